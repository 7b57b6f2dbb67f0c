"""Builds an LSA from what its lines say.

| Groups | Meaning |
|---|---|
| `type`, `id`, `router`, `sequence`, `age` | The header. The type may be in any vendor's words. |
| `own`, `printer` | The mark of the printing router's own LSA, or that router's id |
| `count`, `abr`, `asbr` | A router LSA's number of links, and its flags |
| `link_type`, `link_id`, `link_data`, `metric` | One of its links, which ends with the metric |
| `member` | A router that a network LSA lists |
| `mask`, `metric`, `metric_type`, `forward` | The route of a summary or external LSA |
| `address`, `bandwidth`, `unit` | The link of a traffic engineering LSA |
"""

import re
from collections.abc import Callable, Sequence
from ipaddress import IPv4Address, IPv4Network

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.wording import quoted
from uspr_core.readers.diagnostics import Place
from uspr_core.readers.link_state.lsdb import Adjacency, Advertisement, Prefix, RouteType
from uspr_core.readers.link_state.parsing.dialect import (
    DamageError,
    Fact,
    LogEntry,
    Patterns,
    bandwidth_mbps,
    facts_of,
)

MAX_AGE_S = 3600
LS_INFINITY = 0xFFFFFF
"""The metric of a summary or external route that is withdrawn."""

_TYPES = {
    "opaque": re.compile("opa?q"),
    "asbr": re.compile(r"asbr|as boundary"),
    "summary": re.compile("sum"),
    "nssa": re.compile("nssa|type-7"),
    "external": re.compile("extern"),
    "router": re.compile("^router"),
    "network": re.compile("^network"),
}
_POINT_TO_POINT = re.compile(r"point.?to.?point|p-2-p")
_HEADER = ("type", "id", "router", "sequence", "count")


def lsa_parser(rules: Patterns) -> Callable[[LogEntry], Advertisement]:
    return lambda entry: lsa_of(entry, list(facts_of(entry.place.file, entry.lines, rules)))


def lsa_of(entry: LogEntry, facts: Sequence[Fact], may_be_short: bool = False) -> Advertisement:
    """Build an LSA from its facts. With `may_be_short`, fewer links than announced are only remarked on."""
    header = _header(entry, facts)
    kind = _kind(header, entry)
    if not entry.area and kind not in ("external", "opaque"):
        raise DamageError("stands under no heading that gives its area")
    node = str(IPv4Address(header["id" if kind in ("router", "network") else "router"]))
    lsa = Advertisement(entry.place, False, entry.instance, "" if kind == "external" else entry.area, node)
    # Sequence numbers are signed, and the top bit of the age means that it stands still.
    number = int(header["sequence"], 16)
    lsa.sequence = number - 2**32 * (number >= 2**31)
    lsa.is_expired = "MAXAGE" in header["age"].upper() or int(header["age"]) % 2**15 >= MAX_AGE_S
    lsa.is_own = "own" in header or header.get("printer") == node
    if kind == "router":
        _add_links(lsa, header, facts, may_be_short)
    elif kind == "network":
        lsa.is_lan, lsa.part = True, header["router"]
        members = [(place, values["member"]) for place, values, _ in facts if "member" in values]
        lsa.adjacencies = [Adjacency(place, str(IPv4Address(member)), 0) for place, member in members]
        lsa.prefixes = [Prefix(_network(node, header["mask"]), 0)] if "mask" in header else []
    else:
        lsa.part = f"{kind} {header['id']}"
        _add_route(lsa, kind, header)
    return lsa


def _header(entry: LogEntry, facts: Sequence[Fact]) -> dict[str, str]:
    """The first value of each group. A second value of the header's own shows two LSAs run together."""
    header = dict(entry.start)
    for place, values, _ in facts:
        for name, value in values.items():
            if header.setdefault(name, value) != value and name in _HEADER:
                raise DamageError("runs into the next one, whose first line is missing", place.line)
    return header


def _kind(header: dict[str, str], entry: LogEntry) -> str:
    kind = next((kind for kind, words in _TYPES.items() if words.search(header["type"].lower())), None)
    if kind is None:
        raise DamageError(f"has the unknown type {quoted(header['type'])}")
    # FRR has one word for both kinds of summary. Only an ASBR's has an id and no mask.
    if (
        kind == "summary"
        and header["id"] != "0.0.0.0"
        and not _network(header["id"], header["mask"]).prefixlen
    ):
        return "asbr"
    # Cisco has one word for both kinds of external, and only the heading tells them apart.
    return "nssa" if kind == "external" and entry.is_nssa else kind


def _add_links(lsa: Advertisement, header: dict[str, str], facts: Sequence[Fact], may_be_short: bool) -> None:
    if header.get("router", lsa.node) != lsa.node:
        raise DamageError(f"of {lsa.node} is advertised by {quoted(header['router'])}")
    lsa.router_id = lsa.node
    lsa.borders = {kind for flag, kind in (("abr", "summary"), ("asbr", "external")) if flag in header}
    link, count = dict[str, str](), 0
    for place, values, _ in facts:
        link |= values
        if "metric" in values:
            _add_link(lsa, place, link)
            link, count = {}, count + 1
    announced = int(header["count"])
    if count < announced and may_be_short:
        lsa.remarks.append(says.short_lsas)
    elif count != announced:
        raise DamageError(f"of {lsa.node} announces {announced} links, and {count} follow")


def _add_link(lsa: Advertisement, place: Place, link: dict[str, str]) -> None:
    kind, metric = link["link_type"].lower(), int(link["metric"])
    if "virtual" in kind:
        lsa.virtual_links.append(Adjacency(place, str(IPv4Address(link["link_id"])), metric))
    elif "stub" in kind:
        lsa.prefixes.append(Prefix(_network(link["link_id"], link["link_data"]), metric))
    elif "trans" in kind or _POINT_TO_POINT.search(kind):
        data = IPv4Address(link["link_data"])
        adjacency = Adjacency(place, str(IPv4Address(link["link_id"])), metric, is_to_lan="trans" in kind)
        # An unnumbered interface gives its index where the address would be.
        is_index = int(data) < 2**24
        lsa.adjacencies.append(
            adjacency._replace(ifindex=int(data)) if is_index else adjacency._replace(address=data)
        )
    else:
        raise DamageError(f"has a link of the unknown type {quoted(link['link_type'])}", place.line)


def _add_route(lsa: Advertisement, kind: str, values: dict[str, str]) -> None:
    if kind == "opaque":
        if {"address", "bandwidth"} <= values.keys() and (mbps := bandwidth_mbps(values)):
            lsa.capacities_mbps[IPv4Address(values["address"])] = mbps
    elif (metric := int(values["metric"])) >= LS_INFINITY:
        return
    elif kind == "asbr":
        lsa.asbr_metrics[str(IPv4Address(values["id"]))] = metric
    elif kind == "summary":
        lsa.prefixes.append(Prefix(_network(values["id"], values["mask"]), metric, RouteType.INTER_AREA))
    else:
        route_type = {"1": RouteType.EXTERNAL_1, "2": RouteType.EXTERNAL_2}[values["metric_type"]]
        forward = IPv4Address(values.get("forward", "0.0.0.0"))
        network = _network(values["id"], values["mask"])
        lsa.prefixes.append(Prefix(network, metric, route_type, forward if int(forward) else None))


def _network(address: str, mask: str) -> IPv4Network:
    return IPv4Network(f"{address}/{mask.removeprefix('/')}", strict=False)
