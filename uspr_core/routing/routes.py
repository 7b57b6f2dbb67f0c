"""The routes that routers compute from link weights, to many destinations at once.

Traffic for a destination goes to the exit with the least distance plus cost. A router without transit is
entered only by traffic that leaves the network there. Distances are whole numbers, found by the Bellman-Ford
method. A row is one destination under one failure, and a cell is one router in one row. Every method works on
a list of cells, so its cost is that of the routers concerned.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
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
    """Every possible next hop. A LAN forwards nothing itself, so a link into one is a hop to each member."""

    def __init__(self, network: Network, demands: Demands | None = None) -> None:
        lans, destinations, links = network.lans(), network.destinations(), network.links
        self.routers = [router.name for router in network.routers if not router.is_lan]
        self.destinations, self.link_count = list(destinations), len(links)
        number = {name: place for place, name in enumerate(self.routers)}
        leaving = defaultdict(list)
        for index, link in enumerate(links):
            leaving[link.source].append(index)
        hops = [
            (number[router], number[links[last].target], first, last)
            for router in self.routers
            for first in leaving[router]
            for last in (leaving[links[first].target] if links[first].target in lans else [first])
            if links[last].target != router
        ]
        self.tail, self.head, self.first_link, self.last_link = (
            np.array(hops, np.int64).reshape(-1, 4).T.copy()
        )
        self._outgoing, self._incoming = self._grouped(self.tail), self._grouped(self.head)
        shape, row = (len(destinations), len(number)), {name: row for row, name in enumerate(destinations)}
        self.exit_cost, self.demand_mbps = np.full(shape, NO_PATH), np.zeros(shape)
        for name, exits in destinations.items():
            self.exit_cost[row[name], [number[router] for router in exits]] = list(exits.values())
        self._row, self._number = row, number
        if demands:
            self.demand_mbps.flat[self.cells_of(demands)] = list(demands.values())
        self.is_barred = np.isin(self.routers, list(network.without_transit()))
        self.lacks_capacity = self.over(np.array([not link.capacity_mbps for link in links]))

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
        """For each link that these hops take, which is two across a LAN: the hop's place, and the link."""
        first, last = self.first_link[hop], self.last_link[hop]
        across = np.flatnonzero(first != last)
        return np.append(np.arange(len(hop)), across), np.append(first, last[across])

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

    @classmethod
    def of(cls, hops: Hops, weights: Sequence[int]) -> Self:
        """With a row for each destination."""
        return cls.by_lengths(hops, hops.lengths(weights))

    @classmethod
    def by_lengths(cls, hops: Hops, lengths: Numbers) -> Self:
        routes = cls(hops, lengths, np.arange(len(hops.destinations)), hops.exit_cost.flatten())
        routes.shorten(np.flatnonzero(routes.distance < NO_PATH))
        return routes

    @property
    def width(self) -> int:
        return len(self.hops.routers)

    @property
    def table(self) -> Numbers:
        """The distances by row and router."""
        return self.distance.reshape(-1, self.width)

    def copied(self, rows: Numbers) -> Self:
        return replace(self, destination=self.destination[rows], distance=self.table[rows].ravel())

    def intact_cells(self, cells: Numbers) -> Numbers:
        """The same routers and destinations, in routes that have a row for each destination."""
        row, router = np.divmod(cells, self.width)
        return self.destination[row] * self.width + router

    def failure_of(self, rows: Numbers) -> Numbers:
        return np.zeros_like(rows) if self.failure is None else self.failure[rows]

    def look_up(self, by_destination: NDArray[np.generic], cells: Numbers) -> Numbers:
        row, router = np.divmod(cells, self.width)
        return by_destination[self.destination[row], router]  # type: ignore[return-value]

    def length(self, row: Numbers, hop: Numbers) -> Numbers:
        hops, length = self.hops, self.lengths[hop]
        if self.down is not None and self.failure is not None:
            length[self.down[self.failure[row], hop]] = NO_PATH
        if hops.is_barred.any():
            # A router without transit is entered only if it is an exit, and such an exit keeps what it has.
            for ends, as_exit in ((hops.head, False), (hops.tail, True)):
                is_exit = hops.exit_cost[self.destination[row], ends[hop]] < NO_PATH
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

    def delivers(self, cells: Numbers) -> Mask:
        """By cell, whether leaving the network there is a shortest way."""
        distance = self.distance[cells]
        is_nearest: Mask = self.look_up(self.hops.exit_cost, cells) == distance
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
            place, _, earlier, length = self._beside(cells, is_outgoing=False)
            total = length + self.distance[cells][place]
            cells = earlier[(total == self.distance[earlier]) & (total < NO_PATH)]
        return np.concatenate(found)

    def forget(self, cells: Numbers) -> None:
        self.distance[cells] = self.look_up(self.hops.exit_cost, cells)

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
