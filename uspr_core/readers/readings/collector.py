"""Gathering the readings of tables of counters, batch by batch."""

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
from uspr_core.domain.traffic import READING, Counters, Meter
from uspr_core.domain.wording import quoted
from uspr_core.readers.demands.accumulator import LineNumbers, distinct_cells, time_cells
from uspr_core.readers.demands.file_time import file_time
from uspr_core.readers.diagnostics import MAX_FLAWS_PER_FILE, Diagnostics, Place
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.tables.cells import tidy_name
from uspr_core.readers.tables.columns import Column, TableKind, key_and_unit
from uspr_core.readers.tables.counter_titles import (
    NO_UNIT,
    CounterTitle,
    Quantity,
    counter_title,
    field_title,
)
from uspr_core.readers.tables.quantities import OCTETS, RATE, Notation
from uspr_core.readers.tables.table import InputTable, parsed
from uspr_core.readers.tables.times import Calendar, is_zone

NOT_POLLED = ["", "-", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "u", "\\n"]
"""What pollers and databases write for a value that they lack, in lower case."""

ROUNDED = r"^\d[.,]\d{1,5}E\+\d\d$"
"""How a spreadsheet saves a number of twelve digits or more."""

OF_RRDTOOL = r"^\d[.,]\d{10}e[+-]\d\d$"
"""How rrdtool prints a value. It stores rates only, so its octets are per second."""


class _Time(NamedTuple):
    text: str
    zone_name: str


class _Series(NamedTuple):
    """One column of a batch, or in a long table the rows of one field."""

    title: str
    meaning: CounterTitle
    cells: pa.Array
    rows: NDArray[np.intp]


class _Part(NamedTuple):
    preference: tuple[int, int]
    quantity: Quantity
    counters: Counters


