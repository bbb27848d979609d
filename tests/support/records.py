"""Made-up run records, for testing reports without running a method."""

import hashlib
from dataclasses import asdict, replace

import numpy as np
from rich.console import Console

from feederbench import suite
from feederbench.config.schema import SWEEP_KEYS, RunConfig
from feederbench.record import (
    Bank,
    CheckedClaim,
    Claim,
    Decisions,
    Environment,
    Feeder,
    Record,
    Reduction,
    Step,
    Unit,
)
from feederbench.report.tables.terminal import summary_table
from feederbench.verdict import Verdict

DETERMINISTIC = ("miqcp", "miqcp_printed", "minlp", "miqp", "milp", "exhaustive")
UNBUDGETED = (*DETERMINISTIC, "branch_exchange")
METHODS = (
    *DETERMINISTIC,
    *"branch_exchange ga pso tlbo ica gwo woa sma aco random_search".split(),
)
MACHINE = Environment(versions={"python": "3.11"}, cpu="Test CPU", cores=2, system="Linux")
DEFAULTS = {key: value for key, value in asdict(RunConfig()).items() if key not in SWEEP_KEYS}


def make_feeder(buses=12, ties=2, substations=1, seed=0, **fields):
    rng = np.random.default_rng(seed)
    ends = [
        (i - 1 if rng.random() < 0.75 else int(rng.integers(i)), i)
        for i in range(substations, buses)
    ]
    ends += [tuple(map(int, rng.choice(buses, 2, replace=False))) for _ in range(ties)]
    defaults = {
        "buses": list(range(1, buses + 1)),
        "substations": list(range(substations)),
        "lines": list(range(1, len(ends) + 1)),
        "ends": ends,
        "normally_open": list(range(len(ends) - ties, len(ends))),
        "vmin_pu": 0.9,
        "vmax_pu": 1.05,
    }
    return Feeder(**defaults | fields)


FEEDER = make_feeder()


def make_verdict(loss_kw, vmin_pu=0.95, buses=12, periods=1, violations=()):
    shape = 1 + 0.3 * np.sin(2 * np.pi * np.arange(periods) / periods)
    return Verdict(
        violations=tuple(violations),
        loss_kw=loss_kw,
        energy_loss_kwh=loss_kw * periods,
        vmin_pu=vmin_pu,
        vmax_pu=1.0,
        period_loss_kw=tuple(loss_kw * shape),
        period_vmin_pu=tuple(1 - (1 - vmin_pu) * shape / shape.max()),
        period_vmax_pu=(1.0,) * periods,
        bus_voltage_pu=tuple(np.linspace(1, vmin_pu, buses)),
    )


def make_record(
    method="ga",
    loss_kw=100.0,
    *,
    seed=0,
    repeat=0,
    status="feasible",
    problem=None,
    settings=None,
    vmin_pu=0.95,
    periods=1,
    **fields,
):
    """`problem` and `settings` hold config keys; `fields` replace those of the record."""
    usual = {"network": "grid", "load": {"name": "constant_power"}, "objective": {"name": "loss"}}
    problem = usual | (problem or {})
    own = {"name": method} | ({} if method in UNBUDGETED else {"evaluations": 1000})
    own |= {"_target_": "mine.py"} if method == "mine" else {}
    config = DEFAULTS | problem | {"method": own | (settings or {}), "seed": seed}
    feeder, runtime_s = fields.get("feeder", FEEDER), fields.get("runtime_s", 1.0)
    record = {
        "problem_id": _digest(problem),
        "method_id": _digest(config["method"]),
        "created": "2026-01-01T00:00:00Z",
        "config": config,
        "case": config["case"],
        "network": config["network"],
        "load": config["load"]["name"],
        "profile": config["profile"],
        "objective": config["objective"]["name"],
        "method": method,
        "method_version": "1",
        "stochastic": method not in DETERMINISTIC,
        "seed": seed,
        "repeat": repeat,
        "status": status,
        "runtime_s": runtime_s,
        "initial": make_verdict(200.0, 0.91, len(feeder.buses), periods),
        "hours": [1.0] * periods,
        "feeder": feeder,
        "environment": MACHINE,
    }
    if status in ("optimal", "feasible", "violated"):
        faults = [fields.get("reason", "bus 9 is below its limit")] * (status == "violated")
        record |= {
            "ac": make_verdict(loss_kw, vmin_pu, len(feeder.buses), periods, faults),
            "decisions": Decisions(open_lines=[[feeder.lines[2], feeder.lines[-1]]]),
            "claim": Claim(loss_kw=loss_kw, exact=method in ("minlp", "exhaustive")),
            "evaluations": config["method"].get("evaluations", 1000),
            "progress": [
                Step(time_s=runtime_s / 10**k, loss_kw=loss_kw * (1 + k / 8), evaluations=10**n)
                for n, k in ((1, 2), (2, 1), (3, 0))
            ],
        }
    record |= fields
    return Record(id=_digest(record["problem_id"], record["method_id"], seed, repeat), **record)


