"""Turns the rules into guards, which steer the search. They are fast and are not trusted.

A plan that may do harm is still held to as much as can be kept. Curing an overload comes first, so the search
goes on to the next leniency only while the weights found leave one.
"""

from collections.abc import Callable, Iterator, Sequence
from enum import IntEnum

import numpy as np

from uspr_core.arrays.encoding import Encoding
from uspr_core.arrays.types import Floats, Ints
from uspr_core.domain.policy import Objective
from uspr_core.domain.problem import Problem
from uspr_core.domain.tariff import Tariff
from uspr_core.domain.topology.failures import Failure, FailureKind, single_failures
from uspr_core.domain.traffic import Traffic
from uspr_core.planning import rules
from uspr_core.planning.aim import Aim
from uspr_core.planning.assessment import other_score
from uspr_core.planning.rollout.link_changes import RolloutSimulator, StepCeilings
from uspr_core.planning.rollout.steps import has_safe_rollout
from uspr_core.routing.failures import sweep
from uspr_core.routing.loads import utilizations
from uspr_core.solvers.search.excess.goal import Goal
from uspr_core.solvers.search.guard import Ceilings

MAX_ROLLOUT_WORK = 30_000_000
"""Changes times routers times links. The rollout of a larger plan is first tried when it has been chosen."""

UNLIMITED_MBPS = 1e30


class Leniency(IntEnum):
    NONE = 0
    """The plan keeps every rule, and is harmless."""
    WORST_LINK = 1
    """Links may pay, but none goes above both the safe level and today's hottest link. That holds for the
    window's matrices, for the circuit failures under the planning matrix, and for the rollout."""
    ANY = 2


def ceilings_for(aim: Aim, encoding: Encoding, leniency: Leniency) -> list[Ceilings]:
    return [
        Ceilings(
            traffic.mbps,
            encoding.columns(traffic.pairs),
            [encoding.positions(failure) for failure in failures],
            encoding.by_link(np.broadcast_to(mbps, (len(traffic), encoding.link_count)), np.inf),
        )
        for traffic, failures, mbps in _limits(aim, leniency)
    ]


def goal_for(aim: Aim, tariff: Tariff, encoding: Encoding, leniency: Leniency) -> Goal:
    """The search for a target routes the window's hours anyway, and so keeps their ceilings by itself."""
    problem, forecaster, today = aim.problem, aim.forecaster, aim.today.window
    intact_mbps = failure_mbps = np.full(encoding.link_count, UNLIMITED_MBPS)
    failures, hours = single_failures(problem.network, problem.policy.survive), forecaster.hours
    if leniency is Leniency.NONE:
        failures, failure_mbps = forecaster.failures, rules.failure_ceilings_mbps(problem, today)
        intact_mbps = np.minimum(failure_mbps, rules.intact_ceilings_mbps(problem, today))
    step_mbps = step_ceilings(problem, leniency)(today.planning_mbps, today.planning_mbps)
    place = np.full(encoding.link_count, -1)
    place[encoding.kept] = np.arange(len(encoding.kept))
    partner = encoding.by_link(place[tariff.partner], -1).astype(np.int64)
    return Goal(
        hours.mbps,
        encoding.columns(hours.pairs),
        [encoding.positions(failure) for failure in failures],
        np.array([failure.kind in problem.policy.survive for failure in failures], np.bool_),
        Tariff(
            encoding.by_link(tariff.level_mbps, UNLIMITED_MBPS),
            encoding.by_link(tariff.step_mbps, 0.0),
            encoding.by_link(tariff.price, 0.0),
            np.where(partner < 0, np.arange(len(partner)), partner),
        ),
        encoding.by_link(intact_mbps, UNLIMITED_MBPS),
        encoding.by_link(failure_mbps, UNLIMITED_MBPS),
        encoding.by_link(np.where(leniency is Leniency.ANY, np.inf, step_mbps), np.inf),
    )


def step_ceilings(problem: Problem, leniency: Leniency) -> StepCeilings:
    """The most that each link may carry during a rollout."""

    def ceilings_mbps(start_mbps: Floats, end_mbps: Floats) -> Floats:
        own = rules.step_ceilings_mbps(problem, start_mbps, end_mbps)
        return own if leniency is Leniency.NONE else np.maximum(own, _as_the_worst_link(problem, start_mbps))

    return ceilings_mbps


def rollout_test(aim: Aim, encoding: Encoding, leniency: Leniency) -> Callable[[Ints], bool]:
    """The last test of one thread's guard: whether an order of the changes keeps to the ceilings."""
    simulator = RolloutSimulator(aim.problem, step_ceilings(aim.problem, leniency))

    def passes(weights: Ints) -> bool:
        if leniency is Leniency.ANY or encoding.instance.changes(weights) * simulator.size > MAX_ROLLOUT_WORK:
            return True
        return has_safe_rollout(simulator, aim.problem.current_weights, encoding.to_network(weights))

    return passes


def _limits(aim: Aim, leniency: Leniency) -> Iterator[tuple[Traffic, Sequence[Failure], Floats]]:
    """Yield matrices, the failures to route them in, and the ceilings by matrix and link, or by link."""
    problem, forecaster, today, policy = aim.problem, aim.forecaster, aim.today, aim.problem.policy
    network, planning = problem.network, Traffic.of(problem.demands)
    capacity_mbps = np.array([link.capacity_mbps for link in network.links])
    if leniency is Leniency.NONE:
        is_in_goal = bool(policy.target_utilization)
        if not is_in_goal or len(forecaster.window) > len(forecaster.hours):
            yield forecaster.window, [], rules.intact_ceilings_mbps(problem, today.window)
        window, *others = (rules.failure_ceilings_mbps(problem, one) for one in today.all)
        if ceilings := [*others, *([] if is_in_goal else [window] * len(forecaster.hours))]:
            yield forecaster.swept.rows(slice(1, 1 + len(ceilings))), forecaster.failures, np.array(ceilings)
        if aim.other_estimates:
            intact = [rules.intact_ceilings_mbps(problem, one) for one in today.other_estimates]
            yield aim.other_estimates, [], np.array(intact)
    elif leniency is Leniency.WORST_LINK:
        yield forecaster.window, [], _as_the_worst_link(problem, today.window.matrices_mbps.max(axis=0))
        circuits = single_failures(network, [FailureKind.LINKS])
        worst_mbps = sweep(network, problem.current_weights, planning, circuits).worst_mbps[0]
        yield planning, circuits, _as_the_worst_link(problem, worst_mbps)
    if aim.must_change_reason:
        return
    if policy.survive and not capacity_mbps.all():
        # Traffic that is lost on a link without capacity would lower the score.
        stranded_mbps = np.where(capacity_mbps > 0, np.inf, aim.deployed.worst_mbps)
        yield planning, single_failures(network, policy.survive), stranded_mbps
    if aim.other_estimates and policy.objective is Objective.PEAK and not policy.target_utilization:
        is_free = ~aim.score.counts(aim.deployed) | (capacity_mbps == 0)
        no_worse = [
            np.where(is_free, np.inf, other_score(aim, one) * capacity_mbps) for one in today.other_estimates
        ]
        yield aim.other_estimates, forecaster.failures if policy.survive else [], np.array(no_worse)


def _as_the_worst_link(problem: Problem, today_mbps: Floats) -> Floats:
    """By link, its load at today's peak or the safe level. A link without capacity keeps its own load."""
    level = max(problem.policy.safe_utilization, utilizations(problem.network, today_mbps).max())
    ceilings: Floats = np.maximum([level * link.capacity_mbps for link in problem.network.links], today_mbps)
    return ceilings
