"""Telling running totals from the octets of single intervals, and making rates of the latter."""

import numpy as np

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.errors import InputError
from uspr_core.domain.traffic import DIPS_OF_A_TOTAL, Counters, dips
from uspr_core.readers.diagnostics import Diagnostics
from uspr_core.readers.tables.counter_titles import Quantity

STEPS_TO_TELL = 8
"""Fewer do not show whether octets rise and fall."""

MIN_AGE_OF_A_TOTAL_S = 86_400
"""A counter that has hardly moved within a file has been running for at least this long."""


def as_meant(
    counters: Counters, quantity: Quantity, interval_s: float | None, diagnostics: Diagnostics
) -> Counters:
    """Rates and running totals as they are, and the octets of single intervals as rates."""
    if quantity is Quantity.RATE or not counters:
        return counters
    if quantity is Quantity.DELTA:
        interval_s = interval_s or _poll_step_s(counters)
    elif not (
        _rise_and_fall(counters) or (interval_s and quantity is Quantity.OCTETS and _are_level(counters))
    ):
        if interval_s and quantity is Quantity.OCTETS:
            diagnostics.notice(says.octets_read_as_totals())
        return counters
    if not interval_s:
        remedy = (
            "If each row has the octets of one interval, give --interval SECONDS. If it has octets per "
            "second, as an RRD does, call the columns in_bytes/s and out_bytes/s"
        )
        raise InputError.of("the octets are no running totals, and their interval is not known", remedy)
    diagnostics.notice(says.octets_of_each_interval(interval_s))
    counters.readings["value"] *= 8e-6 / interval_s
    return Counters(tuple(meter._replace(is_total=False) for meter in counters.meters), counters.readings)


def _poll_step_s(counters: Counters) -> float | None:
    steps = np.concatenate([np.diff(seconds) for _, seconds, _ in counters.series()])
    return float(np.median(steps)) if steps.size else None


def _rise_and_fall(counters: Counters) -> bool:
    series = [values for _, _, values in counters.series() if not 2**31 < values.max() < 2**32]
    steps = sum(np.count_nonzero(np.diff(values)) for values in series)
    return bool(
        steps >= STEPS_TO_TELL and sum(dips(values).sum() for values in series) > DIPS_OF_A_TOTAL * steps
    )


def _are_level(counters: Counters) -> bool:
    """Whether most series drift as traffic does over a few polls.

    As running totals, they would all have started less than a day before the first poll, and yet longer
    before it than the file lasts.
    """
    verdicts = []
    for _, seconds, values in counters.series():
        if change := np.ptp(values):
            span_s = seconds[-1] - seconds[0]
            verdicts.append(span_s < span_s * values.min() / change < MIN_AGE_OF_A_TOTAL_S)
    return 2 * sum(verdicts) > len(verdicts)
