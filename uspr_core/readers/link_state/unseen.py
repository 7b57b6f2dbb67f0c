"""The groups of border routers that an area outside the dumps chooses between."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from ipaddress import IPv4Network

from uspr_core.domain.topology.areas import LEVEL_2, UNSEEN, UnseenArea
from uspr_core.readers.link_state.areas import Area
from uspr_core.readers.link_state.origins import Origins


def find_unseen_level_1(origins: Origins, loopbacks: Mapping[str, IPv4Network]) -> None:
    """Find the prefixes that routers carry up into level 2 from a level-1 area that is not dumped.

    No bit marks such a prefix, or such a router. But two routers of one level-1 area have an area address in
    common, and they carry up the same prefixes. Where all routers have one area address, as in a flat
    level 2, shared prefixes may as well be anycast. They must then include a loopback, or two links' subnets.
    """
    if (level := origins.areas.get(LEVEL_2)) is None:
        return
    known = [router.area_addresses for router in level.routers.values() if router.area_addresses]
    has_several_areas = bool(known) and not set.intersection(*known)
    shared: dict[frozenset[str], list[IPv4Network]] = defaultdict(list)
    for prefix, found in origins.of_prefix.items():
        routers = {
            one.router for one in found if one.area == LEVEL_2 and not origins.areas_of[one.router][1:]
        }
        if len(routers) > 1 and prefix not in origins.subnets and prefix.prefixlen and not prefix.is_loopback:
            shared[frozenset(routers)].append(prefix)
    own = set(loopbacks.values())
    for group, prefixes in shared.items():
        is_telling = not own.isdisjoint(prefixes) or sum(one.prefixlen in (30, 31) for one in prefixes) > 1
        if is_telling or has_several_areas:
            mates = _with_common_address(group, level, assume_unknown=is_telling)
            for router in frozenset().union(*(one for one in mates if len(one) > 1)):
                for prefix in prefixes:
                    origins.move_to_unseen(router, prefix)


def unseen_areas(origins: Origins) -> tuple[UnseenArea, ...]:
    groups: list[frozenset[str]] = []
    for group in sorted(set(_groups(origins)), key=len, reverse=True):
        if len(group) > 1 and not any(group <= larger for larger in groups):
            groups.append(group)
    return tuple(UnseenArea(borders=borders) for borders in sorted(tuple(sorted(one)) for one in groups))


def _groups(origins: Origins) -> Iterator[frozenset[str]]:
    """Routers that lead to one unseen prefix. One that is only marked as a border router may be with any."""
    groups = {
        frozenset(one.router for one in found if one.area == UNSEEN) for found in origins.of_prefix.values()
    }
    leading = frozenset().union(*groups)
    marked = {
        name
        for name, (area, *others) in origins.areas_of.items()
        if not others and "summary" in area.routers[name].borders
    }
    if origins.core is None or marked - leading:
        yield from (leading.union(marked) & part for part in _parts(origins))
    else:
        for group in groups:
            yield from _with_common_address(group, origins.core, assume_unknown=True)


def _parts(origins: Origins) -> Iterable[set[str]]:
    """Without the core, its routers choose among the border routers of each connected area."""
    return [set(origins.areas_of)] if origins.core else next(iter(origins.areas.values())).parts


def _with_common_address(group: frozenset[str], core: Area, assume_unknown: bool) -> set[frozenset[str]]:
    """For each router, those that share an area address with it, and perhaps those where that is unknown."""
    addresses = {name: core.routers[name].area_addresses if name in core.routers else set() for name in group}
    return {
        frozenset(
            name for name, other in addresses.items() if (own & other if own and other else assume_unknown)
        )
        for own in {frozenset(own) for own in addresses.values()}
    }
