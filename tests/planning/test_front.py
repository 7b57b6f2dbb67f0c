"""Whole plans on small networks: harmless first, targets and drains."""

import random
from contextlib import suppress
from itertools import permutations

import pytest

from tests.networks import circuit, link, network_of
from tests.planning.cases import aim_at, aim_of, hourly, ladder, loads, new_weights, swap, trap
from tests.planning.plan_trial import EFFORT, PATHS, plan_of, planned, with_a_safe_level, wrong_claims
from tests.small_problems import with_failures, with_splitting
from uspr_core.domain.errors import RefusedError
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.planning import aim, front_search
from uspr_core.planning.decide import decide
from uspr_core.planning.front import compile_planning, find_front
from uspr_core.planning.rollout import link_changes
from uspr_core.routing.check import check
from uspr_core.solvers import supervisor
from uspr_core.solvers.solve import Session


@pytest.mark.parametrize("seed", range(12))
def test_no_claim_of_a_plan_is_wrong(seed):
    problem = with_a_safe_level((with_splitting if seed % 3 else with_failures)(seed), seed)
    with suppress(RefusedError):
        assert wrong_claims(problem, planned(problem)) == []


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


def swap_plan(stub_mbps=1.0, **policy):
    return plan_of(swap(), {"az": 95.0, "bz": 60.0, "zs": stub_mbps}, 300_000, **policy)


@pytest.mark.parametrize("stub_mbps", [1.0, 99.0])
def test_a_plan_whose_rollout_overloads_a_link_is_withheld_and_the_decision_says_why(stub_mbps):
    plan = swap_plan(stub_mbps)
    decision = plan.evidence.decision
    assert (plan.changes, plan.harmless, decision.reason) == ((), True, "refused")
    assert decision.refused.score == pytest.approx(95 / 120)
    assert {harm.rule for harm in decision.refused.harms} == {"rollout"}


def test_it_is_proposed_as_harmful_once_todays_peak_is_above_the_safe_level_and_as_harmless_below_it():
    harmful, harmless = swap_plan(safe_utilization=0.9), swap_plan(safe_utilization=1.3)
    assert (len(harmful.changes), harmful.harmless, harmless.harmless) == (2, False, True)
    assert (harmful.evidence.decision.reason, {harm.rule for harm in harmful.harms}) == ("gain", {"rollout"})
    assert len(harmless.changes) == 2


def test_a_target_that_only_harmful_weights_meet_is_not_put_down_to_capacity():
    decision = swap_plan(target_utilization=0.8).evidence.decision
    assert (decision.target, decision.stuck) == ("missed", ())
    assert decision.refused.score <= 0.8
    assert decision.refused.harms


@PATHS
@pytest.mark.parametrize(("target", "changes"), [(0.9, 0), (0.89, 1), (0.8, 1), (0.75, 2), (0.3, 3)])
def test_a_target_gets_the_fewest_changes_that_meet_it_however_small_the_gain(paths, target, changes):
    plan = plan_of(ladder(), {"pz": 90.0, "qz": 80.0, "rz": 70.0}, paths=paths, target_utilization=target)
    assert (len(plan.changes), plan.peak_utilization <= target) == (changes, True)
    assert plan.evidence.decision.target == "met"


def test_a_target_out_of_reach_is_approached_and_the_links_above_it_are_named():
    plan = plan_of(ladder(), {"pz": 90.0, "qz": 80.0, "rz": 70.0}, target_utilization=0.5, max_changes=2)
    assert plan.peak_utilization == 0.7
    decision = plan.evidence.decision
    assert (decision.target, decision.stuck) == ("missed", ())
    assert [(one.link, one.utilization) for one in decision.above_target] == [("r-z", 0.7)]


def test_a_target_is_called_out_of_reach_once_the_bound_is_above_it():
    decision = plan_of(ladder(), {"pz": 90.0}, target_utilization=0.05).evidence.decision
    assert decision.target != "met"
    assert decision.lower_bound > 0.05


def test_beside_a_drain_any_metric_may_be_used():
    links = [link("a", "b"), link("a", "c", 1000, 1500, locked=True), link("c", "b", 1000, 1500, locked=True)]
    plan = plan_of([*links, link("d", "b", weight=65535)], {"ab": 90.0}, target_utilization=0.5)
    assert (plan.peak_utilization, new_weights(plan)["a-b"] > 3000) == (0.09, True)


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
    decision = plan.evidence.decision
    assert decision.target == "stuck"
    [floor] = decision.stuck
    assert (floor.links, floor.utilization, floor.failure.name in ("p-p2", "p2-z")) == (("p-z",), 0.9, True)


