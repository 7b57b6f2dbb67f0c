"""CSV whose rows know their line. Arrow does all the parsing."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from uspr_core.domain.errors import InputError
from uspr_core.readers.text.input_file import MAX_COLUMNS, MAX_LINE_CHARS

Row = tuple[int, Sequence[str]]
"""A line number and its cells."""


class CsvRows(NamedTuple):
    """Rows as columns of text, where short rows are padded with empty cells."""

    columns: list[pa.Array]
    lines: NDArray[np.int64]
    cell_counts: Iterable[int]

    def as_rows(self) -> Iterator[Row]:
        cells = zip(*(column.to_pylist() for column in self.columns), strict=True)
        for line, count, own in zip(self.lines.tolist(), self.cell_counts, cells, strict=False):
            yield line, own[:count]


class CsvBlock(NamedTuple):
    """Consecutive rows."""

    regular: CsvRows
    """Those with the expected number of cells."""
    others: list[CsvRows]
    open_line: int
    """The last line, if no line break ends it, or else 0."""


def csv_blocks(blocks: Iterable[str], separator: str, width: int, first_line: int = 1) -> Iterator[CsvBlock]:
    """The rows that begin on `first_line` or later, from blocks of whole lines."""
    line, unfinished = 1, ""
    for block in blocks:
        is_open = not block.endswith("\n")
        text = unfinished + block + ("\n" if is_open else "")
        # An empty line is added. It is the last row, unless a quoted cell runs on into the next block.
        table, others = _parsed(_without_blanks_before_quotes(text, separator) + "\n", separator, width)
        count = text.count("\n")
        lines, other_lines = _first_lines(table, others, line, count + 1)
        last = int(max([*lines[-1:], *other_lines[-1:]]))
        start, end = np.searchsorted(lines, [min(first_line, last), last])
        wanted = [(at, row) for at, row in zip(other_lines, others, strict=True) if first_line <= at < last]
        columns = [column.combine_chunks()[start:end] for column in table.columns]
        regular = CsvRows(columns, lines[start:end], repeat(width))
        yield CsvBlock(regular, list(_split(wanted, separator)), last - 1 if is_open else 0)
        line, unfinished = last, text.split("\n", last - line)[-1] if last < line + count else ""
        if len(unfinished) > MAX_LINE_CHARS:
            break
    if unfinished:
        raise InputError.of("a quote is never closed", "Close or remove the quote", line=line)


def _without_blanks_before_quotes(text: str, separator: str) -> str:
    """Arrow takes a quote after a blank as text, but people write `a, "b"`."""
    if '"' not in text or ' "' not in text:
        return text
    return re.sub(rf'(?<![^{re.escape(separator)}\n]) *+((?:"[^"]*+"?)++)', r"\1", text)


def _parsed(text: str, separator: str, width: int) -> tuple[pa.Table, list[Any]]:
    """The rows with this many cells, and Arrow's record of each other row."""
    names, data, others = list(map(str, range(width))), text.encode(errors="replace"), []

    def set_aside(row: Any) -> str:
        others.append(row)
        return "skip"

    table = pyarrow.csv.read_csv(
        pa.BufferReader(data),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
        pyarrow.csv.ParseOptions(
            delimiter=separator,
            ignore_empty_lines=False,
            newlines_in_values=True,
            invalid_row_handler=set_aside,
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    )
    return table, others


def _first_lines(
    table: pa.Table, others: Sequence[Any], first_line: int, line_count: int
) -> tuple[NDArray[np.int64], list[int]]:
    """The line on which each row of the table begins, and each other row."""
    heights = np.ones(len(table) + len(others), np.int64)
    is_other = np.zeros(len(heights), np.bool_)
    is_other[[row.number - 1 for row in others]] = True
    if len(heights) < line_count:
        heights[~is_other] += sum(np.asarray(pc.count_substring(cells, "\n")) for cells in table.columns)
        heights[is_other] += np.array([row.text.count("\n") for row in others], np.int64)
    lines = first_line + np.cumsum(heights) - heights
    return lines[~is_other], lines[is_other].tolist()


def _split(rows: Sequence[tuple[int, Any]], separator: str) -> Iterator[CsvRows]:
    """The cells of rows of any length. Each is padded to a power of two, so that a few passes do for all."""
    by_width = defaultdict(list)
    for line, row in rows:
        if row.actual_columns > MAX_COLUMNS:
            cause = f"the row has more than {MAX_COLUMNS:,} cells, which is the limit"
            raise InputError.of(cause, "Check that it is the right file", line=line)
        by_width[1 << row.actual_columns.bit_length()].append((line, row))
    for width, group in by_width.items():
        text = "".join(f"{row.text}{separator * (width - row.actual_columns)}\n" for _, row in group)
        columns = [column.combine_chunks() for column in _parsed(text, separator, width)[0].columns]
        lines = np.array([line for line, _ in group], np.int64)
        yield CsvRows(columns, lines, [row.actual_columns for _, row in group])
