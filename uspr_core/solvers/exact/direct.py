"""The paper's models, built in Pyomo and handed to HiGHS."""

import math

import numpy as np
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler

from uspr_core.models import formulations
from uspr_core.models.family import Model
from uspr_core.models.instance import Instance, Ints
from uspr_core.solvers.board import Board
from uspr_core.solvers.exact.cutting import CuttingLoop
from uspr_core.solvers.exact.paths import Pair
from uspr_core.solvers.exact.program import ABSENT, Program


def solve_obm(instance: Instance, board: Board, stall_seconds: float = math.inf) -> None:
    """Returns early if the board's bound has not been raised for `stall_seconds`."""
    _solve(formulations.OBM, instance, board, "obm", stall_seconds)


def solve_dbm(instance: Instance, board: Board, stall_seconds: float = math.inf) -> None:
    _solve(formulations.DBM, instance, board, "dbm", stall_seconds)


def solve_dbm_benders(instance: Instance, board: Board) -> None:
    """DBM's decomposition: the master has flow conservation and capacity, and learns the rest from cuts."""
    _solve(formulations.DBM_MASTER, instance, board, "benders", math.inf)


def _solve(
    formulation: formulations.Formulation, instance: Instance, board: Board, method: str, stall_seconds: float
) -> None:
    """Even a complete model goes through the subproblems, because big-M times a tolerance can hide a tie."""
    if not instance.demands or instance.failures:
        return
    program, columns = to_program(formulations.build(formulation, instance), instance)
    CuttingLoop(instance, program, columns, board, method, stall_seconds).run()


def to_program(model: Model, instance: Instance) -> tuple[Program, dict[Pair, Ints]]:
    """The model in HiGHS, and the columns of each demand's route. Pyomo's own interfaces have no callbacks."""
    form = LinearStandardFormCompiler().write(model)
    program = Program()
    low = [-math.inf if variable.lb is None else variable.lb for variable in form.columns]
    high = [math.inf if variable.ub is None else variable.ub for variable in form.columns]
    columns = program.add_columns(np.ones(len(low)), low, high, form.c.toarray()[0])
    program.make_integer(columns[[variable.is_integer() for variable in form.columns]])
    matrix = form.A.tocoo()
    program.add_rows((matrix.row, matrix.col, matrix.data), high=form.rhs)
    place = {id(variable): column for column, variable in enumerate(form.columns)}
    routes = [np.array([place.get(id(use), ABSENT) for use in uses]) for _, uses in model.routes]
    if len(routes) < len(instance.demands):
        routes = [routes[instance.origins.index(origin)] for origin, _ in instance.demands]
    return program, dict(zip(instance.demands, routes, strict=True))
