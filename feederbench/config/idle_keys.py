"""Notices for keys that have no effect. A refusal would break commands that used to work."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import fields
from itertools import repeat

from feederbench.config.overrides import key_of
from feederbench.config.profiles import OWN
from feederbench.config.schema import Config, RunConfig
from feederbench.problem import Injection, Load, Problem, Siting
from feederbench.problem.generators import Capability
from feederbench.readers.catalogue import profile_names
from feederbench.readers.reading import listed

_NOT_FOR_CHECK = "method seed time_limit representative_periods repeats workers hydra"
_HYDRA_FOLDERS = ("hydra.run.dir", "hydra.sweep.dir", "hydra.sweep.subdir", "hydra.output_subdir")
_HYDRA_OWN = ("hydra.job", "hydra.verbose", "hydra/job_logging", "hydra/hydra_logging")


def in_problem(problem: Problem, config: Config) -> list[str]:
    """The keys of one run. Those under `read`, and a method's settings, are not known here."""
    return [
        *_of_units(problem),
        *_of_prices(problem),
        *_of_switching(problem),
        *_of_curves(problem, config),
        *_of_the_rest(problem, config),
    ]


def in_command(overrides: Sequence[str]) -> Iterator[str]:
    """The keys as they were typed."""
    counts = Counter(map(key_of, dict.fromkeys(overrides)))
    for key, count in counts.items():
        if count > 1:
            yield f"{key} is given {count} times, and only the last has an effect"
    yield from _idle([k for k in counts if k in _HYDRA_FOLDERS], "as `out` is the output folder")
    own = [key for key in counts if key.startswith(_HYDRA_OWN)]
    yield from _idle(own, "as a sweep's runs are not Hydra jobs of their own")
    if "workers" in counts:
        yield from _idle([k for k in counts if k == "hydra.launcher.n_jobs"], "beside workers")


def in_check(overrides: Sequence[str], config: Config) -> Iterator[str]:
    keys = dict.fromkeys(map(key_of, overrides))
    roots = {key: key.replace("/", ".").partition(".")[0] for key in keys}
    idle = [key for key in keys if roots[key] in _NOT_FOR_CHECK.split()]
    yield from _idle(idle, "on `check`, which runs no method")
    if "out" in keys and not config["export"]:
        yield from _idle(["out"], "on `check` without export=true")
    yield from in_command([o for o in overrides if roots[key_of(o)] != "hydra"])


def of_seeds(seeds: set[int], deterministic: set[str], stochastic: bool) -> Iterator[str]:
    """For a whole sweep, as seeds are meant for those of its methods that use them."""
    if seeds != {RunConfig.seed} and not stochastic:
        names = " or ".join(sorted(deterministic))
        yield from _idle(["seed"], f"on {names}, whose answer does not depend on it")


def _idle(keys: Sequence[str], why: str) -> Iterator[str]:
    if keys:
        listed = " and ".join(filter(None, (", ".join(keys[:-1]), keys[-1])))
        comma = "," if why.startswith("as ") else ""
        yield f"{listed} {'has' if len(keys) == 1 else 'have'} no effect{comma} {why}"


def _of_units(problem: Problem) -> Iterator[str]:
    for key, noun in (("siting", "new units"), ("capacitors", "new banks")):
        group = getattr(problem, key)
        given = [f"{key}.{f.name}" for f in fields(group) if getattr(group, f.name) != f.default]
        if not group.units:
            yield from _idle(given, f"without {key}.units; give the number of {noun}")
    siting, default = problem.siting, Siting()
    units: dict[str, Capability] = {f"dg[{i}]": unit for i, unit in enumerate(problem.generators)}
    if siting.units:
        units["siting"] = siting
    caps = {
        f"{key}.{name}": unit
        for key, unit in units.items()
        for name in ("q_max_kvar", "q_min_kvar")
        if getattr(unit, name) != getattr(default, name)
    }
    fixed = [key for key, unit in caps.items() if unit.dispatch == "fixed"]
    yield from _idle(fixed, "with dispatch=fixed, where pf sets the reactive power")
    unity = [key for key, unit in caps.items() if unit.pf == 1 and key not in fixed]
    yield from _idle(unity, "at pf=1, which allows no reactive power; give a lower pf")
    held = [key for key, unit in units.items() if unit.dispatch == "reactive" and unit.pf == 1]
    yield from (f"{key} has dispatch=reactive at pf=1, which allows no Q; lower pf" for key in held)
    substations = {substation.bus for substation in problem.network.substations}
    at_source = [f"dg[{i}]" for i, unit in enumerate(problem.generators) if unit.bus in substations]
    yield from _idle(at_source, "on losses or voltages at a substation's bus")


