"""What the formats with declared nodes and edges have in common."""

import re
from collections import Counter
from collections.abc import Sequence

from uspr_core.readers.columns import Kind, columns_of
from uspr_core.readers.reading import listed, quoted
from uspr_core.readers.source import Source
from uspr_core.readers.table import Entry, Table, cell_text


def node_table(source: Source, nodes: Sequence[Entry]) -> Table:
    """The routers. Coordinates that do not fit on the globe are a drawing's, and are dropped."""
    table = Table.of(Kind.NODES, source.place(), nodes)
    columns = columns_of(table.titles, Kind.NODES)
    limits = {
        columns[name].title: limit
        for name, limit in (("latitude", 90), ("longitude", 180))
        if name in columns
    }
    if all(_is_within(values.get(title), limit) for _, values in nodes for title, limit in limits.items()):
        return table
    source.reading.notice(
        "the coordinates are not latitudes and longitudes, and are not used", source.place()
    )
    placeless = [(line, {k: v for k, v in values.items() if k not in limits}) for line, values in nodes]
    return Table.of(Kind.NODES, source.place(), placeless)


def _is_within(value: object, limit: int) -> bool:
    try:
        return abs(float(cell_text(value) or 0)) <= limit
    except ValueError:
        return False


def graph_tables(
    source: Source, nodes: Sequence[Entry], edges: Sequence[Entry], is_directed: bool | None
) -> list[Table]:
    """For nodes that have an `id`, and edges that have a `source` and a `target`."""
    names = _names(source, nodes)
    routers = [(line, {**values, "router": names[cell_text(values.get("id"))]}) for line, values in nodes]
    ids = [cell_text(values.get("id")) for _, values in edges]
    has_link_ids = is_directed is not False and all(ids) and len(set(ids)) == len(ids)
    links: list[Entry] = []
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
            source.reading.notice("an edge from a router to itself is left out", source.place(line))
        else:
            links.append((line, link))
    return [node_table(source, routers), Table.of(Kind.LINKS, source.place(), links, is_directed=is_directed)]


def _names(source: Source, nodes: Sequence[Entry]) -> dict[str, str]:
    """A node goes by its id, unless that is a mere number and it has a label."""
    labels = {}
    for _, values in nodes:
        key, label = cell_text(values.get("id")), cell_text(values.get("label") or values.get("name")).strip()
        labels[key] = label if label and re.fullmatch(r"n?\d+", key) else key
    repeated = {label: quoted(label) for label, count in Counter(labels.values()).items() if count > 1}
    if repeated:
        notice = f"several nodes share a label, so each has its id added: {listed(repeated.values())}"
        source.reading.notice(notice, source.place())
    return {key: f"{label}#{key}" if label in repeated else label for key, label in labels.items()}
