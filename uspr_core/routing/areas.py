"""The routes through OSPF areas (RFC 2328, 12.4.3 and 16) and IS-IS levels (RFC 5302, 3.2).

They are found as routers find them. Each area has its shortest paths (seats.py). A border router takes the
best route of its seats as its own, and advertises that into its other areas, which repair their paths. This
ends after a few rounds, since an advertised route has a higher rank than the route that it came from.

A shortest path may run through a border router that has a better route in another area, and then keeps the
traffic. So traffic follows each router's own next hops, along which distances need not fall. It may also come
to a router that has no route, such as one that advertises a default route, and is dropped there.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from uspr_core.routing.externals import ExitRoutes, choose_exits
from uspr_core.routing.hops import NO_PATH, Hops, Mask, Numbers
from uspr_core.routing.routes import Routes, distinct
from uspr_core.routing.seats import (
    DEFAULT_RANK,
    INTO_OTHER,
    RANK,
    STAGES,
    WITHIN,
    Conditions,
    SeatPaths,
    Seats,
    rank_of,
)


def routes_of(hops: Hops, weights: Sequence[int]) -> Routes:
    """The routes to every destination. Without border routers they are plain shortest paths."""
    if hops.network.border_routers():
        return AreaRoutes.intact(hops, hops.lengths(weights))
    return Routes.shortest(hops, hops.lengths(weights), np.arange(len(hops.destinations)))


@dataclass(frozen=True, kw_only=True)
class AreaRoutes(Routes):
    """`distance` is the cost of each router's own route, without its rank."""

    seats: Seats
    conditions: Conditions
    within: SeatPaths
    border_routes: Numbers
    """By row and border router, its own route with the rank."""
    is_used: Mask
    """By row and hop."""
    is_delivering: Mask
    """By cell."""
    shuns_core: bool = False
    """Whether a route within another area beats one within the backbone, as to an exit of an external."""

    @classmethod
    def intact(cls, hops: Hops, lengths: Numbers) -> Self:
        seats, rows = Seats(hops), np.arange(len(hops.destinations))
        return cls._found(
            hops, seats, seats.conditions(lengths, None), Routes.shortest(seats.hops, lengths, rows)
        )

    @classmethod
    def _found(
        cls, hops: Hops, seats: Seats, conditions: Conditions, paths: Routes, shuns_core: bool = False
    ) -> Self:
        """The routes, from the shortest paths within the destinations' own areas."""
        rows, cells = len(paths.destination), len(paths.destination) * len(hops.routers)
        routes = cls(
            hops,
            paths.lengths,
            paths.destination,
            np.full(cells, NO_PATH),
            paths.down,
            paths.failure,
            seats=seats,
            conditions=conditions,
            within=SeatPaths(
                **vars(paths), offers=seats.hops.exit_cost[paths.destination, : seats.border_seats]
            ),
            border_routes=np.full((rows, len(seats.border_starts)), NO_PATH),
            is_used=np.zeros((rows, len(hops.tail)), np.bool_),
            is_delivering=np.zeros(cells, np.bool_),
            shuns_core=shuns_core,
        )
        routes._converge(np.arange(rows))
        routes._look_at(routes.all_cells())
        routes._choose_exits()
        return routes

    @property
    def paths(self) -> SeatPaths:
        return self.within

    def copied(self, rows: Numbers, failure: Numbers | None = None) -> Self:
        return replace(
            super().copied(rows, failure),
            within=self.within.copied(rows, failure),
            border_routes=self.border_routes[rows],
            is_used=self.is_used[rows],
            is_delivering=self.is_delivering.reshape(-1, self.width)[rows].ravel(),
        )

    def take_rows(self, rows: Numbers, newer: Self) -> None:
        super().take_rows(rows, newer)
        self.within.take_rows(rows, newer.within)
        self.border_routes[rows], self.is_used[rows] = newer.border_routes, newer.is_used
        self.is_delivering.reshape(-1, self.width)[rows] = newer.is_delivering.reshape(-1, self.width)

    def under(self, lengths: Numbers, down: Mask | None = None) -> Self:
        within, conditions = self.within.under(lengths, down), self.seats.conditions(lengths, down)
        return replace(super().under(lengths, down), within=within, conditions=conditions)

    def also_touched(self, changed: Self) -> Mask:
        old, new, seats = self.conditions, changed.conditions, self.seats
        is_touched = np.zeros((len(new.is_attached), len(seats.passes)), np.bool_)
        is_touched[(old.is_attached != new.is_attached).any(axis=1)] = True
        for one, differs in zip(seats.ranges, (old.range_costs != new.range_costs).T, strict=True):
            is_touched[differs] |= one.covers
        is_touched[:, list(seats.externals)] = True
        return is_touched[:, self.destination]

    def follow_paths(self, old: Self, stale: Numbers) -> Numbers:
        row, seat = np.divmod(stale, self.within.width)
        is_unsettled = old.also_touched(self)[self._state(rows := np.arange(len(self.destination))), rows]
        is_unsettled[row[seat < self.seats.border_seats]] = True
        cells = distinct(np.append(self._routers_of(stale), self._converge(np.flatnonzero(is_unsettled))))
        self._look_at(cells)
        cells = np.append(cells, self._choose_exits())
        place, hop = self.hops.at(cells % self.width, is_outgoing=True)
        row = cells[place] // self.width
        has_turned = old.is_delivering[cells] != self.is_delivering[cells]
        has_turned[place[old.is_used[row, hop] != self.is_used[row, hop]]] = True
        return old.upstream(cells[has_turned])

    def is_next_hop(self, row: Numbers, hop: Numbers) -> Mask:
        return self.is_used[row, hop]

    def next_hops(self, cells: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        return self._used_at(cells, is_outgoing=True)

    def previous_cells(self, cells: Numbers) -> Numbers:
        return self._used_at(cells, is_outgoing=False)[2]

    def delivers(self, cells: Numbers) -> Mask:
        return self.is_delivering[cells]

    def may_drop(self) -> bool:
        return True

    def possible_hops(self) -> Mask:
        """Ranks do not depend on the weights, and a next hop leads to a seat of the rank of the route."""
        ranks, onward = self._own(self.all_cells()).reshape(-1, self.width) // RANK, self.within.table // RANK
        is_possible: Mask = ranks[:, self.hops.tail] == onward[:, self.within.hops.head]
        is_possible[self.external_rows()] = True
        return is_possible

    def with_offers(self, rows: Numbers, offers: Numbers) -> Self:
        """These rows of intact routes, as routers have them while they hold these advertisements."""
        mixed = self.copied(rows)
        stale = mixed.within.offer(rows := np.arange(len(rows)), offers)
        mixed._look_at(distinct(np.append(mixed._routers_of(stale), mixed._listen(rows))))
        return mixed

    def external_rows(self) -> Numbers:
        return np.flatnonzero(np.isin(self.destination, list(self.seats.externals)))

    def to_exits(self, is_rfc_1583: bool) -> Self:
        """The routes to each exit of each external row, in that order."""
        rows, externals = self.external_rows(), self.seats.externals
        exits = [externals[one] for one in self.destination[rows].tolist()]
        targets = np.array([one.target for each in exits for one in each])
        failure = self.failure_of(np.repeat(rows, list(map(len, exits))))
        paths = Routes.shortest(self.seats.hops, self.lengths, targets, self.down, failure)
        return self._found(self.hops, self.seats, self.conditions, paths, shuns_core=not is_rfc_1583)

    def exit_routes(self) -> ExitRoutes:
        """What the choice among exits reads of the routes to them."""
        own, seats = self._own(self.all_cells()).reshape(-1, self.width), self.seats
        row, hop = np.nonzero(self.is_used & ~seats.is_core[seats.hops.tail])
        is_within_other = np.zeros(own.shape, np.bool_)
        is_within_other[row, self.hops.tail[hop]] = own[row, self.hops.tail[hop]] // RANK == WITHIN
        return ExitRoutes(own, is_within_other, self.is_used)

    def _choose_exits(self) -> Numbers:
        """Route the externals afresh, and return their cells."""
        if not len(rows := self.external_rows()):
            return rows
        is_rfc_1583 = self.hops.network.is_rfc_1583
        routes = self.to_exits(is_rfc_1583).exit_routes()
        exits = [self.seats.externals[one] for one in self.destination[rows].tolist()]
        choice = choose_exits(self.hops, exits, routes, routes, is_rfc_1583)
        self.table[rows], self.is_delivering.reshape(-1, self.width)[rows], self.is_used[rows] = choice
        return np.add.outer(rows * self.width, np.arange(self.width)).ravel()

    def _converge(self, rows: Numbers) -> Numbers:
        """Advertise until nothing changes. Returns the routers whose routes may have, some twice."""
        found = [rows[:0]]
        while len(rows):
            found.append(self._listen(rows))
            stale = self.within.offer(rows, self._advertised(rows))
            found.append(self._routers_of(stale))
            rows = distinct(stale // self.within.width)
        return np.concatenate(found)

    def _listen(self, rows: Numbers) -> Numbers:
        """Give each border router the best route that it listens to. Returns those whose route changed.

        In OSPF, a router in several areas takes summaries only from the backbone. In IS-IS, a router at
        level 2 takes no default route.
        """
        seats, state = self.seats, self._state(rows)
        heard = self.within.table[rows, : seats.border_seats]
        if seats.is_isis:
            is_deaf = self._is_at_core()[state] & (heard >= DEFAULT_RANK * RANK)
        else:
            areas = np.add.reduceat(self.conditions.is_attached, seats.border_starts, axis=1, dtype=int)
            is_deaf = (areas > 1)[:, seats.border_of][state] & (heard // RANK % STAGES == INTO_OTHER)
        if self.shuns_core:
            is_deaf |= self._is_shunned(rows)
        best = np.minimum.reduceat(np.where(is_deaf, NO_PATH, heard), seats.border_starts, axis=1)
        for one, cost in zip(seats.ranges, self.conditions.range_costs.T, strict=True):
            own = best[:, seats.border_of[one.seat]]
            is_vague = own >= rank_of(one.prefix_length, WITHIN) * RANK
            own[is_vague & one.covers[self.destination[rows]] & (cost[state] < NO_PATH)] = NO_PATH
        place, border = np.nonzero(best != self.border_routes[rows])
        self.border_routes[rows] = best
        changed: Numbers = rows[place] * self.width + seats.router[seats.border_starts[border]]
        return changed

    def _is_shunned(self, rows: Numbers) -> Mask:
        """By row and border seat, whether it is the backbone's, and its router has a route within another."""
        seats, is_core = self.seats, self.seats.is_core[: self.seats.border_seats]
        is_within = ~is_core & (self.within.table[rows, : seats.border_seats] // RANK == WITHIN)
        by_router = np.logical_or.reduceat(is_within, seats.border_starts, axis=1)
        is_shunned: Mask = is_core & by_router[:, seats.border_of]
        return is_shunned

    def _advertised(self, rows: Numbers) -> Numbers:
        """By row and border seat, what it offers."""
        seats, state, destination = self.seats, self._state(rows), self.destination[rows]
        own, into = self.border_routes[rows][:, seats.border_of], seats.stage_into(slice(seats.border_seats))
        rank, cost = np.divmod(own, RANK)
        fixed, stage = seats.fixed_cost[destination], rank % STAGES
        passed = (rank - stage + into) * RANK + np.where(fixed < 0, np.minimum(cost, seats.max_cost), fixed)
        passes = seats.passes[destination] | (seats.sums_up[destination] & (stage > WITHIN))
        offers: Numbers = np.where(passes & (stage < into) & (own < NO_PATH), passed, NO_PATH)
        np.minimum(offers, seats.default_cost[destination], out=offers, where=self._is_at_core()[state])
        for one, costs in zip(seats.ranges, self.conditions.range_costs.T, strict=True):
            summary = rank_of(one.prefix_length, int(into[one.seat])) * RANK + costs[state]
            np.minimum(offers[:, one.seat], summary, out=offers[:, one.seat], where=one.covers[destination])
        is_outranked = offers // RANK > self.within.table[rows, : seats.border_seats] // RANK
        offers[is_outranked | ~self.conditions.is_attached[state]] = NO_PATH
        np.minimum(offers, seats.hops.exit_cost[destination, : seats.border_seats], out=offers)
        return offers

    def _is_at_core(self) -> Mask:
        """By failure and border seat, whether its router is attached to the backbone or level 2."""
        seats = self.seats
        is_at_core = self.conditions.is_attached & seats.is_core[: seats.border_seats]
        by_router: Mask = np.logical_or.reduceat(is_at_core, seats.border_starts, axis=1)
        return by_router[:, seats.border_of]

    def _look_at(self, cells: Numbers) -> None:
        """Bring the next hops of these routers up to date with the paths and the border routers' routes."""
        own, (row, router), within = self._own(cells), np.divmod(cells, self.width), self.within
        self.distance[cells] = np.where(own < NO_PATH, own % RANK, NO_PATH)
        place, hop = self.hops.at(router, is_outgoing=True)
        total = within.length(row[place], hop) + within.table[row[place], within.hops.head[hop]]
        is_used = (total == own[place]) & (total < NO_PATH)
        if self.shuns_core:
            seat, is_shunned = within.hops.tail[hop], self._is_shunned(np.arange(len(self.destination)))
            at_border = np.flatnonzero(seat < self.seats.border_seats)
            is_used[at_border] &= ~is_shunned[row[place[at_border]], seat[at_border]]
        self.is_used[row[place], hop] = is_used
        self.is_delivering[cells] = (self.seats.exit_cost[self.destination[row], router] == own) & (
            own < NO_PATH
        )

    def _own(self, cells: Numbers) -> Numbers:
        """Each router's route, with its rank."""
        (row, router), seats = np.divmod(cells, self.width), self.seats
        own: Numbers = self.within.table[row, seat := seats.first_seat[router]]
        at_border = np.flatnonzero(seat < seats.border_seats)
        own[at_border] = self.border_routes[row[at_border], seats.border_of[seat[at_border]]]
        return own

    def _routers_of(self, seat_cells: Numbers) -> Numbers:
        row, seat = np.divmod(seat_cells, self.within.width)
        cells: Numbers = row * self.width + self.seats.router[seat]
        return cells

    def _state(self, rows: Numbers) -> Numbers:
        """By row, its place in `conditions`."""
        return np.zeros_like(rows) if self.down is None else self.failure_of(rows)

    def _used_at(self, cells: Numbers, is_outgoing: bool) -> tuple[Numbers, Numbers, Numbers]:
        row, router = np.divmod(cells, self.width)
        place, hop = self.hops.at(router, is_outgoing)
        used = np.flatnonzero(self.is_used[row[place], hop])
        place, hop, ends = place[used], hop[used], self.hops.head if is_outgoing else self.hops.tail
        return place, hop, row[place] * self.width + ends[hop]
