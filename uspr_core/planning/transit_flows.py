"""Finds the routers that may export flows which they only forward, so that those count twice.

Such a router shows, for every destination, at least what its neighbours send through it. One that shows less
is cleared. Any other may instead have much traffic of its own, which sums of flows cannot tell.
"""

from itertools import compress

import numpy as np

from uspr_core.domain.catalogue import readers
from uspr_core.domain.flow_origin import MAX_COPIED_SHARE
from uspr_core.domain.notice import Notice, Severity
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.network import Network
from uspr_core.domain.traffic import Traffic
from uspr_core.routing.forwarding import Forwarding, sum_by
from uspr_core.routing.routes import NO_PATH, Hops, Routes

SAMPLING_ERROR = 0.05
"""By this share, two routers' counts of the same flows may differ."""


def transit_flow_notices(network: Network, flows: Traffic) -> list[Notice]:
    """The notice that stops a plan if too much of the flows may be copies. They must fit the network."""
    if not flows.mbps.any():
        return []
    hops = Hops(network)
    routes = Routes.of(hops, Problem(network, {}).current_weights)
    tail, head, _, share = Forwarding.of(routes).next_hops
    exported = np.zeros(hops.exit_cost.size)
    exported[hops.cells_of(flows.pairs)] = flows.mbps.mean(axis=0)
    arriving = sum_by(head, exported[tail] * share, len(exported))
    arriving[hops.exit_cost.ravel() < NO_PATH] = 0  # It may leave the network there.
    transit_mbps, shown_mbps = (
        by_cell.reshape(hops.exit_cost.shape).sum(axis=0)
        for by_cell in (arriving, np.minimum(arriving, exported))
    )
    vouched = [router.name for router in network.routers if router.edge_flows]
    is_suspect = (shown_mbps > (1 - SAMPLING_ERROR) * transit_mbps) & ~np.isin(hops.routers, vouched)
    copied_mbps, total_mbps = shown_mbps[is_suspect].sum(), exported.sum()
    if copied_mbps <= MAX_COPIED_SHARE * (total_mbps - copied_mbps):
        return []
    suspects = readers.Names.of(list(compress(hops.routers, is_suspect)))
    return [readers.may_be_copies(suspects, copied_mbps / total_mbps).with_severity(Severity.STOPS_ALL_RUNS)]
