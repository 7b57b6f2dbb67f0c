"""Whole plans on small networks: harmless first, targets, bottlenecks and tidy metrics."""

import time
from contextlib import suppress
from threading import Event

import numpy as np
import pytest

from tests.networks import circuit, link, network_of, random_demands, random_network, with_roles
from tests.planning.plan_trial import EFFORT, is_harmless, planned, with_a_safe_level, wrong_claims
from tests.small_problems import with_failures, with_splitting
from uspr_core.arrays.encoding import encode
from uspr_core.domain.errors import RefusedError
from uspr_core.domain.policy import Effort, Policy
from uspr_core.domain.problem import Problem
from uspr_core.planning import aim
from uspr_core.planning.curve import compile_rollout
from uspr_core.planning.last_resort import capped
from uspr_core.planning.rollout import link_changes
from uspr_core.readers.inputs import read_inputs
from uspr_core.routing.check import check
from uspr_core.solvers import supervisor
from uspr_core.solvers.search.archive import Archive
from uspr_core.solvers.search.guard import Guard
from uspr_core.solvers.solve import Session

PATHS = pytest.mark.parametrize("paths", ["unique", "split"])


def plan_of(links, demands, moves=20_000, **policy):
    problem = Problem(
        network_of(*links), {tuple(pair): mbps for pair, mbps in demands.items()}, Policy(**policy)
    )
    plan = planned(problem, EFFORT.overridden(moves=moves))
    assert plan.harmless == is_harmless(problem, plan)
    return plan


def loads(plan):
    return {load.link: load.after_mbps for load in plan.evidence.loads}


def new_weights(plan):
    return {change.link: change.new for change in plan.changes}


@pytest.mark.parametrize("seed", range(12))
def test_no_claim_of_a_plan_is_wrong(seed):
    problem = with_a_safe_level((with_splitting if seed % 3 else with_failures)(seed), seed)
    with suppress(RefusedError):
        assert wrong_claims(problem, planned(problem)) == []


def trap(**fields):
    """The way by c relieves a-b. Once that is dearer than the thin way by d, losing c overloads that."""
    fixed = [link("a", "d", 10, 20, locked=True), link("d", "b", 10, 20, locked=True)]
    return [
        link("a", "b", **fields),
        link("a", "c", 400, locked=True),
        link("c", "b", 400, locked=True),
        *fixed,
    ]


@PATHS
def test_a_metric_stops_short_of_where_a_failure_would_do_harm(paths):
    plan = plan_of(trap(), {"ab": 80.0}, paths=paths)
    assert (plan.peak_utilization, plan.harmless, new_weights(plan)) == (0.2, True, {"a-b": 25})


@PATHS
def test_a_metric_stops_short_of_where_a_failure_would_strand_traffic(paths):
    """Losing a-c sends the traffic back to a-b only while that is cheaper than the dead way by d."""
    dead = [link("a", "d", 0, 10, locked=True), link("d", "b", 100, 14, locked=True)]
    plan = plan_of([*trap()[:3], *dead], {"ab": 80.0}, paths=paths)
    assert (plan.peak_utilization, plan.harmless) == (0.2, True)


def swap(stub_mbps=1.0, **policy):
    """Two demands must swap links, and whichever moves first overloads the link that it joins."""
    access = [link(s, core, 1000, 10 if s + core in ("ax", "by") else 15) for s in "ab" for core in "xy"]
    links = [*access, link("x", "z", 100), link("y", "z", 120), link("z", "s")]
    return plan_of(links, {"az": 95.0, "bz": 60.0, "zs": stub_mbps}, 300_000, **policy)


def test_a_plan_whose_rollout_overloads_a_link_is_withheld_and_the_verdict_says_why():
    plan = swap()
    assert (plan.changes, plan.harmless) == ((), True)
    assert "reaches 79.17%, but no harmless plan that gains enough was found" in plan.verdict


def test_it_is_proposed_as_harmful_once_todays_peak_is_above_the_safe_level_and_as_harmless_below_it():
    harmful, harmless = swap(safe_utilization=0.9), swap(safe_utilization=1.3)
    assert (len(harmful.changes), harmful.harmless, harmless.harmless) == (2, False, True)
    assert "not harmless: the rollout reaches" in harmful.verdict
    assert "today's peak is already above 90%" in harmful.verdict


