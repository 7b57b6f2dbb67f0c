"""What is fixed about a network's areas: each router's seat in each of them, and what it may advertise there.

Within an area, distances are plain shortest paths between seats, which start from what the seats offer. A
distance also has a rank, and a lower rank wins at any cost. It is kept in the high bits, so that comparing
and adding distances needs no more than plain numbers do. The rank grows first as the route's prefix gets
shorter, and then with its stage.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from uspr_core.domain.topology.areas import CORES, LEVEL_1, LEVEL_2, UNSEEN, Border, Range, RangeCost
from uspr_core.domain.topology.network import AnycastKind
from uspr_core.domain.topology.protocol import NARROW_LARGEST, Protocol
from uspr_core.routing.hops import NO_PATH, Hops, Mask, Numbers
from uspr_core.routing.routes import Routes

RANK = 2**48
"""What one rank adds to a distance."""

STAGES = 3
WITHIN, INTO_CORE, INTO_OTHER = range(STAGES)
"""A route was learnt within the destination's area, or advertised into the core, or into another area."""


def rank_of(prefix_length: int, stage: int) -> int:
    """A destination's own prefix counts as 32 bits long."""
    return STAGES * (32 - prefix_length) + stage


DEFAULT_RANK = rank_of(0, INTO_OTHER)


class Exit(NamedTuple):
    """One exit of an external destination."""

    router: int
    cost: int
    target: int
    """The hidden destination whose routes lead to this router."""
    is_unseen: bool
    """Whether the router stands for one behind it, in an area that the dumps do not show."""


class SeatRange(NamedTuple):
    seat: int
    """Where it is advertised."""
    prefix_length: int
    covers: Mask
    """By destination."""
    cost: RangeCost | int
    inner_seat: int
    """The same router's seat in the area that it sums up."""
    member_seats: Numbers
    member_costs: Numbers
    member_hops: Numbers
    """The hop whose length a member of a link's subnet adds, or -1."""
    first_members: Numbers
    """Where the members of each prefix start."""


class Conditions(NamedTuple):
    """What the lengths and each failure leave of the border routers."""

    is_attached: Mask
    """By failure and border seat."""
    range_costs: Numbers
    """By failure and range, or NO_PATH if it is withdrawn."""


