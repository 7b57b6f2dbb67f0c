"""pyNTM's model files: several tables under headings, with tabs between the cells."""

import re
from collections import defaultdict
from collections.abc import Mapping

from uspr_core.readers.columns import Kind
from uspr_core.readers.graph import node_table
from uspr_core.readers.source import Source
from uspr_core.readers.table import Entry, Table

_HEADING = re.compile(r"[A-Z_]+_TABLE")
_TITLES = {"node_object_name": "source", "remote_node_object_name": "target"}


def read(source: Source) -> list[Table] | None:
    if not re.search(r'^[ \t"]*INTERFACES_TABLE\b', source.head, re.M):
        return None
    sections = _sections(source)
    links = [(line, _link(row)) for line, row in _by_circuit(sections["INTERFACES_TABLE"])]
    # The table of nodes need not list those that have interfaces.
    nodes = sections["NODES_TABLE"]
    declared = {row.get("name") for _, row in nodes}
    ends = {link.get(end): line for line, link in links for end in ("source", "target")}
    nodes += [(line, {"name": name}) for name, line in ends.items() if name and name not in declared]
    tables = [node_table(source, nodes), Table.of(Kind.LINKS, source.place(), links, is_directed=True)]
    if sections["DEMANDS_TABLE"]:
        tables.append(Table.of(Kind.DEMANDS, source.place(), sections["DEMANDS_TABLE"]))
    if sections["RSVP_LSP_TABLE"]:
        source.reading.notice("RSVP LSPs are left out: all traffic follows the IGP", source.place())
    return tables


def _sections(source: Source) -> dict[str, list[Entry]]:
    sections: dict[str, list[Entry]] = defaultdict(list)
    heading, titles, separator = "", list[str](), None
    for line, text in enumerate(source.text.split("\n"), 1):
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


def _by_circuit(interfaces: list[Entry]) -> list[Entry]:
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
    """The `name` of a link is that of its interface."""
    return {"interface" if title == "name" else title: value for title, value in row.items()}
