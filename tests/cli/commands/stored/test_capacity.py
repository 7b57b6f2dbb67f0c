import csv
import io
import json
from pathlib import Path

import pytest

from tests.areas import random_areas
from tests.networks import random_demands, random_network
from tests.planning.capacity_trial import members_needed
from uspr_core.domain.topology.failures import FailureKind
from uspr_core.domain.traffic import Traffic
from uspr_core.readers.native import write_routers, write_topology, write_traffic
from uspr_core.routing.worst_cases import worst_cases

QUICK = "--paths split --method search --moves 3000 --threads 1"


@pytest.fixture(autouse=True)
def stored(uspr):
    """If a-c or c-d fails, the thin way by b carries 120 Mbit/s."""
    assert uspr("ingest net --topology square.csv --traffic window.csv").status == 0


def with_columns(uspr, header, **cells):
    first, *rows = Path("square.csv").read_text().splitlines()
    rows = [f"{row},{cells.get(row[0] + row[2], ',' * header.count(','))}" for row in rows]
    Path("square.csv").write_text("\n".join([f"{first},{header}", *rows]))
    return uspr("ingest net --topology square.csv")


def test_each_circuit_gets_its_members_from_the_month_in_which_growth_needs_them(uspr):
    found = uspr(
        "capacity net --member 50 --growth 0.5 --growth-per-year 1 --months 14 --max-changes 0 --json"
    ).json
    # 60 Mbit/s pass 80 after 4.98 months, and reach 120 after exactly 12.
    assert found["upgrades"][0] == {
        "link": "a-b",
        "source": "a",
        "target": "b",
        "capacity_mbps": 100,
        "member_mbps": 50,
        "members": 2,
        "add_mbps": 100,
        "month": 5,
        "cost": None,
        "worst_mbps": pytest.approx(60 * 2 ** (14 / 12)),
        "failure": {"kind": "link", "name": "a-c", "links": ["a-c", "c-a"]},
        "at": "2025-03-03T02:00:00Z",
        "stages": [{"month": 5, "members": 1}, {"month": 13, "members": 2}],
    }
    assert [one["add_mbps"] for one in found["totals"]] == [0] * 5 + [100] * 8 + [200] * 2
    assert (found["add_mbps"], found["add_mbps_without_changes"], found["lower_bound_mbps"]) == (
        200,
        200,
        200,
    )


def test_without_options_the_rule_is_80_per_cent_in_any_circuit_failure_and_a_member_is_the_circuit(uspr):
    found = uspr("capacity net --json").json
    assert (found["target_utilization"], found["survive"], found["max_changes"]) == (0.8, ["links"], 10)
    assert [(one["link"], one["add_mbps"], one["month"]) for one in found["upgrades"]] == [
        ("a-b", 100, 0),
        ("b-d", 100, 0),
    ]


def test_the_columns_give_a_circuit_its_own_step_and_price(uspr):
    with_columns(uspr, "member,member_cost", ba="0.02 Gbit/s,7")
    found = uspr("capacity net --member 40 --max-changes 0 --json").json
    assert {one["link"]: (one["add_mbps"], one["cost"]) for one in found["upgrades"]} == {
        "a-b": (60, 21),
        "b-d": (80, 28),
    }
    assert (found["cost"], found["lower_bound_mbps"]) == (49, 140)
    assert "b-a,b,a,100,10,20,7\n" in uspr("convert square.csv").out


@pytest.mark.parametrize("cell", ["0", "-1", "many"])
def test_a_member_that_is_no_positive_rate_is_refused_with_its_line(uspr, cell):
    refused = with_columns(uspr, "member", ba=cell)
    assert (refused.status, "line 3" in refused.err) == (2, True)


