"""What a stored network must buy to meet the target, on today's metrics and after a few harmless changes."""

import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, NamedTuple

from uspr_core.domain.capacity import (
    DEFAULT_MAX_CHANGES,
    DEFAULT_TARGET,
    CapacityCertificate,
    CapacityPlan,
    Outlook,
)
from uspr_core.domain.catalogue import capacity as wordings
from uspr_core.domain.catalogue.plans import HARM_UNKNOWN
from uspr_core.domain.errors import InputError, RefusedError
from uspr_core.domain.notice import Notice
from uspr_core.domain.plan import Rollout
from uspr_core.domain.policy import Effort, Objective, Policy
from uspr_core.domain.solution import OnProgress, link_weights
from uspr_core.domain.topology.failures import FailureKind, single_failures
from uspr_core.domain.topology.network import Weights
from uspr_core.domain.wording import splitting_hint
from uspr_core.pipeline.everyday.today import Today
from uspr_core.pipeline.everyday.worst_cases import WorstCases, worst_cases_for
from uspr_core.pipeline.names import network_name
from uspr_core.pipeline.networks import stored_policy
from uspr_core.pipeline.optimise import planning_matrix, unrecorded_run
from uspr_core.pipeline.settings import Settings
from uspr_core.planning.aim import Aim
from uspr_core.planning.capacity.bound import find_certificate
from uspr_core.planning.capacity.purchases import Buyer, month_totals
from uspr_core.planning.decide import decide
from uspr_core.planning.evidence import impact
from uspr_core.planning.evidence.plan_warnings import area_warnings
from uspr_core.planning.evidence.router_defaults import default_warnings
from uspr_core.planning.front import find_front
from uspr_core.routing.capacity_certificate import certified_capacity_mbps
from uspr_core.routing.failures import sweep
from uspr_core.routing.scenario import Scenario

BOUND_SHARE = 0.25
"""Of the time limit. The bound seldom needs it all, and the search has the rest."""

MIN_SEARCH_SHARE = 0.5

MAX_GROWTH = 1000

OVERRIDES = frozenset({"target_utilization", "survive", "max_changes", "paths", "growth", "without"})
"""The overrides of the policy that `capacity` heeds."""


class _Tuning(NamedTuple):
    weights: Weights
    rollout: Rollout
    notices: tuple[Notice, ...] = ()


def capacity(
    settings: Settings,
    network: str,
    overrides: Mapping[str, Any],
    outlook: Outlook,
    effort: Effort,
    on_progress: OnProgress | None = None,
    executor: Executor | None = None,
) -> CapacityPlan:
    """The overrides are fields of the policy. Nothing is stored.

    Raises RefusedError if the inputs are not fit to plan on, as a run does.
    """
    started, name = time.monotonic(), network_name(network)
    policy = _with_defaults(stored_policy(settings, name), overrides)
    target, growth = policy.target_utilization or DEFAULT_TARGET, outlook.growth_until(outlook.last_month)
    aim, leading, remarks = _aim_at_last_month(settings, name, policy, growth, overrides.get("without"))
    problem, topology, deployed = aim.problem, aim.problem.network, aim.problem.current_weights
    buyer = Buyer(topology, target, outlook)

    def worst_cases(weights: Weights) -> WorstCases:
        return worst_cases_for(Today(name, topology, policy, problem.protocol, weights, aim.window, ()))

    cases = worst_cases(deployed)
    today = planned = buyer.purchases(cases.links)
    rule = CapacityCertificate(
        target_utilization=target,
        survive=policy.survive,
        growth=problem.policy.growth,
        member_mbps=outlook.member_mbps,
    )
    certificate, doubts = _certificate(aim, rule, BOUND_SHARE * effort.time_limit, executor)
    bound_mbps = certified_capacity_mbps(problem, aim.window.hourly(), certificate)
    tuning = _Tuning(deployed, Rollout())
    if today.price and policy.max_changes and (buyer.has_prices or bound_mbps < today.add_mbps):
        seconds = max(MIN_SEARCH_SHARE * effort.time_limit, effort.time_limit - (time.monotonic() - started))
        found = _tuned(
            replace(aim, tariff=buyer.tariff), effort.overridden(time_limit=seconds), on_progress, executor
        )
        tuning = tuning._replace(notices=found.notices)
        if found.weights != deployed:
            found_cases = worst_cases(found.weights)
            if (cheaper := buyer.purchases(found_cases.links)).price < today.price:
                tuning, cases, planned = found, found_cases, cheaper
    forwarding = (
        *default_warnings(problem, aim.window, tuning.weights, tuning.rollout.steps),
        *area_warnings(problem, tuning.rollout),
    )
    cut_off = [wordings.failures_cut_off(len(cases.cut_off))] if cases.cut_off else []
    warnings = (*leading, *cases.warnings, *cut_off, *doubts, *forwarding, *tuning.notices, *remarks)
    return CapacityPlan(
        network=name,
        target_utilization=target,
        survive=policy.survive,
        paths=policy.paths,
        max_changes=policy.max_changes or 0,
        growth=policy.growth,
        growth_per_year=outlook.growth_per_year,
        months=outlook.last_month,
        warnings=tuple(dict.fromkeys(warnings)),
        add_mbps=planned.add_mbps,
        add_mbps_without_changes=today.add_mbps,
        lower_bound_mbps=bound_mbps,
        cost=planned.price if buyer.has_prices else None,
        cost_without_changes=today.price if buyer.has_prices else None,
        upgrades=planned.upgrades,
        upgrades_without_changes=today.upgrades,
        totals=month_totals(outlook, planned, today),
        changes=impact.changes(problem, tuning.weights),
        harmless=None
        if tuning.rollout.steps and any(one.is_a(*HARM_UNKNOWN) for one in forwarding)
        else True,
        rollout=tuning.rollout,
        weights=link_weights(topology, tuning.weights),
        certificate=certificate,
    )


