"""One annealing run: its cooling, its penalties, and the failures that it watches.

A run is cut into slices of compiled moves. Between slices the temperature falls and the smooth peak sharpens,
both geometrically. Rules are soft: a penalty rises while its rule is broken and falls while it holds, which
keeps the run near the boundary where the best weights lie. Only weights that break no rule are recorded.

Each watched failure is a further layer of trees or DAGs that every move updates. A run watches only the
worst, and reviews that choice as it goes, so its values are estimates until `Evaluator` has scored all the
failures. A guard's states are layers too, which only have to stay below their ceilings.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from uspr_core.arrays.graph import DOWN
from uspr_core.arrays.types import Floats, Ints
from uspr_core.domain.policy import Objective
from uspr_core.domain.tolerances import SEARCH_OVERLOAD
from uspr_core.solvers.search.allowance import SECONDS_PER_MOVE, Allowance
from uspr_core.solvers.search.archive import Candidate
from uspr_core.solvers.search.evaluator import Evaluator, SplitEvaluator
from uspr_core.solvers.search.guard import Guard, State
from uspr_core.solvers.search.kernels.objective import Costs, ObjectiveTerms
from uspr_core.solvers.search.kernels.state import Records
from uspr_core.solvers.search.routings import SplitRouting, TreeRouting
from uspr_core.solvers.search.starts import typical_weight
from uspr_core.solvers.search.tuning import TUNING, Annealing, Mix, Span

ROUNDED_UP = 1 + 1e-7
"""A layer rounds its traffic up, and must still let a link carry what it does today."""


@dataclass(frozen=True)
class CoolingSchedule:
    """A run ends when its moves or its seconds are spent, and cools by whichever is further on."""

    kind: Annealing
    first_temperature: float
    moves: float
    seconds: float
    target_changes: int | None = None
    """The number of changes to stay near, or None to ignore the current weights."""

    def at(self, progress: float) -> tuple[float, float]:
        """The temperature and the sharpness, each on a geometric scale between its ends."""
        first, last = self.kind.sharpness
        return self.first_temperature / self.kind.cooling**progress, first * (last / first) ** progress


class Chain:
    """With `hold`, it keeps the objective at that value and improves what comes second."""

    def __init__(
        self,
        evaluator: Evaluator,
        counts_changes: bool,
        hold: float | None = None,
        guard: Guard | None = None,
    ) -> None:
        self.evaluator, self._hold, self._guard = evaluator, hold, guard
        instance = evaluator.instance
        watched = np.clip(TUNING.most_watched_pairs // instance.router_count**2, *TUNING.watched_failures)
        self._scored_layers = 1 + min(int(watched), len(instance.failures))
        self._by_load = instance.objective is Objective.RESIDUAL or (
            hold is not None and not instance.failures
        )
        rows = 2 + min(instance.link_count, TUNING.most_counted_changes) if counts_changes else 1
        per_load = (instance.objective is Objective.RESIDUAL) / evaluator.units_per_mbps
        self._records = Records.empty(float(not self._by_load), per_load, rows, instance.link_count)
        self._threat = np.zeros(len(instance.failures))
        self._guarded: list[State] = []
        self._next_review = 0.0
        self.seconds_per_move = SECONDS_PER_MOVE
        """The pace of the latest run."""
        self._allocate()

    def _allocate(self) -> None:
        """The layers that count in the objective come first, and then those of the guard's states."""
        layers = self._scored_layers + len(self._guarded)
        self.terms = self._objective_terms(layers)
        kind = SplitRouting if isinstance(self.evaluator, SplitEvaluator) else TreeRouting
        self.routing = kind(self.evaluator, self.terms, self._records, layers)

    def run(
        self, start: Ints, schedule: CoolingSchedule, rng: np.random.Generator, allowance: Allowance
    ) -> Iterator[list[Candidate]]:
        """Anneal, yielding after every slice the weights that set a record in it."""
        began = allowance.now()
        costs, mix = self._first_costs(schedule), self._mix(start, schedule)
        self._threat[:] = 0
        self._restart(start, costs, rng, allowance)
        seen = np.full_like(self._records.rank, np.inf)
        done, moves, progress, violations = 0, TUNING.least_slice_moves, 0.0, 0
        seconds = max(schedule.seconds, SECONDS_PER_MOVE)
        slice_seconds = min(TUNING.slice_seconds, seconds / TUNING.least_slices)
        while True:
            improved = np.flatnonzero((self._records.rank != seen).any(axis=1))
            yield [self._candidate(row) for row in improved.tolist()]
            # A large network starts with hundreds of ties, and a short run must not end halfway through them.
            is_repairing = 0 < self.terms.totals[0]["violations"] < violations
            if (
                (progress >= 1 and not is_repairing)
                or not len(self.evaluator.rules.movable)
                or not allowance.left()
            ):
                return
            violations = self.terms.totals[0]["violations"]
            is_review_due = self._watches_some() and allowance.now() > self._next_review
            if is_review_due or (self._guard and self._guard.watched() != self._guarded):
                self._restart(self.routing.weight[0].copy(), costs, rng, allowance)
            seen = self._records.rank.copy()
            temperature, sharpness = schedule.at(progress)
            costs = self._revised(costs, temperature)._replace(sharpness=sharpness)
            before, moves = allowance.now(), allowance.take(moves)
            self.routing.anneal(costs, mix, temperature, moves, int(rng.integers(2**32)))
            now, done = allowance.now(), done + moves
            self.seconds_per_move = (now - began) / max(1, done)
            progress = min(1.0, max(done / schedule.moves, (now - began) / seconds))
            affordable = slice_seconds * moves / (now - before + 1e-9)
            wanted = min(TUNING.run_growth * moves, affordable, schedule.moves / TUNING.least_slices)
            moves = max(TUNING.least_slice_moves, int(wanted))

    def is_estimate(self) -> bool:
        """Whether the value of a candidate may be too low, since some failures are not watched."""
        return bool(self.evaluator.instance.failures)

    def _watches_some(self) -> bool:
        return len(self._threat) >= self._scored_layers

    def _restart(self, weights: Ints, costs: Costs, rng: np.random.Generator, allowance: Allowance) -> None:
        """Route afresh, watching the failures that have lately been the worst."""
        began = allowance.now()
        if self._watches_some():
            peaks = self.evaluator.failure_peaks(weights)
            self._threat = np.maximum(TUNING.threat_decay * self._threat, peaks / (peaks.max() or 1))
        self._guarded = self._guard.watched() if self._guard else []
        if len(self.routing.weight) != self._scored_layers + len(self._guarded):
            self._allocate()
        self.routing.weight[:] = weights
        worst = [
            self.evaluator.failures[each] for each in np.argsort(-self._threat)[: self._scored_layers - 1]
        ]
        for layer, links in enumerate(worst, start=1):
            self.routing.weight[layer, links] = DOWN
        for layer, state in enumerate(self._guarded, start=self._scored_layers):
            assert isinstance(self.routing, SplitRouting)
            self.routing.weight[layer, state.failed_links] = DOWN
            self.routing.dags.set_demand(layer, state.demand() * self.evaluator.units_per_mbps)
            limits = self.terms.limit.reshape(self.routing.weight.shape)
            limits[layer] = state.ceiling_mbps * self.evaluator.units_per_mbps * ROUNDED_UP
        self._records.rank[:] = np.inf
        self.routing.start(costs, int(rng.integers(2**32)))
        # On a clock that only moves advance, routing one failure is taken to cost one move for each node.
        took = allowance.now() - began or len(self._threat) * self.evaluator.graph.nodes * SECONDS_PER_MOVE
        self._next_review = began + TUNING.review_interval * took

    def _candidate(self, row: int) -> Candidate:
        instance, records = self.evaluator.instance, self._records
        weights, value = records.weights[row].copy(), float(records.rank[row, 0])
        if instance.objective is Objective.PEAK and not instance.failures:
            value = max(value, self.evaluator.floor)
        elif instance.objective is Objective.RESIDUAL:
            value = max(0.0, value - self.evaluator.virtual_mbps)
        return Candidate(weights, value, instance.changes(weights), idle_ties=int(records.rank[row, 1]))

    def _objective_terms(self, layers: int) -> ObjectiveTerms:
        evaluator, instance = self.evaluator, self.evaluator.instance
        terms = evaluator.rule_terms(layers)
        per_unit, floor, limit = (
            flat.reshape(layers, -1) for flat in (terms.per_unit, terms.floor, terms.limit)
        )
        floor[0], floor[1:] = map(self._load_at, evaluator.floors)
        per_unit[self._scored_layers :] = 0
        # Where the peak itself is lowered, a limit on it would only freeze the run early.
        if not (self._by_load or instance.failures or instance.floors is not None):
            limit[0, ~instance.closed] = np.inf
        if self._hold is not None and instance.objective is Objective.PEAK:
            limit[:] = np.minimum(limit, self._load_at(self._hold * SEARCH_OVERLOAD))
            per_unit[1:] = 0
        return terms

    def _load_at(self, utilization: Floats | float) -> Floats:
        """By link. Infinite for the links without capacity, and for the virtual ones."""
        per_unit = self.evaluator.per_unit
        return np.divide(utilization, per_unit, out=np.full_like(per_unit, np.inf), where=per_unit > 0)

    def _first_costs(self, schedule: CoolingSchedule) -> Costs:
        return Costs(
            sharpness=float(schedule.kind.sharpness[0]),
            peak=float(not self._by_load),
            load=(1.0 if self._by_load else TUNING.load_share) / self.evaluator.typical_load,
            overload=TUNING.overload_penalty[0],
            violation=TUNING.violation_penalty[0],
            idle_tie=TUNING.idle_tie_penalty if self._hold is None else TUNING.polished_tie_penalty,
            change=0.0 if schedule.target_changes is None else TUNING.change_penalty[0],
            free_changes=schedule.target_changes or 0,
            are_failures_limits=self._scored_layers == 1,
        )

    def _revised(self, costs: Costs, temperature: float) -> Costs:
        """Raise each penalty while its rule is broken and lower it while not, to keep to the boundary."""
        totals = self.terms.totals[0]

        def revise(cost: float, is_broken: bool, least: float, penalty: Span) -> float:
            return max(
                least, min(penalty[1], cost * (TUNING.penalty_rise if is_broken else TUNING.penalty_fall))
            )

        is_over_budget = totals["changes"] > costs.free_changes
        change = costs.change and revise(costs.change, is_over_budget, temperature, TUNING.change_penalty)
        # A violation must cost more than the change that would remove it.
        least = 2 * max(temperature, change)
        return costs._replace(
            change=change,
            overload=revise(costs.overload, totals["overloaded"] > 0, temperature, TUNING.overload_penalty),
            violation=revise(costs.violation, totals["violations"] > 0, least, TUNING.violation_penalty),
        )

    def _mix(self, start: Ints, schedule: CoolingSchedule) -> Mix:
        scale = float(np.median(start[self.evaluator.instance.is_real]))
        is_cramped = min(scale, typical_weight(self.evaluator.instance)) < TUNING.cramped_weight
        goes_far = schedule.target_changes is not None and isinstance(self.routing, TreeRouting)
        mix = TUNING.sparing_mix if goes_far else TUNING.free_mix
        return mix._replace(typical_weight=scale, jump=TUNING.cramped_jumps if is_cramped else 0.0)
