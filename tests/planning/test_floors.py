"""Floors against the loads under all the weights that a policy allows."""

import random
from itertools import product

import numpy as np
import pytest

from tests.brute_force import best_weights
from tests.networks import circuit, network_of, random_demands, random_network, with_roles
from tests.planning.plan_trial import routed
from tests.small_problems import network_with_roles, small_problem, with_failures, with_splitting
from uspr_core.domain.policy import LinkRule, Policy
from uspr_core.domain.problem import Problem
from uspr_core.planning.floors import find_floors
from uspr_core.routing.check import check
from uspr_core.routing.scenario import Scenario

SPLIT_UP_TO_6 = Policy(paths="split", max_weight=6)
ROUNDING = 1 + 1e-9


def floors_of(problem):
    return find_floors(problem, check(problem, problem.current_weights), 0)


def all_weights(problem):
    return product(*(range(low, high + 1) for low, high in problem.ranges))


def all_loads(problem):
    return [Scenario(problem.network, problem.demands, one).loads_mbps for one in all_weights(problem)]


def least(problem, floor, loads):
    """Of the hottest of the floor's links."""
    links = [(index, link) for index, link in enumerate(problem.network.links) if link.id in floor.links]
    return min(max(mbps[index] / link.capacity_mbps for index, link in links) for mbps in loads)


def tight_floors(problems, is_wanted):
    """Hold the highest wanted floor of each problem against its optimum, and count those that reach it."""
    tight = 0
    for number, problem in enumerate(problems):
        floors = [floor.utilization for floor in floors_of(problem) if is_wanted(floor)]
        if floors and (best := best_weights(problem)):
            assert max(floors) <= best.value * ROUNDING, number
            tight += max(floors) == pytest.approx(best.value)
    return tight


def under(problem, **rules):
    return Problem(problem.network, problem.demands, problem.policy.overridden(**rules))


def test_no_weights_bring_the_peak_below_a_floor():
    assert tight_floors(
        (under(with_splitting(seed), survive=(), objective="peak") for seed in range(20)), bool
    )


def test_no_unique_paths_bring_the_peak_below_a_whole_demands_floor():
    problems = (under(small_problem(seed), objective="peak") for seed in range(12))
    assert tight_floors(problems, lambda floor: floor.proof == "whole_demand")


def test_no_weights_bring_the_peak_after_the_worst_failure_below_a_floor():
    assert tight_floors(map(with_failures, range(20)), lambda floor: floor.failure)


@pytest.mark.parametrize("kind", ["links", "routers"])
def test_no_weights_bring_links_below_their_floor_in_the_failure_that_it_names(kind):
    tight = 0
    for seed in range(20):
        network, demands = network_with_roles(seed, 6, costs=3, has_lan=seed % 2)
        demands = dict(random.Random(seed).sample(sorted(demands.items()), 3))
        rules = {
            link.id: LinkRule(locked=True)
            for link in random.Random(seed).sample(network.links, len(network.links) - 2)
        }
        problem = Problem(
            network,
            demands,
            Policy(paths="split", max_weight=3, links=rules, survive=[kind]),
        )
        for floor in (floor for floor in floors_of(problem) if floor.failure):
            down = {index for index, link in enumerate(network.links) if link.id in floor.failure.links}
            lowest = least(problem, floor, [routed(problem, one, down) for one in all_weights(problem)])
            assert floor.utilization <= lowest * ROUNDING, seed
            tight += floor.utilization == pytest.approx(lowest)
    assert tight


def test_a_whole_demand_fills_some_link_of_its_own_path_to_its_floor():
    tight = 0
    for seed in range(10):
        network = random_network(seed, routers=4, chords=1, max_weight=3)
        rules = {link.id: LinkRule(locked=True) for link in network.links[3:]}
        problem = Problem(network, random_demands(seed, network, 3), Policy(max_weight=4, links=rules))
        capacity_mbps = np.array([link.capacity_mbps for link in network.links])
        for floor in (floor for floor in floors_of(problem) if floor.demand):
            alone = Problem(network, {floor.demand: (mbps := problem.demands[floor.demand])})
            loads = (routed(alone, one) for one in all_weights(problem))
            lowest = min(
                ((one / capacity_mbps).max() for one in loads if set(one) == {0, mbps}), default=np.inf
            )
            assert floor.utilization <= lowest * ROUNDING, seed
            tight += floor.utilization == pytest.approx(lowest)
    assert tight


