"""Compiled kernels that change the weight of one link by steps that cannot cause a microloop.

They use the loop test of routing/transition.py, and find the longest safe step by bisection. They only
suggest steps, and fast: that module, which shares no code with them, confirms each one.
"""

from typing import NamedTuple, Self

import numpy as np

from uspr_core.arrays.compiling import entry, kernel
from uspr_core.arrays.graph import Graph, dijkstra
from uspr_core.arrays.neighbours import Neighbours
from uspr_core.arrays.types import Flags, Floats, Indices, Ints


class Converged(NamedTuple):
    """The network once every router has learnt these weights."""

    weights: Ints
    distance: Ints
    """By destination, then source."""
    mbps: Floats

    def copy(self) -> Self:
        return type(self)(self.weights.copy(), self.distance.copy(), self.mbps.copy())


class Workspace(NamedTuple):
    """The traffic, and scratch space, since kernels cannot allocate."""

    demand_mbps: Floats
    """By destination and source."""
    arc_weight: Ints
    old_hops: Flags
    new_hops: Flags
    """By arc: whether it is a next hop to the destination at hand, before the step and after."""
    is_touched: Flags
    """By destination: whether the changing link is on a shortest path to it, at the lighter weight."""
    parent: Indices
    order: Indices
    feeders: Ints
    carried_mbps: Floats
    heap: Ints

    @classmethod
    def of(cls, neighbours: Neighbours, demand_mbps: Floats) -> Self:
        arcs, nodes = len(neighbours.link), neighbours.graph.nodes
        return cls(
            demand_mbps=demand_mbps.T[neighbours.destinations].copy(),
            arc_weight=np.zeros(arcs, np.int64),
            old_hops=np.zeros(arcs, np.bool_),
            new_hops=np.zeros(arcs, np.bool_),
            is_touched=np.zeros(len(neighbours.destinations), np.bool_),
            parent=np.zeros(nodes, np.uint32),
            order=np.zeros(nodes, np.uint32),
            feeders=np.zeros(nodes, np.int64),
            carried_mbps=np.zeros(nodes),
            heap=neighbours.graph.empty_heap(),
        )


@entry
def route(neighbours: Neighbours, state: Converged, work: Workspace) -> None:
    """Fill in the distances under `state.weights`, and add the loads."""
    for row in range(len(state.distance)):
        _reroute(neighbours, state, row, work)
        _send(neighbours, work.new_hops, row, 1, state.mbps, work)


@entry
def jump(
    neighbours: Neighbours, before: Converged, after: Converged, link: int, goal: int, work: Workspace
) -> None:
    """Set the link's weight at once, whether or not that can loop. `after` starts as a copy."""
    after.weights[link] = goal
    _mark_touched(neighbours, before, link, goal, work)
    for row in range(len(before.distance)):
        if work.is_touched[row]:
            _find_next_hops(neighbours, before, row, work.old_hops)
            _reroute(neighbours, after, row, work)
            _move_traffic(neighbours, row, after.mbps, work)


@entry
def step_towards(
    neighbours: Neighbours, before: Converged, after: Converged, link: int, end: Converged, work: Workspace
) -> None:
    """Take the link as far towards its weight in `end` as one step can without a loop, which is 1 or more.

    `end` differs from `before` in that weight alone, and `after` starts as a copy of `before`.
    """
    graph, start, goal = neighbours.graph, before.weights[link], end.weights[link]
    _mark_touched(neighbours, before, link, goal, work)
    for row in range(len(before.distance)):
        if work.is_touched[row]:
            _find_next_hops(neighbours, before, row, work.old_hops)
            # A step that may loop is taken to loop when it is made longer.
            safe, unsafe, trial = start, goal, goal
            while trial != safe:
                after.weights[link] = trial
                _interpolate(neighbours, before, after, link, end, row, work)
                if _hops_differ(work) and (
                    _forwarding_order(graph, work.old_hops, work.new_hops, work) < graph.nodes
                ):
                    unsafe = trial
                else:
                    safe = trial
                trial = (safe + unsafe) // 2 if abs(unsafe - safe) > 1 else safe
            goal = safe
    after.weights[link] = goal
    for row in range(len(before.distance)):
        if work.is_touched[row]:
            _find_next_hops(neighbours, before, row, work.old_hops)
            _interpolate(neighbours, before, after, link, end, row, work)
            _move_traffic(neighbours, row, after.mbps, work)


@kernel
def _mark_touched(neighbours: Neighbours, before: Converged, link: int, goal: int, work: Workspace) -> None:
    graph, lighter = neighbours.graph, min(before.weights[link], goal)
    work.is_touched[:] = False
    for arc in range(len(neighbours.link)):
        for row in range(len(before.distance) if neighbours.link[arc] == link else 0):
            distance = before.distance[row]
            work.is_touched[row] |= lighter + distance[graph.head[arc]] <= distance[graph.tail[arc]]


@kernel
def _interpolate(
    neighbours: Neighbours,
    before: Converged,
    state: Converged,
    link: int,
    end: Converged,
    row: int,
    work: Workspace,
) -> None:
    """As `_reroute`, for a weight of the link that lies between those of `before` and `end`.

    A shortest path takes the link once or not at all. So as its weight rises, a distance rises with it, unit
    for unit, until it meets that of the best path without the link, and then stays.
    """
    rise = state.weights[link] - min(before.weights[link], end.weights[link])
    for node in range(neighbours.graph.nodes):
        one, other = before.distance[row, node], end.distance[row, node]
        state.distance[row, node] = min(min(one, other) + rise, max(one, other))
    _find_next_hops(neighbours, state, row, work.new_hops)


@kernel
def _reroute(neighbours: Neighbours, state: Converged, row: int, work: Workspace) -> None:
    """Compute one destination's distances, and its next hops as `new_hops`."""
    for arc, link in enumerate(neighbours.link):
        work.arc_weight[arc] = state.weights[link]
    destination, distance = neighbours.destinations[row], state.distance[row]
    dijkstra(neighbours.backwards, work.arc_weight, destination, distance, work.parent, work.order, work.heap)
    _find_next_hops(neighbours, state, row, work.new_hops)


@kernel
def _find_next_hops(neighbours: Neighbours, state: Converged, row: int, hops: Flags) -> None:
    tail, head, distance = neighbours.graph.tail, neighbours.graph.head, state.distance[row]
    for arc, link in enumerate(neighbours.link):
        hops[arc] = state.weights[link] + distance[head[arc]] == distance[tail[arc]]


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
                mbps[neighbours.link[arc]] += share
                if neighbours.exit[arc] >= 0:
                    mbps[neighbours.exit[arc]] += share