def _with_defaults(stored: Policy, overrides: Mapping[str, Any]) -> Policy:
    policy = stored.overridden(**{**overrides, "objective": Objective.PEAK})
    return policy.overridden(
        target_utilization=policy.target_utilization or DEFAULT_TARGET,
        survive=tuple(dict.fromkeys(policy.survive)) or (FailureKind.LINKS,),
        max_changes=DEFAULT_MAX_CHANGES if policy.max_changes is None else policy.max_changes,
    )


def _aim_at_last_month(
    settings: Settings, network: str, policy: Policy, growth: float, without: Sequence[str] | None
) -> tuple[Aim, tuple[Notice, ...], tuple[Notice, ...]]:
    """What a run would plan on once the traffic has grown, with the doubts about it and the remarks on it.

    Changes that do no harm then do none in an earlier month, whose loads are all lower by one factor.
    """
    if policy.growth * growth > MAX_GROWTH:
        raise InputError.of(
            f"by the last month the traffic is multiplied by {policy.growth * growth:,.0f}",
            "Give the growth per year as a fraction, such as 0.3 for 30%, or give fewer months",
        )
    run = unrecorded_run(settings, network)
    asked = policy.model_dump(include={"objective", "target_utilization", "survive", "max_changes", "paths"})
    inputs = planning_matrix(settings, run, asked | {"growth": policy.growth * growth, "without": without})
    aim, rules = inputs.aim, inputs.problem.policy
    if rules.max_utilization:
        # The limit is for the capacities and the traffic of now.
        rules = rules.model_copy(update={"max_utilization": rules.max_utilization * growth})
        aim = replace(aim, problem=replace(aim.problem, policy=rules))
    return aim, inputs.leading_warnings, inputs.warnings


def _certificate(
    aim: Aim, rule: CapacityCertificate, seconds: float, executor: Executor | None
) -> tuple[CapacityCertificate, list[Notice]]:
    problem, network, hours = aim.problem, aim.problem.network, aim.window.hourly().grown(rule.growth)
    # The argument does not cover metrics that drop traffic, so today's might need less than its bound.
    if (
        network.border_routers()
        and Scenario(network, hours.planning_matrix(100), problem.current_weights).cut_off_mbps
    ):
        return rule, [wordings.traffic_is_dropped()]
    failures = single_failures(network, rule.survive)
    today = sweep(network, problem.current_weights, hours, failures, executor)
    return find_certificate(problem, rule, hours, today, failures, seconds), []


def _tuned(aim: Aim, effort: Effort, on_progress: OnProgress | None, executor: Executor | None) -> _Tuning:
    """The harmless weights of the least cost that were found, which may be today's."""
    found, today = find_front(aim, effort, on_progress, executor), _Tuning(aim.deployed.weights, Rollout())
    try:
        plan = decide(aim, found, executor).plan
    except RefusedError as refusal:
        return today._replace(notices=(wordings.no_harmless_changes(str(refusal)),))
    if plan.harms:
        return today._replace(notices=(wordings.no_harmless_changes(str(aim.must_change_reason or "")),))
    notices = [wordings.ran_out_of_time()] if found.ran_out_of_time else []
    if not plan.findings.changes and splitting_hint(aim.problem.policy, aim.deployed.tied_demands):
        notices.append(wordings.ties_kept_changes_out(aim.deployed.tied_demands))
    return _Tuning(plan.findings.weights, plan.rollout, tuple(notices))
