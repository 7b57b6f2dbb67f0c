"""The routers and anycast destinations that traffic may name, and which of them reach which."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from uspr_core.domain.topology.areas import UNSEEN, UnseenArea
from uspr_core.domain.topology.network import Anycast
from uspr_core.domain.topology.protocol import ISIS_REMOVED
from uspr_core.readers.tables.cells import one_spelling


class RouterIndex:
    def __init__(
        self,
        routers: Mapping[str, Mapping[str, Any]],
        links: Iterable[Mapping[str, Any]] | None = None,
        anycast: Sequence[Anycast] = (),
        unseen_areas: Iterable[UnseenArea] = (),
    ) -> None:
        """Index the routers. Without `links`, any name counts as a router, and all reach each other."""
        self.names = dict.fromkeys(name for name, fields in routers.items() if not fields.get("is_lan"))
        self.has_topology = links is not None
        self.exits = {destination.name: destination.exits for destination in anycast}
        self.unseen_borders = sorted(
            {router for area in unseen_areas for router in area.borders}
            | {router for one in anycast for router, area in one.areas.items() if area == UNSEEN}
        )
        """The routers whose dumps would show further routers."""
        self._destinations = {name: one.name for one in anycast for name in (one.name, *one.aliases)}
        self._by_id = {
            one_spelling(address): name
            for name, fields in routers.items()
            for address in (fields.get("router_id"), *fields.get("addresses", ()))
            if address
        }
        self.sampling_rates: dict[str, float] = {
            name: fields["sampling_rate"] for name, fields in routers.items() if fields.get("sampling_rate")
        }
        self._without_transit = {name for name, fields in routers.items() if fields.get("transit") is False}
        self._next: dict[str, set[str]] = defaultdict(set)
        self._reached: dict[str, set[str]] = {}
        self.has_areas = False
        for link in links or ():
            self.has_areas |= bool(link.get("area"))
            if link.get("weight") != ISIS_REMOVED:
                self._next[link["source"]].add(link["target"])

    def router(self, name: str) -> str | None:
        """As `known`, but without a topology any other name is a router too."""
        return self.known(name) or (None if self.has_topology else name)

    def known(self, name: str) -> str | None:
        """The router with this name or address, or the anycast destination with this name or alias."""
        if name in self.names:
            return name
        found = self._destinations.get(name) or self._by_id.get(one_spelling(name))
        return found or self._destinations.get(f"{name}/32")

    def reaches(self, source: str, target: str) -> bool:
        if not self.has_topology:
            return True
        if source not in self._reached:
            reached, frontier = {source}, {source}
            while frontier := set().union(*(self._next[router] for router in frontier)) - reached:
                reached |= frontier
                frontier -= self._without_transit
            self._reached[source] = reached
        return not self._reached[source].isdisjoint(self.exits.get(target, (target,)))
