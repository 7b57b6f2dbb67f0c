"""The search as a solver: annealing runs of growing length, from fresh weights and from the best so far."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from uspr_core.arrays.instance import Instance
from uspr_core.arrays.types import Ints
from uspr_core.domain.policy import Objective
from uspr_core.domain.tolerances import CHECK_OVERLOAD, RESOLUTION
from uspr_core.solvers.interface import SearchSupervisor
from uspr_core.solvers.search import starts
from uspr_core.solvers.search.allowance import Allowance
from uspr_core.solvers.search.archive import Archive, Candidate
from uspr_core.solvers.search.chain import Chain, CoolingSchedule
from uspr_core.solvers.search.evaluator import Evaluator, SplitEvaluator, TreeEvaluator, evaluator_of
from uspr_core.solvers.search.guard import Guard
from uspr_core.solvers.search.tuning import TUNING, Annealing

METHOD = "search"

AnnealingRun = tuple[Ints, CoolingSchedule]


@dataclass
class Searcher:
    """One thread's search. All the searchers of a solve share one archive."""

    instance: Instance
    supervisor: SearchSupervisor
    archive: Archive
    rng: np.random.Generator
    allowance: Allowance
    guard: Guard | None = None
    """With one, only the weights that it admits are archived."""
    refused: Archive = field(default_factory=Archive)
    """The best of those that it does not admit, and the repair that is under way."""
    makes_offers: bool = True
    _unoffered: Candidate | None = None
    _next_trial: float = 0.0
    _ends_at_floor: bool = False

    def search(self, seconds: float = math.inf) -> None:
        """Look for the best weights within the change budget, for at most so much of the allowance."""
        has_budget = self.instance.max_changes is not None
        with self.allowance.at_most(seconds):
            chain = Chain(self._evaluator, counts_changes=has_budget)
            self._anneal(chain, self._sparing_runs(chain, math.inf) if has_budget else self._free_runs(chain))

    def warm_start(self, seconds: float) -> None:
        """As `search`, but it ends at once at a peak that no weights can beat, unless changes count."""
        self._ends_at_floor = self.instance.max_changes is None
        self.search(seconds)
        self._ends_at_floor = False

    def trace_front(self) -> None:
        """Archive the best weights for each number of changes, until further runs seem useless."""
        self._evaluator = SplitEvaluator(self.instance)
        chain = Chain(self._evaluator, counts_changes=True, guard=self.guard)
        self._anneal(chain, self._sparing_runs(chain, TUNING.fruitless_runs))

    def keep(self, candidate: Candidate) -> None:
        """Archive a candidate, and offer it if it is the best that the policy allows."""
        instance = self.instance
        is_peak = instance.objective is Objective.PEAK and not instance.failures
        limit = instance.utilization_limit if is_peak and instance.utilization_limit else math.inf
        is_best = self.archive.add(candidate) and candidate is self.archive.best(instance.max_changes)
        if is_best and candidate.value <= limit * CHECK_OVERLOAD and self.makes_offers:
            self._unoffered = candidate
            # A counted search waits for the check of each offer, so it makes only one for each run.
            if not self.allowance.is_counted:
                self._offer()

    @cached_property
    def _evaluator(self) -> Evaluator:
        return evaluator_of(self.instance)

    def _offer(self) -> None:
        if self._unoffered:
            self.supervisor.offer(self._unoffered.weights, self._unoffered.value, METHOD)
            self._unoffered = None

    def _anneal(self, chain: Chain, runs: Iterator[AnnealingRun]) -> None:
        for start, schedule in runs:
            waiting: list[Candidate] = []
            for candidates in chain.run(start, schedule, self.rng, self.allowance):
                for candidate in filter(self.archive.would_keep, candidates):
                    if chain.is_estimate():
                        if not self.supervisor.seconds_left():
                            break
                        candidate = candidate._replace(value=self._evaluator.value(candidate.weights))
                    (waiting.append if self.guard else self.keep)(candidate)
                self._try(waiting, insists=False)
                if self._ends_at_floor and (best := self.archive.best()) and self._is_at_floor(best):
                    self._offer()
                    return
            self.refused.note_repair(chain.routing.weight[0].copy(), chain.terms.totals[0]["violations"])
            self._try(waiting, insists=True)
            self._offer()
            if not self.allowance.left() or not len(self._evaluator.rules.movable):
                return

    def _try(self, waiting: list[Candidate], insists: bool) -> None:
        """Give the guard records, best first, while there is time or, if it `insists`, until one passes.

        Within a budget the plan is the best point, so the rest of the curve gets only what time is spare.
        """
        most, refused = self.instance.max_changes, 0
        if most is not None and self.archive.best(most):
            waiting[:] = [each for each in waiting if each.changes <= most]
        waiting.sort(key=lambda each: (most is None or each.changes <= most, -each.value, -each.changes))
        while self.guard and waiting and (insists or self.allowance.now() >= self._next_trial):
            if self.archive.would_keep(candidate := waiting.pop()):
                began, best = self.allowance.now(), self.archive.best(most)
                may_be_chosen = most is None or not best or candidate.value <= best.value
                if is_admitted := self.guard.admits(candidate.weights, may_watch=may_be_chosen):
                    self.keep(candidate)
                else:
                    self.refused.add(candidate)
                    # The next records are much alike, so each refusal passes over more of them.
                    del waiting[max(1, len(waiting) - refused) :]
                    refused += 1
                insists &= may_be_chosen and not is_admitted
                took = self.allowance.now() - began
                self._next_trial = (
                    max(self._next_trial, began - TUNING.slice_seconds) + took / TUNING.guard_share
                )
                if not self.supervisor.seconds_left():
                    return

    def _lengths(self, chain: Chain, kind: Annealing) -> Iterator[tuple[float, float]]:
        """Moves and seconds of each run. A run that would barely fit takes all the time that is left."""
        links, allowance = self.instance.link_count, self.allowance
        moves, seconds = float(TUNING.first_moves_per_link * links), TUNING.first_run_share * allowance.left()
        takes_all = False
        while True:
            yield math.inf if takes_all else moves, seconds
            was_cut_short = chain.seconds_per_move * moves >= seconds
            moves = min(TUNING.run_growth * moves, kind.most_moves_per_link * links)
            seconds = allowance.left()
            takes_all = was_cut_short or 2 * moves * chain.seconds_per_move > seconds

    def _free_runs(self, chain: Chain) -> Iterator[AnnealingRun]:
        evaluator, instance, rng = self._evaluator, self.instance, self.rng
        usual = TUNING.free_split if isinstance(evaluator, SplitEvaluator) else TUNING.free
        next_tree_run = TUNING.first_tree_run if instance.may_split and instance.is_flat else math.inf
        for count, (moves, seconds) in enumerate(self._lengths(chain, usual)):
            best, theirs = self.archive.best(), self.supervisor.incumbent()
            kind, temperature, from_current = usual, self._first_temperature(usual), TUNING.from_current
            if instance.delay_limit_ms is not None:
                from_current = TUNING.from_current_under_latency if count else 1
            if theirs and count and (best is None or theirs.value < best.value * (1 - RESOLUTION)):
                start = starts.magnified(evaluator, theirs.weights, rng)
                temperature /= TUNING.warm_start_cooling
            elif best and count >= next_tree_run and moves < math.inf:
                start, kind = self._annealed_on_trees(), TUNING.from_trees
                temperature = self._first_temperature(kind)
                is_close = evaluator.value(start) < best.value * TUNING.tree_handicap
                next_tree_run = count + 2 if is_close else math.inf
            elif best and rng.random() < TUNING.from_best:
                start = best.weights
            elif rng.random() < from_current:
                start = starts.magnified(evaluator, evaluator.allowed(instance.current), rng)
            else:
                with self.allowance.at_most(min(TUNING.pricing_share * seconds, TUNING.most_pricing_seconds)):
                    start = starts.fresh(evaluator, rng, self.allowance)
            yield start, CoolingSchedule(kind, temperature, moves, min(seconds, self.allowance.left()))

    def _annealed_on_trees(self) -> Ints:
        """The best weights of one run for unique paths, which are valid where traffic may be split too.

        The tree kernel slides over many breakpoints in a move, and so reaches deeper where ties help little.
        """
        evaluator, kind = TreeEvaluator(replace(self.instance, may_split=False)), TUNING.trees_for_split
        with self.allowance.at_most(TUNING.tree_run_share * self.allowance.left()):
            weights = starts.fresh(evaluator, self.rng, self.allowance)
            moves = kind.most_moves_per_link * self.instance.link_count
            schedule = CoolingSchedule(kind, self._first_temperature(kind), moves, self.allowance.left())
            chain = Chain(evaluator, counts_changes=False)
            for records in chain.run(weights, schedule, self.rng, self.allowance):
                weights = records[-1].weights if records else weights
        return weights

    def _sparing_runs(self, chain: Chain, most_fruitless: float) -> Iterator[AnnealingRun]:
        """Runs that stay near the current weights, each aiming at some number of changes."""
        instance, archive, rng = self.instance, self.archive, self.rng
        longest, most_changed = TUNING.sparing_run_share * self.allowance.left(), TUNING.most_changed_share
        additions, fruitless = archive.additions, 0
        usual = TUNING.sparing_split if isinstance(self._evaluator, SplitEvaluator) else TUNING.sparing
        for moves, _ in self._lengths(chain, usual):
            fruitless = fruitless + 1 if archive.additions == additions else 0
            additions = archive.additions
            if fruitless > most_fruitless:
                return
            near = [
                known for known in archive.candidates if known.changes < most_changed * instance.link_count
            ]
            kind, (target, length) = usual, self._target_changes(near)
            neighbour = archive.best(target + int(rng.integers(3))) or next(iter(near), None)
            if neighbour and rng.random() < TUNING.from_neighbour:
                start = neighbour.weights
            elif not near and (repair := self.refused.repair) and repair.stalls < TUNING.stalls_per_repair:
                start = repair.weights
                if instance.max_changes is None and repair.fewest_violations:
                    kind, target = TUNING.repair, instance.changes(start) + TUNING.changes_to_spare
            else:
                start, self.refused.repair = self._evaluator.allowed(instance.current), None
            seconds = min(length * longest, self.allowance.left())
            yield start, CoolingSchedule(kind, self._first_temperature(kind), length * moves, seconds, target)

    def _target_changes(self, near: list[Candidate]) -> tuple[int, float]:
        """The changes that a run aims at, and the share of the usual length that it gets.

        Most runs aim at the budget or, without one, about the knee of the curve and beyond it. The others
        fill in the curve below.
        """
        known = [each.changes for each in near] or [0]
        most, best = self.instance.max_changes, self.archive.best(self.instance.max_changes)
        if best and best.changes <= known[-1] and self._is_at_floor(best):
            most = max(0, best.changes - 1)
        if most is None:
            knee = _knee(near) if near else 0
            if self.rng.random() < TUNING.at_knee:
                factor = self._log_uniform(*TUNING.about_knee)
                # Removing ties alone may take hundreds of changes. Fewer may do, but more are no use.
                forced = known[0] if factor > 1 else 0
                target = forced + round((knee + TUNING.changes_beyond - forced) * factor)
                return min(self.instance.link_count, target), 1.0
            most = knee
        elif self.rng.random() < TUNING.at_budget:
            return most, 1.0
        target = round(known[0] - 1 + self._log_uniform(0.5, max(1, most - known[0] + 1)))
        return max(0, min(most, target)), TUNING.below_budget_length

    def _is_at_floor(self, candidate: Candidate) -> bool:
        return self.instance.objective is Objective.PEAK and candidate.value <= self._evaluator.floor

    def _first_temperature(self, kind: Annealing) -> float:
        by_load = self.instance.objective is Objective.RESIDUAL
        scale = TUNING.links_per_peak / self.instance.link_count if by_load else 1.0
        return scale * self._log_uniform(*kind.first_temperature)

    def _log_uniform(self, low: float, high: float) -> float:
        return math.exp(self.rng.uniform(math.log(low), math.log(high)))


def _knee(curve: list[Candidate]) -> int:
    """The fewest changes that come near the best value and keep most of the gain, as a default plan does."""
    first, best = curve[0].value, curve[-1].value
    level = best + min(TUNING.knee_of_value * best, TUNING.knee_of_gain * (first - best))
    return next(one.changes for one in curve if one.value <= level)
