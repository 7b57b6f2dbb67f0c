"""The shortest-path graph (DAG) of every destination, with the traffic on it, repaired as weights change.

A router divides its traffic for a destination evenly among its tight arcs, which are those with
weight + distance(head) = distance(tail). A change of weight is repaired in two steps, each of which visits
only what moves:

1. Distances, after Ramalingam and Reps (1996). When an arc gets heavier, the nodes left without a tight arc
   to an unaffected node are collected, and Dijkstra's algorithm runs on them alone. When it gets lighter, the
   same algorithm spreads the gain from its tail.
2. Traffic. Each node whose tight arcs may have changed divides its traffic again, the farthest first, and so
   does each node whose inflow changes as a result.

Traffic is counted in whole units, and a share is rounded up. So the state is a function of the weights alone,
and never drifts. Every write goes to a log, from which a refused move is undone.

Layers are as in kernels/forest.py, and each has its own matrix. DAG `layer * destinations + row` is that
destination's in that layer. In layer 0, each next hop that carries traffic beyond its node's limit is a
violation. Where paths must be unique, every limit is 1.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from uspr_core.arrays.compiling import entry, kernel
from uspr_core.arrays.graph import DOWN, FAR, NODE_BITS, NODE_MASK, dijkstra
from uspr_core.arrays.heap import drop_least, push
from uspr_core.arrays.instance import Instance
from uspr_core.arrays.neighbours import Neighbours
from uspr_core.arrays.types import Floats, Indices, Ints
from uspr_core.solvers.search.kernels.forest import units_per_mbps
from uspr_core.solvers.search.kernels.objective import (
    Costs,
    ObjectiveTerms,
    energy,
    mark_stale,
    update_objective,
)

LOG_ENTRIES = 1 << 20
"""A move that writes more is undone by repairing back to the old weights."""

_ENTRY = np.dtype([("dag", "u4"), ("place", "i4"), ("old", "i8")])
"""`place` is an arc whose flow was written, or the complement of a node whose distance was."""
_CHANGE = np.dtype([("link", "i8"), ("weight", "i8"), ("old", "i8")])
_SIZES = np.dtype([(name, "i8") for name in ("log", "changes", "kept", "marked", "stamp", "rerouted")])


class Dags(NamedTuple):
    neighbours: Neighbours
    first_arc: Ints
    arcs: Indices
    """The arcs that take link e are `arcs[first_arc[e]:first_arc[e + 1]]`."""
    demand: Ints
    """By DAG and source."""
    weight: Ints
    load: Ints
    """By layer and link."""
    arc_weight: Ints
    """By layer and arc."""
    distance: Ints
    """By DAG and node. A last column counts the DAG's paths that are too long or too slow."""
    flow: Ints
    """By DAG and arc."""

    limits_splits: bool
    """Whether some node has more arcs than it may use."""
    max_next_hops: Ints
    """By node."""
    ties: Ints
    """By destination, how many of the violations are its next hops beyond a limit."""
    limits_paths: bool
    max_length: Ints
    """By destination and source."""
    delay_ms: Floats
    """By arc."""
    delay_limit_ms: Floats
    """By destination and source."""

    changes: NDArray[Any]
    """The links and weights that `apply_changes` is to set. It notes the old weights."""
    kept: NDArray[Any]
    """The changes that would undo an earlier move."""
    log: NDArray[Any]
    sizes: NDArray[Any]
    marked: Indices
    """The nodes whose tight arcs may have changed. This and the rest are scratch space."""
    stamps: Ints
    heap: Ints
    order: Indices
    parent: Indices
    elapsed_ms: Floats

    @classmethod
    def empty(cls, instance: Instance, layers: int) -> Self:
        nodes, links, max_length = instance.router_count, instance.link_count, instance.max_path_length or FAR
        limits_length = bool(np.sort(instance.high)[-nodes:].sum() > max_length)
        is_wanted = (
            np.arange(nodes) >= instance.lan_count if limits_length else instance.all_demand.any(axis=0)
        )
        # The heaviest destinations come first, since they say most about whether a move is hopeless.
        targets = np.argsort(-instance.demand.sum(axis=0), kind="stable")
        targets = targets[np.isin(targets, np.flatnonzero(is_wanted))]
        neighbours = Neighbours.of(nodes, instance.lan_count, instance.tail, instance.head, targets)
        arcs, taken = len(neighbours.link), np.concatenate([neighbours.link, neighbours.exit])
        by_link, delay_ms = np.argsort(taken, kind="stable"), np.append(instance.delay_ms, 0.0)
        limits = instance.delay_limit_ms
        dags = cls(
            neighbours,
            first_arc=np.searchsorted(taken[by_link], np.arange(links + 1)),
            arcs=(by_link % max(1, arcs)).astype(np.uint32),
            demand=np.zeros((layers * len(targets), nodes), np.int64),
            weight=np.zeros((layers, links), np.int64),
            load=np.zeros((layers, links), np.int64),
            arc_weight=np.zeros((layers, arcs), np.int64),
            distance=np.zeros((layers * len(targets), nodes + 1), np.int64),
            flow=np.zeros((layers * len(targets), arcs), np.int64),
            limits_splits=bool((np.diff(neighbours.graph.first_out) > instance.max_next_hops).any()),
            max_next_hops=instance.max_next_hops,
            ties=np.zeros(len(targets), np.int64),
            limits_paths=limits_length or limits is not None,
            max_length=np.where(instance.is_phantom.T[targets], FAR, max_length).copy(),
            delay_ms=delay_ms[neighbours.link] + delay_ms[neighbours.exit],
            delay_limit_ms=np.zeros((0, 0)) if limits is None else limits.T[targets].copy(),
            changes=np.zeros(4 * links, _CHANGE),
            kept=np.zeros(4 * links, _CHANGE),
            log=np.empty(LOG_ENTRIES, _ENTRY),
            sizes=np.zeros(1, _SIZES),
            marked=np.zeros(nodes, np.uint32),
            stamps=np.zeros((3, nodes), np.int64),
            heap=neighbours.graph.empty_heap(),
            order=np.zeros(nodes, np.uint32),
            parent=np.zeros(nodes, np.uint32),
            elapsed_ms=np.zeros(nodes),
        )
        for layer in range(layers):
            dags.set_demand(layer, instance.demand * units_per_mbps(instance))
        return dags

    def set_demand(self, layer: int, units: Floats) -> None:
        """Give a layer its matrix, by origin and destination. The DAGs must then be built afresh."""
        targets = self.neighbours.destinations
        self.demand[layer * len(targets) : (layer + 1) * len(targets)] = np.ceil(units.T[targets])


