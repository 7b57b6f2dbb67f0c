"""Stored runs and plans, and the guarded steps of a plan's life."""

import json
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, func, insert, select, true, update

from uspr_core.domain.errors import InputError, RefusedError
from uspr_core.domain.people import Person
from uspr_core.domain.plan import Change, Plan, PlanEvent, PlanOutcome, PlanState, Proposal
from uspr_core.domain.policy import STORED_POLICY
from uspr_core.domain.wording import listed, moment
from uspr_core.store import drains
from uspr_core.store.files import Files
from uspr_core.store.schema import changes, networks, plan_events, plans, published_files, runs

AWAITING_DEPLOYMENT = (PlanState.APPROVED, PlanState.PUBLISHED)
OPEN = (PlanState.PROPOSED, *AWAITING_DEPLOYMENT)

COMES_FROM = {
    PlanState.APPROVED: (PlanState.PROPOSED,),
    PlanState.REJECTED: (PlanState.PROPOSED,),
    PlanState.SUPERSEDED: (PlanState.PROPOSED,),
    PlanState.PUBLISHED: (PlanState.APPROVED,),
    PlanState.WITHDRAWN: AWAITING_DEPLOYMENT,
    PlanState.DEPLOYED: (PlanState.PUBLISHED, PlanState.ROLLED_BACK),
    PlanState.ROLLED_BACK: (PlanState.DEPLOYED,),
}


class Run(NamedTuple):
    network: str
    network_id: int
    by: Person
    started_at: datetime
    follows: int
    """The network's last finished run when this one took its turn, as `last_finished_run` gives it."""


class _PlanWithoutEvidence(Plan):
    evidence: None = None  # type: ignore[assignment]


def add_failed_run(connection: Connection, run: Run, failure: str) -> None:
    if _has_network(connection, run):
        _add_run(connection, run, failure=failure)


def add_run_without_plan(connection: Connection, run: Run) -> None:
    _require_turn(connection, run)
    _add_run(connection, run)


def last_finished_run(connection: Connection, network_id: int) -> int:
    """The number of the last run that did not fail, or 0."""
    finished = select(func.max(runs.c.id)).where(runs.c.network_id == network_id, runs.c.failure.is_(None))
    return connection.scalar(finished) or 0


def _has_network(connection: Connection, run: Run) -> bool:
    return connection.scalar(select(networks.c.id).filter_by(id=run.network_id).with_for_update()) is not None


def _require_turn(connection: Connection, run: Run) -> None:
    """Refuse a run that was overtaken. A restart of PostgreSQL frees the lock that prevents that."""
    if not _has_network(connection, run):
        event = f"{run.network} was deleted"
    elif last_finished_run(connection, run.network_id) != run.follows:
        event = f"another run for {run.network} has ended"
    else:
        return
    raise RefusedError(
        f"No plan was stored. This run lost its lock, as when the database restarts, and {event} since. "
        "Start it again."
    )


def ends_of_last_runs(connection: Connection, network_id: int, count: int) -> list[datetime]:
    """Of those that did not fail, newest first."""
    ended = select(runs.c.ended_at).where(runs.c.network_id == network_id, runs.c.failure.is_(None))
    return list(connection.scalars(ended.order_by(runs.c.id.desc()).limit(count)))


def add(
    connection: Connection,
    run: Run,
    snapshot_id: int,
    demands: Mapping[tuple[str, str], float],
    proposal: Proposal,
) -> str:
    """Store a run with its outcome, and return the plan's id."""
    _require_turn(connection, run)
    state, now = PlanState.PROPOSED if proposal.changes else PlanState.NO_CHANGE, datetime.now(UTC)
    matrix = json.dumps([[*pair, mbps] for pair, mbps in demands.items()])
    row = insert(plans).values(
        network_id=run.network_id,
        run_id=_add_run(connection, run, planning_matrix=matrix.encode()),
        snapshot_id=snapshot_id,
        state=state,
        created_at=now,
        deployed_peak_utilization=proposal.deployed_peak_utilization,
        peak_utilization=proposal.peak_utilization,
        gap=proposal.gap,
        verdict=proposal.verdict,
        proposal=proposal.model_dump_json(exclude={"changes", "evidence"}, round_trip=True).encode(),
        evidence=proposal.evidence.model_dump_json().encode(),
        overrides=json.dumps(proposal.overrides) if proposal.overrides else None,
        maintenance=proposal.maintenance and proposal.maintenance.model_dump_json(),
    )
    if unused := _unused_number(connection):
        row = row.values(id=unused)
    number = connection.execute(row.returning(plans.c.id)).scalar_one()
    rows = [
        {"plan_id": number, "position": position, "old_weight": change.old, "new_weight": change.new}
        | change.model_dump(include={"link", "source", "target", "area"})
        for position, change in enumerate(proposal.changes)
    ]
    if rows:
        connection.execute(insert(changes), rows)
    _add_event(connection, number, PlanEvent(state=state, by=run.by.name, proven=run.by.proven, at=now))
    drains.follow(connection, run.network_id, number, state, proposal.maintenance, proposal.changes)
    return str(number)


