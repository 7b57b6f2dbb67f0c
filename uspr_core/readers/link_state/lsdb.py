"""A link-state database, whatever the protocol and the router that printed it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from ipaddress import IPv4Address, IPv4Network
from typing import NamedTuple

from uspr_core.domain.catalogue.readers import Names
from uspr_core.domain.errors import Flaw
from uspr_core.domain.notice import Notice
from uspr_core.readers.diagnostics import Place

DOTTED = r"\d{1,3}(?:\.\d{1,3}){3}"
SYSTEM_ID = r"[0-9a-fA-F]{4}(?:\.[0-9a-fA-F]{4}){2}"

Remark = Callable[[Names], Notice]


class IgpInstance(NamedTuple):
    """An OSPF process or IS-IS instance, as far as a dump names it."""

    process: str | None = None
    vrf: str | None = None
    """None is the default VRF."""


class Adjacency(NamedTuple):
    """One interface, as its router advertises it."""

    place: Place
    neighbor: str
    """A router, or a LAN's designated router or pseudo-node."""
    metric: int
    is_to_lan: bool = False
    is_narrow: bool = False
    address: IPv4Address | None = None
    far_address: IPv4Address | None = None
    ifindex: int | None = None
    capacity_mbps: float | None = None


class RouteType(IntEnum):
    """Of two routes to one prefix, routers take that of the lower type, whatever the metrics."""

    INTERNAL = 0
    INTER_AREA = 1
    """An OSPF summary, or an IS-IS prefix that was leaked down from level 2."""
    EXTERNAL_1 = 2
    EXTERNAL_2 = 3
    ATTACHED = 4
    """The default route that IS-IS's attached bit stands for."""


class Prefix(NamedTuple):
    network: IPv4Network
    metric: int
    type: RouteType = RouteType.INTERNAL
    forward_to: IPv4Address | None = None
    """The forwarding address of an OSPF external."""


@dataclass
class Advertisement:
    """One LSA, or one fragment of an LSP."""

    place: Place
    is_isis: bool
    instance: IgpInstance
    area: str
    """The OSPF area as the dump spells it, or the IS-IS level. Empty for an AS-external LSA."""
    node: str
    """The router, or the LAN. An IS-IS LAN is its designated router's name, a point and a number."""
    is_lan: bool = False
    part: str = ""
    """Tells apart a node's advertisements. Empty for a router LSA and for the first fragment of an LSP."""
    sequence: int = 0
    is_expired: bool = False
    is_own: bool = False
    """Whether the dump marks it as that of the router that printed it."""
    router_id: str | None = None
    system_id: str | None = None
    likely_system_id: str | None = None
    """For a dump that prints only hostnames: the system id, guessed from the order of the LSPs."""
    hostname: str | None = None
    is_overloaded: bool = False
    has_ipv6_topology: bool = False
    """Whether it lists neighbours in a separate topology for IPv6 (RFC 5120)."""
    has_narrow_metrics: bool = False
    """Whether it advertises narrow metrics, perhaps beside wide ones. Set once its parts are joined."""
    borders: set[str] = field(default_factory=set)
    """The kinds of LSA that its flags announce: `summary` from an ABR, and `external` from an ASBR."""
    adjacencies: list[Adjacency] = field(default_factory=list)
    virtual_links: list[Adjacency] = field(default_factory=list)
    prefixes: list[Prefix] = field(default_factory=list)
    area_addresses: set[str] = field(default_factory=set)
    addresses: list[IPv4Address] = field(default_factory=list)
    asbr_metrics: dict[str, int] = field(default_factory=dict)
    """An ABR's distance to ASBRs in other areas."""
    capacities_mbps: dict[IPv4Address, float] = field(default_factory=dict)
    """By interface address, from OSPF's traffic engineering LSAs."""
    remarks: list[Remark] = field(default_factory=list)
    """What the model leaves out. Each becomes one notice, which names all the routers that have it."""


Listing = list[Advertisement]
"""What one command printed for one area or level, in that order."""


@dataclass
class Lsdb:
    """All that one file holds."""

    listings: list[Listing] = field(default_factory=list)
    hostnames: dict[str, str] = field(default_factory=dict)
    """By IS-IS system id."""
    hostname_vrfs: set[str] = field(default_factory=set)
    """The VRFs that FRR names above its tables of hostnames, and never above a database."""
    platforms: set[str] = field(default_factory=set)
    """Those of the dialects that its listings are in."""
    unusable: list[Flaw] = field(default_factory=list)
    """Output that is known and has no links that can be read, each with the command to run instead."""
    command: str = "`show ip ospf database router` or `show isis database detail`"
    """What prints a usable dump on the router that printed this one."""
