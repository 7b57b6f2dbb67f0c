"""Finding the table in a sheet: under titles, with a row of units, long or square."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.catalogue.readers import Names
from uspr_core.readers.diagnostics import Diagnostics, Place
from uspr_core.readers.options import DecimalMark
from uspr_core.readers.tables.columns import TableKind, columns_of, key_and_unit
from uspr_core.readers.tables.quantities import is_unit, rate_in_mbps
from uspr_core.readers.tables.signatures import UnknownHeaders, kinds_of
from uspr_core.readers.tables.square import label_position, melted, target_columns
from uspr_core.readers.tables.table import Batch, InputTable
from uspr_core.readers.text.csv_text import Row

HEAD_ROWS = 100
"""The header must be among this many rows."""

_TYPE = re.compile(r"(?:U?Int\d+|Float\d+|String|Date\w*|IPv[46]|Bool)|[A-Z]\w+\(.*\)")
"""ClickHouse can write each column's type below its title."""
_STATED_UNIT = re.compile(r"(?:\bin |[(\[,] ?)([A-Za-z/]{3,10})(?:[)\]]|\.?$)")


class Grid(NamedTuple):
    """The cells of a sheet or CSV file, before its header has been found."""

    file: str
    head: Sequence[Row]
    body: Callable[[int, int], Iterable[Batch]]
    """Called with a line and a number of columns, it gives the rows from that line on."""
    decimal: DecimalMark | None


def find_table(grid: Grid, diagnostics: Diagnostics) -> InputTable | None:
    rows = _filled(grid.head)
    for index, (_, titles) in enumerate(rows):
        if (labels := label_position(rows, index)) is not None:
            return _square_table(grid, rows, index, labels, diagnostics)
        if kinds_of(titles):
            # A title such as `Router`, or `From, 1 March, To, 7 March`, can pass for a poor header.
            near = range(index, min(index + 5, len(rows)))
            return _long_table(grid, rows, max(near, key=lambda at: _known_columns(rows[at][1])), diagnostics)
    return None


def possible_headers(grids: Iterable[Grid]) -> UnknownHeaders:
    return UnknownHeaders(
        [(Place(grid.file, line), row) for grid in grids for line, row in _filled(grid.head)]
    )


def _filled(rows: Sequence[Row]) -> list[tuple[int, list[str]]]:
    return [(line, [cell.strip() for cell in cells]) for line, cells in rows if any(map(str.strip, cells))]


def _known_columns(titles: Sequence[str]) -> int:
    return max((len(columns_of(titles, kind)) for kind in kinds_of(titles)), default=0)


def _long_table(grid: Grid, rows: Sequence[Row], index: int, diagnostics: Diagnostics) -> InputTable:
    place, titles, last = Place(grid.file, rows[index][0]), list(rows[index][1]), index
    kinds = kinds_of(titles)
    if index + 1 < len(rows) and _is_row_of_units(units := rows[index + 1][1]):
        titles = [_with_unit(title, units[at] if at < len(units) else "") for at, title in enumerate(titles)]
        last += 1
    elif index + 1 < len(rows) and all(map(_TYPE.fullmatch, rows[index + 1][1])):
        last += 1
    columns = columns_of(titles, kinds[0])
    for rate in map(columns.get, ("mbps", "capacity_mbps", "member_mbps", "in", "out")):
        if rate and not rate.unit:
            titles[rate.position] = _with_unit(rate.title, _unit_above(rows[:index], place, diagnostics))
    first_line = rows[last + 1][0] if last + 1 < len(rows) else rows[last][0] + 1
    batches = partial(grid.body, first_line, len(titles))
    return InputTable(place, titles, kinds, batches, grid.decimal, is_free_form=True)


def _square_table(
    grid: Grid, rows: Sequence[Row], index: int, labels: int, diagnostics: Diagnostics
) -> InputTable:
    """Sources down the side and targets along the top, read as the long table that it stands for."""
    (line, header), below = rows[index], rows[index + 1 :]
    place, unit = Place(grid.file, line), key_and_unit(header[labels])[1]
    unit = unit if is_unit(unit) else _unit_above(rows[:index], place, diagnostics)
    targets = target_columns(header, below, labels)
    if others := [title for at, title in enumerate(header) if at > labels and title and at not in targets]:
        diagnostics.notice(says.unused_columns(Names.of(others)), place)

    def batches() -> Iterator[Batch]:
        return (melted(batch, labels, targets) for batch in grid.body(below[0][0], len(header)))

    titles = [*header[:labels], "source", "target", _with_unit("traffic", unit)]
    return InputTable(place, titles, (TableKind.DEMANDS,), batches, grid.decimal)


def _is_row_of_units(cells: Sequence[str]) -> bool:
    texts = [cell.strip("()[]") for cell in cells]
    return all(text in ("", "-") or (len(text) > 1 and is_unit(text)) for text in texts)


def _with_unit(title: str, unit: str) -> str:
    unit = unit.strip("()[]-")
    return f"{title} ({unit})" if unit and not key_and_unit(title)[1] else title


def _unit_above(above: Sequence[Row], place: Place, diagnostics: Diagnostics) -> str:
    """The unit of a title such as `Traffic in Gbit/s`."""
    for line, cells in above:
        for unit in _STATED_UNIT.findall(" ".join(cells).strip()):
            if rate_in_mbps(unit):
                diagnostics.notice(says.unit_from_title(unit), Place(place.file, line))
                return str(unit)
    return ""
