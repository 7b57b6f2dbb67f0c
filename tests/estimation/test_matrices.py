from dataclasses import replace

import numpy as np
import pytest

from tests.networks import circuit, link, network_of, random_demands, random_network, with_roles
from tests.polling import (
    at,
    backbone,
    error,
    estimate_of,
    matrices,
    polled,
    rates_of,
    reweighted,
    routed,
    traffic_of,
)
from uspr_core.domain.catalogue import counters
from uspr_core.estimation import dual, fit
from uspr_core.estimation import matrices as estimation
from uspr_core.estimation.history import Sighting, stretches
from uspr_core.estimation.incidence import Incidence
from uspr_core.estimation.matrices import estimate
from uspr_core.planning.gate import estimate_faults

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NETWORK = backbone()
SERIES = matrices(NETWORK, 24)
CHANGED = reweighted(NETWORK, ab=330, ba=330, cg=60)


def loads(network, traffic, row=0):
    return routed(network, [dict(zip(traffic.pairs, traffic.mbps[row], strict=True))])[0][0]


@pytest.mark.parametrize("seed", range(12))
def test_an_estimate_gives_the_counters_with_ties_a_lan_anycast_and_a_router_without_transit(seed):
    lan = [
        one
        for name in ("r0", "r2", "r4")
        for one in (link(name, "lan", weight=2), link("lan", name, weight=0))
    ]
    network = network_of(*random_network(seed, routers=6, chords=3, max_weight=3).links, *lan)
    network = with_roles(network, ["r5"], internet={"r1": 0, "r3": 1})
    demands = random_demands(seed, network) | {(name, "internet"): 40.0 for name in ("r0", "r1", "r2", "r5")}
    found = estimate_of(network, polled(network, [demands], edges=seed % 3))
    assert loads(network, found.traffic) == pytest.approx(
        loads(network, traffic_of([demands])), rel=0.01, abs=0.1
    )
    assert not found.check.unbalanced_routers
    assert not any(one.disagrees for one in found.check.links)


def test_noise_and_lost_rows_give_a_fair_estimate_and_no_warning():
    rows = [row for number, row in enumerate(polled(NETWORK, SERIES, noise=0.03)) if number % 31]
    found = estimate_of(NETWORK, rows)
    assert (len(found.traffic), found.notices) == (24, ())
    assert error(found.traffic, SERIES) < 0.2


def test_a_router_that_is_not_polled_is_inferred_from_its_neighbours():
    found = estimate_of(NETWORK, [row for row in polled(NETWORK, SERIES) if row[1] != "d"])
    assert found.notices == ()
    assert error(found.traffic, SERIES) < 0.2


def test_traffic_from_edge_to_edge_of_one_router_loads_no_link():
    rows = [
        (*row[:3], row[3] + 900, row[4] + 900) if row[2] == "edge" else row for row in polled(NETWORK, SERIES)
    ]
    found = estimate_of(NETWORK, rows)
    assert loads(NETWORK, found.traffic) == pytest.approx(loads(NETWORK, traffic_of(SERIES)), rel=0.02)


def test_a_router_with_an_interface_counted_twice_is_named_and_does_no_damage():
    rows = polled(NETWORK, SERIES, noise=0.03)
    found = estimate_of(NETWORK, rows + [(row[0], "c", "copy", 0, row[4]) for row in rows if row[2] == "c-b"])
    assert found.check.unbalanced_routers == ("c",)
    assert error(found.traffic, SERIES) < 0.2


def test_the_members_of_a_bundle_are_no_edges():
    links = [
        one.model_copy(update={"interface": "Bundle-Ether1"}) if one.id == "c-b" else one
        for one in NETWORK.links
    ]
    rows = polled(network := network_of(*links), SERIES)
    members = [
        (poll, "c", name, share * into, share * out)
        for poll, _, port, into, out in rows
        for name, share in (("Hu0/0", 0.55), ("Hu0/1", 0.45))
        if port == "Bundle-Ether1"
    ]
    found = estimate_of(network, rows + members)
    assert found.traffic.mbps == pytest.approx(estimate_of(network, rows).traffic.mbps)
    assert found.notices == (counters.repeats(["c Hu0/0", "c Hu0/1"]),)


