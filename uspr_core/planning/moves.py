"""Compiled kernels that take one link to its new weight by steps that cannot loop.

They only suggest steps, and fast. routing/transition.py, which shares nothing with them, confirms each one.
"""

from collections import defaultdict
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
from numba import njit

from uspr_core.domain.problem import Problem
from uspr_core.domain.protocol import ISIS_REMOVED
from uspr_core.models.instance import Floats, Ints

FAR = 2**60
"""The distance of what cannot be reached. Three of them add up without overflow."""


class Graph(NamedTuple):
    """Real routers and the arcs between neighbours. A link into a LAN gives an arc to each router on it."""

    tail: Ints
    head: Ints
    link: Ints
    """The link whose weight an arc has."""
    exit: Ints
    """The link by which an arc leaves its LAN, or -1."""
    first_out: Ints
    """Arcs are sorted by tail, and a router's run from here to the next router's."""
    incoming: Ints
    first_in: Ints
    demand: Floats
    """By destination, then source."""


class Routing(NamedTuple):
    weights: Ints
    distance: Ints
    """By destination, then source."""
    mbps: Floats


def graph_of(problem: Problem) -> Graph:
    network, lans = problem.network, problem.network.lans()
    number = {name: place for place, name in enumerate(r.name for r in network.routers if not r.is_lan)}
    exits = defaultdict(list)
    for index, link in enumerate(network.links):
        if link.source in lans:
            exits[link.source].append((link.target, index))
    arcs = sorted(
        (number[link.source], number[target], index, leaving)
        for index, link in enumerate(network.links)
        if link.source not in lans
        for target, leaving in (exits[link.target] if link.target in lans else [(link.target, -1)])
        if target != link.source
    )
    tail, head, links, leaves = np.array(arcs, dtype=np.int64).reshape(-1, 4).T.copy()
    incoming, routers = np.argsort(head, kind="stable"), np.arange(len(number) + 1)
    demand = np.zeros((len(number), len(number)))
    for (source, target), rate in problem.demands.items():
        demand[number[target], number[source]] = rate
    first_out, first_in = np.searchsorted(tail, routers), np.searchsorted(head[incoming], routers)
    return Graph(tail, head, links, leaves, first_out, incoming, first_in, demand)


@njit(cache=True)
def route(graph: Graph, weights: Ints) -> Routing:
    distance, mbps = np.empty(graph.demand.shape, np.int64), np.zeros(len(weights))
    for destination in range(len(distance)):
        _measure(graph, weights, destination, distance[destination])
        _send(graph, weights, distance[destination], graph.demand[destination], 1.0, mbps)
    return Routing(weights, distance, mbps)


@njit(cache=True)
def step_towards(graph: Graph, before: Routing, link: int, goal: int) -> Routing:
    """Take the link as far towards its goal as one step can without a loop. That is always 1 or more,
    except when the link joins or leaves IS-IS routing."""
    weights, start = before.weights.copy(), before.weights[link]
    distance, mbps = before.distance.copy(), before.mbps.copy()
    touched = _touched(graph, before, link, min(start, goal))
    weights[link] = goal
    for destination in touched:
        _measure(graph, weights, destination, distance[destination])
        if _may_loop(graph, before.weights, before.distance[destination], weights, distance[destination]):
            weights[link] = _farthest_safe(graph, before, destination, link, weights[link])
    for destination in touched:
        if weights[link] != goal:
            _measure(graph, weights, destination, distance[destination])
        _send(graph, before.weights, before.distance[destination], graph.demand[destination], -1.0, mbps)
        _send(graph, weights, distance[destination], graph.demand[destination], 1.0, mbps)
    return Routing(weights, distance, mbps)


@njit(cache=True)
def _touched(graph: Graph, routing: Routing, link: int, weight: int) -> list[int]:
    """The destinations with a shortest path over the link at this weight."""
    arcs = [arc for arc in range(len(graph.link)) if graph.link[arc] == link]
    touched = []
    for destination, distance in enumerate(routing.distance):
        for arc in arcs:
            if weight + distance[graph.head[arc]] <= distance[graph.tail[arc]]:
                touched.append(destination)
                break
    return touched


@njit(cache=True)
def _farthest_safe(graph: Graph, before: Routing, destination: int, link: int, unsafe: int) -> int:
    """By bisection: a step that may loop is taken to loop when it is made longer."""
    weights, distance = before.weights.copy(), before.distance[destination].copy()
    safe: int = weights[link]
    while abs(unsafe - safe) > 1:
        weights[link] = (safe + unsafe) // 2
        _measure(graph, weights, destination, distance)
        if _may_loop(graph, before.weights, before.distance[destination], weights, distance):
            unsafe = weights[link]
        else:
            safe = weights[link]
    return safe


@njit(cache=True)
def _measure(graph: Graph, weights: Ints, destination: int, distance: Ints) -> None:
    """Dijkstra's algorithm, backwards from the destination."""
    distance[:] = FAR
    distance[destination] = 0
    queue = [(0, destination)]
    while queue:
        length, router = heappop(queue)
        if length == distance[router]:
            for place in range(graph.first_in[router], graph.first_in[router + 1]):
                arc = graph.incoming[place]
                source, weight = graph.tail[arc], weights[graph.link[arc]]
                if weight < ISIS_REMOVED and length + weight < distance[source]:
                    distance[source] = length + weight
                    heappush(queue, (length + weight, source))


@njit(cache=True)
def _next_hops(graph: Graph, weights: Ints, distance: Ints) -> Ints:
    """1 for each arc on a shortest path, else 0."""
    used = np.zeros(len(graph.link), np.int64)
    for arc in range(len(used)):
        weight = weights[graph.link[arc]]
        used[arc] = weight < ISIS_REMOVED and weight + distance[graph.head[arc]] == distance[graph.tail[arc]]
    return used


@njit(cache=True)
def _forwarding_order(graph: Graph, used: Ints) -> list[int]:
    """Each router before its next hops. Routers on or beyond a cycle are left out."""
    feeders = np.zeros(len(graph.demand), np.int64)
    for arc in range(len(used)):
        feeders[graph.head[arc]] += used[arc]
    order = [router for router in range(len(feeders)) if feeders[router] == 0]
    done = 0
    while done < len(order):
        for arc in range(graph.first_out[order[done]], graph.first_out[order[done] + 1]):
            if used[arc]:
                feeders[graph.head[arc]] -= used[arc]
                if feeders[graph.head[arc]] == 0:
                    order.append(graph.head[arc])
        done += 1
    return order


@njit(cache=True)
def _may_loop(graph: Graph, old: Ints, old_distance: Ints, new: Ints, new_distance: Ints) -> bool:
    either = _next_hops(graph, old, old_distance) + _next_hops(graph, new, new_distance)
    return len(_forwarding_order(graph, either)) < len(old_distance)


@njit(cache=True)
def _send(graph: Graph, weights: Ints, distance: Ints, demand: Floats, sign: float, mbps: Floats) -> None:
    """Add the traffic for one destination to the link loads, or take it away."""
    used, carried = _next_hops(graph, weights, distance), demand.copy()
    for router in _forwarding_order(graph, used):
        arcs, ways = range(graph.first_out[router], graph.first_out[router + 1]), 0
        for arc in arcs:
            ways += used[arc]
        for arc in arcs:
            if used[arc]:
                share = carried[router] / ways
                carried[graph.head[arc]] += share
                mbps[graph.link[arc]] += sign * share
                if graph.exit[arc] >= 0:
                    mbps[graph.exit[arc]] += sign * share
