"""The inventory, which gives a link-state dump its names and capacities."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Network, IPv6Address
from typing import Any

from uspr_core.readers.adverts import Adjacency, Advert
from uspr_core.readers.columns import Kind
from uspr_core.readers.reading import Reading, listed, quoted
from uspr_core.readers.table import Record, Table

_LINK_FACTS = ("interface", "capacity_mbps", "delay_ms", "locked", "min_weight", "max_weight", "srlg")


@dataclass(eq=False)
class Port:
    """An interface that takes part in routing, and its row of the inventory."""

    router: str
    adjacency: Adjacency
    peers: set[str] = field(default_factory=set)
    """The routers at the far end."""
    row: Mapping[str, Any] = field(default_factory=dict)

    @property
    def facts(self) -> dict[str, Any]:
        return {key: self.row[key] for key in _LINK_FACTS if key in self.row}

    @property
    def address(self) -> IPv4Address | IPv6Address | None:
        return self.adjacency.address or _address(self.row)

    @property
    def label(self) -> str:
        """What tells it from the router's other interfaces, whatever their metrics."""
        return str(self.row.get("interface") or self.address or self.adjacency.ifindex or "")

    @property
    def suffix(self) -> str:
        return self.label and f"@{self.label}"


def _address(row: Mapping[str, Any]) -> IPv4Address | IPv6Address | None:
    return row["address"].ip if row.get("address") else None


class Inventory:
    def __init__(self, tables: Sequence[Table], router_rows: Mapping[str, Record], reading: Reading) -> None:
        self._reading = reading
        self._rows: list[Record] = []
        self.names = {
            row.values["router_id"]: name for name, row in router_rows.items() if row.values.get("router_id")
        }
        """The user's names for routers, by router id or system id."""
        for table in tables:
            with reading.at(table.place):
                self._rows += table.records(Kind.INVENTORY, reading)
        for place, values in self._rows:
            name, router_id = values.get("router"), values.get("router_id")
            if not {"router", "router_id"} & values.keys():
                reading.flaw(place, "the row names no router", "Fill in router or router_id")
            elif name and router_id and name != router_id and self.names.setdefault(router_id, name) != name:
                cause = f"router id {quoted(router_id)} also belongs to {quoted(self.names[router_id])}"
                reading.flaw(place, cause, "Give each router id one name")

    def name_of(self, node: str, router_id: str | None) -> str:
        return self.names.get(node) or self.names.get(router_id) or node

    def join(self, ports: Sequence[Port], routers: Mapping[str, Advert]) -> None:
        """Give each port its row: by address, by interface index, or else by who is at the far end."""
        if not self._rows:
            return
        aliases = {
            key: name for name, advert in routers.items() for key in (advert.router_id, advert.node, name)
        }
        rows = self._rows_by_router(aliases)
        by_router = defaultdict(list)
        for port in ports:
            by_router[port.router].append(port)
        subnet_users = defaultdict(set)
        for name, advert in routers.items():
            for subnet, _ in advert.subnets:
                subnet_users[subnet].add(name)
        for name, own in by_router.items():
            candidates = [
                _Candidate.of(row, name, routers[name], aliases, subnet_users) for row in rows[name]
            ]
            _assign(own, candidates, _is_same_interface)
            self._assign_by_far_end(own, candidates)
        if missing := [f"{p.router} {p.label or f'to {min(p.peers)}'}" for p in ports if not p.row]:
            notice = f"the inventory has no row for {len(missing)} interfaces: {listed(missing, 20)}"
            self._reading.notice(notice, self._rows[0].place._replace(line=None))

    def _rows_by_router(self, aliases: Mapping[str | None, str]) -> dict[str, list[dict[str, Any]]]:
        rows, first_lines = defaultdict(list), dict[tuple[str, str], int | None]()
        for place, values in self._rows:
            name = aliases.get(values.get("router") or "") or aliases.get(values.get("router_id") or "")
            if name is None:
                continue
            if (interface := values.get("interface")) and (name, interface) in first_lines:
                cause = f"interface {quoted(interface)} is a duplicate of line {first_lines[name, interface]}"
                self._reading.flaw(place, cause, "List each interface once")
                continue
            first_lines[name, interface or ""] = place.line
            rows[name].append(values)
        return rows

    def _assign_by_far_end(self, ports: Sequence[Port], candidates: list["_Candidate"]) -> None:
        """Parallel links differ only in their metrics here. If those are equal, either order is right."""
        _assign(
            ports, candidates, lambda port, row: _may_be(port, row) and port.adjacency.metric in row.metrics
        )
        for port in ports:
            rivals = [other for other in ports if other.peers == port.peers and not other.row]
            fitting = [candidate for candidate in candidates if _may_be(port, candidate)]
            if not port.row and fitting and len({other.adjacency.metric for other in rivals}) > 1:
                cause = f"the parallel links from {quoted(port.router)} to {quoted(min(port.peers))} cannot be told apart"
                remedy = "Give their rows in the inventory an address, an ifindex, or their present metric"
                self._reading.flaw(rivals[0].adjacency.place, cause, remedy)
        _assign(ports, candidates, _may_be)
        # All that is left of an unnumbered interface may be a row that borrows the router's own address.
        unnumbered = [port for port in ports if not port.row and not port.adjacency.address]
        borrowing = [
            candidate for candidate in candidates if candidate.borrows_address and not candidate.peers
        ]
        if len(unnumbered) == len(borrowing) == 1:
            unnumbered[0].row = borrowing[0].row
        _assign(
            unnumbered,
            borrowing,
            lambda port, row: (
                port.adjacency.metric in row.metrics
                and len([other for other in unnumbered if other.adjacency.metric == port.adjacency.metric])
                == 1
            ),
        )


