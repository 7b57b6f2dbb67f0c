"""Solve a program for paths, put them to the subproblems, add their cuts, and solve again."""

import math
import time
from dataclasses import dataclass, field

import numpy as np

from uspr_core.models.instance import Floats, Instance, Ints
from uspr_core.solvers.board import Board
from uspr_core.solvers.exact.flow_subproblem import flow_conflicts, value_of
from uspr_core.solvers.exact.paths import Conflict, Pair, Routing, path_within, shortest_routing
from uspr_core.solvers.exact.program import ABSENT, Outcome, Program
from uspr_core.solvers.exact.weight_subproblem import Verdict, find_weights

MIP_GAP = 1e-5
"""Well inside the gap that counts as optimal."""

BOUND_MARGIN = 1e-6
"""The share that is taken off each of HiGHS's bounds, for its tolerances."""

NO_ROUTING = "no weights within the policy give every demand one shortest path that the links can carry"


def judge(instance: Instance, routing: Routing, board: Board, method: str) -> Verdict:
    """Both subproblems. Weights that come of them go to the board."""
    if conflicts := flow_conflicts(instance, routing):
        return Verdict(conflicts=tuple(conflicts))
    verdict = find_weights(instance, routing, board.seconds_left())
    if verdict.weights is not None:
        board.offer(verdict.weights, value_of(instance, routing), method)
    return verdict


@dataclass
class CuttingLoop:
    """The program must relax the instance, count in its `value_unit`, and have 0/1 columns for the paths."""

    instance: Instance
    program: Program
    columns: dict[Pair, Ints]
    """By demand and link. The demands of an origin share their columns where the program has trees."""
    board: Board
    method: str
    stall_seconds: float = math.inf
    """Give up when the bound has not risen for this long."""

    _bound: float = 0.0
    _risen_at: float = field(default_factory=time.monotonic)
    _judged: dict[tuple[object, ...], Verdict] = field(default_factory=dict)
    _cuts: set[Conflict] = field(default_factory=set)

    def run(self) -> None:
        self.program.set(mip_rel_gap=MIP_GAP, mip_abs_gap=0.0)
        while self._goes_on(self._bound):
            self._warm_start()
            with self.program.watched(self._goes_on, self._judge):
                outcome = self.program.solve(self.board.seconds_left())
            if outcome is Outcome.INFEASIBLE and self.board.incumbent() is None:
                self.board.prove_infeasible(NO_ROUTING, self.method)
            if outcome is not Outcome.SOLVED:
                return
            self._goes_on(self.program.bound())
            if not self._judge(self.program.values()).conflicts or not self._add_cuts():
                return

    def _goes_on(self, bound: float) -> bool:
        if self._bound < bound < math.inf:
            proven = bound * self.instance.value_unit * (1 - BOUND_MARGIN)
            if proven > self.board.lower_bound():
                self._risen_at = time.monotonic()
            self._bound = bound
            self.board.prove(proven, self.method)
        return self.board.seconds_left() > 0 and time.monotonic() - self._risen_at < self.stall_seconds

    def _warm_start(self) -> None:
        if incumbent := self.board.incumbent():
            paths = shortest_routing(self.instance, incumbent.weights)
            taken = np.concatenate([self.columns[demand][list(path)] for demand, path in paths.items()])
            columns = np.setdiff1d(list(self.columns.values()), ABSENT)
            self.program.start_from(columns, np.isin(columns, taken).astype(float))

    def _judge(self, values: Floats) -> Verdict:
        routing: Routing = {}
        for demand, columns in self.columns.items():
            if (path := path_within(self.instance, values[columns] > 0.5, demand)) is None:
                return Verdict()
            routing[demand] = path
        if (key := tuple(routing.values())) not in self._judged:
            self._judged[key] = judge(self.instance, routing, self.board, self.method)
        return self._judged[key]

    def _add_cuts(self) -> bool:
        found = {conflict for verdict in self._judged.values() for conflict in verdict.conflicts} - self._cuts
        for conflict in found:
            cut = sorted({self.columns[demand][link] for demand, links in conflict for link in links})
            self.program.add_rows((0, np.array(cut, dtype=np.int64), 1), high=len(cut) - 1)
        self._cuts |= found
        return bool(found)
