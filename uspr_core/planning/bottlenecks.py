"""Finds the hot links that no weights can relieve.

Divide the routers into two sides. All traffic from the first side to a destination whose exits lie on the
second must cross the links between them, so under any weights one of those links is at least

    that traffic / the sum of their capacities

full. This is the flow bound with length 1 on a cut, and it holds for any cut. Each hot link is tried with two
cuts between its ends. That of least capacity is the link itself for a stub, and the uplinks for a site that
has several. Where a thin link inside the site makes a smaller cut, the uplinks are still the cut with the
least room, which is what its links could take before they are as full as the hot one. A link into a router
without transit carries only what ends there, so both it and that traffic may be left out.

A cut is a bridge if all links between its sides, in either direction, join the same two routers, and no
destination with traffic has exits on both sides. A path visits no router twice, so it crosses at most once,
and the cut carries the same traffic under any weights. Any other cut may be made to carry more.

Two further bounds are for the hot link alone:

- With unique paths, a demand crosses a cut whole, on one link. So its path has a link that is at least
  its rate / the cut's largest capacity full. If the hot link carries it, moving it only moves the peak.
- Locks and ranges can leave a demand no other way. Its distance with every weight at its highest is at least
  its distance under any allowed weights. Its distance without the hot link and those that may carry nothing,
  and with every weight at its lowest, is at most the length of any allowed path that avoids the link. If
  the first is the smaller, every shortest path takes the link, whatever the weights. The link carries at
  least all such demands.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra, maximum_flow

from uspr_core.domain.policy import Paths
from uspr_core.domain.problem import Problem
from uspr_core.domain.tolerances import CHECK_OVERLOAD
from uspr_core.domain.topology.protocol import ISIS_REMOVED
from uspr_core.domain.traffic import Pair
from uspr_core.routing.check import Findings
from uspr_core.routing.drains import closed_links
from uspr_core.routing.routes import NO_PATH, Hops, Mask, Numbers, Rates, Routes
from uspr_core.routing.scenario import Scenario

FLOW_UNITS = 2**30
"""SciPy's maximum flow counts in 32 bits, so all links share this many units."""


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
    """If not, the bound is for the link alone."""
    is_bridge: bool = False
    """If not, more traffic can be put on it, which may be the way to relieve a hotter link."""


def cuts_of_hot_links(problem: Problem, point: Findings, above: float) -> Iterator[Bottleneck]:
    """The highest bound for each link that is fuller than a level, the hottest first."""
    bounds = _Bounds(problem, point)
    for hot in np.argsort(-bounds.utilization, kind="stable").tolist():
        if bounds.utilization[hot] <= above:
            return
        yield bounds.highest(hot)