@pytest.mark.parametrize("polls", [1, 6])
def test_the_ports_under_both_links_of_a_router_that_only_forwards_are_no_edges(polls):
    """Its doubled traffic still balances, and the edges of its neighbours count what their links do."""
    network = network_of(*circuit("a", "b"), *circuit("b", "c"))
    rows = [
        row
        for row in polled(network, [{("a", "c"): 50, ("c", "a"): 50}] * polls)
        if row[1:3] != ("b", "edge")
    ]
    ports = [
        (poll, "b", f"1/{name}", 1.02 * a, 1.02 * b) for poll, router, name, a, b in rows if router == "b"
    ]
    found = estimate_of(network, rows + ports)
    assert found.notices == (counters.repeats(["b 1/b-a", "b 1/b-c"]),)
    assert found.traffic.planning_matrix(50) == pytest.approx({("a", "c"): 50, ("c", "a"): 50}, rel=0.001)


def test_a_router_that_seems_only_to_forward_gets_the_traffic_that_the_counters_need():
    network, demands = network_of(*circuit("a", "b"), *circuit("b", "c")), {("a", "b"): 30, ("b", "a"): 30}
    found = estimate_of(network, [row for row in polled(network, [demands]) if row[1:3] != ("b", "edge")])
    estimated = found.traffic.planning_matrix(50)
    assert {pair: estimated[pair] for pair in demands} == pytest.approx(demands, rel=0.02)


def test_many_edges_that_do_not_quite_balance_are_not_taken_for_members_of_links():
    rng = np.random.default_rng(0)
    rows = polled(NETWORK, SERIES, noise=0.03)
    customers = [
        (poll, router, f"c{at}", 1.06 * into * shares[0], out * shares[1])
        for poll, router, port, into, out in rows
        if port == "edge"
        for at, shares in enumerate(rng.uniform(0.9, 1.1, (20, 2)) / 20)
    ]
    assert estimate_of(NETWORK, [row for row in rows if row[2] != "edge"] + customers).notices == ()


def test_parallel_links_that_are_listed_crosswise_keep_their_own_counts():
    network = network_of(*circuit("a", "b", weight=10, suffix="1"), *circuit("a", "b", weight=20, suffix="2"))
    rows = polled(network, [{("a", "b"): 70, ("b", "a"): 30}])
    found = estimate_of(network_of(*(network.links[index] for index in (0, 3, 2, 1))), rows)
    assert (found.traffic.mbps[0].tolist(), found.notices) == (pytest.approx([70, 30], rel=0.01), ())


def test_the_time_of_a_failure_that_no_dump_saw_is_left_out():
    """The standby circuit is silent at all other times, which is no failure."""
    network = network_of(*NETWORK.links, *circuit("a", "c", 2000, 400))
    rows = polled(network, SERIES[:20]) + polled(reweighted(network, ab=9999, ba=9999), SERIES[20:], first=20)
    found = estimate_of(network, rows)
    assert len(found.traffic) == 20
    assert found.notices == (counters.outage(["a-b"]),)


@pytest.mark.parametrize(("polls_up", "edges"), [(0, True), (0, False), (8, True)])
def test_a_circuit_that_is_down_for_most_of_the_time_stops_a_plan(polls_up, edges):
    rows = polled(NETWORK, SERIES[:polls_up], edges=edges)
    rows += polled(reweighted(NETWORK, ab=9999, ba=9999), SERIES[polls_up:], first=polls_up, edges=edges)
    assert counters.idle(["a-b"]) in estimate_faults(estimate_of(NETWORK, rows))


def test_a_day_with_an_idle_circuit_is_left_out():
    rows = polled(reweighted(NETWORK, ab=9999, ba=9999), SERIES[:8], first=280)
    found = estimate_of(NETWORK, rows + polled(NETWORK, SERIES[8:], first=288))
    assert (len(found.traffic), estimate_faults(found)) == (len(SERIES) - 8, [])


def test_circuits_that_are_idle_because_few_routers_send_are_not_named():
    assert estimate_of(NETWORK, polled(NETWORK, [{("a", "b"): 70, ("b", "a"): 30}])).notices == ()


@pytest.mark.parametrize("port", ["a-b", "edge"])
def test_an_impossible_reading_does_not_spoil_its_day(port):
    rows = [(*row[:4], 1e9) if row[:3] == (7, "a", port) else row for row in polled(NETWORK, SERIES)]
    found = estimate_of(NETWORK, rows)
    assert found.notices == (counters.spikes([f"a {port}"]),)
    assert error(found.traffic, SERIES) < 0.2


