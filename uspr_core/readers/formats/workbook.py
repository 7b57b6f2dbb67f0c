"""Excel workbooks. Each sheet may hold one table, and sheets without one are passed over."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial
from itertools import islice
from typing import Any

from uspr_core.domain.errors import InputError
from uspr_core.domain.wording import listed, quoted
from uspr_core.readers.tables.layout import HEAD_ROWS, Grid, find_table, possible_headers
from uspr_core.readers.tables.quantities import is_ambiguous
from uspr_core.readers.tables.signatures import UnknownHeaders
from uspr_core.readers.tables.table import Batch, InputTable, cell_text, in_batches
from uspr_core.readers.text.csv_text import Row
from uspr_core.readers.text.input_file import MAX_COLUMNS, MIB, InputFile, check_size, check_unpacking

MAX_UNPACKED_BYTES = 1024 * MIB
MAX_ROWS = 2**20
"""Excel's own limit."""
MAX_TAGS_IN_A_ROW = 16 * MAX_COLUMNS


def read(file: InputFile) -> list[InputTable] | UnknownHeaders | None:
    if file.magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError.of("this is an old or encrypted Excel workbook", "Save it as plain .xlsx, or as CSV")
    if not file.magic.startswith(b"PK\x03\x04"):
        return None
    file.check_whole()
    with file.open_bytes() as stream, _library_errors():
        _check_sizes(zipfile.ZipFile(stream), file.size_bytes)
    with _opened(file) as book:
        heads = {sheet.title: list(islice(_rows(sheet, 1), HEAD_ROWS)) for sheet in _sheets(book, file)}
    grids = {
        name: Grid(f"{file.path}, sheet {quoted(name)}", head, partial(_body, file, name), None)
        for name, head in heads.items()
    }
    tables = {name: table for name, grid in grids.items() if (table := find_table(grid, file.diagnostics))}
    return _chosen(tables, file) if tables else possible_headers(grids.values())


def _check_sizes(archive: zipfile.ZipFile, packed_bytes: int) -> None:
    """Refuse what would fill the memory. openpyxl holds all of a row at once, however long it is."""
    unpacked_bytes = sum(member.file_size for member in archive.infolist())
    check_unpacking(packed_bytes, unpacked_bytes)
    check_size(unpacked_bytes, MAX_UNPACKED_BYTES)
    for sheet in (member for member in archive.infolist() if "worksheets/" in member.filename):
        tags = 0
        with archive.open(sheet) as stream:
            while block := stream.read(2**16):
                tags = block.count(b"<") + (0 if b"row>" in block else tags)
                if tags > MAX_TAGS_IN_A_ROW:
                    cause = f"a row has more than {MAX_COLUMNS:,} cells, which is the limit"
                    raise InputError.of(cause, "Save the workbook again, or save it as CSV")


def _sheets(book: Any, file: InputFile) -> list[Any]:
    wanted = file.options.sheet
    return [sheet for sheet in book.worksheets if sheet.sheet_state == "visible" or sheet.title == wanted]


def _chosen(tables: dict[str, InputTable], file: InputFile) -> list[InputTable]:
    """Apply --sheet: drop the other sheets of the picked one's kind, and keep those of other kinds."""
    wanted = file.options.sheet
    if wanted is None:
        return list(tables.values())
    if (picked := tables.get(wanted)) is None:
        names = list(map(quoted, tables))
        raise InputError.of(
            f"there is no table in a sheet {quoted(wanted)}", f"Give --sheet one of {listed(names)}"
        )
    return [table for table in tables.values() if table is picked or table.kinds[0] != picked.kinds[0]]


@contextmanager
def _opened(file: InputFile) -> Iterator[Any]:
    import openpyxl

    with file.open_bytes() as stream, _library_errors():
        # openpyxl parses through defusedxml, which refuses entities.
        yield openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)


@contextmanager
def _library_errors() -> Iterator[None]:
    """Turn any exception into an InputError, since openpyxl has no exception type of its own."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            yield
    except InputError:
        raise
    except Exception as error:
        cause = f"this is not an Excel workbook, or it is damaged ({type(error).__name__})"
        raise InputError.of(
            cause, "Unpack it if it is a zip archive, or save it again as .xlsx or CSV"
        ) from None


def _body(file: InputFile, name: str, line: int, width: int) -> Iterator[Batch]:
    with _opened(file) as book:
        # Cells to the right of the header are notes: unlike in CSV, no separator can have moved them there.
        yield from in_batches(_rows(book[name], line, width), width)


def _rows(sheet: Any, first_line: int, width: int | None = None) -> Iterator[Row]:
    # Many programs state the size of a sheet wrongly.
    sheet.reset_dimensions()
    rows = sheet.iter_rows(min_row=first_line, max_col=width, values_only=True)
    for line, values in enumerate(islice(rows, MAX_ROWS), first_line):
        cells = [_text(value) for value in values]
        # Formatting a whole row or column leaves thousands of empty cells behind.
        while cells and not cells[-1]:
            cells.pop()
        yield line, cells


def _text(value: object) -> str:
    if isinstance(value, datetime):
        return str((value + timedelta(milliseconds=500)).replace(microsecond=0))
    if isinstance(value, float):
        # A stored number is never in doubt, so 1.234 must not look like a typed 1.234.
        text = repr(value).removesuffix(".0")
        return f"{text}0" if is_ambiguous(text) else text
    return cell_text(value)
