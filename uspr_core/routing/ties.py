"""Router pairs with more than one shortest path, and the routers that divide their traffic."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from uspr_core.domain.base import Frozen
from uspr_core.domain.path_limits import PathLimit
from uspr_core.routing.forwarding import Forwarding
from uspr_core.routing.hops import Numbers
from uspr_core.routing.routes import Routes
from uspr_core.routing.scenario import Scenario


class Tie(Frozen):
    source: str
    target: str
    length: int
    paths: tuple[tuple[str, ...], ...]
    """Two of the shortest paths, as link ids, which tell parallel links apart."""


class Split(NamedTuple):
    ways: int
    router: str
    failure: int


def tied_cells(scenario: Scenario) -> Numbers:
    """The cells with several shortest paths, by destination and then the nearest first."""
    routes = scenario.routes
    tied = routes.upstream(np.flatnonzero(scenario.forwarding.ways > 1))
    return tied[np.lexsort((tied, routes.distance[tied], tied // routes.width))]


def describe_tie(scenario: Scenario, cell: int) -> Tie:
    routes, hops = scenario.routes, scenario.hops

    def path(choice: int) -> Iterator[str]:
        at = np.array([cell])
        # Where an exit may also forward, the first path ends there and the last goes on.
        while len((found := routes.next_hops(at))[1]) and (choice or not routes.delivers(at)[0]):
            hop, at = found[1][[choice]], found[2][[choice]]
            ends = hops.first_link[hop[0]], hops.last_link[hop[0]]
            yield from (scenario.network.links[link].id for link in dict.fromkeys(ends))

    (source, target), paths = hops.pair_of(cell), (tuple(path(0)), tuple(path(-1)))
    return Tie(source=source, target=target, length=int(routes.distance[cell]), paths=paths)


def splits(routes: Routes, cells: Numbers) -> set[Split]:
    """Where the traffic that starts at these distinct cells is divided."""
    forwarding = Forwarding.of(routes, cells[routes.look_up(routes.hops.demand_mbps, cells) > 0])
    divides = forwarding.ways > 1
    row, router = np.divmod(forwarding.cells[divides], routes.width)
    found = np.unique(np.column_stack([forwarding.ways[divides], router, routes.failure_of(row)]), axis=0)
    return {Split(ways, routes.hops.routers[router], failure) for ways, router, failure in found.tolist()}


def excess_splits(routes: Routes, cells: Numbers, limits: Mapping[str, PathLimit]) -> list[Split]:
    """Where that traffic is divided over more next hops than the router uses, the widest split first."""
    limited = (one for one in splits(routes, cells) if one.router in limits) if limits else ()
    return sorted((one for one in limited if one.ways > limits[one.router].next_hops), reverse=True)
