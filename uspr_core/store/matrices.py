"""Stored traffic: one row for each matrix, its rates packed as little-endian doubles.

A correction is a later row with the same time, which reading lays over the earlier one, so the first file
is still recognised if it comes again. A rate that the file did not state is stored as NaN, and leaves the
earlier one as it is.

Rows with `flow_records` are what one file of flows gave for one time. They add up to one layer, which lies
where the first of them does, so a correction outlasts late flows. Only such a row is ever replaced: by one
that includes its records, or by flows of one of its exporters that were read in another time zone.
"""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import compress, groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import ColumnElement, Connection, case, delete, func, insert, select

from uspr_core.domain.flow_records import FlowRecords, overlap
from uspr_core.domain.limits import check_traffic_size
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
    supplemented: int = 0
    """Stored matrices to which flows were added."""
    overlapping: int = 0
    """Those of them that already had some of these flows, but not all."""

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
    added = _add_flows(connection, network_id, traffic, shared)
    stated = np.array([_stated(traffic, row) for row in range(len(traffic))])
    for part in traffic.flow_parts:
        stated[part.row, part.columns] = False
    if (rest := stated.any(axis=1)).any():
        times = tuple(compress(traffic.timestamps, np.asarray(rest)))
        rates = Traffic(traffic.pairs, times, np.where(stated, traffic.mbps, 0)[rest], stated[rest])
        more = _add_rates(connection, network_id, rates, shared, meant_at)
        added = Added(*map(sum, zip(added, more, strict=True)))
    return added


def _add_flows(connection: Connection, network_id: int, traffic: Traffic, shared: Mapping[str, Any]) -> Added:
    outcomes, labels = Counter[str](), _labels(traffic.pairs)
    whole_list = cache(lambda: _pair_list_id(connection, network_id, traffic.pairs))
    heads = matrices.c["id", "ingested_at", "digest", "flow_records"]
    for row, parts in groupby(
        (part for part in traffic.flow_parts if part.mbps.any()), lambda part: part.row
    ):
        time = traffic.timestamps[row]
        query = select(*heads).where(matrices.c.network_id == network_id, matrices.c.measured_at == time)
        before = connection.execute(query).all()
        stored = {old: FlowRecords.from_bytes(old.flow_records) for old in before if old.flow_records}
        # Release 1.0.0 kept flows as plain rates. The same file takes their place when it comes again.
        plain = [old for old in before if not old.flow_records]
        outcome, fresh = "known", list[FlowRecords]()
        for part in parts:
            [digest] = _digests(labels[part.columns], [part.mbps])
            exporters = {traffic.pairs[column][0] for column in part.columns}
            misplaced = [
                old
                for old, records in stored.items()
                if records.is_in_another_zone(part.records) and exporters & _sources(connection, old.id)
            ]
            stored = {old: records for old, records in stored.items() if old not in misplaced}
            inside = [old for old, records in stored.items() if part.records.includes(records)]
            holders = [old for old, records in stored.items() if records.includes(part.records)]
            if any(old not in inside or old.digest == digest for old in holders):
                continue
            alike = [old for old in plain if old.digest == digest][:1]
            if replaced := inside + alike + misplaced:
                connection.execute(delete(matrices).where(matrices.c.id.in_([old.id for old in replaced])))
                stored = {old: records for old, records in stored.items() if old not in inside}
                plain = [old for old in plain if old not in alike]
            if alike and (stored or fresh):
                outcome = "supplemented"
            elif not alike:
                is_late = not holders and not misplaced and any(old.flow_records for old in before)
                outcome = "supplemented" if is_late else "corrected" if before else "new"
            if 4 * len(part.columns) < len(traffic.pairs):  # As one exporter's file or a late purge is.
                pairs = [traffic.pairs[column] for column in part.columns]
                pair_list_id, mbps = _pair_list_id(connection, network_id, pairs), part.mbps
            else:
                pair_list_id, mbps = whole_list(), np.full(len(traffic.pairs), np.nan)
                mbps[part.columns] = part.mbps
            values = {
                **shared,
                "ingested_at": min((old.ingested_at for old in replaced), default=shared["ingested_at"]),
                "measured_at": time,
                "digest": digest,
                "pair_list_id": pair_list_id,
                "mbps": mbps.astype(RATE).tobytes(),
                "flow_records": part.records.to_bytes(),
            }
            connection.execute(insert(matrices), values)
            fresh.append(part.records)
        outcomes[outcome] += 1
        outcomes["overlapping"] += bool(stored and fresh and overlap([*stored.values(), *fresh]))
    return Added(**outcomes)


