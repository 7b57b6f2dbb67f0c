"""How long traffic takes, and how long the policy lets it take."""

from collections.abc import Sequence

import numpy as np

from uspr_core.domain.problem import Problem
from uspr_core.domain.tolerances import DELAY_TOLERANCE_MS
from uspr_core.domain.traffic import Pair
from uspr_core.routing.hops import NO_PATH, Rates
from uspr_core.routing.scenario import Scenario


def demand_delays_ms(problem: Problem, scenario: Scenario, link_ms: Sequence[float]) -> Rates:
    """By demand, the delay of the slowest of its shortest paths. It is infinite without a path."""
    cells, slowest = (
        scenario.hops.cells_of(problem.demands),
        scenario.forwarding.highest_sum(scenario.hops.summed(link_ms)),
    )
    return np.where(scenario.routes.distance[cells] < NO_PATH, slowest[cells], np.inf)


def delay_limits_ms(problem: Problem) -> dict[Pair, float]:
    """The most that each demand may take, in their order. Empty if the policy does not limit latency."""
    network, policy = problem.network, problem.policy
    if not (policy.max_stretch or policy.max_delay_ms) or (link_ms := network.delays_ms()) is None:
        return {}
    limits = np.full(len(problem.demands), policy.max_delay_ms or np.inf)
    if policy.max_stretch:
        today = demand_delays_ms(problem, Scenario(network, {}, problem.current_weights), link_ms)
        limits = np.minimum(limits, policy.max_stretch * today)
    return dict(zip(problem.demands, (limits + DELAY_TOLERANCE_MS).tolist(), strict=True))
