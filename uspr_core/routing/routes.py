"""The routes that routers compute from link weights, to many destinations at once.

Traffic for a destination goes to the exit with the least distance plus cost. A router without transit is
entered only by traffic that leaves the network there. Distances are whole numbers, found by the Bellman-Ford
method. A row is one destination under one failure, and a cell is one router in one row. Every method works on
a list of cells, so its cost is that of the routers concerned.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from uspr_core.routing.hops import NO_PATH, Hops, Mask, Numbers


@dataclass(frozen=True)
class Routes:
    """Plain shortest paths. areas.py builds the routes through areas and levels on them."""

    hops: Hops
    lengths: Numbers
    """By hop."""
    destination: Numbers
    """By row."""
    distance: Numbers
    """By cell, which is row * routers + router."""
    down: Mask | None = None
    """By failure and hop."""
    failure: Numbers | None = None
    """By row."""

    @staticmethod
    def shortest(
        hops: Hops,
        lengths: Numbers,
        destination: Numbers,
        down: Mask | None = None,
        failure: Numbers | None = None,
    ) -> "Routes":
        """Plain shortest paths, whatever the areas."""
        routes = Routes(hops, lengths, destination, hops.exit_cost[destination].ravel(), down, failure)
        routes.shorten(np.flatnonzero(routes.distance < NO_PATH))
        return routes

    @property
    def paths(self) -> "Routes":
        """The shortest paths that the routes rest on, which a change is first repaired in."""
        return self

    @property
    def width(self) -> int:
        return len(self.hops.routers)

    @property
    def table(self) -> Numbers:
        """The distances by row and router."""
        return self.distance.reshape(-1, self.width)

    def copied(self, rows: Numbers, failure: Numbers | None = None) -> Self:
        """These rows, each of which is then for the given failure."""
        distance = self.table[rows].ravel()
        return replace(self, destination=self.destination[rows], distance=distance, failure=failure)

    def take_rows(self, rows: Numbers, newer: Self) -> None:
        """Overwrite these rows with all of the newer routes."""
        self.table[rows] = newer.table

    def under(self, lengths: Numbers, down: Mask | None = None) -> Self:
        """With other lengths or failures, but with the same distances, which are yet to be repaired."""
        return replace(self, lengths=lengths, down=down)

    def also_touched(self, changed: Self) -> Mask:
        """By failure and destination, what is rerouted under those conditions even if no shortest path is."""
        return np.zeros((0, 0), np.bool_)

    def follow_paths(self, old: Self, stale: Numbers) -> Numbers:
        """Bring the routes up to date once these cells of `paths` are, and return the stale routers."""
        return stale

    def may_drop(self) -> bool:
        """Whether a router that has a route may send traffic to one that has none."""
        return False

    def possible_hops(self) -> Mask:
        """By row and hop, those that are left if no weights could make the others next hops."""
        return np.ones((len(self.destination), len(self.lengths)), np.bool_)

    def intact_cells(self, cells: Numbers) -> Numbers:
        """The same routers and destinations, in routes that have a row for each destination."""
        row, router = np.divmod(cells, self.width)
        return self.destination[row] * self.width + router

    def failure_of(self, rows: Numbers) -> Numbers:
        return np.zeros_like(rows) if self.failure is None else self.failure[rows]

    def look_up(self, by_destination: NDArray[np.generic], cells: Numbers) -> Numbers:
        row, router = np.divmod(cells, self.width)
        return by_destination[self.destination[row], router]  # type: ignore[return-value]

    def exit_costs(self, cells: Numbers) -> Numbers:
        return self.look_up(self.hops.exit_cost, cells)

    def length(self, row: Numbers, hop: Numbers) -> Numbers:
        hops, length = self.hops, self.lengths[hop]
        if self.down is not None and self.failure is not None:
            length[self.down[self.failure[row], hop]] = NO_PATH
        if hops.is_barred.any():
            # A router without transit is entered only if it is an exit, and such an exit keeps what it has.
            for ends, as_exit in ((hops.head, False), (hops.tail, True)):
                is_exit = self.exit_costs(row * self.width + ends[hop]) < NO_PATH
                length[hops.is_barred[ends[hop]] & (is_exit == as_exit)] = NO_PATH
        return length

    def _beside(self, cells: Numbers, is_outgoing: bool) -> tuple[Numbers, Numbers, Numbers, Numbers]:
        """For each hop at these cells: the cell's place, the hop, its far cell, and its length."""
        row, router = np.divmod(cells, self.width)
        place, hop = self.hops.at(router, is_outgoing)
        row, ends = row[place], self.hops.head if is_outgoing else self.hops.tail
        return place, hop, row * self.width + ends[hop], self.length(row, hop)

    def next_hops(self, cells: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        """For each hop on a shortest path from these cells: the cell's place, the hop, and the next cell."""
        place, hop, onward, length = self._beside(cells, is_outgoing=True)
        total = length + self.distance[onward]
        tight = np.flatnonzero((total == self.distance[cells][place]) & (total < NO_PATH))
        return place[tight], hop[tight], onward[tight]

    def previous_cells(self, cells: Numbers) -> Numbers:
        """The tail of each next hop into these cells."""
        place, _, earlier, length = self._beside(cells, is_outgoing=False)
        total = length + self.distance[cells][place]
        found: Numbers = earlier[(total == self.distance[earlier]) & (total < NO_PATH)]
        return found

    def is_next_hop(self, row: Numbers, hop: Numbers) -> Mask:
        first = row * self.width
        total = self.length(row, hop) + self.distance[first + self.hops.head[hop]]
        is_tight: Mask = (total == self.distance[first + self.hops.tail[hop]]) & (total < NO_PATH)
        return is_tight

    def delivers(self, cells: Numbers) -> Mask:
        """By cell, whether leaving the network there is a shortest way."""
        distance = self.distance[cells]
        is_nearest: Mask = self.exit_costs(cells) == distance
        return is_nearest & (distance < NO_PATH)

    def ways(self, cells: Numbers, place: Numbers) -> Numbers:
        """By cell, among how many ways it divides its traffic, given the places from `next_hops`."""
        return np.bincount(place, minlength=len(cells)) + self.delivers(cells)

    def upstream(self, cells: Numbers) -> Numbers:
        """These cells, and all that have a shortest path through one of them."""
        is_found, found = np.zeros(len(self.distance), np.bool_), [cells[:0]]
        while len(cells := distinct(cells[~is_found[cells]])):
            is_found[cells] = True
            found.append(cells)
            cells = self.previous_cells(cells)
        return np.concatenate(found)

    def forget(self, cells: Numbers) -> None:
        self.distance[cells] = self.exit_costs(cells)

    def settle(self, cells: Numbers) -> None:
        """Bring the distances up to date, if none is too low and only these cells have a hop that helps."""
        place, _, onward, length = self._beside(cells, is_outgoing=True)
        np.minimum.at(self.distance, cells[place], length + self.distance[onward])
        self.shorten(cells[self.distance[cells] < NO_PATH])

    def shorten(self, cells: Numbers) -> None:
        """Pass the distances of these cells on to their neighbours, until none falls."""
        while len(cells):
            place, _, earlier, length = self._beside(cells, is_outgoing=False)
            total = length + self.distance[cells][place]
            shorter = np.flatnonzero(total < self.distance[earlier])
            np.minimum.at(self.distance, earlier[shorter], total[shorter])
            cells = distinct(earlier[shorter])

    def all_cells(self) -> Numbers:
        return np.arange(len(self.distance))


def distinct(cells: Numbers) -> Numbers:
    cells = np.sort(cells)
    return cells[np.diff(cells, prepend=-1) > 0]
