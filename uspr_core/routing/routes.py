"""The routes that routers compute from link weights, to many destinations at once.

Traffic for a destination goes to the exit with the least distance plus cost. A router without transit is
entered only by traffic that leaves the network there. Distances are whole numbers, found by the Bellman-Ford
method. A row is one destination under one failure, and a cell is one router in one row. Every method works on
a list of cells, so its cost is that of the routers concerned.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uspr_core.domain.topology.network import Network
from uspr_core.domain.topology.protocol import ISIS_REMOVED
from uspr_core.domain.traffic import Demands, Pair, Traffic

Numbers = NDArray[np.int64]
Rates = NDArray[np.float64]
Mask = NDArray[np.bool_]

NO_PATH = 2**60
"""The distance without a path, and the length of a hop that may not be taken."""


class Hops:
    """Every possible next hop. A LAN forwards nothing itself, so a link into one is a hop to each member.

    A hop lies in one area, so a link with one metric for both levels gives a hop in each.
    """

    def __init__(self, network: Network, demands: Demands | None = None) -> None:
        lans, destinations, links = network.lans(), network.destinations(), network.links
        self.routers = [router.name for router in network.routers if not router.is_lan]
        self.destinations, self.link_count = list(destinations), len(links)
        number = {name: place for place, name in enumerate(self.routers)}
        leaving = defaultdict(list)
        for index, link in enumerate(links):
            leaving[link.source].append(index)
        hops = [
            (number[router], number[links[last].target], first, last, area)
            for router in self.routers
            for first in leaving[router]
            for last in (leaving[links[first].target] if links[first].target in lans else [first])
            for area in links[first].areas
            if links[last].target != router and area in links[last].areas
        ]
        self.network, self.area = network, [hop[4] for hop in hops]
        self.tail, self.head, self.first_link, self.last_link = (
            np.array([hop[:4] for hop in hops], np.int64).reshape(-1, 4).T.copy()
        )
        self._outgoing, self._incoming = self._grouped(self.tail), self._grouped(self.head)
        self._other_level = np.full(len(links), -1)
        for rows in network.rows_by_id().values():
            self._other_level[rows] = rows[::-1] if rows[1:] else -1
        shape, row = (len(destinations), len(number)), {name: row for row, name in enumerate(destinations)}
        self.exit_cost, self.demand_mbps = np.full(shape, NO_PATH), np.zeros(shape)
        for name, exits in destinations.items():
            self.exit_cost[row[name], [number[router] for router in exits]] = list(exits.values())
        self._row, self._number = row, number
        if demands:
            self.demand_mbps.flat[self.cells_of(demands)] = list(demands.values())
        self.is_barred = np.isin(self.routers, list(network.without_transit()))
        self.lacks_capacity = self.over(np.array([not link.capacity_mbps for link in links]))

    def between(self, routers: Numbers, tail: Numbers, head: Numbers, exit_cost: Numbers) -> Self:
        """The same hops between other nodes, each of which stands for one of the routers."""
        other = copy(self)
        other.routers, other.is_barred = [self.routers[one] for one in routers], self.is_barred[routers]
        other.tail, other.head, other.exit_cost = tail, head, exit_cost
        other._outgoing, other._incoming = other._grouped(tail), other._grouped(head)
        return other

    def cells_of(self, pairs: Iterable[Pair]) -> Numbers:
        """The cell of each source and target, in routes that have a row for each destination."""
        row, number, width = self._row, self._number, len(self.routers)
        return np.array([row[target] * width + number[source] for source, target in pairs], np.int64)

    def pair_of(self, cell: int) -> Pair:
        row, router = divmod(cell, len(self.routers))
        return self.routers[router], self.destinations[row]

    def by_cell(self, traffic: Traffic) -> Iterator[Rates]:
        """Yield each matrix with a rate for every cell."""
        cells = self.cells_of(traffic.pairs)
        for mbps in traffic.mbps:
            rates = np.zeros(self.exit_cost.size)
            rates[cells] = mbps
            yield rates

    def links_of(self, hop: Numbers) -> tuple[Numbers, Numbers]:
        """For each link that these hops load: the hop's place, and the link.

        A hop across a LAN loads two, and a link in both levels is loaded in both of its rows.
        """
        first, last = self.first_link[hop], self.last_link[hop]
        across = np.flatnonzero(first != last)
        place, link = np.append(np.arange(len(hop)), across), np.append(first, last[across])
        if self._other_level.max() < 0:
            return place, link
        shared = np.flatnonzero(self._other_level[link] >= 0)
        return np.append(place, place[shared]), np.append(link, self._other_level[link[shared]])

    def summed(self, by_link: ArrayLike) -> Rates:
        """By hop, the sum of a figure over its links."""
        figures, is_across = np.asarray(by_link, float), self.first_link != self.last_link
        total: Rates = figures[self.first_link] + np.where(is_across, figures[self.last_link], 0)
        return total

    def _grouped(self, ends: Numbers) -> tuple[Numbers, Numbers]:
        order = np.argsort(ends, kind="stable")
        return order, np.searchsorted(ends[order], np.arange(len(self.routers) + 1))

    def at(self, routers: Numbers, is_outgoing: bool) -> tuple[Numbers, Numbers]:
        """For each hop out of these routers, or into them: its router's place in the list, and the hop."""
        order, first = self._outgoing if is_outgoing else self._incoming
        counts = first[routers + 1] - first[routers]
        place = np.repeat(np.arange(len(routers)), counts)
        return place, order[np.arange(len(place)) + (first[routers] - np.cumsum(counts) + counts)[place]]

    def over(self, by_link: Mask) -> Mask:
        """Which hops take one of these links."""
        return by_link[..., self.first_link] | by_link[..., self.last_link]

    def lengths(self, weights: Sequence[int] | Numbers) -> Numbers:
        """A link that leaves a LAN weighs nothing."""
        metrics = np.asarray(weights, np.int64)
        return np.where(self.over(metrics >= ISIS_REMOVED), NO_PATH, metrics[self.first_link])


