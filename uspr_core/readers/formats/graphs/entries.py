"""What the formats with declared nodes and edges have in common."""

import re
from collections import Counter
from collections.abc import Sequence

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.catalogue.readers import Names
from uspr_core.domain.errors import TooLargeError
from uspr_core.domain.wording import printable
from uspr_core.readers.tables.columns import TableKind, columns_of
from uspr_core.readers.tables.table import InputTable, KeyedRow, cell_text
from uspr_core.readers.text.input_file import InputFile

MAX_ENTRIES = 50_000
"""Nodes and edges together."""


def check_entry_count(entries: int) -> None:
    if entries > MAX_ENTRIES:
        cause = f"the graph has more than {MAX_ENTRIES:,} nodes and edges, which is the limit"
        raise TooLargeError.of(cause, "Give a smaller topology, such as one area")


def node_table(file: InputFile, nodes: Sequence[KeyedRow]) -> InputTable:
    """The routers. Coordinates that do not fit on the globe are a drawing's, and are dropped."""
    table = InputTable.of(TableKind.NODES, file.place(), nodes)
    columns = columns_of(table.titles, TableKind.NODES)
    limits = {
        columns[name].title: limit
        for name, limit in (("latitude", 90), ("longitude", 180))
        if name in columns
    }
    if all(_is_within(values.get(title), limit) for _, values in nodes for title, limit in limits.items()):
        return table
    file.diagnostics.notice(says.coordinates_not_used(), file.place())
    placeless = [(line, {k: v for k, v in values.items() if k not in limits}) for line, values in nodes]
    return InputTable.of(TableKind.NODES, file.place(), placeless)


def _is_within(value: object, limit: int) -> bool:
    try:
        return abs(float(cell_text(value) or 0)) <= limit
    except ValueError:
        return False


def graph_tables(
    file: InputFile, nodes: Sequence[KeyedRow], edges: Sequence[KeyedRow], is_directed: bool | None
) -> list[InputTable]:
    """The tables of routers and links. Nodes must have an `id`, and edges a `source` and a `target`."""
    check_entry_count(len(nodes) + len(edges))
    names = _names(file, nodes)
    routers = [(line, {**values, "router": names[cell_text(values.get("id"))]}) for line, values in nodes]
    ids = [cell_text(values.get("id")) for _, values in edges]
    has_link_ids = is_directed is not False and all(ids) and len(set(ids)) == len(ids)
    links: list[KeyedRow] = []
    for line, values in edges:
        start, end = (cell_text(values.get(key)) for key in ("source", "target"))
        link = {**values, "source": names.get(start, start), "target": names.get(end, end)}
        if not has_link_ids:
            link.pop("id", None)
        # The Topology Zoo splits LinkSpeed from its unit, and gives both together as LinkSpeedRaw.
        if "LinkSpeedUnits" in link or "LinkSpeedRaw" in link:
            speed = cell_text(link.pop("LinkSpeed", None)) + cell_text(link.get("LinkSpeedUnits"))
            link.setdefault("capacity", f"{link['LinkSpeedRaw']} bit/s" if "LinkSpeedRaw" in link else speed)
        if start and start == end:
            file.diagnostics.notice(says.loop_left_out(printable(names.get(start, start))), file.place(line))
        else:
            links.append((line, link))
    return [
        node_table(file, routers),
        InputTable.of(TableKind.LINKS, file.place(), links, is_directed=is_directed),
    ]


def _names(file: InputFile, nodes: Sequence[KeyedRow]) -> dict[str, str]:
    """The router name of each node: its id, or its label if the id is only a number."""
    labels = {}
    for _, values in nodes:
        key, label = cell_text(values.get("id")), cell_text(values.get("label") or values.get("name")).strip()
        labels[key] = label if label and re.fullmatch(r"n?\d+", key) else key
    repeated = {label for label, count in Counter(labels.values()).items() if count > 1}
    if repeated:
        file.diagnostics.notice(says.labels_repeated(Names.of(sorted(repeated))), file.place())
    return {key: f"{label}#{key}" if label in repeated else label for key, label in labels.items()}
