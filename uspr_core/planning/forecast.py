"""What each link would carry under some weights: on every matrix, and in every hour and single failure."""

from concurrent.futures import Executor
from datetime import datetime
from typing import NamedTuple

from uspr_core.domain.plan import FailureOutcome
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.failures import INTACT, Failure, FailureKind, single_failures
from uspr_core.domain.topology.network import Weights
from uspr_core.domain.traffic import Traffic
from uspr_core.routing.failures import Sweep, sweep
from uspr_core.routing.hops import Rates
from uspr_core.routing.loads import window_loads_mbps

Times = tuple[datetime | None, ...]


class Forecast(NamedTuple):
    """The exact loads for one account of the traffic: the window, or one other estimate."""

    planning_mbps: Rates
    """By link, with nothing failed."""
    matrices_mbps: Rates
    """By matrix and link, with nothing failed."""
    times: Times
    hours: Sweep
    hour_starts: Times


class Forecasts(NamedTuple):
    window: Forecast
    other_estimates: tuple[Forecast, ...]
    outcomes: list[FailureOutcome]
    """By failure, under the planning matrix."""
    intact: FailureOutcome

    @property
    def all(self) -> tuple[Forecast, ...]:
        return (self.window, *self.other_estimates)


class Forecaster:
    """The window is given as it was measured, and the other estimates as planning matrices."""

    def __init__(self, problem: Problem, window: Traffic, other_estimates: Traffic | None) -> None:
        planning, others = Traffic.of(problem.demands), [other_estimates] if other_estimates else []
        self._network, self.failures = problem.network, single_failures(problem.network, FailureKind)
        self.window = window.grown(problem.policy.growth)
        self.planning_matrices = Traffic.stacked([planning, *others])
        """One for each forecast."""
        self.hours = self.window.hourly() or planning
        self.swept = Traffic.stacked([self.planning_matrices, self.hours])
        """Those, and then the window's hours. They are routed together, since failures reroute them alike."""

    def forecasts(self, weights: Weights, executor: Executor | None = None) -> Forecasts:
        nothing, count = Failure(FailureKind.LINKS, INTACT, frozenset()), len(self.planning_matrices)
        found = sweep(self._network, weights, self.swept, [*self.failures, nothing], executor)
        window = Forecast(
            found.intact_mbps[0],
            window_loads_mbps(self._network, self.window, weights),
            self.window.timestamps,
            found.of_matrices(slice(count, None)),
            self.swept.timestamps[count:],
        )
        rows = (found.of_matrices(slice(row, row + 1)) for row in range(1, count))
        others = tuple(Forecast(one.intact_mbps[0], one.intact_mbps, (None,), one, (None,)) for one in rows)
        return Forecasts(window, others, found.outcomes[:-1], found.outcomes[-1])
