from pathlib import Path

import pytest


def test_tied_demands_are_status_1_with_example_paths_and_split_loads(uspr):
    checked = uspr("verify square.csv traffic.csv --json")
    assert checked.status == 1
    assert [checked.json[name] for name in ("unique", "tied_demands", "tied_pairs")] == [False, 1, 4]
    assert checked.json["peak_utilization"] == pytest.approx(0.4)
    assert checked.json["ties"] == [
        {"source": "a", "target": "d", "length": 20, "paths": [["a-b", "b-d"], ["a-c", "c-d"]]}
    ]
    assert "a-c > c-d" in uspr("verify square.csv traffic.csv").out


def test_ties_between_idle_routers_decide_only_without_traffic(uspr, result):
    result(ab=11)
    with_traffic = uspr("verify square.csv traffic.csv --result result.json --json")
    assert (with_traffic.status, with_traffic.json["unique"], with_traffic.json["tied_pairs"]) == (0, True, 2)
    without = uspr("verify square.csv --result result.json --json")
    assert (without.status, without.json["unique"]) == (1, False)


def test_a_result_that_breaks_the_policy_is_status_1(uspr, result):
    result(ab=99)
    Path("policy.toml").write_text("max_weight = 63\n")
    checked = uspr("verify square.csv traffic.csv --result result.json --policy policy.toml --json")
    assert (checked.status, checked.json["unique"]) == (1, True)
    assert ["a-b has weight 99" in violation for violation in checked.json["violations"]] == [True]


def test_deployed_weights_answer_to_the_policy_but_not_to_its_range(uspr):
    Path("square.csv").write_text(Path("square.csv").read_text().replace("a,b,100,10", "a,b,100,99"))
    Path("policy.toml").write_text("max_weight = 63\n")
    assert uspr("verify square.csv traffic.csv --policy policy.toml").status == 0
    Path("policy.toml").write_text("max_weight = 63\nmax_utilization = 0.1\n")
    checked = uspr("verify square.csv traffic.csv --policy policy.toml")
    assert checked.status == 1
    assert "2 violations of the policy" in checked.out


def test_the_protocol_admits_wide_metrics_whether_from_option_or_policy(uspr):
    Path("square.csv").write_text(Path("square.csv").read_text().replace("a,b,100,10", "a,b,100,100000"))
    Path("policy.toml").write_text('protocol = "isis"\n')
    assert uspr("verify square.csv traffic.csv").status == 2
    assert uspr("verify square.csv traffic.csv --protocol isis").status == 0
    assert uspr("verify square.csv traffic.csv --policy policy.toml").status == 0
