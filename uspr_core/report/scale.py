"""The one scale of utilisation that a plan's maps share."""

import math
from itertools import pairwise
from typing import NamedTuple

COLOURS = ("#bcc5cf", "#76b0d8", "#d67e12", "#c5302a", "#650b2b")
"""Each is darker than the last, so their order survives colour blindness and a grey printer."""

WIDTHS = (1.5, 2.6, 3.8, 5.2, 6.8)
ROUND_STEPS = (1, 1.5, 2, 2.5, 3, 4, 5, 7.5)


class Band(NamedTuple):
    floor: float
    label: str
    colour: str
    width: float

    @property
    def arrowhead(self) -> float:
        return self.width + 4


def bands_for(peak: float) -> list[Band]:
    """Equal, round bands with the peak in the last, which starts at 100% if any link is overloaded."""
    widest = min(peak, 1.0) / (len(COLOURS) - 1) or 0.25
    decade = 10 ** math.floor(math.log10(widest))
    step = max(size * decade for size in ROUND_STEPS if size * decade <= widest or size == 1)
    edges = [f"{100 * step * index:.3g}" for index in range(len(COLOURS))]
    labels = [f"{low}\N{EN DASH}{high}%" for low, high in pairwise(edges)]
    labels.append(f"{edges[-1]}% and over")
    return [Band(step * index, *look) for index, look in enumerate(zip(labels, COLOURS, WIDTHS, strict=True))]


def band_of(bands: list[Band], utilization: float) -> Band:
    return next(band for band in reversed(bands) if utilization >= band.floor)
