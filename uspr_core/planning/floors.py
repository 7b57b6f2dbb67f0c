"""Proves floors: utilisations below which no weights bring a link, or a group of links.

Divide the routers into two sides. All traffic from the first side to a destination whose exits lie on the
second must cross the links between them, so under any weights one of those links is at least

    that traffic / the sum of their capacities

full. This is the flow bound with length 1 on a cut, and it holds for any cut. A link into a router without
transit carries only what ends there, so both it and that traffic may be left out. A cut gives two more
floors:

- After a failure, the same traffic must cross the links of the cut that are left, apart from what the failure
  cuts off. This floor counts only if the policy has failures to survive.
- With unique paths, a demand crosses the cut whole, on one link. That link is at least the demand's rate /
  the cut's largest capacity full.

Each hot link is tried with the cuts of least capacity between its ends. Those are the link itself for a stub,
and the uplinks for a site that has several. Where a thin link inside the site makes a smaller cut, the
uplinks are still the cut with the least room, which is what its links could take before they are as full as
the hot one.

Locks and ranges can also leave a demand no other way. Its distance with every weight at its highest is at
least its distance under any allowed weights. Its distance without a link and those that may carry nothing,
and with every weight at its lowest, is at most the length of any allowed path that avoids the link. If the
first is the smaller, every shortest path takes the link, whatever the weights. The link carries at least all
such demands.

With border routers, paths need not be shortest and a failure may drop traffic that still has a path. So only
the cuts of the intact network hold for all the traffic. Every argument holds for the traffic that stays
within one area (routing/confinement.py), on that area's links, and other traffic only adds to those.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra, maximum_flow

from uspr_core.domain.decision import Floor, Proof
from uspr_core.domain.policy import Paths
from uspr_core.domain.problem import Problem
from uspr_core.domain.tolerances import CHECK_OVERLOAD
from uspr_core.domain.topology.elements import failed_element
from uspr_core.domain.topology.failures import Failure, single_failures
from uspr_core.domain.topology.network import Network
from uspr_core.domain.topology.protocol import ISIS_REMOVED
from uspr_core.domain.traffic import Demands
from uspr_core.routing.areas import routes_of
from uspr_core.routing.check import Findings
from uspr_core.routing.confinement import confined_traffic
from uspr_core.routing.drains import closed_links
from uspr_core.routing.failures import failure_outcomes
from uspr_core.routing.hops import NO_PATH, Hops, Mask, Numbers, Rates
from uspr_core.routing.loads import utilizations
from uspr_core.routing.routes import Routes
from uspr_core.routing.scenario import Scenario

FLOW_UNITS = 2**30
"""SciPy's maximum flow counts in 32 bits, so all links share this many units."""

MIN_TRIED, MAX_TRIED = 40, 400
"""How many of the hottest links are tried."""


def find_floors(problem: Problem, today: Findings, hot: float) -> list[Floor]:
    """The highest floors found for each link, with nothing failed and in a failure, the highest first.

    A cut whose floor is above the level `hot` has a link above it under any weights, so all those are tried.
    """
    utilization = utilizations(problem.network, today.worst_mbps)
    count = np.clip(np.count_nonzero(utilization > hot), MIN_TRIED, MAX_TRIED)
    hottest, found = np.argsort(-utilization, kind="stable")[:count].tolist(), list[Floor]()
    for view in _views(problem):
        prover, place = _FloorProver(problem, today, view), {row: at for at, row in enumerate(view.rows)}
        found += (floor for row in hottest if row in place for floor in prover.floors_at(place[row]))
    intact = distinct_floors([floor for floor in found if not floor.failure])
    in_failures = [floor for floor in distinct_floors(found) if floor.failure]
    return sorted([*intact, *in_failures], key=lambda floor: -floor.utilization)


def distinct_floors(floors: list[Floor]) -> list[Floor]:
    """The floors that say something of a link that no higher floor does."""
    highest, kept = dict[str, float](), []
    # Of floors that differ only by rounding, the one for fewer links says more.
    for floor in sorted(
        floors, key=lambda one: (-float(f"{one.utilization:.9g}"), len(one.links), bool(one.failure))
    ):
        known = [highest[link] for link in floor.links if link in highest]
        # A link with a higher floor makes this one true by itself, so it would say nothing of the others.
        if len(known) < len(floor.links) and max(known, default=0) < floor.utilization * CHECK_OVERLOAD:
            highest |= dict.fromkeys(floor.links, floor.utilization)
            kept.append(floor)
    return kept


