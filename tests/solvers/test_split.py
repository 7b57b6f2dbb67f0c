"""Solving where demands may use equal-cost paths."""

import random
from dataclasses import replace

import pytest

from tests.brute_force import best_weights
from tests.networks import circuit, link, network_of, random_demands, random_network
from tests.planning.cases import aim_of
from tests.small_problems import with_splitting
from uspr_core.domain.errors import InputError
from uspr_core.domain.policy import Effort, Policy
from uspr_core.domain.problem import Problem
from uspr_core.planning.decide import decide
from uspr_core.planning.front import find_front
from uspr_core.readers.inputs import read_inputs
from uspr_core.routing.check import check
from uspr_core.solvers.solve import solve

EFFORT = Effort(method="search", threads=1, moves=20_000)
THREE_WAYS = network_of(
    *(
        each
        for weight, via in enumerate("xyz", 5)
        for ends in (("a", via), (via, "b"))
        for each in circuit(*ends, 50, weight, delay_ms=weight)
    )
)


def solved(network=THREE_WAYS, demands=None, effort=EFFORT, **rules):
    problem = Problem(network, demands or {("a", "b"): 90.0}, Policy(paths="split", **rules))
    solution = solve(problem, effort)
    assert not solution.weights or check(problem, solution.metrics).acceptable
    return solution


@pytest.mark.parametrize("method", ["search", "auto"])
def test_a_demand_larger_than_any_path_is_split_and_the_flow_bound_proves_it(method):
    solution = solved(effort=EFFORT.overridden(method=method), max_utilization=1)
    assert (solution.status, solution.value, solution.is_certified) == ("optimal", 0.6, True)


@pytest.mark.parametrize(
    ("rules", "value"),
    [
        ({"max_changes": 0}, 1.8),
        ({"max_changes": 1}, 0.9),
        ({"max_changes": 3, "symmetric": True}, 0.9),
        ({"max_delay_ms": 12}, 0.9),
        ({"max_paths": 1}, 1.8),
        ({"max_paths": {"a": 2}}, 0.9),
        ({"max_paths": {"b": 1}}, 0.6),
        ({"links": {"a-z": {"drained": True}}}, 0.9),
        ({"links": {"a-x": {"max_weight": 1}, "x-b": {"max_weight": 1}, "a-y": {"min_weight": 2}}}, 0.9),
        ({"survive": ["links"]}, 0.9),
        ({"objective": "residual", "max_utilization": 0.7}, 180),
    ],
)
def test_each_rule_of_the_policy_holds_with_splitting(rules, value):
    assert solved(**rules).value == pytest.approx(value)


def test_narrow_metrics_limit_every_path():
    chain = [each for index in range(29) for each in circuit(f"r{index}", f"r{index + 1}", weight=63)]
    solution = solved(network_of(*chain), {("r0", "r1"): 1.0}, protocol="isis-narrow", min_weight=30)
    assert solution.status == "optimal"
    assert max(sum(solution.metrics[::2]), sum(solution.metrics[1::2])) <= 960


def test_parallel_drained_links_that_must_tie_are_no_obstacle():
    network = network_of(link("a", "b", weight=65535), link("a", "b", weight=65535, id="second"))
    assert solved(network).value == 0.45


def test_traffic_that_does_not_fit_even_when_split_is_infeasible():
    assert solved(max_utilization=0.5).status == "infeasible"


@pytest.mark.parametrize("method", ["obm", "dbm", "benders"])
def test_the_methods_that_assume_one_path_refuse(method):
    with pytest.raises(InputError, match=r"assumes one shortest path for each demand.*the rule paths"):
        solved(effort=Effort(method=method))


@pytest.mark.parametrize("seed", range(25))
def test_the_search_finds_the_brute_force_optimum_and_claims_no_more(seed):
    problem = with_splitting(seed)
    best, solution = best_weights(problem), solve(problem, EFFORT)
    assert best is None or (solution.lower_bound or 0) <= best.value * (1 + 1e-9)
    # The search does not look for a peak that is low only because traffic is lost.
    if best is None or not check(problem, best.weights).stranded_mbps:
        assert solution.value == (best and pytest.approx(best.value, rel=1e-4))


def test_the_search_finds_the_brute_force_optimum_within_each_routers_limit():
    bound_by_a_limit = 0
    for seed in range(16):
        free, rng = with_splitting(seed), random.Random(seed)
        limits = {one.name: rng.choice([1, 1, 2]) for one in free.network.routers if not one.is_lan}
        problem = replace(free, policy=free.policy.overridden(max_paths=limits))
        best, solution = best_weights(problem), solve(problem, EFFORT)
        assert best is None or (solution.lower_bound or 0) <= best.value * (1 + 1e-9), seed
        if best is None or not check(problem, best.weights).stranded_mbps:
            assert solution.value == (best and pytest.approx(best.value, rel=1e-4)), seed
        if (unlimited := best_weights(free)) and (best is None or best.value > unlimited.value * (1 + 1e-9)):
            assert not check(problem, unlimited.weights).acceptable, seed
            bound_by_a_limit += 1
    assert bound_by_a_limit >= 3


def test_deployed_weights_beyond_a_limit_need_not_go_but_a_plan_keeps_the_limit():
    network = THREE_WAYS.with_weights([10] * len(THREE_WAYS.links))
    aim = aim_of(Problem(network, {("a", "b"): 90.0}, Policy(paths="split", max_paths=2)))
    assert (aim.deployed.acceptable, aim.must_change_reason) == (False, None)
    assert not decide(aim, find_front(aim, EFFORT)).decision.changes
    capacities = [
        one.model_copy(update={"capacity_mbps": 5}) if one.id == "a-z" else one for one in network.links
    ]
    aim = aim_of(Problem(network_of(*capacities), aim.problem.demands, Policy(paths="split", max_paths=1)))
    plan = decide(aim, find_front(aim, EFFORT)).plan.findings
    assert (plan.tied_demands, plan.peak_utilization) == (0, 1.8)


def test_one_seed_and_one_count_of_moves_give_one_front():
    network = random_network(3, routers=12, chords=14)
    problem = Problem(network, random_demands(3, network), Policy(paths="split"))
    first, again, other = (
        find_front(aim_of(problem), EFFORT.overridden(seed=seed)).front for seed in (1, 1, 2)
    )
    assert first == again != other
    assert first[0].changes == 0 < first[-1].tied_demands


def test_one_change_relieves_a_network_whose_ties_unique_paths_cannot_afford_to_remove(datasets, referee):
    topology, demands = (datasets / "data" / "repetita" / f"rf1755.{kind}" for kind in ("graph", "demands"))
    network, traffic = read_inputs(topology, [demands])
    solution = solved(network, traffic.planning_matrix(95), max_changes=1)
    score = referee.score(
        referee.read_topology(topology), list(solution.metrics), referee.read_matrices(demands)
    )
    assert score["changed_weights"] == 1
    assert solution.value == pytest.approx(score["peak_utilization"])
    assert solution.value < 1.28
