"""Measured traffic, as matrices or as interface counters, and the one matrix that weights are planned on."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import chain
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from uspr_core.domain.flow_records import FlowPart

Pair = tuple[str, str]
"""A source router and a target router."""

Demands = Mapping[Pair, float]
"""Mbit/s between different routers. Pairs without traffic are absent."""

RATES_IN_CACHE = 2**17
"""A percentile is much faster in blocks that a processor's cache holds, and needs no copy of the window."""


@dataclass(frozen=True, eq=False)
class Traffic:
    """Traffic matrices, oldest first. An array, not a pydantic type: a year has millions of rates."""

    pairs: tuple[Pair, ...]
    timestamps: tuple[datetime | None, ...]
    """In UTC. None for a matrix whose file gives no time."""
    mbps: NDArray[np.float64]
    """One row per timestamp and one column per pair. A pair missing from a matrix is 0."""
    stated: NDArray[np.bool_] | None = None
    """Which of the rates the files gave, as opposed to leaving them out. None means all."""
    flow_parts: tuple[FlowPart, ...] = ()
    """What the rates from flow collectors are the sum of. Later files may add to those."""
    is_from_flows: bool = False
    """Whether flow collectors measured it, so that its targets are BGP's next hops."""

    def __post_init__(self) -> None:
        if self.mbps.shape != (len(self.timestamps), len(self.pairs)):
            raise ValueError("traffic needs one row per timestamp and one column per pair")

    @classmethod
    def of(cls, demands: Demands, timestamp: datetime | None = None) -> Self:
        """A single matrix."""
        return cls(tuple(demands), (timestamp,), np.array([list(demands.values())], dtype=np.float64))

    @classmethod
    def stacked(cls, parts: Sequence["Traffic"]) -> Self:
        """The matrices of all the parts, in their order."""
        column = {
            pair: place for place, pair in enumerate(dict.fromkeys(chain(*(one.pairs for one in parts))))
        }
        timestamps = tuple(chain(*(one.timestamps for one in parts)))
        mbps, row = np.zeros((len(timestamps), len(column))), 0
        for part in parts:
            mbps[row : (row := row + len(part)), [column[pair] for pair in part.pairs]] = part.mbps
        return cls(tuple(column), timestamps, mbps)

    def __len__(self) -> int:
        return len(self.timestamps)

    def rows(self, rows: slice) -> "Traffic":
        return Traffic(self.pairs, self.timestamps[rows], self.mbps[rows])

    def grown(self, growth: float) -> "Traffic":
        return self if growth == 1 else Traffic(self.pairs, self.timestamps, growth * self.mbps)

    def hourly(self) -> "Traffic":
        """The mean of the matrices in each clock hour. A matrix without a time is an hour by itself.

        A matrix without any traffic does not count, as in `planning_matrix`.
        """
        hours: dict[datetime | int, list[int]] = defaultdict(list)
        for row in np.flatnonzero(self.mbps.any(axis=1)).tolist():
            time = self.timestamps[row]
            hours[time.replace(minute=0, second=0, microsecond=0) if time else row].append(row)
        starts = tuple(hour if isinstance(hour, datetime) else None for hour in hours)
        if len(hours) == len(self):
            return Traffic(self.pairs, starts, self.mbps)
        means = np.array([self.mbps[rows].mean(axis=0) for rows in hours.values()])
        return Traffic(self.pairs, starts, means.reshape(len(hours), len(self.pairs)))

    def readdressed(self, targets: Mapping[Pair, str]) -> "Traffic":
        """With these pairs' traffic going to other targets. Pairs that then agree add up."""
        pairs = [(pair[0], targets.get(pair, pair[1])) for pair in self.pairs]
        column = {pair: place for place, pair in enumerate(dict.fromkeys(pairs))}
        columns = np.array([column[pair] for pair in pairs], np.intp)
        mbps = np.array([np.bincount(columns, row, len(column)) for row in self.mbps], np.float64)
        return Traffic(tuple(column), self.timestamps, mbps.reshape(len(self), len(column)))

    def planning_matrix(self, percentile: float, growth: float = 1.0) -> Demands:
        """Each demand at its percentile over the matrices, times the growth factor.

        A matrix without any traffic does not count: a collector that failed must lower no percentile.
        """
        if not (is_measured := self.mbps.any(axis=1)).any():
            return {}
        blocks = np.array_split(self.mbps, min(len(self.pairs), 1 + self.mbps.size // RATES_IN_CACHE), axis=1)
        series = (np.sort(block[is_measured].T.copy()) for block in blocks)
        rates = growth * np.concatenate([np.percentile(one, percentile, axis=1) for one in series])
        return {pair: rate for pair, rate in zip(self.pairs, rates.tolist(), strict=True) if rate > 0}


INTERVAL_S = 300
"""Counters become rates over this time, or over a multiple of it if they are polled less often."""

READING = np.dtype([("meter", "<u4"), ("seconds", "<f8"), ("value", "<f8")])
"""A meter by its position, a time in seconds since 1970, and Mbit/s or octets."""


DIPS_OF_A_TOTAL = 0.25
"""Octets that dip at a greater share of their steps are no running total."""


def dips(totals: NDArray[np.float64]) -> NDArray[np.bool_]:
    """For each step of a series of octets, whether it is a fall that no reset or 32-bit wrap explains."""
    return (np.diff(totals) < 0) & (totals[1:] > totals[:-1] / 4) & (not 2**31 < totals.max() < 2**32)


class Meter(NamedTuple):
    """One direction of one interface, under the names that its source gave."""

    router: str
    interface: str
    is_out: bool
    is_total: bool
    """Whether it reads a running total of octets, and not a rate."""
    series: str = ""
    """What else tells it from others of these names, such as the label of a replica of Prometheus."""


@dataclass(frozen=True, eq=False)
class Counters:
    """Interface counters as they were polled. A total becomes a rate only beside the next poll."""

    meters: tuple[Meter, ...] = ()
    readings: NDArray[np.void] = field(default_factory=lambda: np.zeros(0, READING))

    @classmethod
    def joined(cls, parts: Sequence["Counters"]) -> Self:
        """With the readings ordered by meter and time. Of two for one meter and time, the later counts."""
        used = [np.flatnonzero(np.bincount(part.readings["meter"])).tolist() for part in parts]
        meters = sorted({part.meters[at] for part, own in zip(parts, used, strict=True) for at in own})
        position, start = {meter: at for at, meter in enumerate(meters)}, 0
        readings = np.concatenate([np.zeros(0, READING), *(part.readings for part in parts)])
        for part in parts:
            positions = np.array([position.get(meter, 0) for meter in part.meters], np.uint32)
            readings["meter"][start : (start := start + len(part))] = positions[part.readings["meter"]]
        readings = readings.take(np.lexsort((readings["seconds"], readings["meter"])))
        is_last = np.ones(len(readings), np.bool_)
        is_last[:-1] = (np.diff(readings["meter"]) != 0) | (np.diff(readings["seconds"]) != 0)
        return cls(tuple(meters), readings if is_last.all() else readings[is_last])

    def __len__(self) -> int:
        return len(self.readings)

    def series(self) -> Iterator[tuple[Meter, NDArray[np.float64], NDArray[np.float64]]]:
        """Each meter of joined counters, with its times and values."""
        ends = np.searchsorted(self.readings["meter"], range(len(self.meters) + 1))
        for meter, start, end in zip(self.meters, ends, ends[1:], strict=False):
            yield meter, self.readings["seconds"][start:end], self.readings["value"][start:end]

    def thinned(self) -> "Counters":
        """Joined counters without the totals that add nothing: those inside an interval, unless they fall."""
        meter, seconds, value = (self.readings[name] for name in ("meter", "seconds", "value"))
        goes_on = (np.diff(meter) == 0) & (np.diff(seconds // INTERVAL_S) == 0) & (np.diff(value) >= 0)
        is_inside = np.array([one.is_total for one in self.meters], np.bool_)[meter]
        is_inside &= np.r_[False, goes_on] & np.r_[goes_on, False]
        return Counters(self.meters, self.readings[~is_inside])