def make_study(problems, methods, seeds):
    """Later methods are worse and more scattered, and a few of their runs are violated."""
    rng = np.random.default_rng(0)
    loads = ("constant_power", "constant_current", "constant_impedance")
    records = []
    for p in range(problems):
        problem = {"case": f"bus33_case{p // 3 + 1}", "load": {"name": loads[p % 3]}}
        for m, method in enumerate(methods):
            exact = method in DETERMINISTIC
            for seed in range(1 if exact else seeds):
                gap = 0 if exact or rng.random() < 1.5 / (m + 1) else rng.exponential(0.002 * m)
                violated = not exact and rng.random() < 0.02
                records.append(
                    make_record(
                        method,
                        (70 + 5 * p) * (1 + gap),
                        seed=seed,
                        status="optimal" if exact else "violated" if violated else "feasible",
                        problem=problem,
                        vmin_pu=0.95 + 0.001 * (p % 9) - gap / 10,
                        runtime_s=(0.3 + 2 * (m % 3)) * (1 + p / 4) * rng.lognormal(0, 0.2),
                    )
                )
    return records


def suite_runs(cases, seeds=range(10), budget=None, above=0.0, **fields):
    """A plugin's runs on the suite, so much above the best known loss, on the shipped budget."""
    records = []
    for case in cases:
        like = next(r for r in suite.shipped_records() if (r.case, r.method) == (case, "ga"))
        problem = {key: value for key, value in like.config.items() if key != "method"}
        own = {"problem_id": like.problem_id, "study": "suite", "problem": problem} | fields
        own["settings"] = {"evaluations": budget or like.config["method"]["evaluations"]}
        loss_kw = suite.reference(like).loss_kw * (1 + above)
        own["initial"] = make_verdict(3 * loss_kw)
        records += [make_record("mine", loss_kw, seed=seed, **own) for seed in seeds]
    return records


def claim_on(record, label, printed_kw, ac_kw, verdict, **fields):
    names = record.model_dump(include={"problem_id", "config", "network", "load", "objective"})
    ac = make_verdict(ac_kw, violations=["bus 9 is unfed"] * (verdict == "violated"))
    own = {"claimed_loss_kw": printed_kw, "verdict": verdict, "ac": ac}
    return CheckedClaim(label=label, **names | own | fields)


def printed(records):
    console = Console(width=80, color_system=None)
    with console.capture() as capture:
        console.print(summary_table(records))
    return capture.get()


def column(table, name):
    return [row[[column.name for column in table.columns].index(name)] for row in table.rows]


def model_record(method, ac_kw, quadratic_kw, linear_kw, slack_kw=0.0, **fields):
    """A run of a model under the linear load law, with the figures that explain its claim."""
    details = {
        "quadratic_law_loss_kw": quadratic_kw,
        "linear_law_loss_kw": linear_kw,
        "cone_slack_kw": slack_kw,
    }
    vmin_pu = fields.get("vmin_pu", 0.95) + 1e-5 * (linear_kw - ac_kw)
    claim = Claim(loss_kw=linear_kw + slack_kw, vmin_pu=vmin_pu, details=details)
    return make_record(method, ac_kw, claim=claim, **fields)