class Seats:
    """The seats of border routers come first, router by router. Arrays by border seat cover only those.

    The network's destinations are followed by a hidden one for each exit of an external.
    """

    def __init__(self, hops: Hops) -> None:
        network, number = hops.network, {name: place for place, name in enumerate(hops.routers)}
        self._attached, self._homes = network.attached_areas(), network.loopback_areas()
        in_order = sorted(self._attached.items(), key=lambda one: len(one[1]) == 1)
        seats = [(router, area) for router, areas in in_order for area in areas]
        self._seat = {seat: place for place, seat in enumerate(seats)}
        self.is_isis = bool({LEVEL_1, LEVEL_2} & {*network.areas()})
        self.max_cost = NARROW_LARGEST if network.protocol is Protocol.ISIS_NARROW else RANK - 1
        self.router = np.array([number[router] for router, _ in seats])
        """By seat."""
        self.first_seat = np.unique(self.router, return_index=True)[1]
        """By router."""
        self.is_core = np.array([area in CORES for _, area in seats])
        self.area = np.unique([area for _, area in seats], return_inverse=True)[1]
        self.border_seats = sum(len(areas) for _, areas in in_order if areas[1:])
        self.border_starts = np.flatnonzero(np.diff(self.router[: self.border_seats], prepend=-1))
        """The first seat of each border router."""
        self.border_of = np.searchsorted(self.border_starts, np.arange(self.border_seats), "right") - 1
        self.externals: dict[int, list[Exit]] = {}
        exit_cost = self._exit_costs(hops, number)
        tail, head = (
            np.array([self._seat[hops.routers[end], area] for end, area in zip(ends, hops.area, strict=True)])
            for ends in (hops.tail.tolist(), hops.head.tolist())
        )
        self.hops = hops.between(self.router, tail, head, exit_cost)
        by_router = np.argsort(self.router, kind="stable")
        self.exit_cost = np.minimum.reduceat(
            exit_cost[:, by_router], np.flatnonzero(np.diff(self.router[by_router], prepend=-1)), axis=1
        )
        """By destination and router, with the rank."""
        linked = {
            (end, area) for link in network.links for end in (link.source, link.target) for area in link.areas
        }
        self._needs_no_link = np.array(
            [seat not in linked or (not self.is_isis and self._homes[seat[0]] == seat[1]) for seat in seats]
        )[: self.border_seats]
        stated = {(border.router, border.area): border for border in network.borders}
        self._read_borders(
            hops, [stated.get(seat) or Border.usual(*seat) for seat in seats[: self.border_seats]]
        )

    def _exit_costs(self, hops: Hops, number: dict[str, int]) -> Numbers:
        """By destination and seat. An external has none of its own."""
        anycast = {one.name: one for one in hops.network.anycast}
        exits: list[tuple[int, int, int]] = []
        targets: dict[tuple[str, str | None], int] = {}
        for row, (name, costs) in enumerate(hops.network.destinations().items()):
            areas = anycast[name].areas if name in anycast else {}
            is_external = name in anycast and anycast[name].kind is AnycastKind.EXTERNAL
            for router, cost in costs.items():
                if is_external:
                    target = targets.setdefault(
                        (router, areas.get(router)), len(hops.destinations) + len(targets)
                    )
                    is_unseen = areas.get(router) == UNSEEN
                    self.externals.setdefault(row, []).append(Exit(number[router], cost, target, is_unseen))
                else:
                    area = areas.get(router, self._homes[router])
                    # Level 2 does not tell its own prefixes from those that were carried up into it.
                    rank = INTO_CORE if area == LEVEL_2 else WITHIN
                    exits.append((row, self._seat[router, area], rank * RANK + cost))
        for (router, only), target in targets.items():
            exits += [
                (target, self._seat[router, area], 0) for area in ([only] if only else self._attached[router])
            ]
        table = np.full((len(hops.destinations) + len(targets), len(self._seat)), NO_PATH)
        rows, seats, values = np.array(exits).T
        table[rows, seats] = values
        return table

    def _read_borders(self, hops: Hops, borders: list[Border]) -> None:
        row, shape = (
            {name: row for row, name in enumerate(hops.destinations)},
            (len(self.hops.exit_cost), len(borders)),
        )
        self.passes, self.fixed_cost = np.zeros(shape, np.bool_), np.full(shape, -1)
        """By destination and border seat, as is the next."""
        self.default_cost = np.full(shape, NO_PATH)
        self.ranges: list[SeatRange] = []
        for seat, border in enumerate(borders):
            self.passes[: len(row), seat], self.passes[len(row) :, seat] = (
                border.passes_routes,
                border.passes_externals,
            )
            self.passes[[row[name] for name in border.exceptions], seat] = not border.passes_routes
            self.fixed_cost[[row[name] for name in border.fixed_costs], seat] = list(
                border.fixed_costs.values()
            )
            if border.default_cost is not None and not self.hops.is_barred[seat]:
                self.default_cost[:, seat] = DEFAULT_RANK * RANK + border.default_cost
            self.ranges += [self._seated(one, seat, border.router, row) for one in border.ranges]
        self.default_cost[list(self.externals)] = NO_PATH
        self.sums_up = np.zeros(shape, np.bool_)
        """Where only a range keeps a route back. One that was learnt from the backbone is still passed."""
        for one in self.ranges:
            self.sums_up[:, one.seat] |= one.covers & (borders[one.seat].passes_routes and not self.is_isis)

    def _seated(self, one: Range, seat: int, router: str, row: dict[str, int]) -> SeatRange:
        covers = np.zeros(len(self.passes), np.bool_)
        covers[[row[name] for name in one.destinations]] = True
        covers[list(self.externals)] = False
        members = [
            (prefix, self._seat[name, one.inside], cost, -1)
            for prefix, costs in enumerate(one.prefixes)
            for name, cost in costs.items()
            if (name, one.inside) in self._seat
        ]
        inner = self._seat[router, one.inside]
        members += [
            (prefix, self.hops.tail[hop], 0, hop)
            for prefix, links in enumerate(one.subnets, len(one.prefixes))
            for link in links
            for hop in self._hops_from.get((link, one.inside), ())
        ]
        prefix, seats, costs, hops = np.array(members, np.int64).reshape(-1, 4).T
        first = np.flatnonzero(np.diff(prefix, prepend=-1))
        return SeatRange(seat, one.prefix_length, covers, one.cost, inner, seats, costs, hops, first)

    @cached_property
    def _hops_from(self) -> dict[tuple[str, str], list[int]]:
        """By link id and area, the hops that start with it."""
        hops = defaultdict(list)
        for hop, (link, area) in enumerate(zip(self.hops.first_link.tolist(), self.hops.area, strict=True)):
            hops[self.hops.network.links[link].id, area].append(hop)
        return hops

    def stage_into(self, seat: Numbers | int | slice) -> Numbers:
        return np.where(self.is_core[seat], INTO_CORE, INTO_OTHER)

    def conditions(self, lengths: Numbers, down: Mask | None) -> Conditions:
        """A router is attached to an area while it has a link there. In OSPF its loopback is enough."""
        down = np.zeros((1, len(lengths)), np.bool_) if down is None else down
        failure, hop = np.nonzero(~down & (lengths < NO_PATH) & (self.hops.tail < self.border_seats))
        is_attached = np.tile(self._needs_no_link, (len(down), 1))
        is_attached[failure, self.hops.tail[hop]] = True
        costs = np.array(list(self._range_costs(lengths, down)), np.int64).reshape(-1, len(down))
        return Conditions(is_attached, costs.T)

    def _range_costs(self, lengths: Numbers, down: Mask) -> Iterator[Numbers]:
        """Yield each range's cost by failure. Paths from a seat are those to it over reversed hops."""
        if not self.ranges:
            return
        sources, row_of = np.unique([one.inner_seat for one in self.ranges], return_inverse=True)
        starts = np.where(sources[:, None] == np.arange(len(self.router)), 0, NO_PATH)
        backwards = self.hops.between(np.arange(len(self.router)), self.hops.head, self.hops.tail, starts)
        source, failure = np.divmod(np.arange(len(sources) * len(down)), len(down))
        table = Routes.shortest(backwards, lengths, source, down, failure).table.reshape(
            len(sources), len(down), -1
        )
        for one, row in zip(self.ranges, row_of.tolist(), strict=True):
            metrics = np.where(down[:, one.member_hops], NO_PATH, lengths[one.member_hops])
            at_member = np.where(one.member_hops < 0, one.member_costs, metrics)
            totals = np.minimum(table[row][:, one.member_seats] + at_member, NO_PATH)
            costs = np.minimum.reduceat(totals, one.first_members, axis=1)
            lowest = costs.min(axis=1, initial=NO_PATH)
            by_rule = {
                RangeCost.LOWEST: lowest,
                RangeCost.HIGHEST: costs.max(axis=1, initial=0, where=costs < NO_PATH),
            }
            cost = by_rule[one.cost] if isinstance(one.cost, RangeCost) else one.cost
            yield np.where(lowest < NO_PATH, np.minimum(cost, self.max_cost), NO_PATH)


