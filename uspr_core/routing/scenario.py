"""One matrix in one state of a network."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from uspr_core.domain.topology.network import Network
from uspr_core.domain.topology.protocol import ISIS_REMOVED
from uspr_core.domain.traffic import Demands, Pair
from uspr_core.routing.forwarding import path_shares
from uspr_core.routing.loads import Loads
from uspr_core.routing.routes import NO_PATH, Hops, Numbers, Routes


class Scenario:
    """The converged routes, with the links whose ids are in `down` failed. Ties are split."""

    def __init__(
        self, network: Network, demands: Demands, weights: Sequence[int], down: Collection[str] = ()
    ) -> None:
        pairs = zip(network.links, weights, strict=True)
        self.network, self.hops = network, Hops(network, demands)
        self.routes = Routes.of(self.hops, [ISIS_REMOVED if link.id in down else one for link, one in pairs])
        self.demand_mbps = self.hops.demand_mbps.ravel()
        """By cell."""
        self._loads = Loads(self.routes, self.demand_mbps[None])
        self.forwarding = self._loads.forwarding
        self.loads_mbps: list[float] = self._loads.mbps[0].tolist()
        self.cut_off_mbps = float(self.demand_mbps @ self.forwarding.lost_share())

    @cached_property
    def path_lengths(self) -> Numbers:
        """By cell, or 0 without a path. A protocol's limit leaves room for one prefix's metric already."""
        table = self.routes.table
        return np.where(table < NO_PATH, table - self.hops.exit_cost.min(axis=1, keepdims=True), 0).ravel()

    @property
    def longest_path(self) -> int:
        return int(self.path_lengths.max())

    @property
    def stranded_mbps(self) -> float:
        """The traffic whose path crosses a link without capacity."""
        return float(self.demand_mbps @ self.forwarding.share_meeting(self.hops.lacks_capacity))

    def exit_mbps(self) -> dict[Pair, float]:
        """By exit and anycast destination, the traffic that leaves the network there."""
        exits = [(router, one.name) for one in self.network.anycast for router in one.exits]
        cells = self.hops.cells_of(exits)
        mbps = self._loads.carried_mbps[0][cells] * self.routes.delivers(cells) / self.forwarding.ways[cells]
        return dict(zip(exits, mbps.tolist(), strict=True))

    def path(self, source: str, target: str) -> tuple[int | None, dict[int, float]]:
        """The length, if there is a way, and each link's share of the traffic, the nearest link first."""
        cells = self.hops.cells_of([(source, target)])
        length, (_, links, shares) = int(self.routes.distance[cells[0]]), path_shares(self.routes, cells)
        is_first = np.isin(links, self.network.first_rows())
        by_link = dict(zip(links[is_first].tolist(), shares[is_first].tolist(), strict=True))
        return (length if length < NO_PATH else None), by_link
