"""Deleting the traffic that was stored under a wrong time zone, once it is read under the right one."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta, tzinfo

from sqlalchemy import Connection, delete, select

from uspr_core.domain.flow_records import FlowHead
from uspr_core.domain.traffic import Traffic
from uspr_core.store.flow_merging import stored_exporters
from uspr_core.store.matrix_rows import FLOW_HEAD, digests_of, labels_of
from uspr_core.store.schema import matrices

MAX_SHIFT = timedelta(hours=26)
"""Between the first time zone and the last."""


def forget_flows(connection: Connection, network_id: int, traffic: Traffic) -> int:
    """Delete the flows that have an exporter and a local time of these, but another zone. Count the rows."""
    exporters: dict[tuple[datetime, int], set[str]] = defaultdict(set)
    for part in traffic.flow_parts:
        if (time := traffic.timestamps[part.row]) and part.records.utc_offset_min is not None:
            exporters[time, part.records.utc_offset_min] |= {traffic.pairs[at][0] for at in part.columns}
    if not exporters:
        return 0
    span = matrices.c.measured_at.between(min(exporters)[0] - MAX_SHIFT, max(exporters)[0] + MAX_SHIFT)
    query = select(matrices.c.id, matrices.c.measured_at, FLOW_HEAD)
    rows = connection.execute(query.where(matrices.c.network_id == network_id, span, FLOW_HEAD.is_not(None)))
    offsets, width, wrong = {offset for _, offset in exporters}, traffic.flow_parts[0].interval_s, set()
    for matrix_id, time, head in rows.all():
        if (old := FlowHead.from_bytes(head).utc_offset_min) is None:
            continue
        for new in offsets - {old}:
            moved = time + timedelta(minutes=old - new)
            # Hourly intervals that uspr made lie elsewhere once the zone moves by half an hour.
            starts = (moved, moved - timedelta(seconds=moved.timestamp() % width))
            again = {name for start in starts for name in exporters.get((start, new), ())}
            if again and again & stored_exporters(connection, matrix_id):
                wrong.add(matrix_id)
    for matrix_id in wrong:
        connection.execute(delete(matrices).where(matrices.c.id == matrix_id))
    return len(wrong)


def forget_rates(connection: Connection, network_id: int, traffic: Traffic, old: tzinfo, new: tzinfo) -> int:
    """Delete the rates that these same matrices gave when they were read in the old zone. Count the rows."""
    deleted, labels = 0, labels_of(traffic.pairs)
    of_rates = (matrices.c.network_id == network_id) & matrices.c.flow_records.is_(None)
    for time, digest in zip(traffic.timestamps, digests_of(labels, traffic.mbps), strict=True):
        if time and (then := time.astimezone(new).replace(tzinfo=old).astimezone(UTC)) != time:
            same = (matrices.c.measured_at == then) & (matrices.c.digest == digest)
            deleted += connection.execute(delete(matrices).where(of_rates, same)).rowcount
    return deleted
