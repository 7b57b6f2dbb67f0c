"""A matrix for each interval of the counters, and the others that would fit them too.

The work goes by days of one routing. A day's mean counters are fitted first, as they have little noise. That
corrects the prior of each of its intervals, so that a reading which is missing there is filled by the day.
The prior is the gravity model, or else the measured matrix that is nearest in time.

What a day's fit found is returned under a digest of all that it depends on. Given back, it spares the work.
"""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from uspr_core.arrays.types import Floats
from uspr_core.domain.catalogue import counters as wordings
from uspr_core.domain.limits import check_traffic_size
from uspr_core.domain.notice import Notice
from uspr_core.domain.plan import Basis, CounterCheck
from uspr_core.domain.traffic import INTERVAL_S, Demands, Pair, Traffic
from uspr_core.estimation.comparison import Comparison
from uspr_core.estimation.days import Day, counted_days, doubts_of, left_out_share, unused_share
from uspr_core.estimation.doubts import Doubt, as_notices, names_with
from uspr_core.estimation.history import Stretch
from uspr_core.estimation.rates import as_time, mean
from uspr_core.estimation.screening import screened
from uspr_core.estimation.wiring import Wiring

OnIntervals = Callable[[int, int], None]
"""Called with the intervals fitted so far, and all that are to be."""

METHOD = b"3"
"""Part of each digest. Change it with the method."""

UNSEEN_SHARE = 0.02
"""Of a measured matrix, spread over all pairs: sampling misses small demands, and exporters fail."""
TRACE = 1e-4
"""Of the mean demand. A pair that stays below this all day has no traffic."""
AGREEING = 0.05
"""Measured matrices with a lower misfit, and no link that disagrees, need no correction."""
COVERED = 0.9
"""Unless a smaller share of the counted intervals has a matrix, as after a collector has stopped."""

MAX_RATES = 40_000_000
"""Pairs times intervals. Time and memory grow with this, so a larger window gets longer intervals."""
LONGER_STEPS_S = (600, 900, 1200, 1800, 3600)

ALTERNATIVES = 12
DEMAND_SPREAD, MASS_SPREAD = 0.7, 0.7
"""The standard deviations of the logarithms of the factors on other priors: by demand, and by end."""


@dataclass(frozen=True, eq=False)
class Estimate:
    traffic: Traffic
    check: CounterCheck
    notices: tuple[Notice, ...]
    misfit: float
    """Of `traffic` itself."""
    days: Sequence[Day]
    fits: Mapping[bytes, bytes] = field(default_factory=dict)
    guessed_share: float = 0.0
    """Of the traffic: that whose counters are unusable."""
    unused_share: float = 0.0
    """Of the intervals that were polled."""

    @property
    def summary(self) -> Notice:
        return wordings.estimated(self.check.traffic, len(self.traffic), self.check.misfit)

    def alternatives(self, demands: Demands) -> Traffic:
        """Matrices from other priors that would give the same counters as these demands, but for noise."""
        fitters = [day.fitter for day in self.days for _ in day.counted.seconds]
        fitter = max(dict.fromkeys(reversed(fitters)), key=fitters.count)
        days, incidence = [day.counted for day in self.days if day.fitter is fitter], fitter.incidence
        [own] = incidence.columns_of(Traffic.of(demands), np.zeros(1, np.intp))
        polls = sum(np.count_nonzero(~np.isnan(day.mbps), axis=0) for day in days)
        counters = np.where(polls, incidence.shares @ own, np.nan)
        noise, rng = max(day.noise for day in days) / np.sqrt(np.max(polls)), np.random.default_rng(0)
        trust = 0.5 if self.check.traffic is Basis.CORRECTED else 1.0
        ends = max(incidence.source.max(), incidence.target.max()) + 1
        priors, polled = np.zeros((ALTERNATIVES, len(own))), np.zeros((ALTERNATIVES, len(counters)))
        for row in range(ALTERNATIVES):
            sending, receiving = rng.normal(0, MASS_SPREAD, (2, ends))
            logs = (
                rng.normal(0, DEMAND_SPREAD, len(own))
                + sending[incidence.source]
                + receiving[incidence.target]
            )
            priors[row] = own * np.exp(trust * logs)
            polled[row] = counters * rng.normal(1, noise, len(counters)).clip(0)
        found = fitter.fit(priors, polled, noise, fitter.guide(own, counters, noise))
        pairs = tuple(pair for pair, mbps in zip(incidence.pairs, own, strict=True) if mbps)
        return Traffic(pairs, (None,) * ALTERNATIVES, found[:, own > 0])


