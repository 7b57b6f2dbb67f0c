"""Compiled kernels that change the weight of one link by steps that cannot cause a microloop.

They use the loop test of routing/transition.py, and find the longest safe step by bisection. They only
suggest steps, and fast: that module, which shares no code with them, confirms each one.
"""

from typing import NamedTuple, Self

import numpy as np

from uspr_core.arrays.compiling import entry, kernel
from uspr_core.arrays.graph import Graph
from uspr_core.arrays.neighbours import Neighbours
from uspr_core.arrays.routes import (
    EVERY_AREA,
    Scratch,
    empty_standing,
    find_standing,
    is_next_hop,
    route_to,
    weight_of,
)
from uspr_core.arrays.types import Flags, Floats, Indices, Ints
from uspr_core.planning.rollout.summaries import Mixes, add_mixed_hops


class Converged(NamedTuple):
    """The network once every router has learnt these weights. arrays/routes.py explains the arrays."""

    weights: Ints
    arc_weight: Ints
    standing: Ints
    distance: Ints
    """By destination, then point."""
    mbps: Floats
    """An interface in both levels has its load on its first row."""

    @classmethod
    def empty(cls, neighbours: Neighbours, weights: Ints) -> Self:
        seats, mbps = neighbours.seats, np.zeros(len(weights))
        distance = np.empty((len(neighbours.destinations), seats.nodes), np.int64)
        return cls(weights, np.zeros(len(seats.tail), np.int64), empty_standing(neighbours), distance, mbps)

    def copy(self) -> Self:
        return type(self)(
            self.weights.copy(),
            self.arc_weight.copy(),
            self.standing.copy(),
            self.distance.copy(),
            self.mbps.copy(),
        )


class Workspace(NamedTuple):
    """The traffic, and scratch space, since kernels cannot allocate."""

    demand_mbps: Floats
    """By destination and source."""
    old_hops: Flags
    new_hops: Flags
    """By arc: whether it is a next hop to the destination at hand, before the step and after."""
    is_touched: Flags
    """By destination: whether the change can alter a route to it."""
    order: Indices
    feeders: Ints
    carried_mbps: Floats
    scratch: Scratch
    mixes: Mixes

    @classmethod
    def of(cls, neighbours: Neighbours, demand_mbps: Floats) -> Self:
        arcs, nodes = len(neighbours.link), neighbours.graph.nodes
        return cls(
            demand_mbps=demand_mbps.T[neighbours.destinations].copy(),
            old_hops=np.zeros(arcs, np.bool_),
            new_hops=np.zeros(arcs, np.bool_),
            is_touched=np.zeros(len(neighbours.destinations), np.bool_),
            order=np.zeros(nodes, np.uint32),
            feeders=np.zeros(nodes, np.int64),
            carried_mbps=np.zeros(nodes),
            scratch=Scratch.of(neighbours),
            mixes=Mixes.of(neighbours),
        )


@entry
def route(neighbours: Neighbours, state: Converged, work: Workspace) -> None:
    """Fill in all that follows from `state.weights`."""
    _apply_weights(neighbours, state, work)
    for row in range(len(state.distance)):
        _reroute(neighbours, state, row, work)
        _send(neighbours, work.new_hops, row, 1, state.mbps, work)


@entry
def jump(
    neighbours: Neighbours, before: Converged, after: Converged, link: int, goal: int, work: Workspace
) -> None:
    """Set the link's weight at once, whether or not that can loop. `after` starts as a copy."""
    after.weights[link] = goal
    _apply_weights(neighbours, after, work)
    _mark_touched(neighbours, before, after, work)
    for row in range(len(before.distance)):
        if work.is_touched[row]:
            _find_next_hops(neighbours, before, row, work.old_hops)
            _reroute(neighbours, after, row, work)
            _move_traffic(neighbours, row, after.mbps, work)


@entry
def step_towards(
    neighbours: Neighbours, before: Converged, after: Converged, link: int, end: Converged, work: Workspace
) -> None:
    """Take the link as far towards its weight in `end` as one step can without a loop.

    That is 1 or more, unless the network has border routers. `end` differs from `before` in that weight
    alone, and `after` starts as a copy of `before`.
    """
    start, goal = before.weights[link], end.weights[link]
    _mark_touched(neighbours, before, end, work)
    for row in range(len(before.distance)):
        if work.is_touched[row]:
            _find_next_hops(neighbours, before, row, work.old_hops)
            # A step that may loop is taken to loop when it is made longer.
            safe, unsafe, trial = start, goal, goal
            while trial != safe:
                _route_between(neighbours, before, after, link, trial, end, row, work)
                if _may_loop(neighbours, before, after, link, row, work):
                    unsafe = trial
                else:
                    safe = trial
                trial = (safe + unsafe) // 2 if abs(unsafe - safe) > 1 else safe
            goal = safe
    for row in range(len(before.distance)):
        if work.is_touched[row]:
            _find_next_hops(neighbours, before, row, work.old_hops)
            _route_between(neighbours, before, after, link, goal, end, row, work)
            _move_traffic(neighbours, row, after.mbps, work)
    after.weights[link] = goal
    _apply_weights(neighbours, after, work)


@kernel
def _apply_weights(neighbours: Neighbours, state: Converged, work: Workspace) -> None:
    for arc in range(len(neighbours.link)):
        state.arc_weight[arc] = weight_of(neighbours, state.weights, arc)
    find_standing(neighbours, state.arc_weight, EVERY_AREA, state.standing, work.scratch)


