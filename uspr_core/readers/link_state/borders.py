"""What border routers are configured to advertise, as far as their advertisements show it.

Each advertisement is held against the router's own route. Where the two agree, it follows the metrics. Where
the cost differs, it is fixed. Where it is missing, the prefix is filtered or summed up.
"""

from collections.abc import Collection, Iterator, Mapping
from ipaddress import IPv4Network
from typing import NamedTuple

from uspr_core.domain.topology.areas import LEVEL_1, LEVEL_2, Border, Range, RangeCost
from uspr_core.domain.topology.protocol import NARROW_LARGEST
from uspr_core.readers.link_state.externals import takes_externals
from uspr_core.readers.link_state.origins import DEFAULT, Origin, Origins, Seat, Summed, preferred


class Treatment(NamedTuple):
    """What border routers do with one prefix. A seat whose router has no route to advertise is not listed."""

    passed: frozenset[Seat] = frozenset()
    withheld: frozenset[Seat] = frozenset()
    fixed_costs: frozenset[tuple[Seat, int]] = frozenset()
    """Each as a cost above the least of the prefix's own, which may be negative."""
    ranges: frozenset[IPv4Network] = frozenset()
    """Those that cover it."""


class Borders:
    def __init__(self, origins: Origins, is_narrow: bool) -> None:
        self._origins, self._is_narrow = origins, is_narrow
        self._ranges = {prefix for ranges in origins.ranges.values() for prefix in ranges}
        advertising = {seat for seat, advertised in origins.advertised.items() if advertised}
        self._seats = [
            (router, area.name)
            for router, areas in sorted(origins.areas_of.items())
            for area in areas
            if (areas[1:] or (router, area.name) in advertising) and router not in area.stale
        ]
        has_summaries = {area for _, area in advertising} | origins.defaults.keys()
        if has_summaries and origins.core:
            has_summaries.add(origins.core.name)
        self.without_summaries = sorted(
            {area for _, area in self._seats} - has_summaries - {LEVEL_1, LEVEL_2}
        )
        """The OSPF areas whose summary LSAs the dumps lack."""
        self._seats = [seat for seat in self._seats if seat[1] not in self.without_summaries]

    def treatment(self, prefix: IPv4Network, least_cost: int) -> Treatment:
        passed, withheld, fixed = set(), set(), set()
        for seat in self._seats:
            router, area = seat
            is_into_core = self._origins.areas[area].is_core
            route = (self._origins.route_within if is_into_core else self._origins.own_route)(router, prefix)
            if route is None or route.area == area:
                continue
            cost = self._origins.advertised[seat].get(route.prefix)
            if cost is None or (prefix == DEFAULT and not is_into_core and self._origins.is_in_core(router)):
                withheld.add(seat)
                continue
            passed.add(seat)
            if cost != route.cost:
                fixed.add((seat, cost - least_cost if route.prefix == prefix else cost))
        ranges = frozenset(one for one in self._ranges if prefix.subnet_of(one))
        return Treatment(frozenset(passed), frozenset(withheld), frozenset(fixed), ranges)

    def kept_within(self, exits: Collection[Origin]) -> Treatment:
        """The treatment of a prefix that no border router passes on."""
        areas = {one.area for one in exits}
        routers = {router for router, area in self._seats if area in areas} | {one.router for one in exits}
        return Treatment(withheld=frozenset(seat for seat in self._seats if seat[0] in routers))

    def unusual(self, treatments: Mapping[str, Treatment]) -> Iterator[Border]:
        """The records of all that is not `Border.usual`, given each destination's treatment."""
        for seat in self._seats:
            router, area = seat
            usual = Border.usual(router, area)
            passed = [name for name, one in treatments.items() if seat in one.passed]
            withheld = [name for name, one in treatments.items() if seat in one.withheld]
            ranges = tuple(self._ranges_of(seat, treatments))
            # The rule is what holds for most, apart from the router itself, the default route and ranges.
            explained = {router, str(DEFAULT), *(name for one in ranges for name in one.destinations)}
            lead = len(set(passed) - explained) - len(set(withheld) - explained)
            passes = lead > 0 if lead else usual.passes_routes
            is_in_core = self._origins.is_in_core(router)
            border = Border(
                router=router,
                area=area,
                passes_routes=passes,
                exceptions=tuple(withheld if passes else passed),
                fixed_costs={
                    name: max(cost, 0)
                    for name, one in treatments.items()
                    for at, cost in one.fixed_costs
                    if at == seat
                },
                passes_externals=area == LEVEL_1 or takes_externals(self._origins.areas[area]),
                ranges=ranges,
                default_cost=self._default_cost(seat) if is_in_core else usual.default_cost,
            )
            if border != usual:
                yield border

    def inner_defaults(self) -> Iterator[str]:
        """The routers outside the core whose default route competes with those of border routers."""
        for area, offers in self._origins.defaults.items():
            for part in self._origins.areas[area].parts:
                best = preferred(one for one in offers if one.router in part)
                if any(map(self._origins.is_in_core, part)):
                    yield from (one.router for one in best if not self._origins.is_in_core(one.router))

    def _default_cost(self, seat: Seat) -> int | None:
        router, area = seat
        part = next(part for part in self._origins.areas[area].parts if router in part)
        offers = [one for one in self._origins.defaults.get(area, ()) if one.router in part]
        best = preferred(one for one in offers if self._origins.is_in_core(one.router))
        return next((one.cost for one in best if one.router == router), None)

    def _ranges_of(self, seat: Seat, treatments: Mapping[str, Treatment]) -> Iterator[Range]:
        for prefix, summed in sorted(self._origins.ranges.get(seat, {}).items()):
            if covered := tuple(name for name, one in treatments.items() if prefix in one.ranges):
                links = {one: self._origins.links_with(one, summed.inside) for one in summed.prefixes}
                others = [self._origins.costs_in(one, summed.inside) for one in links if not links[one]]
                yield Range(
                    name=str(prefix),
                    prefix_length=prefix.prefixlen,
                    inside=summed.inside,
                    destinations=covered,
                    prefixes=tuple(others),
                    subnets=tuple(filter(None, links.values())),
                    cost=self._range_cost(seat, self._origins.advertised[seat][prefix], summed),
                )

    def _range_cost(self, seat: Seat, advertised: int, summed: Summed) -> RangeCost | int:
        """The rule that gives the advertised figure. Where both do, it is the protocol's own."""
        distances = self._origins.areas[summed.inside].distances(seat[0])
        costs = [
            min(distances[router] + cost for router, cost in members.items() if router in distances)
            for members in (self._origins.costs_in(one, summed.inside) for one in summed.prefixes)
        ]
        rules = [(RangeCost.HIGHEST, max(costs)), (RangeCost.LOWEST, min(costs))]
        if summed.inside in (LEVEL_1, LEVEL_2):
            rules.reverse()
        largest = NARROW_LARGEST if self._is_narrow else advertised + 1
        return next((rule for rule, cost in rules if min(cost, largest) == advertised), advertised)
