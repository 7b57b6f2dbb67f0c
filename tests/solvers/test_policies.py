"""Each rule of the policy changes the answer, whichever method candidates it."""

import pytest

from tests.networks import circuit, link, network_of, with_roles
from tests.planning.cases import aim_of
from uspr_core.domain.policy import Effort, LinkRule, Policy
from uspr_core.domain.problem import Problem
from uspr_core.planning.front import find_front
from uspr_core.routing.check import check
from uspr_core.solvers.solve import solve

# From a to b the direct circuit is thin and quick, and the way through c is thick and slow.
DETOUR = [*circuit("a", "c", 200, 10, delay_ms=5), *circuit("c", "b", 200, 10, delay_ms=5)]
TRIANGLE = network_of(*circuit("a", "b", 50, 10, delay_ms=1), *DETOUR)
ONE_DEMAND = {("a", "b"): 40.0}
LOCKED = LinkRule(locked=True)
THROUGH_C, DIRECT = 0.2, 0.8


def solved(network=TRIANGLE, demands=ONE_DEMAND, method="auto", **rules):
    problem = Problem(network, demands, Policy(**rules))
    solution = solve(problem, Effort(method=method, moves=20_000, threads=1))
    assert check(problem, solution.metrics).acceptable
    return solution


def test_without_rules_the_demand_takes_the_detour():
    assert solved().peak_utilization == THROUGH_C


@pytest.mark.parametrize(
    "rules",
    [
        {"links": {"a-b": LOCKED, "a-c": LOCKED}},
        {"links": {"a-b": LinkRule(max_weight=15), "c-b": LinkRule(min_weight=15)}},
        {"links": {"a-c": LinkRule(drained=True)}},
        {"links": {"a-c": LinkRule(drained=True)}, "protocol": "isis"},
        {"max_changes": 0},
        {"max_stretch": 2},
        {"max_delay_ms": 9},
        {"symmetric": True, "links": {"b-a": LOCKED, "c-a": LOCKED}},
    ],
    ids=["locked", "bounded", "drained", "costed out", "budget", "stretch", "delay", "symmetric"],
)
@pytest.mark.parametrize("method", ["search", "obm"])
def test_a_rule_keeps_the_demand_off_the_detour(rules, method):
    solution = solved(method=method, **rules)
    assert solution.peak_utilization == DIRECT
    assert solution.lower_bound == pytest.approx(DIRECT, rel=1e-4) or (
        method == "search" and solution.gap > 0
    )


@pytest.mark.parametrize(("protocol", "mark"), [("ospf", 65535), ("isis", 16777214), ("isis", 16777215)])
def test_a_link_drained_in_the_routers_stays_drained_and_empty(protocol, mark):
    network = network_of(*circuit("a", "b", 50), *circuit("a", "c", 200, mark), *circuit("c", "b", 200))
    solution = solved(network, protocol=protocol)
    assert (solution.peak_utilization, solution.metrics[2:4]) == (DIRECT, (mark, mark))


def test_isis_drains_with_the_metric_that_every_router_keeps_in_its_graph():
    solution = solved(protocol="isis", max_weight=16777214, links={"a-c": LinkRule(drained=True)})
    assert [weight for weight in solution.metrics if weight > 16777213] == [16777214]


@pytest.mark.parametrize("method", ["search", "obm", "dbm", "benders"])
def test_no_method_routes_through_a_router_without_transit(method):
    solution = solved(with_roles(TRIANGLE, "c"), method=method)
    assert (solution.status, solution.value) == ("optimal", DIRECT)


@pytest.mark.parametrize("method", ["search", "obm", "dbm", "benders"])
@pytest.mark.parametrize(("objective", "best"), [("peak", THROUGH_C), ("residual", 40)])
def test_a_plan_may_move_traffic_to_another_exit(method, objective, best):
    network = with_roles(TRIANGLE, internet={"b": 0, "c": 5})
    solution = solved(network, {("a", "internet"): 40.0}, method, objective=objective, max_utilization=0.5)
    assert (solution.status, solution.value, solution.peak_utilization) == ("optimal", best, THROUGH_C)


def test_parallel_links_are_separate_and_only_one_carries_a_demand():
    solution = solved(network_of(*circuit("a", "b", 50), *circuit("a", "b", 100, suffix="2")))
    assert (solution.status, solution.peak_utilization, solution.tied_pairs) == ("optimal", 0.4, 0)


def test_a_link_without_capacity_carries_nothing():
    assert solved(network_of(*circuit("a", "b", 0), *DETOUR), objective="residual").total_load == 80


def test_a_lan_costs_nothing_to_leave():
    lan = [each for r in "abc" for each in (link(r, "lan", 400, 50), link("lan", r, 400, 0))]
    solution = solved(network_of(*TRIANGLE.links, *lan))
    assert (solution.peak_utilization, solution.metrics[7::2]) == (0.1, (0, 0, 0))


def test_surviving_failures_chooses_the_better_second_path():
    thin = [*circuit("a", "d", 50, 1), *circuit("d", "b", 50, 1)]
    solution = solved(network_of(*circuit("a", "b", 400), *DETOUR, *thin), method="search", survive=["links"])
    assert (solution.worst_failure_peak, solution.peak_utilization) == (0.2, 0.1)
    assert solution.lower_bound == pytest.approx(40 / 250, rel=1e-4)


def test_narrow_isis_keeps_every_path_and_its_prefix_within_1023():
    chain = [each for index in range(29) for each in circuit(f"r{index}", f"r{index + 1}", weight=63)]
    solution = solved(
        network_of(*chain), {("r0", "r29"): 1.0}, "search", protocol="isis-narrow", min_weight=30
    )
    assert sum(solution.metrics[::2]) + 63 <= 1023


