"""A quick share of benchmarks/soundness.py."""

from collections import Counter

import numpy as np
import pytest

from tests.area_problems import area_problem
from tests.areas import network_with_areas
from tests.brute_force import Optimum, best_weights
from tests.networks import circuit, network_of
from tests.small_problems import (
    any_problem,
    with_anycast,
    with_failures,
    with_splitting,
    with_ties_after_a_failure,
)
from tests.solvers.soundness import area_trial, outcome, trial
from uspr_core.domain.policy import Effort, Policy
from uspr_core.domain.problem import Problem
from uspr_core.readers.inputs import read_inputs
from uspr_core.readers.policy import read_policy
from uspr_core.readers.result import read_result
from uspr_core.routing.check import check
from uspr_core.routing.claims import Claim, recompute
from uspr_core.solvers.highs import Program
from uspr_core.solvers.mip.paper_models import solve_dbm, solve_obm
from uspr_core.solvers.solve import solve


def test_no_prover_contradicts_brute_force_and_each_decides_some():
    problems = list(map(any_problem, range(60)))
    trials = list(map(trial, problems))
    counts = Counter(entry for each in trials for entry in each.outcomes.items())
    assert {result for _, result in counts}.isdisjoint({"wrong", "withdrawn"})
    assert sum(each.splits_after_a_failure for each in trials) >= 15
    assert all(counts[name, "optimum"] >= 5 for name in ("inspection", "flow bound"))
    assert all(counts[name, "infeasible"] for name in ("inspection", "thin cut"))
    for problem, each in zip(problems, trials, strict=True):
        if not problem.policy.survive and problem.protocol != "isis-narrow":
            assert {each.outcomes[name] for name in ("DBM", "Benders")} <= {"optimum", "infeasible"}
            # OBM relaxes away the demands that HiGHS cannot tell from 0 beside their origin's 10⁹.
            assert each.outcomes["OBM"] in ("optimum", "infeasible") or 1e9 in problem.demands.values()


@pytest.mark.parametrize("seed", [seed for seed in range(40) if seed % 5 < 2])
def test_much_traffic_that_leaves_where_it_starts_does_not_drown_the_rest(seed):
    problem = with_anycast(seed)
    by_load = Problem(problem.network, problem.demands, problem.policy.overridden(objective="residual"))
    assert {"wrong", "withdrawn"}.isdisjoint(trial(by_load).outcomes.values())


def test_with_splitting_only_the_provers_that_allow_it_run_and_none_contradicts_brute_force():
    counts = Counter(entry for seed in range(30) for entry in trial(with_splitting(seed)).outcomes.items())
    assert {name for name, _ in counts} == {"rule check", "thin cut", "flow bound"}
    assert {result for _, result in counts}.isdisjoint({"wrong", "withdrawn"})
    assert counts["flow bound", "optimum"] >= 3


def test_with_areas_no_bound_or_floor_contradicts_brute_force():
    problems = list(map(area_problem, range(20)))
    counts = Counter(entry for problem in problems for entry in area_trial(problem).outcomes.items())
    assert len({(one.policy.paths, bool(one.policy.survive)) for one in problems}) == 4
    assert {name for name, _ in counts} == {"rule check", "inspection", "thin cut", "flow bound", "floors"}
    assert {result for _, result in counts}.isdisjoint({"wrong", "withdrawn"})
    assert all(counts[name, "optimum"] >= 3 for name in ("flow bound", "floors"))


def test_with_areas_the_certificate_of_a_whole_solve_proves_its_bound_again():
    in_a_failure = 0
    for problem in map(area_problem, range(20)):
        solution = solve(problem, Effort(moves=300, threads=1))
        if not (certificate := solution.certificate) or not solution.weights:
            continue
        figures = solution.peak_utilization, solution.total_load, solution.worst_failure_peak
        claim, findings = Claim(certificate, None, *figures), check(problem, solution.metrics)
        assert recompute(problem, findings, claim, True, True).bound == certificate.lower_bound
        in_a_failure += bool(problem.policy.survive and certificate.failed_links)
    assert in_a_failure


def test_a_capacity_that_two_levels_share_counts_once():
    network = network_with_areas([("a", "b", level, 1, 100) for level in ("level-1", "level-2")])
    outcomes = area_trial(Problem(network, {("a", "b"): 40.0}, Policy(max_weight=1))).outcomes
    assert outcomes["flow bound"] == outcomes["floors"] == "optimum"


