"""A program written against release 0.2.0, with every name, key and `_target_` that its docs,
examples and conf/ show beyond those of 0.1.0. Do not edit it to make a change pass.
"""

import csv
import dataclasses
import inspect
import json
import logging
import shlex
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import yaml

import feederbench

RELEASE = Path(__file__).with_name("release_0_2_0")
METHODS = json.loads((RELEASE / "ids.json").read_text(encoding="utf-8"))["methods"]
VILLAGE, PAPER = RELEASE / "inputs" / "village", RELEASE / "inputs" / "paper.csv"
BEST = [7, 9, 14, 32, 37]

FIGURES = (
    "comparison losses runtime minimum_voltage ranks targets performance_profile scaling tradeoff "
    "convergence feeder voltages daily schedule accuracy error_by_exponent error_sources segments "
    "load_law"
)
NAMES = {
    "feederbench": "Metaheuristic read_runs switching_order plot suite",
    "feederbench.plot": FIGURES,
    "feederbench.powerflow.changes": "topologies_within_cap",
    "feederbench.powerflow.evaluation": "evaluate power_flow compile_kernels",
    "feederbench.suite": "VERSION references",
}
ARGUMENTS = {
    "tradeoff": "key",
    "convergence": "problem unit",
    "accuracy": "of",
    "load_law": "against",
    **dict.fromkeys(("feeder", "voltages", "daily", "schedule"), "problem"),
}
# In order, since programs give them by position.
FIELDS = {
    "Answer": "solution claimed_loss_kw claimed_vmin_pu lower_bound_kw proved evaluations "
    "progress reason details notices",
    "Profile": "load hours columns name notices",
    "Problem": "network generators limits profile load_scale switching max_switch_operations "
    "siting reconfigure max_changes",
    "Verdict": "violations loss_kw energy_loss_kwh vmin_pu vmax_pu max_loading_percent "
    "period_loss_kw period_vmin_pu period_vmax_pu bus_voltage_pu changes curtailed_kwh "
    "voltage_deviation_pu min_vsi",
}
DEFAULTS = """
read: {base_kv: null, base_mva: null, power_factor: null, substations: null, ties: null,
  columns: null, profile_base_kw: null, profile_step_minutes: null}
switchable: own
limits: {loading_percent: null}
max_changes: null
siting: {q_max_kvar: 1000.0}
"""
LISTED = (
    "bus33_capped bus33_siting bus69_siting bus70_dg bus70_industrial bus118 bus118_changes "
    "bus118_day bus118_dg bus118_pv_capped bus118_residential bus118_residential_dg bus118_siting "
    "bus136 bus136_dg bus136_impedance bus136_residential_dg bus136_tight bus533 bus1000 bus10000 "
    "synthetic1000 synthetic10000 suite models exponents tradeoffs"
)
COLUMNS = (
    "case network load profile method seed repeat status reason open_lines loss_kw "
    "energy_loss_kwh vmin_pu vmax_pu max_loading_percent initial_loss_kw claimed_loss_kw "
    "claimed_vmin_pu lower_bound_kw gap runtime_s evaluations sites switch_operations "
    "reduction_error launcher workers study method_version problem_id method_id id "
    "full_lower_bound_kw full_gap notices changes curtailed_kwh voltage_deviation_pu min_vsi "
    "initial_voltage_deviation_pu initial_min_vsi"
)
NAMED = "read.columns=[line,from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar] read.substations=1"
CHECKS = {
    "open=[7,9,14,32,37] max_changes=8 limits.loading_percent=inf switchable=all": "139.551",
    "open=[7,9,14,32,37] max_changes=2": "violated",
    "open=[7,9,14,32,37] switchable=[7,33]": "violated",
    "case=bus33_case3 open=[10,28,33,34,36]": "135.086",
    f"open=[4] 'network={PAPER}' read.base_kv=11 read.ties=[4]": "passed",
    f"open=[4] 'network={PAPER}' read.base_kv=11 read.ties=[4] {NAMED}": "passed",
}


def within(new, old):
    if isinstance(old, dict):
        return all(key in new and within(new[key], value) for key, value in old.items())
    return new == old


def village(**keys):
    return feederbench.load_problem(network=VILLAGE, **keys)


@pytest.mark.parametrize("module", NAMES)
def test_imports(module):
    found = {}
    exec(f"from {module} import {', '.join(NAMES[module].split())}", found)
    assert set(NAMES[module].split()) <= set(found)


