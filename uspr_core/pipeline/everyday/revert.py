"""The plan that leads back to an earlier plan's old metrics, on today's topology."""

from collections.abc import Mapping
from typing import Any

from uspr_core.domain.catalogue import maintenance
from uspr_core.domain.errors import RefusedError
from uspr_core.domain.people import Person
from uspr_core.domain.plan import Action, Maintenance, Plan, Proposal
from uspr_core.domain.problem import NO_RULE, Problem
from uspr_core.domain.solution import OnProgress
from uspr_core.domain.topology.elements import reweighted
from uspr_core.domain.topology.metrics import MetricIndex
from uspr_core.domain.topology.network import Link
from uspr_core.pipeline.everyday.maintenance import (
    Goal,
    announced_plan,
    dictated_proposal,
    maintain,
    require_no_open_plan,
    require_unlocked,
)
from uspr_core.pipeline.optimise import RunInputs
from uspr_core.pipeline.settings import Notify, Settings, silently
from uspr_core.planning.clock import Clock
from uspr_core.planning.drift import changed_rows
from uspr_core.solvers.solve import DEFAULT_EFFORT
from uspr_core.store import plans
from uspr_core.store.plans import Run

OPPOSITES = {Action.DRAIN: Action.RESTORE, Action.RESTORE: Action.DRAIN}


def revert(
    settings: Settings,
    plan_id: str,
    *,
    overrides: Mapping[str, Any] | None = None,
    by: Person | str | None = None,
    notify: Notify = silently,
    on_progress: OnProgress | None = None,
) -> Plan:
    """Store and announce the plan that gives a published plan's links their old metrics.

    A drain is reverted by a restore, and a restore by a drain, since those keep track of other drains.
    """
    with settings.database().reading() as connection:
        earlier = plans.get(connection, plan_id)
    if not earlier.was_published:
        raise RefusedError(
            f"Plan {earlier.id} for {earlier.network} is {earlier.state} and was never published, so there "
            "is nothing to revert."
        )
    changed = {change.link for change in earlier.changes}
    shared: dict[str, Any] = {"overrides": overrides, "by": by, "notify": notify}
    if (asked := earlier.maintenance) and asked.action in OPPOSITES:
        names = [one.full_name for one in asked.elements if changed.intersection(one.links)]
        action = OPPOSITES[asked.action]
        return maintain(settings, earlier.network, action, names, on_progress=on_progress, **shared)
    work = Maintenance(action=Action.REVERT, elements=(), plan=earlier.id)

    def proposal_for(run: Run, inputs: RunInputs) -> Proposal:
        goal = _old_metrics(inputs.problem, earlier)
        if goal.weights == inputs.problem.current_weights:
            require_no_open_plan(settings, run, work, changed)
        clock = Clock(DEFAULT_EFFORT.time_limit, on_progress)
        return dictated_proposal(inputs, work, goal, DEFAULT_EFFORT, clock)

    return announced_plan(settings, earlier.network, proposal_for, **shared)


def _old_metrics(problem: Problem, earlier: Plan) -> Goal:
    """Today's metrics with the plan's changes undone, except on links that are gone or were drained."""
    network, name_of = problem.network, MetricIndex(problem.network).name
    present, metrics = changed_rows(earlier.changes, network), dict[Link, int]()
    of_the_plan = {(step.link, step.area, step.weight) for step in earlier.rollout.steps}
    drained, changed_since = list[str](), list[str]()
    for row, change in present.items():
        if (link := network.links[row]).weight == change.old:
            continue
        is_its_own = (change.link, change.area, link.weight) in of_the_plan
        if row in problem.drained and (problem.policy.links.get(link.id, NO_RULE).drained or not is_its_own):
            drained.append(name_of(link))
            continue
        metrics[link] = change.old
        if not is_its_own:
            changed_since.append(name_of(link))
    require_unlocked(problem, metrics)
    gone = sorted({change.link for change in set(earlier.changes).difference(present.values())})
    remarks = (
        wording(earlier.id, links)
        for wording, links in (
            (maintenance.not_reverted_gone, gone),
            (maintenance.not_reverted_drained, drained),
            (maintenance.later_change_reverted, changed_since),
        )
        if links
    )
    return Goal(reweighted(network, problem.current_weights, metrics), tuple(remarks))
