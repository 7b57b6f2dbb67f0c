"""Stored traffic: one row for each matrix, its rates packed as little-endian doubles.

Rows are only ever added or pruned. A correction is a later row with the same time, which reading lays
over the earlier one, so the first file is still recognised if it comes again.
"""

import hashlib
import json
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
from sqlalchemy import ColumnElement, Connection, delete, func, insert, select

from uspr_core.domain.traffic import Pair, Traffic
from uspr_core.store.schema import matrices, pair_lists

RATE = np.dtype("<f8")

RATES_PER_STATEMENT = 500_000
"""Bounds the memory that writing and reading need beside the traffic itself."""


class Added(NamedTuple):
    new: int = 0
    corrected: int = 0
    """Matrices for a time that already had other rates."""
    known: int = 0


def add(connection: Connection, network_id: int, traffic: Traffic) -> Added:
    """Store the matrices that are not stored yet. Either all of them have a time or none has."""
    times = [time for time in traffic.timestamps if time]
    span = matrices.c.measured_at.between(min(times), max(times)) if times else _untimed()
    query = select(matrices.c.measured_at, matrices.c.digest).where(matrices.c.network_id == network_id, span)
    stored = {(time, digest) for time, digest in connection.execute(query)}
    keys = list(zip(traffic.timestamps, _digests(traffic), strict=True))
    fresh = [row for row, key in enumerate(keys) if key not in stored]
    if not fresh:
        return Added(known=len(traffic))
    if not times:  # They are planned on as a set, so the set is stored whole.
        fresh = list(range(len(traffic)))
    shared = {
        "network_id": network_id,
        "batch": _newest_batch(connection, network_id) + 1,
        "ingested_at": datetime.now(UTC),
        "pair_list_id": _pair_list_id(connection, network_id, traffic.pairs),
    }
    step = _rows_per_statement(traffic.pairs)
    for start in range(0, len(fresh), step):
        rows = [
            {
                "measured_at": keys[row][0],
                "digest": keys[row][1],
                "mbps": traffic.mbps[row].astype(RATE).tobytes(),
            }
            | shared
            for row in fresh[start : start + step]
        ]
        connection.execute(insert(matrices), rows)
    taken = {time for time, _ in stored if time}
    corrected = sum(keys[row][0] in taken for row in fresh)
    return Added(len(fresh) - corrected, corrected, len(traffic) - len(fresh))


def window(connection: Connection, network_id: int, days: float) -> Traffic:
    """The days up to the newest matrix, or else the latest ingest if its matrices have no time."""
    ours = matrices.c.network_id == network_id
    latest = matrices.c.batch == _newest_batch(connection, network_id)
    if connection.scalar(select(matrices.c.measured_at).where(ours, latest).limit(1)) is None:
        return _load(connection, ours & latest)
    newest = connection.execute(select(func.max(matrices.c.measured_at)).where(ours)).scalar_one()
    return _load(connection, ours & (matrices.c.measured_at > _days_before(newest, days)))


def arrival_of_newest(connection: Connection, network_id: int) -> datetime | None:
    """When the matrix with the latest time was ingested."""
    query = select(matrices.c.ingested_at).where(matrices.c.network_id == network_id, ~_untimed())
    arrival: datetime | None = connection.scalar(query.order_by(matrices.c.measured_at.desc()).limit(1))
    return arrival


def prune(connection: Connection, network_id: int, keep_days: float) -> int:
    """Delete all but the last days, and the matrices without a time that later traffic has replaced."""
    ours = matrices.c.network_id == network_id
    now = datetime.now(UTC)
    # A collector with a wrong clock must not make the real traffic look old.
    newest = connection.scalar(
        select(func.max(matrices.c.measured_at)).where(ours, matrices.c.measured_at <= now)
    )
    old = matrices.c.measured_at <= _days_before(newest or now, keep_days)
    replaced = _untimed() & (matrices.c.batch < _newest_batch(connection, network_id))
    deleted = connection.execute(delete(matrices).where(ours, old | replaced)).rowcount
    unused = pair_lists.c.id.not_in(select(matrices.c.pair_list_id).where(ours).distinct())
    connection.execute(delete(pair_lists).where(pair_lists.c.network_id == network_id, unused))
    return deleted


def _load(connection: Connection, chosen: ColumnElement[bool]) -> Traffic:
    in_order = (matrices.c.measured_at, matrices.c.id)
    heads = connection.execute(
        select(*in_order, matrices.c.pair_list_id).where(chosen).order_by(*in_order)
    ).all()
    lists = _pair_lists(connection, {head.pair_list_id for head in heads})
    pairs = tuple(dict.fromkeys(pair for listed in lists.values() for pair in listed))
    column_of = {pair: column for column, pair in enumerate(pairs)}
    columns = {key: np.array([column_of[pair] for pair in listed], np.intp) for key, listed in lists.items()}
    times = {head.measured_at or head.id: head.measured_at for head in heads}
    row_of = {key: row for row, key in enumerate(times)}
    mbps = np.zeros((len(times), len(pairs)))
    query = select(matrices.c.mbps).where(chosen).order_by(*in_order)
    packed = connection.scalars(query.execution_options(yield_per=_rows_per_statement(pairs)))
    for head, rates in zip(heads, packed, strict=True):
        mbps[row_of[head.measured_at or head.id], columns[head.pair_list_id]] = np.frombuffer(rates, RATE)
    return Traffic(pairs, tuple(times.values()), mbps)


def _digests(traffic: Traffic) -> list[bytes]:
    """A digest of each matrix that depends neither on the order of its pairs nor on those that are 0."""
    labels = np.frombuffer(b"".join(_digest(json.dumps(pair).encode()) for pair in traffic.pairs), "S16")
    order = np.argsort(labels)
    labels, digests = labels[order], []
    for matrix in traffic.mbps:
        rates = matrix[order].astype(RATE)
        present = rates != 0
        digests.append(_digest(labels[present].tobytes() + rates[present].tobytes()))
    return digests


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()[:16]


def _pair_list_id(connection: Connection, network_id: int, pairs: Sequence[Pair]) -> int:
    document = json.dumps(pairs)
    key = {"network_id": network_id, "digest": _digest(document.encode())}
    found: int | None = connection.scalar(select(pair_lists.c.id).filter_by(**key))
    added = insert(pair_lists).values(**key, pairs=document).returning(pair_lists.c.id)
    return found or int(connection.execute(added).scalar_one())


def _pair_lists(connection: Connection, ids: Iterable[int]) -> dict[int, list[Pair]]:
    rows = connection.execute(select(pair_lists).where(pair_lists.c.id.in_(ids)).order_by(pair_lists.c.id))
    return {row.id: [(source, target) for source, target in json.loads(row.pairs)] for row in rows}


def _newest_batch(connection: Connection, network_id: int) -> int:
    return (
        connection.scalar(select(func.max(matrices.c.batch)).where(matrices.c.network_id == network_id)) or 0
    )


def _untimed() -> ColumnElement[bool]:
    return matrices.c.measured_at.is_(None)


def _days_before(time: datetime, days: float) -> datetime:
    try:
        return time - timedelta(days=days)
    except OverflowError:
        return datetime.min.replace(tzinfo=UTC)


def _rows_per_statement(pairs: Sequence[Pair]) -> int:
    return RATES_PER_STATEMENT // (len(pairs) + 100) + 1
