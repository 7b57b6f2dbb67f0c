"""Searches near the deployed weights, under the strictest rules that will do, and checks what it finds."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uspr_core.arrays.types import Floats, Ints
from uspr_core.domain.catalogue import decision as wordings
from uspr_core.domain.policy import Effort, Objective
from uspr_core.domain.solution import Solution
from uspr_core.domain.tolerances import CHECK_OVERLOAD, OPTIMAL_GAP
from uspr_core.planning.aim import Aim
from uspr_core.planning.choice import choose, front_of
from uspr_core.planning.clock import Clock
from uspr_core.planning.excess import ExcessScore
from uspr_core.planning.score import NEAR, Point
from uspr_core.planning.steering import (
    MAX_ROLLOUT_WORK,
    Leniency,
    ceilings_for,
    goal_for,
    rollout_test,
)
from uspr_core.planning.tidying import tidy
from uspr_core.routing.check import Findings
from uspr_core.solvers.answer import answer
from uspr_core.solvers.search.archive import Archive, Candidate
from uspr_core.solvers.search.evaluator import SplitEvaluator
from uspr_core.solvers.search.excess.goal import Goal
from uspr_core.solvers.search.excess.landscape import ExcessEvaluator
from uspr_core.solvers.search.guard import Guard
from uspr_core.solvers.search.restarts import METHOD
from uspr_core.solvers.solve import Front, Session

SEARCH_UNTIL = 0.95
"""The rest of the effort is for tidying the plan and checking the front."""

FIRST_SHARES = {Leniency.NONE: 0.2, Leniency.WORST_LINK: 0.55, Leniency.ANY: 0.5}
"""Where harm may be needed, each leniency in turn gets this share of the effort that is left."""

LARGE_PLAN = 100
"""Weights that were found without regard to changes, and have more than this many, are a last resort."""

LATE_SECONDS = 2.0
"""Once the search's limit is this far past, no metric is rounded, and no more of the front is checked."""


class Found(NamedTuple):
    solution: Solution
    """The best weights with any number of changes that the policy allows, harmless or not, and the bound."""
    front: tuple[Findings, ...]
    """Acceptable weights, the fewest changes first, each with a better score than the one before."""
    effort: Effort
    clock: Clock
    leniency: Leniency = Leniency.NONE
    """What the front was held to."""
    tempting: Findings | None = None
    """What would have been chosen if the search had not been held to anything."""
    ran_out_of_time: bool = False


class _Point(NamedTuple):
    """A candidate with the search's own loads, which is enough to choose by."""

    candidate: Candidate
    changes: int
    loads_mbps: Sequence[float]
    worst_mbps: Sequence[float]
    value: float


class _Held(NamedTuple):
    """The weights found under one leniency."""

    leniency: Leniency
    guards: list[Guard]
    """One for each thread."""
    archive: Archive
    evaluator: SplitEvaluator
    goal: Goal | None
    """Given with a target. Its ceilings are then among the evaluator's rules."""


