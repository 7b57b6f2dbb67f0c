"""Where a file's flows came from, which tells further flows from a second collector's copies.

Two collectors stamp and sum the same flows differently, so their records cannot be compared. But one
collector writes one format, and fills one file after another. Files that break this may hold copies.
Where files do not say when they were filled, their sums do: two collectors count about the same, and the
flows that come late are fewer.
"""

from collections.abc import Mapping
from typing import NamedTuple

from uspr_core.domain.base import Frozen

PairRates = Mapping[tuple[str, str], float]

MAX_COPIED_SHARE = 0.05
"""Up to this share of the traffic may be copies."""

ALIKE_SHARE = 0.8
"""Two collectors' sums of the same flows have at least this much in common."""

MAX_HANDOVER_S = 10
"""For so long, the periods of a collector's consecutive files may overlap."""


class Period(NamedTuple):
    """In seconds since 1970."""

    start_s: float
    end_s: float

    def overlaps(self, other: "Period") -> bool:
        """Whether they share more than a handover or, if both are short, most of their time."""
        shared_s = min(self.end_s, other.end_s) - max(self.start_s, other.start_s)
        longer_s = max(self.end_s - self.start_s, other.end_s - other.start_s)
        return shared_s > min(MAX_HANDOVER_S, longer_s / 2)


ALWAYS, NEVER = Period(0, 2**40), Period(0, 0)


class FlowOrigin(Frozen):
    format: str
    """The titles by which collectors and their formats differ."""
    exporters: frozenset[str]
    received: Period
    """When the collector took in the file's flows."""
    binned: Period
    """The intervals that the file is for, since pmacct writes one purge to a file for each."""

    def may_repeat(self, other: "FlowOrigin") -> bool:
        """Whether two collectors, or two exports, may have written the same flows."""
        if self.exporters.isdisjoint(other.exporters):
            return False
        at_once = self.received.overlaps(other.received) and self.binned.overlaps(other.binned)
        return at_once or self.format != other.format

    def shares_much_traffic(self, other: "FlowOrigin", own: PairRates, others: PairRates) -> bool:
        """Whether the rates of two files that may repeat each other could be copies, and enough to matter."""
        common = own.keys() & others.keys()
        shared_mbps = sum(min(own[pair], others[pair]) for pair in common)
        if self.format == other.format and self.received == other.received == ALWAYS:
            larger_mbps = sum(max(own[pair], others[pair]) for pair in common)
            if shared_mbps < ALIKE_SHARE * larger_mbps:
                return False
        exporters = {source for source, _ in own} & {source for source, _ in others}
        totals = (sum(mbps for pair, mbps in one.items() if pair[0] in exporters) for one in (own, others))
        return shared_mbps > MAX_COPIED_SHARE * max(totals)
