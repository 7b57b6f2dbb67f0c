"""`uspr verify`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from uspr_cli.main import ANSWER_IS_NO
from uspr_cli.options import (
    AsJson,
    PathOptions,
    PolicyFile,
    ReadingOptions,
    RoutersFile,
    TopologyFile,
    TrafficFiles,
    option,
)
from uspr_cli.terminal import heading, notify, print_json, say, table
from uspr_core.domain.policy import Policy
from uspr_core.domain.tolerances import CHECK_OVERLOAD
from uspr_core.domain.wording import any_failure_of, counted, level, listed, percent

if TYPE_CHECKING:
    from uspr_core.domain.problem import Problem
    from uspr_core.domain.traffic import Traffic
    from uspr_core.routing.check import Findings
    from uspr_core.routing.claims import CapacityClaim, Claim, Recomputed

VIOLATIONS_SHOWN = 20
LINKS_SHOWN = 20


class HotLink(NamedTuple):
    link: str
    intact_utilization: float
    worst_utilization: float
    """With nothing failed, or in a failure that the policy wants to survive."""


def verify(
    topology: TopologyFile,
    traffic: TrafficFiles = None,
    *,
    result: Annotated[
        Path | None, option("The JSON of `solve` or `capacity` to check.", "RESULT.json")
    ] = None,
    routers: RoutersFile = None,
    policy: PolicyFile = None,
    as_json: AsJson = False,
    overrides: PathOptions,
    reading: ReadingOptions,
) -> None:
    """Check weights for ties and against the policy, and recompute a result's bound.

    It checks the deployed weights unless --result is given. TOPOLOGY may be a published plan's folder.
    Exits with 1 if a demand has several shortest paths (without traffic: any pair of routers) and may not
    split, if the weights break the policy, or if the result's certificate does not prove its bound.
    Links above the policy's target are listed, and leave the exit status as it is.
    """
    from uspr_cli.problem import notify_if_assumed, read_problem
    from uspr_core.domain.catalogue import violations
    from uspr_core.domain.traffic import Traffic
    from uspr_core.readers.published import PLAN, is_published, read_published
    from uspr_core.readers.result import read_claim, read_result
    from uspr_core.routing.check import check
    from uspr_core.routing.claims import CapacityClaim, Recomputed, recompute, recompute_capacity

    if is_folder := is_published(topology) and not (traffic or result or routers or policy):
        problem, result, window = read_published(topology), topology / PLAN, Traffic.of({})
        if overrides.given():  # Otherwise the policy stands as published, even if no new run would take it.
            problem = replace(problem, policy=overrides.over(problem.policy))
    else:
        problem, window = read_problem(topology, traffic, routers, policy, overrides, reading)
    claim, recomputed = None, Recomputed(unchecked="the result has no certificate" if result else None)
    if result:
        findings = check(problem, read_result(result, problem.network))
        if isinstance(claim := read_claim(result, problem.network), CapacityClaim):
            recomputed = recompute_capacity(problem, window, claim)
        elif claim:
            recomputed = recompute(problem, findings, claim, is_folder or bool(policy), is_folder)
    else:
        notify_if_assumed(problem)
        findings = check(_as_deployed(problem), problem.current_weights)
    too_wide = [violations.too_many_next_hops(one.router, one.ways) for one in findings.excess_splits]
    if findings.may_split and result and not is_folder:
        findings = replace(findings, faults=(*findings.faults, *too_wide))
    elif findings.may_split and too_wide:  # What is deployed or published was not chosen under that limit.
        notify(
            f"The loads count on more next hops than some routers use: {listed(list(map(str, too_wide)), 3)}."
        )
    unique = not (findings.tied_demands if problem.demands else findings.tied_pairs)
    above_target = _above_target(problem, findings, window)
    if as_json:
        print_json(
            {
                "unique": unique,
                "tied_pairs": findings.tied_pairs,
                "tied_demands": findings.tied_demands,
                "peak_utilization": findings.peak_utilization,
                "total_load": findings.total_load,
                "worst_failure_peak": findings.worst_failure_peak,
                "worst_failure_lost_mbps": findings.worst_failure_lost_mbps,
                "certified_bound": recomputed.bound,
                "above_target": above_target and [link._asdict() for link in above_target],
                "ties": [tie.model_dump() for tie in findings.ties],
                "violations": [*findings.violations, *filter(None, [recomputed.fault])],
            }
        )
    else:
        _print_findings(problem, findings, unique)
        if recomputed.fault:
            say(f"Not certified: {recomputed.fault}.", "bold")
        elif isinstance(claim, CapacityClaim):
            _print_capacity_bound(claim, recomputed)
        elif claim:
            _print_bound(claim, recomputed)
        if above_target is not None:
            _print_target(problem.policy, above_target)
    if result and not is_folder and findings.tied_demands and not findings.may_split:
        notify("If the result was made with --paths split, give that option here too.")
    if recomputed.unchecked and problem.demands:
        notify(f"The result's bound is not checked: {recomputed.unchecked}.")
    if not (unique or findings.may_split) or findings.violations or recomputed.fault:
        raise typer.Exit(ANSWER_IS_NO)


def _above_target(problem: "Problem", findings: "Findings", window: "Traffic") -> list[HotLink] | None:
    """The links above the policy's target, the hottest first. None without a target or without traffic."""
    from uspr_core.routing.worst_cases import worst_cases

    policy = problem.policy
    if not ((target := policy.target_utilization) and len(window) and window.pairs):
        return None
    cases = worst_cases(problem.network, findings.weights, window.grown(policy.growth), policy.survive)
    loads = (
        (link, one.intact_mbps, one.worst_mbps)
        for link, one in zip(problem.network.links, cases, strict=True)
    )
    above = {
        link.id: HotLink(link.id, intact_mbps / link.capacity_mbps, worst_mbps / link.capacity_mbps)
        for link, intact_mbps, worst_mbps in loads
        if link.capacity_mbps and worst_mbps > target * link.capacity_mbps * CHECK_OVERLOAD
    }
    return sorted(above.values(), key=lambda link: -link.worst_utilization)


