"""Tidy metrics: under a guard that objects, and in whole plans."""

import pytest

from tests.networks import circuit, link, network_of, random_demands, random_network
from tests.planning.cases import new_weights, within_capacity
from tests.planning.plan_trial import PATHS, plan_of, planned
from uspr_core.arrays.encoding import encode
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.planning.tidying import tidy
from uspr_core.routing.check import check
from uspr_core.solvers.search.evaluator import SplitEvaluator
from uspr_core.solvers.search.guard import Guard

IDLE = 30


@pytest.mark.parametrize(("harm", "is_late"), [("failure", False), ("failure", True), ("rollout", False)])
def test_idle_changes_are_put_back_beside_one_that_averts_harm(harm, is_late):
    """Only 50 relieves a-b. If a-d is then put back, losing a-c sends the traffic over that thin link."""
    links = [
        link("a", "b", min_weight=10, max_weight=50),
        link("a", "c", 400, 24, locked=True),
        link("c", "b", 400, 25, locked=True),
        link("a", "d", 10, 30),
        link("d", "b", 10, 20, locked=True),
        *(link("b", f"stub{number}") for number in range(IDLE)),
    ]
    encoding, rollouts = encode(Problem(network_of(*links), {("a", "b"): 80.0}, Policy(paths="split"))), []

    def has_safe_rollout(weights):
        rollouts.append(weights)
        return harm == "failure" or encoding.to_network(weights)[3] > 30

    guard = Guard(
        encoding.instance, [within_capacity(encoding, [1])] if harm == "failure" else [], has_safe_rollout
    )
    found = encoding.to_instance((50, 24, 25, 90, 20, *[17] * IDLE))
    direct, _, _, thin, _, *stubs = encoding.to_network(
        tidy(SplitEvaluator(encoding.instance), found, guard, lambda: is_late)
    )
    assert (direct, stubs) == (50, [10] * IDLE)
    assert thin > 30
    assert (len(rollouts) < IDLE) == (harm == "failure")


@pytest.mark.parametrize("raw", [777, 65000])
def test_a_metric_that_only_the_guard_needs_is_round_and_near_the_old_one(raw):
    links = [link("a", "b"), link("a", "c"), link("c", "b")]
    encoding, rollouts = encode(Problem(network_of(*links), {("a", "b"): 80.0}, Policy(paths="split"))), []

    def has_safe_rollout(weights):
        rollouts.append(weights)
        return encoding.to_network(weights)[1] > 92

    guard = Guard(encoding.instance, [], has_safe_rollout)
    found = encoding.to_instance((10, raw, 10))
    tidied = tidy(SplitEvaluator(encoding.instance), found, guard, lambda: False)
    assert encoding.to_network(tidied) == (10, 100, 10)
    assert len(rollouts) < 50


@pytest.mark.parametrize(
    ("old", "detour", "new"), [(10, 10, 25), (100, 100, 250), (1000, 510, 1100), (10, 14, 30)]
)
def test_a_metric_is_round_near_the_old_one_and_clear_of_the_route_change(old, detour, new):
    thick = [link(*ends, 400, detour, locked=True) for ends in ("ac", "cb")]
    assert new_weights(plan_of([link("a", "b", weight=old), *thick], {"ab": 80.0})) == {"a-b": new}


def test_a_round_metric_does_not_tie_routers_that_have_no_traffic_today():
    """From 31 on, the traffic to b goes by c. At 40, the two ways from d to a tie."""
    fixed = [link("a", "b", 50), link("d", "c", weight=30), link("c", "b"), link("c", "a")]
    links = [link("d", "a"), *(one.model_copy(update={"locked": True}) for one in fixed)]
    plan = plan_of(links, {"db": 45.0})
    assert (new_weights(plan), plan.tied_pairs) == ({"d-a": 35}, 0)


def test_a_tie_that_is_wanted_stays_and_symmetric_links_move_together():
    fixed = [*circuit("a", "c", weight=13, locked=True), *circuit("c", "b", weight=14, locked=True)]
    plan = plan_of([*circuit("a", "b"), *fixed], {"ab": 80.0}, paths="split", symmetric=True)
    assert new_weights(plan) == {"a-b": 27, "b-a": 27}


def test_a_circuit_that_must_become_symmetric_takes_one_of_its_two_weights():
    links = [link("a", "b", weight=13), link("b", "a", weight=17), *circuit("a", "c"), *circuit("c", "b")]
    plan = plan_of(links, {"ac": 10.0}, symmetric=True)
    assert new_weights(plan) in ({"a-b": 17}, {"b-a": 13})


@PATHS
@pytest.mark.parametrize("seed", range(4))
def test_no_change_can_be_put_back_without_losing_gain_or_breaking_a_rule(paths, seed):
    network = random_network(seed, routers=9, chords=8, max_weight=30)
    policy = Policy(paths=paths, max_changes=8, safe_utilization=1000)
    problem = Problem(network, random_demands(seed, network, 30), policy)
    plan = planned(problem)
    assert plan.changes
    for index, (old, new) in enumerate(zip(problem.current_weights, plan.metrics, strict=True)):
        back = check(problem, (*plan.metrics[:index], old, *plan.metrics[index + 1 :]))
        assert old == new or not back.acceptable or back.value > plan.value
