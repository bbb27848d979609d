import itertools

import numpy as np
import pytest

from feederbench.powerflow.dispatch import optimise_dispatch
from feederbench.powerflow.evaluation import power_flow
from feederbench.powerflow.grid import build_grid
from feederbench.powerflow.topology import count_radial, radial_topologies
from feederbench.problem import Generator, Problem, Profile, Siting
from feederbench.readers import read_network
from feederbench.search.encoding import Encoding
from feederbench.search.genes.loops import find_loops, gene_for
from feederbench.search.genes.sites import ESTIMATE
from support.feeders import awkward_network, random_network

DAY = Profile((0.4, 1.0, 0.7, 0.9, 0.5), (1.0,) * 5, {"pv": (0.0, 0.3, 1.0, 0.6, 0.0)})


def encode(problem, levels=2):
    grid = build_grid(problem)
    return Encoding(grid, find_loops(grid), levels)


def draw(encoding, count=300):
    """Random genes, a good share of them on the walls of the box."""
    return np.random.default_rng(0).uniform(-1.3, 1.3, (count, len(encoding.today))).clip(-1, 1)


def as_set(closed):
    return {row.tobytes() for row in closed.reshape(-1, closed.shape[-1])}


def all_radial(grid):
    return set().union(*(as_set(batch) for batch in radial_topologies(grid)))


def every_pick(encoding):
    lengths = encoding.choices
    picks = np.array(list(itertools.product(*map(range, lengths))), dtype=int)
    return encoding.decode(gene_for(picks, lengths)).closed


@pytest.mark.parametrize("seed", range(40))
def test_the_genes_give_exactly_the_radial_topologies(seed):
    encoding = encode(Problem(awkward_network(seed)))
    assert as_set(every_pick(encoding)) == all_radial(encoding.grid)


def test_all_topologies_of_the_33_bus_feeder_are_reached():
    encoding = encode(Problem(read_network("baranwu33")))
    reached = as_set(every_pick(encoding))
    assert len(reached) == 50_751
    assert reached == all_radial(encoding.grid)


def test_a_step_of_one_gene_from_today_is_one_exchange():
    encoding = encode(Problem(read_network("baranwu33")))
    steps = np.diag(2 / encoding.loops.lengths)
    closed = encoding.decode(encoding.today + np.vstack([steps, -steps])).closed
    changes = (closed != encoding.grid.normally_closed).sum(axis=(1, 2))
    assert changes.max() == 2
    assert (changes == 2).sum() >= len(steps)


@pytest.mark.parametrize("seed", range(6))
def test_today_is_todays_switches_with_given_units_at_full_output(seed):
    net = random_network(seed, substations=2, rich=True)
    encoding = encode(Problem(net, (Generator(4, 300, pf=0.8),), siting=Siting(units=2)))
    plan = encoding.plan(encoding.today)
    assert tuple(np.flatnonzero(~plan.closed[0])) == net.normally_open
    assert plan.dg_p[0] * encoding.grid.base_kva == pytest.approx([300, 0, 0])
    assert plan.dg_q[0] * encoding.grid.base_kva == pytest.approx([225, 0, 0])


@pytest.mark.parametrize(("ties", "reconfigure"), [(0, True), (3, False)])
def test_a_single_topology_needs_no_gene(ties, reconfigure):
    encoding = encode(Problem(random_network(1, ties=ties), reconfigure=reconfigure))
    assert count_radial(encoding.grid) == 1
    assert encoding.today.size == 0
    assert (encoding.plan(encoding.today).closed == encoding.grid.normally_closed).all()


@pytest.mark.parametrize("cap", [2, 3, 4, 8, 100, None])
def test_schedules_are_radial_and_within_the_cap(cap):
    hourly = {"profile": DAY, "switching": "hourly", "max_switch_operations": cap}
    encoding = encode(Problem(awkward_network(3), **hourly))
    closed = encoding.decode(draw(encoding, 1000)).closed
    operations = (closed[:, 1:] != closed[:, :-1]).sum(axis=(1, 2))
    assert as_set(closed) <= all_radial(encoding.grid)
    assert operations.min() == 0
    if cap is not None and cap <= 8:
        assert operations.max() == cap - cap % 2
    else:
        assert operations.max() >= 8


