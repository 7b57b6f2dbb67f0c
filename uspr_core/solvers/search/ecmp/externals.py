"""Routes the traffic for an OSPF external in a network with areas (RFC 2328, 16.4).

A router chooses among the exits by its route to each, and divides over the next hops to all that tie. No one
distance explains those hops, so the traffic is sent afresh whenever the DAG of an exit changes. The
external's own distances are an approximation, which only suggests moves and measures paths.
"""

from typing import Any

from uspr_core.arrays.borders import COST_BITS, COST_MASK, DEFAULT_RANK, WITHIN
from uspr_core.arrays.compiling import kernel
from uspr_core.arrays.graph import FAR
from uspr_core.solvers.search.ecmp.dags import Dags, log, slack
from uspr_core.solvers.search.ecmp.flows import set_flow
from uspr_core.solvers.search.kernels.objective import ObjectiveTerms

_KEPT, _PREFERRED, _ANY, _BY_DEFAULT = range(4)


@kernel
def is_external(dags: Dags, row: int) -> bool:
    return bool(dags.externals.first_exit[row] < dags.externals.first_exit[row + 1])


@kernel
def send_external(dags: Dags, terms: ObjectiveTerms, layer: int, row: int) -> None:
    """Bring the flows up to date. Traffic that comes to a loop is dropped there."""
    graph, dag = dags.neighbours.graph, layer * len(dags.ties) + row
    share, carried = dags.externals.share, dags.externals.carried
    feeders, order, found, done = dags.scratch.distance, dags.scratch.order, 0, 0
    for node in range(graph.nodes):
        _choose_hops(dags, layer, row, node)
        feeders[node], carried[node] = 0, dags.demand[dag, node]
    for arc in range(len(share)):
        feeders[graph.head[arc]] += share[arc] < 0
    for node in range(graph.nodes):
        if not feeders[node]:
            order[found], found = node, found + 1
    while done < found:
        sender, done, ways = order[done], done + 1, 0
        arcs = graph.links_out[graph.first_out[sender] : graph.first_out[sender + 1]]
        for hop in arcs:
            ways += share[hop] < 0
        for hop in arcs:
            if share[hop] < 0:
                share[hop], head = (carried[sender] + ways - 1) // ways, graph.head[hop]
                carried[head] += share[hop]
                feeders[head] -= 1
                if not feeders[head]:
                    order[found], found = head, found + 1
    for arc in range(len(share)):
        if max(0, share[arc]) != dags.flow[dag, arc]:
            dags.sizes[0].rerouted += 1
            log(dags, dag, arc, dags.flow[dag, arc])
            set_flow(dags, terms, layer, dag, arc, max(0, share[arc]))


@kernel
def _choose_hops(dags: Dags, layer: int, row: int, node: int) -> None:
    """Set the share of the node's next hops to -1, and that of its other arcs to 0."""
    neighbours, externals, best = dags.neighbours, dags.externals, FAR
    graph, weight = neighbours.graph, dags.arc_weight[layer]
    arcs = graph.links_out[graph.first_out[node] : graph.first_out[node + 1]]
    for arc in arcs:
        externals.share[arc] = 0
    for one in externals.exits[externals.first_exit[row] : externals.first_exit[row + 1]]:
        distance = dags.distance[layer * len(dags.ties) + one.row]
        is_exit = node == neighbours.borders.end[neighbours.destinations[one.row]]
        is_preferred = externals.is_by_cost or is_exit
        for arc in arcs if distance[node] >> COST_BITS == WITHIN else arcs[:0]:
            is_preferred |= externals.is_preferred[arc] and not slack(dags, weight, distance, arc)
        kind = _KEPT if is_exit and one.keeps_traffic else _PREFERRED if is_preferred else _ANY
        figure = _figure(distance[node], kind, one.cost)
        if figure <= best and figure < FAR:
            for arc in arcs:
                leaves = is_exit and graph.head[arc] == neighbours.destinations[row]
                if leaves or not slack(dags, weight, distance, arc):
                    externals.share[arc] = -1
                elif figure < best:
                    externals.share[arc] = 0
            best = figure


@kernel
def _figure(route: Any, kind: int, exit_cost: Any) -> int:
    """What a router compares the exits by. The least wins."""
    if route >> COST_BITS == DEFAULT_RANK:
        return int(_BY_DEFAULT << COST_BITS | route & COST_MASK)
    return int(kind << COST_BITS | (route & COST_MASK) + exit_cost) if route < FAR else FAR
