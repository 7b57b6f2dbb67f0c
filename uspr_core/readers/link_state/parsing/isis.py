"""Builds an LSP from what its lines say.

| Groups | Meaning |
|---|---|
| `owner`, `pseudonode`, `fragment`, `sequence`, `lifetime` | The header. Brackets mark a purge. |
| `own` | The mark of the printing router's own LSP |
| `overload`, `attached` | The header's bits. Any text but 0 sets them. |
| `hostname`, `system_id`, `router_id`, `own_address` | The router's names |
| `neighbor`, `metric`, `narrow` | An adjacency of the IPv4 topology |
| `address`, `far_address`, `bandwidth`, `unit` | Sub-TLVs of the latest adjacency |
| `prefix`, `mask`, `metric`, `down` | An IPv4 prefix |
| `other` | Another TLV, such as a neighbour in the IPv6 topology. What follows is not the adjacency's. |
"""

import re
from collections.abc import Callable, Iterable
from ipaddress import IPv4Address, IPv4Network

from uspr_core.domain.wording import quoted
from uspr_core.readers.link_state.lsdb import DOTTED, SYSTEM_ID, Adjacency, Advertisement, Prefix, RouteType
from uspr_core.readers.link_state.parsing.dialect import (
    DamageError,
    Fact,
    LogEntry,
    Patterns,
    bandwidth_mbps,
    facts_of,
)

BYTE = "[0-9a-fA-F]{2}"
HEX = "0x[0-9a-fA-F]+"
LSP_ID = rf"(?P<owner>\S+)\.(?P<pseudonode>{BYTE})-(?P<fragment>{BYTE})"
OWN = r" ?(?P<own>\*)?"
NEIGHBOR = rf"(?P<neighbor>\S+\.{BYTE})"
METRIC = r"(?P<metric>\d+)"
PREFIX = r"(?P<prefix>[\d.]+/\d+)"
BITS = r"(?P<attached>\d)/\d/(?P<overload>\d)"

MAX_PREFIX_METRIC = 0xFE000000
"""A prefix with a higher metric takes no part in SPF (RFC 5305)."""

_LIKE_A_NEIGHBOR = re.compile(rf"(?=.*[Mm]etric)(?=.*(?:\bIS\b|Nbr|Neighbor|Reach)).*\S\.{BYTE}(?:[ ,]|$)")
_LIKE_A_PREFIX = re.compile(rf"(?=.*Metric ?:)(?=.*(?:\bIP\b|Reach)).* {DOTTED}/\d")
_IPV6_NEIGHBOR = re.compile(rf"MT IS Nbrs|(?=.*(?:(?i:ipv6)|MtExtend)).*\S\.{BYTE}(?:[ ,]|$)")
"""SR OS and NX-OS do not name the topology on that line, and IPv6's is the only other one in use."""
_AREA_ADDRESSES = re.compile(r"(?i:Area Address(?:es)?) ?: (?:\(\d+\) )?([0-9a-fA-F. ]+)")
_SYSTEM_ID = re.compile(SYSTEM_ID)


def lsp_parser(rules: Patterns) -> Callable[[LogEntry], Advertisement]:
    """The parser of a dialect that prints each TLV on a line of its own."""
    return lambda entry: lsp_of(entry, facts_of(entry.place.file, entry.lines, rules))


