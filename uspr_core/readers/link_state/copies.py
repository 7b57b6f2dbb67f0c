"""From every copy of every advertisement to one whole advertisement for each router and LAN."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from ipaddress import IPv4Address

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.catalogue.readers import Names
from uspr_core.domain.wording import quoted
from uspr_core.readers.diagnostics import Diagnostics, Place
from uspr_core.readers.link_state.lsdb import Adjacency, Advertisement, RouteType
from uspr_core.readers.links.areas import area_name


def newest(adverts: Iterable[Advertisement], diagnostics: Diagnostics) -> list[Advertisement]:
    """The copy of each advertisement with the highest sequence number. A flushed copy wins a tie."""
    copies = defaultdict(list)
    for advert in adverts:
        copies[area_name(advert.area), advert.is_lan, advert.node, advert.part].append(advert)
    kept, changed = [], dict[str, Place]()
    for key in sorted(copies):
        *older, latest = sorted(copies[key], key=lambda a: (a.sequence, a.is_expired, _detail(a)))
        kept.append(latest)
        for other in older:
            if (
                other.sequence == latest.sequence
                and not latest.is_expired
                and not _links(other) <= _links(latest)
            ):
                where = f"{other.place.file}, line {other.place.line}"
                cause = f"{quoted(latest.node)} has other links under the same sequence number in {where}"
                remedy = (
                    "Give the dumps of one process or VRF, and see that no two routers share a name or id"
                )
                diagnostics.flaw(latest.place, cause, remedy)
            elif {link[0] for link in _links(other)} != {link[0] for link in _links(latest)}:
                changed.setdefault(latest.node, latest.place)
    if changed:
        diagnostics.notice(says.copies_differ(Names.of(changed)), next(iter(changed.values())))
    return kept


def _links(advert: Advertisement) -> set[tuple[str, int]]:
    return {(adjacency.neighbor, adjacency.metric) for adjacency in _in_one_style(advert.adjacencies)}


def _detail(advert: Advertisement) -> tuple[int, int, int]:
    """Ranks copies that are equally new: one command or vendor shows more of an LSP than another."""
    shown = sum(bool(adjacency.address) + bool(adjacency.capacity_mbps) for adjacency in advert.adjacencies)
    return len(_links(advert)), -len(advert.remarks), shown


def whole_routers(adverts: Sequence[Advertisement]) -> dict[str, Advertisement]:
    """Each live router with all its parts joined. As in SPF, parts count only while the first one lives."""
    live = [advert for advert in adverts if not advert.is_expired and not advert.is_lan]
    routers = {
        first.node: replace(
            first, adjacencies=[], prefixes=[], addresses=[], remarks=[], asbr_metrics={}, capacities_mbps={}
        )
        for first in live
        if not first.part
    }
    for part in live:
        if router := routers.get(part.node):
            router.adjacencies += part.adjacencies
            router.prefixes += part.prefixes
            router.addresses += part.addresses
            router.remarks += part.remarks
            router.has_ipv6_topology |= part.has_ipv6_topology
            router.asbr_metrics |= part.asbr_metrics
            router.capacities_mbps |= part.capacities_mbps
    for router in routers.values():
        router.has_narrow_metrics = any(adjacency.is_narrow for adjacency in router.adjacencies)
        router.adjacencies = _each_interface_once(router)
        router.router_id = router.router_id or _loopback(router)
    return routers


def across_areas(areas: Iterable[Mapping[str, Advertisement]]) -> dict[str, Advertisement]:
    """Each router of `whole_routers` with the adjacencies and remarks of all its areas."""
    routers: dict[str, Advertisement] = {}
    for area in areas:
        for node, part in area.items():
            router = routers.setdefault(node, replace(part, adjacencies=[], remarks=[], borders=set()))
            router.adjacencies += part.adjacencies
            router.remarks += part.remarks
            router.borders |= part.borders
            router.router_id = router.router_id or part.router_id
            router.system_id = router.system_id or part.system_id
            router.has_ipv6_topology |= part.has_ipv6_topology
            router.has_narrow_metrics |= part.has_narrow_metrics
    return routers


def _in_one_style(adjacencies: list[Adjacency]) -> list[Adjacency]:
    """A router in transition advertises each link with a narrow and a wide metric. The wide one is kept."""
    wide = {adjacency.neighbor for adjacency in adjacencies if not adjacency.is_narrow}
    return [one for one in adjacencies if not one.is_narrow or one.neighbor not in wide]


def _each_interface_once(router: Advertisement) -> list[Adjacency]:
    """Merge an interface's copies, keeping its bandwidth. IS-IS repeats one whose sub-TLVs fill a TLV."""
    interfaces: dict[object, Adjacency] = {}
    # Unnumbered interfaces all show the address that they borrow.
    borrowed = {router.router_id, *map(str, _host_routes(router))}
    for position, adjacency in enumerate(_in_one_style(router.adjacencies)):
        address = adjacency.address
        is_numbered = router.is_isis and address and str(address) not in borrowed
        key = (adjacency.neighbor, adjacency.metric, address) if is_numbered else position
        first = interfaces.setdefault(key, adjacency)
        mbps = adjacency.capacity_mbps or (router.capacities_mbps.get(address) if address else None)
        if mbps and not first.capacity_mbps:
            interfaces[key] = first._replace(capacity_mbps=mbps)
    return list(interfaces.values())


def _loopback(router: Advertisement) -> str | None:
    """The one address that an IS-IS router both calls its own and advertises as a host route."""
    found = _host_routes(router).intersection(router.addresses)
    return str(found.pop()) if len(found) == 1 else None


def _host_routes(router: Advertisement) -> set[IPv4Address]:
    return {
        prefix.network.network_address
        for prefix in router.prefixes
        if prefix.network.prefixlen == 32 and prefix.type is RouteType.INTERNAL
    }