def _sources(connection: Connection, matrix_id: int) -> set[str]:
    found = _load(connection, matrices.c.id == matrix_id)
    return {source for source, _ in compress(found.pairs, found.mbps[0])}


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
    digests = _digests(_labels(like.pairs), like.mbps)
    return all(connection.scalar(query.where(matrices.c.digest == one).limit(1)) for one in digests)


def _add_rates(
    connection: Connection,
    network_id: int,
    traffic: Traffic,
    shared: Mapping[str, Any],
    meant_at: datetime | None,
) -> Added:
    times = [time for time in traffic.timestamps if time]
    ours = matrices.c.network_id == network_id
    span = matrices.c.measured_at.between(min(times), max(times)) if times else _untimed()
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
    keys = list(zip(traffic.timestamps, _digests(_labels(traffic.pairs), traffic.mbps), strict=True))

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
    shared = {**shared, "pair_list_id": _pair_list_id(connection, network_id, traffic.pairs)}
    step = _rows_per_statement(traffic.pairs)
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
    then = (matrices.c.network_id == network_id) & (matrices.c.measured_at == traffic.timestamps[row])
    present = _load(connection, then)
    rates = dict(zip(present.pairs, present.mbps[0], strict=True))
    given = compress(zip(traffic.pairs, traffic.mbps[row], strict=True), _stated(traffic, row))
    return any(rates.get(pair, 0) != mbps for pair, mbps in given)


def _adds_zeros(connection: Connection, network_id: int, traffic: Traffic, row: int, digest: bytes) -> bool:
    """Whether a matrix sets a stored rate to 0 that the stored rows with its digest did not.

    A digest leaves out zeros, so it cannot tell.
    """
    if not (zeros := set(compress(traffic.pairs, _stated(traffic, row) & (traffic.mbps[row] == 0)))):
        return False
    then = (matrices.c.network_id == network_id) & (matrices.c.measured_at == traffic.timestamps[row])
    present, alike = _load(connection, then), _load(connection, then & (matrices.c.digest == digest))
    zeros &= set(compress(present.pairs, present.mbps[0]))
    return not zeros <= set(compress(alike.pairs, _stated(alike, 0)))


def window(connection: Connection, network_id: int, days: float) -> Traffic:
    """The matrices to plan on. One that was corrected to all zeros is left out, as a gap."""
    found = _load(connection, _in_window(connection, network_id, days))
    kept = np.count_nonzero(found.mbps, axis=1) > 0
    return Traffic(
        found.pairs, tuple(compress(found.timestamps, kept)), found.mbps if kept.all() else found.mbps[kept]
    )


def window_batches(connection: Connection, network_id: int, days: float) -> list[int]:
    """The ingests that the window's matrices came from, without those that later ones corrected in full."""
    chosen = _in_window(connection, network_id, days)
    pairs = {key: set(listed) for key, listed in _pair_lists(connection, chosen).items()}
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
    query = select(matrices.c.ingested_at).where(matrices.c.network_id == network_id, ~_untimed())
    arrival: datetime | None = connection.scalar(query.order_by(matrices.c.measured_at.desc()).limit(1))
    return arrival


def arrival_of_untimed(connection: Connection, network_id: int) -> datetime | None:
    """When a matrix without a time was last ingested."""
    query = select(func.max(matrices.c.ingested_at)).where(matrices.c.network_id == network_id, _untimed())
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
    replaced = _untimed() & (matrices.c.batch < newest_batch(connection, network_id))
    deleted = connection.execute(delete(matrices).where(ours, old | replaced)).rowcount
    unused = pair_lists.c.id.not_in(select(matrices.c.pair_list_id).where(ours).distinct())
    connection.execute(delete(pair_lists).where(pair_lists.c.network_id == network_id, unused))
    return deleted


