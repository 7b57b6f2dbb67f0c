"""How a newly read topology stands to a published plan."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

from uspr_core.domain.plan import Change, Plan
from uspr_core.domain.topology.metrics import MetricIndex, in_new_areas
from uspr_core.domain.topology.network import Network, Weights
from uspr_core.domain.wording import listed


class DriftStatus(StrEnum):
    APPLIED = "applied"
    PARTLY_APPLIED = "partly applied"
    NOT_APPLIED = "not applied"
    DRIFTED = "drifted"


class Drift(NamedTuple):
    """How far a topology has a plan's weights, with the links as `MetricIndex` names them."""

    status: DriftStatus
    applied: tuple[str, ...]
    """Changed links that have their new weight."""
    pending: tuple[str, ...]
    """Changed links that have their old weight, one of the rollout's, or none that is known."""
    drifted: tuple[str, ...]
    """Links that have come, gone or moved, or have a weight that the plan never gives them."""

    def __str__(self) -> str:
        groups = {"outside the plan": self.drifted, "still to change": self.pending, "changed": self.applied}
        details = "; ".join(f"{label}: {listed(links)}" for label, links in groups.items() if links)
        return f"{self.status} ({details})" if details else str(self.status)


def compare(plan: Plan, network: Network) -> Drift:
    """Compare a topology's links and weights with the plan's.

    Capacities and interface names do not count, since they move no route. Nor do the links of areas that the
    plan's topology did not show, since nothing says that they have changed.
    """
    index = MetricIndex(network)
    old = {(change.link, change.area): change.old for change in plan.changes}
    on_the_way = defaultdict(set)
    for step in plan.rollout.steps:
        on_the_way[step.link, step.area].add(step.weight)
    applied, pending, drifted, begun = [], [], [], False
    for planned in plan.weights:
        if not (found := index.links(*(key := (planned.link, planned.area)))):
            drifted.append(planned.link)
        for link in found:
            if (link.source, link.target) != (planned.source, planned.target):
                drifted.append(link.id)
            elif key not in old:
                if link.weight not in (planned.weight, None):
                    drifted.append(index.name(link))
            elif link.weight == planned.weight:
                applied.append(index.name(link))
            elif link.weight in (old[key], None, *on_the_way[key]):
                pending.append(index.name(link))
                begun |= link.weight in on_the_way[key]
            else:
                drifted.append(index.name(link))
    drifted += (index.name(network.links[row]) for row in _added_rows(plan, network))
    if drifted:
        status = DriftStatus.DRIFTED
    elif pending:
        status = DriftStatus.PARTLY_APPLIED if applied or begun else DriftStatus.NOT_APPLIED
    else:
        status = DriftStatus.APPLIED
    return Drift(status, *(tuple(dict.fromkeys(links)) for links in (applied, pending, drifted)))


def _added_rows(plan: Plan, network: Network) -> list[int]:
    """The positions of the links that have come since the plan was made, in the areas that it knew."""
    index = MetricIndex(network)
    planned = {row for entry in plan.weights for row in index.rows(entry.link, entry.area)}
    return sorted(set(range(len(network.links))) - planned - in_new_areas(plan.evidence.topology, network))


def steps_applied(plan: Plan, network: Network) -> int | None:
    """How many steps of the plan's rollout give the network's weights, or None if no number does."""
    then, index = plan.evidence.topology, MetricIndex(network)
    if _added_rows(plan, network) or any(
        {(now.source, now.target) for now in index.links(link.id, link.area)} != {(link.source, link.target)}
        for link in then.links
    ):
        return None
    deployed = [index.weights(link.id, link.area) for link in then.links]
    # Weights that were unknown then, and only assumed, may be so still.
    if deployed == [{link.weight} for link in then.links]:
        return 0
    return max((count for count, weights in enumerate(_stages(plan)) if weights == deployed), default=None)


def _stages(plan: Plan) -> Iterator[list[set[int]]]:
    """The weights at the start of the rollout and after each step. The rollback retraces them."""
    then = plan.evidence.topology
    weights = [{weight} for weight in old_weights(plan, then, plan.metrics)]
    yield weights
    for row, weight in plan.rollout.by_position(then):
        yield (weights := [*weights[:row], {weight}, *weights[row + 1 :]])


def changed_rows(changes: Sequence[Change], network: Network) -> dict[int, Change]:
    """The changes by their links' positions in a later topology. A link that has gone or moved is absent."""
    index, links = MetricIndex(network), network.links
    return {
        row: change
        for change in changes
        for row in index.rows(change.link, change.area)
        if (links[row].source, links[row].target) == (change.source, change.target)
    }


def old_weights(plan: Plan, network: Network, weights: Weights) -> Weights:
    """These weights of the network, with the plan's changes undone."""
    return MetricIndex(network).changed(weights, ((one.link, one.area, one.old) for one in plan.changes))


def new_weights(plan: Plan, network: Network, weights: Weights) -> Weights:
    """These weights of the network, with the plan's changes made."""
    return MetricIndex(network).changed(weights, ((one.link, one.area, one.new) for one in plan.changes))


def rolled_back(deployed: Mapping[str, Sequence[Change]], network: Network) -> list[str]:
    """Which of the deployed plans, given newest first, the network's weights show to be undone.

    A plan is undone if every link that it changed is back where it was, or where an earlier plan that is
    undone with it found it. A plan of which one change still stands ends the search.
    """
    index = MetricIndex(network)
    undone, undecided, before = list[str](), list[str](), dict[int, int]()
    for plan_id, changes in deployed.items():
        present = {row: change for change in changes for row in index.rows(change.link, change.area)}
        if not present or any(network.links[row].weight == change.new for row, change in present.items()):
            break
        undecided.append(plan_id)
        before |= {row: change.old for row, change in present.items()}
        if all(network.links[row].weight == weight for row, weight in before.items()):
            undone, undecided, before = undone + undecided, [], {}
    return undone
