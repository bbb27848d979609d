"""The key `switchable`, and the notices of a network that leaves too little to switch."""

import pandapower as pp
import pytest

import feederbench
from feederbench.errors import InputError
from support.marks import quick
from support.nets import add_cable, chain
from support.tables import LINES, with_columns, write_folder


def switch_every_line(net):
    pp.create_switches(net, net.line.from_bus, net.line.index, "l")


def tie_out_of_service(net):
    add_cable(net, 5, 0, in_service=False)
    switch_every_line(net)


def tie_between_buses(net):
    add_cable(net, 0, end := pp.create_bus(net, 20.0))
    switch_every_line(net)
    pp.create_switch(net, 5, end, "b", closed=False)


def one_breaker(net):
    add_cable(net, 5, 0, in_service=False)
    pp.create_switch(net, 0, 0, "l", type="CB")


def free_lines(problem):
    return [branch.label for branch in problem.network.branches if branch.switchable]


@pytest.mark.parametrize(
    ("build", "tie"),
    quick(
        1,
        [(tie_out_of_service, "line 5"), (tie_between_buses, "switch 6"), (one_breaker, "line 5")],
    ),
)
def test_a_tie_that_the_nets_own_rule_leaves_out(build, tie):
    build(net := chain())
    [notice] = feederbench.load_problem(network=net).network.notices
    assert all(part in notice for part in ("only one radial topology", tie, "switchable=all"))
    freed = feederbench.load_problem(network=net, switchable="all")
    assert not freed.network.notices
    record = feederbench.run(freed, "exhaustive")
    losses_kw = record.initial.loss_kw, record.ac.loss_kw
    assert losses_kw == pytest.approx((127.689, 42.334), abs=1e-3)


def test_a_list_frees_only_its_lines_in_a_net():
    tie_between_buses(net := chain())
    problem = feederbench.load_problem(network=net, switchable=[4, "switch6"])
    assert free_lines(problem) == [4, "switch6"]
    assert feederbench.check(problem, [4]).passed
    assert not feederbench.check(problem, [2]).passed
    with pytest.raises(InputError, match="no line 9"):
        feederbench.load_problem(network=net, switchable=[9])


def test_a_list_takes_labels_or_ends():
    problem = feederbench.load_problem(network="baranwu33", switchable=[7, "21-8"])
    assert free_lines(problem) == [7, 33]
    assert not problem.network.notices


def test_a_list_that_leaves_no_choice_gets_a_notice():
    [notice] = feederbench.load_problem(network="baranwu33", switchable=[7, 8]).network.notices
    assert "only one radial topology" in notice


def test_tables(tmp_path):
    folder = write_folder(tmp_path, lines=with_columns(LINES, "switchable", 1, 1, 1, 0))
    [notice] = feederbench.load_problem(network=folder).network.notices
    assert "(line 4) cannot close" in notice
    assert not feederbench.load_problem(network=folder, reconfigure=False).network.notices
    assert len(free_lines(feederbench.load_problem(network=folder, switchable="all"))) == 4
