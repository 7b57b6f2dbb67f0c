"""Adding up one table of traffic, batch by batch, into a rate for each time and pair."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.catalogue.readers import Names
from uspr_core.domain.errors import InputError, TooLargeError
from uspr_core.domain.limits import MAX_RATES, check_traffic_size
from uspr_core.domain.traffic import Pair
from uspr_core.domain.wording import listed, quoted
from uspr_core.readers.demands.repeats import DoubledMatrices, row_hashes
from uspr_core.readers.demands.router_index import RouterIndex
from uspr_core.readers.diagnostics import MAX_FLAWS_PER_FILE, Diagnostics, Place, correction
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.tables.cells import tidy_name
from uspr_core.readers.tables.columns import Column, TableKind
from uspr_core.readers.tables.quantities import PLAIN, RATE, VOLUME, Measure, Notation, volume_in_mbit
from uspr_core.readers.tables.table import InputTable, parsed
from uspr_core.readers.tables.times import is_zone

UNKNOWN = ""
"""Stands for every router that is not known. No router can have this name."""
DROPPED: Pair = (UNKNOWN, UNKNOWN)

ROWS_TO_JUDGE_BY = 500_000
_LESS_TRAFFIC = "Give a shorter period, or traffic between fewer routers"

Codes = NDArray[np.intp]
LineNumbers = NDArray[np.int64]
_Number = TypeVar("_Number", bound=np.generic)


def check_rate_count(matrices: int, pairs: int) -> None:
    check_traffic_size(matrices, pairs, _LESS_TRAFFIC)


def distinct_cells(cells: pa.Array, lines: LineNumbers) -> tuple[list[tuple[str, int]], Codes]:
    """The distinct values, each with its first line, and which of them each row has."""
    coded = cells.dictionary_encode()
    codes = np.asarray(coded.indices, dtype=np.intp)
    first_lines = np.full(len(coded.dictionary), np.iinfo(np.int64).max)
    np.minimum.at(first_lines, codes, lines)
    return list(zip(coded.dictionary.to_pylist(), first_lines.tolist(), strict=True)), codes


def time_cells(cells: Mapping[str, pa.Array], otherwise: str) -> pa.Array:
    """Each row's time as text, from the columns `timestamp` and `date` as far as there are any."""
    if {"date", "timestamp"} <= cells.keys():
        # A spreadsheet's date has a time of midnight, and a full timestamp needs no date.
        date, time = pc.replace_substring(cells["date"], " 00:00:00", ""), cells["timestamp"]
        is_clock = pc.match_substring_regex(time, r"^\d\d?:")
        return pc.if_else(is_clock, pc.binary_join_element_wise(date, time, " "), time)
    if names := cells.keys() & {"date", "timestamp"}:
        return cells[names.pop()]
    return pa.repeat(otherwise, len(next(iter(cells.values()))))


def _padded(array: NDArray[_Number], shape: Sequence[int]) -> NDArray[_Number]:
    added = [(0, new - old) for new, old in zip(shape, array.shape, strict=True)]
    return np.pad(array, added) if np.any(added) else array


