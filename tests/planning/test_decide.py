"""The decision on weights that the test gives in place of a search."""

import pytest

from tests.networks import link, network_of
from tests.planning.cases import aim_of, found_at, proposal_of, triangle
from uspr_core.domain.catalogue import decision as wordings
from uspr_core.domain.errors import RefusedError
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.decide import decide

FULL = {("a", "b"): 100.0}
TWINS = network_of(link("a", "b"), link("a", "b", id="twin"))
THIN = [link("a", "d", 10, 20), link("d", "b", 10, 20)]
"""Beside the triangle. Once a-b weighs more than this way by d, losing c overloads it."""


def decided(network, *points, policy=None, demands=FULL, **solved):
    problem = Problem(network, demands, Policy(**policy or {}))
    return decide(aim_of(problem), found_at(problem, *points, **solved))


def test_a_small_gain_is_no_change_and_the_decision_gives_the_figures():
    decision, plan = decided(triangle(), {"a-b": 30}, policy={"least_gain": 0.8})
    assert (decision.reason, decision.changes, plan.findings.changes) == ("little_gain", 0, 0)
    assert (decision.score, decision.best_score, decision.best_gain) == (1, 0.25, 0.75)


@pytest.mark.parametrize(
    ("policy", "reason", "before", "after"),
    [
        ({}, "gain", 1, 0.25),
        ({"objective": "residual", "max_utilization": 0.5}, "must_change", 100, 200),
    ],
)
def test_the_decision_is_in_the_objectives_terms(policy, reason, before, after):
    decision, _ = decided(triangle(), {"a-b": 30}, policy=policy)
    assert (decision.reason, decision.deployed_score, decision.score) == (reason, before, after)


def test_with_failures_to_survive_a_gain_in_the_intact_network_is_none():
    decision, _ = decided(triangle(), {"a-b": 30}, policy={"survive": ["links"]})
    assert (decision.changes, decision.value) == (0, 1)


@pytest.mark.parametrize("bound", [0.9, None])
def test_ties_that_beat_unique_routing_stay(bound):
    decision, _ = decided(TWINS, {"twin": 11}, lower_bound=bound)
    assert (decision.changes, decision.value, decision.lower_bound) == (0, 0.5, bound)


def test_a_policy_can_demand_unique_paths_at_a_stated_cost():
    decision, _ = decided(TWINS, {"twin": 11}, policy={"require_unique_paths": True})
    assert (decision.reason, decision.must_change) == ("must_change", wordings.ties_must_go(1))
    assert (decision.changes, decision.deployed_value, decision.value) == (1, 0.5, 1)


def test_weights_that_break_the_policy_change_without_a_gain():
    decision, _ = decided(triangle(15), {"a-b": 12, "b-a": 12}, policy={"max_weight": 12})
    assert (decision.reason, decision.changes, decision.value) == ("must_change", 2, 1)
    assert (decision.must_change.is_a(wordings.policy_is_broken), decision.must_change.data["more"]) == (
        True,
        1,
    )


def test_the_solvers_reason_is_passed_on_when_the_budget_cannot_remove_the_ties():
    reason, traffic = "It took 1 change at the fewest found.", Traffic.of(FULL)
    proposal = proposal_of(triangle(20), traffic, policy=Policy(max_changes=0), reason=reason)
    assert (proposal.changes, proposal.evidence.best_found.reason) == ((), reason)
    assert reason in proposal.verdict


def test_without_weights_a_change_that_is_needed_is_refused():
    with pytest.raises(
        RefusedError, match=r"break the policy .* no metrics with unique paths exist.* Too thin"
    ):
        decided(TWINS, policy={"max_utilization": 0.1}, status="infeasible", reason="Too thin.")


@pytest.mark.parametrize("level", [0.5, 1])
def test_a_harmless_point_that_gains_enough_wins_over_a_better_one_that_does_harm(level):
    network = network_of(*triangle().links, *THIN, link("e", "a"), link("e", "f", 1000), link("f", "a", 1000))
    points = {"a-b": 25}, {"a-b": 50, "e-a": 25}
    demands, policy = {("a", "b"): 90.0, ("e", "a"): 60.0}, {"safe_utilization": level}
    decision, plan = decided(network, *points, policy=policy, demands=demands)
    assert (decision.changes, plan.harms, decision.refused.changes) == (1, (), 2)


@pytest.mark.parametrize(("mbps", "reason"), [(90.0, "refused"), (105.0, "gain")])
def test_an_overload_is_a_reason_to_do_harm_elsewhere_unless_it_is_a_stubs(mbps, reason):
    network = network_of(*triangle().links, *THIN, link("s", "a"))
    decision, plan = decided(network, {"a-b": 50}, demands={("a", "b"): mbps, ("s", "a"): 110.0})
    assert (decision.reason, [floor.links for floor in decision.stuck]) == (reason, [("s-a",)])
    assert {harm.link for harm in (decision.refused or plan).harms} == {"a-d", "d-b"}


def test_a_target_that_is_met_only_through_a_drained_router_is_not_put_down_to_harm():
    ways = [link("a", "m"), link("m", "b"), link("a", "d", 1000), link("d", "b", 1000, 65535)]
    decision, _ = decided(network_of(*ways), {}, policy={"target_utilization": 0.5})
    assert (decision.changes, decision.refused, decision.target) == (0, None, "missed")


def test_refused_weights_that_bring_every_link_to_its_floor_are_given_with_their_peak():
    network = network_of(link("a", "b", 80), link("a", "c"), link("c", "b"), *THIN)
    decision, _ = decided(network, {"a-b": 50}, demands={("a", "b"): 76.0})
    assert (decision.reason, decision.refused.score) == ("refused", 0.76)