def _load(connection: Connection, chosen: ColumnElement[bool]) -> Traffic:
    in_order = (matrices.c.measured_at, matrices.c.ingested_at, matrices.c.id)
    holds_flows = matrices.c.flow_records.is_not(None).label("holds_flows")
    heads = connection.execute(
        select(*in_order, matrices.c.pair_list_id, holds_flows).where(chosen).order_by(*in_order)
    ).all()
    lists = _pair_lists(connection, chosen)
    pairs = tuple(dict.fromkeys(pair for listed in lists.values() for pair in listed))
    column_of = {pair: column for column, pair in enumerate(pairs)}
    columns = {key: np.array([column_of[pair] for pair in listed], np.intp) for key, listed in lists.items()}
    whole = {key for key, own in columns.items() if np.array_equal(own, np.arange(len(pairs)))}
    times = {head.measured_at or head.id: head.measured_at for head in heads}
    check_traffic_size(len(times), len(pairs), "Lower window_days in the policy")
    row_of = {key: row for row, key in enumerate(times)}
    mbps = np.zeros((len(times), len(pairs)))
    stated = np.zeros(mbps.shape, np.bool_)
    query = select(matrices.c.mbps).where(chosen).order_by(*in_order)
    packed = connection.scalars(query.execution_options(yield_per=_rows_per_statement(pairs)))
    flows_row, flows, is_corrected = None, np.zeros(len(pairs)), np.zeros(len(pairs), np.bool_)
    for head, content in zip(heads, packed, strict=True):
        given = ~np.isnan(rates := np.frombuffer(content, RATE))
        row, at = row_of[head.measured_at or head.id], columns[head.pair_list_id]
        if head.pair_list_id in whole and given.all() and not head.holds_flows and row != flows_row:
            mbps[row], stated[row] = rates, True
            continue
        at, rates = at[given], rates[given]
        if head.holds_flows:
            if row != flows_row:
                flows_row, flows[:], is_corrected[:] = row, 0, False
            flows[at] += rates
            at = at[~is_corrected[at]]
            rates = flows[at]
        elif row == flows_row:
            is_corrected[at] = True
        mbps[row, at], stated[row, at] = rates, True
    is_from_flows = any(head.holds_flows for head in heads)
    return Traffic(pairs, tuple(times.values()), mbps, stated, is_from_flows=is_from_flows)


def _labels(pairs: Sequence[Pair]) -> NDArray[np.bytes_]:
    return np.frombuffer(b"".join(_digest(json.dumps(pair).encode()) for pair in pairs), "S16")


def _digests(labels: NDArray[np.bytes_], mbps: Iterable[NDArray[np.float64]]) -> list[bytes]:
    """A digest of each matrix that depends neither on the order of its pairs nor on those that are 0."""
    order = np.argsort(labels)
    labels, digests = labels[order], []
    for matrix in mbps:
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


def _pair_lists(connection: Connection, chosen: ColumnElement[bool]) -> dict[int, list[Pair]]:
    ids = select(matrices.c.pair_list_id).where(chosen)
    rows = connection.execute(select(pair_lists).where(pair_lists.c.id.in_(ids)).order_by(pair_lists.c.id))
    return {row.id: [(source, target) for source, target in json.loads(row.pairs)] for row in rows}


def newest_batch(connection: Connection, network_id: int) -> int:
    return (
        connection.scalar(select(func.max(matrices.c.batch)).where(matrices.c.network_id == network_id)) or 0
    )


def _untimed() -> ColumnElement[bool]:
    return matrices.c.measured_at.is_(None)


def days_before(time: datetime, days: float) -> datetime:
    try:
        return time - timedelta(days=days)
    except OverflowError:
        return datetime.min.replace(tzinfo=UTC)


def _rows_per_statement(pairs: Sequence[Pair]) -> int:
    return RATES_PER_STATEMENT // (len(pairs) + 100) + 1
