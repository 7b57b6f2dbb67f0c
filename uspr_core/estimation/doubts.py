"""What may be wrong with the counters of a link, an interface or a router."""

from collections.abc import Collection
from enum import Enum

from uspr_core.domain.catalogue import counters
from uspr_core.domain.notice import Notice


class Doubt(Enum):
    """Each value is the wording for a list of names. The gravest come first."""

    IDLE = counters.idle
    UNBALANCED = counters.unbalanced
    UNDECIDED = counters.undecided
    OVER_CAPACITY = counters.over_capacity
    SPIKES = counters.spikes
    ENDS_APART = counters.ends_apart
    CONTRADICTED = counters.contradicted
    NAMESAKES = counters.namesakes
    STRANGERS = counters.strangers
    WRAPPING = counters.wrapping
    NO_TOTALS = counters.no_totals
    UNCOUNTED = counters.uncounted
    OUTAGE = counters.outage
    REPEATS = counters.repeats


Doubts = Collection[tuple[Doubt, str]]


def names_with(doubt: Doubt, doubts: Doubts) -> list[str]:
    return sorted(name for kind, name in doubts if kind is doubt)


def as_notices(doubts: Doubts) -> list[Notice]:
    """One notice for each kind."""
    return [doubt.value(names) for doubt in Doubt if (names := names_with(doubt, doubts))]
