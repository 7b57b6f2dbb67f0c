"""Today's network with the changes of a stored plan."""

from uspr_core.domain.catalogue import questions
from uspr_core.domain.errors import InputError
from uspr_core.domain.notice import Notice
from uspr_core.domain.plan import Change, Plan
from uspr_core.domain.solution import LinkWeight
from uspr_core.domain.topology.elements import given_metrics, reweighted
from uspr_core.domain.topology.metrics import MetricIndex
from uspr_core.domain.topology.network import Link, Network, Weights
from uspr_core.domain.wording import listed
from uspr_core.pipeline.everyday.today import Today
from uspr_core.pipeline.plans.freshness import has_other_areas, has_other_exits


def planned_weights(plan: Plan, today: Today) -> tuple[Weights, list[Notice]]:
    """The metrics after the plan, and a warning if the network has changed since it was made."""
    weights = _weights_with(plan, today)
    has_changed = _has_changed_since(plan, today._replace(weights=weights))
    return weights, [questions.network_changed_since(plan.id)] if has_changed else []


def _weights_with(plan: Plan, today: Today) -> Weights:
    """Today's metrics with the plan's changes. Where today's is unknown, the plan's own assumption holds."""
    if plan.network != today.network:
        raise InputError.of(
            f"plan {plan.id} is for the network {plan.network!r}",
            f"Name that network, or a plan that `uspr plans {today.network}` lists",
        )
    index = MetricIndex(today.topology)

    def now(one: Change | LinkWeight) -> list[Link]:
        found = index.links(one.link, one.area)
        return [link for link in found if (link.source, link.target) == (one.source, one.target)]

    if gone := list(dict.fromkeys(one.link for one in plan.changes if not now(one))):
        raise InputError.of(
            f"plan {plan.id} changes {listed(gone)}, which the topology no longer has",
            f"Make a new plan, or read this one's own worst cases in the report of `uspr show {plan.id}`",
        )
    given = {index.name(link): one.weight for one in plan.weights for link in now(one) if link.weight is None}
    given |= {index.name(link): one.new for one in plan.changes for link in now(one)}
    return reweighted(today.topology, today.weights, given_metrics(today.topology, today.protocol, given))


def _has_changed_since(plan: Plan, today: Today) -> bool:
    """Whether the plan, applied today, gives another network than the one that it foresaw."""
    then, now = plan.evidence.topology, today.topology

    def links(network: Network, weights: Weights) -> set[tuple[object, ...]]:
        pairs = zip(network.links, weights, strict=True)
        return {
            (one.id, one.area, one.source, one.target, one.capacity_mbps, weight) for one, weight in pairs
        }

    return (
        links(then, plan.metrics) != links(now, today.weights)
        or then.without_transit() != now.without_transit()
        or has_other_exits(then, now)
        or has_other_areas(then, now)
    )
