import random
import signal
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest

from tests.brute_force import optimum
from tests.networks import circuit, network_of, random_demands, random_network
from tests.planning.cases import aim_of
from tests.small_problems import small_problem, with_anycast
from uspr_core.domain.policy import Effort, Policy
from uspr_core.domain.problem import Problem
from uspr_core.planning.front import find_front
from uspr_core.readers.inputs import read_inputs
from uspr_core.routing.check import check
from uspr_core.solvers import solve as solving
from uspr_core.solvers.bounds import presolve
from uspr_core.solvers.proofs import RefutedProofWarning
from uspr_core.solvers.search import routings
from uspr_core.solvers.search.archive import Archive, Candidate
from uspr_core.solvers.solve import solve


def hard_problem(**rules):
    """Large demands on a dense network: the flow bound cannot close the gap."""
    network = random_network(3, routers=25, chords=50)
    return Problem(network, random_demands(3, network, 80), Policy(**rules))


@pytest.mark.parametrize("seed", range(12))
def test_the_search_finds_the_brute_force_optimum(seed):
    problem = small_problem(seed)
    best, solution = optimum(problem), solve(problem, Effort(method="search", moves=100_000, threads=1))
    assert solution.value == (None if best is None else pytest.approx(best, rel=1e-4))


@pytest.mark.parametrize("seed", range(12))
def test_with_anycast_one_of_three_searches_finds_the_brute_force_optimum(seed):
    problem = with_anycast(seed)
    best, efforts = (
        optimum(problem),
        (Effort(method="search", moves=50_000, threads=1, seed=n) for n in range(3)),
    )
    assert any(solve(problem, effort).value == (best and pytest.approx(best, rel=1e-4)) for effort in efforts)


@pytest.mark.parametrize("name", ["Geant2012", "rf1755"])
def test_the_referee_confirms_weights_on_a_real_network(datasets, referee, name):
    topology, demands = (datasets / "data" / "repetita" / f"{name}.{kind}" for kind in ("graph", "demands"))
    network, traffic = read_inputs(topology, [demands])
    solution = solve(Problem(network, traffic.planning_matrix(95)), Effort(method="search", moves=30_000))
    score = referee.score(
        referee.read_topology(topology), list(solution.metrics), referee.read_matrices(demands)
    )
    assert score["tied_pairs"] == solution.tied_pairs == 0
    assert (solution.peak_utilization, solution.total_load) == pytest.approx(
        (score["peak_utilization"], score["total_load"])
    )
    assert 0.5 * score["peak_utilization"] < solution.lower_bound <= score["peak_utilization"]


def test_a_range_of_1_to_63_gives_unique_paths():
    problem = hard_problem(max_weight=63)
    solution = solve(problem, Effort(method="search", moves=20_000, threads=1))
    assert check(problem, solution.metrics).acceptable


def test_without_traffic_it_only_removes_ties():
    solution = solve(
        Problem(random_network(0, routers=12, chords=12, max_weight=1), {}), Effort(moves=500_000)
    )
    assert (solution.status, solution.tied_pairs, solution.peak_utilization) == ("optimal", 0, 0)


def test_progress_shows_a_falling_value_and_a_rising_bound():
    seen = []
    solution = solve(hard_problem(), Effort(method="search", moves=100_000), seen.append)
    values = [progress.value for progress in seen if progress.value]
    bounds = [progress.lower_bound for progress in seen if progress.lower_bound]
    assert values == sorted(values, reverse=True)
    assert bounds == sorted(bounds)
    assert values[-1] >= solution.value >= bounds[-1] == solution.lower_bound


def test_ctrl_c_returns_the_best_verified_weights_so_far():
    pressed = []

    def press_once(progress):
        if progress.value and not pressed:
            pressed.append(progress.value)
            signal.raise_signal(signal.SIGINT)

    problem = hard_problem()
    solution = solve(problem, Effort(time_limit=3600), press_once)
    assert solution.value <= pressed[0]
    assert check(problem, solution.metrics).acceptable
    assert any("Interrupted" in note for note in solution.notes)


