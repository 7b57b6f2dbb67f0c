"""Turns what a solve has verified and proven into its `Solution`."""

import math

from uspr_core.domain.problem import Problem
from uspr_core.domain.solution import Solution, Status, link_weights, relative_gap, status_of
from uspr_core.solvers.search.archive import Archive
from uspr_core.solvers.search.restarts import METHOD
from uspr_core.solvers.supervisor import CheckingSupervisor

NONE_FOUND = "No acceptable weights were found in the time, and there is no proof that none exist."


def answer(problem: Problem, supervisor: CheckingSupervisor, archive: Archive) -> Solution:
    near_misses = [] if supervisor.best else _near_misses(problem, supervisor, archive)
    proof = supervisor.proofs.best()
    bound = proof.bound if proof and proof.bound < math.inf else None
    solution = Solution(
        status=Status.UNKNOWN,
        objective=problem.policy.objective,
        paths=problem.policy.paths,
        lower_bound=bound,
        bound_method=proof.method if proof else None,
        certificate=None if bound is None else supervisor.proofs.certificate(),
        seconds=round(supervisor.seconds(), 3),
        notes=tuple(supervisor.notes),
    )
    if not supervisor.best:
        proven = proof.reason if proof else None
        status, reason = (Status.INFEASIBLE, proven) if proven else (Status.UNKNOWN, NONE_FOUND)
        return solution.model_copy(update={"status": status, "reason": " ".join([reason, *near_misses])})
    findings, method = supervisor.best
    gap = None if bound is None else relative_gap(findings.value, bound)
    return solution.model_copy(
        update={
            "status": status_of(gap),
            "method": method,
            "peak_utilization": findings.peak_utilization,
            "total_load": findings.total_load,
            "worst_failure_peak": findings.worst_failure_peak,
            "worst_failure_lost_mbps": findings.worst_failure_lost_mbps,
            "gap": gap,
            "tied_pairs": findings.tied_pairs,
            "tied_demands": findings.tied_demands,
            "weights": link_weights(problem.network, findings.weights),
        }
    )


def _near_misses(problem: Problem, supervisor: CheckingSupervisor, archive: Archive) -> list[str]:
    """What the search found just outside the policy, which tells the user which rule to ease."""
    if not archive.candidates:
        return []
    within_budget = archive.best(supervisor.encoding.instance.max_changes)
    findings = supervisor.verify((within_budget or archive.candidates[0]).weights, METHOD)
    if findings.splits_too_much:
        return []
    if within_budget:
        return [f"The lowest peak found is {findings.peak_utilization:.4g}."]
    aim = "Keeping the policy" if findings.may_split else "Giving every demand one shortest path"
    return [
        f"{aim} took {findings.changes} changes at the fewest found, "
        f"and max_changes is {problem.policy.max_changes}."
    ]