@dataclass(frozen=True)
class Routes:
    """Plain shortest paths. areas.py builds the routes through areas and levels on them."""

    hops: Hops
    lengths: Numbers
    """By hop."""
    destination: Numbers
    """By row."""
    distance: Numbers
    """By cell, which is row * routers + router."""
    down: Mask | None = None
    """By failure and hop."""
    failure: Numbers | None = None
    """By row."""

    @staticmethod
    def of(hops: Hops, weights: Sequence[int]) -> "Routes":
        """With a row for each destination."""
        if hops.network.border_routers():
            from uspr_core.routing.areas import AreaRoutes

            return AreaRoutes.intact(hops, hops.lengths(weights))
        return Routes.shortest(hops, hops.lengths(weights), np.arange(len(hops.destinations)))

    @staticmethod
    def shortest(
        hops: Hops,
        lengths: Numbers,
        destination: Numbers,
        down: Mask | None = None,
        failure: Numbers | None = None,
    ) -> "Routes":
        """Plain shortest paths, whatever the areas."""
        routes = Routes(hops, lengths, destination, hops.exit_cost[destination].ravel(), down, failure)
        routes.shorten(np.flatnonzero(routes.distance < NO_PATH))
        return routes

    @property
    def paths(self) -> "Routes":
        """The shortest paths that the routes rest on, which a change is first repaired in."""
        return self

    @property
    def width(self) -> int:
        return len(self.hops.routers)

    @property
    def table(self) -> Numbers:
        """The distances by row and router."""
        return self.distance.reshape(-1, self.width)

    def copied(self, rows: Numbers, failure: Numbers | None = None) -> Self:
        """These rows, each of which is then for the given failure."""
        distance = self.table[rows].ravel()
        return replace(self, destination=self.destination[rows], distance=distance, failure=failure)

    def take_rows(self, rows: Numbers, newer: Self) -> None:
        """Overwrite these rows with all of the newer routes."""
        self.table[rows] = newer.table

    def under(self, lengths: Numbers, down: Mask | None = None) -> Self:
        """With other lengths or failures, but with the same distances, which are yet to be repaired."""
        return replace(self, lengths=lengths, down=down)

    def also_touched(self, changed: Self) -> Mask:
        """By failure and destination, what is rerouted under those conditions even if no shortest path is."""
        return np.zeros((0, 0), np.bool_)

    def follow_paths(self, old: Self, stale: Numbers) -> Numbers:
        """Bring the routes up to date once these cells of `paths` are, and return the stale routers."""
        return stale

    def may_drop(self) -> bool:
        """Whether a router that has a route may send traffic to one that has none."""
        return False

    def possible_hops(self) -> Mask:
        """By row and hop, those that are left if no weights could make the others next hops."""
        return np.ones((len(self.destination), len(self.lengths)), np.bool_)

    def intact_cells(self, cells: Numbers) -> Numbers:
        """The same routers and destinations, in routes that have a row for each destination."""
        row, router = np.divmod(cells, self.width)
        return self.destination[row] * self.width + router

    def failure_of(self, rows: Numbers) -> Numbers:
        return np.zeros_like(rows) if self.failure is None else self.failure[rows]

    def look_up(self, by_destination: NDArray[np.generic], cells: Numbers) -> Numbers:
        row, router = np.divmod(cells, self.width)
        return by_destination[self.destination[row], router]  # type: ignore[return-value]

    def exit_costs(self, cells: Numbers) -> Numbers:
        return self.look_up(self.hops.exit_cost, cells)

    def length(self, row: Numbers, hop: Numbers) -> Numbers:
        hops, length = self.hops, self.lengths[hop]
        if self.down is not None and self.failure is not None:
            length[self.down[self.failure[row], hop]] = NO_PATH
        if hops.is_barred.any():
            # A router without transit is entered only if it is an exit, and such an exit keeps what it has.
            for ends, as_exit in ((hops.head, False), (hops.tail, True)):
                is_exit = self.exit_costs(row * self.width + ends[hop]) < NO_PATH
                length[hops.is_barred[ends[hop]] & (is_exit == as_exit)] = NO_PATH
        return length

    def _beside(self, cells: Numbers, is_outgoing: bool) -> tuple[Numbers, Numbers, Numbers, Numbers]:
        """For each hop at these cells: the cell's place, the hop, its far cell, and its length."""
        row, router = np.divmod(cells, self.width)
        place, hop = self.hops.at(router, is_outgoing)
        row, ends = row[place], self.hops.head if is_outgoing else self.hops.tail
        return place, hop, row * self.width + ends[hop], self.length(row, hop)

    def next_hops(self, cells: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        """For each hop on a shortest path from these cells: the cell's place, the hop, and the next cell."""
        place, hop, onward, length = self._beside(cells, is_outgoing=True)
        total = length + self.distance[onward]
        tight = np.flatnonzero((total == self.distance[cells][place]) & (total < NO_PATH))
        return place[tight], hop[tight], onward[tight]

    def previous_cells(self, cells: Numbers) -> Numbers:
        """The tail of each next hop into these cells."""
        place, _, earlier, length = self._beside(cells, is_outgoing=False)
        total = length + self.distance[cells][place]
        found: Numbers = earlier[(total == self.distance[earlier]) & (total < NO_PATH)]
        return found

    def is_next_hop(self, row: Numbers, hop: Numbers) -> Mask:
        first = row * self.width
        total = self.length(row, hop) + self.distance[first + self.hops.head[hop]]
        is_tight: Mask = (total == self.distance[first + self.hops.tail[hop]]) & (total < NO_PATH)
        return is_tight

    def delivers(self, cells: Numbers) -> Mask:
        """By cell, whether leaving the network there is a shortest way."""
        distance = self.distance[cells]
        is_nearest: Mask = self.exit_costs(cells) == distance
        return is_nearest & (distance < NO_PATH)

    def ways(self, cells: Numbers, place: Numbers) -> Numbers:
        """By cell, among how many ways it divides its traffic, given the places from `next_hops`."""
        return np.bincount(place, minlength=len(cells)) + self.delivers(cells)

    def upstream(self, cells: Numbers) -> Numbers:
        """These cells, and all that have a shortest path through one of them."""
        is_found, found = np.zeros(len(self.distance), np.bool_), [cells[:0]]
        while len(cells := distinct(cells[~is_found[cells]])):
            is_found[cells] = True
            found.append(cells)
            cells = self.previous_cells(cells)
        return np.concatenate(found)

    def forget(self, cells: Numbers) -> None:
        self.distance[cells] = self.exit_costs(cells)

    def settle(self, cells: Numbers) -> None:
        """Bring the distances up to date, if none is too low and only these cells have a hop that helps."""
        place, _, onward, length = self._beside(cells, is_outgoing=True)
        np.minimum.at(self.distance, cells[place], length + self.distance[onward])
        self.shorten(cells[self.distance[cells] < NO_PATH])

    def shorten(self, cells: Numbers) -> None:
        """Pass the distances of these cells on to their neighbours, until none falls."""
        while len(cells):
            place, _, earlier, length = self._beside(cells, is_outgoing=False)
            total = length + self.distance[cells][place]
            shorter = np.flatnonzero(total < self.distance[earlier])
            np.minimum.at(self.distance, earlier[shorter], total[shorter])
            cells = distinct(earlier[shorter])

    def all_cells(self) -> Numbers:
        return np.arange(len(self.distance))


def distinct(cells: Numbers) -> Numbers:
    cells = np.sort(cells)
    return cells[np.diff(cells, prepend=-1) > 0]
