"""Compiled kernels that change the weight of one link by steps that cannot loop.

They only suggest steps, and fast. routing/transition.py, which shares nothing with them, confirms each one.
"""

from collections import defaultdict
from collections.abc import Callable
from heapq import heappop, heappush
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numba import njit

from uspr_core.domain.problem import Problem
from uspr_core.domain.protocol import ISIS_REMOVED
from uspr_core.models.instance import Floats, Ints

FAR = 2**60
"""The distance of what cannot be reached. Three of them add up without overflow."""

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def _compiled(function: Kernel) -> Kernel:
    """Cached where a folder allows. Unlike the solvers' kernels, these allocate, and need Numba's runtime."""
    try:
        return cast(Kernel, njit(function, cache=True, no_cfunc_wrapper=True))
    except RuntimeError:
        return cast(Kernel, njit(function, no_cfunc_wrapper=True))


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


@_compiled
def route(graph: Graph, weights: Ints) -> Routing:
    distance, mbps = np.empty(graph.demand.shape, np.int64), np.zeros(len(weights))
    for destination in range(len(distance)):
        used = _measure(graph, weights, destination, distance[destination])
        _send(graph, used, graph.demand[destination], mbps)
    return Routing(weights, distance, mbps)


@_compiled
def step_towards(graph: Graph, before: Routing, link: int, goal: int) -> Routing:
    """Take the link as far towards its goal as one step can without a loop.

    That is always 1 or more, except when the link joins or leaves IS-IS routing.
    """
    weights, distance, mbps = before.weights.copy(), before.distance.copy(), before.mbps.copy()
    touched = _touched(graph, before, link, min(weights[link], goal))
    weights[link] = goal
    tables = []
    for destination in touched:
        old = _next_hops(graph, before.weights, before.distance[destination])
        new = _measure(graph, weights, destination, distance[destination])
        tables.append((destination, old, new, weights[link]))
        if _may_loop(graph, old, new):
            weights[link] = _farthest_safe(graph, before, destination, link, weights[link])
    for destination, old, new, measured_at in tables:
        if measured_at != weights[link]:
            new = _measure(graph, weights, destination, distance[destination])
        if not np.array_equal(old, new):
            _send(graph, old, -graph.demand[destination], mbps)
            _send(graph, new, graph.demand[destination], mbps)
    return Routing(weights, distance, mbps)


@_compiled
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


@_compiled
def _farthest_safe(graph: Graph, before: Routing, destination: int, link: int, unsafe: int) -> int:
    """By bisection: a step that may loop is taken to loop when it is made longer."""
    weights, distance = before.weights.copy(), before.distance[destination].copy()
    old = _next_hops(graph, weights, distance)
    safe: int = weights[link]
    while abs(unsafe - safe) > 1:
        weights[link] = (safe + unsafe) // 2
        if _may_loop(graph, old, _measure(graph, weights, destination, distance)):
            unsafe = weights[link]
        else:
            safe = weights[link]
    return safe


@_compiled
def _measure(graph: Graph, weights: Ints, destination: int, distance: Ints) -> Ints:
    """Fill in the distances to the destination by Dijkstra's algorithm, and return the next hops."""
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
    return _next_hops(graph, weights, distance)


@_compiled
def _next_hops(graph: Graph, weights: Ints, distance: Ints) -> Ints:
    """1 for each arc on a shortest path, else 0."""
    tail, head, link, used = graph.tail, graph.head, graph.link, np.empty(len(graph.link), np.int64)
    for arc in range(len(used)):
        weight = weights[link[arc]]
        used[arc] = (weight < ISIS_REMOVED) & (weight + distance[head[arc]] == distance[tail[arc]])
    return used


@_compiled
def _forwarding_order(graph: Graph, used: Ints) -> Ints:
    """Each router before its next hops. Routers on or beyond a cycle are left out."""
    head, first_out = graph.head, graph.first_out
    feeders, order = np.zeros(len(graph.demand), np.int64), np.empty(len(graph.demand), np.int64)
    for arc in range(len(used)):
        feeders[head[arc]] += used[arc]
    found = done = 0
    for router in range(len(feeders)):
        if feeders[router] == 0:
            order[found] = router
            found += 1
    while done < found:
        for arc in range(first_out[order[done]], first_out[order[done] + 1]):
            if used[arc]:
                feeders[head[arc]] -= 1
                if feeders[head[arc]] == 0:
                    order[found] = head[arc]
                    found += 1
        done += 1
    return order[:found]


@_compiled
def _may_loop(graph: Graph, old: Ints, new: Ints) -> bool:
    return len(_forwarding_order(graph, old | new)) < len(graph.demand)


@_compiled
def _send(graph: Graph, used: Ints, demand: Floats, mbps: Floats) -> None:
    """Add the traffic for one destination to the link loads."""
    head, link, leaving, first_out, carried = (
        graph.head,
        graph.link,
        graph.exit,
        graph.first_out,
        demand.copy(),
    )
    for router in _forwarding_order(graph, used):
        ways = 0
        for arc in range(first_out[router], first_out[router + 1]):
            ways += used[arc]
        for arc in range(first_out[router], first_out[router + 1]):
            if used[arc]:
                share = carried[router] / ways
                carried[head[arc]] += share
                mbps[link[arc]] += share
                if leaving[arc] >= 0:
                    mbps[leaving[arc]] += share
