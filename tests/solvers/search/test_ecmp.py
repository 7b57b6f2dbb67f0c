"""The DAGs are kept by repair alone. After any number of moves they must equal a fresh, exact routing."""

import numpy as np
import pytest

from tests.networks import random_demands, random_network
from tests.routing.plain import forwarding_tables, link_loads
from tests.small_problems import network_with_roles
from uspr_core.arrays.encoding import encode
from uspr_core.arrays.graph import DOWN
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.failures import single_failures
from uspr_core.routing.check import check
from uspr_core.routing.failures import failure_outcomes
from uspr_core.solvers.search.allowance import Allowance
from uspr_core.solvers.search.chain import Chain, CoolingSchedule
from uspr_core.solvers.search.ecmp import dags
from uspr_core.solvers.search.evaluator import SplitEvaluator
from uspr_core.solvers.search.tuning import TUNING

RULES = {
    "wide": {},
    "narrow": {"max_weight": 3},
    "symmetric": {"symmetric": True, "max_weight": 6},
    "failures": {"survive": ("links", "routers"), "max_weight": 5},
    "latency": {"max_stretch": 1.5, "max_weight": 9},
}


def awkward_problem(seed, **rules):
    """With a LAN, parallel links, anycast destinations and routers without transit."""
    network, demands = network_with_roles(seed, routers=9, costs=3, has_lan=True)
    links = tuple(link.model_copy(update={"delay_ms": link.delay_ms or 1.0}) for link in network.links)
    return Problem(network.model_copy(update={"links": links}), demands, Policy(paths="split", **rules))


@pytest.mark.parametrize("log_entries", [dags.LOG_ENTRIES, 6])
@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("seed", range(4))
def test_repaired_dags_agree_with_the_exact_check(monkeypatch, rules, seed, log_entries):
    monkeypatch.setattr(dags, "LOG_ENTRIES", log_entries)
    problem = awkward_problem(seed, **RULES[rules])
    encoding, network, tied = encode(problem), problem.network, 0
    visited = set()
    evaluator, real = SplitEvaluator(encoding.instance), len(network.links)
    chain, start = Chain(evaluator, counts_changes=True), evaluator.allowed(encoding.instance.current)
    schedule = CoolingSchedule(TUNING.sparing, 0.3, moves=500, seconds=1e9, target_changes=12)
    for _ in chain.run(start, schedule, np.random.default_rng(seed), Allowance(lambda: 1, 10**6)):
        state, totals = chain.routing.dags, chain.terms.totals[0]
        findings = check(
            Problem(network, problem.demands, problem.policy.overridden(survive=())),
            encoding.to_network(state.weight[0]),
        )
        assert totals["violations"] == sum("latency" in violation for violation in findings.violations)
        assert not any("weight" in violation for violation in findings.violations)
        assert totals["changes"] == findings.changes
        assert state.load[0, :real] / evaluator.units_per_mbps == pytest.approx(findings.loads_mbps)
        assert (chain.terms.counted == state.load.ravel()).all()
        tied += findings.tied_demands
        visited.add(findings.weights)
    assert tied
    assert len(visited) > 2
    for weights, loads in zip(state.weight, state.load, strict=True):
        tables = forwarding_tables(network, findings.weights, np.flatnonzero(weights == DOWN).tolist())
        expected = link_loads(network, tables, problem.demands).mbps
        assert loads[:real] / evaluator.units_per_mbps == pytest.approx(expected)


@pytest.mark.parametrize("max_paths", [1, 2, {"r0": 1, "r2": 2, "r4": 1}])
def test_repaired_dags_break_a_limit_on_next_hops_just_when_the_exact_check_says(max_paths):
    seen = set()
    for seed in range(6):
        problem, rng = awkward_problem(seed, max_paths=max_paths), np.random.default_rng(seed)
        encoding, weights = encode(problem), np.minimum(problem.current_weights, 2)
        evaluator = SplitEvaluator(encoding.instance)
        for link in rng.choice(np.flatnonzero(weights), 40):
            weights[link] = rng.integers(1, 2 + seed**2)
            is_kept = not check(problem, weights.tolist()).excess_splits
            assert evaluator.keeps_rules(encoding.to_instance(weights)) == is_kept
            seen.add(is_kept)
    assert seen == {True, False}


@pytest.mark.parametrize("log_entries", [dags.LOG_ENTRIES, 6])
@pytest.mark.parametrize("seed", range(6))
def test_failure_peaks_agree_with_the_exact_check(monkeypatch, seed, log_entries):
    monkeypatch.setattr(dags, "LOG_ENTRIES", log_entries)
    problem = awkward_problem(seed, survive=("links", "routers"))
    encoding, weights = encode(problem), problem.current_weights
    failures = single_failures(problem.network, problem.policy.survive)
    outcomes = failure_outcomes(problem.network, weights, problem.demands, failures)
    found = SplitEvaluator(encoding.instance).failure_peaks(encoding.to_instance(weights))
    assert found == pytest.approx([outcome.peak_utilization for outcome in outcomes])


def test_paths_too_long_for_narrow_metrics_are_counted_as_the_exact_check_counts_them():
    network = random_network(0, routers=36, chords=0, max_weight=63)
    policy, counts = Policy(paths="split", protocol="isis-narrow", min_weight=45), set()
    problem = Problem(network, random_demands(0, network, 20), policy)
    chain = Chain(SplitEvaluator(encode(problem).instance), counts_changes=False)
    schedule, start = CoolingSchedule(TUNING.free, 0.3, moves=300, seconds=1e9), np.full(72, 58)
    for _ in chain.run(start, schedule, np.random.default_rng(0), Allowance(lambda: 1, 10**6)):
        too_long = len(check(problem, chain.routing.weight[0].tolist()).violations)
        assert chain.terms.totals[0]["violations"] == too_long
        counts.add(too_long)
    assert len(counts) > 2
