import numpy as np
import pytest

from tests.networks import link, network_of
from uspr_core.domain.traffic import READING, Counters, Meter
from uspr_core.estimation.doubts import Doubt
from uspr_core.estimation.rates import IntervalRates
from uspr_core.estimation.screening import screened
from uspr_core.estimation.wiring import Wiring

OCTETS_PER_MBIT = 125_000


def counters(seconds, values, is_total=True):
    readings = np.array([(0, *one) for one in zip(seconds, values, strict=True)], READING)
    return Counters((Meter("a", "x", False, is_total),), readings)


def mbps(polls):
    rates = IntervalRates.of(polls)
    return dict(zip((rates.seconds // 300).tolist(), rates.mbps[:, 0, 0].round(6).tolist(), strict=True))


def steady(rate, seconds):
    return 10**6 + rate * OCTETS_PER_MBIT * np.asarray(seconds, float)


def test_polls_that_are_not_aligned_are_shared_out_among_the_intervals():
    totals = np.cumsum([0, 290 * 10, 300 * 40, 320 * 10]) * OCTETS_PER_MBIT
    assert mbps(counters([110, 400, 700, 1020], totals)) == {0: 10, 1: 30, 2: 20}


@pytest.mark.parametrize("rate", [5, 60, 100])
def test_a_narrow_counter_wraps_without_loss(rate):
    seconds = np.arange(41) * 300
    polls = counters(seconds, steady(rate, seconds) % 2**32)
    assert mbps(polls) == dict.fromkeys(range(40), rate)
    assert IntervalRates.of(polls).unambiguous_mbps == {0: pytest.approx(114.5, abs=0.1)}


@pytest.mark.parametrize(
    ("capacity", "rate", "poll_s", "is_used"),
    [(100, 60, 300, True), (10_000, 60, 300, False), (10_000, 1000, 300, False), (1000, 600, 20, True)],
)
def test_a_narrow_counter_gives_no_rate_if_its_link_can_wrap_it_twice(capacity, rate, poll_s, is_used):
    seconds = np.arange(0, 3601, poll_s)
    network = network_of(link("a", "b", capacity, interface="x"), link("b", "a", capacity))
    rates = IntervalRates.of(counters(seconds, steady(rate, seconds) % 2**32).thinned())
    rates = screened(rates, Wiring(network, rates.ports))
    assert rates.mbps[:, 0, 0] == pytest.approx([rate if is_used else np.nan] * 12, nan_ok=True)
    assert rates.doubts == (set() if is_used else {(Doubt.WRAPPING, "a x")})


@pytest.mark.parametrize("offset", [0, 2**60])
def test_a_reset_is_a_gap(offset):
    totals = np.r_[offset + steady(8, [0, 300, 600]), steady(8, [100, 400, 700])]
    assert mbps(counters(np.arange(6) * 300, totals)) == pytest.approx({0: 8, 1: 8, 3: 8, 4: 8}, rel=1e-5)


def test_octets_of_single_intervals_give_no_rate_but_a_bundle_that_loses_a_member_twice_does():
    seconds = np.arange(20) * 300
    single = counters(seconds, np.random.default_rng(0).uniform(4e10, 5e10, 20))
    assert (mbps(single), IntervalRates.of(single).doubts) == ({}, {(Doubt.NO_TOTALS, "a x")})
    totals = steady(8, seconds) + np.repeat([4e12, 3e12, 2e12], [7, 7, 6])
    assert mbps(counters(seconds, totals)) == dict.fromkeys(set(range(19)) - {6, 13}, 8)


@pytest.mark.parametrize(("zeros", "kept"), [([2], range(6)), ([2, 3], [0, 4, 5])])
def test_false_zeros_make_no_spike(zeros, kept):
    totals = steady(8, np.arange(7) * 300) + 2**50
    totals[zeros] = 0
    found = mbps(counters(np.arange(7) * 300, totals))
    assert {interval: rate for interval, rate in found.items() if rate} == dict.fromkeys(kept, 8)


@pytest.mark.parametrize(
    ("steps", "rates"),
    [([8, 0, 16, 8], [8, 8, 8, 8]), ([0, 16, 0, 16], [8, 8, 8, 8]), ([8, 0, 8, 8], [8, 0, 8, 8])],
    ids=["cached once", "cached always", "outage"],
)
def test_a_repeated_total_is_stale_only_if_the_next_poll_makes_up_for_it(steps, rates):
    totals = 2**40 + np.cumsum([0, *steps]) * 300 * OCTETS_PER_MBIT
    assert list(mbps(counters(np.arange(5) * 300, totals)).values()) == rates


def test_a_lost_poll_is_bridged_and_a_long_gap_is_not():
    seconds = np.array([0, 1, 2, 4, 5, 20, 21]) * 300
    assert mbps(counters(seconds, steady(900, seconds))) == dict.fromkeys([0, 1, 2, 3, 4, 20], 900)


def test_thinning_frequent_polls_changes_no_rate():
    seconds = 7 + np.arange(200) * 15
    polls = counters(seconds, np.cumsum(np.random.default_rng(0).uniform(1e8, 1.2e8, 200)).round() % 2**32)
    assert len(polls.thinned()) < 40
    assert mbps(polls.thinned()) == pytest.approx(mbps(polls))
    assert len(mbps(polls)) == 10


def test_rates_that_jitter_keep_their_interval_and_hourly_ones_stay_hourly():
    assert mbps(counters([298, 603, 899], [1, 2, 3], is_total=False)) == {1: 1, 2: 2, 3: 3}
    assert IntervalRates.of(counters([0, 3600, 7200], [1, 2, 3], is_total=False)).step_s == 3600
