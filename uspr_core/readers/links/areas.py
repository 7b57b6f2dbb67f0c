"""The OSPF areas or IS-IS levels of a topology's links and loopbacks."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from functools import lru_cache
from ipaddress import IPv4Address

from uspr_core.domain.errors import InputError
from uspr_core.domain.topology.areas import BACKBONE, BOTH_LEVELS, LEVEL_1, LEVEL_2, UNSEEN, UnseenArea
from uspr_core.domain.topology.platform import ONE_METRIC_FOR_BOTH_LEVELS, platform_name
from uspr_core.domain.wording import listed, quoted
from uspr_core.readers.diagnostics import Diagnostics
from uspr_core.readers.links.unchecked import PHYSICAL, UncheckedTopology, name_links
from uspr_core.readers.tables.table import Record

LEVELS = (LEVEL_1, LEVEL_2, BOTH_LEVELS)

_ALIKE = (*PHYSICAL, "weight")


@lru_cache
def area_name(text: str, is_isis: bool = False) -> str:
    """The one spelling of an OSPF area or IS-IS level: 0 is 0.0.0.0, and L2 is level-2.

    If the protocol is known to be IS-IS, a bare number is a level.
    """
    level = re.fullmatch(r"(?i)(l(?:evel)?[ _-]?)?(1|2|1[ /_-]?l?2)", text)
    if level and (level[1] or is_isis):
        return BOTH_LEVELS if level[2][1:] else f"level-{level[2]}"
    # A column of numbers with empty cells is often saved with a decimal point.
    number = re.fullmatch(r"(\d{1,9})(?:\.0)?", text, re.ASCII)
    return str(IPv4Address(int(number[1]))) if number else text


def find_area(wanted: str, areas: Collection[str]) -> str:
    """The area that `--area` names."""
    for area in (area_name(wanted), area_name(wanted, is_isis=True)):
        if area in areas:
            return area
    raise InputError.of(
        f"there is no area {quoted(wanted)}", f"Give --area one of {listed(sorted(areas), 50)}"
    )


def name_interfaces(links: list[Record], is_isis: bool) -> None:
    """Name the links without ids. Rows in the two levels with the same ends and interface are one link."""
    firsts: dict[tuple[object, ...], Record] = {}
    counts: Counter[tuple[object, ...]] = Counter()
    named, seconds = [], []
    for link in links:
        area = area_name(link.values.get("area") or "", is_isis)
        first = link
        if area in (LEVEL_1, LEVEL_2) and not link.values.get("id"):
            interface = tuple(link.values.get(key) for key in ("source", "target", "interface"))
            counts[interface, area] += 1
            first = firsts.setdefault((interface, counts[interface, area]), link)
        if first is link:
            named.append(link)
        else:
            seconds.append((link, first))
    name_links(named)
    for link, first in seconds:
        link.values["id"] = first.values["id"]


def settle_areas(unchecked: UncheckedTopology, wanted: str | None, diagnostics: Diagnostics) -> None:
    """Give every link and loopback its area in one spelling, and note the area that `--area` names."""
    spellings = {link.values.get("area") for link in unchecked.links}
    if not any(spellings):
        for fields in unchecked.routers.values():
            fields.pop("area", None)
        return
    is_isis = bool(unchecked.protocol and unchecked.protocol.is_isis)
    areas = {area for text in spellings if text for area in _parts(area_name(text, is_isis))}
    planned = find_area(wanted, areas) if wanted else None
    unchecked.planned_area = planned if len(areas) > 1 else None
    if unchecked.is_dump or unchecked.unseen_areas:
        _keep_loopbacks_in(areas, unchecked, is_isis)
    homes = {fields["area"] for fields in unchecked.routers.values() if fields.get("area")}
    if len(areas) == 1 and len(spellings | homes) == 1:
        return
    _spell_links(unchecked, planned or (min(areas) if len(areas) == 1 else None), is_isis, diagnostics)
    _place_loopbacks(unchecked, is_isis, diagnostics)
    _merge_levels(unchecked)


def _keep_loopbacks_in(dumped: Collection[str], unchecked: UncheckedTopology, is_isis: bool) -> None:
    """Take a loopback's area that is not dumped for an unseen one, and route to the router within the dumps.

    The level-1 areas, which all have one name, are told apart by their area addresses.
    """
    members = defaultdict(set)
    for name, fields in unchecked.routers.items():
        area = _parts(area_name(fields.get("area") or "", is_isis))[0]
        if _is_area(area, is_isis) and area not in dumped:
            del fields["area"]
            for address in (area == LEVEL_1 and unchecked.area_addresses.get(name)) or [area]:
                members[address].add(name)
    for group in members.values():
        if len(group) > 1 and not any(group <= {*one.borders} for one in unchecked.unseen_areas):
            unchecked.unseen_areas += (UnseenArea(borders=tuple(sorted(group))),)
    borders = {router for one in unchecked.unseen_areas for router in one.borders}
    behind = borders & set().union(*members.values())
    unchecked.reached_unseen = tuple(sorted(behind.union(unchecked.reached_unseen)))


def _parts(area: str) -> tuple[str, ...]:
    return (LEVEL_1, LEVEL_2) if area == BOTH_LEVELS else (area,)


def _is_area(name: str, is_isis: bool) -> bool:
    return name in LEVELS if is_isis else bool(re.fullmatch(r"\d{1,3}(\.\d{1,3}){3}", name, re.ASCII))


def _spell_links(
    unchecked: UncheckedTopology, usual: str | None, is_isis: bool, diagnostics: Diagnostics
) -> None:
    """Rename the links' areas. Their routers keep the spellings, which some exports need."""
    spellings = defaultdict(set)
    names = {area_name(link.values.get("area") or "", is_isis) for link in unchecked.links} - {""}
    for place, values in unchecked.links:
        text = values.get("area") or usual or ""
        values["area"] = area_name(text, is_isis)
        if not text:
            diagnostics.flaw(place, "the area is empty, though other links have one", "Give the link's area")
        elif len(names) > 1 and not _is_area(values["area"], is_isis):
            cause = f"{quoted(text)} is not {'an IS-IS level' if is_isis else 'an OSPF area'}"
            diagnostics.flaw(
                place, cause, "Write areas such as 0 or 0.0.0.7 throughout, or level-1 and level-2"
            )
        elif not is_isis and text != values["area"]:
            spellings[values["source"]].add(text)
    for router, texts in spellings.items():
        fields = unchecked.routers[router]
        fields["area_spelling"] = fields.get("area_spelling") or " ".join(sorted(texts))


