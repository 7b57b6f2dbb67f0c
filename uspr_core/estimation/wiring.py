"""Which port of the counters is which link of a topology, and which ports lead out of the network."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from ipaddress import ip_address

from uspr_core.domain.topology.network import Network
from uspr_core.estimation.rates import Port

_SPELLINGS = {
    "ge": "gi gig gige gigabitethernet",
    "te": "ten tengig tengige tengigabitethernet xge xgigabitethernet",
    "tf": "twe twentyfivegige twentyfivegigabitethernet",
    "fo": "fortygige fortygigabitethernet",
    "hu": "hundredgige hundredgigabitethernet",
    "fh": "fou fourhundredgige fourhundredgigabitethernet",
    "fa": "fastethernet",
    "et": "eth ethernet",
    "be": "bundleether",
    "po": "portchannel",
    "vl": "vlan",
    "se": "serial",
}
_SHORT = {long: short for short, names in _SPELLINGS.items() for long in names.split()}
_KIND_AND_NUMBER = re.compile(r"([a-z][a-z -]*?)[ -]?(\d.*)")
_BUNDLE = re.compile(r"(?:be|po|ae|lag|bond|ethtrunk|bundlepos|team)\d+(?:\.\d+)?")
_NO_EDGE = re.compile(
    r"(?:lo|(?:in)?loopback|nu|null|mg|mgmt|mgmteth|ma|management|fxp|tu|tunnel|tunnelte|tunnelip|tt|gr|ip|lt)"
    r"(?:\d.*)?|system|lsi(?:\.\d+)?|.*-mpls layer"
)
"""Loopbacks, management ports, and tunnels and layers whose traffic a real port counts as well."""


def spelling(interface: str) -> str:
    """One spelling for `HundredGigE0/0/0/1` and `Hu0/0/0/1`."""
    name = interface.casefold()
    if found := _KIND_AND_NUMBER.fullmatch(name):
        kind = re.sub("[ -]", "", found[1])
        return _SHORT.get(kind, kind) + found[2]
    return name


def short_name(interface: str) -> str:
    """As `spelling`, and unit 0 of a port is the port."""
    return spelling(interface).removesuffix(".0")


def is_bundle(interface: str) -> bool:
    return bool(_BUNDLE.fullmatch(short_name(interface)))


def routers_named(network: Network, names: Iterable[str]) -> dict[str, str]:
    """The router for each name that is its address, or its name but for case, domain and port."""
    routers = [router for router in network.routers if not router.is_lan]
    exact = {one: router.name for router in routers for one in (router.router_id, *router.addresses)}
    exact |= {router.name: router.name for router in routers}
    whole, hosts = defaultdict(list), defaultdict(list)
    for router in routers:
        whole[router.name.casefold()].append(router.name)
        hosts[_host(router.name.casefold())].append(router.name)

    def candidates(name: str) -> list[str]:
        bare = _bare(name)
        if found := exact.get(name) or exact.get(bare):
            return [found]
        labels = bare.casefold().split(".")
        shorter = (".".join(labels[:count]) for count in range(len(labels), 0, -1))
        if _host(bare) == bare and len(labels) > 1:
            return []
        return next((whole[one] for one in shorter if one in whole), hosts.get(bare.casefold(), []))

    return {name: found[0] for name in set(names) if len(found := candidates(name)) == 1}


def in_other_domains(one: str, other: str) -> bool:
    """Whether two names of one host contradict each other, as `core1.bb` and `core1.lab` do."""
    labels = [_bare(name).casefold().split(".") for name in (one, other)]
    return labels[0][0] == labels[1][0] and any(a != b for a, b in zip(*labels, strict=False))


def _bare(name: str) -> str:
    """Without a scheme or a port."""
    return re.sub(r"^\w+://|(?<!:):\d+$", "", name)


def _host(name: str) -> str:
    try:
        return str(ip_address(name))
    except ValueError:
        return name.partition(".")[0]


class Wiring:
    """Ports go by position. A list of them is one interface under several spellings.

    An interface has one counter for both IS-IS levels, so `network` has one row for each.
    """

    def __init__(self, network: Network, ports: Sequence[Port]) -> None:
        network = network.by_interface()
        self.network, self.ports = network, ports
        self.reverse = {a: b for pair in network.circuits() for a, b in (pair, pair[::-1])}
        self.of_link: dict[int, list[int]] = {}
        """The port at each link's source."""
        self.edges: dict[str, list[list[int]]] = {}
        """Each router's other ports."""
        self.ports_of: dict[str, list[int]] = defaultdict(list)
        """All of each router's ports."""
        routers = routers_named(network, (port.router for port in ports))
        self.unknown_routers = sorted({port.router for port in ports} - routers.keys())
        own: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for at, port in enumerate(ports):
            if router := routers.get(port.router):
                own[router][port.interface].append(at)
                self.ports_of[router].append(at)
        leaving = defaultdict(list)
        for index, link in enumerate(network.links):
            leaving[link.source].append(index)
        for router, named in own.items():
            self.edges[router] = self._match(leaving[router], named)

    def _match(self, indices: Sequence[int], named: dict[str, list[int]]) -> list[list[int]]:
        """Give one router's links their ports, and return its edges."""
        links = self.network.links
        for index in indices:
            # A circuit has one name at both ends in some inventories.
            ids = [links[one].id for one in (index, self.reverse.get(index)) if one is not None]
            if found := next((name for name in ids if name in named), None):
                self.of_link[index] = named.pop(found)
        names = {index: short_name(links[index].interface or "") for index in indices}
        spelt: dict[str, list[int]] = defaultdict(list)
        for interface, positions in named.items():
            # SR OS describes a port as "1/1/1, 10-Gig Ethernet, some text".
            first = short_name(interface.partition(", ")[0])
            spelt[first if first in names.values() else short_name(interface)] += positions
        parents = {name.partition(".")[0] for name in names.values()}
        for index, name in names.items():
            parent = name.partition(".")[0]
            units = {one for one in (*spelt, *names.values()) if one.partition(".")[0] == parent != one}
            found = name if name in spelt else parent if units == {name} else ""
            # One interface may lead to several neighbours, and its counters then tell nothing of one link.
            if found in spelt and list(names.values()).count(name) == 1:
                self.of_link[index] = self.of_link.get(index, []) + spelt[found]

        def is_edge(name: str) -> bool:
            parent = name.partition(".")[0]
            if name in names.values() or name in parents or _NO_EDGE.fullmatch(name):
                return False
            return name == parent or parent in parents or parent not in spelt

        return [positions for name, positions in spelt.items() if is_edge(name)]
