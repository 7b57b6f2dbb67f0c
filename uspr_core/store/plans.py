"""Stored runs and plans, and the guarded steps of a plan's life."""

import json
import re
from collections import defaultdict
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, func, insert, select, true, update

from uspr_core.domain.errors import InputError, RefusedError
from uspr_core.domain.plan import Event, Plan, Proposal, State
from uspr_core.domain.wording import moment
from uspr_core.store.files import Files
from uspr_core.store.schema import changes, networks, plan_events, plans, published_files, runs

COMES_FROM = {
    State.APPROVED: State.PROPOSED,
    State.REJECTED: State.PROPOSED,
    State.SUPERSEDED: State.PROPOSED,
    State.PUBLISHED: State.APPROVED,
    State.DEPLOYED: State.PUBLISHED,
}

RELEASED = (State.PUBLISHED, State.DEPLOYED)
"""The states of a plan that has a published folder."""


class Run(NamedTuple):
    network: str
    network_id: int
    by: str
    started_at: datetime


class PlanSummary(NamedTuple):
    id: str
    network: str
    state: State
    created_at: datetime
    changes: int
    deployed_peak_utilization: float
    peak_utilization: float | None
    gap: float | None
    verdict: str


def add_failed_run(connection: Connection, run: Run, failure: str) -> None:
    _add_run(connection, run, failure=failure)


def add(
    connection: Connection,
    run: Run,
    snapshot_id: int,
    demands: Mapping[tuple[str, str], float],
    proposal: Proposal,
) -> Plan:
    """Store a run with its outcome."""
    state, now = State.PROPOSED if proposal.changes else State.NO_CHANGE, datetime.now(UTC)
    matrix = json.dumps([[*pair, mbps] for pair, mbps in demands.items()])
    row = insert(plans).values(
        network_id=run.network_id,
        run_id=_add_run(connection, run, planning_matrix=matrix),
        snapshot_id=snapshot_id,
        state=state,
        created_at=now,
        deployed_peak_utilization=proposal.deployed_peak_utilization,
        peak_utilization=proposal.peak_utilization,
        gap=proposal.gap,
        verdict=proposal.verdict,
        proposal=proposal.model_dump_json(exclude={"changes", "evidence"}),
        evidence=proposal.evidence.model_dump_json(),
    )
    number = connection.execute(row.returning(plans.c.id)).scalar_one()
    rows = [
        {"plan_id": number, "position": position, "old_weight": change.old, "new_weight": change.new}
        | change.model_dump(include={"link", "source", "target"})
        for position, change in enumerate(proposal.changes)
    ]
    if rows:
        connection.execute(insert(changes), rows)
    connection.execute(insert(plan_events).values(plan_id=number, state=state, actor=run.by, at=now))
    return get(connection, str(number))


def require_state_before(plan: Plan, state: State) -> None:
    if plan.state is not (needed := COMES_FROM[state]):
        last = plan.history[-1]
        raise RefusedError(
            f"Plan {plan.id} is {plan.state} ({last.by}, {moment(last.at)}). "
            f"It can be {state} only while it is {needed}."
        )


def advance(connection: Connection, plan_id: str, state: State, by: str, reason: str | None = None) -> Plan:
    """Move a plan on and write its audit row, or refuse if the plan is not in the state before."""
    number = _number(plan_id)
    guarded = update(plans).where(plans.c.id == number, plans.c.state == COMES_FROM[state])
    if not connection.execute(guarded.values(state=state)).rowcount:
        require_state_before(get(connection, plan_id), state)
    event = {"plan_id": number, "state": state, "actor": by, "at": datetime.now(UTC), "reason": reason}
    connection.execute(insert(plan_events).values(event))
    return get(connection, plan_id)


def get(connection: Connection, plan_id: str) -> Plan:
    chosen = plans.c.id == _number(plan_id)
    evidence = connection.scalar(select(plans.c.evidence).where(chosen))
    if evidence is None:
        raise _unknown_plan(plan_id)
    [document] = _documents(connection, chosen)
    return Plan.model_validate(document | {"evidence": json.loads(evidence)})


def network_of(connection: Connection, plan_id: str) -> str:
    query = select(networks.c.name).join_from(plans, networks).where(plans.c.id == _number(plan_id))
    if (name := connection.scalar(query)) is None:
        raise _unknown_plan(plan_id)
    return str(name)


