"""Turns polls into a rate for each interval, interface and direction."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from uspr_core.arrays.types import Floats
from uspr_core.domain.traffic import INTERVAL_S, Counters, Meter
from uspr_core.estimation import totals
from uspr_core.estimation.doubts import Doubt

IN, OUT = 0, 1

MAX_SPAN = 3.5
"""In intervals. Totals that lie further apart give only a mean, which would hide the peaks."""


class Port(NamedTuple):
    """An interface as the counters name it."""

    router: str
    interface: str
    series: str = ""

    @classmethod
    def of(cls, meter: Meter) -> Self:
        return cls(meter.router, meter.interface, meter.series)

    @property
    def device(self) -> tuple[str, str]:
        return self.router, self.series

    def named_for(self, doubt: Doubt) -> str:
        if doubt in (Doubt.STRANGERS, Doubt.NAMESAKES):
            return f"{self.router}{{{self.series}}}" if self.series else self.router
        return f"{self.router} {self.interface}"


@dataclass(frozen=True, eq=False)
class IntervalRates:
    ports: tuple[Port, ...]
    seconds: Floats
    """When each interval starts. Those without any rate are absent."""
    step_s: int
    mbps: Floats
    """By interval, port and direction. NaN where it is not known."""
    unambiguous_mbps: Mapping[int, float] = field(default_factory=dict)
    """For each port whose totals stay below 2^32, the rate at which they could wrap twice between polls."""
    narrow: frozenset[int] = frozenset()
    """The ports that are known to have 32-bit counters."""
    unusable: frozenset[int] = frozenset()
    """The ports that may carry a router's traffic, but whose readings are all left out."""
    doubts: frozenset[tuple[Doubt, str]] = frozenset()

    @classmethod
    def of(cls, counters: Counters) -> Self:
        step_s, found, no_totals = polling_step_s(counters), [], []
        ports = {port: at for at, port in enumerate(dict.fromkeys(map(Port.of, counters.meters)))}
        for meter, seconds, values in counters.series():
            if not meter.is_total:
                intervals, where = np.unique(np.floor(seconds / step_s + 0.5), return_inverse=True)
                found.append((meter, intervals, np.bincount(where, values) / np.bincount(where)))
            elif totals.is_running_total(values):
                fresh = totals.without_stale(seconds, values)
                octets = totals.octets_between(*fresh, MAX_SPAN * step_s)
                found.append((meter, *_spread(fresh[0], octets, step_s)))
            else:
                no_totals.append(ports[Port.of(meter)])
        intervals = np.unique(np.concatenate([np.zeros(0), *(own for _, own, _ in found)]))
        mbps = np.full((len(intervals), len(ports), 2), np.nan)
        for meter, own, values in found:
            mbps[intervals.searchsorted(own), ports[Port.of(meter)], int(meter.is_out)] = values
        limits = {
            ports[Port.of(meter)]: totals.unambiguous_mbps(seconds, values)
            for meter, seconds, values in counters.series()
            if meter.is_total and values.min() < values.max() < totals.WRAP
        }
        narrow = frozenset(ports[Port.of(meter)] for meter in _narrow_meters(counters))
        rates = cls(tuple(ports), intervals * step_s, step_s, mbps, limits, narrow)
        return rates.without_ports(no_totals, Doubt.NO_TOTALS)

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, rows: slice) -> Self:
        return replace(self, seconds=self.seconds[rows], mbps=self.mbps[rows])

    def row_at(self, time: datetime) -> int:
        """The first interval that lies mostly after the time."""
        return int(self.seconds.searchsorted(time.timestamp() - self.step_s / 2))

    def without(self, is_wrong: NDArray[np.bool_], doubt: Doubt) -> Self:
        """Without some readings, and with the doubt for their ports. The mask is broadcast to `mbps`."""
        if not is_wrong.any():
            return self
        ports = np.flatnonzero((is_wrong & ~np.isnan(self.mbps)).any(axis=(0, 2)))
        doubts = self.doubts | {(doubt, self.ports[at].named_for(doubt)) for at in ports}
        return replace(self, mbps=np.where(is_wrong, np.nan, self.mbps), doubts=doubts)

    def without_ports(self, ports: Collection[int], doubt: Doubt) -> Self:
        """With these ports as `unusable`."""
        rates = self.without(np.isin(np.arange(len(self.ports)), list(ports))[:, None], doubt)
        doubts = self.doubts | {(doubt, self.ports[at].named_for(doubt)) for at in ports}
        return replace(rates, unusable=self.unusable.union(ports), doubts=doubts)


def polling_step_s(counters: Counters) -> int:
    """The length of an interval: the multiple of five minutes that is nearest to the time between polls."""
    spacings = [np.median(np.diff(seconds)) for _, seconds, _ in counters.series() if len(seconds) > 1]
    return INTERVAL_S * max(1, round(float(np.median(np.array(spacings or 0))) / INTERVAL_S))


def as_time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def mean(values: Floats, axis: int = 0) -> Floats:
    """Of those that are known, and NaN if none is."""
    count = np.count_nonzero(~np.isnan(values), axis=axis)
    means: Floats = np.nansum(values, axis=axis) / np.where(count, count, np.nan)
    return means


def _narrow_meters(counters: Counters) -> set[Meter]:
    """The counters that are known to have 32 bits.

    A counter is one if it is seen to wrap. So are all of a device whose totals come near 2^32, never pass it,
    and fall: fast traffic can leave a few polls of one counter looking like anything.
    """
    devices, narrow = defaultdict(list), set()
    for meter, seconds, values in counters.series():
        if meter.is_total and len(seconds) > 1:
            devices[meter.router].append((meter, seconds, values))
    for series in devices.values():
        is_near = totals.WRAP / 2 < max(values.max() for *_, values in series) < totals.WRAP
        is_narrow = is_near and any((np.diff(values) < 0).any() for *_, values in series)
        for meter, seconds, values in series:
            if values.max() > values.min() and (is_narrow or totals.wraps(seconds, values).any()):
                narrow.add(meter)
    return narrow


def _spread(seconds: Floats, octets: Floats, step_s: int) -> tuple[Floats, Floats]:
    """The intervals that the polls cover at least half of, and the Mbit/s in the covered part of each."""
    is_known = ~np.isnan(octets)
    firsts = seconds[:-1][is_known] // step_s
    intervals = np.unique(firsts[:, None] + np.arange(MAX_SPAN + 1))

    def within(amounts: Floats) -> Floats:
        sums = np.r_[0, np.cumsum(np.where(is_known, amounts, 0))]
        start, end = (np.interp((intervals + side) * step_s, seconds, sums) for side in (0, 1))
        return np.asarray(end - start)

    covered = within(np.diff(seconds))
    is_kept = covered >= min(step_s, covered.sum()) / 2
    return intervals[is_kept], 8e-6 * within(octets)[is_kept] / covered[is_kept]
