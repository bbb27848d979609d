"""Each suite's problems and budgets are those of its version, and its data hold for them."""

import csv
from collections import Counter
from pathlib import Path

import pytest

import feederbench
from feederbench import Answer, Budget, Method, suite
from feederbench.config.claim import recorded_solution
from feederbench.config.composer import Composer
from feederbench.config.study import read_study, study_blocks
from feederbench.problem.features import ALL_FEATURES
from support.metaheuristics import NAMES, make

ROOT = Path(__file__).parents[2]

# By suite and version: the digest of each problem and its evaluations. Never edit a version.
FROZEN = {
    ("suite", 1): {
        "bus33_capped": ("a1b42d28f27db042", 10_000),
        "bus33_siting": ("b02a959ee6e94aff", 10_000),
        "bus69_siting": ("82f64a84c901f54f", 10_000),
        "bus70_dg": ("3798b4008963edfa", 10_000),
        "bus70_industrial": ("fa5265bd3f302897", 10_000),
        "bus118": ("7843b5ee24d08c53", 40_000),
        "bus118_changes": ("f81c65ab16bb0535", 40_000),
        "bus118_day": ("3ab192791cf13c0d", 40_000),
        "bus118_dg": ("7df7de03df731d5f", 40_000),
        "bus118_pv_capped": ("4181a9a65a2bcec3", 40_000),
        "bus118_residential": ("5975c51c783d36e3", 40_000),
        "bus118_residential_dg": ("035caf46cb31b08a", 40_000),
        "bus118_siting": ("e0d382beaeda213e", 150_000),
        "bus136": ("c6015aea9f8e6438", 40_000),
        "bus136_dg": ("6c398ab20c9f9620", 40_000),
        "bus136_impedance": ("611d72453ae53ee3", 40_000),
        "bus136_residential_dg": ("e4e2e4bc18a1c2de", 40_000),
        "bus136_tight": ("aba8af9ffbcaf9c1", 40_000),
        "bus533": ("91982635c15f0e89", 50_000),
        "bus1000": ("701ad3bfdff3dded", 50_000),
        "bus10000": ("9ab3319f093814da", 50_000),
    },
    ("literature", 1): {
        "huy33_unity_loss": ("e36ed5df7a69c8f5", 5_000),
        "huy33_free_loss": ("a7da47841d8274a2", 5_000),
        "huy33_unity_weighted": ("e5d7ff927feb2dd3", 5_000),
        "huy33_free_weighted": ("143852997b5ad278", 5_000),
        "huy69_unity_loss": ("e7c606fe74b687dd", 5_000),
        "huy69_free_loss": ("30004d2d916fb8a1", 5_000),
        "huy69_unity_weighted": ("fa77fb58d9e91225", 5_000),
        "huy69_free_weighted": ("9314b1bb5f2a4dca", 5_000),
        "bus33_banks": ("159aefd4911b655c", 5_000),
        "bus33_banks_cost": ("661898978abb7d63", 5_000),
        "bus33_dg_banks": ("7247576ae23e286a", 5_000),
        "bus85_banks": ("c95665bb7c3191f1", 5_000),
        "huy118_unity_loss": ("241ce88e47e55506", 15_000),
        "huy118_free_loss": ("66d5d44ec1eb85b7", 15_000),
        "huy118_unity_weighted": ("81db3c8a22a64525", 15_000),
        "huy118_free_weighted": ("9a0fb3daab29096d", 15_000),
        "bus33_pv_siting": ("9b8c8908f79fcc37", 3_000),
        "bus69_pv_siting": ("997f12b83f8a36b2", 3_000),
    },
}
PROBLEMS = {name: FROZEN[name, version] for name, version in suite.VERSIONS.items()}
each_suite = pytest.mark.parametrize("name", PROBLEMS)