def _print_target(policy: Policy, above: list[HotLink]) -> None:
    when = f"and {any_failure_of(policy.survive)}" if policy.survive else "with nothing failed"
    subject = counted(len(above), "link is", "links are") if above else "No link is"
    target = level(policy.target_utilization or 0)
    heading(f"{subject} above the target of {target}, over the traffic's hours {when}.")
    if above:
        rows = ((link, percent(intact), percent(worst)) for link, intact, worst in above[:LINKS_SHOWN])
        table(["Link", "Nothing failed", "Worst"], rows, figures=2)
    if len(above) > LINKS_SHOWN:
        say("--json lists the rest.")


def _as_deployed(problem: "Problem") -> "Problem":
    """The range binds new weights, not those in the routers, so hold each link where it is."""
    network = problem.network.with_weights(problem.current_weights)
    links = tuple(link.model_copy(update={"locked": True}) for link in network.links)
    return replace(problem, network=network.model_copy(update={"links": links}))


def _print_bound(claim: "Claim", recomputed: "Recomputed") -> None:
    certificate = claim.certificate
    if recomputed.bound is not None:
        down = f" while {listed(certificate.failed_links)} carry nothing" if certificate.failed_links else ""
        if certificate.hop_length is None:
            floor = f"a peak below {percent(recomputed.bound)}"
        else:
            limit = percent(certificate.max_utilization, 0)
            floor = f"a total load below {recomputed.bound:,.1f} Mbit/s within {limit} of each link"
        say(f"Certified in exact arithmetic: no routing has {floor}{down}.")


def _print_capacity_bound(claim: "CapacityClaim", recomputed: "Recomputed") -> None:
    from uspr_core.report.capacity import amount

    if recomputed.bound is None:
        return
    rule = claim.certificate
    failures = f" and {any_failure_of(rule.survive)}" if rule.survive else ""
    growth = f", with the traffic multiplied by {rule.growth:.4g}" if rule.growth != 1 else ""
    member = f", in members of {amount(rule.member_mbps)} where none is stated" if rule.member_mbps else ""
    say(
        f"Certified in exact arithmetic: no metrics need less than {amount(recomputed.bound)} more to stay "
        f"within {level(rule.target_utilization)} in any hour{failures}{growth}{member}."
    )


def _print_findings(problem: "Problem", findings: "Findings", unique: bool) -> None:
    subject = "demand" if problem.demands else "pair of routers"
    tied = "Some paths tie, which the policy allows." if findings.may_split else "Not unique: some paths tie."
    say(f"Unique: every {subject} has one shortest path." if unique else tied, "bold")
    say(f"Tied router pairs: {findings.tied_pairs:,}")
    if problem.demands:
        say(f"Tied demands: {findings.tied_demands:,} of {len(problem.demands):,}")
        say(f"Peak utilisation: {percent(findings.peak_utilization)}")
        say(f"Total load: {findings.total_load:,.1f} Mbit/s")
        if findings.worst_failure_peak is not None:
            say(f"Worst failure peak: {percent(findings.worst_failure_peak)}")
        if loss := findings.worst_loss:
            say(f"Most traffic lost: {loss.lost_mbps:,.1f} Mbit/s, on losing {loss.name}")
    if findings.ties:
        heading("Examples of ties")
    for tie in findings.ties:
        say(f"{tie.source} to {tie.target}, length {tie.length}:")
        for path in tie.paths:
            say(f"  {' > '.join(path)}")
    if findings.violations:
        heading(f"{counted(len(findings.violations), 'violation')} of the policy")
    for violation in findings.violations[:VIOLATIONS_SHOWN]:
        say(violation)
    if len(findings.violations) > VIOLATIONS_SHOWN:
        say("--json lists the rest.")
