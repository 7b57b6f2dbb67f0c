import csv
import io
import json

import pytest

from tests.exporters.plans import plan_of, triangle
from tests.networks import circuit, network_of
from uspr_core.exporters.formats import render


def rows(text, delimiter=","):
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))


def test_csv_has_the_changes_the_weights_and_the_steps_both_ways():
    files = render(plan_of(triangle(), [("a-b", 25), ("a-b", 40)]), "csv")
    assert files["changes.csv"].split() == [
        "link,source,target,interface,old,new,area",
        "a-b,a,b,eth1,10,40,0",
    ]
    assert [row[-2] for row in rows(files["weights.csv"])] == ["weight", "40", *["10"] * 5]
    assert files["rollout.csv"].split() == [
        "step,link,source,target,interface,old,new,peak_utilization,area",
        "1,a-b,a,b,eth1,10,25,0.5,0",
        "2,a-b,a,b,eth1,25,40,0.5,0",
    ]
    assert files["rollback.csv"].split()[1:] == ["1,a-b,a,b,eth1,40,25,0.5,0", "2,a-b,a,b,eth1,25,10,0.5,0"]


def test_data_formats_need_no_interface_names():
    plan = plan_of(network_of(*circuit("a", "b")), [("a-b", 25)])
    assert rows(render(plan, "csv")["changes.csv"])[1:] == [["a-b", "a", "b", "", "10", "25", ""]]
    document = json.loads(render(plan, "json")["plan.json"])
    assert document["changes"] == [
        {"link": "a-b", "source": "a", "target": "b", "area": None, "old": 10, "new": 25}
    ]


def test_where_deployed_metrics_are_unknown_every_link_is_to_be_set_and_has_no_old_metric():
    changes = rows(render(plan_of(triangle(weight=None), [("a-b", 25)]), "csv")["changes.csv"])
    assert [row[-3:-1] for row in changes[1:]] == [["", "25"], *[["", "1000"]] * 5]


@pytest.mark.parametrize(
    "name", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "\r=1", "a;=1", 'a;"=1', "a\n=1"]
)
@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_name_becomes_a_formula_whatever_separator_a_spreadsheet_assumes(name, delimiter):
    plan = plan_of(network_of(*circuit(name, "b", interface=name)), [(f"{name}-b", 25)])
    for text in render(plan, "csv").values():
        cells = [cell.strip() for row in rows(text, delimiter) for cell in row]
        assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]
        assert rows(text)[1][rows(text)[0].index("source")].replace("'", "") == name
