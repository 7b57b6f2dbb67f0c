"""The search's own routing through areas and levels must equal the exact check's, which shares no code."""

import os

import numpy as np
import pytest

from tests.areas import random_areas
from tests.networks import random_demands
from tests.routing.plain_areas import configured_areas
from uspr_core.arrays.encoding import encode
from uspr_core.arrays.graph import DOWN
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.failures import FailureKind, single_failures
from uspr_core.domain.topology.network import AnycastKind
from uspr_core.routing.scenario import Scenario
from uspr_core.solvers.search.allowance import Allowance
from uspr_core.solvers.search.chain import Chain, CoolingSchedule
from uspr_core.solvers.search.ecmp import dags
from uspr_core.solvers.search.evaluator import SplitEvaluator
from uspr_core.solvers.search.tuning import TUNING

SEEDS = range(int(os.environ.get("USPR_SEEDS", 12)))


def problem_on(network, seed, **rules):
    routers = [router.name for router in network.routers if not router.is_lan]
    internal = [one.name for one in network.anycast if one.kind is not AnycastKind.EXTERNAL]
    demands = random_demands(seed, network) | {(router, name): 7.0 for router in routers for name in internal}
    return Problem(network, demands, Policy(**{"paths": "split", "max_weight": 12} | rules))


def assert_loads_are_exact(problem, encoding, weights, mbps, failed=()):
    down = {problem.network.links[row].id for row in failed}
    exact = Scenario(problem.network, problem.demands, encoding.to_network(weights), down).loads_mbps
    assert encoding.to_network_loads(mbps) == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("make", [random_areas, configured_areas])
@pytest.mark.parametrize("seed", SEEDS)
def test_loads_are_exact_in_every_layer_after_moves_and_undoing(monkeypatch, make, seed):
    monkeypatch.setattr(dags, "LOG_ENTRIES", 6 if seed % 3 == 2 else dags.LOG_ENTRIES)
    problem = problem_on(make(seed), seed, survive=("links", "routers"))
    encoding = encode(problem)
    evaluator = SplitEvaluator(encoding.instance)
    chain, start = Chain(evaluator, counts_changes=True), encoding.instance.current
    schedule = CoolingSchedule(TUNING.sparing, 0.3, moves=500, seconds=1e9, target_changes=12)
    slices = chain.run(start, schedule, np.random.default_rng(seed), Allowance(lambda: 1, 10**6))
    assert len({chain.routing.weight[0].tobytes() for _ in slices}) > 1
    state = chain.routing.dags
    for weights, loads in zip(state.weight, state.load, strict=True):
        failed = np.flatnonzero(weights == DOWN)
        assert_loads_are_exact(problem, encoding, state.weight[0], loads / evaluator.units_per_mbps, failed)


@pytest.mark.parametrize("make", [random_areas, configured_areas])
@pytest.mark.parametrize("seed", SEEDS)
def test_failures_that_change_ranks_and_roles_are_repaired_exactly(monkeypatch, make, seed):
    monkeypatch.setattr(dags, "LOG_ENTRIES", 6 if seed % 3 == 2 else dags.LOG_ENTRIES)
    problem = problem_on(make(seed), seed, survive=tuple(FailureKind))
    encoding = encode(problem)
    evaluator, weights = SplitEvaluator(encoding.instance), encoding.instance.current
    by_failure = evaluator._failure_loads(weights) / evaluator.units_per_mbps
    for failure, mbps in zip(single_failures(problem.network, FailureKind), by_failure, strict=True):
        assert_loads_are_exact(problem, encoding, weights, mbps, failure.links)
    assert_loads_are_exact(problem, encoding, weights, evaluator.loads(weights) / evaluator.units_per_mbps)
