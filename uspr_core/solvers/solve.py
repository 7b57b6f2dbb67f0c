"""The way in to all solvers: a problem goes in, and verified weights with their proof come out."""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from uspr_core.arrays.instance import Instance
from uspr_core.domain.policy import Effort, Method, Paths
from uspr_core.domain.problem import Problem
from uspr_core.domain.solution import OnProgress, Progress, Solution
from uspr_core.routing.check import Findings
from uspr_core.solvers.answer import answer
from uspr_core.solvers.compilation import compile_kernels
from uspr_core.solvers.provers import BENDERS, FLOW_BOUND, INSPECTION, RULE_CHECK, TIE_CHECK
from uspr_core.solvers.search.allowance import Allowance, countdown
from uspr_core.solvers.search.archive import Archive
from uspr_core.solvers.search.excess.goal import Goal
from uspr_core.solvers.search.excess.runs import ExcessSearcher
from uspr_core.solvers.search.guard import Guard
from uspr_core.solvers.search.polish import polish
from uspr_core.solvers.search.remote import search_for_target, search_remotely
from uspr_core.solvers.search.restarts import METHOD, Searcher
from uspr_core.solvers.search.tasks import Tasks
from uspr_core.solvers.strategy import Strategy
from uspr_core.solvers.supervisor import DEPLOYED, CheckingSupervisor

DEFAULT_EFFORT = Effort()
POLISH_SHARE = 0.02
LATE_SECONDS = 1.0
"""Polishing is left out where its exact check would end later than this after the limit."""
FRONT_CHECKS = 2
"""The checks of the front for which time is kept back."""
CERTIFICATE_SECONDS, CERTIFICATE_SHARE = 0.1, 0.1
"""What a solve that ends without the flow bound adds for it: this long, and this share of its time so far."""
COMPILING = "Compiling the search. This happens once, and does not count towards the time limit."
CUT_SHORT = "The time limit came before the last move, so this run may not repeat."


def solve(
    problem: Problem,
    effort: Effort = DEFAULT_EFFORT,
    on_progress: OnProgress | None = None,
    executor: Executor | None = None,
) -> Solution:
    """The best weights found in the time, or by Ctrl-C. Raises InputError if the method cannot be used."""
    session = Session(problem, effort, on_progress)
    session.find_best(1.0, executor)
    return answer(problem, session.supervisor, session.archive)


class Front(NamedTuple):
    """What the search for a plan works on."""

    instance: Instance
    archive: Archive
    refused: Archive
    guards: Sequence[Guard]
    """One for each thread."""
    goal: Goal | None
    """Given if the plan has a target."""