def test_changes_that_save_capacity_are_a_result_for_verify_and_rollout(uspr):
    """The square has no groups, so nothing fails. The thin way need not take half the traffic."""
    found = uspr(f"capacity net --survive groups --target-utilization 0.5 --member 10 {QUICK} --json")
    assert (found.json["add_mbps_without_changes"], found.json["add_mbps"]) == (40, 0)
    assert len(found.json["changes"]) == 1
    Path("result.json").write_text(found.out)
    files = "square.csv window.csv --result result.json --paths split --json"
    assert uspr(f"verify {files}").json["peak_utilization"] < 0.3
    assert uspr(f"rollout {files}").json["steps"]


def test_verify_recomputes_the_bound_and_refuses_a_higher_one(uspr):
    found, check = (
        uspr("capacity net --member 30 --growth 1.1 --json").json,
        "verify square.csv --paths split --result r.json",
    )
    Path("r.json").write_text(json.dumps(found))
    assert uspr(f"{check} window.csv --json").json["certified_bound"] == found["lower_bound_mbps"] == 180
    assert [uspr(f"{check} {traffic}").status for traffic in ("window.csv", "traffic.csv")] == [0, 1]
    Path("r.json").write_text(json.dumps(found | {"lower_bound_mbps": 181}))
    assert uspr(f"{check} window.csv").status == 1
    Path("r.json").write_text(json.dumps(found | {"certificate": found["certificate"] | {"growth": -1}}))
    assert uspr(f"{check} window.csv").status == 2


@pytest.mark.parametrize("network", [random_network(1, 7, 4), random_areas(0), random_areas(1)])
def test_with_the_upgrades_no_link_is_above_the_target_and_none_can_be_smaller(uspr, network):
    traffic = Traffic.of(random_demands(0, network, 12))
    for name, write, what in (
        ("t", write_topology, network),
        ("r", write_routers, network),
        ("m", write_traffic, traffic),
    ):
        with Path(f"{name}.csv").open("w") as file:
            write(what, file)
    assert uspr("ingest random --topology t.csv --routers r.csv --traffic m.csv").status == 0
    found = uspr(f"capacity random --target-utilization 0.4 --member 10 {QUICK} --json").json
    metrics = {(one["link"], one["area"]): one["weight"] for one in found["weights"]}
    planned = [metrics[link.id, link.area] for link in network.links]
    for weights, upgrades in (
        (planned, "upgrades"),
        (network.deployed_weights(), "upgrades_without_changes"),
    ):
        worst_mbps = [one.worst_mbps for one in worst_cases(network, weights, traffic, [FailureKind.LINKS])]
        listed = {one["link"]: one["members"] for one in found[upgrades]}
        for circuit, members in members_needed(network, worst_mbps, 0.4, 10).items():
            assert sum(listed.pop(network.links[row].id, 0) for row in circuit.rows) == members
        assert not listed
    assert 0 < found["lower_bound_mbps"] <= found["add_mbps"] <= found["add_mbps_without_changes"]


def test_the_table_and_the_csv_list_the_upgrades_and_no_formula(uspr):
    rows = [" ".join(row.split()) for row in uspr("capacity net --member 25").out.splitlines()]
    assert "a-b circuit a-c 2025-03-03 02:00 UTC 2 now 100 Mbit/s 50 Mbit/s" in rows
    Path("odd.csv").write_text("source,target,capacity,weight\n=1+1,b,100,10\nb,=1+1,100,10\n")
    Path("sent.csv").write_text("source,target,mbps\n=1+1,b,90\n")
    uspr("ingest odd --topology odd.csv --traffic sent.csv")
    [row] = csv.DictReader(io.StringIO(uspr("capacity odd --csv").out))
    assert (row["link"], row["add_mbps"], row["month"], row["stages"]) == ("'=1+1-b", "100.0", "0", "1@0")
    assert uspr("capacity odd --csv --target-utilization 1").out.strip() == ",".join(row)


@pytest.mark.parametrize(
    "options",
    [
        *("net --json --csv", "net --member 0", "net --months -1", "net --growth-per-year 30"),
        *("net --growth-per-year 5 --months 120", "net --target-utilization 80", "other"),
    ],
)
def test_bad_options_are_refused(uspr, options):
    assert uspr(f"capacity {options}").status == 2
