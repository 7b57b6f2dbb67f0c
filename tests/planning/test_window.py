from dataclasses import replace
from datetime import timedelta
from itertools import combinations, permutations

import numpy as np
import pytest

from tests.networks import circuit, network_of
from tests.planning.cases import MIDNIGHT, hourly
from tests.polling import reweighted
from uspr_core.domain.catalogue import inputs, stored, window
from uspr_core.domain.errors import RefusedError
from uspr_core.domain.notice import Severity
from uspr_core.domain.topology.network import Anycast
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.gate import Inputs, find_faults, require_fit
from uspr_core.planning.window import fitted_to_topology, survey

PAIRS = list(permutations("abcd", 2))
MESH = network_of(*(link for ends in combinations("abcd", 2) for link in circuit(*ends, 110, 10)))
FROM_A = slice(0, 3)
ROUTER_A = {"routers": ["a"]}
NOW = MIDNIGHT + timedelta(hours=48)
NIGHT, ALL = ["nightly"], ["by hand", "nightly"]


def two_days(hours=slice(0), pairs=slice(None), factor=0.0):
    """A daily rhythm, with the rates of some hours and pairs scaled."""
    rows = np.outer(60 + 45 * np.sin(np.arange(48) * np.pi / 12), np.ones(len(PAIRS)))
    rows[hours, pairs] *= factor
    return hourly(PAIRS, rows)


def without(first, end):
    whole, kept = two_days(), [hour for hour in range(48) if not first <= hour < end]
    return Traffic(whole.pairs, tuple(whole.timestamps[hour] for hour in kept), whole.mbps[kept])


def refused_runs(traffic, now=NOW, notices=(), carriers=(MESH,)):
    faults, refused = find_faults(Inputs(survey(MESH, traffic, carriers), None, notices, now)), []
    for run in ALL:
        try:
            require_fit(faults, unattended=run == "nightly")
        except RefusedError:
            refused.append(run)
    return refused


@pytest.mark.parametrize(
    "traffic",
    [two_days(), two_days(slice(5, 7), factor=1.9), Traffic.of(dict.fromkeys(PAIRS, 999.0))],
    ids=["a daily rhythm", "a burst", "an overload without a time"],
)
def test_sound_traffic_has_no_flaws(traffic):
    assert survey(MESH, traffic, [MESH]).flaws == ()
    assert refused_runs(traffic) == []


@pytest.mark.parametrize(
    ("traffic", "kind", "data", "left_out", "refused"),
    [
        (without(10, 13), window.gaps, {"missing": 3, "longest_from": "2024-05-01T09:00:00Z"}, 0, []),
        (without(10, 40), window.gaps, {"missing": 30, "expected": 48}, 0, NIGHT),
        (two_days(slice(10, 20)), window.collapse, {"collapsed": 10, "includes_newest": False}, 10, []),
        (two_days(slice(40, 48), factor=0.01), window.collapse, {"includes_newest": True}, 8, NIGHT),
        (two_days(slice(5, 40)), window.collapse, {"collapsed": 35}, 35, ALL),
        (two_days(slice(10, 20), FROM_A), window.routers_fell_silent, ROUTER_A, 10, []),
        (two_days(slice(40, 48), FROM_A), window.routers_fell_silent, ROUTER_A, 8, NIGHT),
        (two_days(slice(5, 40), FROM_A), window.routers_fell_silent, ROUTER_A, 35, ALL),
        (two_days(slice(48), FROM_A), window.routers_send_nothing, ROUTER_A, 0, ALL),
        (two_days(slice(10, 20), factor=1000), window.impossible, {"matrices": 10}, 10, []),
        (two_days(slice(5, 40), factor=1000), window.impossible, {"matrices": 35}, 35, ALL),
    ],
)
def test_wrong_matrices_are_left_out_and_half_must_remain(traffic, kind, data, left_out, refused):
    found = survey(MESH, traffic, [MESH])
    (flaw,) = found.flaws
    assert (flaw.code, {name: flaw.data[name] for name in data}) == (kind.code, data)
    assert (len(traffic) - len(found.usable), refused_runs(traffic)) == (left_out, refused)


def test_what_is_left_of_flows_is_still_flows():
    assert survey(MESH, replace(two_days(slice(10, 20)), is_from_flows=True)).usable.is_from_flows


def test_losses_of_different_kinds_add_up():
    traffic = without(2, 12)
    traffic.mbps[4:14], traffic.mbps[16:26, FROM_A] = 0, 0
    assert refused_runs(traffic) == ALL