def lsp_of(entry: LogEntry, facts: Iterable[Fact]) -> Advertisement:
    if not entry.area:
        raise DamageError("stands under no heading that gives its level")
    header = entry.start
    node, is_lan = _node(f"{header['owner']}.{header['pseudonode']}")
    lsp = Advertisement(entry.place, True, entry.instance, entry.area, node, is_lan)
    lsp.part = "" if header["fragment"] == "00" else header["fragment"].lower()
    lsp.sequence = int(header["sequence"], 16 if header["sequence"].startswith("0x") else 10)
    lsp.is_expired = header["lifetime"].startswith("(") or int(header["lifetime"]) == 0
    lsp.is_own = "own" in header
    _add_names_and_bits(lsp, header)
    is_in_adjacency = False
    for place, values, text in facts:
        if addresses := _AREA_ADDRESSES.match(text):
            lsp.area_addresses.update(addresses[1].lower().split())
        if "neighbor" in values:
            neighbor, is_to_lan = _node(values["neighbor"])
            metric, is_narrow = int(values["metric"]), "narrow" in values
            lsp.adjacencies.append(Adjacency(place, neighbor, metric, is_to_lan, is_narrow))
            is_in_adjacency = True
        elif "prefix" in values or "other" in values:
            lsp.prefixes += _prefixes(values, lsp.area)
            lsp.has_ipv6_topology |= bool(_IPV6_NEIGHBOR.match(values.get("other", "")))
            is_in_adjacency = False
        elif not values and (_LIKE_A_NEIGHBOR.match(text) or _LIKE_A_PREFIX.match(text)):
            raise DamageError(f"has a line that cannot be read: {quoted(text)}", place.line)
        if values:
            _add_names_and_bits(lsp, values, place.line)
            if is_in_adjacency:
                lsp.adjacencies[-1] = _with_sub_tlvs(lsp.adjacencies[-1], values)
    return lsp


def _node(text: str) -> tuple[str, bool]:
    """The router or LAN that an id such as `r1.00` stands for, and whether it is a LAN."""
    owner, _, pseudonode = text.rpartition(".")
    owner = owner.lower() if _SYSTEM_ID.fullmatch(owner) else owner
    return (owner, False) if pseudonode == "00" else (f"{owner}.{pseudonode.lower()}", True)


def _prefixes(values: dict[str, str], level: str) -> list[Prefix]:
    if "prefix" not in values or int(values["metric"]) > MAX_PREFIX_METRIC:
        return []
    text = f"{values['prefix']}/{values['mask']}" if "mask" in values else values["prefix"]
    # At level 2 the down bit does not lower a route's preference (RFC 7775).
    route_type = RouteType.INTER_AREA if "down" in values and level == "level-1" else RouteType.INTERNAL
    return [Prefix(IPv4Network(text, strict=False), int(values["metric"]), route_type)]


def _add_names_and_bits(lsp: Advertisement, values: dict[str, str], line: int | None = None) -> None:
    if hostname := values.get("hostname"):
        if lsp.hostname not in (None, hostname):
            raise DamageError(f"has the second hostname {quoted(hostname)}, so a header is missing", line)
        lsp.hostname = hostname
    if "system_id" in values:
        lsp.system_id = values["system_id"].lower()
    if values.get("router_id", "0.0.0.0") != "0.0.0.0":
        lsp.router_id = lsp.router_id or str(IPv4Address(values["router_id"]))
    if "own_address" in values:
        lsp.addresses.append(IPv4Address(values["own_address"]))
    # Only a router's first fragment carries the bits that count.
    if not lsp.part and not lsp.is_lan:
        lsp.is_overloaded |= values.get("overload", "0") != "0"
        if values.get("attached", "0") != "0" and lsp.area == "level-1":
            lsp.prefixes.append(Prefix(IPv4Network("0.0.0.0/0"), 0, RouteType.ATTACHED))


def _with_sub_tlvs(adjacency: Adjacency, values: dict[str, str]) -> Adjacency:
    """The first of each counts: later ones are secondary addresses, or a single application's bandwidth."""
    if "address" in values and not adjacency.address:
        adjacency = adjacency._replace(address=IPv4Address(values["address"]))
    if "far_address" in values and not adjacency.far_address:
        adjacency = adjacency._replace(far_address=IPv4Address(values["far_address"]))
    if "bandwidth" in values and not adjacency.capacity_mbps:
        adjacency = adjacency._replace(capacity_mbps=bandwidth_mbps(values))
    return adjacency
