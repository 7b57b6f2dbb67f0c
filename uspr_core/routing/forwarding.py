"""The forwarding tables that routers compute from link weights."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple, cast

import networkx as nx

from uspr_core.domain.network import Network
from uspr_core.domain.protocol import ISIS_REMOVED


class Table(NamedTuple):
    """How every router reaches one destination. Routers that cannot reach it are absent."""

    destination: str
    distance: dict[str, int]
    next_hops: dict[str, list[int]]
    """The positions of each router's shortest-path links."""


def forwarding_tables(
    network: Network, weights: Sequence[int], down: Collection[int] = ()
) -> Iterator[Table]:
    """One table per real router, with the links in `down` failed. Routers come after their next hops."""
    live = [
        (index, link.source, link.target, weight)
        for index, (link, weight) in enumerate(zip(network.links, weights, strict=True))
        if index not in down and weight < ISIS_REMOVED
    ]
    backwards: nx.DiGraph[str] = nx.DiGraph()
    backwards.add_nodes_from(router.name for router in network.routers)
    # Of parallel links the lightest is added last, and so sets the distance.
    backwards.add_weighted_edges_from((t, s, w) for _, s, t, w in sorted(live, key=lambda arc: -arc[3]))
    lans = network.lans()
    for destination in backwards:
        if destination in lans:
            continue
        distance = cast(dict[str, int], nx.single_source_dijkstra_path_length(backwards, destination))
        # A LAN is as far away as the router that it leads to, and must follow it.
        order = sorted(distance, key=lambda router: 2 * distance[router] + (router in lans))
        next_hops: dict[str, list[int]] = {router: [] for router in order}
        for index, source, target, weight in live:
            if target in distance and distance[target] + weight == distance[source]:
                next_hops[source].append(index)
        yield Table(destination, distance, next_hops)
