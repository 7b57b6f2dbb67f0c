"""What a change board asks of every plan, each with a short answer and the figures behind it.

Nothing is judged here. The answers word what planning stored, so they cannot disagree with the verdict.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from uspr_core.domain.catalogue.maintenance import turned_harmful
from uspr_core.domain.decision import Decision, Proof
from uspr_core.domain.plan import Plan
from uspr_core.domain.policy import Paths
from uspr_core.domain.tolerances import CHECK_OVERLOAD
from uspr_core.domain.topology.failures import FailureKind
from uspr_core.domain.wording import counted, level, percent, rate
from uspr_core.report.harms import HARM_UNKNOWN_BECAUSE, harms_title
from uspr_core.report.target_verdict import floor_in_words, target_in_words
from uspr_core.report.worst_cases import WorstRow, worst_rows


class Answer(NamedTuple):
    label: str
    tone: Literal["good", "bad", "plain"]
    grounds: str
    section: str
    """The part of the page that has the evidence."""


def checklist(plan: Plan) -> list[Answer]:
    if not plan.evidence.has_traffic:
        grounds = "The plan was made without traffic, so it may overload links. The warnings say why."
        return [Answer("Loads not known", "bad", grounds, "made-from")]
    if not (decision := plan.evidence.decision):
        return [*_without_decision(plan), *_paths(plan)]
    if any(alert.is_a(turned_harmful) for alert in plan.alerts):
        grounds = "The network has changed. The figures below are those of when the plan was made."
        return [Answer("Now harmful", "bad", grounds, "made-from")]
    rows = worst_rows(plan)
    return [*_harm(plan, rows), *_target(plan, decision), _overloads(plan, rows), *_paths(plan)]


def _without_decision(plan: Plan) -> Iterator[Answer]:
    """An earlier release made the plan. What it found wrong stands, and what it found right is not shown."""
    if plan.harmless is False:
        yield Answer("Not harmless", "bad", "The headline says what the harm is.", "hottest")
    peaks = [plan.peak_utilization or 0.0, *(one.after.peak_utilization for one in plan.evidence.failures)]
    if max(peaks) > CHECK_OVERLOAD:
        label = "Overloaded" if peaks[0] > CHECK_OVERLOAD else "Overload on failure"
        yield Answer(label, "bad", f"A link reaches {percent(max(peaks))} under the planning matrix.", "map")
    grounds = (
        "An earlier release made this plan, and looked at no more than the hottest link of the planning "
        f"matrix. The command uspr failures, with --plan {plan.id}, shows every link's worst case."
    )
    yield Answer("Not judged link by link", "plain", grounds, "hottest")


def _harm(plan: Plan, rows: list[WorstRow]) -> Iterator[Answer]:
    safe = plan.evidence.policy.safe_utilization
    if plan.harms:
        yield Answer("Not harmless", "bad", f"{harms_title(plan)}.", "harms")
    elif plan.harmless is None:
        grounds = f"The figures show no harm, but {HARM_UNKNOWN_BECAUSE}"
        yield Answer("Harm not ruled out", "bad", grounds, "worst")
    elif plan.changes:
        grounds = (
            f"No link ends above both {level(safe)} and its own figure today, in any matrix of the window or "
            f"in any single failure. No step of the rollout takes a link above {level(safe)}, unless it "
            "starts or ends as high."
        )
        if above := sum(row.after.is_above(safe) for row in rows):
            grounds += f" The worst case of {counted(above, 'link')} stays above {level(safe)}."
        label = "Harmless in its hours" if plan.maintenance and plan.maintenance.hours else "Harmless"
        yield Answer(label, "plain" if above else "good", grounds, "worst")


def _target(plan: Plan, decision: Decision) -> Iterator[Answer]:
    if not (excess := decision.excess):
        return
    target = target_in_words(plan.evidence.policy)
    if not excess.links:
        yield Answer("Target met", "good", f"All links meet {target}.", "worst")
        return
    missed = f"{counted(excess.links, 'link misses', 'links miss')} {target}."
    if cut := next((floor for floor in excess.proofs if floor.proof is Proof.CUT), None):
        yield Answer("Needs capacity", "bad", f"{missed} Under any metrics, {floor_in_words(cut)}.", "floors")
    elif excess.proofs:
        yield Answer(
            "Target out of reach",
            "bad",
            f"{missed} Under any metrics, {floor_in_words(excess.proofs[0])}.",
            "floors",
        )
    else:
        yield Answer("Target missed", "bad", f"{missed} It is not proven that no metrics meet it.", "worst")


def _overloads(plan: Plan, rows: list[WorstRow]) -> Answer:
    if intact := [row for row in rows if row.after.is_overloaded_intact]:
        hottest = max(intact, key=lambda row: row.after.intact_heat)
        today = _today(plan, sum(row.before.is_overloaded_intact for row in rows))
        grounds = (
            f"With nothing failed, {counted(len(intact), 'link is', 'links are')} overloaded in some hour"
            f"{today}. The hottest is {hottest.link.id}, at {hottest.after.intact}."
        )
        return Answer("Overloaded", "bad", grounds, "worst")
    if over := [row for row in rows if row.after.is_above(1)]:
        hottest = max(over, key=lambda row: row.after.heat)
        today = _today(plan, sum(row.before.is_above(1) for row in rows))
        grounds = (
            f"A single failure can overload {counted(len(over), 'link')}{today}. At worst, losing "
            f"{hottest.after.failure} takes {hottest.link.id} to {hottest.after.worst}."
        )
        return Answer("Overload on failure", "bad", " ".join([grounds, *_planning_overload(plan)]), "worst")
    grounds = "No link is overloaded in the mean of any hour, with any single failure or none."
    peaks = plan.evidence.replay.after
    if bursts := sum(peak > CHECK_OVERLOAD for peak in peaks):
        grounds += f" But with nothing failed, one is in {bursts:,} of the window's {len(peaks):,} matrices."
        return Answer("Overload at times", "bad", grounds, "window")
    if caveats := [*_planning_overload(plan), *_lost_traffic(plan)]:
        return Answer("No overload", "plain", " ".join([grounds, *caveats]), "worst")
    return Answer("No overload", "good", grounds, "worst")


def _today(plan: Plan, links: int) -> str:
    return f" (today {links:,})" if plan.changes else ""


def _planning_overload(plan: Plan) -> Iterator[str]:
    if (plan.peak_utilization or 0) > CHECK_OVERLOAD:
        yield (
            "The planning matrix, which has every demand at its percentile at once, reaches "
            f"{percent(plan.peak_utilization)} with nothing failed."
        )


def _lost_traffic(plan: Plan) -> Iterator[str]:
    for worst in plan.evidence.failures:
        if worst.kind is FailureKind.LINKS and worst.most_cut_off:
            yield f"A circuit failure can lose {rate(worst.most_cut_off.lost_mbps)} of traffic."


def _paths(plan: Plan) -> Iterator[Answer]:
    if plan.paths is Paths.SPLIT and plan.tied_demands:
        grounds = (
            f"The loads count on routers dividing {counted(plan.tied_demands, 'demand')} evenly over "
            f"equal-cost paths (ECMP)"
        )
        today = f"; today they divide {plan.evidence.deployed_tied_demands:,}" if plan.changes else ""
        yield Answer("Split paths", "plain", f"{grounds}{today}.", "paths" if plan.changes else "map")
