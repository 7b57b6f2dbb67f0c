from datetime import timedelta
from itertools import permutations

import numpy as np
import pytest

from tests.networks import circuit, network_of
from tests.planning.cases import MIDNIGHT, hourly, triangle
from uspr_core.domain.catalogue import stored, window
from uspr_core.domain.errors import RefusedError
from uspr_core.domain.notice import Severity
from uspr_core.domain.topology.network import Anycast
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.window import fitted_to_topology, require_sound_window, window_flaws

PAIRS = list(permutations("abc", 2))
FROM_A = slice(0, 2)
ROUTER_A = {"routers": ["a"]}
NOW = MIDNIGHT + timedelta(hours=48)


def two_days(hours=slice(0), pairs=slice(None), factor=0.0):
    """A daily rhythm, with the rates of some hours and pairs scaled."""
    rows = np.outer(60 + 45 * np.sin(np.arange(48) * np.pi / 12), np.ones(len(PAIRS)))
    rows[hours, pairs] *= factor
    return hourly(PAIRS, rows)


def without(first, end):
    whole, kept = two_days(), [hour for hour in range(48) if not first <= hour < end]
    return Traffic(whole.pairs, tuple(whole.timestamps[hour] for hour in kept), whole.mbps[kept])


def refused_runs(traffic, network=None, now=NOW):
    refused = []
    for run, clock in (("by hand", None), ("nightly", now)):
        try:
            require_sound_window(network or triangle(), traffic, clock)
        except RefusedError:
            refused.append(run)
    return refused


@pytest.mark.parametrize(
    "traffic",
    [two_days(), two_days(slice(5, 7), factor=100), Traffic.of(dict.fromkeys(PAIRS, 1.0))],
    ids=["a daily rhythm", "a burst", "one matrix without a time"],
)
def test_sound_traffic_has_no_flaws(traffic):
    assert window_flaws(triangle(), traffic, NOW) == []
    assert refused_runs(traffic) == []


@pytest.mark.parametrize(
    ("traffic", "kind", "data", "refused"),
    [
        (without(10, 13), window.gaps, {"missing": 3, "longest_from": "2024-05-01T09:00:00Z"}, []),
        (without(10, 40), window.gaps, {"missing": 30, "expected": 48}, ["nightly"]),
        (two_days(slice(10, 20)), window.collapse, {"collapsed": 10, "includes_newest": False}, []),
        (two_days(slice(40, 48), factor=0.01), window.collapse, {"includes_newest": True}, ["nightly"]),
        (two_days(slice(5, 40)), window.collapse, {"collapsed": 35}, ["nightly"]),
        (two_days(slice(12, 48), factor=0.01), window.collapse, {"collapsed": 36}, ["by hand", "nightly"]),
        (two_days(slice(10, 20), FROM_A), window.routers_fell_silent, ROUTER_A, []),
        (two_days(slice(40, 48), FROM_A), window.routers_fell_silent, ROUTER_A, ["nightly"]),
        (two_days(slice(12, 48), FROM_A), window.routers_fell_silent, ROUTER_A, ["by hand", "nightly"]),
        (
            two_days(slice(48), FROM_A),
            window.routers_send_nothing,
            ROUTER_A | {"received_share": pytest.approx(0.5)},
            ["nightly"],
        ),
        (two_days(slice(48)), window.no_traffic, {}, ["by hand", "nightly"]),
        (Traffic((), (), np.zeros((0, 0))), window.no_traffic, {}, ["by hand", "nightly"]),
    ],
)
def test_a_broken_collector_is_flagged_and_stops_the_runs_that_it_could_mislead(traffic, kind, data, refused):
    (flaw,) = window_flaws(triangle(), traffic, NOW)
    assert (flaw.code, {name: flaw.data[name] for name in data}) == (kind.code, data)
    assert refused_runs(traffic) == refused


def test_age_stops_only_the_nightly_run():
    later = NOW + timedelta(days=3)
    [flaw] = window_flaws(triangle(), two_days(), later)
    assert (flaw.code, flaw.data) == (window.stale.code, {"days": 3, "newest": "2024-05-02T23:00:00Z"})
    assert refused_runs(two_days(), now=later) == ["nightly"]


def test_a_router_that_only_gives_transit_is_no_flaw():
    network = network_of(*triangle().links, *circuit("a", "core"))
    assert window_flaws(network, two_days(), NOW) == []


def test_the_severity_of_another_notice_about_the_inputs_counts_too():
    doubt = stored.text("A doubt.").with_severity(Severity.STOPS_UNATTENDED_RUNS)
    require_sound_window(triangle(), two_days(), others=[doubt])
    with pytest.raises(RefusedError, match="A doubt"):
        require_sound_window(triangle(), two_days(), NOW, others=[doubt])


def test_a_refusal_says_what_is_wrong_and_what_to_do():
    with pytest.raises(RefusedError, match=r"No plan was made\. Traffic collapses .* shorten window_days"):
        require_sound_window(triangle(), two_days(slice(12, 48)))


def test_stored_traffic_follows_the_names_that_the_topology_has_now():
    default = Anycast(name="default", exits={"b": 0}, aliases=("10.0.0.0/8",))
    network = network_of(*circuit("a", "b")).model_copy(update={"anycast": (default,)})
    stored = {("a", "default"): 1.0, ("a", "10.0.0.0/8"): 2.0, ("a", "x"): 1.0, ("y", "a"): 0.0}
    fitted, [warning] = fitted_to_topology(Traffic.of(stored), network)
    assert fitted.planning_matrix(100) == {("a", "default"): 3}
    assert warning == window.traffic_left_out(0.25, ["x"])
