"""One destination's routes, in compiled code. borders.py explains seats, offers and ranks.

A router's own route is the best of its seats that it listens to, and a border router offers that route into
its other areas. It forwards on the arcs that are tight for its own route. The next router decides afresh.

An array named `distance` is by point of `Neighbours.seats`, and `arc_weight` is by arc of that graph.
A *standing* is what the weights decide for all destinations at once: by seat, 1 if it is attached to its
area, and then by range, its cost, or FAR if it is not advertised.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from uspr_core.arrays.borders import (
    COST_BITS,
    COST_MASK,
    DEFAULT_RANK,
    HIGHEST,
    INTO_AREA,
    INTO_CORE,
    LOWEST,
    NOTHING,
    OWN_COST,
    STAGES,
    Borders,
)
from uspr_core.arrays.compiling import kernel
from uspr_core.arrays.graph import DOWN, FAR, NODE_BITS, NODE_MASK, dijkstra
from uspr_core.arrays.heap import drop_least, push
from uspr_core.arrays.neighbours import Neighbours
from uspr_core.arrays.types import Indices, Ints

EVERY_AREA = -1


class Scratch(NamedTuple):
    heap: Ints
    order: Indices
    parent: Indices
    distance: Ints

    @classmethod
    def of(cls, neighbours: Neighbours) -> Self:
        seats = neighbours.seats
        order, parent = np.zeros((2, seats.nodes), np.uint32)
        return cls(seats.empty_heap(), order, parent, np.zeros(seats.nodes, np.int64))


def empty_standing(neighbours: Neighbours) -> Ints:
    return np.zeros(len(neighbours.borders.node) + len(neighbours.borders.ranges.cost), np.int64)


@kernel
def weight_of(neighbours: Neighbours, weight: Ints, arc: Any) -> int:
    """An arc's weight, from those of the links."""
    leaving, total = neighbours.exit[arc], weight[neighbours.link[arc]] + neighbours.surcharge[arc]
    return int(min(DOWN, total + (weight[leaving] if leaving >= 0 else 0)))


@kernel
def is_next_hop(neighbours: Neighbours, arc_weight: Ints, distance: Ints, arc: Any) -> bool:
    """For an arc of `neighbours.graph`."""
    route = distance[neighbours.graph.tail[arc]]
    return bool(arc_weight[arc] + distance[neighbours.seats.head[arc]] == route and route < FAR)


@kernel
def find_standing(
    neighbours: Neighbours, arc_weight: Ints, area: int, standing: Ints, scratch: Scratch
) -> None:
    """Bring the standing up to date after weights changed in this area, or in EVERY_AREA."""
    borders, ranges, seats = neighbours.borders, neighbours.borders.ranges, len(neighbours.borders.node)
    for seat in range(seats):
        standing[seat] = borders.is_always_attached[seat]
    for arc in neighbours.attaching:
        standing[neighbours.seats.tail[arc] - neighbours.graph.nodes] |= arc_weight[arc] < DOWN
    distance, source = scratch.distance, -1
    for number in range(len(ranges.cost)):
        if area in (EVERY_AREA, ranges.area[number]):
            if source != ranges.source[number]:
                source = ranges.source[number]
                dijkstra(
                    neighbours.seats,
                    arc_weight,
                    source,
                    distance,
                    scratch.parent,
                    scratch.order,
                    scratch.heap,
                )
            standing[seats + number] = _range_cost(neighbours, arc_weight, number, distance)


@kernel
def _range_cost(neighbours: Neighbours, arc_weight: Ints, number: int, distance: Ints) -> int:
    """From the distances of its border router within the area that it sums up."""
    graph, borders, ranges, lowest, highest = (
        neighbours.seats,
        neighbours.borders,
        neighbours.borders.ranges,
        FAR,
        0,
    )
    for prefix in range(ranges.first_prefix[number], ranges.first_prefix[number + 1]):
        nearest = FAR
        for member in range(ranges.first_member[prefix], ranges.first_member[prefix + 1]):
            point, added, start, link = ranges.members[member]
            if link != NOTHING:
                added = DOWN
                for arc in graph.links_out[graph.first_out[start] : graph.first_out[start + 1]]:
                    if arc < len(neighbours.link) and neighbours.link[arc] == link:
                        added = min(added, arc_weight[arc])
            nearest = min(nearest, distance[point] + added)
        if nearest < FAR:
            lowest, highest = min(lowest, nearest), max(highest, nearest)
    rule = ranges.cost[number]
    cost = lowest if rule == LOWEST else highest if rule == HIGHEST else rule
    return min(cost, borders.max_cost) if lowest < FAR else FAR


