"""Forwarding tables and loads from NetworkX, one destination and one matrix at a time.

The product's router works on arrays, and shares nothing with this one.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, cast

import networkx as nx

from uspr_core.domain.topology.network import Network
from uspr_core.domain.topology.protocol import ISIS_REMOVED
from uspr_core.domain.traffic import Demands, Pair


class Table(NamedTuple):
    """How every router reaches one destination. Routers that cannot reach it are absent."""

    destination: str
    distance: dict[str, int]
    next_hops: dict[str, list[int]]
    """The positions of each router's shortest-path links."""
    exits: Mapping[str, int]
    """The routers that lead to the destination itself, each with the cost that it adds."""

    def delivers(self, router: str) -> bool:
        """Whether leaving the network here is a shortest way. It counts like one more next hop."""
        return self.exits.get(router) == self.distance[router]


def may_forward(source: str, target: str, exits: Collection[str], without_transit: Collection[str]) -> bool:
    """A router without transit is entered only if it is an exit, and such an exit keeps what it has."""
    return (target not in without_transit or target in exits) and not (
        source in without_transit and source in exits
    )


def forwarding_tables(
    network: Network, weights: Sequence[int], down: Collection[int] = ()
) -> Iterator[Table]:
    """One table per destination, with the links in `down` failed. Routers come after their next hops."""
    live = [
        (index, link.source, link.target, weight)
        for index, (link, weight) in enumerate(zip(network.links, weights, strict=True))
        if index not in down and weight < ISIS_REMOVED
    ]
    backwards: nx.DiGraph[str] = nx.DiGraph()
    backwards.add_nodes_from(router.name for router in network.routers)
    # Of parallel links the lightest is added last, and so sets the distance.
    backwards.add_weighted_edges_from((t, s, w) for _, s, t, w in sorted(live, key=lambda arc: -arc[3]))
    lans, barred = network.lans(), network.without_transit()
    for destination, exits in network.destinations().items():
        distance = _distances(backwards, exits, barred)
        # A LAN is as far away as the router that it leads to, and must follow it.
        order = sorted(distance, key=lambda router: 2 * distance[router] + (router in lans))
        next_hops: dict[str, list[int]] = {router: [] for router in order}
        for index, source, target, weight in live:
            is_tight = target in distance and distance[target] + weight == distance.get(source)
            if is_tight and (not barred or may_forward(source, target, exits, barred)):
                next_hops[source].append(index)
        yield Table(destination, distance, next_hops, exits)


def _distances(
    backwards: "nx.DiGraph[str]", exits: Mapping[str, int], barred: Collection[str]
) -> dict[str, int]:
    outside = ""  # No router has this name.

    def allowed(target: str, source: str, link: dict[str, Any]) -> Any:
        return link["weight"] if target == outside or may_forward(source, target, exits, barred) else None

    backwards.add_weighted_edges_from((outside, router, cost) for router, cost in exits.items())
    distance = nx.single_source_dijkstra_path_length(
        backwards, outside, weight=allowed if barred else "weight"
    )
    backwards.remove_node(outside)
    del distance[outside]
    return cast(dict[str, int], distance)


class Loads(NamedTuple):
    mbps: list[float]
    cut_off_mbps: float
    """Traffic that has no path."""
    exit_mbps: dict[Pair, float]
    """By exit and destination, the traffic that leaves the network there."""


class Splitter:
    """How routers share out their traffic."""

    def __init__(self, network: Network) -> None:
        self._targets = [link.target for link in network.links]
        self._lans = network.lans()

    def shares(self, table: Table, router: str) -> list[tuple[int, str, float]]:
        """Each link that the router forwards on, its far end, and the share of the traffic that it takes.

        What the shares leave over is delivered here.
        """
        hops, targets = table.next_hops[router], self._targets
        delivers = router in table.exits and table.delivers(router)
        if len(hops) == 1 and not delivers:
            return [(hops[0], targets[hops[0]], 1.0)]
        # A next hop is a neighbour, and one link into a LAN can lead to several.
        ways = [len(table.next_hops[targets[index]]) if targets[index] in self._lans else 1 for index in hops]
        total = sum(ways) + delivers
        return [(index, targets[index], count / total) for index, count in zip(hops, ways, strict=True)]


def link_loads(network: Network, tables: Iterable[Table], demands: Demands) -> Loads:
    splitter, routers = Splitter(network), [router.name for router in network.routers]
    mbps, cut_off, exit_mbps = [0.0] * len(network.links), 0.0, {}
    for table in tables:
        carried = {router: demands.get((router, table.destination), 0.0) for router in routers}
        cut_off += sum(rate for router, rate in carried.items() if router not in table.next_hops)
        for router in reversed(table.next_hops):
            if rate := carried[router]:
                for index, target, share in splitter.shares(table, router):
                    mbps[index] += rate * share
                    carried[target] += rate * share
        for router in table.exits:
            onward = sum(share for *_, share in splitter.shares(table, router))
            exit_mbps[router, table.destination] = carried[router] * (1 - onward) * table.delivers(router)
    return Loads(mbps, cut_off, exit_mbps)


def peak_utilization(network: Network, mbps: Sequence[float]) -> float:
    """Over the links that have capacity. Load on any other is lost, and reported as that."""
    pairs = zip(network.links, mbps, strict=True)
    return max([0.0, *(load / link.capacity_mbps for link, load in pairs if link.capacity_mbps)])
