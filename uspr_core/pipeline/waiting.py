"""Whether the nightly run leaves a waiting plan in place, so that a change board has time to read it."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

from sqlalchemy import Connection

from uspr_core.domain.catalogue import maintenance
from uspr_core.domain.decision import Floor, Harm, TargetStatus
from uspr_core.domain.errors import InputError, UsprError
from uspr_core.domain.hours import Hours
from uspr_core.domain.notice import Notice
from uspr_core.domain.plan import Plan, PlanState
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.tolerances import CHECK_OVERLOAD
from uspr_core.domain.topology.network import Network, Weights
from uspr_core.pipeline.optimise import RunInputs
from uspr_core.pipeline.plans.alerts import read_plan
from uspr_core.pipeline.plans.approval import lacks_proven_starter
from uspr_core.pipeline.plans.freshness import unsafe_steps, why_stale
from uspr_core.pipeline.settings import Settings
from uspr_core.planning.aim import Aim
from uspr_core.planning.assessment import Assessment, assess, with_rollout
from uspr_core.planning.clock import Clock
from uspr_core.planning.decide import Decided
from uspr_core.planning.drift import new_weights
from uspr_core.planning.maintenance_plan import assess_maintenance
from uspr_core.planning.safe_hours import during
from uspr_core.planning.score import Score
from uspr_core.report.policy_changes import policy_changes
from uspr_core.routing.check import Findings, check
from uspr_core.store import networks, plans, remarks
from uspr_core.store.plans import Run
from uspr_core.store.remarks import RemarkKind

ABOUT_AS_GOOD = 0.05
"""Tonight's plan replaces a waiting one if its score is lower by this share."""

TARGET_ORDER = (None, TargetStatus.MET, TargetStatus.STUCK, TargetStatus.MISSED)


def keep_waiting_plan(settings: Settings, run: Run, inputs: RunInputs, tonight: Decided) -> Plan | None:
    """The waiting plan, if it is to stay. The run is then recorded without a plan of its own."""
    with settings.database().reading() as connection:
        found = plans.ids(connection, run.network_id, PlanState.PROPOSED)
        candidates = [plans.get(connection, plan_id) for plan_id in found]
        outdated = {
            plan.id
            for plan in candidates
            if _is_of_another_policy(connection, run, plan, inputs.problem.policy)
        }
    # Somebody asked for a drain or a restore, so no gain replaces it.
    requests = [
        plan for plan in candidates if plan.maintenance and not why_stale(plan, inputs.problem.network)
    ]
    outgrown = [notice.about("plan", plan.id) for plan in requests for notice in _outgrown(plan, inputs)]
    if of_runs := [plan for plan in candidates if not plan.maintenance]:
        may_stay = of_runs[0].id not in outdated and _is_still_good(of_runs[0], inputs, tonight)
        waiting = of_runs[0] if may_stay else None
    else:
        waiting = requests[0] if requests else None
    if not (waiting or requests):
        return None
    with settings.database().writing() as connection:
        networks.lock(connection, run.network)
        remarks.replace(connection, run.network_id, RemarkKind.PLAN, outgrown)
        if not waiting or plans.ids(connection, run.network_id, PlanState.PROPOSED) != found:
            return None
        plans.add_run_without_plan(connection, run)
        return read_plan(connection, waiting.id)


def _is_of_another_policy(connection: Connection, run: Run, plan: Plan, policy: Policy) -> bool:
    """What its run overrode does not count, as long as the stored policy is the one that was overridden."""
    since = plans.run_started_at(connection, plan.id)
    is_newer = remarks.find(connection, run.network_id, RemarkKind.POLICY, since=since)
    excused = {} if is_newer else plan.overrides or {}
    return any(change.field not in excused for change in policy_changes(plan.evidence.policy, policy))


