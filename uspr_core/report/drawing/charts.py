"""The charts' geometry: peak over the window, against changes and in the rollout, and capacity by month."""

import math
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from itertools import groupby, pairwise
from statistics import median
from typing import NamedTuple

from uspr_core.domain.capacity import MonthTotal
from uspr_core.domain.plan import Plan
from uspr_core.domain.policy import Objective
from uspr_core.domain.wording import RATE_UNITS, percent, rate

HEIGHT, TOP, BOTTOM, LEFT, RIGHT = 230, 14, 190, 66, 18
WIDE, NARROW = 1120, 548
HOUR, DAY = 3600, 86400
TIME_STEPS = (
    300,
    900,
    HOUR,
    3 * HOUR,
    6 * HOUR,
    12 * HOUR,
    *(days * DAY for days in (1, 2, 3, 7, 28, 91, 364)),
)
GAP_IN_INTERVALS = 3


class Tick(NamedTuple):
    at: float
    text: str


class Axis(NamedTuple):
    place: Callable[[float], float]
    ticks: list[Tick]
    title: str = ""


class Chart(NamedTuple):
    width: int
    x: Axis
    y: Axis
    lines: dict[str, list[list[complex]]]
    """The unbroken runs of each kind of line."""
    dots: dict[str, list[complex]]


def window_chart(plan: Plan, width: int = WIDE) -> Chart | None:
    """The chart of the peak in each matrix."""
    replay = plan.evidence.replay
    series = {"before": replay.before} | ({"after": replay.after} if plan.changes else {})
    return series_chart(replay.timestamps, series, width, plan.evidence.policy.target_utilization)


def series_chart(
    timestamps: Sequence[datetime | None],
    series: Mapping[str, Sequence[float]],
    width: int,
    target: float | None = None,
) -> Chart | None:
    """The chart of utilisations in each matrix, by kind of line, or None for a single matrix.

    The lines break where matrices are missing, and keep the highest of those that share a pixel.
    """
    if len(timestamps) < 2:
        return None
    times = [at.timestamp() for at in timestamps if at]
    if len(set(times)) == len(timestamps):
        x = _time_axis(min(times), max(times), width)
    else:
        times = list(range(1, len(timestamps) + 1))
        x = _count_axis(len(times), width, "Matrix", first=1)
    y = _value_axis(max(*map(max, series.values()), target or 0))
    longest = GAP_IN_INTERVALS * median(later - earlier for earlier, later in pairwise(times))
    cuts = [0, *(i for i, (a, b) in enumerate(pairwise(times), 1) if b - a > longest), len(times)]

    def runs(peaks: Sequence[float]) -> list[list[complex]]:
        pixels = [(round(x.place(time)), peak) for time, peak in zip(times, peaks, strict=True)]
        return [
            [complex(at, y.place(max(same)[1])) for at, same in groupby(pixels[a:b], lambda pixel: pixel[0])]
            for a, b in pairwise(cuts)
        ]

    lines = {kind: runs(values) for kind, values in series.items()}
    return Chart(width, x, y, lines | _target(target, y, width), {})


def curve_chart(plan: Plan) -> Chart | None:
    evidence = plan.evidence
    if not evidence.curve or evidence.deployed_value is None:
        return None
    bound, chosen = evidence.best_found.lower_bound, plan.value
    if decision := evidence.decision:  # The curve is of scores. A bound says nothing of one behind a floor.
        bound, chosen = None if decision.stuck or decision.excess else decision.lower_bound, decision.score
    x = _count_axis(
        max(len(plan.changes), evidence.curve[-1].changes), NARROW, "Metrics changed", stretch=True
    )
    highest = max(evidence.deployed_value, *(point.value for point in evidence.curve))
    target = None if decision and decision.excess else evidence.policy.target_utilization
    highest = max(highest, chosen or 0, bound or 0, target or 0)
    if decision and decision.excess:
        y = _value_axis(highest, lambda excess: f"{100 * excess:,g}")
    else:
        y = _value_axis(highest, rate if plan.objective is Objective.RESIDUAL else None)
    found = [complex(x.place(point.changes), y.place(point.value)) for point in evidence.curve]
    dots = {"found": found, "deployed": [complex(LEFT, y.place(evidence.deployed_value))]}
    if plan.changes and chosen is not None:
        dots["chosen"] = [complex(x.place(len(plan.changes)), y.place(chosen))]
    lines = {"after": [_staircase(found)]}
    if bound is not None:
        lines["limit"] = [_level(y.place(bound))]
    return Chart(NARROW, x, y, lines | _target(target, y, NARROW), dots)


