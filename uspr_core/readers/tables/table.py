"""The table, which every format but a link-state dump is turned into."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice, repeat
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.catalogue.readers import Names
from uspr_core.domain.errors import InputError, TooLargeError
from uspr_core.domain.wording import quoted
from uspr_core.readers.diagnostics import Diagnostics, Place
from uspr_core.readers.options import DecimalMark
from uspr_core.readers.tables.cells import MAX_CELL_CHARS, Cell
from uspr_core.readers.tables.columns import FIELDS, Column, TableKind, columns_of, key_and_unit
from uspr_core.readers.tables.quantities import PLAIN, Notation
from uspr_core.readers.text.csv_text import CsvRows, Row

BATCH_ROWS = 50_000
MAX_RECORDS = 1_000_000
MAX_LINK_RECORDS = 100_000
"""Enough for many areas in one table, and few enough that a network too large is refused in seconds."""
"""For every table but traffic."""

TOTAL = r"(?i)^(?:grand |sub)?(?:totals?|sum):?$"
_REMARK = re.compile(r"#|--(?:START|END)|```")

KeyedRow = tuple[int, Mapping[str, object]]
"""A line number and its values by title."""


class Batch(NamedTuple):
    """Consecutive rows, as columns of text."""

    columns: list[pa.Array]
    lines: NDArray[np.int64]
    overfull_lines: tuple[int, ...] = ()
    share_read: float = 1.0
    open_line: int = 0
    """The last line, if no line break ends it."""

    @classmethod
    def of(cls, rows: Sequence[Row], width: int, share_read: float = 1.0) -> Self:
        columns = [_text_array([_cell(cells, at) for _, cells in rows]) for at in range(width)]
        lines = np.array([line for line, _ in rows], np.int64)
        return cls(columns, lines, (), share_read)

    def with_rows(self, rows: CsvRows) -> Self:
        """With these rows too, in the order of the lines. One with data past the last column is overfull."""
        width, blank = len(self.columns), pa.repeat("", len(rows.lines))
        surplus = pc.binary_join_element_wise(blank, *rows.columns[width:], "")
        is_overfull = np.asarray(pc.not_equal(pc.utf8_trim_whitespace(surplus), ""))
        is_remark = np.asarray(pc.match_substring_regex(rows.columns[0], f"^(?:{_REMARK.pattern})"))
        overfull = rows.lines[is_overfull & ~is_remark]
        lines = np.concatenate([self.lines, rows.lines])
        order = np.argsort(lines, kind="stable")
        order = order[~np.isin(lines[order], overfull)]
        added = zip(self.columns, chain(rows.columns, repeat(blank)), strict=False)
        return self._replace(
            columns=[pa.concat_arrays(both).take(order) for both in added],
            lines=lines[order],
            overfull_lines=(*self.overfull_lines, *overfull.tolist()),
        )

    def keeping(self, wanted: NDArray[np.bool_]) -> Self:
        return self._replace(
            columns=[cells.filter(wanted) for cells in self.columns], lines=self.lines[wanted]
        )


def _cell(cells: Sequence[str], position: int) -> str:
    return cells[position][:MAX_CELL_CHARS] if position < len(cells) else ""


def _text_array(texts: list[str]) -> pa.Array:
    try:
        return pa.array(texts, pa.string())
    except UnicodeError:
        return pa.array([text.encode(errors="replace") for text in texts], pa.string())


def in_batches(
    rows: Iterable[Row], width: int, share_read: Callable[[], float] = lambda: 1.0
) -> Iterator[Batch]:
    remaining = iter(rows)
    while some := list(islice(remaining, BATCH_ROWS)):
        yield Batch.of(some, width, share_read())


def cell_text(value: object) -> str:
    """A typed value as it would stand in a CSV file."""
    if isinstance(value, list | tuple):
        return ";".join(map(cell_text, value))
    return "" if value is None else str(value)


class Record(NamedTuple):
    """One row. An empty cell is absent from `values`, and a flawed one is None."""

    place: Place
    values: dict[str, Any]


@dataclass(frozen=True)
class InputTable:
    place: Place
    titles: Sequence[str]
    kinds: tuple[TableKind, ...]
    batches: Callable[[], Iterable[Batch]]
    decimal: DecimalMark | None = DecimalMark.POINT
    """The mark to assume if no number shows it."""
    chosen_decimal: DecimalMark | None = None
    """The mark that the user gave, which overrides what the numbers show."""
    is_free_form: bool = False
    """Whether a person may have chosen the columns and added rows such as totals."""
    is_directed: bool | None = None
    """Whether rows are links or circuits, where the format says."""
    timestamp: str = ""
    """The time of a matrix whose format states it once."""
    numbered_routers: tuple[str, ...] | None = None
    """Set if routers go by number. It holds their names if those are known."""

    @classmethod
    def of(cls, kind: TableKind, place: Place, entries: Sequence[KeyedRow], **traits: Any) -> Self:
        found = list(dict.fromkeys(title for _, values in entries for title in values))
        titles = [column.title for column in columns_of(found, kind).values()]
        rows = [(line, [cell_text(values.get(title)) for title in titles]) for line, values in entries]
        return cls(place, titles, (kind,), lambda: in_batches(rows, len(titles)), **traits)

    def at(self, line: int) -> Place:
        return Place(self.place.file, int(line))

    def columns(self, kind: TableKind, diagnostics: Diagnostics) -> dict[str, Column]:
        columns = columns_of(self.titles, kind)
        used = {column.position for column in columns.values()}
        meanings = {key_and_unit(column.title) for column in columns.values()}
        others = [title.strip() for at, title in enumerate(self.titles) if at not in used and title.strip()]
        for title in others:
            if key_and_unit(title) in meanings:
                diagnostics.flaw(
                    self.place, f"two columns are called {quoted(title)}", "Rename or remove one"
                )
        if others and (kind is TableKind.DEMANDS or (self.is_free_form and kind is not TableKind.COUNTERS)):
            diagnostics.notice(says.unused_columns(Names.of(others)), self.place)
        return columns

    def data(self, columns: Mapping[str, Column], diagnostics: Diagnostics) -> Iterator[Batch]:
        """The given columns in their order, trimmed, without the rows that hold no data."""
        for batch in self.batches():
            for line in batch.overfull_lines:
                remedy = "Put quotes round any cell that holds the separator"
                diagnostics.flaw(self.at(line), "the row has more cells than the header", remedy)
            if batch.columns and self.is_free_form and not self.titles[0]:
                batch = _without_annotations(batch)
            trimmed = [pc.utf8_trim_whitespace(batch.columns[column.position]) for column in columns.values()]
            batch = batch._replace(columns=trimmed)
            yield (
                self._without_filler(batch, list(columns.values()), diagnostics)
                if self.is_free_form
                else batch
            )

    def _without_filler(self, batch: Batch, columns: Sequence[Column], diagnostics: Diagnostics) -> Batch:
        """Drop empty rows, remarks, totals, and the headers that joining files leaves behind."""
        cells = dict(zip(columns, batch.columns, strict=True))
        leftmost, rightmost = min(columns), max(columns)
        filled = np.sum([np.asarray(pc.binary_length(texts)) > 0 for texts in cells.values()], axis=0)
        is_header = pc.and_(*(pc.equal(cells[column], column.title) for column in (leftmost, rightmost)))
        wanted = (filled > 0) & ~np.asarray(pc.or_(is_header, pc.starts_with(cells[leftmost], "# ")))
        may_be_filler = filled < max(2, len(columns))
        for row in np.flatnonzero(wanted & may_be_filler):
            first = cells[leftmost][row].as_py()
            is_total = filled[row] < len(columns) and re.match(TOTAL, first)
            if is_total:
                diagnostics.notice(says.totals_left_out(), self.at(batch.lines[row]))
            wanted[row] = not (is_total or (filled[row] == 1 and _REMARK.match(first)))
        return batch if wanted.all() else batch.keeping(wanted)

    def records(self, kind: TableKind, diagnostics: Diagnostics) -> list[Record]:
        """Every row that has its required cells, parsed."""
        fields, columns = FIELDS[kind], self.columns(kind, diagnostics)
        rows = self._rows(columns, MAX_LINK_RECORDS if kind is TableKind.LINKS else MAX_RECORDS, diagnostics)
        notation = Notation(self.chosen_decimal, self.decimal)
        notation.learn({texts[name] for _, texts in rows for name in columns if fields[name].measure})
        blanks = {
            name: self._blank_cell(kind, name, column, notation, diagnostics)
            for name, column in columns.items()
        }
        records = []
        for place, texts in rows:
            values: dict[str, Any] = {}
            for name, field in fields.items():
                if (text := texts.get(name, "")) or field.is_required:
                    title = columns[name].title if name in columns else name
                    cell = blanks.get(name, Cell("", notation))._replace(text=text)
                    values[name] = parsed(field.parse, cell, title, text, place, diagnostics)
            if all(values[name] for name, field in fields.items() if field.is_required):
                records.append(Record(place, values))
        return records

    def _rows(
        self, columns: Mapping[str, Column], max_rows: int, diagnostics: Diagnostics
    ) -> list[tuple[Place, dict[str, str]]]:
        rows = []
        for batch in self.data(columns, diagnostics):
            for line, *texts in zip(
                batch.lines, *(cells.to_pylist() for cells in batch.columns), strict=True
            ):
                rows.append((self.at(line), dict(zip(columns, texts, strict=True))))
            if len(rows) > max_rows:
                cause = f"the table has more than {max_rows:,} rows, which is the limit"
                raise TooLargeError.of(cause, "Check that it is the right file", self.place.file)
        return rows

    def _blank_cell(
        self, kind: TableKind, name: str, column: Column, notation: Notation, diagnostics: Diagnostics
    ) -> Cell:
        measure = FIELDS[kind][name].measure or PLAIN
        unit = "" if measure is PLAIN else column.unit
        factor = parsed(measure.factor, unit, "column", column.title, self.place, diagnostics)
        return Cell("", notation, measure.under(unit), factor or 1.0)


def _without_annotations(batch: Batch) -> Batch:
    """Drop the rows that InfluxDB writes above each of its tables. Only they fill its first column."""
    return batch.keeping(
        ~np.asarray(pc.is_in(batch.columns[0], pa.array(["#group", "#datatype", "#default"])))
    )


def parsed(
    parse: Callable[[Any], Any], cell: object, title: str, text: str, place: Place, diagnostics: Diagnostics
) -> Any:
    """The cell's value, or None once its flaw is noted under the column's title."""
    try:
        return parse(cell)
    except InputError as error:
        diagnostics.flaw_of_cell(place, title, text, error)
        return None
