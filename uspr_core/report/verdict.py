"""Words a plan's decision: what to do, what it gains, who pays, and what no metrics can change."""

from collections.abc import Iterator, Sequence

from uspr_core.domain.catalogue import plans
from uspr_core.domain.catalogue.decision import harms_in_words
from uspr_core.domain.decision import Decision, Floor, Harm, Proof, Reason, Refusal
from uspr_core.domain.hours import Hours, hours_of_day, spans
from uspr_core.domain.plan import Action, Basis, Maintenance, Proposal
from uspr_core.domain.policy import Objective, Policy
from uspr_core.domain.tolerances import CHECK_OVERLOAD
from uspr_core.domain.topology.elements import link_ids
from uspr_core.domain.wording import METRICS_NOUNS, counted, level, listed, objective_figure, percent, points
from uspr_core.report import target_verdict
from uspr_core.report.harms import HARM_UNKNOWN_BECAUSE

SOURCES = {
    Basis.ESTIMATED: "The traffic is estimated from interface counters",
    Basis.CORRECTED: "The traffic is an estimate, from measured matrices that interface counters corrected",
}

HARDLY = 0.05
"""A peak that falls by less than this share of itself hardly changes."""

KEPT = 0.5
"""The share of the planning peak's gain that the window's worst peak must get, to go unmentioned."""


def verdict(plan: Proposal) -> str:
    decision, policy = plan.evidence.decision, plan.evidence.policy
    assert decision
    if plan.maintenance:
        sentences = [_maintenance(plan, plan.maintenance, decision), *_harm(plan, decision)]
        sentences += _when(plan, plan.maintenance)
    elif decision.excess:
        sentences = [
            target_verdict.outcome(decision, decision.excess, policy),
            *_harm(plan, decision),
            *target_verdict.what_is_left(decision, decision.excess),
        ]
        # Weights that were tried for an overload may have more excess, and are then no better offer.
        if (refused := decision.refused) and refused.score * CHECK_OVERLOAD < decision.excess.sum:
            sentences.append(_refusal(refused, f"an excess of {points(refused.score)}", policy))
    elif decision.changes:
        sentences = [_why_change(decision, policy), *_harm(plan, decision), *_what_is_left(decision, policy)]
    else:
        sentences = [why_no_change(decision, policy, plan.evidence.deployed_tied_demands)]
        if decision.reason is Reason.NOTHING_FOUND and (reason := plan.evidence.best_found.reason):
            sentences.append(reason)
    return " ".join([*sentences, *_held(plan, decision), *_window(plan), *_estimate(plan)])


def why_no_change(decision: Decision, policy: Policy, tied_demands: int) -> str:
    ties = f" with {counted(tied_demands, 'demand')} split over equal-cost paths" if tied_demands else ""
    figure = _figure(policy, decision.score if decision.stuck else decision.value)
    today = f"No change: {_subject(decision, policy)} is {figure}{ties}"
    metrics, budget = METRICS_NOUNS[policy.paths], _within(policy)
    if decision.reason is Reason.NOTHING_TO_GAIN:
        outcome = f"and no {metrics} can lower it"
        if decision.stuck:
            outcome = "which is too low to be worth a change"
    elif decision.ran_out_of_time and decision.reason is not Reason.LITTLE_GAIN:
        outcome = "and the search ran out of time before it found a plan. A longer --time-limit may find one"
    elif decision.reason is Reason.REFUSED:
        outcome = f"and no harmless plan was found{budget} that gains enough"
    elif decision.best_score is None or decision.best_gain is None:
        outcome = f"and no {metrics} were found{budget} that keep the policy"
    else:
        shortfall = _too_little(decision.best_score, decision.best_gain, policy)
        outcome = f"and the best {metrics} found{budget} {shortfall}"
    sentences = [f"{today}, {outcome}."]
    if decision.stuck and not decision.hottest_link:
        sentences = ["No change: every link that carries traffic is as low as metrics can bring it."]
    elif decision.reason is Reason.LITTLE_GAIN:
        sentences += _how_sure(decision, policy)
    return " ".join([*sentences, *_what_is_left(decision, policy)])


def _too_little(best: float, gain: float, policy: Policy) -> str:
    if gain < 1 - CHECK_OVERLOAD:
        return f"are worse, at {_figure(policy, best)}"
    if gain < CHECK_OVERLOAD - 1:
        return "are no better"
    return f"gain only {gain:.1%}, where least_gain is {level(policy.least_gain)}"


def _how_sure(decision: Decision, policy: Policy) -> Iterator[str]:
    if decision.ran_out_of_time:
        yield "The search ran out of time, so a longer --time-limit may find more."
    if decision.lower_bound and not decision.stuck:
        yield f"No {METRICS_NOUNS[policy.paths]} can do better than {_figure(policy, decision.lower_bound)}."