@kernel
def _mark_touched(neighbours: Neighbours, before: Converged, end: Converged, work: Workspace) -> None:
    """Mark where the link is on a shortest path at its lighter weight, or changes the cost of a range."""
    seats, borders = neighbours.seats, neighbours.borders
    work.is_touched[:] = False
    for arc in range(len(neighbours.link)):
        if before.arc_weight[arc] != end.arc_weight[arc]:
            lighter = min(before.arc_weight[arc], end.arc_weight[arc])
            for row, distance in enumerate(before.distance):
                work.is_touched[row] |= lighter + distance[seats.head[arc]] <= distance[seats.tail[arc]]
    for number in range(len(borders.ranges.cost)):
        if before.standing[len(borders.node) + number] != end.standing[len(borders.node) + number]:
            for row, destination in enumerate(neighbours.destinations):
                work.is_touched[row] |= borders.ranges.covers[destination, number]


@kernel
def _may_loop(
    neighbours: Neighbours, before: Converged, after: Converged, link: int, row: int, work: Workspace
) -> bool:
    """The loop test for one destination. It adds to `new_hops` those of tables that mix old and new."""
    is_rising = after.weights[link] > before.weights[link]
    low, high = (before.distance, after.distance) if is_rising else (after.distance, before.distance)
    for arc_weight in (before.arc_weight, after.arc_weight):
        add_mixed_hops(neighbours, arc_weight, low[row], high[row], work.new_hops, work.mixes)
    graph = neighbours.graph
    return _hops_differ(work) and _forwarding_order(graph, work.old_hops, work.new_hops, work) < graph.nodes


@kernel
def _route_between(
    neighbours: Neighbours,
    before: Converged,
    state: Converged,
    link: int,
    weight: int,
    end: Converged,
    row: int,
    work: Workspace,
) -> None:
    """As `_reroute`, with the link at a weight that lies between those of `before` and `end`.

    Without border routers, a shortest path takes the link once or not at all. So as its weight rises, a
    distance rises with it, unit for unit, until it meets that of the best path without the link, and stays.
    """
    if state.weights[link] != weight:
        state.weights[link] = weight
        _apply_weights(neighbours, state, work)
    if len(neighbours.borders.node):
        _reroute(neighbours, state, row, work)
        return
    rise = weight - min(before.weights[link], end.weights[link])
    for node in range(neighbours.graph.nodes):
        one, other = before.distance[row, node], end.distance[row, node]
        state.distance[row, node] = min(min(one, other) + rise, max(one, other))
    _find_next_hops(neighbours, state, row, work.new_hops)


@kernel
def _reroute(neighbours: Neighbours, state: Converged, row: int, work: Workspace) -> None:
    """Compute one destination's distances, and its next hops as `new_hops`."""
    destination, distance = neighbours.destinations[row], state.distance[row]
    route_to(neighbours, state.arc_weight, state.standing, destination, distance, work.scratch)
    _find_next_hops(neighbours, state, row, work.new_hops)


@kernel
def _find_next_hops(neighbours: Neighbours, state: Converged, row: int, hops: Flags) -> None:
    distance = state.distance[row]
    for arc in range(len(hops)):
        hops[arc] = is_next_hop(neighbours, state.arc_weight, distance, arc)


@kernel
def _hops_differ(work: Workspace) -> bool:
    differ = False
    for arc in range(len(work.old_hops)):
        differ |= work.old_hops[arc] != work.new_hops[arc]
    return differ


@kernel
def _move_traffic(neighbours: Neighbours, row: int, mbps: Floats, work: Workspace) -> None:
    """From one destination's old next hops to its new ones."""
    for sign in range(-1, 2 if _hops_differ(work) else -1, 2):
        _send(neighbours, work.old_hops if sign < 0 else work.new_hops, row, sign, mbps, work)


@kernel
def _forwarding_order(graph: Graph, hops: Flags, more_hops: Flags, work: Workspace) -> int:
    """Put each node before its next hops in `order`, and count them. None on or past a cycle counts."""
    feeders, order = work.feeders, work.order
    feeders[:] = 0
    for arc in range(len(hops)):
        feeders[graph.head[arc]] += hops[arc] | more_hops[arc]
    found = done = 0
    for node in range(graph.nodes):
        if feeders[node] == 0:
            order[found] = node
            found += 1
    while done < found:
        for arc in graph.links_out[graph.first_out[order[done]] : graph.first_out[order[done] + 1]]:
            if hops[arc] | more_hops[arc]:
                feeders[graph.head[arc]] -= 1
                if feeders[graph.head[arc]] == 0:
                    order[found] = graph.head[arc]
                    found += 1
        done += 1
    return found


@kernel
def _send(neighbours: Neighbours, hops: Flags, row: int, sign: int, mbps: Floats, work: Workspace) -> None:
    """Add one destination's traffic to the loads, split evenly over the next hops, or take it off."""
    graph, carried = neighbours.graph, work.carried_mbps
    for node in range(graph.nodes):
        carried[node] = sign * work.demand_mbps[row, node]
    for node in work.order[: _forwarding_order(graph, hops, hops, work)]:
        arcs, ways = graph.links_out[graph.first_out[node] : graph.first_out[node + 1]], 0
        for arc in arcs:
            ways += hops[arc]
        for arc in arcs:
            if hops[arc]:
                share = carried[node] / ways
                carried[graph.head[arc]] += share
                mbps[neighbours.loaded[arc, 0]] += share
                if neighbours.loaded[arc, 1] >= 0:
                    mbps[neighbours.loaded[arc, 1]] += share
