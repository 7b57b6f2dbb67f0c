"""Plans for a target, held against plain routing and brute force."""

import random
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pytest

from tests.networks import circuit, network_of, random_demands, random_network
from tests.planning.cases import changed, hourly, proposal_from, triangle
from tests.routing.plain import forwarding_tables, link_loads
from uspr_core.domain.policy import Effort, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.failures import FailureKind, single_failures
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.aim import Aim
from uspr_core.planning.choice import is_worth_a_change
from uspr_core.planning.decide import decide
from uspr_core.planning.front import find_front
from uspr_core.routing.check import check

EFFORT = Effort(method="search", threads=1, moves=10_000)


def planned(network, window, effort=EFFORT, executor=None, **policy):
    aim = Aim(Problem(network, window.planning_matrix(50), Policy(percentile=50, **policy)), window)
    return proposal_from(aim, find_front(aim, effort, executor=executor))


def worst_utilization(network, window, weights, kinds):
    cuts = [(), *(failure.links for failure in single_failures(network, kinds))]
    tables = [list(forwarding_tables(network, weights, cut)) for cut in cuts]
    matrices = [dict(zip(window.pairs, row, strict=True)) for row in window.mbps.tolist()]
    mbps = [link_loads(network, each, matrix).mbps for each in tables for matrix in matrices]
    return np.max(mbps, axis=0) / [link.capacity_mbps for link in network.links]


def excess(network, window, weights, target, kinds):
    return np.maximum(worst_utilization(network, window, weights, kinds) - target, 0).sum()


@pytest.mark.parametrize("paths", ["unique", "split"])
def test_one_hour_above_the_target_is_enough_for_a_plan_although_the_planning_matrix_meets_it(paths):
    plan = planned(triangle(), hourly([("a", "b")], [[10], [10], [90]]), target_utilization=0.8, paths=paths)
    assert (plan.deployed_excess, plan.excess, len(plan.changes)) == (pytest.approx(0.1), 0, 1)
    assert plan.evidence.decision.target == "met"


def test_demands_that_peak_in_different_hours_need_no_plan():
    window = hourly([("a", "b"), ("c", "b")], [[70, 0], [70, 70], [0, 70]])
    network = network_of(*circuit("a", "m", 400), *circuit("c", "m", 400), *circuit("m", "b", 180))
    plan = planned(network, window, target_utilization=0.8, growth=1)
    assert (plan.excess, plan.changes) == (0, ())


@pytest.mark.parametrize(("target", "left"), [(0.8, 0), (0.6, 0.1)])
def test_an_overload_that_only_the_planning_matrix_has_is_no_reason_for_a_change(target, left):
    thin = [*circuit("a", "c", 90), *circuit("c", "b", 90)]
    network = network_of(*circuit("a", "b"), *thin, *circuit("s", "a", 400))
    window = hourly([("a", "b"), ("s", "b")], [[70, 0], [0, 70]])
    policy = Policy(target_utilization=target)
    aim = Aim(Problem(network, window.planning_matrix(policy.percentile), policy), window)
    plan = proposal_from(aim, find_front(aim, EFFORT))
    assert plan.deployed_peak_utilization > 1.3
    assert (plan.changes, plan.excess, aim.may_harm) == ((), pytest.approx(left), False)


def test_an_overload_is_cured_although_the_excess_in_failures_stays():
    network = network_of(*triangle().links, *circuit("s", "a", 400))
    window = hourly([("a", "b"), ("s", "b")], [[60, 60]])
    plan = planned(network, window, target_utilization=0.8, survive=["links"], paths="split")
    assert (plan.peak_utilization, plan.excess) == pytest.approx((0.3, plan.deployed_excess))
    assert plan.evidence.decision.excess.relieves_overload


def test_the_gain_on_another_estimate_covers_only_the_failures_to_survive():
    network = network_of(*circuit("a", "b"), *circuit("a", "b", 400, 20, "-thick"))
    window, other = (hourly([("a", "b")], [[mbps]]) for mbps in (90, 95))
    policy = Policy(target_utilization=0.8, survive=["routers"])
    aim = Aim(Problem(network, window.planning_matrix(95), policy), window, other)
    assert decide(aim, find_front(aim, EFFORT)).plan.other_gains == (1,)


