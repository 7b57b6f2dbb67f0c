"""Messages become notices, and drains, nights, deletions and undelivered messages get tables."""

import ast
import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any

import numpy as np
import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

Json = dict[str, Any]

WARNING = 20
OPEN = ("proposed", "approved", "published")
DRAIN_METRICS = {"ospf": 65535, "ospf3": 65535, "isis": 16777214, "isis-narrow": 63}
DROPPED = re.compile(
    r"Dropped ([\d.e+-]+)% of the traffic, which is from or to unknown routers: (.*?)(?: and (\d+) more)?"
)
DROPPED_NAME = re.compile(r"""('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")|\(left empty\)""")


def upgrade() -> None:
    _create_tables()
    op.add_column("networks", sa.Column("scheduled_at", sa.DateTime(), nullable=True))
    op.add_column("plans", sa.Column("maintenance", sa.Text(), nullable=True))
    (old := sa.MetaData()).reflect(op.get_bind())
    _convert_plans(old.tables["plans"])
    for network in _rows(sa.select(old.tables["networks"])):
        _move_nights(old, network.id)
        _replay_drains(old, network)
    _convert_remarks(old)
    # SQLite's batch mode would drop the table that others refer to.
    op.execute("ALTER TABLE plans DROP COLUMN alerts")


