"""The exits of OSPF's external routes.

An ASBR in an unseen area is reached through the border routers that advertise it. A forwarding address is
reached as its prefix is, and where the dumps lack that prefix, the ASBR is the exit.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from ipaddress import IPv4Address, IPv4Network
from typing import NamedTuple

from uspr_core.domain.topology.areas import UNSEEN
from uspr_core.readers.link_state.areas import Area
from uspr_core.readers.link_state.lsdb import Advertisement, Prefix, RouteType
from uspr_core.readers.link_state.origins import DEFAULT, Origin, Origins, preferred

_Ways = list[tuple[str, str, int]]
"""The routers that lead to an ASBR or an address, each with its area and its distance."""


class Externals(NamedTuple):
    of_prefix: dict[IPv4Network, list[Origin]]
    flooded: set[IPv4Network]
    """Those with an AS-external LSA. The others are known only inside their NSSA."""


def takes_externals(area: Area) -> bool:
    """False for an area with the LSAs of an NSSA or with the default summary of a stub area."""
    return area.is_core or not any(
        _is_external(prefix) or (prefix.network, prefix.type) == (DEFAULT, RouteType.INTER_AREA)
        for router in area.routers.values()
        for prefix in router.prefixes
    )


def externals_of(origins: Origins, lsas: Iterable[Advertisement]) -> Externals:
    """`lsas` are the AS-external LSAs. Those of an NSSA are among its routers' prefixes."""
    found = Externals(defaultdict(list), set())
    if any(map(takes_externals, origins.areas.values())):
        ways = _ways_to_asbrs(origins)
        for lsa in lsas:
            for prefix in lsa.prefixes if lsa.node in ways else ():
                found.of_prefix[prefix.network] += _exits(prefix, ways[lsa.node], origins)
                found.flooded.add(prefix.network)
    for area in origins.areas.values():
        for name, router in area.routers.items():
            for prefix in filter(_is_external, router.prefixes):
                if prefix.network != DEFAULT or not origins.is_in_core(name):
                    # Outside the NSSA, an exit has the metric of the translated LSA.
                    known = found.of_prefix[prefix.network]
                    exits = _exits(prefix, [(name, area.name, 0)], origins)
                    known += [one for one in exits if all(one.router != other.router for other in known)]
    return found


def _is_external(prefix: Prefix) -> bool:
    return prefix.type in (RouteType.EXTERNAL_1, RouteType.EXTERNAL_2)


def _ways_to_asbrs(origins: Origins) -> dict[str, _Ways]:
    """By router id. A border router of the dumped backbone is a way only by what it advertises there."""
    ways: dict[str, _Ways] = defaultdict(list)
    for area in origins.areas.values():
        for name, router in area.routers.items():
            if area.is_core or not origins.is_in_core(name):
                for asbr, metric in router.asbr_metrics.items():
                    ways[asbr].append((name, UNSEEN, metric))
    for name, areas in origins.areas_of.items():
        # A border router of a stub area does not show that area's routers the way to itself.
        is_everywhere = all(map(takes_externals, areas))
        only = (
            "" if is_everywhere else min(areas, key=lambda area: (not takes_externals(area), area.name)).name
        )
        ways[areas[0].routers[name].node] = [(name, only, 0)]
    return dict(ways)


def _exits(prefix: Prefix, to_asbr: _Ways, origins: Origins) -> Iterator[Origin]:
    ways = (prefix.forward_to and _ways_to(prefix.forward_to, origins)) or to_asbr
    return (Origin.of(prefix, router, area, distance) for router, area, distance in ways)


def _ways_to(address: IPv4Address, origins: Origins) -> _Ways:
    """The origins of the longest prefix that holds a forwarding address."""
    networks = (IPv4Network((address, length), strict=False) for length in range(32, 0, -1))
    found = next(filter(None, map(origins.of_prefix.get, networks)), [])
    return [(origin.router, origin.area, origin.cost) for origin in preferred(found)]