class FrontSearch:
    """It steers by the search's own figures. Only the finished front goes through the exact check."""

    def __init__(
        self,
        aim: Aim,
        session: Session,
        clock: Clock,
        share: float,
        limit_seconds: float,
        executor: Executor | None,
    ) -> None:
        self._aim, self._session, self._supervisor, self._clock = aim, session, session.supervisor, clock
        self._share_left, self._limit_seconds, self._executor = share, limit_seconds, executor
        self._encoding, self._budget = session.supervisor.encoding, aim.problem.policy.max_changes
        floors = self._encoding.by_link(aim.score.levels, 0.0)
        self._instance = replace(self._encoding.instance, enough=aim.score.enough, floors=floors)
        self._evaluator, _ = self._judge(Leniency.ANY)
        self._points: dict[bytes, _Point] = {}
        self._refused, self._is_settled = Archive(), True

    def run(self, effort: Effort) -> Found:
        aim, known = self._aim, self._known()
        start = Archive.of([self._candidate(self._instance.current)] if aim.deployed.acceptable else [])
        leniency, archive = Leniency.NONE, start
        if aim.must_change_reason or self._may_gain():
            held = self._search(start, known)
            leniency, archive = held.leniency, self._tidied(held)
        front = self._verified(archive)
        others = self._front(Archive.of([*self._refused.candidates, *known]))
        tempting = choose(aim, others) or next(reversed(others), None)
        checked = self._checked(tempting.candidate) if tempting else None
        if self._supervisor.interrupted:
            self._clock.stop()
        return Found(
            answer(aim.problem, self._supervisor, self._session.archive),
            front,
            effort,
            self._clock,
            leniency,
            checked if checked and self._is_usable(checked) else None,
            ran_out_of_time=not self._is_settled,
        )

    def _search(self, start: Archive, known: list[Candidate]) -> _Held:
        """Search under each leniency that may be needed, and then go on under the strictest that will do."""
        aim = self._aim
        strictest = held = self._held(Leniency.NONE, start, known)
        while aim.may_harm:
            self._trace(held, FIRST_SHARES[held.leniency])
            if held is not strictest:
                self._admit(strictest, held.archive.within(self._budget))
            if self._is_better(held, strictest):
                strictest = held
            outcome = self._outcome(strictest)
            if held.leniency is Leniency.ANY or (outcome and not aim.score.is_overloaded(outcome)):
                break
            held = self._held(Leniency(held.leniency + 1), held.archive, known)
        self._trace(strictest, 1.0)
        if not strictest.archive.within(self._budget) and (aim.must_change_reason or self._is_settled):
            # A search that was cut short may have missed a small plan, and a long rollout takes minutes.
            size = self._instance.router_count * self._instance.link_count
            known = [one for one in known if self._is_settled or one.changes * size <= MAX_ROLLOUT_WORK]
            refused = self._refused.within(self._budget)
            for last_resort, candidates in ((strictest, known), (held, refused), (held, known)):
                self._admit(last_resort, candidates)
                if last_resort.archive.within(self._budget):
                    return last_resort
        return strictest

    def _held(self, leniency: Leniency, stricter: Archive, known: list[Candidate]) -> _Held:
        aim, encoding = self._aim, self._encoding
        limits = ceilings_for(aim, encoding, leniency)
        self._make_room_for(one.highest_demand for one in limits)
        guards = [
            Guard(self._instance, limits, rollout_test(aim, encoding, leniency))
            for _ in range(self._session.threads)
        ]
        held = _Held(leniency, guards, Archive.of(stricter.candidates), *self._judge(leniency))
        self._admit(held, [one for one in known if one.changes <= LARGE_PLAN])
        if not held.archive.candidates:
            self._admit(held, self._refused.within(self._budget))
        return held

    def _judge(self, leniency: Leniency) -> tuple[SplitEvaluator, Goal | None]:
        if not isinstance(score := self._aim.score, ExcessScore):
            return SplitEvaluator(self._instance), None
        goal = goal_for(self._aim, score.tariff, self._encoding, leniency)
        self._make_room_for([goal.highest_demand])
        return ExcessEvaluator(self._instance, goal), goal

    def _make_room_for(self, demands: Iterable[Floats]) -> None:
        highest = np.maximum.reduce([self._instance.all_demand, *demands])
        self._instance = replace(self._instance, highest_demand=highest)

    def _outcome(self, held: _Held) -> Point | None:
        """The choice, or else the best weights although they gain too little. None if nothing may stay."""
        front = self._front(held.archive)
        fallback: list[Point] = [*([] if self._aim.must_change_reason else [self._aim.deployed]), *front[-1:]]
        return choose(self._aim, front) or min(fallback, key=self._aim.score.rank, default=None)

    def _is_better(self, lenient: _Held, strict: _Held) -> bool:
        """Whether more harm buys a plan where one is needed, or relieves an overload that was left."""
        new, old = self._chosen(lenient), self._outcome(strict)
        return new is not None and (old is None or self._aim.score.relieves_overload(old, new))

    def _may_gain(self) -> bool:
        """False if the floors, or the bound, prove that no weights are worth a change."""
        score, policy, today = self._aim.score, self._aim.problem.policy, self._aim.deployed
        if score.is_enough(today):
            return False
        return self._bound() <= score.of(today) * (1 - max(policy.least_gain, OPTIMAL_GAP)) * CHECK_OVERLOAD

    def _bound(self) -> float:
        """A score that no weights are below. The proofs are for all links, also those that do not count."""
        proof = None if self._aim.problem.policy.target_utilization else self._supervisor.proofs.best()
        reachable = [
            floor
            for floor in self._aim.score.floors
            if proof and floor.utilization * (1 + NEAR) >= proof.bound
        ]
        is_peak = self._aim.problem.policy.objective is Objective.PEAK
        return proof.bound if proof and not (is_peak and reachable) else 0.0

    def _trace(self, held: _Held, share: float) -> None:
        """Search with this share of the effort that is left. Within a budget, proven weights need no more."""
        best, policy = held.archive.best(self._budget), self._aim.problem.policy
        wants_best = self._budget is not None and not policy.target_utilization
        if wants_best and best and best.value * (1 - OPTIMAL_GAP) <= self._bound():
            self._is_settled = True
            return

        def report() -> None:
            best = held.archive.best(self._budget)
            found = (best.changes, best.value) if best and best.changes else None
            self._clock.report(
                str(
                    wordings.lowering_excess(found and found[0])
                    if held.goal
                    else wordings.searching(policy.objective, found)
                )
            )

        now, moves_share = self._supervisor.seconds(), share * self._share_left
        until = now + share * (SEARCH_UNTIL * self._limit_seconds - now)
        self._share_left -= moves_share
        front = Front(self._instance, held.archive, self._refused, held.guards, held.goal)
        self._is_settled = self._session.trace_front(front, moves_share, until, report, self._executor)

    def _known(self) -> list[Candidate]:
        """What the search for the best weights has found, the best last."""
        best, archive = self._supervisor.incumbent(), self._session.archive
        found = [*(() if self._budget is None else archive.within(self._budget)), *([best] if best else [])]
        return [self._candidate(one.weights) for one in found if self._evaluator.keeps_rules(one.weights)]

    def _admit(self, held: _Held, candidates: list[Candidate]) -> None:
        """Add the best of the candidates that the guard admits."""
        with self._supervisor.interruptible():
            for candidate in reversed(candidates):
                if (
                    held.archive.would_keep(candidate)
                    and held.evaluator.keeps_rules(candidate.weights)
                    and held.guards[0].admits(candidate.weights, may_watch=False)
                ):
                    held.archive.add(candidate)
                    return

    def _candidate(self, weights: Ints) -> Candidate:
        return Candidate(
            weights, self._evaluator.value(weights), self._instance.changes(weights), idle_ties=0
        )

    def _front(self, archive: Archive) -> list[_Point]:
        for one in archive.within(self._budget):
            if (key := one.weights.tobytes()) not in self._points:
                intact_mbps, worst_mbps = map(self._encoding.to_network_loads, self._loads_mbps(one.weights))
                self._points[key] = _Point(one, one.changes, intact_mbps, worst_mbps, one.value)
        return [self._points[one.weights.tobytes()] for one in archive.within(self._budget)]

    def _loads_mbps(self, weights: Ints) -> tuple[Floats, Floats]:
        """With a target the value is the score already, so the failures are not routed again."""
        if not isinstance(self._evaluator, ExcessEvaluator):
            return self._evaluator.intact_and_worst_mbps(weights)
        mbps = self._evaluator.loads(weights)[self._instance.first_row] / self._evaluator.units_per_mbps
        return mbps, mbps

    def _chosen(self, held: _Held) -> _Point | None:
        return choose(self._aim, self._front(held.archive))

    def _is_late(self) -> bool:
        return self._supervisor.interrupted or self._supervisor.seconds() > self._limit_seconds + LATE_SECONDS

    def _tidied(self, held: _Held) -> Archive:
        """Tidying a point can make it another that is chosen, which is then tidied too."""
        tidied: set[bytes] = set()
        with self._supervisor.interruptible():
            while (chosen := self._chosen(held)) and chosen.candidate.weights.tobytes() not in tidied:
                self._clock.report("Dropping needless changes, and rounding the metrics.")
                weights = tidy(held.evaluator, chosen.candidate.weights, held.guards[0], self._is_late)
                tidied.add(weights.tobytes())
                rest = (one for one in held.archive.candidates if one.changes != chosen.changes)
                held = held._replace(archive=Archive.of([self._candidate(weights), *rest]))
        return held.archive

    def _verified(self, archive: Archive) -> tuple[Findings, ...]:
        """The points that decide the plan are checked first, and then as many more as there is time for."""
        points = self._front(archive)
        chosen = choose(self._aim, points)
        deciding = [*points[:1], *points[-1:], *([chosen] if chosen else [])]
        spread = [point for stride in (16, 4, 1) for point in points[::stride]]
        checked: dict[int, Findings] = {}
        for place, point in enumerate([*deciding, *spread]):
            if point.changes not in checked and (place < len(deciding) or not self._is_late()):
                checked[point.changes] = self._checked(point.candidate)
        usable = [point for point in checked.values() if self._is_usable(point)]
        least_stranded_mbps = min((point.stranded_mbps for point in usable), default=0.0)
        allowed_mbps = max(least_stranded_mbps, self._aim.deployed.stranded_mbps) * CHECK_OVERLOAD
        return tuple(front_of(self._aim, (point for point in usable if point.stranded_mbps <= allowed_mbps)))

    def _checked(self, candidate: Candidate) -> Findings:
        best, weights = self._supervisor.best, self._encoding.to_network(candidate.weights)
        known = (self._aim.deployed, *([best.findings] if best else []))
        return next((one for one in known if one.weights == weights), None) or self._supervisor.verify(
            candidate.weights, METHOD
        )

    def _is_usable(self, point: Findings) -> bool:
        """Traffic that a failure strands lowers the score, and is no gain."""
        aim = self._aim
        is_stranding = point.stranded_mbps > aim.deployed.stranded_mbps * CHECK_OVERLOAD
        return point.acceptable and (aim.must_change_reason is not None or not is_stranding)