@pytest.mark.parametrize("survive", [(), ["links"]])
def test_the_traffic_within_an_area_gets_no_room_from_the_backbone(survive):
    inside = [(*ends, "0.0.0.1", 1, 100) for ends in ("ab", "bc", "ca")]
    network = network_with_areas(
        [*inside, ("a", "d", "0.0.0.0", 1, 900), ("d", "b", "0.0.0.0", 1, 900)], {"b": "0.0.0.1"}
    )
    demands = {("a", "b"): 40.0} if survive else {("a", "b"): 40.0, ("a", "c"): 40.0}
    outcomes = area_trial(
        Problem(network, demands, Policy(max_weight=1, paths="split", survive=survive))
    ).outcomes
    assert outcomes["flow bound"] == outcomes["floors"] == "optimum"


def test_traffic_that_a_failure_has_dropped_despite_a_path_raises_no_bound():
    """Without a - b the backbone is in two parts, and area 1 gives no transit over its thin links."""
    core = [(*ends, "0.0.0.0", 1, 100) for ends in ("sa", "ab", "bt")]
    network = network_with_areas([*core, ("a", "c", "0.0.0.1", 1, 10), ("c", "b", "0.0.0.1", 1, 10)])
    policy = Policy(max_weight=1, survive=["links"])
    outcomes = area_trial(Problem(network, {("s", "t"): 40.0}, policy)).outcomes
    assert outcomes["flow bound"] == outcomes["floors"] == "optimum"


@pytest.mark.parametrize(
    "rules", [{"max_delay_ms": 7}, {"symmetric": True, "min_weight": 2, "max_changes": 3}]
)
def test_the_rule_check_refutes_only_what_brute_force_does(rules):
    outcomes = set()
    for problem in map(with_failures, range(25)):
        policy = problem.policy.overridden(paths="split", survive=(), **rules)
        outcomes |= set(
            trial(Problem(problem.network, problem.demands, policy), only=["rule check"]).outcomes.values()
        )
    assert outcomes == {"infeasible", "nothing"}


@pytest.mark.parametrize("seed", range(6))
def test_a_whole_solve_under_failures_claims_no_more_than_brute_force(seed):
    problem = with_ties_after_a_failure(seed)
    best, solution = best_weights(problem).value, solve(problem, Effort(method="search", moves=5000))
    assert 0 < solution.lower_bound <= best * (1 + 1e-9)
    assert solution.value is None or solution.value >= best * (1 - 1e-9)


@pytest.mark.parametrize(
    ("lie", "found_out"),
    [
        (lambda _, supervisor: supervisor.prove(0.41, "liar"), "wrong"),
        (lambda _, supervisor: supervisor.prove_infeasible("No.", "liar"), "wrong"),
        (
            lambda _, supervisor: (
                supervisor.prove(0.9, "liar"),
                supervisor.offer(np.array([1, 1, 2, 2]), 0, ""),
            ),
            "withdrawn",
        ),
        (lambda _, supervisor: None, "nothing"),
    ],
)
def test_a_prover_that_lies_or_does_nothing_is_found_out(lie, found_out):
    network = network_of(*circuit("a", "b", 50), *circuit("a", "b", 100, suffix="2"))
    problem = Problem(network, {("a", "b"): 40.0}, Policy(max_weight=2))
    assert outcome(problem, lie, best_weights(problem)) == found_out


def test_highs_runs_without_the_presolve_that_has_given_false_bounds():
    assert Program().highs.getOptionValue("presolve")[1] == "off"


@pytest.mark.parametrize(
    ("case", "solver", "start"),
    [
        ("obm-presolve", solve_obm, None),
        ("dbm-presolve", solve_dbm, [3, 3, 3, 3, 1, 1, 2, 3, 3, 0, 1, 1, 1, 1, 2, 0, 2, 2]),
    ],
)
def test_the_models_on_which_presolve_was_wrong_reach_their_optimum(datasets, case, solver, start):
    folder = datasets / "cases" / "networks" / case
    network, traffic = read_inputs(next(folder.glob("topology.*")), [folder / "traffic.csv"])
    problem = Problem(network, traffic.planning_matrix(95), read_policy(folder / "policy.toml"))
    known = check(problem, read_result(folder / "result.json", network))
    assert outcome(problem, solver, Optimum(known.value, known.weights), start) == "optimum"