@pytest.mark.parametrize("factor", [0, 0.125, 8])
def test_a_router_that_counts_in_another_unit_gives_way_to_its_neighbours(factor):
    rows = [
        (*row[:3], factor * row[3], factor * row[4]) if row[1] == "c" else row
        for row in polled(NETWORK, SERIES[:1])
    ]
    found = estimate_of(NETWORK, rows)
    assert [one.measured_mbps for one in found.check.links] == pytest.approx(
        loads(NETWORK, traffic_of(SERIES))
    )
    assert counters.ends_apart(["b-c", "c-b", "c-d", "c-g", "d-c", "g-c"]) in found.notices
    assert error(found.traffic, SERIES) < 0.2


@pytest.mark.parametrize(
    ("kept", "first_poll", "basis", "count"),
    [(slice(2), 0, "corrected", 24), (slice(0, 24, 3), 0, "measured", 8), (slice(2), 12, "estimated", 14)],
    ids=["stopped", "sparse", "of other times"],
)
def test_matrices_that_agree_with_the_counters_stand_for_them_only_if_they_cover_their_time(
    kept, first_poll, basis, count
):
    whole = traffic_of(SERIES)
    measured = replace(whole, timestamps=whole.timestamps[kept], mbps=whole.mbps[kept])
    found = estimate_of(NETWORK, polled(NETWORK, SERIES[first_poll:], first=first_poll), measured)
    assert (found.check.traffic, len(found.traffic)) == (basis, count)


@pytest.mark.parametrize("noise", [0, 0.03])
def test_a_demand_off_its_shortest_path_is_flagged_and_clean_data_is_not(noise):
    series = [one | {("a", "b"): 80.0} for one in SERIES]
    rows = polled(NETWORK, series, noise=noise)
    clean = estimate_of(NETWORK, rows, traffic_of(series))
    assert (clean.check.traffic, clean.notices) == ("measured", ())
    moved = {"ab": -80, "ah": 80, "hg": 80, "gc": 80, "cb": 80}
    rows = [
        (poll, router, port, into + moved.get(port[::-2], 0), out + moved.get(port[::2], 0))
        for poll, router, port, into, out in rows
    ]
    found = estimate_of(NETWORK, rows, traffic_of(series))
    assert {one.link[::2] for one in found.check.links if one.disagrees} == moved.keys()
    assert (found.notices[0].code, found.notices[0].data["factor"]) == (counters.matrices_disagree.code, None)


def test_counters_correct_sampled_flows_in_a_wrong_unit_also_where_there_are_no_counters():
    rng = np.random.default_rng(0)
    flows = [{pair: mbps * rng.uniform(0.9, 1.1) / 8 for pair, mbps in one.items()} for one in SERIES]
    found = estimate_of(NETWORK, rows := polled(NETWORK, SERIES[:12]), traffic_of(flows))
    assert (found.check.traffic, len(found.traffic)) == ("corrected", 24)
    assert error(found.traffic, SERIES) < 0.06 < 0.1 < error(estimate_of(NETWORK, rows).traffic, SERIES)
    assert found.notices[0].data["factor"] == pytest.approx(8, rel=0.05)


def test_counters_under_other_weights_than_the_topologys_fit_no_matrix():
    found = estimate_of(reweighted(NETWORK, ab=9999), polled(NETWORK, SERIES))
    assert found.notices[0].is_a(counters.no_matrix_fits)


def test_counters_only_of_a_link_that_no_demand_takes_make_up_no_traffic():
    network = network_of(*circuit("a", "b", weight=10), *circuit("a", "b", weight=20, suffix="2"))
    found = estimate_of(network, [(poll, "a", network.links[2].id, 5, 7) for poll in range(3)])
    assert (found.traffic.mbps.sum(), found.misfit) == pytest.approx((0, 1), abs=1e-6)


def test_the_alternatives_differ_and_all_give_the_same_loads():
    found = estimate_of(NETWORK, polled(NETWORK, SERIES))
    others = found.alternatives(demands := found.traffic.planning_matrix(95))
    for row in range(len(others)):
        assert loads(NETWORK, others, row) == pytest.approx(loads(NETWORK, traffic_of([demands])), rel=0.01)
    assert np.median(others.mbps.std(axis=0) / others.mbps.mean(axis=0)) > 0.2


