"""Adding up a flow collector's export into bytes for each interval and pair."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from ipaddress import IPv6Address
from itertools import compress
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.catalogue.readers import Names
from uspr_core.domain.errors import InputError
from uspr_core.domain.flow_records import HASH, FlowRecords
from uspr_core.domain.notice import Notice
from uspr_core.domain.wording import printable, quoted
from uspr_core.readers.demands.accumulator import (
    DROPPED,
    UNKNOWN,
    Accumulator,
    Codes,
    LineNumbers,
    distinct_cells,
    time_cells,
)
from uspr_core.readers.demands.collected import Collector
from uspr_core.readers.demands.copied_flows import FlowSample
from uspr_core.readers.demands.file_time import file_time
from uspr_core.readers.demands.nfdump import is_nfdump, unscaled_flows, without_summaries
from uspr_core.readers.demands.repeats import RepeatedRuns, row_hashes
from uspr_core.readers.demands.router_index import RouterIndex
from uspr_core.readers.diagnostics import Diagnostics, Place
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.tables.columns import Column, TableKind, columns_of, flow_columns, plain_title
from uspr_core.readers.tables.quantities import VOLUME
from uspr_core.readers.tables.table import Batch, InputTable
from uspr_core.readers.tables.times import Calendar

DEFAULT_INTERVAL_S = 300
"""For flows with times of their own, which can be summed over any interval."""

SECOND = 1_000_000
LONGEST_FLOW = 86_400 * SECOND
"""A longer one comes from a wrong clock, such as an uptime that has wrapped round."""

_LOCAL_TIME = re.compile(r"[ T]\d\d?:[\d:.,]+(?: ?[AP]M)?$")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NO_TIME, _TWICE, _FLAWED = 0, -1, -2
_NO_ADDRESS = ("", "0", "0.0.0.0", "::")
_ENDS = {
    "source": ("the router that exported them", "peer_src_ip", "%ra", "sampler_address"),
    "target": ("their BGP next hop", "peer_dst_ip", "%nhb", "bgp_next_hop"),
}
_SIDES = {
    "inifboundary": (["internal", "2"], ["external", "1"]),
    "label": (["uspr-internal"], ["uspr-external"]),
}
"""By the column's title, the marks of a flow from inside the network and of one from outside."""

Microseconds = NDArray[np.int64]


def holds_flows(table: InputTable, router_index: RouterIndex, options: ReadOptions) -> bool:
    """Whether it is a collector's export. A table with routers' addresses under src_ip and dst_ip is not.

    Where unknown routers are dropped, most rows must be between routers: hosts' flows have a few such too.
    """
    flows, general = flow_columns(table.titles), columns_of(table.titles, TableKind.DEMANDS)
    if not flows or _ENDS.keys() <= flows.keys() or not _ENDS.keys() <= general.keys():
        return bool(flows)
    between_routers = others = 0
    for batch in table.data({end: general[end] for end in _ENDS}, Diagnostics()):
        is_known = np.ones(len(batch.lines), np.bool_)
        for distinct, codes in (distinct_cells(cells, batch.lines) for cells in batch.columns):
            is_known &= np.array([bool(router_index.known(text)) for text, _ in distinct], np.bool_)[codes]
        between_routers, others = between_routers + int(is_known.sum()), others + int((~is_known).sum())
        if others and (others >= between_routers or not options.drop_unknown_routers):
            return True
    return not between_routers


