"""Whether the nightly run leaves a waiting plan in place, so that a change board has time to read it."""

from collections.abc import Iterator
from dataclasses import replace

from sqlalchemy import Connection

from uspr_core.domain.catalogue import maintenance
from uspr_core.domain.errors import UsprError
from uspr_core.domain.notice import Notice
from uspr_core.domain.plan import Plan, PlanState, Rollout, WorstFailure
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.tolerances import CHECK_OVERLOAD
from uspr_core.domain.topology.failures import FailureKind
from uspr_core.domain.topology.network import Network
from uspr_core.pipeline.optimise import RunInputs
from uspr_core.pipeline.plans.alerts import read_plan
from uspr_core.pipeline.plans.approval import lacks_proven_starter
from uspr_core.pipeline.plans.freshness import unsafe_steps, why_stale
from uspr_core.pipeline.settings import Settings
from uspr_core.planning.aim import gains_enough
from uspr_core.planning.decision import TARGET_MISSED, Decision
from uspr_core.planning.harm import Assessment, assess
from uspr_core.planning.rollout.steps import checked_rollout
from uspr_core.report.policy_changes import policy_changes
from uspr_core.routing.check import Findings, check
from uspr_core.store import networks, plans, remarks
from uspr_core.store.plans import Run
from uspr_core.store.remarks import RemarkKind

ABOUT_AS_GOOD = 0.05
"""Tonight's plan replaces a waiting one if its figure is lower by this share."""


def keep_waiting_plan(settings: Settings, run: Run, inputs: RunInputs, tonight: Decision) -> Plan | None:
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


def _is_still_good(plan: Plan, inputs: RunInputs, tonight: Decision) -> bool:
    """Judged on tonight's traffic, under the rules of the run that made it."""
    inputs = inputs.for_aim(inputs.aim.holding(tonight.reached))
    aim, rules, network = inputs.aim, plan.evidence.policy, inputs.problem.network
    if why_stale(plan, network):
        return False
    try:
        problem = replace(aim.problem, policy=rules)
    except UsprError:
        return False
    if unsafe_steps(plan) or lacks_proven_starter(plan, aim.problem.policy):  # Nobody could approve it.
        return False
    weights = _weights(plan, problem)
    # Tonight's objective judges it, whichever it was made for.
    findings, judged = check(problem, weights), check(aim.problem, weights)
    figure, rival = aim.figure(judged), aim.figure(tonight.chosen or tonight.deployed)
    if (
        not (findings.acceptable and aim.holds(judged, aim.bottlenecks))
        or (aim.need and not judged.acceptable)
        or not (aim.need or figure < aim.figure(aim.deployed))
        or (inputs.alternatives and not inputs.alternatives.are_borne_out(judged))
        or gains_enough(figure, rival, ABOUT_AS_GOOD)
        or (aim.meets_target(rival) and not aim.meets_target(figure))
        or _breaks_its_word(plan, network, findings)
    ):
        return False
    now = _assessed(plan, problem, aim.deployed, findings)
    if not now.harms:
        return True
    return plan.harmless is False and bool(tonight.assessment.harms) and not _is_understated(plan, now)


def _breaks_its_word(plan: Plan, network: Network, now: Findings) -> bool:
    """Whether it says that it keeps to its target or to `safe_utilization`, and no longer does."""
    rules, stated = plan.evidence.policy, {load.link: load.after_mbps for load in plan.evidence.loads}
    claims = [(plan.peak_utilization or 0.0, rules.safe_utilization, now.peak_utilization)]
    if (target := rules.target_utilization) and TARGET_MISSED not in plan.verdict:
        # Link by link, since its run may have left other links out of the peak than tonight's does.
        claims.append((plan.value or 0.0, target, now.value))
        for link, mbps in zip(network.links, now.loads_mbps, strict=True):
            claims.append((stated[link.id], target * link.capacity_mbps, mbps))
    return any(said <= level * CHECK_OVERLOAD < actual for said, level, actual in claims)


def _outgrown(plan: Plan, inputs: RunInputs) -> Iterator[Notice]:
    """A warning if a drain or restore does more harm on tonight's traffic than it says."""
    problem = replace(inputs.problem, policy=plan.evidence.policy)
    now = _assessed(plan, problem, inputs.aim.deployed, check(problem, _weights(plan, problem)))
    if now.harms and (plan.harmless or _is_understated(plan, now)):
        yield maintenance.outgrown(list(now.harms))


def _weights(plan: Plan, problem: Problem) -> list[int]:
    new, links = {change.link: change.new for change in plan.changes}, problem.network.links
    return [new.get(link.id, old) for link, old in zip(links, problem.current_weights, strict=True)]


def _assessed(plan: Plan, problem: Problem, deployed: Findings, findings: Findings) -> Assessment:
    steps = plan.rollout.by_position(problem.network)
    return assess(problem, deployed, findings, checked_rollout(problem, problem.current_weights, steps))


def _is_understated(plan: Plan, now: Assessment) -> bool:
    figures = zip(
        _peaks(now.rollout, now.failures), _peaks(plan.rollout, plan.evidence.failures), strict=True
    )
    return any(gains_enough(actual, stated, ABOUT_AS_GOOD) for actual, stated in figures)


def _peaks(rollout: Rollout, failures: tuple[WorstFailure, ...]) -> tuple[float, float]:
    """That of the rollout, and that of the worst circuit failure."""
    circuits = (one.after.peak_utilization for one in failures if one.kind is FailureKind.LINKS)
    return max((step.peak_utilization for step in rollout.steps), default=0.0), max(circuits, default=0.0)