@kernel
def route_to(
    neighbours: Neighbours,
    arc_weight: Ints,
    standing: Ints,
    destination: int,
    distance: Ints,
    scratch: Scratch,
) -> int:
    """Fill in the distances afresh, list in `scratch.order` the nodes that have a route, and count them.

    This is Dijkstra's algorithm. An offer ranks below the route that it passes on, so none comes too late.
    """
    graph, borders, heap = neighbours.seats, neighbours.borders, scratch.heap
    nodes, seats = neighbours.graph.nodes, len(neighbours.borders.node)
    for point in range(graph.nodes):
        distance[point] = FAR
    size = routed = 0
    last = borders.end[destination]
    if borders.first_seat[last] == borders.first_seat[last + 1]:
        distance[last], size = 0, push(heap, 0, last)
    first, end = 0, seats  # The seats that have yet to make their offers.
    while size or first < end:
        for seat in range(first, end):
            offered = offer(neighbours, standing, destination, seat, distance)
            place = nodes + seats + seat
            if offered < distance[place]:
                distance[place], size = offered, push(heap, size, offered << NODE_BITS | place)
        first = end = 0
        if not size:
            break
        route, point = heap[0] >> NODE_BITS, heap[0] & NODE_MASK
        size = drop_least(heap, size)
        if route > distance[point]:
            continue
        node = borders.node[point - nodes] if nodes <= point < nodes + seats else point
        is_heard = (
            node != point and distance[node] == FAR and listens(borders, standing, destination, node, route)
        )
        if point < nodes or is_heard:
            distance[node], scratch.order[routed], routed = route, node, routed + 1
            first, end = borders.first_seat[node], borders.first_seat[node + 1]
        for arc in graph.links_in[graph.first_in[point] : graph.first_in[point + 1]]:
            source, total = graph.tail[arc], route + arc_weight[arc]
            if total < distance[source]:
                distance[source], size = total, push(heap, size, total << NODE_BITS | source)
    return routed


@kernel
def own_route(neighbours: Neighbours, standing: Ints, destination: int, node: int, distance: Ints) -> int:
    """A border router's route, from the distances of its seats."""
    borders, best = neighbours.borders, FAR
    for seat in range(borders.first_seat[node], borders.first_seat[node + 1]):
        route = distance[neighbours.graph.nodes + seat]
        if route < best and listens(borders, standing, destination, node, route):
            best = route
    return best


@kernel
def listens(borders: Borders, standing: Ints, destination: int, node: int, route: int) -> bool:
    """Whether a border router takes a route that one of its seats has."""
    ranges, rank = borders.ranges, route >> COST_BITS
    first, end = borders.first_seat[node], borders.first_seat[node + 1]
    for number in range(ranges.first[first], ranges.first[end]):
        is_advertised = ranges.covers[destination, number] and standing[len(borders.node) + number] < FAR
        if is_advertised and rank // STAGES >= ranges.rank[number] // STAGES:
            return False
    if borders.is_isis:
        return rank != DEFAULT_RANK or not _is_in_core(borders, standing, node)
    attached = 0
    for seat in range(first, end):
        attached += standing[seat]
    return attached < 2 or rank % STAGES != INTO_AREA


@kernel
def offer(neighbours: Neighbours, standing: Ints, destination: int, seat: int, distance: Ints) -> int:
    """The best route that a seat advertises, or FAR. None is passed back into the area that it came from."""
    borders, ranges = neighbours.borders, neighbours.borders.ranges
    route, as_exit = distance[borders.node[seat]], borders.exit_route[destination, seat]
    best = FAR if as_exit == NOTHING else int(as_exit)
    if not standing[seat]:
        return best
    rank, cost = route >> COST_BITS, borders.passed_cost[destination, seat]
    stage, new_stage = rank % STAGES, INTO_CORE if borders.is_core[seat] else INTO_AREA
    if (
        route < distance[neighbours.graph.nodes + seat]
        and borders.least_stage[destination, seat] <= stage < new_stage
    ):
        cost = min(route & COST_MASK, borders.max_cost) if cost == OWN_COST else cost
        best = min(best, (rank - stage + new_stage) << COST_BITS | cost)
    for number in range(ranges.first[seat], ranges.first[seat + 1]):
        if ranges.covers[destination, number]:
            best = min(best, ranges.rank[number] << COST_BITS | standing[len(borders.node) + number])
    if borders.default_cost[seat] != NOTHING and _is_in_core(borders, standing, borders.node[seat]):
        best = min(best, DEFAULT_RANK << COST_BITS | borders.default_cost[seat])
    return best


@kernel
def _is_in_core(borders: Borders, standing: Ints, node: int) -> bool:
    is_in_core = False
    for seat in range(borders.first_seat[node], borders.first_seat[node + 1]):
        is_in_core |= borders.is_core[seat] and standing[seat] > 0
    return is_in_core
