"""The checks that every method must pass, ours and anyone's."""

import pickle
import random
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from feederbench.config.plugins import function_method, is_function
from feederbench.identity import spell
from feederbench.method import Answer, Method
from feederbench.problem import (
    Branch,
    Bus,
    Capacitors,
    Generator,
    Limits,
    Load,
    LoadLaw,
    Network,
    Objective,
    Problem,
    Profile,
    Siting,
    Substation,
)
from feederbench.record import value_of
from feederbench.runner.attempt import attempt, make_ready
from feederbench.runner.live_progress import figure_form
from feederbench.runner.method_process.child import describe_error
from feederbench.runner.method_process.parent import deadline_s
from feederbench.store.proofs import lies_below
from feederbench.verify import ac_check

# A short time limit, which a method must survive with or without an answer.
_HURRIED_S = 0.01
# Claims come from approximate models. This margin catches wrong units, and not approximation.
_CLAIM_MARGIN = 0.5


def check_conformance(
    method: Method | Callable[..., object],
    time_limit_s: float = 30.0,
    *,
    max_changes: bool = False,
    extended: bool = False,
) -> None:
    """Run the method on small problems, and raise AssertionError with every fault found.

    It may decline any of them but the plainest. How good its answers are is not judged.
    `max_changes` adds a problem with that cap, which a method written for 0.1.0 cannot know.
    `extended` adds other objectives, capacitor banks, sizes in steps and DG that absorbs.
    """
    if is_function(method):
        method = function_method(method, {})[0]  # type: ignore[arg-type]
    if not isinstance(method, Method):
        raise AssertionError(f"{method!r} is no instance of feederbench.Method")
    make_ready(method, None)
    faults = [] if isinstance(method.version, str) else ["version must be text"]
    problems = _problems()
    if max_changes:
        problems["max_changes"] = Problem(_badly_switched(_network()), max_changes=2)
    if extended:
        problems |= _extended_problems()
    for name, problem in problems.items():
        try:
            faults += [f"{name}: {fault}" for fault in _faults(method, name, problem, time_limit_s)]
        except Exception as error:
            faults.append(f"{name}: {describe_error(error)}")
    if faults:
        raise AssertionError("\n".join([f"{type(method).__name__} does not conform:", *faults]))


def _faults(method: Method, name: str, problem: Problem, time_limit_s: float) -> Iterator[str]:
    data = _data(problem)
    make_ready(method, problem)
    state = _random_state()
    first = attempt(method, problem, 1, time_limit_s)
    if _data(problem) != data:
        yield "it changed the problem"
    if _random_state() != state:
        yield "it changed the global random state; use a generator of its own, or restore it"
    if first.answer is None:
        if name == "plain" or not first.reason:
            yield f"it declined ({first.reason or 'with no reason'})"
        return
    if (first.runtime_s or 0) > deadline_s(time_limit_s):
        yield f"it took {first.runtime_s:.0f} s of a limit of {time_limit_s:g} s"
    if name != "impossible":
        yield from _answer_faults(problem, first.answer)
    if name == "plain":
        in_time = (first.runtime_s or 0) < 0.9 * time_limit_s
        yield from _repeat_faults(method, problem, first.answer, time_limit_s) if in_time else ()
        if (attempt(method, problem, 1, _HURRIED_S).runtime_s or 0) > deadline_s(_HURRIED_S):
            yield "it ignores a short time limit"


def _answer_faults(problem: Problem, answer: Answer) -> Iterator[str]:
    """The limits of these problems are loose, so even an approximate model must keep them."""
    if answer.solution is None:
        yield "it called a feasible problem infeasible" if answer.proved else "it found no answer"
        return
    verdict = ac_check(problem, answer.solution)
    yield from (f"its answer fails the AC check: {text}" for text in verdict.violations)
    objective = problem.objective.name
    figures = [("loss", answer.claimed_loss_kw, answer.lower_bound_kw)]
    for name, claim, bound in [
        *figures,
        (objective, answer.claimed_objective, answer.objective_bound),
    ]:
        value, text = value_of(verdict, name), figure_form(name).format
        if claim is not None and value and abs(claim / value - 1) > _CLAIM_MARGIN:
            yield f"it claims {text(claim)} where the AC check gives {text(value)}"
        # A bound holds for the method's own model, so it is compared with the claim.
        if claim is not None and bound is not None and bound > claim + 1e-3 * abs(claim) + 1e-3:
            yield f"its bound of {text(bound)} is above its claim of {text(claim)}"
        if answer.exact and value is not None and bound is not None and lies_below(value, bound):
            yield f"it calls a bound of {text(bound)} exact, though its answer has {text(value)}"
    times = [step.time_s for step in answer.progress]
    if times != sorted(times):
        yield "its progress is not in order of time"


