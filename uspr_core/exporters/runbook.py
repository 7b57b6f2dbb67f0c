"""A plan as lists of metric changes, each with the metric that it replaces."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

from uspr_core.domain.plan import Change, Plan, Rollout, RolloutPosition, Step
from uspr_core.domain.solution import LinkWeight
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
        network = plan.evidence.topology
        links, positions = network.links, network.positions()

        def row_of(entry: LinkWeight | Change | Step) -> int:
            """A link with one metric goes by its id alone, since a later topology may have named its area."""
            return positions[entry.link, None if (entry.link, None) in positions else entry.area]

        def stepwise(rollout: Rollout, metrics: dict[int, int]) -> Iterator[MetricChange]:
            for step in rollout.steps:
                row = row_of(step)
                yield MetricChange(
                    links[row],
                    metrics[row],
                    step.weight,
                    step.peak_utilization if plan.evidence.has_traffic else None,
                )
                metrics[row] = step.weight

        goal = {row_of(entry): entry.weight for entry in plan.weights}
        start = goal | {row_of(change): change.old for change in plan.changes}
        # A plan made on assumed metrics is right only if they all hold, so then all are written.
        assumed, stepped = network.deployed_weights() is None, set(map(row_of, plan.rollout.steps))
        overall = [
            MetricChange(links[row], start[row], new)
            for row, new in goal.items()
            if row in stepped or start[row] != new or (assumed and links[row].weight != 0)
        ]
        rollout, rollback = stepwise(plan.rollout, dict(start)), stepwise(plan.rollback, dict(goal))
        return cls(overall, list(rollout), list(rollback), position)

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