def _create_tables() -> None:
    def owned(table: str, *columns: sa.Column[Any], plans: tuple[str, ...] = ()) -> None:
        op.create_table(
            table,
            sa.Column("id", sa.Integer(), nullable=False),
            sa.Column("network_id", sa.Integer(), nullable=False),
            *columns,
            sa.ForeignKeyConstraint(["network_id"], ["networks.id"], name=f"fk_{table}_network_id"),
            *(sa.ForeignKeyConstraint([one], ["plans.id"], name=f"fk_{table}_{one}") for one in plans),
            sa.PrimaryKeyConstraint("id", name=f"pk_{table}"),
        )
        op.create_index(f"ix_{table}_network_id", table, ["network_id"])

    owned(
        "nights",
        sa.Column("ended_at", sa.DateTime(), nullable=False),
        sa.Column("outcome", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=True),
    )
    owned(
        "drains",
        sa.Column("plan_id", sa.Integer(), nullable=False),
        sa.Column("link", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=True),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("has_lapsed", sa.Boolean(), nullable=False),
        sa.Column("ended_by", sa.Integer(), nullable=True),
        plans=("plan_id", "ended_by"),
    )
    owned(
        "reliefs",
        sa.Column("plan_id", sa.Integer(), nullable=False),
        sa.Column("link", sa.Text(), nullable=False),
        sa.Column("old_weight", sa.Integer(), nullable=False),
        sa.Column("new_weight", sa.Integer(), nullable=False),
        sa.Column("ended_by", sa.Integer(), nullable=True),
        plans=("plan_id", "ended_by"),
    )
    op.create_table(
        "deletions",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("network", sa.Text(), nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.Column("plans", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_deletions"),
    )
    op.create_table(
        "outbox",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.Column("written_at", sa.DateTime(), nullable=False),
        sa.Column("due_at", sa.DateTime(), nullable=False),
        sa.Column("was_told_to_wait", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_outbox"),
    )


def _rows(query: sa.Executable) -> list[Any]:
    return list(op.get_bind().execute(query))


def _insert(table: sa.Table, rows: list[Json]) -> None:
    if rows:
        op.get_bind().execute(sa.insert(table), rows)


def _stored_text(text: str) -> Json:
    return {"code": "stored.text", "severity": WARNING, "subject": None, "data": {"text": text}}


def _convert_plans(plans: sa.Table) -> None:
    """An open plan's alerts are now worked out on reading. Any other plan keeps those that it ended with."""
    for (number,) in _rows(sa.select(plans.c.id)):
        [plan] = _rows(sa.select(*plans.c["state", "proposal", "alerts"]).filter_by(id=number))
        proposal = json.loads(plan.proposal)
        alerts = json.loads(plan.alerts) if plan.alerts and plan.state not in OPEN else []
        proposal["notices"] = [_stored_text(text) for text in (*alerts, *proposal.pop("warnings"))]
        work = proposal.get("maintenance")
        values = {"proposal": json.dumps(proposal), "maintenance": json.dumps(work) if work else None}
        op.get_bind().execute(sa.update(plans).filter_by(id=number).values(values))


def _move_nights(old: sa.MetaData, network_id: int) -> None:
    """The last night of each outcome was a remark. The runs give the nights that no later remark covers.

    They do not tell a refusal from a failure.
    """
    remarks, runs = old.tables["remarks"], old.tables["runs"]
    noted = _rows(sa.select(remarks).filter_by(network_id=network_id, subject="night"))
    nights = [(one.at, one.file, one.text or None) for one in noted]
    ran = sa.select(runs.c.ended_at, runs.c.failure).filter_by(network_id=network_id, started_by="nightly")
    for ended_at, failure in _rows(ran):
        if not any(one.at >= ended_at and (failure or one.file == "planned") for one in noted):
            nights.append((ended_at, "failed" if failure else "planned", failure))
    rows = [
        {"network_id": network_id, "ended_at": at, "outcome": outcome, "reason": reason}
        for at, outcome, reason in sorted(nights, key=lambda night: night[0])
    ]
    _insert(old.tables["nights"], rows)


def _convert_remarks(old: sa.MetaData) -> None:
    remarks, networks, kept = old.tables["remarks"], old.tables["networks"], []
    for row in _rows(sa.select(remarks).order_by(remarks.c.id)):
        if row.subject == "schedule":
            op.get_bind().execute(
                sa.update(networks).filter_by(id=row.network_id).values(scheduled_at=row.at)
            )
        elif row.subject != "night":
            values = {"network_id": row.network_id, "kind": row.subject, "batch": row.batch, "at": row.at}
            kept.append(values | {"notice": json.dumps(_notice_of_remark(old, row))})
    op.drop_table("remarks")
    new = op.create_table(
        "remarks",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("network_id", sa.Integer(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("batch", sa.Integer(), nullable=True),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.Column("notice", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["network_id"], ["networks.id"], name="fk_remarks_network_id"),
        sa.PrimaryKeyConstraint("id", name="pk_remarks"),
    )
    op.create_index("ix_remarks_network_id", "remarks", ["network_id"])
    _insert(new, kept)


def _notice_of_remark(old: sa.MetaData, row: Any) -> Json:
    """The readers' remarks had no full stop. Plans compare the shares of dropped traffic."""
    notice = _stored_text(f"{row.text}." if row.subject in ("topology", "traffic") else row.text)
    if dropped := DROPPED.fullmatch(row.text):
        names = [ast.literal_eval(name) if name else "" for name in DROPPED_NAME.findall(dropped[2])]
        routers = {"first": names, "count": len(names) + int(dropped[3] or 0)}
        share = float(dropped[1]) / 100
        data = {"share": share, "routers": routers}
        if share < 1:
            data["mbps"] = _kept_mbps(old.tables["matrices"], row) * share / (1 - share)
        notice |= {"code": "readers.dropped_traffic", "data": data}
    kind = "plan" if row.subject == "plan" else "file"
    return notice | {"subject": {"kind": kind, "name": row.file, "line": None} if row.file else None}


def _kept_mbps(matrices: sa.Table, remark: Any) -> float:
    """The sum of the rates of the ingest that a remark is about."""
    rates = sa.select(matrices.c.mbps).filter_by(network_id=remark.network_id, batch=remark.batch)
    return float(sum(np.nansum(np.frombuffer(one, "<f8")) for one in op.get_bind().scalars(rates)))


def _replay_drains(old: sa.MetaData, network: Any) -> None:
    """Work out which drains stand from the plans, oldest first, as schema 0005 did on every reading."""
    plans = list(_plans(old, network.id))
    if not any(plan["work"] for plan in plans):
        return
    in_service_at, settled_at = _last_in_service(old, network, plans), {one["id"]: one["at"] for one in plans}
    holds, reliefs = defaultdict[str, list[Json]](list), defaultdict[str, list[Json]](list)

    def has_lapsed(hold: Json) -> bool:
        return hold["link"] in in_service_at and settled_at[hold["plan_id"]] < in_service_at[hold["link"]]

    for plan in plans:
        _replay_holds(plan, holds, has_lapsed)
        if plan["state"] == "deployed":
            _replay_reliefs(plan, reliefs)
    owner = {"network_id": network.id}
    every_hold = [owner | one | {"has_lapsed": has_lapsed(one)} for own in holds.values() for one in own]
    _insert(old.tables["drains"], every_hold)
    _insert(old.tables["reliefs"], [owner | one for own in reliefs.values() for one in own])


def _plans(old: sa.MetaData, network_id: int) -> Iterator[Json]:
    """Those that are in force, and the drains that may have begun."""
    plans, changes, events = (old.tables[name] for name in ("plans", "changes", "plan_events"))
    last = sa.select(sa.func.max(events.c.at)).where(events.c.plan_id == plans.c.id).scalar_subquery()
    query = sa.select(*plans.c["id", "state", "maintenance"], last).where(plans.c.network_id == network_id)
    for number, state, maintenance, at in _rows(query.order_by(plans.c.id)):
        work = json.loads(maintenance) if maintenance else {}
        is_in_force = state in ("deployed", "no_change")
        if is_in_force or (work.get("action") == "drain" and state in ("published", "withdrawn")):
            changed = {one.link: one for one in _rows(sa.select(changes).filter_by(plan_id=number))}
            yield {"id": number, "state": state, "at": at, "work": work, "changes": changed}


def _last_in_service(old: sa.MetaData, network: Any, plans: list[Json]) -> dict[str, datetime]:
    """When each link that a drain named was last seen in service. A step of a rollout does not count."""
    snapshots, documents = old.tables["snapshots"], old.tables["plans"]
    wanted, steps = set[str](), set[tuple[str, int]]()
    for plan in (plan for plan in plans if plan["work"]):
        wanted.update(link for element in plan["work"]["elements"] for link in element["links"])
        [(proposal,)] = _rows(sa.select(documents.c.proposal).filter_by(id=plan["id"]))
        for step in json.loads(proposal)["rollout"]["steps"]:
            if step["weight"] != plan["changes"][step["link"]].new_weight:
                steps.add((step["link"], step["weight"]))
    found: dict[str, datetime] = {}
    protocol = json.loads(network.policy).get("protocol")
    numbers = sa.select(snapshots.c.id).filter_by(network_id=network.id).order_by(snapshots.c.id)
    for (number,) in _rows(numbers):
        [snapshot] = _rows(sa.select(snapshots).filter_by(id=number))
        topology = json.loads(snapshot.topology)
        drain_metric = DRAIN_METRICS[protocol or topology.get("protocol") or "ospf"]
        for link in topology["links"]:
            is_in_service = 0 < (link["weight"] or 0) < drain_metric
            if link["id"] in wanted and is_in_service and (link["id"], link["weight"]) not in steps:
                found[link["id"]] = snapshot.last_seen_at
    return found


def _standing(rows: list[Json]) -> list[Json]:
    return [row for row in rows if row["ended_by"] is None]


def _key(element: Json) -> tuple[str, str] | None:
    """What ends a hold. None stands for the link's own circuit."""
    return None if element["kind"] in (None, "link") else (element["kind"], element["name"])


def _replay_holds(plan: Json, holds: dict[str, list[Json]], has_lapsed: Callable[[Json], bool]) -> None:
    def end(rows: list[Json]) -> None:
        for row in _standing(rows):
            row["ended_by"] = plan["id"]

    def add(link: str, kind: str | None = None, name: str | None = None) -> None:
        holds[link].append(
            {"plan_id": plan["id"], "link": link, "kind": kind, "name": name, "ended_by": None}
        )

    for link in plan["changes"]:
        end(holds[link])
    for element in plan["work"].get("elements", ()):
        for link in element["links"]:
            if plan["work"]["action"] == "restore":
                end([hold for hold in holds[link] if _key(hold) == _key(element)])
            elif link in plan["changes"]:
                add(link, element["kind"], element["name"])
            elif plan["state"] in ("deployed", "no_change"):
                end([hold for hold in holds[link] if hold["plan_id"] != plan["id"] and has_lapsed(hold)])
                if not _standing(holds[link]):
                    add(link)
                add(link, element["kind"], element["name"])


def _replay_reliefs(plan: Json, reliefs: dict[str, list[Json]]) -> None:
    action = plan["work"].get("action")
    named = {link for element in plan["work"].get("elements", ()) for link in element["links"]}
    for link, change in plan["changes"].items():
        if action != "drain":
            for relief in reversed(_standing(reliefs[link])):
                if action == "restore" and relief["new_weight"] == change.new_weight:
                    break
                relief["ended_by"] = plan["id"]
        elif link not in named:
            weights = {"old_weight": change.old_weight, "new_weight": change.new_weight}
            reliefs[link].append({"plan_id": plan["id"], "link": link, "ended_by": None} | weights)
