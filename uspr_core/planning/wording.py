"""How figures and names read in a plan's sentences."""

from collections.abc import Sequence
from datetime import datetime

NAMES_SHOWN = 8


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    more = len(names) - NAMES_SHOWN
    return ", ".join(names[:NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")


def moment(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M} UTC"