def _digest(*parts):
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]


# Each means something to HTML, LaTeX, mathtext, a spreadsheet, rich, Markdown or a legend.
AWKWARD_LABELS = ("<b>_&%", r"$\x$", "=1+1", "[red]", "a|b", "_hidden")


def make_awkward_study():
    """Every kind of section, with awkward text wherever a user's text can go."""
    names = [*AWKWARD_LABELS, *range(6, 13)]
    feeder = make_feeder(lines=names, buses=12).model_copy(update={"buses": names[:12]})
    hourly = Decisions(
        open_lines=[[names[0], 12]] * 8 + [[names[1], 12]] * 16,
        units=[Unit(bus=names[2], size_kw=500, sited=True, p_kw=[500] * 24, q_kvar=[0] * 24)],
        switch_operations=2,
    )
    common = {
        "problem": {"case": "<b>_&%", "network": "/data/secret/grid.xlsx", "profile": "$x$"},
        "periods": 24,
        "feeder": feeder,
        "decisions": hourly,
        "reduction": Reduction(rows=24, periods=4, reduced_loss_kw=99.0, error=-0.01),
    }
    records = [make_record(name, 100 + i, **common) for i, name in enumerate(AWKWARD_LABELS)]
    reason = "<script>document.title='x'</script> \\input{/data/a} ~^# é中 in /data/secret/a.csv"
    records.append(make_record("<b>_&%", seed=1, status="error", reason=reason, **common))
    return [*records, make_record("exhaustive", status="skipped", reason="*too* many", **common)]


def make_accuracy_study():
    records = []
    for load, factor in (("constant_current", 1.0), ("industrial", -0.6)):
        for scale in (0.5, 1.0, 2.0):
            ac_kw, error = 120 * scale**2, factor * 0.002 * scale**2
            problem = {"load": {"name": load}, "load_scale": scale}
            common = {"problem": problem, "vmin_pu": 1 - 0.06 * scale}
            laws = ac_kw * (1 - error / 20), ac_kw * (1 + error)
            records.append(make_record("exhaustive", ac_kw, status="optimal", **common))
            status = "violated" if scale == 2 and factor > 0 else "optimal"
            records.append(model_record("miqcp", ac_kw, *laws, status=status, **common))
            for n in (2, 8):
                own = common | {"settings": {"segments": n}}
                records.append(model_record("milp", ac_kw, *laws, ac_kw / n**2, **own))
    for alpha, beta in ((0, 0), (1, 0), (0, 4), (1, 4)):
        problem = {"load": {"name": "exponential", "alpha": alpha, "beta": beta}, "load_scale": 1.0}
        records.append(model_record("miqcp", 100, 100, 100 + alpha - beta / 8, problem=problem))
    return records


def make_tradeoff_study():
    runs = [({"max_changes": n}, 140 + 60 / (1 + n)) for n in (0, 2, 4, 6)] + [({}, 140)]
    runs += [({"limits": {"vmin": pu}}, loss) for pu, loss in ((0.93, 140), (0.94, 141))]
    records = [make_record("minlp", loss, problem=p, status="optimal") for p, loss in runs]
    records.append(make_record("ga", 170, problem={"max_changes": 4}))
    return [*records, make_record("minlp", problem={"limits": {"vmin": 0.95}}, status="infeasible")]


def objective_record(method, value, objective, loss_kw=150.0, figures=None, problem=None, **fields):
    """A run under another objective than loss. `figures` replace those of its AC check."""
    keys = objective if isinstance(objective, dict) else {"name": objective}
    ac = replace(make_verdict(loss_kw), objective_value=value, **figures or {})
    before = replace(make_verdict(200.0, 0.91), objective_value=value + 0.3 * abs(value))
    steps = [
        Step(time_s=0.1 * n, loss_kw=value + abs(value) * (3 - n) / 8, evaluations=10**n)
        for n in (1, 2, 3)
    ]
    own = {"ac": ac, "initial": before, "progress": steps, "claim": Claim()} | fields
    return make_record(method, problem=(problem or {}) | {"objective": keys}, **own)


