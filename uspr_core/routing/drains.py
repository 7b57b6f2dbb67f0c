"""The rule that traffic stays off what is drained.

Some traffic has no choice, such as that to and from a drained router. So no demand may take more drained
links than the fewest that it must. A drained link with a way round then carries nothing, and a drained router
gives no transit while there is another way.

With areas, the marks alone may leave traffic on a drained link that has another way: a border router keeps to
its own area's route, and a default route hides what lies beyond it. That is the harm of the plan that set the
marks, and no fault of later ones. So a demand may also take as many drained links as the marks leave it on.
"""

import networkx as nx
import numpy as np

from uspr_core.domain.problem import Problem
from uspr_core.routing.areas import routes_of
from uspr_core.routing.hops import NO_PATH, Hops, Numbers, Rates
from uspr_core.routing.routes import Routes
from uspr_core.routing.scenario import Scenario


def closed_links(problem: Problem) -> frozenset[int]:
    """The links that may carry nothing: those without capacity, and drained ones that have a way round.

    The way round must lie in the same area, since a route within an area wins at any cost.
    """
    links = problem.network.links
    in_service: dict[str, nx.DiGraph[str]] = {area: nx.DiGraph() for area in problem.network.areas()}
    empty = {index for index, link in enumerate(links) if not link.capacity_mbps}
    for index, link in enumerate(links):
        for area in link.areas:
            in_service[area].add_nodes_from((link.source, link.target))
            if index not in empty and index not in problem.drained:
                in_service[area].add_edge(link.source, link.target)
    barred, rows = problem.network.without_transit(), problem.network.rows_by_id()

    def is_idle(index: int) -> bool:
        ends = links[index].source, links[index].target
        through = (nx.restricted_view(in_service[area], barred - {*ends}, []) for area in links[index].areas)
        return index in problem.drained and all(nx.has_path(graph, *ends) for graph in through)

    return frozenset(empty | {index for index in problem.drained if all(map(is_idle, rows[links[index].id]))})


def needlessly_drained_cells(problem: Problem, scenario: Scenario) -> Numbers:
    """The cells whose own traffic takes more drained links than it must."""
    if not problem.drained:
        return np.zeros(0, np.int64)
    taken = scenario.forwarding.highest_sum(_drained_links(problem, scenario.hops))
    return np.flatnonzero((taken > _allowed_drained(problem, scenario.hops)) & (scenario.demand_mbps > 0))


def unavoidable_drained_mbps(problem: Problem) -> float:
    """The sum of the drained links' loads if each demand takes as many of them as it may."""
    if not problem.drained:
        return 0.0
    hops = Hops(problem.network, problem.demands)
    return float(hops.demand_mbps.ravel() @ np.minimum(_allowed_drained(problem, hops), len(problem.drained)))


def _drained_links(problem: Problem, hops: Hops) -> Rates:
    """By hop, how many it takes."""
    return hops.summed(np.isin(np.arange(hops.link_count), list(problem.drained)))


def _allowed_drained(problem: Problem, hops: Hops) -> Numbers:
    """By cell, the drained links that its traffic may take.

    A plan that sets marks and may change other metrics too must use those to take the fewest.
    """
    fewest, nearest = _fewest_drained(problem, hops), problem.nearest_weights()
    forced = {row for row, weight in enumerate(problem.current_weights) if weight != nearest[row]}
    can_choose = forced & problem.drained and problem.policy.max_changes != len(forced)
    if can_choose or not problem.network.border_routers():
        return fewest
    marked = Scenario(problem.network, problem.demands, nearest)
    return np.maximum(fewest, marked.forwarding.highest_sum(_drained_links(problem, hops)).astype(np.int64))


def _fewest_drained(problem: Problem, hops: Hops) -> Numbers:
    """By cell, the fewest drained links that its traffic must take. It is huge if there is no path at all.

    A drained link counts as the drain mark and any other as 0. An exit's cost still counts, so an exit that
    routers prefer by more than the mark may be reached over a drained link.
    """
    mark, routes = problem.protocol.drain_weight, routes_of(hops, problem.hop_count_weights())
    is_absent = (routes.lengths == NO_PATH) | hops.lacks_capacity
    lengths = np.where(is_absent, NO_PATH, mark * _drained_links(problem, hops).astype(int))
    rows = routes.destination
    least = Routes.shortest(hops, lengths, rows, ~routes.possible_hops(), rows).table
    least -= hops.exit_cost.min(axis=1, keepdims=True)
    fewest: Numbers = least.ravel() // mark
    return fewest
