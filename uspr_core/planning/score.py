"""The one figure that a plan lowers. It is fixed before the search.

The score is the utilisation of the hottest link that is above its own proven floor, under the planning
matrix. So a stub's link does not count, and hides no other link. It counts again if traffic is moved onto it.
With failures to survive, each link has two figures and two floors: with nothing failed, and at its highest.
With the objective residual, the score is the total load. With a target it is the excess (excess.py).
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from uspr_core.domain.decision import Excess, Floor, LinkUtilization, TargetStatus
from uspr_core.domain.policy import Objective, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.tolerances import CHECK_OVERLOAD
from uspr_core.routing.hops import Mask, Rates

NEAR = 0.005
"""A link within this share of its floor is at it."""

COOL_SHARE = 0.5
"""Of `safe_utilization`, or of 1 if that is less. Behind a stuck link, no link is lowered below this."""

WORTH_HARM = 0.05
"""Harm is accepted only if it lowers an overload by this share."""

ROUNDING = 1 + 1e-6

INTACT, HIGHEST = 0, 1


class Point(Protocol):
    """Some weights, with the loads that the search or the exact check has found for them."""

    @property
    def changes(self) -> int: ...
    @property
    def loads_mbps(self) -> Sequence[float]: ...
    @property
    def worst_mbps(self) -> Sequence[float]: ...
    @property
    def value(self) -> float: ...


def cool_level(policy: Policy) -> float:
    """The utilisation below which no floor matters."""
    return COOL_SHARE * min(1, policy.safe_utilization)


class Score:
    """Arrays have a column for each link, and two rows: its load with nothing failed, and its highest."""

    def __init__(self, problem: Problem, floors: Sequence[Floor], highest_level: float) -> None:
        """`highest_level` is today's peak, so that no link which is left out can raise that."""
        self._links, self._policy, cool = problem.network.links, problem.policy, cool_level(problem.policy)
        self._rows = problem.network.rows_by_id()
        self._capacity_mbps = np.array([link.capacity_mbps or np.inf for link in self._links])
        self._is_peak = self._policy.objective is Objective.PEAK
        highest_floor = max((floor.utilization for floor in floors if self._is_peak), default=0.0)
        self.enough = min(cool, highest_floor)
        """A lower score is no better."""
        self.floors = [floor for floor in floors if floor.utilization > cool * ROUNDING]
        self.levels = np.zeros((2, len(self._links)))
        """The utilisation up to which a link does not count."""
        for floor in self.floors:
            links, level = (
                self._positions(floor),
                min(highest_level, floor.utilization * (1 + NEAR)) * ROUNDING,
            )
            # A link that is stuck only in a failure still counts if it is too full with nothing failed.
            intact_level = min(level, self._policy.intact_level * CHECK_OVERLOAD) if floor.failure else level
            self.levels[:, links] = np.maximum(self.levels[:, links], [[intact_level], [level]])

    def of(self, point: Point) -> float:
        return float(self._counted(point).max()) if self._is_peak else sum(point.loads_mbps)

    def rank(self, point: Point) -> float:
        """The score, by which points are compared, but no lower than what is enough."""
        return max(self.enough, self.of(point))

    def is_enough(self, point: Point) -> bool:
        return self.of(point) <= self.enough * CHECK_OVERLOAD

    def gain(self, old: Point, new: Point) -> float:
        """The share by which the score falls, but no more than some link really does."""
        if not (self._is_peak and self.floors):
            return fall(self.rank(old), self.rank(new))
        return _real_fall(self._utilization(old), self._utilization(new), self.levels, self.enough)

    def lowered(self, old: Point, new: Point) -> tuple[float, float]:
        """The figure that the gain is measured on, before and after."""
        if not (self._is_peak and self.floors):
            return self.of(old), self.of(new)
        return _by_rank(self._utilization(old), self._utilization(new), self.levels, self.enough)

    def is_overloaded(self, point: Point) -> bool:
        """Whether a link that is not stuck is above `safe_utilization` with nothing failed."""
        return bool(self._counted(point)[INTACT].max() > self._policy.safe_utilization * CHECK_OVERLOAD)

    def relieves_overload(self, old: Point, new: Point) -> bool:
        """Whether the old point has an overload, and the new one lowers it by enough to be worth harm."""
        before, after = (self._utilization(point)[INTACT] for point in (old, new))
        return (
            self.is_overloaded(old)
            and _real_fall(before, after, self.levels[INTACT], 0.0) * ROUNDING >= WORTH_HARM
        )

    def counts(self, point: Point) -> Mask:
        """By link, whether its highest load is above its floor. A link without a floor always counts."""
        is_above: Mask = (self._counted(point)[HIGHEST] > 0) | (self.levels[HIGHEST] == 0)
        return is_above

    def hottest_link(self, point: Point) -> str | None:
        """The first link that sets the score, if one does."""
        counted = self._counted(point).max(axis=0)
        if not (self._is_peak and counted.any()):
            return None
        return self._links[int(np.argmax(counted * CHECK_OVERLOAD >= counted.max()))].id

    def stuck(self, point: Point) -> tuple[Floor, ...]:
        """The floors that links have come down to, if they are above the score."""
        return tuple(floor for floor in self.floors if self._is_peak and self._stuck_at(floor, point).any())

    def on_estimate(self, mbps: Rates, today: Point) -> float:
        """The score of the loads on another estimate of the traffic, over the links that count today."""
        if not self._is_peak:
            return float(mbps.sum())
        return float((mbps / self._capacity_mbps)[self.counts(today)].max(initial=0))

    def target(self, point: Point) -> tuple[TargetStatus | None, tuple[LinkUtilization, ...]]:
        """How the point stands to the target, which only an `ExcessScore` has."""
        return None, ()

    def excess(self, old: Point, new: Point) -> Excess | None:
        return None

    def _stuck_at(self, floor: Floor, point: Point) -> Mask:
        """Which figures are at this floor, and are left out of the score although they are above it."""
        utilization, is_its_own = self._utilization(point), np.zeros(self.levels.shape, np.bool_)
        is_its_own[HIGHEST if floor.failure else INTACT :, self._positions(floor)] = True
        is_at_floor = (
            np.abs(utilization - floor.utilization) <= (NEAR + 2 * (ROUNDING - 1)) * floor.utilization
        )
        is_stuck: Mask = (
            is_its_own & is_at_floor & (utilization <= self.levels) & (utilization > self.rank(point))
        )
        return is_stuck

    def _counted(self, point: Point) -> Rates:
        """The utilisations, with 0 where they are not above their floors."""
        utilization = self._utilization(point)
        return np.where(utilization > self.levels, utilization, 0.0)

    def _utilization(self, point: Point) -> Rates:
        utilization: Rates = np.array([point.loads_mbps, point.worst_mbps]) / self._capacity_mbps
        return utilization

    def _positions(self, floor: Floor) -> list[int]:
        return [row for link in floor.links for row in self._rows[link]]


def _real_fall(before: Rates, after: Rates, levels: Rates, enough: float) -> float:
    """The share by which the highest figure above its level falls, but no more than `_by_rank` shows."""
    scores = (float(each[each > levels].max(initial=enough)) for each in (before, after))
    return min(fall(*scores), fall(*(max(enough, one) for one in _by_rank(before, after, levels, enough))))


def _by_rank(before: Rates, after: Rates, levels: Rates, enough: float) -> tuple[float, float]:
    """The figures of one rank, before and after.

    A link that comes down to its floor leaves the score, which may then fall far although no link has. So the
    hottest figures are compared but for as many as were stuck, or as now are, whichever shows the greater
    fall.
    """
    ranks = (np.count_nonzero(each > each[each > levels].max(initial=enough)) for each in (before, after))
    old, new = (np.append(-np.sort(-each, axis=None), 0.0).tolist() for each in (before, after))
    pairs = ((old[rank], new[rank]) for rank in ranks)
    return max(pairs, key=lambda pair: fall(max(enough, pair[0]), max(enough, pair[1])))


def fall(old: float, new: float) -> float:
    """The share of the old figure by which the new one is lower."""
    return 1 - new / old if old else -float(new > 0)
