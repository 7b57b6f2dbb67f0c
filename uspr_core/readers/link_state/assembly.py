"""From link-state databases to a topology, with a notice of everything that it leaves out."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from ipaddress import IPv4Network
from typing import Any

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.catalogue.readers import Names
from uspr_core.domain.errors import InputError
from uspr_core.domain.limits import check_router_count
from uspr_core.domain.notice import Notice
from uspr_core.domain.topology.areas import LEVEL_1, LEVEL_2
from uspr_core.domain.topology.platform import DEFAULT_MAX_PATHS
from uspr_core.domain.topology.protocol import NARROW_LARGEST, Protocol
from uspr_core.domain.wording import listed, quoted
from uspr_core.readers.diagnostics import Diagnostics, Place
from uspr_core.readers.link_state.adjacencies import TwoWayCheck, links_of, segments_of
from uspr_core.readers.link_state.areas import (
    Area,
    areas_by_router,
    with_idle_virtual_links,
)
from uspr_core.readers.link_state.copies import across_areas, newest, whole_routers
from uspr_core.readers.link_state.hostnames import resolve_names
from uspr_core.readers.link_state.inter_area import add_destinations, filtering_borders
from uspr_core.readers.link_state.inventory import Inventory
from uspr_core.readers.link_state.levels import join_lans
from uspr_core.readers.link_state.lsdb import SYSTEM_ID, Advertisement, Lsdb, Remark
from uspr_core.readers.link_state.selection import select
from uspr_core.readers.link_state.splitting import areas_of, by_area, mark_stale_parts, taking_part
from uspr_core.readers.link_state.subnets import Subnet, link_subnets, subnets_without_link
from uspr_core.readers.links.areas import name_interfaces
from uspr_core.readers.links.unchecked import UncheckedTopology
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.tables.cells import tidy_name
from uspr_core.readers.tables.table import Record, parsed


def topology_of_lsdbs(
    place: Place,
    lsdbs: Sequence[Lsdb],
    inventory: Inventory,
    options: ReadOptions,
    diagnostics: Diagnostics,
    *,
    any_size: bool,
) -> UncheckedTopology:
    """Routers and links come sorted, so that every dump of one network gives the same topology."""
    unchecked = UncheckedTopology(place, {}, [], is_dump=True)
    listings = select(lsdbs, unchecked, options, diagnostics)
    if listings[0][0].is_isis:
        hostnames = {key: name for lsdb in lsdbs for key, name in lsdb.hostnames.items()}
        resolve_names(listings, hostnames, inventory.names, diagnostics)
    adverts = newest((advert for listing in listings for advert in listing), diagnostics)
    _check_system_ids(adverts)
    in_areas = by_area(adverts)
    nodes = {area: whole_routers(own) for area, own in in_areas.items()}
    routers = _named(across_areas(nodes.values()), adverts, inventory, diagnostics)
    if not any_size:
        check_router_count(sum(bool(router.adjacencies) for router in routers.values()))
    areas, two_way = areas_of(in_areas, nodes, routers)
    if idle := sorted({name for area in areas for name in with_idle_virtual_links(area)}):
        unchecked.left_out.append(says.virtual_links(Names.of(idle, 20)))
        unchecked.is_approximate = True
    areas = taking_part(areas)
    # In a network of one area, the parts that a failure has cut off carry nobody else's traffic.
    mark_stale_parts(areas if areas[1:] else [], listings)
    if not areas and not diagnostics.has_flaws:
        cause = f"no two routers name each other, as in {listed(two_way.one_way or two_way.loops, 3)}"
        raise InputError.of(cause, "Give the whole database, with the LSAs or LSPs of every router")
    inventory.join(areas, routers)
    subnets = _add_links(unchecked, areas, diagnostics)
    linked = {name: routers[name] for name in sorted({name for area in areas for name in area.linked})}
    platforms = sorted(platform for lsdb in lsdbs for platform in lsdb.platforms)
    unchecked.dump_platform = min(platforms, key=DEFAULT_MAX_PATHS.__getitem__, default=None)
    unchecked.area_addresses = {
        name: router.area_addresses for area in areas for name, router in area.routers.items()
    }
    unchecked.protocol = _protocol(adverts)
    unchecked.has_wide_metrics = unchecked.protocol is Protocol.ISIS
    if unchecked.has_wide_metrics:
        unchecked.narrow_routers = _limit_narrow_routers(unchecked.links, linked)
    unchecked.routers = _fields(linked, areas, diagnostics) | unchecked.routers
    unchecked.left_out += _left_out(routers, linked, two_way, adverts, has_one_area=len(areas) == 1)
    externals = [advert for advert in adverts if not advert.area and not advert.is_expired]
    add_destinations(unchecked, areas, externals, subnets, inventory.names)
    if filtering := filtering_borders(unchecked.borders):
        diagnostics.notice(says.summaries_withheld(Names.of(filtering)), place)
    if overloaded := [name for name in linked if not unchecked.routers[name]["transit"]]:
        diagnostics.notice(says.overload_bit(Names.of(overloaded, 20)))
    if dual := [name for name, router in linked.items() if router.has_ipv6_topology]:
        unchecked.ipv6_routers = tuple(dual)
        diagnostics.notice(says.ipv6_topology(Names.of(dual)), place)
    return unchecked


def _add_links(
    unchecked: UncheckedTopology, areas: Sequence[Area], diagnostics: Diagnostics
) -> dict[IPv4Network, Subnet]:
    """Add the links and LANs of all areas, and return their subnets."""
    segments = {area: segments_of(area.ports) for area in areas}
    every = [segment for own in segments.values() for segment in own]
    is_isis = any(area.name in (LEVEL_1, LEVEL_2) for area in areas)
    unchecked.links += links_of(join_lans(every) if is_isis else every, unchecked)
    _number_repeated_ids(unchecked.links, is_isis)
    name_interfaces(unchecked.links, is_isis)
    subnets: dict[IPv4Network, Subnet] = {}
    for area, own in segments.items():
        subnets = link_subnets(area.routers, own) | subnets
    if idle := {one: None for area in areas for one in subnets_without_link(area.routers, subnets)}:
        diagnostics.notice(says.subnets_without_adjacency(Names.of(idle, 5)))
    return subnets


def _number_repeated_ids(links: Sequence[Record], is_isis: bool) -> None:
    """Parallel unnumbered links show one borrowed address, so they are named as if they had none."""
    uses = Counter((link.values.get("id"), is_isis and link.values["area"]) for link in links)
    repeated = {name for (name, _), count in uses.items() if count > 1}
    for _, values in links:
        if values.get("id") in repeated:
            values.pop("id", None)


def _protocol(adverts: Sequence[Advertisement]) -> Protocol:
    """One router with narrow metrics holds the whole level to them, unless wide ones are in use already."""
    if not adverts[0].is_isis:
        return Protocol.OSPF
    live = [adjacency for advert in adverts if not advert.is_expired for adjacency in advert.adjacencies]
    fit = all(adjacency.metric <= Protocol.ISIS_NARROW.max_weight for adjacency in live)
    return Protocol.ISIS_NARROW if fit and any(adjacency.is_narrow for adjacency in live) else Protocol.ISIS


def _limit_narrow_routers(links: Sequence[Record], routers: Mapping[str, Advertisement]) -> tuple[str, ...]:
    """Return the routers that advertise narrow metrics, and allow their links no larger ones."""
    narrow = {
        name
        for name, router in routers.items()
        if router.has_narrow_metrics and all(one.metric <= NARROW_LARGEST for one in router.adjacencies)
    }
    for _, values in links:
        if values["source"] in narrow:
            values["max_weight"] = min(values.get("max_weight") or NARROW_LARGEST, NARROW_LARGEST)
    return tuple(sorted(narrow))


def _check_system_ids(adverts: Sequence[Advertisement]) -> None:
    nodes = {advert.node for advert in adverts}
    neighbors = {adjacency.neighbor for advert in adverts for adjacency in advert.adjacencies}
    has_hostnames = not all(re.match(SYSTEM_ID, node) for node in nodes)
    if has_hostnames and all(re.match(SYSTEM_ID, node) for node in neighbors) and not nodes >= neighbors:
        cause = "the LSPs go by hostname and their neighbours by system id, and the two cannot be matched"
        raise InputError.of(cause, "Add the output of `show isis hostname`")


def _named(
    routers: Mapping[str, Advertisement],
    adverts: Sequence[Advertisement],
    inventory: Inventory,
    diagnostics: Diagnostics,
) -> dict[str, Advertisement]:
    """The routers under the user's names. One that is nobody's neighbour yields its name to a namesake."""
    heard = {adjacency.neighbor for advert in adverts for adjacency in advert.adjacencies}
    named: dict[str, Advertisement] = {}
    for node, router in sorted(routers.items(), key=lambda item: item[0] not in heard):
        name = inventory.name_of(router)
        if name in named and node not in heard:
            name = f"{name} (line {router.place.line})"
        if name in named:
            one, other = (r.system_id or r.router_id or r.node for r in (named[name], router))
            cause = f"the routers {quoted(one)} and {quoted(other)} are both called {quoted(name)}"
            diagnostics.flaw(
                router.place,
                cause,
                "Give each a name of its own, with that id as its router_id in the router table",
            )
        elif parsed(tidy_name, name, "router", name, router.place, diagnostics):
            named[name] = router
    return named


def _fields(
    routers: Mapping[str, Advertisement], areas: Sequence[Area], diagnostics: Diagnostics
) -> dict[str, dict[str, Any]]:
    """The fields of each `Router`."""
    uses = Counter(router.router_id for router in routers.values())
    spellings = {
        area: min({router.area for router in area.routers.values()} - {area.name}, default="")
        for area in areas
    }
    fields = {}
    for name, own in sorted(areas_by_router(areas).items()):
        router, bits = routers[name], {area.routers[name].is_overloaded for area in own}
        if len(bits) > 1:
            cause = f"{quoted(name)} has the overload bit in only one level, which is not modelled"
            diagnostics.flaw(router.place, cause, "Set or clear it in both levels, and take new dumps")
        fields[name] = {
            "router_id": router.router_id if uses[router.router_id] == 1 else None,
            "transit": True not in bits,
            "area_spelling": " ".join(filter(None, map(spellings.get, own))) or None,
        }
    return fields


def _left_out(
    routers: Mapping[str, Advertisement],
    linked: Mapping[str, Advertisement],
    two_way: TwoWayCheck,
    adverts: Sequence[Advertisement],
    has_one_area: bool,
) -> Iterator[Notice]:
    live = {router.node for router in routers.values()}
    flushed = {a.node for a in adverts if a.is_expired and not a.is_lan and not a.part} - live
    named = {
        a.neighbor
        for advert in adverts
        if not advert.is_expired
        for a in advert.adjacencies
        if not a.is_to_lan
    }
    named |= {advert.node for advert in adverts if advert.adjacencies and not advert.is_lan}
    remarked = defaultdict(list)
    for name, router in sorted(routers.items()):
        for remark in dict.fromkeys(router.remarks):
            remarked[remark].append(name)
    lists: dict[Remark, Collection[str]] = {
        **remarked,
        says.one_way_adjacencies: dict.fromkeys(two_way.one_way),
        says.isolated_routers: sorted(routers.keys() - linked.keys()),
        says.expired_routers: sorted(flushed),
        says.missing_advertisements: sorted(named - live - flushed),
        says.loops_left_out: dict.fromkeys(two_way.loops),
        says.uneven_parallel_links: dict.fromkeys(two_way.uneven),
    }
    yield from (remark(Names.of(names, 20)) for remark, names in lists.items() if names)
    for kind in ("summary", "external") if has_one_area else ("external",):
        borders = [name for name, router in linked.items() if kind in router.borders]
        if len(borders) > 1 and not any(advert.part.startswith((kind, "nssa")) for advert in adverts):
            yield says.missing_prefixes(kind, Names.of(borders, 20))
