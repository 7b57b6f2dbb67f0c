"""The network before and after, as a weather map: each half of a circuit is the link that leaves that end."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import NamedTuple

from uspr_core.domain.plan import Plan
from uspr_core.domain.topology.network import Network
from uspr_core.domain.wording import percent
from uspr_core.report.drawing.labels import Label, Labeller, short_names
from uspr_core.report.drawing.layout import Layout, lay_out
from uspr_core.report.drawing.regions import Region, regions
from uspr_core.report.drawing.scale import BANDS, WIDTHS, Band, band_of, width_of
from uspr_core.report.links import LinkState, LinkView, hottest, link_views, metrics_in_words

SIDE_BY_SIDE_UP_TO_ROUTERS = 24
ALL_NAMED_UP_TO_ROUTERS = 90
NUMBERED_UP_TO_CHANGES = 30
LANE_WIDTH = 12.0
MARK_SIZE = 15 + 15j
WIDE_MAP, NARROW_MAP = (960, 660), (548, 400)
"""The width, and the greatest height."""


class Lane(NamedTuple):
    """A link's way from its source to the middle of its circuit. Parallel circuits fan out side by side."""

    start: complex
    bend: complex
    tip: complex

    def at(self, share: float) -> complex:
        return self.bend + share * (self.tip - self.bend)

    def mark(self) -> complex:
        """Where a change's mark stands: halfway along, or beside that if it would hide the whole link."""
        way = self.tip - self.bend
        return self.at(0.5) + (12j * way / abs(way) if 0 < abs(way) < 32 else 0)

    def short_of_tip(self, arrowhead: float) -> tuple[complex, ...]:
        neck = self.at(max(0.1, 1 - arrowhead / (abs(self.tip - self.bend) or 1)))
        return (self.start, neck) if self.bend == self.start else (self.start, self.bend, neck)


class Arrow(NamedTuple):
    view: LinkView
    state: LinkState
    metrics: str
    points: tuple[complex, ...]


class Pen(NamedTuple):
    band: Band
    width: float


class Side(NamedTuple):
    """The map before the plan, or the one after it."""

    id: str
    title: str
    arrows: dict[Pen, list[Arrow]]
    """The emptiest first, so that the fullest are drawn on top."""
    changes: list[Label]
    peak: Label | None
    peak_at: complex


