"""CSV in its many dialects. That covers the native files and pmacct's."""

from collections.abc import Iterator
from functools import partial, reduce

from uspr_core.readers.formats.pmacct_markers import whole_purges
from uspr_core.readers.options import DecimalMark
from uspr_core.readers.tables.layout import HEAD_ROWS, Grid, find_table, possible_headers
from uspr_core.readers.tables.signatures import UnknownHeaders
from uspr_core.readers.tables.table import Batch, InputTable
from uspr_core.readers.text.csv_text import csv_blocks
from uspr_core.readers.text.input_file import InputFile

SEPARATORS = ",;\t|"


def read(file: InputFile) -> list[InputTable] | UnknownHeaders:
    head = "\n".join(file.head.split("\n", HEAD_ROWS)[:HEAD_ROWS])
    grids = [_grid(file, head, separator) for separator in [m for m in SEPARATORS if m in head] or ","]
    if tables := [table for grid in grids if (table := find_table(grid, file.diagnostics))]:
        return [max(tables, key=lambda table: len(table.titles))]
    return possible_headers(grids)


def _grid(file: InputFile, head: str, separator: str) -> Grid:
    # The head may end inside a quoted cell. If the file does too, reading the body will say so.
    block = next(csv_blocks([head], separator, 1))
    rows = [row for part in (block.regular, *block.others) for row in part.as_rows()]
    decimal = DecimalMark.POINT if separator == "," else None
    return Grid(str(file.path), sorted(rows), partial(_body, file, separator), decimal)


def _body(file: InputFile, separator: str, line: int, width: int) -> Iterator[Batch]:
    for block in csv_blocks(whole_purges(file, file.whole_lines()), separator, width, line):
        batch = Batch(block.regular.columns, block.regular.lines, (), file.share_read, block.open_line)
        yield reduce(Batch.with_rows, block.others, batch)
