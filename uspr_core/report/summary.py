"""The short form of a plan, which the page, the Markdown artifact and the terminal share."""

from collections.abc import Callable
from typing import NamedTuple

from uspr_core.domain.failures import FailureKind
from uspr_core.domain.plan import Plan
from uspr_core.report.wording import count, objective_figure, objective_name, percent, proof, rate

FAILURE_NAMES = {
    FailureKind.LINKS: "circuit",
    FailureKind.ROUTERS: "router",
    FailureKind.GROUPS: "shared-risk group",
}
CHANGE_HEADERS = ("Link", "From", "To", "Old", "New", "Moves")


class KeyFigure(NamedTuple):
    name: str
    before: str
    after: str
    trend: str
    """`lower` or `higher`, or empty where the two read the same."""


def key_figures(plan: Plan) -> list[KeyFigure]:
    evidence, replay = plan.evidence, plan.evidence.replay
    figures = [_compared("Planning peak", plan.deployed_peak_utilization, plan.peak_utilization or 0.0)]
    if len(replay.before) > 1:
        figures.append(_compared("Worst of the window", max(replay.before), max(replay.after)))
    for worst in evidence.failures:
        name = f"Worst {FAILURE_NAMES[worst.kind]} failure"
        figures.append(_compared(name, worst.before.peak_utilization, worst.after.peak_utilization))
    tied = evidence.deployed_tied_demands
    return [
        *figures,
        _compared("Total load", evidence.deployed_total_load, plan.total_load or 0.0, rate),
        _compared("Tied demands", tied, 0 if plan.changes else tied, "{:,}".format),
    ]


def _compared(name: str, before: float, after: float, written: Callable[[float], str] = percent) -> KeyFigure:
    trend = "" if written(before) == written(after) else "lower" if after < before else "higher"
    return KeyFigure(name, written(before), written(after), trend)


def change_rows(plan: Plan) -> list[tuple[str, str, str, int, int, str]]:
    """The rows under `CHANGE_HEADERS`."""
    moved = {load.link: load.moved_mbps or 0.0 for load in plan.evidence.loads}
    return [
        (change.link, change.source, change.target, change.old, change.new, rate(moved[change.link]))
        for change in plan.changes
    ]


def rollout_summary(plan: Plan) -> str:
    steps = plan.rollout.steps
    highest = max(plan.deployed_peak_utilization, *(step.peak_utilization for step in steps))
    on_the_way = (
        f"On the way the peak reaches {percent(highest)}, above both the start and the end."
        if plan.rollout.overshoot
        else f"On the way the peak never exceeds {percent(highest)}."
    )
    return f"The rollout takes {count(len(steps), 'step')}. None can loop, forwards or back. {on_the_way}"


def plan_proof(plan: Plan) -> str:
    """The plan's own gap, and the solver's where the plan gave up gain for fewer changes."""
    best = plan.evidence.best_found
    if best.value is None:
        return best.reason or "No weights with unique paths were found."
    if plan.changes and best.metrics == plan.metrics:
        return proof(plan)
    found = f"The best unique paths found have a {objective_name(best)} of {objective_figure(best.objective, best.value)}"
    if not plan.changes:
        return f"{found}. {proof(best)}"
    return f"{proof(plan)} {found}" + ("." if best.gap is None else f", a gap of {percent(best.gap, 2)}.")
