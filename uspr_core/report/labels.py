"""Places text on the map where it hides least."""

import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from uspr_core.domain.wording import printable
from uspr_core.report.layout import Points

LONGEST_NAME = 20
LINE_HEIGHT = 13.0
CHARACTER_WIDTH = 6.0
"""A typical lower-case letter at the map's font size."""

SIDES = (-1j, 1j, 1, -1, 0.8 - 0.8j, -0.8 - 0.8j, 0.8 + 0.8j, -0.8 + 0.8j)


class Label(NamedTuple):
    text: str
    centre: complex
    size: complex


class Labeller:
    """First come, first served: a label never covers a mark or an earlier label, and avoids lines."""

    def __init__(self, canvas: complex, marks: Iterable[Label], lines: Iterable[complex]) -> None:
        self._canvas = canvas
        self._taken = list(marks)
        self._lines = np.array(list(lines))

    def place(self, text: str, anchor: complex, clearance: float, padding: complex = 0j) -> Label | None:
        size = complex(sum(map(_width, text)), LINE_HEIGHT) + padding
        reach = size / 2 + clearance * (1 + 1j)
        centres, sizes = np.array([(label.centre, label.size) for label in self._taken]).T
        free = []
        for side in SIDES:
            label = Label(
                text,
                self._within(anchor + complex(side.real * reach.real, side.imag * reach.imag), size),
                size,
            )
            if not _touches(centres - label.centre, (sizes + size) / 2):
                free.append(label)
        if not free:
            return None
        self._taken.append(
            min(free, key=lambda label: _touches(self._lines - label.centre, size / 2 + 2 + 2j))
        )
        return self._taken[-1]

    def _within(self, centre: complex, size: complex) -> complex:
        low, high = size / 2, self._canvas - size / 2
        return complex(min(max(centre.real, low.real), high.real), min(max(centre.imag, low.imag), high.imag))


def shortened(name: str) -> str:
    """Both ends are kept, because names differ in their site or in their number."""
    name, half = printable(name), LONGEST_NAME // 2
    return name if len(name) <= LONGEST_NAME else f"{name[:half]}\N{HORIZONTAL ELLIPSIS}{name[1 - half :]}"


def _width(character: str) -> float:
    if unicodedata.east_asian_width(character) in "WF" or character in "MWmw%\N{HORIZONTAL ELLIPSIS}":
        return 1.75 * CHARACTER_WIDTH
    return CHARACTER_WIDTH * (1.25 if character.isupper() else 1.05 if character.isdigit() else 1)


def _touches(offsets: Points, reach: Points | complex) -> int:
    return int(np.count_nonzero((abs(offsets.real) < reach.real) & (abs(offsets.imag) < reach.imag)))
