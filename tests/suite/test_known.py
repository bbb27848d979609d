from dataclasses import replace

import pytest

from feederbench import suite
from feederbench.record import Claim
from feederbench.suite.known import as_text, from_text, improved
from support.records import make_record


def run(method, loss_kw, bound_kw=None, load="constant_power", **fields):
    problem = {"case": "ring", "load": {"name": load}}
    model = "exact" if load == "constant_power" else "the linear load law"
    claim = Claim(loss_kw=loss_kw, lower_bound_kw=bound_kw, details={"model": model})
    return make_record(method, loss_kw, problem=problem, claim=claim, **fields)


def test_the_best_plan_and_bound_are_kept_through_worse_runs():
    first, _ = improved(None, "Ring", [run("ga", 100.0), run("miqcp", 101.0, 99.0)])
    assert (first.found_by, first.bound_by, first.gap) == ("ga", "miqcp", pytest.approx(0.01))
    assert not first.proved
    worse = [run("pso", 100.5), run("minlp", 102.0, 98.0), run("gwo", 50.0, status="violated")]
    assert improved(first, "Ring", worse) == (first, [])
    better, _ = improved(first, "Ring", [run("minlp", 99.5, 99.495)])
    assert (better.loss_kw, better.found_by, better.proved) == (99.5, "minlp", True)
    assert from_text(as_text([better])) == {"ring": better}


def test_a_bound_of_an_approximate_model_is_no_bound():
    runs = [run(method, 100.0, 99.999, load="residential") for method in ("miqcp", "miqp", "milp")]
    known, _ = improved(None, "Ring", runs)
    assert known.bound_kw is None and not known.proved


def test_a_bound_that_a_plan_beats_is_dropped_and_named():
    known, _ = improved(None, "Ring", [run("miqcp", 100.0, 100.0)])
    known, messages = improved(known, "Ring", [run("ga", 99.0), run("minlp", 100.0, 90.0)])
    assert (known.loss_kw, known.bound_kw, known.bound_by) == (99.0, 90.0, "minlp")
    assert messages == ["ring: miqcp gave a bound of 100.0000 kW, but ga reached 99.0000 kW"]


def test_a_changed_problem_is_not_the_suite_s():
    known, _ = improved(None, "Ring", [run("ga", 100.0)])
    with pytest.raises(ValueError, match="no longer the problem"):
        improved(known, "Ring", [run("ga", 90.0, load="residential")])
    assert suite.reference(make_record(problem={"case": "bus118"})) is None


def test_another_objective_is_judged_by_its_value_even_below_zero():
    def exporting(method, loss_kw, import_kw, bound=None):
        record, claim = run(method, loss_kw), Claim(objective_bound=bound, exact=True)
        ac = replace(record.ac, objective_value=import_kw)
        return record.model_copy(update={"objective": "import", "ac": ac, "claim": claim})

    runs = [exporting("ga", 50.0, -90.0), exporting("minlp", 80.0, -100.0, -101.0)]
    known, false = improved(None, "Ring", [*runs, exporting("milp", 60.0, -95.0, -99.0)])
    assert (known.value, known.loss_kw, known.bound, known.bound_kw) == (-100, 80, -101, None)
    assert known.gap == pytest.approx(0.01) and len(false) == 1
    assert from_text(as_text([known])) == {"ring": known}
