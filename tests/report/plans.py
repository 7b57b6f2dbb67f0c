"""Plans to report on, made by the real planning stage from weights that the test chooses."""

from datetime import UTC, datetime, timedelta

import numpy as np

from tests.networks import circuit, network_of
from tests.planning.cases import proposal_from
from uspr_core.domain.plan import Plan, PlanEvent, PlanState
from uspr_core.domain.policy import Effort, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.solution import Solution, link_weights, relative_gap, status_of
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.aim import Aim
from uspr_core.planning.clock import Clock
from uspr_core.planning.front_search import Found
from uspr_core.routing.check import check

NOW = datetime(2025, 3, 3, tzinfo=UTC)


def stored(proposal, name="backbone", by="operator"):
    state = PlanState.PROPOSED if proposal.changes else PlanState.NO_CHANGE
    history = (PlanEvent(state=state, by=by, at=NOW),)
    return Plan(**dict(proposal), id="7", network=name, state=state, snapshot=3, history=history)


def plan_for(network, traffic, new_weights, policy=None, **names):
    """The plan if a solver had found these weights, by link id, and proven a bound a fifth below them."""
    policy = policy or Policy()
    problem = Problem(network, traffic.planning_matrix(policy.percentile), policy)
    pairs = zip(network.links, problem.current_weights, strict=True)
    found = check(problem, [new_weights.get(link.id, weight) for link, weight in pairs])
    assert found.acceptable
    gap = relative_gap(found.value, 0.8 * found.value)
    solution = Solution(
        status=status_of(gap),
        method="search",
        bound_method="lagrangian",
        objective=policy.objective,
        peak_utilization=found.peak_utilization,
        total_load=found.total_load,
        lower_bound=0.8 * found.value,
        gap=gap,
        seconds=1.0,
        weights=link_weights(network, found.weights),
    )
    return stored(proposal_from(Aim(problem, traffic), Found(solution, (found,), Effort(), Clock())), **names)


def hourly(demands, factors=(0.5, 1, 1, 0.75)):
    times = tuple(NOW + timedelta(hours=hour) for hour in range(len(factors)))
    return Traffic(tuple(demands), times, np.outer(factors, list(demands.values())).astype(float))


def triangle(a="a"):
    """80 Mbit/s cross a thin circuit, and there is a thick way round."""
    thick = [*circuit(a, "c", 400, 10, delay_ms=2), *circuit("c", "b", 400, 11, delay_ms=3)]
    return network_of(*circuit(a, "b", 100, 10, delay_ms=1), *thick)


def triangle_plan(a="a", **names):
    """One change takes the peak from 80% to 20%."""
    return plan_for(triangle(a), hourly({(a, "b"): 80}), {f"{a}-b": 30}, **names)


def trap_plan(a="a", **policy):
    """The peak falls from 80% to 20%, but losing c then sends the traffic over the thin way by d."""
    network = network_of(*triangle(a).links, *circuit(a, "d", 50, 20), *circuit("d", "b", 60, 20))
    return plan_for(network, hourly({(a, "b"): 80}), {f"{a}-b": 50}, Policy(**policy))
