"""Finds the traffic that stays within one area, whatever the weights.

A route within the destination's area beats any other. So a router that has one forwards within that area, to
a router that has one too. Such traffic is routed as if its area were alone, also after a failure that leaves
it a path there. Nothing as simple holds for other traffic: it may take any link, and a failure may have it
dropped although the links still join its ends.
"""

from collections import defaultdict
from typing import NamedTuple

import networkx as nx

from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.network import AnycastKind, Network
from uspr_core.domain.topology.protocol import ISIS_REMOVED
from uspr_core.domain.traffic import Demands, Pair


class AreaTraffic(NamedTuple):
    rows: list[int]
    """The positions of the area's links."""
    demands: Demands


def confined_traffic(problem: Problem) -> list[AreaTraffic]:
    """The traffic of each area that has some. A network without border routers is not divided."""
    network = problem.network
    if not network.border_routers():
        return []
    rows, demands = defaultdict(list), defaultdict[str, dict[Pair, float]](dict)
    for index, link in enumerate(network.links):
        for area in link.areas if problem.ranges[index].low < ISIS_REMOVED else ():
            rows[area].append(index)
    graphs, homes, exits = {area: _graph(network, rows[area]) for area in rows}, _homes(network), {}
    for area, graph in graphs.items():
        part_of = {name: part for part in nx.strongly_connected_components(graph) for name in part}
        for name, routers in network.destinations().items():
            if homes.get(name) == area:
                exits[name] = [part_of[router] for router in routers if router in part_of]
    for (source, target), mbps in problem.demands.items():
        if any(source in part for part in exits.get(target, ())):
            demands[homes[target]][source, target] = mbps
    return [AreaTraffic(rows[area], demands[area]) for area in sorted(demands)]


def _graph(network: Network, rows: list[int]) -> "nx.DiGraph[str]":
    """The links between routers that give transit."""
    barred, links = network.without_transit(), (network.links[row] for row in rows)
    return nx.DiGraph(ends for link in links if barred.isdisjoint(ends := (link.source, link.target)))


def _homes(network: Network) -> dict[str, str]:
    """The area of each destination that lies in just one."""
    homes = network.loopback_areas()
    for one in network.anycast:
        area, *others = {one.areas.get(router, homes[router]) for router in one.exits}
        if not others and one.kind is not AnycastKind.EXTERNAL:
            homes[one.name] = area
    return homes
