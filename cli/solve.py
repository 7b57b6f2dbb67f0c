"""`uspr solve`."""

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
from uspr_core.domain.policy import Effort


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
    """Find weights with unique paths, and prove their gap.

    Without traffic it only removes ties. Ctrl-C returns the best verified weights so far.
    """
    from uspr_cli import progress
    from uspr_cli.problem import notify_if_assumed, read_problem
    from uspr_cli.solution import print_solution
    from uspr_core.solvers.solve import solve as find_weights
    from uspr_flows.cluster import executor

    effort = solving.over(Effort())
    problem, matrices = read_problem(topology, traffic, routers, policy, overrides, reading)
    notify_if_assumed(problem)
    if not problem.demands:
        notify("There is no traffic, so this only removes ties.")
    with progress.solving(problem.policy.objective) as show, executor() as cluster:
        solution = find_weights(problem, effort, show, cluster)
    if len(matrices) > 1:
        from uspr_core.planning.replay import window_peaks

        solution = solution.model_copy(
            update={"window": window_peaks(problem, matrices, solution.metrics or None)}
        )
    if as_json:
        print_json(solution.model_dump(mode="json"))
    else:
        print_solution(problem, len(matrices), solution)
    if not solution.weights:
        raise typer.Exit(ANSWER_IS_NO)
