"""Routes through areas with all that border routers can be told to do, from NetworkX's distances.

A route is (bits that its prefix is shorter by, stage, cost). Each border router advertises once per round,
until nothing changes. Nothing is repaired or kept between calls.
"""

import random

import networkx as nx

from tests.areas import loads_of, random_areas
from uspr_core.domain.topology.areas import BACKBONE, CORES, LEVEL_2, UNSEEN, Border, Range, RangeCost
from uspr_core.domain.topology.network import Anycast, AnycastKind, Network

DEFAULT = 32


def configured_areas(seed, max_weight=10):
    """With stub areas, leaks, filters, fixed costs, ranges, anycast, externals and an overloaded router."""
    rng, network = random.Random(seed), random_areas(seed, max_weight=max_weight)
    names, attached, homes = (
        [one.name for one in network.routers],
        network.attached_areas(),
        network.loopback_areas(),
    )

    def some(most):
        return rng.sample(names, rng.randint(1, min(most, len(names))))

    behind = rng.sample(names, 2)
    anycast = [
        Anycast(name="service", exits={name: rng.randint(0, 5) for name in some(3)}),
        Anycast(
            name="far",
            exits={name: rng.randint(0, 9) for name in behind},
            areas=dict.fromkeys(behind, UNSEEN),
        ),
    ][: rng.randint(0, 2)]
    if not network.protocol.is_isis:
        exits = {name: rng.randint(0, 5) for name in some(3)}
        anycast.append(Anycast(name="outside", exits=exits, kind=AnycastKind.EXTERNAL))
    borders = []
    for router, areas in network.border_routers().items():
        for area in areas:
            fields = {}
            if rng.random() < 0.3 and area not in CORES:
                fields |= {
                    "passes_routes": rng.random() < 0.5,
                    "passes_externals": False,
                    "default_cost": rng.randint(0, 3),
                }
            if rng.random() < 0.3:
                fields |= {"exceptions": some(2), "fixed_costs": dict.fromkeys(some(2), rng.randint(0, 9))}
            inside = rng.choice([one for one in areas if one != area])
            if rng.random() < 0.3 and (covered := [name for name in names if homes[name] == inside]):
                prefixes = [{name: rng.randint(0, 2)} for name in names if inside in attached[name]]
                cost = rng.choice([RangeCost.HIGHEST, RangeCost.LOWEST, 4])
                summed = Range(
                    name=inside,
                    prefix_length=rng.choice([16, 24]),
                    inside=inside,
                    destinations=covered,
                    prefixes=prefixes,
                    cost=cost,
                )
                fields |= {"passes_routes": True, "ranges": [summed], "exceptions": covered}
            borders.append(Border(**dict(Border.usual(router, area)) | fields))
    barred = rng.choice([*names, *[None] * 2 * len(names)])
    barred = None if any(one.ranges for one in borders if one.router == barred) else barred
    routers = [one.model_copy(update={"transit": one.name != barred}) for one in network.routers]
    return Network(**dict(network) | {"routers": routers, "anycast": anycast, "borders": borders})


