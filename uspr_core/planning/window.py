"""Finds gaps and outages in a window of traffic, so that a broken collector cannot cause a plan."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import compress, pairwise
from statistics import median_low

import numpy as np
from numpy.typing import NDArray

from uspr_core.domain.catalogue import window
from uspr_core.domain.errors import RefusedError
from uspr_core.domain.notice import Notice, Severity
from uspr_core.domain.topology.network import Network
from uspr_core.domain.traffic import Traffic

STALE_AFTER = timedelta(days=2)

COLLAPSED_BELOW = 0.05
"""Of a busy matrix's total. A backbone's quietest hour is well above this."""

MATERIAL_SHARE = 0.05
"""Of all traffic. Routers that carry less can be silent without stopping a run."""

OUTAGE_MATRICES = 6
"""A shorter silence may be chance."""


def fitted_to_topology(traffic: Traffic, network: Network) -> tuple[Traffic, tuple[Notice, ...]]:
    """Stored traffic under the names that the topology has now, and a warning if some is left out.

    A router may have left the topology since, and an anycast destination may have become another's alias.
    """
    sources = {router.name for router in network.routers}
    targets = {name: name for name in sources}
    targets |= {name: one.name for one in network.anycast for name in (one.name, *one.aliases)}
    if all(source in sources and targets.get(target) == target for source, target in traffic.pairs):
        return traffic, ()
    columns = defaultdict(list)
    for column, (source, target) in enumerate(traffic.pairs):
        if source in sources and target in targets:
            columns[source, targets[target]].append(column)
    mbps = np.zeros((len(traffic), len(columns)))
    for position, merged in enumerate(columns.values()):
        mbps[:, position] = traffic.mbps[:, merged].sum(axis=1)
    fitted, measured = (
        Traffic(tuple(columns), traffic.timestamps, mbps),
        list(compress(traffic.pairs, np.count_nonzero(traffic.mbps, axis=0))),
    )
    if not (gone := {a for a, _ in measured} - sources | {b for _, b in measured} - targets.keys()):
        return fitted, ()
    return fitted, (window.traffic_left_out(1 - mbps.sum() / traffic.mbps.sum(), sorted(gone)),)


def window_flaws(network: Network, traffic: Traffic, now: datetime | None = None) -> list[Notice]:
    """What is wrong with the window, the most severe first. Its age is judged only if `now` is given."""
    return sorted(_flaws(network, traffic, now), key=lambda flaw: -flaw.severity)


def require_sound_window(
    network: Network,
    traffic: Traffic,
    now: datetime | None = None,
    causes: Sequence[Notice] = (),
    others: Sequence[Notice] = (),
) -> None:
    """Raise RefusedError if the window must not cause a plan.

    Only an unattended run gives `now`. It is held to more, since nobody chose its window. `causes` are
    what may have broken it, for the refusal to include. `others` are further notices about the inputs,
    whose severity counts like that of the window's own flaws.
    """
    least = Severity.STOPS_ALL_RUNS if now is None else Severity.STOPS_UNATTENDED_RUNS
    if severe := [flaw for flaw in (*_flaws(network, traffic, now), *others) if flaw.severity >= least]:
        stopping = [flaw for flaw in severe if flaw.severity is Severity.STOPS_ALL_RUNS]
        if not stopping:
            remedy = ["Check the collector, or start a run by hand to plan on this window all the same."]
        elif all(flaw in others for flaw in stopping):
            remedy = []  # Each has its own.
        else:
            remedy = ["Ingest the missing traffic or, if it has really gone, shorten window_days."]
        raise RefusedError(" ".join(map(str, ["No plan was made.", *severe, *causes, *remedy])))


def _flaws(network: Network, traffic: Traffic, now: datetime | None) -> Iterator[Notice]:
    if not traffic.mbps.any():
        yield window.no_traffic().with_severity(Severity.STOPS_ALL_RUNS)
        return
    times = [time for time in traffic.timestamps if time is not None]
    if now and times and now - times[-1] > STALE_AFTER:
        yield window.stale((now - times[-1]).days, times[-1]).with_severity(Severity.STOPS_UNATTENDED_RUNS)
    yield from _gaps(times)
    totals = traffic.mbps.sum(axis=1)
    collapsed = totals < COLLAPSED_BELOW * np.percentile(totals, 90, method="lower")
    if collapsed.any():
        flaw = window.collapse(COLLAPSED_BELOW, int(collapsed.sum()), len(traffic), bool(collapsed[-1]))
        yield flaw.with_severity(_outage_severity(collapsed))
    sent = _sent_mbps(traffic)
    yield from _missing_routers(network, traffic, {router for router, mbps in sent.items() if mbps.any()})
    yield from _silenced_routers({router: mbps[~collapsed] for router, mbps in sent.items()})


def _gaps(times: list[datetime]) -> Iterator[Notice]:
    spans = [(later - earlier, earlier) for earlier, later in pairwise(times) if later > earlier]
    if not spans:
        return
    interval = median_low(span for span, _ in spans)
    if missing := sum(max(0, round(span / interval) - 1) for span, _ in spans):
        longest, since = max(spans)
        flaw = window.gaps(missing, missing + len(times), since, since + longest)
        yield flaw.with_severity(Severity.STOPS_UNATTENDED_RUNS) if missing > len(times) else flaw


def _sent_mbps(traffic: Traffic) -> dict[str, NDArray[np.float64]]:
    """What each router sends in each matrix. Collectors measure at the ingress, so that is what they lose."""
    columns = defaultdict(list)
    for column, (source, _) in enumerate(traffic.pairs):
        columns[source].append(column)
    return {router: traffic.mbps[:, own].sum(axis=1) for router, own in columns.items()}


def _missing_routers(network: Network, traffic: Traffic, senders: set[str]) -> Iterator[Notice]:
    """The flaw for routers that receive traffic and send none, which have probably lost their flow exporter.

    A router that does neither only gives transit.
    """
    volumes = traffic.mbps.sum(axis=0)
    receivers = {target for _, target in compress(traffic.pairs, volumes)}
    names = (receivers - senders - network.lans()) & {router.name for router in network.routers}
    if names:
        share = volumes[[target in names for _, target in traffic.pairs]].sum() / volumes.sum()
        flaw = window.routers_send_nothing(sorted(names), share)
        yield flaw.with_severity(Severity.STOPS_UNATTENDED_RUNS) if share >= MATERIAL_SHARE else flaw


def _silenced_routers(sent: dict[str, NDArray[np.float64]]) -> Iterator[Notice]:
    """The flaw for routers that usually send, and were silent for a stretch."""
    usual = {router: float(np.median(mbps[mbps > 0])) for router, mbps in sent.items() if mbps.any()}
    silenced = [router for router in usual if _longest_run(sent[router] == 0) >= OUTAGE_MATRICES]
    if silenced:
        share = sum(usual[router] for router in silenced) / sum(usual.values())
        silent_mbps = np.sum([usual[router] * (sent[router] == 0) for router in silenced], axis=0)
        severity = _outage_severity(silent_mbps >= MATERIAL_SHARE * sum(usual.values()))
        yield window.routers_fell_silent(sorted(silenced), share).with_severity(severity)


def _outage_severity(broken: NDArray[np.bool_]) -> Severity:
    """How severe an outage is, given which matrices it affects.

    A percentile survives an outage that is over, while one that goes on may hide anything.
    """
    ongoing = len(broken) if broken.all() else int(np.argmin(broken[::-1]))
    if ongoing >= OUTAGE_MATRICES and 2 * ongoing > len(broken):
        return Severity.STOPS_ALL_RUNS
    if ongoing >= OUTAGE_MATRICES or 2 * broken.sum() > len(broken):
        return Severity.STOPS_UNATTENDED_RUNS
    return Severity.WARNING


def _longest_run(flags: NDArray[np.bool_]) -> int:
    return int(np.diff(np.flatnonzero(np.r_[True, ~flags, True])).max()) - 1
