"""Finds the IS-IS interfaces that are in both levels, since no LSP says which they are."""

from collections.abc import Sequence

import networkx as nx

from uspr_core.readers.link_state.lsdb import Adjacency, Advertisement
from uspr_core.readers.link_state.ports import Port, is_subnet


def share_addresses(one: Advertisement, other: Advertisement) -> None:
    """Give a router's adjacencies in one level the addresses and bandwidths that only its other level has.

    Traffic engineering, which adds those to an LSP, is often on in only one level.
    """
    known = {adjacency.address for adjacency in one.adjacencies}
    offered = [adjacency for adjacency in other.adjacencies if adjacency.address not in known | {None}]
    for at, bare in enumerate(one.adjacencies):
        fitting = [twin for twin in offered if not bare.address and _may_be_one(bare, twin, one, other)]
        if fitting:
            twin = max(fitting, key=lambda twin: bare.metric in _subnet_metrics(one, twin))
            offered.remove(twin)
            one.adjacencies[at] = bare._replace(
                address=twin.address, far_address=twin.far_address, capacity_mbps=twin.capacity_mbps
            )


def _may_be_one(bare: Adjacency, twin: Adjacency, one: Advertisement, other: Advertisement) -> bool:
    """Whether they lead to one neighbour, and the subnet is not advertised in the twin's level alone."""
    is_elsewhere = _subnet_metrics(other, twin) and not _subnet_metrics(one, twin)
    return bare.neighbor == twin.neighbor and not is_elsewhere


def _subnet_metrics(router: Advertisement, adjacency: Adjacency) -> set[int]:
    return {
        prefix.metric
        for prefix in router.prefixes
        if adjacency.address and is_subnet(prefix) and adjacency.address in prefix.network
    }


def join_lans(segments: Sequence[list[Port]]) -> list[list[Port]]:
    """Make one segment of a LAN's two levels, which may have different members and designated routers."""
    graph: nx.Graph[int] = nx.empty_graph(len(segments))
    seen: dict[tuple[str, str], list[tuple[int, Port]]] = {}
    for at, ports in enumerate(segments):
        for port in ports:
            if port.adjacency.is_to_lan:
                earlier = seen.setdefault((port.router, port.label), [])
                for place, other in earlier:
                    is_same = bool(port.label) or port.peers <= other.peers or other.peers <= port.peers
                    if other.area != port.area and is_same and not graph[at] and not graph[place]:
                        graph.add_edge(place, at)
                earlier.append((at, port))
    return [
        [port for at in sorted(group) for port in segments[at]] for group in nx.connected_components(graph)
    ]
