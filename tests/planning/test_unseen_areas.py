"""What is hidden from uspr here is known to the referee, which must find it undisturbed."""

import random

import pytest

from tests.areas import network_with_areas, random_areas, referee_may_loop, referee_tables
from tests.planning.plan_trial import planned
from uspr_core.domain.catalogue import plans
from uspr_core.domain.errors import InputError, RefusedError
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.areas import BACKBONE, UNSEEN, UnseenArea
from uspr_core.domain.topology.network import Anycast, Network
from uspr_core.domain.wording import loop_cover
from uspr_core.planning.rollout.steps import plan_rollout
from uspr_core.report.verdict import verdict
from uspr_core.routing.check import check
from uspr_core.routing.scenario import Scenario


def without_area(network, area):
    """What the dumps of the other areas show, or None unless the hidden one has several border routers."""
    links = [link for link in network.links if link.area != area]
    names = {link.source for link in links}
    borders = sorted(names & {link.source for link in network.links if link.area == area})
    routers = [
        one.model_copy(update={"area": UNSEEN} if one.area == area else {})
        for one in network.routers
        if one.name in names
    ]
    return (
        Network(routers=routers, links=links, unseen_areas=[UnseenArea(borders=borders)])
        if borders[1:]
        else None
    )


@pytest.mark.parametrize("hidden", ["0.0.0.1", BACKBONE])
def test_no_weights_within_the_holds_change_a_next_hop_in_the_hidden_area(hidden):
    moved = 0
    for seed in range(0, 60, 2):
        whole, rng = random_areas(seed, size=5), random.Random(seed)
        if not (seen := without_area(whole, hidden)):
            continue
        ranges = dict(zip((link.id for link in seen.links), Problem(seen, {}).ranges, strict=True))
        limits = [ranges.get(link.id, (link.weight, link.weight)) for link in whole.links]
        weights = [rng.choice([low, min(high, low + 20)]) for low, high in limits]
        old, new = (
            {
                (destination, row)
                for destination, table in referee_tables(whole, each).items()
                for hops in table.values()
                for row in hops
                if whole.links[row].area == hidden
            }
            for each in (whole.deployed_weights(), weights)
        )
        assert old == new
        moved += referee_tables(whole, weights) != referee_tables(whole, whole.deployed_weights())
    assert moved > 3


def backbone_beside_a_hidden_area():
    """The traffic from b1 to t is hot on its only shortest path, and the cure changes what b1 advertises."""
    core = [("b1", "t", 10, 100), ("b2", "t", 12, 400), ("b1", "m", 10, 400), ("m", "t", 10, 400)]
    hidden = [("b1", "x", 1, 400), ("x", "y", 1, 400), ("y", "b2", 1, 400)]
    whole = network_with_areas(
        [
            (a, b, area, weight, mbps)
            for area, rows in ((BACKBONE, core), ("0.0.0.1", hidden))
            for a, b, weight, mbps in rows
        ]
    )
    return whole, without_area(whole, "0.0.0.1")


def test_a_plan_that_would_reroute_a_hidden_area_is_not_made_and_the_verdict_names_the_routers():
    _, seen = backbone_beside_a_hidden_area()
    plan = planned(Problem(seen, {("b1", "t"): 90.0}))
    [held] = [notice for notice in plan.notices if notice.is_a(plans.metrics_held)]
    assert not plan.changes
    assert held.data["borders"] == ["b1", "b2"]
    assert str(held) in verdict(plan)


def test_a_policy_may_waive_that_and_the_plan_then_claims_nothing_there():
    whole, seen = backbone_beside_a_hidden_area()
    plan = planned(Problem(seen, {("b1", "t"): 90.0}, Policy(disturb_unseen_areas=True)))
    assert plan.changes
    assert plan.harmless is None
    assert "b1, b2" in loop_cover(seen, plan.rollout.by_position(seen))
    assert "b1" not in loop_cover(seen, [])
    assert referee_may_loop(whole, whole.deployed_weights(), [25, *whole.deployed_weights()[1:]])


@pytest.mark.parametrize(
    ("fields", "harmless"),
    [
        ({"reached_unseen": ("m",)}, True),
        ({"reached_unseen": ("t",)}, None),
        ({"is_approximate": True}, None),
    ],
)
def test_a_plan_on_routing_that_is_only_approximated_is_not_called_harmless(fields, harmless):
    whole, _ = backbone_beside_a_hidden_area()
    plan = planned(Problem(whole.model_copy(update=fields), {("b1", "t"): 90.0}))
    assert (bool(plan.changes), plan.harmless) == (True, harmless)


def test_the_check_a_rollout_and_a_drain_all_refuse_to_change_a_held_metric():
    _, seen = backbone_beside_a_hidden_area()
    problem, goal = Problem(seen, {("b1", "t"): 90.0}), (25, *seen.deployed_weights()[1:])
    assert not check(problem, goal).acceptable
    with pytest.raises(RefusedError, match="b1, b2"):
        plan_rollout(problem, seen.deployed_weights(), goal)
    with pytest.raises(InputError, match="b1, b2"):
        Problem(seen, problem.demands, Policy(links={"b1-t": {"drained": True}}))


def test_traffic_for_a_hidden_area_keeps_its_entrance():
    _, seen = backbone_beside_a_hidden_area()
    behind = Anycast(name="behind", exits={"b1": 0, "b2": 0}, areas={"b1": UNSEEN, "b2": UNSEEN})
    network, demands = Network(**dict(seen) | {"anycast": [behind]}), {("t", "behind"): 5.0}
    row = network.positions()["t-b1", None]
    assert Problem(network, {}).ranges[network.positions()["m-b1", None]].high > 10
    assert Problem(network, demands).ranges[row] == (10, 10)
    assert Scenario(network, demands, network.deployed_weights()).exit_mbps()["b1", "behind"] == 5
