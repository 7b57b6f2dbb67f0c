"""Finds a failure and a matrix in which a link is above its ceiling, without routing every matrix.

The DAGs carry each demand at its highest rate in any matrix, so no matrix loads a link more than they do.
Only where they are above a link's lowest ceiling is its load worked out for each matrix, from the share of
each demand that takes the link.
"""

from typing import NamedTuple

from uspr_core.arrays.compiling import entry, kernel
from uspr_core.arrays.graph import NODE_BITS, NODE_MASK
from uspr_core.arrays.heap import drop_least, push
from uspr_core.arrays.types import Floats, Ints
from uspr_core.solvers.search.ecmp.changes import NO_CUTOFF, apply_changes, take_down
from uspr_core.solvers.search.ecmp.dags import Dags
from uspr_core.solvers.search.kernels.objective import ObjectiveTerms


class Matrices(NamedTuple):
    mbps: Floats
    """By matrix and demand."""
    column: Ints
    """By DAG and source, the demand, or -1."""
    ceiling_mbps: Floats
    """By matrix and link."""
    lowest_ceiling: Floats
    """By link, in the DAGs' units."""
    node_share: Floats
    """Scratch space, like the rest. It is 0 between uses."""
    demands: Ints
    demand_share: Floats


@entry
def first_breach(dags: Dags, terms: ObjectiveTerms, matrices: Matrices, failed: Ints) -> tuple[int, int]:
    """The first failure in which a matrix is above a ceiling, and that matrix. Both are -1 if there is none.

    `failed` has a row of links for each failure, filled up with -1. Its first row must be the intact network,
    since a later one is tried only on the links whose traffic it changes.
    """
    for failure in range(len(failed)):
        take_down(dags, failed[failure])
        terms.totals[0].stale, terms.is_stale[:], matrix = 0, failure == 0, -1
        for is_undoing in (False, True):
            apply_changes(dags, terms, 0, 1, is_undoing, NO_CUTOFF)
            for link in range(0 if is_undoing else len(terms.is_stale)):
                if matrix < 0 and terms.is_stale[link] and dags.load[0, link] > matrices.lowest_ceiling[link]:
                    matrix = _matrix_above(matrices, link, _find_demands(dags, matrices, link))
        if matrix >= 0:
            return failure, matrix
    return -1, -1


@kernel
def _matrix_above(matrices: Matrices, link: int, demands: int) -> int:
    """The matrix that is furthest above the link's ceiling, or -1."""
    worst, most = -1, 0.0
    for matrix in range(len(matrices.mbps)):
        excess = -matrices.ceiling_mbps[matrix, link]
        for place in range(demands):
            excess += matrices.mbps[matrix, matrices.demands[place]] * matrices.demand_share[place]
        if excess > most:
            worst, most = matrix, excess
    return worst


@kernel
def _find_demands(dags: Dags, matrices: Matrices, link: int) -> int:
    """Walk upstream, listing the demands that take the link with their shares. Returns how many."""
    graph, share, found = dags.neighbours.graph, matrices.node_share, 0
    heap = dags.scratch.heap
    for row in range(len(dags.ties)):
        flow, distance, size = dags.flow[row], dags.distance[row], 0
        arcs, passing = dags.loading.arcs[dags.loading.first[link] : dags.loading.first[link + 1]], 1.0
        while True:
            for arc in arcs:
                if flow[arc]:
                    source, leaving = graph.tail[arc], 0
                    for other in graph.links_out[graph.first_out[source] : graph.first_out[source + 1]]:
                        leaving += flow[other] > 0
                    if not share[source]:
                        size = push(heap, size, distance[source] << NODE_BITS | source)
                    share[source] += passing / leaving
            if not size:
                break
            node = heap[0] & NODE_MASK
            size, passing, share[node] = drop_least(heap, size), share[node], 0.0
            if matrices.column[row, node] >= 0:
                matrices.demands[found], matrices.demand_share[found] = matrices.column[row, node], passing
                found += 1
            arcs = graph.links_in[graph.first_in[node] : graph.first_in[node + 1]]
    return found