@pytest.mark.parametrize("name", FIELDS)
def test_fields_keep_their_order(name):
    fields = [field.name for field in dataclasses.fields(getattr(feederbench, name))]
    assert fields[: len(FIELDS[name].split())] == FIELDS[name].split()


def test_figures_keep_their_arguments():
    for name, arguments in ARGUMENTS.items():
        known = list(inspect.signature(getattr(feederbench.plot, name)).parameters)
        assert set(arguments.split()) <= set(known)


def test_keys_defaults_and_names(cli):
    assert within(yaml.safe_load(cli("run", "--cfg", "job")[1]), yaml.safe_load(DEFAULTS))
    assert {*LISTED.split(), *METHODS} <= set(cli("list")[1].split())


@pytest.mark.parametrize("keys", CHECKS, ids=range(len(CHECKS)))
def test_check(cli, keys):
    status, out, _ = cli("check", *shlex.split(keys))
    assert status == 0 and CHECKS[keys] in out


@pytest.mark.parametrize("name", METHODS)
def test_each_method_by_name_and_by_class(name):
    config = METHODS[name][0]
    settings = {key: value for key, value in config.items() if key not in ("name", "_target_")}
    settings |= {"evaluations": 200} if "evaluations" in settings else {}
    module, _, class_name = config["_target_"].rpartition(".")
    found = {}
    exec(f"from {module} import {class_name}", found)
    by_class = found[class_name](**settings).solve(village(), 0, feederbench.Budget(60))
    by_name = feederbench.run(village(), name, **settings)
    assert by_name.decisions.open_lines == [["L 2"]] and by_class.solution.open_lines == ((1,),)


def test_a_search_function_sees_all_of_the_objective():
    seen = []

    def search(objective, rng):
        count = objective.dimensions
        assert len(objective.bounds) == len(objective.choices) == len(objective.start) == count
        assert isinstance(objective(objective.start), float)
        costs = objective(objective.sample(rng, 5))
        assert costs.shape == (5,) and objective.leader_cost <= costs.min()
        assert objective(objective.leader) == objective.leader_cost
        seen.append((objective.evaluations, objective.max_evaluations, objective.used))

    record = feederbench.run(village(), search, evaluations=70, patience=0, name="mine")
    assert (record.status, record.method, record.evaluations) == ("feasible", "mine", 70)
    assert seen[0] == pytest.approx((7, 70, 0.1))
    feederbench.check_conformance(search, max_changes=True)


def test_an_update_rule_with_settings():
    @dataclass(frozen=True)
    class HillClimb(feederbench.Metaheuristic):
        step: float = 0.2

        def search(self, objective, rng):
            objective(objective.sample(rng, self.population))
            while True:
                objective(objective.leader + rng.normal(0, self.step, objective.dimensions))

    record = feederbench.run(village(), HillClimb(evaluations=200, step=0.3))
    assert record.decisions.open_lines == [["L 2"]] and record.config["method"]["step"] == 0.3


def test_a_plugin_with_every_hook(caplog):
    @dataclass(frozen=True)
    class Hooked(feederbench.Method):
        def prepare(self):
            import feederbench.verify  # noqa: F401

        def prepare_for(self, problem):
            assert problem.max_changes == 2

        def solve(self, problem, seed, budget):
            budget.portion(0.5).report(feederbench.Progress(budget.elapsed_s, 50.0, 1, 1.0))
            solution = feederbench.Solution((problem.network.normally_open,))
            loss_kw = feederbench.check(problem, solution).loss_kw
            return feederbench.Answer(solution, loss_kw, None, 1.0, notices=("promised notice",))

        def bound(self, problem, solution, budget):
            return 2.0

    problem = village(profile="rts_winter_weekday", max_changes=2)
    with caplog.at_level(logging.WARNING, "feederbench"):
        record = feederbench.run(problem, Hooked(), representative_periods=4)
    assert "promised notice" in record.notices and "promised notice" in caplog.text
    assert (record.claim.lower_bound_kw, record.reduction.full_lower_bound_kw) == (1.0, 2.0)
    assert record.reduction.full_gap == pytest.approx(1 - 2.0 / record.ac.loss_kw)
    assert record.claim.gap == pytest.approx(1 - 1.0 / record.claim.loss_kw)


