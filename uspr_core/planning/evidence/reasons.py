"""Why each change of a plan is needed: which link would reach what, in which state, without it.

Each change is taken back alone, and only the routers that this touches are rerouted. A change is explained
once a link would go above what the plan achieves, or above what the rules allow. Every change is tried with
nothing failed. Those that this does not explain are tried in one failure after another, the gravest first,
within a fixed number of tries. Each figure is exact, but the state that is named need not be the worst.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from uspr_core.domain.plan import ChangeReason, LoadWithout
from uspr_core.domain.tolerances import CHECK_OVERLOAD
from uspr_core.domain.topology.elements import failed_element
from uspr_core.domain.topology.failures import Failure
from uspr_core.domain.topology.network import Weights
from uspr_core.domain.topology.protocol import ISIS_REMOVED
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.aim import Aim
from uspr_core.planning.assessment import Assessment
from uspr_core.planning.forecast import Forecast
from uspr_core.planning.rules import failure_ceilings_mbps, intact_ceilings_mbps
from uspr_core.routing.areas import routes_of
from uspr_core.routing.failures import NO_FAILURE, first_highest
from uspr_core.routing.hops import Hops, Rates
from uspr_core.routing.loads import Loads, utilizations
from uspr_core.routing.rerouting import after_steps

MAX_TRIES = 200
"""Of one change in one failure."""

ROUTERS_PER_TRY = 15
"""Routing a failure from the start costs about as much as one try for each so many routers."""

MAX_HOURS = 4


def change_reasons(aim: Aim, plan: Assessment, rows: Sequence[int]) -> tuple[ChangeReason, ...]:
    """A reason for the change of each of these links, which are given by position."""
    if not rows or not aim.problem.demands:
        return ()
    trial, network = _Trial(aim, plan), aim.problem.network
    found, unexplained, tries = dict[int, LoadWithout](), list(rows), 0
    for failure in (None, *_gravest_failures(aim, plan)):
        for row, load, explains in trial.without_each(unexplained, failure):
            if explains or not failure:
                found[row] = load
            if explains:
                unexplained.remove(row)
        tries += len(unexplained) + len(network.routers) // ROUTERS_PER_TRY
        if not unexplained or tries > MAX_TRIES:
            break
    return tuple(
        ChangeReason(
            link=network.links[row].id,
            area=network.links[row].area,
            without=found.get(row),
            is_required=not low <= aim.problem.current_weights[row] <= high,
        )
        for row in rows
        for low, high in [aim.problem.ranges[row]]
    )


class _Trial:
    """Routes the plan without one change. With a target it does so in the busiest hours."""

    def __init__(self, aim: Aim, plan: Assessment) -> None:
        self._aim, self._plan, self._hops = aim, plan, Hops(aim.problem.network)
        self._traffic = Traffic.of(aim.problem.demands)
        if aim.problem.policy.target_utilization:
            swept, hours = aim.forecaster.hours, _busiest_hours(aim)
            self._traffic = Traffic(
                swept.pairs, tuple(swept.timestamps[at] for at in hours), swept.mbps[hours]
            )
        self._matrices = list(self._hops.by_cell(self._traffic))
        self._capacity_mbps = np.array([link.capacity_mbps for link in aim.problem.network.links])

    def without_each(
        self, rows: Sequence[int], failure: Failure | None
    ) -> list[tuple[int, LoadWithout, bool]]:
        """Each change that relieves a link in this state, that link, and whether this explains it."""
        network, down = self._aim.problem.network, failure.links if failure else frozenset()
        old, rows = self._aim.problem.current_weights, [row for row in rows if row not in down]
        new: Weights = tuple(
            ISIS_REMOVED if row in down else weight for row, weight in enumerate(self._plan.findings.weights)
        )
        routes, found = routes_of(self._hops, new), []
        loads, limits_mbps = Loads(routes, self._matrices), self._limits_mbps(failure)
        there_and_back = after_steps(routes, new, [(row, one[row]) for row in rows for one in (old, new)])
        for row, change in zip(rows, islice(there_and_back, 0, None, 2), strict=True):
            mbps = np.vstack(list(loads.after(change, 1)))
            is_hotter = mbps > loads.mbps * CHECK_OVERLOAD + np.array(loads.rounding_mbps)[:, None]
            is_too_hot = is_hotter & (mbps > limits_mbps * CHECK_OVERLOAD)
            if not is_hotter.any():
                continue
            heat = np.where(self._capacity_mbps > 0, utilizations(network, mbps), np.inf)
            heat = np.where(is_too_hot if is_too_hot.any() else is_hotter, heat, 0)
            matrix, link = divmod(int(first_highest(heat.reshape(-1, 1))[0]), len(new))
            capacity_mbps = network.links[link].capacity_mbps
            load = LoadWithout(
                link=network.links[link].id,
                mbps=mbps[matrix, link],
                utilization=mbps[matrix, link] / capacity_mbps if capacity_mbps else None,
                planned_utilization=loads.mbps[matrix, link] / capacity_mbps if capacity_mbps else None,
                failure=failure and failed_element(network, failure),
                at=self._traffic.timestamps[matrix],
            )
            found.append((row, load, bool(is_too_hot.any())))
        return found

    def _limits_mbps(self, failure: Failure | None) -> Rates:
        """By link, the load above which the plan would do harm in this state, or would achieve less."""
        aim, policy = self._aim, self._aim.problem.policy
        ceilings_mbps = (failure_ceilings_mbps if failure else intact_ceilings_mbps)(
            aim.problem, aim.today.window
        )
        if failure and failure.kind not in policy.survive:
            return ceilings_mbps
        achieved = policy.target_utilization or aim.score.of(self._plan.findings)
        limits_mbps: Rates = np.minimum(ceilings_mbps, achieved * self._capacity_mbps)
        return limits_mbps


def _worst_cases(aim: Aim, forecast: Forecast) -> Iterator[tuple[float, int]]:
    """Yield each link's highest utilisation, with the failure that causes it."""
    heat = utilizations(aim.problem.network, forecast.hours.worst_mbps)
    for link, hour in enumerate(first_highest(heat).tolist()):
        yield heat[hour, link], int(forecast.hours.failure[hour, link])


def _gravest_failures(aim: Aim, plan: Assessment) -> list[Failure]:
    """All failures. First come those that the hottest links have as their worst, today or under the plan."""
    failures = aim.forecaster.failures
    cases = [*_worst_cases(aim, aim.today.window), *_worst_cases(aim, plan.forecasts.window)]
    causes = [failure for _, failure in sorted(cases, reverse=True) if failure != NO_FAILURE]
    return [failures[place] for place in dict.fromkeys([*causes, *range(len(failures))])]


def _busiest_hours(aim: Aim) -> list[int]:
    """The hours in which today's hottest links have their peaks."""
    hours = aim.today.window.hours
    heat = utilizations(
        aim.problem.network, hours.worst_mbps if aim.problem.policy.survive else hours.intact_mbps
    )
    by_link = first_highest(heat)[np.argsort(-heat.max(axis=0), kind="stable")]
    return list(dict.fromkeys(by_link.tolist()))[:MAX_HOURS]
