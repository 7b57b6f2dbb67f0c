from pathlib import Path

import pytest

ROLLOUT = "rollout square.csv traffic.csv --result result.json"


def test_the_steps_reach_the_result_and_the_rollback_returns(uspr, result):
    result(ab=11)
    rolled = uspr(f"{ROLLOUT} --json").json
    assert rolled["steps"] == [
        {"link": "a-b", "area": None, "weight": 11, "peak_utilization": pytest.approx(0.2)}
    ]
    assert rolled["rollback"]["steps"] == [
        {"link": "a-b", "area": None, "weight": 10, "peak_utilization": pytest.approx(0.4)}
    ]
    assert ["1", "a-b", "11", "20.00%"] in [line.split() for line in uspr(ROLLOUT).out.splitlines()]


def test_a_result_with_ties_is_ordered_but_not_without_a_warning(uspr, result):
    result(ba=11)
    rolled = uspr(ROLLOUT)
    assert rolled.status == 0
    assert "splits demands" in rolled.err


def test_the_referee_finds_no_loop_on_the_way_to_a_solved_result(uspr, datasets, referee):
    files = [datasets / "data/repetita" / f"Abilene.{kind}" for kind in ("graph", "demands")]
    solved = uspr("solve --method search --threads 1 --moves 100000 --json", *files)
    Path("result.json").write_text(solved.out)
    steps = uspr("rollout --result result.json --json", *files).json["steps"]
    goal = [weight["weight"] for weight in solved.json["weights"]]
    replayed = referee.replay(referee.read_topology(files[0]), steps, goal, referee.read_matrices(files[1]))
    assert (replayed["steps_that_may_loop"], replayed["reaches_result"]) == (0, True)
