"""OBM's Benders decomposition."""

from uspr_core.models import formulations
from uspr_core.models.instance import Instance
from uspr_core.solvers.board import Board


def solve_benders(instance: Instance, board: Board) -> None:
    from uspr_core.solvers.exact.direct import _solve

    if instance.link_count * instance.router_count < 20_000:
        _solve(formulations.ROBM, instance, board, "benders", float("inf"))
