"""The next hops that routers may hold while some of their summaries are old and others new.

routing/mixed_tables.py has the argument: it is enough to try each summary at its lowest with all others at
their highest. Under the heavier of a link's two weights all summaries are at their highest, so each try
starts from those distances, and visits only the points that it brings nearer.
"""

from typing import NamedTuple, Self

import numpy as np

from uspr_core.arrays.borders import COST_BITS
from uspr_core.arrays.compiling import kernel
from uspr_core.arrays.graph import NODE_BITS, NODE_MASK
from uspr_core.arrays.heap import drop_least, push
from uspr_core.arrays.neighbours import Neighbours
from uspr_core.arrays.routes import Scratch
from uspr_core.arrays.types import Flags, Ints


class Mixes(NamedTuple):
    """Scratch space, by point of `Neighbours.seats`."""

    highest: Ints
    """The distances with every summary at its highest."""
    tried: Ints
    """The same, but for the points that the try at hand has brought nearer."""
    scratch: Scratch

    @classmethod
    def of(cls, neighbours: Neighbours) -> Self:
        highest, tried = np.zeros((2, neighbours.seats.nodes), np.int64)
        return cls(highest, tried, Scratch.of(neighbours))


@kernel
def add_mixed_hops(
    neighbours: Neighbours, arc_weight: Ints, low: Ints, high: Ints, hops: Flags, mixes: Mixes
) -> None:
    """Add the next hops under these weights, for any summaries between those of two rows of distances."""
    graph, highest, tried = neighbours.seats, mixes.highest, mixes.tried
    offers, varying = range(graph.nodes - len(neighbours.borders.node), graph.nodes), 0
    for point in offers:
        varying += low[point] != high[point]
    if not varying:
        return
    for point in range(graph.nodes):
        tried[point] = high[point]
    for arc in range(len(hops)):  # The changing link may be lighter here than it is in `high`.
        total = arc_weight[arc] + tried[graph.head[arc]]
        if total < tried[graph.tail[arc]]:
            _lower(neighbours, arc_weight, graph.tail[arc], total, mixes)
    for point in range(graph.nodes):
        highest[point] = tried[point]
    for arc in range(len(hops)):
        hops[arc] |= _is_taken(neighbours, arc_weight, arc, mixes)
    for point in offers:
        if low[point] < high[point]:
            nearer = mixes.scratch.order[: _lower(neighbours, arc_weight, point, low[point], mixes)]
            for head in nearer:
                for arc in graph.links_in[graph.first_in[head] : graph.first_in[head + 1]]:
                    if arc < len(hops):  # The others join a seat to its offer.
                        hops[arc] |= _is_taken(neighbours, arc_weight, arc, mixes)
            for head in nearer:
                tried[head] = highest[head]


@kernel
def _lower(neighbours: Neighbours, arc_weight: Ints, start: int, route: int, mixes: Mixes) -> int:
    """Give a point this better route, list in `scratch.order` all that it brings nearer, and count them."""
    graph, tried, heap = neighbours.seats, mixes.tried, mixes.scratch.heap
    tried[start], size, found = route, push(heap, 0, route << NODE_BITS | start), 0
    while size:
        length, point = heap[0] >> NODE_BITS, heap[0] & NODE_MASK
        size = drop_least(heap, size)
        if length == tried[point]:
            mixes.scratch.order[found] = point
            found += 1
            for arc in graph.links_in[graph.first_in[point] : graph.first_in[point + 1]]:
                source, total = graph.tail[arc], length + arc_weight[arc]
                if total < tried[source]:
                    tried[source], size = total, push(heap, size, total << NODE_BITS | source)
    return found


@kernel
def _is_taken(neighbours: Neighbours, arc_weight: Ints, arc: int, mixes: Mixes) -> bool:
    """Whether an arc is tight within its area, and its router would take a route of that rank and cost."""
    total = arc_weight[arc] + mixes.tried[neighbours.seats.head[arc]]
    if total != mixes.tried[neighbours.seats.tail[arc]]:
        return False
    own = mixes.highest[neighbours.graph.tail[arc]]
    return bool(total <= own and total >> COST_BITS == own >> COST_BITS)
