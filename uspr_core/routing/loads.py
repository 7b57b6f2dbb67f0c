"""Link loads, with traffic split evenly over equal-cost next hops as routers split it."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from uspr_core.domain.network import Network
from uspr_core.domain.traffic import Demands
from uspr_core.routing.forwarding import Table


class Loads(NamedTuple):
    mbps: list[float]
    cut_off_mbps: float
    """Traffic that has no path."""


def link_loads(network: Network, tables: Iterable[Table], demands: Demands) -> Loads:
    targets = [link.target for link in network.links]
    routers = [router.name for router in network.routers]
    mbps, cut_off = [0.0] * len(targets), 0.0
    for destination, _, next_hops in tables:
        carried = {router: demands.get((router, destination), 0.0) for router in routers}
        cut_off += sum(rate for router, rate in carried.items() if router not in next_hops)
        for router, hops in reversed(next_hops.items()):
            for index in hops:
                share = carried[router] / len(hops)
                mbps[index] += share
                carried[targets[index]] += share
    return Loads(mbps, cut_off)


def peak_utilization(network: Network, mbps: Sequence[float]) -> float:
    """Over the links that have capacity. Load on any other is a violation, not a figure."""
    pairs = zip(network.links, mbps, strict=True)
    return max((load / link.capacity_mbps for link, load in pairs if link.capacity_mbps), default=0.0)
