"""What each link carries, for many matrices at once, and how that changes when the routes do.

Loads are linear in the traffic, and a failure or a rollout step changes the next hops of few routers. So only
the difference is routed. If a router carried x, now carries x + d, and gives a hop the share q in place of p,
the traffic on that hop changes by

    (q - p) · x + q · d.

The first term is 0 except on the hops that changed, and the second follows the new routes.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from uspr_core.domain.topology.network import Network, Weights
from uspr_core.domain.traffic import Traffic
from uspr_core.routing.forwarding import Forwarding, sum_by
from uspr_core.routing.rerouting import Rerouting
from uspr_core.routing.routes import Hops, Numbers, Rates, Routes, distinct

ROUNDING_SHARE = 1e-13
"""Traffic that was lifted off a link can leave this share of a matrix behind as a rounding error."""


class Loads:
    """Some matrices, each with a rate for every cell, on the routes to every destination."""

    def __init__(self, routes: Routes, entering_mbps: Rates) -> None:
        self.routes, self.forwarding, self.entering_mbps = routes, Forwarding.of(routes), entering_mbps
        self.carried_mbps = np.empty_like(entering_mbps)
        """By matrix and cell."""
        self.mbps = np.empty((len(entering_mbps), routes.hops.link_count))
        """By matrix and link."""
        for matrix, (carried, mbps) in enumerate(_routed(routes.hops, self.forwarding, iter(entering_mbps))):
            self.carried_mbps[matrix], self.mbps[matrix] = carried, mbps
        self.rounding_mbps: Rates = ROUNDING_SHARE * entering_mbps.sum(axis=1)
        """By matrix. A smaller load is none."""

    def after(self, change: Rerouting, failures: int) -> Iterator[Rates]:
        """Yield, for each matrix, the loads by failure and link."""
        difference = _Difference(change)
        for carried, mbps, rounding in zip(self.carried_mbps, self.mbps, self.rounding_mbps, strict=True):
            after = difference.routed(carried, failures)[1]
            after += mbps
            after[after < rounding] = 0
            yield after

    def follow(self, step: Rerouting) -> None:
        """Bring `carried_mbps` and `mbps` up to date with a lasting change of the routes."""
        difference = _Difference(step)
        for carried, mbps, rounding in zip(self.carried_mbps, self.mbps, self.rounding_mbps, strict=True):
            by_cell, by_link = difference.routed(carried, 1)
            carried[difference.cells] += by_cell
            mbps += by_link[0]
            mbps[mbps < rounding] = 0


def window_loads_mbps(network: Network, traffic: Traffic, weights: Weights) -> Rates:
    """The loads by matrix and link, with nothing failed. It holds only one matrix by cell at a time."""
    hops = Hops(network)
    routed = _routed(hops, Forwarding.of(Routes.of(hops, weights)), hops.by_cell(traffic))
    return np.array([mbps for _, mbps in routed]).reshape(len(traffic), hops.link_count)


def utilizations(network: Network, mbps: ArrayLike) -> Rates:
    """Each load as a share of its link's capacity. It is 0 without capacity, where traffic counts as lost."""
    return np.divide(mbps, [link.capacity_mbps or np.inf for link in network.links], dtype=float)


def _routed(hops: Hops, forwarding: Forwarding, matrices: Iterator[Rates]) -> Iterator[tuple[Rates, Rates]]:
    """Yield each matrix's traffic by cell and by link."""
    entry, link = hops.links_of(forwarding.next_hops.hop)
    tail, share = forwarding.next_hops.tail[entry], forwarding.next_hops.share[entry]
    for entering in matrices:
        carried = forwarding.carried(entering)
        yield carried, sum_by(link, carried[tail] * share, hops.link_count)


class _Difference:
    """What a rerouting does to any matrix."""

    def __init__(self, change: Rerouting) -> None:
        routes, (tail, hop, onward, self._turned_share) = change.new, change.turns()
        self._forwarding = forwarding = Forwarding.of(routes, first := distinct(onward))
        self._turned_from, self._turned_to = routes.intact_cells(tail), np.searchsorted(first, onward)
        self.cells: Numbers = routes.intact_cells(forwarding.cells)
        self._link_count = routes.hops.link_count
        # The hops that turned, and then those that pass the difference on.
        rows = np.append(tail, forwarding.cells[forwarding.next_hops.tail]) // routes.width
        self._entry, link = routes.hops.links_of(np.append(hop, forwarding.next_hops.hop))
        self._slot = routes.failure_of(rows[self._entry]) * self._link_count + link

    def routed(self, carried_mbps: Rates, failures: int) -> tuple[Rates, Rates]:
        """The change of the traffic by place in `cells`, and by failure and link."""
        onward, turned = self._forwarding.next_hops, carried_mbps[self._turned_from] * self._turned_share
        by_cell = self._forwarding.carried(sum_by(self._turned_to, turned, len(self.cells)))
        by_hop = np.append(turned, by_cell[onward.tail] * onward.share)
        by_link = sum_by(self._slot, by_hop[self._entry], failures * self._link_count)
        return by_cell, by_link.reshape(failures, self._link_count)
