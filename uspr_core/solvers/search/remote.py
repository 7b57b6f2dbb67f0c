"""Search restarts as tasks of an executor, which may be a cluster. A lost task costs only its own work."""

import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor

import numpy as np

from uspr_core.models.instance import Instance
from uspr_core.solvers.board import Board
from uspr_core.solvers.search.archive import Archive, Find
from uspr_core.solvers.search.compilation import compile_kernels
from uspr_core.solvers.search.restarts import post, search

ROUNDS = 4
POLL_SECONDS = 0.05


def search_remotely(
    executor: Executor, instance: Instance, board: Board, archive: Archive, rng: np.random.Generator
) -> None:
    """Keep one task running. Each starts from the archive as it then is."""
    longest = board.seconds_left() / ROUNDS
    while board.seconds_left() > longest / 4:
        seconds = min(longest, 0.8 * board.seconds_left())
        try:
            task = executor.submit(_restarts, instance, archive.finds, seconds, int(rng.integers(2**63)))
            while board.seconds_left() and not task.done():
                time.sleep(POLL_SECONDS)
            if not task.done():
                task.cancel()
                return
            finds = task.result()
        except (Exception, CancelledError) as loss:  # Each executor has its own ways to lose a task.
            board.note(f"A search task was lost ({type(loss).__name__}). The others go on.")
            _wait(board.seconds_left, longest / 2)
        else:
            for find in finds:
                post(instance, board, archive, find)


def _wait(seconds_left: Callable[[], float], seconds: float) -> None:
    until = max(0.0, seconds_left() - seconds)
    while seconds_left() > until:
        time.sleep(POLL_SECONDS)


def _restarts(instance: Instance, known: tuple[Find, ...], seconds: float, seed: int) -> tuple[Find, ...]:
    compile_kernels(with_benders=False)
    archive = Archive(known)
    search(instance, _Clock(seconds), archive, np.random.default_rng(seed))
    return archive.finds


class _Clock:
    """All that a task needs of a board: its finds go back in the archive."""

    def __init__(self, seconds: float) -> None:
        self._deadline = time.monotonic() + seconds

    def seconds_left(self) -> float:
        return max(0.0, self._deadline - time.monotonic())

    def incumbent(self) -> None:
        return None

    def offer(self, *_: object) -> None:
        return None
