"""Links that no metrics relieve are left out of the score, so that they hide no others."""

import pytest

from tests.networks import circuit, link, network_of, with_roles
from tests.planning.cases import aim_of, changed, ladder, loads
from tests.planning.plan_trial import PATHS, plan_of, planned
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.planning.floors import MIN_TRIED
from uspr_core.readers.inputs import read_inputs
from uspr_core.routing.check import check


def stuck(plan):
    """By their links, the floors that the plan names."""
    return {floor.links: (round(floor.utilization, 9), floor.proof) for floor in plan.evidence.decision.stuck}


def scored(changes, demands, **policy):
    """The score and some weights, for a ladder with a stub whose link is a way round p-z."""
    network = network_of(*ladder(), link("s", "z"), link("p", "s", 1000, 30))
    problem = Problem(network, {tuple(pair): mbps for pair, mbps in demands.items()}, Policy(**policy))
    return aim_of(problem).score, check(problem, changed(problem, changes))


def test_a_link_at_its_floor_counts_again_once_traffic_is_moved_onto_it():
    demands = {"sz": 97.0, "pz": 60.0}
    score, today = scored({}, demands)
    assert (score.of(today), score.hottest_link(today), today.value) == (0.6, "p-z", 0.97)
    assert [floor.links for floor in score.stuck(today)] == [("s-z",)]
    score, moved = scored({"p-z": 90, "p-p2": 90}, demands)
    assert (score.of(moved), score.hottest_link(moved), score.stuck(moved)) == (1.57, "s-z", ())


def test_an_overload_that_is_stuck_is_no_overload_of_the_score():
    for mbps, is_overloaded in ((90.0, False), (110.0, True)):
        score, today = scored({}, {"sz": 130.0, "pz": mbps})
        assert score.is_overloaded(today) == is_overloaded


def test_behind_a_stuck_link_a_cool_one_is_low_enough():
    for mbps, is_enough in ((50.0, True), (51.0, False)):
        score, today = scored({}, {"sz": 97.0, "pz": mbps})
        assert score.is_enough(today) == is_enough


def test_with_the_objective_residual_the_score_is_the_total_load():
    score, point = scored({"p-z": 90}, {"sz": 97.0, "pz": 60.0}, objective="residual")
    assert (score.of(point), score.hottest_link(point), score.stuck(point)) == (217, None, ())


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
    [(links, floor)] = stuck(plan).items()
    assert (set(links), floor) == ({one.id for one in STUBS[stub] if one.source == "s"}, (0.97, "cut"))


@pytest.mark.parametrize(
    ("paths", "locked", "proof"), [("split", True, "locks"), ("unique", False, "whole_demand")]
)
def test_a_link_held_by_locks_or_by_one_whole_demand_hides_no_others(paths, locked, proof):
    held = [link(*ends, locked=locked) for ends in ("st", "su", "ut")]
    plan = plan_of([*ladder(), *held, link("t", "p")], {"st": 97.0, "pz": 95.0}, paths=paths)
    assert (plan.peak_utilization, loads(plan)["p-z"] < 50) == (0.97, True)
    assert {floor for links, floor in stuck(plan).items() if "s-t" in links} == {(0.97, proof)}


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
    ("others", "proof"),
    [([], "cut"), ([link("s", "d", weight=65535), link("d", "t", weight=65535)], "locks")],
)
def test_locks_are_blamed_for_a_drained_way_round_and_not_for_a_missing_one(others, proof):
    links = [link("s", "t"), link("t", "u", 1000), *others]
    assert stuck(plan_of(links, {"su": 50.0, "st": 40.0}, target_utilization=0.5)) == {("s-t",): (0.9, proof)}


def test_uplinks_hide_no_others_while_they_are_within_half_a_percent_of_their_floor():
    links = [*ladder(), link("s", "q"), link("s", "r"), *circuit("q", "r", 1000)]
    near, far = (
        plan_of(links, {"sq": 94.5 + more, "sr": 94.5 - more, "pz": 80.0}, paths="split")
        for more in (0.4, 2.5)
    )
    assert (loads(near)["p-z"] < 50, stuck(near)) == (True, {("s-q", "s-r"): (0.945, "cut")})
    assert (far.changes, far.evidence.decision.hottest_link, stuck(far)) == ((), "s-q", {})


@pytest.mark.parametrize(("paths", "locked"), [("unique", False), ("split", True)])
def test_a_held_link_that_could_lose_a_little_loses_it_and_hides_no_others_from_a_target(paths, locked):
    held = [link(*ends, locked=locked) for ends in ("st", "su", "ut")]
    links = [*ladder(), *held, link("t", "w", 1000), link("u", "w", 1000, 15)]
    plan = plan_of(links, {"st": 94.0, "sw": 3.0, "pz": 85.0}, paths=paths, target_utilization=0.6)
    assert (loads(plan)["p-z"] < 60, plan.peak_utilization) == (True, 0.94)
    assert plan.evidence.decision.target == "stuck"


