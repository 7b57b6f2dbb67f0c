"""The score of a plan that has a target: the excess, or what a tariff makes of it.

A target is a statement about real loads, so each link is taken at its worst over the window's hours and the
failures of `survive`. The excess is the utilisation above the target, summed over the links. A link that no
metrics relieve adds a constant, and hides no other link.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from uspr_core.domain.decision import Excess, Floor, LinkUtilization, TargetStatus
from uspr_core.domain.problem import Problem
from uspr_core.domain.tariff import Tariff
from uspr_core.domain.tolerances import CHECK_OVERLOAD
from uspr_core.domain.topology.failures import single_failures
from uspr_core.domain.topology.network import Weights
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.score import INTACT, NEAR, ROUNDING, Point, Score, fall
from uspr_core.planning.target_floors import target_floors
from uspr_core.routing.check import Findings
from uspr_core.routing.failures import Sweep, sweep
from uspr_core.routing.hops import Rates

MAX_PROOFS = 50

WORTH_A_CHANGE = 0.005
"""The least excess that each changed metric must remove, unless the plan removes all."""


class ExcessScore(Score):
    """An overload with nothing failed, which can excuse harm, is still measured on the planning matrix.

    That matrix never occurs. So a link that no hour overloads today counts only if it is filled further.
    """

    def __init__(
        self,
        problem: Problem,
        floors: Sequence[Floor],
        today: Findings,
        hours: Traffic,
        tariff: Tariff | None,
    ) -> None:
        super().__init__(problem, floors, today.peak_utilization)
        assert problem.policy.target_utilization
        self._problem, self._hours, self._target = problem, hours, problem.policy.target_utilization
        self._failures = single_failures(problem.network, problem.policy.survive)
        self._excess = Tariff.of_excess(problem.network, self._target)
        self.tariff, self.enough = tariff or self._excess, 0.0
        capacity_mbps = np.array([link.capacity_mbps for link in self._links])
        self.cost_per_change = WORTH_A_CHANGE * self.tariff.unit_cost(capacity_mbps)
        self._worst_mbps: dict[Weights, Rates] = {today.weights: self._today.worst_mbps.max(axis=0)}
        safe_mbps = problem.policy.safe_utilization * CHECK_OVERLOAD * capacity_mbps
        is_safe = self._today.intact_mbps.max(axis=0) <= safe_mbps
        own_level = np.where(is_safe, self._utilization(today)[INTACT] * ROUNDING, 0)
        self.levels[INTACT] = np.maximum(self.levels[INTACT], own_level)

    def of(self, point: Point) -> float:
        """The search's points have their own figure. Checked weights get the exact router's."""
        return (
            self.tariff.cost(self._hourly_worst_mbps(point)) if isinstance(point, Findings) else point.value
        )

    def excess(self, old: Point, new: Point) -> Excess | None:
        before, after = map(self._hourly_worst_mbps, (old, new))
        return Excess(
            deployed_sum=self._excess.cost(before),
            sum=self._excess.cost(after),
            deployed_links=len(self.links_above(old)),
            links=len(self.links_above(new)),
            deployed_peak=(before / self._capacity_mbps).max(),
            peak=(after / self._capacity_mbps).max(),
            relieves_overload=self.relieves_overload(old, new),
            proofs=self._proofs[:MAX_PROOFS] if self._excess.cost(after) else (),
        )

    def links_above(self, point: Point) -> list[LinkUtilization]:
        """Those above the target, the hottest first."""
        mbps = self._hourly_worst_mbps(point)
        utilization, is_above = (
            mbps / self._capacity_mbps,
            self._excess.price * self._excess.paid_mbps(mbps) > 0,
        )
        return [
            LinkUtilization(link=self._links[index].id, utilization=utilization[index])
            for index in np.argsort(-utilization, kind="stable").tolist()
            if is_above[index]
        ]

    def is_enough(self, point: Point) -> bool:
        return not self.of(point)

    def gain(self, old: Point, new: Point) -> float:
        return fall(*self.lowered(old, new))

    def lowered(self, old: Point, new: Point) -> tuple[float, float]:
        return self.of(old), self.of(new)

    def on_matrices(self, weights: Weights, matrices: Traffic) -> list[float]:
        """The score that each matrix would give in place of the hours."""
        found = sweep(self._problem.network, weights, matrices, self._failures)
        return [self.tariff.cost(mbps) for mbps in found.worst_mbps]

    def hottest_link(self, point: Point) -> str | None:
        return next((one.link for one in self.target(point)[1]), None)

    def stuck(self, point: Point) -> tuple[Floor, ...]:
        """The floors above the target whose links have all come down to them."""
        utilization = self._hourly_worst_mbps(point) / self._capacity_mbps
        return tuple(
            floor
            for floor in (self._proofs if self.links_above(point) else ())
            if utilization[self._positions(floor)].max() <= floor.utilization * (1 + NEAR) * ROUNDING
        )

    def target(self, point: Point) -> tuple[TargetStatus | None, tuple[LinkUtilization, ...]]:
        """How the point stands to the target, and the links above it that are not stuck."""
        if not (above := self.links_above(point)):
            return TargetStatus.MET, ()
        floors = [(floor.links, floor.utilization * (1 - NEAR) / ROUNDING) for floor in self.stuck(point)]
        movable = tuple(
            one
            for one in above
            if not any(one.link in links and one.utilization >= low for links, low in floors)
        )
        return TargetStatus.MISSED if movable else TargetStatus.STUCK, movable

    @cached_property
    def _proofs(self) -> list[Floor]:
        """The floors above the target, each of which shows that no metrics meet it, the highest first."""
        if self.tariff is not self._excess:  # More capacity is about to be bought.
            return []
        return target_floors(self._problem, self._hours, self._today, self._failures)

    @cached_property
    def _today(self) -> Sweep:
        return sweep(self._problem.network, self._problem.current_weights, self._hours, self._failures)

    def _hourly_worst_mbps(self, point: Point) -> Rates:
        assert isinstance(point, Findings)
        if point.weights not in self._worst_mbps:
            found = sweep(self._problem.network, point.weights, self._hours, self._failures)
            self._worst_mbps[point.weights] = found.worst_mbps.max(axis=0)
        return self._worst_mbps[point.weights]
