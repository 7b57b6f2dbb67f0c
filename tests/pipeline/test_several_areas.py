"""A network's whole life, with two IS-IS levels and with three OSPF areas."""

import json
from collections import Counter

import numpy as np
import pytest

from tests.areas import network_with_areas, referee_loads
from tests.pipeline import square
from tests.pipeline.everyday.test_maintenance import deploy, drain, links_in_use, restore, said
from tests.pipeline.several_areas import (
    AREAS,
    AREAS_DEMANDS,
    LEVELS,
    LEVELS_DEMANDS,
    changes,
    dump,
    finding,
    planned,
    store,
    with_metrics,
)
from tests.polling import at, estimate_of, matrices, text_of
from uspr_core.domain.catalogue import maintenance as wordings
from uspr_core.domain.catalogue.plans import links_drained
from uspr_core.domain.catalogue.questions import no_path
from uspr_core.domain.catalogue.violations import drain_crossed
from uspr_core.domain.errors import RefusedError
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.areas import BACKBONE, LEVEL_1, LEVEL_2, Border, UnseenArea
from uspr_core.domain.topology.network import Anycast
from uspr_core.domain.traffic import Traffic
from uspr_core.pipeline import optimise
from uspr_core.pipeline.counters.outcomes import record_outcome
from uspr_core.pipeline.everyday.overview import network_overview
from uspr_core.pipeline.everyday.simulation import simulate
from uspr_core.pipeline.everyday.today import Today
from uspr_core.pipeline.everyday.worst_cases import failures, worst_cases_for
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.plans.approval import approve_and_publish
from uspr_core.pipeline.plans.export import export
from uspr_core.pipeline.plans.freshness import why_stale
from uspr_core.pipeline.plans.listing import load_plan, metric_history
from uspr_core.planning.window import fitted_to_topology
from uspr_core.report.summary import change_table
from uspr_core.routing.check import check

MARK = 16777214
BETTER_LEVELS = {("a-b", LEVEL_2): 45, ("b-a", LEVEL_2): 45}
BETTER_AREAS = {("m-p", "0.0.0.1"): 30, ("p-m", "0.0.0.1"): 30}

BOTH = pytest.mark.parametrize(
    ("network", "demands", "better"),
    [(LEVELS, LEVELS_DEMANDS, BETTER_LEVELS), (AREAS, AREAS_DEMANDS, BETTER_AREAS)],
    ids=["levels", "areas"],
)


def true_loads(network, demands, down=()):
    failed = [row for row, link in enumerate(network.links) if link.id in down]
    loads, _ = referee_loads(network, network.deployed_weights(), demands, failed)
    return {link.id: mbps for link, mbps in zip(network.links, loads, strict=True)}


def simulated_loads(settings, **question):
    links = simulate(settings, "net", **question).links
    assert len({one.link for one in links}) == len(links)
    return {one.link: one.load_mbps for one in links}


def polled(network, series, first=0):
    """One counter for each interface, by the referee's loads."""
    rows = []
    for poll, demands in enumerate(series, first):
        loads, entering, leaving = true_loads(network, demands), Counter(), Counter()
        for (source, target), mbps in demands.items():
            entering[source] += mbps
            leaving[target] += mbps
        rows += [(poll, link[0], link, loads[link[::-1]], mbps) for link, mbps in loads.items()]
        rows += [(poll, router, "edge", entering[router], leaving[router]) for router in entering | leaving]
    return rows


def concerns(settings):
    return [one.kind for one in network_overview(settings, "net").attention if one.kind != "stale"]


@BOTH
def test_a_plan_is_followed_step_by_step_to_its_deployment_and_back(
    local, tmp_path, network, demands, better
):
    store(local, network, demands)
    plan = planned(local, better)
    assert (changes(plan), plan.deployed_peak_utilization, plan.peak_utilization) == (better, 0.55, 0.3)
    approve_and_publish(local, plan.id, by="noc-lead")
    [file] = export(local, plan.id, "json", tmp_path / "out")
    steps, metrics = json.loads(file.read_text())["rollout"]["steps"], {}
    for step in steps:
        assert load_plan(local, plan.id).state == "published"
        metrics[step["link"], step["area"]] = step["weight"]
        dump(local, with_metrics(network, metrics))
    assert (metrics, load_plan(local, plan.id).state, concerns(local)) == (better, "deployed", [])
    assert simulated_loads(local) == true_loads(with_metrics(network, better), demands)
    dump(local, network)
    assert load_plan(local, plan.id).state == "rolled_back"


