"""`uspr solve`."""

from typing import TYPE_CHECKING

import typer

from uspr_cli.main import ANSWER_IS_NO
from uspr_cli.options import (
    AsJson,
    EffortOptions,
    PolicyFile,
    PolicyOptions,
    ReadingOptions,
    RoutersFile,
    TopologyFile,
    TrafficFiles,
)
from uspr_cli.terminal import notify, print_json
from uspr_core.domain.policy import Effort, Paths

if TYPE_CHECKING:
    from uspr_core.domain.problem import Problem
    from uspr_core.domain.solution import Solution
    from uspr_core.domain.traffic import Traffic


def solve(
    topology: TopologyFile,
    traffic: TrafficFiles = None,
    *,
    routers: RoutersFile = None,
    policy: PolicyFile = None,
    as_json: AsJson = False,
    overrides: PolicyOptions,
    solving: EffortOptions,
    reading: ReadingOptions,
) -> None:
    """Find the weights that load the links least, and prove their gap.

    Without traffic it only makes paths unique. Ctrl-C returns the best verified weights so far.
    """
    from uspr_cli.problem import notify_if_assumed, read_problem
    from uspr_cli.solution import print_solution

    effort = solving.over(Effort())
    problem, matrices = read_problem(topology, traffic, routers, policy, overrides, reading, will_plan=True)
    notify_if_assumed(problem)
    if not problem.demands and problem.policy.paths is Paths.UNIQUE:
        notify("There is no traffic, so this only removes ties.")
    solution = _solved(problem, matrices, effort)
    if as_json:
        print_json(solution.model_dump(mode="json"))
    else:
        print_solution(problem, len(matrices), solution)
    if not solution.weights:
        raise typer.Exit(ANSWER_IS_NO)


def _solved(problem: "Problem", matrices: "Traffic", effort: Effort) -> "Solution":
    from uspr_cli import progress
    from uspr_core.solvers.solve import solve as find_weights
    from uspr_flows.cluster import executor

    with progress.solving(problem.policy.objective) as show, executor() as cluster:
        solution = find_weights(problem, effort, show, cluster)
    if len(matrices) < 2:
        return solution
    from uspr_core.planning.evidence.replay import window_peaks

    return solution.model_copy(update={"window": window_peaks(problem, matrices, solution.metrics or None)})
