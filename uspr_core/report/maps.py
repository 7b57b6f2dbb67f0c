"""The network before and after, as a weather map: each half of a circuit is the link that leaves that end."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from uspr_core.domain.network import Network, Router
from uspr_core.domain.plan import Plan
from uspr_core.domain.wording import percent
from uspr_core.report.labels import Label, Labeller, shortened
from uspr_core.report.layout import Layout, lay_out
from uspr_core.report.links import LinkState, LinkView, hottest, link_views
from uspr_core.report.scale import Band, band_of, bands_for

SIDE_BY_SIDE_UP_TO_ROUTERS = 24
ALL_NAMED_UP_TO_ROUTERS = 90
NUMBERED_UP_TO_CHANGES = 40
LANE_WIDTH = 12.0


class Lane(NamedTuple):
    """A link's way from its source to the middle of its circuit. Parallel circuits fan out side by side."""

    start: complex
    bend: complex
    tip: complex

    def at(self, share: float) -> complex:
        return self.bend + share * (self.tip - self.bend)


class Arrow(NamedTuple):
    view: LinkView
    state: LinkState
    points: tuple[complex, ...]


class Side(NamedTuple):
    """One of the maps."""

    title: str
    arrows: dict[Band, list[Arrow]]
    peak: Label | None
    peak_at: complex


@dataclass(frozen=True)
class Maps:
    layout: Layout
    routers: tuple[Router, ...]
    is_wide: bool
    zoom: float
    """Strokes and marks shrink as routers crowd in."""
    bands: list[Band]
    sides: list[Side]
    changes: list[Label]
    """A mark on each changed link, with the change's number unless there are too many to read."""
    names: list[Label]

    @property
    def has_idle_links(self) -> bool:
        return any(a.state.is_idle for side in self.sides for arrows in side.arrows.values() for a in arrows)


def draw_maps(plan: Plan) -> Maps:
    network, views = plan.evidence.topology, link_views(plan)
    is_wide = len(network.routers) > SIDE_BY_SIDE_UP_TO_ROUTERS
    layout = lay_out(network, *((1120, 760) if is_wide else (548, 420)))
    zoom = min(1.0, (60 / len(network.routers)) ** 0.25)
    lanes = _lanes(network, layout, zoom)
    states = {"Before" if plan.changes else "Deployed": [view.before for view in views]}
    if plan.changes:
        states["After"] = [view.after for view in views]
    bands = bands_for(max(state.utilization for side in states.values() for state in side))
    changes = _change_marks(views, lanes)
    labeller = Labeller(
        complex(layout.width, layout.height),
        [*changes, *(Label("", point, zoom * (10 + 10j)) for point in layout.points.values())],
        (lane.at(eighths / 8) for lane in lanes for eighths in range(9)),
    )
    sides = [_side(title, views, side, lanes, bands, zoom, labeller) for title, side in states.items()]
    placed = (
        labeller.place(shortened(name), layout.points[name], 7 * zoom)
        for name in _worth_naming(network, views)
    )
    return Maps(
        layout, network.routers, is_wide, zoom, bands, sides, changes, [name for name in placed if name]
    )


def _lanes(network: Network, layout: Layout, zoom: float) -> list[Lane]:
    """The nth link from A to B shares a lane with the nth from B to A. A one-way link has it all."""
    links_between = Counter((link.source, link.target) for link in network.links)
    drawn: dict[tuple[str, str], int] = defaultdict(int)
    lanes = []
    for link in network.links:
        ends, place = (link.source, link.target), drawn[link.source, link.target]
        drawn[ends] += 1
        start, end = layout.points[link.source], layout.points[link.target]
        heading = (end - start) / (abs(end - start) or 1)
        places = max(links_between[ends], links_between[ends[::-1]])
        aside = (place - (places - 1) / 2) * zoom * LANE_WIDTH * heading * (1j if ends < ends[::-1] else -1j)
        tip = (start + end) / 2 if place < links_between[ends[::-1]] else end - 7 * zoom * heading
        bend = start + min(abs(aside) * 1.5, abs(end - start) / 5) * heading
        lanes.append(Lane(start, bend + aside, tip + aside))
    return lanes


def _change_marks(views: list[LinkView], lanes: list[Lane]) -> list[Label]:
    changed = [(view.number, lane.at(0.55)) for view, lane in zip(views, lanes, strict=True) if view.number]
    if len(changed) > NUMBERED_UP_TO_CHANGES:
        return [Label("", centre, 5 + 5j) for _, centre in changed]
    return [Label(str(number), centre, 15 + 15j) for number, centre in changed]


def _side(
    title: str,
    views: list[LinkView],
    states: list[LinkState],
    lanes: list[Lane],
    bands: list[Band],
    zoom: float,
    labeller: Labeller,
) -> Side:
    arrows: dict[Band, list[Arrow]] = {band: [] for band in bands}
    for view, state, (start, bend, tip) in zip(views, states, lanes, strict=True):
        band = band_of(bands, state.utilization)
        # The line stops short, to leave room for its arrowhead.
        neck = tip - min(zoom * (band.width + 4), abs(tip - bend) * 0.9) * (tip - bend) / (
            abs(tip - bend) or 1
        )
        arrows[band].append(Arrow(view, state, (start, neck) if bend == start else (start, bend, neck)))
    peak, lane = max(zip(states, lanes, strict=True), key=lambda pair: pair[0].utilization)
    tags = (
        labeller.place(percent(peak.utilization), lane.at(0.7), far, 8 + 4j) for far in (14, 26, 40, 60, 90)
    )
    return Side(title, arrows, next(filter(None, tags), None), lane.at(0.7))


def _worth_naming(network: Network, views: list[LinkView]) -> list[str]:
    """The ends of hot and changed links come first, and on a crowded map they are the only ones."""
    changed = sorted((view for view in views if view.number), key=lambda view: -view.moved_mbps)
    notable = hottest(views) + changed[:NUMBERED_UP_TO_CHANGES]
    names = [name for view in notable for name in (view.link.source, view.link.target)]
    if len(network.routers) <= ALL_NAMED_UP_TO_ROUTERS:
        names += [router.name for router in network.routers]
    return list(dict.fromkeys(names))
