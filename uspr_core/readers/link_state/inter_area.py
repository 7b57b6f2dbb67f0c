"""Adds to a topology what its prefixes show: destinations, loopbacks' areas and border routers' summaries."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from ipaddress import IPv4Network

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.catalogue.readers import Names
from uspr_core.domain.notice import Notice
from uspr_core.domain.topology.areas import BACKBONE, LEVEL_1, UNSEEN, Border, area_in_words
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.readers.link_state.anycast import destinations_of
from uspr_core.readers.link_state.areas import Area
from uspr_core.readers.link_state.borders import Borders, Treatment
from uspr_core.readers.link_state.externals import externals_of
from uspr_core.readers.link_state.lsdb import Advertisement, Remark
from uspr_core.readers.link_state.origins import DEFAULT, Origins, home_area, loopbacks
from uspr_core.readers.link_state.subnets import Subnet
from uspr_core.readers.link_state.unseen import find_unseen_level_1, unseen_areas
from uspr_core.readers.links.unchecked import UncheckedTopology


def add_destinations(
    unchecked: UncheckedTopology,
    areas: Sequence[Area],
    external_lsas: Iterable[Advertisement],
    subnets: Mapping[IPv4Network, Subnet],
    given_names: Mapping[str, str],
) -> None:
    """`given_names` are the user's names for router ids."""
    origins = Origins(areas, subnets)
    own = loopbacks(origins, given_names)
    find_unseen_level_1(origins, own)
    homes = _place_loopbacks(unchecked, origins, own)
    borders = Borders(origins, unchecked.protocol is Protocol.ISIS_NARROW)
    externals = externals_of(origins, external_lsas)
    unchecked.anycast, treatments = destinations_of(origins, externals, borders, own, homes)
    unchecked.borders = list(borders.unusual(treatments)) if treatments else []
    unchecked.unseen_areas = unseen_areas(origins)
    unchecked.reached_unseen = tuple(_loopbacks_behind_others(origins, own))
    unchecked.left_out += _notices(
        {
            says.summaries_as_advertised: _fixed_costs(treatments, are_negative=False),
            says.stale_parts: _stale_routers(origins, are_in_use=False),
            says.loopbacks_behind_others: unchecked.reached_unseen,
        }
    )
    approximations = _notices(
        {
            says.stale_parts: _stale_routers(origins, are_in_use=True),
            says.unknown_summaries: borders.without_summaries,
            says.summaries_below_origin: _fixed_costs(treatments, are_negative=True),
            says.inner_default_routes: sorted(borders.inner_defaults()),
            says.borders_without_backbone: _without_backbone(origins),
        }
    )
    unchecked.left_out += approximations
    # A narrow metric that is cut off at 63 looks fixed, and is not.
    is_cut_off = unchecked.protocol is Protocol.ISIS_NARROW and any(
        one.fixed_costs for one in unchecked.borders
    )
    unchecked.is_approximate |= bool(approximations) or is_cut_off


def filtering_borders(borders: Iterable[Border]) -> list[str]:
    """Those that withhold routes which neither a default route nor a range stands for."""
    found = []
    for border in borders:
        explained = {str(DEFAULT), *(name for one in border.ranges for name in one.destinations)}
        withholds = not border.passes_routes or not explained.issuperset(border.exceptions)
        if withholds and border.default_cost is None and border.area != LEVEL_1:
            found.append(f"{border.router} into {area_in_words(border.area)}")
    return found


def _notices(lists: Mapping[Remark, Collection[str]]) -> list[Notice]:
    return [remark(Names.of(names, 20)) for remark, names in lists.items() if names]


def _place_loopbacks(
    unchecked: UncheckedTopology, origins: Origins, own: Mapping[str, IPv4Network]
) -> dict[str, str]:
    """Return the area of each loopback, and give it to those routers for which their links do not show it."""
    homes = {}
    for router, areas in origins.areas_of.items():
        linked = [area.name for area in areas if router in area.linked]
        usual = next((area for area in (BACKBONE, LEVEL_1) if area in linked), min(linked))
        shown = home_area(origins, router, own[router]) if router in own else None
        homes[router] = shown or usual
        if shown and areas[1:]:
            unchecked.routers[router]["area"] = shown
    return homes


def _stale_routers(origins: Origins, are_in_use: bool) -> list[str]:
    """A stale part is in use if one of its routers is up to date in another area."""
    current = {name for name, areas in origins.areas_of.items() if any(name not in a.stale for a in areas)}
    return [
        f"{name} in {area_in_words(area.name)}"
        for area in origins.areas.values()
        for part in area.parts
        if part <= area.stale and are_in_use == bool(part & current)
        for name in sorted(part)
    ]


def _fixed_costs(treatments: Mapping[str, Treatment], are_negative: bool) -> list[str]:
    """A negative cost is routed as 0, which matters only where another router advertises it too."""
    return [
        f"{name} by {router} into {area_in_words(area)}"
        for name, treatment in treatments.items()
        for (router, area), cost in sorted(treatment.fixed_costs)
        if are_negative == (cost < 0 and sum(into == area for _, into in treatment.passed) > 1)
    ]


def _loopbacks_behind_others(origins: Origins, own: Mapping[str, IPv4Network]) -> list[str]:
    """The routers whose router id another router advertises from an unseen area."""
    ids = {name: areas[0].routers[name].router_id for name, areas in origins.areas_of.items()}
    prefixes = {name: IPv4Network(address) for name, address in ids.items() if address} | dict(own)
    return [
        name
        for name, prefix in sorted(prefixes.items())
        if any(one.area == UNSEEN and one.router != name for one in origins.of_prefix.get(prefix, ()))
    ]


def _without_backbone(origins: Origins) -> list[str]:
    """OSPF routers in several areas that do not call themselves border routers (RFC 3509)."""
    return [
        name
        for name, areas in sorted(origins.areas_of.items())
        if areas[1:]
        and not origins.is_in_core(name)
        and not any("summary" in area.routers[name].borders for area in areas)
    ]
