import re
import signal
from pathlib import Path

import pytest

from tests.flows.processes import environment, started

SOLVE = "solve square.csv traffic.csv --moves 20000"


def test_json_has_the_fixed_fields_and_the_weights_in_link_order(uspr):
    solved = uspr(f"{SOLVE} --json")
    assert solved.status == 0
    fixed = "status method bound_method objective peak_utilization total_load lower_bound gap seconds weights"
    assert set(fixed.split()) <= solved.json.keys()
    assert solved.json["peak_utilization"] == pytest.approx(0.2)
    ends = [row.split(",")[:2] for row in Path("square.csv").read_text().splitlines()[1:]]
    assert [[weight["source"], weight["target"]] for weight in solved.json["weights"]] == ends


def test_progress_goes_to_standard_error_as_plain_lines(uspr):
    assert "Best peak utilisation so far" in uspr(SOLVE).err
    solved = uspr(f"{SOLVE} --json --verbose")
    assert re.search(r"^ *[\d.]+ s  best 20.00%  bound \S+  gap \S+", solved.err, re.MULTILINE)
    assert "\x1b" not in solved.err
    assert "\r" not in solved.err


def test_the_result_is_compared_with_the_deployed_weights_and_the_baselines(uspr):
    rows = [line.split() for line in uspr(SOLVE).out.splitlines()]
    assert ["found", "20.00%", "160.0", "0"] in rows
    assert ["deployed", "40.00%", "160.0", "1"] in rows
    assert ["hop-count", "40.00%", "160.0", "1"] in rows
    assert ["inverse-capacity", "20.00%", "160.0", "0"] in rows


def test_without_deployed_weights_the_comparison_says_what_it_assumes(uspr):
    Path("square.csv").write_text(re.sub(",(10|weight)\n", "\n", Path("square.csv").read_text()))
    solved = uspr(SOLVE)
    assert "assumes that inverse-capacity weights are deployed" in solved.err
    assert "assumed inverse-capacity" in solved.out
    assert "8 of 8 weights to set" in solved.out


def test_several_matrices_are_planned_at_the_percentile_and_replayed(uspr):
    solved = uspr("solve square.csv window.csv --moves 20000 --percentile 50 --json").json
    assert solved["peak_utilization"] == pytest.approx(80 / 400)
    assert solved["window"] == pytest.approx({"peak_utilization": 0.3, "deployed_peak_utilization": 0.6})


def test_without_traffic_it_removes_the_ties(uspr):
    solved = uspr("solve square.csv --moves 20000 --json")
    Path("result.json").write_text(solved.out)
    assert "only removes ties" in solved.err
    assert uspr("verify square.csv --result result.json --json").json["tied_pairs"] == 0


def test_no_feasible_weights_is_status_1_with_the_reason(uspr):
    solved = uspr(f"{SOLVE} --max-utilization 0.1 --json")
    assert (solved.status, solved.json["status"], solved.json["weights"]) == (1, "infeasible", [])
    assert solved.json["reason"] in uspr(f"{SOLVE} --max-utilization 0.1").out


def test_options_override_the_policy_file_and_leave_the_rest(uspr):
    Path("policy.toml").write_text("min_weight = 20\nmax_weight = 25\ngrowth = 2\n")
    solved = uspr(f"{SOLVE} --policy policy.toml --min-weight 30 --max-weight 40 --json").json
    assert all(30 <= weight["weight"] <= 40 for weight in solved["weights"])
    assert solved["peak_utilization"] == pytest.approx(0.4)


def test_surviving_links_reports_the_worst_failure(uspr):
    assert uspr(f"{SOLVE} --survive links --json").json["worst_failure_peak"] == pytest.approx(0.8)
    assert "Worst failure" in uspr(f"{SOLVE} --survive links").out


def test_ctrl_c_returns_the_best_weights_so_far(uspr, folder, datasets):
    # The search alone cannot close this network's gap, so it would run on.
    files = [datasets / "data/repetita" / f"Uninet.{kind}" for kind in ("graph", "demands")]
    arguments = ["solve", *files, "--method", "search", "--threads", "1", "--time-limit", "3000", "--json"]
    with started("uspr", *arguments, "--verbose", env=environment(folder), cwd=folder) as command:
        command.wait_for("(search)")
        command.send_signal(signal.SIGINT)
        Path("result.json").write_text(command.finish())
        assert "Interrupted" in command.err
    assert uspr("verify --result result.json", *files).status == 0


def test_where_no_unique_paths_fit_and_todays_weights_tie_the_other_kind_of_path_is_named(uspr):
    refused = uspr("solve square.csv traffic.csv --max-utilization 0.19")
    assert (refused.status, "With --paths split" in " ".join(refused.out.split())) == (1, True)


@pytest.mark.parametrize(("dropped", "is_planned"), [(4, True), (5, False)])
def test_no_plan_is_made_once_over_a_twentieth_of_the_traffic_is_dropped(uspr, dropped, is_planned):
    Path("traffic.csv").write_text(f"source,target,mbps\na,d,80\na,elsewhere,{dropped}\n")
    solved = uspr(f"{SOLVE} --drop-unknown-routers")
    assert (solved.status == 0, bool(solved.out)) == (is_planned, is_planned)