@pytest.mark.parametrize("dispatch", ["optimal", "fixed"])
@pytest.mark.parametrize("levels", [1, 2, 5])
def test_units_stay_within_their_ratings(dispatch, levels):
    given = (Generator(3, 900, pf=0.8, q_max_kvar=400), Generator(5, 500, profile="pv"))
    limits = {"p_max_kw": 700, "total_kw": 1500, "candidates": (2, 4, 6, 7), "q_max_kvar": 150}
    siting = Siting(units=3, pf=0.9, profile="pv", dispatch=dispatch, **limits)
    encoding = encode(Problem(random_network(0), given, profile=DAY, siting=siting), levels)
    bus, *powers = encoding.decode(draw(encoding)).units
    size, p, q = (power * encoding.grid.base_kva for power in powers)

    assert {frozenset(row) for row in bus[:, 2:].tolist()} == {
        frozenset(buses) for buses in itertools.combinations((2, 4, 6, 7), 3)
    }
    assert (size.min(), size.max(), size.sum(axis=1).max()) == pytest.approx((0, 700, 1500))
    pv = np.array(DAY.columns["pv"])
    assert p.min() == q.min() == 0
    assert p[:, :, 0].max(axis=0) == pytest.approx(900)
    assert p[:, :, 1].max(axis=0) == pytest.approx(500 * pv)
    assert (q <= p * [0.75, 0, *[siting.tan_phi] * 3] + 1e-9).all()
    assert q[:, :, 0].max() == pytest.approx(400)
    available = size[:, None, :] * pv[:, None]
    if dispatch == "fixed":
        assert p[:, :, 2:] == pytest.approx(available)
        assert q[:, :, 2:] == pytest.approx(available * siting.tan_phi)
    else:
        assert (p[:, :, 2:] <= available + 1e-9).all()
        assert q[:, :, 2:].max() == pytest.approx(150)


def test_with_a_level_per_period_each_period_has_its_own_output():
    problem = Problem(random_network(0), (Generator(3, 900),), profile=DAY, reconfigure=False)
    encoding = encode(problem, levels=5)
    output = encoding.decode(2 * np.eye(5) - 1).units.p[:, :, 0] * encoding.grid.base_kva
    assert output == pytest.approx(900 * np.eye(5))


@pytest.mark.parametrize("seed", range(40))
def test_under_max_changes_the_genes_give_exactly_the_topologies_within_it(seed):
    net = awkward_network(seed)
    for cap in range(1, 6):
        grid = build_grid(Problem(net, max_changes=cap))
        every = np.concatenate(list(radial_topologies(grid)))
        within = as_set(every[(every != grid.normally_closed).sum(axis=1) <= cap])
        if within:
            assert as_set(every_pick(Encoding(grid, find_loops(grid), 2))) == within


def test_schedules_hold_both_caps():
    hourly = {"profile": DAY, "switching": "hourly", "max_switch_operations": 6}
    # Today is not radial here, so a plan takes an odd number of changes.
    encoding = encode(Problem(awkward_network(3), max_changes=3, **hourly))
    closed = encoding.decode(draw(encoding, 1000)).closed
    assert as_set(closed) <= all_radial(encoding.grid)
    assert 0 < (closed[:, 1:] != closed[:, :-1]).sum(axis=(1, 2)).max() <= 6
    assert (closed != encoding.grid.normally_closed).sum(axis=2).max() == 3


@pytest.mark.parametrize("total_kw", [None, 1500])
def test_the_estimated_sizes_are_near_the_best(total_kw):
    siting = Siting(units=3, p_max_kw=3000, total_kw=total_kw, candidates=(13, 23, 29))
    encoding = encode(Problem(read_network("baranwu33"), siting=siting))
    genes = np.append(encoding.today[:-3], [ESTIMATE] * 3)
    plan = encoding.plan(genes)
    least = optimise_dispatch(encoding.grid, plan.closed, np.sort(plan.site_bus))[1]
    assert least <= power_flow(encoding.grid, plan).loss[0] <= 1.002 * least
