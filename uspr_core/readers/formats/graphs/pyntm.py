"""pyNTM's model files: several tables under headings, with tabs between the cells."""

import re
from collections import defaultdict
from collections.abc import Mapping

from uspr_core.domain.catalogue import readers as says
from uspr_core.readers.formats.graphs.entries import node_table
from uspr_core.readers.tables.columns import TableKind
from uspr_core.readers.tables.table import InputTable, KeyedRow
from uspr_core.readers.text.input_file import InputFile

_HEADING = re.compile(r"[A-Z_]+_TABLE")
_TITLES = {"node_object_name": "source", "remote_node_object_name": "target"}


def read(file: InputFile) -> list[InputTable] | None:
    if not re.search(r'^[ \t"]*INTERFACES_TABLE\b', file.head, re.M):
        return None
    sections = _sections(file)
    links = [(line, _link(row)) for line, row in _by_circuit(sections["INTERFACES_TABLE"])]
    # The table of nodes need not list those that have interfaces.
    nodes = sections["NODES_TABLE"]
    declared = {row.get("name") for _, row in nodes}
    ends = {link.get(end): line for line, link in links for end in ("source", "target")}
    nodes += [(line, {"name": name}) for name, line in ends.items() if name and name not in declared]
    tables = [node_table(file, nodes), InputTable.of(TableKind.LINKS, file.place(), links, is_directed=True)]
    if sections["DEMANDS_TABLE"]:
        tables.append(InputTable.of(TableKind.DEMANDS, file.place(), sections["DEMANDS_TABLE"]))
    if sections["RSVP_LSP_TABLE"]:
        file.diagnostics.notice(says.tunnels_left_out(), file.place())
    return tables


def _sections(file: InputFile) -> dict[str, list[KeyedRow]]:
    sections: dict[str, list[KeyedRow]] = defaultdict(list)
    heading, titles, separator = "", list[str](), None
    for line, text in enumerate(file.short_text().split("\n"), 1):
        if not text.strip(' \t,;"') or text.startswith(("#", "```")):
            continue
        if _HEADING.fullmatch(text.strip(' \t,;"')):
            heading, titles = text.strip(' \t,;"'), []
            continue
        if not titles:
            separator = next((mark for mark in "\t;," if mark in text), None)
        cells = [cell.strip().strip('"') for cell in text.split(separator)]
        if titles:
            sections[heading].append((line, dict(zip(titles, cells, strict=False))))
        else:
            titles = [_TITLES.get(cell.lower().replace(" ", "_"), cell.lower()) for cell in cells]
    return sections


def _by_circuit(interfaces: list[KeyedRow]) -> list[KeyedRow]:
    """The file's order, but with parallel links in the same order of circuits in both directions."""
    first: dict[object, int] = {}
    parallel = defaultdict(list)
    for position, (_, row) in enumerate(interfaces):
        first.setdefault(row.get("circuit_id"), position)
        parallel[row.get("source"), row.get("target")].append(interfaces[position])
    for group in parallel.values():
        group.sort(key=lambda entry: (first[entry[1].get("circuit_id")], entry[0]), reverse=True)
    return [parallel[row.get("source"), row.get("target")].pop() for _, row in interfaces]


def _link(row: Mapping[str, object]) -> dict[str, object]:
    """Retitle the column `name`, which holds the link's interface."""
    return {"interface" if title == "name" else title: value for title, value in row.items()}
