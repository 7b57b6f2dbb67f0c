"""One run of one solver on one network. Each is meant for a fresh process, and is scored by the referee."""

import importlib
import os
import resource
import sys
import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np

from uspr_core.arrays.types import Floats
from uspr_core.domain.decision import Rule
from uspr_core.domain.plan import Rollout
from uspr_core.domain.policy import Effort, Paths, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.solution import Progress
from uspr_core.domain.tolerances import CHECK_OVERLOAD
from uspr_core.domain.topology.failures import FailureKind, single_failures
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.aim import Aim
from uspr_core.planning.decide import decide
from uspr_core.planning.front import find_front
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
    paying_links: int = 0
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
    """A whole plan. The referee replays its rollout and its failures, and must agree on who pays."""
    problem, outcome, began = case.problem(policy), Scored(), time.monotonic()
    aim = Aim(problem, Traffic.of(problem.demands))
    plan = decide(aim, find_front(aim, effort)).plan
    outcome.seconds = time.monotonic() - began
    outcome.peak, outcome.changes = plan.findings.peak_utilization, plan.findings.changes
    outcome.status = "no change" if not outcome.changes else "harmful" if plan.harms else "harmless"
    if not outcome.changes:
        return outcome
    outcome.confirm(case, weights := list(plan.findings.weights), policy)
    referee = outside("tools", "referee")
    links, matrices = referee.read_topology(case.topology), referee.read_matrices(case.traffic)
    replay = referee.replay(links, plan.rollout.model_dump()["steps"], weights, matrices)
    outcome.paying_links = len({harm.link for harm in plan.harms})
    if replay["steps_that_may_loop"] or not replay["reaches_result"]:
        raise AssertionError(f"{case.name}: the referee finds fault with the rollout: {replay}")
    for rule, payers in referee_harms(case, problem, plan.rollout):
        if disputed := payers ^ {harm.link for harm in plan.harms if harm.rule is rule}:
            raise AssertionError(f"{case.name}: the referee disagrees on {disputed}, under the rule {rule}")
    return outcome


def referee_harms(case: Case, problem: Problem, rollout: Rollout) -> Iterator[tuple[Rule, set[str]]]:
    """Yield each rule with the links that break it, by the referee's loads."""
    referee, network, policy = outside("tools", "referee"), problem.network, problem.policy
    links, [matrix] = referee.read_topology(case.topology), referee.read_matrices(case.traffic)

    def utilizations(weights: Sequence[int], down: Collection[int] = ()) -> Floats:
        kept = [index for index in range(len(links)) if index not in down]
        left, mbps = [links[index] for index in kept], np.zeros(len(links))
        tables = referee.forwarding(left, [weights[index] for index in kept])
        mbps[kept] = referee.link_loads(left, tables, matrix)
        mbps /= [link.capacity_mbps for link in network.links]
        return mbps

    def above(figures: Floats, level: float, *ceilings: Floats) -> set[str]:
        is_above = figures > np.max(ceilings, axis=0).clip(level) * CHECK_OVERLOAD
        return {network.links[index].id for index in np.flatnonzero(is_above)}

    weights, walked = list(problem.current_weights), [utilizations(problem.current_weights)]
    for index, weight in rollout.by_position(network):
        weights[index] = weight
        walked.append(utilizations(weights))
    old, new, level = walked[0], walked[-1], min(policy.safe_utilization, policy.target_utilization or np.inf)
    yield Rule.INTACT, above(new, level, old)
    yield Rule.ROLLOUT, above(np.max(walked, axis=0), level, old, new)
    if case.routers <= MOST_REPLAYED_ROUTERS:
        failures = single_failures(network, FailureKind)
        old_worst, new_worst = (
            np.max([utilizations(each, failure.links) for failure in failures], axis=0)
            for each in (problem.current_weights, weights)
        )
        yield Rule.FAILURE, above(new_worst, policy.safe_utilization, old_worst, old, new)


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
