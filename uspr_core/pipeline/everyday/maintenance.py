"""Plans that drain circuits, routers and shared-risk groups for maintenance, and that restore them."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from uspr_core.domain.catalogue import maintenance
from uspr_core.domain.errors import InputError, NoRolloutError, RefusedError
from uspr_core.domain.hours import Hours
from uspr_core.domain.notice import Notice
from uspr_core.domain.people import Person
from uspr_core.domain.plan import Action, Maintenance, Plan, PlanState, Proposal
from uspr_core.domain.policy import Effort
from uspr_core.domain.problem import NO_RULE, Problem
from uspr_core.domain.solution import OnProgress
from uspr_core.domain.topology.areas import overlap
from uspr_core.domain.topology.elements import (
    Element,
    ElementKind,
    given_metrics,
    in_words,
    link_ids,
    named_elements,
    reweighted,
    router_names,
)
from uspr_core.domain.topology.metrics import MetricIndex
from uspr_core.domain.topology.network import Link, Network, Weights
from uspr_core.domain.wording import counted, listed
from uspr_core.pipeline import optimise, webhook
from uspr_core.pipeline.everyday import drained
from uspr_core.pipeline.optimise import RunInputs
from uspr_core.pipeline.settings import Notify, Settings, silently
from uspr_core.planning.clock import Clock
from uspr_core.planning.maintenance_plan import maintenance_proposal, relief_problem, without_load_claims
from uspr_core.report.policy_changes import PolicyChange, policy_changes
from uspr_core.report.verdict import why_no_change
from uspr_core.solvers.solve import DEFAULT_EFFORT
from uspr_core.store import drains, networks, plan_listings
from uspr_core.store.drains import OWN, Hold, Holds, Relief, hold_key
from uspr_core.store.plans import OPEN, Run

RELIEF_SHARE = 0.8
"""Of the time limit, for the search for other changes. The rest is for ordering the rollout."""


@dataclass(frozen=True)
class Goal:
    """The metrics that a plan is to reach, and what to say about them."""

    weights: Weights
    remarks: tuple[Notice, ...] = ()


def maintain(
    settings: Settings,
    network: str,
    action: Action,
    names: Sequence[str],
    *,
    weights: Mapping[str, int] | None = None,
    hours: Hours | None = None,
    overrides: Mapping[str, Any] | None = None,
    effort: Effort = DEFAULT_EFFORT,
    by: Person | str | None = None,
    notify: Notify = silently,
    on_progress: OnProgress | None = None,
) -> Plan:
    """Store and announce the plan that drains or restores what is named.

    A restore takes `weights` in place of the earlier metrics. A drain changes other links only if `overrides`
    has `max_changes`. The time limit of `effort` is for that search and for ordering the rollout.
    With `hours`, only the traffic of those hours counts.
    """
    if not names:
        raise InputError.of(f"there is nothing to {action}", "Name a link, a router or a shared-risk group")

    def first_with_a_rollout(run: Run, inputs: RunInputs) -> Proposal:
        problem, clock = inputs.problem, Clock(effort.time_limit, on_progress)
        work = Maintenance(
            action=action,
            elements=named_elements(problem.network, names),
            hours=str(hours) if hours and inputs.has_traffic else None,
        )

        def proposal_for(work: Maintenance, *remarks: Notice) -> Proposal:
            if action is Action.RESTORE:
                goal = _restored(settings, run, problem, work.elements, weights or {})
            else:
                goal = _drained(problem, work.elements)
                if (budget := (overrides or {}).get("max_changes")) is not None:
                    goal = _relieved(inputs, work, goal, budget, effort, on_progress)
            if goal.weights == problem.current_weights:
                require_no_open_plan(settings, run, work, link_ids(work.elements))
            goal = replace(goal, remarks=(*remarks, *goal.remarks))
            return dictated_proposal(inputs, work, goal, effort, clock)

        try:
            return proposal_for(work)
        except NoRolloutError:
            if not (spared := _ways_in(problem.network, work)):
                raise
            return proposal_for(_without(work, spared), maintenance.ways_in_spared(spared))

    return announced_plan(
        settings, network, first_with_a_rollout, overrides=overrides, hours=hours, by=by, notify=notify
    )


def announced_plan(
    settings: Settings,
    network: str,
    proposal_for: Callable[[Run, RunInputs], Proposal],
    *,
    overrides: Mapping[str, Any] | None,
    hours: Hours | None = None,
    by: Person | str | None,
    notify: Notify,
) -> Plan:
    """Make a proposal of dictated metrics under the run lock. Store and announce it, unless it is a trial."""
    with optimise.running(settings, network, by=by, notify=notify) as run:
        inputs = optimise.planning_matrix(
            settings, run, overrides, for_maintenance=True, hours=hours, notify=notify
        )
        if not inputs.problem.network.deployed_weights():
            raise RefusedError(
                f"The deployed weights of {network} are not known, so no step can be proven loop-free. "
                "Ingest a topology that has them."
            )
        proposal = proposal_for(run, inputs)
        if inputs.problem.policy.trial:
            return optimise.show_trial(settings, run, inputs, proposal)
        plan = optimise.propose(settings, run, inputs, proposal)
    webhook.announce_plan(settings, plan, notify=notify)
    return plan


def _drained(problem: Problem, elements: Sequence[Element]) -> Goal:
    named, mark = link_ids(elements), problem.protocol.drain_weight
    changing = [link for link in problem.network.links if link.id in named and 0 < (link.weight or 0) < mark]
    require_unlocked(problem, changing)
    return Goal(_with(problem, dict.fromkeys(changing, mark)))


def _ways_in(network: Network, work: Maintenance) -> list[str]:
    """The links into drained routers that set what border routers advertise for their loopbacks.

    Raising the last of them may take thousands of loop-free steps. Transit ends without that (RFC 6987).
    """
    if work.action is Action.RESTORE or not network.border_routers():
        return []
    routers, homes = router_names(work.elements) - network.lans(), network.loopback_areas()
    otherwise_named = link_ids(one for one in work.elements if one.kind is not ElementKind.ROUTER)
    return [
        link.id
        for link in network.links
        if link.weight
        and link.target in routers
        and link.source not in routers
        and homes[link.target] in link.areas
        and link.id not in otherwise_named
    ]


def _without(work: Maintenance, links: Collection[str]) -> Maintenance:
    elements = (
        one.model_copy(update={"links": tuple(link for link in one.links if link not in links)})
        for one in work.elements
    )
    return work.model_copy(update={"elements": tuple(elements)})


def _relieved(
    inputs: RunInputs,
    work: Maintenance,
    goal: Goal,
    budget: int,
    effort: Effort,
    on_progress: OnProgress | None,
) -> Goal:
    """The goal with those other changes that a run would propose once it is reached."""
    needed = sum(old != new for old, new in zip(inputs.problem.current_weights, goal.weights, strict=True))
    if budget < needed:
        cause = f"the drain itself changes {counted(needed, 'weight')}, and max_changes is {budget}"
        raise InputError.of(cause, "Raise it, or leave it out")
    if budget == needed or not inputs.has_traffic:
        return goal
    relief = replace(
        inputs,
        aim=replace(inputs.aim, problem=relief_problem(inputs.aim, work, goal.weights, budget - needed)),
    )
    found = optimise.solve(
        relief, effort.overridden(time_limit=RELIEF_SHARE * effort.time_limit), on_progress
    )
    try:
        decided = optimise.verify(relief, found)
    except RefusedError as refusal:
        return Goal(goal.weights, (maintenance.no_relief(str(refusal)),))
    if not decided.decision.changes:
        why = why_no_change(decided.decision, relief.problem.policy, relief.aim.deployed.tied_demands)
        return Goal(goal.weights, (maintenance.no_relief(why),))
    return Goal(decided.plan.findings.weights)


def _restored(
    settings: Settings,
    run: Run,
    problem: Problem,
    elements: Sequence[Element],
    weights: Mapping[str, int],
) -> Goal:
    named, protocol = link_ids(elements), problem.protocol
    given = given_metrics(problem.network, protocol, weights)
    links = [link for link in problem.network.links if link.id in named and link.weight]
    with settings.database().reading() as connection:
        seen = drained.earlier_metrics(connection, run.network_id, problem.network, links, protocol)
        rules = networks.get(connection, run.network).policy.links
        before, reliefs = (
            drains.holds(connection, run.network_id),
            drains.standing_reliefs(connection, run.network_id),
        )
    earlier = seen | given
    after = {link: dict(own) for link, own in before.items()}
    for element in elements:
        for name in element.links:
            after.get(name, {}).pop(hold_key(element), None)
    returning, by_policy = list[Link](), list[str]()
    held, despite = defaultdict[Hold, list[str]](list), defaultdict[Hold, list[str]](list)
    circuits = link_ids(element for element in elements if element.kind is ElementKind.LINK)
    changing = [link for link in links if earlier.get(link) != link.weight]
    for name in dict.fromkeys(link.id for link in changing):
        left = list(after.get(name, {}).values())
        if rules.get(name, NO_RULE).drained:
            by_policy.append(name)
        elif left and (name not in circuits or OWN in before[name]):
            held[left[0]].append(name)
        else:
            returning += (link for link in changing if link.id == name)
            after.pop(name, None)
            if left:
                despite[left[0]].append(name)
    name_of = MetricIndex(problem.network).name
    ordinary = [name_of(link) for link in links if link.weight == earlier.get(link) == protocol.drain_weight]
    remarks = (
        *([maintenance.held_by_policy(by_policy)] if by_policy else []),
        *(maintenance.held_by_drain(ids, hold.plan, hold.element) for hold, ids in held.items()),
        *(maintenance.returned_despite_drain(ids, hold.plan, hold.element) for hold, ids in despite.items()),
        *([maintenance.never_drained(ordinary)] if ordinary else []),
    )
    if stray := sorted({link.id for link in given} - named):
        raise InputError.of(
            f"{listed(stray)} is no link of {in_words(elements)}", "Name it too, or leave it out"
        )
    require_unlocked(problem, returning)
    if unknown := [name_of(link) for link in returning if link not in earlier]:
        raise RefusedError(
            f"No stored topology has {listed(unknown)} in service, so the earlier metric is not known. "
            f"Give it, as in --weight {unknown[0]}=N."
        )
    metrics = {link: earlier[link] for link in returning}
    metrics = _relief_undone(problem, reliefs, before, after, metrics) | {
        link: weight for link, weight in given.items() if link in metrics
    }
    return Goal(_with(problem, metrics), remarks)


def _relief_undone(
    problem: Problem,
    reliefs: Mapping[str, list[Relief]],
    before: Holds,
    after: Holds,
    returning: Mapping[Link, int],
) -> dict[Link, int]:
    """The old metrics of links that drains changed without naming them, as those drains end.

    Several drains can change one link in turn. It goes back as far as the newest that still stands.
    """
    stood, stand = (
        {hold.plan for own in holds.values() for hold in own.values() if hold.element}
        for holds in (before, after)
    )
    metrics: dict[Link, int] = {}
    for index, link in enumerate(problem.network.links):
        weight, ended = returning.get(link, link.weight or 0), set[str]()
        for relief in reversed([one for one in reliefs.get(link.id, []) if overlap(one.area, link.area)]):
            if relief.plan in stand or relief.new != weight:
                break
            weight, ended = relief.old, ended | {relief.plan}
        # A narrow 63 that gave relief may since have become a drain of its own.
        is_due = ended & stood and index not in problem.drained
        if (link in returning or is_due) and not _is_locked(problem, link):
            metrics[link] = weight
    return metrics


def _with(problem: Problem, metrics: Mapping[Link, int]) -> Weights:
    return reweighted(problem.network, problem.current_weights, metrics)


def _is_locked(problem: Problem, link: Link) -> bool:
    return link.locked or problem.policy.links.get(link.id, NO_RULE).locked


def require_unlocked(problem: Problem, links: Iterable[Link]) -> None:
    if locked := list(dict.fromkeys(link.id for link in links if _is_locked(problem, link))):
        raise RefusedError(
            f"No plan changes a locked link: {listed(locked)}. Ingest a policy or topology that unlocks it."
        )


def require_no_open_plan(settings: Settings, run: Run, work: Maintenance, links: Collection[str]) -> None:
    """A plan of no change is in force at once, so no open plan may be about to make it untrue."""
    with settings.database().reading() as connection:
        still_open = plan_listings.records(connection, run.network_id, *OPEN)
    for record in still_open:
        if record.changed_links.intersection(links):
            remedy = "Reject it" if record.state is PlanState.PROPOSED else "Withdraw it"
            raise RefusedError(
                f"There is nothing to {work.action} in the routers as last seen, but plan {record.id} "
                f"({record.state}) changes links of {work.subject}. {remedy}, or deploy it first."
            )


def dictated_proposal(
    inputs: RunInputs, work: Maintenance, goal: Goal, effort: Effort, clock: Clock
) -> Proposal:
    proposal = maintenance_proposal(inputs.aim, work, goal.weights, effort, clock, inputs.counters)
    if not inputs.has_traffic:
        proposal = without_load_claims(proposal)
    # The rules for links only repeat what the plan does.
    kept = proposal.evidence.policy.model_copy(update={"links": inputs.problem.policy.links})
    overrides = {change.field: change for change in inputs.overrides}
    for field, old, new in policy_changes(inputs.problem.policy, kept):
        overrides[field] = PolicyChange(field, overrides[field].old if field in overrides else old, new)
    proposal = proposal.model_copy(update={"notices": (*goal.remarks, *proposal.notices)})
    return optimise.with_inputs(proposal, replace(inputs, overrides=tuple(overrides.values())))