class PlainAreas:
    def __init__(self, network, weights, failed=()):
        self.network, self.barred, self.homes = network, network.without_transit(), network.loopback_areas()
        self.is_isis, self.configured = network.protocol.is_isis, network.attached_areas()
        self.live = [
            (row, one.source, one.target, area, weights[row])
            for row, one in enumerate(network.links)
            for area in one.areas
            if row not in failed
        ]
        self.attached = {
            router: {area for _, source, _, area, _ in self.live if source == router}
            | ({UNSEEN} & {*areas})
            | (set() if self.is_isis else {self.homes[router]})
            for router, areas in self.configured.items()
        }
        stated = {(one.router, one.area): one for one in network.borders}
        self.borders = [
            stated.get((router, area), Border.usual(router, area))
            for router, areas in network.border_routers().items()
            for area in areas
        ]

    def loads(self, demands):
        found = {name: self.table(name) for name in self.network.destinations()}
        tables, exits = ({name: pair[part] for name, pair in found.items()} for part in (0, 1))
        return loads_of(self.network, tables, demands, exits)

    def table(self, destination):
        """Each router's next hops, and the routers at which traffic leaves."""
        anycast = {one.name: one for one in self.network.anycast}.get(destination)
        if anycast and anycast.kind is AnycastKind.EXTERNAL:
            return self._external(anycast)
        areas, costs = anycast.areas if anycast else {}, self.network.destinations()[destination]
        seats = {(router, areas.get(router, self.homes[router])): cost for router, cost in costs.items()}
        starts = {seat: (0, int(seat[1] == LEVEL_2), cost) for seat, cost in seats.items()}
        own, hops = self._converged(starts, destination)
        return hops, {router for (router, _), route in starts.items() if own[router] == route}

    def _external(self, anycast):
        best, table, leaving = {}, {}, set()
        for exit_router, exit_cost in anycast.exits.items():
            own, hops = self._converged(
                {(exit_router, area): (0, 0, 0) for area in self.configured[exit_router]}, None
            )
            for router, (shorter, stage, cost) in own.items():
                is_inside = not stage and any(
                    self.network.links[row].area not in CORES for row in hops[router]
                )
                kind = 1 if is_inside or self.network.is_rfc_1583 else 2
                kind = int(router not in self.barred) if router == exit_router else kind
                key = (3, cost) if shorter == DEFAULT else (kind, cost + exit_cost)
                if key < best.get(router, (4,)):
                    best[router], table[router] = key, set()
                    leaving.discard(router)
                if key == best[router]:
                    table[router] |= hops[router]
                    leaving |= {router} & {exit_router}
        return table, leaving

    def _converged(self, starts, destination):
        offers = starts
        while True:
            routes = self._spread(offers)
            own = {
                router: route
                for router in self.configured
                if (route := self._own(router, routes, destination))
            }
            newer = dict(starts)
            for border in self.borders:
                seat = border.router, border.area
                for route in self._advertised(border, own.get(border.router), destination):
                    if (
                        border.area in self.attached[border.router]
                        and route[:2] <= routes.get(seat, route)[:2]
                    ):
                        newer[seat] = min(route, newer.get(seat, route))
            if newer == offers:
                break
            offers = newer
        hops = {router: set() for router in own}
        for row, source, target, area, weight in self._usable(offers):
            if (source, area) in self._shunned(routes, destination):
                continue
            if (onward := routes.get((target, area))) and own.get(source) == (
                *onward[:2],
                onward[2] + weight,
            ):
                hops[source].add(row)
        return own, hops

    def _usable(self, offers):
        return [
            (row, source, target, area, weight)
            for row, source, target, area, weight in self.live
            if (target not in self.barred or (target, area) in offers)
            and not (source in self.barred and (source, area) in offers)
        ]

    def _spread(self, offers):
        graph, routes = nx.MultiDiGraph(), {}
        graph.add_nodes_from(offers)
        graph.add_weighted_edges_from(((t, area), (s, area), w) for _, s, t, area, w in self._usable(offers))
        for start, (shorter, stage, cost) in offers.items():
            for seat, distance in nx.single_source_dijkstra_path_length(graph, start).items():
                route = shorter, stage, cost + distance
                routes[seat] = min(route, routes.get(seat, route))
        return routes

    def _shunned(self, routes, destination):
        """Of its routes to one exit, a router keeps those within other areas (RFC 2328, 16.4, step 3)."""
        if destination or self.network.is_rfc_1583:
            return set()
        inside = (router for (router, area), route in routes.items() if area != BACKBONE and route[1] == 0)
        return {(router, BACKBONE) for router in inside}

    def _own(self, router, routes, destination):
        seats = {(router, area) for area in self.configured[router]} - self._shunned(routes, destination)
        heard = [routes[seat] for seat in seats if seat in routes]
        if self.is_isis and LEVEL_2 in self.attached[router]:
            heard = [route for route in heard if route[0] != DEFAULT]
        elif not self.is_isis and len(self.attached[router]) > 1:
            heard = [route for route in heard if route[1] != 2]
        for border in self.borders:
            for one, _ in self._ranges(border, destination) if border.router == router else ():
                heard = [route for route in heard if route[0] < 32 - one.prefix_length]
        return min(heard, default=None)

    def _advertised(self, border, own, destination):
        stage = 1 if border.area in CORES else 2
        passes = (
            border.passes_routes != (destination in border.exceptions)
            if destination
            else border.passes_externals
        )
        if own and own[1] and border.passes_routes and not self.is_isis:
            passes |= any(destination in one.destinations for one in border.ranges)
        if own and passes and own[1] < stage:
            yield own[0], stage, border.fixed_costs.get(destination, own[2])
        for one, cost in self._ranges(border, destination):
            yield 32 - one.prefix_length, stage, cost
        is_at_core = not self.attached[border.router].isdisjoint(CORES)
        if border.default_cost is not None and is_at_core and border.router not in self.barred:
            yield DEFAULT, 2, border.default_cost

    def _ranges(self, border, destination):
        for one in border.ranges:
            graph = nx.MultiDiGraph()
            graph.add_node(border.router)
            graph.add_weighted_edges_from(
                (s, t, w) for _, s, t, area, w in self.live if area == one.inside and s not in self.barred
            )
            far = nx.single_source_dijkstra_path_length(graph, border.router)
            reached = [
                [far[name] + cost for name, cost in prefix.items() if name in far] for prefix in one.prefixes
            ]
            if destination in one.destinations and (costs := [min(each) for each in reached if each]):
                yield (
                    one,
                    {RangeCost.HIGHEST: max(costs), RangeCost.LOWEST: min(costs)}.get(one.cost, one.cost),
                )
