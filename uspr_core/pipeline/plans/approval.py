"""The decisions that people take on a plan: approve and publish, reject, withdraw, mark deployed."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from sqlalchemy import Connection

from uspr_core.domain.errors import InputError, RefusedError
from uspr_core.domain.people import Person, name_key
from uspr_core.domain.plan import Plan, PlanState
from uspr_core.domain.policy import Policy
from uspr_core.domain.topology.metrics import MetricIndex
from uspr_core.domain.topology.network import Network
from uspr_core.domain.wording import moment
from uspr_core.pipeline.everyday.drained import note_links_in_service
from uspr_core.pipeline.names import identified, storable
from uspr_core.pipeline.plans.alerts import read_plan, with_alerts
from uspr_core.pipeline.plans.freshness import (
    require_unchanged,
    rollout_position,
    stale_error,
    unsafe_steps,
    with_current_names,
)
from uspr_core.pipeline.settings import Notify, Settings, silently
from uspr_core.planning.drift import DriftStatus, compare
from uspr_core.store import networks, plans, remarks
from uspr_core.store.files import remove_staging
from uspr_core.store.locks import exclusive
from uspr_core.store.remarks import RemarkKind


def approve_and_publish(
    settings: Settings,
    plan_id: str,
    *,
    by: Person | str,
    reason: str | None = None,
    ticket: str | None = None,
    notify: Notify = silently,
) -> Plan:
    with deciding(settings, plan_id):
        approve(settings, plan_id, by=by, reason=reason, ticket=ticket, notify=notify)
        return publish(settings, plan_id, notify=notify)


@contextmanager
def deciding(settings: Settings, plan_id: str) -> Iterator[None]:
    """Hold the network's publishing lock, around `approve` and `publish` and during a withdrawal.

    Whoever holds it and finds a plan approved but unpublished knows that its approver died. Without it, a
    rival could take a live approval for a dead one, finish it, and be told that it had won too.
    """
    database = settings.database()
    with database.reading() as connection:
        network = plans.network_of(connection, plan_id)
    with exclusive(database, f"publish {network}"):
        yield


def approve(
    settings: Settings,
    plan_id: str,
    *,
    by: Person | str,
    reason: str | None = None,
    ticket: str | None = None,
    notify: Notify = silently,
) -> Plan:
    """Record the approval. If the plan is approved but not yet published, that approval is kept."""
    by = identified(by)
    with settings.database().writing() as connection:
        plan, stored, topology = _locked(connection, plan_id)
        if plan.state is PlanState.APPROVED:
            require_unchanged(plan, topology)
            notify(
                f"Plan {plan.id} was approved by {plan.history[-1].by}, but not published. Finishing that."
            )
            return with_alerts(connection, plan)
        plans.require_state_before(plan, PlanState.APPROVED)
        require_unchanged(plan, topology)
        if unsafe := unsafe_steps(plan):
            raise RefusedError(unsafe)
        policies = stored.policy, plan.evidence.policy
        _require_proven(by, *policies)
        if any(policy.require_second_person for policy in policies):
            _require_second_person(plan, by, stored.policy)
        plans.advance(connection, plan_id, PlanState.APPROVED, by, _optional(reason), _optional(ticket))
        approved = read_plan(connection, plan_id)
    for alert in approved.alerts:
        notify(f"Warning: {alert}")
    return approved


def publish(settings: Settings, plan_id: str, *, notify: Notify = silently) -> Plan:
    """Write an approved plan's folder, then record it as published.

    In that order, a published plan always has its folder.
    """
    from uspr_core.pipeline.plans import publication

    database = settings.database()
    with database.reading() as connection:
        plan = read_plan(connection, plan_id)
        if plan.state in (PlanState.PUBLISHED, PlanState.DEPLOYED):
            return plan
        plans.require_state_before(plan, PlanState.PUBLISHED)
        network_id = networks.get(connection, plan.network).id
        plans.require_no_rival(plan, plans.awaiting_deployment(connection, network_id))
        topology = networks.get_snapshot(connection, network_id).topology
        demands = plans.planning_matrix(connection, plan_id)
    require_unchanged(plan, topology)
    approval = plan.history[-1]
    as_published = with_current_names(plan, topology).model_copy(update={"state": PlanState.PUBLISHED})
    files = publication.contents(as_published, demands)
    folder = settings.published(plan.network, plan.id)
    remove_staging(folder.parent)
    publication.install(folder, files, notify)
    with database.writing() as connection:
        published = plans.advance(
            connection, plan_id, PlanState.PUBLISHED, Person(approval.by, approval.proven)
        )
        plans.add_published_files(connection, plan_id, files)
        return with_alerts(connection, published)


def reject(
    settings: Settings, plan_id: str, *, by: Person | str, reason: str, ticket: str | None = None
) -> Plan:
    by, reason = identified(by), _required(reason, "a rejection")
    with settings.database().writing() as connection:
        _require_proven(by, networks.lock(connection, plans.network_of(connection, plan_id)).policy)
        return plans.advance(connection, plan_id, PlanState.REJECTED, by, reason, _optional(ticket))


def withdraw(
    settings: Settings,
    plan_id: str,
    *,
    by: Person | str,
    reason: str,
    ticket: str | None = None,
    notify: Notify = silently,
) -> Plan:
    """Take back a plan that awaits deployment. Steps that were applied stay in the routers."""
    by, reason = identified(by), _required(reason, "a withdrawal")
    with deciding(settings, plan_id), settings.database().writing() as connection:
        plan, stored, topology = _locked(connection, plan_id)
        _require_proven(by, stored.policy)
        withdrawn = plans.advance(connection, plan_id, PlanState.WITHDRAWN, by, reason, _optional(ticket))
        seen_at = networks.observed(connection, stored.id).weights_at
    if plan.was_published:
        drift = compare(plan, topology)
        remedy = (
            "New plans start from these weights. To go back instead, export this plan, which now gives "
            "only its rollback, and then ingest a fresh topology."
            if drift.status is DriftStatus.PARTLY_APPLIED
            else "If steps were applied since, ingest a fresh topology before the next run."
        )
        notify(f"At {moment(seen_at)}, plan {plan.id} was {drift}. {remedy} Discard its earlier exports.")
    return withdrawn


def mark_deployed(
    settings: Settings,
    plan_id: str,
    *,
    by: Person | str | None = None,
    reason: str | None = None,
    ticket: str | None = None,
) -> Plan:
    """Record that the routers have the plan's weights now. The next run starts from them."""
    by = identified(by)
    with settings.database().writing() as connection:
        plan, stored, topology = _locked(connection, plan_id)
        plans.require_state_before(plan, PlanState.DEPLOYED)
        _require_proven(by, stored.policy)
        if rollout_position(plan, topology) is None:
            raise stale_error(plan, topology)
        planned = ((entry.link, entry.area, entry.weight) for entry in plan.weights)
        weights = MetricIndex(topology).changed([link.weight for link in topology.links], planned)
        networks.add_snapshot(connection, stored.id, topology.with_weights(weights))
        observed = networks.observed(connection, stored.id)
        # Another machine's clock may be ahead of ours.
        marked_at = max(datetime.now(UTC), max(observed.links_at, observed.weights_at) + datetime.resolution)
        networks.set_observed(connection, stored.id, observed._replace(weights_at=marked_at))
        networks.date_snapshot(connection, stored.id)
        marked = plans.advance(
            connection, plan_id, PlanState.DEPLOYED, by, _optional(reason), _optional(ticket)
        )
        note_links_in_service(connection, stored.id, stored.policy)
        remarks.replace(connection, stored.id, RemarkKind.HARM, ())  # They were about other metrics.
    return marked


