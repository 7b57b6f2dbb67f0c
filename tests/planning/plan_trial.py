"""Makes a whole plan, and holds what it claims against plain routing and brute force."""

import random

import numpy as np

from tests.brute_force import best_weights
from tests.planning.cases import states
from tests.routing.plain import Splitter, forwarding_tables, link_loads, peak_utilization
from uspr_core.domain.policy import Effort
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.failures import single_failures
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.aim import Aim
from uspr_core.planning.curve import solve_with_curve
from uspr_core.planning.decision import decide
from uspr_core.planning.proposal import propose

EFFORT = Effort(method="search", threads=1, moves=20_000)
ROUNDING = 1 + 1e-7


def planned(problem, effort=EFFORT):
    aim = Aim(problem)
    solution, curve, reached = solve_with_curve(aim, effort)
    decision = decide(aim.holding(reached), solution, curve)
    return propose(problem, Traffic.of(problem.demands), effort, solution, curve, decision)


def with_a_safe_level(problem, seed):
    level = random.Random(f"level {seed}").choice([0, 0.3, 0.6, 1, 1])
    return Problem(problem.network, problem.demands, problem.policy.overridden(safe_utilization=level))


def routed(problem, weights, down=()):
    """The peak and the stranded traffic. Plans get theirs from arrays, and these are from NetworkX."""
    network, demands, splitter, stranded = problem.network, problem.demands, Splitter(problem.network), 0.0
    tables = list(forwarding_tables(network, weights, down))
    for table in tables:
        lost = {}
        for router in table.next_hops:
            shares = splitter.shares(table, router)
            lost[router] = sum(
                share * (lost[to] if network.links[i].capacity_mbps else 1) for i, to, share in shares
            )
            stranded += lost[router] * demands.get((router, table.destination), 0)
    return peak_utilization(network, link_loads(network, tables, demands).mbps), stranded


def is_harmless(problem, plan):
    level, today = problem.policy.safe_utilization, problem.current_weights
    peaks, stranded = zip(
        *(routed(problem, each) for each in states(problem, today, plan.rollout.steps)), strict=True
    )
    cuts = [(), *(failure.links for failure in single_failures(problem.network, ["links"]))]
    old, new = (
        np.max([routed(problem, each, cut) for cut in cuts], axis=0) for each in (today, plan.metrics)
    )
    return (
        max(peaks) <= max(level, peaks[0]) * ROUNDING
        and max(stranded) <= max(stranded[0], stranded[-1]) * ROUNDING
        and new[0] <= max(level, old[0]) * ROUNDING
        and new[1] <= old[1] * ROUNDING
    )


def wrong_claims(problem, plan):
    best, (today, _) = best_weights(problem), routed(problem, problem.current_weights)
    may_harm = today > problem.policy.safe_utilization or Aim(problem).need
    faults = {
        "harmless": plan.harmless != is_harmless(problem, plan),
        "proposed": not plan.harmless and not (may_harm and "not harmless" in plan.verdict),
        "bound": bool(best) and (plan.lower_bound or 0) > best.value * ROUNDING,
        "optimal": plan.status == "optimal" and plan.value > best.value * (1 + 1.01e-4),
    }
    return [claim for claim, is_wrong in faults.items() if is_wrong]
