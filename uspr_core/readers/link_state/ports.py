"""Which row of an inventory is which interface of a link-state database."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Network, IPv6Address
from typing import Any, Self

from uspr_core.readers.link_state.lsdb import Adjacency, Prefix, RouteType

_LINK_FACTS = (
    *("interface", "capacity_mbps", "delay_ms", "locked", "min_weight", "max_weight", "srlg"),
    *("member_mbps", "member_cost"),
)
_LARGEST_SUBNET = 8
_LOOPBACKS = ("lo", "system", "dummy")


@dataclass(eq=False)
class Port:
    """An interface that takes part in routing, and its row of the inventory."""

    router: str
    adjacency: Adjacency
    peers: frozenset[str]
    """The routers at the far end."""
    area: str
    row: Mapping[str, Any] = field(default_factory=dict)
    link: Mapping[str, Any] = field(default_factory=dict)
    """The fields of the link that was made of it."""

    @property
    def facts(self) -> dict[str, Any]:
        """The link's fields. The inventory's capacity overrides the advertised bandwidth."""
        advertised = {"capacity_mbps": mbps} if (mbps := self.adjacency.capacity_mbps) else {}
        return advertised | {key: self.row[key] for key in _LINK_FACTS if key in self.row}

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


def is_subnet(prefix: Prefix) -> bool:
    """Whether it may be the subnet of one of its router's interfaces."""
    return prefix.type is RouteType.INTERNAL and prefix.network.prefixlen >= _LARGEST_SUBNET


def _address(row: Mapping[str, Any]) -> IPv4Address | IPv6Address | None:
    return row["address"].ip if row.get("address") else None


@dataclass(eq=False)
class InventoryRow:
    """A row of the inventory, with what it and the database together say of its far end and metric."""

    row: Mapping[str, Any]
    peers: set[str]
    metric: int | None
    is_unnumbered: bool
    """Whether it borrows the router's own address."""

    @classmethod
    def of(
        cls,
        row: Mapping[str, Any],
        router: str,
        router_id: str | None,
        subnets: Mapping[IPv4Network, int],
        aliases: Mapping[str | None, str],
        subnet_users: Mapping[IPv4Network, set[str]],
    ) -> Self:
        address, is_loopback = _address(row), str(row.get("interface")).lower().startswith(_LOOPBACKS)
        lengths = range(32, 0, -1) if isinstance(address, IPv4Address) else ()
        around = (IPv4Network((int(address or 0), length), strict=False) for length in lengths)
        subnet = next((network for network in around if network in subnets), None)
        is_unnumbered = bool(address) and str(address) == router_id
        if subnet is None or is_unnumbered:
            peers, metric = set[str](), row.get("weight")
        else:
            peers, metric = subnet_users[subnet] - {router}, subnets[subnet]
        if neighbor := row.get("neighbor"):
            peers = {aliases.get(neighbor, neighbor)}
        return cls(row, peers, metric, is_unnumbered and not is_loopback)

    def is_named_by(self, port: Port) -> bool:
        address, ifindex = port.adjacency.address, port.adjacency.ifindex
        if address:
            return address == _address(self.row) and (not self.is_unnumbered or self.peers <= port.peers)
        return ifindex is not None and ifindex in (self.row.get("ifindex"), int(_address(self.row) or -1))

    def leads_to(self, port: Port) -> bool:
        """Whether the row has the same far end, and not another interface's address."""
        is_numbered = _address(self.row) and not self.is_unnumbered
        is_another = is_numbered and (port.adjacency.address or port.adjacency.ifindex)
        return bool(self.peers) and self.peers <= port.peers and not is_another

    def may_be(self, port: Port) -> bool:
        return self.leads_to(port) or (self.is_unnumbered and not self.peers and not port.adjacency.address)


Fits = Callable[[InventoryRow, Port], bool]


def match_rows(ports: Sequence[Port], candidates: list[InventoryRow]) -> None:
    """Move one router's rows to its ports, on the strongest evidence first."""
    # Matching within each address first keeps a router with thousands of interfaces quick.
    groups: dict[object, tuple[list[Port], list[InventoryRow]]] = defaultdict(lambda: ([], []))
    for port in ports:
        if port.adjacency.address:
            groups[port.adjacency.address][0].append(port)
    for candidate in candidates:
        groups[_address(candidate.row)][1].append(candidate)
    for named, rows in groups.values():
        _match_all(named, rows, InventoryRow.is_named_by)
    unmatched = {row for _, rows in groups.values() for row in rows}
    candidates[:] = [candidate for candidate in candidates if candidate in unmatched]
    for fits in (InventoryRow.is_named_by, InventoryRow.leads_to, InventoryRow.may_be):
        _match_all(ports, candidates, fits)


def _match_all(ports: Sequence[Port], candidates: list[InventoryRow], fits: Fits) -> None:
    for rule in (_with_metric(fits), fits):
        for port in ports:
            if not port.row:
                _match(port, ports, candidates, rule)


def _with_metric(fits: Fits) -> Fits:
    return lambda candidate, port: candidate.metric == port.adjacency.metric and fits(candidate, port)


def _match(port: Port, ports: Sequence[Port], candidates: list[InventoryRow], fits: Fits) -> None:
    """Ports with the same far end and metric are interchangeable. Any other choice would be a guess."""
    fitting = [candidate for candidate in candidates if fits(candidate, port)]
    rivals = [other for other in ports if not other.row and any(fits(row, other) for row in fitting)]
    if len({(other.peers, other.adjacency.metric) for other in rivals}) == 1 and len(fitting) <= len(rivals):
        port.row = fitting[0].row
        candidates.remove(fitting[0])
