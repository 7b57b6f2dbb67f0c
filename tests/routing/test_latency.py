import math
import random

import pytest

from tests.networks import circuit, network_of
from tests.routing.oracle import Oracle, awkward_network
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.routing.latency import delay_limits_ms, demand_delays_ms
from uspr_core.routing.scenario import Scenario


@pytest.mark.parametrize("seed", range(10))
def test_a_pair_takes_as_long_as_its_slowest_shortest_path(seed):
    network, rng = awkward_network(seed), random.Random(seed)
    weights, link_ms = network.deployed_weights(), [rng.randint(1, 9) for _ in network.links]
    oracle = Oracle(network, weights)
    problem = Problem(network, dict.fromkeys(oracle.pairs, 1.0), Policy(protocol="isis"))
    delays = dict(
        zip(oracle.pairs, demand_delays_ms(problem, Scenario(network, {}, weights), link_ms), strict=True)
    )
    for pair in oracle.pairs:
        slowest = max(
            (sum(link_ms[index] for index in path) for path in oracle.paths(*pair)), default=math.inf
        )
        assert delays.get(pair) == slowest


def test_a_demand_is_held_to_the_tighter_of_stretch_and_delay():
    network = network_of(*circuit("a", "b", delay_ms=2), *circuit("b", "c", delay_ms=8))
    problem = Problem(network, {("a", "b"): 1, ("a", "c"): 1}, Policy(max_stretch=1.5, max_delay_ms=12))
    assert delay_limits_ms(problem) == pytest.approx({("a", "b"): 3, ("a", "c"): 12})
