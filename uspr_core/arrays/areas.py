"""The areas or levels of a network as arrays. arrays/routes.py has the rules that are applied to them.

A border router has a *seat* in each of its areas. Inside an area, distances are plain shortest paths between
seats, which start from what the seats *offer*. The node of a router in one area stands for its seat.

A route is a rank and a cost in one integer, so the lesser route is the one that a router prefers. The rank
is 3 * (32 - prefix length) + stage, where the destination's own prefix counts as 32 long.

OSPF externals are approximated, as one destination whose exits are reached at the stages of `_exits`.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from uspr_core.arrays.topology import Topology
from uspr_core.arrays.types import Flags, Ints
from uspr_core.domain.topology.areas import CORES, LEVEL_1, LEVEL_2, Border, Range, RangeCost
from uspr_core.domain.topology.network import Anycast, AnycastKind, Network
from uspr_core.domain.topology.protocol import NARROW_LARGEST, Protocol

COST_BITS = 37
COST_MASK = (1 << COST_BITS) - 1
WITHIN, INTO_CORE, INTO_AREA = range(STAGES := 3)
"""A route lies within the destination's area, or was advertised into the core or into another area."""
DEFAULT_RANK = STAGES * 32 + INTO_AREA

NOTHING, OWN_COST = -1, -2
HIGHEST, LOWEST = -1, -2
"""These stand in the place of a cost."""


class Ranges(NamedTuple):
    """Those that seat s advertises are `first[s]:first[s + 1]`."""

    first: Ints
    rank: Ints
    cost: Ints
    """A fixed cost, HIGHEST or LOWEST."""
    area: Ints
    source: Ints
    """The area that it sums up, and the point there from which its prefixes are measured."""
    covers: Flags
    """By destination node and range."""
    first_prefix: Ints
    first_member: Ints
    members: Ints
    """A range has prefixes, and a prefix has rows here: a point that has it, and the cost there."""


class Borders(NamedTuple):
    """The seats of node n are `first_seat[n]:first_seat[n + 1]`. A flat network has none."""

    is_isis: bool
    max_cost: int
    """The highest that a router can advertise."""
    first_seat: Ints
    node: Ints
    is_core: Flags
    is_always_attached: Flags
    default_cost: Ints
    """These four are by seat. The cost may be NOTHING."""
    exit_route: Ints
    """By destination node and seat, what it offers as an exit, or NOTHING."""
    passed_cost: Ints
    """By destination node and seat, the cost at which it passes its router's route, OWN_COST or NOTHING."""
    ranges: Ranges

    @classmethod
    def none(cls, nodes: int) -> Self:
        ints, flags, table = np.zeros(0, np.int64), np.zeros(0, np.bool_), np.zeros((0, 0), np.int64)
        ranges = Ranges(ints, ints, ints, ints, ints, table.astype(np.bool_), ints, ints, table)
        first_seat = np.zeros(nodes + 1, np.int64)
        return cls(False, COST_MASK, first_seat, ints, flags, flags, ints, table, table, ranges)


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

    @classmethod
    def none(cls, nodes: int, links: int) -> Self:
        return cls(
            Borders.none(nodes), {}, {}, links, [[0]] * links, np.zeros(links, np.int64), np.arange(links)
        )


def areas_of(network: Network, topology: Topology, kept: Ints | None = None) -> Areas | None:
    """The areas on these links of the topology, or on all. None for a flat network."""
    if not network.border_routers():
        return None
    return _Builder(network, topology).areas(
        list(range(len(topology.tail))) if kept is None else kept.tolist()
    )


class _Builder:
    def __init__(self, network: Network, topology: Topology) -> None:
        self._network, self._topology, self._nodes = network, topology, len(topology.names)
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

    def areas(self, kept: list[int]) -> Areas:
        links, topology = self._network.links, self._topology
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
        )

    def _border(self, router: str, area: str) -> Border:
        return self._stated.get((router, area)) or Border.usual(router, area)

    def _start(self, router: str, area: str) -> int:
        return self._nodes + self._seat[router, area]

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
            exit_route=self._exit_routes(),
            passed_cost=np.column_stack([self._passed_costs(border) for _, border in seats]),
            ranges=self._ranges(),
        )

    def _exit_routes(self) -> Ints:
        receiver, routes = self._topology.receiver, np.full((self._nodes, len(self._seats)), NOTHING)
        exits = [(router, router, _internal_exit(self._homes[router], 0)) for router in self._attached]
        exits += [
            (one.name, router, self._exits(one, router)) for one in self._anycast for router in one.exits
        ]
        for name, router, by_area in exits:
            for area, route in by_area.items():
                if (router, area) in self._seat:
                    routes[receiver[name], self._seat[router, area]] = route
        return routes

    def _nodes_of(self, destinations: Iterable[str]) -> list[int]:
        """Idle anycast destinations may have none."""
        return [self._topology.receiver[name] for name in destinations if name in self._topology.receiver]

    def _passed_costs(self, border: Border) -> Ints:
        passes, costs = np.full(self._nodes, border.passes_routes), np.full(self._nodes, OWN_COST)
        externals = (one.name for one in self._anycast if one.kind is AnycastKind.EXTERNAL)
        passes[self._nodes_of(border.exceptions)] ^= True
        passes[self._nodes_of(externals)] = border.passes_externals
        for name, cost in border.fixed_costs.items():
            costs[self._nodes_of([name])] = cost
        return np.where(passes, costs, NOTHING)

    def _ranges(self) -> Ranges:
        ranges = [(border, one) for _, border in self._seats for one in border.ranges]
        prefixes = [
            self._members(border.router, one, prefix) for border, one in ranges for prefix in one.prefixes
        ]
        covers = np.zeros((self._nodes, len(ranges)), np.bool_)
        for number, (_, one) in enumerate(ranges):
            covers[self._nodes_of(one.destinations), number] = True
        return Ranges(
            first=_firsts(len(border.ranges) for _, border in self._seats),
            rank=np.array([_rank_of(one, border.area) for border, one in ranges], np.int64),
            cost=np.array([_cost_of(one) for _, one in ranges], np.int64),
            area=np.array([self._number[one.inside] for _, one in ranges], np.int64),
            source=np.array([self._start(border.router, one.inside) for border, one in ranges], np.int64),
            covers=covers,
            first_prefix=_firsts(len(one.prefixes) for _, one in ranges),
            first_member=_firsts(map(len, prefixes)),
            members=np.array([member for prefix in prefixes for member in prefix], np.int64).reshape(-1, 2),
        )

    def _members(self, owner: str, one: Range, prefix: dict[str, int]) -> list[tuple[int, int]]:
        return [
            ((self._start if router == owner else self._stop)(router, one.inside), cost)
            for router, cost in prefix.items()
            if one.inside in self._attached.get(router, ())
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
