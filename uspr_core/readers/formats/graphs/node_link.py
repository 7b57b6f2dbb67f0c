"""NetworkX's node-link JSON."""

import re

from uspr_core.readers.formats.graphs.entries import graph_tables
from uspr_core.readers.tables.table import InputTable
from uspr_core.readers.text.input_file import InputFile
from uspr_core.readers.text.json_text import json_documents, objects_in


def read(file: InputFile) -> list[InputTable] | None:
    if not re.search(r'"(?:nodes|links|edges)"\s*:\s*\[', file.head):
        return None
    graph = next(json_documents(file.short_text()), None)
    if not isinstance(graph, dict) or not {"links", "edges"} & graph.keys():
        return None
    nodes, edges = (
        [(member.line, member) for member in objects_in(members)]
        for members in (graph.get("nodes", []), graph.get("links", graph.get("edges")))
    )
    is_directed = graph.get("directed")
    return graph_tables(file, nodes, edges, None if is_directed is None else bool(is_directed))
