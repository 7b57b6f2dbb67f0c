import pytest

from uspr_core.api import Effort, InputError, Policy, Problem, check, read_inputs, solve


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