@pytest.mark.parametrize("stub", STUBS)
def test_a_way_round_through_a_router_without_transit_relieves_nothing(stub):
    links = [*ladder(), *STUBS[stub], *circuit("s", "o", 1000), *circuit("o", "p", 1000)]
    demands = {("s", "p"): 97.0, ("s", "o"): 500.0, ("p", "z"): 95.0}
    plan = planned(Problem(with_roles(network_of(*links), ["o"]), demands, Policy(paths="split")))
    assert loads(plan)["p-z"] < 50
    assert list(stuck(plan).values()) == [(0.97, "cut")]


@pytest.mark.parametrize(("capacity", "without_transit"), [(0, []), (1000, ["o"])])
def test_a_way_round_that_may_carry_nothing_does_not_free_a_locked_link(capacity, without_transit):
    held = [link(*ends, locked=True) for ends in ("st", "su", "ut")]
    network = network_of(*ladder(), *held, link("s", "o", capacity, 9), link("o", "t", 1000, 9))
    demands = {("s", "t"): 97.0, ("p", "z"): 95.0}
    plan = planned(Problem(with_roles(network, without_transit), demands, Policy(paths="split")))
    assert (loads(plan)["p-z"] < 50, stuck(plan)) == (True, {("s-t",): (0.97, "locks")})


def test_a_bundle_that_unique_paths_would_overload_leaves_no_plan():
    plan = plan_of([*ladder(), *STUBS["a bundle"]], {"sp": 97.0, "pz": 95.0})
    assert (plan.changes, plan.peak_utilization) == ((), 0.97)


@pytest.mark.parametrize(("stub_mbps", "target"), [(1.0, 0.5), (140.0, None)])
def test_even_uplinks_still_relieve_a_hotter_link(stub_mbps, target):
    """The only way round a-b is through the router u, whose uplinks are at 60%."""
    uplinks = [*circuit("u", "a", 80, 20), *circuit("u", "c", 80)]
    links = [*circuit("a", "b"), *circuit("b", "c", 1000), *uplinks, link("s", "t")]
    demands = {"ab": 95.0, "ac": 25.0, "ua": 48.0, "uc": 48.0, "st": stub_mbps}
    plan = plan_of(links, demands, paths="split", target_utilization=target)
    assert (loads(plan)["a-b"], loads(plan)["u-c"]) == (95, 73)


def test_uplinks_hide_no_others_when_the_link_inside_their_site_is_thinner():
    site = [link("s", "q"), link("t", "r"), *circuit("s", "t", 30), *circuit("q", "r", 1000)]
    plan = plan_of([*ladder(), *site], {"sq": 96.0, "tr": 96.0, "pz": 93.0}, paths="split")
    assert loads(plan)["p-z"] < 50
    assert stuck(plan) == {("s-q", "t-r"): (0.96, "cut")}


@pytest.mark.parametrize("target", [None, 0.6])
@pytest.mark.parametrize("homes", ["q", "qr"])
def test_any_number_of_hot_access_routers_hide_nothing(homes, target):
    names = [f"s{number}" for number in range(MIN_TRIED + 10)]
    network = network_of(*ladder(), *circuit("q", "r", 1000), *(link(s, to) for s in names for to in homes))
    demands = {(s, to): 96.0 for s in names for to in homes} | {("p", "z"): 93.0}
    plan = planned(Problem(network, demands, Policy(paths="split", target_utilization=target)))
    assert loads(plan)["p-z"] < 50
    assert stuck(plan) == {tuple(f"{s}-{to}" for to in homes): (0.96, "cut") for s in names}


def test_each_stuck_link_has_its_own_proof():
    locked = [
        *circuit("a", "b", locked=True),
        *(link(*ends, 1000, locked=True) for ends in ("ac", "cb", "bc", "ca")),
    ]
    free = [link(*ends) for ends in ("st", "su", "ut", "ts", "tu", "us")]
    plan = plan_of([*ladder(), *locked, *free], {"ab": 99, "ba": 98, "st": 97, "ts": 96, "pz": 95})
    assert set(stuck(plan).values()) == {
        (0.99, "locks"),
        (0.98, "locks"),
        (0.97, "whole_demand"),
        (0.96, "whole_demand"),
    }


@pytest.mark.parametrize(("stub_mbps", "cooler_mbps"), [(96.0, 93.0), (76.0, 73.0)])
def test_one_plan_relieves_the_links_above_a_full_stub_and_those_below_it(stub_mbps, cooler_mbps):
    links, demands = [*ladder(), link("s", "t")], {"st": stub_mbps, "qz": 125.0, "pz": cooler_mbps}
    plan = plan_of(links, demands, paths="split")
    assert max(loads(plan)["p-z"], loads(plan)["q-z"]) < 50
    assert stuck(plan) == {("s-t",): (stub_mbps / 100, "cut")}
    assert not plan_of(network_of(*links).with_weights(plan.metrics).links, demands, paths="split").changes


