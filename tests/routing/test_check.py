import pytest

from tests.networks import circuit, link, network_of, random_demands, random_network
from tests.routing.oracle import referee_links
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.protocol import ISIS_REMOVED, OSPF_DRAINED
from uspr_core.routing.check import check
from uspr_core.routing.drains import closed_links

TRIANGLE = network_of(
    *circuit("a", "b", delay_ms=1), *circuit("a", "c", delay_ms=1), *circuit("c", "b", delay_ms=1)
)
DIRECT, ROUND = (10,) * 6, (30, *(10,) * 5)


def check_triangle(weights, **policy):
    return check(Problem(TRIANGLE, {("a", "b"): 60.0}, Policy(**policy)), weights)


@pytest.mark.parametrize("seed", range(20))
def test_the_referee_confirms_the_figures(referee, seed):
    network = random_network(seed, routers=9, chords=6, max_weight=4)
    weights, demands = network.deployed_weights(), random_demands(seed, network, count=30)
    findings = check(Problem(network, demands), weights)
    expected = referee.score(referee_links(referee, network), weights, [demands])
    for figure in ("peak_utilization", "total_load", "tied_pairs", "tied_demands"):
        assert getattr(findings, figure) == pytest.approx(expected[figure])


@pytest.mark.parametrize(
    ("policy", "violation"),
    [
        ({"max_weight": 29}, "link a-b has weight 30, and must have a whole number from 1 to 29"),
        ({"links": {"a-b": {"locked": True}}}, "link a-b has weight 30, and must have 10"),
        ({"symmetric": True}, "links a-b and b-a have different weights, and must be symmetric"),
        ({"max_changes": 0}, "1 weights change, and max_changes is 0"),
        ({"max_utilization": 0.5}, "link a-c is 60.0% full, and max_utilization is 0.5"),
        ({"max_stretch": 1.5}, "a to b takes 2.00 ms, and the latency limit is 1.50 ms"),
        ({"max_delay_ms": 1.9}, "a to b takes 2.00 ms, and the latency limit is 1.90 ms"),
        ({"links": {"a-c": {"drained": True}}}, "link a-c carries 60 Mbit/s, and is drained"),
    ],
)
def test_each_broken_rule_is_named(policy, violation):
    assert check_triangle(ROUND).acceptable
    findings = check_triangle(ROUND, **policy)
    assert violation in findings.violations
    assert not findings.acceptable


def test_weights_that_meet_each_limit_exactly_are_acceptable():
    limits = {"max_weight": 30, "max_changes": 1, "max_utilization": 0.6, "max_stretch": 2, "max_delay_ms": 2}
    assert check_triangle(ROUND, **limits).acceptable


def test_a_tie_counts_against_weights_only_where_there_is_traffic():
    assert not check_triangle((20, *DIRECT[1:])).acceptable
    idle = check_triangle((10, 20, *DIRECT[2:]))
    assert (idle.acceptable, idle.tied_pairs) == (True, 1)


def test_the_value_is_the_figure_that_the_policy_minimises():
    network = network_of(*circuit("a", "b"), *circuit("a", "c", 50), *circuit("c", "b"))
    policies = [Policy(), Policy(objective="residual"), Policy(survive=["links"])]
    assert [check(Problem(network, {("a", "b"): 60.0}, policy), DIRECT).value for policy in policies] == [
        0.6,
        60,
        1.2,
    ]


def test_a_link_without_capacity_may_carry_nothing():
    problem = Problem(
        network_of(*circuit("a", "b", 0), *circuit("a", "c"), *circuit("c", "b")), {("a", "b"): 5.0}
    )
    assert check(problem, DIRECT).violations == ("link a-b carries 5 Mbit/s, and has no capacity",)
    assert check(problem, ROUND).acceptable


def test_a_drained_link_stays_open_only_if_there_is_no_way_round():
    drained = {"weight": OSPF_DRAINED}
    network = network_of(link("a", "b", **drained), link("b", "d", **drained), link("a", "c"), link("c", "b"))
    assert closed_links(Problem(network, {})) == {0}


def test_a_link_removed_from_isis_is_no_path_at_all():
    network = network_of(*circuit("a", "b", weight=ISIS_REMOVED))
    findings = check(Problem(network, {("a", "b"): 5.0}, Policy(protocol="isis")), network.deployed_weights())
    assert findings.violations == ("5 Mbit/s have no path",)


def test_narrow_metrics_limit_the_length_of_a_path():
    network = network_of(*(link(f"r{hop}", f"r{hop + 1}", weight=63) for hop in range(16)))
    findings = check(Problem(network, {}, Policy(protocol="isis-narrow")), network.deployed_weights())
    assert findings.violations == ("r0 to r16 has length 1008, and narrow metrics allow 960",)
