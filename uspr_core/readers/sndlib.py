"""What SNDlib's two formats mean."""

from collections.abc import Mapping, Sequence

from uspr_core.readers.columns import Kind
from uspr_core.readers.graph import node_table
from uspr_core.readers.source import Source
from uspr_core.readers.table import Entry, Table, cell_text


def sndlib_tables(
    source: Source,
    meta: Mapping[str, str],
    nodes: Sequence[Entry],
    links: Sequence[Entry],
    demands: Sequence[Entry],
) -> list[Table]:
    """A link is a circuit. Capacity 0 means that none is installed, and modules for sale do not count."""
    unit = meta.get("unit") or "Mbit/s"

    def with_unit(entries: Sequence[Entry], title: str) -> list[Entry]:
        return [
            (line, {"source": row["source"], "target": row["target"], f"{title} ({unit})": row[title]})
            for line, row in entries
        ]

    installed = [
        (line, row if cell_text(row["capacity"]).strip().strip("0.") else {**row, "capacity": None})
        for line, row in links
    ]
    traffic = Table.of(
        Kind.DEMANDS, source.place(), with_unit(demands, "traffic"), timestamp=meta.get("time", "")
    )
    if not links:
        return [traffic]
    circuits = Table.of(Kind.LINKS, source.place(), with_unit(installed, "capacity"), is_directed=False)
    return [node_table(source, nodes), circuits, *[traffic] * bool(demands)]
