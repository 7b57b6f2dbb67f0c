"""The Pareto front of value against number of changes: the best weights found for each number."""

import threading
from collections.abc import Iterable
from typing import NamedTuple, Self

from uspr_core.arrays.types import Ints
from uspr_core.domain.tolerances import LOAD_TOLERANCE


class Candidate(NamedTuple):
    """Weights that the search holds acceptable. The exact check has not seen them."""

    weights: Ints
    value: float
    changes: int
    idle_ties: int


class Repair(NamedTuple):
    """Removing the ties of a large network takes many runs, so each goes on from where the last ended."""

    weights: Ints
    fewest_violations: int
    stalls: int
    """The runs since one ended with so few."""


class Archive:
    """Shared by the threads of one solve. Each candidate is strictly better than all with fewer changes."""

    def __init__(self, candidates: tuple[Candidate, ...] = ()) -> None:
        self._lock = threading.Lock()
        self.candidates = candidates
        self.additions = 0
        self.repair: Repair | None = None

    @classmethod
    def of(cls, candidates: Iterable[Candidate]) -> Self:
        archive = cls()
        for candidate in candidates:
            archive.add(candidate)
        return archive

    def within(self, max_changes: int | None) -> list[Candidate]:
        return [one for one in self.candidates if max_changes is None or one.changes <= max_changes]

    def best(self, max_changes: int | None = None) -> Candidate | None:
        return next(reversed(self.within(max_changes)), None)

    def would_keep(self, candidate: Candidate) -> bool:
        known = self.best(candidate.changes)
        return known is None or candidate.value < known.value * (1 - LOAD_TOLERANCE)

    def note_repair(self, weights: Ints, violations: int) -> None:
        """Keep where a run ended, unless another has come nearer to breaking no rule."""
        with self._lock:
            old = self.repair
            if old is None or violations < old.fewest_violations:
                self.repair = Repair(weights, violations, 0)
            else:
                latest = weights if violations == old.fewest_violations else old.weights
                self.repair = old._replace(weights=latest, stalls=old.stalls + 1)

    def add(self, candidate: Candidate) -> bool:
        with self._lock:
            if not self.would_keep(candidate):
                return False
            fewer = (other for other in self.candidates if other.changes < candidate.changes)
            better = (
                other for other in self.candidates if other.value < candidate.value * (1 - LOAD_TOLERANCE)
            )
            self.candidates = (*fewer, candidate, *better)
            self.additions += 1
            return True
