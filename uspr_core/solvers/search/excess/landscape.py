"""The arrays in which one thread routes weights and finds their cost, and an evaluator that works in them."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from uspr_core.arrays.instance import Instance
from uspr_core.arrays.types import Floats, Ints
from uspr_core.domain.tolerances import SEARCH_OVERLOAD
from uspr_core.solvers.search.ecmp.changes import build_dags
from uspr_core.solvers.search.ecmp.dags import Dags
from uspr_core.solvers.search.evaluator import Evaluator, SplitEvaluator, padded
from uspr_core.solvers.search.excess.goal import Goal
from uspr_core.solvers.search.excess.lanes import Lanes, empty_lanes, follow_move, try_failure
from uspr_core.solvers.search.excess.states import OVER, States, Watch, survey
from uspr_core.solvers.search.guard import State

MAX_RATES = 10_000_000
"""Destinations times routers times hours. More hours than that are routed in turns."""

HOURLY_SLACK = 0.002
"""A run need not route an hour that raises no link by more than this share of its level."""

EVERY_STATE = 1e200
"""Within this share of their levels all links matter, so that all their figures are exact."""

ROUNDINGS = 100
"""A load may be above a ceiling by so many of the lanes' rounding errors."""


class Landscape:
    """It has a lane for each of the goal's hours, and after them one for each of a guard's states."""

    def __init__(self, evaluator: Evaluator, goal: Goal, guarded: Sequence[State] = ()) -> None:
        instance, hours, failures = evaluator.instance, len(goal.mbps), len(goal.failures)
        self.guarded, self._goal = guarded, goal
        self.dags, self.terms = Dags.empty(instance, 1), evaluator.rule_terms(1)
        self.lanes = Lanes.of(self.dags, *_stacked(goal, guarded))
        extra = np.arange(len(guarded))
        ceilings = [
            goal.intact_ceiling_mbps,
            goal.failure_ceiling_mbps,
            *(one.ceiling_mbps for one in guarded),
        ]
        self.unit_cost = goal.tariff.unit_cost(instance.real_capacity)
        self.states = States(
            padded([np.zeros(0, np.int64), *goal.failures, *(one.failed_links for one in guarded)]),
            lanes=np.vstack([np.tile([0, hours], (1 + failures, 1)), np.add.outer(hours + extra, [0, 1])]),
            is_scored=np.concatenate([[True], goal.is_scored, np.zeros(len(guarded), np.bool_)]),
            ceiling=np.concatenate([[0], np.ones(failures, np.int64), 2 + extra]),
            ceiling_mbps=np.array(ceilings) * SEARCH_OVERLOAD + ROUNDINGS * self.lanes.rounding_mbps,
            tariff=goal.tariff._replace(price=goal.tariff.price / self.unit_cost),
            per_mbps=1
            / np.where(instance.capacity > 0, instance.capacity, instance.real_capacity.mean() or 1),
        )
        self.watch = Watch.empty(len(self.states.failed), instance.link_count)

    def route(self, weights: Ints, near: float) -> None:
        """Route afresh, in every state."""
        self.dags.weight[0] = weights
        build_dags(self.dags, self.terms)
        empty_lanes(self.lanes)
        follow_move(self.dags, self.lanes)
        survey(self.dags, self.lanes, self.states, self.watch, 0, near)

    def worst_mbps(self) -> Floats:
        """By link, right after `route`."""
        worst: Floats = self.watch.now.peak_mbps[self.states.is_scored].max(axis=0)
        return worst

    def binding_lanes(self, known: Floats, near: float) -> set[int]:
        """Right after `route`, the lanes that set a figure which matters, and is above the known one."""
        now, level, lanes = self.watch.now, self.states.tariff.level_mbps, self.lanes
        matters = now.figure + near * level > [level, np.zeros(len(level))]
        is_news = (now.figure > known + HOURLY_SLACK * level) | ((now.figure > 0) & (known <= 0))
        kind, link = np.nonzero(matters & is_news)
        found = set[int]()
        for state in np.unique(now.state[kind, link]).tolist():
            try_failure(self.dags, lanes, self.states.failed[state])
            its = link[now.state[kind, link] == state]
            found.update((lanes.load[its] + lanes.shift[its]).argmax(axis=1).tolist())
        return found

    def is_harmless(self) -> bool:
        return bool(self.watch.now.figure[OVER].max() <= 0)


def _stacked(goal: Goal, guarded: Sequence[State]) -> tuple[Floats, Ints]:
    """The rates by lane and demand, and the demand of each origin and destination."""
    if not guarded:
        return goal.mbps, goal.column
    squares = [one.demand() for one in guarded]
    has_traffic = (goal.column >= 0) | np.any(squares, axis=0)
    column = np.where(has_traffic, np.cumsum(has_traffic).reshape(has_traffic.shape) - 1, -1)
    hours = np.column_stack([goal.mbps, np.zeros(len(goal.mbps))])[:, goal.column[has_traffic]]
    return np.vstack([hours, *(square[has_traffic] for square in squares)]), column


class ExcessEvaluator(SplitEvaluator):
    """The value is the tariff's cost over all hours, and the goal's ceilings are among the rules."""

    def __init__(self, instance: Instance, goal: Goal) -> None:
        super().__init__(instance)
        rates = instance.router_count * int(instance.all_demand.any(axis=0).sum()) * len(goal.mbps)
        turns = min(len(goal.mbps), 1 + rates // MAX_RATES)
        self._turns = list(np.resize(np.arange(len(goal.mbps)), (turns, math.ceil(len(goal.mbps) / turns))))
        self._goal, self._landscape = goal, Landscape(self, goal.in_hours(self._turns[0]))
        self._routed, self._summed = (b"", -1), b""
        self._worst_mbps, self._is_harmless = np.zeros(0), False

    def intact_and_worst_mbps(self, weights: Ints) -> tuple[Floats, Floats]:
        """By link, its load under the planning matrix, and its highest in any hour and scored failure."""
        self._sum_up(weights)
        first_row = self.instance.first_row
        return self.loads(weights)[first_row] / self.units_per_mbps, self._worst_mbps[first_row]

    def value(self, weights: Ints) -> float:
        self._sum_up(weights)
        return self._goal.tariff.cost(self._worst_mbps)

    def keeps_rules(self, weights: Ints) -> bool:
        if not super().keeps_rules(weights):
            return False
        self._sum_up(weights)
        return self._is_harmless

    def binding_hours(self, weights: Ints, known: Floats, near: float) -> set[int]:
        """The hours that take a link which matters above the known figures, which are as in states.py."""
        found = set[int]()
        for hours, landscape in self._in_turns(weights):
            found.update(hours[list(landscape.binding_lanes(known, near))].tolist())
            known = np.maximum(known, landscape.watch.now.figure)
        return found

    def _sum_up(self, weights: Ints) -> None:
        if weights.tobytes() != self._summed:
            found = [(one.worst_mbps(), one.is_harmless()) for _, one in self._in_turns(weights)]
            self._worst_mbps = np.max([worst for worst, _ in found], axis=0)
            self._is_harmless, self._summed = all(is_harmless for _, is_harmless in found), weights.tobytes()

    def _in_turns(self, weights: Ints) -> Iterator[tuple[Ints, Landscape]]:
        for turn, hours in enumerate(self._turns):
            if self._routed != (weights.tobytes(), turn):
                if self._routed[1] != turn:
                    self._landscape.lanes.mbps[:] = self._goal.mbps[hours].T
                self._landscape.route(weights, EVERY_STATE)
                self._routed = weights.tobytes(), turn
            yield hours, self._landscape
