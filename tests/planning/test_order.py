import csv
from dataclasses import replace
from functools import cache

import numpy as np
import pandapower as pp
import pandapower.networks as shipped
import pytest

import feederbench
from feederbench.cli.order import order_lines
from feederbench.planning import order as ordering
from feederbench.planning.order import switching_order
from feederbench.powerflow.grid import build_grid
from feederbench.powerflow.topology import radial_topologies
from feederbench.problem import Generator, Limits, Problem, Profile, Solution, Substation
from feederbench.readers import read_network
from feederbench.verify import ac_check
from feederbench.verify.solving.newton import Newton
from support.feeders import random_network
from support.marks import quick
from support.nets import plain_loss_kw, small_ring, with_low_voltage_link

BEST = [7, 9, 14, 32, 37]


def with_open(network, labels):
    lines = tuple(replace(b, normally_open=b.label in labels) for b in network.branches)
    return replace(network, branches=lines)


def replayed(problem, order):
    """Each operation, with the open lines that it leaves."""
    lines = set(problem.network.normally_open)
    for operation in order.operations:
        position = problem.network.branch_index[str(operation.line)]
        assert (position in lines) == (operation.action == "close")
        lines ^= {position}
        yield operation, tuple(sorted(lines))


def test_pairs_come_largest_gain_first_with_the_figures_of_the_ac_check():
    problem = feederbench.load_problem()
    order = feederbench.switching_order(problem, BEST)
    assert [o.line for o in order.operations] == [35, 9, 33, 7, 34, 14, 36, 32]
    assert order.holds and order.start_loss_kw == pytest.approx(202.677, abs=1e-3)
    for operation, lines in replayed(problem, order):
        verdict = ac_check(problem, Solution((lines,)))
        assert verdict.passed == (operation.action == "open")
        assert operation.loss_kw == pytest.approx(verdict.loss_kw)
        assert operation.vmin_pu == pytest.approx(verdict.vmin_pu)


def tight_problem(seed):
    """Today and the answer both hold the ratings, with little to spare."""
    network = random_network(seed, buses=9, substations=1 + seed % 2, classes=["constant_power"])
    closed = next(radial_topologies(build_grid(Problem(network))))
    far = [row for row in closed if row[list(network.normally_open)].all()] or closed
    goal = tuple(np.flatnonzero(~far[seed % len(far)]).tolist())
    loose = Problem(network, limits=Limits(vmin=0.5))
    ends = [
        Newton(loose).solve(Solution((s,))).current_ka[0] for s in (network.normally_open, goal)
    ]
    ratings_a = 10 + 1300 * np.max(ends, axis=(0, 2))
    lines = (replace(b, max_a=a) for b, a in zip(network.branches, ratings_a, strict=True))
    return replace(loose, network=replace(network, branches=tuple(lines))), frozenset(goal)


def some_order_holds(problem, goal):
    @cache
    def faults(lines):
        return ac_check(problem, Solution((tuple(lines),))).violations

    @cache
    def reaches(lines):
        return lines == goal or any(
            not faults(lines - {c} | {o})
            and len(faults(lines - {c})) == 1  # the loop itself
            and reaches(lines - {c} | {o})
            for c in lines - goal
            for o in goal - lines
        )

    return reaches(frozenset(problem.network.normally_open))


@pytest.mark.parametrize("seed", quick(2, [1, 8, 17]))  # none holds; then gain alone fails
def test_it_holds_the_limits_exactly_when_some_order_does(seed):
    problem, goal = tight_problem(seed)
    order = switching_order(problem, Solution((tuple(goal),)))
    assert order.complete and order.holds == some_order_holds(problem, goal)
    assert set([*replayed(problem, order)][-1][1]) == goal


def test_the_largest_gain_waits_if_its_loop_overloads_the_tie():
    network = read_network("baranwu33")
    lines = tuple(replace(b, max_a=30.0) if b.label == 35 else b for b in network.branches)
    order = feederbench.switching_order(Problem(replace(network, branches=lines)), BEST)
    assert order.holds and order.operations[0].line != 35


def test_a_loop_that_no_order_can_hold_is_named(monkeypatch):
    network = read_network("civanlar16")
    feeds = (Substation(network.substations[0].bus, 1.04), *network.substations[1:])
    lines = tuple(replace(b, max_a=120.0) if b.normally_open else b for b in network.branches)
    problem = Problem(replace(network, substations=feeds, branches=lines))
    assert feederbench.check(problem, [7, 8, 16]).passed
    order = feederbench.switching_order(problem, [7, 8, 16])
    assert [(o.action, o.line) for o in order.operations if o.violations] == [("close", 14)]
    text = "\n".join(order_lines(order, hourly=False))
    assert "no order of these operations holds" in text and "in the loop: line 14 carries" in text
    monkeypatch.setattr(ordering, "_MAX_ROUNDS", 0)
    assert not feederbench.switching_order(problem, [7, 8, 16]).complete


