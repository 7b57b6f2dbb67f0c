"""Replays a change one link at a time: the loads after each step, and whether the step can cause a microloop.

The loop test. While a step spreads, each router forwards by its old table or by its new one, and they switch
in any order. For each destination, take the graph of all old and new next hops together. The step is
loop-free exactly if none of these graphs has a cycle (Francois, Shand and Bonaventure 2007):

- Sufficient: at any moment, packets follow edges of that graph.
- Necessary: a simple cycle leaves each of its routers by one edge, old or new. If just those with a new edge
  have switched, every edge of the cycle is in use. Under ECMP some flow may hash onto all of them.

Only the stale routers of rerouting.py are searched. Any other has the same next hops before and after, and
none of them is stale, so no cycle passes it.

With areas, a router may also hold a table that is neither the old nor the new: see mixed_tables.py.

The test assumes that each step has converged before the next begins, and that nothing fails meanwhile.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from uspr_core.domain.topology.network import Network
from uspr_core.domain.traffic import Pair, Traffic
from uspr_core.routing.areas import AreaRoutes, routes_of
from uspr_core.routing.forwarding import Forwarding, has_cycle
from uspr_core.routing.hops import NO_PATH, Hops, Numbers, Rates
from uspr_core.routing.loads import Loads
from uspr_core.routing.mixed_tables import mixed_next_hops
from uspr_core.routing.rerouting import Rerouting, after_steps
from uspr_core.routing.routes import Routes


class Stage(NamedTuple):
    """The network once a step has settled."""

    loads_mbps: Rates
    """By matrix and link."""
    may_loop: bool
    """Whether packets could loop on the way, if routers learnt of the step in the worst order."""
    unreachable: frozenset[Pair]
    """The routers and destinations between which traffic has no path, or is dropped on its way."""


def stages(
    network: Network, traffic: Traffic, start: Sequence[int], steps: Iterable[tuple[int, int]]
) -> Iterator[Stage]:
    """The start, and then one stage per step. A step is a link's position and its new weight."""
    routes = routes_of(hops := Hops(network), start)
    loads, unreachable = Loads(routes, hops.by_cell(traffic)), _unreachable(routes)
    yield Stage(loads.mbps.copy(), False, unreachable)
    for change in after_steps(routes, start, steps):
        loads.follow(change)
        # Traffic can only be dropped on its way if some router has no route.
        if (unreachable and routes.may_drop()) or np.any(
            (change.old.distance[change.stale] < NO_PATH) != (change.new.distance[change.stale] < NO_PATH)
        ):
            unreachable = _unreachable(routes)
        yield Stage(loads.mbps.copy(), may_loop(change), unreachable)


def _unreachable(routes: Routes) -> frozenset[Pair]:
    is_lost = routes.distance == NO_PATH
    if routes.may_drop() and is_lost.any():
        is_lost = Forwarding.of(routes).lost_share() > 0
    return frozenset(map(routes.hops.pair_of, np.flatnonzero(is_lost).tolist()))


def may_loop(change: Rerouting) -> bool:
    old, new, _ = change
    graphs = (
        mixed_next_hops(old, new)
        if isinstance(old, AreaRoutes) and isinstance(new, AreaRoutes)
        else [_old_and_new_hops(change)]
    )
    return any(has_cycle(tail, head, len(old.distance)) for tail, head in graphs)


def _old_and_new_hops(change: Rerouting) -> tuple[Numbers, Numbers]:
    old, new = (routes.next_hops(change.stale) for routes in (change.old, change.new))
    return change.stale[np.append(old[0], new[0])], np.append(old[2], new[2])
