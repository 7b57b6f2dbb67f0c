import csv
import io
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def stored(uspr):
    assert uspr("ingest net --topology square.csv --traffic window.csv").status == 0


def test_the_json_has_each_links_worst_case_with_its_failure_and_hour(uspr):
    found = uspr("failures net --target-utilization 0.8 --json")
    assert (found.status, len(found.json["links"])) == (1, 8)
    assert found.json["links"][0] == {
        "link": "a-b",
        "source": "a",
        "target": "b",
        "capacity_mbps": 100,
        "intact_utilization": 0.6,
        "worst_utilization": 1.2,
        "intact_mbps": 60,
        "worst_mbps": 120,
        "failure": {"kind": "link", "name": "a-c", "links": ["a-c", "c-a"]},
        "at": "2025-03-03T02:00:00Z",
        "short_mbps": 50,
    }
    assert all(isinstance(warning, str) for warning in found.json["warnings"])


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ("", 0),
        ("--target-utilization 1.2", 0),
        ("--target-utilization 1.19", 1),
        ("--target-utilization 1.19 --csv", 1),
        ("--target-utilization 1.19 --survive groups", 0),
        ("--target-utilization 1.2 --growth 1.01", 1),
        ("--target-utilization 0", 2),
        ("--plan 9", 2),
        ("--json --csv", 2),
    ],
)
def test_the_status_is_1_only_above_a_target(uspr, options, status):
    assert uspr(f"failures net {options}").status == status


def test_the_table_has_the_figures_and_the_failures_that_cut_traffic_off(uspr):
    Path("spur.csv").write_text(Path("square.csv").read_text().replace("a,c,400,10\nc,a,400,10\n", ""))
    uspr("ingest net --topology spur.csv")
    rows = [" ".join(row.split()) for row in uspr("failures net --target-utilization 1").out.splitlines()]
    assert "a-b none 2025-03-03 02:00 UTC 100 Mbit/s 120.00% 120.00% 20 Mbit/s" in rows
    assert "circuit b-d 80 Mbit/s" in rows


def test_the_csv_has_every_link_and_no_formula(uspr):
    Path("odd.csv").write_text("source,target,capacity,weight\n=1+1,b,100,10\nb,=1+1,100,10\n")
    Path("sent.csv").write_text("source,target,mbps\n=1+1,b,30\n")
    uspr("ingest odd --topology odd.csv --traffic sent.csv")
    hottest, _ = csv.DictReader(io.StringIO(uspr("failures odd --csv").out))
    assert (hottest["link"], hottest["source"], hottest["worst_utilization"]) == ("'=1+1-b", "'=1+1", "0.3")
    assert (hottest["failure"], hottest["at"], hottest["short_mbps"]) == ("", "", "")
    assert next(csv.DictReader(io.StringIO(uspr("failures net --csv").out)))["failure"] == "link:a-c"
