"""What the tasks of an executor do in a search."""

import time
from concurrent.futures import Executor
from functools import partial

import numpy as np

from uspr_core.arrays.instance import Instance
from uspr_core.domain.policy import Paths
from uspr_core.solvers.interface import Supervisor
from uspr_core.solvers.search.allowance import Allowance, countdown
from uspr_core.solvers.search.archive import Archive, Candidate
from uspr_core.solvers.search.excess.goal import Goal
from uspr_core.solvers.search.excess.runs import ExcessSearcher
from uspr_core.solvers.search.restarts import Searcher
from uspr_core.solvers.search.tasks import Tasks
from uspr_core.solvers.search.warm_up import compile_excess_search, compile_search

POLL_SECONDS = 0.05


def search_remotely(executor: Executor, searcher: Searcher, supervisor: Supervisor) -> None:
    """Keep one task running for the searcher. Each starts from the archive as it then is."""
    tasks = Tasks(executor, supervisor, partial(_restarts, searcher.instance))
    while supervisor.seconds_left():
        for candidate in tasks.exchange(searcher.archive, searcher.rng):
            searcher.keep(candidate)
        time.sleep(POLL_SECONDS)
    tasks.cancel()


def search_for_target(
    instance: Instance, goal: Goal, known: tuple[Candidate, ...], seconds: float, seed: int
) -> tuple[Candidate, ...]:
    """A task of the search for a target. The guard sees its candidates once they are back."""
    compile_excess_search()
    archive = Archive(known)
    ExcessSearcher(
        instance, goal, archive, np.random.default_rng(seed), Allowance(countdown(seconds))
    ).search()
    return archive.candidates


def _restarts(
    instance: Instance, known: tuple[Candidate, ...], seconds: float, seed: int
) -> tuple[Candidate, ...]:
    for paths in {Paths.UNIQUE, Paths.SPLIT if instance.may_split else Paths.UNIQUE}:
        compile_search(paths)
    archive, supervisor = Archive(known), _Unsupervised(seconds)
    rng, allowance = np.random.default_rng(seed), Allowance(supervisor.seconds_left)
    Searcher(instance, supervisor, archive, rng, allowance).search()
    return archive.candidates


class _Unsupervised:
    """A task needs only the time. Its candidates go back in the archive, and are offered from there."""

    def __init__(self, seconds: float) -> None:
        self._seconds_left = countdown(seconds)

    def seconds_left(self) -> float:
        return self._seconds_left()

    def incumbent(self) -> None:
        return None

    def offer(self, *_: object) -> None:
        return None