class Session:
    """The phases of one solve. Each gets a share of the time limit, and the same share of any moves.

    A plan has kernels of its own, which `compile_plan` compiles before the clock starts.
    """

    def __init__(
        self,
        problem: Problem,
        effort: Effort,
        on_progress: OnProgress | None,
        compile_plan: Callable[[], None] | None = None,
    ) -> None:
        report = on_progress or (lambda _: None)
        needs_dags = problem.policy.paths is Paths.SPLIT or bool(problem.network.border_routers())
        with_benders = effort.method in (Method.AUTO, Method.BENDERS) and not BENDERS.objections(problem)
        compile_kernels(
            with_benders,
            needs_dags or compile_plan is not None,
            lambda: report(Progress(0, None, None, "note", COMPILING)),
            compile_plan,
        )
        self._repeats = effort.moves is not None and effort.method is Method.SEARCH
        self.supervisor, self.archive = CheckingSupervisor(problem, on_progress, self._repeats), Archive()
        self._effort, self._instance = effort, self.supervisor.encoding.instance
        self._strategy = Strategy(effort.method, problem, self._instance, self.supervisor)
        self._rng = np.random.default_rng(effort.seed)
        self.threads = min(effort.threads or _cores(), _cores())

    def find_best(
        self, share: float, executor: Executor | None, deployed: Callable[[], Findings] | None = None
    ) -> None:
        supervisor, effort = self.supervisor, self._effort
        with supervisor.interruptible():
            supervisor.verify_deployed(deployed)
        for prover in (RULE_CHECK, INSPECTION, TIE_CHECK):
            self._strategy.prove(prover, math.inf)
            if supervisor.lower_bound() == math.inf:
                return
        searching = share * (1 - POLISH_SHARE)
        first, *others = (self._searcher(searching / self.threads) for _ in range(self.threads))
        jobs: list[Callable[[], None]] = [partial(self._strategy.run, first, alone=not others)]
        jobs += [searcher.search for searcher in others]
        if executor and effort.method in (Method.AUTO, Method.SEARCH) and effort.moves is None:
            tasks = range(effort.threads or _cores())
            jobs += [partial(search_remotely, executor, self._searcher(0), supervisor) for _ in tasks]
        self._supervise(jobs, searching * effort.time_limit, checks_after=2, until_proven=not self._repeats)
        self._certify(share * effort.time_limit)
        self._polish(share * POLISH_SHARE, share * effort.time_limit)

    def trace_front(
        self,
        front: Front,
        moves_share: float,
        until_seconds: float,
        meanwhile: Callable[[], None],
        executor: Executor | None,
    ) -> bool:
        """Add to the front's archives. Returns False if time or Ctrl-C ended it."""
        jobs = [self._front_job(front, guard, moves_share / self.threads, executor) for guard in front.guards]
        if self.supervisor.interrupted:
            return False
        # The caller goes on to use the guards, and two threads in one would corrupt its arrays.
        had_time = self._supervise(
            jobs, until_seconds, FRONT_CHECKS, until_proven=False, may_abandon=False, meanwhile=meanwhile
        )
        return had_time and not self.supervisor.interrupted

    def _front_job(
        self, front: Front, guard: Guard, share: float, executor: Executor | None
    ) -> Callable[[], None]:
        own, (instance, archive, refused, _, goal) = self._searcher(share), front
        if goal is None:
            return replace(
                own, instance=instance, archive=archive, guard=guard, refused=refused, makes_offers=False
            ).trace_front
        tasks = (
            Tasks(executor, self.supervisor, partial(search_for_target, instance, goal))
            if executor and self._effort.moves is None
            else None
        )
        return ExcessSearcher(
            instance, goal, archive, own.rng, own.allowance, guard, refused, tasks=tasks
        ).search

    def _supervise(self, jobs: list[Callable[[], None]], until: float, checks_after: int, **how: Any) -> bool:
        had_time = self.supervisor.supervise(jobs, until, checks_after, **how)
        if not had_time and self._repeats:
            self.supervisor.note(CUT_SHORT)
        return had_time

    def _certify(self, limit_seconds: float) -> None:
        supervisor = self.supervisor
        until = min(limit_seconds, (1 + CERTIFICATE_SHARE) * supervisor.seconds() + CERTIFICATE_SECONDS)
        is_wanted = supervisor.best and not supervisor.proofs.certificate() and not supervisor.interrupted
        if is_wanted and until > supervisor.seconds():
            job = partial(self._strategy.prove, FLOW_BOUND, math.inf)
            supervisor.supervise([job], until, checks_after=0, until_proven=False)

    def _polish(self, share: float, limit_seconds: float) -> None:
        supervisor, best, incumbent = self.supervisor, self.supervisor.best, self.supervisor.incumbent()
        seconds_left = limit_seconds + LATE_SECONDS - supervisor.seconds() - supervisor.check_seconds
        if not best or not incumbent or supervisor.interrupted or seconds_left <= 0:
            return
        seconds = share * self._effort.time_limit if self._effort.moves is None else seconds_left
        with supervisor.interruptible():
            allowance = Allowance(countdown(seconds), self._moves(share))
            polished = polish(self._instance, incumbent, allowance, self._rng)
            if not np.array_equal(polished, incumbent.weights):
                supervisor.verify(polished, METHOD if best.method == DEPLOYED else best.method)

    def _searcher(self, share: float) -> Searcher:
        """With random numbers of its own."""
        allowance = Allowance(self.supervisor.seconds_left, self._moves(share))
        return Searcher(self._instance, self.supervisor, self.archive, self._rng.spawn(1)[0], allowance)

    def _moves(self, share: float) -> int | None:
        return None if self._effort.moves is None else int(share * self._effort.moves)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
