"""Finds what a window of traffic lacks, and leaves out the matrices that are known to be wrong."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import compress, groupby, pairwise
from statistics import median_low

import numpy as np
from numpy.typing import NDArray

from uspr_core.domain.catalogue import window
from uspr_core.domain.notice import Notice
from uspr_core.domain.topology.network import Network
from uspr_core.domain.traffic import Traffic
from uspr_core.routing.loads import utilizations, window_loads_mbps

Flags = NDArray[np.bool_]

COLLAPSED_BELOW = 0.05
"""Of a busy matrix's total. A backbone's quietest hour is well above this."""

MATERIAL_SHARE = 0.05
"""Of all traffic. A matrix that lacks less still counts as right."""

OUTAGE_MATRICES = 6
"""A shorter silence may be chance."""

OVERFULL, IMPOSSIBLE = 1.1, 2.0
"""Of a link's capacity. Senders may offer more than the first for a while, but never the second."""

MIN_ANSWERED_PAIRS = 6
"""A window with fewer demands that have traffic in return was written by hand."""


@dataclass(frozen=True, eq=False)
class Survey:
    """What is amiss with a window. planning/gate.py decides what follows from that."""

    traffic: Traffic
    is_collected: bool
    """Whether it looks like a collector's. A person who writes a few demands may mean them as they are."""
    missing: int
    """How many matrices it lacks at its usual interval."""
    is_broken: Flags
    """By matrix: whether it has collapsed, lacks routers that usually send, or is impossible."""
    is_left_out: Flags
    """The same, but for the silences of a window that is not collected."""
    overfull: int
    """How many matrices put a link above `OVERFULL`."""
    mute_share: float
    """The share of the traffic that goes to routers which never send."""
    flaws: tuple[Notice, ...]

    @cached_property
    def usable(self) -> Traffic:
        """The matrices that are not left out."""
        whole, is_kept = self.traffic, ~self.is_left_out
        if is_kept.all() or not is_kept.any():
            return whole
        times, is_from_flows = (
            compress(whole.timestamps, is_kept),
            whole.is_from_flows or bool(whole.flow_parts),
        )
        return Traffic(whole.pairs, tuple(times), whole.mbps[is_kept], is_from_flows=is_from_flows)

    @property
    def losses(self) -> list[Notice]:
        """The flaws that are about missing and broken matrices."""
        return [flaw for flaw in self.flaws if not flaw.is_a(window.routers_send_nothing)]


def fitted_to_topology(traffic: Traffic, network: Network) -> tuple[Traffic, tuple[Notice, ...]]:
    """Stored traffic under the names that the topology has now, and a warning if some is left out.

    A router may have left the topology since, and an anycast destination may have become another's alias.
    A loopback in an area that the dumps did not show was such a destination, and may be a router now.
    """
    sources = {router.name for router in network.routers}
    targets = {
        f"{address}/32": router.name
        for router in network.routers
        for address in filter(None, (router.router_id, *router.addresses))
    }
    targets |= {name: name for name in sources}
    targets |= {name: one.name for one in network.anycast for name in (one.name, *one.aliases)}
    if all(source in sources and targets.get(target) == target for source, target in traffic.pairs):
        return traffic, ()
    columns = defaultdict(list)
    for column, (source, target) in enumerate(traffic.pairs):
        if source in sources and targets.get(target, source) != source:
            columns[source, targets[target]].append(column)
    mbps = np.zeros((len(traffic), len(columns)))
    for position, merged in enumerate(columns.values()):
        mbps[:, position] = traffic.mbps[:, merged].sum(axis=1)
    fitted, measured = (
        Traffic(tuple(columns), traffic.timestamps, mbps, is_from_flows=traffic.is_from_flows),
        list(compress(traffic.pairs, np.count_nonzero(traffic.mbps, axis=0))),
    )
    if not (gone := {a for a, _ in measured} - sources | {b for _, b in measured} - targets.keys()):
        return fitted, ()
    return fitted, (window.traffic_left_out(1 - mbps.sum() / traffic.mbps.sum(), sorted(gone)),)


def survey(network: Network, traffic: Traffic, carriers: Iterable[Network] = ()) -> Survey:
    """Examine traffic that is fitted to the network.

    `carriers` are the topologies that may have carried it, the likeliest first. They are read only as needed.
    """
    if not traffic.mbps.any():
        nothing = np.zeros(len(traffic), np.bool_)
        return Survey(traffic, False, 0, nothing, nothing, 0, 0.0, ())
    is_collected, sent = _is_collected(network, traffic), _sent_mbps(traffic)
    missing, gaps = _gaps([time for time in traffic.timestamps if time])
    # A matrix without a time may be a forecast.
    peaks = _lowest_peaks(traffic, carriers if is_collected and all(traffic.timestamps) else ())
    is_impossible = peaks > IMPOSSIBLE
    impossible = [window.impossible(int(is_impossible.sum()), len(traffic), peaks.max())]
    is_collapsed, collapse = _collapse(traffic, is_impossible)
    is_silent, silence = _silence(sent, ~is_collapsed)
    mute_share, mute = _mute_routers(network, traffic, set(sent))
    is_wrong = is_collapsed | is_impossible
    return Survey(
        traffic,
        is_collected,
        missing,
        is_broken=is_wrong | is_silent,
        is_left_out=is_wrong | is_silent if is_collected else is_wrong,
        overfull=int(np.count_nonzero(peaks > OVERFULL)),
        mute_share=mute_share,
        flaws=(*(impossible if is_impossible.any() else []), *collapse, *silence, *mute, *gaps),
    )