class Accumulator:
    """Sums a table's rows. For speed, only distinct names, pairs and times pass through Python code."""

    def __init__(
        self, table: InputTable, router_index: RouterIndex, options: ReadOptions, diagnostics: Diagnostics
    ) -> None:
        self.table, self._router_index, self._diagnostics = table, router_index, diagnostics
        self._options = options
        self._columns = self._find_columns()
        self._notation = Notation(table.chosen_decimal, table.decimal)
        self._numbered = self._numbered_routers()
        self._routers: dict[str, str] = {}
        self._unreachable: set[Pair] = set()
        self._amounts = np.zeros((0, 0))
        self._stated = np.zeros((0, 0), np.bool_)
        self._unscaled = np.zeros((0, 0))
        """The part of the amounts that had no sampling rate, and so far counts once."""
        self._doubled = DoubledMatrices()
        self.sampling_rates: set[tuple[str, float]] = set()
        """Each source with each rate that its rows state."""
        self.time_lines: dict[str, int] = {}
        """The first line of each time as it is written. They are in the order of the rows of `amounts`."""
        self._time_rows: dict[str, int] = {}
        self.pairs: dict[Pair, int] = {DROPPED: 0}
        """The column of each pair. The first holds all that is dropped, as from or to unknown routers."""
        self.row_count = self._counted_rows = 0
        self.states_its_time = bool(table.timestamp)
        self.interval_s: float | None = None
        """Set if the table's bytes were put in intervals here."""

    @property
    def amounts(self) -> NDArray[np.float64]:
        """Mbit/s, or Mbit if the table counts bytes."""
        return self._amounts[: len(self.time_lines), : len(self.pairs)]

    @property
    def stated(self) -> NDArray[np.bool_]:
        """Which of the amounts some row gave. A stated 0 corrects an earlier rate."""
        return self._stated[: len(self.time_lines), : len(self.pairs)]

    @cached_property
    def counts_bytes(self) -> bool:
        return "mbps" in self._columns and bool(volume_in_mbit(self._columns["mbps"].unit))

    def divisor(self, interval_s: float) -> float:
        """What turns the amounts into rates, given the interval of the tables that have none."""
        return (self.interval_s or interval_s) if self.counts_bytes else 1

    @property
    def unknown_names(self) -> list[str]:
        return [text for text, router in self._routers.items() if router == UNKNOWN]

    @property
    def has_time_column(self) -> bool:
        return bool({"timestamp", "date"} & self._columns.keys())

    @cached_property
    def zone_name(self) -> str:
        """The time zone in a title such as `Time (CET)`."""
        column = self._columns.get("timestamp") or self._columns.get("date")
        return column.unit if column and is_zone(column.unit) else ""

    def add_table(self, advance: Callable[[float], None]) -> None:
        for batch in self.table.data(self._columns, self._diagnostics):
            if missing := [name for name in ("source", "target", "mbps") if name not in self._columns]:
                raise InputError.of(f"there is no column {missing[0]}", "Add it, or give it that title")
            if len(batch.lines):
                self._add(dict(zip(self._columns, batch.columns, strict=True)), batch.lines)
            self._check_length(batch.share_read)
            advance(batch.share_read)
        self._warn_of_unused_columns()
        # A year of files is summed before the sums are joined, so the text of each is released.
        self.table = replace(self.table, batches=list)

    def _check_length(self, share_read: float) -> None:
        """Refuse a table whose beginning shows that it is too long. Later rows may be a tenth longer."""
        if self.row_count > ROWS_TO_JUDGE_BY and self.row_count > 1.1 * MAX_RATES * share_read:
            rows = round(self.row_count / share_read, -6)
            cause = f"the table has about {rows:,.0f} rows, and the limit is {MAX_RATES:,}"
            raise TooLargeError.of(cause, _LESS_TRAFFIC)

    def _find_columns(self) -> dict[str, Column]:
        return self.table.columns(TableKind.DEMANDS, self._diagnostics)

    def _add(self, cells: Mapping[str, pa.Array], lines: LineNumbers) -> None:
        amounts = self._numbers("mbps", VOLUME if self.counts_bytes else RATE, cells, lines)
        rows, columns = self._matrix_rows(cells, lines), self._pair_columns(cells, lines, amounts > 0)
        rates = self._sampling(cells, lines, columns)
        self._sum(rows, columns, amounts * np.maximum(1, rates), rates == 0)
        self._doubled.add(rows, np.where((columns > 0) & (amounts > 0), row_hashes(amounts, columns), 0))
        self.row_count += len(lines)
        self._counted_rows += int(np.count_nonzero(columns > 0))

    def repeated_rows(self) -> list[int]:
        """The rows of `amounts` that the table gives twice. Two like rows that stand alone are chance."""
        doubled = [row for row in self._doubled.found().tolist() if self.amounts[row, 1:].any()]
        return doubled if doubled and np.count_nonzero(self.amounts) > 1 else []

    def _sampling(
        self, cells: Mapping[str, pa.Array], lines: LineNumbers, columns: Codes
    ) -> NDArray[np.float64]:
        """Each row's sampling rate, which is 0 where the column has none, and 1 without that column."""
        if "sampling" not in cells:
            return np.ones(len(lines))
        rates = self._plain_numbers("sampling", cells, lines)
        for line in lines[(rates > 0) & (rates < 1)][:1]:
            cause = "the sampling rate is below 1"
            self._diagnostics.flaw(self.table.at(line), cause, "Write N for one packet in N")
        seen = pa.table({"column": columns, "rate": rates}).filter((columns > 0) & (rates > 0))
        distinct, pairs = seen.group_by(seen.column_names, use_threads=False).aggregate([]), list(self.pairs)
        self.sampling_rates |= {(pairs[row["column"]][0], row["rate"]) for row in distinct.to_pylist()}
        return rates

    def _sum(
        self, rows: Codes, columns: Codes, amounts: NDArray[np.float64], is_unscaled: NDArray[np.bool_]
    ) -> None:
        self._make_room()
        counted = columns >= 0
        np.add.at(self._amounts, (rows[counted], columns[counted]), amounts[counted])
        self._stated[rows[counted], columns[counted]] = True
        if (waiting := counted & is_unscaled).any():
            self._unscaled = _padded(self._unscaled, self._amounts.shape)
            np.add.at(self._unscaled, (rows[waiting], columns[waiting]), amounts[waiting])

    def apply_sampling(self, seen: Mapping[str, set[float]]) -> list[str]:
        """Scale the rows that had no sampling rate by that of their source, and return those sources.

        The rate is the router table's, or else the only one that `seen` has for the source.
        """
        sources, factors = [source for source, _ in self.pairs], np.ones(self._unscaled.shape[1])
        given, lacking = self._router_index.sampling_rates, np.flatnonzero(self._unscaled.any(axis=0))
        for column in lacking:
            source = sources[column]
            rates = sorted({given[source]} if source in given else seen.get(source, ()))
            if source == UNKNOWN:  # Only the share that is dropped depends on it, so the worst is assumed.
                factors[column] = max([1, *given.values(), *map(max, seen.values())])
            elif len(rates) == 1:
                factors[column] = rates[0]
            else:
                others = (
                    f"its others have {listed([f'{r:g}' for r in rates])}" if rates else "no other has one"
                )
                cause = f"flows of {quoted(source)} have no sampling rate, and {others}"
                remedy = "Give its sampling_rate in the router table, which is 1 if it does not sample"
                self._diagnostics.flaw(Place(self.table.place.file), cause, remedy)
        self._amounts[: len(self._unscaled), : len(factors)] += self._unscaled * (factors - 1)
        self._unscaled = np.zeros((0, 0))
        return [sources[column] for column in lacking if column]

    def _plain_numbers(
        self, name: str, cells: Mapping[str, pa.Array], lines: LineNumbers
    ) -> NDArray[np.float64]:
        """An empty cell is 0."""
        filled = pc.if_else(pc.equal(cells[name], ""), "0", cells[name])
        return self._numbers(name, PLAIN, {name: filled}, lines)

    def _numbers(
        self, name: str, measure: Measure, cells: Mapping[str, pa.Array], lines: LineNumbers
    ) -> NDArray[np.float64]:
        column, diagnostics = self._columns[name], self._diagnostics
        measure = measure.under(column.unit)
        factor = (
            parsed(measure.factor, column.unit, "column", column.title, self.table.place, diagnostics) or 1.0
        )
        values = self._notation.amounts(cells[name], measure, factor)
        parse = partial(self._notation.amount, measure=measure, factor=factor)
        for row in np.flatnonzero(np.isnan(values))[: 2 * MAX_FLAWS_PER_FILE]:
            text = cells[name][row].as_py()
            parsed(parse, text, column.title, text, self.table.at(lines[row]), diagnostics)
        return np.nan_to_num(values)

    def _matrix_rows(self, cells: Mapping[str, pa.Array], lines: LineNumbers) -> Codes:
        distinct, codes = distinct_cells(time_cells(cells, self.table.timestamp), lines)
        return np.take([self._row(text, line) for text, line in distinct], codes)

    def _row(self, time: str, line: int) -> int:
        self.time_lines.setdefault(time, line)
        return self._time_rows.setdefault(time, len(self._time_rows))

    def _pair_columns(
        self, cells: Mapping[str, pa.Array], lines: LineNumbers, has_traffic: NDArray[np.bool_]
    ) -> Codes:
        """Each row's column, or -1 for a row that adds nothing."""
        (sources, source_codes), (targets, target_codes) = self._ends(cells, lines)
        keys = source_codes * len(targets) + target_codes
        distinct, codes = distinct_cells(pa.array(keys), lines)
        pairs = [(sources[int(key) // len(targets)], targets[int(key) % len(targets)]) for key, _ in distinct]
        for code, line in distinct_cells(pa.array(codes[has_traffic]), lines[has_traffic])[0]:
            self._check_path(*pairs[int(code)], line)
        return np.take([self._column(*pair) for pair in pairs], codes)

    def _ends(self, cells: Mapping[str, pa.Array], lines: LineNumbers) -> list[tuple[list[str], Codes]]:
        """For the sources and the targets: the distinct routers, and which of them each row has."""
        ends = {end: distinct_cells(cells[end], lines) for end in ("source", "target")}
        named = [(line, text, end) for end, (distinct, _) in ends.items() for text, line in distinct]
        for line, text, end in sorted(named):
            if text not in self._routers:
                self._routers[text] = self._router(text, self._columns[end].title, line)
            if end == "source" and self._routers[text] in self._router_index.exits:
                cause = f"{quoted(text)} is an anycast destination, and traffic cannot start there"
                self._diagnostics.flaw(self.table.at(line), cause, "Give the router at which it enters")
        return [([self._routers[text] for text, _ in distinct], codes) for distinct, codes in ends.values()]

    def _router(self, text: str, title: str, line: int) -> str:
        diagnostics, place = self._diagnostics, self.table.at(line)
        may_drop = self._options.drop_unknown_routers
        if may_drop and not text:
            return UNKNOWN
        name = parsed(tidy_name, text, title, text, place, diagnostics)
        router = name and self._router_index.router(self._numbered.get(name, name))
        if name and not router and not may_drop:
            remedy = "Correct it, list it under router_id in the router table, or give --drop-unknown-routers"
            if self._router_index.has_areas:
                borders = listed(self._router_index.unseen_borders) or "its border routers"
                remedy += f". If it is in another area, add the dumps of {borders} instead"
            if not diagnostics.is_flooded(place):
                remedy = correction(name, [*self._router_index.names, *self._router_index.exits], remedy)
            diagnostics.flaw(place, f"unknown router {quoted(name)}", remedy)
        return router or UNKNOWN

    def _column(self, source: str, target: str) -> int:
        if source == target != UNKNOWN:
            return -1
        pair = DROPPED if UNKNOWN in (source, target) else (source, target)
        return self.pairs.setdefault(pair, len(self.pairs))

    def _check_path(self, source: str, target: str, line: int) -> None:
        index = self._router_index
        if UNKNOWN in (source, target) or source in index.exits or index.reaches(source, target):
            return
        if (source, target) not in self._unreachable:
            self._unreachable.add((source, target))
            cause = f"the demand is unreachable: no path leads from {quoted(source)} to {quoted(target)}"
            self._diagnostics.flaw(self.table.at(line), cause, "Add the missing link, or remove the demand")

    def _make_room(self) -> None:
        needed, have = (len(self.time_lines), len(self.pairs)), self._amounts.shape
        check_rate_count(needed[0], needed[1] - 1)  # One column is for the traffic that is dropped.
        if needed[0] > have[0] or needed[1] > have[1]:
            shape = [
                old if need <= old else max(need, old + old // 2)
                for need, old in zip(needed, have, strict=True)
            ]
            self._amounts, self._stated = _padded(self._amounts, shape), _padded(self._stated, shape)

    def _numbered_routers(self) -> dict[str, str]:
        """The names of routers that go by number: as their own graph has them, or else the topology."""
        labels, router_index = self.table.numbered_routers, self._router_index
        if labels is None:
            return {}
        if not labels or not all(map(router_index.router, labels)):
            if not router_index.has_topology or "0" in router_index.names:
                return {}
            labels = tuple(router_index.names)
            self._diagnostics.notice(says.routers_numbered(), self.table.place)
        return {str(number): label for number, label in enumerate(labels)}

    def _warn_of_unused_columns(self) -> None:
        """Point out unused columns: if one is a time, many matrices have been added up to one."""
        used = {column.position for column in self._columns.values()}
        unused = [title for at, title in enumerate(self.table.titles) if at not in used and title]
        has_repeats = self._counted_rows >= len(self.pairs)
        if unused and has_repeats and self.table.is_free_form and not self.has_time_column:
            self._diagnostics.notice(says.rows_added_up(Names.of(unused, 5)), self.table.place)