def _is_still_good(plan: Plan, inputs: RunInputs, tonight: Decided) -> bool:
    """Whether the plan's decision still holds on tonight's traffic, and tonight's plan is not much better."""
    aim, stated = inputs.aim, plan.evidence.decision
    if not stated or why_stale(plan, aim.problem.network):
        return False
    if unsafe_steps(plan) or lacks_proven_starter(plan, aim.problem.policy):  # Nobody could approve it.
        return False
    try:
        own_aim = _under_its_policy(plan, aim)
    except UsprError:
        return False
    # It must keep the rules of the run that made it. Tonight's score judges it, whichever it was made for.
    weights, score, rival = _weights(plan, aim.problem), aim.score, tonight.plan.findings
    own, judged = check(own_aim.problem, weights), check(aim.problem, weights)
    helps = score.gain(aim.deployed, judged) > 0 or score.relieves_overload(aim.deployed, judged)
    if (
        not own.acceptable
        or not (judged.acceptable if aim.must_change_reason else helps)
        or score.gain(judged, rival) >= ABOUT_AS_GOOD
        or _has_new_overload(plan, aim.problem.network, own)
        or _misses_target(score, judged) > _misses_target(score, rival)
        or _misses_target(own_aim.score, own) > TARGET_ORDER.index(stated.target)
        or (stated.target and _links_of(own_aim.score.stuck(own)) - _links_of(stated.stuck))
    ):
        return False
    now = with_rollout(
        own_aim, assess(own_aim, own, Clock()), plan.rollout.by_position(aim.problem.network), Clock()
    )
    if now.loss_on_other_estimate and not aim.must_change_reason:
        return False
    return not now.harms or (bool(tonight.plan.harms) and not _understated(plan, now))


def _has_new_overload(plan: Plan, network: Network, now: Findings) -> bool:
    """Whether a link that the plan shows within `safe_utilization` is now above it, with nothing failed."""
    level, stated = plan.evidence.policy.safe_utilization * CHECK_OVERLOAD, plan.evidence
    now_mbps = dict(zip((link.id for link in network.links), now.loads_mbps, strict=True))
    rows = zip(stated.topology.links, stated.loads, strict=True)
    return any(load.after_mbps <= level * link.capacity_mbps < now_mbps[link.id] for link, load in rows)


def _misses_target(score: Score, point: Findings) -> int:
    """How badly."""
    return TARGET_ORDER.index(score.target(point)[0])


def _links_of(floors: Iterable[Floor]) -> set[str]:
    return {link for floor in floors for link in floor.links}


def _outgrown(plan: Plan, inputs: RunInputs) -> Iterator[Notice]:
    """A warning if a drain or restore does more harm on tonight's traffic than it says."""
    assert plan.maintenance
    aim = _under_its_policy(plan, inputs.aim)
    if plan.maintenance.hours:
        with suppress(InputError):  # Without traffic in those hours, the whole window must do.
            aim = during(aim, Hours.parse(plan.maintenance.hours))
    now = assess_maintenance(
        aim,
        plan.maintenance,
        _weights(plan, aim.problem),
        plan.rollout.by_position(aim.problem.network),
        Clock(),
    )
    if harms := _understated(plan, now):
        yield maintenance.outgrown(harms)


def _under_its_policy(plan: Plan, aim: Aim) -> Aim:
    """Tonight's traffic, with tonight's growth, under the other rules of the run that made the plan."""
    policy = plan.evidence.policy.model_copy(update={"growth": aim.problem.policy.growth})
    return aim if policy == aim.problem.policy else replace(aim, problem=replace(aim.problem, policy=policy))


def _weights(plan: Plan, problem: Problem) -> Weights:
    return new_weights(plan, problem.network, problem.current_weights)


def _understated(plan: Plan, now: Assessment) -> list[Harm]:
    """The harms that the plan does not name, or that have grown markedly."""
    stated_mbps = {(one.link, one.rule): one.mbps for one in plan.harms}
    return [
        one for one in now.harms if one.mbps * (1 - ABOUT_AS_GOOD) > stated_mbps.get((one.link, one.rule), 0)
    ]
