import json
from operator import mul
from pathlib import Path

import pytest

VERIFY = "verify square.csv traffic.csv --result result.json"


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


def solved(uspr, options=""):
    document = uspr(f"solve square.csv traffic.csv --method search --moves 2000 --json {options}").json
    Path("result.json").write_text(json.dumps(document))
    return document


@pytest.mark.parametrize(
    ("options", "bound"),
    [("", 80 / 500), ("--survive links", 0.8), ("--objective residual --max-utilization 0.5", 160)],
)
def test_the_certificate_is_recomputed_without_the_policy_that_it_was_made_under(uspr, options, bound):
    stated = solved(uspr, options)["certificate"]["lower_bound"]
    checked = uspr(f"{VERIFY} --json")
    assert (checked.status, checked.json["certified_bound"]) == (0, stated)
    assert stated == pytest.approx(bound, rel=1e-3)
    assert "Certified in exact arithmetic" in uspr(VERIFY).out


def test_a_certificate_with_a_link_that_the_policy_drained_passes(uspr):
    Path("policy.toml").write_text("[links.a-c]\ndrained = true\n")
    Path("square.csv").write_text(Path("square.csv").read_text() + "d,a,100,10\nb,c,100,10\n")
    assert solved(uspr, "--policy policy.toml")["certificate"]["failed_links"] == ["a-c"]
    assert uspr(f"{VERIFY} --json").json["certified_bound"] == pytest.approx(0.8, rel=1e-4)


@pytest.mark.parametrize(
    "forge",
    [
        lambda result: result["certificate"].update(lower_bound=result["certificate"]["lower_bound"] + 1e-10),
        lambda result: result["certificate"].update(lengths=[1] * 8),
        lambda result: result["certificate"].update(lengths=[0] * 8),
        lambda result: result["certificate"].update(
            lengths=[1, 0, 0, 0, 0, 0, 0, 0], failed_links=["a-c", "c-a"], lower_bound=0.8
        ),
        lambda result: (
            result["certificate"].update(lengths=[1] + [0] * 7, failed_links=["a-c", "c-a"], lower_bound=0.8),
            result.update(worst_failure_peak=0.2),
        ),
        lambda result: result.update(lower_bound=0.19, bound_method="lagrangian"),
    ],
    ids=["raised", "other lengths", "no lengths", "invented failure", "invented policy", "raised outside"],
)
def test_a_forged_certificate_does_not_pass(uspr, forge):
    forge(result := solved(uspr))
    Path("result.json").write_text(json.dumps(result))
    checked = uspr(f"{VERIFY} --json")
    assert (checked.status, checked.json["certified_bound"], len(checked.json["violations"])) == (1, None, 1)
    assert "Not certified" in uspr(VERIFY).out


@pytest.mark.parametrize("lengths", [[1] * 7, [-1] * 8, [0.5] * 8, [10**400] * 8, "text"])
def test_a_damaged_certificate_is_bad_input(uspr, lengths):
    result = solved(uspr)
    result["certificate"]["lengths"] = lengths
    Path("result.json").write_text(json.dumps(result))
    checked = uspr(VERIFY)
    assert checked.status == 2
    assert "result.json, line 1: the " in checked.err


def test_a_result_still_passes_on_other_traffic_but_its_bound_is_not_certified(uspr):
    solved(uspr)
    Path("traffic.csv").write_text("source,target,mbps\na,d,40\n")
    checked = uspr(f"{VERIFY} --json")
    assert (checked.status, checked.json["certified_bound"]) == (0, None)
    assert "made for other traffic" in checked.err


def test_lengths_follow_their_links_when_the_topology_is_in_another_order(uspr):
    stated = solved(uspr)["certificate"]["lower_bound"]
    header, *rows = Path("square.csv").read_text().splitlines()
    Path("square.csv").write_text("\n".join([header, *rows[3:], *rows[:3], ""]))
    assert uspr(f"{VERIFY} --json").json["certified_bound"] == stated


def test_a_bound_is_not_certified_for_a_policy_or_a_protocol_that_it_does_not_hold_under(uspr):
    solved(uspr, "--survive links")
    Path("policy.toml").write_text("survive = []\n")
    checked = uspr(f"{VERIFY} --policy policy.toml --json")
    assert (checked.status, checked.json["certified_bound"]) == (0, None)

    Path("square.csv").write_text(Path("square.csv").read_text() + "d,a,100,10\nb,c,100,10\n")
    Path("policy.toml").write_text('protocol = "isis-narrow"\n[links.a-c]\ndrained = true\n')
    solved(uspr, "--policy policy.toml")
    assert "another policy or protocol" in uspr(VERIFY).err
    assert uspr(f"{VERIFY} --protocol isis-narrow --json").json["certified_bound"] > 0.79


def test_the_formula_alone_gives_the_bound_where_a_link_has_no_capacity(uspr):
    Path("square.csv").write_text(Path("square.csv").read_text().replace("a,c,400", "a,c,0"))
    certificate = solved(uspr)["certificate"]
    ab, _, bd, _, ac, _, cd, _ = lengths = certificate["lengths"]
    room = sum(map(mul, lengths, [100] * 4 + [0] + [400] * 3))
    assert certificate["lower_bound"] == pytest.approx(80 * min(ab + bd, ac + cd) / room, rel=1e-12)
    assert certificate["lower_bound"] > 0.79


def test_ties_pass_where_paths_may_split(uspr):
    checked = uspr("verify square.csv traffic.csv --paths split --json")
    assert (checked.status, checked.json["unique"], checked.json["peak_utilization"]) == (0, False, 0.4)
    Path("square.csv").write_text(Path("square.csv").read_text().replace("100,10", "400,11"))
    found = solved(uspr, "--paths split")
    assert (found["status"], found["peak_utilization"], found["tied_demands"]) == ("optimal", 0.1, 1)
    assert [uspr(VERIFY).status, uspr(f"{VERIFY} --paths split").status] == [1, 0]


@pytest.mark.parametrize(
    ("policy", "above"),
    [
        ("", None),
        ("target_utilization = 0.4", []),
        ("target_utilization = 0.39", [("a-b", 0.4, 0.4), ("b-d", 0.4, 0.4)]),
        ('target_utilization = 0.5\nsurvive = ["links"]', [("a-b", 0.4, 0.8), ("b-d", 0.4, 0.8)]),
    ],
)
def test_links_above_the_target_are_listed_and_are_no_violation(uspr, policy, above):
    Path("policy.toml").write_text(f'paths = "split"\n{policy}\n')
    line = "verify square.csv traffic.csv --policy policy.toml"
    found = uspr(line, "--json")
    listed = found.json["above_target"]
    assert (found.status, listed and [tuple(link.values()) for link in listed]) == (0, above)
    assert ("b-d" in uspr(line).out.partition("target")[2]) == bool(above)


@pytest.mark.parametrize(("max_paths", "status"), [(1, 1), (2, 0)])
def test_a_result_may_not_split_over_more_next_hops_than_the_routers_use(uspr, result, max_paths, status):
    Path("policy.toml").write_text(f'paths = "split"\nmax_paths = {max_paths}\n')
    result()
    checked = uspr(f"{VERIFY} --policy policy.toml --json")
    assert (checked.status, len(checked.json["violations"])) == (status, status)
    assert uspr("verify square.csv traffic.csv --policy policy.toml").status == 0
