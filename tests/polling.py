"""The counters that routers would show. Loads are NetworkX's, which the estimation does not use."""

import io
from collections import Counter
from datetime import UTC, datetime, timedelta

import networkx as nx
import numpy as np

from tests.networks import circuit, network_of
from uspr_core.domain.traffic import Traffic
from uspr_core.estimation.history import Stretch
from uspr_core.estimation.matrices import estimate
from uspr_core.estimation.rates import IntervalRates
from uspr_core.readers.counters import read_counters
from uspr_core.readers.files import MemoryFile
from uspr_core.readers.native import write_topology, write_traffic

START = datetime(2025, 3, 3, tzinfo=UTC)
HEADER = "timestamp,router,interface,in_mbps,out_mbps\n"


def at(poll):
    return START + timedelta(minutes=5 * poll)


def backbone():
    """A ring of eight with two chords and unique paths. The circuit a-b is thin."""
    weights = dict(
        zip(("ab", "bc", "cd", "de", "ef", "fg", "gh", "ha", "ae", "cg"), range(100, 200, 11), strict=False)
    )
    return network_of(
        *(
            one
            for ends, weight in weights.items()
            for one in circuit(*ends, 600 if ends == "ab" else 2000, weight)
        )
    )


def reweighted(network, **weights):
    return network.with_weights(
        [weights.get(link.source + link.target, link.weight) for link in network.links]
    )


def matrices(network, count, seed=0, step=1):
    """Near to a gravity model, with a daily rhythm, and each demand varying by itself."""
    rng, names = np.random.default_rng(seed), [router.name for router in network.routers if not router.is_lan]
    mass = dict(zip(names, rng.uniform(2, 8, len(names)), strict=True))
    usual = {(a, b): mass[a] * mass[b] * rng.uniform(0.6, 1.4) for a in names for b in names if a != b}
    levels = 1 + 0.3 * np.sin(np.arange(count) * step / 46)
    return [{pair: mbps * level * rng.uniform(0.9, 1.1) for pair, mbps in usual.items()} for level in levels]


def next_hops(network, exits):
    """Each router's ways to these exits, the furthest router first. A way is its links, and none to leave."""
    barred, lans, graph = network.without_transit(), network.lans(), nx.MultiDiGraph()
    graph.add_weighted_edges_from((router, "", cost) for router, cost in exits.items())
    for index, link in enumerate(network.links):
        if link.target not in barred - exits.keys() and link.source not in barred & exits.keys():
            graph.add_edge(link.source, link.target, weight=link.weight, index=index)
    distance = nx.shortest_path_length(graph, target="", weight="weight")

    def ways(node):
        for _, far, edge in graph.out_edges(node, data=True):
            if far in distance and distance[far] + edge["weight"] == distance[node]:
                own = [edge["index"]] if far else []
                yield from (own + onward for onward in (ways(far) if far in lans else [[]]))

    routers = sorted(distance.keys() - lans - {""}, key=lambda router: (-distance[router], router))
    return {router: list(ways(router)) for router in routers}


def routed(network, series):
    """By matrix: the load of each link, and the traffic that leaves the network at each router."""
    loads, leaving = np.zeros((len(network.links), len(series))), {}
    for destination, exits in network.destinations().items():
        ways = next_hops(network, exits)
        carried = {
            router: np.array([one.get((router, destination), 0) for one in series], float) for router in ways
        }
        for router, own in ways.items():
            share = carried[router] / len(own)
            for links in own:
                loads[links] += share
                if links:
                    carried[network.links[links[-1]].target] += share
                else:
                    leaving[router] = leaving.get(router, 0) + share
    return loads.T, leaving


def polled(network, series, first=0, step=1, noise=0.0, edges=True):
    """Rows of poll, router, interface, and the rates in and out."""
    rng, rows = np.random.default_rng(first), []
    all_loads, leaving = routed(network, series)
    reverse = {a: b for pair in network.circuits() for a, b in (pair, pair[::-1])}
    for number, (demands, loads) in enumerate(zip(series, all_loads, strict=True)):
        entering = Counter()
        for (source, _), mbps in demands.items():
            entering[source] += mbps
        ports = [
            (link.source, link.interface or link.id, loads[reverse[index]], loads[index])
            for index, link in enumerate(network.links)
            if link.weight
        ]
        ports += [(router, "edge", entering[router], leaving[router][number]) for router in leaving if edges]
        rows += [(first + step * number, *port[:2], *(port[2:] * rng.normal(1, noise, 2))) for port in ports]
    return rows


def text_of(rows):
    return HEADER + "".join(f"{at(poll).isoformat()},{','.join(map(str, rest))}\n" for poll, *rest in rows)


def rates_of(rows):
    return IntervalRates.of(read_counters([MemoryFile("counters", text_of(rows).encode())]))


def estimate_of(network, rows, measured=None):
    return estimate([Stretch(network, rates_of(rows))], measured)


def traffic_of(series, first=0):
    times = tuple(at(first + number) for number in range(len(series)))
    return Traffic(tuple(series[0]), times, np.array([list(one.values()) for one in series]))


def error(traffic, series, step=1):
    """The differences from the true matrices, as a share of all their traffic."""
    true = [series[(time - START) // timedelta(minutes=5 * step)] for time in traffic.timestamps]
    wanted = np.array([[one.get(pair, 0) for pair in traffic.pairs] for one in true])
    return np.abs(traffic.mbps - wanted).sum() / wanted.sum()


def as_csv(content):
    (write_traffic if isinstance(content, Traffic) else write_topology)(content, stream := io.StringIO())
    return stream.getvalue()
