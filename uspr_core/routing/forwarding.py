"""The next hops of routers, in an order in which traffic can be carried over them in one pass.

A router divides its traffic evenly among its next hops. Where it is the nearest exit, leaving the network
counts as one more.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

import numpy as np

from uspr_core.domain.topology.network import Network
from uspr_core.domain.traffic import Pair
from uspr_core.routing.areas import routes_of
from uspr_core.routing.hops import Hops, Mask, Numbers, Rates
from uspr_core.routing.routes import Routes, distinct


class Layer(NamedTuple):
    """Next hops whose routers get no traffic from this layer or a later one."""

    tail: Numbers
    head: Numbers
    """These two are places in `Forwarding.cells`."""
    hop: Numbers
    share: Rates
    """Of the traffic at the tail."""


@dataclass(frozen=True)
class Forwarding:
    cells: Numbers
    ways: Numbers
    """By cell, among how many ways the router divides. 0 if it has no path."""
    next_hops: Layer
    """All layers, one after the other."""
    layers: list[Layer]

    @classmethod
    def of(cls, routes: Routes, cells: Numbers | None = None) -> Self:
        """The forwarding of these distinct cells, which come first, and of all that they lead to."""
        cells = routes.all_cells() if cells is None else cells
        place_of, found, parts = np.full(len(routes.distance), -1, np.int32), 0, list[tuple[Numbers, ...]]()
        while len(cells) or not parts:
            place_of[cells] = np.arange(found, found + len(cells))
            place, hop, onward = routes.next_hops(cells)
            parts.append((cells, routes.ways(cells, place), found + place, onward, hop))
            found, cells = found + len(cells), distinct(onward[place_of[onward] < 0])
        cells, ways, tail, onward, hop = map(np.concatenate, zip(*parts, strict=True))
        whole = Layer(tail, place_of[onward].astype(np.int64), hop, 1 / ways[tail])
        arcs = list(in_layers(tail, whole.head, found))
        order, ends = np.concatenate([tail[:0], *arcs]), [0, *accumulate(map(len, arcs))]
        whole = Layer._make(column[order] for column in whole)
        layers = [Layer._make(column[start:end] for column in whole) for start, end in pairwise(ends)]
        return cls(cells, ways, whole, layers)

    def carry(self, by_cell: Rates) -> list[Rates]:
        """Add to the traffic that enters at each cell that which passes it. Return each layer's, by hop."""
        by_layer = []
        for tail, head, _, share in self.layers:
            by_layer.append(by_hop := by_cell.take(tail) * share)
            np.add.at(by_cell, head, by_hop)
        return by_layer

    def highest_sum(self, by_hop: Rates) -> Rates:
        """By cell, the highest sum of a figure, such as delay, along one of its paths."""
        highest = np.zeros(len(self.cells))
        for tail, head, hop, _ in reversed(self.layers):
            np.maximum.at(highest, tail, by_hop[hop] + highest[head])
        return highest

    def lost_share(self) -> Rates:
        """By cell, the share of its traffic that comes to a router without a route, which may be itself."""
        lost: Rates = (self.ways == 0).astype(float)
        for tail, head, _, share in reversed(self.layers):
            np.add.at(lost, tail, share * lost[head])
        return lost

    def share_meeting(self, is_marked: Mask) -> Rates:
        """By cell, the share of its traffic that takes a marked hop somewhere on its way."""
        meeting = np.zeros(len(self.cells))
        for tail, head, hop, share in reversed(self.layers):
            np.add.at(meeting, tail, share * np.maximum(is_marked[hop], meeting[head]))
        return meeting


def has_path(network: Network, weights: Sequence[int], pairs: Sequence[Pair]) -> Mask:
    """By pair, whether all its traffic arrives. A summary may lead to a router without a route."""
    hops = Hops(network)
    arrives: Mask = Forwarding.of(routes_of(hops, weights)).lost_share()[hops.cells_of(pairs)] == 0
    return arrives


def in_layers(tail: Numbers, head: Numbers, nodes: int) -> Iterator[Numbers]:
    """Yield a graph's arcs in layers, each after all that feed it. Arcs on or past a cycle are left out."""
    left, feeders = np.arange(len(tail)), np.bincount(head, minlength=nodes)
    while (is_ready := feeders[tail[left]] == 0).any():
        layer, left = left[is_ready], left[~is_ready]
        np.subtract.at(feeders, head[layer], 1)
        yield layer


def has_cycle(tail: Numbers, head: Numbers, nodes: int) -> bool:
    return sum(map(len, in_layers(tail, head, nodes))) < len(tail)


class PathShares(NamedTuple):
    """An entry for each demand and each link that it takes, the links nearest to the source first."""

    demand: Numbers
    link: Numbers
    share: Rates


def path_shares(routes: Routes, cells: Numbers) -> PathShares:
    """Follow the traffic from each of these cells separately. A demand is its cell's place in the list."""
    hops, size = routes.hops, len(routes.distance)
    demand, share, parts = np.arange(len(cells)), np.ones(len(cells)), list[tuple[Numbers, Rates]]()
    while len(cells) or not parts:
        place, hop, onward = routes.next_hops(cells)
        demand, share = demand[place], share[place] / routes.ways(cells, place)[place]
        entry, link = hops.links_of(hop)
        parts.append((demand[entry] * hops.link_count + link, share[entry]))
        merged, inverse = np.unique(demand * size + onward, return_inverse=True)
        (demand, cells), share = np.divmod(merged, size), sum_by(inverse, share, len(merged))
    keys, shares = map(np.concatenate, zip(*parts, strict=True))
    merged, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    demand, link = np.divmod(merged[order], hops.link_count)
    return PathShares(demand, link, sum_by(inverse, shares, len(merged))[order])


def sum_by(group: Numbers, figures: Rates, groups: int) -> Rates:
    return np.bincount(group, figures, groups).astype(float, copy=False)
