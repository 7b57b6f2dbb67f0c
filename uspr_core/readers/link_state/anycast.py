"""The destinations of the dumps, from the prefixes that routers advertise.

A prefix has a set of exits, each with a cost. Subtracting the least cost changes no router's choice. Prefixes
that then agree, and that the border routers treat alike, are one destination. A prefix that is routed just
as one router's loopback is needs none.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from ipaddress import IPv4Network
from typing import NamedTuple

from uspr_core.domain.topology.areas import UNSEEN
from uspr_core.domain.topology.network import Anycast, AnycastKind
from uspr_core.readers.link_state.borders import Borders, Treatment
from uspr_core.readers.link_state.externals import Externals
from uspr_core.readers.link_state.origins import DEFAULT, Origin, Origins, preferred


class Destinations(NamedTuple):
    anycast: list[Anycast]
    treatments: dict[str, Treatment]
    """By router and anycast destination. Empty if plain shortest paths give every route."""


class _Routing(NamedTuple):
    """All that decides how a prefix is routed."""

    exits: tuple[tuple[str, int, str], ...]
    """Each router with its cost, and with its area unless that is its loopback's."""
    kind: AnycastKind | None = None
    treatment: Treatment = Treatment()
    subnet: IPv4Network | None = None
    """Keeps apart the subnets of parallel links, whose costs change independently."""


def destinations_of(
    origins: Origins,
    externals: Externals,
    borders: Borders,
    loopbacks: Mapping[str, IPv4Network],
    homes: Mapping[str, str],
) -> Destinations:
    exits = dict(_exits(origins, externals))
    is_flat = len(origins.areas) == 1 and not any(map(_depends_on_areas, exits.values()))
    treatments = {} if is_flat else _treatments_of_routers(origins, borders, loopbacks)
    groups = defaultdict(list)
    for prefix, found in exits.items():
        least = min(one.cost for one in found)
        if is_flat:
            routing = _Routing(tuple((one.router, one.cost - least, "") for one in found))
        elif prefix not in origins.of_prefix and prefix in externals.flooded:
            placed = tuple((one.router, one.cost - least, one.area) for one in found)
            routing = _Routing(placed, AnycastKind.EXTERNAL)
        else:
            placed = tuple(
                (one.router, one.cost - least, "" if one.area == homes[one.router] else one.area)
                for one in found
            )
            is_local = prefix not in origins.of_prefix
            treatment = borders.kept_within(found) if is_local else borders.treatment(prefix, least)
            routing = _Routing(placed, AnycastKind.INTERNAL, treatment)
        if _is_guess(prefix, origins):
            routing = routing._replace(kind=AnycastKind.SUBNET, subnet=prefix)
        # A default route stays a destination even if one exit is preferred, so that traffic can name it.
        if prefix == DEFAULT or not _is_a_routers(routing, treatments, origins):
            groups[routing].append(prefix)
    anycast = []
    for (placed, kind, treatment, _), prefixes in groups.items():
        name, *aliases = map(str, sorted(prefixes, key=lambda prefix: (prefix.prefixlen, prefix)))
        costs = {router: cost for router, cost, _ in placed}
        areas = {router: area for router, _, area in placed if area}
        anycast.append(Anycast(name=name, exits=costs, aliases=tuple(aliases), kind=kind, areas=areas))
        treatments |= {name: treatment} if not is_flat and kind is not AnycastKind.EXTERNAL else {}
    return Destinations(anycast, treatments)


def _exits(origins: Origins, externals: Externals) -> Iterator[tuple[IPv4Network, list[Origin]]]:
    """Each prefix that traffic may be for, with one origin for each of its exits.

    Externals count only for a prefix that the IGP lacks. Within one area, only routes of the best type count.
    """
    offered = {DEFAULT: _defaults(origins)} | externals.of_prefix | origins.of_prefix
    for prefix, found in offered.items():
        rivals = {one.router for one in (*found, *externals.of_prefix.get(prefix, ()))}
        if len(origins.areas) == 1 and len(rivals) < 2:
            continue
        is_subnet = prefix in origins.lan_subnets or (
            prefix in origins.subnets and not _is_guess(prefix, origins)
        )
        if found and not is_subnet and not prefix.is_loopback and str(prefix) not in origins.areas_of:
            if len(origins.areas) == 1 or (prefix in externals.of_prefix and prefix not in origins.of_prefix):
                found = preferred(found)
            best = {origin.router: origin for origin in sorted(found, reverse=True)}
            yield prefix, [best[router] for router in sorted(best)]


def _is_guess(prefix: IPv4Network, origins: Origins) -> bool:
    """Whether it may be a link's subnet or a destination. As the latter, it is kept free of loops."""
    return prefix in origins.subnets and origins.subnets[prefix].is_guess


def _defaults(origins: Origins) -> list[Origin]:
    """The border routers that others send the default route to. It ends there if nobody else has it."""
    found = []
    for area, offers in origins.defaults.items():
        for part in origins.areas[area].parts:
            best = preferred(one for one in offers if one.router in part)
            found += best if part - {one.router for one in best} else []
    # An exit lies in one area, so a router that serves several is reached by its default route in each.
    serves_several = len({one.router for one in found}) < len(found)
    return [one._replace(area=UNSEEN) for one in found] if serves_several else found


def _depends_on_areas(exits: list[Origin]) -> bool:
    """Whether plain shortest paths may choose the wrong exit, in a network of one area.

    A border router keeps what is for its unseen side, and an ASBR within the area may win at any cost.
    """
    unseen = [one.area == UNSEEN for one in exits]
    return any(unseen) and (len({one.cost for one in exits}) > 1 or not all(unseen))


def _treatments_of_routers(
    origins: Origins, borders: Borders, loopbacks: Mapping[str, IPv4Network]
) -> dict[str, Treatment]:
    treatments = {}
    for router, areas in sorted(origins.areas_of.items()):
        if loopback := loopbacks.get(router):
            cost = min(one.cost for one in origins.of_prefix[loopback] if one.router == router)
            treatments[router] = borders.treatment(loopback, cost)
        else:
            treatments[router] = Treatment(frozenset((router, area.name) for area in areas[1:] and areas))
    return treatments


def _is_a_routers(routing: _Routing, treatments: Mapping[str, Treatment], origins: Origins) -> bool:
    """Whether it has one exit, and all send it as they send the traffic for that router."""
    (router, _, area), *others = routing.exits
    if others or len(origins.areas) == 1:
        return not others
    return routing.kind is AnycastKind.INTERNAL and not area and routing.treatment == treatments[router]
