"""The hours of the day in which a drain is safe."""

import pytest

from tests.pipeline import square
from tests.pipeline.everyday.test_maintenance import drain, kept_tonight, set_policy
from uspr_core.domain.errors import InputError
from uspr_core.domain.hours import Hours, spans
from uspr_core.pipeline.ingestion.ingest import ingest

LEVEL = "safe_utilization = 0.8"

MBPS = {0: 20, 1: 39, 2: 41, 12: 70, 23: 30}
"""By hour of UTC. With a-b and d-b drained, c-b carries two demands, and has a capacity of 100."""


@pytest.fixture
def settings(local):
    rows = "".join(
        f"2004-03-01T{hour:02}:30Z,{end},b,{mbps}\n" for hour, mbps in MBPS.items() for end in "cd"
    )
    chord = "".join(f"{a}-{b},{a},{b},100,15,to-{b},0\n" for a, b in ("db", "bd"))
    files = square.topology(capacity=100) + chord, "timestamp,source,target,mbps\n" + rows
    topology, traffic = map(square.save, [local] * 2, ("net.csv", "traffic.csv"), files)
    ingest(local, "net", topology=[topology], traffic=[traffic])
    set_policy(local, LEVEL)
    return local


@pytest.mark.parametrize(("zone", "ahead"), [("UTC", 0), ("Asia/Tokyo", 9), ("Asia/Kolkata", 6)])
def test_the_safe_hours_are_those_in_which_the_drain_alone_is_harmless(settings, zone, ahead):
    set_policy(settings, f'{LEVEL}\ntimezone = "{zone}"')
    plan = drain(settings, "a-b", "d-b")
    assert not plan.harmless
    safe = {(hour + ahead) % 24 for hour, mbps in MBPS.items() if 2 * mbps <= 80}
    if zone == "Asia/Kolkata":  # An hour of UTC lies in two of its hours, and counts against both.
        assert set() < set(plan.maintenance.safe_hours) <= safe
    else:
        assert set(plan.maintenance.safe_hours) == safe
    for span in spans(plan.maintenance.safe_hours):
        assert drain(settings, "a-b", "d-b", hours=span).harmless


def test_a_drain_is_judged_on_its_hours_also_while_it_waits(settings):
    assert drain(settings, "a-b", "d-b", hours=Hours(1, 3)).harms[0].utilization == 0.82
    plan = drain(settings, "a-b", "d-b", hours=Hours(23, 2))
    assert (plan.harmless, plan.maintenance.hours, plan.window.peak_utilization) == (True, "23-2", 0.78)
    kept = kept_tonight(settings)
    assert (kept.id, kept.alerts) == (plan.id, ())


def test_hours_without_traffic_are_refused(settings):
    with pytest.raises(InputError):
        drain(settings, "a-b", hours=Hours(4, 6))


def test_no_hour_is_safe_if_traffic_has_no_other_way(settings):
    assert drain(settings, "a-b", "d-b", "c-b").maintenance.safe_hours == ()


def test_hours_are_joined_into_ranges_across_midnight():
    assert spans({0, 1, 5, 23}) == [Hours(5, 6), Hours(23, 2)]
    assert (spans({22, 23}), spans(range(24)), spans(())) == ([Hours(22, 24)], [Hours(0, 24)], [])