def ids(connection: Connection, network_id: int, state: State) -> list[str]:
    """Newest first."""
    query = select(plans.c.id).where(_of(network_id), plans.c.state == state).order_by(plans.c.id.desc())
    return [str(number) for number in connection.scalars(query)]


def awaiting_deployment(connection: Connection, network_id: int) -> list[str]:
    """The published plans that no later plan's deployment has overtaken, newest first."""
    deployed = max(map(int, ids(connection, network_id, State.DEPLOYED)), default=0)
    return [plan_id for plan_id in ids(connection, network_id, State.PUBLISHED) if int(plan_id) > deployed]


def summaries(connection: Connection, network_id: int | None) -> list[PlanSummary]:
    """Newest first."""
    count = select(func.count()).where(changes.c.plan_id == plans.c.id).scalar_subquery()
    figures = plans.c["deployed_peak_utilization", "peak_utilization", "gap", "verdict"]
    query = select(plans.c.id, networks.c.name, plans.c.state, plans.c.created_at, count, *figures)
    rows = connection.execute(
        query.join_from(plans, networks).where(_of(network_id)).order_by(plans.c.id.desc())
    )
    return [PlanSummary(str(number), network, State(state), *rest) for number, network, state, *rest in rows]


def documents(connection: Connection, network_id: int | None) -> list[dict[str, Any]]:
    """The public JSON of each plan, newest first, without the cost of its evidence."""
    return _documents(connection, _of(network_id))


def planning_matrix(connection: Connection, plan_id: str) -> dict[tuple[str, str], float]:
    query = select(runs.c.planning_matrix).join_from(plans, runs).where(plans.c.id == _number(plan_id))
    return {
        (source, target): mbps for source, target, mbps in json.loads(connection.execute(query).scalar_one())
    }


def add_published_files(connection: Connection, plan_id: str, files: Files) -> None:
    rows = [
        {"plan_id": _number(plan_id), "path": path, "content": content} for path, content in files.items()
    ]
    connection.execute(insert(published_files), rows)


def get_published_files(connection: Connection, plan_id: str) -> Files:
    query = select(published_files).where(published_files.c.plan_id == _number(plan_id))
    return {row.path: row.content for row in connection.execute(query)}


def _add_run(connection: Connection, run: Run, **outcome: str) -> int:
    row = insert(runs).values(
        network_id=run.network_id,
        started_by=run.by,
        started_at=run.started_at,
        ended_at=datetime.now(UTC),
        **outcome,
    )
    return int(connection.execute(row.returning(runs.c.id)).scalar_one())


def _documents(connection: Connection, chosen: ColumnElement[bool]) -> list[dict[str, Any]]:
    changed, history = defaultdict(list), defaultdict(list)
    for row in connection.execute(select(changes).join(plans).where(chosen).order_by(changes.c.position)):
        ends = {"link": row.link, "source": row.source, "target": row.target}
        changed[row.plan_id].append(ends | {"old": row.old_weight, "new": row.new_weight})
    for row in connection.execute(select(plan_events).join(plans).where(chosen).order_by(plan_events.c.id)):
        event = Event(state=row.state, by=row.actor, at=row.at, reason=row.reason)
        history[row.plan_id].append(event.model_dump(mode="json"))
    query = select(*plans.c["id", "state", "snapshot_id", "proposal"], networks.c.name).join_from(
        plans, networks
    )
    return [
        {"id": str(row.id), "network": row.name, "state": row.state, "snapshot": row.snapshot_id}
        | json.loads(row.proposal)
        | {"changes": changed[row.id], "history": history[row.id]}
        for row in connection.execute(query.where(chosen).order_by(plans.c.id.desc()))
    ]


def _of(network_id: int | None) -> ColumnElement[bool]:
    return true() if network_id is None else plans.c.network_id == network_id


def _number(plan_id: str) -> int:
    if not re.fullmatch(r"[1-9][0-9]{0,8}", plan_id):
        raise _unknown_plan(plan_id)
    return int(plan_id)


def _unknown_plan(plan_id: str) -> InputError:
    return InputError.of(f"there is no plan {plan_id!r}", "Take an id from `uspr plans`")
