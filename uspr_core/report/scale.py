"""The one scale of utilisation that a plan's maps share."""

import math
from itertools import pairwise
from typing import NamedTuple

COLOURS = ("#bcc5cf", "#76b0d8", "#d67e12", "#c5302a", "#650b2b")
"""Each is darker than the last, so their order survives colour blindness and a grey printer."""

WIDTHS = (1.5, 2.6, 3.8, 5.2, 6.8)
ROUND_STEPS = (1, 1.2, 1.5, 1.8, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 9)
LAST_BAND_FROM = 0.9
"""At most this share of the peak, so that a worthwhile gain shows as a change of colour."""


class Band(NamedTuple):
    floor: float
    label: str
    colour: str
    width: float


def bands_for(peak: float) -> list[Band]:
    """Equal, round bands with the peak in the last, which starts at 100% if any link is overloaded."""
    widest = (LAST_BAND_FROM * peak if peak < 1 else 1) / (len(COLOURS) - 1) or 0.25
    decade = 10 ** math.floor(math.log10(widest))
    step = max(size * decade for size in ROUND_STEPS if size * decade <= widest or size == 1)
    edges = [f"{100 * step * index:.3g}" for index in range(len(COLOURS))]
    labels = [f"{low}\N{EN DASH}{high}%" for low, high in pairwise(edges)]
    labels.append(f"{edges[-1]}% and over")
    return [Band(step * index, *look) for index, look in enumerate(zip(labels, COLOURS, WIDTHS, strict=True))]


def band_of(bands: list[Band], utilization: float) -> Band:
    return next(band for band in reversed(bands) if utilization >= band.floor)
