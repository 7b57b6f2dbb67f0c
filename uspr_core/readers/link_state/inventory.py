"""The inventory, which gives a link-state dump its names and capacities."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from ipaddress import IPv4Network
from typing import Any

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.catalogue.readers import Names
from uspr_core.domain.errors import InputError
from uspr_core.domain.wording import quoted
from uspr_core.readers.diagnostics import Diagnostics
from uspr_core.readers.link_state.areas import Area
from uspr_core.readers.link_state.lsdb import SYSTEM_ID, Advertisement
from uspr_core.readers.link_state.port_speeds import fill_in_capacities
from uspr_core.readers.link_state.ports import InventoryRow, Port, is_subnet, match_rows
from uspr_core.readers.links.cables import cable_records
from uspr_core.readers.tables.columns import TableKind, columns_of
from uspr_core.readers.tables.table import InputTable, Record

_JOINING_COLUMNS = {"address", "ifindex", "neighbor"}


class Inventory:
    def __init__(
        self, tables: Sequence[InputTable], router_rows: Mapping[str, Record], diagnostics: Diagnostics
    ) -> None:
        self._diagnostics = diagnostics
        self._rows: list[Record] = []
        self.names = {
            _one_case(row.values["router_id"]): name
            for name, row in router_rows.items()
            if row.values.get("router_id")
        }
        """The user's names for routers, by router id or system id."""
        for table in tables:
            self._rows += _rows_of(table, diagnostics)
        fill_in_capacities(self._rows, diagnostics)
        self._owners: dict[object, set[str]] = defaultdict(set)
        """The routers that have each address."""
        for place, values in self._rows:
            if values.get("router_id"):
                values["router_id"] = _one_case(values["router_id"])
            name, router_id = values.get("router"), values.get("router_id")
            for address in (values.get("address") or ()) if name else ():
                self._owners[address.ip].add(values["router"])
            if not {"router", "router_id"} & values.keys():
                diagnostics.flaw(place, "the row names no router", "Fill in router or router_id")
            elif name and router_id and name != router_id and self.names.setdefault(router_id, name) != name:
                cause = f"router id {quoted(router_id)} also belongs to {quoted(self.names[router_id])}"
                diagnostics.flaw(place, cause, "Give each router id one name")

    def name_of(self, router: Advertisement) -> str:
        """The user's name for its id, or else its hostname, or the inventory's owner of its addresses."""
        ids = (router.node, router.system_id, router.router_id)
        given = next((self.names[key] for key in ids if key and key in self.names), None)
        if given or router.hostname not in (None, router.system_id):
            return given or router.hostname or router.node
        owners = [self._owners[a.address] for a in router.adjacencies if a.address in self._owners]
        common = set.intersection(*owners) if owners else set()
        return common.pop() if len(common) == 1 else router.node

    def join(self, areas: Sequence[Area], routers: Mapping[str, Advertisement]) -> None:
        """Give each port its row: by address, by interface index, or else by who is at the far end."""
        if not self._rows:
            return
        aliases = {
            key: name
            for name, advert in routers.items()
            for key in (advert.router_id, advert.system_id, advert.node, name)
        }
        rows = self._rows_by_router(aliases)
        # An interface is in one OSPF area, and may be in both IS-IS levels.
        is_isis = any(router.is_isis for router in routers.values())
        for rivals in [[area] for area in areas] if is_isis else [areas]:
            self._match(rivals, rows, aliases, routers)
        ports = (port for area in areas for port in area.ports if not port.row)
        labels = {(p.router, p.label, min(p.peers)): None for p in ports}
        if missing := [f"{router} {label or f'to {peer}'}" for router, label, peer in labels]:
            notice = says.interfaces_not_in_inventory(Names.of(missing, 20))
            self._diagnostics.notice(notice, self._rows[0].place._replace(line=None))

    def _match(
        self,
        areas: Sequence[Area],
        rows: Mapping[str, list[dict[str, Any]]],
        aliases: Mapping[str | None, str],
        routers: Mapping[str, Advertisement],
    ) -> None:
        by_router, subnet_users = defaultdict(list), defaultdict(set)
        subnets: dict[str, dict[IPv4Network, int]] = defaultdict(dict)
        for area in areas:
            for port in area.ports:
                by_router[port.router].append(port)
            for name, advert in area.routers.items():
                for prefix in filter(is_subnet, advert.prefixes):
                    subnet_users[prefix.network].add(name)
                    subnets[name].setdefault(prefix.network, prefix.metric)
        for name, own in by_router.items():
            candidates = [
                InventoryRow.of(
                    _with_one_address(row, own),
                    name,
                    routers[name].router_id,
                    subnets[name],
                    aliases,
                    subnet_users,
                )
                for row in rows[name]
            ]
            match_rows(own, candidates)
            self._object_to_guesses(own, candidates)

    def _rows_by_router(self, aliases: Mapping[str | None, str]) -> dict[str, list[dict[str, Any]]]:
        rows, first_lines = defaultdict(list), dict[tuple[str, str], int | None]()
        for place, values in self._rows:
            name = aliases.get(values.get("router") or "") or aliases.get(values.get("router_id") or "")
            if name is None:
                continue
            if (interface := values.get("interface")) and (name, interface) in first_lines:
                cause = f"interface {quoted(interface)} is a duplicate of line {first_lines[name, interface]}"
                self._diagnostics.flaw(place, cause, "List each interface once")
                continue
            first_lines[name, interface or ""] = place.line
            rows[name].append(values)
        return rows

    def _object_to_guesses(self, ports: Sequence[Port], candidates: Sequence[InventoryRow]) -> None:
        """Refuse unclear matches, since a wrong one would put a link's metric on another interface."""
        for port in ports:
            if not port.row and any(candidate.may_be(port) for candidate in candidates):
                link = f"from {quoted(port.router)} to {quoted(min(port.peers))}"
                cause = f"it is unclear which row of the inventory is the link {link}"
                remedy = "Give the rows an address, or a neighbor with an ifindex or the present metric"
                self._diagnostics.flaw(port.adjacency.place, cause, remedy)


def _one_case(router_id: str) -> str:
    return router_id.lower() if re.fullmatch(SYSTEM_ID, router_id) else router_id


def _rows_of(table: InputTable, diagnostics: Diagnostics) -> list[Record]:
    """One row for each interface. A cable gives those at both its ends."""
    is_cables = TableKind.CABLES in table.kinds
    if not is_cables and not _JOINING_COLUMNS & columns_of(table.titles, TableKind.INVENTORY).keys():
        cause = "the inventory has no column that tells which link an interface is"
        raise InputError.of(cause, "Add one of the columns address, ifindex and neighbor", *table.place)
    with diagnostics.at(table.place):
        if not is_cables:
            return table.records(TableKind.INVENTORY, diagnostics)
        ends = (("source", "interface", "target"), ("target", "target_interface", "source"))
        return [
            Record(
                place, cable | {"router": cable[near], "interface": cable.get(port), "neighbor": cable[far]}
            )
            for place, cable in cable_records(table, diagnostics)
            for near, port, far in ends
        ]
    return []


def _with_one_address(row: dict[str, Any], ports: Sequence[Port]) -> dict[str, Any]:
    """Of an interface's addresses, keep the one that the router advertises, or else the first of IPv4."""
    if not row.get("address"):
        return row
    advertised = [port.adjacency.address for port in ports] if len(row["address"]) > 1 else []
    return row | {"address": min(row["address"], key=lambda one: (one.ip not in advertised, one.version))}
