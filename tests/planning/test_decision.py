from dataclasses import replace

import pytest

from tests.networks import link, network_of
from tests.planning.cases import changed, solution_of, triangle
from uspr_core.domain.errors import RefusedError
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.planning.aim import Aim
from uspr_core.planning.decision import decide
from uspr_core.routing.check import check

FULL = {("a", "b"): 100.0}
TWINS = network_of(link("a", "b"), link("a", "b", id="twin"))


def decision_on(network, *points, policy=None, demands=FULL, **solved):
    problem = Problem(network, demands, Policy(**policy or {}))
    curve = [check(problem, changed(problem, changes)) for changes in points]
    return decide(Aim(problem), solution_of(problem, curve, **solved), curve)


def decision_along(values, **policy):
    """The deployed peak is 1, and `values` gives the peak for each number of changes."""
    problem = Problem(triangle(), FULL, Policy(**policy))
    point = check(problem, changed(problem, {"a-b": 30}))
    curve = [replace(point, changes=changes, value=value) for changes, value in values.items()]
    return decide(Aim(problem), solution_of(problem, curve), curve)


@pytest.mark.parametrize(
    ("values", "policy", "changes"),
    [
        ({1: 0.9, 2: 0.83, 3: 0.815, 9: 0.8}, {}, 3),
        ({1: 0.9, 2: 0.83, 3: 0.815, 9: 0.8}, {"gain_kept": 0.8}, 2),
        ({1: 0.9, 2: 0.83, 3: 0.815, 9: 0.8}, {"gain_kept": 1}, 9),
        ({1: 0.9, 2: 0.83, 3: 0.815, 9: 0.8}, {"max_changes": 9}, 9),
    ],
)
def test_the_fewest_changes_keep_the_gain_unless_there_is_a_budget(values, policy, changes):
    assert decision_along(values, **policy).chosen.changes == changes


def test_a_plan_leaves_nothing_that_the_next_run_would_propose_unless_it_is_in_instalments():
    values = {1: 0.45, 2: 0.41, 9: 0.4}
    assert decision_along(values).chosen.changes == 2
    assert decision_along(values, gain_kept=0.5).chosen.changes == 1
    assert decision_along(values, least_gain=0).chosen.changes == 1


def test_the_chosen_point_must_itself_reach_the_least_gain():
    assert decision_along({1: 0.952, 2: 0.95, 9: 0.949}).chosen.changes == 2


def test_a_small_gain_is_no_change_and_the_verdict_gives_the_figures():
    decision = decision_along({0: 1, 2: 0.97})
    assert decision.chosen is None
    assert decision.verdict == (
        "No change: the deployed weights hold the peak utilisation at 100.00%, and the best unique routing "
        "found reaches 97.00%, a gain of 3.0% where the least gain is 5%."
    )
    assert decision_along({0: 1, 2: 0.97}, least_gain=0.02).chosen.changes == 2


def test_no_gain_is_no_change_even_when_any_gain_would_do():
    decision = decision_along({2: 1}, least_gain=0, max_changes=2)
    assert decision.chosen is None
    assert decision.verdict.endswith("found within 2 changes is no better.")


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        ({}, "the peak utilisation from 100.00% to 25.00%, a gain of 75.0%"),
        (
            {"objective": "residual", "max_utilization": 0.5},
            "raising the total load from 100.0 Mbit/s to 200.0",
        ),
        ({"survive": ["links"]}, "the peak after the worst failure at 100.00%"),
    ],
)
def test_the_verdict_speaks_in_the_objectives_terms(policy, words):
    assert words in decision_on(triangle(), {"a-b": 30}, policy=policy).verdict


