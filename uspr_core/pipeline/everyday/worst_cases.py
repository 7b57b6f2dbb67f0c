"""Each link's worst case in a stored network, over the window's hours and every single failure."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import field_serializer

from uspr_core.domain.base import Frozen
from uspr_core.domain.catalogue import questions
from uspr_core.domain.decision import LinkWorstCase, WorstCase
from uspr_core.domain.errors import InputError
from uspr_core.domain.notice import Notice
from uspr_core.domain.plan import Change, FailureOutcome, Plan
from uspr_core.domain.policy import STORED_POLICY, Policy
from uspr_core.domain.solution import LinkWeight
from uspr_core.domain.tolerances import CHECK_OVERLOAD, LOAD_TOLERANCE
from uspr_core.domain.topology.elements import Element, ElementKind, failed_element, given_metrics, reweighted
from uspr_core.domain.topology.failures import FailureKind, single_failures
from uspr_core.domain.topology.metrics import MetricIndex
from uspr_core.domain.topology.network import Link, Network, Weights, heat
from uspr_core.domain.traffic import Traffic
from uspr_core.domain.wording import listed
from uspr_core.pipeline.everyday.today import Today, read_today, store_doubts
from uspr_core.pipeline.plans.freshness import has_other_areas, has_other_exits
from uspr_core.pipeline.plans.listing import load_plan
from uspr_core.pipeline.settings import Settings
from uspr_core.routing.failures import sweep
from uspr_core.routing.forwarding import Forwarding
from uspr_core.routing.routes import Hops, Mask, Rates, Routes
from uspr_core.routing.worst_cases import worst_cases_of


class CutOff(Frozen):
    failure: Element
    mbps: float
    """The mean over the hours of the traffic that loses its path. A failed router's own is left out."""


class WorstCases(Frozen):
    """Its JSON is the output of `uspr failures --json`."""

    network: str
    plan: str | None = None
    survive: tuple[FailureKind, ...]
    growth: float
    target_utilization: float | None
    warnings: tuple[Notice, ...]
    cut_off: tuple[CutOff, ...]
    """The failures that leave traffic without a path, the gravest first."""
    links: tuple[LinkWorstCase, ...]
    """The hottest first."""

    @property
    def above_target(self) -> list[LinkWorstCase]:
        return [link for link in self.links if link.short_mbps]

    @field_serializer("warnings")
    def _as_sentences(self, warnings: tuple[Notice, ...]) -> list[str]:
        return list(map(str, warnings))


def failures(
    settings: Settings,
    network: str,
    *,
    plan: str | None = None,
    survive: Sequence[FailureKind] | None = None,
    target_utilization: float | None = None,
    growth: float | None = None,
) -> WorstCases:
    """The worst cases under today's metrics, or with a plan's changes. The options replace the policy's."""
    planned = None if plan is None else load_plan(settings, plan)
    today = read_today(settings, network)
    doubts = [*store_doubts(settings, today.network, today.policy), *today.remarks]
    if planned:
        today = today._replace(weights=_weights_with(planned, today))
        if _has_changed_since(planned, today):
            doubts.insert(0, questions.network_changed_since(planned.id))
    stored = today.policy.model_dump(include={"survive", "target_utilization", "growth"})
    asked = Policy.model_validate(stored, context=STORED_POLICY)
    asked = asked.overridden(survive=survive or None, target_utilization=target_utilization, growth=growth)
    found = worst_cases_for(today._replace(policy=asked))
    return found.model_copy(update={"plan": planned and planned.id, "warnings": (*found.warnings, *doubts)})


def worst_cases_for(today: Today) -> WorstCases:
    """The worst cases in the failures that the policy wants to survive, or else in those of circuits."""
    topology, policy, hours = today.topology, today.policy, today.window.hourly()
    if not hours:
        raise InputError.of(
            f"network {today.network!r} has no traffic in its window",
            f"Store some with `uspr ingest {today.network} --traffic FILE`",
        )
    kinds = tuple(dict.fromkeys(policy.survive)) or (FailureKind.LINKS,)
    scenarios = single_failures(topology, kinds)
    elements = [failed_element(topology, failure) for failure in scenarios]
    # A sweep says what its first matrix loses. The mean has every demand that any hour has.
    mean_mbps, has_path = hours.mbps.mean(axis=0), _has_path(topology, today.weights, hours)
    matrices = np.vstack([np.where(has_path, mean_mbps, 0), hours.mbps])
    matrices *= policy.growth
    traffic = Traffic(hours.pairs, (None, *hours.timestamps), matrices)
    swept = sweep(topology, today.weights, traffic, scenarios)
    cases = worst_cases_of(topology, swept.of_matrices(slice(1, None)), scenarios, hours.timestamps)
    by_name = {element.full_name: element for element in elements}
    links = [
        _link_worst_case(link, case, by_name.get(case.failure or ""), policy.target_utilization)
        for link, case in ((topology.links[row], cases[row]) for row in topology.first_rows())
    ]
    cut_off = _cut_off(traffic, matrices[0], elements, swept.outcomes)
    return WorstCases(
        network=today.network,
        survive=kinds,
        growth=policy.growth,
        target_utilization=policy.target_utilization,
        warnings=tuple(_warnings(today, cases, policy.growth * float(mean_mbps[~has_path].sum()))),
        cut_off=tuple(sorted(cut_off, key=lambda one: -one.mbps)),
        links=tuple(sorted(links, key=lambda link: -heat(link.worst_mbps, link.capacity_mbps))),
    )