class _View(NamedTuple):
    """Some of the links as a network without areas, with traffic that takes no others."""

    network: Network
    rows: list[int]
    """The positions of its links in the whole network."""
    demands: Demands
    takes_shortest_paths: bool
    """Whether the traffic does so, and is delivered as long as it has a path."""


def _views(problem: Problem) -> Iterator[_View]:
    network = problem.network
    if not network.border_routers():
        yield _View(network, list(range(len(network.links))), problem.demands, True)
        return
    rows = network.first_rows()
    yield _View(_without_areas(network, rows, network.never_passed()), rows, problem.demands, False)
    for rows, demands in confined_traffic(problem):
        yield _View(_without_areas(network, rows, network.without_transit()), rows, demands, True)


def _without_areas(network: Network, rows: list[int], barred: frozenset[str]) -> Network:
    return Network(
        routers=tuple(
            one.model_copy(update={"area": None, "transit": one.name not in barred})
            for one in network.routers
        ),
        links=tuple(network.links[row].model_copy(update={"area": None}) for row in rows),
        anycast=tuple(one.model_copy(update={"areas": {}}) for one in network.anycast),
    )


class _Cut(NamedTuple):
    links: Numbers
    """All links from the near side to the far one, but for those into other routers without transit."""
    demand_mbps: Rates
    """By destination and source, the traffic that must cross them."""


