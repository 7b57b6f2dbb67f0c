"""The proposal for weights that a drain, restore or revert dictates. They are checked, and have no bound."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import permutations
from typing import Any

from uspr_core.domain.catalogue import maintenance
from uspr_core.domain.catalogue.plans import links_drained
from uspr_core.domain.catalogue.violations import drain_crossed
from uspr_core.domain.decision import Harm, Reason, Rule
from uspr_core.domain.errors import InputError, RefusedError
from uspr_core.domain.notice import Notice
from uspr_core.domain.plan import Action, CounterCheck, Maintenance, Proposal, WorstFailure
from uspr_core.domain.policy import Effort, LinkRule, Paths, Policy
from uspr_core.domain.problem import NO_RULE, Problem
from uspr_core.domain.solution import Solution, Status
from uspr_core.domain.tolerances import CHECK_OVERLOAD, LOAD_TOLERANCE
from uspr_core.domain.topology.elements import ElementKind, link_ids, router_names
from uspr_core.domain.topology.failures import FailureKind, single_failures
from uspr_core.domain.topology.network import Network, Weights
from uspr_core.domain.topology.protocol import ISIS_DRAINED, ISIS_REMOVED, Protocol
from uspr_core.domain.traffic import Demands
from uspr_core.domain.wording import listed
from uspr_core.planning.aim import Aim
from uspr_core.planning.assessment import Assessment, assess, with_rollout
from uspr_core.planning.clock import Clock
from uspr_core.planning.decide import Decided, decision_for
from uspr_core.planning.proposal import propose
from uspr_core.planning.rollout.ordering import Steps
from uspr_core.planning.rollout.steps import find_steps
from uspr_core.planning.rules import harm
from uspr_core.planning.safe_hours import safe_hours
from uspr_core.planning.score import Score
from uspr_core.planning.steering import Leniency, step_ceilings
from uspr_core.routing.check import Findings, check
from uspr_core.routing.failures import failure_outcomes
from uspr_core.routing.scenario import Scenario

METHOD = "dictated"

FAULTS_SHOWN = 2

FAILURE_FIGURES = ("worst_failure_peak", "worst_failure_lost_mbps")

LIMITS = (
    "objective",
    "max_utilization",
    "max_stretch",
    "max_delay_ms",
    "min_weight",
    "max_weight",
    "symmetric",
)
"""The rules that guide a choice of weights. Dictated weights may break them, and the plan then says so."""


def maintenance_proposal(
    aim: Aim, work: Maintenance, weights: Weights, effort: Effort, clock: Clock, counters: CounterCheck | None
) -> Proposal:
    """The plan from the deployed weights to these. Its policy has only the rules that they keep.

    Raises RefusedError for a fault that no rule accounts for, such as a path too long for narrow metrics.
    """
    planned_area = {"planned_area": None}  # It limits a choice of metrics, and these are dictated.
    aim = replace(
        aim, problem=replace(aim.problem, network=aim.problem.network.model_copy(update=planned_area))
    )
    problem, broken = _kept_rules(aim, work, weights)
    aim, start = replace(aim, problem=problem), problem.current_weights
    steps = find_steps(problem, start, weights, step_ceilings(problem, Leniency.NONE), clock)
    plan = assess_maintenance(aim, work, weights, steps, clock)
    decision = decision_for(Reason.MAINTENANCE, Score(problem, (), math.inf), aim.deployed, plan.findings)
    solution = Solution(
        status=Status.UNKNOWN,
        objective=problem.policy.objective,
        seconds=0,
        reason=f"The {work.action} dictates the metrics{' of what it names' if work.elements else ''}, "
        "so this plan has no bound.",
    )
    # Only a drain chooses metrics, and only for links that it does not name.
    dictated = link_ids(work.elements) if work.action is Action.DRAIN else problem.network.rows_by_id()
    proposal = propose(aim, effort, solution, (), Decided(decision, plan), counters, dictated)
    remarks = list[Notice]()
    if work.action is Action.DRAIN:
        remarks += (
            *_why_traffic_stays(problem, work, weights, plan.harms),
            *_without_fallback(problem, work, weights, proposal.evidence.failures),
            *_paired_by_order(problem, work),
        )
        if decision.changes and not work.hours:
            work = work.model_copy(update={"safe_hours": safe_hours(aim, plan)})
    method = METHOD if decision.changes else proposal.method
    notices = (*broken, *remarks, *proposal.notices)
    return proposal.model_copy(update={"maintenance": work, "method": method, "notices": notices})


def without_load_claims(proposal: Proposal) -> Proposal:
    """Strip a proposal that was made on no traffic of its figures, and warn if paths stay on its links."""
    assert proposal.maintenance
    network, work = proposal.evidence.topology, proposal.maintenance
    named = link_ids(work.elements) if work.action is Action.DRAIN else frozenset()
    # A path that crosses a named link has a part between two ends of such links that does so too.
    ends = {end for link in network.links if link.id in named for end in (link.source, link.target)}
    ends |= {link.target for link in network.links if link.source in ends & network.lans()}
    if network.border_routers():  # There, the route to a router says nothing of those beyond it.
        ends = {router.name for router in network.routers}
    probes = dict.fromkeys(permutations(sorted(ends - router_names(work.elements) - network.lans()), 2), 1.0)
    loads = zip(network.links, Scenario(network, probes, proposal.metrics).loads_mbps, strict=True)
    in_use = list(dict.fromkeys(link.id for link, load in loads if load and link.id in named))
    remarks = [maintenance.paths_stay(in_use)] if in_use else []
    if kept := _kept_by_areas(network, probes, proposal.metrics, named, in_use):
        remarks.append(maintenance.kept_by_area(kept))
    unknown = dict.fromkeys(("peak_utilization", "total_load", "tied_demands", *FAILURE_FIGURES))
    return proposal.model_copy(
        update=unknown
        | {
            "harmless": False if proposal.harms else None,
            "notices": (
                *remarks,
                *(one for one in proposal.notices if not (kept and one.is_a(links_drained))),
            ),
            "evidence": proposal.evidence.model_copy(update={"has_traffic": False}),
        }
    )


def assess_maintenance(
    aim: Aim, work: Maintenance, weights: Weights, steps: Steps, clock: Clock
) -> Assessment:
    """Hold the plan against the rules of any plan, and against one more: drained links must be left alone."""
    findings = check(aim.problem, weights)
    plan = with_rollout(aim, assess(aim, findings, clock), steps, clock)
    return plan._replace(harms=(*_on_drained_links(aim, work, findings), *plan.harms))


def relief_problem(deployed: Aim, work: Maintenance, weights: Weights, budget: int) -> Problem:
    """The choice of other changes, as a run would make it once the dictated weights are deployed."""
    problem = deployed.problem
    policy = _with_link_rules(problem, work, weights).overridden(max_changes=budget)
    problem = Problem(problem.network.with_weights(weights), problem.demands, policy)
    fixed = link_ids(work.elements) | _out_of_range(problem, weights)
    policy = _amended(policy, fixed, locked=True)
    if deployed.deployed.tied_demands or check(problem, weights).tied_demands:
        policy = policy.overridden(paths=Paths.SPLIT, require_unique_paths=False)
    return replace(problem, policy=policy)


def _amended(policy: Policy, links: Collection[str], **fields: Any) -> Policy:
    rules = {link: policy.links.get(link, NO_RULE).model_copy(update=fields) for link in sorted(links)}
    kept: dict[str, LinkRule] = {
        link: rule for link, rule in (policy.links | rules).items() if rule != NO_RULE
    }
    return policy.model_copy(update={"links": kept})


def _with_link_rules(problem: Problem, work: Maintenance, weights: Weights) -> Policy:
    """The policy, with rules that drain and return just the links that these weights do."""
    policy, mark, named = problem.policy, problem.protocol.drain_weight, link_ids(work.elements)
    for link, old, new in zip(problem.network.links, problem.current_weights, weights, strict=True):
        drained = policy.links.get(link.id, NO_RULE).drained
        if link.id in named and work.action is Action.DRAIN and new:
            policy = _amended(policy, [link.id], drained=True)
        elif old >= mark > new:
            policy = _amended(policy, [link.id], drained=False)
        elif drained is not None and drained != (new >= mark):  # That is left to the next run.
            policy = _amended(policy, [link.id], drained=None)
    return policy


def _out_of_range(problem: Problem, weights: Weights) -> set[str]:
    """The links that keep a deployed weight which a run would have to change."""
    rows = zip(problem.network.links, weights, problem.ranges, strict=True)
    return {link.id for link, new, (low, high) in rows if new == link.weight and not low <= new <= high}


def _kept_rules(deployed: Aim, work: Maintenance, weights: Weights) -> tuple[Problem, list[Notice]]:
    """The problem under the rules that the weights keep, and a warning for each other rule."""
    strict, defaults, problem = _with_link_rules(deployed.problem, work, weights), Policy(), deployed.problem
    loose = {field: getattr(defaults, field) for field in (*LIMITS, "max_changes", "survive")}
    policy = strict.model_copy(update=loose)
    policy = _amended(policy, _out_of_range(replace(problem, policy=policy), weights), locked=True)
    findings = check(replace(problem, policy=policy), weights)
    if problem.protocol is Protocol.ISIS_NARROW and findings.violations:
        # 63 need not empty a link. It then has that metric, and does not count as drained.
        in_use = {
            link.id for link, mbps in zip(problem.network.links, findings.loads_mbps, strict=True) if mbps
        }
        heavy = [link for link, rule in policy.links.items() if rule.drained and link in in_use]
        policy = _amended(policy, heavy, drained=None, min_weight=None, max_weight=None)
        findings = check(replace(problem, policy=policy), weights)
    crossings = [fault for fault in findings.faults if fault.is_a(drain_crossed)]
    if is_forced := bool(crossings and problem.network.border_routers()):
        policy = _allowing_only(replace(problem, policy=policy), weights)
    if refusing := _avoidable(problem, findings):
        remedy = "Mend that first"
        if work.action is Action.RESTORE:
            remedy += ", or give other metrics with --weight"
        raise RefusedError(
            f"No plan was made to {work.action} {work.subject}, since the exact check finds fault "
            f"with the outcome: {listed(refusing, 3)}. {remedy}."
        )
    if findings.tied_demands or deployed.deployed.tied_demands or not problem.demands:
        policy = policy.overridden(paths=Paths.SPLIT, require_unique_paths=False)
    broken = [maintenance.crossed_for_areas(fault) for fault in crossings]
    # Under the objective residual, max_utilization replaces a default limit, so it goes back in first.
    for field in sorted(LIMITS, key="objective".__eq__):
        if (value := getattr(strict, field)) != loose[field]:
            stricter = policy.model_copy(update={field: value})
            if faults := _faults(problem, stricter, weights):
                broken.append(maintenance.rule_not_kept(field, faults[:FAULTS_SHOWN], len(faults)))
            else:
                policy = stricter
    fits = strict.max_changes is not None and findings.changes <= strict.max_changes
    budget = strict.max_changes if fits and not is_forced else policy.max_changes
    rest: Mapping[str, Any] = {"survive": strict.survive, "max_changes": budget}
    return replace(problem, policy=policy.model_copy(update=rest)), broken


def _faults(problem: Problem, policy: Policy, weights: Weights) -> list[str]:
    try:
        return _avoidable(problem, check(replace(problem, policy=policy), weights))
    except InputError as error:
        return [flaw.cause for flaw in error.flaws]


def _avoidable(problem: Problem, findings: Findings) -> list[str]:
    """The faults in words. A border router's own route may cross a drain whatever the drain's metrics are."""
    has_areas = bool(problem.network.border_routers())
    return [str(fault) for fault in findings.faults if not (has_areas and fault.is_a(drain_crossed))]


def _allowing_only(problem: Problem, weights: Weights) -> Policy:
    """The policy that leaves no choice but these weights, so that no other way round a drain counts."""
    policy, forced, by_id = problem.policy, problem.nearest_weights(), problem.network.rows_by_id()
    for link, rows in by_id.items():
        if any(weights[row] != forced[row] for row in rows):
            own = [weights[row] for row in rows]
            policy = _amended(policy, [link], min_weight=min(own), max_weight=max(own))
    changes = sum(old != new for old, new in zip(problem.current_weights, weights, strict=True))
    return policy.model_copy(update={"max_changes": changes})


def _passing(problem: Problem, work: Maintenance) -> Demands:
    """The traffic that neither starts nor ends at a drained router."""
    routers = router_names(work.elements)
    return {pair: mbps for pair, mbps in problem.demands.items() if routers.isdisjoint(pair)}


def _on_drained_links(aim: Aim, work: Maintenance, after: Findings) -> Iterator[Harm]:
    """Yield a harm for traffic that the drain does not move, or that returns to an earlier drain.

    A link that was drained earlier is as good as any once the ways round it are drained too.
    """
    problem, before, mark = aim.problem, aim.deployed, aim.problem.protocol.drain_weight
    named = link_ids(work.elements) if work.action is Action.DRAIN else frozenset()
    passing_mbps = Scenario(problem.network, _passing(problem, work), after.weights).loads_mbps
    for rows in problem.network.rows_by_id().values():
        link = problem.network.links[index := rows[0]]
        old, new = before.loads_mbps[index], after.loads_mbps[index]
        stays_drained = all(
            row in problem.drained and min(before.weights[row], after.weights[row]) >= mark for row in rows
        )
        if (link.id in named and passing_mbps[index]) or (stays_drained and new > old * CHECK_OVERLOAD):
            yield harm(link, Rule.DRAIN, new, old)
        if link.id in named and link.source in problem.network.ipv6_routers:
            yield harm(link, Rule.IPV6, new, old)


def _why_traffic_stays(
    problem: Problem, work: Maintenance, weights: Weights, harms: Iterable[Harm]
) -> Iterator[Notice]:
    network, named, passing = problem.network, link_ids(work.elements), _passing(problem, work)
    if in_use := named & {one.link for one in harms if one.rule is Rule.DRAIN}:
        if kept := _kept_by_areas(network, passing, weights, named, in_use):
            yield maintenance.kept_by_area(kept)
        if cut_off_mbps := Scenario(network, passing, weights, named).cut_off_mbps:
            yield maintenance.no_other_path(cut_off_mbps)
        elif any(link.weight == 0 and link.id in in_use for link in network.links):
            yield maintenance.lan_stays_in_use()
        elif not kept:
            yield maintenance.way_round_too_long(problem.protocol.drain_weight)
    if own_mbps := sum(mbps for pair, mbps in problem.demands.items() if pair not in passing):
        yield maintenance.own_traffic(own_mbps, sorted(router_names(work.elements) - network.lans()))


def _kept_by_areas(
    network: Network, demands: Demands, weights: Weights, named: Collection[str], in_use: Collection[str]
) -> list[str]:
    """Both directions of the circuits in use, if no metric would empty them because routes have ranks."""
    if not network.border_routers():
        return []
    raised = {row for row, link in enumerate(network.links) if link.id in named and link.weight != 0}
    heavy = [ISIS_DRAINED if row in raised else weight for row, weight in enumerate(weights)]
    loads_mbps, circuits = Scenario(network, demands, heavy).loads_mbps, network.circuit_rows()
    if not any(loads_mbps[row] for row in raised):
        return []
    kept = {row for row in raised if network.links[row].id in in_use}
    return [network.links[row].id for row in network.first_rows() if circuits[row] & kept]


def _paired_by_order(problem: Problem, work: Maintenance) -> Iterator[Notice]:
    """A dump pairs parallel links by their addresses. A table has only the order of its rows."""
    network, named = problem.network, link_ids(work.elements)
    chosen = link_ids(one for one in work.elements if one.kind is not ElementKind.ROUTER)
    circuits = ((network.links[a], network.links[b]) for a, b in network.circuits() if not network.protocol)
    if pairs := [
        (a.id, b.id)
        for a, b in circuits
        if a.id in chosen and any(one.id not in named for link in (a, b) for one in network.parallel_to(link))
    ]:
        yield maintenance.paired_by_order(pairs)


def _without_fallback(
    problem: Problem, work: Maintenance, weights: Weights, failures: Iterable[WorstFailure]
) -> Iterator[Notice]:
    """A drained link is still a last resort in a failure. One that is unplugged is not."""
    network, named = problem.network, link_ids(work.elements)
    down = frozenset(index for index, link in enumerate(network.links) if link.id in named)
    passing, circuits = _passing(problem, work), single_failures(network, [FailureKind.LINKS])
    if not (circuits := [one for one in circuits if not one.links <= down]):
        return
    # The named links are taken out once, so that each failure reroutes only what it touches itself.
    metrics = [ISIS_REMOVED if index in down else one for index, one in enumerate(weights)]
    unplugged = failure_outcomes(network, metrics, passing, circuits)
    drained = failure_outcomes(network, weights, passing, circuits)
    anyway, noise = (
        Scenario(network, passing, weights, named).cut_off_mbps,
        LOAD_TOLERANCE * sum(passing.values()),
    )
    lost, name = max(
        (new.cut_off_mbps - old.cut_off_mbps - anyway, new.name)
        for old, new in zip(drained, unplugged, strict=True)
    )
    if lost > noise:
        yield maintenance.cut_off_without_fallback(list(work.elements), name, lost)
    worst = max(unplugged, key=lambda outcome: outcome.peak_utilization)
    shown = max(one.after.peak_utilization for one in failures if one.kind is FailureKind.LINKS)
    if worst.peak_utilization > shown * CHECK_OVERLOAD:
        yield maintenance.peak_without_fallback(list(work.elements), worst.name, worst.peak_utilization)
