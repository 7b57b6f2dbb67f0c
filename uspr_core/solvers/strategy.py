"""Which solvers run, in which order, on which core.

One lane goes through the stages of the method, and every other lane searches throughout.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, cast

from uspr_core.domain.policy import Method
from uspr_core.models.instance import Instance
from uspr_core.models.sizes import model_sizes
from uspr_core.solvers.board import Board, Solver
from uspr_core.solvers.bounds.lagrangian import lagrangian
from uspr_core.solvers.bounds.obstacles import find_thin_cut
from uspr_core.solvers.exact.limits import obm_is_small
from uspr_core.solvers.isolation import run_isolated

Stage = tuple[Solver, float]
"""A solver, and the most seconds that it may take."""

WARM_START_SECONDS_PER_LINK = 0.01
OBM_STALL_SECONDS = 2.0

_EXACT = {
    Method.OBM: "uspr_core.solvers.exact.direct:solve_obm",
    Method.DBM: "uspr_core.solvers.exact.direct:solve_dbm",
    Method.BENDERS: "uspr_core.solvers.exact.benders:solve_benders",
}


def run_stages(method: Method, search: Solver, alone: bool, instance: Instance, board: Board) -> None:
    """`alone` means that no other lane is searching. The search gets whatever time the stages leave."""
    stages: dict[Method, Callable[..., Iterator[Stage]]] = {Method.AUTO: _auto, Method.SEARCH: _search_only}
    for solver, seconds in stages.get(method, partial(_exact, method))(search, alone, instance, board):
        # Every method starts with the search, which offers its first weights however short the time.
        solver(instance, cast(Board, _Until(board, seconds)))
        if not board.seconds_left():
            return
    search(instance, board)


def _warm_start_seconds(instance: Instance, board: Board) -> float:
    return min(WARM_START_SECONDS_PER_LINK * instance.link_count, 0.03 * board.seconds_left())


def _search_only(search: Solver, alone: bool, instance: Instance, board: Board) -> Iterator[Stage]:
    total = board.seconds_left()
    yield search, _warm_start_seconds(instance, board)
    yield find_thin_cut, 0.05 * total
    yield lagrangian, 0.05 * total


def _exact(method: Method, search: Solver, alone: bool, instance: Instance, board: Board) -> Iterator[Stage]:
    total = board.seconds_left()
    yield search, _warm_start_seconds(instance, board)
    yield find_thin_cut, 0.1 * total
    yield partial(run_isolated, _EXACT[method]), board.seconds_left() - min(5.0, 0.05 * total)
    yield lagrangian, total


def _auto(search: Solver, alone: bool, instance: Instance, board: Board) -> Iterator[Stage]:
    total = board.seconds_left()
    share = 0.35 if alone else 1.0
    yield search, 0.25 * total if alone else _warm_start_seconds(instance, board)
    yield find_thin_cut, 0.3 * share * total
    yield lagrangian, 0.5 * share * total
    variables, constraints = model_sizes(instance)["obm"]
    size = f"{variables:,} variables and {constraints:,} constraints"
    if obm_is_small(instance):
        board.note(f"OBM is small, with {size}: solving it directly.")
        yield partial(run_isolated, _EXACT[Method.OBM], stall_seconds=OBM_STALL_SECONDS), 0.3 * share * total
        board.note("OBM stalled: falling back to Benders.")
    elif instance.failures:
        board.note("OBM does not model failures: using Benders.")
    else:
        board.note(f"OBM is too large to solve directly, with {size}: using Benders.")
    yield partial(run_isolated, _EXACT[Method.BENDERS]), share * board.seconds_left()


class _Until:
    """A board whose time is up early."""

    def __init__(self, board: Board, seconds: float) -> None:
        self._board, self._deadline = board, time.monotonic() + seconds

    def seconds_left(self) -> float:
        return max(0.0, min(self._board.seconds_left(), self._deadline - time.monotonic()))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._board, name)