@pytest.mark.parametrize(
    ("today", "first"), [((33, 34), "open"), ((17, 33, 34, 35, 36, 37), "close")]
)
def test_a_meshed_or_islanded_feeder_is_made_radial_first(today, first):
    problem = Problem(with_open(read_network("baranwu33"), today))
    order = feederbench.switching_order(problem, BEST)
    assert order.operations[0].action == first and order.operations[1].step == 2
    for operation, lines in replayed(problem, order):
        assert operation.loss_kw == pytest.approx(ac_check(problem, Solution((lines,))).loss_kw)
    assert order.operations[-1].loss_kw == pytest.approx(139.551, abs=1e-3)


def test_periods_have_their_own_load_and_dispatch():
    day = Profile((0.5, 1.0, 0.7), (1.0, 2.0, 3.0))
    problem = Problem(read_network("baranwu33"), (Generator(17, 900),), profile=day)
    output = {"dg_p_kw": [[100], [800], [400]]}
    static = feederbench.switching_order(problem, BEST, **output)
    mean_kw = feederbench.check(problem, BEST, **output).loss_kw
    assert static.operations[-1].loss_kw == pytest.approx(mean_kw)
    problem, schedule = replace(problem, switching="hourly"), [BEST, BEST, [7, 9, 14, 28, 32]]
    hourly = feederbench.switching_order(problem, schedule, **output)
    by_period = feederbench.check(problem, schedule, **output).period_loss_kw
    reached = {o.period: o.loss_kw for o in hourly.operations}
    assert reached == pytest.approx({1: by_period[0], 3: by_period[2]})


def test_only_a_radial_answer_has_an_order():
    problem = feederbench.load_problem()
    assert feederbench.switching_order(problem, [33, 34, 35, 36, 37]).operations == ()
    with pytest.raises(feederbench.InputError, match="radial"):
        feederbench.switching_order(problem, [7, 9])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:tap_dependency_table")  # of pandapower's own file
def test_oberrhein_replays_in_plain_pandapower(tmp_path, capsys):
    from feederbench.cli import main

    net = shipped.mv_oberrhein()
    pp.to_json(net, str(tmp_path / "oberrhein.json"))
    keys = [f"network={tmp_path / 'oberrhein.json'}", "max_changes=6", "export=true"]
    assert main(["run", *keys, f"out={tmp_path}"]) == 0
    printed = capsys.readouterr().out
    (record,), _ = feederbench.read_records(tmp_path)
    assert record.status == "optimal" and record.ac.changes == 6
    with (tmp_path / "exports" / record.id / "switch_operations.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["action"] for row in rows] == ["close", "open"] * 3
    for row in rows:
        switches = [int(number) for number in row["switches"].split()]
        net.switch.loc[switches, "closed"] = row["action"] == "close"
        assert plain_loss_kw(net) == pytest.approx(float(row["loss_kw"]), abs=1e-3)
        assert net.res_bus.vm_pu.notna().all() and not row["violations"]
        assert ", ".join(map(str, switches)) + ")" in printed
        assert row["action"] == "close" or f"{float(row['loss_kw']):.3f}" in printed
    assert plain_loss_kw(net) == pytest.approx(record.ac.loss_kw, abs=1e-3)


@pytest.mark.parametrize("load", ["constant_power", "residential"])
def test_after_an_outage_the_dark_section_is_split_and_then_restored(load):
    problem = feederbench.load_problem(outage=[6], load=load)
    order = feederbench.switching_order(problem, [6, 9, 34, 36, 37])
    moves = [(o.action, o.line, o.restored_buses) for o in order.operations]
    assert moves == [("open", 9, ()), ("close", 35, (*range(10, 19),)), ("close", 33, (7, 8, 9))]
    assert order.holds and order.start_loss_kw is None
    assert order.operations[-1].loss_kw == pytest.approx(
        feederbench.check(problem, [6, 9, 34, 36, 37]).loss_kw
    )
    assert order_lines(order, hourly=False)[-1].endswith("7, 8, 9")


def test_a_state_with_dark_buses_has_the_figures_of_plain_pandapower():
    net = small_ring()
    net.switch["closed"] = [True, True, True, True, False, False]
    problem = feederbench.load_problem(network=net, outage=[1], load="industrial", load_scale=0.5)
    assert feederbench.switching_order(problem, [1]).holds  # from a state in which all are dark
    problem = feederbench.load_problem(network=net, outage=[1])
    net.switch["closed"] = [False, True, True, True, True, False]
    first, _ = feederbench.switching_order(problem, [1]).operations
    assert first.loss_kw == pytest.approx(plain_loss_kw(net)) and first.restored_buses == (6,)


def test_load_is_moved_first_where_the_mesh_cannot_be_opened_at_once():
    problem = feederbench.load_problem(network=with_low_voltage_link(0.05, 0.02))
    order = feederbench.switching_order(problem, [3, 4])
    assert order.holds and [o.action for o in order.operations] == ["close", "open", "open"]
