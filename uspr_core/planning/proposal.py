"""Builds the proposal for a decision, with the evidence that an operator needs to judge it."""

from collections.abc import Collection, Iterable, Sequence
from importlib.metadata import version

from uspr_core.domain.catalogue.plans import HARM_UNKNOWN
from uspr_core.domain.notice import Notice
from uspr_core.domain.plan import CounterCheck, CurvePoint, Evidence, Proposal, Replay
from uspr_core.domain.policy import Effort, Method
from uspr_core.domain.problem import Problem
from uspr_core.domain.solution import Solution, Status, WindowPeaks, link_weights, relative_gap, status_of
from uspr_core.planning.aim import Aim
from uspr_core.planning.decide import Decided
from uspr_core.planning.evidence import impact
from uspr_core.planning.evidence.moved_paths import moved_paths
from uspr_core.planning.evidence.plan_warnings import plan_warnings
from uspr_core.planning.evidence.reasons import change_reasons
from uspr_core.planning.rollout.steps import plan_rollback
from uspr_core.routing.check import Findings
from uspr_core.routing.loads import utilizations

DELAYS_SHOWN = 10


def propose(
    aim: Aim,
    effort: Effort,
    solution: Solution,
    front: Sequence[Findings],
    decided: Decided,
    counters: CounterCheck | None = None,
    dictated: Collection[str] = (),
) -> Proposal:
    """Build the proposal, but for its verdict. If nothing is to change, it describes the deployed weights.

    The changes of the `dictated` links were asked for, and get no other reason.
    """
    problem, (decision, plan) = aim.problem, decided
    before, after, delays = aim.deployed, plan.findings, impact.delay_changes(problem, plan.findings.weights)
    old_peaks, new_peaks = (
        utilizations(problem.network, one.window.matrices_mbps).max(axis=1).tolist()
        for one in (aim.today, plan.forecasts)
    )
    replay = Replay(timestamps=aim.window.timestamps, before=old_peaks, after=new_peaks)
    rows = enumerate(zip(problem.network.links, before.weights, after.weights, strict=True))
    chosen = [row for row, (link, old, new) in rows if old != new and link.id not in dictated]
    proposal = Proposal(
        **dict(_restated(problem, solution, after, replay)),
        verdict="",
        deployed_peak_utilization=before.peak_utilization,
        excess=decision.excess.sum if decision.excess else None,
        deployed_excess=decision.excess.deployed_sum if decision.excess else None,
        harms=plan.harms,
        changes=impact.changes(problem, after.weights),
        reasons=change_reasons(aim, plan, chosen),
        rollout=plan.rollout,
        rollback=plan_rollback(problem, before.weights, plan.rollout),
        counters=counters and counters.model_copy(update={"gains": plan.other_gains}),
        evidence=Evidence(
            version=version("uspr"),
            topology=problem.network,
            protocol=problem.protocol,
            policy=problem.policy,
            effort=effort,
            best_found=solution,
            decision=decision,
            deployed_value=decision.deployed_score,
            deployed_total_load=before.total_load,
            deployed_tied_demands=before.tied_demands,
            loads=impact.link_loads(aim, plan),
            curve=tuple(
                CurvePoint(
                    changes=point.changes, value=aim.score.of(point), peak_utilization=point.peak_utilization
                )
                for point in front
            ),
            failures=impact.worst_failures(aim, plan.forecasts),
            delays=None if delays is None else tuple(delays[:DELAYS_SHOWN]),
            markedly_slower=sum(one.is_marked for one in delays or ()),
            moved_paths=moved_paths(problem, after.weights),
            replay=replay,
            exits=impact.exit_loads(problem, before, after),
        ),
    )
    notices = plan_warnings(proposal, problem, aim.window)
    return proposal.model_copy(update={"notices": notices, "harmless": _is_harmless(proposal, notices)})


def _is_harmless(proposal: Proposal, notices: Iterable[Notice]) -> bool | None:
    """None if the figures show no harm, but the routers may not forward as the figures assume."""
    if proposal.harms:
        return False
    return None if proposal.changes and any(one.is_a(*HARM_UNKNOWN) for one in notices) else True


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