@pytest.mark.parametrize(
    ("bound", "proof"),
    [
        (0.9, " (it is proven that none is below 90.00%)"),
        (0.48, " (it is proven that none gains more than 4.0%)"),
        (0.4, ""),
        (None, ""),
    ],
)
def test_ties_that_beat_unique_routing_stay_and_a_proof_is_cited_only_if_it_settles_that(bound, proof):
    decision = decision_on(TWINS, {"twin": 11}, lower_bound=bound)
    assert decision.chosen is None
    assert decision.verdict == (
        "No change: the deployed weights hold the peak utilisation at 50.00% by splitting 1 demand over "
        f"ties, and the best unique routing found is worse, at 100.00%{proof}."
    )


def test_a_policy_can_demand_unique_paths_at_a_stated_cost():
    decision = decision_on(TWINS, {"twin": 11}, policy={"require_unique_paths": True})
    assert decision.chosen.changes == 1
    assert decision.verdict.endswith("at the cost of raising the peak utilisation from 50.00% to 100.00%.")


def test_weights_that_break_the_policy_change_as_little_as_they_can_without_harm():
    assert decision_along({1: 1.01, 2: 1, 9: 0.99}, max_weight=9).chosen.changes == 2
    assert decision_along({1: 1.5, 2: 1.24, 9: 1.2}, max_weight=9).chosen.changes == 2
    verdict = decision_on(triangle(15), {"a-b": 12, "b-a": 12}, policy={"max_weight": 12}).verdict
    assert verdict.startswith("The deployed weights break the policy (link a-b has weight 15")
    assert verdict.endswith("and 1 more), so change 2 weights, which leaves the peak utilisation at 100.00%.")


def test_the_solvers_reason_is_passed_on_when_the_budget_cannot_remove_the_ties():
    reason = "It took 1 change at the fewest found."
    decision = decision_on(TWINS, policy={"max_changes": 0}, reason=reason)
    assert decision.chosen is None
    assert decision.verdict.endswith(f"no weights with unique paths were found within the policy. {reason}")


def test_without_weights_a_change_that_is_needed_is_refused():
    with pytest.raises(
        RefusedError, match=r"break the policy .* no weights with unique paths exist.* Too thin"
    ):
        decision_on(TWINS, policy={"max_utilization": 0.1}, status="infeasible", reason="Too thin.")


@pytest.mark.parametrize("level", [0.5, 1])
def test_a_harmless_point_that_gains_enough_wins_over_a_better_one_that_does_harm(level):
    """Once a-b weighs more than the thin way by d, losing c overloads that."""
    network = network_of(*triangle().links, link("a", "d", 10, 20), link("d", "b", 10, 20), link("e", "a"))
    wide = [link("e", "f", 1000), link("f", "a", 1000)]
    points = {"a-b": 25}, {"a-b": 50, "e-a": 25}
    demands, policy = {("a", "b"): 90.0, ("e", "a"): 60.0}, {"safe_utilization": level}
    decision = decision_on(network_of(*network.links, *wide), *points, policy=policy, demands=demands)
    assert (decision.chosen.changes, decision.assessment.harms) == (1, ())


def test_an_overloaded_stub_is_no_reason_to_do_harm_elsewhere():
    network = network_of(*triangle().links, link("a", "d", 10, 20), link("d", "b", 10, 20), link("s", "a"))
    decision = decision_on(network, {"a-b": 50}, demands={("a", "b"): 90.0, ("s", "a"): 110.0})
    assert decision.chosen is None
    assert "no harmless plan that gains enough" in decision.verdict
    assert "Link s-a needs capacity" in decision.verdict


def test_a_target_that_is_met_only_through_a_drained_router_is_not_put_down_to_harm():
    ways = [link("a", "m"), link("m", "b"), link("a", "d", 1000), link("d", "b", 1000, 65535)]
    problem = Problem(network_of(*ways), FULL, Policy(target_utilization=0.5))
    best = check(problem, changed(problem, {"a-m": 40000, "m-b": 40000}))
    solution = solution_of(problem, [best], peak_utilization=best.value)
    verdict = decide(Aim(problem), solution, [check(problem, problem.current_weights)]).verdict
    assert verdict.endswith("Weights that meet it were found, but over drained links.")