def require_state_before(plan: Plan, state: PlanState) -> None:
    if plan.state not in COMES_FROM[state]:
        last = plan.history[-1]
        raise RefusedError(
            f"Plan {plan.id} for {plan.network} is {plan.state} ({last.by}, {moment(last.at)}). "
            f"It can be {state} only while it is {' or '.join(COMES_FROM[state])}."
        )


def advance(
    connection: Connection,
    plan_id: str,
    state: PlanState,
    by: Person,
    reason: str | None = None,
    ticket: str | None = None,
) -> Plan:
    """Move a plan to a state with its audit row and its drains, under the network's lock.

    Refuses if the plan is not in a state before, or if its network would have two plans awaiting deployment.
    """
    number = number_of(plan_id)
    owner = select(plans.c.network_id).where(plans.c.id == number).scalar_subquery()
    network_id = connection.scalar(select(networks.c.id).where(networks.c.id == owner).with_for_update())
    require_state_before(plan := get(connection, plan_id), state)
    assert network_id is not None
    if state in AWAITING_DEPLOYMENT:
        require_no_rival(plan, awaiting_deployment(connection, network_id))
    connection.execute(update(plans).where(plans.c.id == number).values(state=state))
    event = PlanEvent(
        state=state, by=by.name, proven=by.proven, at=datetime.now(UTC), reason=reason, ticket=ticket
    )
    _add_event(connection, number, event)
    drains.follow(connection, network_id, number, state, plan.maintenance, plan.changes)
    return plan.model_copy(update={"state": state, "history": (*plan.history, event)})


def require_no_rival(plan: Plan, awaiting: Sequence[str]) -> None:
    """Refuse if other plans of the network await deployment."""
    if rivals := [plan_id for plan_id in awaiting if plan_id != plan.id]:
        which = f"Plans {listed(rivals, 50)} await" if rivals[1:] else f"Plan {rivals[0]} awaits"
        raise RefusedError(
            f"{which} deployment on {plan.network}, and only one plan at a time may. To go on with plan "
            f"{plan.id}, first run `uspr withdraw {'PLAN' if rivals[1:] else rivals[0]} --by NAME --reason "
            "TEXT`. If the routers have that plan's weights, mark it deployed and make a new plan."
        )


def get(connection: Connection, plan_id: str) -> Plan:
    chosen = plans.c.id == number_of(plan_id)
    evidence = connection.scalar(select(plans.c.evidence).where(chosen))
    if evidence is None:
        raise _unknown_plan(plan_id)
    [document] = _documents(connection, chosen)
    return Plan.model_validate(document | {"evidence": json.loads(evidence)}, context=STORED_POLICY)


def without_evidence(connection: Connection, plan_ids: Sequence[str]) -> list[Plan]:
    """These plans, newest first, without the cost of their evidence."""
    chosen = plans.c.id.in_([number_of(one) for one in plan_ids])
    return [_PlanWithoutEvidence(**found) for found in _documents(connection, chosen)]


def set_outcome(connection: Connection, plan_id: str, outcome: PlanOutcome) -> None:
    connection.execute(
        update(plans).where(plans.c.id == number_of(plan_id)).values(outcome=outcome.model_dump_json())
    )


def is_harm_announced(connection: Connection, plan_id: str) -> bool:
    return (
        connection.scalar(select(plans.c.harm_announced_at).where(plans.c.id == number_of(plan_id)))
        is not None
    )


def set_harm_announced(connection: Connection, plan_id: str) -> None:
    connection.execute(
        update(plans).where(plans.c.id == number_of(plan_id)).values(harm_announced_at=datetime.now(UTC))
    )


def network_of(connection: Connection, plan_id: str) -> str:
    query = select(networks.c.name).join_from(plans, networks).where(plans.c.id == number_of(plan_id))
    if (name := connection.scalar(query)) is None:
        raise _unknown_plan(plan_id)
    return str(name)


def ids(connection: Connection, network_id: int | None, *states: PlanState) -> list[str]:
    """The plans in any of the states, newest first."""
    query = (
        select(plans.c.id)
        .where(of_network(network_id), plans.c.state.in_(states))
        .order_by(plans.c.id.desc())
    )
    return [str(number) for number in connection.scalars(query)]


def awaiting_deployment(connection: Connection, network_id: int | None) -> list[str]:
    """The approved and published plans, newest first. Only a store from schema 0001 can have several."""
    return ids(connection, network_id, *AWAITING_DEPLOYMENT)


