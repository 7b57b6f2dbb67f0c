"""The traffic of all hours on one set of DAGs. Each hour is a lane of a vector, so they share their routes.

Only the intact network is kept. A change of weight, and a failure, each turn the next hops of a few routers,
and only the difference is routed. If a router carried x, now carries x + d, and gives an arc the share q in
place of p, the traffic on that arc changes by (q - p) · x + q · d.

An OSPF external follows its own distances here, which only approximate the choice among its exits.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from uspr_core.arrays.compiling import entry, kernel, vector_kernel
from uspr_core.arrays.graph import DOWN, FAR, NODE_BITS, NODE_MASK
from uspr_core.arrays.heap import drop_least, push
from uspr_core.arrays.routes import EVERY_AREA, find_standing, weight_of
from uspr_core.arrays.types import Flags, Floats, Indices, Ints
from uspr_core.solvers.search.ecmp.dags import QUEUED, Dags, by_row
from uspr_core.solvers.search.ecmp.distances import repair_from_seeds

ROUNDING_SHARE = 1e-14
"""Traffic that was lifted off a router can leave this share of a matrix behind as a rounding error."""


class Lanes(NamedTuple):
    mbps: Floats
    """By demand and lane."""
    column: Ints
    """By DAG and source, the demand, or -1."""
    rounding_mbps: float
    share: Floats
    """By DAG and arc, of its router's traffic."""
    carried: Floats
    """By DAG, node and lane."""
    load: Floats
    """By link and lane."""

    shift: Floats
    """By link and lane, what the difference adds to the load. It is 0 but for the links in `shifted`."""
    shifted: Indices
    is_shifted: Flags
    size: Ints
    """Its one entry is the length of `shifted`."""
    arriving: Floats
    """By node and lane, the difference that it has yet to pass on. This and the rest are scratch space."""
    down: Indices
    is_touched: Flags
    """By DAG, whether a move may have changed its next hops."""

    @classmethod
    def of(cls, dags: Dags, mbps: Floats, column: Ints) -> Self:
        """`mbps` is by lane and demand, and `column` by origin and destination."""
        (rows, arcs), nodes, links = dags.flow.shape, dags.neighbours.graph.nodes, dags.load.shape[1]
        return cls(
            np.ascontiguousarray(mbps.T),
            by_row(column, dags.neighbours.destinations, -1),
            ROUNDING_SHARE * float(mbps.sum(axis=1).max()),
            share=np.zeros((rows, arcs)),
            carried=np.zeros((rows, nodes, len(mbps))),
            load=np.zeros((links, len(mbps))),
            shift=np.zeros((links, len(mbps))),
            shifted=np.zeros(links + 1, np.uint32),
            is_shifted=np.zeros(links, np.bool_),
            size=np.zeros(1, np.int64),
            arriving=np.zeros((nodes, len(mbps))),
            down=np.zeros(arcs, np.uint32),
            is_touched=np.zeros(rows, np.bool_),
        )


@entry
def empty_lanes(lanes: Lanes) -> None:
    """Take all traffic back to its source, so that `follow_move` routes it afresh."""
    lanes.share[:], lanes.load[:], lanes.is_touched[:] = 0, 0, True
    for row in range(len(lanes.column)):
        for node, demand in enumerate(lanes.column[row]):
            for lane in range(lanes.mbps.shape[1]):
                lanes.carried[row, node, lane] = lanes.mbps[demand, lane] if demand >= 0 else 0


@entry
def follow_move(dags: Dags, lanes: Lanes) -> None:
    """Bring the traffic up to date with the DAGs that are touched, and list the links in `shifted`."""
    _clear_shift(lanes)
    for node in range(dags.neighbours.graph.nodes):
        dags.marked[node] = node
    for row in range(len(lanes.is_touched)):
        if lanes.is_touched[row]:
            _route_difference(dags, lanes, row, dags.neighbours.graph.nodes, True)
    for link in lanes.shifted[: lanes.size[0]]:
        _add(lanes.load[link], 1.0, lanes.shift[link])