def test_a_demand_that_splits_after_a_failure_does_not_bound_the_peak_as_if_whole():
    ways = [each for via in "xyz" for ends in (("a", via), (via, "b")) for each in circuit(*ends, 50)]
    solution = solved(network_of(*circuit("a", "b", 900), *ways), {("a", "b"): 45.0}, survive=["links"])
    assert (solution.status, solution.method, solution.is_certified) == ("optimal", "deployed", True)
    assert (solution.value, solution.lower_bound) == pytest.approx((0.3, 0.3), rel=1e-4)
    assert solution.certificate.failed_links == ("a-b", "b-a")


def test_each_parallel_circuit_must_be_survived_alone():
    network = network_of(*circuit("a", "b", 400), *circuit("a", "b", 20, 12, suffix="2"), *DETOUR)
    problem = Problem(network, ONE_DEMAND, Policy(survive=["links"]))
    assert check(problem, problem.current_weights).value == 2
    assert solved(network, survive=["links"]).value == THROUGH_C


def test_the_intact_network_counts_among_the_failures():
    network = network_of(*circuit("a", "b", 50, srlg=("duct",)), *DETOUR)
    problem = Problem(network, ONE_DEMAND, Policy(survive=["groups"]))
    assert check(problem, problem.current_weights).value == DIRECT
    solution = solved(network, survive=["groups"])
    assert (solution.status, solution.value, solution.peak_utilization) == ("optimal", THROUGH_C, THROUGH_C)


def test_traffic_that_a_failure_puts_on_a_link_without_capacity_is_reported_as_lost():
    solution = solved(network_of(*circuit("a", "b", 0, 50), *DETOUR), survive=["links"])
    assert (solution.worst_failure_peak, solution.worst_failure_lost_mbps) == (THROUGH_C, 40)


def test_losing_traffic_on_a_link_without_capacity_is_not_taken_for_a_gain():
    dark = [*circuit("a", "d", 0, 90), *circuit("d", "b")]
    solution = solved(network_of(*circuit("a", "b", 1000), *DETOUR, *dark), survive=["links"])
    assert (solution.worst_failure_peak, solution.worst_failure_lost_mbps) == (THROUGH_C, 0)


@pytest.mark.parametrize(("protocol", "mark"), [("ospf", 65535), ("isis", 16777214), ("isis", 16777215)])
def test_a_drained_link_returns_to_service_when_the_policy_says_so(protocol, mark):
    network = network_of(*circuit("a", "b", 50), *circuit("a", "c", 200, mark), *circuit("c", "b", 200))
    solution = solved(network, protocol=protocol, links={"a-c": LinkRule(drained=False)})
    assert (solution.peak_utilization, solution.metrics[3]) == (THROUGH_C, mark)
    assert solved(network, protocol=protocol, links={"a-c": LinkRule(max_weight=99)}).value == DIRECT


def test_a_budget_too_small_for_the_deployed_ties_gives_the_fewest_found():
    doubled = network_of(*circuit("a", "b"), *circuit("a", "b", suffix="2"))
    problem = Problem(doubled, {("a", "b"): 1.0, ("b", "a"): 1.0}, Policy(max_changes=1))
    solution = solve(problem, Effort(moves=20_000))
    assert not solution.weights
    assert "2 changes at the fewest found" in solution.reason


def test_the_front_starts_at_the_deployed_weights_and_needs_one_change():
    _, front, *_ = find_front(aim_of(Problem(TRIANGLE, ONE_DEMAND)), Effort(moves=20_000))
    assert [(point.changes, point.value) for point in front] == [(0, DIRECT), (1, THROUGH_C)]


def test_a_budget_is_spent_on_gain_and_on_nothing_else():
    idle = [*circuit("c", "d"), link("c", "d", id="c-d2")]
    problem = Problem(network_of(*TRIANGLE.links, *idle), ONE_DEMAND, Policy(max_changes=6))
    solution, front, *_ = find_front(aim_of(problem), Effort(method="search", threads=1, moves=200_000))
    assert (front[-1].value, front[-1].changes) == (THROUGH_C, 1)
    assert (solution.value, solution.tied_pairs) == (THROUGH_C, 0)


def test_no_change_is_spent_on_the_way_from_a_router_without_transit_back_to_itself():
    square = [
        *circuit("a", "b", 50, 10),
        *circuit("b", "c", 50, 11),
        *circuit("c", "d", 200, 13),
        *circuit("d", "a", 200, 17),
    ]
    network = with_roles(network_of(*square, *circuit("o", "a"), *circuit("o", "c")), "o")
    _, front, *_ = find_front(
        aim_of(Problem(network, {("a", "c"): 40.0})), Effort(method="search", threads=1, moves=40_000)
    )
    assert [(point.changes, point.value) for point in front] == [(0, DIRECT), (1, THROUGH_C)]


def test_no_change_is_spent_on_ties_to_anycast_destinations_that_no_traffic_is_for():
    network = with_roles(TRIANGLE, **{a + b: {a: 0, b: 0} for a, b in ("ab", "bc", "ca")})
    _, front, *_ = find_front(
        aim_of(Problem(network, ONE_DEMAND)), Effort(method="search", threads=1, moves=40_000)
    )
    assert (front[-1].changes, front[-1].value, front[-1].unwanted_ties) == (1, THROUGH_C, 0)
    assert front[-1].tied_pairs