def last_to_enter(connection: Connection, network_id: int, state: PlanState) -> tuple[str, PlanEvent] | None:
    """The plan of the network that entered the state most recently, and that event."""
    query = select(plan_events).join(plans).where(of_network(network_id), plan_events.c.state == state)
    row = connection.execute(query.order_by(plan_events.c.id.desc()).limit(1)).first()
    return (str(row.plan_id), _event(row)) if row else None


def retire_numbers(connection: Connection) -> None:
    """Keep the ids given so far from being given again, so that an old notice never names a new plan.

    PostgreSQL's sequence does that. SQLite goes on from the highest id left, so its header keeps this one.
    """
    if connection.dialect.name == "sqlite":
        highest = max(_retired(connection), connection.scalar(select(func.max(plans.c.id))) or 0)
        connection.exec_driver_sql(f"PRAGMA user_version = {highest:d}")


def _retired(connection: Connection) -> int:
    return int(connection.exec_driver_sql("PRAGMA user_version").scalar_one())


def _unused_number(connection: Connection) -> int | None:
    """The next id, where the database would choose a retired one."""
    if connection.dialect.name != "sqlite" or not (retired := _retired(connection)):
        return None
    return max(retired, connection.scalar(select(func.max(plans.c.id))) or 0) + 1


def run_started_at(connection: Connection, plan_id: str) -> datetime:
    query = select(runs.c.started_at).join_from(plans, runs).where(plans.c.id == number_of(plan_id))
    started_at: datetime = connection.execute(query).scalar_one()
    return started_at


def planning_matrix(connection: Connection, plan_id: str) -> dict[tuple[str, str], float]:
    query = select(runs.c.planning_matrix).join_from(plans, runs).where(plans.c.id == number_of(plan_id))
    return {
        (source, target): mbps for source, target, mbps in json.loads(connection.execute(query).scalar_one())
    }


def add_published_files(connection: Connection, plan_id: str, files: Files) -> None:
    rows = [
        {"plan_id": number_of(plan_id), "path": path, "content": content} for path, content in files.items()
    ]
    connection.execute(insert(published_files), rows)


def get_published_files(connection: Connection, plan_id: str) -> Files:
    query = select(published_files).where(published_files.c.plan_id == number_of(plan_id))
    return {row.path: row.content for row in connection.execute(query)}


def _add_run(connection: Connection, run: Run, **outcome: str | bytes) -> int:
    row = insert(runs).values(
        network_id=run.network_id,
        started_by=run.by.name,
        started_at=run.started_at,
        ended_at=datetime.now(UTC),
        **outcome,
    )
    return int(connection.execute(row.returning(runs.c.id)).scalar_one())


def _add_event(connection: Connection, number: int, event: PlanEvent) -> None:
    row = event.model_dump(exclude={"by"})
    connection.execute(insert(plan_events).values(plan_id=number, actor=event.by, **row))


def _event(row: Row[Any]) -> PlanEvent:
    return PlanEvent(
        state=row.state,
        by=row.actor,
        proven=bool(row.proven),
        at=row.at,
        reason=row.reason,
        ticket=row.ticket,
    )


def changes_by_plan(connection: Connection, chosen: ColumnElement[bool]) -> dict[int, list[Change]]:
    changed = defaultdict(list)
    for row in connection.execute(select(changes).join(plans).where(chosen).order_by(changes.c.position)):
        ends = {"link": row.link, "source": row.source, "target": row.target, "area": row.area}
        changed[row.plan_id].append(Change(**ends, old=row.old_weight, new=row.new_weight))
    return changed


def _documents(connection: Connection, chosen: ColumnElement[bool]) -> list[dict[str, Any]]:
    changed, history = changes_by_plan(connection, chosen), defaultdict(list)
    for row in connection.execute(select(plan_events).join(plans).where(chosen).order_by(plan_events.c.id)):
        history[row.plan_id].append(_event(row))
    query = select(*plans.c["id", "state", "snapshot_id", "proposal", "outcome"], networks.c.name)
    found = []
    for row in connection.execute(query.join_from(plans, networks).where(chosen).order_by(plans.c.id.desc())):
        found.append(
            {"id": str(row.id), "network": row.name, "state": row.state, "snapshot": row.snapshot_id}
            | json.loads(row.proposal)
            | {"changes": changed[row.id], "history": history[row.id]}
            | {"outcome": row.outcome and json.loads(row.outcome)}
        )
    return found


def of_network(network_id: int | None) -> ColumnElement[bool]:
    return true() if network_id is None else plans.c.network_id == network_id


def number_of(plan_id: str) -> int:
    if not re.fullmatch(r"[1-9][0-9]{0,8}", plan_id):
        raise _unknown_plan(plan_id)
    return int(plan_id)


def _unknown_plan(plan_id: str) -> InputError:
    return InputError.of(f"there is no plan {plan_id!r}", "Take an id from `uspr plans`")