def lacks_proven_starter(plan: Plan, policy: Policy) -> bool:
    """Whether nobody can be its second person, under the network's policy or that of its run."""
    policies = policy, plan.evidence.policy
    return (
        not plan.history[0].proven
        and any(one.require_second_person for one in policies)
        and any(one.require_proven_names for one in policies)
    )


def _optional(text: str | None) -> str | None:
    return storable(text or "").strip() or None


def _required(reason: str, decision: str) -> str:
    if not (reason := storable(reason).strip()):
        raise InputError.of(f"{decision} needs a reason", "Say why, for the audit trail")
    return reason


def _locked(connection: Connection, plan_id: str) -> tuple[Plan, networks.StoredNetwork, Network]:
    """Lock the plan's network until the transaction ends, and return the plan, network and topology."""
    stored = networks.lock(connection, plans.network_of(connection, plan_id))
    return plans.get(connection, plan_id), stored, networks.get_snapshot(connection, stored.id).topology


def _require_proven(by: Person, *policies: Policy) -> None:
    if not by.proven and any(policy.require_proven_names for policy in policies):
        raise RefusedError(
            f"The policy requires proven names, and {by.name} is only typed. "
            "Log in to the console, and decide there."
        )


def _require_second_person(plan: Plan, by: Person, policy: Policy) -> None:
    start = plan.history[0]
    if lacks_proven_starter(plan, policy):
        raise RefusedError(
            f"The policy requires a second person and proven names, and nothing proves that {start.by} "
            f"started the run that made plan {plan.id}. Start it again from the console."
        )
    if name_key(by.name) == name_key(start.by):
        raise RefusedError(
            f"{start.by} started the run that made plan {plan.id}, and the policy requires a second person. "
            "Ask somebody else to approve it."
        )
