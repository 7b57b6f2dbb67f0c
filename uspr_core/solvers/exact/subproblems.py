"""Where every master's proposals are judged."""

from uspr_core.models.instance import Instance
from uspr_core.solvers.board import Board
from uspr_core.solvers.exact.flow_subproblem import flow_conflicts, value_of
from uspr_core.solvers.exact.paths import Proposal
from uspr_core.solvers.exact.weight_subproblem import Verdict, find_weights

NO_ROUTING = "No weights within the policy give every demand one shortest path that the links can carry."


def judge(instance: Instance, proposal: Proposal, board: Board, method: str) -> Verdict:
    """The flow subproblem and then the weight subproblem. Weights for all the demands go to the board."""
    if conflicts := flow_conflicts(instance, proposal.routing):
        return Verdict(conflicts=tuple(conflicts))
    verdict = find_weights(instance, proposal, board.seconds_left())
    if verdict.weights is not None and len(proposal.routing) == len(instance.demands):
        board.offer(verdict.weights, value_of(instance, proposal.routing), method)
    return verdict
