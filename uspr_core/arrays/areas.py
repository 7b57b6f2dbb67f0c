"""From the areas or levels of a network to arrays. borders.py explains seats, offers and ranks."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from uspr_core.arrays.borders import (
    COST_BITS,
    COST_MASK,
    HIGHEST,
    INTO_AREA,
    INTO_CORE,
    LOWEST,
    NOTHING,
    OWN_COST,
    STAGES,
    WITHIN,
    Borders,
    Ranges,
)
from uspr_core.arrays.topology import Topology
from uspr_core.arrays.types import Ints
from uspr_core.domain.topology.areas import (
    BACKBONE,
    CORES,
    LEVEL_1,
    LEVEL_2,
    UNSEEN,
    Border,
    Range,
    RangeCost,
)
from uspr_core.domain.topology.network import Anycast, AnycastKind, Network
from uspr_core.domain.topology.protocol import NARROW_LARGEST, Protocol

LAST_RESORT = 2**24
"""A cost above that of any OSPF route."""


class Exit(NamedTuple):
    """One exit of an OSPF external."""

    destination: int
    """The one whose routes lead to it."""
    cost: int
    keeps_traffic: bool
    """Whether it never prefers another exit."""


@dataclass(frozen=True, eq=False)
class Areas:
    """Areas are numbered. The *points* are the nodes, then the seats, and then each seat's offer."""

    borders: Borders
    starts: dict[tuple[int, int], int]
    stops: dict[tuple[int, int], int]
    """By border node and area, the point that its links leave, and the one that they lead to.

    Both are its seat, but links to a router without transit lead only to what it offers.
    """
    real_links: int
    """How many links are not virtual."""
    link_areas: list[list[int]]
    """By link, those that its weight counts in."""
    surcharge: Ints
    """By link, what a route adds to its weight. Only virtual links have any."""
    first_row: Ints
    """By link, the first with its id. Compiled code counts the load of both levels on that one."""
    externals: dict[int, list[Exit]] = field(default_factory=dict)
    """By node."""
    preferred: tuple[int, ...] | None = None
    """The areas within which a route to an exit beats any other. None if only the cost counts (RFC 1583)."""

    @classmethod
    def none(cls, nodes: int, links: int) -> Self:
        return cls(
            Borders.none(nodes), {}, {}, links, [[0]] * links, np.zeros(links, np.int64), np.arange(links)
        )


def areas_of(network: Network, topology: Topology, kept: Ints | None = None) -> Areas | None:
    """The areas on these links of the topology, or on all. None for a flat network."""
    if not network.border_routers():
        return None
    return _Builder(network, topology, range(len(topology.tail)) if kept is None else kept.tolist()).areas()


