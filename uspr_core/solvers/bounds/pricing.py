"""The Lagrangian subproblem: with capacities priced into lengths, each origin takes its shortest paths."""

import math
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from uspr_core.arrays.confinement import ANY_AREA
from uspr_core.arrays.graph import DOWN, FAR, NO_LINK
from uspr_core.arrays.instance import Instance
from uspr_core.arrays.types import Flags, Floats, Ints
from uspr_core.solvers.search.kernels.forest import Forest, build_trees, units_per_mbps

LONGEST = 2.0**29
"""Lengths are rounded to whole numbers up to this, so that distances are exact."""

MOST_GROUPS = 40
"""Origins share this many columns a round. More groups take fewer rounds, but make each LP larger."""


class Priced(NamedTuple):
    lengths: Ints
    """Those asked for, times `scale` and rounded. The bound holds for these."""
    scale: float
    """A power of two."""
    cost: float
    """The sum of demand times distance, under these lengths."""
    loads_mbps: Floats
    """By group of origins and link."""


class Pricing:
    """Shortest paths over the links that are not `down`. Demands without a path are dropped.

    Links that share a capacity count as the first of them. Traffic that stays in an area takes only that
    area's links, and after a failure no other traffic counts.
    """

    def __init__(self, instance: Instance, down: Flags) -> None:
        links, confinement = np.arange(instance.link_count), instance.confinement
        self.instance, self.down, self._first = instance, down, instance.first_row
        self.capacity_mbps: Floats = np.where(self._first == links, instance.real_capacity, 0)
        self.groups = min(MOST_GROUPS, instance.router_count)
        if confinement:
            has_failed, area_of = (self.down & ~instance.closed).any(), confinement.area_of_demand
            areas = [*([] if has_failed else [(ANY_AREA, links)]), *enumerate(confinement.area_links)]
            self._parts = [_Part.within(instance, its_links, area_of == area) for area, its_links in areas]
        else:
            self._parts = [_Part(instance, Forest.empty(instance), np.arange(instance.router_count), links)]

    def price(self, lengths: Floats) -> Priced:
        """Route every demand on a shortest path under these lengths, once they are scaled and rounded."""
        scale = 2.0 ** math.floor(math.log2(LONGEST / (lengths.max() or 1)))
        whole = np.rint(lengths * scale).astype(np.int64)[self._first]
        cost, loads_mbps = 0.0, np.zeros((self.groups, len(whole)))
        for part, forest, nodes, links in self._parts:
            forest.weight[0] = np.where(self.down, DOWN, whole)[links]
            build_trees(part.graph, forest)
            reached = forest.parent != NO_LINK
            cost += float(part.demand[reached] @ forest.distance[reached])
            cells = np.repeat(nodes % self.groups * len(whole), reached.sum(axis=1))
            cells += self._first[links][forest.parent[reached]]
            units = np.bincount(cells, forest.flow[reached], loads_mbps.size)
            loads_mbps += units.reshape(loads_mbps.shape) / units_per_mbps(part)
        return Priced(whole, scale, cost, loads_mbps)

    def counted_distances(self) -> Floats:
        """The last distances by origin and destination, for the demands that count. The others have 0."""
        distances = np.zeros_like(self.instance.demand)
        for part, forest, nodes, _ in self._parts:
            counts = (part.demand > 0) & (forest.parent != NO_LINK)
            distances[np.ix_(nodes, nodes)] += np.where(counts, forest.distance, 0)
        return distances

    def distances(self) -> Floats:
        """The last distances with nothing failed, by origin and router, in an arbitrary unit."""
        distance = self._parts[0].forest.distance
        return np.where(distance < FAR, distance, np.inf)


class _Part(NamedTuple):
    """Some of the traffic, with the links that it may take, as an instance of its own."""

    instance: Instance
    forest: Forest
    nodes: Ints
    links: Ints
    """These two are their numbers in the whole instance."""

    @classmethod
    def within(cls, whole: Instance, links: Ints, is_its_own: Flags) -> Self:
        """Only the graph and the demands are cut down, since shortest paths need no more."""
        tail, head = whole.tail[links], whole.head[links]
        nodes = np.arange(whole.router_count) if len(links) == whole.link_count else np.union1d(tail, head)
        part = replace(
            whole,
            routers=tuple(whole.routers[node] for node in nodes),
            tail=np.searchsorted(nodes, tail),
            head=np.searchsorted(nodes, head),
            demand=np.where(is_its_own, whole.demand, 0)[np.ix_(nodes, nodes)],
        )
        return cls(part, Forest.empty(part), nodes, links)
