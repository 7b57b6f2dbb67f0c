"""The compiled graph, and the one shortest-path routine that compiled code uses."""

from typing import NamedTuple, Self

import numpy as np

from uspr_core.arrays.compiling import kernel
from uspr_core.arrays.heap import drop_least, push
from uspr_core.arrays.types import Indices, Ints

NO_LINK = np.uint32(2**32 - 1)
FAR = 1 << 44
"""The distance to a node that cannot be reached."""
DOWN = 1 << 46
"""The weight of a link that takes no part in routing."""
NODE_BITS = 16
NODE_MASK = (1 << NODE_BITS) - 1
"""A heap key is a distance with a node in its lowest bits."""


class Graph(NamedTuple):
    """The links out of node n are `links_out[first_out[n]:first_out[n + 1]]`, and likewise those in."""

    nodes: int
    tail: Indices
    head: Indices
    first_out: Indices
    links_out: Indices
    first_in: Indices
    links_in: Indices

    @classmethod
    def of(cls, nodes: int, tail: Ints, head: Ints) -> Self:
        def adjacency(ends: Ints) -> tuple[Indices, Indices]:
            links = np.argsort(ends, kind="stable")
            first = np.searchsorted(ends[links], np.arange(nodes + 1))
            return first.astype(np.uint32), links.astype(np.uint32)

        return cls(nodes, tail.astype(np.uint32), head.astype(np.uint32), *adjacency(tail), *adjacency(head))

    def empty_heap(self) -> Ints:
        return np.zeros(len(self.tail) + self.nodes + 1, np.int64)


@kernel
def dijkstra(
    graph: Graph, weight: Ints, source: int, distance: Ints, parent: Indices, order: Indices, heap: Ints
) -> int:
    """Fill in each node's distance from the source, and its last link on the first shortest path found.

    Returns how many nodes are reached. `order` then starts with them, nearest first.
    """
    for node in range(graph.nodes):
        distance[node], parent[node] = FAR, NO_LINK
    distance[source], size, settled = 0, push(heap, 0, source), 0
    while size:
        length, node = heap[0] >> NODE_BITS, heap[0] & NODE_MASK
        size = drop_least(heap, size)
        if length > distance[node]:
            continue
        order[settled] = node
        settled += 1
        for link in graph.links_out[graph.first_out[node] : graph.first_out[node + 1]]:
            target, total = graph.head[link], length + weight[link]
            if total < distance[target]:
                distance[target], parent[target] = total, link
                size = push(heap, size, total << NODE_BITS | target)
    return settled
