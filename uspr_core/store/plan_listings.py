"""Reads many plans at once, without their evidence: for lists, and for the history of a network's metrics."""

import json
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, case, func, select, true

from uspr_core.domain.plan import Change, Maintenance, PlanOutcome, PlanState
from uspr_core.store.plans import changes_by_plan, number_of, of_network
from uspr_core.store.schema import changes, networks, plan_events, plans


class PlanSummary(NamedTuple):
    id: str
    network: str
    state: PlanState
    created_at: datetime
    changes: int
    deployed_peak_utilization: float | None
    peak_utilization: float | None
    gap: float | None
    verdict: str
    overrides: dict[str, Any]
    outcome: PlanOutcome | None


class PlanRecord(NamedTuple):
    """What a plan does to the routers."""

    id: str
    state: PlanState
    snapshot: int
    changes: list[Change]
    maintenance: Maintenance | None

    @property
    def changed_links(self) -> set[str]:
        return {change.link for change in self.changes}


class DeployedChange(NamedTuple):
    at: datetime
    plan: str
    area: str | None
    old: int
    new: int
    is_undone: bool


def summaries(
    connection: Connection, network_id: int | None, before: str | None = None, most: int | None = None
) -> list[PlanSummary]:
    """A summary of each plan, newest first, or of so many that are older than one."""
    chosen = of_network(network_id) & (plans.c.id < number_of(before) if before else true())
    # The numbers first, so that no other plan's long row is read.
    numbers = select(plans.c.id).where(chosen).order_by(plans.c.id.desc()).limit(most).correlate(None)
    count = select(func.count()).where(changes.c.plan_id == plans.c.id).scalar_subquery()
    # A plan that was made without traffic has no peak, and its other figure means nothing.
    deployed = case((plans.c.peak_utilization.is_not(None), plans.c.deployed_peak_utilization))
    figures = (deployed, *plans.c["peak_utilization", "gap", "verdict"])
    query = select(
        plans.c.id,
        networks.c.name,
        plans.c.state,
        plans.c.created_at,
        count,
        *figures,
        *plans.c["overrides", "outcome"],
    )
    rows = connection.execute(
        query.join_from(plans, networks).where(plans.c.id.in_(numbers)).order_by(plans.c.id.desc())
    )
    return [
        PlanSummary._make(
            (
                str(number),
                network,
                PlanState(state),
                *rest,
                json.loads(overrides or "{}"),
                outcome and PlanOutcome.model_validate_json(outcome),
            )
        )
        for number, network, state, *rest, overrides, outcome in rows
    ]


def records(connection: Connection, network_id: int, *states: PlanState) -> list[PlanRecord]:
    """The plans in any of the states, oldest first."""
    chosen = of_network(network_id) & plans.c.state.in_(states)
    query = select(*plans.c["id", "state", "snapshot_id", "maintenance"]).where(chosen)
    changed = changes_by_plan(connection, chosen)
    return [
        PlanRecord(
            str(number),
            PlanState(state),
            snapshot,
            changed[number],
            Maintenance.model_validate_json(work) if work else None,
        )
        for number, state, snapshot, work in connection.execute(query.order_by(plans.c.id))
    ]


def deployed_changes(
    connection: Connection, network_id: int, since: datetime | None = None
) -> dict[str, list[Change]]:
    """The changes of each deployed plan, or of each deployed after a time, newest plan first."""
    chosen = of_network(network_id) & (plans.c.state == PlanState.DEPLOYED)
    if since:
        later = (plan_events.c.state == PlanState.DEPLOYED) & (plan_events.c.at > since)
        chosen &= plans.c.id.in_(select(plan_events.c.plan_id).where(later))
    found = changes_by_plan(connection, chosen)
    return {str(number): found[number] for number in sorted(found, reverse=True)}


def metric_history(connection: Connection, network_id: int, link: str) -> list[DeployedChange]:
    """Each time that a plan which changes the link was deployed or rolled back, newest first."""
    moved = plan_events.c.state.in_((PlanState.DEPLOYED, PlanState.ROLLED_BACK))
    query = (
        select(plan_events, *changes.c["area", "old_weight", "new_weight"])
        .join_from(plan_events, plans)
        .join(changes)
    )
    rows = connection.execute(
        query.where(of_network(network_id), changes.c.link == link, moved).order_by(
            plan_events.c.id.desc(), changes.c.position
        )
    )
    return [
        DeployedChange(
            row.at,
            str(row.plan_id),
            row.area,
            row.old_weight,
            row.new_weight,
            row.state == PlanState.ROLLED_BACK,
        )
        for row in rows
    ]
