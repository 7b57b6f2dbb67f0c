"""Small seeded networks with several areas or both levels, and their loads by the referee."""

import random
from collections import Counter, defaultdict
from graphlib import TopologicalSorter

from tests import area_referee
from tests.networks import link
from uspr_core.domain.topology.areas import BACKBONE, LEVEL_1, LEVEL_2
from uspr_core.domain.topology.network import Network, Router
from uspr_core.domain.topology.protocol import Protocol


def network_with_areas(circuits, homes=None, **fields):
    """Each circuit is (a, b, area, weight, capacity). Rows of one pair in two levels are one interface."""
    links = [
        link(source, target, capacity, weight, area=area)
        for a, b, area, weight, capacity in circuits
        for source, target in ((a, b), (b, a))
    ]
    return _network(links, homes or {}, **fields)


def random_areas(seed, size=3, max_weight=10):
    """OSPF for an even seed, and IS-IS for an odd one. `size` is about the routers in each area."""
    rng = random.Random(seed)
    ends = (_two_levels if seed % 2 else _ospf_areas)(rng, size)
    links = []
    for number, (a, b, areas) in enumerate(ends):
        capacity = rng.choice([40, 100, 100, 200])
        links += [
            link(
                source,
                target,
                capacity,
                rng.randint(1, max_weight),
                id=f"{source}-{target}.{number}",
                area=area,
            )
            for area in areas
            for source, target in ((a, b), (b, a))
        ]
    linked = defaultdict(set)
    for one in links:
        linked[one.source].add(one.area)
    return _network(links, {router: rng.choice(sorted(areas)) for router, areas in linked.items()})


def _network(links, homes, **fields):
    names = dict.fromkeys(name for one in links for name in (one.source, one.target))
    protocol = Protocol.ISIS if links[0].area.startswith("level") else Protocol.OSPF
    routers = [Router(name=name, area=homes.get(name)) for name in names]
    return Network(routers=routers, links=links, protocol=protocol, **fields)


def _connected(rng, names):
    """A tree with a few chords, so that some failures cut it in two."""
    names = rng.sample(names, len(names))
    tree = [(name, rng.choice(names[:place])) for place, name in enumerate(names) if place]
    return tree + [tuple(rng.sample(names, 2)) for _ in range(rng.randint(1, len(names) - 1))]


def _ospf_areas(rng, size):
    core = [f"c{number}" for number in range(size + rng.randint(0, 1))]
    ends = [(a, b, [BACKBONE]) for a, b in _connected(rng, core)]
    for area in range(1, rng.randint(2, 4)):
        inside = [f"a{area}r{number}" for number in range(rng.randint(1, size))]
        borders = rng.sample(core, rng.randint(1, min(3, len(core))))
        ends += [(a, b, [f"0.0.0.{area}"]) for a, b in _connected(rng, inside + borders)]
    return ends


def _two_levels(rng, size):
    core = [f"c{number}" for number in range(size + rng.randint(0, 2))]
    ends = [(a, b, [LEVEL_2]) for a, b in _connected(rng, core)]
    cut = rng.randint(1, len(core))
    for area, borders in enumerate(filter(None, (core[:cut], core[cut:-1]))):
        inside = [f"a{area}r{number}" for number in range(rng.randint(1, size))]
        ends = [
            (a, b, [LEVEL_1, LEVEL_2] if {a, b} <= {*borders} and rng.random() < 0.6 else areas)
            for a, b, areas in ends
        ]
        ends += [(a, b, [LEVEL_1]) for a, b in _connected(rng, inside + borders)]
    return ends


def referee_tables(network, weights, failed=()):
    """By destination and router, the positions of its next hops."""
    return area_referee.forwarding(list(network.links), list(weights), _homes(network), failed)


def referee_may_loop(network, before, after):
    return area_referee.may_loop(list(network.links), list(before), list(after), _homes(network))


def referee_loads(network, weights, demands, failed=()):
    """By position, the load of its link in both levels together, and the traffic that does not arrive."""
    return loads_of(network, referee_tables(network, weights, failed), demands)


def loads_of(network, tables, demands, exits=None):
    """`exits` has, by destination, the routers at which traffic leaves. A router is its own."""
    by_id, lost = Counter(), 0.0
    for destination in {target for _, target in demands}:
        table, leaving = tables[destination], exits[destination] if exits else {destination}
        carried = Counter(
            {source: mbps for (source, target), mbps in demands.items() if target == destination}
        )
        onward = {
            router: {network.links[row].target for row in table.get(router, ())}
            for router in {*table, *carried}
        }
        for router in reversed([*TopologicalSorter(onward).static_order()]):
            ways = len(table.get(router, ())) + (router in leaving)
            lost += 0 if ways else carried[router]
            for row in table.get(router, ()):
                by_id[network.links[row].id] += carried[router] / ways
                carried[network.links[row].target] += carried[router] / ways
    return [by_id[one.id] for one in network.links], lost


def _homes(network):
    return {router.name: router.area for router in network.routers if router.area}
