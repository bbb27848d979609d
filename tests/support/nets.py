"""pandapower nets for tests, and plain pandapower as the truth about them."""

import copy
from functools import cache

import numpy as np
import pandapower as pp

from feederbench.powerflow.evaluation import evaluate
from feederbench.powerflow.grid import build_grid


def plain_loss_kw(net):
    """The loss that `runpp` gives with its default physics."""
    net = copy.copy(net)  # runpp replaces the result tables
    pp.runpp(net, numba=False)
    loss_mw = sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "impedance"))
    if (net.switch.z_ohm > 0).any():
        loss_mw += (net.res_switch.p_from_mw + net.res_switch.p_to_mw)[net.switch.z_ohm > 0].sum()
    return 1000 * loss_mw


def sweep_loss_kw(problem, open_lines):
    """For a problem without dispatchable DG."""
    grid = build_grid(problem)
    closed = np.ones((1, 1, len(problem.network.branches)), dtype=bool)
    closed[..., list(open_lines)] = False
    no_output = np.zeros((1, problem.periods, 0))
    scores = evaluate(grid, closed, np.zeros((1, 0), dtype=np.int64), no_output, no_output)
    return scores.loss[0] * grid.base_kva


def add_line(net, from_bus, to_bus, length_km=2.0, **options):
    return pp.create_line_from_parameters(
        net, from_bus, to_bus, length_km, 0.3, 0.2, 250.0, 0.3, **options
    )


def ring():
    """A 110/20 kV transformer and a ring of lines 10 to 13, open at the far end of line 13."""
    net = copy.copy(_ring())
    net.update({k: copy.copy(v) for k, v in net.items() if "res_" not in k})
    return net


@cache
def _ring():
    net = pp.create_empty_network()
    pp.create_bus(net, 110.0, index=1)
    pp.create_buses(net, 4, 20.0, index=[5, 7, 20, 21])
    pp.create_ext_grid(net, 1, vm_pu=1.02)
    pp.create_transformer(net, 1, 5, "25 MVA 110/20 kV", index=3, tap_pos=-1)
    for index, ends in enumerate([(5, 7), (7, 20), (20, 21), (5, 21)], start=10):
        add_line(net, *ends, index=index)
    for bus, line in [(7, 11), (20, 11), (20, 12), (5, 13), (21, 13)]:
        pp.create_switch(net, bus, line, "l", closed=(bus, line) != (21, 13))
    pp.create_loads(net, [7, 20, 21], [1.0, 2.0, 1.5], [0.3, 0.8, 0.4], index=[2, 4, 9])
    return net


def chain():
    """Six 20 kV buses in a row, which lose 127.689 kW. Fed from both ends, they lose 42.334."""
    net = copy.copy(_chain())
    net.update({k: copy.copy(v) for k, v in net.items() if "res_" not in k})
    return net


def add_cable(net, from_bus, to_bus, **options):
    return pp.create_line_from_parameters(net, from_bus, to_bus, 2.0, 0.4, 0.3, 0.0, 0.4, **options)


@cache
def _chain():
    net = pp.create_empty_network()
    pp.create_buses(net, 6, 20.0)
    pp.create_ext_grid(net, 0)
    for bus in range(1, 6):
        add_cable(net, bus - 1, bus)
        pp.create_load(net, bus, 1.0, 0.3)
    return net


def small_ring(switches=True):
    """Six 11 kV buses, open at line 6, which lose 192.587 kW. With line 3 open it is 82.696."""
    net = copy.copy(_small_ring(switches))
    net.update({k: copy.copy(v) for k, v in net.items() if "res_" not in k})
    return net


@cache
def _small_ring(switches):
    net = pp.create_empty_network()
    pp.create_buses(net, 6, 11.0, index=range(1, 7))
    pp.create_ext_grid(net, 1)
    pp.create_loads(net, range(2, 7), [0.8, 1.2, 0.6, 0.9, 0.4], [0.3, 0.7, 0.2, 0.5, 0.15])
    starts, ends, closed = [1, 2, 3, 4, 1, 6], [2, 3, 4, 5, 6, 5], [True] * 5 + [False]
    r_ohm, x_ohm = [0.6, 0.9, 0.7, 1.1, 0.5, 0.8], [0.4, 0.5, 0.4, 0.6, 0.3, 0.5]
    pp.create_lines_from_parameters(net, starts, ends, 1.0, r_ohm, x_ohm, 0, 1, index=range(1, 7))
    if switches:
        pp.create_switches(net, starts, range(1, 7), "l", closed=closed)
    else:
        net.line["in_service"] = closed
    return net


def with_low_voltage_link(load_mw, low_mw):
    """`small_ring`, with a closed 0.4 kV line 9 between transformers at buses 4 and 5."""
    net = small_ring()
    net.load.loc[net.load.bus == 4, ["p_mw", "q_mvar"]] = load_mw, load_mw / 3
    low = pp.create_buses(net, 2, 0.4)
    pp.create_transformers_from_parameters(net, [4, 5], low, 0.63, 11, 0.4, 1, 4, 1, 0.2)
    pp.create_loads(net, low, low_mw)
    pp.create_line_from_parameters(net, *low, 0.2, 0.2, 0.08, 0, 0.27, index=9)
    return net
