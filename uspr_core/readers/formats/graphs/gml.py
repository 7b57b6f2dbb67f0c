"""GML. NetworkX's reader refuses the Topology Zoo's parallel edges, and keeps neither order nor lines."""

import html
import re
from collections.abc import Iterator

from uspr_core.domain.errors import InputError
from uspr_core.readers.formats.graphs.entries import check_entry_count, graph_tables
from uspr_core.readers.tables.table import InputTable, KeyedRow
from uspr_core.readers.text.input_file import InputFile, check_nesting

_TOKEN = re.compile(r'"[^"]*"?|#.*|[\[\]\n]|[^\s\[\]"]+')


def read(file: InputFile) -> list[InputTable] | None:
    if not re.search(r"^[ \t]*graph\s*\[", file.head, re.M):
        return None
    found: dict[str, list[KeyedRow]] = {"graph": [], "node": [], "edge": []}
    for path, line, values in _lists(file.short_text()):
        if path in (["graph"], ["graph", "node"], ["graph", "edge"]):
            found[path[-1]].append((line, values))
            check_entry_count(len(found["node"]) + len(found["edge"]))
    if len(found["graph"]) != 1:
        raise InputError.of(f"the file holds {len(found['graph'])} graphs", "Give a file with one graph")
    return graph_tables(file, found["node"], found["edge"], found["graph"][0][1].get("directed") == "1")


def _lists(text: str) -> Iterator[tuple[list[str], int, dict[str, str]]]:
    """Each `key [ ... ]` as it closes: the keys that lead to it, its first line and its plain values."""
    opened: list[tuple[str, int, dict[str, str]]] = [("", 1, {})]
    line, key = 1, None
    for token in (match[0] for match in _TOKEN.finditer(text)):
        if token == "[" and key:
            opened.append((key, line, {}))
            check_nesting(len(opened), line)
            key = None
        elif token == "]" and not key and len(opened) > 1:
            yield [name for name, _, _ in opened[1:]], *opened.pop()[1:]
        elif token in "[]":
            raise InputError.of(f"the GML has a stray {token}", "Correct it, or export it again", line=line)
        elif token[0] not in "#\n" and key:
            values, value = opened[-1][2], html.unescape(token.strip('"')[:1000])
            # A repeated key is how GML writes a list.
            values[key], key = f"{values[key]};{value}" if key in values else value, None
        elif token[0] not in "#\n":
            key = token
        line += token.count("\n")
    if len(opened) > 1:
        raise InputError.of("a [ is never closed", "Check that the file is complete", line=opened[-1][1])
