"""Stored networks: their policy, their source files and their topology over time."""

import json
from collections.abc import Hashable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, func, insert, select, text, update

from uspr_core.domain.errors import InputError
from uspr_core.domain.policy import STORED_POLICY, Policy
from uspr_core.domain.topology.network import Network
from uspr_core.store.schema import (
    deletions,
    manual_ingests,
    metadata,
    network_events,
    networks,
    observations,
    plans,
    snapshots,
    source_files,
)


class StoredNetwork(NamedTuple):
    id: int
    name: str
    policy: Policy
    read_options: dict[str, Any]


class Snapshot(NamedTuple):
    """A topology with its deployed weights. The newest is the present state of the network."""

    id: int
    taken_at: datetime
    topology: Network


class ObservationTimes(NamedTuple):
    """When the links and the weights of the newest snapshot were last seen in the routers."""

    links_at: datetime
    weights_at: datetime
    file_time: datetime
    """The time that the file of the links bore. It is later than `links_at` if it lay in the future."""


class ManualIngest(NamedTuple):
    """When a file that a person ingested was written, and when it was first ingested."""

    written_at: datetime
    ingested_at: datetime


class SourceFile(NamedTuple):
    name: str
    content: bytes


def names(connection: Connection) -> list[str]:
    return sorted(connection.scalars(select(networks.c.name)))


def find(connection: Connection, name: str) -> StoredNetwork | None:
    row = connection.execute(select(networks).where(networks.c.name == name)).first()
    if row is None:
        return None
    policy = Policy.model_validate_json(row.policy, context=STORED_POLICY)
    return StoredNetwork(row.id, name, policy, json.loads(row.read_options))


def get(connection: Connection, name: str) -> StoredNetwork:
    if network := find(connection, name):
        return network
    raise unknown_network(name, names(connection))


def unknown_network(name: str, known: Sequence[str]) -> InputError:
    choice = f", or choose among {', '.join(map(repr, known))}" if known else ""
    return InputError.of(f"no network is called {name!r}", f"Ingest its topology{choice}")


def lock(connection: Connection, name: str) -> StoredNetwork:
    """Make every other writer of this network wait until the transaction ends."""
    connection.execute(select(networks.c.id).where(networks.c.name == name).with_for_update())
    return get(connection, name)


def create(connection: Connection, name: str) -> None:
    """Add a network with the default policy, unless it exists."""
    statement = "INSERT INTO networks (name, policy, read_options) VALUES (:name, '{}', '{}')"
    connection.execute(text(f"{statement} ON CONFLICT DO NOTHING"), {"name": name})


def remove(connection: Connection, network: StoredNetwork, by: str) -> int:
    """Delete the network's rows from every table, record that, and return how many plans it had."""
    own_plans = select(plans.c.id).where(plans.c.network_id == network.id)
    count = len(connection.scalars(own_plans).all())
    for table in reversed(metadata.sorted_tables):
        if "network_id" in table.c:
            connection.execute(delete(table).filter_by(network_id=network.id))
        elif "plan_id" in table.c:
            connection.execute(delete(table).where(table.c.plan_id.in_(own_plans)))
    connection.execute(delete(networks).filter_by(id=network.id))
    record = {"network": network.name, "actor": by, "at": datetime.now(UTC), "plans": count}
    connection.execute(insert(deletions).values(record))
    return count


def configure(
    connection: Connection, network_id: int, policy: Policy, read_options: Mapping[str, Any]
) -> None:
    values = {"policy": policy.model_dump_json(), "read_options": json.dumps(read_options)}
    connection.execute(update(networks).where(networks.c.id == network_id).values(values))


def note_new_schedule(connection: Connection, network_id: int) -> None:
    connection.execute(update(networks).filter_by(id=network_id).values(scheduled_at=datetime.now(UTC)))


def scheduled_at(connection: Connection, network_id: int) -> datetime:
    """When the network's schedule or time zone last changed, or else when the network was first stored."""
    changed = select(networks.c.scheduled_at).filter_by(id=network_id)
    first = select(snapshots.c.taken_at).filter_by(network_id=network_id).order_by(snapshots.c.id).limit(1)
    at: datetime = connection.scalar(changed) or connection.execute(first).scalar_one()
    return at


def current_snapshot(connection: Connection, network_id: int) -> Snapshot | None:
    newest = select(snapshots).where(snapshots.c.network_id == network_id).order_by(snapshots.c.id.desc())
    row = connection.execute(newest.limit(1)).first()
    return Snapshot(row.id, row.taken_at, Network.model_validate_json(row.topology)) if row else None


def get_snapshot(connection: Connection, network_id: int) -> Snapshot:
    """The newest snapshot of a stored network, which always has one."""
    snapshot = current_snapshot(connection, network_id)
    assert snapshot is not None
    return snapshot