def _of_prices(problem: Problem) -> Iterator[str]:
    for names, applies, why in (
        (["dg_per_kw"], problem.siting.units, "without siting.units"),
        (
            ["capacitor_per_kvar", "capacitor_per_site"],
            problem.capacitors.units,
            "without capacitors.units",
        ),
        (["per_operation"], problem.switching == "hourly", "without switching=hourly"),
    ):
        if not applies:
            yield from _idle(
                [f"objective.{n}" for n in names if getattr(problem.objective, n)], why
            )


def _of_switching(problem: Problem) -> Iterator[str]:
    hourly = ["switching=hourly"] * (problem.switching == "hourly")
    hourly += ["max_switch_operations"] * (problem.max_switch_operations is not None)
    if not problem.reconfigure:
        changes = ["max_changes"] * (problem.max_changes is not None)
        yield from _idle(hourly + changes, "with reconfigure=false, which keeps today's switches")
    elif problem.periods == 1:
        yield from _idle(hourly, "on a single period; give a profile")


def _of_curves(problem: Problem, config: Config) -> Iterator[str]:
    network, profile = problem.network, problem.profile
    if problem.periods == 1 and not profile.columns:
        return
    elements: tuple[Load | Injection, ...] = (*network.loads, *network.injections)
    pairs = list(zip(elements, problem.own_curves or repeat((None, None)), strict=False))
    carries = config.get("profile") != OWN and "profiles" in getattr(network.source, "net", ())
    lacking = {e.profile for e, (p, _) in pairs if not p and e.profile != "load"}
    lacking |= {e.q_profile for e, (_, q) in pairs if q != e.q_profile}
    if names := sorted(filter(None, lacking)):
        yield (
            f"{network.name} names curves that the profile lacks ({listed(names)}), so loads "
            "follow the column load in their place; "
            + ("profile=own takes the net's own curves" if carries else "add those columns")
        )
    if steady := [e for e, (p, _) in pairs if isinstance(e, Injection) and e.p_kw > 0 and not p]:
        buses = [network.buses[i].label for i in sorted({e.bus for e in steady})]
        column = "profile of net.sgen" if network.source else "gen_profile of the buses' table"
        remedy = f"; to vary it, name a curve of the profile in the column {column}"
        yield (
            f"the {sum(e.p_kw for e in steady):,.0f} kW of generation at bus {listed(buses)} "
            "follows no curve, and is at full output in every period"
            + remedy
            * (not all(e.profile for e in steady))
        )
    used = {name for _, pair in pairs for name in pair}
    of_loads = [(load, pair) for load, pair in pairs if isinstance(load, Load)]
    for load, (p, _) in of_loads:
        for share in () if p else load.law.shares:
            used.add(next(filter(profile.has, (share.name, load.load_class or "load", "load"))))
    used |= {unit.profile for unit in (*problem.generators, problem.siting)}
    by_name = any(p or load.load_class in profile.columns for load, (p, _) in of_loads)
    if (by_name or config.get("profile") == OWN) and "load" in used and set(profile.load) == {1}:
        yield f"the loads of {network.name} that name no curve of the profile stay constant"
    if config.get("profile") not in (OWN, *profile_names()):
        idle = ["load"] * (len(set(profile.load)) > 1) + list(profile.columns)
        if idle := [name for name in idle if name not in used]:
            yield (
                f"nothing follows the profile's curve {listed(idle)}; a DG unit, a load or a "
                "generator of the network follows the curve that it names as its profile"
            )


def _of_the_rest(problem: Problem, config: Config) -> Iterator[str]:
    network = problem.network
    if not problem.reconfigure and isinstance(config.get("switchable"), list):
        yield from _idle(["switchable"], "with reconfigure=false, which keeps today's switches")
    if (config.get("representative_periods") or 0) >= problem.periods:
        why = f"as the profile has only {problem.periods} period(s)"
        yield from _idle(["representative_periods"], why)
    rated = any(b.max_a is not None or b.max_from_a is not None for b in network.branches)
    if problem.limits.loading_percent not in (None, float("inf")) and not rated:
        yield from _idle(["limits.loading_percent"], f"as no branch of {network.name} has a rating")
    loaded = {load.bus for load in network.loads if load.p_kw or load.q_kvar}
    mixes = enumerate(config.get("load", {}).get("buses") or ())
    idle = [i for i, mix in mixes if network.bus_index.get(str(mix["bus"])) not in loaded]
    yield from _idle([f"load.buses[{i}]" for i in idle], "at a bus without load")
