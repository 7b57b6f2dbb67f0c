"""Finds the routers that may export flows which they only forward, so that those count twice.

Such a router shows, for every destination, all the traffic that reaches it. One that shows less is cleared.
If it shows far less, it passes that traffic on beside its own, which may clear the next router. Any other may
instead have much traffic of its own, which sums of flows cannot tell.

Each stretch of the window is judged alone, so that an exporter's outage or a failure clears nobody for good.
"""

from collections.abc import Iterable

import numpy as np

from uspr_core.domain.catalogue import readers
from uspr_core.domain.flow_origin import MAX_COPIED_SHARE
from uspr_core.domain.notice import Notice, Severity
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.network import Network
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.window import fitted_to_topology
from uspr_core.routing.areas import routes_of
from uspr_core.routing.forwarding import Forwarding
from uspr_core.routing.hops import NO_PATH, Hops, Mask, Rates

COUNTING_ERROR = 0.25
"""By this share, sampling and uneven hashing may make two routers' counts of the same flows differ."""

MAX_UNSHOWN_SHARE = 0.01
"""Of a router's transit. If more is missing from its flows, beyond that error, it is cleared."""

MAX_STRETCHES = 24


def transit_flow_notices(network: Network, flows: Traffic, carriers: Iterable[Network] = ()) -> list[Notice]:
    """The notice that stops a plan if too much of the flows may be copies.

    `carriers` are the topologies that may have carried the flows, if the network is not the only one.
    """
    vouched = [router.name for router in network.routers if router.edge_flows]
    for carrier in carriers or [network]:
        fitted, _ = fitted_to_topology(flows, carrier)
        copies, total = _copies_in_window(carrier, fitted, vouched), fitted.mbps.sum()
        if (copied := sum(copies.values())) > MAX_COPIED_SHARE * (total - copied):
            notice = readers.may_be_copies(readers.Names.of(list(copies)), copied / total)
            return [notice.with_severity(Severity.STOPS_ALL_RUNS)]
    return []


def _copies_in_window(network: Network, flows: Traffic, vouched: list[str]) -> dict[str, float]:
    """The routers that are not cleared, each with the sum of its rates that may be copies."""
    if not flows.mbps.any():
        return {}
    hops = Hops(network)
    forwarding = Forwarding.of(routes_of(hops, Problem(network, {}).current_weights))
    cells, copies = hops.cells_of(flows.pairs), np.zeros(len(hops.routers))
    for stretch in np.array_split(flows.mbps, min(len(flows), MAX_STRETCHES)):
        exported = np.zeros(hops.exit_cost.shape)
        exported.flat[cells] = stretch.sum(axis=0)
        copies += _possible_copies(hops, forwarding, exported, np.isin(hops.routers, vouched))
    return {router: copied for router, copied in zip(hops.routers, copies.tolist(), strict=True) if copied}


def _possible_copies(hops: Hops, forwarding: Forwarding, exported: Rates, is_vouched: Mask) -> Rates:
    """By router, how much of what it exports may be copies. `exported` is by destination and router."""
    exports_no_transit = is_vouched
    while True:
        arriving = _arriving(hops, forwarding, exported, exports_no_transit)
        transit, shown = arriving.sum(axis=0), np.minimum(arriving, exported).sum(axis=0)
        shows_far_less = shown < (1 - COUNTING_ERROR) * transit
        if not (shows_far_less & ~exports_no_transit).any():
            break
        exports_no_transit = exports_no_transit | shows_far_less
    unshown = np.maximum((1 - COUNTING_ERROR) * arriving - exported, 0).sum(axis=0)
    return np.where(exports_no_transit | (unshown > MAX_UNSHOWN_SHARE * transit), 0.0, shown)


def _arriving(hops: Hops, forwarding: Forwarding, exported: Rates, exports_no_transit: Mask) -> Rates:
    """By destination and router, the least traffic that reaches the router and must go on from there."""
    own, arriving = exported.ravel(), np.zeros(exported.size)
    adds_up, may_leave = np.tile(exports_no_transit, len(exported)), hops.exit_cost.ravel() < NO_PATH
    for tail, head, _, share in forwarding.layers:
        sent = np.where(adds_up[tail], own[tail] + arriving[tail], np.maximum(own[tail], arriving[tail]))
        np.add.at(arriving, head, np.where(may_leave[head], 0, sent * share))
    return arriving.reshape(exported.shape)
