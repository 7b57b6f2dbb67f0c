"""The window of a network that has interface counters."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np
from sqlalchemy import Connection

from uspr_core.domain.catalogue import counters as wordings
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.network import Network
from uspr_core.domain.traffic import Traffic
from uspr_core.estimation.devices import rates_for
from uspr_core.estimation.history import Sighting, Stretch, stretches, with_later_areas
from uspr_core.estimation.matrices import Estimate, OnIntervals, estimate
from uspr_core.pipeline.settings import Notify, Settings
from uspr_core.planning.window import fitted_to_topology
from uspr_core.store import counters, matrices, networks

PROGRESS_EVERY_S = 2.0


@dataclass(frozen=True, eq=False)
class CountedWindow:
    since: datetime
    stretches: list[Stretch]
    """From the start of that day, so that a day's fit stays the same as the window moves through it."""
    measured: Traffic | None
    arrival: datetime
    """When the newest counters were ingested."""
    fits: Mapping[bytes, bytes] = field(default_factory=dict)


def counted_window(
    connection: Connection, network_id: int, policy: Policy, window: Traffic
) -> CountedWindow | None:
    """The days up to the newest counter or matrix. None if they have no counters."""
    if not (newest := counters.newest(connection, network_id)):
        return None
    since = matrices.days_before(max([newest[0], *filter(None, window.timestamps)]), policy.window_days)
    # A matrix without a time is as new as its ingest, and leaves behind counters that came a window before.
    arrival = None if all(window.timestamps) else matrices.arrival_of_untimed(connection, network_id)
    if newest[0] <= since or (arrival and newest[1] <= matrices.days_before(arrival, policy.window_days)):
        return None
    midnight = since.replace(hour=0, minute=0, second=0, microsecond=0)
    history = sightings(connection, network_id, policy, midnight)
    polls = counters.load(connection, network_id, midnight - timedelta(hours=2))
    rates = rates_for(history[-1].network, polls)
    measured = between(fitted_to_topology(window, history[-1].network)[0], since)
    found = stretches(rates[rates.row_at(midnight) :], history)
    return CountedWindow(since, found, measured or None, newest[1], counters.fits(connection, network_id))


def sightings(connection: Connection, network_id: int, policy: Policy, since: datetime) -> list[Sighting]:
    history = [
        Sighting(with_all_weights(network, policy), *times)
        for network, *times in networks.sightings(connection, network_id, since)
    ]
    return with_later_areas(history)


def with_all_weights(network: Network, policy: Policy) -> Network:
    """Weights that are not known are assumed as plans assume them."""
    if network.deployed_weights():
        return network
    rules = Policy(**policy.model_dump(include={"protocol", "min_weight", "max_weight"}))
    return network.with_weights(Problem(network, {}, rules).current_weights)


def between(traffic: Traffic, since: datetime, until: datetime | None = None) -> Traffic:
    """The matrices after one time and up to another, and any without a time."""
    rows = np.flatnonzero([not at or since < at <= (until or at) for at in traffic.timestamps])
    return Traffic(traffic.pairs, tuple(traffic.timestamps[row] for row in rows), traffic.mbps[rows])


def notifying(notify: Notify) -> OnIntervals:
    """Progress for `estimated` that gives a notice every few seconds, and none if the work is quick."""
    due = time.monotonic() + PROGRESS_EVERY_S

    def progress(done: int, total: int) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + PROGRESS_EVERY_S
            notify(str(wordings.progress(done, total)))

    return progress


def estimated(
    settings: Settings, network: str, window: CountedWindow, progress: OnIntervals | None = None
) -> Estimate | None:
    """Fit what is new, and keep that for the next time. None if no link has counters."""
    found = estimate(window.stretches, window.measured, window.since, window.fits, progress)
    if found and found.fits.keys() != window.fits.keys():
        with settings.database().writing() as connection:
            counters.keep_fits(connection, networks.lock(connection, network).id, found.fits)
    return found