def _is_collected(network: Network, traffic: Traffic) -> bool:
    """Whether it is flows, or most demands between senders have traffic in return, as real demands do."""
    if traffic.is_from_flows or traffic.flow_parts:
        return True
    pairs = set(compress(traffic.pairs, traffic.mbps.sum(axis=0)))
    exits = {one.name: one.exits for one in network.anycast}
    reached = pairs | {(source, router) for source, target in pairs for router in exits.get(target, ())}
    senders = {source for source, _ in pairs}
    answered = [(b, a) in reached for a, b in reached if b in senders and a != b]
    return sum(answered) >= max(MIN_ANSWERED_PAIRS, 0.8 * len(answered))


def _gaps(times: list[datetime]) -> tuple[int, list[Notice]]:
    spans = [(later - earlier, earlier) for earlier, later in pairwise(times) if later > earlier]
    if not spans:
        return 0, []
    interval, (longest, since) = median_low(span for span, _ in spans), max(spans)
    missing = sum(max(0, round(span / interval) - 1) for span, _ in spans)
    return missing, [window.gaps(missing, missing + len(times), since, since + longest)] if missing else []


def _lowest_peaks(traffic: Traffic, carriers: Iterable[Network]) -> NDArray[np.float64]:
    """Each matrix's peak on the topology that carries it best: a link that is down now may have been up.

    All are 0 if the metrics of a topology are not known, or if there is none.
    """
    peaks = None
    for network in carriers:
        if not (weights := network.deployed_weights()):
            return np.zeros(len(traffic))
        loads_mbps = window_loads_mbps(network, fitted_to_topology(traffic, network)[0], weights)
        own = utilizations(network, loads_mbps).max(axis=1)
        peaks = own if peaks is None else np.minimum(peaks, own)
        if peaks.max() <= OVERFULL:
            break
    return np.zeros(len(traffic)) if peaks is None else peaks


def _collapse(traffic: Traffic, is_impossible: Flags) -> tuple[Flags, list[Notice]]:
    totals = traffic.mbps.sum(axis=1)
    busy = np.percentile(totals if is_impossible.all() else totals[~is_impossible], 90, method="lower")
    is_low = totals < COLLAPSED_BELOW * busy
    flaw = window.collapse(COLLAPSED_BELOW, int(is_low.sum()), len(traffic), bool(is_low[-1]))
    return is_low, [flaw] if is_low.any() else []


def _sent_mbps(traffic: Traffic) -> dict[str, NDArray[np.float64]]:
    """What each sender sends in each matrix. Collectors measure at the ingress, so that is what they lose."""
    columns = defaultdict(list)
    for column, (source, _) in enumerate(traffic.pairs):
        columns[source].append(column)
    sent = {router: traffic.mbps[:, own].sum(axis=1) for router, own in columns.items()}
    return {router: mbps for router, mbps in sent.items() if mbps.any()}


def _silence(sent: dict[str, NDArray[np.float64]], is_judged: Flags) -> tuple[Flags, list[Notice]]:
    """The matrices that lack a material share because routers that usually send were silent for a stretch."""
    usual = {router: float(np.median(mbps[mbps > 0])) for router, mbps in sent.items()}
    outages = {router: _long_runs(mbps[is_judged] == 0) for router, mbps in sent.items()}
    silenced, lacking = sorted(router for router in sent if outages[router].any()), np.zeros(len(is_judged))
    for router in silenced:
        lacking[is_judged] += usual[router] / sum(usual.values()) * outages[router]
    flaw = window.routers_fell_silent(silenced, sum(usual[one] for one in silenced) / sum(usual.values()))
    return lacking >= MATERIAL_SHARE, [flaw] if silenced else []


def _long_runs(flags: Flags) -> Flags:
    """The flags that are set in a run of at least `OUTAGE_MATRICES`."""
    runs = [(flag, len(list(run))) for flag, run in groupby(flags.tolist())]
    return np.repeat([flag and size >= OUTAGE_MATRICES for flag, size in runs], [size for _, size in runs])


def _mute_routers(network: Network, traffic: Traffic, senders: set[str]) -> tuple[float, list[Notice]]:
    """The share of the traffic for routers that send none, which have probably lost their flow exporter.

    A router that neither sends nor receives only gives transit.
    """
    volumes = traffic.mbps.sum(axis=0)
    receivers = {target for _, target in compress(traffic.pairs, volumes)}
    names = (receivers - senders - network.lans()) & {router.name for router in network.routers}
    share = float(volumes[[target in names for _, target in traffic.pairs]].sum() / volumes.sum())
    return share, [window.routers_send_nothing(sorted(names), share)] if names else []