class _Bounds:
    """Hundreds of links may be tried, so what is the same for all of them is found once, if at all."""

    def __init__(self, problem: Problem, point: Findings) -> None:
        self._problem, self._point, network = problem, point, problem.network
        self._number = {router.name: place for place, router in enumerate(network.routers)}
        self._tail = np.array([self._number[link.source] for link in network.links])
        self._head = np.array([self._number[link.target] for link in network.links])
        self._is_barred = np.array([not router.transit for router in network.routers])
        self._is_open = ~np.isin(np.arange(len(network.links)), list(closed_links(problem)))
        self._capacity_mbps = np.array([link.capacity_mbps for link in network.links])
        self._lows = np.array([allowed.low for allowed in problem.ranges])
        self.utilization: Rates = np.divide(
            point.loads_mbps, self._capacity_mbps, out=np.zeros(len(self._lows)), where=self._is_open
        )

    def highest(self, hot: int) -> Bottleneck:
        level, usable = float(self.utilization[hot]), self._is_open & ~self._leads_to_no_transit(hot)
        best, crossing = self._cut(hot, usable, self._capacity_mbps)
        if best.floor * CHECK_OVERLOAD >= level:
            return best
        widest = float(self._capacity_mbps[list(best.links)].max())
        other, _ = self._cut(hot, usable, np.maximum(level - self.utilization, 0) * self._capacity_mbps)
        if other.floor > best.floor * CHECK_OVERLOAD:
            best = other
        if best.floor * CHECK_OVERLOAD >= level:
            return best
        mbps, is_locked = self._forced(hot, usable)
        if (floor := mbps / float(self._capacity_mbps[hot])) > best.floor * CHECK_OVERLOAD:
            best = Bottleneck((hot,), level, floor, is_locked=is_locked, is_cut=False)
        if self._problem.policy.paths is Paths.UNIQUE:
            for pair in self._demands_above(best.floor * CHECK_OVERLOAD * widest, crossing):
                if self._routes.path(*pair)[1].get(hot) == 1:
                    return Bottleneck((hot,), level, self._problem.demands[pair] / widest, pair, is_cut=False)
        return best

    def _leads_to_no_transit(self, hot: int) -> Mask:
        leads: Mask = self._is_barred[self._head] & (self._head != self._head[hot])
        return leads

    def _cut(self, hot: int, usable: Mask, sizes: Rates) -> tuple[Bottleneck, tuple[Numbers, Numbers]]:
        """The least cut by these sizes, and the destinations and sources whose traffic must cross it."""
        tail, head, count = self._tail, self._head, len(self._number)
        units = 1 + (sizes[usable] / (sizes[usable].sum() or 1) * FLOW_UNITS).astype(np.int32)
        graph = csr_array((units, (tail[usable], head[usable])), shape=(count, count))
        has_room = graph - maximum_flow(graph, tail[hot], head[hot]).flow > 0
        is_far = np.zeros(count, np.bool_)
        is_far[breadth_first_order(has_room.T, head[hot], return_predecessors=False)] = True
        between = self._is_open & (is_far[tail] != is_far[head])
        across, is_behind = between & is_far[head], is_far.copy()
        is_behind[head[across & ~usable]] = False
        is_beyond = self._exits @ ~is_behind == 0
        crossing = np.flatnonzero(is_beyond), np.flatnonzero(~is_far[self._sources])
        cut, demand_mbps = np.flatnonzero(across & usable), self._hops.demand_mbps
        floor = float(demand_mbps[np.ix_(*crossing)].sum() / self._capacity_mbps[cut].sum())
        is_on_both_sides = ~is_beyond & (self._exits @ is_far > 0)
        is_bridge = len({*tail[between], *head[between]}) == 2 and not demand_mbps[is_on_both_sides].any()
        utilization = float(self.utilization[cut].max())
        return Bottleneck(tuple(cut.tolist()), utilization, floor, is_bridge=is_bridge), crossing

    def _demands_above(self, mbps: float, among: tuple[Numbers, Numbers]) -> list[Pair]:
        """The largest first."""
        hops, (rows, sources) = self._hops, among
        places = np.argwhere(hops.demand_mbps[np.ix_(rows, sources)] > mbps)
        pairs = ((hops.routers[sources[source]], hops.destinations[rows[row]]) for row, source in places)
        return sorted(pairs, key=self._problem.demands.__getitem__, reverse=True)

    def _forced(self, hot: int, usable: Mask) -> tuple[float, bool]:
        """The Mbit/s that take the link under all allowed weights, and whether any have another path."""
        is_hot, count = np.arange(len(usable)) == hot, len(self._number)
        others = np.flatnonzero(usable & ~is_hot)
        others = others[np.argsort(self._lows[others])]
        # Of parallel links only the shortest is kept, since the matrix would add them up.
        ends, first = np.unique(self._tail[others] * count + self._head[others], return_index=True)
        graph = csr_array((self._lows[others[first]], np.divmod(ends, count)), shape=(count, count))
        if dijkstra(graph, indices=self._tail[hot])[self._head[hot]] <= self._problem.ranges[hot].high:
            # Whatever takes the link might take this detour. That spares most networks the rest.
            return 0.0, False
        without = _distances_without(self._shortest, self._hops.over(is_hot))
        is_forced = self._longest < without
        mbps = self._hops.demand_mbps[is_forced]
        return float(mbps.sum()), bool(mbps[without[is_forced] < NO_PATH].any())

    @cached_property
    def _routes(self) -> Scenario:
        return Scenario(self._problem.network, {}, self._point.weights)

    @cached_property
    def _hops(self) -> Hops:
        return Hops(self._problem.network, self._problem.demands)

    @cached_property
    def _sources(self) -> Numbers:
        """The routers of `_hops`, which leaves out the LANs."""
        return np.array([self._number[name] for name in self._hops.routers])

    @cached_property
    def _exits(self) -> "csr_array[np.int64]":
        """By destination and router."""
        rows, exits = np.nonzero(self._hops.exit_cost < NO_PATH)
        shape = len(self._hops.destinations), len(self._number)
        return csr_array((np.ones_like(rows), (rows, self._sources[exits])), shape=shape)

    @cached_property
    def _shortest(self) -> Routes:
        return Routes.of(self._hops, np.where(self._is_open, self._lows, ISIS_REMOVED).tolist())

    @cached_property
    def _longest(self) -> Numbers:
        return Routes.of(self._hops, [allowed.high for allowed in self._problem.ranges]).table


def _distances_without(routes: Routes, is_gone: Mask) -> Numbers:
    """By destination and router, without these hops. Only the routes that took one are found again."""
    rows = np.arange(len(routes.destination))
    starts = np.add.outer(rows * routes.width, np.unique(routes.hops.tail[is_gone])).ravel()
    place, hop, _ = routes.next_hops(starts)
    cells = routes.upstream(starts[place[is_gone[hop]]])
    rest = replace(
        routes, lengths=np.where(is_gone, NO_PATH, routes.lengths), distance=routes.distance.copy()
    )
    rest.forget(cells)
    rest.settle(cells)
    return rest.table
