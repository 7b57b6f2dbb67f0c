"""One state of a network, for the console's map. The browser places the names, since it zooms."""

from collections.abc import Mapping
from typing import NamedTuple

from uspr_core.domain.topology.network import Network
from uspr_core.report.drawing.labels import short_names
from uspr_core.report.drawing.layout import lay_out
from uspr_core.report.drawing.maps import WIDE_MAP, Lane, lanes, zoom_of
from uspr_core.report.drawing.regions import regions
from uspr_core.report.drawing.scale import BANDS, WIDTHS, band_of, width_of


class Stroke(NamedTuple):
    link: str
    lane: Lane
    colour: str
    width: int
    """A position in `WIDTHS`."""


class LiveMap:
    bands = BANDS

    def __init__(
        self, network: Network, utilizations: Mapping[str, float], deployed: Network | None = None
    ) -> None:
        """The utilisations are by link id. Routers lie as in `deployed`, so that a new circuit moves none."""
        self.layout = lay_out(deployed or network, *WIDE_MAP)
        self.zoom = zoom_of(network)
        self.regions = regions(network, self.layout, self.zoom)
        links, lane_of = network.links, lanes(network, self.layout, self.zoom)
        drawn = ((utilizations[links[row].id], links[row], lane_of[row]) for row in network.first_rows())
        ranked, peak = sorted(drawn, key=lambda one: one[0]), max(utilizations.values())
        self.strokes = [
            Stroke(link.id, lane, band_of(share).colour, WIDTHS.index(width_of(share, peak)))
            for share, link, lane in ranked
        ]
        """The emptiest first, so that the fullest are drawn on top."""
        ends = [name for _, link, _ in reversed(ranked) for name in (link.source, link.target)]
        self.names = short_names([*ends, *(router.name for router in network.routers)])
        """Those at the fullest links first. Where names crowd, the earlier one is shown."""
