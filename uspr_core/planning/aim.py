"""What a plan is to achieve, and which of the weights found achieves it with the fewest changes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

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

HOT_SHARE = 0.5
"""Behind a bottleneck, links are relieved only if one is above this share of `safe_utilization`."""

ABOUT_AS_HOT = 0.9
"""As a share of the peak."""

NEARLY_EVEN = 0.05
"""Links that miss a target under any weights give up a gain below this, so that others can meet it."""


@dataclass(frozen=True, eq=False)
class Aim:
    problem: Problem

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
        peak = self._peak_without(self.deployed, self.bottlenecks)
        return peak > self.problem.policy.safe_utilization * CHECK_OVERLOAD

    @cached_property
    def bottlenecks(self) -> tuple[Bottleneck, ...]:
        """The links that would hide others in the peak. They are left out of it, and get no hotter."""
        policy, peak, target = (
            self.problem.policy,
            self.deployed.value,
            self.problem.policy.target_utilization,
        )
        if policy.objective is Objective.RESIDUAL or policy.survive or self.need:
            return ()
        hot = target or HOT_SHARE * policy.safe_utilization
        even, uneven = dict[tuple[int, ...], Bottleneck](), dict[tuple[int, ...], Bottleneck]()

        def is_in_the_way(*cuts: Bottleneck) -> bool:
            return bool(target) or any(not self._gains(peak, cut.floor) for cut in cuts)

        def is_nearly_even(cut: Bottleneck) -> bool:
            least_gain = NEARLY_EVEN if target else policy.least_gain
            return not gains_enough(self._peak_without(self.deployed, even.values()), cut.floor, least_gain)

        for cut in cuts_of_hot_links(self.problem, self.deployed, hot * CHECK_OVERLOAD):
            if not (uneven or is_in_the_way(*even.values())) and self._gains(peak, cut.utilization):
                return ()
            # A link that is set aside takes no more traffic, and a hotter one may have no other relief.
            hottest = self._peak_without(self.deployed, (*even.values(), *uneven.values()))
            if not cut.is_cut and gains_enough(hottest, cut.floor, self.least_gain):
                continue
            if self.meets_target(cut.floor):
                continue
            if cut.floor > cut.utilization * (1 - NEAR):
                even[cut.links] = cut
            elif is_nearly_even(cut):
                uneven[cut.links] = cut
        # Links that could still be a little more even are given up only for another that misses the target
        # or, without one, is about as hot.
        both = (*even.values(), *uneven.values())
        rival = target or max(hot, ABOUT_AS_HOT * self._peak_without(self.deployed, even.values()))
        if uneven and self._peak_without(self.deployed, both) > rival * CHECK_OVERLOAD:
            return both
        is_wanted = target or self._peak_without(self.deployed, even.values()) > hot
        return tuple(even.values()) if is_wanted and is_in_the_way(*even.values()) else ()

    def figure(self, point: Findings) -> float:
        """What the plan is to lower: the policy's value, without the bottlenecks."""
        return self._peak_without(point, self.bottlenecks) if self.bottlenecks else point.value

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

    def _peak_without(self, point: Findings, cuts: Iterable[Bottleneck]) -> float:
        held = {link for cut in cuts for link in cut.links}
        pairs = enumerate(zip(self.problem.network.links, point.loads_mbps, strict=True))
        return max(
            (
                mbps / link.capacity_mbps
                for index, (link, mbps) in pairs
                if link.capacity_mbps and index not in held
            ),
            default=0.0,
        )


def gains_enough(old: float, new: float, least_gain: float) -> bool:
    return new < old * (1 - LOAD_TOLERANCE) and new <= old * (1 - least_gain + LOAD_TOLERANCE)
