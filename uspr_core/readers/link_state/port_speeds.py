"""Capacities that an inventory only implies, as NetBox's does: by a port's type, its bundle or its parent."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.catalogue.readers import Names
from uspr_core.readers.diagnostics import Diagnostics
from uspr_core.readers.tables.table import Record

_ETHERNET = re.compile(r"(?i)(?<![\w.])(\d{1,4}(?:\.\d)?)(GE\b|GBASE|BASE)")


def fill_in_capacities(rows: Sequence[Record], diagnostics: Diagnostics) -> None:
    """A port gets its type's speed, a bundle its enabled members', and a subinterface its parent's."""
    lacking = [row for row in rows if "capacity_mbps" not in row.values]
    for _, values in lacking:
        if found := _ETHERNET.search(values.get("port_type") or ""):
            values["capacity_mbps"] = float(found[1]) * (1 if found[2].upper() == "BASE" else 1000)
    members = defaultdict(list)
    for _, values in rows:
        if values.get("bundle") and values.get("enabled", True):
            members[_key(values, "bundle")].append(values.get("capacity_mbps"))
    for _, values in lacking:
        if (speeds := members.get(_key(values, "interface"))) and all(speeds):
            values["capacity_mbps"] = sum(filter(None, speeds))
    known = {_key(values, "interface"): values.get("capacity_mbps") for _, values in rows}
    for _, values in lacking:
        if values.get("parent") and (mbps := known.get(_key(values, "parent"))):
            values.setdefault("capacity_mbps", mbps)
    if filled := [row for row in lacking if "capacity_mbps" in row.values]:
        names = Names.of([" ".join(map(str, _key(row.values, "interface"))) for row in filled], 5)
        diagnostics.notice(says.implied_speeds(names), filled[0].place)


def _key(values: dict[str, Any], column: str) -> tuple[str | None, str | None]:
    return values.get("router") or values.get("router_id"), values.get(column)
