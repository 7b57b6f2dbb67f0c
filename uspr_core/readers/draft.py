"""A topology as its file gives it, and the checks that make it a network."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from uspr_core.domain.errors import InputError
from uspr_core.domain.network import Link, Network, Router
from uspr_core.domain.protocol import Protocol
from uspr_core.readers.adverts import area_name
from uspr_core.readers.reading import Place, Reading, listed, quoted
from uspr_core.readers.table import Record, Table

LAN_PREFIX = "lan:"
"""Begins the name of a LAN's pseudo-node, which is all that marks one in native CSV."""


@dataclass
class Draft:
    """It may have flaws. Traffic is checked against it all the same, so that one pass names them all."""

    place: Place
    routers: dict[str, dict[str, Any]]
    """The other fields of each router, by name."""
    links: list[Record]
    protocol: Protocol | None = None
    left_out: list[str] = field(default_factory=list)
    demands: list[Table] = field(default_factory=list)
    """The traffic that the same file holds."""

    def network(self) -> Network:
        """For a draft that has passed `check`."""
        return Network(
            routers=tuple(Router(name=name, **fields) for name, fields in self.routers.items()),
            links=tuple(Link(**link.values) for link in self.links),
            protocol=self.protocol,
            left_out=tuple(self.left_out),
        )


def choose_area(areas: Iterable[str], wanted: str | None) -> tuple[str, list[str]]:
    """The area to plan, given that of each router or link, and a sentence on the others."""
    found = sorted(set(areas))
    spellings = [area_name(wanted), f"level-{wanted}"] if wanted else found * (len(found) == 1)
    chosen = next((area for area in spellings if area in found), None)
    if chosen is None:
        cause = f"there is no area {quoted(wanted)}" if wanted else "there are several areas"
        raise InputError.of(cause, f"Pick one with --area: {listed(found, 50)}")
    others = [area for area in found if area != chosen]
    sentence = (
        f"Only {chosen} is planned. The links of these areas or levels are left out: {listed(others, 50)}."
    )
    return chosen, [sentence] * bool(others)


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


def check(draft: Draft, reading: Reading) -> None:
    """Note every flaw of the links, and fill in the default capacity."""
    if not draft.links and not reading.has_flaws:
        reading.flaw(draft.place, "the topology has no links", "Check that the file is complete")
    protocol = draft.protocol or reading.options.protocol or Protocol.OSPF
    has_weights = any(link.values.get("weight") for link in draft.links)
    first_places: dict[str, Place] = {}
    for place, values in draft.links:
        name = quoted(values["id"])
        if values["id"] in first_places:
            cause = f"link id {name} is a duplicate of line {first_places[values['id']].line}"
            reading.flaw(place, cause, "Give each link an id of its own")
        first_places.setdefault(values["id"], place)
        if values["source"] == values["target"]:
            reading.flaw(place, f"link {name} joins {quoted(values['source'])} to itself", "Correct one end")
        if has_weights and "weight" not in values:
            reading.flaw(
                place, "the weight is empty, though other links have one", "Give the deployed metric"
            )
        _check_weights(Record(place, values), draft, protocol, reading)
    _check_capacities(draft, reading)


def _check_weights(link: Record, draft: Draft, protocol: Protocol, reading: Reading) -> None:
    place, values = link
    from_lan, to_lan = (draft.routers.get(values[end], {}).get("is_lan") for end in ("source", "target"))
    if from_lan and (to_lan or values.get("weight") != 0):
        reading.flaw(place, "a link from a LAN must lead to a router and have weight 0", "Correct the link")
    limits = {"min_weight": protocol.max_weight, "max_weight": protocol.drain_weight}
    for key, limit in (limits if from_lan else {"weight": protocol.drain_weight} | limits).items():
        if (weight := values.get(key)) is not None and not 1 <= weight <= limit:
            is_wide = limit < weight <= Protocol.ISIS.drain_weight
            remedy = f"Write a metric from 1 to {limit}" + ", or give --protocol isis" * is_wide
            reading.flaw(place, f"{key} {weight} is out of range for {protocol}", remedy)
    low, high = values.get("min_weight"), values.get("max_weight")
    if low and high and low > high:
        reading.flaw(place, f"min_weight {low} is above max_weight {high}", "Correct one of them")
    if values.get("locked") and "weight" not in values:
        reading.flaw(place, "the link is locked, but has no weight", "Give its deployed weight")


def _check_capacities(draft: Draft, reading: Reading) -> None:
    lacking = [link for link in draft.links if "capacity_mbps" not in link.values]
    default = reading.options.default_capacity_mbps
    if not lacking:
        return
    count = f"{len(lacking)} of {len(draft.links)} links"
    if default is None:
        names = [f"{values['id']} (line {place.line})" for place, values in lacking]
        where = "an --inventory" if draft.protocol else "the file"
        remedy = f"Give their capacities in {where}, or set one for them all with --default-capacity MBPS"
        reading.flaw(lacking[0].place, f"no capacity is given for {count}: {listed(names, 100)}", remedy)
        return
    for link in lacking:
        link.values["capacity_mbps"] = default
    names = [link.values["id"] for link in lacking]
    reading.notice(
        f"{count} take the default capacity of {default:.10g} Mbit/s: {listed(names)}", draft.place
    )
