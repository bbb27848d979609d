"""Which column of the profile each load, and each of a network's own generators, follows."""

from feederbench.problem.network import Injection, Load, Network
from feederbench.problem.profile import Profile

Columns = tuple[str | None, str | None]  # for P and for Q


def names_of(element: Load | Injection) -> tuple[list[str], list[str]]:
    """The columns that its P and its Q would follow, the first choice first.

    As in SimBench, a load's curve NAME may be a pair of columns, NAME_pload and NAME_qload.
    """
    p, q = ([name] if name else [] for name in (element.profile, element.q_profile))
    if isinstance(element, Load) and (stem := element.profile or element.load_class):
        return [f"{stem}_pload", *(name for name in p if name != "load")], [*q, f"{stem}_qload"]
    return p, q


def own_curves(network: Network, profile: Profile) -> tuple[Columns, ...]:
    """Of the loads and then the injections; empty if none follows a curve that it names.

    Q follows the curve of P unless it has its own.
    """
    if not profile.columns and tuple(profile.load) == (1.0,):
        return ()

    def columns(element: Load | Injection) -> Columns:
        p, q = (next((n for n in ns if profile.has(n)), None) for ns in names_of(element))
        return p, q or p

    found = (*map(columns, network.loads), *map(columns, network.injections))
    return found if any(q for _, q in found) else ()