def ladder():
    """Three thin links, each with its own thick way round."""
    return [one for r in "pqr" for one in (link(r, "z"), link(r, f"{r}2", 1000), link(f"{r}2", "z", 1000))]


@PATHS
@pytest.mark.parametrize(("target", "changes"), [(0.9, 0), (0.89, 1), (0.8, 1), (0.75, 2), (0.3, 3)])
def test_a_target_gets_the_fewest_changes_that_meet_it_however_small_the_gain(paths, target, changes):
    plan = plan_of(ladder(), {"pz": 90.0, "qz": 80.0, "rz": 70.0}, paths=paths, target_utilization=target)
    assert (len(plan.changes), plan.peak_utilization <= target) == (changes, True)
    assert "meets the target" in plan.verdict


def test_a_target_out_of_reach_is_approached_and_the_links_above_it_are_named():
    plan = plan_of(ladder(), {"pz": 90.0, "qz": 80.0, "rz": 70.0}, target_utilization=0.5, max_changes=2)
    assert plan.peak_utilization == 0.7
    assert plan.verdict.endswith(
        "The target of 50% is not met within 2 changes, and under these weights these links need capacity "
        "for it: r-z (70.00%)."
    )


def test_a_target_that_only_harmful_weights_meet_is_not_put_down_to_capacity_alone():
    assert swap(target_utilization=0.8).verdict.endswith(
        "were found, but none that passed the tests for harm."
    )


def test_a_target_is_called_out_of_reach_once_the_bound_is_above_it():
    verdict = plan_of(ladder(), {"pz": 90.0}, target_utilization=0.05).verdict
    assert verdict.endswith("It is proven that no weights with unique paths within the policy meet it.")


def test_a_proof_beside_a_drain_names_the_largest_metric_that_it_covers():
    links = [link("a", "b"), link("a", "c", 1000, 1500, locked=True), link("c", "b", 1000, 1500, locked=True)]
    network = network_of(*links, link("d", "b", weight=65535))
    problem = capped(Problem(network, {("a", "b"): 90.0}, Policy(target_utilization=0.5)))
    assert "no weights with metrics up to 2047 bring it below 90.00%" in planned(problem).verdict
    network = network_of(*ladder(), link("d", "z", weight=65535))
    problem = capped(Problem(network, {("p", "z"): 90.0}, Policy(target_utilization=0.05)))
    verdict = planned(problem, Effort(threads=1)).verdict
    assert verdict.endswith("within the policy with metrics up to 2047 meet it.")


@PATHS
def test_better_weights_over_a_drained_link_hide_no_others(paths):
    ways = [("m", 100, 30, 30), ("c", 200, 40, 40), ("d", 1000, 1, 63)]
    links = [
        one for via, mbps, out, on in ways for one in (link("a", via, mbps, out), link(via, "b", mbps, on))
    ]
    policy = Policy(paths=paths, protocol="isis-narrow", links={"d-b": {"drained": True}})
    plan = planned(Problem(network_of(*links), {("a", "b"): 95.0}, policy))
    assert plan.changes
    assert loads(plan)["d-b"] == 0


@pytest.mark.parametrize("target", [None, 0.6])
def test_weights_over_a_drained_router_crowd_out_no_plan_for_an_overloaded_network(target):
    """One change sends all the traffic through d, and another splits it between c and e."""
    ways = [("c", 30, 30), ("e", 35, 35)]
    links = [one for via, out, on in ways for one in (link("m", via, weight=out), link(via, "b", weight=on))]
    links += [link("a", "m", 1000, 40), link("a", "d", 1000, 63), link("d", "b", 1000, 63)]
    drains = {name: {"drained": True} for name in ("a-d", "d-b")}
    policy = Policy(paths="split", protocol="isis-narrow", links=drains, target_utilization=target)
    plan = planned(Problem(network_of(*links), {("a", "b"): 160.0}, policy), EFFORT.overridden(moves=100_000))
    assert (plan.peak_utilization, len(plan.changes), loads(plan)["d-b"]) == (0.8, 1, 0)


