import yaml

from tests.exporters.plans import plan_of, triangle
from uspr_core.exporters.formats import render


def host_variables(plan):
    return {path: yaml.safe_load(text) for path, text in render(plan, "ansible").items()}


def test_each_changed_host_has_its_metrics_and_its_steps_numbered_across_hosts():
    hosts = host_variables(plan_of(triangle()))
    assert list(hosts) == ["host_vars/a.yml", "host_vars/b.yml"]
    place = {"interface": "eth1", "area": "0", "process": "1"}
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
    hosts = host_variables(plan_of(triangle(interface="{}:10".format, area=None, process="010", weight=None)))
    entry = hosts["host_vars/c.yml"]["uspr_baseline"][0]
    assert (entry["interface"], entry["area"], entry["process"]) == ("1:10", None, "010")
