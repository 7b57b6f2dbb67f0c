"""The metrics that are held, so that the areas which the dumps do not show are left undisturbed.

Such an area chooses between its border routers by the costs that they advertise. It is not enough to keep the
differences of those costs, since one summary can arrive before the other, and packets may loop meanwhile. So
the costs themselves are kept.

They are sums of distances within areas: from those border routers, and from the others whose summaries they
hear. Let d be today's distance from one of them. Hold each link (u, v) with d(u) + weight = d(v) at its
weight, and each other link above d(v) - d(u). Then no path is shorter than today's, and those are still
there. That holds for any choice of weights within these limits, and so for every step of a rollout.

Where traffic enters such an area, the distances to its exits are kept in the same way, so that it enters
where it does today.
"""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from uspr_core.domain.topology.areas import CORES, LEVEL_1, LEVEL_2, UNSEEN
from uspr_core.domain.topology.network import Network
from uspr_core.domain.topology.protocol import ISIS_REMOVED


class Hold(NamedTuple):
    """What is left of one link's weights."""

    low: int
    is_fixed: bool
    """Whether it must stay at `low`, which is then its deployed weight."""

    def allows(self, weight: int) -> bool:
        return weight == self.low if self.is_fixed else weight >= self.low


def unseen_borders(network: Network) -> list[str]:
    """The routers whose dumps would show the unseen areas."""
    return sorted({router for area in network.unseen_areas for router in area.borders})


def perhaps_in_both_levels(network: Network) -> set[str]:
    """The ids of the links between two borders of an unseen IS-IS level, which may run in that level too."""
    groups = [set(area.borders) for area in network.unseen_areas]
    return {
        link.id
        for link in network.by_interface().links
        if link.area in (LEVEL_1, LEVEL_2) and any({link.source, link.target} <= group for group in groups)
    }


def holds(network: Network, targets: Collection[str] = ()) -> dict[int, Hold]:
    """By position. `targets` are the destinations that have traffic."""
    if not (network.unseen_areas and (weights := network.deployed_weights())):
        return {}
    entrances = {
        router
        for one in network.anycast
        if one.name in targets and len(one.exits) > 1
        for router, area in one.areas.items()
        if area == UNSEEN
    }
    lows = dict.fromkeys(range(len(weights)), 0)
    for routers, is_from in ((unseen_borders(network), True), (entrances, False)):
        for router, area in _with_other_borders(network, routers):
            for index, low in _least_weights(network, router, area, is_from):
                lows[index] = max(lows[index], low)
    return {
        index: Hold(min(low, weights[index]), low > weights[index]) for index, low in lows.items() if low > 1
    }


def disturbs(network: Network, steps: Iterable[tuple[int, int]], targets: Collection[str] = ()) -> bool:
    """Whether one of these steps, each a position and a weight, breaks a hold."""
    held = holds(network, targets)
    return any(index in held and not held[index].allows(weight) for index, weight in steps)


def _with_other_borders(network: Network, routers: Collection[str]) -> set[tuple[str, str]]:
    """Each router in each of its areas. If one is at the core, also the core's borders in their others."""
    attached = network.attached_areas()
    seats = {(router, area) for router in routers for area in attached[router]}
    if any(area in CORES for _, area in seats):
        at_core = {
            router: areas for router, areas in attached.items() if any(area in CORES for area in areas)
        }
        seats |= {(router, area) for router, areas in at_core.items() for area in areas if area not in CORES}
    return seats


def _least_weights(network: Network, router: str, area: str, is_from: bool) -> Iterator[tuple[int, int]]:
    """Yield each link of the area with the least weight at which it is on no shortest path of the router."""
    import networkx as nx  # Light commands need not wait for it.

    barred = network.without_transit() - {router}
    graph: nx.MultiDiGraph[str] = nx.MultiDiGraph()
    graph.add_node(router)
    arcs = [
        (index, *((link.source, link.target) if is_from else (link.target, link.source)), link.weight or 0)
        for index, link in enumerate(network.links)
        if area in link.areas
    ]
    graph.add_weighted_edges_from(arc[1:] for arc in arcs if arc[1] not in barred and arc[3] < ISIS_REMOVED)
    distance = nx.single_source_dijkstra_path_length(graph, router)
    for index, near, far, _ in arcs:
        if near in distance and near not in barred:
            yield index, int(distance.get(far, 2 * ISIS_REMOVED + distance[near]) - distance[near]) + 1