def test_a_stuck_link_hides_no_other_and_its_proof_names_the_hour():
    network = network_of(*triangle().links, *circuit("s", "a"))
    window = hourly([("a", "b"), ("s", "a")], [[85, 20], [85, 99]])
    plan = planned(network, window, target_utilization=0.8)
    [proof] = plan.evidence.decision.excess.proofs
    assert (plan.deployed_excess, plan.excess) == pytest.approx((0.24, 0.19))
    assert (proof.links, proof.at, plan.evidence.decision.target) == (("s-a",), window.timestamps[1], "stuck")


def test_a_burst_that_the_hours_average_away_still_rules_a_change_out():
    times = hourly([], [[]]).timestamps
    minutes = tuple(times[0].replace(minute=minute) for minute in (0, 15, 30, 45))
    window = Traffic((("a", "b"), ("c", "b")), minutes, np.array([[90.0, 0], [90, 0], [90, 0], [90, 300]]))
    plan = planned(triangle(), window, target_utilization=0.8)
    assert (plan.changes, plan.excess) == ((), pytest.approx(0.1))


def test_an_executor_searches_too():
    class Counting(ThreadPoolExecutor):
        def submit(self, task, *arguments):
            self.archives = [*getattr(self, "archives", []), *arguments[:1]]
            return super().submit(task, *arguments)

    with Counting(1) as executor:
        window, effort = hourly([("a", "b")], [[90]]), Effort(method="search", threads=1, time_limit=1)
        assert planned(triangle(), window, effort, executor, target_utilization=0.8).excess == 0
    assert executor.archives


@pytest.mark.parametrize("seed", range(12))
def test_the_excess_is_plain_routings_and_no_harmless_single_change_does_better(seed):
    network, rng = random_network(seed, routers=5, chords=2, max_weight=4), random.Random(seed)
    pairs = list(random_demands(seed, network, 8))
    window = hourly(pairs, [[rng.uniform(1, 22) for _ in pairs] for _ in range(3)])
    policy = {
        "target_utilization": 0.4,
        "survive": ["links"],
        "paths": "split",
        "max_weight": 8,
        "max_changes": 2,
    }
    plan, today = planned(network, window, **policy), network.deployed_weights()
    figures = [excess(network, window, weights, 0.4, ["links"]) for weights in (today, plan.metrics)]
    assert [plan.deployed_excess, plan.excess] == pytest.approx(figures)

    def is_harmless(weights):
        return all(
            (worst_utilization(network, window, weights, kinds) <= np.maximum(level, ceiling) + 1e-9).all()
            for (kinds, level), ceiling in zip(rules, ceilings, strict=True)
        )

    rules = ([], 0.4), (FailureKind, 1)
    ceilings = [worst_utilization(network, window, today, kinds) for kinds, _ in rules]
    assert plan.harmless == is_harmless(plan.metrics)
    for link, weight in product(rng.sample(range(len(today)), 5), (1, 3, 8)):
        other = (*today[:link], weight, *today[link + 1 :])
        assert excess(network, window, other, 0.4, ["links"]) > plan.excess - 0.011 or not is_harmless(other)


def test_an_overload_is_cured_although_a_failure_keeps_the_excess_where_it_is():
    ring = [
        *circuit("a", "b", weight=3),
        *circuit("b", "c", weight=2),
        *circuit("c", "d", weight=1),
        *circuit("d", "a", weight=2),
    ]
    window = Traffic.of({("c", "b"): 89.0, ("d", "b"): 26.0, ("b", "a"): 97.0})
    plan = planned(network_of(*ring), window, target_utilization=0.8, survive=["links"], paths="split")
    assert (plan.deployed_peak_utilization, plan.peak_utilization) == (1.15, 0.89)
    assert plan.excess == pytest.approx(plan.deployed_excess)


def test_weights_that_keep_an_overload_are_not_worth_a_change_from_those_that_cure_it():
    second = [*circuit("s", "t"), *circuit("s", "u", 4000), *circuit("u", "t", 4000)]
    network = network_of(*triangle().links, *second)
    demands = {("a", "b"): 110.0, ("s", "t"): 99.0}
    aim = Aim(Problem(network, demands, Policy(target_utilization=0.1)), Traffic.of(demands))
    cured, lower = (check(aim.problem, changed(aim.problem, {link: 30})) for link in ("a-b", "s-t"))
    assert aim.score.of(lower) < aim.score.of(cured)
    assert is_worth_a_change(aim, lower, cured)
    assert not is_worth_a_change(aim, cured, lower)
