"""Claims that a target cannot be met, against the loads under all the weights that a policy allows."""

from itertools import permutations

import pytest

from tests.networks import circuit, network_of
from tests.planning.hours import START, all_weights, hourly_problem, hours_of
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.failures import single_failures
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.target_floors import target_floors
from uspr_core.routing.check import check
from uspr_core.routing.failures import sweep
from uspr_core.routing.loads import utilizations
from uspr_core.routing.scenario import Scenario


def floors_of(problem, hours):
    failures = single_failures(problem.network, problem.policy.survive)
    today = sweep(problem.network, problem.current_weights, hours, failures)
    return target_floors(problem, hours, today, failures)


def hottest_in_its_state(problem, hours, floor, weights):
    network, hour = problem.network, hours.timestamps.index(floor.at)
    demands = dict(zip(hours.pairs, hours.mbps[hour], strict=True))
    down = floor.failure.links if floor.failure else ()
    utilization = utilizations(network, Scenario(network, demands, weights, down).loads_mbps)
    pairs = zip(network.links, utilization, strict=True)
    return max(share for link, share in pairs if floor.demand or link.id in floor.links)


@pytest.mark.parametrize("has_areas", [False, True])
def test_no_acceptable_weights_bring_the_links_below_their_floor_in_its_failure_and_hour(has_areas):
    tight = in_failures = 0
    for seed in range(12):
        problem, hours = hourly_problem(seed, has_areas)
        if not (floors := floors_of(problem, hours)):
            continue
        intact = Problem(problem.network, problem.demands, problem.policy.overridden(survive=()))
        allowed = [one for one in all_weights(problem) if check(intact, one).acceptable]
        for floor in floors[:3] if allowed else ():
            least = min(hottest_in_its_state(problem, hours, floor, weights) for weights in allowed)
            assert problem.policy.target_utilization < floor.utilization <= least * (1 + 1e-9), seed
            tight += floor.utilization == pytest.approx(least)
            in_failures += floor.failure is not None
    assert tight >= 5
    assert in_failures >= 3


def test_a_floor_names_the_failure_the_hour_and_the_links():
    network = network_of(*circuit("a", "b"), *circuit("b", "c", 1000), *circuit("a", "c", 200))
    hours = hours_of([("a", "c")], [[70], [90], [50]])
    policy = Policy(target_utilization=0.8, survive=["links"])
    [floor] = floors_of(Problem(network, {("a", "c"): 70.0}, policy), hours)
    assert (floor.links, floor.failure.name, floor.at) == (("a-b",), "a-c", hours.timestamps[1])
    assert floor.utilization == pytest.approx(0.9)
    assert not floors_of(
        Problem(network, {("a", "c"): 70.0}, policy.overridden(target_utilization=0.9)), hours
    )


def test_the_flow_bound_shows_what_no_cut_does():
    """Okamura and Seymour's network: every cut has room for its traffic, and the links together do not."""
    network = network_of(*(link for a in "ab" for b in "xyz" for link in circuit(a, b)))
    demands = dict.fromkeys([*permutations("ab"), *permutations("xyz", 2)], 100.0)
    problem = Problem(network, demands, Policy(target_utilization=1.1, paths="split"))
    [floor] = floors_of(problem, Traffic.of(demands, START))
    assert (floor.utilization, floor.at, floor.failure) == (pytest.approx(4 / 3), START, None)


def test_locks_that_keep_traffic_on_a_link_are_a_reason():
    ends = ("ab", "bc", "ac")
    network = network_of(*(link for a, b in ends for link in circuit(a, b, locked=True)))
    hours = hours_of([("a", "c")], [[70], [90]])
    [floor] = floors_of(
        Problem(network, {("a", "c"): 70.0}, Policy(target_utilization=0.8, paths="split")), hours
    )
    assert (floor.links, floor.proof, floor.at) == (("a-c",), "locks", hours.timestamps[1])
