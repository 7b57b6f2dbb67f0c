"""Square tables of traffic, with a row for each source and a column for each target."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from uspr_core.readers.tables.columns import key_and_unit
from uspr_core.readers.tables.table import TOTAL, Batch
from uspr_core.readers.text.csv_text import Row

_NO_TRAFFIC = ["", "-", "\u2013", "\u2014", "x", "X"]
_CORNERS = ("fromto", "sourcetarget", "sourcedestination", "srcdst", "origindestination", "ingressegress")


def label_position(rows: Sequence[Row], index: int) -> int | None:
    """If this row is the header of a square table, the column of the sources. A timestamp may precede it."""
    header, below = rows[index][1], rows[index + 1 :]
    # Under a full row, a row is data, even if its numbers happen to be routers' names.
    if not below or any(all(cells) and len(cells) == len(header) for _, cells in rows[:index]):
        return None
    for position in range(min(3, len(header) - 2)):
        labels = {text.casefold() for text in _column(below, position)}
        titles = [title.casefold() for title in header[position + 1 :] if title]
        shared = len(labels.intersection(titles))
        is_square = shared >= 2 and 2 * shared >= min(len(labels), len(titles))
        if (is_square and header[position].casefold() not in labels) or key_and_unit(header[position])[
            0
        ] in _CORNERS:
            return position if titles else None
    return None


def _column(rows: Sequence[Row], position: int) -> list[str]:
    return [cells[position] for _, cells in rows if position < len(cells) and cells[position]]


def target_columns(header: Sequence[str], below: Sequence[Row], labels: int) -> dict[int, str]:
    """The target of each column, spelt as the rows spell it. Totals and remarks have none."""
    names = _column(below, labels)
    spellings = {name.casefold(): name for name in names} | {name: name for name in names}
    targets = {}
    for position in range(labels + 1, len(header)):
        title, texts = header[position], _column(below, position)
        name = spellings.get(title) or spellings.get(title.casefold())
        is_remarks = not name and bool(texts) and not re.search(r"\d", "".join(texts))
        if not re.match(TOTAL, title) and not is_remarks:
            targets[position] = name or title
    return targets


def melted(batch: Batch, labels: int, targets: Mapping[int, str]) -> Batch:
    """One row for each filled cell: the columns up to the source, then the target and the cell."""
    count, nothing = len(batch.lines), pa.array([], pa.string())
    columns = [pa.concat_arrays([nothing, *[cells] * len(targets)]) for cells in batch.columns[: labels + 1]]
    columns.append(pa.array(list(targets.values()), pa.string()).take(np.arange(len(targets)).repeat(count)))
    columns.append(
        pc.utf8_trim_whitespace(pa.concat_arrays([nothing, *(batch.columns[at] for at in targets)]))
    )
    is_total = pc.match_substring_regex(pc.utf8_trim_whitespace(columns[labels]), TOTAL)
    is_blank = pc.is_in(columns[-1], pa.array(_NO_TRAFFIC))
    long = batch._replace(columns=columns, lines=np.tile(batch.lines, len(targets)))
    return long.keeping(~np.asarray(pc.or_(is_total, is_blank)))