@dataclass(eq=False)
class _Candidate:
    """A row of the inventory, with what it and the database together say of its far end and metric."""

    row: Mapping[str, Any]
    peers: set[str]
    metrics: set[int]
    borrows_address: bool

    @classmethod
    def of(
        cls,
        row: Mapping[str, Any],
        router: str,
        advert: Advert,
        aliases: Mapping[str | None, str],
        subnet_users: Mapping[IPv4Network, set[str]],
    ) -> "_Candidate":
        address = _address(row)
        borrows_address = str(address) == advert.router_id and not _is_loopback(row)
        containing = [
            (net, metric)
            for net, metric in advert.subnets
            if address and address in net and net.prefixlen < 32
        ]
        subnet, metric = max(containing, key=lambda found: found[0].prefixlen, default=(None, None))
        peers = subnet_users[subnet] - {router} if subnet else set()
        if neighbor := row.get("neighbor"):
            peers = {aliases.get(neighbor, neighbor)}
        known = row.get("weight") if metric is None else metric
        return cls(row, peers, set() if known is None else {known}, borrows_address)


def _is_loopback(row: Mapping[str, Any]) -> bool:
    return str(row.get("interface")).lower().startswith(("lo", "system", "dummy"))


def _assign(
    ports: Sequence[Port], candidates: list[_Candidate], fits: Callable[[Port, _Candidate], bool]
) -> None:
    for port in ports:
        if not port.row and (found := next((row for row in candidates if fits(port, row)), None)):
            port.row = found.row
            candidates.remove(found)


def _is_same_interface(port: Port, candidate: _Candidate) -> bool:
    row, (address, ifindex) = candidate.row, (port.adjacency.address, port.adjacency.ifindex)
    if address:
        return address == _address(row) and (not candidate.borrows_address or candidate.peers <= port.peers)
    return ifindex is not None and ifindex in (row.get("ifindex"), int(_address(row) or -1))


def _may_be(port: Port, candidate: _Candidate) -> bool:
    """Whether the row leads to the same routers, and does not name another interface."""
    own, listed_address = port.adjacency, _address(candidate.row)
    has_other_address = listed_address and not candidate.borrows_address and (own.address or own.ifindex)
    return bool(candidate.peers) and candidate.peers <= port.peers and not has_other_address
