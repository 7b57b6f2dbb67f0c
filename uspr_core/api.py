"""The Python interface. docs/public.md says which arguments and fields later releases keep."""

from uspr_core.domain.errors import InputError, UsprError
from uspr_core.domain.policy import Effort, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.solution import Solution
from uspr_core.readers.inputs import read_inputs
from uspr_core.routing.check import check
from uspr_core.solvers.solve import solve

__all__ = [
    "Effort",
    "InputError",
    "Policy",
    "Problem",
    "Solution",
    "UsprError",
    "check",
    "read_inputs",
    "solve",
]
