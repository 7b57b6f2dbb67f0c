"""Builds the proposal for a decision, with the evidence that an operator needs to judge it."""

from collections.abc import Sequence
from datetime import UTC, datetime
from importlib.metadata import version

from uspr_core.domain.plan import CurvePoint, Evidence, Proposal, Replay
from uspr_core.domain.policy import Effort, Method
from uspr_core.domain.problem import Problem
from uspr_core.domain.solution import Solution, Status, WindowPeaks, link_weights, relative_gap, status_of
from uspr_core.domain.topology.failures import FailureKind
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.decision import Decision
from uspr_core.planning.evidence import impact
from uspr_core.planning.evidence.moved_paths import moved_paths
from uspr_core.planning.evidence.plan_warnings import plan_warnings
from uspr_core.planning.evidence.replay import replayed_peaks
from uspr_core.planning.evidence.window_caveat import window_caveat
from uspr_core.planning.rollout.steps import plan_rollback
from uspr_core.routing.check import Findings
from uspr_core.routing.worst_cases import worst_cases

DELAYS_SHOWN = 10


def propose(
    problem: Problem,
    traffic: Traffic,
    effort: Effort,
    solution: Solution,
    curve: Sequence[Findings],
    decision: Decision,
) -> Proposal:
    """Build the proposal. If the decision is to change nothing, it describes the deployed weights."""
    before, after = decision.deployed, decision.chosen or decision.deployed
    (rollout, failures, harms), delays = decision.assessment, impact.delay_changes(problem, after.weights)
    peaks = {
        weights: replayed_peaks(problem, traffic, weights) for weights in {before.weights, after.weights}
    }
    replay = Replay(timestamps=traffic.timestamps, before=peaks[before.weights], after=peaks[after.weights])
    proposal = Proposal(
        **dict(_restated(problem, solution, after, replay)),
        verdict=" ".join(filter(None, (decision.verdict, window_caveat(before, after, replay)))),
        deployed_peak_utilization=before.peak_utilization,
        harmless=not harms,
        changes=impact.changes(problem, after.weights),
        rollout=rollout,
        rollback=plan_rollback(problem, before.weights, rollout),
        evidence=Evidence(
            version=version("uspr"),
            topology=problem.network,
            protocol=problem.protocol,
            policy=problem.policy,
            effort=effort,
            best_found=solution,
            deployed_value=before.value,
            deployed_total_load=before.total_load,
            deployed_tied_demands=before.tied_demands,
            loads=tuple(
                load.model_copy(update={"worst_before": old, "worst_after": new})
                for load, old, new in zip(
                    impact.link_loads(problem, before, after),
                    *(
                        worst_cases(
                            problem.network, one.weights, traffic.grown(problem.policy.growth), FailureKind
                        )
                        for one in (before, after)
                    ),
                    strict=True,
                )
            ),
            curve=tuple(
                CurvePoint(changes=point.changes, value=point.value, peak_utilization=point.peak_utilization)
                for point in curve
            ),
            failures=failures,
            delays=None if delays is None else tuple(delays[:DELAYS_SHOWN]),
            markedly_slower=sum(one.is_marked for one in delays or ()),
            moved_paths=moved_paths(problem, after.weights),
            replay=replay,
            exits=impact.exit_loads(problem, before, after),
        ),
    )
    return proposal.model_copy(update={"notices": plan_warnings(proposal, traffic, datetime.now(UTC))})


def _restated(problem: Problem, solution: Solution, findings: Findings, replay: Replay) -> Solution:
    """Restate the solver's result for the chosen weights, which may not be its best."""
    # The bound is for acceptable weights. Those that the policy rules out may well lie below it.
    bound = solution.lower_bound if findings.acceptable else None
    gap = None if bound is None else relative_gap(findings.value, bound)
    window = None
    if len(replay.timestamps) > 1:
        window = WindowPeaks(peak_utilization=max(replay.after), deployed_peak_utilization=max(replay.before))
    return Solution(
        status=status_of(gap) if findings.acceptable else Status.UNKNOWN,
        method=_finder(solution, findings),
        bound_method=None if bound is None else solution.bound_method,
        objective=solution.objective,
        paths=problem.policy.paths,
        peak_utilization=findings.peak_utilization,
        total_load=findings.total_load,
        worst_failure_peak=findings.worst_failure_peak,
        worst_failure_lost_mbps=findings.worst_failure_lost_mbps,
        lower_bound=bound,
        certificate=None if bound is None else solution.certificate,
        gap=gap,
        seconds=solution.seconds,
        tied_pairs=findings.tied_pairs,
        tied_demands=findings.tied_demands,
        notes=solution.notes,
        window=window,
        weights=link_weights(problem.network, findings.weights),
    )


def _finder(solution: Solution, findings: Findings) -> str | None:
    """The method that found the chosen weights. Any but the best ones come from the search."""
    if not findings.changes:
        return "deployed"
    return solution.method if findings.weights == solution.metrics else Method.SEARCH.value
