"""The Python interface. docs/public.md says which arguments and fields later releases keep."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from uspr_core.domain.errors import InputError, UsprError
from uspr_core.domain.policy import Effort, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.solution import Solution
from uspr_core.domain.topology.network import Network
from uspr_core.domain.traffic import Traffic
from uspr_core.readers import inputs
from uspr_core.routing import check as checking
from uspr_core.routing.check import Findings
from uspr_core.solvers import solve as solving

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

AnyPath = str | PathLike[str]


def read_inputs(
    topology: AnyPath, traffic: AnyPath | Sequence[AnyPath] = (), routers: AnyPath | None = None
) -> tuple[Network, Traffic]:
    """Read a network and its traffic. Without traffic files, that inside the topology's file is used."""
    files = [traffic] if isinstance(traffic, str | PathLike) else traffic
    return inputs.read_inputs(
        Path(topology), [Path(file) for file in files], None if routers is None else Path(routers)
    )


def solve(problem: Problem, effort: Effort = solving.DEFAULT_EFFORT) -> Solution:
    """Find the best weights that the effort allows, for the demands times the policy's growth."""
    return solving.solve(_grown(problem), effort)


def check(problem: Problem, weights: Sequence[int]) -> Findings:
    """Route the demands times the policy's growth on the weights, and hold the outcome against the policy."""
    return checking.check(_grown(problem), weights)


def _grown(problem: Problem) -> Problem:
    """The problem as the rest of uspr takes it, with the growth in its demands already."""
    if (growth := problem.policy.growth) == 1:
        return problem
    return replace(problem, demands={pair: growth * mbps for pair, mbps in problem.demands.items()})
