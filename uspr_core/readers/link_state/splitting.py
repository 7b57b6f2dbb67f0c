"""Splits the advertisements into areas, and finds the parts of those that are out of date."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from uspr_core.domain.topology.areas import LEVEL_1, LEVEL_2
from uspr_core.readers.link_state.adjacencies import TwoWayCheck, check_two_way
from uspr_core.readers.link_state.areas import (
    Area,
)
from uspr_core.readers.link_state.levels import share_addresses
from uspr_core.readers.link_state.lsdb import Advertisement, Listing
from uspr_core.readers.links.areas import area_name


def by_area(adverts: Sequence[Advertisement]) -> dict[str, list[Advertisement]]:
    """The advertisements of each area. An opaque LSA that is printed without its area belongs to all."""
    found = defaultdict(list)
    for advert in adverts:
        found[area_name(advert.area)].append(advert)
    opaque = [advert for advert in found.pop("", ()) if advert.capacities_mbps]
    return {area: own + opaque for area, own in sorted(found.items())}


def areas_of(
    adverts: Mapping[str, Sequence[Advertisement]],
    nodes: Mapping[str, Mapping[str, Advertisement]],
    routers: Mapping[str, Advertisement],
) -> tuple[list[Area], TwoWayCheck]:
    """The areas, given their advertisements and whole routers, and what the two-way check left out."""
    lower, upper = nodes.get(LEVEL_1, {}), nodes.get(LEVEL_2, {})
    for node in lower.keys() & upper.keys():
        share_addresses(lower[node], upper[node])
        share_addresses(upper[node], lower[node])
    areas, whole = [], TwoWayCheck([], [], [], [])
    for area, own in nodes.items():
        named = {name: own[router.node] for name, router in routers.items() if router.node in own}
        lans = [advert for advert in adverts[area] if advert.is_lan]
        two_way = check_two_way(area, named, lans)
        areas.append(Area(area, named, lans, two_way.ports))
        whole.one_way.extend(two_way.one_way)
        whole.loops.extend(two_way.loops)
        whole.uneven.extend(two_way.uneven)
    return areas, whole


def taking_part(areas: Sequence[Area]) -> list[Area]:
    """Keep each area's routers that have a link there, or in OSPF only prefixes there and links elsewhere."""
    linked = {name for area in areas for name in area.linked}
    kept = []
    for area in areas:
        idle = {
            name
            for name, router in area.routers.items()
            if name not in area.linked
            and (name not in linked or router.is_isis or router.adjacencies or not router.prefixes)
        }
        kept.append(area.without(idle))
    return [area for area in kept if area.routers]


def mark_stale_parts(areas: Sequence[Area], listings: Sequence[Listing]) -> None:
    """Find the advertisements that are left over from before an area was cut in two.

    They look sound until they expire. All that shows them is that no router that printed a dump is connected
    to them. A dump that does not mark its router's own advertisement is taken to come from the largest part.
    """
    for area in areas:
        parts = sorted(area.parts, key=len, reverse=True)
        part_of = {area.routers[name].node: at for at, part in enumerate(parts) for name in part}
        current = set()
        for listing in listings:
            firsts = (one for one in listing if not one.is_lan and not one.part and one.node in part_of)
            if shown := [one for one in firsts if area_name(one.area) == area.name]:
                own = {part_of[one.node] for one in shown if one.is_own}
                current |= own or {min(part_of[one.node] for one in shown)}
        area.stale = {name for at, part in enumerate(parts) if at not in current for name in part}