def test_fewer_changes_that_strand_traffic_after_a_router_fails_hide_no_others():
    """Raising a-b alone is enough, but for the loss of c, which no one circuit's failure equals."""
    by_c = [link(*ends, 1000, 1, locked=True) for ends in ("ae", "ec", "af", "fc", "cg", "gb", "ch", "hb")]
    by_z = [link("a", "z", 0, 30, locked=True), link("z", "b", 1000, 30, locked=True)]
    links = [
        link("a", "b", weight=1),
        *by_c,
        *by_z,
        link("a", "d", 200, 60),
        link("d", "b", 200, 4, locked=True),
    ]
    plan = plan_of(links, {"ab": 95.0}, paths="split", survive=["routers"])
    assert new_weights(plan).keys() == {"a-b", "a-d"}


def test_a_plan_checks_the_deployed_weights_once(monkeypatch):
    checked = []
    for module in (aim, supervisor):
        monkeypatch.setattr(module, "check", lambda *given: checked.append(given[1]) or check(*given))
    problem = Problem(network_of(*ladder()), {("p", "z"): 90.0}, Policy(paths="split"))
    assert planned(problem).changes
    assert checked.count(problem.current_weights) == 1


def test_the_links_that_miss_a_target_only_after_a_failure_are_named():
    plan = plan_of(ladder(), {"pz": 90.0, "qz": 40.0}, target_utilization=0.5, survive=["links"])
    assert "need capacity for it after a failure: p-z (90.00%)." in plan.verdict


STUBS = {
    "one link": [link("s", "p")],
    "a bundle": [link("s", "p", 50), link("s", "p", 50, id="second")],
    "two uplinks": [
        link("s", "q", 50),
        link("s", "r", 50),
        *circuit("q", "p", 1000),
        *circuit("r", "p", 1000),
    ],
}


@pytest.mark.parametrize("target", [None, 0.5])
@pytest.mark.parametrize("stub", STUBS)
def test_links_that_no_weights_relieve_are_named_and_hide_no_others(stub, target):
    plan = plan_of(
        [*ladder(), *STUBS[stub]], {"sp": 97.0, "pz": 95.0}, paths="split", target_utilization=target
    )
    assert plan.peak_utilization == 0.97
    assert loads(plan)["p-z"] < 50
    assert "capacity: no weights bring" in plan.verdict
    assert "below 97.00%" in plan.verdict


@pytest.mark.parametrize(
    ("paths", "locked", "reason"),
    [
        ("split", True, "Link s-t is held by locks and ranges: no weights bring it below 97.00%"),
        (
            "unique",
            False,
            "Link s-t carries the demand from s to t whole, which fills any one path to 97.00%",
        ),
    ],
)
def test_a_link_held_by_locks_or_by_one_whole_demand_hides_no_others(paths, locked, reason):
    triangle = [link(*ends, locked=locked) for ends in ("st", "su", "ut")]
    plan = plan_of([*ladder(), *triangle, link("t", "p")], {"st": 97.0, "pz": 95.0}, paths=paths)
    assert (plan.peak_utilization, loads(plan)["p-z"] < 50, reason in plan.verdict) == (0.97, True, True)


@pytest.mark.parametrize(("stub_mbps", "target"), [(1.0, 0.5), (130.0, None)])
@pytest.mark.parametrize(("paths", "locked"), [("unique", False), ("split", True)])
def test_a_held_link_still_relieves_a_hotter_one(paths, locked, stub_mbps, target):
    """Only x can leave a-b, and one change takes it only over c-b, which cannot lose its 70 Mbit/s."""
    detour = [link("c", "e", weight=50, locked=True), link("e", "b", locked=True)]
    links = [link("a", "b"), link("x", "a", 1000), link("x", "c", 1000, 20), link("c", "b", locked=locked)]
    links += [*detour, link("s", "t")]
    demands = {"ab": 100.0, "xb": 20.0, "cb": 70.0, "st": stub_mbps}
    plan = plan_of(links, demands, paths=paths, target_utilization=target, max_changes=1)
    assert (loads(plan)["a-b"], loads(plan)["c-b"]) == (100, 90)


@pytest.mark.parametrize(
    ("others", "reason"),
    [
        ([], "Link s-t needs capacity: no weights bring it below 90.00%."),
        (
            [link("s", "d", weight=65535), link("d", "t", weight=65535)],
            "Link s-t is held by locks, drains and ranges: no weights bring it below 90.00%.",
        ),
    ],
)
def test_locks_are_not_blamed_for_a_missing_or_drained_way_round(others, reason):
    links = [link("s", "t"), link("t", "u", 1000), *others]
    assert reason in plan_of(links, {"su": 50.0, "st": 40.0}, target_utilization=0.5).verdict


