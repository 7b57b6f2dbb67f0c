"""The search's own routing through areas and levels must equal the exact check's, which shares no code."""

import os
import random
from itertools import product

import numpy as np
import pytest

from tests.areas import network_with_areas, random_areas
from tests.networks import link, random_demands
from tests.routing.plain_areas import configured_areas
from uspr_core.arrays.encoding import encode
from uspr_core.arrays.graph import DOWN
from uspr_core.domain.policy import Effort, Paths, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.areas import BACKBONE, BOTH_LEVELS, LEVEL_1, LEVEL_2
from uspr_core.domain.topology.failures import FailureKind, single_failures
from uspr_core.domain.topology.network import Anycast, AnycastKind, Network, Router
from uspr_core.domain.traffic import Traffic
from uspr_core.routing.check import check
from uspr_core.routing.failures import sweep
from uspr_core.routing.scenario import Scenario
from uspr_core.solvers.search.allowance import Allowance
from uspr_core.solvers.search.chain import Chain, CoolingSchedule
from uspr_core.solvers.search.ecmp import dags
from uspr_core.solvers.search.evaluator import SplitEvaluator, evaluator_of
from uspr_core.solvers.search.guard import Ceilings, Guard
from uspr_core.solvers.search.tuning import TUNING
from uspr_core.solvers.solve import solve

SEEDS = range(int(os.environ.get("USPR_SEEDS", 12)))


def with_a_lan_and_merged_levels(seed):
    """IS-IS with a LAN in both levels, and one metric for both on every other interface that has two."""
    network, rng = random_areas(2 * seed + 1, size=4), random.Random(seed)
    links = list(network.links)
    for member in rng.sample([one.name for one in network.routers], 3):
        for area in (LEVEL_1, LEVEL_2):
            links += [
                link(member, "lan", weight=rng.randint(1, 5), area=area),
                link("lan", member, weight=0, area=area),
            ]
    network = Network(
        routers=[*network.routers, Router(name="lan", is_lan=True)], links=links, protocol="isis"
    )
    merged = []
    for number, (first, *rest) in enumerate(network.rows_by_id().values()):
        is_merged = rest and number // 2 % 2
        merged += (
            [links[first].model_copy(update={"area": BOTH_LEVELS})]
            if is_merged
            else [links[row] for row in (first, *rest)]
        )
    return Network(**dict(network) | {"links": merged})


def with_subnets_in_ranges(seed):
    """Each range also covers the subnets of its area's circuits, whose costs are the metrics."""
    network = configured_areas(seed + 100)
    ends = [(network.links[a], network.links[b]) for a, b in network.circuits()]

    def widened(one):
        subnets = tuple((a.id, b.id) for a, b in ends if a.area == one.inside)
        return one.model_copy(update={"subnets": subnets, "prefixes": one.prefixes[-1:]})

    borders = [one.model_copy(update={"ranges": tuple(map(widened, one.ranges))}) for one in network.borders]
    return network.model_copy(update={"borders": tuple(borders)})


NETWORKS = [random_areas, configured_areas, with_subnets_in_ranges, with_a_lan_and_merged_levels]


def problem_on(network, seed, **rules):
    routers = [router.name for router in network.routers if not router.is_lan]
    demands = random_demands(seed, network) | {
        (name, one.name): 7.0 for name in routers for one in network.anycast
    }
    return Problem(network, demands, Policy(**{"paths": "split", "max_weight": 12} | rules))


def assert_loads_are_exact(problem, encoding, weights, mbps, failed=()):
    down = {problem.network.links[row].id for row in failed}
    exact = Scenario(problem.network, problem.demands, encoding.to_network(weights), down).loads_mbps
    assert encoding.to_network_loads(mbps) == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("make", NETWORKS)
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


@pytest.mark.parametrize("make", NETWORKS)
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


@pytest.mark.parametrize("seed", SEEDS)
def test_externals_leave_by_the_exits_that_routers_choose_under_either_rule(seed):
    network, rng = random_areas(2 * seed, size=5), random.Random(seed)
    exits = {one.name: rng.randint(0, 3) for one in rng.sample(network.routers, 3)}
    outside = Anycast(name="outside", exits=exits, kind=AnycastKind.EXTERNAL)
    problem = problem_on(Network(**dict(network) | {"anycast": [outside], "is_rfc_1583": seed % 2}), seed)
    encoding = encode(problem)
    evaluator, weights = SplitEvaluator(encoding.instance), encoding.instance.current.copy()
    for row in rng.choices(range(len(network.links)), k=6):
        weights[row] = rng.randint(1, 12)
        assert_loads_are_exact(
            problem, encoding, weights, evaluator.loads(weights) / evaluator.units_per_mbps
        )


