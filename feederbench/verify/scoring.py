"""pandapower in the loop of a search."""

import math

import numpy as np

from feederbench.problem import Branch, Bus, Load, Network, Problem, Solution, Substation
from feederbench.verify.check import figures_before, figures_of, verdict_of
from feederbench.verify.decisions import decision_violations
from feederbench.verify.form import malformation
from feederbench.verify.limits import excess_of
from feederbench.verify.radiality import shape_of
from feederbench.verify.solving.newton import Newton, NoPowerFlow

_ROUNDING = 1e-9


class PandapowerFlow:
    """Scores many answers to one problem, on a net that is built once.

    It uses pandapower's compiled Newton-Raphson, solves the periods together, and reuses the
    admittance matrix and the voltages while voltage-dependent loads settle.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._newton = Newton(problem, numba=True)
        self._before = figures_before(problem)

    @classmethod
    def compile(cls) -> None:
        """For `Method.prepare`: pandapower compiles for some seconds in each new process."""
        buses = tuple(Bus(i, 10.0) for i in range(3))
        for live_end in (None, "from"):  # pandapower has other kernels for switches and shunts
            branches = tuple(Branch(i, i, i + 1, 1.0, 1.0, live_end=live_end) for i in range(2))
            for feeds in ((Substation(0),), (Substation(0), Substation(2))):
                network = Network("", buses, branches, feeds, (Load(1, 100.0, 50.0),))
                cls(Problem(network)).score(Solution(((1,) if len(feeds) > 1 else (),)))

    def score(self, solution: Solution) -> tuple[float, float]:
        """(the objective's value, violation). Both are inf unless the answer is radial and has a
        power flow.

        The violation is 0 when every rule holds, and grows with the excess over the limits.
        """
        problem, parts = self._problem, self._newton.source.parts
        if malformation(problem, solution) or any(shape_of(problem, solution)):
            return math.inf, math.inf
        try:
            flows = self._newton.solve(solution)
        except NoPowerFlow:
            return math.inf, math.inf
        excess = sum(float(e[e > _ROUNDING].sum()) for e in excess_of(problem, flows, parts))
        if problem.objective.name == "loss":
            value = float(np.average(flows.loss_kw, weights=problem.profile.hours))
        else:
            figures = figures_of(problem, solution, verdict_of(problem, solution, flows, parts))
            value = problem.objective.value(figures, self._before) if figures else math.inf
        return value, excess + len(decision_violations(problem, solution))