@pytest.mark.parametrize(
    "rules",
    [
        {},
        {"max_changes": 30},
        {"survive": ["links"], "max_weight": 30},
        {"objective": "residual", "max_utilization": 9},
    ],
)
def test_one_seed_and_one_count_of_moves_give_one_answer_however_the_clock_runs(monkeypatch, rules):
    network, rng, real = random_network(3, routers=12, chords=14), random.Random(0), time.monotonic
    problem = Problem(network, random_demands(3, network, 40), Policy(**rules))
    effort, ahead = Effort(method="search", threads=1, moves=4000, seed=3, time_limit=10**5), 0.0

    def erratic():
        nonlocal ahead
        ahead += rng.expovariate(100)
        return real() + ahead

    def answer(effort):
        solution, front, *_ = find_front(aim_of(problem), effort)
        return solution.metrics, [point.weights for point in front]

    first = answer(effort)
    assert first[0]
    assert answer(effort.overridden(seed=4)) != first
    monkeypatch.setattr(time, "monotonic", erratic)
    assert answer(effort) == first


@pytest.mark.parametrize("threads", [1, 2])
def test_the_search_makes_the_moves_that_it_is_given_and_no_more(monkeypatch, threads):
    made, anneal = [], routings.anneal
    monkeypatch.setattr(
        routings, "anneal", lambda *arguments: (made.append(arguments[4]), anneal(*arguments))
    )
    solve(hard_problem(), Effort(method="search", moves=10_000, threads=threads))
    assert sum(made) == 10_000


def test_a_counted_search_that_the_time_limit_ends_says_so():
    solution = solve(hard_problem(), Effort(method="search", moves=10**12, time_limit=0.2))
    assert solving.CUT_SHORT in solution.notes


def test_an_executor_runs_restarts():
    class Counting(ThreadPoolExecutor):
        def submit(self, *arguments):
            tasks.append(super().submit(*arguments))
            return tasks[-1]

    tasks = []
    with Counting(1) as executor:
        solution = solve(hard_problem(), Effort(method="search", time_limit=2, threads=1), executor=executor)
    assert solution.value <= tasks[0].result()[-1].value * (1 + 1e-9)


def test_lost_tasks_cost_only_their_own_work():
    class Losing(Executor):
        def submit(self, *_):
            task = Future()
            task.set_exception(ConnectionError())
            return task

    solution = solve(hard_problem(), Effort(method="search", time_limit=1, threads=1), executor=Losing())
    assert solution.weights
    assert any("was lost" in note for note in solution.notes)


def test_there_is_an_answer_however_short_the_time():
    assert solve(hard_problem(), Effort(time_limit=1e-6, threads=1)).status == "feasible"


@pytest.mark.parametrize(("routers", "way"), [(4, "OBM is small"), (9, "OBM is too large")])
def test_auto_says_which_way_it_went_and_why(routers, way):
    network = random_network(1, routers=routers, chords=routers // 2)
    solution = solve(Problem(network, random_demands(1, network)), Effort(time_limit=120))
    assert solution.status == "optimal"
    assert solution.notes[0].startswith(way)


@pytest.mark.parametrize("path", ["deployed", "polish", "front"])
def test_weights_refute_a_false_bound_on_whichever_path_they_come(monkeypatch, path):
    """From a to b, 0.8 directly and 0.2 by c. The bound is false, and only this path shows it."""
    network = network_of(*circuit("a", "b", 50), *circuit("a", "c", 200), *circuit("c", "b", 200))
    better = np.array([30, 10, 10, 10, 10, 10])
    monkeypatch.setattr(presolve, "inspect", lambda _, supervisor: supervisor.prove(0.8, "inspection"))
    monkeypatch.setattr(solving.Searcher, "search", lambda *_: None)
    monkeypatch.setattr(solving, "polish", lambda _, best, *__: better if path == "polish" else best.weights)
    if path == "deployed":
        network = network.with_weights(better.tolist())
    if path == "front":
        monkeypatch.setattr(solving, "Archive", lambda: Archive((Candidate(better, 0.2, 1, 0),)))
    problem = Problem(network, {("a", "b"): 40.0}, Policy(max_changes=1))
    with pytest.warns(RefutedProofWarning):
        solution, *_ = find_front(aim_of(problem), Effort(method="search", threads=1))
    assert (solution.status, solution.value, solution.bound_method) == ("feasible", 0.2, "lagrangian")
    assert solution.gap == pytest.approx(0.2, rel=1e-3)
    assert any("withdrawn" in note for note in solution.notes)