@pytest.mark.parametrize(
    ("paths", "target", "core_mbps", "stub_mbps"),
    [("unique", None, 95.0, 1.0), ("split", 0.7, 80.0, 1.0), ("split", None, 95.0, 130.0)],
)
def test_uplinks_that_could_be_a_little_more_even_hide_no_others_either(paths, target, core_mbps, stub_mbps):
    links = [*ladder(), link("s", "q"), link("s", "r"), *circuit("q", "r", 1000), link("t", "u")]
    demands = {"sq": 97.0, "sr": 92.0, "pz": core_mbps, "tu": stub_mbps}
    plan = plan_of(links, demands, paths=paths, target_utilization=target)
    assert loads(plan)["p-z"] == 0
    assert "Links s-q, s-r need capacity: no weights bring them all below 94.50%" in plan.verdict


@pytest.mark.parametrize("stub", STUBS)
def test_a_way_round_through_a_router_without_transit_relieves_nothing(stub):
    links = [*ladder(), *STUBS[stub], *circuit("s", "o", 1000), *circuit("o", "p", 1000)]
    demands = {("s", "p"): 97.0, ("s", "o"): 500.0, ("p", "z"): 95.0}
    plan = planned(Problem(with_roles(network_of(*links), ["o"]), demands, Policy(paths="split")))
    assert loads(plan)["p-z"] < 50
    assert "all below 97.00%" in plan.verdict or "it below 97.00%" in plan.verdict


@pytest.mark.parametrize(("capacity", "without_transit"), [(0, []), (1000, ["o"])])
def test_a_way_round_that_may_carry_nothing_does_not_free_a_locked_link(capacity, without_transit):
    triangle = [link(*ends, locked=True) for ends in ("st", "su", "ut")]
    network = network_of(*ladder(), *triangle, link("s", "o", capacity, 9), link("o", "t", 1000, 9))
    demands = {("s", "t"): 97.0, ("p", "z"): 95.0}
    plan = planned(Problem(with_roles(network, without_transit), demands, Policy(paths="split")))
    assert (loads(plan)["p-z"] < 50, "Link s-t is held by locks" in plan.verdict) == (True, True)


def test_a_bundle_that_unique_paths_would_overload_is_given_as_the_reason_for_no_change():
    verdict = plan_of([*ladder(), *STUBS["a bundle"]], {"sp": 97.0, "pz": 95.0}).verdict
    assert "no weights with unique paths were found that do no harm and leave the other links no" in verdict


def test_behind_a_stub_a_gain_that_does_harm_is_not_denied():
    verdict = swap(stub_mbps=99.0).verdict
    assert "the best harmless unique routing found is no better" in verdict


@pytest.mark.parametrize(("stub_mbps", "target"), [(1.0, 0.5), (140.0, None)])
def test_even_uplinks_still_relieve_a_hotter_link(stub_mbps, target):
    """The only way round a-b is through the router u, whose uplinks are at 60%."""
    uplinks = [*circuit("u", "a", 80, 20), *circuit("u", "c", 80)]
    links = [*circuit("a", "b"), *circuit("b", "c", 1000), *uplinks, link("s", "t")]
    demands = {"ab": 95.0, "ac": 25.0, "ua": 48.0, "uc": 48.0, "st": stub_mbps}
    plan = plan_of(links, demands, paths="split", target_utilization=target)
    assert (loads(plan)["a-b"], loads(plan)["u-c"]) == (95, 73)


@pytest.mark.parametrize(("paths", "locked"), [("unique", False), ("split", True)])
def test_a_held_link_that_could_lose_a_little_hides_no_others_from_a_target(paths, locked):
    triangle = [link(*ends, locked=locked) for ends in ("st", "su", "ut")]
    links = [*ladder(), *triangle, link("t", "w", 1000), link("u", "w", 1000, 15)]
    plan = plan_of(links, {"st": 94.0, "sw": 3.0, "pz": 85.0}, paths=paths, target_utilization=0.6)
    assert (loads(plan)["p-z"] < 60, "meets the target" in plan.verdict) == (True, True)


