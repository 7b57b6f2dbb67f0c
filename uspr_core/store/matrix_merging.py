"""Adding traffic to what is stored, so that a file which comes again changes nothing."""

from collections import Counter
from collections.abc import Mapping
from datetime import UTC, datetime
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, case, func, insert, select

from uspr_core.domain.traffic import Traffic
from uspr_core.store.flow_merging import add_flows
from uspr_core.store.matrix_rows import (
    RATE,
    at_time,
    digests_of,
    labels_of,
    load,
    newest_batch,
    rows_per_statement,
    store_pair_list,
    untimed,
)
from uspr_core.store.schema import matrices


class Added(NamedTuple):
    new: int = 0
    corrected: int = 0
    """Matrices for a time that already had other rates."""
    known: int = 0
    supplemented: int = 0
    """Stored matrices to which flows were added."""
    overlapping: int = 0
    """Those of them that may already have had some of these flows."""

    @property
    def changed(self) -> bool:
        return bool(self.new or self.corrected or self.supplemented)


def add(
    connection: Connection,
    network_id: int,
    traffic: Traffic,
    *,
    meant_at: datetime | None = None,
    arrived_at: datetime | None = None,
) -> Added:
    """Store the matrices that are not stored yet. Either all of them have a time or none has.

    A stored matrix that was replaced or corrected before `meant_at` is stored again, which takes that back.
    With `arrived_at`, the new rows lie under the corrections that came later.
    """
    shared = {
        "network_id": network_id,
        "batch": newest_batch(connection, network_id) + 1,
        "ingested_at": arrived_at or datetime.now(UTC),
    }
    if not traffic.flow_parts or not any(traffic.timestamps):
        return _add_rates(connection, network_id, traffic, shared, meant_at)
    added = Added(**add_flows(connection, network_id, traffic, shared))
    stated = np.array([_stated(traffic, row) for row in range(len(traffic))])
    for part in traffic.flow_parts:
        stated[part.row, part.columns] = False
    if (rest := stated.any(axis=1)).any():
        times = tuple(compress(traffic.timestamps, np.asarray(rest)))
        rates = Traffic(traffic.pairs, times, np.where(stated, traffic.mbps, 0)[rest], stated[rest])
        more = _add_rates(connection, network_id, rates, shared, meant_at)
        added = Added(*map(sum, zip(added, more, strict=True)))
    return added


def _add_rates(
    connection: Connection,
    network_id: int,
    traffic: Traffic,
    shared: Mapping[str, Any],
    meant_at: datetime | None,
) -> Added:
    times = [time for time in traffic.timestamps if time]
    ours = matrices.c.network_id == network_id
    span = matrices.c.measured_at.between(min(times), max(times)) if times else untimed()
    last_ingest = select(func.max(matrices.c.ingested_at)).where(ours)
    if not times and meant_at and meant_at > (connection.scalar(last_ingest) or meant_at):
        span &= matrices.c.batch == newest_batch(connection, network_id)
    # One file's flows are only a part of their matrix, so rates that equal them may still correct it.
    digest = case((matrices.c.flow_records.is_(None), matrices.c.digest))
    query = select(matrices.c.measured_at, digest, matrices.c.ingested_at).where(ours, span)
    rows_stored = connection.execute(query.order_by(matrices.c.ingested_at)).all()
    stored = {(time, digest) for time, digest, _ in rows_stored}
    layers = Counter(time for time, *_ in rows_stored if time)
    corrected_at = {time: ingested_at for time, _, ingested_at in rows_stored if layers[time] > 1}
    keys = list(zip(traffic.timestamps, digests_of(labels_of(traffic.pairs), traffic.mbps), strict=True))

    def is_fresh(row: int) -> bool:
        time, digest = keys[row]
        if keys[row] not in stored or time not in corrected_at:
            return keys[row] not in stored
        if meant_at and meant_at > corrected_at[time]:
            return _changes_a_rate(connection, network_id, traffic, row)
        return _adds_zeros(connection, network_id, traffic, row, digest)

    # A matrix of zeros can correct another. On its own it is a collector that failed, and stays a gap.
    usable = [row for row, (time, _) in enumerate(keys) if time in layers or traffic.mbps[row].any()]
    fresh = list(filter(is_fresh, usable))
    if not fresh:
        return Added(known=len(usable))
    if not times:  # They are planned on as a set, so the set is stored whole.
        fresh = usable
    shared = {**shared, "pair_list_id": store_pair_list(connection, network_id, traffic.pairs)}
    step = rows_per_statement(traffic.pairs)
    for start in range(0, len(fresh), step):
        rows = [
            {
                "measured_at": keys[row][0],
                "digest": keys[row][1],
                "mbps": np.where(_stated(traffic, row), traffic.mbps[row], np.nan).astype(RATE).tobytes(),
            }
            | shared
            for row in fresh[start : start + step]
        ]
        connection.execute(insert(matrices), rows)
    corrected = sum(keys[row][0] in layers for row in fresh)
    return Added(len(fresh) - corrected, corrected, len(usable) - len(fresh))


def _stated(traffic: Traffic, row: int) -> NDArray[np.bool_]:
    return np.ones(len(traffic.pairs), np.bool_) if traffic.stated is None else traffic.stated[row]


def _changes_a_rate(connection: Connection, network_id: int, traffic: Traffic, row: int) -> bool:
    then = at_time(network_id, traffic.timestamps[row])
    present = load(connection, then)
    rates = dict(zip(present.pairs, present.mbps[0], strict=True))
    given = compress(zip(traffic.pairs, traffic.mbps[row], strict=True), _stated(traffic, row))
    return any(rates.get(pair, 0) != mbps for pair, mbps in given)


def _adds_zeros(connection: Connection, network_id: int, traffic: Traffic, row: int, digest: bytes) -> bool:
    """Whether a matrix sets a stored rate to 0 that the stored rows with its digest did not.

    A digest leaves out zeros, so it cannot tell.
    """
    if not (zeros := set(compress(traffic.pairs, _stated(traffic, row) & (traffic.mbps[row] == 0)))):
        return False
    then = at_time(network_id, traffic.timestamps[row])
    present, alike = load(connection, then), load(connection, then & (matrices.c.digest == digest))
    zeros &= set(compress(present.pairs, present.mbps[0]))
    return not zeros <= set(compress(alike.pairs, _stated(alike, 0)))
