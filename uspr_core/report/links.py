"""Each link of a plan with its figures, as the maps and the tables show it."""

from collections import Counter
from collections.abc import Iterable
from itertools import starmap
from typing import NamedTuple

from uspr_core.domain.decision import WorstCase
from uspr_core.domain.plan import LinkLoad, Plan
from uspr_core.domain.topology.areas import area_in_words
from uspr_core.domain.topology.network import Link
from uspr_core.report.summary import listed_changes
from uspr_core.report.worst_cases import Worst

HOTTEST_SHOWN = 6


class LinkState(NamedTuple):
    weight: int | None
    utilization: float
    is_idle: bool
    """Drained, or without capacity."""
    failure: str = ""
    """For a worst case, the failure that causes it, in words."""


class LinkView(NamedTuple):
    link: Link
    before: LinkState
    after: LinkState
    moved_mbps: float
    number: int | None
    """Its place in the list of changes, from 1."""
    is_parallel: bool
    """Whether another link has the same ends."""

    @property
    def needs_id(self) -> bool:
        """Whether its id says more than its ends do."""
        link = self.link
        return self.is_parallel or not (link.id.startswith(link.source) and link.id.endswith(link.target))


def link_views(plan: Plan, *, at_worst: bool = False) -> list[LinkView]:
    """A view of each row of the topology: under the planning matrix, or in its worst case."""
    evidence = plan.evidence
    links, positions = evidence.topology.links, evidence.topology.positions()
    changes = {positions[one.link, one.area]: (n, one) for n, one in enumerate(listed_changes(plan), 1)}
    between = Counter((links[row].source, links[row].target) for row in evidence.topology.first_rows())

    def state(link: Link, weight: int | None, mbps: float, case: WorstCase | None) -> LinkState:
        capacity, is_drained, failure = link.capacity_mbps, (weight or 0) > evidence.protocol.max_weight, ""
        if at_worst and case:
            mbps, failure = case.worst_mbps, Worst(case, capacity).failure
        return LinkState(weight, capacity and mbps / capacity, is_drained or not capacity, failure)

    def view(row: int, load: LinkLoad) -> LinkView:
        link, (number, change) = links[row], changes.get(row, (None, None))
        return LinkView(
            link,
            before=state(link, change.old if change else link.weight, load.before_mbps, load.worst_before),
            after=state(link, change.new if change else link.weight, load.after_mbps, load.worst_after),
            moved_mbps=load.moved_mbps or 0.0,
            number=number,
            is_parallel=between[link.source, link.target] > 1,
        )

    return list(starmap(view, enumerate(evidence.loads)))


def metrics_in_words(rows: Iterable[tuple[Link, int | None]], has_areas: bool) -> str:
    """The known metrics of one link, such as `10`, or `30 in level 1, 10 in level 2`."""
    return ", ".join(
        f"{metric} in {area_in_words(link.area)}" if has_areas and link.area else str(metric)
        for link, metric in rows
        if metric is not None
    )


def hottest(views: list[LinkView]) -> list[LinkView]:
    """The most utilised links before the plan, together with those after it."""
    views = list({view.link.id: view for view in views}.values())
    before = sorted(views, key=lambda view: -view.before.utilization)[:HOTTEST_SHOWN]
    after = sorted(views, key=lambda view: -view.after.utilization)[:HOTTEST_SHOWN]
    both = {view.link.id: view for view in before + after}.values()
    return sorted(both, key=lambda view: -max(view.before.utilization, view.after.utilization))
