import pytest

from feederbench import suite
from feederbench.record import Claim
from feederbench.report.page.caveats import caveats
from feederbench.report.page.headline import finding
from feederbench.report.statistics import proofs
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.contest import Contest
from feederbench.report.tables import planning, results, verdict
from support.records import (
    MACHINE,
    column,
    make_feeder,
    make_ragged_study,
    make_record,
    make_tradeoff_study,
    model_record,
)


def sentences(records):
    return finding(Contest(Comparison(records)))


def seeds(method, losses, **fields):
    return [make_record(method, loss, seed=seed, **fields) for seed, loss in enumerate(losses)]


def test_methods_on_different_problems_are_not_compared():
    records = [make_record("ga"), make_record("pso", problem={"load_scale": 2})]
    assert "No two methods ran the same problem" in " ".join(sentences(records))
    assert verdict.ranking(Contest(Comparison(records))) is None


def test_a_lower_mean_wins_only_by_a_test():
    few = seeds("ga", [100, 101]) + seeds("pso", [102, 103])
    assert "ga cannot be tested against pso with so few seeds" in " ".join(sentences(few))
    mixed = seeds("ga", range(100, 112, 2)) + seeds("pso", range(101, 113, 2))
    assert "On grid, ga draws with pso" in " ".join(sentences(mixed))
    many = seeds("ga", range(100, 106)) + seeds("pso", range(110, 116))
    assert "On grid, ga beats pso" in " ".join(sentences(many))


@pytest.mark.parametrize("problems", [2, 6])
def test_the_plain_result_is_first_and_ranks_need_enough_problems(problems):
    records = []
    for scale in range(1, problems + 1):
        records += seeds("miqcp", [100], problem={"load_scale": scale})
        records += seeds("ga", [116, 117, 118], problem={"load_scale": scale})
    first, *others = sentences(records)
    assert first == (
        f"On {problems} problems, miqcp reaches the best known loss in every run; ga is on average "
        "17.00% above it."
    )
    note = verdict.ranking(Contest(Comparison(records))).note
    assert ("rank" in " ".join(others)) == ("Friedman" in note) == (problems == 6)


def test_a_lone_method_has_no_success_against_its_own_best():
    records = seeds("ga", [100, 100])
    assert "only method" in sentences(records)[1]
    for table in (results.methods, results.success):
        assert column(table(Comparison(records)), "success_percent") == [None]


def test_agreement_is_a_sentence():
    runs = (("miqcp", 2.0), ("ga", 0.5))
    first, _, third, *_ = sentences(make_record(method, runtime_s=t) for method, t in runs)
    assert first == "miqcp and ga agree on grid: every run gives 100.00 kW."
    assert (
        third == "ga is fastest, by the median time: ga 0.500 s and miqcp 2.00 s (4 times as long)."
    )


@pytest.mark.parametrize("method", ["minlp", "mine"])
@pytest.mark.parametrize(
    ("claim", "model"),
    [
        ({"exact": False, "details": {"model": "lossless branch flow"}}, "lossless branch flow"),
        ({"exact": False}, "its own model"),
        ({"exact": True}, ""),
    ],
)
def test_the_record_says_for_which_model_optimal_holds(method, claim, model):
    claim = Claim(proved=True, proved_by="enumeration", **claim)
    records = [make_record(method, status="optimal", claim=claim)]
    text = " ".join(sentences(records))
    assert ("proved" in text.lower()) == (not model)
    assert (f"Optimal only for {model}," in text) == bool(model)
    assert results.results(Comparison(records)).rows[0][-3:] == [
        1.0,
        "enumeration",
        "optimal (own model)" if model else "optimal",
    ]


@pytest.mark.parametrize("status", ["optimal", "infeasible"])
def test_a_proof_that_a_checked_plan_contradicts_is_an_alarm_and_no_proof(status):
    claim = Claim(proved=True, exact=True, lower_bound_kw=100)
    records = [make_record("minlp", status=status, claim=claim), make_record(loss_kw=99)]
    comparison = Comparison(records)
    (alarm,) = proofs.alarms(comparison)
    assert "minlp is contradicted" in alarm and proofs.bound(comparison.instances[0]) is None
    assert status not in column(results.results(comparison), "status")
    assert "Proved" not in " ".join(sentences(records))


