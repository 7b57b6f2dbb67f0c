"""OBM's Benders decomposition: a master over trees, a flow subproblem and a weight subproblem.

The master is asked whether any routing has a value of at most some target. "No" proves that bound.
"Yes" comes with a routing, for which the subproblems return either weights or cuts.
"""

import math

import numpy as np

from uspr_core.domain.policy import Objective
from uspr_core.domain.solution import OPTIMAL_GAP
from uspr_core.models.instance import Instance
from uspr_core.solvers.board import Board
from uspr_core.solvers.exact.blocks import split_into_legs
from uspr_core.solvers.exact.bottlenecks import Bottleneck, bottlenecks
from uspr_core.solvers.exact.clauses.solver import ClauseSolver
from uspr_core.solvers.exact.flow_subproblem import value_of
from uspr_core.solvers.exact.outcome import Outcome
from uspr_core.solvers.exact.paths import Pair
from uspr_core.solvers.exact.subproblems import NO_ROUTING, judge
from uspr_core.solvers.exact.tree_master import TreeMaster

METHOD = "benders"
JUST_BELOW = 1 - OPTIMAL_GAP / 2
"""A routing must be this much better than the best known, or the gap is closed."""

MOST_PATH_VARIABLES = 600_000
BOTTLENECKS = 20
FIRST_PATIENCE = 10
SHARES = (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16)


def solve_benders(instance: Instance, board: Board) -> None:
    if not instance.demands or (instance.failures and board.incumbent()):
        return
    legs = split_into_legs(instance)
    if len(legs.demands) * legs.link_count > 3 * MOST_PATH_VARIABLES:
        board.note("too large")
        return
    Probes(legs, board, TreeMaster(legs, legs.demands, bottlenecks(legs, BOTTLENECKS))).run()


class Probes:
    """Tries targets between the bound and the incumbent, with ever more patience."""

    def __init__(self, instance: Instance, board: Board, master: TreeMaster) -> None:
        self._instance, self._board, self._master = instance, board, master
        self._proven, self._ceiling = 0.0, math.inf
        """The ceiling is the value of a routing that the subproblems did not refute."""
        self._solver: ClauseSolver | None = None

    def run(self) -> None:
        patience = FIRST_PATIENCE
        while self._board.seconds_left() and self._floor() < self._cutoff():
            if not self._descend(patience):
                patience *= 2

    def _floor(self) -> float:
        return 0.0 if self._instance.failures else max(self._proven, self._board.lower_bound())

    def _cutoff(self) -> float:
        incumbent = self._board.incumbent()
        if self._instance.failures:
            return math.inf if incumbent is None and self._ceiling == math.inf else 0.0
        return min(self._ceiling, incumbent.value if incumbent else math.inf) * JUST_BELOW

    def _descend(self, patience: int) -> bool:
        """Lower the target until it is refuted. What is learnt at one target holds at all lower ones."""
        target = self._cutoff()
        self._solver = solver = ClauseSolver(self._master.formula, self._master.room(target), self._solver)
        for share in SHARES:
            restarts = 0
            while restarts < patience or target == math.inf:
                floor, cutoff = self._floor(), self._cutoff()
                if not self._board.seconds_left() or floor >= cutoff:
                    return False
                if (wanted := cutoff if share == 1 else floor + share * (cutoff - floor)) < target:
                    target = wanted
                    solver.tighten(self._master.room(target))
                outcome = solver.step()
                if outcome is Outcome.INFEASIBLE:
                    self._prove(target)
                    return True
                if outcome is Outcome.SOLVED:
                    self._judge(solver, target)
                restarts += outcome is Outcome.UNDECIDED
        return False

    def _prove(self, target: float) -> None:
        self._proven = target
        if target == math.inf:
            self._ceiling = 0.0
            self._board.prove_infeasible(NO_ROUTING, METHOD)
        else:
            self._board.prove(target, METHOD)

    def _judge(self, solver: ClauseSolver, target: float) -> None:
        proposal = self._master.proposal(solver)
        conflicts = judge(self._instance, proposal, self._board, METHOD).conflicts
        for conflict in conflicts:
            solver.add_clause(self._master.add_cut(conflict))
        if not conflicts:
            self._ceiling = min(target, value_of(self._instance, proposal.routing))
