"""Stored traffic: one row for each matrix, its rates packed as little-endian doubles.

A correction is a later row with the same time, which reading lays over the earlier one, so the first file
is still recognised if it comes again. A rate that the file did not state is stored as NaN, and leaves the
earlier one as it is.

Rows with `flow_records` are what one file of flows gave for one time. They add up to one layer, which lies
where the first of them does, so a correction outlasts late flows.
"""

import hashlib
import json
from collections.abc import Iterable, Sequence
from datetime import datetime

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import ColumnElement, Connection, LargeBinary, func, insert, select

from uspr_core.domain.flow_records import HEAD_BYTES
from uspr_core.domain.limits import check_traffic_size
from uspr_core.domain.traffic import Pair, Traffic
from uspr_core.store.schema import matrices, pair_lists

RATE = np.dtype("<f8")

RATES_PER_STATEMENT = 500_000
"""Bounds the memory that writing and reading need beside the traffic itself."""


FLOW_HEAD = func.substr(matrices.c.flow_records, 1, HEAD_BYTES, type_=LargeBinary).label("flow_head")
"""The part of `flow_records` that a `FlowHead` is read from."""


def load(connection: Connection, chosen: ColumnElement[bool]) -> Traffic:
    in_order = (matrices.c.measured_at, matrices.c.ingested_at, matrices.c.id)
    holds_flows = matrices.c.flow_records.is_not(None).label("holds_flows")
    heads = connection.execute(
        select(*in_order, matrices.c.pair_list_id, holds_flows).where(chosen).order_by(*in_order)
    ).all()
    lists = pair_lists_of(connection, chosen)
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
    packed = connection.scalars(query.execution_options(yield_per=rows_per_statement(pairs)))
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


def labels_of(pairs: Sequence[Pair]) -> NDArray[np.bytes_]:
    return np.frombuffer(b"".join(_digest(json.dumps(pair).encode()) for pair in pairs), "S16")


def digests_of(labels: NDArray[np.bytes_], mbps: Iterable[NDArray[np.float64]]) -> list[bytes]:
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


def store_pair_list(connection: Connection, network_id: int, pairs: Sequence[Pair]) -> int:
    document = json.dumps(pairs)
    key = {"network_id": network_id, "digest": _digest(document.encode())}
    found: int | None = connection.scalar(select(pair_lists.c.id).filter_by(**key))
    added = insert(pair_lists).values(**key, pairs=document).returning(pair_lists.c.id)
    return found or int(connection.execute(added).scalar_one())


def pair_lists_of(connection: Connection, chosen: ColumnElement[bool]) -> dict[int, list[Pair]]:
    ids = select(matrices.c.pair_list_id).where(chosen)
    rows = connection.execute(select(pair_lists).where(pair_lists.c.id.in_(ids)).order_by(pair_lists.c.id))
    return {row.id: [(source, target) for source, target in json.loads(row.pairs)] for row in rows}


def newest_batch(connection: Connection, network_id: int) -> int:
    return (
        connection.scalar(select(func.max(matrices.c.batch)).where(matrices.c.network_id == network_id)) or 0
    )


def untimed() -> ColumnElement[bool]:
    return matrices.c.measured_at.is_(None)


def at_time(network_id: int, time: datetime | None) -> ColumnElement[bool]:
    return (matrices.c.network_id == network_id) & (matrices.c.measured_at == time)


def rows_per_statement(pairs: Sequence[Pair]) -> int:
    return RATES_PER_STATEMENT // (len(pairs) + 100) + 1
