"""Proves that no weights meet the target, and names the failure, the hour and the links that show it.

If the traffic of one hour travels further than some links offer within the target, one of those links is
above it under any weights (solvers/bounds/shortages.py). With nothing failed, the policy also binds the
routes, so the arguments of floors.py about locks and whole demands are tried in the worst hours too.

The policy's rules are checked only for the pairs of the planning matrix. So where an argument needs traffic
to keep a rule, such as that border routers drop none, it leaves the other pairs out.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from uspr_core.domain.decision import Floor, Proof
from uspr_core.domain.problem import Problem
from uspr_core.domain.tolerances import PROVEN_OVERLOAD
from uspr_core.domain.topology.elements import failed_element
from uspr_core.domain.topology.failures import Failure
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.floors import distinct_floors, find_floors
from uspr_core.routing.check import check
from uspr_core.routing.failures import NO_FAILURE, Sweep
from uspr_core.routing.loads import utilizations
from uspr_core.solvers.bounds.shortages import ShortageFinder

MAX_INTACT_HOURS = 4
"""The arguments of floors.py are tried in the hours in which the most links have their highest load."""


def target_floors(problem: Problem, hours: Traffic, today: Sweep, failures: Sequence[Failure]) -> list[Floor]:
    """The floors above the policy's target, the highest first. Any one shows that it cannot be met.

    The hours include the growth. `today` is their sweep in these failures, under the deployed weights.
    """
    target = problem.policy.target_utilization
    if not target or utilizations(problem.network, today.worst_mbps).max(initial=0) <= target:
        return []
    is_planned = [pair in problem.demands for pair in hours.pairs]
    planned = Traffic(hours.pairs, hours.timestamps, np.where(is_planned, hours.mbps, 0))
    carried = planned if problem.network.border_routers() else hours
    found = [
        *_shortage_floors(problem, carried, today, failures, target),
        *_intact_floors(problem, planned, today, target),
    ]
    return distinct_floors([floor for floor in found if floor.utilization > target * PROVEN_OVERLOAD])


def _shortage_floors(
    problem: Problem, hours: Traffic, today: Sweep, failures: Sequence[Failure], target: float
) -> Iterator[Floor]:
    network = problem.network
    capacity_mbps = np.array([link.capacity_mbps for link in network.links])
    room_mbps = target * capacity_mbps
    finder = ShortageFinder(problem, hours, today, failures, room_mbps)
    for shortage in [*finder.of_cuts(room_mbps), *finder.of_flows(room_mbps)]:
        rows, has_failed = np.flatnonzero(shortage.lengths), shortage.failure != NO_FAILURE
        # A link without capacity has no utilisation, so it could take all the traffic.
        if capacity_mbps[rows].all():
            yield Floor(
                links=tuple(network.links[row].id for row in rows.tolist()),
                utilization=shortage.ratio(capacity_mbps),
                proof=Proof.CUT,
                failure=failed_element(network, failures[shortage.failure]) if has_failed else None,
                at=hours.timestamps[shortage.hour],
            )


def _intact_floors(problem: Problem, hours: Traffic, today: Sweep, target: float) -> Iterator[Floor]:
    utilization = utilizations(problem.network, today.intact_mbps)
    worst_hours = Counter(utilization.argmax(axis=0)[utilization.max(axis=0) > target].tolist())
    policy = problem.policy.model_copy(update={"survive": ()})
    for hour, _ in worst_hours.most_common(MAX_INTACT_HOURS):
        rates = zip(hours.pairs, hours.mbps[hour].tolist(), strict=True)
        if demands := {pair: mbps for pair, mbps in rates if mbps}:
            then = replace(problem, demands=demands, policy=policy)
            for floor in find_floors(then, check(then, problem.current_weights), target):
                yield floor.model_copy(update={"at": hours.timestamps[hour]})
