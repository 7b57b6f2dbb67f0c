"""The octets between the polls of one running total."""

import numpy as np
from numpy.typing import NDArray

from uspr_core.arrays.types import Floats
from uspr_core.domain.traffic import DIPS_OF_A_TOTAL, dips

WRAP = 2.0**32
JUMP = 3
"""After a fall, a rate of this many times those beside it shows a reset or a false reading, not traffic."""
ALIKE = 1.5
"""Rates that differ by less than this factor may be the same traffic."""


def is_running_total(totals: Floats) -> bool:
    """False for the octets of single intervals, which lose about as much as they gain."""
    octets, is_dip = np.diff(totals), dips(totals)
    is_often = is_dip.sum() > max(1, DIPS_OF_A_TOTAL * len(octets))
    return not (is_often and -octets[is_dip].sum() > octets[octets > 0].sum() / 2)


def without_stale(seconds: Floats, totals: Floats) -> tuple[Floats, Floats]:
    """The polls without those that gave an older total, as an agent does that answers from a cache.

    Such a poll lies below the totals on both sides of it. Or it repeats a total, and the next rise makes up
    for that, which it would not after an outage.
    """
    if len(totals) < 3 or (np.diff(totals) > 0).all():
        return seconds, totals
    if totals.max() >= WRAP:
        is_behind = np.r_[False, (totals[1:-1] < totals[:-2]) & (totals[:-2] <= totals[2:]), False]
        seconds, totals = seconds[~is_behind], totals[~is_behind]
    is_new = np.r_[True, np.diff(totals) != 0]
    rates = np.diff(totals[is_new]) / np.diff(seconds[is_new])
    is_made_up = np.r_[(rates > 0) & (ALIKE * rates > _highest_beside(rates)), False]
    is_kept = is_new | ~is_made_up[np.cumsum(is_new) - 1]
    return seconds[is_kept], totals[is_kept]


def wraps(seconds: Floats, totals: Floats) -> NDArray[np.bool_]:
    """For each step, whether a 32-bit counter wrapped in it. A reset would seem a burst."""
    octets = np.diff(totals)
    if totals.max() >= WRAP:
        return np.zeros(len(octets), np.bool_)
    rates = octets % WRAP / np.diff(seconds)
    return (octets < 0) & (rates <= ALIKE * _highest_beside(rates))


def unambiguous_mbps(seconds: Floats, totals: Floats) -> float:
    """The rate from which a 32-bit counter can wrap twice between two of these polls.

    Of frequent polls only some are stored, but always those on both sides of a fall.
    """
    spans, falls = np.diff(seconds), np.diff(totals) < 0
    return float(8e-6 * WRAP / np.median(spans[falls] if falls.any() else spans))


def octets_between(seconds: Floats, totals: Floats, max_span_s: float) -> Floats:
    """From each poll to the next, or NaN across a reset or a long gap."""
    spans, octets = np.diff(seconds), np.diff(totals)
    if (falls := octets < 0).any() and totals.max() < WRAP:
        falls &= ~wraps(seconds, totals)
        octets %= WRAP
        octets[spans * _highest_beside(octets / spans) > WRAP] = np.nan  # A gap may hide a whole turn.
    octets[falls | (spans > max_span_s)] = np.nan
    # An agent that answers 0 for a while seems to be reset, and then to send its whole total.
    rate = np.r_[np.nan, np.nan, octets / spans, np.nan]
    octets[np.r_[False, falls][:-1] & ~(rate[2:-1] <= JUMP * np.fmax(rate[:-3], rate[3:]))] = np.nan
    return octets


def _highest_beside(rates: Floats) -> Floats:
    """For each rate, the higher of its neighbours. NaN if it has none."""
    padded = np.r_[np.nan, rates, np.nan]
    return np.asarray(np.fmax(padded[:-2], padded[2:]))