def _why_change(decision: Decision, policy: Policy) -> str:
    """The whole peak leads, unless it is stuck and the gain is on cooler links."""
    change, (old, new) = counted(decision.changes, "metric"), (decision.deployed_value, decision.value)
    subject, others = _measure(policy), ""
    if decision.stuck and decision.lowered and (1 - HARDLY) * old < new <= old * CHECK_OVERLOAD:
        if decision.lowered != (old, new):
            others = "" if percent(old) == percent(new) else f" The whole peak falls to {percent(new)}."
            subject, (old, new) = "the hottest link that can be relieved", decision.lowered
    elif decision.stuck and decision.hottest_link:
        others = f" The hottest link that is not stuck ends at {percent(decision.score)}."
    span = f"from {_figure(policy, old)} to {_figure(policy, new)}"
    if reason := decision.must_change:
        if _figure(policy, old) == _figure(policy, new):
            return f"{reason}, so change {change}, which leaves {subject} at {_figure(policy, new)}.{others}"
        cost = "which lowers" if new < old else "at the cost of raising"
        return f"{reason}, so change {change}, {cost} {subject} {span}.{others}"
    return f"Change {change} to lower {subject} {span}, a gain of {1 - new / old:.1%}.{others}"


def _maintenance(plan: Proposal, work: Maintenance, decision: Decision) -> str:
    what, named = work.subject, link_ids(work.elements)
    if not plan.changes:
        if work.action is Action.REVERT:
            return f"No change: no link in service is to return to its metric from before {what}."
        if work.action is Action.DRAIN:
            state = "has the drain mark" if plan.harms else "is drained"
            return f"No change: every link of {what} {state} already."
        return f"No change: no link of {what} is to return to service."
    others = sum(change.link not in named for change in plan.changes) if named else 0
    elsewhere = f", {others:,} of them on other links" if others else ""
    change = f"Change {counted(decision.changes, 'metric')} to {work.action} {what}{elsewhere}."
    if not plan.evidence.has_traffic:
        return f"{change} Its effect on the loads is not known, because the stored traffic cannot be used."
    before, after = plan.deployed_peak_utilization, plan.peak_utilization or 0.0
    load = f"{'rises' if after > before else 'falls'} from {percent(before)} to {percent(after)}"
    if percent(before) == percent(after):
        load = f"stays at {percent(after)}"
    rows = zip(plan.evidence.topology.links, plan.evidence.loads, strict=True)
    hottest, _ = max(rows, key=lambda row: row[1].after_mbps / (row[0].capacity_mbps or float("inf")))
    return f"{change} The peak utilisation {load}, on {hottest.id}."


def _when(plan: Proposal, work: Maintenance) -> Iterator[str]:
    """The hours that a drain was judged on, or else those in which it is safe."""
    zone = plan.evidence.policy.timezone
    if work.hours:
        yield f"It is judged only on the traffic {Hours.parse(work.hours).in_words(zone)}."
    measured = hours_of_day(plan.evidence.replay.timestamps, zone)
    if work.safe_hours is None or len(measured) < 2:
        return
    if not work.safe_hours:
        yield "By the figures of each hour, the drain is safe at no time of the day."
    elif len(work.safe_hours) == 24:
        yield "By the figures of each hour, the drain is safe at any time of the day."
    else:
        safe = [f"from {one.start:02}:00 to {one.end:02}:00" for one in spans(work.safe_hours)]
        yield f"By the figures of each hour, the drain is safe {listed(safe, len(safe))} ({zone})."
    if len(measured) < 24:
        yield f"The window has no traffic for {24 - len(measured)} of the day's hours."


def _harm(plan: Proposal, decision: Decision) -> Iterator[str]:
    if plan.harmless is None and plan.evidence.has_traffic:
        yield f"This plan is not known to be harmless: {HARM_UNKNOWN_BECAUSE}"
    if not plan.harms:
        return
    yield f"This plan is not harmless: {harms_in_words(plan.harms)}."
    if decision.reason is Reason.MAINTENANCE:
        if plan.changes:
            yield "It is proposed because it was asked for."
    elif decision.reason is Reason.MUST_CHANGE:
        yield "It is proposed because the deployed metrics must go, and no harmless plan was found."
    else:
        yield (
            f"It is proposed because a link is above {level(plan.evidence.policy.safe_utilization)} today "
            "with nothing failed, and no harmless plan was found that cures this or lowers it nearly as far."
        )
    if decision.ran_out_of_time:
        yield "The search ran out of time, so a longer --time-limit may find one."


