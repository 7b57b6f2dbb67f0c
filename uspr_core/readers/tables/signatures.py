"""Telling a table's kind by its header, and saying what a header lacks.

A header has *marks*. `LINKS.source` means that it has the column `source` of a topology, and
`LINKS.source=src` that the column goes by that title. A few more marks describe the header as a whole.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from uspr_core.domain.errors import InputError
from uspr_core.domain.wording import listed, quoted
from uspr_core.readers.diagnostics import Place
from uspr_core.readers.tables.columns import TableKind, columns_of, flow_columns, key_and_unit

LINKS, CABLES, ROUTERS = TableKind.LINKS, TableKind.CABLES, TableKind.ROUTERS
INVENTORY, DEMANDS, COUNTERS = TableKind.INVENTORY, TableKind.DEMANDS, TableKind.COUNTERS


class Signature(NamedTuple):
    kinds: tuple[TableKind, ...]
    """What the table can be, the likeliest first."""
    needs: str
    """Marks that the header must have. Of those joined by `|`, one will do."""
    forbids: str = ""

    def fits(self, marks: set[str]) -> bool:
        has_all = all(marks.intersection(either.split("|")) for either in self.needs.split())
        return has_all and marks.isdisjoint(self.forbids.split())


_ENDS, _PAIR = "LINKS.source LINKS.target", "DEMANDS.source DEMANDS.target"
_BANDWIDTH = "DEMANDS.mbps=bandwidth|DEMANDS.mbps=bw"
_OF_LINKS = "LINKS.weight LINKS.capacity_mbps=capacity"
_PORT = "INVENTORY.router|INVENTORY.router_id INVENTORY.interface|INVENTORY.capacity_mbps"

SIGNATURES = (
    Signature((DEMANDS,), "flows"),
    Signature((LINKS, INVENTORY, CABLES), "CABLES.source CABLES.target CABLES.interface"),
    Signature((DEMANDS, LINKS), f"{_PAIR} {_BANDWIDTH} DEMANDS.timestamp", _OF_LINKS),
    Signature((LINKS, DEMANDS), f"{_PAIR} {_BANDWIDTH}", _OF_LINKS),
    Signature((DEMANDS,), f"{_PAIR} DEMANDS.mbps|DEMANDS.timestamp", _OF_LINKS),
    Signature((LINKS, INVENTORY), f"{_ENDS} {_PORT}", "DEMANDS.source"),
    Signature((LINKS,), _ENDS, "two_letters"),
    Signature((INVENTORY,), _PORT),
    Signature((ROUTERS,), "ROUTERS.name one_column|router_facts|ROUTERS.name=router"),
)
"""The first that fits gives the kinds."""

_COUNTED = "COUNTERS.router COUNTERS.interface COUNTERS.in|COUNTERS.out|COUNTERS.value"
_TIMED = f"{_COUNTED} COUNTERS.timestamp|COUNTERS.date"
_MAY_BE_COUNTERS = Signature((COUNTERS,), _COUNTED)
_MAINLY_COUNTERS = (
    Signature((COUNTERS,), f"{_COUNTED} only_counters"),
    Signature((COUNTERS,), _TIMED, "DEMANDS.source"),
    Signature((COUNTERS,), _TIMED, "DEMANDS.target"),
)
"""A list of ports may show their counters too, and flows their interfaces. So counters are a kind beside."""

NEEDED_COLUMNS = {
    LINKS: ("source", "target", "capacity_mbps"),
    DEMANDS: ("source", "target", "mbps"),
    COUNTERS: ("timestamp", "router", "interface", "in", "out"),
    ROUTERS: ("name",),
    INVENTORY: ("router", "interface", "address", "capacity_mbps"),
}
_TITLES = {"capacity_mbps": "capacity", "in": "in_mbps", "out": "out_mbps", "name": "router"}
"""The usual title of a column, where that is not its name."""

MIN_KNOWN_COLUMNS = 2
"""A row with fewer known titles is not taken for a header."""


class UnknownHeaders(NamedTuple):
    """The rows of a file that could be its header, when none fits a signature."""

    rows: Sequence[tuple[Place, Sequence[str]]]


def kinds_of(titles: Sequence[str]) -> tuple[TableKind, ...]:
    """What a table with this header can be, the likeliest first. Nothing if this is no header."""
    return _kinds_of(tuple(titles))


@lru_cache(maxsize=256)
def _kinds_of(titles: tuple[str, ...]) -> tuple[TableKind, ...]:
    marks = _marks(titles)
    kinds = next((signature.kinds for signature in SIGNATURES if signature.fits(marks)), ())
    if any(signature.fits(marks) for signature in _MAINLY_COUNTERS):
        return (COUNTERS, *kinds)
    return (*kinds, COUNTERS) if _MAY_BE_COUNTERS.fits(marks) else kinds


def _marks(titles: Sequence[str]) -> set[str]:
    found = {kind: columns_of(titles, kind) for kind in (*NEEDED_COLUMNS, CABLES)}
    filled = sum(bool(title.strip()) for title in titles)
    of_the_whole = {
        "flows": flow_columns(titles),
        "one_column": filled == 1,
        "router_facts": len(found[ROUTERS]) > 1,
        "only_counters": len(found[COUNTERS]) == filled,
        # On their own, A and B are more likely two routers than two titles.
        "two_letters": len(found[LINKS]) == 2 and any(len(one.title) == 1 for one in found[LINKS].values()),
    }
    marks = {mark for mark, holds in of_the_whole.items() if holds}
    for kind, columns in found.items():
        for name, column in columns.items():
            marks |= {f"{kind.name}.{name}", f"{kind.name}.{name}={key_and_unit(column.title)[0]}"}
    return marks


def needed_columns(kind: TableKind) -> str:
    return ", ".join(_TITLES.get(name, name) for name in NEEDED_COLUMNS[kind])


def missing_columns(headers: UnknownHeaders, kinds: Iterable[TableKind]) -> InputError | None:
    """The refusal that says what the likeliest header has and lacks. None if no row looks like a header."""
    readings = [(columns_of(row[1], kind), kind, *row) for kind in kinds for row in headers.rows]
    readings = [reading for reading in readings if len(reading[0]) >= MIN_KNOWN_COLUMNS]
    if not readings:
        return None
    columns, kind, place, titles = max(readings, key=lambda reading: len(reading[0]))
    present = {*columns, *(("in", "out") if "value" in columns else ())}
    if not (missing := [_TITLES.get(name, name) for name in NEEDED_COLUMNS[kind] if name not in present]):
        return None
    used = {column.position for column in columns.values()}
    found = [f"{quoted(column.title)} as {_TITLES.get(name, name)}" for name, column in columns.items()]
    others = [quoted(title) for at, title in enumerate(titles) if title and at not in used]
    remedy = f"For the {kind}, uspr finds {listed(found)}. " + (
        f"Rename one of {listed(others, 20)}, or add what is missing" if others else "Add what is missing"
    )
    return InputError.of(f"the header has no column {' or '.join(missing)}", remedy, *place)
