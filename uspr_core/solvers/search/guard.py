"""Keeps a search to harmless weights: no circuit failure, and no step of the rollout, goes too high.

Trying every failure at every move would be hundreds of times slower. So a run watches only the few that have
ruled out weights so far, and each record is then tried on all, those first. That is constraint generation.
The guard only steers: planning/harm.py decides, with the exact check, whether a plan is harmless.
"""

from collections.abc import Callable, Sequence
from copy import copy
from typing import Self

import numpy as np

from uspr_core.arrays.instance import Instance
from uspr_core.arrays.types import Ints
from uspr_core.domain.tolerances import SEARCH_OVERLOAD
from uspr_core.solvers.search.evaluator import SplitEvaluator, padded
from uspr_core.solvers.search.tuning import TUNING


class Guard:
    """Not thread-safe."""

    def __init__(
        self,
        instance: Instance,
        failures: Sequence[Ints],
        level: float,
        has_safe_rollout: Callable[[Ints], bool],
    ) -> None:
        self._evaluator, self._has_safe_rollout = SplitEvaluator(instance), has_safe_rollout
        self._failures = padded([np.zeros(0, np.int64), *failures])
        today = self._evaluator.peaks_until(instance.current, self._failures, np.inf)
        self.ceiling = max(level, float(today.max())) * SEARCH_OVERLOAD
        self.step_ceiling = max(level, float(today[0])) * SEARCH_OVERLOAD
        self._order = np.argsort(-today, kind="stable")
        self._binding: list[int] = []
        """The failures that have ruled out weights, the latest first."""

    def fork(self, has_safe_rollout: Callable[[Ints], bool]) -> Self:
        """A guard for another thread, which need not work out today's failures again."""
        other = copy(self)
        other._evaluator, other._has_safe_rollout = SplitEvaluator(self._evaluator.instance), has_safe_rollout
        return other

    def watched(self) -> list[tuple[int, ...]]:
        """The links of each failure that a run should watch."""
        rows = self._failures[sorted(self._binding[: TUNING.guarded_failures])]
        return [tuple(row[row >= 0].tolist()) for row in rows]

    def may_admit(self, weights: Ints) -> bool:
        """A quick test, on only the failures that have ruled out weights so far."""
        peaks = self._evaluator.peaks_until(weights, self._failures[[0, *self._binding]], self.ceiling)
        return bool(peaks[-1] <= self.ceiling)

    def admits(self, weights: Ints, may_watch: bool = True) -> bool:
        """If `may_watch`, runs go on to watch the failure that rules the weights out. That slows them."""
        if self._evaluator.peaks_until(weights, self._failures[:1], np.inf)[0] > self.step_ceiling:
            return False
        peaks = self._evaluator.peaks_until(weights, self._failures[self._order], self.ceiling)
        if peaks[-1] <= self.ceiling:
            self._order = self._order[np.argsort(-peaks, kind="stable")]
            return self._has_safe_rollout(weights)
        worst = int(self._order[len(peaks) - 1])
        self._order = np.append(worst, self._order[self._order != worst])
        if may_watch:
            self._binding = [worst, *(other for other in self._binding if other != worst)]
        return False