def test_a_router_behind_two_border_routers_is_drained_by_its_own_metrics_and_restored(settings):
    network = network_with_areas(
        [
            *((*ends, BACKBONE, 10, 400) for ends in ("pu", "uv", "vq")),
            *((*ends, "0.0.0.1", 10, 400) for ends in ("pm", "mq", "mn")),
            *((*ends, "0.0.0.1", 30, 400) for ends in ("pn", "nq")),
        ]
    )
    store(settings, network, {("p", "n"): 50, ("u", "m"): 5})
    plan = drain(settings, "m")
    assert changes(plan) == {(link, "0.0.0.1"): 65535 for link in ("m-p", "m-q", "m-n")}
    assert not plan.harms
    assert [one.data for one in plan.notices if one.is_a(wordings.ways_in_spared)] == [
        {"links": ["p-m", "q-m", "n-m"]}
    ]
    deploy(settings, plan)
    assert {link for link, mbps in simulated_loads(settings).items() if mbps} == {"p-n", "u-p", "p-m"}
    deploy(settings, restore(settings, "m"))
    assert square.stored_topology(settings).links == network.links


def test_a_run_does_not_propose_metrics_that_no_safe_steps_lead_to(settings):
    """Raising h-t moves both summaries of t at once, which can loop between u and v."""
    network = network_with_areas(
        [
            *((*ends, BACKBONE, 10, 400) for ends in ("hp", "hq", "hx", "xt")),
            ("h", "t", BACKBONE, 10, 100),
            *(("p", "u", "0.0.0.1", 10, 400), ("u", "v", "0.0.0.1", 1, 400), ("v", "q", "0.0.0.1", 10, 400)),
        ]
    )
    store(settings, network, {("h", "t"): 90})
    plan = planned(settings, {("h-t", BACKBONE): 25})
    assert not plan.changes
    assert plan.evidence.decision.refused.lacks_rollout


@pytest.mark.parametrize(
    ("network", "demands", "link"), [(LEVELS, LEVELS_DEMANDS, "c-d"), (AREAS, AREAS_DEMANDS, "s-q")]
)
def test_a_run_leaves_a_drain_alone_and_lowers_the_referees_peak(local, network, demands, link):
    store(local, network, demands)
    drained = changes(deploy(local, drain(local, link)))
    plan = square.run(local, solve=square.search)
    loads = true_loads(with_metrics(network, drained | changes(plan)), demands)
    peak = max(loads[link.id] / link.capacity_mbps for link in network.links)
    assert plan.peak_utilization == pytest.approx(peak)
    assert (peak < 0.55, drained.keys() & changes(plan).keys()) == (True, set())


def test_a_change_of_one_level_shows_the_traffic_that_it_moves(local):
    store(local, with_metrics(LEVELS, {("a-b", LEVEL_2): MARK, ("b-a", LEVEL_2): MARK}), LEVELS_DEMANDS)
    _, (first, *_) = change_table(drain(local, "a-b"))
    assert first == ["a-b", "a", "b", LEVEL_1, 10, MARK, "60 Mbit/s"]


def test_the_planned_metric_in_the_wrong_level_is_drift_and_no_deployment(local):
    store(local, LEVELS, LEVELS_DEMANDS)
    plan = approve_and_publish(local, planned(local, BETTER_LEVELS).id, by="noc-lead")
    outcome = dump(local, with_metrics(LEVELS, {("a-b", LEVEL_1): 45, ("b-a", LEVEL_1): 45}))
    assert not outcome.deployed
    assert "outside the plan: a-b:level-1, b-a:level-1; still to change: a-b:level-2" in outcome.lines[-1]
    with pytest.raises(RefusedError, match="stale"):
        export(local, plan.id, "json", local.home / "out")


