"""Each area or level of the dumps, with the routers and interfaces that take part in its SPF."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import networkx as nx

from uspr_core.domain.errors import InputError
from uspr_core.domain.topology.areas import CORES
from uspr_core.domain.topology.protocol import ISIS_REMOVED
from uspr_core.readers.link_state.lsdb import Advertisement
from uspr_core.readers.link_state.ports import Port


@dataclass(eq=False)
class Area:
    """An OSPF area, IS-IS's level 2, or all of its level-1 areas."""

    name: str
    routers: dict[str, Advertisement]
    """By the user's names."""
    lans: list[Advertisement]
    ports: list[Port]
    """The interfaces whose far end names them too."""
    stale: set[str] = field(default_factory=set)
    """The routers whose advertisements in this area may be out of date."""
    _distances: dict[str, dict[str, int]] = field(default_factory=dict)

    @property
    def is_core(self) -> bool:
        return self.name in CORES

    @cached_property
    def linked(self) -> set[str]:
        return {port.router for port in self.ports}

    @cached_property
    def parts(self) -> list[set[str]]:
        """The groups of routers that are connected within it."""
        return list(nx.weakly_connected_components(self._graph))

    @cached_property
    def _graph(self) -> "nx.DiGraph[str]":
        graph: nx.DiGraph[str] = nx.DiGraph()
        graph.add_nodes_from(sorted(self.routers))
        for port in sorted(self.ports, key=lambda port: -port.adjacency.metric):
            graph.add_edges_from(((port.router, peer) for peer in port.peers), metric=port.adjacency.metric)
        return graph

    def distances(self, source: str) -> dict[str, int]:
        """From this router to each that it reaches within the area."""

        def length(router: str, _: str, edge: Mapping[str, int]) -> int | None:
            is_barred = router != source and self.routers[router].is_overloaded
            return None if is_barred or edge["metric"] == ISIS_REMOVED else edge["metric"]

        if source not in self._distances:
            found = nx.single_source_dijkstra_path_length(self._graph, source, weight=length)
            self._distances[source] = {router: int(distance) for router, distance in found.items()}
        return self._distances[source]

    def without(self, routers: Collection[str]) -> "Area":
        kept = {name: router for name, router in self.routers.items() if name not in routers}
        return Area(self.name, kept, self.lans, [port for port in self.ports if port.router in kept])


def with_idle_virtual_links(area: Area) -> list[str]:
    """The routers whose virtual links are longer than the backbone's own path. Any other is refused."""
    names = {router.node: name for name, router in area.routers.items()}
    idle = []
    for near, router in sorted(area.routers.items()):
        for link in router.virtual_links:
            far = names.get(link.neighbor)
            if far is None or all(back.neighbor != router.node for back in area.routers[far].virtual_links):
                continue
            if area.distances(near).get(far, link.metric) >= link.metric:
                cause = f"uspr does not model virtual links, and that from {near} to {far} carries traffic"
                remedy = "Replace it by a link or tunnel in the backbone, and take new dumps"
                raise InputError.of(cause, remedy, *link.place)
            idle.append(near)
    return idle


def areas_by_router(areas: Iterable[Area]) -> dict[str, list[Area]]:
    found = defaultdict(list)
    for area in areas:
        for name in area.routers:
            found[name].append(area)
    return dict(found)
