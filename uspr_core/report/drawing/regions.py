"""The areas of a network on its map: each is a pale band under its links."""

import colorsys
from typing import NamedTuple

from uspr_core.domain.topology.areas import CORES, area_in_words
from uspr_core.domain.topology.network import Network
from uspr_core.report.drawing.layout import Layout

CORE_COLOUR = "#e7eaee"
CORE_WIDTH, OTHER_WIDTH = 40.0, 26.0
"""The core's band is the wider, so that both show where a circuit is in both levels."""

FIRST_HUE, HUE_STEP = 0.74, 0.618
"""The golden section keeps any number of hues apart."""


class Region(NamedTuple):
    name: str
    colour: str
    width: float
    lines: list[tuple[complex, complex]]
    """One for each pair of neighbours."""

    def middles(self) -> list[complex]:
        """Those of its lines, the most central first."""
        points = [(start + end) / 2 for start, end in self.lines]
        centre = sum(points) / len(points)
        return sorted(points, key=lambda point: abs(point - centre))


def regions(network: Network, layout: Layout, zoom: float) -> list[Region]:
    """The core first, since it lies lowest. A network of one area has none."""
    if not network.has_several_areas():
        return []
    areas = sorted(network.areas(), key=lambda area: area not in CORES)
    others = [area for area in areas if area not in CORES]

    def region(area: str) -> Region:
        pairs = {tuple(sorted((link.source, link.target))) for link in network.links if area in link.areas}
        lines = [(layout.points[start], layout.points[end]) for start, end in sorted(pairs)]
        if area in CORES:
            return Region(area_in_words(area), CORE_COLOUR, CORE_WIDTH * zoom**2, lines)
        return Region(area_in_words(area), _tint(others.index(area)), OTHER_WIDTH * zoom**2, lines)

    return list(map(region, areas))


def _tint(number: int) -> str:
    """A colour that is paler than any link's."""
    channels = colorsys.hls_to_rgb((FIRST_HUE + number * HUE_STEP) % 1, 0.9, 0.65)
    return "#" + bytes(round(255 * channel) for channel in channels).hex()
