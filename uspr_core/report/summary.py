"""The short form of a plan, which the page, the Markdown artifact and the terminal share."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from uspr_core.domain.plan import Basis, Change, Plan, PlanState
from uspr_core.domain.policy import Paths
from uspr_core.domain.wording import FAILURE_NOUNS, counted, level, loop_cover, moment, percent, points, rate
from uspr_core.report.worst_cases import worst_rows


class KeyFigure(NamedTuple):
    name: str
    before: str
    after: str
    trend: str
    """`lower` or `higher`, or empty where the two read the same."""
    is_judged: bool = True
    """Whether lower is better."""


def key_figures(plan: Plan) -> list[KeyFigure]:
    if not plan.evidence.has_traffic:
        return [KeyFigure("Planning peak", percent(None), percent(None), "")]
    evidence, replay = plan.evidence, plan.evidence.replay
    # The planning matrix has no part in a target, so its peak gives way to the target's figures.
    figures = [_compared("Planning peak", plan.deployed_peak_utilization, plan.peak_utilization or 0.0)]
    if (decision := evidence.decision) and (excess := decision.excess):
        figures = [
            _compared("Links above the target", excess.deployed_links, excess.links, "{:,}".format),
            _compared("Excess over the target", excess.deployed_sum, excess.sum, points),
        ]
    elif decision and decision.stuck:
        figures.append(_compared("Hottest link not at a floor", decision.deployed_score, decision.score))
    if len(replay.before) > 1 or plan.excess is not None:
        figures.append(_compared("Worst of the window", max(replay.before), max(replay.after)))
    figures += _in_failures(plan)
    tied = evidence.deployed_tied_demands
    ties = _compared("Tied demands", tied, (plan.tied_demands or 0) if plan.changes else tied, "{:,}".format)
    return [
        *figures,
        _compared("Total load", evidence.deployed_total_load, plan.total_load or 0.0, rate),
        ties._replace(is_judged=plan.paths is Paths.UNIQUE),
    ]


def _in_failures(plan: Plan) -> list[KeyFigure]:
    """The hottest worst case. A plan without worst cases has each kind's, under the planning matrix."""
    if rows := [row for row in worst_rows(plan) if row.link.capacity_mbps]:
        before, after = max(row.before.heat for row in rows), max(row.after.heat for row in rows)
        # A target may cover fewer kinds of failure than this figure does.
        name = "Worst hour and failure" if plan.excess is None else "Worst in any kind of failure"
        return [_compared(name, before, after)]
    return [
        _compared(
            f"Worst {FAILURE_NOUNS[one.kind]} failure",
            one.before.peak_utilization,
            one.after.peak_utilization,
        )
        for one in plan.evidence.failures
    ]


def _compared(name: str, before: float, after: float, written: Callable[[float], str] = percent) -> KeyFigure:
    trend = "" if written(before) == written(after) else "lower" if after < before else "higher"
    return KeyFigure(name, written(before), written(after), trend)


def listed_changes(plan: Plan) -> list[Change]:
    """In the order of every list, with the change that moves most traffic first."""
    moved_mbps = _moved_mbps(plan)
    return sorted(plan.changes, key=lambda change: -moved_mbps[change.link])


def change_table(plan: Plan) -> tuple[list[str], list[list[object]]]:
    """The headers and the rows. The area has a column if the network has several."""
    moved_mbps, has_areas = _moved_mbps(plan), plan.evidence.topology.has_several_areas()
    headers = ["Link", "From", "To", *(["Area"] if has_areas else []), "Old", "New", "Moves"]
    return headers, [
        [
            *(one.link, one.source, one.target, *([one.area] if has_areas else [])),
            *(one.old, one.new, rate(moved_mbps[one.link]) if plan.evidence.has_traffic else "n/a"),
        ]
        for one in listed_changes(plan)
    ]


def _moved_mbps(plan: Plan) -> dict[str, float]:
    """By changed link. The row of a level that does not change has no figure."""
    return defaultdict(float, ((one.link, one.moved_mbps) for one in plan.evidence.loads if one.moved_mbps))


def rollout_summary(plan: Plan) -> str:
    steps = plan.rollout.steps
    highest = max(plan.deployed_peak_utilization, *(step.peak_utilization for step in steps))
    on_the_way = (
        f"On the way the planning peak reaches {percent(highest)}, above both the start and the end."
        if plan.rollout.overshoot
        else f"On the way the planning peak never exceeds {percent(highest)}."
    )
    topology = plan.evidence.topology
    loops = f"None can loop, forwards or back. {loop_cover(topology, plan.rollout.by_position(topology))}"
    if not plan.evidence.has_traffic:
        on_the_way = "The loads on the way are not known."
    elif plan.evidence.decision and plan.harmless:
        safe = level(plan.evidence.policy.safe_utilization)
        on_the_way += (
            f" The plan is harmless: no link newly goes above {safe}, on the way or in any single failure."
        )
        if plan.is_estimated:
            on_the_way += " That holds on each estimate tried."
    return f"The rollout takes {counted(len(steps), 'step')}. {loops} {on_the_way}"


def outcome_summary(plan: Plan) -> str:
    """Empty until something was measured under the plan's weights."""
    if not (outcome := plan.outcome):
        return ""
    measured, old = outcome.measured_peak_utilization, outcome.old_weights_peak_utilization
    source = "the counters show" if outcome.is_counted else "the measured matrices give"
    advice = f": consider `uspr revert {plan.id}`" if plan.state is PlanState.DEPLOYED else ""
    harm = f"It did harm{advice}. " if outcome.did_harm else ""
    return (
        f"{harm}From {moment(outcome.since)} to {moment(outcome.until)}, {source} a peak of "
        f"{percent(measured)}, on {outcome.hottest_link}. The plan predicted "
        f"{percent(outcome.predicted_peak_utilization)}, and the old "
        f"weights would have given {'an estimated ' if outcome.is_counted else ''}{percent(old)}."
    )


def counters_summary(plan: Plan) -> str:
    """Empty for a plan without counters."""
    if not (check := plan.counters):
        return ""
    subject = "The estimated matrices" if check.traffic is Basis.ESTIMATED else "The measured matrices"
    apart = sum(link.disagrees for link in check.links)
    sentence = (
        f"{subject} give link loads that differ from the counters by {percent(check.misfit, 1)} in all. "
        f"{apart or 'None'} of the {counted(len(check.links), 'counted link')} "
        f"{'disagree' if apart > 1 else 'disagrees'}."
    )
    if check.traffic is Basis.ESTIMATED:
        return f"{sentence} Many matrices fit, so a good fit does not show that these are the true ones."
    if plan.is_estimated:
        return f"{sentence} The plan is made on matrices that the counters corrected."
    return sentence
