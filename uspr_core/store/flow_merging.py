"""Adding a file's flows to the stored ones of their interval, so that no record counts twice.

A row of flows is replaced by one that includes its records, or by flows of one of its exporters that were
read in another time zone.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from functools import cache
from itertools import groupby
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, delete, insert, select

from uspr_core.domain.flow_records import FlowPart, FlowRecords, overlap
from uspr_core.domain.traffic import Pair, Traffic
from uspr_core.store.matrix_rows import RATE, at_time, digests_of, labels_of, load, store_pair_list
from uspr_core.store.schema import matrices


def add_flows(
    connection: Connection, network_id: int, traffic: Traffic, shared: Mapping[str, Any]
) -> Counter[str]:
    """Store the traffic's flows, and count the matrices by the fields of `Added`."""
    outcomes, writer = Counter[str](), _Writer(connection, network_id, traffic.pairs, shared)
    with_traffic = (part for part in traffic.flow_parts if part.mbps.any())
    for row, parts in groupby(with_traffic, lambda part: part.row):
        outcomes.update(_add_interval(writer, traffic.timestamps[row], parts))
    return outcomes


def stored_exporters(connection: Connection, matrix_id: int) -> set[str]:
    return {source for source, _ in _stored_rates(connection, matrix_id)}


class _Writer:
    """Writes the parts of one `Traffic`."""

    def __init__(
        self, connection: Connection, network_id: int, pairs: Sequence[Pair], shared: Mapping[str, Any]
    ) -> None:
        self.connection, self.network_id, self.pairs, self._shared = connection, network_id, pairs, shared
        self.labels = labels_of(pairs)
        self._whole_list = cache(lambda: store_pair_list(connection, network_id, pairs))

    def write(
        self, part: FlowPart, time: datetime | None, digest: bytes, replaced: Sequence[Row[Any]]
    ) -> None:
        """Store the part in the place of these rows."""
        if replaced:
            self.connection.execute(delete(matrices).where(matrices.c.id.in_([old.id for old in replaced])))
        if 4 * len(part.columns) < len(self.pairs):  # As one exporter's file or a late purge is.
            pairs = [self.pairs[column] for column in part.columns]
            pair_list_id, mbps = store_pair_list(self.connection, self.network_id, pairs), part.mbps
        else:
            pair_list_id, mbps = self._whole_list(), np.full(len(self.pairs), np.nan)
            mbps[part.columns] = part.mbps
        values = {
            **self._shared,
            "ingested_at": min((old.ingested_at for old in replaced), default=self._shared["ingested_at"]),
            "measured_at": time,
            "digest": digest,
            "pair_list_id": pair_list_id,
            "mbps": mbps.astype(RATE).tobytes(),
            "flow_records": part.records.to_bytes(),
        }
        self.connection.execute(insert(matrices), values)


def _add_interval(writer: _Writer, time: datetime | None, parts: Iterable[FlowPart]) -> list[str]:
    """Store the parts of one matrix, and return the fields of `Added` under which it counts."""
    connection, heads = writer.connection, matrices.c["id", "ingested_at", "digest", "flow_records"]
    before = connection.execute(select(*heads).where(at_time(writer.network_id, time))).all()
    stored = {old: FlowRecords.from_bytes(old.flow_records) for old in before if old.flow_records}
    # Release 1.0.0 kept flows as plain rates. The same file takes their place when it comes again.
    plain = [old for old in before if not old.flow_records]
    outcome, fresh = "known", list[FlowPart]()
    for part in parts:
        [digest] = digests_of(writer.labels[part.columns], [part.mbps])
        exporters = {writer.pairs[column][0] for column in part.columns}
        misplaced = [
            old
            for old, records in stored.items()
            if records.is_in_another_zone(part.records) and exporters & stored_exporters(connection, old.id)
        ]
        rest = {old: records for old, records in stored.items() if old not in misplaced}
        inside = [old for old, records in rest.items() if part.records.includes(records)]
        holders = [old for old, records in rest.items() if records.includes(part.records)]
        if any(old not in inside or old.digest == digest for old in holders):
            continue
        alike = [old for old in plain if old.digest == digest][:1]
        writer.write(part, time, digest, inside + alike + misplaced)
        stored = {old: records for old, records in rest.items() if old not in inside}
        plain = [old for old in plain if old not in alike]
        if alike and (stored or fresh):
            outcome = "supplemented"
        elif not alike:
            is_late = not holders and not misplaced and any(old.flow_records for old in before)
            outcome = "supplemented" if is_late else "corrected" if before else "new"
        fresh.append(part)
    return [outcome, "overlapping"] if _may_count_twice(writer, stored, fresh) else [outcome]


def _may_count_twice(
    writer: _Writer, stored: Mapping[Row[Any], FlowRecords], fresh: Sequence[FlowPart]
) -> bool:
    if stored and fresh and overlap([*stored.values(), *(part.records for part in fresh)]):
        return True
    return any(
        part.records.shares_much_traffic(
            records, part.rates(writer.pairs), _stored_rates(writer.connection, old.id)
        )
        for part in fresh
        for old, records in stored.items()
        if part.records.may_repeat(records)
    )


def _stored_rates(connection: Connection, matrix_id: int) -> dict[Pair, float]:
    found = load(connection, matrices.c.id == matrix_id)
    return {pair: mbps for pair, mbps in zip(found.pairs, found.mbps[0].tolist(), strict=True) if mbps}
