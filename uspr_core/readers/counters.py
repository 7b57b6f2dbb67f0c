"""Reading interface counters: rates, or running totals of octets."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.catalogue.readers import Names
from uspr_core.domain.errors import InputError
from uspr_core.domain.traffic import DIPS_OF_A_TOTAL, READING, Counters, Meter, dips
from uspr_core.readers.demands.accumulator import LineNumbers, distinct_cells, time_cells
from uspr_core.readers.demands.file_time import file_time
from uspr_core.readers.diagnostics import MAX_FLAWS_PER_FILE, Diagnostics, OnNotice, Place, ignore
from uspr_core.readers.files import Readable, files_to_read, size_bytes
from uspr_core.readers.options import DEFAULT_OPTIONS, ReadOptions
from uspr_core.readers.recognise import contents_of, tables_of, wrong_kind
from uspr_core.readers.tables.cells import tidy_name
from uspr_core.readers.tables.columns import Column, TableKind, key_and_unit
from uspr_core.readers.tables.quantities import OCTETS, RATE, Notation, volume_in_mbit
from uspr_core.readers.tables.table import InputTable, parsed
from uspr_core.readers.tables.times import Calendar, is_zone
from uspr_core.readers.text.input_file import InputFile
from uspr_core.readers.traffic import OnBytesRead

NOT_POLLED = ["", "-", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "u", "\\n"]
"""What pollers and databases write for a value that they lack, in lower case."""

STEPS_TO_TELL = 8
"""Fewer do not show whether octets are running totals."""

ROUNDED = r"^\d[.,]\d{1,5}E\+\d\d$"
"""How a spreadsheet saves a number of twelve digits or more."""


class _Time(NamedTuple):
    text: str
    zone_name: str


def read_counters(
    paths: Sequence[Readable],
    options: ReadOptions = DEFAULT_OPTIONS,
    on_notice: OnNotice = ignore,
    progress: OnBytesRead | None = None,
) -> Counters:
    """The readings of files and folders, under the names that those give. No topology is needed."""
    diagnostics = Diagnostics(on_notice)
    sizes = {file: size_bytes(file) for file in files_to_read(paths, diagnostics)}
    collector, done_bytes = _Collector(options, diagnostics), 0

    def advance(file: Readable, share: float) -> None:
        if progress:
            progress(done_bytes + int(share * sizes[file]), sum(sizes.values()))

    for file, size in sizes.items():
        with diagnostics.at(Place(str(file))):
            contents = contents_of(InputFile(file, options, diagnostics), TableKind.COUNTERS)
            if not (tables := tables_of(contents, TableKind.COUNTERS)):
                if file in paths:
                    raise wrong_kind(contents, TableKind.COUNTERS)
                diagnostics.notice(says.passed_over("counters"), Place(str(file)))
            for table in tables:
                collector.add(table, partial(advance, file))
        done_bytes += size
    diagnostics.finish()
    with diagnostics.at(place := Place(str(paths[0]))):
        counters = _per_interval_as_rates(collector.counters(place), options, diagnostics)
    diagnostics.finish()
    return counters


class _Collector:
    """Until the last table is read, a reading's time is a position in `_times`: they are parsed together."""

    def __init__(self, options: ReadOptions, diagnostics: Diagnostics) -> None:
        self._options, self._diagnostics = options, diagnostics
        self._times: dict[_Time, tuple[int, Place]] = {}
        self._parts: list[Counters] = []

    def add(self, table: InputTable, advance: Callable[[float], None]) -> None:
        columns = table.columns(TableKind.COUNTERS, self._diagnostics)
        timed, named = columns.get("timestamp") or columns.get("date"), file_time(table.place.file)
        if not timed and not named:
            remedy = "Add the column timestamp, or put the time in the file's name"
            raise InputError.of("the counters have no time", remedy, *table.place)
        zone_name = zone if timed and is_zone(zone := key_and_unit(timed.title)[1]) else ""
        directions = {name: columns[name] for name in ("in", "out") if name in columns}
        if bare := [column.title for column in directions.values() if not column.unit]:
            self._diagnostics.notice(says.rates_without_unit(Names.of(bare)), table.place)
        notation = Notation(table.chosen_decimal, table.decimal)
        for batch in table.data(columns, self._diagnostics):
            cells, lines = dict(zip(columns, batch.columns, strict=True)), batch.lines
            readings = np.zeros(len(lines), READING)
            times, codes = distinct_cells(time_cells(cells, named.text if named else ""), lines)
            readings["seconds"] = np.array(
                [
                    self._times.setdefault(_Time(text, zone_name), (len(self._times), table.at(line)))[0]
                    for text, line in times
                ]
            )[codes]
            (routers, of_router), (interfaces, of_interface) = (
                self._names(table, columns[name], cells[name], lines) for name in ("router", "interface")
            )
            keys, readings["meter"] = np.unique(
                of_router * len(interfaces) + of_interface, return_inverse=True
            )
            ports = [(routers[key // len(interfaces)], interfaces[key % len(interfaces)]) for key in keys]
            for name, column in directions.items():
                meters = (Meter(*port, name == "out", bool(volume_in_mbit(column.unit))) for port in ports)
                readings["value"] = self._values(table, column, notation, cells[name], lines)
                self._parts.append(Counters(tuple(meters), readings[~np.isnan(readings["value"])]))
            advance(batch.share_read)

    def _names(
        self, table: InputTable, column: Column, cells: pa.Array, lines: LineNumbers
    ) -> tuple[list[str], NDArray[np.intp]]:
        distinct, codes = distinct_cells(cells, lines)
        return [
            parsed(tidy_name, text, column.title, text, table.at(line), self._diagnostics) or ""
            for text, line in distinct
        ], codes

    def _values(
        self, table: InputTable, column: Column, notation: Notation, cells: pa.Array, lines: LineNumbers
    ) -> NDArray[np.float64]:
        """NaN where there is none."""
        measure, diagnostics = OCTETS if volume_in_mbit(column.unit) else RATE, self._diagnostics
        factor = parsed(measure.factor, column.unit, "column", column.title, table.place, diagnostics) or 1.0
        is_polled = ~np.asarray(pc.is_in(pc.utf8_lower(cells), pa.array(NOT_POLLED)))
        values = np.full(len(lines), np.nan)
        if is_polled.any():
            values[is_polled] = notation.amounts(cells.filter(is_polled), measure, factor)
        if measure is OCTETS and pc.any(pc.match_substring_regex(cells, ROUNDED)).as_py():
            diagnostics.notice(says.rounded_octets(), Place(table.place.file))
        parse = partial(notation.amount, measure=measure, factor=factor)
        for row in np.flatnonzero(is_polled & np.isnan(values))[: 2 * MAX_FLAWS_PER_FILE]:
            text = cells[row].as_py()
            parsed(parse, text, column.title, text, table.at(lines[row]), diagnostics)
        return values

    def counters(self, place: Place) -> Counters:
        seconds = np.fromiter(self._seconds(self._times), np.float64)
        for at, part in enumerate(self._parts):
            part.readings["seconds"] = seconds[part.readings["seconds"].astype(np.intp)]
            self._parts[at] = Counters(part.meters, part.readings[~np.isnan(part.readings["seconds"])])
        counters = Counters.joined(self._parts)
        if not counters and not self._diagnostics.has_flaws:
            raise InputError.of("there are no rows of counters", "Check that the export is complete")
        if len(counters) < sum(map(len, self._parts)):
            self._diagnostics.notice(says.repeated_readings(), place)
        return counters

    def _seconds(self, times: Mapping[_Time, tuple[int, Place]]) -> Iterator[float]:
        calendar, repeated = Calendar([time.text for time in times], self._options), defaultdict(list)
        for (text, zone_name), (_, place) in times.items():
            moment = None
            try:
                if not (moment := calendar.moment(text, zone_name)):
                    repeated[place.file].append(text)
            except InputError as error:
                self._diagnostics.flaw_of_cell(place, "timestamp", text, error)
            yield moment.timestamp() if moment else np.nan
        for file, texts in repeated.items():
            self._diagnostics.notice(says.repeated_local_times(Names.of(texts, 3)), Place(file))


def _per_interval_as_rates(counters: Counters, options: ReadOptions, diagnostics: Diagnostics) -> Counters:
    """Some pollers write the octets of each interval under the same titles as others write totals."""
    totals = [
        values
        for meter, _, values in counters.series()
        if meter.is_total and not 2**31 < values.max() < 2**32
    ]
    steps = sum(np.count_nonzero(np.diff(values)) for values in totals)
    if steps < STEPS_TO_TELL or sum(dips(values).sum() for values in totals) <= DIPS_OF_A_TOTAL * steps:
        return counters
    if not options.interval_s:
        remedy = "If each row has the octets of one interval, give --interval SECONDS"
        raise InputError.of("the octets rise and fall, so they are no running totals", remedy)
    diagnostics.notice(says.octets_of_each_interval(options.interval_s))
    is_total = np.array([meter.is_total for meter in counters.meters])[counters.readings["meter"]]
    counters.readings["value"][is_total] *= 8e-6 / options.interval_s
    meters = tuple(meter._replace(is_total=False) for meter in counters.meters)
    return Counters.joined([Counters(meters, counters.readings)])
