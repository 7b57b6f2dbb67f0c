"""The area or level of each metric, since a link in both IS-IS levels has one for each.

Earlier releases read one area of a network alone. A network that may have more gets a remark, which has its
files read again before its next plan.
"""

import json
import zlib
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

_READ_AS_ONE_AREA = {"code": "inputs.read_as_one_area", "severity": 20}


def upgrade() -> None:
    for table in ("changes", "reliefs"):
        op.add_column(table, sa.Column("area", sa.Text(), nullable=True))
    (old := sa.MetaData()).reflect(connection := op.get_bind())
    plans = old.tables["plans"]
    for plan_id, snapshot_id in connection.execute(sa.select(plans.c.id, plans.c.snapshot_id)).all():
        links = _topology(old, snapshot_id)["links"]
        if areas := {link["id"]: link["area"] for link in links if link.get("area")}:
            _name_areas(old, plan_id, areas)
    for network in connection.execute(sa.select(old.tables["networks"])).all():
        if _may_have_more_areas(old, network):
            now = datetime.now(UTC).replace(tzinfo=None)
            remark = {"kind": "areas", "at": now, "notice": json.dumps(_READ_AS_ONE_AREA)}
            connection.execute(sa.insert(old.tables["remarks"]).values(network_id=network.id, **remark))


def _topology(old: sa.MetaData, snapshot_id: int) -> Any:
    query = sa.select(old.tables["snapshots"].c.topology).filter_by(id=snapshot_id)
    return json.loads(op.get_bind().execute(query).scalar_one())


def _name_areas(old: sa.MetaData, plan_id: int, areas: dict[str, str]) -> None:
    """Give each of a plan's weights, steps and changes the area that its link had."""
    connection, plans = op.get_bind(), old.tables["plans"]
    stored = connection.execute(sa.select(plans.c.proposal).filter_by(id=plan_id)).scalar_one()
    proposal = json.loads(zlib.decompress(stored))
    for entry in (*proposal["weights"], *proposal["rollout"]["steps"], *proposal["rollback"]["steps"]):
        entry["area"] = areas.get(entry["link"])
    content = zlib.compress(json.dumps(proposal, separators=(",", ":")).encode())
    connection.execute(sa.update(plans).filter_by(id=plan_id).values(proposal=content))
    for table in (old.tables["changes"], old.tables["reliefs"]):
        for link in connection.scalars(sa.select(table.c.link).filter_by(plan_id=plan_id)).all():
            rows = sa.update(table).filter_by(plan_id=plan_id, link=link)
            connection.execute(rows.values(area=areas.get(link)))


def _may_have_more_areas(old: sa.MetaData, network: sa.Row[Any]) -> bool:
    """Whether one area was picked, or was read from a dump, whose topology always names its protocol."""
    snapshots = old.tables["snapshots"]
    newest = sa.select(sa.func.max(snapshots.c.id)).where(snapshots.c.network_id == network.id)
    topology = _topology(old, op.get_bind().execute(newest).scalar_one())
    has_area = any(link.get("area") for link in topology["links"])
    return bool(has_area and (topology.get("protocol") or json.loads(network.read_options).get("area")))