class _Builder:
    def __init__(self, network: Network, topology: Topology, kept: Iterable[int]) -> None:
        self._network, self._topology, self._nodes = network, topology, len(topology.names)
        self._kept = list(kept)
        self._attached, self._homes = network.attached_areas(), network.loopback_areas()
        names = sorted({*network.areas(), *(area for own in self._attached.values() for area in own)})
        self._number = {name: number for number, name in enumerate(names)}
        self._is_isis = not {LEVEL_1, LEVEL_2}.isdisjoint(names)
        self._anycast = [one for one in network.anycast if one.name in topology.receiver]
        self._stated = {(border.router, border.area): border for border in network.borders}
        self._barred = network.without_transit()
        self._seats = [
            (topology.sender[router], self._border(router, area))
            for router, areas in network.border_routers().items()
            for area in areas
        ]
        self._seat = {(border.router, border.area): seat for seat, (_, border) in enumerate(self._seats)}
        self._externals = [one for one in self._anycast if one.kind is AnycastKind.EXTERNAL]
        exits = dict.fromkeys(
            (router, one.areas.get(router)) for one in self._externals for router in one.exits
        )
        self._to_exit = {each: destination for destination, each in enumerate(exits, self._nodes)}
        self._destinations = self._nodes + len(exits)
        self._places = {
            (network.links[row].id, area): (place, network.links[row].source)
            for place, row in enumerate(self._kept)
            if row < len(network.links)
            for area in network.links[row].areas
        }

    def areas(self) -> Areas:
        links, topology, kept = self._network.links, self._topology, self._kept
        others = tuple(number for area, number in self._number.items() if area not in CORES)
        exits = [
            min((route, area) for area, route in self._exits(one, router).items())
            for one in self._anycast
            for router in one.exits
        ]
        names = [*(link.areas for link in links), *((area,) for _, area in exits)]
        surcharge = topology.extended([0] * len(links), [route for route, _ in exits] - topology.exit_costs)
        ids, first = [links[row].id if row < len(links) else row for row in kept], dict[object, int]()
        return Areas(
            self._borders(),
            {(node, self._number[one.area]): self._start(one.router, one.area) for node, one in self._seats},
            {(node, self._number[one.area]): self._stop(one.router, one.area) for node, one in self._seats},
            sum(row < len(links) for row in kept),
            [[self._number[area] for area in names[row]] for row in kept],
            surcharge[kept].astype(np.int64),
            np.array([first.setdefault(name, place) for place, name in enumerate(ids)]),
            {
                topology.receiver[one.name]: [self._exit(one, name) for name in one.exits]
                for one in self._externals
            },
            None if self._network.is_rfc_1583 else others,
        )

    def _exit(self, external: Anycast, router: str) -> Exit:
        area = external.areas.get(router)
        return Exit(
            self._to_exit[router, area], external.exits[router], area == UNSEEN or router in self._barred
        )

    def _border(self, router: str, area: str) -> Border:
        return self._stated.get((router, area)) or Border.usual(router, area)

    def _start(self, router: str, area: str) -> int:
        seat = self._seat.get((router, area))
        return self._topology.sender[router] if seat is None else self._nodes + seat

    def _stop(self, router: str, area: str) -> int:
        if (router, area) not in self._seat:
            return self._topology.receiver[router]
        return self._start(router, area) + (len(self._seats) if router in self._barred else 0)

    def _exits(self, destination: Anycast, router: str) -> dict[str, int]:
        """The route that an exit offers, by area.

        For an external, routers weigh an exit in the backbone against summaries by cost alone. They prefer an
        exit within another area, unless they follow RFC 1583.
        """
        cost, stated, own = destination.exits[router], destination.areas.get(router), self._attached[router]
        if destination.kind is not AnycastKind.EXTERNAL:
            return _internal_exit(stated or self._homes[router], cost)
        flooded = [area for area in own if self._border(router, area).passes_externals]
        areas = [stated] if stated else flooded or own
        is_weighed = self._network.is_rfc_1583 and not set(areas).isdisjoint(CORES)
        elsewhere = INTO_AREA if is_weighed else WITHIN
        return {area: (INTO_CORE if area in CORES else elsewhere) << COST_BITS | cost for area in areas}

    def _borders(self) -> Borders:
        network, seats = self._network, self._seats
        node = np.array([node for node, _ in seats], np.int64)
        needs_link = {
            (end, area) for one in network.links for end in (one.source, one.target) for area in one.areas
        }
        if not self._is_isis:
            needs_link -= self._homes.items()
        defaults = [None if border.router in self._barred else border.default_cost for _, border in seats]
        return Borders(
            self._is_isis,
            NARROW_LARGEST if network.protocol is Protocol.ISIS_NARROW else COST_MASK,
            first_seat=np.searchsorted(node, np.arange(self._nodes + 1)),
            node=node,
            is_core=np.array([border.area in CORES for _, border in seats]),
            is_always_attached=np.array([seat not in needs_link for seat in self._seat]),
            default_cost=np.array([NOTHING if cost is None else cost for cost in defaults]),
            end=np.array(
                [*range(self._nodes), *(self._topology.receiver[name] for name, _ in self._to_exit)]
            ),
            exit_route=self._exit_routes(),
            least_stage=np.column_stack([self._least_stages(border) for _, border in seats]),
            passed_cost=np.column_stack([self._passed_costs(border) for _, border in seats]),
            ranges=self._ranges(),
        )

    def _exit_routes(self) -> Ints:
        node, routes = self._topology.receiver, np.full((self._destinations, len(self._seats)), NOTHING)
        exits = [(node[router], router, _internal_exit(self._homes[router], 0)) for router in self._attached]
        exits += [
            (node[one.name], name, self._exits(one, name)) for one in self._anycast for name in one.exits
        ]
        exits += [
            (destination, router, self._routes_to_exit(router, area))
            for (router, area), destination in self._to_exit.items()
        ]
        for destination, router, by_area in exits:
            for area, route in by_area.items():
                if (router, area) in self._seat:
                    routes[destination, self._seat[router, area]] = route
        return routes

    def _routes_to_exit(self, router: str, stated: str | None) -> dict[str, int]:
        """By area, the route that an exit of an external offers to itself."""
        routes = dict.fromkeys([stated] if stated else self._attached[router], WITHIN)
        return routes | {BACKBONE: INTO_CORE << COST_BITS} if self._shuns_core(router, stated) else routes

    def _shuns_core(self, router: str, stated: str | None) -> bool:
        """Whether another border router prefers a further area to the backbone on its way to this exit.

        The backbone's route then gets the rank of a summary, and real summaries the cost `LAST_RESORT`. That
        is exact as long as the backbone reaches the exit.
        """
        own = set(self._attached[router])
        shared = (own.intersection(areas) for name, areas in self._attached.items() if name != router)
        return not (stated or self._network.is_rfc_1583) and any({BACKBONE} < areas for areas in shared)

    def _nodes_of(self, destinations: Iterable[str]) -> list[int]:
        """Idle anycast destinations may have none."""
        return [self._topology.receiver[name] for name in destinations if name in self._topology.receiver]

    def _least_stages(self, border: Border) -> Ints:
        """An OSPF range keeps back only the routes of its own area."""
        stages = np.full(self._destinations, WITHIN if border.passes_routes else STAGES)
        stages[self._nodes_of(border.exceptions)] = STAGES if border.passes_routes else WITHIN
        for one in border.ranges if border.passes_routes and not self._is_isis else ():
            covered = self._nodes_of(one.destinations)
            stages[covered] = np.minimum(stages[covered], INTO_CORE)
        externals = [*self._nodes_of(one.name for one in self._externals), *self._to_exit.values()]
        stages[externals] = WITHIN if border.passes_externals else STAGES
        return stages

    def _passed_costs(self, border: Border) -> Ints:
        costs = np.full(self._destinations, OWN_COST)
        for name, cost in border.fixed_costs.items():
            costs[self._nodes_of([name])] = cost
        if border.area == BACKBONE:
            costs[[node for each, node in self._to_exit.items() if self._shuns_core(*each)]] = LAST_RESORT
        return costs

    def _ranges(self) -> Ranges:
        ranges = [(border, one) for _, border in self._seats for one in border.ranges]
        prefixes = [self._prefixes(border.router, one) for border, one in ranges]
        members = [member for own in prefixes for prefix in own for member in prefix]
        covers = np.zeros((self._destinations, len(ranges)), np.bool_)
        for number, (_, one) in enumerate(ranges):
            covers[self._nodes_of(one.destinations), number] = True
        return Ranges(
            first=_firsts(len(border.ranges) for _, border in self._seats),
            rank=np.array([_rank_of(one, border.area) for border, one in ranges], np.int64),
            cost=np.array([_cost_of(one) for _, one in ranges], np.int64),
            area=np.array([self._number[one.inside] for _, one in ranges], np.int64),
            source=np.array([self._start(border.router, one.inside) for border, one in ranges], np.int64),
            covers=covers,
            first_prefix=_firsts(map(len, prefixes)),
            first_member=_firsts(len(prefix) for own in prefixes for prefix in own),
            members=np.array(members, np.int64).reshape(-1, 4),
        )

    def _prefixes(self, owner: str, one: Range) -> list[list[tuple[int, int, int, int]]]:
        """Each with its rows of `Ranges.members`."""
        area = one.inside

        def end(router: str) -> int:
            return self._start(router, area) if router == owner else self._stop(router, area)

        stated = [
            [
                (end(name), cost, NOTHING, NOTHING)
                for name, cost in prefix.items()
                if area in self._attached.get(name, ())
            ]
            for prefix in one.prefixes
        ]
        subnets = [
            [self._places[link, area] for link in links if (link, area) in self._places]
            for links in one.subnets
        ]
        return stated + [
            [(end(name), 0, self._start(name, area), link) for link, name in own] for own in subnets
        ]


def _internal_exit(area: str, cost: int) -> dict[str, int]:
    """Level 2 ranks its own prefixes with those that were advertised into it."""
    return {area: (INTO_CORE if area == LEVEL_2 else WITHIN) << COST_BITS | cost}


def _rank_of(one: Range, area: str) -> int:
    return STAGES * (32 - one.prefix_length) + (INTO_CORE if area in CORES else INTO_AREA)


def _cost_of(one: Range) -> int:
    if isinstance(one.cost, RangeCost):
        return HIGHEST if one.cost is RangeCost.HIGHEST else LOWEST
    return one.cost


def _firsts(counts: Iterable[int]) -> Ints:
    return np.cumsum([0, *counts])
