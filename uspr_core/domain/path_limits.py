"""How many equal-cost next hops each router uses for one destination."""

from collections.abc import Mapping
from typing import NamedTuple

from uspr_core.domain.policy import Policy
from uspr_core.domain.topology.network import Network
from uspr_core.domain.topology.platform import DEFAULT_MAX_PATHS, likely_platform


class PathLimit(NamedTuple):
    next_hops: int
    name: str
    """The router or platform under which a `max_paths` table raises this limit."""


def path_limits(network: Network, policy: Policy) -> dict[str, PathLimit]:
    """Return the limit of each router that has one: what the policy states, else its platform's default."""
    limits, stated = {}, policy.max_paths or {}
    table = dict.fromkeys(_router_names(network), stated) if isinstance(stated, int) else stated
    known = DEFAULT_MAX_PATHS | table
    for router in network.routers:
        name = router.name if router.name in table else likely_platform(router, network)
        if name in known and not router.is_lan:
            limits[router.name] = PathLimit(known[name], name)
    return limits


def max_paths_allowing(
    network: Network, policy: Policy, next_hops: Mapping[str, int]
) -> int | dict[str, int]:
    """Return the policy's `max_paths`, raised so that these limited routers may use so many next hops."""
    if isinstance(policy.max_paths, int):
        return max(policy.max_paths, *next_hops.values())
    table, limits = dict(policy.max_paths or {}), path_limits(network, policy)
    for router, needed in sorted(next_hops.items()):
        table[limits[router].name] = max(needed, table.get(limits[router].name, 0))
    return table


def unused_names(network: Network, policy: Policy) -> list[str]:
    """Return the names in a `max_paths` table that are neither a router nor the platform of one."""
    platforms = {likely_platform(router, network) for router in network.routers if not router.is_lan}
    stated = policy.max_paths if isinstance(policy.max_paths, dict) else {}
    return sorted(stated.keys() - _router_names(network) - platforms)


def _router_names(network: Network) -> set[str]:
    return {router.name for router in network.routers if not router.is_lan}
