import pytest

from tests.networks import circuit, link, network_of, random_demands
from tests.routing.oracle import Oracle, awkward_network
from uspr_core.routing.loads import utilizations
from uspr_core.routing.scenario import Scenario


def loads_by_id(network, demands):
    loads = Scenario(network, demands, network.deployed_weights()).loads_mbps
    return {one.id: mbps for one, mbps in zip(network.links, loads, strict=True) if mbps}


@pytest.mark.parametrize("seed", range(30))
def test_loads_follow_the_shortest_paths_that_networkx_lists(seed):
    network = awkward_network(seed)
    weights, demands = network.deployed_weights(), random_demands(seed, network)
    oracle = Oracle(network, weights)
    scenario = Scenario(network, demands, weights)
    assert scenario.loads_mbps == pytest.approx(oracle.loads(demands))
    assert scenario.cut_off_mbps == oracle.cut_off(demands)
    assert scenario.stranded_mbps == pytest.approx(oracle.stranded(demands))
    assert utilizations(network, scenario.loads_mbps).max() == pytest.approx(oracle.peak(demands))


def test_traffic_is_split_by_next_hop_and_not_by_path():
    network = network_of(
        *circuit("a", "z", weight=20), *circuit("a", "b"), *circuit("b", "z"), *circuit("b", "z", suffix="2")
    )
    assert loads_by_id(network, {("a", "z"): 40}) == {"a-z": 20, "a-b": 20, "b-z": 10, "b-z2": 10}


def test_each_neighbour_on_a_lan_is_a_next_hop_of_its_own():
    lan = [link("a", "lan"), link("lan", "b", weight=0), link("lan", "c", weight=0)]
    network = network_of(*lan, link("b", "z"), link("c", "z"), link("a", "z", weight=20))
    expected = {"a-lan": 20, "lan-b": 10, "lan-c": 10, "b-z": 10, "c-z": 10, "a-z": 10}
    assert loads_by_id(network, {("a", "z"): 30}) == pytest.approx(expected)
