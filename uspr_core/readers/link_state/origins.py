"""Where each prefix of the dumps comes from.

What a border router advertises is one of three things: a prefix that it reaches in another dumped area, a
range over such prefixes, or a prefix from an area that the dumps do not show. Only the last is an origin.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from ipaddress import IPv4Network
from typing import NamedTuple

from uspr_core.domain.topology.areas import LEVEL_1, LEVEL_2, UNSEEN
from uspr_core.readers.link_state.areas import Area, areas_by_router
from uspr_core.readers.link_state.lsdb import Prefix, RouteType
from uspr_core.readers.link_state.ports import Port
from uspr_core.readers.link_state.subnets import Subnet

DEFAULT = IPv4Network("0.0.0.0/0")

Seat = tuple[str, str]
"""A router, and one of its areas."""


class Origin(NamedTuple):
    """One router's offer of a prefix. Of two, routers prefer the lesser in type and external metric."""

    type: RouteType
    external_metric: int
    """The metric of an external of type 2, which decides before any distance."""
    cost: int
    router: str
    area: str
    """Empty for an ASBR, which is reached in all its areas."""

    @classmethod
    def of(cls, prefix: Prefix, router: str, area: str, distance: int = 0) -> "Origin":
        if prefix.type is RouteType.EXTERNAL_2:
            return cls(prefix.type, prefix.metric, distance, router, area)
        return cls(prefix.type, 0, distance + prefix.metric, router, area)


class Route(NamedTuple):
    """A border router's own route."""

    cost: int
    area: str
    prefix: IPv4Network


class Summed(NamedTuple):
    """What a range sums up."""

    inside: str
    prefixes: list[IPv4Network]


