"""NetworkX's node-link JSON."""

import re

from uspr_core.readers.graph import graph_tables
from uspr_core.readers.json_text import json_documents, objects_in
from uspr_core.readers.source import Source
from uspr_core.readers.table import Table


def read(source: Source) -> list[Table] | None:
    if not re.search(r'"(?:nodes|links|edges)"\s*:\s*\[', source.head):
        return None
    graph = next(json_documents(source.text), None)
    if not isinstance(graph, dict) or not {"links", "edges"} & graph.keys():
        return None
    nodes, edges = (
        [(member.line, member) for member in objects_in(members)]
        for members in (graph.get("nodes", []), graph.get("links", graph.get("edges")))
    )
    is_directed = graph.get("directed")
    return graph_tables(source, nodes, edges, None if is_directed is None else bool(is_directed))
