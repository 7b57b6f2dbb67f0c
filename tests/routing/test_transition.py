import random

import pytest

from tests.networks import random_demands, random_network
from tests.routing.oracle import Oracle, awkward_network, referee_links
from uspr_core.domain.topology.protocol import ISIS_REMOVED
from uspr_core.domain.traffic import Traffic
from uspr_core.routing.transition import stages


def random_walk(network, seed, choices):
    """Each stage of random jumps, with the weights before and after it."""
    rng, weights, demands = random.Random(seed), network.deployed_weights(), random_demands(seed, network)
    settable = [index for index, weight in enumerate(weights) if weight]
    steps = [(rng.choice(settable), rng.choice(choices)) for _ in range(20)]
    _, *walked = stages(network, Traffic.of(demands), weights, steps)
    for (index, weight), stage in zip(steps, walked, strict=True):
        before, weights = weights, (*weights[:index], weight, *weights[index + 1 :])
        yield before, weights, demands, stage


def test_the_referee_agrees_on_which_steps_may_loop(referee):
    verdicts = []
    for seed in range(15):
        network = random_network(seed, routers=7, chords=3)
        for before, after, _, stage in random_walk(network, seed, range(1, 40)):
            assert stage.may_loop == referee.may_loop(referee_links(referee, network), before, after)
            verdicts.append(stage.may_loop)
    assert set(verdicts) == {True, False}


@pytest.mark.parametrize("seed", range(10))
def test_loads_and_loops_stay_right_across_lans_and_removed_links(seed):
    network = awkward_network(seed)
    for before, after, demands, stage in random_walk(network, seed, [1, 2, 3, 5, 9, ISIS_REMOVED]):
        oracle = Oracle(network, after)
        assert stage.loads_mbps[0] == pytest.approx(oracle.loads(demands), abs=1e-9)
        assert stage.may_loop == oracle.may_loop_with(Oracle(network, before))