@dataclass(frozen=True, kw_only=True)
class SeatPaths(Routes):
    """The shortest paths within all areas at once. A cell is one seat in one row."""

    offers: Numbers
    """By row and border seat, the distance that it starts from."""

    def copied(self, rows: Numbers, failure: Numbers | None = None) -> Self:
        return replace(super().copied(rows, failure), offers=self.offers[rows])

    def take_rows(self, rows: Numbers, newer: Self) -> None:
        super().take_rows(rows, newer)
        self.offers[rows] = newer.offers

    def exit_costs(self, cells: Numbers) -> Numbers:
        costs, (row, seat) = super().exit_costs(cells), np.divmod(cells, self.width)
        at_border = np.flatnonzero(seat < self.offers.shape[1])
        costs[at_border] = self.offers[row[at_border], seat[at_border]]
        return costs

    def offer(self, rows: Numbers, offers: Numbers) -> Numbers:
        """Give these rows new offers, and return the cells whose paths may have changed, some twice."""
        place, seat = np.nonzero(offers != self.offers[rows])
        row, new = rows[place], offers[place, seat]
        cells, is_lower = row * self.width + seat, new < self.offers[row, seat]
        # A seat without transit loses its own hops when it starts to offer, and regains them when it stops.
        is_barred = self.hops.is_barred[seat]
        stale = self.upstream(cells[~is_lower | is_barred])
        self.offers[row, seat] = new
        self.distance[cells] = np.minimum(self.distance[cells], new)
        self.forget(stale)
        self.settle(np.append(stale, cells))
        return np.append(stale, self.upstream(cells[is_lower]))
