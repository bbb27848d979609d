"""Other objectives than loss, new units, and the studies that compare plans."""

import pytest

from feederbench import plot
from feederbench.record import Claim
from feederbench.report.page.headline import finding
from feederbench.report.statistics import fronts, proofs
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.contest import Contest
from feederbench.report.tables import planning, results, scenarios
from feederbench.report.text import number
from support.records import (
    column,
    make_energy_study,
    make_objectives_study,
    make_record,
    make_scenario_study,
    make_weights_study,
    objective_record,
    printed,
)


def test_runs_are_ranked_and_tested_by_their_objective_whatever_its_size_or_sign():
    contest = Contest(Comparison(make_objectives_study()))
    assert contest.reference.label == "ga"
    assert [duel.outcome for duel in contest.duels] == ["win"] * 3
    for instance in contest.comparison.instances:
        assert [cell.gaps_percent[0] for cell in instance.cells] == pytest.approx([0, 2])


def test_the_objective_has_its_name_and_unit_and_loss_is_still_shown():
    table = results.results(Comparison(make_objectives_study()))
    best = dict(zip(column(table, "objective"), column(table, "best"), strict=True))
    assert best == pytest.approx(
        {
            "Cost (per year)": 4.08e9,
            "Import (kW)": -803.6,
            "Squared voltage deviation (p.u.)": 3.06e-7,
        }
    )
    assert column(table, "loss_kw") == [150, 149] * 3
    text = printed(make_objectives_study())
    assert all(part in text for part in ("3.00e-07", "-820.00", "cost per year", "149.00"))
    assert max(map(len, text.splitlines())) <= 80 and "…" not in text


def test_numbers_keep_their_digits():
    shown = map(number, (139.5513, 0.042297, 3e-7, 28910.43, -3405.637, 4e9, 0))
    assert " ".join(shown) == "139.551 0.0422970 3.00000e-07 28910.43 -3405.64 4000000000 0.00000"


def test_a_negative_value_is_bounded_by_its_objectives_bound():
    claim = Claim(exact=True, objective_bound=-1010, lower_bound_kw=500)
    (instance,) = Comparison([objective_record("minlp", -1000, "import", claim=claim)]).instances
    assert proofs.bound(instance) == -1010
    assert proofs.above_optimum_percent(instance, -1000) == pytest.approx(1)


def test_convergence_is_in_the_objectives_own_unit():
    (ax,) = plot.convergence(objective_record("ga", -800, "import")).axes
    low, high = ax.get_ylim()
    assert ax.get_ylabel() == "Import (kW)" and low < -800 < -600 < high


def test_the_front_holds_the_plans_that_none_beats_in_both():
    comparison = Comparison(make_weights_study())
    (pair,) = fronts.term_pairs(comparison.instances)
    found = fronts.points([i.example for i in comparison.instances], pair)
    assert fronts.front(found, pair) == [(139.5, 0.06), (140, 0.05), (145, 0.04)]
    more_is_better = (pair[0], fronts.TERMS["vmin"])
    assert fronts.front([(1, 0.9), (2, 0.95), (3, 0.92)], more_is_better) == [(1, 0.9), (2, 0.95)]


def test_scenarios_are_measured_from_the_feeder_as_it_is_which_keeps_its_row():
    table = scenarios.scenario_table(Comparison(make_scenario_study()))
    heavy = [row[1:] for row in table.rows if row[0] == "grid, 200% load"]
    assert [row[:3] for row in heavy[:3]] == [
        ["As it is", 400, 0],
        ["Switches alone", None, None],
        ["Switches, then DG", 100, 75],
    ]
    assert heavy[0][-1] == "bus 9 is below its limit"
    assert [row[-5:-1] for row in heavy[2:]] == [["9", 800, 600, 0.8], ["5", None, 450, None]]
    assert "75.00" in printed(make_scenario_study())


def test_a_given_plan_is_no_method_and_a_blocks_name_is_the_label():
    comparison = Comparison(make_scenario_study())
    assert [variant.label for variant in comparison.variants] == ["minlp"]
    assert [instance.label for instance in comparison.instances[1:3]] == [
        "Switches, then DG, 100% load",
        "Switches alone, 200% load",
    ]


def test_blocks_on_one_problem_name_their_methods_in_the_studys_order():
    blocks = (("Printed", 0, "miqp"), ("Printed", 0, "milp"), ("Ours", 1, "miqp"))
    records = [
        make_record(method, block=name, block_index=n, runtime_s=2.0 if method == "milp" else 0.5)
        for name, n, method in blocks
    ]
    comparison = Comparison(records)
    assert [v.label for v in comparison.variants] == ["milp (Printed)", "miqp (Printed)", "Ours"]
    assert [instance.label for instance in comparison.instances] == ["grid"]
    assert "Printed: milp takes 4.0 times as long as miqp." in finding(Contest(comparison))


def test_banks_stand_beside_new_dg():
    table = planning.sited_units(Comparison(make_scenario_study()))
    assert table.rows[0][2:6] == ["9: 800", 800, "5: 450", 450]


def test_less_loss_is_not_less_energy():
    comparison = Comparison(make_energy_study())
    assert scenarios.savings_table(comparison).rows[1][4:] == pytest.approx(
        [39.411, -39.206, -111.636, 151.619, 0.5, 191.363]
    )
    first, second, *_ = finding(Contest(comparison))
    assert "saves 39.41 kW of loss, and the substations then supply 39.21 kW more" in first
    assert "costs at most 0.50 kW of loss" in second


def test_import_is_shown_where_loads_follow_voltage():
    constant, following, *_ = make_energy_study()
    assert "Import" not in printed([constant])
    assert "3557.26 kW before, and 3596.46 kW" in printed([following])
    table = planning.indices(Comparison([constant, following]))
    assert column(table, "import_kw") == [None, 3596.462]


def test_a_plan_judged_at_another_level_of_load_is_no_study_of_savings():
    grown = {"problem": {"load_scale": 1.5}}
    today = make_record("minlp", block="Today")
    kept = make_record("given", given=True, source_id=today.id, block="Kept", **grown)
    comparison = Comparison([today, kept, make_record("minlp", block="Planned", **grown)])
    assert not scenarios.savings_table(comparison).rows
    assert len(scenarios.scenario_table(comparison).rows) == 2
