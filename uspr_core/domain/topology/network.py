"""Routers, and the directed links between them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Self

from pydantic import Field, NonNegativeInt, model_validator

from uspr_core.domain.base import Frozen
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
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)
    is_lan: bool = False
    """The pseudo-node of a shared LAN. It has no traffic of its own, and leaving it costs 0."""
    transit: bool = True
    """False if it sends and receives but no path passes through it, as with IS-IS's overload bit."""
    area_spelling: str | None = None
    """The OSPF area as its configuration has it, such as `0`, where that is not the links' `area`."""


class Link(Frozen):
    """One direction of a circuit: an interface of `source`."""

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

    def __hash__(self) -> int:
        return hash(self.name)


class Network(Frozen):
    """One OSPF area or IS-IS level. Links are referred to by their position in `links`."""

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
    """Sentences on what the source held and this network does not, such as other areas."""
    anycast: tuple[Anycast, ...] = ()
    instance: str | None = None
    """The OSPF process or IS-IS instance that was read. A router's own `process` overrides it."""
    vrf: str | None = None
    """The VRF or routing instance that was read. None is the default one."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        names, lans = {router.name for router in self.routers}, self.lans()
        if len(names) < len(self.routers):
            raise ValueError("two routers have one name")
        if len({link.id for link in self.links}) < len(self.links):
            raise ValueError("two links have one id")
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

    def lans(self) -> frozenset[str]:
        return frozenset(router.name for router in self.routers if router.is_lan)

    def without_transit(self) -> frozenset[str]:
        return frozenset(router.name for router in self.routers if not router.transit)

    def destinations(self) -> dict[str, dict[str, int]]:
        """All that traffic can be addressed to, each with its exits. A router is its own only exit."""
        own = {router.name: {router.name: 0} for router in self.routers if not router.is_lan}
        return own | {destination.name: destination.exits for destination in self.anycast}

    def deployed_weights(self) -> Weights | None:
        """The metrics in the routers, unless some are unknown."""
        known = tuple(link.weight for link in self.links if link.weight is not None)
        return known if len(known) == len(self.links) else None

    def with_weights(self, weights: Sequence[int]) -> Self:
        pairs = zip(self.links, weights, strict=True)
        links = tuple(link.model_copy(update={"weight": weight}) for link, weight in pairs)
        return self.model_copy(update={"links": links})

    def circuits(self) -> list[tuple[int, int]]:
        """Each link with its reverse. Parallel links are matched in the order of the list."""
        waiting: dict[tuple[str, str], list[int]] = defaultdict(list)
        matched = []
        for index, link in enumerate(self.links):
            if reverses := waiting[link.target, link.source]:
                matched.append((reverses.pop(0), index))
            else:
                waiting[link.source, link.target].append(index)
        return matched

    def parallel_to(self, link: Link) -> list[Link]:
        """The links with its source and target, itself included."""
        return [one for one in self.links if one.source == link.source and one.target == link.target]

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


def _fibre_delay_ms(a: Router, b: Router) -> float | None:
    if a.is_lan or b.is_lan:
        return 0.0
    if a.latitude is None or a.longitude is None or b.latitude is None or b.longitude is None:
        return None
    north, east = math.radians(b.latitude - a.latitude), math.radians(b.longitude - a.longitude)
    narrowing = math.cos(math.radians(a.latitude)) * math.cos(math.radians(b.latitude))
    haversine = math.sin(north / 2) ** 2 + narrowing * math.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine))) / FIBRE_KM_PER_MS