@pytest.mark.parametrize("home", [BACKBONE, "0.0.0.1"])
def test_a_plan_is_stale_once_a_border_routers_loopback_is_in_another_area(local, home):
    store(local, AREAS, AREAS_DEMANDS)
    plan = planned(local, BETTER_AREAS)
    ingest(local, "net", routers=square.save(local, "routers.csv", f"router,area\nq,{home}\n"))
    assert bool(why_stale(plan, square.stored_topology(local))) == (home != BACKBONE)


def test_a_restore_takes_back_the_relief_in_its_own_level(settings, monkeypatch):
    store(settings, LEVELS, LEVELS_DEMANDS | {("x", "b"): 70})
    monkeypatch.setattr(optimise, "solve", lambda inputs, *_: finding(inputs, BETTER_LEVELS))
    plan = deploy(settings, drain(settings, "a-x", overrides={"max_changes": 4}))
    assert changes(plan).items() > BETTER_LEVELS.items()
    by_hand = {("a-b", LEVEL_1): 45}
    dump(settings, with_metrics(square.stored_topology(settings), by_hand))
    deploy(settings, restore(settings, "a-x"))
    assert square.stored_topology(settings).links == with_metrics(LEVELS, by_hand).links


def test_a_mark_sets_only_the_planned_level_and_enters_the_history(settings):
    store(settings, LEVELS, LEVELS_DEMANDS)
    deploy(settings, planned(settings, BETTER_LEVELS))
    assert square.stored_topology(settings).links == with_metrics(LEVELS, BETTER_LEVELS).links
    assert [one[2:5] for one in metric_history(settings, "net", "a-b")] == [(LEVEL_2, 20, 45)]
    assert network_overview(settings, "net").links == 12


@BOTH
def test_what_ifs_and_worst_cases_list_each_link_once_with_the_referees_load(local, network, demands, better):
    store(local, network, demands)
    ids = true_loads(network, demands).keys()
    after = {link: true_loads(network, demands, (link, link[::-1])) for link in ids}
    for link in ids:
        assert simulated_loads(local, fail=[link]) == after[link]
    weights = {f"{link}:{area}": weight for (link, area), weight in better.items()}
    assert simulated_loads(local, weights=weights) == true_loads(with_metrics(network, better), demands)
    worst = sorted((link, max(loads[link] for loads in after.values())) for link in ids)
    assert sorted((one.link, one.worst_mbps) for one in failures(local, "net").links) == worst
    with_plan = failures(local, "net", plan=planned(local, better).id)
    intact = true_loads(with_metrics(network, better), demands)
    assert {one.link: one.intact_mbps for one in with_plan.links} == intact
    assert with_plan.warnings == failures(local, "net").warnings


def test_traffic_that_the_default_route_leads_nowhere_is_not_blamed_on_each_failure():
    """Level 2 is in two parts, and x sends its traffic for c to a, which has no route."""
    circuits = [("x", "a", LEVEL_1, 1, 100), ("a", "b", LEVEL_2, 1, 100), ("c", "d", LEVEL_2, 1, 100)]
    network, traffic = network_with_areas(circuits), Traffic.of({("a", "b"): 10, ("x", "c"): 7})
    found = worst_cases_for(Today("net", network, Policy(), network.protocol, (1,) * 6, traffic, ()))
    assert [(one.failure.name, one.mbps) for one in found.cut_off] == [("a-b", 10)]
    assert no_path(7.0) in found.warnings


def test_traffic_for_a_loopback_in_an_unseen_area_goes_to_its_router_once_that_is_seen():
    routers = [one.model_copy(update={"router_id": f"192.0.2.{n}"}) for n, one in enumerate(AREAS.routers)]
    stored = Traffic.of({("q", "192.0.2.3/32"): 5, ("q", "m"): 2, ("m", "192.0.2.3/32"): 1})
    fitted, warnings = fitted_to_topology(stored, AREAS.model_copy(update={"routers": routers}))
    assert (fitted.planning_matrix(100), warnings) == ({("q", "m"): 7}, ())


