"""From ingested counters to a plan, and on to its outcome."""

import os
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from tests.networks import random_demands, random_network
from tests.pipeline import square
from tests.planning.cases import aim_at, decided_on
from tests.polling import as_csv, at, backbone, matrices, polled, reweighted, text_of, traffic_of
from tests.recorder import recording
from tests.store.stores import rows
from uspr_core.domain.catalogue.counters import progress
from uspr_core.domain.errors import InputError, RefusedError
from uspr_core.domain.plan import CounterCheck
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.traffic import Traffic
from uspr_core.pipeline import optimise, webhook_delivery
from uspr_core.pipeline.counters import window
from uspr_core.pipeline.counters.outcomes import estimate_window, record_outcome
from uspr_core.pipeline.ingestion.inbox import ingest_inbox
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.networks import prune
from uspr_core.pipeline.plans.approval import approve_and_publish
from uspr_core.pipeline.plans.listing import load_plan
from uspr_core.pipeline.waiting import keep_waiting_plan
from uspr_core.report.page import render_html
from uspr_core.routing.check import check
from uspr_core.store.schema import counter_hours

NETWORK = backbone()
SERIES = matrices(NETWORK, 24)
ESTIMATED = CounterCheck(traffic="estimated", misfit=0, links=())


def dump(settings, network=NETWORK, poll=0):
    ingest(
        settings,
        "net",
        topology=[square.save(settings, "topology.csv", as_csv(network), at(poll).timestamp())],
    )


def give(settings, polls):
    return ingest(settings, "net", counters=[square.save(settings, "counters.csv", text_of(polls))])


def inputs(settings, **arguments):
    with optimise.running(settings, "net") as run:
        return optimise.planning_matrix(settings, run, **arguments)


def planned(settings):
    dump(settings)
    give(settings, polled(NETWORK, SERIES[:12], noise=0.03))
    return square.run(settings, solve=square.search, overrides={"max_changes": 2})


def peak(series, weights):
    return np.percentile([check(Problem(NETWORK, one), weights).peak_utilization for one in series], 95)


def test_a_plan_on_counters_says_so_and_lowers_the_true_peak(local):
    plan = planned(local)
    assert peak(SERIES, plan.metrics) < 0.8 * peak(SERIES, NETWORK.deployed_weights())
    assert (plan.counters.traffic, len(plan.counters.links), len(set(plan.counters.gains))) == (
        "estimated",
        20,
        12,
    )
    assert plan.is_estimated
    assert min(plan.counters.gains) >= 0
    assert "The model against the counters" in render_html(load_plan(local, plan.id))


def with_another_estimate(found, demands):
    """A run's inputs, if these demands fitted the counters too."""
    return replace(found, counters=ESTIMATED, aim=replace(found.aim, other_estimates=Traffic.of(demands)))


def test_weights_that_are_worse_on_another_estimate_are_not_proposed(local):
    square.ingest_square(local)
    found = with_another_estimate(inputs(local), {("d", "b"): 60, ("c", "b"): 60})
    plan = optimise.diff(found, solved := square.known_answer(found), optimise.verify(found, solved))
    assert (plan.changes, plan.evidence.decision.reason) == ((), "refused")
    assert plan.evidence.decision.refused.loss_on_other_estimate == pytest.approx(1)


def test_a_waiting_plan_stays_only_while_no_other_estimate_speaks_against_it(local):
    square.proposed(local)
    found, kept = inputs(local), []
    for demands in (found.problem.demands, {("d", "b"): 60, ("c", "b"): 60}):
        tonight = with_another_estimate(found, demands)
        with optimise.running(local, "net") as run:
            decided = optimise.verify(tonight, square.known_answer(tonight))
            kept.append(bool(keep_waiting_plan(local, run, tonight, decided)))
    assert kept == [True, False]


def test_a_plan_is_harmless_only_if_it_is_so_on_the_other_estimates():
    """The estimate itself is too light to do harm. The other one does what it would as measured traffic."""
    seen = set()
    for seed in range(12):
        network, policy = random_network(seed), Policy(safe_utilization=1 + 2 * (seed % 3))
        other = Traffic.of(random_demands(seed, network))
        aim, weights = aim_at(network, other.grown(0.001), policy), (1, 20, *network.deployed_weights()[2:])
        shown = decided_on(replace(aim, other_estimates=other), weights).plan.harms
        measured = decided_on(aim_at(network, other, policy), weights).plan.harms
        assert all(harm.on_other_estimate for harm in shown)
        assert {(harm.link, harm.rule) for harm in shown if harm.rule != "rollout"} == {
            (harm.link, harm.rule) for harm in measured if harm.rule != "rollout"
        }
        seen.add(bool(shown))
    assert seen == {True, False}


def test_counters_are_stored_once_corrected_and_pruned(settings):
    dump(settings)
    polls = polled(NETWORK, SERIES[:2])
    assert give(settings, polls).lines == ("Stored 112 readings of interface counters.",)
    assert not give(settings, polls[::-1]).changed
    assert give(settings, [(*polls[0][:3], 1, 2)]).lines == ("Stored 2 readings of interface counters.",)
    give(settings, polled(NETWORK, SERIES[:2], first=288 * 10))
    assert len(inputs(settings).aim.window) == 2
    prune(settings, "net", 7)
    assert [row.hour for row in rows(settings)["counter_hours"]] == [at(288 * 10)]