class Maps:
    """The geometry of a plan's maps, which share their layout, their names and their scale."""

    bands = BANDS

    def __init__(self, plan: Plan, *, at_worst: bool = False) -> None:
        network, self._views = plan.evidence.topology, link_views(plan, at_worst=at_worst)
        self._network, self._at_worst = network, at_worst
        self.routers = network.routers
        is_large = len(self.routers) > SIDE_BY_SIDE_UP_TO_ROUTERS
        self.is_wide = is_large or not plan.changes
        self.layout = lay_out(
            network, (WIDE_MAP if self.is_wide else NARROW_MAP)[0], (WIDE_MAP if is_large else NARROW_MAP)[1]
        )
        self.zoom = zoom_of(network)
        states = [state for view in self._views for state in (view.before, view.after)]
        self._peak = max(state.utilization for state in states)
        self.has_idle_links = any(state.is_idle for state in states)
        self._lanes = lanes(network, self.layout, self.zoom)
        self.changes = _change_marks(self._views, self._lanes)
        numbers = [mark for mark in self.changes if mark.text]
        self.is_crowded = len(self.routers) > ALL_NAMED_UP_TO_ROUTERS
        names = short_names(self._worth_naming())
        dots = [Label("", self.layout.points[name], self.zoom * (10 + 10j)) for name in names]
        self._labeller = Labeller(complex(self.layout.width, self.layout.height), numbers + dots, self._ink())
        self.sides = [self._side("Before" if plan.changes else "Deployed", attrgetter("before"), numbers)]
        if plan.changes:
            self.sides.append(self._side("After", attrgetter("after"), self.changes))
        self.names = {name: label for name, text in names.items() if (label := self._name(name, text))}
        self.regions = regions(network, self.layout, self.zoom)
        self.region_names = [(one, label) for one in self.regions if (label := self._region_name(one))]

    def stroke(self, pen: Pen) -> float:
        return pen.width * self.zoom * (1 if pen.width > WIDTHS[0] else math.sqrt(self.zoom))

    def arrowhead(self, pen: Pen) -> float:
        """The length of a pen's arrowheads. On a crowded map the emptiest links have none."""
        return self.zoom * (pen.width + 4) if pen.width > WIDTHS[0] or not self.is_crowded else 0.0

    def _pen(self, utilization: float) -> Pen:
        return Pen(band_of(utilization), width_of(utilization, self._peak))

    def _worth_naming(self) -> list[str]:
        """The routers to label: the ends of hot and numbered links, then the rest unless it is crowded."""
        changed = [view for view in self._views if view.number]
        notable = hottest(self._views) + (changed if len(changed) <= NUMBERED_UP_TO_CHANGES else [])
        names = [name for view in notable for name in (view.link.source, view.link.target)]
        return names if self.is_crowded else names + [router.name for router in self.routers]

    def _ink(self) -> Iterator[complex]:
        """Points along the links, closer together on the fuller ones, which a label should least hide."""
        for view, lane in zip(self._views, self._lanes, strict=True):
            pen = self._pen(max(view.before.utilization, view.after.utilization))
            if self.is_crowded and pen.width == WIDTHS[0]:
                continue  # These are everywhere, and would outvote the links that matter.
            points = math.ceil(abs(lane.tip - lane.bend) * pen.width / 12)
            yield from (lane.at((index + 1) / points) for index in range(points))

    def _side(self, title: str, state_of: Callable[[LinkView], LinkState], changes: list[Label]) -> Side:
        arrows: dict[Pen, list[Arrow]] = defaultdict(list)
        has_areas = self._network.has_several_areas()
        for rows in self._network.rows_by_id().values():
            levels = [self._views[row] for row in rows]
            metrics = metrics_in_words(((one.link, state_of(one).weight) for one in levels), has_areas)
            state, lane = state_of(levels[0]), self._lanes[rows[0]]
            pen = self._pen(state.utilization)
            arrows[pen].append(Arrow(levels[0], state, metrics, lane.short_of_tip(self.arrowhead(pen))))
        drawn = zip(self._views, self._lanes, strict=True)
        view, lane = max(drawn, key=lambda pair: state_of(pair[0]).utilization)
        text, at = percent(state_of(view).utilization), lane.at(0.7)
        tag = self._labeller.place(text, at, (16, 28, 44), 8 + 4j)
        id_, title = (
            (f"Worst{title}", f"{title}: each link's worst case") if self._at_worst else (title, title)
        )
        return Side(id_, title, dict(sorted(arrows.items())), changes, tag, at)

    def _name(self, router: str, text: str) -> Label | None:
        return self._labeller.place(text, self.layout.points[router], [8 * self.zoom])

    def _region_name(self, region: Region) -> Label | None:
        tries = (self._labeller.place(region.name, at, [5], 8 + 3j) for at in region.middles())
        return next(filter(None, tries), None)


def zoom_of(network: Network) -> float:
    """Strokes and marks shrink as routers crowd in."""
    return min(1.0, math.pow(40 / len(network.routers), 0.25))


def lanes(network: Network, layout: Layout, zoom: float) -> list[Lane]:
    """The lane of each row of the topology. An interface in both levels has one lane for its two rows.

    The nth link from A to B shares a line with the nth from B to A, and a one-way link has all of one.
    """
    links = [network.links[row] for row in network.first_rows()]
    links_between = Counter((link.source, link.target) for link in links)
    drawn: dict[tuple[str, str], int] = defaultdict(int)
    found = {}
    for link in links:
        ends, place = (link.source, link.target), drawn[link.source, link.target]
        drawn[ends] += 1
        start, end = layout.points[link.source], layout.points[link.target]
        heading = (end - start) / (abs(end - start) or 1)
        places = max(links_between[ends], links_between[ends[::-1]])
        aside = (place - (places - 1) / 2) * zoom * LANE_WIDTH * heading * (1j if ends < ends[::-1] else -1j)
        tip = (start + end) / 2 if place < links_between[ends[::-1]] else end - 7 * zoom * heading
        bend = start + min(abs(aside) * 1.5, abs(end - start) / 5) * heading
        found[link.id] = Lane(start, bend + aside, tip + aside)
    return [found[link.id] for link in network.links]


def _change_marks(views: list[LinkView], lanes: list[Lane]) -> list[Label]:
    """A mark on each changed link, with the change's number unless there are too many to read."""
    changed = [(view.number, lane) for view, lane in zip(views, lanes, strict=True) if view.number]
    if len(changed) > NUMBERED_UP_TO_CHANGES:
        return [Label("", lane.at(0.5), 0) for _, lane in changed]
    marks, earlier = [], Counter[Lane]()
    for number, lane in changed:  # The second level's mark follows the first's along the lane.
        way = lane.tip - lane.bend
        onward = earlier[lane] * MARK_SIZE.real * way / (abs(way) or 1)
        marks.append(Label(str(number), lane.mark() + onward, MARK_SIZE))
        earlier[lane] += 1
    return marks