class Collector:
    """Until the last table is read, a reading's time is a position in `_times`: they are parsed together."""

    def __init__(self, options: ReadOptions, diagnostics: Diagnostics) -> None:
        self._options, self._diagnostics = options, diagnostics
        self._times: dict[_Time, tuple[int, Place]] = {}
        self._parts: list[_Part] = []

    def add(self, table: InputTable, advance: Callable[[float], None]) -> None:
        columns = table.columns(TableKind.COUNTERS, self._diagnostics)
        timed, named = columns.get("timestamp") or columns.get("date"), file_time(table.place.file)
        if not timed and not named:
            remedy = "Add the column timestamp, or put the time in the file's name"
            raise InputError.of("the counters have no time", remedy, *table.place)
        zone_name = zone if timed and is_zone(zone := key_and_unit(timed.title)[1]) else ""
        columns |= _spare_columns(table.titles, columns)
        notation, parts = Notation(table.chosen_decimal, table.decimal), []
        for batch in table.data(columns, self._diagnostics):
            cells, lines = dict(zip(columns, batch.columns, strict=True)), batch.lines
            if len(lines):
                ports, readings = self._ports(table, columns, cells, lines)
                times = time_cells(cells, named.text if named else "")
                readings["seconds"] = self._time_positions(table, times, zone_name, lines)
                for order, series in _series_in(columns, cells, lines):
                    quantity, values = self._values(table, series, notation, lines[series.rows])
                    own = readings[series.rows]
                    own["value"], is_out = values, series.meaning.is_out
                    meters = tuple(Meter(*port, is_out, quantity is not Quantity.RATE) for port in ports)
                    parts.append(_Part((series.meaning.rank, order), quantity, Counters(meters, own)))
            advance(batch.share_read)
        self._parts += _preferred(parts)

    def _ports(
        self,
        table: InputTable,
        columns: Mapping[str, Column],
        cells: Mapping[str, pa.Array],
        lines: LineNumbers,
    ) -> tuple[list[tuple[str, str]], NDArray[np.void]]:
        """The distinct routers and interfaces, and for each row a reading that has its position."""
        (routers, of_router), (interfaces, of_interface) = (
            self._names(table, columns[name], cells[name], lines) for name in ("router", "interface")
        )
        readings = np.zeros(len(lines), READING)
        keys, readings["meter"] = np.unique(of_router * len(interfaces) + of_interface, return_inverse=True)
        return [
            (routers[key // len(interfaces)], interfaces[key % len(interfaces)]) for key in keys
        ], readings

    def _names(
        self, table: InputTable, column: Column, cells: pa.Array, lines: LineNumbers
    ) -> tuple[list[str], NDArray[np.intp]]:
        distinct, codes = distinct_cells(cells, lines)
        return [
            parsed(tidy_name, text, column.title, text, table.at(line), self._diagnostics) or ""
            for text, line in distinct
        ], codes

    def _time_positions(
        self, table: InputTable, cells: pa.Array, zone_name: str, lines: LineNumbers
    ) -> NDArray[np.intp]:
        distinct, codes = distinct_cells(cells, lines)
        positions = [
            self._times.setdefault(_Time(text, zone_name), (len(self._times), table.at(line)))[0]
            for text, line in distinct
        ]
        return np.array(positions, np.intp)[codes]

    def _values(
        self, table: InputTable, series: _Series, notation: Notation, lines: LineNumbers
    ) -> tuple[Quantity, NDArray[np.float64]]:
        """What the cells count, and each as Mbit/s or octets. A flawed one is NaN."""
        title, (_, unit, quantity, _), cells, _ = series
        diagnostics = self._diagnostics
        if quantity is not Quantity.RATE and pc.all(pc.match_substring_regex(cells, OF_RRDTOOL)).as_py():
            quantity, unit = Quantity.RATE, f"{unit}/s"
        measure = RATE.under(unit) if quantity is Quantity.RATE else OCTETS
        factor = parsed(measure.factor, unit, "column", title, table.place, diagnostics) or 1.0
        values = notation.amounts(cells, measure, factor)
        if not unit and pc.any(pc.match_substring_regex(cells, r"\d$")).as_py():
            diagnostics.notice(says.rates_without_unit(Names.of([title])), table.place)
        if quantity in (Quantity.TOTAL, Quantity.OCTETS):  # A rate would be the difference of two of them.
            for row in np.flatnonzero(pc.match_substring_regex(cells, ROUNDED))[:1]:
                cause = f"a spreadsheet has rounded the octets of {quoted(title)} to six digits"
                raise InputError.of(cause, "Give the collector's own export", *table.at(lines[row]))
        parse = partial(notation.amount, measure=measure, factor=factor)
        for row in np.flatnonzero(np.isnan(values))[: 2 * MAX_FLAWS_PER_FILE]:
            text = cells[row].as_py()
            parsed(parse, text, title, text, table.at(lines[row]), diagnostics)
        return quantity, values

    def counters(self, place: Place) -> dict[Quantity, Counters]:
        """All the readings, by what they count."""
        seconds = np.fromiter(self._seconds(), np.float64)
        parts: dict[Quantity, list[Counters]] = defaultdict(list)
        while self._parts:  # Each is released as it is copied.
            _, quantity, part = self._parts.pop(0)
            readings = part.readings
            readings["seconds"] = seconds[readings["seconds"].astype(np.intp)]
            is_known = ~np.isnan(readings["seconds"] + readings["value"])
            parts[quantity].append(Counters(part.meters, readings if is_known.all() else readings[is_known]))
        joined = {quantity: Counters.joined(own) for quantity, own in parts.items()}
        if any(len(joined[quantity]) < sum(map(len, own)) for quantity, own in parts.items()):
            self._diagnostics.notice(says.repeated_readings(), place)
        return joined

    def _seconds(self) -> Iterator[float]:
        calendar, repeated = Calendar([time.text for time in self._times], self._options), defaultdict(list)
        for (text, zone_name), (_, place) in self._times.items():
            moment = None
            try:
                if not (moment := calendar.moment(text, zone_name)):
                    repeated[place.file].append(text)
            except InputError as error:
                self._diagnostics.flaw_of_cell(place, "timestamp", text, error)
            yield moment.timestamp() if moment else np.nan
        for file, texts in repeated.items():
            self._diagnostics.notice(says.repeated_local_times(Names.of(texts, 3)), Place(file))


def _spare_columns(titles: Sequence[str], columns: Mapping[str, Column]) -> dict[str, Column]:
    """Further columns of traffic, for interfaces whose cells in the best ones are empty."""
    used = {column.position for column in columns.values()}
    return {
        f"spare {position}": Column(position, title.strip(), meaning.unit)
        for position, title in enumerate(titles)
        if position not in used and (meaning := counter_title(title)) and meaning.rank < NO_UNIT
    }


def _series_in(
    columns: Mapping[str, Column], cells: Mapping[str, pa.Array], lines: LineNumbers
) -> Iterator[tuple[int, _Series]]:
    """The values that were polled, each series with a number that orders those of one rank."""
    if "value" in cells:
        fields, codes = distinct_cells(cells["field"], lines)
        is_polled = _is_polled(cells["value"])
        for code, (field, _) in enumerate(fields):
            if (meaning := field_title(field)) and (rows := np.flatnonzero(is_polled & (codes == code))).size:
                yield len(field), _Series(field, meaning, cells["value"].take(rows), rows)
        return
    is_lacking = {is_out: np.ones(len(lines), np.bool_) for is_out in (False, True)}
    found = [(meaning, name) for name, column in columns.items() if (meaning := counter_title(column.title))]
    for meaning, name in sorted(found, key=lambda one: (one[0].rank, columns[one[1]].position)):
        lacking = is_lacking[meaning.is_out]
        if lacking.any() and (rows := np.flatnonzero(lacking & _is_polled(cells[name]))).size:
            lacking[rows] = False
            yield columns[name].position, _Series(columns[name].title, meaning, cells[name].take(rows), rows)


def _is_polled(cells: pa.Array) -> NDArray[np.bool_]:
    return ~np.asarray(pc.is_in(pc.utf8_lower(cells), pa.array(NOT_POLLED)))


def _preferred(parts: Sequence[_Part]) -> Iterator[_Part]:
    """For each direction of each interface, only the readings of its best series, as two do not mix."""
    best: dict[tuple[str, str, bool], tuple[int, int]] = {}
    for preference, _, counters in sorted(parts, key=lambda part: part.preference):
        for at in np.flatnonzero(np.bincount(counters.readings["meter"])):
            best.setdefault(counters.meters[at][:3], preference)
    for part in parts:
        meters, readings = part.counters.meters, part.counters.readings
        is_best = np.array([best.get(meter[:3]) == part.preference for meter in meters])[readings["meter"]]
        yield part if is_best.all() else part._replace(counters=Counters(meters, readings[is_best]))