RULES = {
    "unique": {"paths": "unique"},
    "two next hops": {"max_paths": 2, "max_weight": 2},
    "latency": {"max_stretch": 2.5},
}


@pytest.mark.parametrize("rules", RULES)
def test_weights_break_a_rule_just_when_the_exact_check_says(rules):
    seen = set()
    for seed in SEEDS:
        network, rng = random_areas(seed, max_weight=2), np.random.default_rng(seed)
        links = [one.model_copy(update={"delay_ms": 1.0}) for one in network.links]
        network = network.model_copy(update={"links": tuple(links)})
        problem = Problem(
            network, random_demands(seed, network, 6), Policy(**{"paths": "split"} | RULES[rules])
        )
        evaluator, weights = evaluator_of(encode(problem).instance), np.array(problem.current_weights)
        for row in rng.integers(len(links), size=12):
            weights[row] = rng.integers(1, 1 + min(problem.max_weight, 9))
            is_kept = check(problem, weights.tolist()).acceptable
            assert evaluator.keeps_rules(weights) == is_kept
            seen.add(is_kept)
    assert seen == {True, False}


def test_traffic_must_not_go_to_a_border_router_that_would_drop_it():
    """`lost` sets the attached bit, but its part of level 2 does not reach `t`."""
    circuits = [
        ("s", "lost", LEVEL_1),
        ("s", "border", LEVEL_1),
        ("lost", "x", LEVEL_2),
        ("border", "t", LEVEL_2),
    ]
    network = network_with_areas([(*ends, 10, 100) for ends in circuits])
    problem = Problem(network, {("s", "t"): 10.0}, Policy(paths="split"))
    evaluator = evaluator_of(encode(problem).instance)
    kept = [evaluator.keeps_rules(np.array([weight] + [10] * 7)) for weight in (11, 10, 9, 12)]
    assert kept == [True, False, False, True]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_guard_refuses_just_the_weights_that_pass_a_ceiling_in_some_failure_and_matrix(seed):
    problem, rng = problem_on(configured_areas(seed), seed), np.random.default_rng(seed)
    network, encoding, pairs = problem.network, encode(problem), list(problem.demands)
    traffic, failures = (
        Traffic(tuple(pairs), (None,) * 3, rng.uniform(1, 9, (3, len(pairs)))),
        single_failures(network, FailureKind),
    )
    worst_mbps = sweep(network, problem.current_weights, traffic, failures).worst_mbps

    def admits(ceiling_mbps):
        failed = [encoding.positions(failure) for failure in failures]
        ceilings = Ceilings(
            traffic.mbps, encoding.columns(pairs), failed, encoding.by_link(ceiling_mbps, np.inf)
        )
        return Guard(encoding.instance, [ceilings], lambda _: True).admits(encoding.instance.current)

    assert admits(worst_mbps * 1.001)
    for row in rng.choice([row for row in network.first_rows() if worst_mbps[1, row]], 5):
        lower = worst_mbps * 1.001
        lower[1, row] *= 0.99
        assert not admits(lower)


@pytest.mark.parametrize("paths", Paths)
@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_the_best_of_all_weights_on_a_few_free_links(seed, paths):
    network, rng = random_areas(seed, size=3, max_weight=4), random.Random(seed)
    demands = random_demands(seed, network, 8)
    loads = check(Problem(network, demands), network.deployed_weights()).loads_mbps
    free = rng.sample([row for row, mbps in enumerate(loads) if mbps], 4)
    links = [one.model_copy(update={"locked": row not in free}) for row, one in enumerate(network.links)]
    problem = Problem(
        network.model_copy(update={"links": tuple(links)}), demands, Policy(paths=paths, max_weight=4)
    )
    everything = (
        check(problem, weights)
        for weights in product(*(range(low, high + 1) for low, high in problem.ranges))
    )
    best = min((one.value for one in everything if one.acceptable), default=None)
    solution = solve(problem, Effort(method="search", threads=1, moves=20_000, seed=seed))
    assert solution.peak_utilization == pytest.approx(best)


def test_a_link_inside_an_area_is_relieved_by_a_metric_of_the_backbone():
    area = "0.0.0.1"
    circuits = [
        ("s", "b1", BACKBONE, 1, 100),
        ("s", "b2", BACKBONE, 9, 100),
        ("b1", "t", area, 1, 10),
        ("b2", "t", area, 1, 100),
    ]
    problem = Problem(network_with_areas(circuits, planned_area=BACKBONE), {("s", "t"): 20.0}, Policy())
    solution = solve(problem, Effort(method="search", threads=1, moves=2000))
    assert solution.peak_utilization == pytest.approx(0.2)
