"""Turns the weights that a search found into those that a person would have typed, at no loss.

Changes that gain nothing are put back. Each other weight is drawn as near to its old value as the gain
and the guard allow, and then goes to the roundest number close to that at which one unit more or less changes
no route, or else none that has traffic. Weights that tie on purpose have no such room, and are drawn towards
their old values in pairs.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np

from uspr_core.arrays.types import Ints
from uspr_core.domain.tolerances import LOAD_TOLERANCE
from uspr_core.solvers.search.evaluator import SplitEvaluator
from uspr_core.solvers.search.excess.landscape import ExcessEvaluator
from uspr_core.solvers.search.guard import Guard

ROUND_UNITS = [digit * 10**power for power in range(7, -1, -1) for digit in (5, 1)]
LEAST_ROOM, ROOM_OF_CHANGE, ROOM_OF_WEIGHT = 4, 0.5, 0.1
"""For a round number, a weight goes further by this, or by these shares of its change or of itself."""
ROUNDS = 3
"""Moving one weight can give another room, or take it away."""
MOST_PAIRED = 24
QUICK_RETRIES = 4


def tidy(evaluator: SplitEvaluator, weights: Ints, guard: Guard | None, is_late: Callable[[], bool]) -> Ints:
    """Weights that keep the rules, are no worse, and pass the guard if these did."""
    tidier = _Tidier(evaluator, weights, is_late)
    tidier.safely(tidier.prune, guard)
    for _ in range(ROUNDS):
        before = tidier.weights
        if is_late():
            break
        tidier.safely(tidier.round_off, guard)
        tidier.safely(tidier.prune, guard)
        if np.array_equal(before, tidier.weights):
            break
    return tidier.weights


class _Tidier:
    def __init__(self, evaluator: SplitEvaluator, weights: Ints, is_late: Callable[[], bool]) -> None:
        self.weights, self._evaluator, self._is_late = weights, evaluator, is_late
        self._instance, self._limit = evaluator.instance, evaluator.value(weights) * (1 + LOAD_TOLERANCE / 10)
        self._admits: Callable[[Ints], bool] | None = None
        self._is_slow = False

    def safely(self, work: Callable[[], None], guard: Guard | None) -> None:
        """The guard is slow, so it first sees only the outcome. If it objects, the work is done again.

        Each move then gets the quick test if that would have caught the fault, and otherwise the whole one.
        """
        before, self._admits, self._is_slow, retries = self.weights, None, False, 0
        work()
        while guard and not self._is_slow and self.weights is not before and not guard.admits(self.weights):
            self._is_slow, retries = retries == QUICK_RETRIES or guard.may_admit(self.weights), retries + 1
            self.weights, self._admits = before, guard.admits if self._is_slow else guard.may_admit
            work()

    def prune(self) -> None:
        """Put changes back, until none can be. A symmetric circuit may have had two weights to go back to."""
        before, is_small = None, len(self._changed()) <= MOST_PAIRED
        count = self._instance.changes
        is_slow = self._is_slow or isinstance(self._evaluator, ExcessEvaluator)
        while before is not self.weights and (before is None or is_small or not self._is_late()):
            before = self.weights
            for link in np.flatnonzero(before != self._instance.current).tolist():
                back = self._with({link: self._instance.current[link]})
                is_fewer = back is not None and count(back) < count(self.weights)
                if is_fewer and (is_small or not (is_slow and self._is_late())):
                    self._take(back)

    def round_off(self) -> None:
        for link in self._changed():
            if not self._is_late():
                self._place(link, {})
        pinned = [
            link for link in self._changed() if not self._has_margin(self.weights, link, self._evaluator)
        ]
        for first, second in combinations(pinned if len(pinned) <= MOST_PAIRED else [], 2):
            for sign in (1, -1):
                is_nearer = sign * self._away(first) * self._away(second) > 0
                if is_nearer and not self._is_late() and self._are_tied(first, second, sign):
                    self._place(first, {second: sign})

    def _changed(self) -> list[int]:
        """One link of each symmetric circuit stands for both."""
        changed, twin = np.flatnonzero(self.weights != self._instance.current).tolist(), self._instance.twin
        return [link for link in changed if twin[link] not in changed or link < twin[link]]

    def _away(self, link: int) -> int:
        return int(np.sign(self.weights[link] - self._instance.current[link]))

    def _with(self, settings: dict[int, int], base: Ints | None = None) -> Ints | None:
        """None if a weight is out of its range."""
        instance, weights = self._instance, (self.weights if base is None else base).copy()
        for link, weight in settings.items():
            if not instance.low[link] <= weight <= instance.high[link]:
                return None
            weights[[link, link if instance.twin[link] < 0 else instance.twin[link]]] = weight
        return weights

    def _is_as_good(self, weights: Ints | None) -> bool:
        if weights is None or self._instance.changes(weights) > self._instance.changes(self.weights):
            return False
        return self._evaluator.keeps_rules(weights) and self._evaluator.value(weights) <= self._limit

    def _may_take(self, weights: Ints | None) -> bool:
        if weights is None or not self._is_as_good(weights):
            return False
        return not self._admits or np.array_equal(weights, self.weights) or self._admits(weights)

    def _take(self, weights: Ints | None) -> bool:
        if weights is None or not self._may_take(weights):
            return False
        if not np.array_equal(weights, self.weights):
            self.weights = weights
        return True

    @cached_property
    def _watchers(self) -> list[SplitEvaluator]:
        """One whose traffic takes every route, unless the real traffic does, and then the real traffic's."""
        pairs, lans = ~self._instance.is_phantom, self._instance.lan_count
        pairs[:lans] = pairs[:, :lans] = False
        if self._instance.demand[pairs].all():
            return [self._evaluator]
        return [
            SplitEvaluator(replace(self._instance, demand=pairs.astype(float), highest_demand=None)),
            self._evaluator,
        ]

    def _has_margin(self, weights: Ints | None, link: int, watcher: SplitEvaluator) -> bool:
        return weights is not None and all(
            _moves_no_traffic(watcher, weights, self._with({link: weights[link] + step}, weights))
            for step in (-1, 1)
        )

    def _are_tied(self, first: int, second: int, sign: int) -> bool:
        step = -self._away(first)
        nearer = self._with({first: self.weights[first] + step, second: self.weights[second] + sign * step})
        return nearer is not None and _moves_no_traffic(self._evaluator, self.weights, nearer)

    def _place(self, link: int, followers: dict[int, int]) -> None:
        """Choose the link's weight. A follower moves with it, in the direction of its sign."""
        start, old, now = self.weights, int(self._instance.current[link]), int(self.weights[link])

        def at(weight: int) -> Ints | None:
            moved = {other: start[other] + sign * (weight - now) for other, sign in followers.items()}
            return self._with({link: weight, **moved}, start)

        def choices(is_good: Callable[[Ints | None], bool]) -> Iterator[Ints | None]:
            """The best first, from the nearest weight that passes the test."""
            good, bad = now, old
            for other in followers:  # It must not pass its own old weight.
                reach = min(abs(now - old), abs(int(start[other] - self._instance.current[other])) + 1)
                bad = now - self._away(link) * reach
            while abs(good - bad) > 1:
                middle = (good + bad) // 2
                good, bad = (middle, bad) if is_good(at(middle)) else (good, middle)
            options = [*_numbers_from(good, old), now]
            for watcher in () if followers else self._watchers:
                for weights in filter(self._is_as_good, map(at, options)):
                    if self._has_margin(weights, link, watcher):
                        yield weights
            yield from filter(self._is_as_good, map(at, options))

        # The guard is slow, so it joins in the bisection only where it refuses what the gain alone allows.
        if not self._take(next(choices(self._is_as_good), start)):
            any(map(self._take, choices(lambda weights: not self._is_late() and self._may_take(weights))))


def _moves_no_traffic(evaluator: SplitEvaluator, weights: Ints, other: Ints | None) -> bool:
    return other is None or np.array_equal(evaluator.loads(weights), evaluator.loads(other))


def _numbers_from(nearest: int, old: int) -> Iterator[int]:
    """Weights from the nearest that will do outwards, the roundest first, and then some further away."""
    away = 1 if nearest > old else -1
    room = max(LEAST_ROOM, ROOM_OF_CHANGE * min(abs(nearest - old), nearest), ROOM_OF_WEIGHT * nearest)
    found: dict[int, None] = {}
    for reach in (room, 4 * room):
        for unit in ROUND_UNITS:
            first = -(-nearest // unit) * unit if away > 0 else nearest // unit * unit
            steps = (first + away * unit * count for count in range(LEAST_ROOM + 1 if unit == 1 else 2))
            found |= dict.fromkeys(
                weight for weight in steps if abs(weight - nearest) <= reach and weight > 0
            )
    return iter(found)
