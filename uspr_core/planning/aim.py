"""What a plan is to achieve, and which of the weights found achieves it with the fewest changes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from uspr_core.arrays.types import Floats
from uspr_core.domain.policy import Objective
from uspr_core.domain.problem import Problem
from uspr_core.domain.tolerances import CHECK_OVERLOAD, LOAD_TOLERANCE
from uspr_core.domain.wording import counted
from uspr_core.planning.bottlenecks import Bottleneck, cuts_of_hot_links
from uspr_core.routing.check import Findings, check

NEARLY_ALL = 0.9
"""A policy that keeps less of the gain than this asks to have it in instalments."""

NEAR = 0.005
"""A figure within this share of the lowest possible counts as reaching it, for targets and bottlenecks."""

LARGE_PLAN = 100
"""Ordering more changes takes seconds, which are spent only if no smaller plan will do."""

HOT_SHARE, FULL_SHARE = 0.5, 0.9
"""Shares of `safe_utilization`, or of 1 if that is less. Behind a bottleneck, links are relieved only if one
is hot. A bridge that is full is a bottleneck even while other links are hotter."""

ABOUT_AS_HOT = 0.9
"""As a share of the peak."""

NEARLY_EVEN = 0.05
"""Links that miss a target under any weights give up a gain below this, so that others can meet it."""

MOST_FRUITLESS = 40
"""The search for bottlenecks ends once so many of the hottest links have turned out to be none."""


@dataclass(frozen=True, eq=False)
class Aim:
    problem: Problem
    reached: tuple[Bottleneck, ...] = ()
    """Further bottlenecks, which the search has shown that the hotter links can do without."""

    @cached_property
    def deployed(self) -> Findings:
        return check(self.problem, self.problem.current_weights)

    @cached_property
    def need(self) -> str | None:
        """Why the deployed weights must change whatever the gain, as the start of a sentence."""
        deployed = self.deployed
        if deployed.violations:
            more = f", and {len(deployed.violations) - 1:,} more" if deployed.violations[1:] else ""
            return f"The deployed weights break the policy ({deployed.violations[0]}{more})"
        if self.problem.policy.require_unique_paths and deployed.tied_demands:
            tied = counted(deployed.tied_demands, "demand")
            return f"The policy requires unique paths and the deployed weights split {tied} over ties"
        return None

    @property
    def least_gain(self) -> float:
        return NEAR if self.problem.policy.target_utilization else self.problem.policy.least_gain

    @property
    def is_overloaded(self) -> bool:
        """An overload that no plan can cure is no reason to accept harm."""
        peak = self.peak_without(self.deployed, self.bottlenecks)
        return peak > self.problem.policy.safe_utilization * CHECK_OVERLOAD

    @cached_property
    def bottlenecks(self) -> tuple[Bottleneck, ...]:
        """The links that would hide others in the peak. They are left out of it, and get no hotter."""
        return () if self.need else (*self.bottlenecks_under(self.deployed), *self.reached)

    @cached_property
    def reachable(self) -> tuple[Bottleneck, ...]:
        """The even cuts that stay in the peak only because a hotter link may need them."""
        cuts = () if self.need else self.bottlenecks_under(self.deployed, as_bridges=True)
        return tuple(cut for cut in cuts if _is_even(cut) and cut not in self.bottlenecks)

    def reached_by(self, point: Findings) -> tuple[Bottleneck, ...]:
        """Those that the weights leave no hotter, if they bring the figure down to one of them.

        No weights are below that one, so holding them all gives up nothing of the figure.
        """
        kept = tuple(cut for cut in self.reachable if self.holds(point, [cut]))
        return kept if any(self.is_down_to(self.figure(point), cut) for cut in kept) else ()

    def is_down_to(self, figure: float, cut: Bottleneck) -> bool:
        return figure * (1 - NEAR) <= cut.utilization

    def holding(self, reached: tuple[Bottleneck, ...]) -> "Aim":
        return replace(self, reached=reached) if reached else self

    def holds(self, point: Findings, cuts: Iterable[Bottleneck]) -> bool:
        """Whether the weights leave them no hotter."""
        utilization = self._utilization(point)
        return all(utilization[list(cut.links)].max() <= cut.utilization * CHECK_OVERLOAD for cut in cuts)

    def bottlenecks_under(self, point: Findings, as_bridges: bool = False) -> tuple[Bottleneck, ...]:
        """Those of a run that starts from these weights. If `as_bridges`, no cut relieves a hotter link."""
        policy, target = self.problem.policy, self.problem.policy.target_utilization
        if policy.objective is Objective.RESIDUAL or policy.survive:
            return ()
        level = min(1, policy.safe_utilization)
        hot, full = target or HOT_SHARE * level, FULL_SHARE * level
        stuck = self._stuck(point, hot, full, as_bridges)
        even = [cut for cut in stuck if _is_even(cut)]
        peak = self.peak_without(point, even)
        # Links that could still be a little more even are given up only for another that misses the target
        # or, without one, is about as hot.
        rival = target or max(hot, ABOUT_AS_HOT * peak)
        if len(even) < len(stuck) and self.peak_without(point, stuck) > rival * CHECK_OVERLOAD:
            return stuck
        even = [cut for cut in even if as_bridges or cut.is_bridge or not self._may_relieve(cut, peak)]
        are_in_the_way = any(cut.floor > full or not self._gains(point.value, cut.floor) for cut in even)
        return tuple(even) if target or (are_in_the_way and peak > hot) else ()

    def _stuck(self, point: Findings, hot: float, full: float, as_bridges: bool) -> tuple[Bottleneck, ...]:
        """From the hottest link down, those whose floor leaves the peak of the rest too little to gain."""
        policy, target = self.problem.policy, self.problem.policy.target_utilization
        least_gain = NEARLY_EVEN if target else policy.least_gain
        stuck, rest, fruitless = dict[tuple[int, ...], Bottleneck](), self._utilization(point), 0
        for cut in cuts_of_hot_links(self.problem, point, hot * CHECK_OVERLOAD):
            peak = float(rest.max())
            is_hotter_left = self._may_relieve(cut, peak)
            if fruitless == MOST_FRUITLESS or (
                is_hotter_left and not (target or stuck or cut.utilization > full)
            ):
                break
            if _is_even(cut):
                is_stuck = as_bridges or cut.is_bridge or not is_hotter_left
            else:
                is_stuck = not (
                    is_hotter_left or gains_enough(max(peak, cut.utilization), cut.floor, least_gain)
                )
            if is_stuck and not self.meets_target(cut.floor):
                stuck[cut.links], rest[list(cut.links)] = cut, 0
            else:
                fruitless += 1
        return tuple(stuck.values())

    def _may_relieve(self, cut: Bottleneck, peak: float) -> bool:
        """Whether a link at that peak could gain by moving traffic onto the cut, unless that is held."""
        return gains_enough(peak, cut.utilization, self.least_gain)

    def figure(self, point: Findings) -> float:
        """What the plan is to lower: the policy's value, without the bottlenecks."""
        return self.peak_without(point, self.bottlenecks) if self.bottlenecks else point.value

    def meets_target(self, figure: float) -> bool:
        target = self.problem.policy.target_utilization
        return target is not None and figure <= target * CHECK_OVERLOAD

    def is_worth_it(self, figure: float) -> bool:
        today = self.figure(self.deployed)
        return not self.meets_target(today) and (
            self.meets_target(figure) or gains_enough(today, figure, self.least_gain)
        )

    def standing(self, figures: Sequence[float]) -> tuple[bool, ...]:
        """How much a curve offers, to be compared with another's. The first entry is whether it is enough."""
        if not figures:
            return (False,)
        gains = self._gains(self.figure(self.deployed), figures[-1])
        is_enough = self.meets_target(figures[-1]) if self.problem.policy.target_utilization else gains
        return is_enough, gains, self.choice(figures) is not None

    def choice(self, figures: Sequence[float]) -> int | None:
        """The place of the point to propose, if any, on a curve along which changes rise and figures fall."""
        if not figures or not (self.need or self.is_worth_it(figures[-1])):
            return None
        good = (place for place, figure in enumerate(figures) if self._is_good_enough(figure, figures[-1]))
        return next(good, len(figures) - 1)

    def _is_good_enough(self, figure: float, best: float) -> bool:
        policy, today = self.problem.policy, self.figure(self.deployed)
        if self.meets_target(best):
            return self.meets_target(figure)
        if policy.target_utilization:
            return figure * (1 - NEAR) <= best and bool(self.need or self.is_worth_it(figure))
        if policy.max_changes is not None:
            return False
        # What is left over must not be worth a change, or tomorrow's run would propose one again.
        settles = not self._gains(figure, best)
        if not self._gains(today, best):
            return settles and (figure <= today or best > today)
        return (
            today - figure >= policy.gain_kept * (today - best)
            and self._gains(today, figure)
            and (settles or policy.gain_kept < NEARLY_ALL or not policy.least_gain)
        )

    def _gains(self, old: float, new: float) -> bool:
        return gains_enough(old, new, self.problem.policy.least_gain)

    def peak_without(self, point: Findings, cuts: Iterable[Bottleneck]) -> float:
        held = [link for cut in cuts for link in cut.links]
        return float(np.delete(self._utilization(point), held).max(initial=0))

    def _utilization(self, point: Findings) -> Floats:
        capacities = [link.capacity_mbps or np.inf for link in self.problem.network.links]
        return np.divide(point.loads_mbps, capacities)


def _is_even(cut: Bottleneck) -> bool:
    return cut.floor > cut.utilization * (1 - NEAR)


def gains_enough(old: float, new: float, least_gain: float) -> bool:
    return new < old * (1 - LOAD_TOLERANCE) and new <= old * (1 - least_gain + LOAD_TOLERANCE)
