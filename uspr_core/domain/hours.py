"""Hours of the day, as `--hours 2-6` gives them."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import datetime
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple, Self
from zoneinfo import ZoneInfo

from uspr_core.domain.errors import InputError

if TYPE_CHECKING:  # NumPy is slow to import, and every command's options lead here.
    from uspr_core.domain.traffic import Traffic


class Hours(NamedTuple):
    """From `start` o'clock up to `end` o'clock. They run past midnight if `end` is the smaller."""

    start: int
    end: int

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"([0-9]{1,2})-([0-9]{1,2})", text.strip())
        if not match or int(match[1]) > 23 or int(match[2]) > 24 or int(match[1]) == int(match[2]):
            raise InputError.of(
                f"{text!r} is not a range of hours",
                "Give two different hours from 0 to 24, such as 2-6 for 02:00 to 06:00, or 22-4",
            )
        return cls(int(match[1]), int(match[2]))

    def __str__(self) -> str:
        return f"{self.start}-{self.end}"

    def in_words(self, timezone: str) -> str:
        return f"from {self.start:02}:00 to {self.end:02}:00 ({timezone})"

    def includes(self, time: datetime, timezone: str) -> bool:
        hour = time.astimezone(ZoneInfo(timezone)).hour
        if self.start < self.end:
            return self.start <= hour < self.end
        return hour >= self.start or hour < self.end

    def of(self, window: "Traffic", timezone: str) -> "Traffic":
        """The matrices in these hours of any day. Raises InputError if they have no traffic."""
        is_kept = [time is not None and self.includes(time, timezone) for time in window.timestamps]
        if not (mbps := window.mbps[is_kept]).any():
            raise InputError.of(
                f"the window has no traffic {self.in_words(timezone)}",
                "Give other hours, or ingest traffic that has times",
            )
        times = tuple(compress(window.timestamps, is_kept))
        return replace(window, timestamps=times, mbps=mbps, stated=None)


def hours_of_day(times: Iterable[datetime | None], timezone: str) -> list[int]:
    """The hours, from 0 to 23, in which any of the times lies."""
    return sorted({time.astimezone(ZoneInfo(timezone)).hour for time in times if time})


def spans(hours: Collection[int]) -> list[Hours]:
    """The hours as the fewest ranges. One may run past midnight."""
    starts = [hour for hour in sorted(hours) if (hour - 1) % 24 not in hours]
    if hours and not starts:
        return [Hours(0, 24)]
    lengths = (next(ahead for ahead in range(24) if (start + ahead) % 24 not in hours) for start in starts)
    return [Hours(start, (start + length) % 24 or 24) for start, length in zip(starts, lengths, strict=True)]