def test_a_refusal_says_that_only_weights_over_a_drain_were_found():
    links = [link("a", "m", 1000, 40), link("m", "n", 100, 40), link("n", "b", 1000, 40)]
    links += [link("a", "d", 1000, 63), link("d", "b", 1000, 63)]
    drains = {name: {"drained": True} for name in ("a-d", "d-b")}
    policy = Policy(protocol="isis-narrow", max_utilization=1, links=drains)
    with pytest.raises(RefusedError, match="but no metrics with unique paths were found"):
        planned(Problem(network_of(*links), {("a", "b"): 160.0}, policy))


def test_the_rollouts_kernels_are_ready_before_the_clock_starts(monkeypatch):
    calls = []

    def watch(owner, name):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given: calls.append(name) or real(*given))

    watch(link_changes, "route")
    watch(link_changes, "jump")
    watch(link_changes, "step_towards")
    watch(supervisor, "encode")
    compile_planning.cache_clear()
    plan_of(trap(), {"ab": 80.0})
    assert set(calls[: calls.index("encode")]) == {"route", "jump", "step_towards"}


def with_a_burst(links, usual, burst, **policy):
    """The plan for a day of the usual rates, with other rates at 03:00."""
    rows = [list((usual | burst if hour == 3 else usual).values()) for hour in range(24)]
    judged = aim_at(network_of(*links), hourly(map(tuple, usual), rows), Policy(**policy))
    return decide(judged, find_front(judged, EFFORT))


def test_no_harm_is_accepted_for_an_overload_that_a_small_harmless_gain_cures():
    links = [
        link("a", "b"),
        link("a", "c", 200),
        link("c", "b", 200),
        link("x", "a", 400, 1),
        link("x", "b", 10, 30),
    ]
    usual = {"ab": 98.5, "xb": 4.5, "cb": 20}
    assert with_a_burst(links, usual, {"cb": 170}).decision.reason == "refused"
    decision, plan = with_a_burst(links, usual, {"cb": 170}, least_gain=0.04)
    assert (decision.value, plan.harms) == (0.985, ())


def test_no_harm_is_accepted_for_an_overload_that_the_plan_leaves_as_it_is():
    links = [link("s", "a"), link("a", "b", 100, 50), link("a", "c", 400), link("c", "b", 400)]
    policy = {"objective": "residual", "safe_utilization": 0.8}
    assert with_a_burst(links, {"sa": 90, "ab": 70}, {"ab": 300}, **policy).decision.changes == 0


def test_a_targets_small_gains_buy_no_harm():
    links = [link("a", "b"), link("x", "a", 400, 1), link("x", "b", 10, 30)]
    decided = with_a_burst(links, {"ab": 109, "xb": 1}, {"ab": 50, "xb": 40}, target_utilization=0.8)
    assert decided.decision.changes == 0


def cramped(seed, routers=60, mbps=1.0):
    """Metrics so small that many demands tie, and that removing one tie often makes another."""
    rng = random.Random(seed)
    ring = {(one, (one + 1) % routers) for one in range(routers)}
    chords = {tuple(rng.sample(range(routers), 2)) for _ in range(2 * routers)}
    ends = sorted({tuple(sorted(pair)) for pair in ring | chords})
    links = [one for a, b in ends for one in circuit(f"r{a}", f"r{b}", 10_000, rng.randint(3, 12))]
    demands = dict.fromkeys(permutations([f"r{one}" for one in range(routers)], 2), mbps)
    return Problem(network_of(*links), demands, Policy(require_unique_paths=True))


@pytest.mark.parametrize(("mbps", "moves"), [(1.0, 60_000), (90.0, 30_000)])
def test_ties_among_small_metrics_are_removed_without_changing_most_links(mbps, moves):
    problem = cramped(1, mbps=mbps)
    fewest = find_front(aim_of(problem), EFFORT.overridden(moves=moves)).front[0]
    assert (fewest.tied_demands, fewest.changes < len(problem.network.links) / 2) == (0, True)


def test_a_search_that_ran_out_of_time_says_so_and_does_not_change_every_link_of_a_large_network(monkeypatch):
    monkeypatch.setattr(front_search, "MAX_ROLLOUT_WORK", 0)
    monkeypatch.setattr(Session, "trace_front", lambda *_: False)
    with pytest.raises(RefusedError, match="but the search ran out of time"):
        planned(cramped(1))
