"""The steps at which routes change, as one link's weight rises or falls.

Let the weight move by a step of up to `reach`. In each tree, a router keeps its path until the step
passes the router's threshold, and then takes the best path that avoids the link (if it rises) or uses it
(if it falls). The thresholds are shortest distances in reduced costs, so one Dijkstra over the part of
the tree that can move finds them all. A router whose new path ends in another link is a breakpoint.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from uspr_core.models.instance import Ints
from uspr_core.solvers.kernels.compiling import kernel
from uspr_core.solvers.kernels.forest import DOWN, ROUTER_BITS, ROUTER_MASK, Forest, Graph, Indices
from uspr_core.solvers.kernels.heap import drop_least, push

INDEX_BITS = 32
INDEX_MASK = (1 << INDEX_BITS) - 1

_PIVOT = np.dtype([("tree", "u4"), ("router", "u4"), ("link", "u4")])
_MOVER = np.dtype([("router", "u4"), ("threshold", "i4")])
_VISIT = np.dtype([("tree", "i8"), ("end", "i8"), ("tie_step", "i8")])
_COUNTS = np.dtype([(name, "i8") for name in ("pivots", "queued", "played", "movers", "visits", "stamp")])


class Scan(NamedTuple):
    """What `find_breakpoints` found."""

    pivots: NDArray[Any]
    """The breakpoints: in `tree`, `router` takes `link` as its parent."""
    queue: Ints
    """A heap of the pivots not yet played, by threshold."""
    played: Indices
    movers: NDArray[Any]
    """The routers whose distance may change, tree after tree."""
    visits: NDArray[Any]
    """The trees concerned, each with the end of its movers and the least step at which new paths may tie."""
    count: NDArray[Any]
    threshold: Ints
    via: Indices
    stamp: Ints
    """Scratch space by router. A threshold counts only while the router's stamp is the current one."""

    @classmethod
    def empty(cls, forest: Forest) -> Self:
        trees, routers = forest.distance.shape
        return cls(
            pivots=np.empty(trees * routers, _PIVOT),
            queue=np.empty(trees * routers + 1, np.int64),
            played=np.empty(trees * routers, np.uint32),
            movers=np.empty(trees * routers, _MOVER),
            visits=np.empty(trees, _VISIT),
            count=np.zeros(1, _COUNTS),
            threshold=np.zeros(routers, np.int64),
            via=np.zeros(routers, np.uint32),
            stamp=np.zeros(routers, np.int64),
        )


@kernel
def find_breakpoints(
    graph: Graph, forest: Forest, scan: Scan, link: int, twin: int, rising: bool, reach: int
) -> None:
    """A twin moves with the link. No tree can use both, so each looks at the one that leads outwards."""
    count, routers = scan.count[0], len(graph.demand)
    count.pivots = count.queued = count.played = count.movers = count.visits = 0
    tail, head = graph.tail[link], graph.head[link]
    for layer in range(len(forest.weight)):
        weight = forest.weight[layer]
        if weight[link] == DOWN:
            continue
        for tree in range(layer * routers, (layer + 1) * routers):
            rise, moving = forest.distance[tree, head] - forest.distance[tree, tail], link
            if twin >= 0 and rise < 0:
                rise, moving = -rise, twin
            if 0 <= weight[link] - rise <= (0 if rising else reach):
                _visit(graph, forest, scan, weight, tree, moving, rising, reach)


@kernel
def _visit(
    graph: Graph, forest: Forest, scan: Scan, weight: Ints, tree: int, link: int, rising: bool, reach: int
) -> None:
    count, distance, head = scan.count[0], forest.distance[tree], graph.head[link]
    visit, first = scan.visits[count.visits], count.movers
    count.visits += 1
    count.stamp += 1
    visit.tree, visit.tie_step, size = tree, reach + 1, 0
    if not rising:
        _enlist(scan, head, reach)
        size = _relax(
            forest, scan, visit, 0, head, link, distance[graph.tail[link]] + weight[link] - distance[head]
        )
    elif forest.parent[tree, head] == link:
        _enlist_subtree(graph, forest, scan, tree, head, reach)
        size = _enter_subtree(graph, forest, scan, visit, weight, link, first)
    _spread(graph, forest, scan, visit, weight, size, rising, reach)
    for mover in scan.movers[first : count.movers]:
        mover.threshold = scan.threshold[mover.router]
    visit.end = count.movers


