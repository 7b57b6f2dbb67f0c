"""The kernels keep their trees by repair alone. After any number of moves they must equal a fresh routing."""

import numpy as np
import pytest

from tests.networks import link, network_of, random_demands, random_network
from tests.routing.plain import forwarding_tables
from uspr_core.arrays.encoding import encode
from uspr_core.arrays.graph import DOWN, FAR
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.failures import single_failures
from uspr_core.routing.check import check
from uspr_core.routing.failures import failure_outcomes
from uspr_core.solvers.search.allowance import Allowance
from uspr_core.solvers.search.chain import Chain, CoolingSchedule
from uspr_core.solvers.search.evaluator import TreeEvaluator
from uspr_core.solvers.search.tuning import TUNING

POLICIES = {
    "wide": Policy(),
    "narrow": Policy(max_weight=4),
    "symmetric": Policy(symmetric=True, max_weight=30),
    "failures": Policy(survive=("links", "routers"), max_weight=200),
    "latency": Policy(max_stretch=1.5),
}


def problem_with_a_lan(seed, policy):
    links = list(random_network(seed, routers=9, chords=7, max_weight=4).links)
    for member in ("r0", "r3", "r6"):
        links += [link(member, "lan", weight=2, delay_ms=1), link("lan", member, weight=0, delay_ms=0)]
    network = network_of(*links)
    return Problem(network, random_demands(seed, network, 30), policy)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("seed", range(4))
def test_repaired_trees_agree_with_the_exact_check(policy, seed):
    problem = problem_with_a_lan(seed, POLICIES[policy])
    instance = encode(problem).instance
    evaluator = TreeEvaluator(instance)
    chain = Chain(evaluator, counts_changes=True)
    hot = TUNING.sparing._replace(cooling=30, sharpness=(5, 20))
    schedule = CoolingSchedule(hot, 0.3, moves=1500, seconds=1e9, target_changes=20)
    start = evaluator.allowed(instance.current)
    for _ in chain.run(start, schedule, np.random.default_rng(seed), Allowance(lambda: 1, 10**6)):
        forest, totals = chain.routing.state.forest, chain.routing.state.terms.totals[0]
        weights = forest.weight[0].tolist()
        findings = check(problem, weights)
        too_slow = any("latency" in violation for violation in findings.violations)
        assert (totals["violations"] > 0) == (findings.tied_demands > 0 or too_slow)
        assert totals["changes"] == findings.changes
        if not findings.tied_demands:
            assert forest.load[0] / evaluator.units_per_mbps == pytest.approx(findings.loads_mbps)
    assert weights != start.tolist()
    for layer, layer_weights in enumerate(forest.weight):
        down = set(np.flatnonzero(layer_weights == DOWN).tolist())
        for destination, distance, *_ in forwarding_tables(problem.network, weights, down):
            for origin in range(instance.lan_count, instance.router_count):
                ours = forest.distance[
                    layer * instance.router_count + origin, instance.routers.index(destination)
                ]
                assert ours == distance.get(instance.routers[origin], FAR)


@pytest.mark.parametrize("seed", range(4))
def test_failure_peaks_agree_with_the_exact_check(seed):
    problem = problem_with_a_lan(seed, Policy(survive=("links", "routers")))
    evaluator = TreeEvaluator(encode(problem).instance)
    weights = evaluator.allowed(np.random.default_rng(seed).integers(1, 60000, len(problem.network.links)))
    failures = single_failures(problem.network, problem.policy.survive)
    outcomes = failure_outcomes(problem.network, weights.tolist(), problem.demands, failures)
    assert evaluator.failure_peaks(weights) == pytest.approx(
        [outcome.peak_utilization for outcome in outcomes]
    )
