"""One run of one solver on one network. Each is meant for a fresh process, and is scored by the referee."""

import importlib
import os
import resource
import sys
import time
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from uspr_core.domain.policy import Effort, Paths, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.solution import Progress
from uspr_core.planning.aim import Aim
from uspr_core.planning.decide import decide
from uspr_core.readers.inputs import read_inputs
from uspr_core.solvers.isolation import run_isolated
from uspr_core.solvers.solve import solve
from uspr_core.solvers.supervisor import CheckingSupervisor

DATASETS = Path(os.environ.get("USPR_DATASETS", "../shared")).resolve()
DEFAULT_POLICY = Policy()
MOST_REPLAYED_ROUTERS = 200
"""Beyond this the referee takes half an hour over the failures, so it only replays the rollout."""
PLAIN_OBM = "uspr_core.solvers.mip.paper_models:solve_obm"


class Case(NamedTuple):
    name: str
    topology: Path
    traffic: Path
    routers: int
    seconds: float

    def problem(self, policy: Policy) -> Problem:
        network, traffic = read_inputs(self.topology, [self.traffic])
        return Problem(network, traffic.planning_matrix(policy.percentile), policy)


@dataclass
class Scored:
    peak: float | None = None
    total_load: float | None = None
    status: str = "unknown"
    lower_bound: float | None = None
    gap: float | None = None
    seconds: float = 0.0
    memory_gib: float = 0.0
    changes: int = 0
    peak_on_the_way: float | None = None
    trace: list[tuple[float, float | None, float | None]] = field(default_factory=list)
    """Seconds, verified value and bound."""

    def follow(self, progress: Progress) -> None:
        self.trace.append((progress.seconds, progress.value, progress.lower_bound))

    def confirm(self, case: Case, weights: list[int], policy: Policy = DEFAULT_POLICY) -> None:
        """Take the referee's figures, which must keep to the policy and agree with any already held."""
        score = referee_score(case, weights)
        if (
            (score["tied_demands"] and policy.paths is Paths.UNIQUE)
            or (policy.max_changes is not None and score["changed_weights"] > policy.max_changes)
            or abs(score["peak_utilization"] - (self.peak or score["peak_utilization"])) > 1e-9
        ):
            raise AssertionError(f"{case.name}: the referee disagrees with peak {self.peak}: {score}")
        self.peak, self.total_load = score["peak_utilization"], score["total_load"]


def outside(folder: str, module: str) -> ModuleType:
    """A module of the datasets."""
    sys.path += [str(DATASETS / "tools"), str(DATASETS / folder)]
    return importlib.import_module(module)


def referee_score(case: Case, weights: list[int]) -> dict[str, float]:
    referee = outside("tools", "referee")
    return dict(
        referee.score(referee.read_topology(case.topology), weights, referee.read_matrices(case.traffic))
    )


def ours(case: Case, effort: Effort, policy: Policy) -> Scored:
    outcome = Scored()
    solution = solve(case.problem(policy), effort, outcome.follow)
    outcome.status, outcome.seconds = solution.status, solution.seconds
    outcome.peak, outcome.lower_bound, outcome.gap = (
        solution.peak_utilization,
        solution.lower_bound,
        solution.gap,
    )
    # The sum of two peaks that need not coincide, so an upper estimate.
    usages = (resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    outcome.memory_gib = sum(usage.ru_maxrss for usage in usages) / 2**20
    if solution.weights:
        outcome.confirm(case, list(solution.metrics), policy)
    return outcome


def planned(case: Case, effort: Effort, policy: Policy) -> Scored:
    """A whole plan. The referee replays its rollout and its failures, and must agree that it is harmless."""
    problem, outcome, began = case.problem(policy), Scored(), time.monotonic()
    solution, curve, reached = solve_with_curve(aim := Aim(problem), effort)
    decision = decide(aim.holding(reached), solution, curve)
    found, (rollout, failures, harms) = decision.chosen or decision.deployed, decision.assessment
    outcome.seconds, outcome.peak, outcome.changes = (
        time.monotonic() - began,
        found.peak_utilization,
        found.changes,
    )
    outcome.status = "no change" if not found.changes else "harmful" if harms else "harmless"
    if not found.changes:
        return outcome
    outcome.confirm(case, weights := list(found.weights), policy)
    referee = outside("tools", "referee")
    links, matrices = referee.read_topology(case.topology), referee.read_matrices(case.traffic)
    replay = referee.replay(links, rollout.model_dump()["steps"], weights, matrices)
    outcome.peak_on_the_way, today = replay["peak_during_rollout"], decision.deployed
    worst = [failures[0].before.peak_utilization, failures[0].after.peak_utilization]
    if case.routers <= MOST_REPLAYED_ROUTERS:
        worst = [
            max(
                each.peak_utilization,
                referee.worst_failure(links, list(each.weights), matrices, members=True),
            )
            for each in (today, found)
        ]
    level, rounding = policy.safe_utilization, 1 + 1e-9
    is_harmless = replay["peak_during_rollout"] <= max(level, today.peak_utilization) * rounding
    is_harmless &= worst[1] <= max(level, worst[0]) * rounding
    if replay["steps_that_may_loop"] or not replay["reaches_result"] or is_harmless == bool(harms):
        raise AssertionError(f"{case.name}: the referee disagrees with {decision.verdict}: {replay}, {worst}")
    return outcome


def baseline(case: Case) -> Scored:
    annealer, outcome = outside("bench", "baseline"), Scored(status="feasible", seconds=case.seconds)
    weights = annealer.search(annealer.Net(case.topology, [case.traffic]), case.seconds)
    outcome.confirm(case, weights.tolist())
    return outcome


def plain_obm(case: Case) -> Scored:
    """The paper's model handed to HiGHS, with no start from the search."""
    outcome = Scored()
    supervisor = CheckingSupervisor(case.problem(Policy()), outcome.follow)
    supervisor.supervise(
        [partial(run_isolated, PLAIN_OBM, supervisor.encoding.instance, supervisor)], case.seconds, 0
    )
    outcome.seconds, outcome.lower_bound = supervisor.seconds(), supervisor.lower_bound()
    if supervisor.best:
        outcome.status = "feasible"
        outcome.confirm(case, list(supervisor.best.findings.weights))
    return outcome
