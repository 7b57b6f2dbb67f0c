"""Finding the table in a sheet: under titles, with a row of units, long or square."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from uspr_core.readers.columns import Kind, columns_of, key_and_unit, kinds_of
from uspr_core.readers.options import DecimalMark
from uspr_core.readers.quantities import is_unit, rate_in_mbps
from uspr_core.readers.reading import Place, Reading
from uspr_core.readers.table import TOTAL, Batch, Row, Table

HEAD_ROWS = 100
"""The header must be among this many rows."""

_STATED_UNIT = re.compile(r"(?:\bin |[(\[,] ?)([A-Za-z/]{3,10})(?:[)\]]|\.?$)")
_NO_TRAFFIC = ["", "-", "\u2013", "\u2014", "x", "X"]


class Grid(NamedTuple):
    """Cells that are not yet understood."""

    file: str
    head: Sequence[Row]
    body: Callable[[int, int], Iterable[Batch]]
    """The rows from a line on, at a width."""
    decimal: DecimalMark | None


def find_table(grid: Grid, reading: Reading) -> Table | None:
    rows = [
        (line, [cell.strip() for cell in cells]) for line, cells in grid.head if any(map(str.strip, cells))
    ]
    for index, (line, titles) in enumerate(rows):
        place, above, below = Place(grid.file, line), rows[:index], rows[index + 1 :]
        if (labels := _label_position(titles, below)) is not None:
            return _square_table(grid, place, titles, labels, above, below, reading)
        kinds = kinds_of(titles)
        # A lone `Router` may be a title, or a group name above the real header.
        if kinds and not (
            kinds == (Kind.ROUTERS,) and any(len(cells) > 1 and kinds_of(cells) for _, cells in below[:3])
        ):
            return _long_table(grid, place, titles, above, below, reading)
    return None


def _long_table(
    grid: Grid, place: Place, titles: list[str], above: Sequence[Row], below: Sequence[Row], reading: Reading
) -> Table:
    kinds = kinds_of(titles)
    if below and _is_row_of_units(units := below[0][1]):
        titles = [_with_unit(title, units[at] if at < len(units) else "") for at, title in enumerate(titles)]
        below = below[1:]
    columns = columns_of(titles, kinds[0])
    if (rate := columns.get("mbps") or columns.get("capacity_mbps")) and not rate.unit:
        titles[rate.position] = _with_unit(rate.title, _unit_above(above, place, reading))
    batches = partial(grid.body, below[0][0], len(titles)) if below else list
    return Table(place, titles, kinds, batches, grid.decimal, is_free_form=True)


def _is_row_of_units(cells: Sequence[str]) -> bool:
    texts = [cell.strip("()[]") for cell in cells]
    return all(text in ("", "-") or (len(text) > 1 and is_unit(text)) for text in texts)


def _with_unit(title: str, unit: str) -> str:
    unit = unit.strip("()[]-")
    return f"{title} ({unit})" if unit and not key_and_unit(title)[1] else title


def _unit_above(above: Sequence[Row], place: Place, reading: Reading) -> str:
    """The unit of a title such as `Traffic in Gbit/s`."""
    for line, cells in above:
        for unit in _STATED_UNIT.findall(" ".join(cells).strip()):
            if rate_in_mbps(unit):
                reading.notice(f"rates are read as {unit}, as this title says", Place(place.file, line))
                return str(unit)
    return ""


def _label_position(titles: Sequence[str], below: Sequence[Row]) -> int | None:
    """In a square table, the column that names the same routers as the header does."""
    for position in range(min(3, len(titles) - 2)):
        labels = {cells[position] for _, cells in below if position < len(cells)} - {""}
        shared = labels.intersection(titles[position + 1 :])
        if len(shared) >= 2 and 2 * len(shared) >= min(len(labels), len(titles) - position - 1):
            is_header = {"source", "target"} <= columns_of(titles[: position + 1], Kind.LINKS).keys()
            return None if is_header else position
    return None


def _square_table(
    grid: Grid,
    place: Place,
    titles: Sequence[str],
    labels: int,
    above: Sequence[Row],
    below: Sequence[Row],
    reading: Reading,
) -> Table:
    """Sources down the side and targets along the top, read as the long table that it stands for."""
    unit = key_and_unit(titles[labels])[1]
    unit = unit if is_unit(unit) else _unit_above(above, place, reading)
    targets = {at: title for at, title in enumerate(titles) if at > labels and not re.match(TOTAL, title)}

    def batches() -> Iterator[Batch]:
        for batch in grid.body(below[0][0], len(titles)):
            yield _melted(batch, labels, targets)

    long_titles = [*titles[:labels], "source", "target", _with_unit("traffic", unit)]
    return Table(place, long_titles, (Kind.DEMANDS,), batches, grid.decimal)


def _melted(batch: Batch, labels: int, targets: dict[int, str]) -> Batch:
    count = len(batch.lines)
    columns = [pa.concat_arrays([cells] * len(targets)) for cells in batch.columns[: labels + 1]]
    columns.append(pa.array(list(targets.values()), pa.string()).take(np.arange(len(targets)).repeat(count)))
    columns.append(pc.utf8_trim_whitespace(pa.concat_arrays([batch.columns[at] for at in targets])))
    is_total = pc.match_substring_regex(pc.utf8_trim_whitespace(columns[labels]), TOTAL)
    is_blank = pc.is_in(columns[-1], pa.array(_NO_TRAFFIC))
    melted = batch._replace(columns=columns, lines=np.tile(batch.lines, len(targets)))
    return melted.keeping(~np.asarray(pc.or_(is_total, is_blank)))
