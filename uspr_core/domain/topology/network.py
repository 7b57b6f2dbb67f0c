"""Routers, and the directed links between them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Self

from pydantic import Field, NonNegativeInt, model_validator

from uspr_core.domain.base import Choice, Frozen
from uspr_core.domain.topology.areas import BACKBONE, BOTH_LEVELS, LEVEL_1, LEVEL_2, Border, UnseenArea
from uspr_core.domain.topology.protocol import ISIS_REMOVED, Protocol

Weights = tuple[int, ...]
"""One metric per link, in the order of `Network.links`."""

EARTH_RADIUS_KM = 6371.0
FIBRE_KM_PER_MS = 200.0


class Router(Frozen):
    name: str = Field(min_length=1)
    platform: str | None = None
    process: str | None = None
    router_id: str | None = None
    addresses: tuple[str, ...] = ()
    """Further addresses by which traffic may name it, such as an IPv6 loopback."""
    sampling_rate: float | None = Field(None, ge=1)
    """The rate of those flows that it exports without one."""
    edge_flows: bool | None = None
    """True if it is known to export only the flows that enter the network there."""
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)
    is_lan: bool = False
    """The pseudo-node of a shared LAN. It has no traffic of its own, and leaving it costs 0."""
    transit: bool = True
    """False if it sends and receives but no path passes through it, as with IS-IS's overload bit."""
    area: str | None = None
    """The area or level of its loopback. None is the backbone or level 1 if it has a link there."""
    area_spelling: str | None = None
    """Its OSPF areas as its configuration has them, such as `0 7`, where that is not the links' `area`."""


class Link(Frozen):
    """One direction of a circuit in one area: an interface of `source`, with its metric.

    An interface in both IS-IS levels is two of these with one `id`. They share the capacity, and every load
    that is given for either is that of both together.
    """

    id: str = Field(min_length=1)
    source: str
    target: str
    capacity_mbps: float = Field(ge=0)
    weight: int | None = Field(None, ge=0, le=ISIS_REMOVED)
    """The deployed metric, where it is known."""
    interface: str | None = None
    area: str | None = None
    """The OSPF area, or the IS-IS level as `level-1` or `level-2`."""
    delay_ms: float | None = Field(None, ge=0)
    locked: bool = False
    min_weight: int | None = Field(None, ge=1)
    max_weight: int | None = Field(None, ge=1)
    srlg: tuple[str, ...] = ()
    """The shared-risk groups that the link belongs to."""
    member_mbps: float | None = Field(None, gt=0)
    member_cost: float | None = Field(None, ge=0)
    """The step in which its circuit is upgraded, and the price of one."""

    @property
    def areas(self) -> tuple[str, ...]:
        """Those that its metric counts in. A network that names no areas has the one area ""."""
        return (LEVEL_1, LEVEL_2) if self.area == BOTH_LEVELS else (self.area or "",)


class AnycastKind(Choice):
    INTERNAL = "internal"
    """A prefix of the IGP, or one that a summary or the attached bit stands for."""
    EXTERNAL = "external"
    """An OSPF external route. A router first finds its route to each exit, and then chooses among those."""
    SUBNET = "subnet"
    """Probably the subnet of a link, whose costs follow its metrics. It is routed as internal."""


class Anycast(Frozen):
    """A destination that several routers lead to, such as a default route.

    A router forwards towards the exit with the least distance plus cost. So does an exit, for which its
    own cost is one of the ways. An exit without transit always keeps the traffic.
    """

    name: str = Field(min_length=1)
    exits: dict[str, NonNegativeInt] = Field(min_length=1)
    """The cost that each router adds for it."""
    aliases: tuple[str, ...] = ()
    """Other names of this destination: the prefixes with the same exits and costs."""
    kind: AnycastKind | None = None
    """What a dump showed it to be. None if the router table names it, and it is then routed as internal."""
    areas: dict[str, str] = Field(default_factory=dict)
    """The area in which an exit has it, where that is not the area of the exit's loopback."""

    def __hash__(self) -> int:
        return hash(self.name)


