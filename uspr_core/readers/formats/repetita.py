"""REPETITA's .graph and .demands files. Rates are kbit/s, and routers go by their number."""

import re
from collections.abc import Iterator
from itertools import islice

from uspr_core.domain.errors import InputError
from uspr_core.readers.columns import Kind
from uspr_core.readers.graph import node_table
from uspr_core.readers.reading import Reading
from uspr_core.readers.source import Source
from uspr_core.readers.table import Entry, Row, Table, in_batches

_TITLES = {
    "NODES": ("router", "longitude", "latitude"),
    "EDGES": ("link", "source", "target", "weight", "capacity (kbit/s)", "delay"),
    "DEMANDS": ("label", "source", "target", "traffic (kbit/s)"),
}
_SECTION = re.compile(r"\s*(NODES|EDGES|DEMANDS)[ \t]+(\d{1,9})\s*$", re.M | re.ASCII)


def read(source: Source) -> list[Table] | None:
    if not _SECTION.match(source.head):
        return None
    sections = dict(_sections(source))
    tables = _graph(source, sections) if "NODES" in sections else []
    if "DEMANDS" in sections:
        rows, titles = sections["DEMANDS"], _TITLES["DEMANDS"]
        labels = _labels(sections) or _labels_beside(source)
        tables.append(
            Table(
                source.place(), titles, (Kind.DEMANDS,), lambda: in_batches(rows, 4), numbered_routers=labels
            )
        )
    return tables


def _sections(source: Source) -> Iterator[tuple[str, list[Row]]]:
    """Each section is a name and a count, a line of titles, and its rows."""
    lines = source.text.split("\n")
    starts = [(index, found) for index, text in enumerate(lines) if (found := _SECTION.match(text))]
    for (start, found), end in zip(starts, [*(index for index, _ in starts[1:]), len(lines)], strict=False):
        name, count, width = found[1], int(found[2]), len(_TITLES[found[1]])
        filled = (
            (index + 1, lines[index].split()) for index in range(start + 1, end) if lines[index].strip()
        )
        rows: list[Row] = list(islice(filled, 1, None))
        if len(rows) != count:
            cause = f"{name} announces {count} rows, and {len(rows)} follow"
            source.reading.flaw(source.place(start + 1), cause, "Correct the count, or copy the file again")
        for line, cells in rows:
            if len(cells) != width:
                cause = f"the row has {len(cells)} values, and those of {name} have {width}"
                source.reading.flaw(source.place(line), cause, "Correct the row")
        yield name, [row for row in rows if len(row[1]) == width or name == "NODES"]


def _labels(sections: dict[str, list[Row]]) -> tuple[str, ...]:
    labels = [cells[0] for _, cells in sections.get("NODES", [])]
    are_distinct = len(set(labels)) == len(labels)
    return tuple(label if are_distinct else f"{label}#{number}" for number, label in enumerate(labels))


def _graph(source: Source, sections: dict[str, list[Row]]) -> list[Table]:
    names = {str(number): label for number, label in enumerate(_labels(sections))}
    nodes: list[Entry] = []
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
    return [node_table(source, nodes), Table.of(Kind.LINKS, source.place(), links, is_directed=True)]


def _labels_beside(source: Source) -> tuple[str, ...]:
    """The routers of Abilene.graph, for Abilene.demands or Abilene.0000.demands."""
    graph = source.path.with_name(f"{source.path.name.partition('.')[0]}.graph")
    try:
        return () if graph.is_symlink() else _labels(dict(_sections(Source(graph, Reading()))))
    except InputError:
        return ()