def test_the_table_of_runs_the_export_and_the_order(cwd):
    problem = feederbench.load_problem()
    record = feederbench.run(problem, "branch_exchange", out="out", export=True)
    runs = feederbench.read_runs("out")
    assert list(runs.columns[: len(COLUMNS.split())]) == COLUMNS.split()
    assert runs.groupby("method").loss_kw.median().item() == pytest.approx(139.551, abs=1e-3)
    assert (cwd / "out/runs.xlsx").exists() and (record.ac.changes, record.nearest) == (8, None)
    export = cwd / "out/exports" / record.id
    with (export / "switch_operations.csv").open(encoding="utf-8", newline="") as file:
        promised = "period step action line from_bus to_bus switches loss_kw vmin_pu violations"
        assert set(promised.split()) <= set(next(csv.reader(file)))
    assert (export / "network.json").exists()

    order = feederbench.switching_order(problem, BEST, sites=(), dg_p_kw=None, dg_q_kvar=None)
    opened = [(o.line, o.loss_kw) for o in order.operations if o.action == "open"]
    assert order.holds and {line for line, _ in opened} == {7, 9, 14, 32}
    assert opened[-1][1] == pytest.approx(139.551, abs=1e-3)
    today = feederbench.check(problem, problem.network.normally_open_labels)
    assert today.loss_kw == pytest.approx(202.677, abs=1e-3)


def test_the_nearest_plan():
    record = feederbench.run(village(limits={"vmin": 0.999}), "exhaustive")
    assert record.status == "infeasible" and not record.nearest.ac.passed
    assert record.nearest.keys[0].startswith("limits.vmin=") and record.nearest.decisions.open_lines


def test_the_compiled_power_flow():
    from feederbench.powerflow.changes import topologies_within_cap
    from feederbench.powerflow.evaluation import evaluate
    from feederbench.powerflow.grid import build_grid

    grid = build_grid(feederbench.load_problem(max_changes=2))
    closed = np.concatenate(list(topologies_within_cap(grid)))[:, None]
    no_bus, no_output = np.empty((len(closed), 0), int), np.empty((len(closed), 1, 0))
    scores = evaluate(grid, closed, no_bus, no_output, no_output)
    best_kw = scores.loss[scores.violation == 0].min() * grid.base_kva
    assert best_kw == pytest.approx(153.493, abs=1e-3)


def test_readers_and_the_suite(cwd, cli):
    from feederbench import suite
    from feederbench.readers import read_network, write_tables

    keys = {"base_kv": 11, "ties": [4]}
    network = read_network(PAPER, keys)
    assert network.reading and isinstance(network.notices, tuple)
    assert feederbench.load_problem(network=PAPER, read=keys).network.branches == network.branches
    write_tables(network, "village.xlsx")
    assert cli("template", PAPER, "village", "read.base_kv=11", "read.ties=[4]")[0] == 0
    assert read_network("village").branches == read_network("village.xlsx").branches

    known = suite.references()["bus118"]
    assert known.bound_kw <= known.loss_kw == pytest.approx(869.73, abs=0.01)
    assert known.found_by and len(known.plan.open_lines[0]) == 15


@pytest.mark.slow
def test_a_method_is_ranked_on_the_suite_and_reported_with_options(cli, cwd):
    from feederbench.report import write_report

    method = f"method={RELEASE / 'inputs' / 'plugins.py'}:search"
    (cwd / "mine").mkdir()
    (cwd / "mine/report.yaml").write_text("draw: []\n")
    assert cli("study", "suite", method, "case=bus70_dg", "workers=1", "out=mine")[0] == 0
    options = "against=ga methods.ga=GA methods=pso,ga problems.bus70_dg=Seventy draw=bus70_dg"
    sizes = "columns=1 column_in=3.4 page_in=7"
    assert cli("report", "mine", *options.split(), *sizes.split())[0] == 0
    for name in ("ranking", "standing", "results", "settings"):
        assert (cwd / f"mine/tables/{name}.tex").exists()
    assert (cwd / "mine/figures/targets.pdf").exists()
    feederbench.plot.convergence("mine", methods={"ga": "GA"}).savefig("convergence.pdf")
    records, left_out = feederbench.read_records("mine")
    assert write_report(records[:2], "two", left_out, draw=[])[0] == Path("two/report.html")
