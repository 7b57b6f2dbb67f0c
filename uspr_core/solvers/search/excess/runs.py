"""One thread's search for a target: annealing runs of growing length, from about the best so far.

A run routes only the hours that have set a figure so far. Each of its records is then tried on all of them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from uspr_core.arrays.instance import Instance
from uspr_core.arrays.types import Ints
from uspr_core.solvers.search.allowance import SECONDS_PER_MOVE, Allowance
from uspr_core.solvers.search.archive import Archive, Candidate
from uspr_core.solvers.search.excess.anneal import Walk, anneal
from uspr_core.solvers.search.excess.goal import Goal, counterparts
from uspr_core.solvers.search.excess.landscape import ExcessEvaluator, Landscape
from uspr_core.solvers.search.excess.tuning import ExcessTuning
from uspr_core.solvers.search.guard import Guard, State
from uspr_core.solvers.search.kernels.objective import Costs
from uspr_core.solvers.search.tasks import Tasks
from uspr_core.solvers.search.tuning import TUNING, Span

LEAST_AIM = 8
"""A run is at least as long as one that aims at so many changes."""

MAX_RUN_SHARE = 0.25
"""Of the search's time."""


@dataclass
class ExcessSearcher:
    """All the searchers of a plan share the two archives."""

    instance: Instance
    goal: Goal
    archive: Archive
    rng: np.random.Generator
    allowance: Allowance
    guard: Guard | None = None
    """With one, only the weights that it admits are archived. It has the limits that the goal lacks."""
    refused: Archive = field(default_factory=Archive)
    """It holds the repair of ties that is under way."""
    tasks: Tasks | None = None
    """With these, an executor searches beside this thread."""
    tuning: ExcessTuning = field(default_factory=ExcessTuning)
    moves_made: int = 0
    _seconds_per_move: float = 1e-3
    _typical_cost: float = 0.0

    def search(self) -> None:
        """Archive the best weights for each number of changes, until further runs seem useless."""
        if not len(self._evaluator.rules.movable):
            return
        start, unknown = (
            self._evaluator.allowed(self.instance.current),
            np.full((2, self.instance.link_count), -math.inf),
        )
        self._hours = self._evaluator.binding_hours(start, unknown, self.tuning.first_hours_near) or {0}
        self._allocate([])
        longest, fruitless = MAX_RUN_SHARE * self.allowance.left(), 0
        for moves_per_change in self._lengths():
            if fruitless > self.tuning.fruitless_runs or not self.allowance.left():
                break
            additions, (start, aim) = self.archive.additions, self._start(fruitless)
            size = max(LEAST_AIM, aim if aim < self.instance.link_count else self.instance.changes(start))
            self._run(start, aim, moves_per_change * size, min(longest, self.allowance.left()))
            fruitless = fruitless + 1 if self.archive.additions == additions else 0
        if self.tasks:
            self.tasks.cancel()

    def keep(self, weights: Ints) -> bool:
        """Archive the weights if they are a record over all hours. Returns False if the guard objects."""
        if self.guard and not self.guard.admits(weights):
            return False
        if self._evaluator.keeps_rules(weights):
            self.archive.add(
                Candidate(weights, self._evaluator.value(weights), self.instance.changes(weights), 0)
            )
        return True

    @cached_property
    def _evaluator(self) -> ExcessEvaluator:
        return ExcessEvaluator(self.instance, self.goal)

    @cached_property
    def _walk(self) -> Walk:
        instance, evaluator = self.instance, self._evaluator
        return Walk.of(
            evaluator.rules,
            np.column_stack(counterparts(instance)[::-1]),
            self.goal.step_ceiling_mbps * evaluator.units_per_mbps,
            instance.link_count if instance.max_changes is None else instance.max_changes,
            self.tuning.batch,
        )

    def _lengths(self) -> Iterator[float]:
        moves, most = self.tuning.moves_per_change
        while True:
            yield moves
            moves = min(most, 2 * moves)

    def _start(self, fruitless: int) -> tuple[Ints, int]:
        """The weights that a run starts from, and the changes beyond which it pays for more."""
        instance, best = self.instance, self.archive.best(self.instance.max_changes)
        aim = instance.link_count if instance.max_changes is None else instance.max_changes
        if best is None:
            start = self.refused.repair.weights if self.refused.repair else instance.current
            return self._evaluator.allowed(start), aim
        if (
            not best.value
            or fruitless % self.tuning.runs_per_smaller_aim == self.tuning.runs_per_smaller_aim - 1
        ):
            aim = max(0, best.changes - 1)
        if self.rng.random() < self.tuning.from_today:
            return self._evaluator.allowed(instance.current), aim
        fewer = self.archive.best(round(best.changes * self.rng.uniform(0.6, 1.2)))
        return (fewer or best).weights, aim

    def _run(self, start: Ints, aim: int, moves: float, seconds: float) -> None:
        tuning, allowance, walk = self.tuning, self.allowance, self._walk
        began, made, revised = allowance.now(), 0, 0.0
        first_temperature = self._restart(start) * self._log_uniform(tuning.temperature)
        mix = tuning.mix._replace(steps=tuning.mix.steps._replace(typical_weight=float(np.median(start))))
        tuning, least = tuning._replace(mix=mix), first_temperature / tuning.cooling
        costs = Costs(10.0, 0.0, 0.0, tuning.harm_cost[0], first_temperature, 0.0, first_temperature, aim)
        progress = 0.0
        while progress < 1 and allowance.left():
            land, known, before = self._landscape, walk.best_cost.copy(), allowance.now()
            wanted = min(moves / tuning.slices, TUNING.slice_seconds / self._seconds_per_move)
            state = land.dags, land.terms, land.lanes, land.states, land.watch, walk
            temperature, seed = first_temperature / tuning.cooling**progress, int(self.rng.integers(2**32))
            count = anneal(*state, tuning, costs, temperature, max(1, int(wanted)), seed)
            allowance.take(count)
            made, self.moves_made = made + count, self.moves_made + count
            self._seconds_per_move += min(0.5, count / 50) * (
                max(allowance.now() - before, SECONDS_PER_MOVE) / count - self._seconds_per_move
            )
            if (walk.best_cost < known).any():  # A record ends a slice, so it has the weights of the DAGs.
                if self.keep(weights := land.dags.weight[0].copy()):
                    self._hours |= self._evaluator.binding_hours(weights, land.watch.now.figure, 0.0)
                    start = weights
                elif self._has_all_lanes():  # No lane can teach why, so the run goes back.
                    self._restart(start)
            for found in self.tasks.exchange(self.archive, self.rng) if self.tasks else ():
                if self.archive.would_keep(found):
                    self.keep(found.weights)
            if not self._has_all_lanes():
                self._restart(land.dags.weight[0].copy())
            progress = max(made / moves, (allowance.now() - began) / max(seconds, SECONDS_PER_MOVE))
            if progress >= revised + 1 / tuning.slices:
                costs, revised = self._revised(costs, least), progress
        land = self._landscape
        self.refused.note_repair(land.dags.weight[0].copy(), land.terms.totals[0]["violations"])

    def _restart(self, weights: Ints) -> float:
        """Route afresh. Returns the mean cost of the links that have one today, as energy."""
        walk = self._walk
        if not self._has_all_lanes():
            old = self._landscape.watch
            self._allocate(self.guard.watched() if self.guard else [])
            if len(old.order) == len(self._landscape.watch.order):
                self._landscape.watch.order[:], self._landscape.watch.watched[:] = old.order, old.watched
            else:
                walk.last_refusal[:] = 0
        land = self._landscape
        land.route(weights, self.tuning.near)
        land.terms.totals["changes"] = self.instance.changes(weights)
        walk.best_cost[:] = math.inf
        for known in self.archive.within(len(walk.best_cost) - 1):
            walk.best_cost[known.changes] = known.value / land.unit_cost
        if not self._typical_cost:
            paid = land.states.tariff.price * land.states.tariff.paid_mbps(land.worst_mbps())
            self._typical_cost = max(self.tuning.change_cost, paid.sum() / max(1, np.count_nonzero(paid)))
        return self._typical_cost

    def _allocate(self, guarded: list[State]) -> None:
        self._landscape = Landscape(self._evaluator, self.goal.in_hours(sorted(self._hours)), guarded)

    def _has_all_lanes(self) -> bool:
        land, guarded = self._landscape, self.guard.watched() if self.guard else []
        return guarded == land.guarded and land.lanes.load.shape[1] == len(self._hours) + len(guarded)

    def _revised(self, costs: Costs, least: float) -> Costs:
        """Raise each penalty while its rule is broken and lower it while not, to keep to the boundary."""
        tuning, totals = self.tuning, self._landscape.terms.totals[0]

        def revise(cost: float, is_broken: bool, limits: Span) -> float:
            return float(np.clip(cost * (tuning.rise if is_broken else tuning.fall), *limits))

        is_harmed = totals["overloaded"] > 0 or not self._landscape.is_harmless()
        change = revise(costs.change, totals["changes"] > costs.free_changes, (least, math.inf))
        return costs._replace(
            change=change,
            overload=revise(costs.overload, is_harmed, tuning.harm_cost),
            violation=revise(
                costs.violation, totals["violations"] > 0, (2 * (change + tuning.change_cost), math.inf)
            ),
        )

    def _log_uniform(self, span: Span) -> float:
        return math.exp(self.rng.uniform(math.log(span[0]), math.log(span[1])))
