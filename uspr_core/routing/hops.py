"""A network as arrays of the hops that routers can take, and of the exits of each destination."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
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
