from itertools import permutations

import networkx as nx
import numpy as np
import pytest

from uspr_core.domain.topology.network import Link, Network, Router
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.transit_flows import transit_flow_notices

ROUTERS, MATRICES = 12, 24
PAIRS = list(permutations(range(ROUTERS), 2))


def backbone(seed):
    """Equal graphs, whose metrics differ with the seed."""
    graph, rng = nx.connected_watts_strogatz_graph(ROUTERS, 4, 0.3, seed=1), np.random.default_rng(seed)
    for *_, link in graph.edges(data=True):
        link["weight"] = int(rng.integers(1, 10_000))
    return graph


def network_of(graph, vouched=()):
    links = [
        Link(id=f"{a}-{b}", source=f"r{a}", target=f"r{b}", capacity_mbps=1000, weight=weight)
        for a, b, weight in graph.to_directed().edges(data="weight")
    ]
    return Network(routers=[Router(name=f"r{at}", edge_flows=at in vouched) for at in graph], links=links)


def gravity(rng):
    sizes = rng.lognormal(0, 0.7, ROUTERS)
    return np.array([sizes[a] * sizes[b] for a, b in PAIRS]) * rng.uniform(0.9, 1.1, (MATRICES, len(PAIRS)))


def copies(graph, mbps, routers=range(ROUTERS)):
    seen = np.zeros_like(mbps)
    for column, (source, target) in enumerate(PAIRS):
        for router in set(nx.dijkstra_path(graph, source, target)[1:-1]) & set(routers):
            seen[:, PAIRS.index((router, target))] += mbps[:, column]
    return seen


def busiest(graph, mbps):
    return max(graph, key=lambda router: copies(graph, mbps, [router]).sum())


def is_stopped(network, mbps, carriers=()):
    flows = Traffic(tuple((f"r{a}", f"r{b}") for a, b in PAIRS), (None,) * len(mbps), mbps)
    return bool(transit_flow_notices(network, flows, carriers))


def test_true_matrices_are_seldom_stopped():
    stopped = [is_stopped(network_of(backbone(at)), gravity(np.random.default_rng(at))) for at in range(20)]
    assert sum(stopped) <= 2


@pytest.mark.parametrize("seed", range(4))
def test_copies_are_found_through_noise_and_outages_and_if_they_begin_late(seed):
    graph, rng = backbone(seed), np.random.default_rng(seed)
    network, true = network_of(graph), gravity(rng)
    router = busiest(graph, true)
    for seen in (copies(graph, true), copies(graph, true, [router])):
        assert is_stopped(network, (true + seen) * rng.lognormal(0, 0.1, true.shape))
        with_outage = true + seen
        with_outage[:3, [source == router for source, _ in PAIRS]] = 0
        assert is_stopped(network, with_outage)
        seen[: MATRICES // 2] = 0
        assert is_stopped(network, true + seen)


def test_copies_are_found_under_the_metrics_of_their_time():
    before, true = backbone(0), gravity(np.random.default_rng(0))
    router = busiest(before, true)
    flows, after = true + copies(before, true, [router]), backbone(2)
    carriers = [network_of(after), network_of(before)]
    assert not is_stopped(network_of(after), flows)
    assert is_stopped(network_of(after), flows, carriers)
    assert not is_stopped(network_of(after, vouched=[router]), flows, carriers)
