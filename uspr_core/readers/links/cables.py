"""Lists of cables, as NetBox exports them. Each row is a circuit, whichever end is called A."""

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.catalogue.readers import Names
from uspr_core.readers.diagnostics import Diagnostics
from uspr_core.readers.tables.columns import TableKind
from uspr_core.readers.tables.table import InputTable, Record

_CABLE_ONLY = ("status", "source_type", "target_type")


def cable_records(table: InputTable, diagnostics: Diagnostics) -> list[Record]:
    """The cables that are connected, and that join two interfaces."""
    kept, others = list[Record](), list[Record]()
    for row in table.records(TableKind.CABLES, diagnostics):
        status, *ends = (str(row.values.pop(name, "")).lower() for name in _CABLE_ONLY)
        is_link = status in ("", "connected") and all(not end or end.endswith("interface") for end in ends)
        (kept if is_link else others).append(row)
    if others:
        names = Names.of([f"{row.values['source']}-{row.values['target']}" for row in others])
        diagnostics.notice(says.cables_left_out(names), others[0].place)
    return kept
