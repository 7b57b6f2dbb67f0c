"""The demands whose paths change, and for the largest of them the paths that they leave and join.

A demand moves exactly if one of its old paths meets a router whose next hops change, where leaving the
network counts as a next hop. With ECMP a demand can have exponentially many paths, so they are counted from
the destination backwards, and only those that carry most are spelt out.
"""

from heapq import nsmallest

import numpy as np

from uspr_core.domain.plan import MovedDemand, MovedPaths, PathSet, PathShare
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.network import Network, Weights
from uspr_core.routing.areas import routes_of
from uspr_core.routing.forwarding import Forwarding
from uspr_core.routing.hops import Hops, Mask
from uspr_core.routing.routes import Routes

DEMANDS_SHOWN = 8
PATHS_SHOWN = 3

NextHops = dict[int, dict[tuple[str, ...], int | None]]
"""By router, nearest first: each next hop's links and far end. Leaving the network has neither."""

ARRIVED = PathSet(count=1, share=1, largest=(PathShare(links=(), share=1),))


def moved_paths(problem: Problem, weights: Weights) -> MovedPaths | None:
    """None if no weight changes."""
    if weights == problem.current_weights:
        return None
    network, hops = problem.network, Hops(problem.network, problem.demands)
    old, new = routes_of(hops, problem.current_weights), routes_of(hops, weights)
    row, hop = np.nonzero(_is_next_hop(old) != _is_next_hop(new))
    turning = np.append(row * old.width + hops.tail[hop], np.flatnonzero(_delivers(old) != _delivers(new)))
    cells, mbps = np.sort(old.upstream(turning)), hops.demand_mbps.ravel()
    cells = cells[mbps[cells] > 0]

    def moved(cell: int) -> MovedDemand:
        destination, source = divmod(cell, old.width)
        before, after = _next_hops(network, old, destination), _next_hops(network, new, destination)
        (left, _), (joined, kept) = _paths(source, before, after), _paths(source, after, before)
        return MovedDemand(
            source=hops.routers[source],
            target=hops.destinations[destination],
            mbps=mbps[cell],
            left=left,
            joined=joined,
            kept=kept,
        )

    largest = cells[np.argsort(-mbps[cells], kind="stable")[:DEMANDS_SHOWN]]
    return MovedPaths(
        demands=len(cells),
        mbps=mbps[cells].sum(),
        all_demands=np.count_nonzero(mbps),
        all_mbps=mbps.sum(),
        largest=tuple(map(moved, largest.tolist())),
    )


def _is_next_hop(routes: Routes) -> Mask:
    """By destination and hop."""
    _, hop, onward = routes.next_hops(routes.all_cells())
    is_used = np.zeros((len(routes.destination), len(routes.hops.tail)), np.bool_)
    is_used[onward // routes.width, hop] = True
    return is_used


def _delivers(routes: Routes) -> Mask:
    """By destination and router, whether traffic leaves the network there."""
    return routes.delivers(routes.all_cells()).reshape(routes.table.shape)


def _next_hops(network: Network, routes: Routes, destination: int) -> NextHops:
    hops, row = routes.hops, routes.copied(np.array([destination]))
    hops_to_go = Forwarding.of(row).highest_sum(np.ones(len(hops.tail)))
    found: NextHops = {router: {} for router in np.argsort(hops_to_go).tolist()}
    for router in np.flatnonzero(_delivers(routes)[destination]).tolist():
        found[router][()] = None
    for router, hop, onward in zip(*(each.tolist() for each in row.next_hops(row.all_cells())), strict=True):
        links = dict.fromkeys(network.links[end[hop]].id for end in (hops.first_link, hops.last_link))
        found[router][tuple(links)] = onward
    return found


def _paths(source: int, these: NextHops, others: NextHops) -> tuple[PathSet, PathSet]:
    """The source's paths over these next hops: those that the others lack, and those that they share."""
    reached = {source}
    for router in reversed(these):
        reached.update(
            onward for onward in these[router].values() if router in reached and onward is not None
        )
    every: dict[int | None, PathSet] = {None: ARRIVED}
    own: dict[int | None, PathSet] = {None: PathSet()}
    shared: dict[int | None, PathSet] = {None: ARRIVED}
    for router in filter(reached.__contains__, these):
        ways = these[router].items()
        every[router] = _divided({links: every[onward] for links, onward in ways})
        own[router] = _divided(
            {links: (own if links in others[router] else every)[onward] for links, onward in ways}
        )
        shared[router] = _divided(
            {links: shared[onward] if links in others[router] else PathSet() for links, onward in ways}
        )
    return own[source], shared[source]


def _divided(ways: dict[tuple[str, ...], PathSet]) -> PathSet:
    """The paths of a router that divides evenly among these next hops, each with the paths beyond it."""
    paths = (
        PathShare(links=links + path.links, share=path.share / len(ways))
        for links, beyond in ways.items()
        for path in beyond.largest
    )
    return PathSet(
        count=sum(beyond.count for beyond in ways.values()),
        share=sum(beyond.share / len(ways) for beyond in ways.values()),
        largest=tuple(nsmallest(PATHS_SHOWN, paths, key=lambda path: (-path.share, path.links))),
    )