def rollout_chart(plan: Plan) -> Chart:
    peaks = [plan.deployed_peak_utilization, *(step.peak_utilization for step in plan.rollout.steps)]
    x, y = _count_axis(len(peaks) - 1, NARROW, "Step"), _value_axis(max(peaks))
    points = [complex(x.place(step), y.place(peak)) for step, peak in enumerate(peaks)]
    lines = {"limit": [_level(y.place(max(peaks[0], peaks[-1])))], "after": [_staircase(points)]}
    return Chart(
        NARROW, x, y, lines, {"found": points[1:] if len(points) < 60 else [], "deployed": points[:1]}
    )


def months_chart(
    totals: Sequence[MonthTotal], has_changes: bool, bound_mbps: float, width: int
) -> Chart | None:
    """The chart of the capacity added by each month, or None for a single month or nothing to add."""
    highest = max(totals[-1].add_mbps, totals[-1].add_mbps_without_changes)
    if len(totals) < 2 or not highest:
        return None
    # Each month is a stretch of the axis, so the last one ends at the month after it.
    x, y = _count_axis(len(totals), width, "Months from now"), _in_one_unit(highest)
    series = {"before": [one.add_mbps_without_changes for one in totals]}
    if has_changes:
        series["after"] = [one.add_mbps for one in totals]

    def steps(by_month: list[float]) -> list[complex]:
        corners = enumerate([*by_month, by_month[-1]])
        return _staircase([complex(x.place(month), y.place(mbps)) for month, mbps in corners])

    dots = {"deployed": [complex(x.place(len(totals) - 0.5), y.place(bound_mbps))]} if bound_mbps else {}
    return Chart(width, x, y, {kind: [steps(by_month)] for kind, by_month in series.items()}, dots)


def _in_one_unit(highest_mbps: float) -> Axis:
    """A vertical axis of rates whose title is their unit, so that the ticks stay short."""
    size, unit = next((one for one in RATE_UNITS if highest_mbps >= 10 * one[0]), RATE_UNITS[-1])
    axis = _value_axis(highest_mbps / size, "{:,.6g}".format)
    return Axis(lambda mbps: axis.place(mbps / size), axis.ticks, unit)


def _staircase(points: list[complex]) -> list[complex]:
    return points[:1] + [corner for a, b in pairwise(points) for corner in (complex(b.real, a.imag), b)]


def _level(y: float, width: int = NARROW) -> list[complex]:
    return [complex(LEFT, y), complex(width - RIGHT, y)]


def _target(target: float | None, y: Axis, width: int) -> dict[str, list[list[complex]]]:
    return {"target": [_level(y.place(target), width)]} if target else {}


def _round_step(span: float, most_steps: int) -> float:
    decade = 10.0 ** math.floor(math.log10(span / most_steps))
    return next(size * decade for size in (1, 2, 5, 10) if size * decade * most_steps >= span)


def _value_axis(highest: float, written: Callable[[float], str] | None = None) -> Axis:
    """A vertical axis that starts at zero, so that a small gain looks small. By default it is of shares."""
    step = _round_step(highest or 1.0, 6)
    steps = math.ceil((highest or 1.0) / step)

    def place(value: float) -> float:
        return BOTTOM - (BOTTOM - TOP) * value / (steps * step)

    decimals = max(0, -2 - math.floor(math.log10(step)))
    values = (index * step for index in range(steps + 1))
    return Axis(place, [Tick(place(v), written(v) if written else percent(v, decimals)) for v in values])


def _count_axis(last: int, width: int, title: str, first: int = 0, stretch: bool = False) -> Axis:
    """A horizontal axis of whole numbers.

    With `stretch`, a long one is scaled by square roots, since the first few changes gain most.
    """
    last = max(last, first + 1)
    power = 0.5 if stretch and last > 30 else 1.0

    def place(number: float) -> float:
        return LEFT + (width - LEFT - RIGHT) * math.pow((number - first) / (last - first), power)

    step = max(1, round(_round_step(last, 10 if width == WIDE or last < 100 else 6)))
    numbers = [n for n in range(0, last + 1, step) if n >= first]
    if power < 1:
        round_numbers = (size * 10**exponent for exponent in range(6) for size in (1, 2, 5))
        numbers = [0, *(n for n in round_numbers if last / 100 <= n <= last)]
    return Axis(place, [Tick(place(number), f"{number:,}") for number in numbers], title)


def _time_axis(first: float, last: float, width: int) -> Axis:
    def place(time: float) -> float:
        return LEFT + (width - LEFT - RIGHT) * (time - first) / (last - first)

    most = width // 112
    step = next((step for step in TIME_STEPS if last - first <= most * step), TIME_STEPS[-1])
    pattern = "%Y-%m-%d" if step > 7 * DAY else "%a %d %b" if step >= DAY else "%a %H:%M"
    times = range(math.ceil(first / step) * step, math.floor(last) + 1, step)
    ticks = [Tick(place(time), f"{datetime.fromtimestamp(time, UTC):{pattern}}") for time in times]
    return Axis(place, ticks, "Time (UTC)")
