"""Makes a whole plan, and holds what it claims against plain routing and brute force."""

import random

import numpy as np
import pytest

from tests.brute_force import best_weights
from tests.networks import network_of
from tests.planning.cases import aim_of, proposal_from, states
from tests.routing.plain import forwarding_tables, link_loads, peak_utilization
from uspr_core.domain.policy import Effort, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.failures import FailureKind, single_failures
from uspr_core.planning.front import find_front

EFFORT = Effort(method="search", threads=1, moves=20_000)
ROUNDING, LOAD_ROUNDING = 1 + 1e-7, 1 + 1e-9
PATHS = pytest.mark.parametrize("paths", ["unique", "split"])


def planned(problem, effort=EFFORT):
    aim = aim_of(problem)
    return proposal_from(aim, find_front(aim, effort))


def plan_of(links, demands, moves=20_000, **policy):
    """The plan for demands that are written like `{"ab": 80}`. Plain routing must agree on who pays."""
    problem = Problem(
        network_of(*links), {tuple(pair): mbps for pair, mbps in demands.items()}, Policy(**policy)
    )
    plan = planned(problem, EFFORT.overridden(moves=moves))
    assert {(harm.link, harm.rule) for harm in plan.harms} == harmed_links(problem, plan)
    return plan


def with_a_safe_level(problem, seed):
    level = random.Random(f"level {seed}").choice([0, 0.3, 0.6, 1, 1])
    return Problem(problem.network, problem.demands, problem.policy.overridden(safe_utilization=level))


def routed(problem, weights, down=()):
    """Each link's load. Plans get theirs from arrays, and these are from NetworkX."""
    network = problem.network
    return np.array(link_loads(network, forwarding_tables(network, weights, down), problem.demands).mbps)


def harmed_links(problem, plan):
    """Each link that pays for the plan on the planning matrix, with the rule that it breaks."""
    links, policy, ends = problem.network.links, problem.policy, (problem.current_weights, plan.metrics)
    capacity_mbps = np.array([link.capacity_mbps for link in links])
    intact_mbps = capacity_mbps * min(policy.safe_utilization, policy.target_utilization or np.inf)
    walked = [routed(problem, each) for each in states(problem, ends[0], plan.rollout.steps)]
    old, new = walked[0], walked[-1]
    cuts = [(), *(failure.links for failure in single_failures(problem.network, FailureKind))]
    old_worst, new_worst = (np.max([routed(problem, each, cut) for cut in cuts], axis=0) for each in ends)
    rules = {
        "intact": (new, [intact_mbps, old]),
        "failure": (
            np.where(new_worst > new * LOAD_ROUNDING, new_worst, 0),
            [capacity_mbps * policy.safe_utilization, old_worst],
        ),
        "rollout": (np.max(walked, axis=0), [intact_mbps, old, new]),
    }
    return {
        (links[index].id, rule)
        for rule, (mbps, ceilings) in rules.items()
        for index in np.flatnonzero(mbps > np.max(ceilings, axis=0) * LOAD_ROUNDING)
    }


def wrong_claims(problem, plan):
    best, harmed = best_weights(problem), harmed_links(problem, plan)
    today = peak_utilization(problem.network, routed(problem, problem.current_weights))
    may_harm = today > problem.policy.safe_utilization or plan.evidence.decision.must_change
    faults = {
        "harmless": plan.harmless == bool(harmed),
        "harms": {(harm.link, harm.rule) for harm in plan.harms} != harmed,
        "proposed": not plan.harmless and not may_harm,
        "bound": bool(best) and (plan.lower_bound or 0) > best.value * ROUNDING,
        "optimal": plan.status == "optimal" and plan.value > best.value * (1 + 1.01e-4),
    }
    return [claim for claim, is_wrong in faults.items() if is_wrong]