def _repeat_faults(
    method: Method, problem: Problem, first: Answer, limit_s: float
) -> Iterator[str]:
    other = attempt(method, problem, 2, limit_s).answer
    if not method.stochastic and _outcome(other) != _outcome(first):
        yield "its answer depends on the seed; set stochastic = True"
    if method.stochastic and _outcome(attempt(method, problem, 1, limit_s).answer) != _outcome(
        first
    ):
        yield "the same seed gave another answer"


def _outcome(answer: Answer | None) -> object:
    if answer is None:
        return None
    # Steps that repeat a loss report a bound, as often as the clock says.
    losses_kw = dict.fromkeys(s.loss_kw for s in answer.progress if s.loss_kw is not None)
    return answer.solution, answer.evaluations, list(losses_kw)


def _data(problem: Problem) -> bytes:
    return spell(problem).encode() + b"".join(
        a.tobytes() for a in (*problem.demand, *problem.voltage_limits_pu)
    )


def _random_state() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state()))


def _problems() -> dict[str, Problem]:
    network = _network()
    plain = Problem(network)
    residential = tuple(replace(x, law=LoadLaw.of_class("residential")) for x in network.loads)
    two_sources = replace(network, substations=(Substation(0), Substation(7)))
    day = Profile((0.6, 1.0), (3.0, 1.0), {"pv": (1.0, 0.1)}, "day")
    over_time = Problem(network, (Generator(4, 500, pf=0.95, profile="pv"),), profile=day)
    units = (Generator(4, 400, pf=0.9), Generator(6, 200, dispatch="fixed"))
    return {
        "plain": plain,
        "DG and residential loads": Problem(replace(network, loads=residential), units),
        "two substations": Problem(two_sources),
        "no ties": Problem(replace(network, branches=network.branches[:7])),
        "switches kept": Problem(network, units, reconfigure=False),
        "profile": over_time,
        "hourly switching": replace(over_time, switching="hourly", max_switch_operations=2),
        "siting": Problem(network, siting=Siting(1, 600, candidates=(3, 4, 7))),
        "impossible": Problem(network, limits=Limits(vmin=0.9999)),
    }


def _extended_problems() -> dict[str, Problem]:
    network = _network()
    banks = Capacitors(1, max_kvar=600, candidates=(3, 4, 7))
    absorbing = Generator(4, 900, pf=0.9, dispatch="reactive", q_min_kvar=-300)
    weights = (("loss", 1.0), ("voltage_deviation_squared", 0.6), ("vsi", 0.35))
    prices = Objective("cost", peak_loss_per_kw=168, capacitor_per_kvar=0.5)
    names = ("import", "voltage_deviation", "vmin")
    return {
        **{name: Problem(network, objective=Objective(name)) for name in names},
        "weighted": Problem(
            network, (Generator(4, 400),), objective=Objective("weighted", weights)
        ),
        "cost": Problem(network, objective=prices, capacitors=replace(banks, step_kvar=150)),
        "banks and DG": Problem(
            network,
            siting=Siting(1, 600, candidates=(4, 7), step_kw=200),
            capacitors=replace(banks, law="impedance"),
        ),
        "reactive dispatch": Problem(network, (absorbing,)),
    }


def _badly_switched(network: Network) -> Network:
    """Its five best topologies are all four changes away."""
    lines = tuple(replace(b, normally_open=b.label in ("L5", "L7")) for b in network.branches)
    return replace(network, branches=lines)


def _network() -> Network:
    """Eight buses, and two ties. Its labels are text, so they cannot pass for positions."""
    ends = ((0, 1), (1, 2), (2, 3), (3, 4), (1, 5), (5, 6), (6, 7), (4, 7), (2, 6))
    r_ohm = (0.4, 0.9, 1.6, 1.3, 0.5, 0.7, 0.6, 0.8, 1.1)
    p_kw = (150, 320, 410, 560, 120, 230, 180)
    return Network(
        name="conformance",
        buses=tuple(Bus(label, 12.66) for label in "ABCDEFGH"),
        branches=tuple(
            Branch(f"L{k + 1}", *pair, r, 0.8 * r, normally_open=k >= 7)
            for k, (pair, r) in enumerate(zip(ends, r_ohm, strict=True))
        ),
        substations=(Substation(0),),
        loads=tuple(Load(i + 1, p, 0.5 * p) for i, p in enumerate(p_kw)),
    )
