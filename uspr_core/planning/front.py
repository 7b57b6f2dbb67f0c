"""Searches for the front from which a plan is chosen: the best score found for each number of changes."""

import time
from concurrent.futures import Executor
from dataclasses import replace
from functools import cache, partial

import numpy as np

from uspr_core.domain.policy import Effort, Paths
from uspr_core.domain.solution import OnProgress
from uspr_core.planning.aim import Aim
from uspr_core.planning.choice import choose
from uspr_core.planning.clock import Clock
from uspr_core.planning.front_search import LATE_SECONDS, SEARCH_UNTIL, Found, FrontSearch
from uspr_core.planning.rollout.link_changes import RolloutSimulator
from uspr_core.planning.rollout.steps import has_safe_rollout
from uspr_core.planning.steering import (
    Leniency,
    step_ceilings,
)
from uspr_core.routing.check import check
from uspr_core.solvers.answer import answer
from uspr_core.solvers.search.guard import compile_guard
from uspr_core.solvers.search.warm_up import compile_excess_search, triangle
from uspr_core.solvers.solve import DEFAULT_EFFORT, Session

BOUND_SHARE, BOUND_SHARE_IN_A_BUDGET = 0.3, 0.12
"""Of the effort, for the best weights and their bound. With splitting and a budget no exact method runs."""

BOUND_SHARE_WITH_A_TARGET = 0.03
"""The bound is about the planning matrix, and so says little about a target."""

OVERLOAD_SHARE = 0.15
"""With a target, this share first looks for the lowest peak, if a link is overloaded with nothing failed."""

EVIDENCE_SECONDS_PER_ROUTER_AND_LINK = 2e-5
EVIDENCE_FORECASTS, EVIDENCE_FORECASTS_WITH_A_TARGET = 5, 10
"""The search ends early by about what the plan's evidence takes: by its size, or so many forecasts."""

FIRST_SECONDS, EVIDENCE_SHARE = 3.0, 1 / 3
"""The first seconds gain the most, so it keeps them whole, and gives up at most this share of the rest."""


def find_front(
    aim: Aim,
    effort: Effort = DEFAULT_EFFORT,
    on_progress: OnProgress | None = None,
    executor: Executor | None = None,
) -> Found:
    """Solve the problem for its bound, and then search near the deployed weights. The choice is tidied."""
    policy = aim.problem.policy
    if not (policy.target_utilization and aim.may_harm and aim.score.is_overloaded(aim.deployed)):
        return _find_front(aim, effort, on_progress, executor)
    # Moving an overload onto links that are above the target too lowers no excess, and still comes first.
    plain = policy.model_copy(update={"target_utilization": None, "survive": ()})
    for_peak = replace(aim, problem=replace(aim.problem, policy=plain))
    relief = _find_front(for_peak, _share_of(effort, OVERLOAD_SHARE), on_progress, executor)
    found = _find_front(aim, _share_of(effort, 1 - OVERLOAD_SHARE), on_progress, executor)._replace(
        effort=effort
    )
    cure = choose(for_peak, relief.front)
    if cure and aim.score.relieves_overload(choose(aim, found.front) or aim.deployed, cure):
        leniency = max(relief.leniency, Leniency.WORST_LINK)
        return found._replace(front=(check(aim.problem, cure.weights),), leniency=leniency)
    return found


def _find_front(aim: Aim, effort: Effort, on_progress: OnProgress | None, executor: Executor | None) -> Found:
    policy, own = aim.problem.policy, effort.overridden(time_limit=_search_seconds(aim, effort.time_limit))
    session = Session(
        aim.problem, own, on_progress, partial(compile_planning, bool(policy.target_utilization))
    )
    clock = Clock(effort.time_limit + LATE_SECONDS, on_progress)
    in_a_budget = policy.paths is Paths.SPLIT and policy.max_changes is not None
    share = BOUND_SHARE_IN_A_BUDGET if in_a_budget else BOUND_SHARE
    if policy.target_utilization and not aim.must_change_reason:
        share = BOUND_SHARE_WITH_A_TARGET
    session.find_best(share, executor, lambda: aim.deployed)
    if session.supervisor.lower_bound() == np.inf:
        return Found(answer(aim.problem, session.supervisor, session.archive), (), effort, clock)
    return FrontSearch(aim, session, clock, SEARCH_UNTIL - share, own.time_limit, executor).run(effort)


def _search_seconds(aim: Aim, limit_seconds: float) -> float:
    """What is left of the limit after today's forecast, and without the time for the plan's evidence."""
    began, network = time.monotonic(), aim.problem.network
    _ = aim.today
    forecast_seconds = time.monotonic() - began
    forecasts = (
        EVIDENCE_FORECASTS_WITH_A_TARGET if aim.problem.policy.target_utilization else EVIDENCE_FORECASTS
    )
    by_size = len(network.routers) * len(network.links) * EVIDENCE_SECONDS_PER_ROUTER_AND_LINK
    left = max(limit_seconds / 2, limit_seconds - forecast_seconds)
    return left - min(
        max(by_size, forecasts * forecast_seconds), EVIDENCE_SHARE * max(0.0, left - FIRST_SECONDS)
    )


def _share_of(effort: Effort, share: float) -> Effort:
    moves = effort.moves and max(1, int(share * effort.moves))
    return effort.overridden(time_limit=share * effort.time_limit, moves=moves)


@cache
def compile_planning(with_target: bool = True) -> None:
    """Compile the guards' kernels before the clock starts."""
    problem = triangle(Paths.SPLIT)
    today = problem.current_weights
    simulator = RolloutSimulator(problem, step_ceilings(problem, Leniency.NONE))
    has_safe_rollout(simulator, today, (today[0] + 1, *today[1:]))
    compile_guard(problem)
    if with_target:
        compile_excess_search()