class Replay(Method):
    handles = ALL_FEATURES

    def __init__(self, name, case):
        self.name, self.case = name, case

    def solve(self, problem, seed, budget):
        return Answer(recorded_solution(problem, suite.references(self.name)[self.case].plan))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "case"), [(n, c) for n in PROBLEMS for c in PROBLEMS[n]])
def test_the_best_known_plan_passes_the_ac_check_on_the_frozen_problem(name, case):
    record = feederbench.run(feederbench.load_problem(case), Replay(name, case))
    known = suite.reference(record)
    assert record.problem_id == PROBLEMS[name][case][0] == known.problem_id
    assert record.status == "feasible", record.reason
    assert [record.value, record.ac.loss_kw] == pytest.approx([known.value, known.loss_kw], 1e-6)
    assert known.bound is None or (known.bound <= known.value and known.bound_by)


@each_suite
def test_the_study_gives_each_problem_its_frozen_budget(name):
    composer, study, problems = Composer(), read_study(name), PROBLEMS[name]
    configs = composer.resolve_product(study_blocks(composer, study, ["method=ga", "seed=0"]))
    budgets = [(config["case"], config["method"]["evaluations"]) for config in configs]
    assert sorted(budgets) == sorted((case, budget) for case, (_, budget) in problems.items())
    assert set(suite.references(name)) == set(problems)
    assert all(set(block["case"]) <= set(problems) for block in study.blocks)
    assert {frozenset(block["method"]) for block in study.equal_terms} == {frozenset(NAMES)}


@each_suite
def test_the_shipped_runs_had_the_frozen_problems_and_budgets(name):
    records, problems = suite.shipped_records(name), PROBLEMS[name]
    assert {(r.case, r.problem_id) for r in records} == {(c, i) for c, (i, _) in problems.items()}
    assert {record.method for record in records} >= set(NAMES)
    assert max(Counter((r.case, r.method, r.seed) for r in records).values()) == 1
    for record in records:
        assert record.status != "error"
        if record.method in NAMES:
            budget = problems[record.case][1]
            assert record.config["method"]["evaluations"] == record.evaluations == budget
        if record.status in ("optimal", "feasible"):
            assert record.value >= suite.reference(record).value * (1 - 1e-6)


@pytest.mark.parametrize(
    ("name", "case", "method"),
    [
        ("suite", "bus33_capped", "ga"),
        ("suite", "bus69_siting", "sma"),
        ("suite", "bus70_dg", "woa"),
        ("literature", "huy33_free_weighted", "sga"),
        ("literature", "bus33_banks_cost", "sma_parallel"),
    ],
)
def test_a_shipped_run_is_what_the_method_gives_today(name, case, method):
    run = next(r for r in suite.shipped_records(name) if (r.case, r.method) == (case, method))
    problem, search = feederbench.load_problem(case), make(method, evaluations=run.evaluations)
    progress = search.solve(problem, run.seed, Budget()).progress
    assert progress[-1].loss_kw == pytest.approx(run.value, rel=1e-6)


def test_the_published_rows_are_those_of_the_table_and_none_beats_the_best_known_plan():
    with (ROOT / "benchmarks" / "literature" / "published.csv").open(encoding="utf-8") as file:
        rows = [(r["case"], r["label"], float(r["claimed_loss_kw"])) for r in csv.DictReader(file)]
    claims = suite.shipped_claims("literature")
    assert [(c.case, c.label, c.claimed_loss_kw) for c in claims] == rows
    for claim in claims:
        assert "model-read from Table" in claim.source
        if claim.ac.passed:
            assert claim.ac.objective_value >= suite.reference(claim).value * (1 - 1e-6)


def test_no_method_reads_the_answers():
    folders = ("methods", "feederbench/search", "feederbench/powerflow")
    for file in (file for folder in folders for file in (ROOT / folder).rglob("*.py")):
        text = file.read_text(encoding="utf-8")
        assert not any(word in text for word in (".suite", "import suite", ".benchmarks")), file