@pytest.mark.parametrize("rules", [{}, {"target_utilization": 0.7}, {"max_changes": 3}])
def test_one_plan_relieves_the_links_above_and_below_full_uplinks(rules):
    links = [*ladder(), link("s", "a"), link("s", "b"), *circuit("a", "b", 1000)]
    demands = {"sa": 96.0, "sb": 96.0, "qz": 125.0, "pz": 93.0}
    plan = plan_of(links, demands, paths="split", **rules)
    assert max(loads(plan)["p-z"], loads(plan)["q-z"]) <= 70
    assert stuck(plan) == {("s-a", "s-b"): (0.96, "cut")}


def test_a_link_behind_others_that_come_down_to_their_floor_is_relieved_too():
    links = [*ladder(), link("s", "t"), link("s", "u"), link("u", "t", 1000)]
    plan = plan_of(links, {"st": 192.0, "pz": 93.0}, paths="split", target_utilization=0.7)
    assert (loads(plan)["p-z"] <= 70, stuck(plan)) == (True, {("s-t", "s-u"): (0.96, "cut")})
    assert plan.evidence.decision.target == "stuck"


@pytest.mark.parametrize("target", [None, 0.7])
def test_uplinks_relieve_a_link_whose_other_detour_has_room_but_fits_no_demand(target):
    site = [*circuit("u", "a", 1000, 20), *circuit("u", "b", 1000, 20), link("x", "u", 1000, 50)]
    links = [*circuit("a", "b"), *site, link("a", "d", 45), link("d", "b", 45), link("x", "a", 1000)]
    demands = {"ab": 44.0, "xb": 44.0, "ua": 620.0, "ub": 620.0, "st": 95.0}
    plan = plan_of([*links, link("s", "t")], demands, target_utilization=target, safe_utilization=2)
    assert (loads(plan)["a-b"], loads(plan)["u-b"]) == (44, 664)


def test_a_looser_safe_level_does_not_let_a_stub_hide_the_others():
    plan = plan_of([*ladder(), link("s", "t")], {"st": 96.0, "pz": 93.0}, safe_utilization=3)
    assert loads(plan)["p-z"] == 0


@PATHS
def test_the_stub_no_longer_hides_the_core(datasets, paths):
    folder = datasets / "cases/networks/stub-hides-core"
    network, traffic = read_inputs(folder / "topology.csv", [folder / "traffic.csv"])
    plan = planned(Problem(network, traffic.planning_matrix(95), Policy(paths=paths)))
    assert max(mbps for name, mbps in loads(plan).items() if name != "s-a") <= 48
    assert list(stuck(plan)) == [("s-a",)]
    assert (
        planned(
            Problem(network.with_weights(plan.metrics), traffic.planning_matrix(95), Policy(paths=paths))
        ).changes
        == ()
    )


@pytest.mark.parametrize("paths", ["unique", "split"])
def test_a_full_access_link_lends_its_floor_to_no_link_of_the_core(paths):
    """Every cut between s and c has the floor of the demand, and some of those cuts hold a-b."""
    ring = [
        *circuit("a", "b", 200),
        *circuit("a", "d", 200),
        *circuit("c", "d", 200, 13),
        *circuit("b", "c", 200, 14),
    ]
    links = [*ring, *circuit("s", "a", 200, 50), *circuit("s", "c", 200, 50)]
    demands = {"ab": 70, "db": 70, "ba": 70, "bd": 70, "sa": 190, "sc": 190}
    plan = plan_of(links, demands, paths=paths, target_utilization=0.5)
    assert max(loads(plan)[one.id] for one in ring) <= 100


@pytest.mark.parametrize(("detour_mbps", "changes"), [(103, 0), (110, 1)])
def test_a_demand_that_moves_to_its_floor_on_other_links_gains_only_what_it_falls(detour_mbps, changes):
    links = [link("a", "b"), link("a", "c", detour_mbps), link("c", "b", detour_mbps)]
    assert len(plan_of(links, {"ab": 80.0}).changes) == changes


def test_a_floor_in_a_failure_hides_no_overload_with_nothing_failed():
    links = [link("a", "b"), link("a", "c", 400), link("c", "b", 400)]
    plan = plan_of(links, {"ab": 130.0}, survive=["links"])
    assert (plan.peak_utilization, plan.worst_failure_peak, plan.harmless) == (0.325, 1.3, True)


def test_capacity_is_not_blamed_where_a_restore_would_relieve_the_link():
    links = [link("a", "b"), link("a", "c", 400, 65535), link("c", "b", 400), link("b", "c", 400)]
    [floor] = plan_of(links, {"ab": 120.0}).evidence.decision.stuck
    assert (floor.links, floor.proof) == (("a-b",), "locks")
