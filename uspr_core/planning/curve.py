"""Finds the curve of value against changes from which a plan is chosen: harmless weights first."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from uspr_core.arrays.types import Ints
from uspr_core.domain.policy import Effort, Paths
from uspr_core.domain.solution import OnProgress, Solution
from uspr_core.domain.tolerances import CHECK_OVERLOAD, LOAD_TOLERANCE, OPTIMAL_GAP
from uspr_core.domain.topology.failures import FailureKind, single_failures
from uspr_core.planning.aim import LARGE_PLAN, Aim
from uspr_core.planning.bottlenecks import Bottleneck
from uspr_core.planning.harm import most_stranded_mbps
from uspr_core.planning.last_resort import undoes_a_drain
from uspr_core.planning.rollout.link_changes import RolloutSimulator
from uspr_core.planning.rollout.steps import has_safe_rollout
from uspr_core.planning.tidying import tidy
from uspr_core.routing.check import Findings
from uspr_core.solvers.answer import answer
from uspr_core.solvers.search.archive import Archive, Candidate
from uspr_core.solvers.search.evaluator import SplitEvaluator
from uspr_core.solvers.search.guard import Guard
from uspr_core.solvers.search.restarts import METHOD
from uspr_core.solvers.search.warm_up import triangle
from uspr_core.solvers.solve import DEFAULT_EFFORT, Session

BEST_UNTIL, HARMLESS_UNTIL, LAST_UNTIL = 0.3, 0.7, 0.95
"""Shares of the effort, at which these searches end: for the best weights and their bound, for harmless ones,
and for whichever kind is wanted. The rest is for tidying the plan and checking the curve."""

BEST_IN_A_BUDGET_UNTIL = 0.12
"""With splitting and a budget, no exact method runs, and the later searches look for the same few changes."""

MOST_ROLLOUT_WORK = 200_000_000
"""Changes times routers times links. The rollout of a larger plan is first tried when it has been chosen."""

EVIDENCE_SECONDS_PER_ROUTER_AND_LINK = 4e-5
"""The search ends early by about what the plan's evidence takes."""

FIRST_SECONDS, EVIDENCE_SHARE = 3.0, 1 / 3
"""The first seconds gain the most, so it keeps them whole, and gives up at most this share of the rest."""

LATE_SECONDS = 2.0
"""Once the time limit is this far past, no metric is rounded, and no more of the curve is checked."""

Curve = tuple[Findings, ...]
"""Acceptable weights, the fewest changes first, each better than the one before."""


class Traced(NamedTuple):
    solution: Solution
    curve: Curve
    reached: tuple[Bottleneck, ...]
    """The curve is for the aim that holds these too."""


def solve_with_curve(
    aim: Aim,
    effort: Effort = DEFAULT_EFFORT,
    on_progress: OnProgress | None = None,
    executor: Executor | None = None,
) -> Traced:
    """As `solve`, with the weights that may be proposed. The point that `aim` chooses is tidied."""
    network = aim.problem.network
    evidence = len(network.routers) * len(network.links) * EVIDENCE_SECONDS_PER_ROUTER_AND_LINK
    spare = EVIDENCE_SHARE * max(0.0, effort.time_limit - FIRST_SECONDS)
    effort = effort.overridden(time_limit=effort.time_limit - min(evidence, spare))
    session = Session(aim.problem, effort, on_progress, compile_rollout)
    session.find_best(_best_until(aim), executor, lambda: aim.deployed)
    may_exist = session.supervisor.lower_bound() < np.inf
    curve, reached = _Tracer(aim, session, effort).curve() if may_exist else ((), ())
    return Traced(answer(aim.problem, session.supervisor, session.archive), curve, reached)


def _best_until(aim: Aim) -> float:
    policy = aim.problem.policy
    return (
        BEST_IN_A_BUDGET_UNTIL
        if policy.paths is Paths.SPLIT and policy.max_changes is not None
        else BEST_UNTIL
    )


@cache
def compile_rollout() -> None:
    """The guard tries rollouts while the clock runs."""
    problem = triangle(Paths.SPLIT)
    today = problem.current_weights
    has_safe_rollout(RolloutSimulator(problem), today, (today[0] + 1, *today[1:]), np.inf)


