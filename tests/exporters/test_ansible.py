import re

import pytest
import yaml

from tests.exporters.plans import commands, plan_of, read_from, triangle, under
from uspr_core.exporters.ansible import INVENTORY, copies_for_host_folders
from uspr_core.exporters.formats import render
from uspr_core.exporters.playbook import BARE_METRIC, STEPS


def host_variables(plan):
    return {path: yaml.safe_load(text) for path, text in under(render(plan, "ansible"), "host_vars/").items()}


def test_each_changed_host_has_its_metrics_and_its_steps_numbered_across_hosts():
    hosts = host_variables(plan_of(triangle()))
    assert list(hosts) == ["host_vars/a.yml", "host_vars/b.yml"]
    place = {"interface": "eth1", "area": "0", "process": "1", "vrf": None, "show": None}
    assert hosts["host_vars/b.yml"] == {
        "uspr_plan": "7",
        "uspr_protocol": "ospf",
        "uspr_steps": 4,
        "uspr_metrics": [place | {"metric": 5, "previous_metric": 10}],
        "uspr_baseline": [],
        "uspr_rollout": [place | {"step": 2, "metric": 5, "previous_metric": 10}],
        "uspr_rollback": [place | {"step": 3, "metric": 10, "previous_metric": 5}],
    }


def test_names_that_look_like_numbers_stay_text_and_unknown_ones_are_null():
    hosts = host_variables(plan_of(triangle(interface="{}:10".format, area=None, process="010")))
    entry = hosts["host_vars/b.yml"]["uspr_metrics"][0]
    assert (entry["interface"], entry["area"], entry["process"]) == ("1:10", None, "010")


def test_an_entry_has_the_process_and_vrf_that_were_read_and_its_platforms_show_command():
    network = read_from(triangle(process=None, platforms=["cisco.iosxr.iosxr"] * 3), "20", "red")
    entry = host_variables(plan_of(network))["host_vars/a.yml"]["uspr_rollout"][0]
    assert (entry["process"], entry["vrf"]) == ("20", "red")
    assert entry["show"] == "show ospf 20 vrf red interface eth1"


def test_the_inventory_gives_each_host_the_variables_of_its_file():
    plan = plan_of(triangle())
    hosts = yaml.safe_load(render(plan, "ansible")[INVENTORY])["uspr"]["hosts"]
    assert {f"host_vars/{host}.yml": variables for host, variables in hosts.items()} == host_variables(plan)


def test_only_a_host_that_already_has_a_folder_gets_a_copy_in_it(tmp_path):
    files = render(plan_of(triangle()), "ansible")
    (tmp_path / "host_vars/b").mkdir(parents=True)
    assert copies_for_host_folders(files, tmp_path) == {"host_vars/b/uspr.yml": files["host_vars/b.yml"]}


def playbook_data(network):
    return yaml.safe_load(render(plan_of(network), "ansible")[STEPS])["uspr_export"]


def test_the_playbooks_steps_have_the_commands_of_each_routers_own_export():
    network = triangle(platforms=["junos", "frr", "ios"])
    data, own = playbook_data(network), render(plan_of(network), "auto")
    for direction in ("rollout", "rollback"):
        files = sorted(under(own, f"{direction}/").items())
        assert [commands(step["configuration"]) for step in data[direction]] == [
            commands(text) for _, text in files
        ]
    assert {step["router"]: step["tasks"] for step in data["rollout"]} == {"a": "cli", "b": "vtysh"}


@pytest.mark.parametrize(
    "network", [triangle(), triangle(platforms=["bird"] * 3), triangle(platforms=["junos"] * 3, area=None)]
)
def test_the_playbook_gets_no_step_unless_it_can_configure_every_router(network):
    data = playbook_data(network)
    assert data["refusal"]
    assert "rollout" not in data


def test_a_bare_metric_is_not_found_in_a_time_or_an_address():
    text = "10.0.0.10 00:10:10 due in 10.5s, 100 eth10 Metric (L1/L2): 10/10"
    assert len(re.findall(BARE_METRIC.format(10), text)) == 2
