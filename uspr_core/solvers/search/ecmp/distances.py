"""Repairs one DAG's distances, after Ramalingam and Reps (1996).

When arcs get heavier, the points left without a tight arc to an unaffected point are collected, and
Dijkstra's algorithm runs on them alone. When an arc gets lighter, it spreads the gain from its tail.

With areas, that is one round, and it stays within the areas. Each border router that it reached then chooses
its own route and its offers again, and the offers that changed start the next round. An offer ranks below the
route that it passes on, so a few rounds settle even a failure that changes ranks.
"""

from typing import Any

import numpy as np

from uspr_core.arrays.compiling import kernel
from uspr_core.arrays.graph import FAR, NODE_BITS, NODE_MASK
from uspr_core.arrays.heap import drop_least, push
from uspr_core.arrays.routes import offer, own_route
from uspr_core.arrays.types import Ints
from uspr_core.solvers.search.ecmp.dags import AFFECTED, MARKED, Dags, set_distance


@kernel
def repair_distances(
    dags: Dags, layer: int, row: int, arc: Any, is_heavier: bool, has_new_standing: bool
) -> None:
    """Repair after the arc changed. `dags.marked` then lists the nodes whose next hops may differ."""
    dags.seeds[0] = dags.neighbours.seats.tail[arc]
    repair_from_seeds(dags, layer, row, 1, is_heavier, has_new_standing)


@kernel
def repair_from_seeds(
    dags: Dags, layer: int, row: int, seeds: int, is_heavier: bool, has_new_standing: bool
) -> None:
    """As `repair_distances`, after arcs changed out of so many points of `dags.seeds`."""
    sizes, seats, first = dags.sizes[0], len(dags.neighbours.borders.node), 0
    sizes.stamp, sizes.marked = sizes.stamp + 1, 0
    if has_new_standing:
        _mark_new_standing(dags, layer)
    while seeds or first < sizes.marked:
        _spread(dags, layer, row, seeds, is_heavier)
        seeds = _revise_borders(dags, layer, row, first) if seats else 0
        first, is_heavier = sizes.marked, True


@kernel
def _mark(dags: Dags, point: Any) -> None:
    sizes = dags.sizes[0]
    if dags.stamps[MARKED, point] != sizes.stamp:
        dags.stamps[MARKED, point], dags.marked[sizes.marked] = sizes.stamp, point
        sizes.marked += 1


@kernel
def _mark_new_standing(dags: Dags, layer: int) -> None:
    """Mark the seats whose attachment or ranges differ from `dags.old_standing`."""
    borders, standing, old = dags.neighbours.borders, dags.standing[layer], dags.old_standing
    seats, first = len(borders.node), borders.ranges.first
    for seat in range(seats):
        differs = standing[seat] != old[seat]
        for place in range(seats + first[seat], seats + first[seat + 1]):
            differs |= standing[place] != old[place]
        if differs:
            _mark(dags, dags.neighbours.graph.nodes + seat)


@kernel
def _revise_borders(dags: Dags, layer: int, row: int, first: int) -> int:
    """Replace the seats among the marks from `first` on by their routers, which choose and offer again.

    Lists in `dags.seeds` the points next to an offer that changed, and counts them.
    """
    neighbours, sizes, dag = dags.neighbours, dags.sizes[0], layer * len(dags.ties) + row
    graph, borders, nodes = neighbours.seats, neighbours.borders, neighbours.graph.nodes
    distance, standing, destination = dags.distance[dag], dags.standing[layer], neighbours.destinations[row]
    marked, sizes.marked, seeds = dags.marked[first : sizes.marked], first, 0
    for point in marked:
        dags.stamps[MARKED, point] = 0
        if point < nodes:
            _mark(dags, point)
            continue
        node = borders.node[point - nodes]
        _mark(dags, node)
        route = own_route(neighbours, standing, destination, node, distance)
        if route != distance[node]:
            set_distance(dags, dag, node, route)
        for seat in range(borders.first_seat[node], borders.first_seat[node + 1]):
            offered, end = (
                offer(neighbours, standing, destination, seat, distance),
                nodes + len(borders.node) + seat,
            )
            if offered != distance[end]:
                set_distance(dags, dag, end, offered)
                for arc in graph.links_in[graph.first_in[end] : graph.first_in[end + 1]]:
                    dags.seeds[seeds], seeds = graph.tail[arc], seeds + 1
    return seeds


@kernel
def _spread(dags: Dags, layer: int, row: int, seeds: int, may_be_heavier: bool) -> None:
    """Repair the distances within the areas, given that only the arcs out of the seeds have changed."""
    graph, dag = dags.neighbours.seats, layer * len(dags.ties) + row
    weight, distance, heap, size = dags.arc_weight[layer], dags.distance[dag], dags.scratch.heap, 0
    for point in dags.seeds[:seeds]:
        _mark(dags, point)
    listed = _collect_affected(dags, weight, distance, seeds) if may_be_heavier else seeds
    for point in dags.seeds[seeds:listed]:
        set_distance(dags, dag, point, FAR)
    for point in dags.seeds[:listed]:
        least = distance[point]
        for arc in graph.links_out[graph.first_out[point] : graph.first_out[point + 1]]:
            least = min(least, weight[arc] + distance[graph.head[arc]])
        if least < distance[point]:
            set_distance(dags, dag, point, least)
            size = push(heap, size, least << NODE_BITS | point)
    while size:
        length, point = heap[0] >> NODE_BITS, np.uint32(heap[0] & NODE_MASK)
        size = drop_least(heap, size)
        if length > distance[point]:
            continue
        for arc in graph.links_in[graph.first_in[point] : graph.first_in[point + 1]]:
            source, total = graph.tail[arc], length + weight[arc]
            if total <= distance[source]:
                _mark(dags, source)
                if total < distance[source]:
                    set_distance(dags, dag, source, total)
                    size = push(heap, size, total << NODE_BITS | source)


@kernel
def _collect_affected(dags: Dags, weight: Ints, distance: Ints, seeds: int) -> int:
    """List after the seeds the points whose distance grows, and mark those that lose a tight arc.

    Returns the length of the whole list.
    """
    graph, sizes, listed, done = dags.neighbours.seats, dags.sizes[0], seeds, seeds
    sizes.round += 1
    for point in dags.seeds[:seeds]:
        listed = _list_if_affected(dags, weight, distance, point, listed)
    while done < listed:
        point = dags.seeds[done]
        done += 1
        for arc in graph.links_in[graph.first_in[point] : graph.first_in[point + 1]]:
            source = graph.tail[arc]
            if weight[arc] + distance[point] == distance[source]:
                _mark(dags, source)
                listed = _list_if_affected(dags, weight, distance, source, listed)
    return listed


@kernel
def _list_if_affected(dags: Dags, weight: Ints, distance: Ints, point: Any, listed: int) -> int:
    """List the point, unless it is listed, is the destination, or has an arc that keeps its distance."""
    graph, stamp, stamps = dags.neighbours.seats, dags.sizes[0].round, dags.stamps[AFFECTED]
    if stamps[point] == stamp or not distance[point]:
        return listed
    for arc in graph.links_out[graph.first_out[point] : graph.first_out[point + 1]]:
        head = graph.head[arc]
        if weight[arc] + distance[head] <= distance[point] and stamps[head] != stamp:
            return listed
    dags.seeds[listed], stamps[point] = point, stamp
    return listed + 1
