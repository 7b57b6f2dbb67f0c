"""Each link's worst case in a stored network, over the window's hours and every single failure."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pydantic import field_serializer

from uspr_core.domain.base import Frozen
from uspr_core.domain.catalogue import questions
from uspr_core.domain.decision import LinkWorstCase, WorstCase
from uspr_core.domain.errors import InputError
from uspr_core.domain.notice import Notice
from uspr_core.domain.plan import FailureOutcome
from uspr_core.domain.policy import STORED_POLICY, Policy
from uspr_core.domain.tolerances import CHECK_OVERLOAD, LOAD_TOLERANCE
from uspr_core.domain.topology.elements import Element, ElementKind, failed_element
from uspr_core.domain.topology.failures import FailureKind, single_failures
from uspr_core.domain.topology.network import Link, heat
from uspr_core.domain.topology.supposed import suppose
from uspr_core.domain.traffic import Traffic
from uspr_core.domain.what_if import NOTHING, HoursField
from uspr_core.pipeline.everyday.planned import planned_weights
from uspr_core.pipeline.everyday.today import Today, read_today, store_doubts
from uspr_core.pipeline.plans.listing import load_plan
from uspr_core.pipeline.settings import Settings
from uspr_core.routing.failures import sweep
from uspr_core.routing.forwarding import has_path
from uspr_core.routing.hops import Rates
from uspr_core.routing.worst_cases import worst_cases_of


class CutOff(Frozen):
    failure: Element
    mbps: float
    """The mean over the hours of the traffic that loses its path. A failed router's own is left out."""


class WorstCases(Frozen):
    """Its JSON is the output of `uspr failures --json`."""

    network: str
    plan: str | None = None
    failed: tuple[Element, ...] = ()
    hours: HoursField | None = None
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
    survive: Sequence[str] | None = None,
    target_utilization: float | None = None,
    without: Sequence[str] | None = None,
    **supposed: Any,
) -> WorstCases:
    """The worst cases under today's metrics, or with a plan's changes. The options replace the policy's.

    `supposed` are the fields of a `WhatIf`. Each single failure comes on top of its own.
    """
    what_if, planned = NOTHING.overridden(**supposed), None if plan is None else load_plan(settings, plan)
    today = read_today(settings, network)
    weights, doubts = planned_weights(planned, today) if planned else (today.weights, [])
    doubts += [*store_doubts(settings, today.network, today.policy), *today.remarks]
    stored = today.policy.model_dump(include={"survive", "target_utilization", "growth"})
    asked = Policy.model_validate(stored, context=STORED_POLICY).overridden(
        survive=survive or None, target_utilization=target_utilization, growth=what_if.growth, without=without
    )
    after = suppose(today.topology, weights, today.protocol, what_if)
    window = what_if.hours.of(today.window, today.policy.timezone) if what_if.hours else today.window
    found = worst_cases_for(
        today._replace(topology=after.topology, weights=after.routed_weights, policy=asked, window=window),
        after.failed,
    )
    warnings = (*found.warnings, *doubts)
    return found.model_copy(
        update={"plan": planned and planned.id, "hours": what_if.hours, "warnings": warnings}
    )


def worst_cases_for(today: Today, failed: tuple[Element, ...] = ()) -> WorstCases:
    """The worst cases in the failures that the policy wants to survive, or else in those of circuits.

    `failed` names what the weights have taken out already.
    """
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
    mean_mbps, arrives = hours.mbps.mean(axis=0), has_path(topology, today.weights, hours.pairs)
    matrices = np.vstack([np.where(arrives, mean_mbps, 0), hours.mbps])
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
        failed=failed,
        survive=kinds,
        growth=policy.growth,
        target_utilization=policy.target_utilization,
        warnings=tuple(
            _warnings(today, cases, policy.growth * float(mean_mbps[~arrives].sum()), bool(failed))
        ),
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


def _warnings(
    today: Today, cases: Sequence[WorstCase], pathless_mbps: float, has_failed: bool
) -> Iterator[Notice]:
    links = [
        (today.topology.links[rows[0]], min(today.weights[row] for row in rows), cases[rows[0]])
        for rows in today.topology.rows_by_id().values()
    ]
    if FailureKind.GROUPS in today.policy.survive and not any(link.srlg for link in today.topology.links):
        yield questions.no_groups()
    if pathless_mbps:
        yield questions.cut_off_by_what_if(pathless_mbps) if has_failed else questions.no_path(pathless_mbps)
    if stranding := [link.id for link, _, case in links if case.worst_mbps and not link.capacity_mbps]:
        yield questions.links_without_capacity(stranding)
    max_weight = today.protocol.max_weight
    if drained := [link.id for link, weight, case in links if weight > max_weight and case.failure]:
        yield questions.drained_as_last_resort(drained)
