"""No run says `optimal` or `infeasible` of the true problem against a checked plan."""

import json
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import pytest

import feederbench
from feederbench import Answer, Method, Solution, load_problem, read_records, run
from feederbench.record import Record, known_fault
from support.scripted_method import ANSWERS

BEST, SECOND, TODAY = (Solution((lines,)) for lines in ANSWERS)
BEST_KW, SECOND_KW, TODAY_KW = 139.5513, 139.9782, 202.6771
PROMISES = Path(__file__).parents[1] / "promises"


@dataclass(frozen=True)
class Says(Method):
    answer: Answer
    full_bound_kw: float | None = None

    def solve(self, problem, seed, budget):
        return self.answer

    def bound(self, problem, solution, budget):
        return self.full_bound_kw


def proof(solution, loss_kw=None, bound_kw=None):
    return Answer(solution, loss_kw, None, bound_kw, proved=True, exact=True, proved_by="a lemma")


def test_a_sound_proof_stands_and_says_what_gave_it(cwd):
    record = run(load_problem(), Says(proof(BEST, BEST_KW, BEST_KW)), out="out")
    assert (record.status, record.true_bound) == ("optimal", BEST_KW)
    (row,) = feederbench.read_runs("out").itertuples()
    assert (row.proved_by, row.exact, row.objective_bound) == ("a lemma", True, BEST_KW)


@pytest.mark.parametrize(
    ("answer", "keys", "status", "words"),
    [
        (proof(BEST, None, 150.0), {}, "feasible", "the answer of Says"),
        (proof(BEST, 100.0, 100.0), {}, "feasible", "the AC check gives 139.55"),
        (proof(None), {"reconfigure": False}, "no_solution", "202.677"),
        (proof(None), {"limits": {"vmin": 0.93}}, "no_solution", "the nearest plan"),
    ],
)
def test_a_plan_of_the_run_itself_withdraws_its_proof(answer, keys, status, words):
    record = run(load_problem(**keys), Says(answer))
    assert record.status == status and words in record.reason and words in record.notices[-1]
    assert not record.exact and record.true_bound is None and record.claim.gap is None


def test_a_proof_for_an_approximate_model_stands_as_that():
    record = run(load_problem(), Says(replace(proof(BEST, 150.0, 150.0), exact=False)))
    assert (record.status, record.exact, record.true_bound) == ("optimal", False, None)


def test_another_run_in_the_folder_withdraws_a_proof(cwd):
    problem = load_problem()
    false = Says(proof(SECOND, SECOND_KW, SECOND_KW))
    assert run(problem, false, out="out", name="first").status == "optimal"
    run(problem, Says(Answer(BEST)), out="out", name="rival")
    assert "rival" in run(problem, false, out="out", name="last").reason
    assert set(feederbench.read_runs("out").status) == {"feasible"}


def test_a_shipped_plan_withdraws_a_proof():
    problem = load_problem("bus33_siting")
    record = run(problem, Says(proof(BEST, BEST_KW, BEST_KW)))
    assert record.status == "feasible" and "the best known plan" in record.reason


def test_a_bound_on_all_rows_keeps_its_law_and_never_exceeds_the_loss():
    problem = load_problem(profile="rts_summer_weekday")
    answer = Answer(BEST, proved=True, details={"model": "the linear load law"})
    sound = run(problem, Says(answer, 50.0), representative_periods=3)
    assert sound.reduction.full_lower_bound_kw == 50 and "linear load law" in sound.reason
    above = run(problem, Says(answer, 500.0), representative_periods=3)
    assert above.reduction.full_lower_bound_kw is None and "linear load law" in above.reason
    false = run(problem, Says(replace(answer, exact=True), 500.0), representative_periods=3)
    assert false.claim.refuted and false.reduction.full_lower_bound_kw is None


def stored(release, method):
    records, _ = read_records(PROMISES / release / "results")
    return next(r for r in records if r.method == method and r.status == "optimal")


def changed(record, **parts):
    data = record.model_dump()
    data["config"]["method"] |= parts.get("method", {})
    data["feeder"] |= parts.get("feeder", {})
    data["environment"]["versions"]["feederbench"] = "0.1.0"
    return Record.model_validate(data)


def test_older_records_say_whether_they_are_exact():
    assert all(stored("release", name).exact for name in ("miqcp", "minlp", "exhaustive"))
    assert stored("release_0_2_0", "minlp").exact and not stored("release_0_2_0", "miqcp").exact
    assert stored("release_0_2_0", "exhaustive").proved_by == "enumeration"


def test_the_faults_of_each_release_are_told_by_its_settings_and_not_its_version():
    first, second = stored("release", "miqcp"), stored("release_0_2_0", "minlp")
    cplex, loose = {"method": {"solver": "cplex"}}, {"feeder": {"vmin_pu": 0.5}}
    assert "CPLEX" in known_fault(changed(first, **cplex))
    assert "loose" in known_fault(changed(second, **loose))
    sound = first, second, changed(first, **loose), changed(second, **cplex)
    assert [known_fault(record) for record in sound] == [None] * 4
    assert changed(second, **loose).true_bound is None


def test_a_sweep_does_a_run_with_a_known_fault_again(cli, cwd):
    shutil.copytree(PROMISES / "release_0_2_0" / "inputs", cwd / "inputs")
    command = "run", "network=inputs/village", "method=inputs/plugins.py:Acts", "out=out"
    assert cli(*command)[0] == 0
    (path,) = cwd.glob("out/runs/*.json")
    old = changed(stored("release_0_2_0", "minlp"), feeder={"vmin_pu": 0.5}).model_dump(mode="json")
    path.write_text(json.dumps(old | {"id": path.stem}))
    assert "loose voltage limits" in cli(*command)[2]
    assert read_records("out")[0][0].method == "Acts"
