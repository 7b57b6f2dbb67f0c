"""What follows an ingest: the window is estimated, and the last deployed plan is judged."""

from datetime import timedelta

from sqlalchemy import Connection

from uspr_core.domain.notice import Severity
from uspr_core.domain.plan import Plan, PlanOutcome, PlanState
from uspr_core.domain.traffic import Traffic
from uspr_core.estimation.matrices import OnIntervals, why_no_estimate
from uspr_core.pipeline import webhook
from uspr_core.pipeline.counters.window import (
    CountedWindow,
    between,
    counted_window,
    estimated,
    sightings,
)
from uspr_core.pipeline.settings import Notify, Settings, silently
from uspr_core.planning.drift import DriftStatus, compare
from uspr_core.planning.outcome import counted_outcome, routed_outcome
from uspr_core.planning.window import fitted_to_topology
from uspr_core.report.summary import outcome_summary
from uspr_core.store import counters, matrices, networks, plans
from uspr_core.store.networks import StoredNetwork


def estimate_window(settings: Settings, network: str, *, progress: OnIntervals | None = None) -> list[str]:
    """Make the stored counters ready to plan on, and say what they show."""
    with settings.database().reading() as connection:
        stored = networks.get(connection, network)
        measured = matrices.window(connection, stored.id, stored.policy.window_days)
        window = counted_window(connection, stored.id, stored.policy, measured)
    if not window:
        return []
    found = estimated(settings, network, window, progress)
    notices = [found.summary, *found.notices] if found else why_no_estimate(window.stretches)
    return [f"Warning: {notice}" if notice.severity > Severity.NOTE else str(notice) for notice in notices]


def record_outcome(settings: Settings, network: str, *, notify: Notify = silently) -> list[str]:
    """Bring the outcome of the last deployed plan up to date, for a window, and announce harm once."""
    with settings.database().reading() as connection:
        stored = networks.find(connection, network)
        if not stored or not (last := plans.last_to_enter(connection, stored.id, PlanState.DEPLOYED)):
            return []
        plan, is_announced = plans.get(connection, last[0]), plans.is_harm_announced(connection, last[0])
        outcome = _outcome(connection, stored, plan) or plan.outcome
    is_news, plan = outcome != plan.outcome, plan.model_copy(update={"outcome": outcome})
    if outcome and is_news:
        with settings.database().writing() as connection:
            plans.set_outcome(connection, plan.id, outcome)
    is_due = outcome and outcome.did_harm and plan.state is PlanState.DEPLOYED and not is_announced
    if is_due and webhook.announce_harm(settings, plan, notify=notify):
        with settings.database().writing() as connection:
            plans.set_harm_announced(connection, plan.id)
    return [f"The outcome of plan {plan.id}: {outcome_summary(plan)}"] if is_news else []


def _outcome(connection: Connection, stored: StoredNetwork, plan: Plan) -> PlanOutcome | None:
    policy, polled = stored.policy, counters.newest(connection, stored.id)
    measured = matrices.window(connection, stored.id, policy.window_days)
    newest = max([*filter(None, measured.timestamps), *(polled or ())[:1]], default=None)
    if not newest or (plan.outcome and newest - plan.outcome.since > timedelta(days=policy.window_days)):
        return None
    window = counted_window(connection, stored.id, policy, measured)
    return (window and _by_counters(connection, plan, window)) or _by_matrices(
        connection, stored, plan, measured
    )


def _by_counters(connection: Connection, plan: Plan, window: CountedWindow) -> PlanOutcome | None:
    known = (one for one in window.stretches if not one.doubt)
    applied = [one for one in known if compare(plan, one.network).status is DriftStatus.APPLIED]
    demands = plans.planning_matrix(connection, plan.id)
    return counted_outcome(plan, demands, applied[-1], window.measured) if applied else None


def _by_matrices(
    connection: Connection, stored: StoredNetwork, plan: Plan, measured: Traffic
) -> PlanOutcome | None:
    if not measured or not (start := measured.timestamps[0]):
        return None
    history = sightings(connection, stored.id, stored.policy, start)
    for seen in reversed(history):
        if compare(plan, seen.network).status is DriftStatus.APPLIED:
            later = (
                between(measured, seen.first)
                if seen is history[-1]
                else between(measured, seen.first, seen.last)
            )
            traffic, _ = fitted_to_topology(later, seen.network)
            return routed_outcome(plan, seen.network, traffic) if traffic else None
    return None
