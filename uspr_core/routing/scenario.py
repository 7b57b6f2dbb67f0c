"""One matrix in one state of a network."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from uspr_core.domain.topology.network import Network
from uspr_core.domain.topology.protocol import ISIS_REMOVED
from uspr_core.domain.traffic import Demands, Pair
from uspr_core.routing.areas import routes_of
from uspr_core.routing.forwarding import path_shares
from uspr_core.routing.hops import NO_PATH, Hops, Numbers
from uspr_core.routing.loads import Loads


class Scenario:
    """The converged routes, with the links whose ids are in `down` failed. Ties are split."""

    def __init__(
        self, network: Network, demands: Demands, weights: Sequence[int], down: Collection[str] = ()
    ) -> None:
        pairs = zip(network.links, weights, strict=True)
        self.network, self.hops = network, Hops(network, demands)
        self.routes = routes_of(self.hops, [ISIS_REMOVED if link.id in down else one for link, one in pairs])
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

    def delay_ms(self, source: str, target: str) -> float | None:
        """That of the slowest of the paths. None without a path, or if a link on one has no known delay."""
        length, shares = self.path(source, target)
        used = self.network.model_copy(update={"links": tuple(self.network.links[row] for row in shares)})
        if length is None or (delays_ms := used.delays_ms()) is None:
            return None
        by_id = {link.id: ms for link, ms in zip(used.links, delays_ms, strict=True)}
        by_hop = self.hops.summed([by_id.get(link.id, 0.0) for link in self.network.links])
        return float(self.forwarding.highest_sum(by_hop)[self.hops.cells_of([(source, target)])[0]])

    def demands_on(self, link_id: str) -> dict[Pair, float]:
        """What each demand puts on the link, the largest first."""
        takes_it = self.hops.over(np.array([link.id == link_id for link in self.network.links]))
        mbps = self.demand_mbps * self.forwarding.share_meeting(takes_it)
        cells = np.argsort(-mbps, kind="stable")[: np.count_nonzero(mbps)]
        return {self.hops.pair_of(cell): float(mbps[cell]) for cell in cells.tolist()}
