"""The router table: platforms, processes, router ids, coordinates, transit and anycast destinations."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import NamedTuple

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.catalogue.readers import Names
from uspr_core.domain.notice import Severity
from uspr_core.domain.topology.areas import Border
from uspr_core.domain.topology.network import Anycast
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.domain.wording import quoted
from uspr_core.readers.diagnostics import Diagnostics
from uspr_core.readers.links.unchecked import UncheckedTopology
from uspr_core.readers.tables.cells import one_spelling
from uspr_core.readers.tables.columns import TableKind
from uspr_core.readers.tables.table import InputTable, Record


class RouterTable(NamedTuple):
    """Rows by the name in their first column, which is taken out of their values."""

    routers: dict[str, Record]
    aliases: dict[str, Record]
    """The rows that are no router, but give another name of the destination in `alias_of`."""


def read_router_table(tables: Iterable[InputTable], diagnostics: Diagnostics) -> RouterTable:
    rows: dict[str, Record] = {}
    owners: dict[str, str] = {}
    for table in tables:
        with diagnostics.at(table.place):
            for row in table.records(TableKind.ROUTERS, diagnostics):
                name, ids = row.values.pop("name"), row.values.pop("router_id", None) or ()
                if ids:
                    row.values.update(router_id=ids[0], addresses=ids[1:])
                if name in rows and row.values.keys() == {"anycast"}:
                    more = row.values["anycast"] or {}
                    rows[name].values["anycast"] = (rows[name].values.get("anycast") or {}) | more
                elif name in rows:
                    cause = f"router {quoted(name)} is a duplicate of line {rows[name].place.line}"
                    diagnostics.flaw(row.place, cause, "List each router once")
                elif taken := [one for one in ids if owners.setdefault(one_spelling(one), name) != name]:
                    owner = owners[one_spelling(taken[0])]
                    cause = f"router id {quoted(taken[0])} also belongs to {quoted(owner)}"
                    diagnostics.flaw(row.place, cause, "Give each router an id of its own")
                rows.setdefault(name, row)
    aliases = {name: row for name, row in rows.items() if "alias_of" in row.values}
    return RouterTable({name: row for name, row in rows.items() if name not in aliases}, aliases)


def describe_routers(unchecked: UncheckedTopology, table: RouterTable, diagnostics: Diagnostics) -> None:
    """Add the table's facts. A router that the topology lacks may be down, or in another area."""
    routers = unchecked.routers
    unknown = {name: row.place for name, row in table.routers.items() if name not in routers}
    if unknown:
        diagnostics.notice(says.unused_routers(Names.of(unknown)), next(iter(unknown.values())))
    contradicted = {}
    for name, (place, values) in table.routers.items():
        if name in unknown:
            continue
        if routers[name].get("is_lan") and (values.get("anycast") or values.get("transit") is False):
            diagnostics.flaw(place, f"{quoted(name)} is a LAN", "Give transit and anycast for routers only")
        # Only what a router advertises decides whether the others send transit through it.
        transit = routers[name].get("transit", True)
        if transit and values.get("transit") is False:
            if unchecked.is_dump and _gives_transit(name, unchecked):
                contradicted[name] = place
            else:
                transit = False
        # A dump that shows the area of a loopback is believed.
        shown = {"anycast", *routers[name].keys() & {"area"}}
        routers[name] |= {key: value for key, value in values.items() if key not in shown}
        routers[name]["transit"] = transit
        unchecked.router_places[name] = place
    if contradicted:
        notice = says.transit_contradicted(Names.of(contradicted)).with_severity(Severity.STOPS_ALL_RUNS)
        diagnostics.notice(notice, next(iter(contradicted.values())))
    unchecked.anycast, models = _with_listed_destinations(unchecked, table, diagnostics)
    unchecked.borders = [_for_destinations(border, models) for border in unchecked.borders]


def _gives_transit(router: str, unchecked: UncheckedTopology) -> bool:
    """Whether it has several neighbours, and is not costed out as OSPF does it (RFC 6987)."""
    largest = (unchecked.protocol or Protocol.OSPF).drain_weight
    own = [link.values for link in unchecked.links if link.values["source"] == router]
    return len({link["target"] for link in own}) > 1 and any(link["weight"] < largest for link in own)


def _with_listed_destinations(
    unchecked: UncheckedTopology, table: RouterTable, diagnostics: Diagnostics
) -> tuple[list[Anycast], dict[str, Collection[str]]]:
    """The table's destinations and the dump's, by name. Where both have a name, the table's counts.

    With them come, for every destination, those of the dump that border routers treat as they treat it.
    """
    exits: dict[str, dict[str, int]] = defaultdict(dict)
    for router, (place, values) in table.routers.items():
        for name, cost in (values.get("anycast") or {}).items():
            exits[name] |= {router: cost} if router in unchecked.routers else {}
            if name in unchecked.routers:
                cause = f"the anycast destination {quoted(name)} has the name of a router"
                diagnostics.flaw(place, cause, "Give it a name of its own")
    aliases = defaultdict(list)
    found = {name for one in unchecked.anycast for name in (one.name, *one.aliases)}
    for alias, (place, values) in table.aliases.items():
        name = values["alias_of"]
        if alias in unchecked.routers or alias in exits:
            cause = f"the alias {quoted(alias)} is the name of a router or destination"
            diagnostics.flaw(place, cause, "Give it a name of its own")
        elif name and name not in exits and name not in found:
            diagnostics.flaw(place, f"no router lists {quoted(name)} under anycast", "Correct alias_of")
        aliases[name].append(alias)
    destinations = [
        Anycast(name=name, exits=dict(sorted(costs.items())), aliases=tuple(aliases.pop(name, ())))
        for name, costs in exits.items()
        if costs
    ]
    models: dict[str, Collection[str]] = {name: [name] for name in unchecked.routers}
    models |= {one.name: one.exits for one in destinations}
    taken = {name for name, costs in exits.items() if costs} | table.aliases.keys()
    for one in unchecked.anycast:
        own = [name for name in (one.name, *one.aliases) if name not in taken]
        if names := own + [alias for name in own for alias in aliases.get(name, ())]:
            destinations.append(one.model_copy(update={"name": names[0], "aliases": tuple(names[1:])}))
            models[names[0]] = [one.name]
    return sorted(destinations, key=lambda destination: destination.name), models


def _for_destinations(border: Border, models: Mapping[str, Collection[str]]) -> Border:
    """The record with the final destinations. One that the table lists is passed if one of its exits is."""

    def like(names: Iterable[str], rule: Callable[[Iterable[bool]], bool]) -> tuple[str, ...]:
        listed = set(names)
        return tuple(name for name, own in models.items() if rule(one in listed for one in own))

    fixed = {
        name: border.fixed_costs[min(own)]
        for name, own in models.items()
        if len(own) == 1 and min(own) in border.fixed_costs
    }
    ranges = tuple(
        one.model_copy(update={"destinations": like(one.destinations, any)}) for one in border.ranges
    )
    exceptions = like(border.exceptions, all if border.passes_routes else any)
    return border.model_copy(update={"exceptions": exceptions, "fixed_costs": fixed, "ranges": ranges})
