"""What each link carries, for many matrices at once, and how that changes when the routes do.

Loads are linear in the traffic, and a failure or a rollout step changes the next hops of few routers. So only
the difference is routed. If a router carried x, now carries x + d, and gives a hop the share q in place of p,
the traffic on that hop changes by

    (q - p) · x + q · d.

The first term is 0 except on the hops that changed, and the second follows the new routes.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from uspr_core.domain.topology.network import Network, Weights
from uspr_core.domain.traffic import Traffic
from uspr_core.routing.areas import routes_of
from uspr_core.routing.forwarding import Forwarding
from uspr_core.routing.hops import Hops, Numbers, Rates
from uspr_core.routing.rerouting import Rerouting
from uspr_core.routing.routes import Routes, distinct

ROUNDING_SHARE = 1e-13
"""Traffic that was lifted off a link can leave this share of a matrix behind as a rounding error."""


class Loads:
    """Some matrices, each with a rate for every cell, on the routes to every destination."""

    def __init__(self, routes: Routes, entering_mbps: Iterable[Rates]) -> None:
        self.routes, self.forwarding = routes, Forwarding.of(routes)
        self.carried_mbps: list[Rates] = []
        """By matrix and cell."""
        self.rounding_mbps: list[float] = []
        """By matrix. A smaller load is none."""
        router, by_link = _Router(routes.hops, self.forwarding), []
        for entering in entering_mbps:
            self.rounding_mbps.append(ROUNDING_SHARE * float(entering.sum()))
            self.carried_mbps.append(carried := entering.astype(float))
            by_link.append(router.routed(carried))
        self.mbps: Rates = np.array(by_link).reshape(-1, routes.hops.link_count)
        """By matrix and link."""

    def after(self, change: Rerouting, failures: int) -> Iterator[Rates]:
        """Yield, for each matrix, the loads by failure and link."""
        difference = _Difference(change)
        for carried, mbps, rounding in zip(self.carried_mbps, self.mbps, self.rounding_mbps, strict=True):
            after = np.tile(mbps, (failures, 1))
            difference.add_to(after, carried)
            after[after < rounding] = 0
            yield after

    def follow(self, step: Rerouting) -> None:
        """Bring `carried_mbps` and `mbps` up to date with a lasting change of the routes."""
        difference = _Difference(step)
        for carried, mbps, rounding in zip(self.carried_mbps, self.mbps, self.rounding_mbps, strict=True):
            carried[difference.cells] += difference.add_to(mbps, carried)
            mbps[mbps < rounding] = 0


def window_loads_mbps(network: Network, traffic: Traffic, weights: Weights) -> Rates:
    """The loads by matrix and link, with nothing failed. It holds only one matrix by cell at a time."""
    hops = Hops(network)
    router = _Router(hops, Forwarding.of(routes_of(hops, weights)))
    return np.array(list(map(router.routed, hops.by_cell(traffic)))).reshape(len(traffic), hops.link_count)


def utilizations(network: Network, mbps: ArrayLike) -> Rates:
    """Each load as a share of its link's capacity. It is 0 without capacity, where traffic counts as lost."""
    return np.divide(mbps, [link.capacity_mbps or np.inf for link in network.links], dtype=float)


class _LinkSums:
    """Adds the traffic on some hops up by link, each hop in one of several sets of loads."""

    def __init__(self, hops: Hops, hop: Numbers, loads_of: Numbers) -> None:
        entry, link = hops.links_of(hop)
        self._slot, self._across_lans = loads_of[entry] * hops.link_count + link, entry[len(hop) :]

    def add(self, loads_mbps: Rates, by_hop: list[Rates]) -> None:
        mbps = np.concatenate([np.zeros(0), *by_hop])
        np.add.at(loads_mbps, self._slot[: len(mbps)], mbps)
        np.add.at(loads_mbps, self._slot[len(mbps) :], mbps[self._across_lans])


class _Router:
    """What some routes do to any matrix."""

    def __init__(self, hops: Hops, forwarding: Forwarding) -> None:
        hop = forwarding.next_hops.hop
        self._forwarding, self._link_count = forwarding, hops.link_count
        self._sums = _LinkSums(hops, hop, np.zeros_like(hop))

    def routed(self, by_cell: Rates) -> Rates:
        """The loads by link. `by_cell` has the traffic that enters, and is left with that which passes."""
        by_link = np.zeros(self._link_count)
        self._sums.add(by_link, self._forwarding.carry(by_cell))
        return by_link


class _Difference:
    """What a rerouting does to any matrix."""

    def __init__(self, change: Rerouting) -> None:
        routes, (tail, hop, onward, self._turned_share) = change.new, change.turns()
        self._forwarding = forwarding = Forwarding.of(routes, first := distinct(onward))
        self._turned_from, self._turned_to = routes.intact_cells(tail), np.searchsorted(first, onward)
        self.cells: Numbers = routes.intact_cells(forwarding.cells)
        # The hops that turned, and then those that pass the difference on.
        rows = np.append(tail, forwarding.cells[forwarding.next_hops.tail]) // routes.width
        self._sums = _LinkSums(routes.hops, np.append(hop, forwarding.next_hops.hop), routes.failure_of(rows))

    def add_to(self, loads_mbps: Rates, carried_mbps: Rates) -> Rates:
        """Add the change to loads by failure and link, and return it by place in `cells`."""
        turned, by_cell = carried_mbps.take(self._turned_from) * self._turned_share, np.zeros(len(self.cells))
        np.add.at(by_cell, self._turned_to, turned)
        self._sums.add(loads_mbps.reshape(-1), [turned, *self._forwarding.carry(by_cell)])
        return by_cell
