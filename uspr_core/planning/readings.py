"""The other ways in which routers may treat the same traffic. A plan must be harmless in each of them.

- BGP sends traffic to the nearest of several exits (RFC 4271, 9.1.2.2), unless a policy pins it. A
  measurement shows only where it leaves today. So a demand for the exit that is nearest to its source may
  stay, or may follow the metrics as traffic to an anycast destination does.
- OSPF routers choose the way to an external route's exit by one of two rules, and no dump shows which.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uspr_core.domain.decision import Reading
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.areas import UNSEEN
from uspr_core.domain.topology.network import Anycast, AnycastKind, Network
from uspr_core.domain.traffic import Pair, Traffic
from uspr_core.routing.areas import routes_of
from uspr_core.routing.hops import Hops

BGP_NEXT_HOPS = "\0the BGP next hops"
"""The name of the destination that stands for all exits, where none are named. No file can give this name."""


class OtherReading(NamedTuple):
    reading: Reading
    problem: Problem
    window: Traffic


def other_readings(problem: Problem, window: Traffic) -> Iterator[OtherReading]:
    found = list(_by_nearest_exit(problem, window))
    yield from found
    for one, traffic in [(problem, window), *(other[1:] for other in found)]:
        network, targets = one.network, {target for _, target in traffic.pairs}
        borders = network.border_routers()
        has_choice = any(
            len(each.exits) > 1 or not borders.keys().isdisjoint(each.exits)
            for each in network.anycast
            if each.kind is AnycastKind.EXTERNAL and each.name in targets
        )
        if borders and has_choice:
            other = network.model_copy(update={"is_rfc_1583": not network.is_rfc_1583})
            yield OtherReading(Reading.RFC_1583, replace(one, network=other), traffic)


def _by_nearest_exit(problem: Problem, window: Traffic) -> Iterator[OtherReading]:
    network = problem.network
    groups = _groups_of_exits(network)
    if not groups and (window.is_from_flows or window.flow_parts):
        exits = {target for _, target in window.pairs} & {router.name for router in network.routers}
        groups = (
            [Anycast(name=BGP_NEXT_HOPS, exits=dict.fromkeys(sorted(exits), 0))] if len(exits) > 1 else []
        )
        network = network.model_copy(update={"anycast": (*network.anycast, *groups)})
    if not groups:
        return
    nearest = _nearest_exits(network, problem, groups)
    if nearest.keys() & window.pairs:
        demands = Traffic.of(problem.demands).readdressed(nearest).planning_matrix(100)
        yield OtherReading(
            Reading.NEAREST_EXIT,
            replace(problem, network=network, demands=demands),
            window.readdressed(nearest),
        )


def _groups_of_exits(network: Network) -> list[Anycast]:
    """The destinations that traffic may be for although it was measured by its exit, the likeliest first."""

    def is_default(one: Anycast) -> bool:
        return any(name.endswith("/0") for name in (one.name, *one.aliases))

    groups = [
        one
        for one in network.anycast
        if len(one.exits) > 1
        and (one.kind is not AnycastKind.INTERNAL or is_default(one) or UNSEEN in one.areas.values())
    ]
    return sorted(groups, key=lambda one: (one.kind is not None, not is_default(one), -len(one.exits)))


def _nearest_exits(network: Network, problem: Problem, groups: list[Anycast]) -> dict[Pair, str]:
    """By router and exit, the first destination for which that router's traffic takes this exit today."""
    hops = Hops(network)
    routes, found = routes_of(hops, problem.current_weights), dict[Pair, str]()
    for group in groups:
        cells = hops.cells_of((router, group.name) for router in group.exits)
        for cell in cells[routes.delivers(cells)].tolist():
            own, *senders = (hops.pair_of(one)[0] for one in routes.upstream(np.array([cell])).tolist())
            for sender in senders:
                found.setdefault((sender, own), group.name)
    return found
