"""Compares the stored topology with the network's plans, and records deployments and rollbacks."""

from typing import NamedTuple

from sqlalchemy import Connection

from uspr_core.domain.people import Person
from uspr_core.domain.plan import PlanState
from uspr_core.domain.wording import moment
from uspr_core.planning.drift import DriftStatus, compare, rolled_back
from uspr_core.store import networks, plan_listings, plans


class PlanUpdates(NamedTuple):
    lines: tuple[str, ...] = ()
    deployed: tuple[str, ...] = ()
    rolled_back: tuple[str, ...] = ()


def update_plans(connection: Connection, network_id: int, by: Person) -> PlanUpdates:
    """Move on the plans that the newest known weights show to be deployed or rolled back."""
    topology = networks.get_snapshot(connection, network_id).topology
    seen = f"The topology of {moment(networks.observed(connection, network_id).weights_at)}"

    def status(plan_id: str) -> DriftStatus:
        return compare(plans.get(connection, plan_id), topology).status

    published = {
        plan_id: status(plan_id) for plan_id in plans.ids(connection, network_id, PlanState.PUBLISHED)
    }
    applied = [plan_id for plan_id, found in published.items() if found is DriftStatus.APPLIED]
    undone, lines = list[str](), list[str]()
    # A plan under way may itself take back the changes of an earlier one.
    if not applied and DriftStatus.PARTLY_APPLIED not in published.values():
        undone = rolled_back(plan_listings.deployed_changes(connection, network_id), topology)
        if DriftStatus.APPLIED not in map(status, plans.ids(connection, network_id, PlanState.DEPLOYED)[:1]):
            returning = plans.ids(connection, network_id, PlanState.ROLLED_BACK)
            applied = [plan_id for plan_id in returning if status(plan_id) is DriftStatus.APPLIED]
    for plan_id in undone:
        plans.advance(connection, plan_id, PlanState.ROLLED_BACK, by, f"{seen} has its old weights.")
        lines.append(
            f"Plan {plan_id} was rolled back: its links have their old weights. If this topology is a copy "
            f"of an old one, ingest a fresh one, or run `uspr mark-deployed {plan_id}`."
        )
    if applied:
        plans.advance(connection, applied[0], PlanState.DEPLOYED, by, f"{seen} has its weights.")
        lines.append(f"Plan {applied[0]} is fully applied, and is now deployed.")
    elif latest := [*published] or ([] if undone else plans.ids(connection, network_id, PlanState.DEPLOYED)):
        plan = plans.get(connection, latest[0])
        if (drift := compare(plan, topology)).status is not DriftStatus.APPLIED:
            lines.append(f"Against {plan.state} plan {plan.id}: {drift}.")
    withdrawn = plans.last_to_enter(connection, network_id, PlanState.WITHDRAWN)
    approved = plans.last_to_enter(connection, network_id, PlanState.APPROVED)
    if withdrawn and approved and withdrawn[0] == approved[0]:
        drift = compare(plans.get(connection, withdrawn[0]), topology)
        if drift.status in (DriftStatus.APPLIED, DriftStatus.PARTLY_APPLIED):
            lines.append(f"Plan {withdrawn[0]} is withdrawn, but {drift}. Export it for its rollback.")
    return PlanUpdates(tuple(lines), tuple(applied[:1]), tuple(undone))
