import math
import random
from dataclasses import replace

import numpy as np
import pytest

from tests.networks import circuit, network_of, random_demands, random_network, with_roles
from tests.planning.cases import hourly
from tests.routing.oracle import awkward_network
from tests.routing.plain_areas import configured_areas
from uspr_core.arrays.encoding import encode
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.failures import single_failures
from uspr_core.domain.topology.network import AnycastKind
from uspr_core.planning.aim import Aim
from uspr_core.planning.steering import Leniency, goal_for
from uspr_core.routing.failures import sweep
from uspr_core.solvers.search.allowance import Allowance
from uspr_core.solvers.search.archive import Archive
from uspr_core.solvers.search.excess import landscape
from uspr_core.solvers.search.excess.goal import counterparts
from uspr_core.solvers.search.excess.landscape import ExcessEvaluator
from uspr_core.solvers.search.excess.runs import ExcessSearcher

NETWORKS = {
    "plain": lambda seed: random_network(seed, routers=7, chords=4, max_weight=4),
    "awkward": awkward_network,
    "anycast": lambda seed: with_roles(
        random_network(seed, routers=7, chords=4), ["r3"], out={"r1": 0, "r4": 2}
    ),
    "areas": configured_areas,
}


def encoded(kind, seed):
    network, rng = NETWORKS[kind](seed), random.Random(seed)
    internal = [one for one in network.anycast if one.kind is not AnycastKind.EXTERNAL]
    pairs = [*random_demands(seed, network), *((network.routers[0].name, one.name) for one in internal)]
    names = {router.name for router in network.routers}
    window = hourly(
        pairs,
        [[rng.choice([0, 1, 5, 20]) * rng.random() + (b not in names) for _, b in pairs] for _ in range(5)],
    )
    protocol = "isis" if kind == "awkward" else None
    policy = Policy(paths="split", target_utilization=0.3, survive=["links"], protocol=protocol)
    aim = Aim(Problem(network, window.planning_matrix(60), policy), window)
    encoding = encode(aim.problem)
    goal = goal_for(aim, aim.score.tariff, encoding, Leniency.NONE)
    instance = replace(
        encoding.instance, highest_demand=np.maximum(goal.highest_demand, encoding.instance.demand)
    )
    return aim, encoding, instance, goal


def exact_worst_mbps(aim, weights):
    network = aim.problem.network
    return sweep(network, weights, aim.window, single_failures(network, ["links"])).worst_mbps.max(axis=0)


@pytest.mark.parametrize("kind", NETWORKS)
@pytest.mark.parametrize("seed", range(6))
def test_the_lanes_give_the_exact_worst_cases_also_in_turns(kind, seed, monkeypatch):
    monkeypatch.setattr(landscape, "MAX_RATES", 100 if seed % 2 else 10**9)
    aim, encoding, instance, goal = encoded(kind, seed)
    evaluator, rng = ExcessEvaluator(instance, goal), np.random.default_rng(seed)
    for _ in range(3):
        weights = evaluator.allowed(rng.integers(1, 6, instance.link_count))
        exact = exact_worst_mbps(aim, encoding.to_network(weights))
        assert encoding.to_network_loads(evaluator.intact_and_worst_mbps(weights)[1]) == pytest.approx(
            exact, abs=1e-9
        )
        assert evaluator.value(weights) == pytest.approx(aim.score.tariff.cost(exact))


@pytest.mark.parametrize("kind", NETWORKS)
@pytest.mark.parametrize("seed", range(3))
def test_moves_that_are_made_and_undone_leave_the_lanes_as_routing_afresh_would(kind, seed):
    _, _, instance, goal = encoded(kind, seed)
    searcher = ExcessSearcher(
        instance, goal, Archive(), np.random.default_rng(seed), Allowance(lambda: math.inf, 2000)
    )
    searcher.search()
    land = searcher._landscape
    load, weights = land.lanes.load.copy(), land.dags.weight[0].copy()
    land.route(weights, 0.0)
    assert searcher.moves_made > 500
    assert load == pytest.approx(land.lanes.load, abs=1e-9)


def test_a_span_is_found_in_the_other_plane_and_a_rung_is_not_taken_for_one():
    spans = [*circuit("p-a", "q-a", weight=70), *circuit("p-b", "q-b", weight=70)]
    rungs = [*circuit("p-a", "p-b", weight=5), *circuit("q-a", "q-b", weight=6)]
    reverse, alike = counterparts(encode(Problem(network_of(*spans, *rungs), {})).instance)
    assert reverse.tolist() == [1, 0, 3, 2, 5, 4, 7, 6]
    assert alike.tolist() == [2, 3, 0, 1, -1, -1, -1, -1]
