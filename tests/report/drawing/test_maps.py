from tests.exporters.plans import in_both_levels, plan_of
from tests.networks import circuit, link, network_of
from tests.report.decisions import with_evidence
from tests.report.plans import hourly, plan_for, triangle, triangle_plan
from uspr_core.domain.plan import LinkLoad
from uspr_core.domain.topology.areas import LEVEL_1, LEVEL_2
from uspr_core.report.drawing.labels import short_names
from uspr_core.report.drawing.maps import Maps
from uspr_core.report.drawing.scale import BANDS, WIDTHS
from uspr_core.report.summary import change_table


def arrows(side):
    return {arrow.view.link.id: (pen, arrow.points) for pen, drawn in side.arrows.items() for arrow in drawn}


def test_before_and_after_share_one_scale():
    maps = Maps(triangle_plan())
    before, after = maps.sides
    assert (before.peak.text, after.peak.text) == ("80.00%", "20.00%")
    assert arrows(before)["a-b"][0] == (BANDS[3], WIDTHS[-1])
    assert arrows(after)["a-c"][0] == (BANDS[0], WIDTHS[1])


def test_the_fullest_link_of_a_quiet_network_is_wide_but_not_red():
    before, _ = Maps(plan_for(triangle(), hourly({("a", "b"): 7}), {"a-b": 30})).sides
    assert arrows(before)["a-b"][0] == (BANDS[0], WIDTHS[-1])


def test_a_change_is_marked_on_the_half_of_the_circuit_that_changes():
    maps = Maps(triangle_plan())
    [mark] = maps.sides[1].changes
    assert mark.text == "1"
    assert abs(mark.centre - maps.layout.points["a"]) < abs(mark.centre - maps.layout.points["b"]) / 2


def test_parallel_circuits_have_lanes_of_their_own_and_a_one_way_link_runs_the_whole_way():
    network = network_of(*triangle().links, *circuit("a", "b", weight=99, suffix="2"), link("c", "d"))
    maps = Maps(plan_for(network, hourly({("a", "b"): 80}), {"a-b": 30}))
    necks = {name: points[-1] for name, (_, points) in arrows(maps.sides[1]).items()}
    assert abs(necks["a-b"] - necks["a-b2"]) > 10
    assert abs(necks["a-b"] - necks["b-a"]) < abs(necks["a-b"] - necks["b-a2"])
    assert abs(necks["c-d"] - maps.layout.points["d"]) < 15


def test_long_names_lose_their_common_domain_and_then_their_middle():
    names = ["core1.fra.backbone.example.net", "core1.ams.backbone.example.net", "x" * 30 + "-01", "10.0.0.1"]
    assert list(short_names(names).values()) == ["core1.fra", "core1.ams", "xxxxxxxxxx…xxxxxx-01", "10.0.0.1"]


def two_level_plan():
    """All circuits are in both levels, but for the one to d. Both metrics of one link change."""
    network = in_both_levels(
        network_of(*(one.model_copy(update={"area": LEVEL_2}) for one in triangle().links))
    )
    network = network_of(*network.links, *circuit("c", "d", area=LEVEL_2))
    plan = plan_of(network, [("a-b", 45, LEVEL_1), ("a-b", 15, LEVEL_2)])
    loads = tuple(LinkLoad(link=one.id, before_mbps=30, after_mbps=20) for one in network.links)
    return with_evidence(plan, loads=loads)


def test_a_circuit_in_both_levels_is_drawn_once_on_both_bands_with_a_mark_for_each_change():
    maps = Maps(two_level_plan())
    assert [(one.name, len(one.lines)) for one in maps.regions] == [("level 2", 4), ("level 1", 3)]
    assert [label.text for _, label in maps.region_names] == ["level 2", "level 1"]
    drawn = [arrow for arrows in maps.sides[1].arrows.values() for arrow in arrows]
    assert len(drawn) == len({arrow.view.link.id for arrow in drawn}) == 8
    assert "45 in level 1, 15 in level 2" in [arrow.metrics for arrow in drawn]
    first, second = maps.changes
    assert abs(first.centre - second.centre) > 14
    assert not Maps(triangle_plan()).regions


def test_changes_have_a_column_for_the_area_only_if_there_are_several():
    headers, rows = change_table(two_level_plan())
    assert [row[headers.index("Area") :][:3] for row in rows] == [[LEVEL_1, 30, 45], [LEVEL_2, 10, 15]]
    assert "Area" not in change_table(triangle_plan())[0]