def _link_worst_case(
    link: Link, case: WorstCase, failure: Element | None, target: float | None
) -> LinkWorstCase:
    capacity, short_mbps = link.capacity_mbps, None
    if target:
        needed_mbps = case.worst_mbps / target
        short_mbps = needed_mbps - capacity if needed_mbps > capacity * CHECK_OVERLOAD else 0.0
    return LinkWorstCase(
        link=link.id,
        source=link.source,
        target=link.target,
        capacity_mbps=capacity,
        intact_utilization=case.intact_mbps / capacity if capacity else None,
        worst_utilization=case.worst_mbps / capacity if capacity else None,
        intact_mbps=case.intact_mbps,
        worst_mbps=case.worst_mbps,
        failure=failure,
        at=case.at,
        short_mbps=short_mbps,
    )


def _has_path(topology: Network, weights: Weights, traffic: Traffic) -> Mask:
    """By pair, whether it arrives with nothing failed. A summary may lead to a router without a route."""
    hops = Hops(topology)
    arrives: Mask = Forwarding.of(Routes.of(hops, weights)).lost_share()[hops.cells_of(traffic.pairs)] == 0
    return arrives


def _cut_off(
    traffic: Traffic, mbps: Rates, elements: Sequence[Element], outcomes: Sequence[FailureOutcome]
) -> Iterator[CutOff]:
    own_mbps, rounding_mbps = defaultdict[str, float](float), LOAD_TOLERANCE * mbps.sum()
    for (source, target), rate in zip(traffic.pairs, mbps.tolist(), strict=True):
        own_mbps[source] += rate
        own_mbps[target] += rate
    for element, outcome in zip(elements, outcomes, strict=True):
        lost_mbps = outcome.cut_off_mbps
        if element.kind is ElementKind.ROUTER:
            lost_mbps -= own_mbps[element.name]
        if lost_mbps > rounding_mbps:
            yield CutOff(failure=element, mbps=lost_mbps)


def _warnings(today: Today, cases: Sequence[WorstCase], pathless_mbps: float) -> Iterator[Notice]:
    links = [
        (today.topology.links[rows[0]], min(today.weights[row] for row in rows), cases[rows[0]])
        for rows in today.topology.rows_by_id().values()
    ]
    if FailureKind.GROUPS in today.policy.survive and not any(link.srlg for link in today.topology.links):
        yield questions.no_groups()
    if pathless_mbps:
        yield questions.no_path(pathless_mbps)
    if stranding := [link.id for link, _, case in links if case.worst_mbps and not link.capacity_mbps]:
        yield questions.links_without_capacity(stranding)
    max_weight = today.protocol.max_weight
    if drained := [link.id for link, weight, case in links if weight > max_weight and case.failure]:
        yield questions.drained_as_last_resort(drained)


def _weights_with(plan: Plan, today: Today) -> Weights:
    """Today's metrics with the plan's changes. Where today's is unknown, the plan's own assumption holds."""
    if plan.network != today.network:
        raise InputError.of(
            f"plan {plan.id} is for the network {plan.network!r}",
            f"Name that network, or a plan that `uspr plans {today.network}` lists",
        )
    index = MetricIndex(today.topology)

    def now(one: Change | LinkWeight) -> list[Link]:
        found = index.links(one.link, one.area)
        return [link for link in found if (link.source, link.target) == (one.source, one.target)]

    if gone := list(dict.fromkeys(one.link for one in plan.changes if not now(one))):
        raise InputError.of(
            f"plan {plan.id} changes {listed(gone)}, which the topology no longer has",
            f"Make a new plan, or read this one's own worst cases in the report of `uspr show {plan.id}`",
        )
    given = {index.name(link): one.weight for one in plan.weights for link in now(one) if link.weight is None}
    given |= {index.name(link): one.new for one in plan.changes for link in now(one)}
    return reweighted(today.topology, today.weights, given_metrics(today.topology, today.protocol, given))


def _has_changed_since(plan: Plan, today: Today) -> bool:
    """Whether the plan, applied today, gives another network than the one that it foresaw."""
    then, now = plan.evidence.topology, today.topology

    def links(network: Network, weights: Weights) -> set[tuple[object, ...]]:
        pairs = zip(network.links, weights, strict=True)
        return {
            (one.id, one.area, one.source, one.target, one.capacity_mbps, weight) for one, weight in pairs
        }

    return (
        links(then, plan.metrics) != links(now, today.weights)
        or then.without_transit() != now.without_transit()
        or has_other_exits(then, now)
        or has_other_areas(then, now)
    )