def _what_is_left(decision: Decision, policy: Policy) -> Iterator[str]:
    yield from _stuck_links(decision.stuck)
    if decision.refused:
        yield _refusal(decision.refused, _figure(policy, decision.refused.score), policy)


def _refusal(refused: Refusal, figure: str, policy: Policy) -> str:
    offer = f"Changing {counted(refused.changes, 'metric')} would reach {figure}"
    if refused.harms:
        return (
            f"{offer}, but then {harms_in_words(refused.harms)}.{_past_the_target(refused.harms[0], policy)}"
        )
    if loss := refused.loss_on_other_estimate:
        return (
            f"{offer}, but on another estimate that fits the counters it does {loss:.1%} worse than today's "
            "metrics. Measured matrices would settle that."
        )
    if refused.lacks_rollout:
        return f"{offer}, but no steps were found that lead there without a loop or a loss of traffic."
    return f"{offer}, which is too many for one plan."


def _past_the_target(harm: Harm, policy: Policy) -> str:
    """Why a load below the safe level is harm."""
    if harm.utilization is None or harm.utilization > policy.safe_utilization:
        return ""
    return " A harmless plan takes no link above the target."


def _stuck_links(floors: Sequence[Floor]) -> Iterator[str]:
    """One sentence for each proof, however many links it holds for."""
    for proof in Proof:
        if not (group := [floor for floor in floors if floor.proof is proof]):
            continue
        names = listed([_floor_in_words(floor) for floor in group])
        is_one = not group[1:] and not group[0].links[1:]
        subject, them = (f"Link {names} is", "it") if is_one else (f"Links {names} are", "them")
        if proof is Proof.CUT:
            yield f"{subject} stuck: no metrics lower {them}, and only more capacity does."
        elif proof is Proof.LOCKS:
            yield f"{subject} stuck: the locks, drains and ranges leave the traffic no other way."
        else:
            demands = {" to ".join(floor.demand or ()): None for floor in group}
            yield f"{subject} stuck: a single demand ({listed(demands, 3)}) loads any one path that much."


def _floor_in_words(floor: Floor) -> str:
    failed = f" if {floor.failure} fails" if floor.failure else ""
    return f"{' + '.join(floor.links)} ({percent(floor.utilization)}{failed})"


def _held(plan: Proposal, decision: Decision) -> Iterator[str]:
    """Metrics that are held for an unseen area may be why there is no plan, or why links are stuck."""
    if not plan.maintenance and (not decision.changes or decision.stuck or decision.above_target):
        yield from (str(notice) for notice in plan.notices if notice.is_a(plans.metrics_held))


def _window(plan: Proposal) -> Iterator[str]:
    """A sentence if the planning matrix promises more than the window's worst matrix gets.

    A plan for a target promises nothing about the planning matrix, unless it relieves an overload.
    """
    replay, decision = plan.evidence.replay, plan.evidence.decision
    old, new = max(replay.before), max(replay.after)
    if not plan.changes or len(replay.before) < 2 or not old:
        return
    if decision and decision.excess and not decision.excess.relieves_overload:
        return
    subject, span = "On the measured matrices, the highest peak", f"from {percent(old)} to {percent(new)}"
    before, after = plan.deployed_peak_utilization, plan.peak_utilization or 0.0
    if (percent(old), percent(new)) == (percent(before), percent(after)):
        return
    if percent(old) == percent(new):
        if not (decision and decision.stuck and percent(before) == percent(after)):
            yield f"{subject} stays at {percent(new)}."
    elif new > old:
        yield f"{subject} rises {span}."
    elif new > (1 - HARDLY) * old:
        yield f"{subject} hardly changes: it goes {span}."
    elif before and 1 - new / old < KEPT * (1 - after / before):
        yield f"{subject} falls only {span}."


def _estimate(plan: Proposal) -> Iterator[str]:
    if plan.counters and plan.is_estimated:
        yield f"{SOURCES[plan.counters.traffic]}, and every figure and proof is for that estimate."
        if (gains := plan.counters.gains) and not plan.maintenance:
            yield f"On {len(gains)} others that fit, the gain is from {min(gains):z.1%} to {max(gains):z.1%}."


def _subject(decision: Decision, policy: Policy) -> str:
    """What the score is, in words."""
    return "the peak of the links that are not stuck" if decision.stuck else _measure(policy)


def _measure(policy: Policy) -> str:
    if policy.objective is Objective.RESIDUAL:
        return "the total load"
    return "the peak after the worst failure" if policy.survive else "the peak utilisation"


def _figure(policy: Policy, value: float) -> str:
    return objective_figure(policy.objective, value)


def _within(policy: Policy) -> str:
    return "" if policy.max_changes is None else f" within {counted(policy.max_changes, 'change')}"