def test_a_metric_without_a_level_is_for_both_and_one_with_a_level_wins(local):
    store(local, LEVELS, LEVELS_DEMANDS)
    found = simulate(local, "net", weights={"a-b:level-1": 7, "a-b": 50, "c-d": 9})
    metrics = {one.link: (one.weight, one.weight_by_area) for one in found.links}
    assert metrics["a-b"] == (7, {LEVEL_1: 7, LEVEL_2: 50})
    assert metrics["c-d"] == (9, {LEVEL_1: 9, LEVEL_2: 9})
    assert metrics["d-c"] == (30, {LEVEL_1: 30, LEVEL_2: 40})


@pytest.mark.parametrize("area", [None, LEVEL_1, LEVEL_2])
def test_a_drain_empties_both_levels_and_a_restore_gives_each_its_own_metric(local, area):
    store(local, LEVELS, LEVELS_DEMANDS, options={"area": area})
    plan = deploy(local, drain(local, "a-b"))
    assert changes(plan) == {(link, level): MARK for link in ("a-b", "b-a") for level in (LEVEL_1, LEVEL_2)}
    assert (links_in_use(plan), said(plan, links_drained)) == ({}, [{"links": ["a-b", "b-a"]}])
    assert true_loads(square.stored_topology(local), LEVELS_DEMANDS)["a-b"] == 0
    assert (network_overview(local, "net").drained, concerns(local)) == (("a-b", "b-a"), [])
    deploy(local, restore(local, "a-b"))
    assert square.stored_topology(local).links == LEVELS.links


def test_a_restore_asks_for_the_metric_of_a_level_that_was_never_in_service(local):
    store(local, with_metrics(LEVELS, {("a-b", LEVEL_2): MARK}), LEVELS_DEMANDS)
    assert (network_overview(local, "net").drained, concerns(local)) == ((), ["drain"])
    with pytest.raises(RefusedError, match="--weight a-b:level-2=N"):
        restore(local, "a-b")
    assert changes(restore(local, "a-b", weights={"a-b:level-2": 25})) == {("a-b", LEVEL_2): 25}


@pytest.mark.parametrize(
    ("network", "demands", "link"), [(LEVELS, LEVELS_DEMANDS, "c-d"), (AREAS, AREAS_DEMANDS, "m-n")]
)
def test_a_circuit_that_its_area_cannot_do_without_is_not_called_drained(local, network, demands, link):
    store(local, network, demands)
    plan = deploy(local, drain(local, link))
    staying = true_loads(square.stored_topology(local), demands)[link]
    assert (plan.harmless, links_in_use(plan)[link], staying >= 20) == (False, staying, True)
    assert said(plan, wordings.kept_by_area) == [{"links": [link, link[::-1]]}]
    assert not said(plan, links_drained)
    assert (network_overview(local, "net").drained, concerns(local)) == ((), ["drain"])
    deploy(local, restore(local, link))
    assert (square.stored_topology(local).links, concerns(local)) == (network.links, [])


def test_a_drain_that_a_border_router_on_the_way_crosses_is_proposed_with_its_harm(local):
    """From o, the shortest way to q's summary of n runs through p, which keeps to its own route in area 1."""
    core = [("o", "p", BACKBONE, 10, 400), ("p", "q", BACKBONE, 10, 400), ("o", "q", BACKBONE, 50, 400)]
    network = network_with_areas([*core, ("p", "n", "0.0.0.1", 10, 400), ("n", "q", "0.0.0.1", 10, 400)])
    store(local, network, {("o", "n"): 30})
    plan = drain(local, "p-n")
    assert (plan.harmless, links_in_use(plan)) == (False, {"p-n": 30})
    assert said(plan, wordings.kept_by_area) == [{"links": ["p-n", "n-p"]}]
    assert said(plan, wordings.crossed_for_areas)
    # Other metrics would empty the link, so a run that is told to drain it must find those.
    rules = {"links": {link: {"drained": True} for link in ("p-n", "n-p")}}
    assert not check(Problem(network, {("o", "n"): 30}, Policy(**rules)), plan.metrics).acceptable
    deploy(local, plan)
    after = Problem(square.stored_topology(local), {("o", "n"): 30})
    assert check(after, plan.metrics).acceptable
    assert (network_overview(local, "net").drained, concerns(local)) == ((), ["drain"])