def snapshots_backwards(connection: Connection, network_id: int) -> Iterator[Snapshot]:
    """Newest first, and each read only when it is asked for."""
    query = select(snapshots.c.id).filter_by(network_id=network_id).order_by(snapshots.c.id.desc())
    for number in connection.scalars(query).all():
        row = connection.execute(select(snapshots).filter_by(id=number)).one()
        yield Snapshot(row.id, row.taken_at, Network.model_validate_json(row.topology))


def last_named_vrf(connection: Connection, network_id: int) -> str | None:
    """The VRF of the newest snapshot that names a process or a VRF."""
    topology = snapshots.c.topology
    is_named = topology.contains('"instance":"') | topology.contains('"vrf":"')
    named = select(topology).where(snapshots.c.network_id == network_id, is_named)
    found = connection.scalar(named.order_by(snapshots.c.id.desc()).limit(1))
    return Network.model_validate_json(found).vrf if found else None


def add_snapshot(connection: Connection, network_id: int, topology: Network) -> None:
    values = {"network_id": network_id, "taken_at": datetime.now(UTC), "topology": topology.model_dump_json()}
    connection.execute(insert(snapshots).values(values))


def date_snapshot(connection: Connection, network_id: int) -> None:
    """Record on the newest snapshot that the routers were last seen to be so."""
    times = observed(connection, network_id)
    newest = connection.scalar(select(func.max(snapshots.c.id)).where(snapshots.c.network_id == network_id))
    seen_at, row = max(times.links_at, times.weights_at), update(snapshots).where(snapshots.c.id == newest)
    connection.execute(row.where(snapshots.c.first_seen_at.is_(None)).values(first_seen_at=seen_at))
    connection.execute(row.values(last_seen_at=seen_at))


def sightings(
    connection: Connection, network_id: int, since: datetime
) -> list[tuple[Network, datetime, datetime]]:
    """The topologies that may have been in force since then, oldest first, as first and last seen."""
    ours = snapshots.c.network_id == network_id
    first = connection.scalar(
        select(func.max(snapshots.c.id)).where(ours, snapshots.c.first_seen_at <= since)
    )
    rows = connection.execute(
        select(snapshots).where(ours, snapshots.c.id >= (first or 0)).order_by(snapshots.c.id)
    )
    return [(Network.model_validate_json(row.topology), row.first_seen_at, row.last_seen_at) for row in rows]


def observed(connection: Connection, network_id: int) -> ObservationTimes:
    query = select(*observations.c[ObservationTimes._fields]).where(observations.c.network_id == network_id)
    return ObservationTimes(*connection.execute(query).one())


def set_observed(connection: Connection, network_id: int, times: ObservationTimes) -> None:
    connection.execute(delete(observations).filter_by(network_id=network_id))
    connection.execute(insert(observations).values(network_id=network_id, **times._asdict()))


def last_manual_ingests(connection: Connection, network_id: int) -> dict[str, ManualIngest]:
    """The last file of each kind that a person ingested."""
    rows = connection.execute(select(manual_ingests).filter_by(network_id=network_id))
    return {row.kind: ManualIngest(row.written_at, row.ingested_at) for row in rows}


def set_manual_ingest(connection: Connection, network_id: int, kind: str, times: ManualIngest) -> None:
    key = {"network_id": network_id, "kind": kind}
    connection.execute(delete(manual_ingests).filter_by(**key))
    connection.execute(insert(manual_ingests).values(**key, **times._asdict()))


def sources(connection: Connection, network_id: int) -> dict[str, list[SourceFile]]:
    """The files that the stored topology was read from, by kind."""
    query = select(source_files).where(source_files.c.network_id == network_id)
    found: dict[str, list[SourceFile]] = {}
    for row in connection.execute(query.order_by(source_files.c.position)):
        found.setdefault(row.kind, []).append(SourceFile(row.name, row.content))
    return found


def replace_sources(connection: Connection, network_id: int, kind: str, files: Sequence[SourceFile]) -> None:
    key = {"network_id": network_id, "kind": kind}
    connection.execute(delete(source_files).filter_by(**key))
    rows = [{**key, "position": position, **file._asdict()} for position, file in enumerate(files)]
    connection.execute(insert(source_files), rows)


def edition(connection: Connection, network_id: int) -> Hashable:
    """A value that changes whenever the network's topology, weights, policy or traffic do."""
    events = select(func.max(network_events.c.at), func.count()).where(
        network_events.c.network_id == network_id
    )
    return (*connection.execute(events).one(), observed(connection, network_id))


def add_event(connection: Connection, network_id: int, by: str, summary: str) -> None:
    values = {"network_id": network_id, "actor": by, "at": datetime.now(UTC), "summary": summary}
    connection.execute(insert(network_events).values(values))