def make_objectives_study():
    """Tiny, huge and negative values. In each, pso has the lower loss and ga the better value."""
    return [
        objective_record(method, best + abs(best) * (m + seed / 9) / 50, name, 150 - m, seed=seed)
        for name, best in (("voltage_deviation_squared", 3e-7), ("cost", 4e9), ("import", -820))
        for m, method in enumerate(("ga", "pso"))
        for seed in range(6)
    ]


def make_weights_study():
    """The third plan is beaten in both figures, and the last two are one plan."""
    plans = ((0.1, 139.5, 0.06), (0.5, 140, 0.05), (1, 146, 0.055), (2, 145, 0.04), (9, 145, 0.04))
    return [
        objective_record(
            "minlp",
            1.0,
            {"name": "weighted", "weights": {"loss": 1, "voltage_deviation_squared": weight}},
            loss_kw,
            {"voltage_deviation_squared": deviation},
        )
        for weight, loss_kw, deviation in plans
    ]


def make_scenario_study():
    """At the heavier load, the feeder as it is breaks a limit, and no switching mends it."""
    unit = Unit(bus=9, size_kw=800, sited=True, p_kw=[800], q_kvar=[600])
    built = Decisions(open_lines=[[3, 13]], units=[unit], capacitors=[Bank(bus=5, size_kvar=450)])
    records = []
    for scale in (1, 2):

        def block(index, name, loss_kw, keys, scale=scale, **fields):
            own = {"block": name, "block_index": index, "initial": make_verdict(200 * scale)}
            own |= {"problem": keys | {"load_scale": scale}, "vmin_pu": 1 - scale * loss_kw / 2500}
            record = make_record(fields.pop("method", "minlp"), loss_kw * scale, **own | fields)
            records.append(record)
            return record

        today = {"method": "given", "given": True, "stochastic": False}
        block(0, "As it is", 200, {}, status=("feasible", "violated")[scale - 1], **today)
        first = block(1, "Switches alone", 140, {}, status=("optimal", "infeasible")[scale - 1])
        after = {"source_id": first.id, "initial": first.ac, "decisions": built}
        keys = {"normally_open": [3, 13], "reconfigure": False, "siting": {"units": 1}}
        block(2, "Switches, then DG", 50, keys, **after)
    return records


def make_energy_study():
    """The figures of the 33-bus feeder at constant impedance, but for the carried plan's."""

    def state(loss_kw, import_kw):
        return replace(make_verdict(loss_kw), import_kw=import_kw, objective_value=import_kw)

    constant = make_record(
        "minlp", ac=state(139.551, 3854.551), initial=state(202.677, 3917.677), block="Least loss"
    )
    problem = {"load": {"name": "constant_impedance"}}
    common = {"initial": state(156.872, 3557.256), "problem": problem}
    carried = {"given": True, "source_id": constant.id, "block": "Planned at constant power"}
    least_import = {"ac": state(268.508, 3405.637), "block": "Least import"}
    return [
        constant,
        make_record("minlp", ac=state(117.461, 3596.462), block="Least loss", **common),
        make_record("given", ac=state(117.961, 3597.0), **carried, **common),
        objective_record("minlp", 3405.637, "import", **least_import, **common),
    ]


def make_ragged_study(seed):
    """Some methods on some problems, with any status, and losses that are often equal."""
    rng = np.random.default_rng(seed)
    statuses = ["feasible"] * 6 + ["optimal", "violated", "infeasible", "error", "skipped"]
    methods = rng.choice(["miqcp", "miqp", "ga", "pso", "mine"], rng.integers(1, 5), replace=False)
    return [
        make_record(
            str(method),
            float(rng.choice([0, 100, 100, 100, 101, 150])),
            seed=run,
            status=str(rng.choice(statuses)),
            problem={"max_changes": problem},
            **({"evaluations": None, "progress": []} if rng.random() < 0.1 else {}),
        )
        for problem in range(rng.choice([1, 2, 3, 8]))
        for method in methods
        for run in range(rng.choice([0, 1, 1, 6]))
    ]