class FlowAccumulator(Accumulator):
    """Sums flows. Unless the collector has put them in intervals, each is spread evenly over its duration."""

    def __init__(
        self, table: InputTable, router_index: RouterIndex, options: ReadOptions, diagnostics: Diagnostics
    ) -> None:
        super().__init__(table, router_index, options, diagnostics)
        columns = self._columns
        has_span = {"start", "end"} <= columns.keys()
        if has_span or (not self.has_time_column and {"start", "received"} & columns.keys()):
            self.interval_s = self._options.interval_s or DEFAULT_INTERVAL_S
        self._named_time = file_time(self.table.place.file)
        self._records: dict[int, FlowRecords] = defaultdict(FlowRecords)
        self._has_local_times = False
        self._open_line = self._internal_rows = 0
        self._marks_edge = "boundary" in columns
        self._collector, self._runs = Collector(columns), RepeatedRuns()
        self.sample = FlowSample()

    @property
    def has_durations(self) -> bool:
        """Whether the flows say how long they lasted. If not, each may be the sum of a long period."""
        return bool({"end", "duration"} & self._columns.keys())

    def records(self, rows: Sequence[int], moment: datetime | None) -> FlowRecords:
        """The records behind these rows of `amounts`, which are those of one moment."""
        records = sum((self._records[row] for row in rows), FlowRecords())
        sent = compress(self.pairs, self.amounts[rows].sum(axis=0))
        origin = self._collector.origin({source for source, _ in sent} - {UNKNOWN})
        records = replace(records, marks_edge=self._marks_edge, origin=origin)
        if not (moment and self._has_local_times):
            return records
        offset = moment.astimezone(ZoneInfo(zone) if (zone := self._options.timezone) else UTC).utcoffset()
        return replace(records, utc_offset_min=(offset or timedelta()) // timedelta(minutes=1))

    def add_table(self, advance: Callable[[float], None]) -> None:
        self._require_columns()
        batches = self.table.batches
        self.table = replace(self.table, batches=lambda: without_summaries(map(self._note_end, batches())))
        if self._named_time and not self.interval_s and not self.has_time_column:
            self.table = replace(self.table, timestamp=self._named_time.text)
            if 60 < self._named_time.resolution_s > (self._options.interval_s or np.inf):
                self._notice(says.name_has_no_minutes())
        super().add_table(advance)
        if not self.zone_name:
            self._note_times(self.time_lines)
        self._collector.finish(lambda text: _microseconds(text, Calendar([text], self._options)) / SECOND)
        if self._internal_rows:
            self._notice(says.internal_flows_left_out(self._internal_rows))

    def repeated_rows(self) -> list[int]:
        return [
            row for row, records in self._records.items() if records.are_all_repeated
        ] + self._runs.found()

    def _note_end(self, batch: Batch) -> Batch:
        if batch.open_line:
            self._open_line = batch.open_line
            self._notice(says.half_written())
        return batch

    def _note_times(self, texts: Iterable[str]) -> None:
        self._has_local_times = self._has_local_times or any(map(_LOCAL_TIME.search, texts))

    def _record(self, row: int, hashes: NDArray[np.uint64], lines: LineNumbers) -> None:
        """A last line that may be cut short is left out, so that the finished file includes this one."""
        is_whole = lines != self._open_line
        self._records[row] += FlowRecords.of(
            hashes[is_whole] if is_whole.any() or self._records[row].count else hashes
        )

    def _find_columns(self) -> dict[str, Column]:
        columns, titles = flow_columns(self.table.titles), list(map(plain_title, self.table.titles))
        for column in columns.values():
            if titles.count(titles[column.position]) > 1:
                cause = f"two columns are called {quoted(column.title)}"
                self._diagnostics.flaw(self.table.place, cause, "Rename or remove one")
        return columns

    def _require_columns(self) -> None:
        if missing := [names for end, names in _ENDS.items() if end not in self._columns]:
            meaning, pmacct, nfdump, goflow2 = (" and ".join(names) for names in zip(*missing, strict=True))
            raise InputError.of(
                f"the flows lack {meaning} ({pmacct}), and the addresses of hosts are not routers",
                f"Add {pmacct} to pmacct's aggregate, {nfdump} to nfdump's format, or {goflow2} to goflow2's "
                "fields. If the table does name routers, call its columns source and target",
            )
        if "mbps" not in self._columns:
            raise InputError.of("the flows have no count of bytes", "Export them with the column bytes")
        if self.interval_s and "start" in self._columns and not self.has_durations:
            cause = "the flows have a start and no end, so a long one would count wholly in one interval"
            raise InputError.of(cause, "Export their end too: add timestamp_end to pmacct's aggregate")

    def _notice(self, notice: Notice) -> None:
        self._diagnostics.notice(notice, Place(self.table.place.file))

    def _add(self, cells: Mapping[str, pa.Array], lines: LineNumbers) -> None:
        mbit = self._numbers("mbps", VOLUME, cells, lines)
        columns = self._pair_columns(cells, lines, mbit > 0)
        self._collector.add(cells)
        if "boundary" in cells:
            columns[self._is_internal(cells["boundary"])] = -1
        if is_nfdump(self._columns) and "packets" in cells and "sampling" not in cells:
            self._require_scaled(self._plain_numbers("packets", cells, lines), columns, lines)
        rates = self._sampling(cells, lines, columns)
        mbit *= np.maximum(1, rates)
        self.row_count += len(lines)
        if self.interval_s:
            self._spread(cells, lines, columns, mbit, rates == 0)
            return
        rows, hashes = self._matrix_rows(cells, lines), _hashes(cells, mbit)
        self._sum(rows, columns, mbit, rates == 0)
        self._add_to_sample(
            cells, time_cells(cells, self.table.timestamp or printable(self.table.place.file)), columns, mbit
        )
        if not self.table.timestamp:
            self._counted_rows += int(np.count_nonzero(columns > 0))
        for row in np.unique(rows).tolist():
            self._record(row, hashes[rows == row], lines[rows == row])
            self._runs.add(row, row_hashes(mbit[rows == row], columns[rows == row]))

    def _is_internal(self, boundaries: pa.Array) -> NDArray[np.bool_]:
        """Which flows came in from another router of the network."""
        sides, names = pc.utf8_lower(boundaries), _SIDES[plain_title(self._columns["boundary"].title)]
        is_internal, is_external = (np.asarray(pc.is_in(sides, pa.array(own))) for own in names)
        self._marks_edge &= bool((is_internal | is_external).all())
        self._internal_rows += int(is_internal.sum())
        return is_internal

    def _require_scaled(self, packets: NDArray[np.float64], columns: Codes, lines: LineNumbers) -> None:
        sources, rates = [source for source, _ in self.pairs], self._router_index.sampling_rates
        for source, flow in unscaled_flows(packets, sources, columns, rates).items():
            cause = f"nfcapd has not multiplied this flow of {quoted(source)} by its sampling rate"
            remedy = (
                "Start nfcapd with -s RATE. If the router does not sample, give it sampling_rate 1 in the "
                "router table"
            )
            self._diagnostics.flaw(self.table.at(lines[flow]), cause, remedy)

    def _add_to_sample(
        self, cells: Mapping[str, pa.Array], times: pa.Array, columns: Codes, mbit: NDArray[np.float64]
    ) -> None:
        more = FlowSample.of(cells, times, np.where(columns > 0, mbit, 0))
        self.sample = FlowSample.joined([self.sample, more])

    def _spread(
        self,
        cells: Mapping[str, pa.Array],
        lines: LineNumbers,
        columns: Codes,
        mbit: NDArray[np.float64],
        is_unscaled: NDArray[np.bool_],
    ) -> None:
        width = max(1, round((self.interval_s or DEFAULT_INTERVAL_S) * SECOND))
        start, end, usable = self._spans(cells, lines)
        if (is_endless := usable & (end - start > LONGEST_FLOW)).any():
            self._notice(says.endless_flows())
            columns = np.where(is_endless, np.minimum(columns, self.pairs[DROPPED]), columns)
            start = np.where(is_endless, end - 1, start)
        quick_hashes = row_hashes(mbit, columns, start)
        hashes = _hashes(cells, mbit, start, end, self._share_of(cells, start, end))
        first, last = start // width, (end - 1) // width
        self._add_to_sample(cells, pa.array(first).cast(pa.string()), columns, mbit)
        spans = set(zip(first[usable].tolist(), last[usable].tolist(), strict=True))
        if any(final - one > LONGEST_FLOW // SECOND for one, final in spans):
            raise InputError.of("the interval is too short for these flows", "Give --interval 1 or more")
        for interval in sorted({at for one, final in spans for at in range(one, final + 1)}):
            flows = np.flatnonzero(usable & (first <= interval) & (interval <= last))
            begins = interval * width
            inside = np.minimum(end[flows], begins + width) - np.maximum(start[flows], begins)
            row = self._row((_EPOCH + timedelta(microseconds=begins)).isoformat(), int(lines[flows[0]]))
            shares = mbit[flows] * (inside / (end[flows] - start[flows]))
            self._sum(np.full(len(flows), row), columns[flows], shares, is_unscaled[flows])
            self._record(row, hashes[flows], lines[flows])
            self._runs.add(row, quick_hashes[flows])

    def _spans(
        self, cells: Mapping[str, pa.Array], lines: LineNumbers
    ) -> tuple[Microseconds, Microseconds, NDArray[np.bool_]]:
        """When each flow began and ended, which is at least a microsecond later, and whether it counts."""
        start, end = self._times("start", cells, lines), self._times("end", cells, lines)
        if "duration" in cells and "end" not in cells:
            seconds = np.minimum(self._plain_numbers("duration", cells, lines), 2 * LONGEST_FLOW / SECOND)
            end = np.where(start > 0, start + np.round(seconds * SECOND).astype(np.int64), _NO_TIME)
        start = np.where(start == _NO_TIME, end, start)
        for fallback in ("received", "timestamp"):
            if (start == _NO_TIME).any():
                start = np.where(start == _NO_TIME, self._times(fallback, cells, lines), start)
        if (start == _NO_TIME).any():
            place = self.table.at(lines[start == _NO_TIME][0])
            self._diagnostics.flaw(place, "the flow has no time", "Have the router export its start and end")
        is_doubtful = (start == _TWICE) | (end == _TWICE)
        return start, np.maximum(end, start + 1), (start > 0) & ~is_doubtful

    def _times(self, name: str, cells: Mapping[str, pa.Array], lines: LineNumbers) -> Microseconds:
        if name not in cells:
            return np.full(len(lines), _NO_TIME)
        distinct, codes = distinct_cells(cells[name], lines)
        texts = [text for text, _ in distinct]
        self._note_times(text for text in texts if not text.startswith(("0000", "1969", "1970")))
        calendar, times = Calendar(texts, self._options), []
        for text, line in distinct:
            try:
                times.append(_microseconds(text, calendar))
            except InputError as error:
                self._diagnostics.flaw_of_cell(self.table.at(line), self._columns[name].title, text, error)
                times.append(_FLAWED)
        if repeated := [text for text, time in zip(texts, times, strict=True) if time == _TWICE]:
            self._notice(says.repeated_local_times(Names.of(repeated, 3)))
        return np.take(np.array(times, np.int64), codes)

    def _share_of(
        self, cells: Mapping[str, pa.Array], start: Microseconds, end: Microseconds
    ) -> Microseconds:
        """Tells apart the shares of a flow that pmacct has pro-rated: in CSV, only their files' names do."""
        at = _NO_TIME
        if self._named_time and "written" not in cells and "peer" in self._columns["source"].title.lower():
            with suppress(InputError):
                at = _microseconds(self._named_time.text, Calendar([self._named_time.text], self._options))
        return np.where((start < at) & (at < end), at, _NO_TIME)

    def _router(self, text: str, title: str, line: int) -> str:
        with suppress(ValueError):
            text = str(IPv6Address(text).ipv4_mapped or text)
        if text in _NO_ADDRESS and text not in self._router_index.names:
            if not self._options.drop_unknown_routers:
                cause = f"{title} is {text or 'empty'}, so the flow's router is not known"
                remedy = "Have the router export the BGP next hop, or give --drop-unknown-routers"
                self._diagnostics.flaw(self.table.at(line), cause, remedy)
            return UNKNOWN
        return super()._router(text, title, line)


def _microseconds(text: str, calendar: Calendar) -> int:
    """Collectors write a time that they were not sent as 0, in any of its spellings."""
    if text in ("", "0") or text.startswith("0000-00-00"):
        return _NO_TIME
    if (moment := calendar.moment(text)) is None:
        return _TWICE
    return (moment - _EPOCH) // timedelta(microseconds=1) if moment.year > 1970 else _NO_TIME


def _hashes(cells: Mapping[str, pa.Array], *numbers: NDArray[np.generic]) -> NDArray[np.uint64]:
    """A hash of each record. Stored sketches hold these, so what goes into them must not change."""
    is_spread = len(numbers) > 1
    names = ["source", "target", "received", "written", "sequence", "packets", "source_host", "target_host"]
    names += ["source_port", "target_port", *["timestamp"] * is_spread]
    texts = pc.binary_join_element_wise(*(cells.get(name, "") for name in names), "\t").cast(pa.binary())
    values = np.column_stack(numbers).astype("<f8")
    digests = (
        hashlib.blake2b(text + row.tobytes(), digest_size=HASH.itemsize).digest()
        for text, row in zip(texts.to_pylist(), values, strict=True)
    )
    return np.frombuffer(b"".join(digests), HASH)