class Cutoff(NamedTuple):
    """The destinations of a move mostly shift traffic the same way, so one that starts badly is given up."""

    costs: Costs
    energy: float
    repairs: int
    """How many DAGs are repaired between two looks at the energy."""


# The rows of `stamps`. A node is in such a set while its stamp is the current one.
_MARKED, _AFFECTED, _QUEUED = range(3)


@entry
def build_dags(dags: Dags, terms: ObjectiveTerms) -> None:
    """Compute everything from `dags.weight`."""
    neighbours, rows = dags.neighbours, len(dags.ties)
    terms.totals[0].violations = dags.ties[:] = 0
    for layer in range(len(dags.weight)):
        dags.load[layer, :] = 0
        for arc in range(len(neighbours.link)):
            dags.arc_weight[layer, arc] = _weight_of(dags, layer, arc)
        for row in range(rows):
            dag = layer * rows + row
            dags.flow[dag, :] = dags.distance[dag, -1] = 0
            for place in range(_settle(dags, layer, row) - 1, 0, -1):
                _divide(dags, terms, layer, row, dags.order[place], -1)
            if dags.limits_paths and not layer:
                _count_violations(dags, terms, row)


@entry
def make_changes(dags: Dags, terms: ObjectiveTerms) -> None:
    apply_changes(dags, terms, 0, len(dags.weight), False, None)