def test_uplinks_hide_no_others_when_the_link_inside_their_site_is_thinner():
    site = [link("s", "q"), link("t", "r"), *circuit("s", "t", 30), *circuit("q", "r", 1000)]
    plan = plan_of([*ladder(), *site], {"sq": 96.0, "tr": 96.0, "pz": 93.0}, paths="split")
    assert loads(plan)["p-z"] < 50
    assert "Links s-q, t-r need capacity: no weights bring them all below 96.00%" in plan.verdict


@pytest.mark.parametrize("target", [None, 0.6])
@pytest.mark.parametrize("homes", ["q", "qr"])
def test_any_number_of_hot_access_routers_hide_nothing_and_share_one_sentence(homes, target):
    names = [f"s{number}" for number in range(aim.MOST_FRUITLESS + 10)]
    network = network_of(*ladder(), *circuit("q", "r", 1000), *(link(s, to) for s in names for to in homes))
    demands = {(s, to): 96.0 for s in names for to in homes} | {("p", "z"): 93.0}
    plan = planned(Problem(network, demands, Policy(paths="split", target_utilization=target)))
    assert loads(plan)["p-z"] < 50
    assert (plan.verdict.count("capacity"), "and 42 more need capacity" in plan.verdict) == (1, True)


def test_links_that_are_stuck_for_one_reason_share_one_sentence():
    locked = [link(*ends, locked=True) for ends in ("ab", "ac", "cb", "ba", "bc", "ca")]
    free = [link(*ends) for ends in ("st", "su", "ut", "ts", "tu", "us")]
    verdict = plan_of([*ladder(), *locked, *free], {"ab": 99, "ba": 98, "st": 97, "ts": 96, "pz": 95}).verdict
    assert "Links a-b (99.00%), b-a (98.00%) are held by locks and ranges" in verdict
    assert "Links s-t (97.00%), t-s (96.00%) each carry a demand whole" in verdict


def test_one_plan_relieves_the_links_above_a_full_stub_and_those_below_it():
    links, demands = [*ladder(), link("s", "t")], {"st": 96.0, "qz": 125.0, "pz": 93.0}
    plan = plan_of(links, demands, paths="split")
    assert max(loads(plan)["p-z"], loads(plan)["q-z"]) < 50
    assert plan.verdict.endswith("Link s-t needs capacity: no weights bring it below 96.00%.")
    assert not plan_of(network_of(*links).with_weights(plan.metrics).links, demands, paths="split").changes


def test_a_plan_that_ends_at_a_cooler_stub_names_it_and_announces_the_next_plan():
    links, demands = [*ladder(), link("s", "t")], {"st": 76.0, "qz": 125.0, "pz": 73.0}
    plan = plan_of(links, demands, paths="split")
    assert (len(plan.changes), loads(plan)["p-z"]) == (1, 73)
    assert "Link s-t needs capacity: no weights bring it below 76.00%." in plan.verdict
    assert "the next run" in plan.verdict
    second = plan_of(network_of(*links).with_weights(plan.metrics).links, demands, paths="split")
    assert (loads(second)["p-z"] < 50, "the next run" in second.verdict) == (True, False)


@pytest.mark.parametrize("rules", [{}, {"target_utilization": 0.7}, {"max_changes": 3}])
def test_one_plan_relieves_the_links_above_and_below_full_uplinks(rules):
    links = [*ladder(), link("s", "a"), link("s", "b"), *circuit("a", "b", 1000)]
    demands = {"sa": 96.0, "sb": 96.0, "qz": 125.0, "pz": 93.0}
    plan = plan_of(links, demands, paths="split", **rules)
    assert max(loads(plan)["p-z"], loads(plan)["q-z"]) <= 70
    assert plan.verdict.endswith("Links s-a, s-b need capacity: no weights bring them all below 96.00%.")


def test_a_link_behind_others_that_set_the_new_peak_is_not_said_to_need_capacity():
    links = [*ladder(), link("s", "t"), link("s", "u"), link("u", "t", 1000)]
    verdict = plan_of(links, {"st": 192.0, "pz": 93.0}, paths="split", target_utilization=0.7).verdict
    assert "Links s-t, s-u need capacity" in verdict
    assert "these links stay above it too: p-z (93.00%)" in verdict