def estimate(
    stretches: Sequence[Stretch],
    measured: Traffic | None = None,
    since: datetime | None = None,
    fits: Mapping[bytes, bytes] | None = None,
    progress: OnIntervals | None = None,
) -> Estimate | None:
    """The traffic after `since`, with measured matrices as the prior. None if no link has counters."""
    start = since.timestamp() if since else -np.inf
    if not (days := [day for day in counted_days(stretches, measured) if day.counted.seconds[-1] > start]):
        return None
    link_ids, basis, comparison = [link.id for link in days[-1].network.links], Basis.ESTIMATED, None
    if measured and (of_matrices := _of_matrices(days, measured, link_ids)).links:
        basis, comparison = Basis.CORRECTED, of_matrices
        if comparison.misfit < AGREEING and not comparison.disagreeing and _covers(measured, days, start):
            notices = tuple(_notices(days, stretches, basis))
            return Estimate(
                measured, _check(Basis.MEASURED, days, comparison), notices, comparison.misfit, days
            )
    doubts = tuple(_notices(days, stretches, basis))
    sound = [day for day in days if basis is not Basis.ESTIMATED or not day.has_other_routes()]
    days = merged = sound or days
    polled_s = stretches[0].rates.step_s
    if (step_s := _affordable_step_s(days, polled_s, measured)) > polled_s:
        merged = [replace(day, counted=day.counted.merged(step_s)) for day in days]
    fitting = _Fitting(merged, measured, fits or {}, progress)
    traffic, predicted = fitting.traffic(start - (step_s - polled_s), link_ids)
    fitted = _compared(merged, link_ids, predicted)
    notices = (
        *(comparison or fitted).notices(of_matrices=comparison is not None),
        *doubts,
        *([wordings.longer_intervals(step_s // 60)] if step_s > polled_s else []),
    )
    shares = left_out_share(days, traffic), unused_share(sound, stretches, start)
    if measured and all(measured.timestamps):
        traffic = _with_uncounted(traffic, measured, step_s)
    check = _check(basis, days, comparison or fitted)
    return Estimate(traffic, check, notices, fitted.misfit, days, fitting.found, *shares)


def why_no_estimate(stretches: Sequence[Stretch]) -> list[Notice]:
    """Why no interval has a usable count of a link: what was left out, or else how the names differ."""
    if not stretches:
        return [wordings.no_links()]
    network, rates, doubt = stretches[-1]
    if doubt:
        return [doubt]
    wiring = Wiring(network, rates.ports)
    if doubts := screened(rates, wiring).doubts:
        return as_notices(doubts)
    link = next((link for link in network.links if link.source in wiring.ports_of), None)
    if wiring.of_link or not link:
        return [wordings.no_links()]
    found = sorted({rates.ports[port].interface for port in wiring.ports_of[link.source]})
    return [wordings.no_links(), wordings.interfaces_differ(link.source, link.interface or link.id, found)]


def _affordable_step_s(days: Sequence[Day], polled_s: int, measured: Traffic | None) -> int:
    """The shortest intervals, up to an hour, with at most `MAX_RATES` rates or twice the measured ones."""
    rates = sum(len(day.counted.seconds) * len(day.fitter.incidence.pairs) for day in days)
    max_rates = max(MAX_RATES, 2 * measured.mbps.size if measured else 0)
    steps_s = [polled_s, *(step_s for step_s in LONGER_STEPS_S if step_s % polled_s == 0)]
    return next((step_s for step_s in steps_s if rates * polled_s <= max_rates * step_s), steps_s[-1])


def _compared(days: Sequence[Day], link_ids: Sequence[str], predicted: Floats) -> Comparison:
    counted = np.vstack([_by_id(day, day.loads, link_ids) for day in days])
    return Comparison.of(link_ids, predicted, counted, max(day.counted.noise for day in days))


def nearest_matrices(measured: Traffic, day: Day) -> tuple[Floats, Floats]:
    """For each interval, the matrix nearest in time, and the seconds between them. Untimed ones are one."""
    incidence, seconds = day.fitter.incidence, day.counted.seconds
    if not all(measured.timestamps):
        usual = incidence.columns_of(measured, np.arange(len(measured))).mean(axis=0)
        return np.tile(usual, (len(seconds), 1)), np.zeros(len(seconds))
    times = _seconds(measured)
    rows = _nearest(times, seconds)
    return incidence.columns_of(measured, rows), np.abs(times[rows] - seconds)


def with_unseen(matrices: Floats, day: Day) -> Floats:
    gravity = day.fitter.gravity(day.counted.is_core)
    priors: Floats = matrices + gravity / gravity.sum() * (
        UNSEEN_SHARE * matrices.sum(axis=1, keepdims=True) + 1e-9
    )
    return priors


@dataclass
class _Fitting:
    days: Sequence[Day]
    measured: Traffic | None
    known: Mapping[bytes, bytes]
    progress: OnIntervals | None
    found: dict[bytes, bytes] = field(default_factory=dict)
    done: int = 0

    def traffic(self, start: float, link_ids: Sequence[str]) -> tuple[Traffic, Floats]:
        """The matrices after the start, and the loads that those of all the days give."""
        incidences = dict.fromkeys(day.fitter.incidence for day in self.days)
        pairs = dict.fromkeys(pair for one in incidences for pair in one.pairs if pair[0] != pair[1])
        position: dict[Pair, int] = {pair: at for at, pair in enumerate(pairs)}
        seconds = np.concatenate([day.counted.seconds for day in self.days])
        seconds = seconds[seconds > start]
        check_traffic_size(len(seconds), len(pairs), "Estimate a shorter period, or lower window_days")
        mbps, predicted = np.zeros((len(seconds), len(pairs))), []
        for day in self.days:
            matrices, incidence = self._matrices(day), day.fitter.incidence
            predicted.append(_by_id(day, incidence.loads(matrices), link_ids))
            kept = (incidence.source != incidence.target) & (matrices.max(axis=0) > TRACE * matrices.mean())
            columns = np.array([position[pair] for pair in compress(incidence.pairs, kept)], np.intp)
            first = day.counted.seconds.searchsorted(start, "right")
            end = seconds.searchsorted(day.counted.seconds[-1], "right")
            mbps[end - len(matrices) + first : end, columns] = matrices.T[kept, first:].T.copy()
        return Traffic(tuple(pairs), tuple(map(as_time, seconds)), mbps), np.vstack(predicted)

    def _matrices(self, day: Day) -> Floats:
        fitter, counted, shares = day.fitter, day.counted, day.fitter.incidence.shares
        priors = np.ones((1, shares.shape[1]))
        if self.measured:
            priors = with_unseen(nearest_matrices(self.measured, day)[0], day)
        inputs = (shares.data, shares.indices, shares.indptr, counted.mbps, counted.is_core, priors)
        hashed = hashlib.sha256(METHOD + repr(counted.noise).encode())
        for array in inputs:
            hashed.update(np.ascontiguousarray(array).data)
        if stored := self.known.get(digest := hashed.digest()):
            correction, flat = np.split(np.frombuffer(stored, "<f8"), [shares.shape[1]])
            multipliers = flat.reshape(counted.mbps.shape)
            self.done += len(multipliers)
        else:
            correction, multipliers = self._fit(day, priors)
        self.found[digest] = np.r_[correction, multipliers.ravel()].astype("<f8").tobytes()
        return fitter.matrices(priors * correction, counted.mbps, multipliers)

    def _fit(self, day: Day, priors: Floats) -> tuple[Floats, Floats]:
        """The factors by which the day's mean counters correct the priors, and the multipliers."""
        fitter, counted, usual = day.fitter, day.counted, priors.mean(axis=0)
        counters, noise = _mean_counters(counted.mbps), counted.noise / np.sqrt(len(counted.mbps))
        if self.measured:
            correction = fitter.fit(usual[None], counters[None], noise)[0] / usual
        else:
            _, correction = fitter.gravity_fit(counters, noise, counted.is_core)
        if len(counted.mbps) == 1:  # It is fitted already, and a second fit would only follow its noise.
            self._advance(1)
            return correction, np.zeros(counted.mbps.shape)
        priors = priors * correction
        return correction, fitter.multipliers(priors, counted.mbps, counted.noise, advance=self._advance)

    def _advance(self, intervals: int) -> None:
        self.done += intervals
        if self.progress:
            self.progress(self.done, sum(len(day.counted.seconds) for day in self.days))


def _mean_counters(mbps: Floats) -> Floats:
    """A counter that was polled only in the quiet hours has its mean brought to the level of the day."""
    usual, is_known = mean(mbps), ~np.isnan(mbps)
    level = np.nansum(mbps, axis=1) / np.maximum(is_known @ np.nan_to_num(usual), 1e-300)
    return usual / mean(np.where(is_known, level[:, None], np.nan))


def _of_matrices(days: Sequence[Day], measured: Traffic, link_ids: Sequence[str]) -> Comparison:
    """Over the intervals that have a matrix. One without a time is held against the busy intervals."""
    predicted = []
    for day in days:
        matrices, apart_s = nearest_matrices(measured, day)
        loads = _by_id(day, day.fitter.incidence.loads(matrices), link_ids)
        predicted.append(np.where(apart_s[:, None] <= INTERVAL_S / 2, loads, np.nan))
    model, level = np.vstack(predicted), np.concatenate([mean(day.loads, axis=1) for day in days])
    if not all(measured.timestamps) and len(measured) != len(level):
        model[level < np.nanpercentile(level, 90)] = np.nan
    return _compared(days, link_ids, model)


def _covers(measured: Traffic, days: Sequence[Day], start: float) -> bool:
    if not all(measured.timestamps):
        return True
    times, seconds = _seconds(measured), np.concatenate([day.counted.seconds for day in days])
    seconds, spacing_s = seconds[seconds > start], np.median(np.diff(times)) if len(times) > 1 else 0
    return bool(
        np.mean(np.abs(times[_nearest(times, seconds)] - seconds) < max(spacing_s, INTERVAL_S)) >= COVERED
    )


def _with_uncounted(corrected: Traffic, measured: Traffic, step_s: int) -> Traffic:
    """With the measured matrices from times without counters, each demand corrected as on the whole."""
    counted_at, times = _seconds(corrected), _seconds(measured)
    is_apart = np.abs(counted_at[_nearest(counted_at, times)] - times) >= step_s
    if not is_apart.any():
        return corrected
    position = {pair: at for at, pair in enumerate(measured.pairs)}
    columns = [position.get(pair, -1) for pair in corrected.pairs]
    own = np.c_[measured.mbps, np.zeros(len(measured))][:, columns]
    was, became = own[_nearest(times, counted_at)].mean(axis=0), corrected.mbps.mean(axis=0)
    # A demand that was hardly measured then must not be multiplied without end.
    factor = np.minimum(became / np.maximum(was, 1e-300), 2 * became.sum() / max(was.sum(), 1e-300))
    added = own[is_apart] * factor + (became - was * factor).clip(0)
    seconds = np.r_[counted_at, times[is_apart]]
    order = np.argsort(seconds)
    mbps = np.vstack([corrected.mbps, added])[order]
    return replace(corrected, timestamps=tuple(map(as_time, seconds[order])), mbps=mbps)


def _seconds(traffic: Traffic) -> Floats:
    return np.array([time.timestamp() for time in traffic.timestamps if time])


def _nearest(ordered: Floats, seconds: Floats) -> NDArray[np.intp]:
    return np.searchsorted((ordered[:-1] + ordered[1:]) / 2, seconds)


def _by_id(day: Day, loads: Floats, link_ids: Sequence[str]) -> Floats:
    position = {link.id: at for at, link in enumerate(day.network.links)}
    return np.column_stack([loads, np.full(len(loads), np.nan)])[
        :, [position.get(link, -1) for link in link_ids]
    ]


def _check(basis: Basis, days: Sequence[Day], comparison: Comparison) -> CounterCheck:
    unbalanced = tuple(names_with(Doubt.UNBALANCED, doubts_of(days)))
    return CounterCheck(
        traffic=basis, misfit=comparison.misfit, links=comparison.links, unbalanced_routers=unbalanced
    )


def _notices(days: Sequence[Day], stretches: Sequence[Stretch], basis: Basis) -> Iterator[Notice]:
    doubts = doubts_of(days)
    yield from (stretch.doubt for stretch in stretches if stretch.doubt)
    if basis is Basis.ESTIMATED:
        doubts |= {(Doubt.IDLE, link) for day in days for link in day.idle_circuits()}
        if all(np.isnan(day.counted.mbps[:, len(day.network.links) :]).all() for day in days):
            yield wordings.no_edges()
    yield from as_notices(doubts)
