import pandas as pd
import pytest

from uspr_cli.main import run
from uspr_core.api import (
    Effort,
    Files,
    InputError,
    Policy,
    Problem,
    capacity,
    check,
    failures,
    plan,
    read_inputs,
    rows,
    simulate,
    solve,
)


@pytest.fixture
def files(tmp_path):
    texts = {
        "topology.csv": "source,target,capacity,weight\na,b,100,10\nb,a,100,10\n",
        "traffic.csv": "source,target,mbps\na,b,30\n",
        "routers.csv": "router,platform\na,frr\nb,frr\n",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    return [str(tmp_path / name) for name in texts]


def test_paths_may_be_strings_and_one_traffic_file_needs_no_list(files):
    topology, traffic, routers = files
    for given in ([traffic], traffic):
        network, matrices = read_inputs(topology, given, routers)
        assert (network.routers[0].platform, matrices.planning_matrix(95)) == ("frr", {("a", "b"): 30})
    with pytest.raises(InputError):
        read_inputs(f"{topology}.absent")


def test_the_policys_growth_multiplies_the_demands_once(files):
    network, traffic = read_inputs(*files)
    problem = Problem(network, traffic.planning_matrix(95), Policy(growth=2))
    assert solve(problem, Effort(method="search", threads=1, moves=100)).peak_utilization == 0.6
    assert check(problem, [10, 10]).peak_utilization == 0.6
    assert problem.demands == {("a", "b"): 30}


def test_questions_take_files_with_reading_options_or_a_stored_network(files, tmp_path, monkeypatch):
    monkeypatch.setenv("USPR_HOME", str(tmp_path / "home"))
    monkeypatch.delenv("USPR_DATABASE_URL", raising=False)
    (bare := tmp_path / "bare.csv").write_text("source,target,weight\na,b,10\nb,a,10\n")
    in_files, quick = Files(str(bare), files[1], default_capacity_mbps=100), Effort(moves=100, threads=1)
    assert not (tmp_path / "home").exists()
    assert run(["ingest", "net", "--topology", files[0], "--traffic", files[1]]) == 0
    for network in (in_files, "net"):
        loads = pd.DataFrame(rows(simulate(network, capacities={"a-b": 60}).links))
        assert loads.set_index("link")["utilization"].to_dict() == {"a-b": 0.5, "b-a": 0}
        worst = failures(network, add_circuits=[("a", "b", 40, 20)])
        assert next((row["link"], row["failure"]) for row in rows(worst.links)) == ("a-b#2", "link:a-b")
        bought = capacity(network, growth=3, member_mbps=50, max_changes=0, effort=quick)
        assert pd.DataFrame(rows(bought.upgrades))["add_mbps"].tolist() == [50]
        assert plan(network, growth=2, effort=quick).peak_utilization == 0.6
    for question in (simulate, failures, capacity, plan):
        with pytest.raises(InputError):
            question("net", mistyped=1)
    with pytest.raises(InputError):
        Files(*files[:2], mistyped=1)