def test_a_person_may_plan_on_the_busy_hours_of_each_day():
    whole, busy = two_days(), [5, 6, 7, 29, 30, 31]
    traffic = Traffic(whole.pairs, tuple(whole.timestamps[hour] for hour in busy), whole.mbps[busy])
    assert (refused_runs(traffic), survey(MESH, traffic, [MESH]).usable) == (NIGHT, traffic)


@pytest.mark.parametrize("traffic", [two_days(slice(48)), Traffic((), (), np.zeros((0, 0)))])
def test_no_run_plans_without_traffic(traffic):
    assert refused_runs(traffic) == ALL


def test_an_overload_that_lasts_is_wrong_unless_an_earlier_topology_carried_it():
    traffic, detour = hourly(PAIRS, np.full((8, len(PAIRS)), 70.0)), reweighted(MESH, ab=99, ac=9, cb=9)
    assert refused_runs(traffic, carriers=[detour]) == ALL
    assert refused_runs(traffic, carriers=[detour, MESH]) == []


def test_a_person_may_plan_on_a_few_demands_as_they_are():
    rows = np.full((24, 2), 500.0)
    rows[:18, 1] = 0
    traffic = hourly([("a", "b"), ("c", "b")], rows)
    assert (refused_runs(traffic), survey(MESH, traffic, [MESH]).usable) == (NIGHT, traffic)


def test_flows_are_never_taken_for_a_few_demands_by_hand():
    traffic = two_days(slice(48), slice(3, None))
    assert (refused_runs(traffic), refused_runs(replace(traffic, is_from_flows=True))) == (NIGHT, ALL)


def test_a_router_that_receives_little_is_missed_once_traffic_was_set_aside():
    traffic = two_days(slice(48), FROM_A)
    traffic.mbps[:, [target == "a" for _, target in PAIRS]] *= 0.01
    set_aside = [inputs.set_aside("traffic", ["a.csv"], NOW, "flows have no sampling rate")]
    assert refused_runs(traffic) == refused_runs(two_days(), notices=set_aside) == []
    assert refused_runs(traffic, notices=set_aside) == ALL


def test_traffic_for_an_anycast_destination_answers_that_from_its_exit():
    network = MESH.model_copy(update={"anycast": (Anycast(name="default", exits={"d": 0}),)})
    pairs = [pair for router in "abc" for pair in ((router, "default"), ("d", router))]
    assert survey(network, Traffic.of(dict.fromkeys(pairs, 1.0))).is_collected


def test_age_stops_only_the_nightly_run():
    later = NOW + timedelta(days=3)
    [flaw] = find_faults(Inputs(survey(MESH, two_days()), now=later))
    assert (flaw.code, flaw.data) == (window.stale.code, {"days": 3, "newest": "2024-05-02T23:00:00Z"})
    assert refused_runs(two_days(), now=later) == NIGHT


def test_a_router_that_only_gives_transit_is_no_flaw():
    assert survey(network_of(*MESH.links, *circuit("a", "core")), two_days()).flaws == ()


@pytest.mark.parametrize(
    ("severity", "refused"),
    [(Severity.WARNING, []), (Severity.STOPS_UNATTENDED_RUNS, NIGHT), (Severity.STOPS_ALL_RUNS, ALL)],
)
def test_the_severity_of_a_readers_notice_counts_too(severity, refused):
    assert refused_runs(two_days(), notices=[stored.text("A doubt.").with_severity(severity)]) == refused


def test_a_refusal_says_what_is_wrong_and_what_to_do():
    with pytest.raises(RefusedError, match=r"No plan was made\. Traffic collapses .* shorten window_days"):
        require_fit(find_faults(Inputs(survey(MESH, two_days(slice(12, 48))))))


def test_stored_traffic_follows_the_names_that_the_topology_has_now():
    default = Anycast(name="default", exits={"b": 0}, aliases=("10.0.0.0/8",))
    network = network_of(*circuit("a", "b")).model_copy(update={"anycast": (default,)})
    stored = {("a", "default"): 1.0, ("a", "10.0.0.0/8"): 2.0, ("a", "x"): 1.0, ("y", "a"): 0.0}
    fitted, [warning] = fitted_to_topology(Traffic.of(stored), network)
    assert fitted.planning_matrix(100) == {("a", "default"): 3}
    assert warning == window.traffic_left_out(0.25, ["x"])
