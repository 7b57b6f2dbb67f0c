"""A topology as its file gives it, and the checks that make it a network."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.catalogue.readers import Names
from uspr_core.domain.notice import Notice
from uspr_core.domain.topology.areas import LEVEL_1, LEVEL_2, Border, UnseenArea
from uspr_core.domain.topology.network import Anycast, Link, Network, Router
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.domain.wording import listed, quoted
from uspr_core.readers.diagnostics import Diagnostics, Place
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.tables.table import InputTable, Record

LAN_PREFIX = "lan:"
"""Begins the name of a LAN's pseudo-node, which is all that marks one in native CSV."""

PHYSICAL = (
    "source",
    "target",
    "capacity_mbps",
    "interface",
    "delay_ms",
    "srlg",
    "member_mbps",
    "member_cost",
)
"""The fields that the two rows of an interface in both IS-IS levels have in common."""


@dataclass
class UncheckedTopology:
    """A topology that may have flaws. Traffic is read against it anyway, so that one pass finds all."""

    place: Place
    routers: dict[str, dict[str, Any]]
    """The other fields of each router, by name."""
    links: list[Record]
    is_dump: bool = False
    protocol: Protocol | None = None
    left_out: list[Notice] = field(default_factory=list)
    anycast: list[Anycast] = field(default_factory=list)
    instance: str | None = None
    vrf: str | None = None
    has_wide_metrics: bool = False
    dump_platform: str | None = None
    narrow_routers: tuple[str, ...] = ()
    ipv6_routers: tuple[str, ...] = ()
    borders: list[Border] = field(default_factory=list)
    unseen_areas: tuple[UnseenArea, ...] = ()
    is_approximate: bool = False
    reached_unseen: tuple[str, ...] = ()
    area_addresses: dict[str, set[str]] = field(default_factory=dict)
    """By IS-IS router."""
    planned_area: str | None = None
    router_places: dict[str, Place] = field(default_factory=dict)
    """Where the router table describes each router."""
    demands: list[InputTable] = field(default_factory=list)
    """The traffic that the same file holds."""

    def network(self) -> Network:
        """Build the network. `check` must have found no flaw."""
        network = Network(
            routers=tuple(Router(name=name, **fields) for name, fields in self.routers.items()),
            links=tuple(Link(**link.values) for link in self.links),
            protocol=self.protocol,
            left_out=tuple(notice.sentence for notice in self.left_out),
            anycast=tuple(self.anycast),
            instance=self.instance,
            vrf=self.vrf,
            has_wide_metrics=self.has_wide_metrics,
            dump_platform=self.dump_platform,
            narrow_routers=self.narrow_routers,
            ipv6_routers=self.ipv6_routers,
            planned_area=self.planned_area,
            unseen_areas=self.unseen_areas,
            reached_unseen=self.reached_unseen,
            is_approximate=self.is_approximate,
        )
        # A router may be in an area, or lead to an unseen one, with nothing that is a destination.
        areas = network.border_routers() if self.borders else {}
        borders = [
            border.model_copy(update={"ranges": tuple(r for r in border.ranges if r.inside in own)})
            for border in self.borders
            if border.area in (own := areas.get(border.router, ()))
        ]
        return Network.model_validate(dict(network) | {"borders": tuple(borders)}) if borders else network


def name_links(links: list[Record]) -> None:
    """Give an id to each link that has none: its ends, and what tells it from parallel links."""
    taken = {link.values.get("id") for link in links}
    parallel = Counter((link.values["source"], link.values["target"]) for link in links)
    counts: Counter[str] = Counter()
    for _, values in links:
        if values.get("id"):
            continue
        stem = f"{values['source']}-{values['target']}"
        if parallel[values["source"], values["target"]] > 1 and values.get("interface"):
            stem += f"@{values['interface']}"
        values["id"] = stem
        while values["id"] in taken:
            counts[stem] += 1
            values["id"] = f"{stem}#{counts[stem] + 1}"
        taken.add(values["id"])


