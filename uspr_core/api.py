"""The Python interface. docs/public.md says which arguments and fields later releases keep."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pydantic import BaseModel

from uspr_core.domain.capacity import CapacityPlan, Outlook
from uspr_core.domain.errors import InputError, UsprError
from uspr_core.domain.plan import Plan
from uspr_core.domain.policy import Effort, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.solution import Solution
from uspr_core.domain.topology.elements import Element
from uspr_core.domain.topology.network import Network
from uspr_core.domain.traffic import Traffic
from uspr_core.domain.what_if import WhatIf
from uspr_core.pipeline import optimise
from uspr_core.pipeline.everyday import capacity as purchases
from uspr_core.pipeline.everyday import simulation, worst_cases
from uspr_core.pipeline.everyday.simulation import Simulation
from uspr_core.pipeline.everyday.worst_cases import WorstCases
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.settings import Settings
from uspr_core.readers import inputs
from uspr_core.readers.options import ReadOptions
from uspr_core.routing import check as checking
from uspr_core.routing.check import Findings
from uspr_core.solvers import solve as solving

__all__ = [
    "CapacityPlan",
    "Effort",
    "Files",
    "InputError",
    "Plan",
    "Policy",
    "Problem",
    "Simulation",
    "Solution",
    "UsprError",
    "WorstCases",
    "capacity",
    "check",
    "failures",
    "plan",
    "read_inputs",
    "rows",
    "simulate",
    "solve",
]

AnyPath = str | PathLike[str]
AnyPaths = AnyPath | Sequence[AnyPath]


class Files:
    """A network in files. They are read once, as `uspr ingest` reads them, with these reading options.

    It keeps them in a temporary store of its own, which goes when it does. What the readers remark is logged.
    """

    name = "files"

    def __init__(
        self,
        topology: AnyPaths,
        traffic: AnyPaths = (),
        *,
        routers: AnyPath | None = None,
        counters: AnyPaths = (),
        policy: AnyPath | None = None,
        **reading: Any,
    ) -> None:
        ReadOptions().overridden(**reading)
        self._folder = TemporaryDirectory(prefix="uspr-")
        self._settings = Settings(Path(self._folder.name))
        ingest(
            self._settings,
            self.name,
            topology=_paths(topology),
            routers=None if routers is None else Path(routers),
            traffic=_paths(traffic),
            counters=_paths(counters),
            policy=None if policy is None else Path(policy),
            options=reading,
            notify=logging.getLogger("uspr").warning,
        )


def simulate(
    network: str | Files,
    *,
    plan: str | None = None,
    link: str | None = None,
    path: tuple[str, str] | None = None,
    **what_if: Any,
) -> Simulation:
    """The loads in a what-if, as `uspr simulate` gives them. A string is the name of a stored network."""
    return simulation.simulate(*_stored(network), plan=plan, link=link, path=path, **what_if)


def failures(
    network: str | Files,
    *,
    plan: str | None = None,
    survive: Sequence[str] | None = None,
    target_utilization: float | None = None,
    without: Sequence[str] | None = None,
    **what_if: Any,
) -> WorstCases:
    """Each link's highest load in any hour and any single failure, as `uspr failures` gives it."""
    return worst_cases.failures(
        *_stored(network),
        plan=plan,
        survive=survive,
        target_utilization=target_utilization,
        without=without,
        **what_if,
    )


def capacity(
    network: str | Files, *, effort: Effort = solving.DEFAULT_EFFORT, **options: Any
) -> CapacityPlan:
    """What to buy, and when. The options are those of `uspr capacity`."""
    outlook = Outlook().overridden(**{name: options.pop(name, None) for name in Outlook.model_fields})
    if unknown := sorted(options.keys() - purchases.OVERRIDES):
        raise InputError.of(f"capacity has no option {unknown[0]!r}", "Give the others in the policy's file")
    return purchases.capacity(*_stored(network), options, outlook, effort)


def plan(network: str | Files, *, effort: Effort = solving.DEFAULT_EFFORT, **options: Any) -> Plan:
    """The plan of `uspr run --trial`. The options are those of a what-if, and fields of the policy."""
    names = WhatIf.model_fields.keys() - {
        "growth"
    }  # The policy has that too, and the plan names its overrides.
    what_if = WhatIf().overridden(**{name: options.pop(name, None) for name in names})
    return optimise.try_plan(*_stored(network), options, what_if, effort)


def rows(entries: Iterable[BaseModel]) -> list[dict[str, Any]]:
    """Any list of a result, such as its `links`, as `pandas.DataFrame` takes it.

    A failure becomes the name that `fail` takes.
    """
    return [
        {name: cell.full_name if isinstance(cell, Element) else cell for name, cell in entry}
        for entry in entries
    ]


def read_inputs(
    topology: AnyPath, traffic: AnyPaths = (), routers: AnyPath | None = None, **reading: Any
) -> tuple[Network, Traffic]:
    """Read a network and its traffic. Without traffic files, that inside the topology's file is used."""
    table, options = None if routers is None else Path(routers), ReadOptions().overridden(**reading)
    return inputs.read_inputs(Path(topology), _paths(traffic), table, options)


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


def _paths(given: AnyPaths) -> list[Path]:
    return [Path(one) for one in ([given] if isinstance(given, str | PathLike) else given)]


def _stored(network: str | Files) -> tuple[Settings, str]:
    if isinstance(network, Files):
        return network._settings, network.name
    return Settings.from_environment(), network
