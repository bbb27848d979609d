"""The outputs of a few units that minimise a quadratic loss, and the most that any can earn.

`pull[U, 2]` is half of what one more unit of P or Q would save. Only `most_earned` enters a bound,
so the outputs need not converge.
"""

import numpy as np

from feederbench.powerflow.grid import Floats
from feederbench.powerflow.jit import subroutine
from feederbench.powerflow.layout import Records


@subroutine
def move_outputs(
    units: Records, given: int, shared: Floats, pull: Floats, total: float, price: float
) -> float:
    """A few rounds of one unit at a time. `shared[U, U]` is the resistance of their common path.

    The cap on the new units' `total` is held by a `price` on their P. Returns the new price.
    """
    stiff, over = 0.0, 0.0
    if total < np.inf:
        over = -total
        for u in range(given, len(units)):
            stiff += shared[u, u] / (len(units) - given) ** 2
            over += units[u]["p"]
    for _ in range(4):
        for u in range(len(units)):
            unit, new = units[u], u >= given
            step = 1 / (shared[u, u] + new * stiff + 1e-30)
            p = unit["p"] + (pull[u, 0] - new * max(price + stiff * over, 0.0)) * step
            q = unit["q"] + pull[u, 1] * step
            tan = unit["tan"]
            p_new, q_new = min(max(p, 0.0), unit["p_max"]), min(max(q, 0.0), unit["q_max"])
            if tan > 0 and (unit["rigid"] > 0 or q_new > tan * p_new):
                p_new = min(max((p + tan * q) / (1 + tan * tan), 0.0), unit["q_max"] / tan)
                q_new = tan * p_new
            p, q = p_new - unit["p"], q_new - unit["q"]
            unit["p"], unit["q"] = p_new, q_new
            over += new * p
            for other in range(len(units)):
                pull[other, 0] -= shared[u, other] * p
                pull[other, 1] -= shared[u, other] * q
        price = max(price + stiff * over, 0.0)
    return price


@subroutine
def most_earned(units: Records, given: int, pull: Floats, total: float, price: float) -> float:
    """At least the greatest sum of pull times output that the units' limits allow."""
    earned = price * total if price > 0 else 0.0
    for u in range(len(units)):
        unit, lam, mu = units[u], pull[u, 0] - (u >= given) * price, pull[u, 1]
        most = max(0.0, lam * unit["p_max"] + mu * unit["q_max"])
        if unit["rigid"] == 0:
            knee = unit["q_max"] / unit["tan"] if unit["tan"] > 0 else 0.0
            most = max(most, lam * unit["p_max"], lam * knee + mu * unit["q_max"])
        earned += most
    return earned