def _place_loopbacks(unchecked: UncheckedTopology, is_isis: bool, diagnostics: Diagnostics) -> None:
    """Check the areas of the loopbacks. One that is not placed is in the backbone or in level 1."""
    linked: dict[str, set[str]] = defaultdict(set)
    for _, values in unchecked.links:
        for end in ("source", "target"):
            linked[values[end]].update(_parts(values["area"]))
    remedy = "Give the area of its loopback in the router table's column `area`"
    for name, fields in unchecked.routers.items():
        own = {area for area in linked[name] if _is_area(area, is_isis)}
        if text := fields.get("area"):
            area = fields["area"] = _parts(area_name(text, is_isis))[0]
            if area not in {*linked[name], UNSEEN} and not _is_area(area, is_isis):
                cause = f"router {quoted(name)} has the area {quoted(text)}, which is none of this protocol"
                diagnostics.flaw(unchecked.router_places.get(name, unchecked.place), cause, remedy)
        elif len(own) > 1 and fields.get("is_lan"):
            if not is_isis:
                cause = f"the LAN {quoted(name)} is in the areas {listed(sorted(own))}"
                diagnostics.flaw(unchecked.place, cause, "Give all its links one area")
        elif len(own) > 1 and not own & {BACKBONE, LEVEL_1}:
            cause = f"router {quoted(name)} is in the areas {listed(sorted(own))}, and not in the backbone"
            diagnostics.flaw(unchecked.router_places.get(name, unchecked.place), cause, remedy)


def _merge_levels(unchecked: UncheckedTopology) -> None:
    """Make one row of an interface's two levels where its router can only give both the same metric."""
    firsts: dict[str, Record] = {}
    merged = []
    for link in unchecked.links:
        first = firsts.setdefault(link.values["id"], link)
        platform = unchecked.routers[link.values["source"]].get("platform") or unchecked.dump_platform
        if (
            platform_name(platform) in ONE_METRIC_FOR_BOTH_LEVELS
            and {first.values["area"], link.values["area"]} == {LEVEL_1, LEVEL_2}
            and all(first.values.get(key) == link.values.get(key) for key in _ALIKE)
        ):
            first.values["area"] = BOTH_LEVELS
            for key, stricter in (("locked", max), ("min_weight", max), ("max_weight", min)):
                if given := [one.values[key] for one in (first, link) if one.values.get(key)]:
                    first.values[key] = stricter(given)
        else:
            merged.append(link)
    unchecked.links = merged
