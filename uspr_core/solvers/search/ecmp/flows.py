"""Repairs the traffic on one DAG, once its distances are right.

Each node whose next hops may have changed divides its traffic again, the farthest first, and so does each
node whose inflow changes as a result. A node without a route drops what it gets.
"""

from typing import Any

import numpy as np

from uspr_core.arrays.compiling import kernel
from uspr_core.arrays.graph import FAR, NODE_BITS, NODE_MASK
from uspr_core.arrays.heap import drop_least, push
from uspr_core.arrays.types import Ints
from uspr_core.solvers.search.ecmp.dags import QUEUED, Dags, log
from uspr_core.solvers.search.kernels.objective import ObjectiveTerms, mark_stale


@kernel
def repair_flows(dags: Dags, terms: ObjectiveTerms, layer: int, row: int) -> None:
    """Repair from the nodes in `dags.marked`."""
    graph, dag, size = dags.neighbours.graph, layer * len(dags.ties) + row, 0
    weight, distance, flow = dags.arc_weight[layer], dags.distance[dag], dags.flow[dag]
    beyond = dags.neighbours.seats.head
    # Arcs that are no longer tight are emptied first, so that what is left has no cycle.
    for node in dags.marked[: dags.sizes[0].marked]:
        must_divide = False
        for arc in graph.links_out[graph.first_out[node] : graph.first_out[node + 1]]:
            is_tight = weight[arc] + distance[beyond[arc]] == distance[node]
            must_divide |= is_tight != (flow[arc] > 0)
            if flow[arc] and not is_tight:
                log(dags, dag, arc, flow[arc])
                set_flow(dags, terms, layer, dag, arc, 0)
                size = _enqueue(dags, distance, graph.head[arc], size)
        if must_divide:
            size = _enqueue(dags, distance, node, size)
    while size:
        node = np.uint32(dags.scratch.heap[0] & NODE_MASK)
        # It may be queued again: a border router that ignores a summary can be farther than those who use it.
        dags.stamps[QUEUED, node] = 0
        size = divide(dags, terms, layer, row, node, drop_least(dags.scratch.heap, size))


@kernel
def _enqueue(dags: Dags, distance: Ints, node: Any, size: int) -> int:
    """Queue a node to divide its traffic again, unless it is queued or cut off. Returns the queue's size."""
    if size < 0 or dags.stamps[QUEUED, node] or distance[node] >= FAR:
        return size
    dags.stamps[QUEUED, node] = 1
    return push(dags.scratch.heap, size, (FAR - distance[node]) << NODE_BITS | node)


@kernel
def divide(dags: Dags, terms: ObjectiveTerms, layer: int, row: int, node: Any, size: int) -> int:
    """Share the node's traffic among its tight arcs, and queue whom that touches, unless `size` is -1."""
    graph, beyond, dag = dags.neighbours.graph, dags.neighbours.seats.head, layer * len(dags.ties) + row
    weight, distance, flow = dags.arc_weight[layer], dags.distance[dag], dags.flow[dag]
    arcs = graph.links_out[graph.first_out[node] : graph.first_out[node + 1]]
    through, ways = dags.demand[dag, node], 0
    for arc in graph.links_in[graph.first_in[node] : graph.first_in[node + 1]]:
        through += flow[arc]
    for arc in arcs:
        ways += weight[arc] + distance[beyond[arc]] == distance[node]
    share = through if ways < 2 else (through + ways - 1) // ways
    for arc in arcs:
        if weight[arc] + distance[beyond[arc]] == distance[node] and flow[arc] != share:
            dags.sizes[0].rerouted += 1
            log(dags, dag, arc, flow[arc])
            set_flow(dags, terms, layer, dag, arc, share)
            size = _enqueue(dags, distance, graph.head[arc], size)
    return size


@kernel
def set_flow(dags: Dags, terms: ObjectiveTerms, layer: Any, dag: Any, arc: Any, flow: Any) -> None:
    old, dags.flow[dag, arc] = dags.flow[dag, arc], flow
    more = flow - old
    if dags.limits_splits and not layer and (flow > 0) != (old > 0) and is_excess(dags, dag, arc):
        dags.ties[dag] += np.sign(more)
        terms.totals[0].violations += np.sign(more)
    for link in (dags.neighbours.loaded[arc, 0], dags.neighbours.loaded[arc, 1]):
        if link >= 0:
            dags.load[layer, link] += more
            mark_stale(terms, layer * dags.load.shape[1] + link)


@kernel
def is_excess(dags: Dags, dag: Any, arc: Any) -> bool:
    """Whether its router already uses as many other arcs for this destination as it may."""
    graph, others = dags.neighbours.graph, 0
    for other in graph.links_out[graph.first_out[graph.tail[arc]] : graph.first_out[graph.tail[arc] + 1]]:
        others += other != arc and dags.flow[dag, other] > 0
    return bool(others >= dags.max_next_hops[graph.tail[arc]])
