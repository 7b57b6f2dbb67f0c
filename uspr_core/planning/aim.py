"""All that is fixed before the search: today's state, the score, and the traffic that harm is judged on."""

import math
from dataclasses import dataclass
from functools import cached_property

from uspr_core.domain.catalogue import decision
from uspr_core.domain.decision import Reading
from uspr_core.domain.notice import Notice
from uspr_core.domain.problem import Problem
from uspr_core.domain.tariff import Tariff
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.excess import ExcessScore
from uspr_core.planning.floors import find_floors
from uspr_core.planning.forecast import Forecaster, Forecasts
from uspr_core.planning.readings import other_readings
from uspr_core.planning.score import Point, Score, cool_level
from uspr_core.routing.check import Findings, check


@dataclass(frozen=True, eq=False)
class Aim:
    problem: Problem
    window: Traffic
    """As it was measured, without the policy's growth."""
    other_estimates: Traffic | None = None
    """If the traffic is an estimate, other planning matrices that fit the counters as well."""
    tariff: Tariff | None = None
    """With a target, what is to be lowered in place of the excess."""

    @cached_property
    def deployed(self) -> Findings:
        return check(self.problem, self.problem.current_weights)

    @cached_property
    def score(self) -> Score:
        problem, today = self.problem, self.deployed
        if problem.policy.target_utilization:
            is_overloaded = today.peak_utilization > problem.policy.safe_utilization and not self.tariff
            floors = find_floors(problem, today, cool_level(problem.policy)) if is_overloaded else []
            return ExcessScore(problem, floors, today, self.forecaster.hours, self.tariff)
        floors = find_floors(problem, today, cool_level(problem.policy))
        peak = today.worst_failure_peak or today.peak_utilization
        return Score(problem, floors, math.inf if self.must_change_reason else peak)

    @cached_property
    def forecaster(self) -> Forecaster:
        return Forecaster(self.problem, self.window, self.other_estimates)

    @cached_property
    def today(self) -> Forecasts:
        return self.forecaster.forecasts(self.problem.current_weights)

    @cached_property
    def readings(self) -> list[tuple[Reading, "Aim"]]:
        """The same network and traffic, as routers may also treat them. Only harm is judged there."""
        return [
            (one.reading, Aim(one.problem, one.window)) for one in other_readings(self.problem, self.window)
        ]

    @cached_property
    def must_change_reason(self) -> Notice | None:
        """Why the deployed weights must go, whatever the gain."""
        if faults := self.deployed.faults:
            return decision.policy_is_broken(faults[0], len(faults) - 1)
        if self.problem.policy.require_unique_paths and self.deployed.tied_demands:
            return decision.ties_must_go(self.deployed.tied_demands)
        return None

    @property
    def may_harm(self) -> bool:
        """Whether any plan that is not harmless may be proposed.

        An overload is no reason if it is stuck, or if the tariff's purchase is going to cure it.
        """
        is_overloaded = not self.tariff and self.score.is_overloaded(self.deployed)
        return self.must_change_reason is not None or is_overloaded

    def excuses_harm(self, point: Point) -> bool:
        relieves_overload = self.may_harm and self.score.relieves_overload(self.deployed, point)
        return self.must_change_reason is not None or relieves_overload
