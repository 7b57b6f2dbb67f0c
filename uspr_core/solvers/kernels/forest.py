"""The shortest-path tree of every origin, with the traffic on it.

A layer is one state of the network: layer 0 has every link up, and each further layer has one failure.
Tree `layer * routers + origin` is that origin's in that layer. Traffic is counted in whole units, so
that it can be moved back and forth for ever without drift.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from uspr_core.models.instance import Floats, Instance, Ints
from uspr_core.solvers.kernels.compiling import entry, kernel
from uspr_core.solvers.kernels.heap import drop_least, push

Indices = NDArray[np.uint32]
"""Unsigned, so that indexing with them needs no test for a negative index."""

NO_LINK = np.uint32(2**32 - 1)
FAR = 1 << 44
"""The distance to a router that cannot be reached."""
DOWN = 1 << 46
"""The weight of a failed link."""
ROUTER_BITS = 16
ROUTER_MASK = (1 << ROUTER_BITS) - 1
TRAFFIC_UNITS = 2.0**50
"""What all the demands add up to."""


class Graph(NamedTuple):
    """The links out of router r are `links_out[first_out[r]:first_out[r + 1]]`, and likewise those in."""

    tail: Indices
    head: Indices
    first_out: Indices
    links_out: Indices
    first_in: Indices
    links_in: Indices
    demand: Ints
    units_per_mbps: float

    @classmethod
    def of(cls, instance: Instance) -> Self:
        def adjacency(ends: Ints) -> tuple[Indices, Indices]:
            links = np.argsort(ends, kind="stable")
            first = np.searchsorted(ends[links], np.arange(instance.router_count + 1))
            return first.astype(np.uint32), links.astype(np.uint32)

        units_per_mbps = TRAFFIC_UNITS / float(instance.demand.sum() or 1)
        return cls(
            instance.tail.astype(np.uint32),
            instance.head.astype(np.uint32),
            *adjacency(instance.tail),
            *adjacency(instance.head),
            np.ceil(instance.demand * units_per_mbps).astype(np.int64),
            units_per_mbps,
        )


class Forest(NamedTuple):
    weight: Ints
    """By layer and link."""
    load: Ints
    """By layer and link."""
    distance: Ints
    """By tree and router."""
    parent: Indices
    """By tree and router: the link into the router."""
    flow: Ints
    """By tree and router: the traffic to the router and beyond it."""
    heap: Ints
    order: Indices
    """Scratch space, like the heap."""

    @classmethod
    def empty(cls, graph: Graph, layers: int = 1) -> Self:
        routers, links = len(graph.demand), len(graph.tail)
        return cls(
            weight=np.zeros((layers, links), np.int64),
            load=np.zeros((layers, links), np.int64),
            distance=np.full((layers * routers, routers), FAR, np.int64),
            parent=np.full((layers * routers, routers), NO_LINK, np.uint32),
            flow=np.zeros((layers * routers, routers), np.int64),
            heap=np.zeros(links + routers + 1, np.int64),
            order=np.zeros(routers, np.uint32),
        )


@kernel
def grow(graph: Graph, forest: Forest, layer: int, origin: int) -> None:
    """Build one tree by Dijkstra's method. Of tied paths it keeps the first."""
    tree = layer * len(graph.demand) + origin
    distance, parent, flow = forest.distance[tree], forest.parent[tree], forest.flow[tree]
    weight, heap = forest.weight[layer], forest.heap
    for router in range(len(distance)):
        distance[router], parent[router], flow[router] = FAR, NO_LINK, 0
    distance[origin], size, settled = 0, push(heap, 0, origin), 0
    while size:
        length, router = heap[0] >> ROUTER_BITS, heap[0] & ROUTER_MASK
        size = drop_least(heap, size)
        if length > distance[router]:
            continue
        forest.order[settled] = router
        settled += 1
        for link in graph.links_out[graph.first_out[router] : graph.first_out[router + 1]]:
            target, total = graph.head[link], length + weight[link]
            if total < distance[target]:
                distance[target], parent[target] = total, link
                size = push(heap, size, total << ROUTER_BITS | target)
    for place in range(settled - 1, 0, -1):
        leaf = forest.order[place]
        flow[leaf] += graph.demand[origin, leaf]
        flow[graph.tail[parent[leaf]]] += flow[leaf]


@kernel
def add_load(forest: Forest, tree: int, load: Ints, sign: int) -> None:
    for router, link in enumerate(forest.parent[tree]):
        if link != NO_LINK:
            load[link] += sign * forest.flow[tree, router]


@entry
def plant(graph: Graph, forest: Forest) -> None:
    """Build every tree, and the loads, from `forest.weight`."""
    routers = len(graph.demand)
    for layer in range(len(forest.weight)):
        forest.load[layer, :] = 0
        for origin in range(routers):
            grow(graph, forest, layer, origin)
            add_load(forest, layer * routers + origin, forest.load[layer], 1)


@entry
def peak_after(graph: Graph, forest: Forest, failed: Ints, per_unit: Floats) -> float:
    """The peak utilisation once some links of layer 0 have failed. Layer 1 is scratch space."""
    routers, load = len(graph.demand), forest.load[1]
    for link in range(len(load)):
        forest.weight[1, link], load[link] = forest.weight[0, link], forest.load[0, link]
    for link in failed:
        forest.weight[1, link] = DOWN
    for origin in range(routers):
        for link in failed:
            if forest.parent[origin, graph.head[link]] == link and forest.flow[origin, graph.head[link]]:
                grow(graph, forest, 1, origin)
                add_load(forest, origin, load, -1)
                add_load(forest, routers + origin, load, 1)
                break
    peak = 0.0
    for link in range(len(load)):
        peak = max(peak, load[link] * per_unit[link])
    return peak
