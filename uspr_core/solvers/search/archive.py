"""The best weights that the search has found, for each number of changes."""

import threading
from typing import NamedTuple

from uspr_core.models.instance import Ints

CLOSE = 1e-9
"""Values this close, relatively, are the same value summed in another order."""


class Find(NamedTuple):
    """Weights that the search holds acceptable. The exact check has not seen them."""

    weights: Ints
    value: float
    changes: int
    idle_ties: int


class Archive:
    """Shared by the threads of one solve. Each find is strictly better than all with fewer changes."""

    def __init__(self, finds: tuple[Find, ...] = ()) -> None:
        self._lock = threading.Lock()
        self.finds = finds
        self.additions = 0

    def best(self, max_changes: int | None = None) -> Find | None:
        allowed = (
            find for find in reversed(self.finds) if max_changes is None or find.changes <= max_changes
        )
        return next(allowed, None)

    def would_keep(self, find: Find) -> bool:
        rival = self.best(find.changes)
        return rival is None or find.value < rival.value * (1 - CLOSE)

    def add(self, find: Find) -> bool:
        with self._lock:
            if not self.would_keep(find):
                return False
            fewer = (other for other in self.finds if other.changes < find.changes)
            better = (other for other in self.finds if other.value < find.value * (1 - CLOSE))
            self.finds = (*fewer, find, *better)
            self.additions += 1
            return True
