"""A plan as lists of metric changes, each with the metric that it replaces."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple, Self

from uspr_core.domain.plan import Plan, Rollout, RolloutPosition
from uspr_core.domain.topology.network import Link

AT_THE_START = RolloutPosition()


class MetricChange(NamedTuple):
    link: Link
    old: int
    new: int
    peak_utilization: float | None = None
    """The network's peak after the change. None unless the change is a step of a rollout or rollback."""

    def undone(self) -> "MetricChange":
        return MetricChange(self.link, self.new, self.old)


class Runbook(NamedTuple):
    """The metric changes that apply a plan and take it back, and how many the routers already have."""

    overall: list[MetricChange]
    """One change from the starting metric to the planned one, for each link that must be configured."""
    rollout: list[MetricChange]
    rollback: list[MetricChange]
    """The rollout backwards, so that it can be joined after any step."""
    position: RolloutPosition

    @classmethod
    def of(cls, plan: Plan, position: RolloutPosition = AT_THE_START) -> Self:
        links = {link.id: link for link in plan.evidence.topology.links}
        goal = {entry.link: entry.weight for entry in plan.weights}
        start = goal | {change.link: change.old for change in plan.changes}
        # A plan made on assumed metrics is right only if they all hold, so then all are written.
        assumed = plan.evidence.topology.deployed_weights() is None
        stepped = {step.link for step in plan.rollout.steps}
        overall = [
            MetricChange(links[name], start[name], new)
            for name, new in goal.items()
            if name in stepped or start[name] != new or (assumed and links[name].weight != 0)
        ]
        return cls(
            overall=overall,
            rollout=list(_stepwise(plan.rollout, links, start)),
            rollback=list(_stepwise(plan.rollback, links, goal)),
            position=position,
        )

    def steps_ahead(self) -> list[tuple[int, MetricChange]]:
        """The steps of the rollout that are still to be applied, each with its number."""
        steps = list(enumerate(self.rollout, 1))
        return steps[self.position.steps_applied :] if self.position.may_continue else []

    def steps_back(self) -> list[tuple[int, MetricChange]]:
        """The steps of the rollback that can still be needed, each with its number."""
        steps = list(enumerate(self.rollback, 1))
        return steps if self.position.may_continue else steps[len(steps) - self.position.steps_applied :]

    def rollback_shown(self) -> list[tuple[int, MetricChange]]:
        """The steps that can still be needed, or else the whole rollback, as a record."""
        return self.steps_back() or list(enumerate(self.rollback, 1))

    def mirror(self, number: int) -> int:
        """The rollback step that undoes a rollout step, and the reverse."""
        return len(self.rollout) + 1 - number

    def label(self, number: int) -> str:
        """Pad a step's number with zeros, so that files sort in the order in which to apply them."""
        return str(number).zfill(max(2, len(str(len(self.rollout)))))


def by_router(changes: Iterable[MetricChange]) -> dict[str, list[MetricChange]]:
    grouped = defaultdict(list)
    for change in changes:
        grouped[change.link.source].append(change)
    return dict(grouped)


def _stepwise(
    rollout: Rollout, links: Mapping[str, Link], start: Mapping[str, int]
) -> Iterator[MetricChange]:
    metrics = dict(start)
    for step in rollout.steps:
        yield MetricChange(links[step.link], metrics[step.link], step.weight, step.peak_utilization)
        metrics[step.link] = step.weight
