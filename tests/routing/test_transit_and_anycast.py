"""Routers without transit and anycast destinations, in the exact check and in the rollout."""

import random
from itertools import pairwise

import pytest

from tests.networks import circuit, link, network_of, with_roles
from tests.planning.cases import states
from tests.routing.oracle import referee_links
from tests.routing.plain import forwarding_tables, link_loads, peak_utilization
from tests.small_problems import network_with_roles
from uspr_core.domain.policy import LinkRule, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.failures import FailureKind, single_failures
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.rollout import ordering
from uspr_core.planning.rollout.steps import plan_rollback, plan_rollout
from uspr_core.routing.check import check
from uspr_core.routing.drains import closed_links
from uspr_core.routing.failures import failure_outcomes
from uspr_core.routing.transition import stages

LINE = network_of(*circuit("a", "b"), *circuit("b", "c"), *circuit("c", "d"))


def roles_of(referee, network):
    return referee.Roles(network.without_transit(), {one.name: list(one.exits) for one in network.anycast})


def test_on_300_networks_the_referee_confirms_the_loads_and_finds_no_step_that_can_loop(referee, monkeypatch):
    monkeypatch.setattr(ordering, "MAX_TRIALS", 30)
    needed_for_anycast = 0
    for seed in range(300):
        rng, (network, demands) = random.Random(seed), network_with_roles(seed, routers=6 + seed % 7)
        links, roles, start = (
            referee_links(referee, network),
            roles_of(referee, network),
            network.deployed_weights(),
        )
        problem = Problem(network, demands, Policy(survive=["links"] * (seed % 5 == 0)))
        findings, tables = check(problem, start), referee.forwarding(links, start, roles)
        score = referee.score(links, start, [demands], roles)
        assert findings.loads_mbps == pytest.approx(referee.link_loads(links, tables, demands))
        assert (findings.tied_pairs, findings.tied_demands) == (score["tied_pairs"], score["tied_demands"])
        if problem.policy.survive:
            worst = referee.worst_failure(links, start, [demands], roles, members=True)
            assert findings.value == pytest.approx(max(worst, score["peak_utilization"]))

        goal = tuple(rng.randint(1, 60) if rng.random() < 0.2 else weight for weight in start)
        there = plan_rollout(problem, start, goal)
        walked = list(states(problem, start, there.steps))
        assert walked[-1] == goal
        assert list(states(problem, goal, plan_rollback(problem, start, there).steps)) == walked[::-1]
        assert not any(referee.may_loop(links, *pair, roles) for pair in pairwise(walked))
        for step, weights in zip(there.steps[::3], walked[1::3], strict=True):
            peak = referee.score(links, weights, [demands], roles)["peak_utilization"]
            assert step.peak_utilization == pytest.approx(peak)

        if seed < 40:
            unaware = Problem(network.model_copy(update={"anycast": ()}), {})
            blind = pairwise(states(problem, start, plan_rollout(unaware, start, goal).steps))
            needed_for_anycast += any(referee.may_loop(links, *pair, roles) for pair in blind)
    assert needed_for_anycast


@pytest.mark.parametrize("seed", range(30))
def test_with_costs_and_lans_repaired_tables_give_what_fresh_ones_give(seed):
    rng, (network, demands) = random.Random(seed), network_with_roles(seed, routers=7, costs=9, has_lan=True)
    weights, failures = list(network.deployed_weights()), single_failures(network, FailureKind)
    for failure, outcome in zip(failures, failure_outcomes(network, weights, demands, failures), strict=True):
        fresh = link_loads(network, forwarding_tables(network, weights, failure.links), demands)
        assert outcome.peak_utilization == pytest.approx(peak_utilization(network, fresh.mbps))
        dead = failure.name if failure.kind == "routers" else None
        at_dead_exit = sum(mbps for (router, _), mbps in fresh.exit_mbps.items() if router == dead)
        assert outcome.cut_off_mbps == pytest.approx(fresh.cut_off_mbps + at_dead_exit)

    settable = [index for index, weight in enumerate(weights) if weight]
    steps = [(rng.choice(settable), rng.randint(1, 12)) for _ in range(20)]
    _, *walked = stages(network, Traffic.of(demands), tuple(weights), steps)
    for (index, weight), stage in zip(steps, walked, strict=True):
        weights[index] = weight
        fresh = link_loads(network, forwarding_tables(network, weights), demands)
        assert stage.loads_mbps[0] == pytest.approx(fresh.mbps, abs=1e-9)
    # The exact replay raises if the planner's graph, which is made in another way, lets a loop through.
    assert plan_rollout(Problem(network, demands), network.deployed_weights(), tuple(weights)).steps


@pytest.mark.parametrize(
    ("cost", "without_transit", "at_b", "tied"),
    [(0, "", 60, 0), (19, "", 60, 0), (20, "", 30, 1), (21, "", 0, 0), (21, "b", 60, 0), (21, "c", 60, 0)],
)
def test_traffic_leaves_by_the_exit_with_the_least_distance_plus_cost(cost, without_transit, at_b, tied):
    network = with_roles(LINE, without_transit, internet={"b": cost, "d": 0})
    findings = check(Problem(network, {("a", "internet"): 60.0}), network.deployed_weights())
    assert (findings.exit_mbps["b", "internet"], findings.exit_mbps["d", "internet"]) == (at_b, 60 - at_b)
    assert (findings.total_load, findings.tied_demands) == (60 + 2 * (60 - at_b), tied)
    if tied:
        assert findings.ties[0].paths == (("a-b",), ("a-b", "b-c", "c-d"))


def test_a_router_without_transit_sends_and_receives_and_is_no_way_round():
    network = with_roles(network_of(*circuit("a", "b"), *circuit("b", "c"), link("a", "c", weight=99)), "b")
    demands = {("a", "b"): 1.0, ("b", "c"): 2.0, ("a", "c"): 4.0, ("c", "a"): 8.0}
    problem = Problem(network, demands, Policy(links={"a-c": LinkRule(drained=True)}))
    findings = check(problem, (10, 10, 10, 10, 65535))
    assert (findings.loads_mbps, findings.violations) == ((1, 0, 2, 0, 4), ("8 Mbit/s have no path",))
    assert not closed_links(problem)


def test_an_exits_cost_is_not_taken_for_the_metric_that_removes_a_link():
    network = with_roles(LINE.with_weights([1] * 6), internet={"a": 2**24 - 1, "b": 2**25, "d": 2**24})
    network = with_roles(network, internet=network.anycast[0].exits, far={"a": 2**24 - 1, "d": 0})
    assert len(plan_rollout(Problem(network, {}), (1,) * 6, (1, 20, 1, 1, 1, 1)).steps) > 1


def test_a_narrow_path_to_a_prefix_counts_the_prefixs_metric_once():
    chain = with_roles(
        network_of(*(link(f"r{n}", f"r{n + 1}", weight=63) for n in range(15))), far={"r15": 63}
    )
    assert not check(Problem(chain, {}, Policy(protocol="isis-narrow")), chain.deployed_weights()).violations