@kernel
def _enlist(scan: Scan, router: int, reach: int) -> None:
    count = scan.count[0]
    scan.stamp[router], scan.threshold[router] = count.stamp, reach + 1
    scan.movers[count.movers].router = router
    count.movers += 1


@kernel
def _enlist_subtree(graph: Graph, forest: Forest, scan: Scan, tree: int, root: int, reach: int) -> None:
    parent, place = forest.parent[tree], scan.count[0].movers
    _enlist(scan, root, reach)
    while place < scan.count[0].movers:
        router = scan.movers[place].router
        for link in graph.links_out[graph.first_out[router] : graph.first_out[router + 1]]:
            if parent[graph.head[link]] == link:
                _enlist(scan, graph.head[link], reach)
        place += 1


@kernel
def _enter_subtree(
    graph: Graph, forest: Forest, scan: Scan, visit: Any, weight: Ints, avoided: int, first: int
) -> int:
    """Label the subtree's routers by their other ways in from outside it. Returns the heap's size."""
    distance, stamp, size = forest.distance[visit.tree], scan.count[0].stamp, 0
    for mover in scan.movers[first : scan.count[0].movers]:
        router = mover.router
        for link in graph.links_in[graph.first_in[router] : graph.first_in[router + 1]]:
            detour = distance[graph.tail[link]] + weight[link] - distance[router]
            if (
                (detour <= scan.threshold[router])
                & (scan.stamp[graph.tail[link]] != stamp)
                & (link != avoided)
            ):
                size = _relax(forest, scan, visit, size, router, link, detour)
    return size


@kernel
def _relax(forest: Forest, scan: Scan, visit: Any, size: int, router: int, link: int, step: int) -> int:
    if step < scan.threshold[router]:
        scan.threshold[router], scan.via[router] = step, link
        return push(forest.heap, size, step << ROUTER_BITS | router)
    if step == scan.threshold[router]:
        visit.tie_step = min(visit.tie_step, step)
    return size


@kernel
def _spread(
    graph: Graph, forest: Forest, scan: Scan, visit: Any, weight: Ints, size: int, rising: bool, reach: int
) -> None:
    """Settle the labelled routers in order of threshold, and queue the breakpoints among them."""
    count, distance, heap = scan.count[0], forest.distance[visit.tree], forest.heap
    while size:
        step, router = heap[0] >> ROUTER_BITS, heap[0] & ROUTER_MASK
        size = drop_least(heap, size)
        if step > scan.threshold[router]:
            continue
        if scan.via[router] != forest.parent[visit.tree, router]:
            pivot = scan.pivots[count.pivots]
            pivot.tree, pivot.router, pivot.link = visit.tree, router, scan.via[router]
            count.queued = push(scan.queue, count.queued, step << INDEX_BITS | count.pivots)
            count.pivots += 1
        for link in graph.links_out[graph.first_out[router] : graph.first_out[router + 1]]:
            target = graph.head[link]
            onward = step + distance[router] + weight[link] - distance[target]
            if onward > reach:
                continue
            if scan.stamp[target] != count.stamp:
                if rising:
                    continue
                _enlist(scan, target, reach)
            size = _relax(forest, scan, visit, size, target, link, onward)


@kernel
def next_threshold(scan: Scan, otherwise: int) -> int:
    return scan.queue[0] >> INDEX_BITS if scan.count[0].queued else otherwise


@kernel
def shift_distances(forest: Forest, scan: Scan, rising: bool, step: int, sign: int) -> None:
    """Give the movers their distances after the step, or with sign -1 those before it."""
    first = 0
    for visit in scan.visits[: scan.count[0].visits]:
        distance = forest.distance[visit.tree]
        for mover in scan.movers[first : visit.end]:
            distance[mover.router] += sign * (min(step, mover.threshold) - (0 if rising else step))
        first = visit.end
