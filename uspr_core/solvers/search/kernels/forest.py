"""The shortest-path tree of every origin, with the traffic on it.

A layer is one state of the network: layer 0 has every link up, and each further layer has one failure.
Tree `layer * routers + origin` is that origin's in that layer. Traffic is counted in whole units, so
that it can be moved back and forth for ever without drift.
"""

from typing import NamedTuple, Self

import numpy as np

from uspr_core.arrays.compiling import entry, kernel
from uspr_core.arrays.graph import DOWN, FAR, NO_LINK, Graph, dijkstra
from uspr_core.arrays.instance import Instance
from uspr_core.arrays.types import Floats, Indices, Ints

TRAFFIC_UNITS = 2.0**50
"""What all the demands add up to. A link's load is then exact as a float too."""


def units_per_mbps(instance: Instance) -> float:
    return TRAFFIC_UNITS / float(instance.all_demand.sum() or 1)


class Forest(NamedTuple):
    demand: Ints
    """By origin and destination, rounded up to whole units."""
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
    def empty(cls, instance: Instance, layers: int = 1) -> Self:
        routers, links = instance.router_count, instance.link_count
        return cls(
            demand=np.ceil(instance.demand * units_per_mbps(instance)).astype(np.int64),
            weight=np.zeros((layers, links), np.int64),
            load=np.zeros((layers, links), np.int64),
            distance=np.full((layers * routers, routers), FAR, np.int64),
            parent=np.full((layers * routers, routers), NO_LINK, np.uint32),
            flow=np.zeros((layers * routers, routers), np.int64),
            heap=instance.graph.empty_heap(),
            order=np.zeros(routers, np.uint32),
        )


@kernel
def build_tree(graph: Graph, forest: Forest, layer: int, origin: int) -> None:
    """Build one tree with its traffic. Of tied paths it keeps the first."""
    tree = layer * graph.nodes + origin
    distance, parent, flow = forest.distance[tree], forest.parent[tree], forest.flow[tree]
    flow[:] = 0
    settled = dijkstra(graph, forest.weight[layer], origin, distance, parent, forest.order, forest.heap)
    for place in range(settled - 1, 0, -1):
        leaf = forest.order[place]
        flow[leaf] += forest.demand[origin, leaf]
        flow[graph.tail[parent[leaf]]] += flow[leaf]


@kernel
def add_load(forest: Forest, tree: int, load: Ints, sign: int) -> None:
    for router, link in enumerate(forest.parent[tree]):
        if link != NO_LINK:
            load[link] += sign * forest.flow[tree, router]


@entry
def build_trees(graph: Graph, forest: Forest) -> None:
    """Build every tree, and the loads, from `forest.weight`."""
    routers = graph.nodes
    for layer in range(len(forest.weight)):
        forest.load[layer, :] = 0
        for origin in range(routers):
            build_tree(graph, forest, layer, origin)
            add_load(forest, layer * routers + origin, forest.load[layer], 1)


@entry
def peak_after(graph: Graph, forest: Forest, failed: Ints, per_unit: Floats) -> float:
    """The peak utilisation once some links of layer 0 have failed. Layer 1 is scratch space."""
    routers, load = graph.nodes, forest.load[1]
    for link in range(len(load)):
        forest.weight[1, link], load[link] = forest.weight[0, link], forest.load[0, link]
    for link in failed:
        forest.weight[1, link] = DOWN
    for origin in range(routers):
        for link in failed:
            if forest.parent[origin, graph.head[link]] == link and forest.flow[origin, graph.head[link]]:
                build_tree(graph, forest, 1, origin)
                add_load(forest, origin, load, -1)
                add_load(forest, routers + origin, load, 1)
                break
    peak = 0.0
    for link in range(len(load)):
        peak = max(peak, load[link] * per_unit[link])
    return peak