@pytest.mark.parametrize("max_steps", [4, 40], ids=["own guides", "one guide"])
def test_intervals_that_are_fitted_together_each_reach_their_own_minimum(max_steps, monkeypatch):
    """At the minimum, each counter's residual is its variance times its multiplier."""
    monkeypatch.setattr(dual, "MAX_STEPS", max_steps)
    monkeypatch.setattr(fit, "RATES_IN_CACHE", 5 * 64)
    incidence, rng = Incidence.of(NETWORK, ()), np.random.default_rng(0)
    shares, fitter = incidence.shares.toarray(), fit.Fitter(incidence)
    counted = rng.lognormal(0, 1, (12, 64)) * rng.lognormal(0, 1, (12, 1)) @ shares.T
    counted[rng.random(counted.shape) < 0.2] = np.nan
    multipliers = fitter.multipliers(np.ones((1, 64)), counted, noise=0.01)
    for mbps, own, polled_mbps in zip(
        fitter.matrices(np.ones((1, 64)), counted, multipliers), multipliers, counted, strict=True
    ):
        is_known, prior = ~np.isnan(polled_mbps), mbps / np.exp(own @ shares)
        sigma = 0.01 * (polled_mbps + 0.01 * np.nanmean(polled_mbps))
        gradient = shares @ mbps - polled_mbps + sigma**2 / prior[0] * own
        assert prior == pytest.approx(prior[0])
        assert np.abs(gradient / sigma)[is_known].max() <= 0.1
        assert not own[~is_known].any()


def test_a_window_with_too_many_rates_is_estimated_in_longer_intervals(monkeypatch):
    monkeypatch.setattr(estimation, "MAX_RATES", 9 * 64)
    found = estimate_of(NETWORK, polled(NETWORK, SERIES))
    assert found.traffic.timestamps == tuple(map(at, range(0, 24, 3)))
    assert found.notices == (counters.longer_intervals(15),)
    true = routed(NETWORK, SERIES)[0].reshape(8, 3, -1).mean(axis=1)
    assert np.array([loads(NETWORK, found.traffic, row) for row in range(8)]) == pytest.approx(true, rel=0.01)


WEEK = matrices(NETWORK, 168, step=12)


def week(*parts, edges=True):
    """Hourly counters. Each part is a network and the hour up to which it was deployed."""
    starts = [0, *(end for _, end in parts)]
    return rates_of(
        row
        for start, (network, end) in zip(starts, parts, strict=False)
        for row in polled(network, WEEK[start:end], 12 * start, 12, 0.03, edges)
    )


def seen(network, first, last=None):
    return Sighting(network, at(12 * first), at(12 * (last or first)))


@pytest.mark.parametrize(("dumped", "edges"), [(84, True), (100, True), (200, True), (100, False)])
def test_a_week_in_which_the_weights_change_is_estimated_as_well_as_one_in_which_they_do_not(dumped, edges):
    found = stretches(
        week((NETWORK, 84), (CHANGED, 168), edges=edges), [seen(NETWORK, 0), seen(CHANGED, dumped)]
    )
    assert [len(one.rates) for one in found] == [84, 84]
    steady = estimate(stretches(week((NETWORK, 168), edges=edges), [seen(NETWORK, 0)]))
    assert error(estimate(found).traffic, WEEK, 12) < 1.15 * error(steady.traffic, WEEK, 12)


def test_the_hours_of_a_rollout_are_of_neither_routing():
    rates = week((NETWORK, 80), (reweighted(NETWORK, ab=330), 84), (CHANGED, 168))
    found = stretches(rates, [seen(NETWORK, 0, 72), seen(CHANGED, 96)])
    assert [len(one.rates) for one in found] == [80, 84]


@pytest.mark.parametrize("network", [NETWORK, CHANGED], ids=["old", "new"])
@pytest.mark.parametrize("first", [-500, 190])
def test_counters_that_show_no_change_go_to_the_weights_that_they_fit(network, first):
    [found] = stretches(week((network, 168)), [seen(NETWORK, first), seen(CHANGED, 200)])
    assert (found.network, found.doubt) == (network, None)


def test_counters_that_do_not_tell_which_of_two_routings_they_had_are_not_used():
    other = reweighted(NETWORK, cg=330, gc=330, ef=330, fe=330)
    found = stretches(week((NETWORK, 168)), [seen(CHANGED, 0, 24), seen(other, 144)])
    assert [(len(one.rates), bool(one.doubt)) for one in found] == [(24, False), (120, True), (24, False)]
    assert counters.too_few_intervals(1 - 48 / 168) in estimate_faults(estimate(found))


def test_a_new_circuit_within_the_window_is_no_edge_and_no_outage():
    grown = network_of(*NETWORK.links, *circuit("b", "f", 2000, 90))
    found = estimate(stretches(week((NETWORK, 84), (grown, 168)), [seen(NETWORK, 0), seen(grown, 100)]))
    assert (len(found.traffic), found.notices) == (168, ())
    assert error(found.traffic, WEEK, 12) < 0.2
