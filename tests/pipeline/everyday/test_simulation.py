import random
from itertools import permutations

import networkx as nx
import pytest

from tests.networks import random_demands, random_network
from tests.pipeline import square
from tests.polling import as_csv, at, backbone, matrices, polled, text_of
from tests.small_problems import network_with_roles
from uspr_core.domain.errors import InputError
from uspr_core.domain.traffic import Traffic
from uspr_core.pipeline import optimise
from uspr_core.pipeline.everyday.simulation import Simulator, simulate
from uspr_core.pipeline.everyday.today import read_today
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.store import networks


def store(settings, network, demands):
    ingest(settings, "net", topology=[square.save(settings, "square.csv", square.topology())])
    with settings.database().writing() as connection:
        networks.add_snapshot(connection, networks.get(connection, "net").id, network)
    ingest(settings, "net", traffic=[square.save(settings, "traffic.csv", as_csv(Traffic.of(demands)))])


def by_referee(referee, network, demands, weights, down):
    """Loads by link id, and the traffic cut off. The referee knows no LAN, so its members are meshed."""
    live = [link for link in network.links if link.id not in down]
    hops = [(link,) for link in live if "lan" not in (link.source, link.target)]
    hops += [
        (a, b) for a, b in permutations(live, 2) if a.target == "lan" == b.source and a.source != b.target
    ]
    links = [referee.Link(hop[0].source, hop[-1].target, 1, weights[hop[0].id], "") for hop in hops]
    roles = referee.Roles(network.without_transit(), {one.name: list(one.exits) for one in network.anycast})
    tables = referee.forwarding(links, [link.weight for link in links], roles)
    loads = dict.fromkeys(weights, 0.0)
    for hop, mbps in zip(hops, referee.link_loads(links, tables, demands), strict=True):
        for link in hop:
            loads[link.id] += mbps
    return loads, sum(mbps for (a, b), mbps in demands.items() if a not in tables.get(b, ()))


@pytest.mark.parametrize("seed", range(1, 7))
def test_loads_are_the_referees_with_anycast_no_transit_parallel_links_and_lans(local, referee, seed):
    rng, (network, demands) = random.Random(seed), network_with_roles(seed, 8, has_lan=seed % 2)
    store(local, network, demands)
    for _ in range(4):
        circuit, router = rng.choice(network.circuits()), rng.choice(["r1", "r2", "nothing"])
        down = {network.links[index].id for index in circuit}
        down |= {link.id for link in network.links if router in (link.source, link.target)}
        changed = {link.id: rng.randint(1, 9) for link in rng.sample(network.links, 4) if link.weight}
        fail = [network.links[circuit[1]].id, *{router} - {"nothing"}]
        found = simulate(local, "net", fail=fail, weights=changed, growth=2)
        weights = {link.id: link.weight for link in network.links} | changed
        loads, cut_off = by_referee(
            referee, network, {pair: 2 * demands[pair] for pair in demands}, weights, down
        )
        own = sum(2 * demands.get((router, one.name), 0) for one in network.anycast if router in one.exits)
        assert {link.link: link.load_mbps for link in found.links} == pytest.approx(loads)
        assert found.cut_off_mbps == pytest.approx(cut_off + own)
        assert found.peak_utilization == pytest.approx(
            max(loads[one.id] / one.capacity_mbps for one in network.links)
        )
        assert found.deployed_peak_utilization == pytest.approx(simulate(local, "net").peak_utilization)


def test_a_path_has_the_links_of_every_shortest_way(local):
    network = random_network(3, 7, chords=6, max_weight=2)
    store(local, network, random_demands(3, network))
    graph = nx.MultiDiGraph([(link.source, link.target, {"weight": link.weight}) for link in network.links])
    far, splits = dict(nx.all_pairs_dijkstra_path_length(graph)), 0
    for target in sorted(far.keys() - {"r0"}):
        path = simulate(local, "net", path=("r0", target)).path
        tight = {
            one.id
            for one in network.links
            if far["r0"][one.source] + one.weight + far[one.target][target] == path.length
        }
        assert (path.length, {one.link for one in path.links}) == (far["r0"][target], tight)
        assert sum(one.share for one in path.links if one.link.startswith("r0-")) == pytest.approx(1)
        splits += path.links[0].share < 1
    assert splits
    assert simulate(local, "net", fail=["r1"], path=("r0", "r1")).path.length is None


def test_the_traffic_is_that_of_a_run_also_where_it_is_estimated(local, referee):
    network = backbone()
    ingest(local, "net", topology=[square.save(local, "topology.csv", as_csv(network), at(0).timestamp())])
    ingest(
        local,
        "net",
        counters=[square.save(local, "counters.csv", text_of(polled(network, matrices(network, 4))))],
    )
    found = simulate(local, "net", fail=[network.links[0].id])
    with optimise.running(local, "net") as run:
        demands = optimise.planning_matrix(local, run).problem.demands
    weights, down = {link.id: link.weight for link in network.links}, found.failed[0].links
    assert {one.link: one.load_mbps for one in found.links} == pytest.approx(
        by_referee(referee, network, demands, weights, down)[0]
    )
    assert "is estimated by interface counters" in " ".join(found.warnings)


def test_growth_replaces_the_policys(settings):
    square.ingest_square(settings, policy=square.save(settings, "policy.toml", "growth = 1.5\n"))
    assert simulate(settings, "net").peak_utilization == pytest.approx(1.5 * 120 / 200)
    assert simulate(settings, "net", growth=1).peak_utilization == pytest.approx(120 / 200)


@pytest.mark.parametrize(
    ("question", "complaint"),
    [
        ({"fail": ["a-bb"]}, "Perhaps you mean 'a-b'"),
        ({"weights": {"a-b": 65536}}, "from 1 to 65535"),
        ({"weights": {"a": 5}}, "no link is called 'a'"),
        ({"growth": 0}, "growth"),
        ({"path": ("a", "z")}, "is called 'z'"),
    ],
)
def test_a_bad_question_is_named(local, question, complaint):
    square.ingest_square(local)
    with pytest.raises(InputError, match=complaint):
        simulate(local, "net", **question)


def test_a_links_history_is_each_matrix_as_the_referee_routes_it(local, referee):
    network, demands = network_with_roles(3, 8, has_lan=True)
    store(local, network, demands)
    rng = random.Random(0)
    window = [{pair: rng.uniform(1, 9) for pair in demands} for _ in range(3)]
    lines = [
        f"2026-01-01T0{hour}:00Z,{a},{b},{mbps}\n"
        for hour, one in enumerate(window)
        for (a, b), mbps in one.items()
    ]
    ingest(
        local,
        "net",
        traffic=[square.save(local, "day.csv", "timestamp,source,target,mbps\n" + "".join(lines))],
    )
    simulator, weights = (
        Simulator(read_today(local, "net"), with_history=True),
        {one.id: one.weight for one in network.links},
    )
    loads = [by_referee(referee, network, one, weights, ())[0] for one in window]
    for link in network.links:
        assert simulator.history(link.id) == pytest.approx(
            [one[link.id] / link.capacity_mbps for one in loads]
        )
