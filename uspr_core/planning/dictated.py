"""The proposal for weights that a drain or a restore dictates. They get the exact check, and no bound."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from uspr_core.domain.catalogue import stored
from uspr_core.domain.errors import InputError, RefusedError
from uspr_core.domain.plan import Action, Maintenance, Proposal
from uspr_core.domain.policy import Effort, LinkRule, Paths, Policy
from uspr_core.domain.problem import NO_RULE, Problem
from uspr_core.domain.solution import Solution, Status
from uspr_core.domain.tolerances import CHECK_OVERLOAD, LOAD_TOLERANCE
from uspr_core.domain.topology.elements import ElementKind, in_words, link_ids, router_names
from uspr_core.domain.topology.failures import FailureKind, single_failures
from uspr_core.domain.topology.network import Weights
from uspr_core.domain.topology.protocol import ISIS_REMOVED, Protocol
from uspr_core.domain.traffic import Demands, Traffic
from uspr_core.domain.wording import counted, listed, percent, rate
from uspr_core.planning.aim import Aim
from uspr_core.planning.decision import Decision
from uspr_core.planning.harm import Assessment, assess
from uspr_core.planning.last_resort import capped
from uspr_core.planning.proposal import propose
from uspr_core.planning.rollout.steps import plan_rollout
from uspr_core.routing.check import Findings, check
from uspr_core.routing.failures import failure_outcomes
from uspr_core.routing.scenario import Scenario

METHOD = "dictated"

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


def dictated_proposal(
    deployed: Aim, traffic: Traffic, work: Maintenance, weights: Weights, effort: Effort
) -> Proposal:
    """The plan from the deployed weights to these. Its policy has only the rules that they keep.

    Raises RefusedError for a fault that no rule accounts for, such as a path too long for narrow metrics.
    """
    problem, broken = _kept_rules(deployed, work, weights)
    before, after = deployed.deployed, check(problem, weights)
    assert after.acceptable
    assessment = assess(problem, before, after, plan_rollout(problem, before.weights, weights))
    staying, remarks = _what_stays(problem, work, weights) if work.action is Action.DRAIN else ([], [])
    assessment = assessment._replace(harms=(*staying, *_returning(deployed, after), *assessment.harms))
    verdict = _verdict(problem, work, before, after, assessment)
    solution = Solution(
        status=Status.UNKNOWN,
        objective=problem.policy.objective,
        seconds=0,
        reason=f"The {work.action} dictates the metrics of what it names, so this plan has no bound.",
    )
    decision = Decision(before, after if after.changes else None, verdict, assessment)
    proposal = propose(problem, traffic, effort, solution, (), decision)
    if work.action is Action.DRAIN:
        remarks += (*_without_fallback(problem, work, weights, assessment), *_paired_by_order(problem, work))
    notices = (*map(stored.text, (*broken, *remarks)), *proposal.notices)
    method = METHOD if after.changes else proposal.method
    return proposal.model_copy(update={"maintenance": work, "method": method, "notices": notices})


def relief_problem(deployed: Aim, work: Maintenance, weights: Weights, budget: int) -> Problem:
    """The choice of other changes, as a run would make it once the dictated weights are deployed."""
    problem = deployed.problem
    policy = _with_link_rules(problem, work, weights).overridden(max_changes=budget)
    problem = Problem(problem.network.with_weights(weights), problem.demands, policy)
    fixed = link_ids(work.elements) | _out_of_range(problem, weights)
    policy = _amended(policy, fixed, locked=True)
    if deployed.deployed.tied_demands or check(problem, weights).tied_demands:
        policy = policy.overridden(paths=Paths.SPLIT, require_unique_paths=False)
    return capped(replace(problem, policy=policy))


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


def _kept_rules(deployed: Aim, work: Maintenance, weights: Weights) -> tuple[Problem, list[str]]:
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
    if findings.violations:
        remedy = "Mend that first" + ", or give other metrics with --weight" * (work.action is Action.RESTORE)
        raise RefusedError(
            f"No plan was made to {work.action} {in_words(work.elements)}, since the exact check finds fault "
            f"with the outcome: {listed(findings.violations, 3)}. {remedy}."
        )
    if findings.tied_demands or deployed.deployed.tied_demands:
        policy = policy.overridden(paths=Paths.SPLIT, require_unique_paths=False)
    broken = []
    # Under the objective residual, max_utilization replaces a default limit, so it goes back in first.
    for field in sorted(LIMITS, key="objective".__eq__):
        if (value := getattr(strict, field)) != loose[field]:
            stricter = policy.model_copy(update={field: value})
            if faults := _faults(problem, stricter, weights):
                broken.append(f"These weights do not keep the policy's {field}: {listed(faults, 2)}.")
            else:
                policy = stricter
    fits = strict.max_changes is not None and findings.changes <= strict.max_changes
    rest: Mapping[str, Any] = {"survive": strict.survive, "max_changes": strict.max_changes if fits else None}
    return replace(problem, policy=policy.model_copy(update=rest)), broken


def _faults(problem: Problem, policy: Policy, weights: Weights) -> tuple[str, ...]:
    try:
        return check(replace(problem, policy=policy), weights).violations
    except InputError as error:
        return tuple(flaw.cause for flaw in error.flaws)


def _passing(problem: Problem, work: Maintenance) -> Demands:
    """The traffic that neither starts nor ends at a drained router."""
    routers = router_names(work.elements)
    return {pair: mbps for pair, mbps in problem.demands.items() if routers.isdisjoint(pair)}


def _what_stays(problem: Problem, work: Maintenance, weights: Weights) -> tuple[list[str], list[str]]:
    """The harm of traffic that the drain does not move, as clauses, and warnings that explain it."""
    network, named, passing = problem.network, link_ids(work.elements), _passing(problem, work)
    loads = zip(network.links, Scenario(network, passing, weights).loads_mbps, strict=True)
    harms, remarks = [], []
    if in_use := sorted(
        ((link, mbps) for link, mbps in loads if mbps and link.id in named), key=lambda x: -x[1]
    ):
        harms.append(f"traffic stays on {listed([f'{link.id} ({rate(mbps)})' for link, mbps in in_use], 4)}")
        if cut_off := Scenario(network, passing, weights, named).cut_off_mbps:
            harms.append(f"{rate(cut_off)} have no other path, and are cut off once the work begins")
        elif any(link.weight == 0 for link, _ in in_use):
            remarks.append(
                "Leaving a LAN always costs 0, so only a drain of the whole LAN stops traffic from it."
            )
        else:
            remarks.append(
                f"The way round is no shorter than the drain mark of {problem.protocol.drain_weight}. With "
                "--max-changes, other metrics may be lowered."
            )
    if own := sum(mbps for pair, mbps in problem.demands.items() if pair not in passing):
        routers = listed(sorted(router_names(work.elements) - network.lans()))
        remarks.append(
            f"{rate(own)} start or end at {routers}. No metric moves that, and an outage loses it."
        )
    return harms, remarks


def _paired_by_order(problem: Problem, work: Maintenance) -> Iterator[str]:
    """A dump pairs parallel links by their addresses. A table has only the order of its rows."""
    network, named = problem.network, link_ids(work.elements)
    chosen = link_ids(one for one in work.elements if one.kind is not ElementKind.ROUTER)
    circuits = ((network.links[a], network.links[b]) for a, b in network.circuits() if not network.protocol)
    if pairs := [
        f"{a.id} with {b.id}"
        for a, b in circuits
        if a.id in chosen and any(one.id not in named for link in (a, b) for one in network.parallel_to(link))
    ]:
        yield f"Parallel links are paired by their order: {listed(pairs)}. Check that each is one circuit."


def _returning(deployed: Aim, after: Findings) -> Iterator[str]:
    """A link that was drained earlier is as good as any once the ways round it are drained too."""
    problem, before, mark = deployed.problem, deployed.deployed, deployed.problem.protocol.drain_weight
    if busier := [
        f"{problem.network.links[index].id} ({rate(after.loads_mbps[index])})"
        for index in sorted(problem.drained)
        if min(before.weights[index], after.weights[index]) >= mark
        and after.loads_mbps[index] > before.loads_mbps[index] * CHECK_OVERLOAD
    ]:
        yield f"traffic returns to links that were drained earlier: {listed(busier, 4)}"


def _without_fallback(
    problem: Problem, work: Maintenance, weights: Weights, assessment: Assessment
) -> Iterator[str]:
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
    during = f"While {in_words(work.elements)} {'are' if work.elements[1:] else 'is'} down"
    if lost > noise:
        yield f"{during}, losing {name} cuts off {rate(lost)} that would otherwise have a path."
    worst = max(unplugged, key=lambda outcome: outcome.peak_utilization)
    shown = max(one.after.peak_utilization for one in assessment.failures if one.kind is FailureKind.LINKS)
    if worst.peak_utilization > shown * CHECK_OVERLOAD:
        yield f"{during}, losing {worst.name} takes the peak to {percent(worst.peak_utilization)}."


def _verdict(
    problem: Problem, work: Maintenance, before: Findings, after: Findings, assessment: Assessment
) -> str:
    links, named, what = problem.network.links, link_ids(work.elements), in_words(work.elements)
    old, new = percent(before.peak_utilization), percent(after.peak_utilization)
    harm = f" This plan is not harmless: {', and '.join(assessment.harms)}." if assessment.harms else ""
    if not after.changes:
        why = "is drained already" if work.action is Action.DRAIN else "is to return to service"
        return f"No change: {'every' if work.action is Action.DRAIN else 'no'} link of {what} {why}.{harm}"
    pairs = zip(links, before.weights, after.weights, strict=True)
    others = sum(was != now and link.id not in named for link, was, now in pairs)
    elsewhere = f", {others:,} of them on other links" if others else ""
    hottest = max(
        zip(links, after.loads_mbps, strict=True), key=lambda x: x[1] / (x[0].capacity_mbps or float("inf"))
    )
    verb = "rises" if after.peak_utilization > before.peak_utilization else "falls"
    load = f"stays at {new}" if old == new else f"{verb} from {old} to {new}"
    return (
        f"Change {counted(after.changes, 'weight')} to {work.action} {what}{elsewhere}. "
        f"The peak utilisation {load}, on {hottest[0].id}.{harm}"
    )