@entry
def try_failures(dags: Dags, terms: ObjectiveTerms, failed: Ints, loads: Ints) -> None:
    """Find the loads after each failure, in DAGs of one layer, which are left as they were.

    `failed` has a row of links for each, filled up with -1.
    """
    for failure in range(len(failed)):
        take_down(dags, failed[failure])
        for is_undoing in (False, True):
            apply_changes(dags, terms, 0, 1, is_undoing, None)
            for link in range(0 if is_undoing else dags.load.shape[1]):
                loads[failure, link] = dags.load[0, link]


@kernel
def take_down(dags: Dags, links: Ints) -> None:
    """Make the failure of these links, of which the last may be -1, the changes to apply."""
    sizes = dags.sizes[0]
    sizes.changes = 0
    for link in links:
        dags.changes[sizes.changes].link, dags.changes[sizes.changes].weight = link, DOWN
        sizes.changes += link >= 0


@kernel
def apply_changes(
    dags: Dags, terms: ObjectiveTerms, first: int, end: int, is_undoing: bool, cutoff: Cutoff | None
) -> bool:
    """Set the weights in `dags.changes` in some layers, and repair their DAGs.

    A move starts with layer 0, and may go on to more layers in a later call. Undoing takes it all back.
    Returns False if the repair was given up at the cutoff. The move must then be undone.
    """
    sizes, graph, rows = dags.sizes[0], dags.neighbours.graph, len(dags.ties)
    from_log = is_undoing and sizes.log < len(dags.log)
    for place in range(sizes.log - 1 if from_log else -1, -1, -1):
        written = dags.log[place]
        if written.place < 0:
            dags.distance[written.dag, ~written.place] = written.old
        else:
            _set_flow(dags, terms, written.dag // rows, written.dag, written.place, written.old)
    if not first:
        sizes.log = sizes.rerouted = 0
    repairs, is_whole = 0, True
    for layer in range(first, end):
        for number in range(sizes.changes):
            change = dags.changes[sizes.changes - 1 - number if is_undoing else number]
            link = change.link
            if layer and dags.weight[layer, link] == DOWN:
                continue
            if not layer and not is_undoing:
                change.old = dags.weight[0, link]
            dags.weight[layer, link] = change.old if is_undoing else change.weight
            for arc in dags.arcs[dags.first_arc[link] : dags.first_arc[link + 1]]:
                old, new = dags.arc_weight[layer, arc], _weight_of(dags, layer, arc)
                dags.arc_weight[layer, arc] = new
                tail, head = graph.tail[arc], graph.head[arc]
                for row in range(0 if from_log or old == new or not is_whole else rows):
                    distance = dags.distance[layer * rows + row]
                    if min(old, new) + distance[head] <= distance[tail] and distance[head] < FAR:
                        _repair_distances(dags, layer, row, arc, new > old)
                        _repair_flows(dags, terms, layer, row)
                        if dags.limits_paths and not layer:
                            _count_violations(dags, terms, row)
                        repairs += 1
                        if (
                            cutoff is not None
                            and repairs % cutoff.repairs == 0
                            and _is_hopeless(dags, terms, cutoff)
                        ):
                            is_whole = False
                            break
    return is_whole


@kernel
def _is_hopeless(dags: Dags, terms: ObjectiveTerms, cutoff: Cutoff) -> bool:
    """Never once the log is full, since the DAGs must then be whole to be repaired back."""
    if cutoff.energy == np.inf or dags.sizes[0].log >= len(dags.log):
        return False
    update_objective(dags.load, terms, cutoff.costs)
    return energy(terms, cutoff.costs) > cutoff.energy


@kernel
def _weight_of(dags: Dags, layer: int, arc: Any) -> int:
    weight, leaving = dags.weight[layer], dags.neighbours.exit[arc]
    return int(min(DOWN, weight[dags.neighbours.link[arc]] + (weight[leaving] if leaving >= 0 else 0)))


@kernel
def _settle(dags: Dags, layer: int, row: int) -> int:
    """Compute one DAG's distances afresh. Returns how many nodes `order` then lists, nearest first."""
    neighbours, distance = dags.neighbours, dags.distance[layer * len(dags.ties) + row]
    weight, destination = dags.arc_weight[layer], neighbours.destinations[row]
    return dijkstra(neighbours.backwards, weight, destination, distance, dags.parent, dags.order, dags.heap)


@kernel
def _log(dags: Dags, dag: int, place: Any, old: Any) -> None:
    sizes = dags.sizes[0]
    if sizes.log < len(dags.log):
        written = dags.log[sizes.log]
        written.dag, written.place, written.old = dag, place, old
        sizes.log += 1


@kernel
def _set_distance(dags: Dags, dag: int, node: Any, length: Any) -> None:
    _log(dags, dag, ~np.int64(node), dags.distance[dag, node])
    dags.distance[dag, node] = length


@kernel
def _set_flow(dags: Dags, terms: ObjectiveTerms, layer: Any, dag: Any, arc: Any, flow: Any) -> None:
    old, dags.flow[dag, arc] = dags.flow[dag, arc], flow
    more = flow - old
    if dags.limits_splits and not layer and (flow > 0) != (old > 0) and is_excess(dags, dag, arc):
        dags.ties[dag] += np.sign(more)
        terms.totals[0].violations += np.sign(more)
    for link in (dags.neighbours.link[arc], dags.neighbours.exit[arc]):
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


@kernel
def _mark(dags: Dags, node: Any) -> None:
    sizes = dags.sizes[0]
    if dags.stamps[_MARKED, node] != sizes.stamp:
        dags.stamps[_MARKED, node], dags.marked[sizes.marked] = sizes.stamp, node
        sizes.marked += 1


@kernel
def _repair_distances(dags: Dags, layer: int, row: int, changed: Any, is_heavier: bool) -> None:
    graph, sizes, dag = dags.neighbours.graph, dags.sizes[0], layer * len(dags.ties) + row
    weight, distance, heap, size = dags.arc_weight[layer], dags.distance[dag], dags.heap, 0
    sizes.stamp, sizes.marked = sizes.stamp + 1, 0
    _mark(dags, graph.tail[changed])
    affected = _collect_affected(dags, weight, distance, graph.tail[changed]) if is_heavier else 0
    for node in dags.order[:affected]:
        _set_distance(dags, dag, node, FAR)
    dags.order[0] = graph.tail[changed]
    for node in dags.order[: affected if is_heavier else 1]:
        least = distance[node]
        for arc in graph.links_out[graph.first_out[node] : graph.first_out[node + 1]]:
            least = min(least, weight[arc] + distance[graph.head[arc]])
        if least < distance[node]:
            _set_distance(dags, dag, node, least)
            size = push(heap, size, least << NODE_BITS | node)
    while size:
        length, node = heap[0] >> NODE_BITS, np.uint32(heap[0] & NODE_MASK)
        size = drop_least(heap, size)
        if length > distance[node]:
            continue
        for arc in graph.links_in[graph.first_in[node] : graph.first_in[node + 1]]:
            source, total = graph.tail[arc], length + weight[arc]
            if total <= distance[source]:
                _mark(dags, source)
                if total < distance[source]:
                    _set_distance(dags, dag, source, total)
                    size = push(heap, size, total << NODE_BITS | source)


@kernel
def _collect_affected(dags: Dags, weight: Ints, distance: Ints, first: Any) -> int:
    """List in `order` the nodes whose distance grows, and count them. Mark those that lose a tight arc."""
    graph, stamp, stamps = dags.neighbours.graph, dags.sizes[0].stamp, dags.stamps[_AFFECTED]
    if _keeps_distance(dags, weight, distance, first):
        return 0
    dags.order[0], stamps[first], found, done = first, stamp, 1, 0
    while done < found:
        node = dags.order[done]
        done += 1
        for arc in graph.links_in[graph.first_in[node] : graph.first_in[node + 1]]:
            source = graph.tail[arc]
            if weight[arc] + distance[node] == distance[source] and stamps[source] != stamp:
                _mark(dags, source)
                if not _keeps_distance(dags, weight, distance, source):
                    dags.order[found], stamps[source] = source, stamp
                    found += 1
    return found


@kernel
def _keeps_distance(dags: Dags, weight: Ints, distance: Ints, node: Any) -> bool:
    graph = dags.neighbours.graph
    for arc in graph.links_out[graph.first_out[node] : graph.first_out[node + 1]]:
        head = graph.head[arc]
        if (
            weight[arc] + distance[head] == distance[node]
            and dags.stamps[_AFFECTED, head] != dags.sizes[0].stamp
        ):
            return True
    return False


@kernel
def _repair_flows(dags: Dags, terms: ObjectiveTerms, layer: int, row: int) -> None:
    graph, dag, size = dags.neighbours.graph, layer * len(dags.ties) + row, 0
    weight, distance, flow = dags.arc_weight[layer], dags.distance[dag], dags.flow[dag]
    # Arcs that are no longer tight are emptied first. All that is left then leads to nearer nodes.
    for node in dags.marked[: dags.sizes[0].marked]:
        must_divide = False
        for arc in graph.links_out[graph.first_out[node] : graph.first_out[node + 1]]:
            is_tight = weight[arc] + distance[graph.head[arc]] == distance[node]
            must_divide |= is_tight != (flow[arc] > 0)
            if flow[arc] and not is_tight:
                _log(dags, dag, arc, flow[arc])
                _set_flow(dags, terms, layer, dag, arc, 0)
                size = _enqueue(dags, distance, graph.head[arc], size)
        if must_divide:
            size = _enqueue(dags, distance, node, size)
    while size:
        node = np.uint32(dags.heap[0] & NODE_MASK)
        size = _divide(dags, terms, layer, row, node, drop_least(dags.heap, size))


@kernel
def _enqueue(dags: Dags, distance: Ints, node: Any, size: int) -> int:
    """Queue a node to divide its traffic again, unless it is queued or cut off. Returns the queue's size."""
    if size < 0 or dags.stamps[_QUEUED, node] == dags.sizes[0].stamp or distance[node] >= FAR:
        return size
    dags.stamps[_QUEUED, node] = dags.sizes[0].stamp
    return push(dags.heap, size, (FAR - distance[node]) << NODE_BITS | node)


@kernel
def _divide(dags: Dags, terms: ObjectiveTerms, layer: int, row: int, node: Any, size: int) -> int:
    """Share the node's traffic among its tight arcs, and queue whom that touches, unless `size` is -1."""
    graph, dag = dags.neighbours.graph, layer * len(dags.ties) + row
    weight, distance, flow = dags.arc_weight[layer], dags.distance[dag], dags.flow[dag]
    arcs, through, ways = (
        graph.links_out[graph.first_out[node] : graph.first_out[node + 1]],
        dags.demand[dag, node],
        0,
    )
    for arc in graph.links_in[graph.first_in[node] : graph.first_in[node + 1]]:
        through += flow[arc]
    for arc in arcs:
        ways += weight[arc] + distance[graph.head[arc]] == distance[node]
    share = through if ways < 2 else (through + ways - 1) // ways
    for arc in arcs:
        if weight[arc] + distance[graph.head[arc]] == distance[node] and flow[arc] != share:
            dags.sizes[0].rerouted += 1
            _log(dags, dag, arc, flow[arc])
            _set_flow(dags, terms, layer, dag, arc, share)
            size = _enqueue(dags, distance, graph.head[arc], size)
    return size


@kernel
def _count_violations(dags: Dags, terms: ObjectiveTerms, row: int) -> None:
    """Count afresh the sources with a path that is too long or too slow, while nothing has failed."""
    graph, distance, count = dags.neighbours.graph, dags.distance[row], 0
    for node in dags.order[: _settle(dags, 0, row)]:
        slowest = 0.0
        for arc in graph.links_out[graph.first_out[node] : graph.first_out[node + 1]]:
            if dags.arc_weight[0, arc] + distance[graph.head[arc]] == distance[node]:
                slowest = max(slowest, dags.delay_ms[arc] + dags.elapsed_ms[graph.head[arc]])
        dags.elapsed_ms[node] = slowest
        count += distance[node] > dags.max_length[row, node]
        count += len(dags.delay_limit_ms) > 0 and slowest > dags.delay_limit_ms[row, node]
    terms.totals[0].violations += count - distance[graph.nodes]
    _set_distance(dags, row, graph.nodes, count)
