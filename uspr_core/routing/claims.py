"""Holds the certificate in a saved result against a network and its traffic, trusting nothing in the file."""

import math
from dataclasses import replace
from typing import NamedTuple

from uspr_core.domain.capacity import CapacityCertificate
from uspr_core.domain.policy import LinkRule, Objective, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.solution import Certificate
from uspr_core.domain.tolerances import LOAD_TOLERANCE
from uspr_core.domain.topology.failures import FailureKind
from uspr_core.domain.topology.network import Weights
from uspr_core.domain.topology.protocol import ISIS_REMOVED, Protocol
from uspr_core.domain.traffic import Traffic
from uspr_core.routing.capacity_certificate import UnfitCertificateError, certified_capacity_mbps
from uspr_core.routing.certificate import certified_bound, rounding_margin
from uspr_core.routing.check import Findings

OTHER_INPUTS = "it was made for other traffic or capacities"
OTHER_POLICY = "it was made under another policy or protocol"


class Claim(NamedTuple):
    """What a result says of itself."""

    certificate: Certificate
    flow_bound: float | None
    """Its own `lower_bound`, if it puts that down to the certificate."""
    peak_utilization: float | None
    total_load: float | None
    worst_failure_peak: float | None


class CapacityClaim(NamedTuple):
    """What a purchase list says of itself."""

    certificate: CapacityCertificate
    lower_bound_mbps: float


class Recomputed(NamedTuple):
    bound: float | None = None
    """The result's bound, if the certificate proves it for these inputs."""
    fault: str | None = None
    """Why the result is false."""
    unchecked: str | None = None
    """Why the bound is about something else, which is no fault of the weights."""


def recompute(
    problem: Problem, findings: Findings, claim: Claim, policy_is_given: bool, inputs_are_its_own: bool
) -> Recomputed:
    """Work out the bound that the result's certificate proves, and compare it with what the result states.

    No policy is needed: the result shows which links it drained, and whether it plans for failures.
    """
    certificate = claim.certificate
    loads = ((claim.peak_utilization, findings.peak_utilization), (claim.total_load, findings.total_load))
    if any(stated and not math.isclose(stated, real, rel_tol=LOAD_TOLERANCE) for stated, real in loads):
        if inputs_are_its_own:
            return Recomputed(fault="the plan's peak or total load is not what its weights give")
        return Recomputed(unchecked=OTHER_INPUTS)
    bound = certified_bound(
        replace(problem, policy=_policy_of(problem, findings.weights, claim)), certificate
    )
    if bound is None:
        if not inputs_are_its_own and _are_drained_in_some_protocol(problem, findings.weights, certificate):
            return Recomputed(unchecked=OTHER_POLICY)
        return Recomputed(fault="the certificate leaves out links that neither a drain nor one failure does")
    for stated in (certificate.lower_bound, claim.flow_bound):
        # A bound that was written down without the margin for rounding is the same bound.
        if stated is not None and not math.isclose(
            stated, bound, rel_tol=2 * rounding_margin(problem.network)
        ):
            return Recomputed(
                fault=f"the certificate's lengths prove the bound {bound!r}, and not {stated!r}"
            )
    if claim.worst_failure_peak is not None and claim.worst_failure_peak < bound:
        return Recomputed(fault=f"the worst failure's peak is given as less than its bound of {bound!r}")
    if policy_is_given and certified_bound(problem, certificate) is None:
        return Recomputed(unchecked=OTHER_POLICY)
    return Recomputed(bound)


def recompute_capacity(problem: Problem, window: Traffic, claim: CapacityClaim) -> Recomputed:
    """Work out the bound that a purchase list's certificate proves, under the rule that it states."""
    if not (hours := window.hourly()):
        return Recomputed(unchecked=OTHER_INPUTS)
    try:
        bound_mbps = certified_capacity_mbps(problem, hours, claim.certificate)
    except UnfitCertificateError as error:
        return Recomputed(fault=f"the certificate does not fit these inputs: {error}")
    if bound_mbps < claim.lower_bound_mbps:
        figures = f"{bound_mbps!r} Mbit/s, and not {claim.lower_bound_mbps!r}"
        return Recomputed(fault=f"for these inputs the certificate proves {figures}")
    return Recomputed(bound_mbps)


def _policy_of(problem: Problem, weights: Weights, claim: Claim) -> Policy:
    """As much of the result's policy as its bound rests on."""
    certificate, mark, rules = claim.certificate, problem.protocol.drain_weight, {}
    links = problem.network.links
    for name, rows in problem.network.rows_by_id().items():
        if name in certificate.failed_links and all(weights[row] >= mark for row in rows):
            rules[name] = LinkRule(drained=True)
        elif any((links[row].weight or 0) >= mark > weights[row] for row in rows):
            rules[name] = LinkRule(drained=False)
    is_peak = certificate.hop_length is None
    policy = Policy(
        protocol=problem.protocol,
        links=rules,
        objective=Objective.PEAK if is_peak else Objective.RESIDUAL,
        survive=tuple(FailureKind) if is_peak and claim.worst_failure_peak is not None else (),
    )
    # A result of an earlier release may have a level that a new policy may not.
    return policy.model_copy(update={"max_utilization": certificate.max_utilization})


def _are_drained_in_some_protocol(problem: Problem, weights: Weights, certificate: Certificate) -> bool:
    marks = {ISIS_REMOVED, *(protocol.drain_weight for protocol in Protocol)}
    links = zip(problem.network.links, weights, strict=True)
    down = [(link, weight) for link, weight in links if link.id in certificate.failed_links]
    return bool(down) and all(weight in marks or not link.capacity_mbps for link, weight in down)
