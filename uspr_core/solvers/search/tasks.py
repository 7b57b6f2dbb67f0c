"""Searches as tasks of an executor, which may be a cluster. A lost task costs only its own work."""

from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, Future

import numpy as np

from uspr_core.solvers.interface import Supervisor
from uspr_core.solvers.search.archive import Archive, Candidate

ROUNDS = 4
"""How many tasks follow each other in a search. Between them they learn what the others have found."""
TASK_SHARE = 0.8
"""The most of the time left that a task gets, so that its answer is back before the end."""

Candidates = tuple[Candidate, ...]


class Tasks:
    """Keeps one task running. `search` takes the archive as it then is, the seconds and a seed."""

    def __init__(
        self,
        executor: Executor,
        supervisor: Supervisor,
        search: Callable[[Candidates, float, int], Candidates],
    ) -> None:
        self._executor, self._supervisor, self._search = executor, supervisor, search
        self._task: Future[Candidates] | None = None
        self._longest, self._next_start = 0.0, np.inf

    def exchange(self, archive: Archive, rng: np.random.Generator) -> Candidates:
        """Return what the task has found if it has ended, or else start one if it is time. It never waits."""
        left = self._supervisor.seconds_left()
        self._longest = self._longest or left / ROUNDS
        try:
            if self._task and self._task.done():
                ended, self._task = self._task, None
                return ended.result()
            if not self._task and self._longest / 4 < left < self._next_start:
                seconds, seed = min(self._longest, TASK_SHARE * left), int(rng.integers(2**63))
                self._task = self._executor.submit(self._search, archive.candidates, seconds, seed)
        except (Exception, CancelledError) as loss:  # Each executor has its own ways to lose a task.
            self._supervisor.note(f"A search task was lost ({type(loss).__name__}). The others go on.")
            self._next_start = left - self._longest / 2
        return ()

    def cancel(self) -> None:
        if self._task:
            self._task.cancel()
