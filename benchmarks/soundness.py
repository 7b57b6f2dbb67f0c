"""Every method against brute force on seeded small networks: `python -m benchmarks.soundness`.

It fails if a bound is above the optimum, or an `optimal` or `infeasible` is wrong.
"""

import argparse
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

from benchmarks.solvers import table
from tests.brute_force import optimum, small_problem
from tests.solvers.exact.checked_board import CheckedBoard
from uspr_core.domain.policy import Effort, Method
from uspr_core.domain.problem import Problem
from uspr_core.domain.solution import OPTIMAL_GAP, Status, status_of
from uspr_core.solvers.board import Solver
from uspr_core.solvers.exact.benders import solve_benders
from uspr_core.solvers.exact.direct import solve_dbm, solve_obm
from uspr_core.solvers.search.compilation import compile_kernels
from uspr_core.solvers.solve import solve

ROUNDING = 1e-9
SECONDS = 10.0
SEARCH_SECONDS = 0.5
"""The search alone often cannot close the gap, and then takes all the time that it is given."""


class Answer(NamedTuple):
    status: Status
    value: float | None
    lower_bound: float | None


def through_solve(method: Method, problem: Problem) -> Answer:
    solution = solve(
        problem, Effort(method=method, time_limit=SEARCH_SECONDS if method is Method.SEARCH else SECONDS)
    )
    return Answer(solution.status, solution.value, solution.lower_bound)


def alone(solver: Solver, problem: Problem) -> Answer:
    """Without the search, whose weights would hide a false proof."""
    board = CheckedBoard(problem, SECONDS).run(solver)
    if board.infeasible or not board.best:
        return Answer(Status.INFEASIBLE if board.infeasible else Status.UNKNOWN, None, board.bound)
    return Answer(status_of(board.gap), board.best.value, board.bound)


CONTESTANTS: dict[str, Callable[[Problem], Answer]] = {
    **{method.value: partial(through_solve, method) for method in Method},
    "obm-alone": partial(alone, solve_obm),
    "dbm-alone": partial(alone, solve_dbm),
    "benders-alone": partial(alone, solve_benders),
}


def fault(answer: Answer, best: float | None) -> str | None:
    """What is untrue in the answer, given the optimum."""
    if best is None:
        return None if answer.value is None else "weights where there are none"
    if answer.status is Status.INFEASIBLE:
        return "infeasible, and it is not"
    if (answer.lower_bound or 0) > best * (1 + ROUNDING):
        return "a bound above the optimum"
    if answer.value is not None and answer.value < best * (1 - ROUNDING):
        return "a value below the optimum"
    if answer.status is Status.OPTIMAL and (answer.value or 0) * (1 - OPTIMAL_GAP) > best:
        return "optimal, and it is not"
    return None


def trial(names: list[str], seed: int) -> list[str]:
    """Each contestant's status, or `wrong`."""
    problem = small_problem(seed)
    best, verdicts = optimum(problem), []
    for name in names:
        answer = CONTESTANTS[name](problem)
        if untrue := fault(answer, best):
            print(f"seed {seed}, {name}: {untrue}: {answer} against {best}", flush=True)
        verdicts.append("wrong" if untrue else answer.status.value)
    return verdicts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=300)
    parser.add_argument("--only", nargs="+", choices=CONTESTANTS, default=list(CONTESTANTS))
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    with ProcessPoolExecutor(options.processes, initializer=compile_kernels) as pool:
        trials = list(pool.map(partial(trial, options.only), range(options.seeds)))
    counts, verdicts = [Counter(column) for column in zip(*trials, strict=True)], [*Status, "wrong"]
    rows = (
        [name, *(count[verdict] for verdict in verdicts)]
        for name, count in zip(options.only, counts, strict=True)
    )
    print(table(["method", *verdicts], rows))
    raise SystemExit(any(count["wrong"] for count in counts))


if __name__ == "__main__":
    main()