@entry
def try_failure(dags: Dags, lanes: Lanes, failed: Ints) -> None:
    """Find the `shift` if these links fail, of which the last may be -1. The DAGs are left as they were."""
    neighbours, graph, weight, sizes = (
        dags.neighbours,
        dags.neighbours.seats,
        dags.arc_weight[0],
        dags.sizes[0],
    )
    _clear_shift(lanes)
    count = 0
    for link in failed:
        for arc in dags.weighted.arcs[
            dags.weighted.first[link] : dags.weighted.first[link + 1] if link >= 0 else 0
        ]:
            if weight[arc] < DOWN:
                lanes.down[count], weight[arc], count = arc, DOWN, count + 1
    has_new_standing = _stand_afresh(dags)
    for row in range(len(dags.ties)):
        distance, seeds, sizes.log = dags.distance[row], 0, 0
        for arc in lanes.down[:count]:
            dags.seeds[seeds] = graph.tail[arc]
            length = weight_of(neighbours, dags.weight[0], arc) + distance[graph.head[arc]]
            seeds += length == distance[graph.tail[arc]] and length < FAR
        if seeds or has_new_standing:
            repair_from_seeds(dags, 0, row, seeds, True, has_new_standing)
            _route_difference(dags, lanes, row, sizes.marked, False)
            for place in range(sizes.log - 1, -1, -1):
                distance[~dags.log[place].place] = dags.log[place].old
    for arc in lanes.down[:count]:
        weight[arc] = weight_of(neighbours, dags.weight[0], arc)
    for place in range(len(dags.old_standing)):
        dags.standing[0, place] = dags.old_standing[place]


@vector_kernel
def highest(load: Floats, shift: Floats) -> float:
    """The highest sum of the two, over their lanes."""
    found = 0.0
    for lane in range(len(load)):
        found = max(found, load[lane] + shift[lane])
    return found


@kernel
def _stand_afresh(dags: Dags) -> bool:
    """Keep the standing as the old one, and find the new. Returns whether they differ."""
    standing, old, differs = dags.standing[0], dags.old_standing, False
    if len(old):
        for place in range(len(old)):
            old[place] = standing[place]
        find_standing(dags.neighbours, dags.arc_weight[0], EVERY_AREA, standing, dags.scratch)
        for place in range(len(old)):
            differs |= old[place] != standing[place]
    return differs


@kernel
def _clear_shift(lanes: Lanes) -> None:
    for link in lanes.shifted[: lanes.size[0]]:
        lanes.is_shifted[link] = False
        _clear(lanes.shift[link])
    lanes.size[0] = 0


@kernel
def _route_difference(dags: Dags, lanes: Lanes, row: int, marked: int, is_lasting: bool) -> None:
    """First the marked nodes turn what they carried, and then the difference is passed on, farthest first."""
    graph, beyond, heap = dags.neighbours.graph, dags.neighbours.seats.head, dags.scratch.heap
    weight, distance, share = dags.arc_weight[0], dags.distance[row], lanes.share[row]
    place = size = 0
    while place < marked or size:
        is_turning = place < marked
        node = dags.marked[place] if is_turning else np.uint32(heap[0] & NODE_MASK)
        if is_turning:
            place += 1
        else:
            size, dags.stamps[QUEUED, node] = drop_least(heap, size), 0
        traffic = lanes.carried[row, node] if is_turning else lanes.arriving[node]
        arcs, ways = graph.links_out[graph.first_out[node] : graph.first_out[node + 1]], 0
        route = distance[node] if distance[node] < FAR else -1
        for arc in arcs:
            ways += weight[arc] + distance[beyond[arc]] == route
        for arc in arcs:
            new = 1 / ways if weight[arc] + distance[beyond[arc]] == route else 0.0
            part = new - share[arc] if is_turning else new
            if part:
                if is_turning and is_lasting:
                    share[arc] = new
                if _is_more_than(traffic, lanes.rounding_mbps):
                    size = _send(dags, lanes, distance, arc, part, traffic, size)
        if not is_turning:
            if is_lasting:
                _add(lanes.carried[row, node], 1.0, traffic)
            _clear(traffic)


@kernel
def _send(dags: Dags, lanes: Lanes, distance: Ints, arc: Any, part: float, traffic: Floats, size: int) -> int:
    """Put a part of the traffic on the arc, and queue its head. Returns the queue's size."""
    for link in dags.neighbours.loaded[arc]:
        if link >= 0:
            lanes.shifted[lanes.size[0]] = link
            lanes.size[0] += not lanes.is_shifted[link]
            lanes.is_shifted[link] = True
            _add(lanes.shift[link], part, traffic)
    head = dags.neighbours.graph.head[arc]
    _add(lanes.arriving[head], part, traffic)
    if dags.stamps[QUEUED, head]:
        return size
    dags.stamps[QUEUED, head] = 1
    return push(dags.scratch.heap, size, (FAR - distance[head]) << NODE_BITS | head)


@kernel
def _is_more_than(traffic: Floats, mbps: float) -> bool:
    lane = 0
    while lane < len(traffic) and abs(traffic[lane]) <= mbps:
        lane += 1
    return lane < len(traffic)


@vector_kernel
def _add(total: Floats, part: float, traffic: Floats) -> None:
    for lane in range(len(total)):
        total[lane] += part * traffic[lane]


@kernel
def _clear(traffic: Floats) -> None:
    for lane in range(len(traffic)):
        traffic[lane] = 0
