"""Networks of which release 1.1.0 read one area alone.

`levels` is `LEVELS` under `--area level-2`. Plan 1 raised a-c, and plan 2 drained a-b, in that level only.
The others are read from OSPF dumps, in which x and y join the backbone c, x, y to the area x - p - q - y.
`areas` has both areas' dumps, the deployed plan 3, and the whole network's counters from before and after it.
`backbone` has only the backbone's dump, and `alone` one without summaries. Their plans 4 and 5 wait.
`short` has both dumps, and an inventory of the backbone alone.
"""

import json

import pytest

from tests.pipeline import square
from tests.pipeline.several_areas import LEVELS, changes, dump, with_metrics
from tests.store.test_releases import RELEASES, restore
from uspr_core.domain.catalogue.inputs import read_as_one_area
from uspr_core.domain.errors import RefusedError
from uspr_core.domain.plan import Action
from uspr_core.domain.topology.areas import BACKBONE, LEVEL_1, LEVEL_2
from uspr_core.domain.traffic import Traffic
from uspr_core.estimation.matrices import estimate
from uspr_core.pipeline import optimise
from uspr_core.pipeline.counters.window import counted_window
from uspr_core.pipeline.everyday.maintenance import maintain
from uspr_core.pipeline.everyday.overview import network_overview
from uspr_core.pipeline.everyday.simulation import simulate
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.plans.approval import approve_and_publish, mark_deployed
from uspr_core.pipeline.plans.export import export
from uspr_core.pipeline.plans.listing import load_plan, metric_history
from uspr_core.store import networks

MARK = 16777214
RAISED = {("a-c", LEVEL_2): 45, ("c-a", LEVEL_2): 45}
DRAINED = {("a-b", LEVEL_2): MARK, ("b-a", LEVEL_2): MARK}


@pytest.fixture
def upgraded(settings):
    restore(RELEASES / "1.1.0-one-area.sql", settings)
    return settings


def start_run(settings, network):
    with optimise.running(settings, network):
        return square.stored_topology(settings, network)


def concerns(settings, network):
    return [one.kind for one in network_overview(settings, network).attention if one.kind != "stale"]


def deploy(settings, action, name):
    plan = maintain(settings, "levels", action, [name])
    approve_and_publish(settings, plan.id, by="noc-lead")
    return mark_deployed(settings, plan.id)


def test_until_its_files_are_read_again_every_figure_is_in_doubt(upgraded):
    assert str(read_as_one_area()) in simulate(upgraded, "levels").warnings
    assert (load_plan(upgraded, "4").alerts, concerns(upgraded, "areas")) == (
        (read_as_one_area(),),
        ["inputs"],
    )
    start_run(upgraded, "levels")
    assert str(read_as_one_area()) not in simulate(upgraded, "levels").warnings


def test_the_other_level_comes_with_its_own_metrics_and_the_marked_ones_stay(upgraded):
    topology = start_run(upgraded, "levels")
    assert set(topology.links) == set(with_metrics(LEVELS, RAISED | DRAINED).links)
    assert topology.planned_area == LEVEL_2
    assert [load_plan(upgraded, plan).state for plan in "12"] == ["deployed"] * 2
    assert [one[1:5] for one in metric_history(upgraded, "levels", "a-c")] == [("1", LEVEL_2, 15, 45)]


def test_a_drain_of_one_level_is_shown_unfinished_and_can_be_finished_and_restored(upgraded):
    start_run(upgraded, "levels")
    assert (network_overview(upgraded, "levels").drained, concerns(upgraded, "levels")) == ((), ["drain"])
    assert changes(deploy(upgraded, Action.DRAIN, "a-b")) == {("a-b", LEVEL_1): MARK, ("b-a", LEVEL_1): MARK}
    assert (network_overview(upgraded, "levels").drained, concerns(upgraded, "levels")) == (
        ("a-b", "b-a"),
        [],
    )
    deploy(upgraded, Action.RESTORE, "a-b")
    assert set(square.stored_topology(upgraded, "levels").links) == set(with_metrics(LEVELS, RAISED).links)


def test_an_old_plan_is_rolled_back_in_its_own_level(upgraded, tmp_path):
    start_run(upgraded, "levels")
    [file] = export(upgraded, "2", "json", tmp_path / "out", notify=(notices := []).append)
    steps = json.loads(file.read_text())["rollback"]["steps"]
    assert {(step["link"], step["area"]) for step in steps} == DRAINED.keys()
    assert any("not proven loop-free" in notice for notice in notices)
    dump(upgraded, with_metrics(LEVELS, RAISED), name="levels")
    assert [load_plan(upgraded, plan).state for plan in "12"] == ["deployed", "rolled_back"]


def test_gained_areas_are_no_drift_and_the_earlier_counters_are_estimated_with_them(upgraded):
    topology = start_run(upgraded, "areas")
    assert (topology.areas(), topology.planned_area) == ([BACKBONE, "0.0.0.1"], BACKBONE)
    assert (load_plan(upgraded, "3").state, concerns(upgraded, "areas")) == ("deployed", [])
    with upgraded.database().reading() as connection:
        stored = networks.get(connection, "areas")
        window = counted_window(connection, stored.id, stored.policy, Traffic.of({}))
    before, after = (one.network for one in window.stretches)
    assert after == topology
    pairs = zip(before.links, after.links, strict=True)
    assert [(old.weight, new.weight) for old, new in pairs if old != new] == [(40, 25)] * 2
    found = estimate(window.stretches)
    assert (len(found.traffic), len(found.traffic.pairs), len(found.check.links)) == (12, 20, 12)
    assert found.misfit < 0.01


def test_a_waiting_plan_is_stale_once_its_area_turns_out_to_have_a_neighbour(upgraded):
    assert [area.borders for area in start_run(upgraded, "backbone").unseen_areas] == [("x", "y")]
    with pytest.raises(RefusedError, match="stale"):
        approve_and_publish(upgraded, "4", by="noc-lead")


def test_a_network_that_does_have_one_area_is_left_as_it_is(upgraded):
    before = square.stored_topology(upgraded, "alone")
    assert start_run(upgraded, "alone").links == before.links
    assert not approve_and_publish(upgraded, "5", by="noc-lead").alerts


def test_no_plan_is_made_until_the_files_give_the_whole_network(upgraded):
    before = square.stored_topology(upgraded, "short")
    with pytest.raises(RefusedError, match="Ingest fresh dumps"):
        maintain(upgraded, "short", Action.DRAIN, ["c"])
    assert square.stored_topology(upgraded, "short") == before
    ingest(upgraded, "short", options={"default_capacity_mbps": 100})
    assert (len(start_run(upgraded, "short").links), concerns(upgraded, "short")) == (12, [])
