"""What ingests leave for later plans to repeat: notices about the stored data, and files set aside."""

from collections.abc import Collection, Iterable
from datetime import UTC, datetime
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import Connection, delete, insert, select

from uspr_core.domain.notice import Notice
from uspr_core.store.schema import matrices, remarks, set_aside_files

MEASUREMENTS = ("traffic", "counters")
"""The kinds of file that add to those before them. A file of any other kind replaces the last."""


class RemarkKind(StrEnum):
    TOPOLOGY = "topology"
    """From reading the stored topology, router table and inventory."""
    WEIGHTS = "weights"
    """A doubt about the stored weights, which the next topology with weights settles. A mark does not."""
    AREAS = "areas"
    """An earlier release read one area alone. The next reading of the topology's files ends this."""
    TRAFFIC = "traffic"
    POLICY = "policy"
    SOURCE = "source"
    """Why the last fetch from Prometheus did not bring everything."""
    PLAN = "plan"
    """What the last night found of a waiting drain or restore. Its subject is the plan."""
    HARM = "harm"
    """A deployed plan that a change of the network has made harmful. Its subject is the plan."""
    INBOX = "inbox"
    """Entries that the last look at the inbox did not ingest, though nothing is wrong with them."""


class SetAsideFile(NamedTuple):
    kept_as: str
    """Its name in the folder `set-aside`."""
    name: str
    kind: str | None
    """Topology, traffic, counters, routers, inventory or policy, if that could be told."""
    written_at: datetime
    at: datetime
    cause: str


def add(
    connection: Connection, network_id: int, kind: RemarkKind, new: Iterable[Notice], batch: int | None = None
) -> None:
    shared = {"network_id": network_id, "kind": kind, "batch": batch, "at": datetime.now(UTC)}
    if rows := [{"notice": notice.model_dump_json()} | shared for notice in new]:
        connection.execute(insert(remarks), rows)


def replace(connection: Connection, network_id: int, kind: RemarkKind, new: Collection[Notice]) -> None:
    if find(connection, network_id, kind) != list(new):
        connection.execute(delete(remarks).filter_by(network_id=network_id, kind=kind))
        add(connection, network_id, kind, new)


def find(
    connection: Connection,
    network_id: int,
    kind: RemarkKind,
    *,
    since: datetime | None = None,
    batches: Collection[int] | None = None,
) -> list[Notice]:
    """The remarks of a kind, oldest first."""
    query = select(remarks.c.notice).filter_by(network_id=network_id, kind=kind)
    if since:
        query = query.where(remarks.c.at > since)
    if batches is not None:
        query = query.where(remarks.c.batch.in_(batches))
    return [Notice.model_validate_json(one) for one in connection.scalars(query.order_by(remarks.c.id))]


def prune(connection: Connection, network_id: int) -> None:
    """Delete the remarks on traffic that is no longer stored."""
    stored = select(matrices.c.batch).where(matrices.c.network_id == network_id)
    orphaned = delete(remarks).filter_by(network_id=network_id, kind=RemarkKind.TRAFFIC)
    connection.execute(orphaned.where(remarks.c.batch.not_in(stored)))


def set_aside(connection: Connection, network_id: int) -> list[SetAsideFile]:
    """The recorded files, oldest first."""
    query = select(*set_aside_files.c[SetAsideFile._fields]).filter_by(network_id=network_id)
    rows = connection.execute(query.order_by(set_aside_files.c.written_at, set_aside_files.c.at))
    return [SetAsideFile(*row) for row in rows]


def add_set_aside(connection: Connection, network_id: int, file: SetAsideFile) -> None:
    """Record a file, in place of one that was kept under the same name."""
    forget_set_aside(connection, network_id, [file])
    connection.execute(insert(set_aside_files).values(network_id=network_id, **file._asdict()))


def forget_set_aside(connection: Connection, network_id: int, files: Iterable[SetAsideFile]) -> None:
    for file in files:
        connection.execute(delete(set_aside_files).filter_by(network_id=network_id, kept_as=file.kept_as))
