"""The routing matrix: which share of each demand a link, a router's ingress and its egress each count.

A cell is one router on the way to one destination. With P the shares that cells pass to one another and B
those that they put on links, the shares from source to end are (I + P + P² + ...)B. The sum is finite, since
next hops have no cycle.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from uspr_core.arrays.types import Floats
from uspr_core.domain.limits import check_traffic_size
from uspr_core.domain.topology.network import Network
from uspr_core.domain.traffic import Pair, Traffic
from uspr_core.routing.areas import routes_of
from uspr_core.routing.hops import NO_PATH, Hops


@dataclass(frozen=True, eq=False)
class Incidence:
    pairs: tuple[Pair, ...]
    """Those with a path. A router is paired with itself too, for what it passes from one edge to another."""
    shares: sparse.csr_array
    """A row for each column of `Measurements.mbps`, and a column for each pair."""
    source: NDArray[np.int64]
    target: NDArray[np.int64]
    """By pair: positions among the routers, which the anycast destinations follow."""
    link_count: int
    """A link in both IS-IS levels counts once."""

    @classmethod
    def of(cls, network: Network, anycast: Collection[str]) -> Self:
        """Under the network's own weights, to its routers and to these anycast destinations."""
        wanted = tuple(one for one in network.anycast if one.name in anycast)
        routers = len(network.routers) - len(network.lans())
        remedy = "An estimate has all pairs of routers, so give measured matrices in place of counters"
        check_traffic_size(1, routers * (routers - 1 + len(wanted)), remedy)
        # What border routers advertise may name any destination.
        hops = Hops(network if network.border_routers() else network.model_copy(update={"anycast": wanted}))
        targets = [*hops.routers, *(one.name for one in wanted)]
        routes = routes_of(hops, network.deployed_weights() or ())
        routes = routes.copied(np.flatnonzero(np.isin(hops.destinations, targets)))
        cells, width, links = routes.all_cells(), routes.width, len(places := network.rows_by_id())
        place = {link_id: at for at, link_id in enumerate(places)}
        counter = np.array([place[link.id] for link in network.links])
        is_reached = routes.distance < NO_PATH
        delivers = np.flatnonzero(routes.delivers(cells))
        cell, hop, onward = routes.next_hops(cells)
        share = 1 / np.bincount(np.r_[cell, delivers], minlength=len(cells)).clip(1)
        first, last = counter[hops.first_link[hop]], counter[hops.last_link[hop]]
        via_lan = first != last
        rows = np.r_[cell, cell[via_lan], delivers]
        counters = np.r_[first, last[via_lan], links + width + delivers % width]
        shape = (len(cells), links + 2 * width)
        passing = sparse.csr_array((share[cell], (cell, onward)), shape=(len(cells), len(cells)))
        total = sparse.csr_array((np.ones(len(cells)), (cells, links + cells % width)), shape=shape)
        ahead = sparse.csr_array((share[rows], (rows, counters)), shape=shape)
        while ahead.nnz:
            total, ahead = total + ahead, passing @ ahead
        kept = cells[is_reached][np.argsort(cells[is_reached] % width, kind="stable")]
        target, source = np.divmod(kept, width)
        pairs = tuple((hops.routers[a], targets[b]) for a, b in zip(source, target, strict=True))
        return cls(pairs, sparse.csr_array(total[kept].T), source, target, links)

    def columns_of(self, traffic: Traffic, rows: NDArray[np.intp]) -> Floats:
        """Those matrices, with a column for each of the pairs here."""
        position = {pair: at for at, pair in enumerate(traffic.pairs)}
        columns = np.array([position.get(pair, -1) for pair in self.pairs])
        return np.column_stack([traffic.mbps[rows], np.zeros(len(rows))])[:, columns]

    def loads(self, mbps: Floats) -> Floats:
        """By matrix and link."""
        return np.asarray(self.shares[: self.link_count] @ mbps.T).T


def likely_destinations(network: Network) -> set[str]:
    """The anycast destinations that much traffic may be for: default routes, and those named by a person."""
    return {
        one.name
        for one in network.anycast
        if any(name.endswith("/0") or "/" not in name for name in (one.name, *one.aliases))
    }
