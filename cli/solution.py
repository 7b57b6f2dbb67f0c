"""A solution in the terminal, beside the weights that it would replace."""

from dataclasses import replace

from uspr_cli.problem import current_weights_name
from uspr_cli.terminal import heading, say, table, verbose
from uspr_core.domain.policy import Paths
from uspr_core.domain.problem import Problem
from uspr_core.domain.solution import Solution, Status
from uspr_core.domain.topology.failures import single_failures
from uspr_core.domain.topology.metrics import MetricIndex
from uspr_core.domain.wording import counted, percent, splitting_hint
from uspr_core.report.proof import bound_grounds, proof
from uspr_core.routing.check import check

CHEAP_LINK_VISITS = 250_000
"""About a second of the exact check. A comparison that costs more is left out."""


def print_solution(problem: Problem, matrices: int, solution: Solution) -> None:
    if not solution.weights:
        proven = solution.status is Status.INFEASIBLE
        say(
            "Infeasible: no weights meet the policy." if proven else "Unknown: no weights were found.", "bold"
        )
        say(solution.reason or "")
        intact = replace(problem, policy=problem.policy.model_copy(update={"survive": ()}))
        deployed = problem.network.deployed_weights()
        if deployed and (hint := splitting_hint(problem.policy, check(intact, deployed).tied_demands)):
            say(hint)
        return
    origin = (
        "deployed already, and confirmed" if solution.method == "deployed" else f"found by {solution.method}"
    )
    say(f"{solution.status.capitalize()} weights, {origin} in {solution.seconds:.1f} s.", "bold")
    if problem.demands:
        say(proof(solution))
        if verbose.get() and solution.lower_bound is not None:
            say(bound_grounds(solution))
        _print_comparison(problem, matrices, solution)
    if lost := solution.worst_failure_lost_mbps:
        say(
            f"One failure loses {lost:,.1f} Mbit/s, which then have no path or cross a link without capacity."
            " The worst failure's peak does not show that."
        )
    if solution.tied_pairs and problem.policy.paths is Paths.UNIQUE:
        say(f"{counted(solution.tied_pairs, 'router pair')} without traffic still tied.")
    _print_changes(problem, solution)


def _print_comparison(problem: Problem, matrices: int, solution: Solution) -> None:
    rivals = {current_weights_name(problem): problem.current_weights}
    if not _is_cheap(problem):
        problem = replace(problem, policy=problem.policy.model_copy(update={"survive": ()}))
    if _is_cheap(problem):
        rivals["hop-count"] = problem.hop_count_weights()
        if problem.network.deployed_weights():
            rivals["inverse-capacity"] = problem.inverse_capacity_weights()
    rows = [("found", solution, solution.tied_demands or 0)] + [
        (name, findings, findings.tied_demands)
        for name, findings in ((name, check(problem, weights)) for name, weights in rivals.items())
    ]
    failures = solution.worst_failure_peak is not None
    say()
    table(
        ["Weights", "Peak", *["Worst failure"] * failures, "Total load (Mbit/s)", "Tied demands"],
        (
            [
                name,
                percent(figures.peak_utilization),
                *[percent(figures.worst_failure_peak)] * failures,
                f"{figures.total_load:,.1f}",
                f"{tied:,}",
            ]
            for name, figures, tied in rows
        ),
        figures=3 + failures,
    )
    if window := solution.window:
        say()
        say(f"That is with each demand at percentile {problem.policy.percentile:g} of {matrices:,} matrices.")
        say(
            f"The worst matrix peaks at {percent(window.peak_utilization)}, against"
            f" {percent(window.deployed_peak_utilization)} with {current_weights_name(problem)} weights."
        )


def _is_cheap(problem: Problem) -> bool:
    network = problem.network
    states = 1 + len(single_failures(network, problem.policy.survive))
    return states * len(network.routers) * len(network.links) <= CHEAP_LINK_VISITS


def _print_changes(problem: Problem, solution: Solution) -> None:
    """Every weight that the routers are not known to have already."""
    pairs, name = zip(problem.network.links, solution.metrics, strict=True), MetricIndex(problem.network).name
    rows = [
        (name(link), link.source, link.target, "unknown" if link.weight is None else link.weight, weight)
        for link, weight in pairs
        if weight != link.weight
    ]
    heading(f"{len(rows):,} of {counted(len(solution.weights), 'weight')} to set")
    if rows:
        table(["Link", "From", "To", "Deployed", "New"], rows, figures=2)
