"""Islands and loops. pandapower would solve an islanded net, and report a lower loss."""

from collections.abc import Iterable
from typing import NamedTuple

import networkx as nx

from feederbench.problem import Network, Problem, Solution
from feederbench.verify import wording

_SUPPLY = -1  # all the substations as one node, which makes a path between two of them a loop


class Shape(NamedTuple):
    """The violation of each kind, if there is one."""

    island: str | None
    loop: str | None


def shape_of(problem: Problem, solution: Solution) -> Shape:
    network = problem.network
    periods: dict[frozenset[int], list[int]] = {}
    for period, open_lines in enumerate(solution.open_lines):
        periods.setdefault(frozenset(open_lines), []).append(period)
    islanded, meshed = [], []
    for open_set, its_periods in periods.items():
        graph = _graph(network, open_set)
        components = nx.number_connected_components(graph)
        if components > 1:
            islanded += its_periods
        if graph.number_of_edges() > len(graph) - components:
            meshed += its_periods

    def first(faulty: list[int]) -> tuple[nx.MultiGraph, str]:
        hourly = len(solution.open_lines) > 1
        when = wording.when(problem, faulty[0], len(faulty)) if hourly else ""
        return _graph(network, frozenset(solution.open_lines[faulty[0]])), when

    return Shape(
        _island(network, *first(islanded)) if islanded else None,
        _loop(network, *first(meshed)) if meshed else None,
    )


def dark_buses(network: Network, states: Iterable[Iterable[int]]) -> list[int]:
    """Those that no substation feeds in one or more of these states, given by their open lines."""
    graphs = (_graph(network, state) for state in set(map(frozenset, states)))
    return sorted({bus for graph in graphs for bus in _unfed(graph)})


def _unfed(graph: nx.MultiGraph) -> set[int]:
    return set(graph) - nx.node_connected_component(graph, _SUPPLY)


def _graph(network: Network, open_set: frozenset[int]) -> nx.MultiGraph:
    node = list(range(len(network.buses)))
    for substation in network.substations:
        node[substation.bus] = _SUPPLY
    graph = nx.MultiGraph()
    graph.add_nodes_from([_SUPPLY, *node])
    for position, branch in enumerate(network.branches):
        if position not in open_set:
            graph.add_edge(node[branch.from_bus], node[branch.to_bus], key=position)
    return graph


def _island(network: Network, graph: nx.MultiGraph, when: str) -> str:
    return f"island{when}: no substation feeds {wording.buses(network, _unfed(graph))}"


def _loop(network: Network, graph: nx.MultiGraph, when: str) -> str:
    # What is left after pruning is small, and find_cycle is slow on long laterals.
    leaves = [node for node, degree in graph.degree if degree == 1]
    while leaves:
        leaf = leaves.pop()
        neighbours = list(graph[leaf])
        graph.remove_node(leaf)
        leaves += [node for node in neighbours if graph.degree[node] == 1]
    loop = [position for _, _, position in nx.find_cycle(graph)]
    ends = {end for i in loop for end in (network.branches[i].from_bus, network.branches[i].to_bus)}
    joined = ends & {substation.bus for substation in network.substations}
    between = f" between the substations at {wording.buses(network, joined)}"
    where = between if len(joined) > 1 else ""
    return f"not radial{when}: a loop{where} runs through {wording.lines(network, loop)}"
