"""Each metric is set in its own area or level."""

import csv
import re

import pytest
import yaml

from tests.exporters.plans import commands, in_both_levels, plan_of, triangle, under
from uspr_core.domain.errors import InputError
from uspr_core.domain.topology.areas import BOTH_LEVELS, LEVEL_1, LEVEL_2, UnseenArea
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.exporters.formats import render

ISIS = Protocol.ISIS

TWO_LEVELS = [("a-b", 45, LEVEL_1), ("a-b", 15, LEVEL_2)]

LAST_LINE = {
    "frr": "isis metric level-{level} {metric}",
    "ios": "isis metric {metric} level-{level}",
    "nxos": "isis metric {metric} level-{level}",
    "iosxr": "metric {metric} level {level}",
    "junos": "set protocols isis interface eth1.0 level {level} metric {metric}",
    "sros": '/configure router "Base" isis 1 interface "eth1" level {level} metric {metric}',
    "vrp": "isis cost {metric} level-{level}",
}


def metric_lines(files, folder):
    texts = under(files, folder).values()
    return [line.strip() for text in texts for line in commands(text) if re.search("metric|cost", line)]


def lines_for(platform, *settings):
    return [LAST_LINE[platform].format(level=level, metric=metric) for level, metric in settings]


@pytest.mark.parametrize("platform", LAST_LINE)
def test_each_level_of_one_interface_gets_its_own_metric_and_its_own_way_back(platform):
    files = render(plan_of(in_both_levels(triangle(ISIS)), TWO_LEVELS), platform)
    assert metric_lines(files, "rollout/") == lines_for(platform, (1, 45), (2, 15))
    assert metric_lines(files, "rollback/") == lines_for(platform, (2, 10), (1, 30))
    assert metric_lines(files, "routers-rollback/") == lines_for(platform, (1, 30), (2, 10))


def test_openconfig_lists_an_interface_once_with_both_its_levels():
    files = render(plan_of(in_both_levels(triangle(ISIS)), TWO_LEVELS), "openconfig")
    (root,) = yaml.safe_load(files["routers/a.json"]).values()
    (interface,) = root["network-instance"][0]["protocols"]["protocol"][0]["isis"]["interfaces"]["interface"]
    levels = interface["levels"]["level"]
    metrics = {one["level-number"]: one["afi-safi"]["af"][0]["config"]["metric"] for one in levels}
    assert metrics == {1: 45, 2: 15}


def test_one_metric_for_both_levels_is_one_command_on_eos_and_two_elsewhere():
    plan = plan_of(triangle(ISIS, area=BOTH_LEVELS), [("a-b", 25)])
    assert metric_lines(render(plan, "eos"), "rollout/") == ["isis metric 25"]
    assert metric_lines(render(plan, "junos"), "rollout/") == lines_for("junos", (1, 25), (2, 25))


@pytest.mark.parametrize("format", ["eos", "auto", "ansible"])
def test_eos_gets_no_command_that_would_also_set_a_metric_that_the_plan_keeps(format):
    network = triangle(ISIS, platforms=["eos"] * 3)
    with pytest.raises(InputError, match="one for each level of link 'a-b'"):
        render(plan_of(in_both_levels(network), TWO_LEVELS[:1]), format)
    network = network.model_copy(update={"unseen_areas": (UnseenArea(borders=("a", "b")),)})
    with pytest.raises(InputError, match="only one level at router 'a'"):
        render(plan_of(network, [("a-b", 25)]), format)
    assert render(plan_of(network, [("c-a", 25)]), format)


def test_the_tables_the_variables_and_the_instructions_name_each_steps_level():
    plan = plan_of(in_both_levels(triangle(ISIS)), TWO_LEVELS)
    for name in ("changes.csv", "rollout.csv"):
        rows = csv.DictReader(render(plan, "csv")[name].splitlines())
        found = [(row["area"], row["old"], row["new"]) for row in rows]
        assert found == [(LEVEL_1, "30", "45"), (LEVEL_2, "10", "15")]
    steps = yaml.safe_load(render(plan, "ansible")["host_vars/a.yml"])["uspr_rollback"]
    assert [(step["area"], step["metric"]) for step in steps] == [(LEVEL_2, 10), (LEVEL_1, 30)]
    files = render(plan, "frr")
    rows = [line.split()[:4] for line in files["README.txt"].splitlines() if line.startswith("  02")]
    assert rows == [["02", "a", LEVEL_2, "eth1"], ["02", "a", LEVEL_2, "15"]]
    assert "must show metric 45 in level 1." in files["rollout/01-a.conf"]


def test_a_border_router_sets_each_cost_under_its_own_area_as_it_spells_it():
    network = triangle(area="0.0.0.0")
    links = (one.model_copy(update={"area": "0.0.0.51"}) if "c" in one.id else one for one in network.links)
    routers = (one.model_copy(update={"area_spelling": "0 51"}) for one in network.routers)
    network = network.model_copy(update={"links": tuple(links), "routers": tuple(routers)})
    text = render(plan_of(network, [("a-c", 7), ("a-b", 25)]), "iosxr")["routers/a.cfg"]
    assert "".join(commands(text)).split("area")[1:] == [
        " 0  interface eth1   cost 25 ",
        " 51  interface eth2   cost 7",
    ]