def test_a_release_that_stored_false_bounds_is_named_and_proves_nothing():
    claim = Claim(proved=True, lower_bound_kw=100, details={"model": "exact"})
    loose = {"feeder": make_feeder(vmin_pu=0.5), "settings": {"probing": True, "warm_start": True}}
    comparison = Comparison([make_record("minlp", status="optimal", claim=claim, **loose)])
    assert "not used, as release 0.2.0" in caveats(comparison)[0]
    assert column(results.results(comparison), "status") == ["feasible"]
    assert proofs.bound(comparison.instances[0]) is None


@pytest.fixture
def on_record(monkeypatch):
    known = suite.Reference(
        case="c",
        title="C",
        problem_id="p",
        loss_kw=100,
        found_by="ga",
        bound_kw=98,
        plan={"open_lines": []},
    )
    monkeypatch.setattr(suite, "reference", lambda record: known)


def test_a_result_is_stated_against_the_best_known_and_the_bound(on_record):
    text = " ".join(sentences(seeds("ga", [101, 102, 150])))
    assert "2.00% above the best known loss, and at most 4.09% above the optimum" in text


@pytest.mark.parametrize(("loss_kw", "remarks", "alarms"), [(100, 0, 0), (99, 1, 0), (97, 0, 1)])
def test_beating_the_best_known_is_news_and_a_bound_an_alarm(on_record, loss_kw, remarks, alarms):
    comparison = Comparison([make_record(loss_kw=loss_kw), make_record("a", 1, status="violated")])
    assert len(proofs.new_records(comparison)) == remarks
    assert len(proofs.alarms(comparison)) == alarms


def test_the_bound_of_an_approximate_model_raises_no_alarm():
    model = make_record("milp", 101, status="optimal", claim=Claim(lower_bound_kw=104))
    assert proofs.alarms(Comparison([model, make_record()])) == []


def test_a_users_method_is_ranked_among_the_shipped_ones_without_their_seconds():
    records = []
    for scale in range(1, 7):
        common = {"problem": {"load_scale": scale}}
        records += seeds("mine", range(110, 116), **common)
        for method, least in (("ga", 100), ("pso", 120)):
            records += seeds(method, range(least, least + 6), shipped=True, **common)
    contest = Contest(Comparison(records))
    assert finding(contest)[0] == "mine takes place 2 of 3 by mean rank over 6 problems."
    table = verdict.ranking(contest)
    assert column(table, "method") == ["ga", "mine", "pso"]
    assert (column(table, "wins"), column(table, "losses")) == ([0, None, 6], [6, None, 0])
    assert [cell.time_s for cell in contest.comparison.instances[0].cells] == [None, None, 1]


@pytest.mark.parametrize(
    ("change", "word"),
    [({"workers": 2}, "workers"), ({"cpu": "Z"}, "Z"), ({"launcher": "submitit_slurm"}, "SLURM")],
)
def test_timings_that_are_not_comparable_get_a_warning(change, word):
    other = make_record(seed=1, environment=MACHINE.model_copy(update=change))
    assert caveats(Comparison([make_record()])) == []
    (warning,) = caveats(Comparison([make_record(), other]))
    assert word in warning


def test_the_cost_of_a_limit_has_a_row_for_each_value():
    table = planning.limit_costs(Comparison(make_tradeoff_study()))
    losses = dict(zip(column(table, "limit"), column(table, "loss_kw"), strict=True))
    assert (losses["max_changes=4"], losses["max_changes unset"]) == (152, 140)
    assert (losses["limits.vmin=0.94"], losses["limits.vmin=0.95"]) == (141, None)


@pytest.mark.parametrize("seed", range(40))
def test_any_mix_of_runs_has_a_finding_and_tables(seed):
    contest = Contest(Comparison(make_ragged_study(seed)))
    assert all(sentence.endswith(".") for sentence in finding(contest))
    met = any(sum(c.score is not None for c in i.cells) > 1 for i in contest.comparison.instances)
    assert bool(verdict.ranking(contest)) == bool(verdict.verdict(contest)) == met


def test_a_models_error_is_stated_where_it_would_show():
    def said(linear_kw):
        return " ".join(sentences([model_record("miqcp", 200, 200, linear_kw), make_record("ga")]))

    assert "miqcp by -0.50%" in said(199)
    assert "misstates" not in said(199.9)
