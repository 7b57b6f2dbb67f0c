"""The rule that traffic stays off what is drained.

Some traffic has no choice, such as that to and from a drained router. So no demand may take more drained
links than the fewest that it must. A drained link with a way round then carries nothing, and a drained router
gives no transit while there is another way.
"""

import networkx as nx
import numpy as np

from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.network import Link
from uspr_core.routing.routes import NO_PATH, Hops, Numbers, Rates, Routes
from uspr_core.routing.scenario import Scenario


def closed_links(problem: Problem) -> frozenset[int]:
    """The links that may carry nothing: those without capacity, and drained ones that have a way round."""
    links = problem.network.links
    in_service: nx.DiGraph[str] = nx.DiGraph()
    in_service.add_nodes_from(router.name for router in problem.network.routers)
    empty = {index for index, link in enumerate(links) if not link.capacity_mbps}
    in_service.add_edges_from(
        (link.source, link.target)
        for index, link in enumerate(links)
        if index not in empty and index not in problem.drained
    )
    barred = problem.network.without_transit()

    def has_way_round(link: Link) -> bool:
        through = nx.restricted_view(in_service, barred - {link.source, link.target}, [])
        return nx.has_path(through, link.source, link.target)

    return frozenset(empty | {index for index in problem.drained if has_way_round(links[index])})


def needlessly_drained_cells(problem: Problem, scenario: Scenario) -> Numbers:
    """The cells whose own traffic takes more drained links than it must."""
    if not problem.drained:
        return np.zeros(0, np.int64)
    taken = scenario.forwarding.highest_sum(_drained_links(problem, scenario.hops))
    return np.flatnonzero((taken > _fewest_drained(problem, scenario.hops)) & (scenario.demand_mbps > 0))


def unavoidable_drained_mbps(problem: Problem) -> float:
    """The sum of the drained links' loads if each demand takes as many of them as it may."""
    if not problem.drained:
        return 0.0
    hops = Hops(problem.network, problem.demands)
    return float(hops.demand_mbps.ravel() @ np.minimum(_fewest_drained(problem, hops), len(problem.drained)))


def _drained_links(problem: Problem, hops: Hops) -> Rates:
    """By hop, how many it takes."""
    return hops.summed(np.isin(np.arange(hops.link_count), list(problem.drained)))


def _fewest_drained(problem: Problem, hops: Hops) -> Numbers:
    """By cell, the fewest drained links that its traffic must take. It is huge if there is no path at all.

    A drained link counts as the drain mark and any other as 0. An exit's cost still counts, so an exit that
    routers prefer by more than the mark may be reached over a drained link.
    """
    mark, is_absent = problem.protocol.drain_weight, hops.lengths(problem.hop_count_weights()) == NO_PATH
    lengths = np.where(
        is_absent | hops.lacks_capacity, NO_PATH, mark * _drained_links(problem, hops).astype(int)
    )
    least = Routes.by_lengths(hops, lengths).table - hops.exit_cost.min(axis=1, keepdims=True)
    fewest: Numbers = least.ravel() // mark
    return fewest
