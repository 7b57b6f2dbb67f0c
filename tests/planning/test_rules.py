"""Who pays for a plan, link by link."""

from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from tests.networks import link, network_of, random_demands, random_network
from tests.planning.cases import MIDNIGHT, aim_at, aim_of, changed, decided_on, hourly, trap, triangle
from tests.planning.plan_trial import harmed_links
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.traffic import Traffic


def harms_of(network, traffic, changes, **policy):
    judged = aim_at(network, traffic, Policy(**policy))
    return decided_on(judged, changed(judged.problem, changes)).plan.harms


def test_a_burst_that_the_percentile_leaves_out_is_harm_with_its_time():
    traffic = hourly([("a", "b"), ("a", "c")], [[80, 1], [80, 1], [80, 360], [80, 1]])
    [harm] = [
        one for one in harms_of(triangle(), traffic, {"a-b": 30}, percentile=50) if one.rule == "intact"
    ]
    assert (harm.link, harm.at) == ("a-c", traffic.timestamps[2])
    assert (harm.deployed_utilization, harm.utilization) == (0.9, 1.1)


def test_a_whole_hour_of_overload_is_harm_although_today_has_a_higher_burst():
    times = tuple(MIDNIGHT + timedelta(minutes=minute) for minute in (0, 30, 60, 90))
    network = network_of(
        link("a", "b", 400),
        link("a", "c"),
        link("c", "b", 400),
        link("a", "d", 400, 6),
        link("d", "b", 400, 6),
    )
    traffic = Traffic((("a", "b"), ("a", "c")), times, np.array([[0.0, 130], [0, 10], [70, 40], [70, 40]]))
    harms = harms_of(network, traffic, {"a-b": 30, "a-d": 30})
    assert [(one.link, one.rule, one.utilization, one.at) for one in harms] == [
        ("a-c", "intact", 1.1, times[2])
    ]


def test_a_link_pays_in_a_failure_although_another_is_hotter_today():
    network, traffic = (
        network_of(*trap(), link("s", "t", 1)),
        Traffic.of({("a", "b"): 80.0, ("s", "t"): 80.0}),
    )
    assert harms_of(network, traffic, {"a-b": 25}) == ()
    harms = harms_of(network, traffic, {"a-b": 50})
    assert [(one.link, one.rule, one.utilization) for one in harms] == [
        ("a-d", "failure", 8),
        ("d-b", "failure", 8),
    ]


@pytest.mark.parametrize(("groups", "failure"), [((), "router:c"), (("duct",), "group:duct")])
def test_the_failure_of_a_router_or_a_group_counts_where_no_circuits_equals_it(groups, failure):
    far = "k" if groups else "c"
    ways = [link("a", "e", 400, 1), link("a", "f", 400, 2), link("g", "b", 400, 1), link("h", "b", 400, 1)]
    ways += [link(*ends, 400, 1, srlg=groups) for ends in ("ec", f"f{far}")]
    ways += [link("c", "g", 400, 1), link(far, "h", 400, 2)]
    network = network_of(link("a", "b", weight=1), *ways, *trap()[3:])
    harms = harms_of(network, Traffic.of({("a", "b"): 80.0}), {"a-b": 50})
    assert {(one.link, one.failure.full_name) for one in harms} == {("a-d", failure), ("d-b", failure)}


def test_with_a_target_no_link_may_rise_above_it():
    traffic = Traffic.of({("a", "b"): 80.0})
    assert harms_of(triangle(), traffic, {"a-b": 30}, target_utilization=0.2) == ()
    harms = harms_of(triangle(), traffic, {"a-b": 30}, target_utilization=0.19)
    assert {(one.link, one.rule) for one in harms} == {("a-c", "intact"), ("c-b", "intact")}


@pytest.mark.parametrize("seed", range(8))
def test_plain_routing_finds_the_same_links_to_pay_for_any_weights(seed):
    network = random_network(seed, routers=6, chords=3)
    policy = Policy(paths="split", safe_utilization=(0.5, 1, 2)[seed % 3])
    judged = aim_of(Problem(network, random_demands(seed, network, 12), policy))
    plan = decided_on(judged, (1, 20, 20, 1, *network.deployed_weights()[4:])).plan
    shown = SimpleNamespace(metrics=plan.findings.weights, rollout=plan.rollout)
    assert {(harm.link, harm.rule) for harm in plan.harms} == harmed_links(judged.problem, shown)
