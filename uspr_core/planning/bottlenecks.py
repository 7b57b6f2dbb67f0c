"""Finds the hot links that no weights can relieve.

Divide the routers into two sides. All traffic from the first side to a destination whose exits lie on the
second must cross the links between them, so under any weights one of those links is at least

    that traffic / the sum of their capacities

full. This is the flow bound with length 1 on a cut. Each hot link is tried with the cut of least capacity
between its ends, which is the link itself for a stub, and the uplinks for a site that has several. A link
into a router without transit carries only what ends there, so both it and that traffic may be left out. Two
further bounds are for the hot link alone:

- With unique paths, a demand crosses that cut whole, on one link. So its path has a link that is at least
  its rate / the cut's largest capacity full. If the hot link carries it, moving it only moves the peak.
- Locks and ranges can leave a demand no other way. Its distance with every weight at its highest is at least
  its distance under any allowed weights. Its distance without the hot link and those that may carry nothing,
  and with every weight at its lowest, is at most the length of any allowed path that avoids the link. If
  the first is the smaller, every shortest path takes the link, whatever the weights. The link carries at
  least all such demands.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import networkx as nx
import numpy as np

from uspr_core.domain.policy import Paths
from uspr_core.domain.problem import Problem
from uspr_core.domain.tolerances import CHECK_OVERLOAD
from uspr_core.domain.topology.protocol import ISIS_REMOVED
from uspr_core.domain.traffic import Demands, Pair
from uspr_core.routing.check import Findings, closed_links
from uspr_core.routing.routes import NO_PATH, Hops, Numbers, Routes
from uspr_core.routing.scenario import Scenario

MOST_LINKS = 40
"""Only so many of the hottest links are tried."""


class Bottleneck(NamedTuple):
    links: tuple[int, ...]
    utilization: float
    """That of the hottest of them today."""
    floor: float
    """No weights bring all of them below this, or with `whole`, all the links of that demand's path."""
    whole: Pair | None = None
    is_locked: bool = False
    """Whether some of its traffic has another path, which the locks, drains or ranges rule out."""
    is_cut: bool = True
    """If not, the bound is for the link alone, and it may still be the way to relieve a hotter one."""


def cuts_of_hot_links(problem: Problem, deployed: Findings, above: float) -> Iterator[Bottleneck]:
    """The highest bound for each link that is fuller than a level, the hottest first."""
    network, closed = problem.network, closed_links(problem)
    links = {index: link for index, link in enumerate(network.links) if index not in closed}
    utilization = {index: deployed.loads_mbps[index] / link.capacity_mbps for index, link in links.items()}
    alone, without_transit = _OneLink(problem, closed), frozenset(network.without_transit())

    @cache
    def graph_into_all_but(barred: frozenset[str]) -> "nx.DiGraph[str]":
        graph: nx.DiGraph[str] = nx.DiGraph()
        graph.add_nodes_from(router.name for router in network.routers)
        for link in (link for link in links.values() if link.target not in barred):
            # Whole numbers keep the algorithm exact. The bound holds for whichever cut it finds.
            known = graph.get_edge_data(link.source, link.target, {"capacity": 0})["capacity"]
            graph.add_edge(link.source, link.target, capacity=known + math.ceil(1000 * link.capacity_mbps))
        return graph

    for hot in sorted(links, key=utilization.__getitem__, reverse=True)[:MOST_LINKS]:
        if utilization[hot] <= above:
            return
        barred = without_transit - {links[hot].target}
        _, (near, far) = nx.minimum_cut(graph_into_all_but(barred), links[hot].source, links[hot].target)
        across = [index for index, link in links.items() if link.source in near and link.target in far]
        cut = tuple(index for index in across if links[index].target not in barred)
        behind = far - barred.intersection(links[index].target for index in across)
        beyond = {name for name, exits in network.destinations().items() if exits.keys() <= behind}
        crossing = {
            pair: rate for pair, rate in problem.demands.items() if pair[1] in beyond and pair[0] in near
        }
        capacities, own = [links[index].capacity_mbps for index in cut], links[hot].capacity_mbps
        best = Bottleneck(
            cut, max(utilization[index] for index in cut), sum(crossing.values()) / sum(capacities)
        )
        if best.floor * CHECK_OVERLOAD < utilization[hot]:
            mbps, is_locked = alone.forced(hot)
            if mbps / own > best.floor * CHECK_OVERLOAD:
                best = Bottleneck((hot,), utilization[hot], mbps / own, is_locked=is_locked, is_cut=False)
            widest = max(capacities)
            least = best.floor * CHECK_OVERLOAD * widest
            large = {pair: rate for pair, rate in crossing.items() if rate > least}
            if problem.policy.paths is Paths.UNIQUE and (pair := alone.largest_whole(hot, large)):
                best = Bottleneck((hot,), utilization[hot], large[pair] / widest, whole=pair, is_cut=False)
        yield best


@dataclass(frozen=True, eq=False)
class _OneLink:
    """The bounds for a link alone. The routes that are the same for every link are found once, if at all."""

    problem: Problem
    closed: frozenset[int]

    def largest_whole(self, link: int, demands: Demands) -> Pair | None:
        """Of those that the link carries whole today."""
        whole = (pair for pair in demands if self._today.path(*pair)[1].get(link) == 1)
        return max(whole, key=demands.__getitem__, default=None)

    def forced(self, link: int) -> tuple[float, bool]:
        """The Mbit/s that take the link under all allowed weights, and whether any have another path."""
        links, barred = self.problem.network.links, self.problem.network.without_transit()
        lows = [
            ISIS_REMOVED if index == link or index in self.closed else allowed.low
            for index, allowed in enumerate(self.problem.ranges)
        ]
        graph: nx.MultiDiGraph[str] = nx.MultiDiGraph(
            (one.source, one.target, {"weight": low})
            for one, low in zip(links, lows, strict=True)
            if one.target not in barred or one.target == links[link].target
        )
        detour = nx.dijkstra_path_length(graph, links[link].source, links[link].target)
        if detour <= self.problem.ranges[link].high:
            # Whatever takes the link might take this detour. That spares most networks the rest.
            return 0.0, False
        without = Routes.of(self._hops, lows).table
        mbps = np.where(self._longest < without, self._hops.demand_mbps, 0)
        return float(mbps.sum()), bool(mbps[without < NO_PATH].any())

    @cached_property
    def _today(self) -> Scenario:
        return Scenario(self.problem.network, {}, self.problem.current_weights)

    @cached_property
    def _hops(self) -> Hops:
        return Hops(self.problem.network, self.problem.demands)

    @cached_property
    def _longest(self) -> Numbers:
        return Routes.of(self._hops, [allowed.high for allowed in self.problem.ranges]).table