def test_a_restore_that_leads_traffic_over_another_drain_keeps_its_own_policy(local):
    core = [("o", "p", BACKBONE, 10, 400), ("p", "q", BACKBONE, 10, 400), ("o", "q", BACKBONE, 50, 400)]
    network = network_with_areas([*core, ("p", "n", "0.0.0.1", 10, 400), ("n", "q", "0.0.0.1", 10, 400)])
    store(local, network, {("o", "n"): 30})
    deploy(local, drain(local, "o-p"))
    assert not links_in_use(deploy(local, drain(local, "p-n")))
    rules = {"links": {link: {"drained": False} for link in ("o-p", "p-o")}}
    after = Problem(square.stored_topology(local), {("o", "n"): 30}, Policy(**rules))
    back = with_metrics(after.network, {("o-p", BACKBONE): 10, ("p-o", BACKBONE): 10}).deployed_weights()
    assert any(fault.is_a(drain_crossed) for fault in check(after, back).faults)
    assert links_in_use(deploy(local, restore(local, "o-p"))) == {"p-n": 30}


def test_a_link_that_may_also_be_in_an_unseen_level_is_not_called_drained(local):
    circuits = [("a", "b", 90), ("a", "c", 10), ("c", "b", 10), ("a", "d", 10), ("d", "c", 90)]
    level_2 = [(a, b, LEVEL_2, weight, 400) for a, b, weight in circuits]
    store(local, network_with_areas(level_2, unseen_areas=[UnseenArea(borders=("a", "b"))]), {("a", "b"): 30})
    doubtful = deploy(local, drain(local, "a-b"))
    assert (doubtful.harmless, said(doubtful, links_drained)) == (None, [])
    deploy(local, drain(local, "c-d"))
    assert (set(network_overview(local, "net").drained), concerns(local)) == ({"c-d", "d-c"}, ["drain"])


@pytest.mark.parametrize("network", [LEVELS, AREAS], ids=["levels", "areas"])
def test_an_estimate_gives_the_counted_loads_and_is_near_the_true_traffic(network):
    series = matrices(network, 6)
    found = estimate_of(network, polled(network, series))
    assert sorted(one.link for one in found.check.links) == sorted({link.id for link in network.links})
    for mbps, true in zip(found.traffic.mbps, series, strict=True):
        demands = dict(zip(found.traffic.pairs, mbps, strict=True))
        assert true_loads(network, demands) == pytest.approx(true_loads(network, true), rel=0.02)
        assert sum(abs(demands[pair] - true[pair]) for pair in true) < 0.2 * sum(true.values())
    assert not found.notices


def test_an_estimate_leaves_out_a_prefix_that_a_border_router_filters():
    prefix = Anycast(name="192.0.2.0/24", exits={"p": 1, "r": 1})
    border = Border(router="q", area="0.0.0.1", exceptions=(prefix.name,))
    network = AREAS.model_copy(update={"anycast": (prefix,), "borders": (border,)})
    rows = polled(AREAS, matrices(AREAS, 2))
    assert np.allclose(estimate_of(network, rows).traffic.mbps, estimate_of(AREAS, rows).traffic.mbps)


@BOTH
def test_the_outcome_of_a_plan_is_read_from_one_counter_for_each_interface(local, network, demands, better):
    store(local, network, demands, at=at(0).timestamp())
    plan = approve_and_publish(local, planned(local, better).id, by="noc-lead")
    dump(local, after := with_metrics(network, better), at(1).timestamp())
    counters = square.save(local, "counters.csv", text_of(polled(after, [demands] * 6, first=2)))
    ingest(local, "net", counters=[counters])
    record_outcome(local, "net")
    outcome = load_plan(local, plan.id).outcome
    peaks = outcome.measured_peak_utilization, outcome.old_weights_peak_utilization
    assert (outcome.is_counted, peaks) == (True, pytest.approx((0.3, 0.55), abs=0.02))
