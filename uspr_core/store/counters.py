"""Stored interface counters: the polls themselves, so that totals make rates across files and ingests."""

import json
import zlib
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, delete, insert, select

from uspr_core.domain.traffic import READING, Counters, Meter
from uspr_core.store.matrices import days_before
from uspr_core.store.schema import counter_fetches, counter_fits, counter_hours

HOUR_S = 3600


def add(connection: Connection, network_id: int, counters: Counters) -> int:
    """Lay the readings over the stored ones, and return how many that adds or changes."""
    hours, changed = counters.readings["seconds"] // HOUR_S, 0
    order = np.argsort(hours, kind="stable")
    distinct, firsts = np.unique(hours[order], return_index=True)
    for hour, rows in zip(distinct, np.split(order, firsts[1:]), strict=False):
        key = {"network_id": network_id, "hour": datetime.fromtimestamp(hour * HOUR_S, UTC)}
        row = connection.execute(select(counter_hours).filter_by(**key)).first()
        old = _unpacked(row) if row else Counters()
        new = Counters.joined([old, Counters(counters.meters, counters.readings[rows])]).thinned()
        if news := len(_keys(new) - _keys(old)) if old else len(new):
            connection.execute(delete(counter_hours).filter_by(**key))
            values = {
                "newest_at": datetime.fromtimestamp(new.readings["seconds"].max(), UTC),
                "ingested_at": datetime.now(UTC),
                "meters": zlib.compress(json.dumps(new.meters).encode(), 1),
                "readings": zlib.compress(new.readings.tobytes(), 1),
            }
            connection.execute(insert(counter_hours), key | values)
        changed += news
    return changed


def _keys(counters: Counters) -> set[tuple[Meter, float, float]]:
    return {(counters.meters[meter], seconds, value) for meter, seconds, value in counters.readings.tolist()}


@lru_cache(maxsize=4)
def _meters(packed: bytes) -> tuple[Meter, ...]:
    """Most hours have the same meters. Earlier releases stored them without their series."""
    return tuple(Meter(*fields) for fields in json.loads(zlib.decompress(packed)))


def _unpacked(row: Row[Any]) -> Counters:
    return Counters(_meters(row.meters), np.frombuffer(zlib.decompress(row.readings), READING))


def load(connection: Connection, network_id: int, since: datetime) -> Counters:
    """Those of the hours that end after the time."""
    query = select(counter_hours).filter_by(network_id=network_id).where(counter_hours.c.newest_at >= since)
    return Counters.joined(list(map(_unpacked, connection.execute(query))))


def newest(
    connection: Connection, network_id: int, before: datetime | None = None
) -> tuple[datetime, datetime] | None:
    """When the newest reading was polled, and when it was ingested."""
    query = select(*counter_hours.c["newest_at", "ingested_at"]).filter_by(network_id=network_id)
    query = query.where(counter_hours.c.hour <= before) if before else query
    row = connection.execute(query.order_by(counter_hours.c.hour.desc()).limit(1)).first()
    return (row.newest_at, row.ingested_at) if row else None


def prune(connection: Connection, network_id: int, keep_days: float) -> int:
    """Delete the hours before the last days, and say how many. A wrong clock makes no real one look old."""
    if not (found := newest(connection, network_id, datetime.now(UTC))):
        return 0
    is_old = counter_hours.c.newest_at < days_before(found[0] - timedelta(hours=1), keep_days)
    return connection.execute(delete(counter_hours).filter_by(network_id=network_id).where(is_old)).rowcount


def fits(connection: Connection, network_id: int) -> dict[bytes, bytes]:
    rows = connection.execute(select(counter_fits).filter_by(network_id=network_id))
    return {row.digest: row.content for row in rows}


def keep_fits(connection: Connection, network_id: int, wanted: Mapping[bytes, bytes]) -> None:
    """Store these, and no others."""
    ours = counter_fits.c.network_id == network_id
    connection.execute(delete(counter_fits).where(ours, counter_fits.c.digest.not_in(list(wanted))))
    for digest in wanted.keys() - set(connection.scalars(select(counter_fits.c.digest).where(ours))):
        connection.execute(
            insert(counter_fits).values(network_id=network_id, digest=digest, content=wanted[digest])
        )


def fetched_until(connection: Connection, network_id: int, queries: str) -> datetime | None:
    query = select(counter_fetches.c.whole_until).filter_by(network_id=network_id, queries=queries)
    until: datetime | None = connection.scalar(query)
    return until


def set_fetched_until(connection: Connection, network_id: int, queries: str, until: datetime) -> None:
    connection.execute(delete(counter_fetches).filter_by(network_id=network_id))
    connection.execute(
        insert(counter_fetches).values(network_id=network_id, queries=queries, whole_until=until)
    )
