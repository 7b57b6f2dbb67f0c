"""The largest network and the most traffic that uspr works on. docs/reference/inputs.md gives their memory.

Routing keeps a figure for each destination and each router or next hop, so its memory grows with the square
of the network's size.
"""

from collections import Counter

from uspr_core.domain.errors import TooLargeError
from uspr_core.domain.topology.network import Network

MAX_ROUTERS = 2_000
MAX_NODES = 2_500
"""Routers, LANs and anycast destinations."""
MAX_LINKS = 12_000
"""Directed links, with those that `_routed_links` adds."""

MAX_PAIRS = 1_000_000
MAX_RATES = 200_000_000
"""Matrices times pairs."""


def check_network_size(network: Network) -> None:
    """Raise TooLargeError if the network is too large to route."""
    check_router_count(len(network.routers) - len(network.lans()))
    _check(len(network.routers) + len(network.anycast), "routers, LANs and anycast destinations", MAX_NODES)
    check_link_count(len(network.links))
    _check(_routed_links(network), "links, ways across LANs and anycast exits", MAX_LINKS)


def check_router_count(routers: int) -> None:
    _check(routers, "routers", MAX_ROUTERS)


def check_link_count(links: int) -> None:
    _check(links, "links", MAX_LINKS)


def check_traffic_size(matrices: int, pairs: int, remedy: str) -> None:
    """Raise TooLargeError, with this remedy, if so many matrices of so many pairs are too large to hold."""
    if pairs > MAX_PAIRS:
        cause = f"the traffic has more pairs of source and target than the limit of {MAX_PAIRS:,}"
        raise TooLargeError.of(cause, remedy)
    if matrices * pairs > MAX_RATES:
        cause = f"{matrices:,} matrices of {pairs:,} pairs are more than the limit of {MAX_RATES:,} rates"
        raise TooLargeError.of(cause, remedy)


def _check(count: int, what: str, limit: int) -> None:
    if count > limit:
        cause = f"the network has {count:,} {what}, and the limit is {limit:,}"
        raise TooLargeError.of(cause, "Give a smaller topology, such as one area, or the core without stubs")


def _routed_links(network: Network) -> int:
    """Count the links as routing sees them.

    A link into a LAN is one to each of its other routers, and each exit of an anycast destination is a link.
    """
    lans = network.lans()
    members = Counter(link.source for link in network.links if link.source in lans)
    hops = sum(
        members[link.target] - 1 if link.target in lans else 1
        for link in network.links
        if link.source not in lans
    )
    return hops + sum(len(destination.exits) for destination in network.anycast)