@pytest.mark.parametrize("target", [None, 0.6])
def test_uplinks_relieve_a_link_whose_other_detour_has_room_but_fits_no_demand(target):
    site = [*circuit("u", "a", 1000, 20), *circuit("u", "b", 1000, 20), link("x", "u", 1000, 50)]
    links = [*circuit("a", "b"), *site, link("a", "d", 45), link("d", "b", 45), link("x", "a", 1000)]
    demands = {"ab": 44.0, "xb": 44.0, "ua": 620.0, "ub": 620.0, "st": 95.0}
    plan = plan_of([*links, link("s", "t")], demands, target_utilization=target)
    assert (loads(plan)["a-b"], loads(plan)["u-b"]) == (44, 664)


def test_a_refusal_says_that_only_weights_over_a_drain_were_found():
    links = [link("a", "m", 1000, 40), link("m", "n", 100, 40), link("n", "b", 1000, 40)]
    links += [link("a", "d", 1000, 63), link("d", "b", 1000, 63)]
    drains = {name: {"drained": True} for name in ("a-d", "d-b")}
    policy = Policy(protocol="isis-narrow", max_utilization=1, links=drains)
    with pytest.raises(RefusedError, match="but no weights with unique paths were found"):
        planned(Problem(network_of(*links), {("a", "b"): 160.0}, policy))


def test_a_looser_safe_level_does_not_let_a_stub_hide_the_others():
    plan = plan_of([*ladder(), link("s", "t")], {"st": 96.0, "pz": 93.0}, safe_utilization=3)
    assert loads(plan)["p-z"] == 0


@PATHS
def test_the_stub_no_longer_hides_the_core(datasets, paths):
    folder = datasets / "cases/networks/stub-hides-core"
    network, traffic = read_inputs(folder / "topology.csv", [folder / "traffic.csv"])
    plan = planned(Problem(network, traffic.planning_matrix(95), Policy(paths=paths)))
    assert max(mbps for name, mbps in loads(plan).items() if name != "s-a") <= 48
    assert "Link s-a needs capacity" in plan.verdict
    assert (
        planned(
            Problem(network.with_weights(plan.metrics), traffic.planning_matrix(95), Policy(paths=paths))
        ).changes
        == ()
    )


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


def test_the_rollouts_kernels_are_ready_before_the_clock_starts(monkeypatch):
    calls = []

    def watch(owner, name):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given: calls.append(name) or real(*given))

    watch(link_changes, "route")
    watch(link_changes, "jump")
    watch(link_changes, "step_towards")
    watch(supervisor, "encode")
    compile_rollout.cache_clear()
    plan_of(trap(), {"ab": 80.0})
    assert set(calls[: calls.index("encode")]) == {"route", "jump", "step_towards"}


def test_a_forked_guard_judges_alike_and_watches_only_what_it_was_told_to():
    encoding = encode(Problem(network_of(*trap()), {("a", "b"): 80.0}, Policy()))
    first = Guard(encoding.instance, [np.array([1])], 1.0, lambda _: True)
    second = first.fork(lambda weights: weights[0] != 30)
    safe, no_rollout, harmful = (encoding.to_instance((ab, 10, 10, 20, 20)) for ab in (25, 30, 50))
    assert [first.admits(one, may_watch=False) for one in (safe, no_rollout, harmful)] == [True, True, False]
    assert [second.admits(one) for one in (safe, no_rollout, harmful)] == [True, False, False]
    assert (first.watched(), second.watched()) == ([], [(1,)])


def test_no_search_is_still_in_a_guard_when_its_phase_ends(monkeypatch):
    """On a large network one call of the guard outlasts the time limit and the grace after it."""
    network = random_network(0, 8, chords=5)
    problem = Problem(network, random_demands(0, network), Policy(paths="split"))
    session, inside, entered = Session(problem, Effort(threads=1), None, compile_rollout), [], Event()

    def slowly(weights):
        inside.append(weights)
        entered.set()
        time.sleep(0.3)
        return inside.pop() is not None

    monkeypatch.setattr(supervisor, "GRACE_SECONDS", 0.0)
    monkeypatch.setattr(session.supervisor, "seconds_left", lambda: 0.0 if entered.is_set() else 1.0)
    instance = session.supervisor.encoding.instance
    session.trace_curve(instance, Archive(), [Guard(instance, [], 1e9, slowly)], share=1, until=1)
    assert entered.is_set()
    assert not inside