def check(unchecked: UncheckedTopology, options: ReadOptions, diagnostics: Diagnostics) -> None:
    """Note every flaw of the links, and fill in the default capacity."""
    if not unchecked.links and not diagnostics.has_flaws:
        diagnostics.flaw(unchecked.place, "the topology has no links", "Check that the file is complete")
    protocol = unchecked.protocol or options.protocol or Protocol.OSPF
    has_weights = any(link.values.get("weight") for link in unchecked.links)
    _check_ids(unchecked.links, diagnostics)
    for place, values in unchecked.links:
        if has_weights and "weight" not in values:
            diagnostics.flaw(
                place, "the weight is empty, though other links have one", "Give the deployed metric"
            )
        _check_weights(Record(place, values), unchecked, protocol, diagnostics)
    _check_capacities(unchecked, options, diagnostics)


def _check_ids(links: list[Record], diagnostics: Diagnostics) -> None:
    """Only the two levels of one interface share an id. What one says of it holds for both."""
    earlier: dict[str, list[Record]] = defaultdict(list)
    for link in links:
        rows = earlier[link.values["id"]]
        rows.append(link)
        if len(rows) == 1:
            continue
        name, line = quoted(link.values["id"]), rows[0].place.line
        if sorted(row.values.get("area") or "" for row in rows) != [LEVEL_1, LEVEL_2]:
            cause = f"link id {name} is a duplicate of line {line}"
            diagnostics.flaw(link.place, cause, "Give each link an id of its own")
            continue
        for key in PHYSICAL:
            given = {row.values[key] for row in rows if row.values.get(key) not in (None, ())}
            if len(given) > 1:
                cause = f"link {name} has another {key} than in its other level, on line {line}"
                diagnostics.flaw(link.place, cause, "Make them agree, or give two circuits different ids")
            elif given:
                rows[0].values[key] = link.values[key] = given.pop()


def _check_weights(
    link: Record, unchecked: UncheckedTopology, protocol: Protocol, diagnostics: Diagnostics
) -> None:
    place, values = link
    from_lan, to_lan = (unchecked.routers.get(values[end], {}).get("is_lan") for end in ("source", "target"))
    if from_lan and (to_lan or values.get("weight") != 0):
        diagnostics.flaw(
            place, "a link from a LAN must lead to a router and have weight 0", "Correct the link"
        )
    # In IS-IS, a link's min_weight may be the metric that costs it out.
    limits = {
        "min_weight": max(protocol.max_weight, protocol.largest_metric - 1),
        "max_weight": protocol.largest_metric,
    }
    for key, limit in (limits if from_lan else {"weight": protocol.largest_metric} | limits).items():
        if (weight := values.get(key)) is not None and not 1 <= weight <= limit:
            is_wide = limit < weight <= Protocol.ISIS.largest_metric
            remedy = f"Write a metric from 1 to {limit}" + ", or give --protocol isis" * is_wide
            diagnostics.flaw(place, f"{key} {weight} is out of range for {protocol}", remedy)
    low, high = values.get("min_weight"), values.get("max_weight")
    if low and high and low > high:
        diagnostics.flaw(place, f"min_weight {low} is above max_weight {high}", "Correct one of them")
    if values.get("locked") and "weight" not in values:
        diagnostics.flaw(place, "the link is locked, but has no weight", "Give its deployed weight")


def _check_capacities(unchecked: UncheckedTopology, options: ReadOptions, diagnostics: Diagnostics) -> None:
    lacking = [link for link in unchecked.links if "capacity_mbps" not in link.values]
    default = options.default_capacity_mbps
    if not lacking:
        return
    lines = {values["id"]: place.line for place, values in lacking}  # A link in both levels counts once.
    total = len({link.values["id"] for link in unchecked.links})
    if default is None:
        count, names = f"{len(lines)} of {total} links", [f"{id} (line {line})" for id, line in lines.items()]
        where = "an --inventory" if unchecked.is_dump else "the file"
        remedy = f"Give their capacities in {where}, or set one for them all with --default-capacity MBPS"
        diagnostics.flaw(lacking[0].place, f"no capacity is given for {count}: {listed(names, 100)}", remedy)
        return
    for link in lacking:
        link.values["capacity_mbps"] = default
    diagnostics.notice(says.default_capacity(Names.of(lines), total, default), unchecked.place)