class Origins:
    def __init__(self, areas: Sequence[Area], subnets: Mapping[IPv4Network, Subnet]) -> None:
        self.areas, self.subnets = {area.name: area for area in areas}, subnets
        self.areas_of = areas_by_router(areas)
        self.core = next((area for area in areas if area.is_core), None)
        self.of_prefix: dict[IPv4Network, list[Origin]] = defaultdict(list)
        """All but OSPF's externals."""
        self.lan_subnets: dict[IPv4Network, list[Port]] = defaultdict(list)
        self.advertised: dict[Seat, dict[IPv4Network, int]] = defaultdict(dict)
        """What border routers advertise from their other areas, with the metrics."""
        self.ranges: dict[Seat, dict[IPv4Network, Summed]] = defaultdict(dict)
        self.defaults: dict[str, list[Origin]] = defaultdict(list)
        """By area outside the core, the default routes that are offered within it."""
        self._in_core: dict[IPv4Network, dict[str, int]] = defaultdict(dict)
        self._core_ranges: set[IPv4Network] = set()
        for area in areas:
            self._add_own_prefixes(area)
        self._in_order: list[IPv4Network] = []
        for area in sorted(areas, key=lambda area: not area.is_core):
            self._in_order = sorted(self.of_prefix) if len(areas) > 1 else []
            for name in (name for name in area.routers if name not in area.stale):
                self._add_advertisements(name, area)

    def is_in_core(self, router: str) -> bool:
        return self.core is not None and router in self.core.linked

    def own_route(self, router: str, prefix: IPv4Network) -> Route | None:
        """The route within one of its areas at any cost, or else the most specific one through the core."""
        if within := self.route_within(router, prefix):
            return within
        if self.core is None or router not in self.core.linked:
            return None
        covering = sorted((one for one in self._core_ranges if prefix.subnet_of(one)), reverse=True)
        distances = self.core.distances(router)
        for one in (prefix, *covering):
            offers = self._in_core.get(one, {})
            if one != prefix and router in offers:
                return None  # Its own range, for which it drops traffic
            costs = [distances[at] + cost for at, cost in offers.items() if at != router and at in distances]
            if one == prefix and self.core.name == LEVEL_2:
                costs += self._costs(router, prefix, self.core)
            if costs:
                return Route(min(costs), self.core.name, one)
        return None

    def route_within(self, router: str, prefix: IPv4Network) -> Route | None:
        """The route within one of its OSPF areas or level 1, which may be an unseen one."""
        routes = [
            Route(cost, area.name, prefix)
            for area in self.areas_of[router]
            if area.name != LEVEL_2
            for cost in self._costs(router, prefix, area)
        ]
        unseen = (one for one in self.of_prefix.get(prefix, ()) if (one.router, one.area) == (router, UNSEEN))
        return min(routes or (Route(one.cost, UNSEEN, prefix) for one in unseen), default=None)

    def costs_in(self, prefix: IPv4Network, area: str) -> dict[str, int]:
        """The routers that have it in this area. Level 2 does not tell that from carrying it up."""
        own = {one.router: one.cost for one in self.of_prefix.get(prefix, ()) if one.area == area}
        return self._in_core.get(prefix, {}) | own if area == LEVEL_2 else own

    def links_with(self, subnet: IPv4Network, area: str) -> tuple[str, ...]:
        """The ids of the links that have this subnet, if its costs in the area are just their metrics."""
        ports = self.subnets[subnet].ports if subnet in self.subnets else self.lan_subnets.get(subnet, ())
        metrics = {port.router: port.adjacency.metric for port in ports if port.area == area}
        return tuple(port.link["id"] for port in ports) if metrics == self.costs_in(subnet, area) else ()

    def move_to_unseen(self, router: str, prefix: IPv4Network) -> None:
        """Take a router's prefix at level 2 to be carried up from a level-1 area that is not dumped."""
        origins = self.of_prefix[prefix]
        for at, origin in enumerate(origins):
            if (origin.router, origin.area) == (router, LEVEL_2):
                origins[at] = origin._replace(area=UNSEEN)
                self.advertised[router, LEVEL_2][prefix] = self._in_core[prefix][router] = origin.cost

    def _costs(self, router: str, prefix: IPv4Network, area: Area) -> list[int]:
        origins = [one for one in self.of_prefix.get(prefix, ()) if one.area == area.name]
        distances = area.distances(router) if origins else {}
        return [distances[one.router] + one.cost for one in origins if one.router in distances]

    def _add_own_prefixes(self, area: Area) -> None:
        for name, router in area.routers.items():
            for prefix in router.prefixes:
                if prefix.type is RouteType.INTERNAL and not self._may_be_carried_up(name, area):
                    self.of_prefix[prefix.network].append(Origin.of(prefix, name, area.name))
                if prefix.network == DEFAULT and not area.is_core:
                    self.defaults[area.name].append(Origin.of(prefix, name, area.name))
        # OSPF has a LAN's subnet in its network LSA. Without that, the LAN's one known address stands for it.
        known = {lan.node: one.network for lan in area.lans if not lan.is_expired for one in lan.prefixes}
        for port in area.ports:
            if port.adjacency.is_to_lan and not area.routers[port.router].is_isis:
                subnet = known.get(port.adjacency.neighbor) or IPv4Network(port.adjacency.neighbor)
                origin = Origin.of(Prefix(subnet, port.adjacency.metric), port.router, area.name)
                self.of_prefix[subnet].append(origin)
                self.lan_subnets[subnet].append(port)

    def _may_be_carried_up(self, router: str, area: Area) -> bool:
        return area.name == LEVEL_2 and len(self.areas_of[router]) > 1 and router not in area.stale

    def _add_advertisements(self, router: str, area: Area) -> None:
        wanted = {RouteType.INTER_AREA, RouteType.ATTACHED}
        wanted |= {RouteType.INTERNAL} if self._may_be_carried_up(router, area) else set()
        prefixes = [prefix for prefix in area.routers[router].prefixes if prefix.type in wanted]
        advertised = self.advertised[router, area.name]
        for prefix in sorted(prefixes, key=lambda prefix: (prefix.type, prefix.metric), reverse=True):
            advertised[prefix.network] = prefix.metric
        for prefix in prefixes:
            network = prefix.network
            if network == DEFAULT and not area.is_core and self.is_in_core(router):
                continue
            if self._is_passed_on(router, area, network):
                pass
            elif summed := self._summed_up(router, area, network):
                self.ranges[router, area.name][network] = summed
                self._core_ranges |= {network} if area.is_core else set()
            elif prefix.type is RouteType.INTERNAL:
                self.of_prefix[network].append(Origin.of(prefix, router, area.name))
                advertised.pop(network, None)
                continue
            elif network not in self._core_ranges or area.is_core or not self.is_in_core(router):
                self.of_prefix[network].append(Origin.of(prefix, router, UNSEEN))
            if area.is_core:
                self._in_core[network][router] = advertised[network]

    def _is_passed_on(self, router: str, area: Area, prefix: IPv4Network) -> bool:
        if len(self.areas_of[router]) == 1:
            return False
        if area.is_core:
            return self.route_within(router, prefix) is not None
        is_own_range = self.core is not None and prefix in self.ranges.get((router, self.core.name), ())
        route = None if is_own_range else self.own_route(router, prefix)
        return route is not None and route.prefix == prefix

    def _summed_up(self, router: str, area: Area, prefix: IPv4Network) -> Summed | None:
        """The prefixes of another of its areas that lie within this one, if it withholds one of them."""
        if prefix == DEFAULT or prefix in self.subnets:
            return None
        within, advertised = list(self._within(prefix)), self.advertised[router, area.name]
        for other in sorted(self.areas_of[router], key=lambda other: other.is_core):
            if other is not area:
                reached = other.distances(router).keys()
                members = [one for one in within if reached & self.costs_in(one, other.name).keys()]
                if any(one not in advertised for one in members):
                    return Summed(other.name, members)
        return None

    def _within(self, prefix: IPv4Network) -> Iterator[IPv4Network]:
        for at in range(bisect_left(self._in_order, prefix), len(self._in_order)):
            if not self._in_order[at].subnet_of(prefix):
                return
            if self._in_order[at] != prefix:
                yield self._in_order[at]


def preferred(origins: Iterable[Origin]) -> list[Origin]:
    """Those of the best type, and of externals of type 2 those with the lowest metric."""
    in_order = sorted(origins)
    return [origin for origin in in_order if origin[:2] == in_order[0][:2]]


def loopbacks(origins: Origins, given: Mapping[str, str]) -> dict[str, IPv4Network]:
    """Each router's loopback: its router id, or else the longest prefix that no other router has.

    `given` are the user's names for router ids.
    """
    own, by_id = defaultdict(list), {}
    for prefix, found in origins.of_prefix.items():
        routers = {one.router for one in found if one.area != UNSEEN}
        address = str(prefix.network_address) if prefix.prefixlen == 32 else ""
        for name in routers:
            ids = {area.routers[name].router_id for area in origins.areas_of[name]}
            if address in ids or given.get(address) == name:
                by_id[name] = prefix
            elif len(routers) == 1 and prefix != DEFAULT and not prefix.is_loopback:
                own[name].append(prefix)
    return {name: min(found, key=lambda one: (-one.prefixlen, one)) for name, found in own.items()} | by_id


def home_area(origins: Origins, router: str, loopback: IPv4Network) -> str | None:
    """The dumped area of a router's loopback. Level 1 wins, as it does for routes."""
    areas = {one.area for one in origins.of_prefix[loopback] if one.router == router} - {UNSEEN}
    return LEVEL_1 if LEVEL_1 in areas else min(areas, default=None)
