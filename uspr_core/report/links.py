"""Each link of a plan with its figures, as the maps and the tables show it."""

from typing import NamedTuple

from uspr_core.domain.network import Link
from uspr_core.domain.plan import Change, LinkLoad, Plan

HOTTEST_SHOWN = 6


class LinkState(NamedTuple):
    weight: int | None
    mbps: float
    utilization: float
    is_idle: bool
    """Drained, or without capacity."""


class LinkView(NamedTuple):
    link: Link
    before: LinkState
    after: LinkState
    moved_mbps: float
    number: int | None
    """Its place among the plan's changes, from 1."""


def link_views(plan: Plan) -> list[LinkView]:
    """In the topology's order."""
    evidence = plan.evidence
    changes = {change.link: (number, change) for number, change in enumerate(plan.changes, 1)}
    return [
        _view(link, load, evidence.protocol.max_weight, *changes.get(link.id, (None, None)))
        for link, load in zip(evidence.topology.links, evidence.loads, strict=True)
    ]


def _view(link: Link, load: LinkLoad, max_weight: int, number: int | None, change: Change | None) -> LinkView:
    def state(weight: int | None, mbps: float) -> LinkState:
        capacity = link.capacity_mbps
        return LinkState(
            weight, mbps, capacity and mbps / capacity, not capacity or (weight or 0) > max_weight
        )

    old, new = (change.old, change.new) if change else (link.weight, link.weight)
    return LinkView(
        link, state(old, load.before_mbps), state(new, load.after_mbps), load.moved_mbps or 0.0, number
    )


def hottest(views: list[LinkView]) -> list[LinkView]:
    """The hottest before the plan together with the hottest after it."""
    before = sorted(views, key=lambda view: -view.before.utilization)[:HOTTEST_SHOWN]
    after = sorted(views, key=lambda view: -view.after.utilization)[:HOTTEST_SHOWN]
    both = {view.link.id: view for view in before + after}.values()
    return sorted(both, key=lambda view: -max(view.before.utilization, view.after.utilization))
