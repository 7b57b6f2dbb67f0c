"""Reading and pruning stored traffic. `matrix_rows` says how it is stored."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import compress

import numpy as np
from sqlalchemy import ColumnElement, Connection, delete, func, select

from uspr_core.domain.flow_records import FlowHead
from uspr_core.domain.traffic import Traffic
from uspr_core.store.matrix_rows import (
    FLOW_HEAD,
    digests_of,
    labels_of,
    load,
    newest_batch,
    pair_lists_of,
    untimed,
)
from uspr_core.store.schema import matrices, pair_lists


def window(connection: Connection, network_id: int, days: float) -> Traffic:
    """The matrices to plan on. One that was corrected to all zeros is left out, as a gap."""
    found = load(connection, _in_window(connection, network_id, days))
    kept = np.count_nonzero(found.mbps, axis=1) > 0
    return Traffic(
        found.pairs, tuple(compress(found.timestamps, kept)), found.mbps if kept.all() else found.mbps[kept]
    )


def window_batches(connection: Connection, network_id: int, days: float) -> list[int]:
    """The ingests that the window's matrices came from, without those that later ones corrected in full."""
    chosen = _in_window(connection, network_id, days)
    pairs = {key: set(listed) for key, listed in pair_lists_of(connection, chosen).items()}
    covers = cache(lambda later, earlier: pairs[later] >= pairs[earlier])
    query = select(
        matrices.c.batch, matrices.c.measured_at, matrices.c.pair_list_id, matrices.c.flow_records.is_(None)
    ).where(chosen)
    corrections: dict[datetime, list[int]] = defaultdict(list)
    batches = set()
    for batch, time, own, holds_rates in connection.execute(query.order_by(matrices.c.id.desc())):
        if not any(covers(later, own) for later in corrections[time]):
            batches.add(batch)
        if holds_rates and time:
            corrections[time].append(own)
    return sorted(batches)


def _in_window(connection: Connection, network_id: int, days: float) -> ColumnElement[bool]:
    """The days up to the newest matrix, or else the latest ingest if its matrices have no time."""
    ours = matrices.c.network_id == network_id
    latest = matrices.c.batch == newest_batch(connection, network_id)
    if connection.scalar(select(matrices.c.measured_at).where(ours, latest).limit(1)) is None:
        return ours & latest
    newest = connection.execute(select(func.max(matrices.c.measured_at)).where(ours)).scalar_one()
    return ours & (matrices.c.measured_at > days_before(newest, days))


def arrival_of_newest(connection: Connection, network_id: int) -> datetime | None:
    """When the matrix with the latest time was ingested."""
    query = select(matrices.c.ingested_at).where(matrices.c.network_id == network_id, ~untimed())
    arrival: datetime | None = connection.scalar(query.order_by(matrices.c.measured_at.desc()).limit(1))
    return arrival


def arrival_of_untimed(connection: Connection, network_id: int) -> datetime | None:
    """When a matrix without a time was last ingested."""
    query = select(func.max(matrices.c.ingested_at)).where(matrices.c.network_id == network_id, untimed())
    arrival: datetime | None = connection.scalar(query)
    return arrival


def newest_time(connection: Connection, network_id: int, days: float) -> datetime | None:
    """When the window's newest matrix was measured or, if it has no time, ingested."""
    time = func.coalesce(matrices.c.measured_at, matrices.c.ingested_at)
    newest: datetime | None = None
    if newest_batch(connection, network_id):
        newest = connection.scalar(select(func.max(time)).where(_in_window(connection, network_id, days)))
    return newest


def prune(connection: Connection, network_id: int, keep_days: float) -> int:
    """Delete all but the last days, and the matrices without a time that later traffic has replaced."""
    ours = matrices.c.network_id == network_id
    now = datetime.now(UTC)
    # A collector with a wrong clock must not make the real traffic look old.
    newest = connection.scalar(
        select(func.max(matrices.c.measured_at)).where(ours, matrices.c.measured_at <= now)
    )
    old = matrices.c.measured_at <= days_before(newest or now, keep_days)
    replaced = untimed() & (matrices.c.batch < newest_batch(connection, network_id))
    deleted = connection.execute(delete(matrices).where(ours, old | replaced)).rowcount
    unused = pair_lists.c.id.not_in(select(matrices.c.pair_list_id).where(ours).distinct())
    connection.execute(delete(pair_lists).where(pair_lists.c.network_id == network_id, unused))
    return deleted


def flow_times(connection: Connection, network_id: int, until: datetime, most: int) -> list[datetime]:
    """The last times for which flows are stored."""
    query = select(matrices.c.measured_at).where(
        matrices.c.network_id == network_id,
        matrices.c.flow_records.is_not(None),
        matrices.c.measured_at <= until,
    )
    return list(connection.scalars(query.distinct().order_by(matrices.c.measured_at.desc()).limit(most)))


def has_flows(connection: Connection, network_id: int, like: Traffic | None = None) -> bool:
    """Whether flows are stored. With `like`, whether each of those matrices is, at whatever time."""
    query = select(matrices.c.id).where(
        matrices.c.network_id == network_id, matrices.c.flow_records.is_not(None)
    )
    if like is None:
        return connection.scalar(query.limit(1)) is not None
    digests = digests_of(labels_of(like.pairs), like.mbps)
    return all(connection.scalar(query.where(matrices.c.digest == one).limit(1)) for one in digests)


def flow_heads(connection: Connection, network_id: int, days: float) -> set[FlowHead]:
    """What the window's flows say of themselves. It is empty if the window has none."""
    query = select(FLOW_HEAD).where(_in_window(connection, network_id, days), FLOW_HEAD.is_not(None))
    return set(map(FlowHead.from_bytes, connection.scalars(query)))


def days_before(time: datetime, days: float) -> datetime:
    try:
        return time - timedelta(days=days)
    except OverflowError:
        return datetime.min.replace(tzinfo=UTC)