class Network(Frozen):
    """The areas or levels of one IGP. Links are referred to by their position in `links`."""

    routers: tuple[Router, ...]
    links: tuple[Link, ...] = Field(min_length=1)
    protocol: Protocol | None = None
    """Known when the topology came from a link-state database."""
    has_wide_metrics: bool = False
    """A dump showed that the IS-IS routers advertise wide metrics."""
    dump_platform: str | None = None
    """The platform that printed the dump. Its limit on next hops holds for routers without a platform."""
    narrow_routers: tuple[str, ...] = ()
    """Those that advertise narrow metrics although others advertise wide ones."""
    ipv6_routers: tuple[str, ...] = ()
    """Those at which IS-IS has a separate topology for IPv6, whose metrics no plan changes."""
    left_out: tuple[str, ...] = ()
    """Sentences on what the source held and this network does not, such as other instances."""
    anycast: tuple[Anycast, ...] = ()
    instance: str | None = None
    """The OSPF process or IS-IS instance that was read. A router's own `process` overrides it."""
    vrf: str | None = None
    """The VRF or routing instance that was read. None is the default one."""
    borders: tuple[Border, ...] = ()
    """What border routers advertise, where that is not `Border.usual`."""
    unseen_areas: tuple[UnseenArea, ...] = ()
    is_approximate: bool = False
    """Whether the dumps show routing that this network only comes close to. `left_out` says what."""
    reached_unseen: tuple[str, ...] = ()
    """The routers whose loopbacks are also reached through an unseen area. That way is not modelled."""
    planned_area: str | None = None
    """If given, only this area's metrics may change."""
    is_rfc_1583: bool = False
    """Whether routers choose an external's exit by cost alone, and not first by area (RFC 2328, 16.4.1)."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        names, lans = {router.name for router in self.routers}, self.lans()
        if len(names) < len(self.routers):
            raise ValueError("two routers have one name")
        for rows in self.rows_by_id().values():
            if rows[1:] and not _are_two_levels([self.links[row] for row in rows]):
                raise ValueError("two links have one id, and are not one interface in both levels")
        for link in self.links:
            if link.source == link.target or not {link.source, link.target} <= names:
                raise ValueError(f"link {link.id} must join two different routers of the network")
            if (link.weight == 0) != (link.source in lans) or {link.source, link.target} <= lans:
                raise ValueError(
                    f"link {link.id}: weight 0 is for links from a LAN to a router, and them all"
                )
        return self

    @model_validator(mode="after")
    def _has_sound_anycast(self) -> Self:
        routers = {router.name for router in self.routers}
        names = [name for destination in self.anycast for name in (destination.name, *destination.aliases)]
        if len(set(names) - routers) < len(names):
            raise ValueError("an anycast destination has the name of a router or of another destination")
        routers -= self.lans()
        for destination in self.anycast:
            if not destination.exits.keys() <= routers:
                raise ValueError(f"the exits of {destination.name} must be routers of the network")
        return self

    @model_validator(mode="after")
    def _has_sound_areas(self) -> Self:
        routers, destinations = {router.name for router in self.routers}, self.destinations().keys()
        attached = self.attached_areas() if self.borders else {}
        for border in self.borders:
            covered = [name for one in border.ranges for name in one.destinations]
            members = {name for one in border.ranges for prefix in one.prefixes for name in prefix}
            if not {border.area, *(one.inside for one in border.ranges)} <= {
                *attached.get(border.router, ())
            }:
                raise ValueError(f"{border.router} advertises from or into an area that it is not in")
            if not (
                {*border.exceptions, *border.fixed_costs, *covered} <= destinations and members <= routers
            ):
                raise ValueError(f"{border.router} advertises a destination that the network lacks")
        if not {name for area in self.unseen_areas for name in area.borders} <= routers:
            raise ValueError("the borders of an unseen area must be routers of the network")
        return self

    def areas(self) -> list[str]:
        """Those that have links."""
        return sorted({area for link in self.links for area in link.areas})

    def has_several_areas(self) -> bool:
        return len(self.areas()) > 1

    def loopback_areas(self) -> dict[str, str]:
        """By router. Where the network names no areas, it is "" for all."""
        linked, only = self._linked_areas(), self.areas()[0]
        homes = {}
        for router in self.routers:
            own = linked[router.name] or {only}
            usual = next((area for area in (BACKBONE, LEVEL_1) if area in own), min(own))
            homes[router.name] = (router.area or usual) if only else ""
        return homes

    def attached_areas(self) -> dict[str, list[str]]:
        """By router, the areas of its links, of its loopback, and of the destinations that it leads to."""
        areas = self._linked_areas()
        for router, area in self.loopback_areas().items():
            areas[router].add(area)
        for destination in self.anycast:
            for router, area in destination.areas.items():
                areas[router].add(area)
        return {router.name: sorted(areas[router.name]) for router in self.routers if not router.is_lan}

    def border_routers(self) -> dict[str, list[str]]:
        """Those in several areas, with these. Without any, all routes are plain shortest paths."""
        return {router: areas for router, areas in self.attached_areas().items() if areas[1:]}

    def _linked_areas(self) -> dict[str, set[str]]:
        areas: dict[str, set[str]] = defaultdict(set)
        for link in self.links:
            for router in (link.source, link.target):
                areas[router].update(link.areas)
        return areas

    def rows_by_id(self) -> dict[str, list[int]]:
        """By link id, its positions: one, or one for each level."""
        rows = defaultdict(list)
        for index, link in enumerate(self.links):
            rows[link.id].append(index)
        return dict(rows)

    def first_rows(self) -> list[int]:
        """One position for each link id. A sum of loads or capacities, and a list of links, takes these."""
        return [rows[0] for rows in self.rows_by_id().values()]

    def total_mbps(self, by_link: Sequence[float]) -> float:
        """The sum of the links' loads."""
        return sum(by_link[row] for row in self.first_rows())

    def positions(self) -> dict[tuple[str, str | None], int]:
        """By link id and area. A link that has one metric is also found under the area None."""
        positions = {(link.id, link.area): index for index, link in enumerate(self.links)}
        positions.update(((name, None), rows[0]) for name, rows in self.rows_by_id().items() if not rows[1:])
        return positions

    def lans(self) -> frozenset[str]:
        return frozenset(router.name for router in self.routers if router.is_lan)

    def without_transit(self) -> frozenset[str]:
        return frozenset(router.name for router in self.routers if not router.transit)

    def never_passed(self) -> frozenset[str]:
        """The routers without transit, but for border routers, which still attract what they advertise."""
        return self.without_transit().difference(self.border_routers())

    def destinations(self) -> dict[str, dict[str, int]]:
        """All that traffic can be addressed to, each with its exits. A router is its own only exit."""
        own = {router.name: {router.name: 0} for router in self.routers if not router.is_lan}
        return own | {destination.name: destination.exits for destination in self.anycast}

    def deployed_weights(self) -> Weights | None:
        """The metrics in the routers, unless some are unknown."""
        known = tuple(link.weight for link in self.links if link.weight is not None)
        return known if len(known) == len(self.links) else None

    def with_weights(self, weights: Sequence[int | None]) -> Self:
        pairs = zip(self.links, weights, strict=True)
        links = tuple(link.model_copy(update={"weight": weight}) for link, weight in pairs)
        return self.model_copy(update={"links": links})

    def by_interface(self) -> Self:
        """The network with one row for each link id, for what is counted and not routed."""
        links = tuple(
            self.links[first].model_copy(update={"area": BOTH_LEVELS}) if others else self.links[first]
            for first, *others in self.rows_by_id().values()
        )
        return self.model_copy(update={"links": links})

    def circuits(self) -> list[tuple[int, int]]:
        """Each link with its reverse, as first rows. Parallel links are matched in the order of the list."""
        waiting: dict[tuple[str, str, frozenset[str]], list[int]] = defaultdict(list)
        matched = []
        for rows in self.rows_by_id().values():
            link = self.links[rows[0]]
            areas = frozenset(area for row in rows for area in self.links[row].areas)
            if reverses := waiting[link.target, link.source, areas]:
                matched.append((reverses.pop(0), rows[0]))
            else:
                waiting[link.source, link.target, areas].append(rows[0])
        return matched

    def circuit_rows(self) -> list[frozenset[int]]:
        """By position, all the positions that go down with it: both directions, in every level."""
        rows = self.rows_by_id()
        reverse = {self.links[a].id: self.links[b].id for one in self.circuits() for a, b in (one, one[::-1])}
        return [frozenset(rows[link.id] + rows[reverse.get(link.id, link.id)]) for link in self.links]

    def parallel_to(self, link: Link) -> list[Link]:
        """The links with its source and target, itself included, each once."""
        same = (one for one in self.links if one.source == link.source and one.target == link.target)
        return list({one.id: one for one in same}.values())

    def delays_ms(self) -> tuple[float, ...] | None:
        """Each link's stated delay, or else that of fibre along the great circle. None if one has neither."""
        routers = {router.name: router for router in self.routers}
        delays = []
        for link in self.links:
            delay = link.delay_ms
            if delay is None:
                delay = _fibre_delay_ms(routers[link.source], routers[link.target])
            if delay is None:
                return None
            delays.append(delay)
        return tuple(delays)


def heat(mbps: float, capacity_mbps: float) -> float:
    """The utilisation, for ordering links. It is infinite for one that has traffic and no capacity."""
    if capacity_mbps:
        return mbps / capacity_mbps
    return math.inf if mbps else 0.0


def _are_two_levels(links: Sequence[Link]) -> bool:
    is_one_interface = len({(link.source, link.target, link.capacity_mbps) for link in links}) == 1
    return is_one_interface and sorted(link.area or "" for link in links) == [LEVEL_1, LEVEL_2]


def _fibre_delay_ms(a: Router, b: Router) -> float | None:
    if a.is_lan or b.is_lan:
        return 0.0
    if a.latitude is None or a.longitude is None or b.latitude is None or b.longitude is None:
        return None
    north, east = math.radians(b.latitude - a.latitude), math.radians(b.longitude - a.longitude)
    narrowing = math.cos(math.radians(a.latitude)) * math.cos(math.radians(b.latitude))
    haversine = math.sin(north / 2) ** 2 + narrowing * math.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine))) / FIBRE_KM_PER_MS
