"""Counts the paths of one DAG that are too long, are too slow, or end at a router without a route."""

from uspr_core.arrays.borders import COST_MASK
from uspr_core.arrays.compiling import kernel
from uspr_core.arrays.graph import FAR
from uspr_core.arrays.routes import route_to
from uspr_core.solvers.search.ecmp.dags import Dags, set_distance, slack
from uspr_core.solvers.search.kernels.objective import ObjectiveTerms


@kernel
def settle(dags: Dags, layer: int, row: int) -> int:
    """Compute one DAG's distances afresh. Returns how many nodes `scratch.order` lists, nearest first."""
    neighbours, distance = dags.neighbours, dags.distance[layer * len(dags.ties) + row]
    weight, standing = dags.arc_weight[layer], dags.standing[layer]
    return route_to(neighbours, weight, standing, neighbours.destinations[row], distance, dags.scratch)


@kernel
def count_violations(dags: Dags, terms: ObjectiveTerms, row: int) -> None:
    """Count them afresh, while nothing has failed."""
    graph, distance, count = dags.neighbours.graph, dags.distance[row], 0
    for node in dags.scratch.order[: settle(dags, 0, row)]:
        slowest = 0.0
        for arc in graph.links_out[graph.first_out[node] : graph.first_out[node + 1]]:
            if not slack(dags, dags.arc_weight[0], distance, arc):
                slowest = max(slowest, dags.delay_ms[arc] + dags.elapsed_ms[graph.head[arc]])
                count += distance[graph.head[arc]] == FAR and dags.flow[row, arc] > 0
        dags.elapsed_ms[node] = slowest
        count += distance[node] & COST_MASK > dags.max_length[row, node]
        count += len(dags.delay_limit_ms) > 0 and slowest > dags.delay_limit_ms[row, node]
    terms.totals[0].violations += count - distance[-1]
    set_distance(dags, row, len(distance) - 1, count)


@kernel
def has_dead_end(dags: Dags, row: int) -> bool:
    """Whether some weights may send traffic to a router without a route, while nothing has failed.

    A router that advertises a default route or a range can be one. Which routers have a route, and of which
    rank, does not depend on the weights.
    """
    graph, distance, is_found = dags.neighbours.graph, dags.distance[row], False
    for arc in range(len(graph.tail)):
        is_found |= distance[graph.head[arc]] == FAR and distance[dags.neighbours.seats.head[arc]] < FAR
    return is_found
