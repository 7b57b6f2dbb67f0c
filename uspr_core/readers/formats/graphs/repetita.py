"""REPETITA's .graph and .demands files. Rates are kbit/s, and routers go by their number."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from uspr_core.domain.errors import InputError
from uspr_core.readers.diagnostics import Diagnostics
from uspr_core.readers.formats.graphs.entries import node_table
from uspr_core.readers.options import DEFAULT_OPTIONS
from uspr_core.readers.tables.columns import TableKind
from uspr_core.readers.tables.table import InputTable, KeyedRow, in_batches
from uspr_core.readers.text.csv_text import Row
from uspr_core.readers.text.input_file import MAX_GRAPH_BYTES, MIB, InputFile

MAX_DEMANDS_BYTES = 32 * MIB
"""About a million pairs."""

_TITLES = {
    "NODES": ("router", "longitude", "latitude"),
    "EDGES": ("link", "source", "target", "weight", "capacity (kbit/s)", "delay"),
    "DEMANDS": ("", "source", "target", "traffic (kbit/s)"),
}
_SECTION = re.compile(r"\s*(NODES|EDGES|DEMANDS)[ \t]+(\d{1,9})\s*$", re.M | re.ASCII)


def read(file: InputFile) -> list[InputTable] | None:
    if not _SECTION.match(file.head):
        return None
    sections = dict(_sections(file))
    tables = _graph(file, sections) if "NODES" in sections else []
    if "DEMANDS" in sections:
        rows, titles = sections["DEMANDS"], _TITLES["DEMANDS"]
        labels = _labels(sections) or _labels_beside(file)
        tables.append(
            InputTable(
                file.place(),
                titles,
                (TableKind.DEMANDS,),
                lambda: in_batches(rows, 4),
                numbered_routers=labels,
            )
        )
    return tables


def _sections(file: InputFile) -> Iterator[tuple[str, list[Row]]]:
    """Each section is a name and a count, a line of titles, and its rows."""
    is_graph = file.head.lstrip().startswith("NODES")
    lines = file.short_text(MAX_GRAPH_BYTES if is_graph else MAX_DEMANDS_BYTES).split("\n")
    starts = [(index, found) for index, text in enumerate(lines) if (found := _SECTION.match(text))]
    for (start, found), end in zip(starts, [*(index for index, _ in starts[1:]), len(lines)], strict=False):
        name, count, width = found[1], int(found[2]), len(_TITLES[found[1]])
        filled = (
            (index + 1, lines[index].split()) for index in range(start + 1, end) if lines[index].strip()
        )
        rows: list[Row] = list(islice(filled, 1, None))
        if len(rows) != count:
            cause = f"{name} announces {count} rows, and {len(rows)} follow"
            file.diagnostics.flaw(file.place(start + 1), cause, "Correct the count, or copy the file again")
        for line, cells in rows:
            if len(cells) != width:
                cause = f"the row has {len(cells)} values, and those of {name} have {width}"
                file.diagnostics.flaw(file.place(line), cause, "Correct the row")
        yield name, [row for row in rows if len(row[1]) == width or name == "NODES"]


def _labels(sections: dict[str, list[Row]]) -> tuple[str, ...]:
    labels = [cells[0] for _, cells in sections.get("NODES", [])]
    are_distinct = len(set(labels)) == len(labels)
    return tuple(label if are_distinct else f"{label}#{number}" for number, label in enumerate(labels))


def _graph(file: InputFile, sections: dict[str, list[Row]]) -> list[InputTable]:
    names = {str(number): label for number, label in enumerate(_labels(sections))}
    nodes: list[KeyedRow] = []
    for (line, cells), name in zip(sections["NODES"], names.values(), strict=True):
        is_placed = any(cell.strip("-0.") for cell in cells[1:])
        nodes.append(
            (line, dict(zip(_TITLES["NODES"], [name, *(cells[1:] if is_placed else ())], strict=False)))
        )
    # The graphs made from the Topology Zoo have microseconds. Rocketfuel's, whose edges are Link_0,
    # Link_1 and so on, have milliseconds.
    edges = sections.get("EDGES", [])
    unit = "ms" if all(cells[0].startswith("Link_") for _, cells in edges) else "us"
    titles = (*_TITLES["EDGES"][:-1], f"delay ({unit})")
    links = [
        (line, dict(zip(titles, [label, names.get(start, start), names.get(end, end), *rest], strict=True)))
        for line, (label, start, end, *rest) in edges
    ]
    return [node_table(file, nodes), InputTable.of(TableKind.LINKS, file.place(), links, is_directed=True)]


def _labels_beside(file: InputFile) -> tuple[str, ...]:
    """The routers of Abilene.graph, for Abilene.demands or Abilene.0000.demands."""
    if not isinstance(file.path, Path):
        return ()
    graph = file.path.with_name(f"{file.path.name.partition('.')[0]}.graph")
    try:
        return (
            ()
            if graph.is_symlink()
            else _labels(dict(_sections(InputFile(graph, DEFAULT_OPTIONS, Diagnostics()))))
        )
    except InputError:
        return ()
