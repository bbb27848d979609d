import pytest

from feederbench import suite
from feederbench.config.composer import Composer
from feederbench.config.study import Study, study_blocks
from feederbench.suite import shipped
from support.commands import METHOD
from support.records import make_record


def run(method, case="bus118", evaluations=1000, study="suite", **fields):
    keys = {"problem": {"case": case}, "settings": {"evaluations": evaluations}}
    fields.setdefault("problem_id", suite.references()[case].problem_id)
    return make_record(method, study=study, **keys, **fields)


@pytest.fixture
def stock(monkeypatch):
    cases = ("bus118", "bus136")
    runs = [run("ga", case, loss_kw=900.0 - s, seed=s) for case in cases for s in range(3)]
    records = shipped.unpacked(shipped.packed(runs))
    monkeypatch.setattr(shipped, "shipped_records", lambda name: records)
    return records


def test_packing_keeps_results_and_drops_times(stock):
    assert [r.ac.loss_kw for r in stock[:3]] == [900, 899, 898]
    assert [r.decisions is not None for r in stock[:3]] == [False, False, True]
    assert all(r.shipped and r.runtime_s is None for r in stock)
    assert [(s.time_s, s.evaluations) for s in stock[0].progress] == [(0, 10), (0, 100), (0, 1000)]


def test_shipped_runs_join_the_suite_s_study_on_its_problems_only(stock):
    own = [run("mine"), run("ga", seed=1)]
    joined = suite.with_shipped(own)
    assert joined[:2] == own
    assert [(r.case, r.seed) for r in joined[2:]] == [("bus118", 0), ("bus118", 2)]
    assert suite.with_shipped(joined) == joined
    elsewhere = [run("mine", study="quick")]
    assert suite.with_shipped(elsewhere) == elsewhere


def test_a_newcomer_runs_on_equal_terms_alone():
    study = Study(
        name="s",
        blocks=[{"method": "miqcp", "time_limit": 9}],
        equal_terms=[{"method": ["ga", "pso"], "method.evaluations": 77}],
    )

    def runs(*overrides):
        composer = Composer()
        configs = composer.resolve_product(study_blocks(composer, study, list(overrides)))
        return [
            (c["method"]["name"], c["method"].get("evaluations"), c["time_limit"]) for c in configs
        ]

    assert runs() == [("ga", 77, 300), ("pso", 77, 300), ("miqcp", None, 9)]
    assert runs("method=gwo,pso") == [("pso", 77, 300), ("gwo", 77, 300)]
    assert runs("method=miqcp") == [("miqcp", None, 9)]
    assert runs(METHOD) == [("scripted_method", None, 300)]
