"""Tells the subnets of links from the prefixes that traffic is for."""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from ipaddress import IPv4Network
from typing import NamedTuple

from uspr_core.readers.link_state.lsdb import Advertisement
from uspr_core.readers.link_state.ports import Port, is_subnet

_SMALL_SUBNET = 29
"""A prefix this long that both ends of a link advertise is its subnet, whatever the metrics."""

_LARGEST_CIRCUIT = 24
"""In IS-IS a shorter prefix is a summary, even if it holds a circuit's addresses."""


class Subnet(NamedTuple):
    ports: Sequence[Port]
    is_guess: bool
    """Whether only its metric tells it from a destination that two neighbours share."""


def link_subnets(
    routers: Mapping[str, Advertisement], segments: Iterable[Sequence[Port]]
) -> dict[IPv4Network, Subnet]:
    """The subnets of the links and LANs, each given as its interfaces.

    A segment's subnet is advertised by all its routers. It holds their addresses, where the dump has them.
    Else it is the longest such prefix that each advertises with the metric of its interface, or a small one.
    """
    metrics: dict[str, dict[IPv4Network, set[int]]] = {name: defaultdict(set) for name in routers}
    for name, router in routers.items():
        for prefix in filter(is_subnet, router.prefixes):
            if prefix.network.prefixlen < 32:
                metrics[name][prefix.network].add(prefix.metric)
    subnets: dict[IPv4Network, Subnet] = {}
    for ports in segments:
        fewest, *others = sorted((metrics[name] for name in (ports[0].router, *ports[0].peers)), key=len)
        shared = [network for network in fewest if all(network in other for other in others)]
        is_circuit = len(others) == 1
        if is_circuit and routers[ports[0].router].is_isis:
            shared = [network for network in shared if network.prefixlen >= _LARGEST_CIRCUIT]
        if addresses := [port.address for port in ports if port.address]:
            fitting = [network for network in shared if all(address in network for address in addresses)]
        else:
            unused = [network for network in shared if network not in subnets]
            fitting = [n for n in unused if all(p.adjacency.metric in metrics[p.router][n] for p in ports)]
            fitting += [network for network in unused if network.prefixlen >= _SMALL_SUBNET]
        if fitting:
            subnet = max(fitting, key=lambda network: network.prefixlen)
            subnets[subnet] = Subnet(ports, is_circuit and not addresses and subnet.prefixlen < _SMALL_SUBNET)
    return subnets


def subnets_without_link(routers: Mapping[str, Advertisement], subnets: Container[IPv4Network]) -> list[str]:
    """The two-address subnets that two routers advertise, though no link between them has it."""
    users = defaultdict(set)
    for name, router in routers.items():
        for prefix in filter(is_subnet, router.prefixes):
            if prefix.network.prefixlen in (30, 31) and prefix.network not in subnets:
                users[prefix.network].add(name)
    return [f"{subnet} ({' and '.join(sorted(names))})" for subnet, names in users.items() if len(names) == 2]