class _FloorProver:
    """Hundreds of links may be tried, so what is the same for all of them is found once, if at all.

    Links are numbered as in the view.
    """

    def __init__(self, problem: Problem, today: Findings, view: _View) -> None:
        self._problem, self._today, self._view, network = problem, today, view, view.network
        self._hops = Hops(network, view.demands)
        self._number = {router.name: place for place, router in enumerate(network.routers)}
        self._tail = np.array([self._number[link.source] for link in network.links])
        self._head = np.array([self._number[link.target] for link in network.links])
        self._is_barred = np.array([not router.transit for router in network.routers])
        self._is_open = ~np.isin(view.rows, list(closed_links(problem)))
        self._capacity_mbps = np.array([link.capacity_mbps for link in network.links])
        self._lows, self._highs = np.array(problem.ranges)[view.rows].T
        self._mbps = np.array(today.loads_mbps)[view.rows]
        self._place = {link.id: place for place, link in enumerate(network.links)}
        self._tried: set[bytes] = set()

    def floors_at(self, link: int) -> Iterator[Floor]:
        """Yield the floors of the link's cuts, unless they were tried, and that of its locks."""
        if not self._is_open[link]:
            return
        may_cross = ~self._is_barred[self._head] | (self._head == self._head[link])
        mbps, usable = self._mbps, may_cross & self._is_open
        room_mbps = np.maximum(mbps[link] / self._capacity_mbps[link] * self._capacity_mbps - mbps, 0)
        for sizes in (self._capacity_mbps, room_mbps):
            for is_far in self._least_cuts(link, usable, sizes):
                is_across = is_far[self._head] & ~is_far[self._tail]
                if (key := is_far.tobytes() + (is_across & may_cross).tobytes()) not in self._tried:
                    self._tried.add(key)
                    yield from self._floors_of(self._cut(is_far, is_across, may_cross))
        if self._view.takes_shortest_paths:
            yield from self._locked_floor(link, usable)

    def _least_cuts(self, link: int, usable: Mask, sizes: Rates) -> Iterator[Mask]:
        """Yield the far sides of the least cuts by these sizes that lie nearest to either end of the link."""
        tail, head, count = self._tail, self._head, len(self._number)
        units = 1 + (sizes[usable] / (sizes[usable].sum() or 1) * FLOW_UNITS).astype(np.int32)
        graph = csr_array((units, (tail[usable], head[usable])), shape=(count, count))
        has_room = graph - maximum_flow(graph, tail[link], head[link]).flow > 0
        yield np.isin(
            np.arange(count), breadth_first_order(has_room.T, head[link], return_predecessors=False)
        )
        yield ~np.isin(np.arange(count), breadth_first_order(has_room, tail[link], return_predecessors=False))

    def _cut(self, is_far: Mask, is_across: Mask, may_cross: Mask) -> _Cut:
        is_behind = is_far.copy()
        is_behind[self._head[is_across & ~may_cross]] = False
        must_cross = np.outer(self._exits @ ~is_behind == 0, ~is_far[self._sources])
        return _Cut(np.flatnonzero(is_across & may_cross), self._hops.demand_mbps * must_cross)

    def _floors_of(self, cut: _Cut) -> Iterator[Floor]:
        capacity_mbps, crossing_mbps = self._capacity_mbps, cut.demand_mbps.sum()
        links = cut.links[self._is_open[cut.links]]
        has_drained_link = capacity_mbps[cut.links[~self._is_open[cut.links]]].any()
        proof = Proof.LOCKS if has_drained_link else Proof.CUT
        yield self._floor(links, crossing_mbps / capacity_mbps[links].sum(), proof)
        if self._problem.policy.paths is Paths.UNIQUE and links[1:].size and crossing_mbps:
            yield self._whole_demand_floor(links, int(cut.demand_mbps.argmax()))
        # In a failure, routers use drained links and those without capacity as a last resort.
        in_routing = set(cut.links[self._lows[cut.links] < ISIS_REMOVED].tolist())
        for failure, down, cut_off_mbps in self._failures:
            if not in_routing.isdisjoint(down):
                left = np.array(sorted(in_routing - down), np.int64)
                if len(left) and capacity_mbps[left].all():
                    mbps = max(0.0, crossing_mbps - cut_off_mbps)
                    floor = self._floor(left, mbps / capacity_mbps[left].sum(), Proof.CUT)
                    yield floor.model_copy(update={"failure": failed_element(self._problem.network, failure)})

    def _whole_demand_floor(self, cut: Numbers, cell: int) -> Floor:
        """The floor is for the widest links that the demand takes today, or for the cut's only widest one."""
        is_widest = self._capacity_mbps == self._capacity_mbps[cut].max()
        pair, links = self._hops.pair_of(cell), cut[is_widest[cut]]
        if len(links) != 1:
            shares, whole = self._scenario.path(*pair)[1], self._problem.network.links
            taken = [self._place[whole[row].id] for row, share in shares.items() if share == 1]
            links = np.array([link for link in taken if is_widest[link]], np.int64)
        utilization = self._hops.demand_mbps.flat[cell] / self._capacity_mbps[cut].max()
        floor = self._floor(links, utilization, Proof.WHOLE_DEMAND)
        return floor.model_copy(update={"demand": pair})

    def _floor(self, links: Numbers, utilization: float, proof: Proof) -> Floor:
        ids = tuple(self._view.network.links[index].id for index in links.tolist())
        return Floor(links=ids, utilization=utilization, proof=proof)

    def _locked_floor(self, link: int, usable: Mask) -> Iterator[Floor]:
        """Yield the floor from the traffic that takes the link under all allowed weights."""
        is_this, count = np.arange(len(usable)) == link, len(self._number)
        others = np.flatnonzero(usable & ~is_this)
        others = others[np.argsort(self._lows[others])]
        # Of parallel links only the shortest is kept, since the matrix would add them up.
        ends, first = np.unique(self._tail[others] * count + self._head[others], return_index=True)
        graph = csr_array((self._lows[others[first]], np.divmod(ends, count)), shape=(count, count))
        if dijkstra(graph, indices=self._tail[link])[self._head[link]] <= self._highs[link]:
            # Whatever takes the link might take this detour. That spares most networks the rest.
            return
        without = _distances_without(self._shortest, self._hops.over(is_this))
        mbps = self._hops.demand_mbps[self._longest < without].sum()
        yield self._floor(np.array([link]), mbps / self._capacity_mbps[link], Proof.LOCKS)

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
    def _failures(self) -> list[tuple[Failure, frozenset[int], float]]:
        """Each failure to survive, with its links in the view and the traffic that it cuts off there."""
        problem, (network, rows, demands, takes_shortest_paths) = self._problem, self._view
        kinds = problem.policy.survive if takes_shortest_paths else ()
        failures, place = single_failures(problem.network, kinds), {row: at for at, row in enumerate(rows)}
        if network is problem.network:
            here, outcomes = failures, list(self._today.outcomes)
        else:
            failures = [one for one in failures if not one.links.isdisjoint(place)]
            here = [
                one._replace(links=frozenset(place[row] for row in one.links & place.keys()))
                for one in failures
            ]
            outcomes = failure_outcomes(network, [self._today.weights[row] for row in rows], demands, here)
        return [
            (one, own.links, end.cut_off_mbps) for one, own, end in zip(failures, here, outcomes, strict=True)
        ]

    @cached_property
    def _scenario(self) -> Scenario:
        """Today's routes in the whole network."""
        return Scenario(self._problem.network, {}, self._today.weights)

    @cached_property
    def _shortest(self) -> Routes:
        return routes_of(self._hops, np.where(self._is_open, self._lows, ISIS_REMOVED).tolist())

    @cached_property
    def _longest(self) -> Numbers:
        return routes_of(self._hops, self._highs.tolist()).table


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