class _Tracer:
    """It steers by the search's own figures. Only the finished curve goes through the exact check."""

    def __init__(self, aim: Aim, session: Session, effort: Effort) -> None:
        self._session, self._supervisor = session, session.supervisor
        self._encoding, self._late = session.supervisor.encoding, effort.time_limit + LATE_SECONDS
        self._take(aim)
        best, policy = self._supervisor.best, aim.problem.policy
        self._budget = policy.max_changes
        cleanest = best.findings.weights if best and aim.need else aim.problem.current_weights
        stranded_mbps = most_stranded_mbps(aim.problem, cleanest, policy.survive) if policy.survive else 0.0
        self._may_strand_mbps = stranded_mbps * CHECK_OVERLOAD

    def _take(self, aim: Aim) -> None:
        instance, policy = self._encoding.instance, aim.problem.policy
        held = np.full(instance.link_count, np.inf)
        for cut in aim.bottlenecks:
            held[np.flatnonzero(np.isin(self._encoding.kept, cut.links))] = cut.utilization
        self._aim, self._instance = aim, replace(instance, enough=policy.target_utilization or 0.0, held=held)
        self._evaluator = SplitEvaluator(self._instance)

    def curve(self) -> tuple[Curve, tuple[Bottleneck, ...]]:
        return self._verified(self._found()), self._aim.reached

    def _found(self) -> Archive:
        aim, known, harmless = self._aim, self._known(), Archive()
        if aim.deployed.acceptable:
            harmless.add(self._candidate(self._instance.current))
        if not aim.need and not aim.is_worth_it(self._bound()):
            return Archive.of([*harmless.candidates, *known])
        self._supervisor.note("Looking for the fewest changes that keep the gain harmlessly.", is_detail=True)
        guards = self._guards()
        if self._budget is not None:
            self._admit_best(known, guards[0], harmless)
            if self._is_settled(harmless) and not aim.reachable:  # One long search takes the place of two.
                self._trace(harmless, guards, _best_until(aim), LAST_UNTIL)
                return self._tidied(harmless, guards[0])
        self._trace(harmless, guards, _best_until(aim), HARMLESS_UNTIL)
        if self._budget is None:
            self._admit_best(known, guards[0], harmless)
        if reached := self._reached(harmless):
            self._take(aim.holding(reached))
            harmless = Archive.of(self._within_rules(one.weights for one in harmless.candidates))
        if reached or self._is_settled(harmless):
            self._trace(harmless, guards, HARMLESS_UNTIL, LAST_UNTIL)
        else:
            lenient = self._lenient_guards()
            usable = (one for one in known if not lenient[0] or lenient[0].admits(one.weights))
            others = Archive.of([*harmless.candidates, *usable])
            self._trace(others, lenient, HARMLESS_UNTIL, LAST_UNTIL)
            if aim.standing(self._figures(others)) > aim.standing(self._figures(harmless)):
                return self._tidied(others, lenient[0])
        return self._tidied(harmless, guards[0])

    def _reached(self, harmless: Archive) -> tuple[Bottleneck, ...]:
        """The cuts that the best harmless weights come down to. The search can then go on below them."""
        aim, best = self._aim, harmless.best(self._budget)
        if not best or not any(aim.is_down_to(best.value, cut) for cut in aim.reachable):
            return ()
        return aim.reached_by(self._supervisor.verify(best.weights, METHOD))

    def _is_settled(self, harmless: Archive) -> bool:
        """Whether any plan will be harmless: such weights gain enough, or no harm is allowed."""
        aim, figures = self._aim, self._figures(harmless)
        return aim.standing(figures)[0] or not (aim.is_overloaded or (aim.need and not figures))

    def _bound(self) -> float:
        """A figure that no weights are below."""
        proof = self._supervisor.proofs.best()
        return proof.bound if proof and not self._aim.bottlenecks else 0.0

    def _figures(self, archive: Archive) -> list[float]:
        return [candidate.value for candidate in archive.within(self._budget)]

    def _candidate(self, weights: Ints) -> Candidate:
        return Candidate(
            weights, self._evaluator.value(weights), self._instance.changes(weights), idle_ties=0
        )

    def _known(self) -> list[Candidate]:
        """What the search for the best weights has found, the best last."""
        best, archive = self._supervisor.incumbent(), self._session.archive
        found = [*(() if self._budget is None else archive.within(self._budget)), *([best] if best else [])]
        return self._within_rules(one.weights for one in found)

    def _within_rules(self, found: Iterable[Ints]) -> list[Candidate]:
        return [self._candidate(weights) for weights in found if self._evaluator.keeps_rules(weights)]

    def _guards(self) -> list[Guard]:
        """One for each thread. They refuse all that a plan may not do, or it would crowd out the rest."""
        problem, encoding = self._aim.problem, self._encoding
        level = problem.policy.safe_utilization
        circuits = [encoding.positions(one) for one in single_failures(problem.network, [FailureKind.LINKS])]
        today, kinds = problem.current_weights, [FailureKind.LINKS]
        may_strand_mbps = most_stranded_mbps(problem, today, kinds) * CHECK_OVERLOAD

        def is_safe(simulator: RolloutSimulator, weights: Ints) -> bool:
            goal = encoding.to_network(weights)
            if most_stranded_mbps(problem, goal, kinds) > may_strand_mbps:
                return False
            if not self._is_usable(simulator, weights):
                return False
            if self._instance.changes(weights) * simulator.size > MOST_ROLLOUT_WORK:
                return True
            return has_safe_rollout(simulator, today, goal, level)

        return self._for_each_thread(circuits, level, is_safe)

    def _lenient_guards(self) -> Sequence[Guard | None]:
        """For weights that may do harm. They refuse only what no plan may do, if there is any such thing."""
        problem = self._aim.problem
        if problem.drained or (problem.policy.survive and not self._instance.capacity.all()):
            return self._for_each_thread([], np.inf, self._is_usable)
        return [None] * self._session.threads

    def _for_each_thread(
        self, failures: Sequence[Ints], level: float, test: Callable[[RolloutSimulator, Ints], bool]
    ) -> list[Guard]:
        tests = [partial(test, RolloutSimulator(self._aim.problem)) for _ in range(self._session.threads)]
        first = Guard(self._instance, failures, level, tests[0])
        return [first, *map(first.fork, tests[1:])]

    def _is_usable(self, simulator: RolloutSimulator, weights: Ints) -> bool:
        """No plan may undo a drain, or strand more traffic in the failures that it is to survive."""
        problem, goal = self._aim.problem, self._encoding.to_network(weights)
        kinds, deployed = problem.policy.survive, self._aim.deployed
        if kinds and most_stranded_mbps(problem, goal, kinds) > self._may_strand_mbps:
            return False
        return not (
            problem.drained and undoes_a_drain(problem, deployed, simulator.routed(goal).mbps.tolist())
        )

    def _admit_best(self, known: list[Candidate], guard: Guard, archive: Archive) -> None:
        """Add the best of the known weights that is harmless, if it is better than all that are."""
        with self._supervisor.interruptible():
            for candidate in reversed(known):
                figures = self._figures(archive)
                if candidate.changes > LARGE_PLAN and self._aim.standing(figures)[0]:
                    continue
                is_better = candidate.value < min(figures, default=np.inf) * (1 - LOAD_TOLERANCE)
                if is_better and guard.admits(candidate.weights, may_watch=candidate is known[-1]):
                    archive.add(candidate)

    def _trace(self, archive: Archive, guards: Sequence[Guard | None], since: float, until: float) -> None:
        """Within a budget, weights that are proven best need no more search."""
        is_best_wanted = self._budget is not None and not self._aim.problem.policy.target_utilization
        lowest = min(self._figures(archive), default=np.inf)
        if not (is_best_wanted and lowest * (1 - OPTIMAL_GAP) <= self._bound()):
            self._session.trace_curve(self._instance, archive, guards, round(until - since, 9), until)

    def _is_late(self) -> bool:
        return self._supervisor.interrupted or self._supervisor.seconds() > self._late

    def _tidied(self, archive: Archive, guard: Guard | None) -> Archive:
        """Tidying a point can make it another that is chosen, which is then tidied too."""
        tidied: list[Candidate] = []
        with self._supervisor.interruptible():
            while (place := self._aim.choice(self._figures(archive))) is not None:
                chosen = archive.candidates[place]
                if any(chosen is one for one in tidied):
                    break
                tidied.append(self._candidate(tidy(self._evaluator, chosen.weights, guard, self._is_late)))
                archive = Archive.of([tidied[-1], *(one for one in archive.candidates if one is not chosen)])
        return archive

    def _verified(self, archive: Archive) -> Curve:
        """The points that decide the plan are checked first, and then as many more as there is time for."""
        aim, supervisor, candidates = self._aim, self._supervisor, archive.within(self._budget)
        chosen, last = aim.choice(self._figures(archive)), len(candidates) - 1
        deciding = {0, last, chosen or 0} if candidates else set()
        spread = [place for stride in (16, 4, 1) for place in range(0, len(candidates), stride)]
        checked = {one.weights: one for one in (aim.deployed, supervisor.best and supervisor.best[0]) if one}
        points = []
        for place in dict.fromkeys([*deciding, *spread]):
            weights = candidates[place].weights
            if place in deciding or not self._is_late():
                known = checked.get(self._encoding.to_network(weights))
                points.append(known or supervisor.verify(weights, METHOD))
        return self._front([point for point in points if point.acceptable])

    def _front(self, points: list[Findings]) -> Curve:
        least_stranded, figure = min((point.stranded_mbps for point in points), default=0.0), self._aim.figure
        curve: list[Findings] = []
        for point in sorted(points, key=lambda point: (point.changes, figure(point))):
            is_better = not curve or figure(point) < figure(curve[-1]) * (1 - LOAD_TOLERANCE)
            if is_better and point.stranded_mbps <= least_stranded * CHECK_OVERLOAD:
                curve.append(point)
        return tuple(curve)
