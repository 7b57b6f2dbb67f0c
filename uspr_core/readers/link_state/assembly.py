"""From link-state databases to a topology, with a notice of everything that it leaves out."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.catalogue.readers import Names
from uspr_core.domain.errors import Flaw, InputError
from uspr_core.domain.limits import check_router_count
from uspr_core.domain.notice import Notice
from uspr_core.domain.topology.platform import DEFAULT_MAX_PATHS
from uspr_core.domain.topology.protocol import NARROW_LARGEST, Protocol
from uspr_core.domain.wording import listed, quoted
from uspr_core.readers.diagnostics import Diagnostics, Place
from uspr_core.readers.link_state.adjacencies import TwoWayCheck, check_two_way, links_of, segments_of
from uspr_core.readers.link_state.anycast import link_subnets, shared_destinations, subnets_without_link
from uspr_core.readers.link_state.copies import newest, whole_routers
from uspr_core.readers.link_state.hostnames import resolve_names
from uspr_core.readers.link_state.instances import assign_vrf, choose_instance
from uspr_core.readers.link_state.inventory import Inventory
from uspr_core.readers.link_state.lsdb import SYSTEM_ID, Advertisement, Listing, Lsdb, Remark
from uspr_core.readers.links.areas import area_name, choose_area
from uspr_core.readers.links.unchecked import UncheckedTopology, name_links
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
    area, listings = _one_area(lsdbs, unchecked, options, diagnostics)
    if listings[0][0].is_isis:
        hostnames = {key: name for lsdb in lsdbs for key, name in lsdb.hostnames.items()}
        resolve_names(listings, hostnames, inventory.names, diagnostics)
    adverts = newest((advert for listing in listings for advert in listing), diagnostics)
    _check_system_ids(adverts)
    routers = _named(whole_routers(adverts), adverts, inventory, diagnostics)
    if not any_size:
        check_router_count(sum(bool(router.adjacencies) for router in routers.values()))
    lans = [advert for advert in adverts if advert.is_lan]
    two_way = check_two_way(routers, lans)
    inventory.join(two_way.ports, routers)
    segments = segments_of(two_way.ports)
    for link in links_of(segments, unchecked):
        link.values["area"] = area
        unchecked.links.append(link)
    _number_repeated_ids(unchecked.links)
    name_links(unchecked.links)
    linked = {name: routers[name] for name in sorted({port.router for port in two_way.ports})}
    subnets = link_subnets(linked, segments)
    nodes = {router.node for router in routers.values()}
    externals = [a for a in adverts if not a.area and not a.is_expired and a.node not in nodes]
    unchecked.anycast = shared_destinations(linked, externals, lans, subnets)
    platforms = sorted(platform for lsdb in lsdbs for platform in lsdb.platforms)
    unchecked.dump_platform = min(platforms, key=DEFAULT_MAX_PATHS.__getitem__, default=None)
    unchecked.protocol = _protocol(adverts)
    unchecked.has_wide_metrics = unchecked.protocol is Protocol.ISIS
    if unchecked.has_wide_metrics:
        unchecked.narrow_routers = _limit_narrow_routers(unchecked.links, linked)
    unchecked.routers = _fields(linked, area) | unchecked.routers
    unchecked.left_out += _left_out(routers, linked, two_way, adverts)
    if overloaded := [name for name, router in linked.items() if router.is_overloaded]:
        diagnostics.notice(says.overload_bit(Names.of(overloaded, 20)))
    if dual := [name for name, router in linked.items() if router.has_ipv6_topology]:
        unchecked.ipv6_routers = tuple(dual)
        diagnostics.notice(says.ipv6_topology(Names.of(dual)), place)
    if idle := subnets_without_link(linked, subnets):
        diagnostics.notice(says.subnets_without_adjacency(Names.of(idle, 5)))
    if guesses := [str(subnet) for subnet, is_guess in subnets.items() if is_guess]:
        diagnostics.notice(says.subnets_guessed(Names.of(guesses, 5)))
    if not unchecked.links and not diagnostics.has_flaws:
        cause = f"no two routers name each other, as in {listed(two_way.one_way or two_way.loops, 3)}"
        raise InputError.of(cause, "Give the whole database, with the LSAs or LSPs of every router")
    return unchecked


def _one_area(
    lsdbs: Sequence[Lsdb], unchecked: UncheckedTopology, options: ReadOptions, diagnostics: Diagnostics
) -> tuple[str, list[Listing]]:
    """Choose the instance and the area, and note in the topology what that leaves out."""
    listings = [listing for lsdb in lsdbs for listing in lsdb.listings]
    unusable = [flaw for lsdb in lsdbs for flaw in lsdb.unusable]
    if not _areas_with_links(listings):
        remedy = f"Give the routers' own LSAs or LSPs, as printed by {lsdbs[0].command}"
        raise InputError(unusable[:1] or [Flaw("the dump holds no IPv4 links between routers", remedy)])
    if len({listing[0].is_isis for listing in listings}) > 1 and not (options.instance or options.area):
        remedy = "Give those of one protocol, or pick one with --instance or --area"
        raise InputError.of("the dumps are of both OSPF and IS-IS", remedy)
    if options.area:
        # A level is IS-IS's, so it also picks the protocol.
        is_level = area_name(options.area).startswith("level-")
        listings = [listing for listing in listings if listing[0].is_isis == is_level] or listings
    for cause, flaw in {flaw.cause: flaw for flaw in reversed(unusable)}.items():
        diagnostics.notice(says.output_passed_over(cause), Place(flaw.file or "", flaw.line))
    assign_vrf(listings, {vrf for lsdb in lsdbs for vrf in lsdb.hostname_vrfs})
    instance, listings, unchecked.left_out = choose_instance(listings, options.instance)
    unchecked.instance, unchecked.vrf = (
        name and parsed(tidy_name, name, "the name", name, listings[0][0].place, diagnostics)
        for name in instance
    )
    if not (with_links := _areas_with_links(listings)):
        raise InputError.of(f"{quoted(options.instance or '')} has no IPv4 links", "Pick another --instance")
    areas = {area_name(advert.area) for listing in listings for advert in listing} - {""}
    area, notices = choose_area(areas, options.area or (min(with_links) if len(with_links) == 1 else None))
    unchecked.left_out += notices
    if area not in with_links:
        raise InputError.of(f"{area} has no links", f"Pick one with --area: {listed(sorted(with_links), 50)}")
    is_isis = area.startswith("level-")
    # A border router's dump also has the AS-external LSAs, which are not flooded into an NSSA.
    is_nssa = any(a.part.startswith("nssa") and area_name(a.area) == area for one in listings for a in one)
    scopes = (area,) if is_nssa else (area, "")
    chosen = ([a for a in one if a.is_isis == is_isis and area_name(a.area) in scopes] for one in listings)
    return area, [listing for listing in chosen if listing]


def _number_repeated_ids(links: Sequence[Record]) -> None:
    """Parallel unnumbered links show one borrowed address, so they are named as if they had none."""
    uses = Counter(link.values.get("id") for link in links)
    for _, values in links:
        if uses[values.get("id")] > 1:
            values.pop("id", None)


def _areas_with_links(listings: Sequence[Listing]) -> set[str]:
    spellings = {a.area for listing in listings for a in listing if a.adjacencies and not a.is_lan}
    return set(map(area_name, spellings))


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


def _fields(routers: Mapping[str, Advertisement], area: str) -> dict[str, dict[str, Any]]:
    """The fields of each `Router`."""
    uses = Counter(router.router_id for router in routers.values())
    spelling = min({router.area for router in routers.values()} - {area}, default=None)
    return {
        name: {
            "router_id": router.router_id if uses[router.router_id] == 1 else None,
            "transit": not router.is_overloaded,
            "area_spelling": spelling,
        }
        for name, router in routers.items()
    }


def _left_out(
    routers: Mapping[str, Advertisement],
    linked: Mapping[str, Advertisement],
    two_way: TwoWayCheck,
    adverts: Sequence[Advertisement],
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
        says.one_way_adjacencies: two_way.one_way,
        says.isolated_routers: sorted(routers.keys() - linked.keys()),
        says.expired_routers: sorted(flushed),
        says.missing_advertisements: sorted(named - live - flushed),
        says.loops_left_out: dict.fromkeys(two_way.loops),
        says.uneven_parallel_links: dict.fromkeys(two_way.uneven),
    }
    yield from (remark(Names.of(names, 20)) for remark, names in lists.items() if names)
    for kind in ("summary", "external"):
        borders = [name for name, router in linked.items() if kind in router.borders]
        if len(borders) > 1 and not any(advert.part.startswith((kind, "nssa")) for advert in adverts):
            yield says.missing_prefixes(kind, Names.of(borders, 20))