def test_a_matrix_without_a_time_outlives_counters_that_came_a_window_before_it(settings):
    dump(settings)
    give(settings, polled(NETWORK, SERIES[:2]))
    ingest(settings, "net", traffic=[square.save(settings, "traffic.csv", "source,target,mbps\na,b,5\n")])
    assert inputs(settings).counters.traffic == "corrected"
    with settings.database().writing() as connection:
        connection.execute(counter_hours.update().values(ingested_at=at(0)))
    assert inputs(settings).problem.demands == {("a", "b"): 5}


def test_counters_of_other_routers_are_refused_whole_and_those_of_no_link_make_no_plan(local):
    dump(local)
    before = rows(local)
    with pytest.raises(InputError, match="no router of the topology"):
        give(local, [(0, "switch", "eth0", 1, 1)])
    assert rows(local) == before
    give(local, [(0, "a", "eth0", 1, 1)])
    with pytest.raises(RefusedError, match="interface name or its id"):
        inputs(local)


def test_the_inbox_makes_rates_of_totals_that_come_a_poll_to_a_file(local):
    dump(local)
    (inbox := local.inbox("net")).mkdir(parents=True)
    for poll in range(3):
        totals = [
            (poll, *row[1:3], *(round(poll * 37.5e6 * mbps) for mbps in row[3:]))
            for row in polled(NETWORK, SERIES[:1])
        ]
        (inbox / f"{poll}.csv").write_text(text_of(totals).replace("_mbps", "_octets"))
        os.utime(inbox / f"{poll}.csv", (1, 1))
    assert ingest_inbox(local, "net").set_aside == ()
    true = check(Problem(NETWORK, SERIES[0]), NETWORK.deployed_weights())
    assert inputs(local).aim.deployed.loads_mbps == pytest.approx(true.loads_mbps, rel=0.01)


def test_no_run_plans_on_counters_of_which_too_many_are_unusable(local):
    dump(local)
    totals = [
        (
            poll,
            router,
            port,
            *(round(poll * 37.5e6 * mbps) % 2 ** (32 if router == "c" else 64) for mbps in rates),
        )
        for poll in range(8)
        for _, router, port, *rates in polled(NETWORK, SERIES[:1])
    ]
    ingest(local, "net", counters=[square.save(local, "c.csv", text_of(totals).replace("_mbps", "_octets"))])
    with pytest.raises(RefusedError, match="ifHCInOctets"):
        inputs(local)


def test_a_slow_estimate_shows_its_progress(local, monkeypatch):
    monkeypatch.setattr(window, "PROGRESS_EVERY_S", 0)
    dump(local)
    give(local, polled(NETWORK, SERIES[:5], first=286))
    shown = []
    inputs(local, notify=shown.append)
    assert shown == [str(progress(2, 5)), str(progress(5, 5))]


def test_a_night_fits_only_the_new_day_and_gets_the_same_matrices(settings):
    dump(settings)
    give(settings, polled(NETWORK, SERIES[:6], first=282, noise=0.03))
    first, fitted = inputs(settings).aim.window, []
    give(settings, polled(NETWORK, SERIES[6:10], first=288, noise=0.03))
    estimate_window(settings, "net", progress=lambda done, _: fitted.append(done))
    assert fitted == [10]
    assert inputs(settings).aim.window.mbps[:6] == pytest.approx(first.mbps)


def test_no_run_makes_a_plan_on_counters_that_no_matrix_fits(local):
    dump(local, reweighted(NETWORK, ab=9999, ba=9999, ae=9999, ea=9999))
    give(local, polled(NETWORK, SERIES))
    with pytest.raises(RefusedError, match="No matrix fits"):
        inputs(local)


def deployed(settings):
    plan = approve_and_publish(settings, planned(settings).id, by="noc-lead")
    dump(settings, network := NETWORK.with_weights(plan.metrics), poll=12)
    return plan, network


def test_the_outcome_has_the_measured_peak_and_that_of_the_old_weights(local):
    plan, network = deployed(local)
    assert record_outcome(local, "net") == []
    give(local, polled(network, SERIES[12:], first=12))
    assert record_outcome(local, "net")
    outcome = load_plan(local, plan.id).outcome
    assert (outcome.since, outcome.until, outcome.did_harm) == (at(12), at(23), False)
    assert outcome.measured_peak_utilization == pytest.approx(peak(SERIES[12:], plan.metrics))
    assert outcome.old_weights_peak_utilization == pytest.approx(
        peak(SERIES[12:], NETWORK.deployed_weights()), rel=0.1
    )


@pytest.mark.parametrize("is_counted", [True, False])
def test_harm_is_announced_once_and_tried_again_until_it_is_delivered(local, is_counted, monkeypatch):
    monkeypatch.setattr(webhook_delivery, "MAX_WAIT", timedelta(0))
    plan = square.published(local, at=at(0).timestamp())
    square.ingest_topology(local, square.topology(square.BETTER), at(12).timestamp())
    later = [{("d", "b"): 60.0, ("c", "b"): 60.0}] * 2
    ingest(local, "net", traffic=[square.save(local, "traffic.csv", as_csv(traffic_of(later, first=13)))])
    if is_counted:
        give(local, polled(square.stored_topology(local), later, first=13))
    with recording(status=404) as hook:
        for hook.status in (404, 204, 204):
            webhook_delivery.resend(settings := replace(local, webhook_url=hook.url))
            record_outcome(settings, "net")
    assert [body["event"] for body in hook.bodies] == ["plan_did_harm"] * 2
    assert (shown := load_plan(local, plan.id)).outcome.is_counted == is_counted
    assert shown.outcome.old_weights_peak_utilization == pytest.approx(0.3, rel=0.05)
    assert f"uspr revert {shown.id}" in render_html(shown)
    square.ingest_topology(local, square.topology(), at(20).timestamp())
    assert "It did harm. " in render_html(load_plan(local, plan.id))
