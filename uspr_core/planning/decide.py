"""Decides which of the weights found to propose, if any, and returns the reasons as data."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple

from uspr_core.domain.catalogue import decision as wordings
from uspr_core.domain.decision import Decision, Reason, Refusal, TargetStatus
from uspr_core.domain.errors import NoRolloutError, RefusedError
from uspr_core.domain.solution import Status
from uspr_core.domain.wording import splitting_hint
from uspr_core.planning.aim import Aim
from uspr_core.planning.assessment import Assessment, assess, unchanged, with_rollout
from uspr_core.planning.choice import choose, front_of, is_worth_a_change
from uspr_core.planning.front_search import LARGE_PLAN, Found
from uspr_core.planning.rollout.steps import find_steps
from uspr_core.planning.score import Score
from uspr_core.planning.steering import Leniency, step_ceilings
from uspr_core.routing.check import Findings

HARMS_OF_A_REFUSAL = 5


class Decided(NamedTuple):
    decision: Decision
    plan: Assessment
    """Of the deployed weights, if they are to stay."""


def decide(aim: Aim, found: Found, executor: Executor | None = None) -> Decided:
    """Raises RefusedError if the deployed weights must go and no others were found."""
    if aim.must_change_reason and not found.front:
        solution, policy = found.solution, aim.problem.policy
        why = wordings.no_replacement(
            aim.must_change_reason, policy.paths, solution.status is Status.INFEASIBLE, solution.reason
        )
        if found.ran_out_of_time and solution.weights:
            why = wordings.no_replacement_in_time(aim.must_change_reason)
        raise RefusedError(f"{why} {splitting_hint(policy, aim.deployed.tied_demands)}".rstrip())
    plan, refused = _first_that_passes(aim, found, found.front, executor)
    if not plan and refused and aim.excuses_harm(refused.findings):
        plan, refused = _first_that_passes(aim, found._replace(leniency=Leniency.ANY), found.front, executor)
    outcome = plan.findings if plan else aim.deployed
    falls_short = not plan or aim.score.target(outcome)[0] is TargetStatus.MISSED
    tempting = found.tempting
    if falls_short and not refused and tempting and is_worth_a_change(aim, outcome, tempting):
        if tempting.changes > LARGE_PLAN:
            refused = assess(aim, tempting, found.clock, executor)
        else:
            # The search's own tests are not exact, so the rules have the last word on these weights too.
            better, refused = _first_that_passes(
                aim, found._replace(leniency=Leniency.NONE), [tempting], executor
            )
            plan = better or plan
    if aim.must_change_reason and not plan and refused and refused.no_rollout:
        raise RefusedError(f"{aim.must_change_reason}. {refused.no_rollout}")
    reason, plan = _reason(aim, found, plan, refused), plan or unchanged(aim)
    best = min([*found.front, *filter(None, [tempting])], key=aim.score.rank, default=None)
    decision = decision_for(reason, aim.score, aim.deployed, plan.findings).model_copy(
        update={
            "best_score": best and aim.score.of(best),
            "best_gain": best and aim.score.gain(aim.deployed, best),
            "lower_bound": found.solution.lower_bound,
            "must_change": aim.must_change_reason,
            "refused": refused and _refusal(aim, refused),
            "ran_out_of_time": found.ran_out_of_time,
        }
    )
    return Decided(decision, plan)


def decision_for(reason: Reason, score: Score, before: Findings, after: Findings) -> Decision:
    target, above_target = score.target(after)
    return Decision(
        reason=reason,
        changes=after.changes,
        deployed_score=score.of(before),
        score=score.of(after),
        lowered=score.lowered(before, after),
        deployed_hottest_link=score.hottest_link(before),
        hottest_link=score.hottest_link(after),
        deployed_value=before.value,
        value=after.value,
        stuck=score.stuck(after),
        excess=score.excess(before, after),
        target=target,
        above_target=above_target,
    )


def _first_that_passes(
    aim: Aim, found: Found, points: Sequence[Findings], executor: Executor | None
) -> tuple[Assessment | None, Assessment | None]:
    """Choose, check, and choose again without what was refused. Returns the plan, and the first refusal."""
    clock, start, refused = found.clock, aim.problem.current_weights, None

    def passes(assessment: Assessment) -> bool:
        is_supported = aim.must_change_reason is not None or not assessment.loss_on_other_estimate
        is_excused = found.leniency is not Leniency.NONE and aim.excuses_harm(assessment.findings)
        return is_supported and (is_excused or not assessment.harms)

    while chosen := choose(aim, front_of(aim, points)):
        assessment = assess(aim, chosen, clock, executor)
        if passes(assessment):
            try:
                steps = find_steps(
                    aim.problem, start, chosen.weights, step_ceilings(aim.problem, found.leniency), clock
                )
                assessment = with_rollout(aim, assessment, steps, clock)
            except NoRolloutError as error:
                assessment = assessment._replace(no_rollout=error)
            if not assessment.no_rollout and passes(assessment):
                return assessment, refused
        refused = refused or assessment
        # Once it is late, each further try has at most half the changes, so that there are few.
        most = chosen.changes // 2 if clock.is_late() else len(start)
        points = [point for point in points if point is not chosen and point.changes <= most]
    return None, refused


def _reason(aim: Aim, found: Found, plan: Assessment | None, refused: Assessment | None) -> Reason:
    if plan:
        return Reason.MUST_CHANGE if aim.must_change_reason else Reason.GAIN
    if aim.score.is_enough(aim.deployed) or aim.score.target(aim.deployed)[0] is TargetStatus.STUCK:
        return Reason.NOTHING_TO_GAIN
    if refused:
        return Reason.REFUSED
    return Reason.LITTLE_GAIN if found.front or found.tempting else Reason.NOTHING_FOUND


def _refusal(aim: Aim, refused: Assessment) -> Refusal:
    return Refusal(
        changes=refused.findings.changes,
        score=aim.score.lowered(aim.deployed, refused.findings)[1],
        harms=refused.harms[:HARMS_OF_A_REFUSAL],
        loss_on_other_estimate=refused.loss_on_other_estimate,
        lacks_rollout=refused.no_rollout is not None,
    )