def test_no_allowed_weights_bring_links_below_their_floor_under_locks_and_without_transit():
    tight = 0
    for seed in range(15):
        network, demands = network_with_roles(seed, 6, costs=3, has_lan=seed % 2)
        fixed = random.Random(seed).sample(network.links, len(network.links) - 2)
        rules = {link.id: LinkRule(locked=True) for link in fixed}
        problem = Problem(network, demands, Policy(paths="split", max_weight=6, links=rules))
        if Scenario(network, demands, problem.current_weights).cut_off_mbps:
            continue  # No weights are acceptable.
        loads = all_loads(problem)
        for floor in floors_of(problem):
            lowest = least(problem, floor, loads)
            assert floor.utilization <= lowest * ROUNDING, seed
            tight += floor.proof == "locks" and floor.utilization == pytest.approx(lowest)
    assert tight > 20


def test_no_weights_that_spare_links_without_capacity_bring_links_below_their_floor():
    raised = 0
    for seed in range(15):
        rng = random.Random(seed)
        network, demands = network_with_roles(seed, 6, costs=3, has_lan=seed % 2)
        demands = dict(rng.sample(sorted(demands.items()), 4))
        today = Scenario(network, demands, [link.weight for link in network.links])
        if today.cut_off_mbps:
            continue  # No weights are acceptable.
        dark = rng.sample([index for index, mbps in enumerate(today.loads_mbps) if not mbps], 4)
        free = [dark[0], rng.randrange(len(network.links))]
        links = [link.model_copy(update={"locked": i not in free}) for i, link in enumerate(network.links)]
        lit = Problem(network.model_copy(update={"links": tuple(links)}), demands, SPLIT_UP_TO_6)
        for index in dark:
            links[index] = links[index].model_copy(update={"capacity_mbps": 0.0})
        problem = Problem(network.model_copy(update={"links": tuple(links)}), demands, SPLIT_UP_TO_6)
        loads = [one for one in all_loads(problem) if not any(one[index] for index in dark)]
        when_lit = floors_of(lit)
        for floor in floors_of(problem):
            assert floor.utilization <= least(problem, floor, loads) * ROUNDING, seed
            others = [one.utilization for one in when_lit if set(one.links) & set(floor.links)]
            raised += floor.utilization > max(others, default=0) * ROUNDING
    assert raised


def site(seed):
    """Two routers with an uplink each and a thin link between them, and a stub on the core."""
    rng = random.Random(seed)
    inner = circuit("s", "t", rng.choice([10, 40]), 1)
    uplinks = [*circuit("s", "u", 100, 1, locked=True), *circuit("t", "v", rng.choice([80, 100]), 1)]
    core = [*circuit("u", "v", 1000, 1, locked=True), *circuit("u", "w", 200, 1, locked=True)]
    exits = {"net": {"w": 0, "v": 0}} if seed % 2 else {}
    network = with_roles(network_of(*inner, *uplinks, *core), **exits)
    pairs = ["su", "tv", "sw", "ws", *[("s", "net")] * len(exits)]
    demands = {tuple(pair): float(rng.randint(30, 50)) for pair in pairs}
    return Problem(network, demands, Policy(paths="split", max_weight=4))


@pytest.mark.parametrize("seed", range(4))
def test_the_floors_hold_for_a_site_with_a_thin_link_inside(seed):
    floors, loads = floors_of(problem := site(seed)), all_loads(problem)
    assert all(floor.utilization <= least(problem, floor, loads) * ROUNDING for floor in floors)
    assert {"s-u", "w-u"} <= {link for floor in floors for link in floor.links}
