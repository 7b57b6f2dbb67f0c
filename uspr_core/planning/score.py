"""The one figure that a plan lowers. It is fixed before the search.

The score is the utilisation of the hottest link that is above its own proven floor, under the planning
matrix. So a stub's link does not count, and hides no other link. It counts again if traffic is moved onto it.
With failures to survive, each link is taken at its highest. With the objective residual, the score is the
total load.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from uspr_core.domain.decision import Floor, LinkUtilization, TargetStatus
from uspr_core.domain.policy import Objective, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.tolerances import CHECK_OVERLOAD
from uspr_core.routing.routes import Mask, Rates

NEAR = 0.005
"""A link within this share of its floor is at it. With a target, this is also the least gain."""

COOL_SHARE = 0.5
"""Of `safe_utilization`, or of 1 if that is less. Behind a stuck link, no link is lowered below this."""

ROUNDING = 1 + 1e-6


class Point(Protocol):
    """Some weights, with the loads that the search or the exact check has found for them."""

    @property
    def changes(self) -> int: ...
    @property
    def loads_mbps(self) -> Sequence[float]: ...
    @property
    def worst_mbps(self) -> Sequence[float]: ...


def cool_level(policy: Policy) -> float:
    """The utilisation below which no floor matters."""
    return policy.target_utilization or COOL_SHARE * min(1, policy.safe_utilization)


class Score:
    def __init__(self, problem: Problem, floors: Sequence[Floor], highest_level: float) -> None:
        """`highest_level` is today's peak, so that no link which is left out can raise that."""
        self._network, self._policy, cool = problem.network, problem.policy, cool_level(problem.policy)
        self._position = {link.id: index for index, link in enumerate(problem.network.links)}
        self._capacity_mbps = np.array([link.capacity_mbps or np.inf for link in problem.network.links])
        self.enough = self._policy.target_utilization or min(
            cool, max((floor.utilization for floor in floors), default=0.0)
        )
        """A lower score is no better."""
        self.floors = [floor for floor in floors if floor.utilization > cool * ROUNDING]
        self.levels = np.zeros(len(self._position))
        """By link, the utilisation up to which it does not count."""
        for floor in self.floors:
            level = min(highest_level, floor.utilization * (1 + NEAR))
            np.maximum.at(self.levels, self._links(floor), level * ROUNDING)

    def of(self, point: Point) -> float:
        if self._policy.objective is Objective.RESIDUAL:
            return sum(point.loads_mbps)
        return float(self._counted(point.worst_mbps).max())

    def rank(self, point: Point) -> float:
        """The score, by which points are compared, but no lower than what is enough."""
        return max(self.enough, self.of(point))

    def is_enough(self, point: Point) -> bool:
        return self.of(point) <= self.enough * CHECK_OVERLOAD

    def is_overloaded(self, point: Point) -> bool:
        """Whether a link that counts is above `safe_utilization` with nothing failed."""
        return bool(self._counted(point.loads_mbps).max() > self._policy.safe_utilization * CHECK_OVERLOAD)

    def gain(self, old: Point, new: Point) -> float:
        """The share by which the score falls.

        A link that comes down to its floor leaves the score, which may then fall far although no link has. So
        links are compared by rank: the hottest but for as many as were stuck, or but for as many as now are.
        """
        gain = _fall(self.rank(old), self.rank(new))
        if not self.floors:
            return gain
        before, after = (np.maximum(self._hottest_first(point), self.enough) for point in (old, new))
        by_rank = (_fall(before[rank], after[rank]) for rank in map(self._stuck_count, (old, new)))
        return float(min(gain, max(by_rank)))

    def reached(self, old: Point, new: Point) -> float:
        """What becomes of the old score: the new score, or the floor that a link has come down to."""
        return float(self._hottest_first(new)[self._stuck_count(old)]) if self.floors else self.of(new)

    def counts(self, point: Point) -> Mask:
        """By link, whether it is above its floor. A link without a floor always counts."""
        is_above: Mask = (self._utilization(point.worst_mbps) > self.levels) | (self.levels == 0)
        return is_above

    def hottest_link(self, point: Point) -> str | None:
        """The first link that sets the score, if one does."""
        counted = self._counted(point.worst_mbps)
        if self._policy.objective is Objective.RESIDUAL or not counted.any():
            return None
        return self._network.links[int(np.argmax(counted * CHECK_OVERLOAD >= counted.max()))].id

    def stuck(self, point: Point) -> tuple[Floor, ...]:
        """The floors that links have come down to, if they are above the score."""
        utilization, score = self._utilization(point.worst_mbps), self.rank(point)
        return tuple(
            floor
            for floor in self.floors
            if score < floor.utilization <= utilization[self._links(floor)].max() * ROUNDING
        )

    def target(self, point: Point) -> tuple[TargetStatus | None, tuple[LinkUtilization, ...]]:
        """How the point stands to the target, and the links above it that are not at a floor."""
        if not (target := self._policy.target_utilization):
            return None, ()
        utilization = self._utilization(point.worst_mbps)
        is_above = utilization > target * CHECK_OVERLOAD
        if not is_above.any():
            return TargetStatus.MET, ()
        for floor in self.stuck(point):
            links = self._links(floor)
            is_above[links] &= utilization[links] < floor.utilization * (1 - NEAR)
        above = tuple(
            LinkUtilization(link=self._network.links[index].id, utilization=utilization[index])
            for index in np.argsort(-utilization, kind="stable").tolist()
            if is_above[index]
        )
        return TargetStatus.MISSED if above else TargetStatus.NEEDS_CAPACITY, above

    def _hottest_first(self, point: Point) -> Rates:
        return np.append(-np.sort(-self._utilization(point.worst_mbps)), 0.0)

    def _stuck_count(self, point: Point) -> int:
        """How many links are hotter than the score."""
        return int(np.count_nonzero(self._utilization(point.worst_mbps) > self.rank(point)))

    def _counted(self, mbps: Sequence[float]) -> Rates:
        """By link, its utilisation, or 0 if it is not above its floor."""
        utilization = self._utilization(mbps)
        return np.where(utilization > self.levels, utilization, 0.0)

    def _utilization(self, mbps: Sequence[float]) -> Rates:
        utilization: Rates = np.asarray(mbps) / self._capacity_mbps
        return utilization

    def _links(self, floor: Floor) -> list[int]:
        return [self._position[link] for link in floor.links]


def _fall(old: float, new: float) -> float:
    return 1 - new / old if old else -float(new > 0)
