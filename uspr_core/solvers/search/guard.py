"""Keeps a search to weights under which no link is above its ceiling, in any failure and any matrix.

Trying every such state at every move would be thousands of times slower. So a run watches only the few that
have ruled out weights so far, and each record is then tried on all, those first. That is constraint
generation. The guard only steers: planning/rules.py decides, with the exact check.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from uspr_core.arrays.encoding import encode
from uspr_core.arrays.instance import Instance
from uspr_core.arrays.types import Floats, Ints
from uspr_core.domain.problem import Problem
from uspr_core.domain.tolerances import SEARCH_OVERLOAD
from uspr_core.solvers.search.ecmp.breaches import Matrices, first_breach
from uspr_core.solvers.search.ecmp.dags import by_row
from uspr_core.solvers.search.evaluator import DagRouting, padded
from uspr_core.solvers.search.kernels.forest import units_per_mbps
from uspr_core.solvers.search.tuning import TUNING


@dataclass(frozen=True, eq=False)
class Ceilings:
    """What each link may carry under each of some matrices, with nothing failed and after each failure."""

    mbps: Floats
    """By matrix and demand."""
    column: Ints
    """By origin and destination, the demand, or -1."""
    failures: Sequence[Ints]
    ceiling_mbps: Floats
    """By matrix and link."""

    @cached_property
    def failed(self) -> Ints:
        """A row of links for the intact network and for each failure."""
        return padded([np.zeros(0, np.int64), *self.failures])

    @cached_property
    def highest_demand(self) -> Floats:
        return self.square(self.mbps.max(axis=0))

    def square(self, mbps: Floats) -> Floats:
        """One matrix, by origin and destination."""
        rates: Floats = np.append(mbps, 0.0)[self.column]
        return rates


class State(NamedTuple):
    """One failure, or none, under one matrix."""

    ceilings: Ceilings
    failure: int
    """A row of `ceilings.failed`."""
    matrix: int

    @property
    def failed_links(self) -> Ints:
        links: Ints = self.ceilings.failed[self.failure]
        return links[links >= 0]

    @property
    def ceiling_mbps(self) -> Floats:
        mbps: Floats = self.ceilings.ceiling_mbps[self.matrix]
        return mbps

    def demand(self) -> Floats:
        return self.ceilings.square(self.ceilings.mbps[self.matrix])


class Guard:
    """Not thread-safe. `passes` is a last and slower test, for what ceilings cannot say."""

    def __init__(
        self, instance: Instance, limits: Sequence[Ceilings], passes: Callable[[Ints], bool]
    ) -> None:
        self._testers, self._passes = [_Tester(instance, ceilings) for ceilings in limits], passes
        self._binding: list[State] = []
        """The states that have ruled out weights, the latest first."""

    def watched(self) -> list[State]:
        """The states that a run should watch."""
        return sorted(self._binding[: TUNING.guarded_states], key=lambda state: state[1:])

    def may_admit(self, weights: Ints) -> bool:
        """A quick test, on only the failures that have ruled out weights so far."""
        return not any(tester.breach(weights, is_quick=True) for tester in self._testers)

    def admits(self, weights: Ints, may_watch: bool = True) -> bool:
        """If `may_watch`, runs go on to watch the state that rules the weights out. That slows them."""
        state = next(filter(None, (tester.breach(weights) for tester in self._testers)), None)
        if state and may_watch:
            self._binding = [state, *(other for other in self._binding if other != state)]
        return not state and self._passes(weights)


class _Tester:
    def __init__(self, instance: Instance, ceilings: Ceilings) -> None:
        highest = replace(instance, demand=ceilings.highest_demand, highest_demand=None, may_split=True)
        self._ceilings, self._routing = (
            ceilings,
            DagRouting(replace(highest, max_path_length=None, delay_limit_ms=None)),
        )
        ceiling_mbps, demands = ceilings.ceiling_mbps * SEARCH_OVERLOAD, ceilings.column.size
        self._matrices = Matrices(
            np.ascontiguousarray(ceilings.mbps),
            by_row(ceilings.column, self._routing.dags.neighbours.destinations, -1),
            np.ascontiguousarray(ceiling_mbps),
            ceiling_mbps.min(axis=0) * units_per_mbps(highest),
            np.zeros(instance.router_count),
            np.zeros(demands, np.int64),
            np.zeros(demands),
        )
        self._order, self._suspects = np.arange(len(ceilings.failed)), 1
        """The rows of `failed`. The first so many are the intact network and those that have bound."""

    def breach(self, weights: Ints, is_quick: bool = False) -> State | None:
        routing, order = self._routing, self._order
        routing.route(weights)
        failed = self._ceilings.failed[order[: self._suspects] if is_quick else order]
        place, matrix = first_breach(routing.dags, routing.terms, self._matrices, failed)
        if place < 0:
            return None
        state = State(self._ceilings, int(order[place]), matrix)
        self._suspects += place >= self._suspects
        order[1 : place + 1] = np.roll(order[1 : place + 1], 1)
        return state


def compile_guard(problem: Problem) -> None:
    """Call the kernels of a guard on a problem that has one demand."""
    encoding = encode(problem)
    instance, columns = encoding.instance, encoding.columns(list(problem.demands))
    ceilings = Ceilings(np.ones((1, 1)), columns, instance.failures, np.zeros((1, instance.link_count)))
    guard = Guard(instance, [ceilings], bool)
    for _ in range(2):  # The first call builds the routes, and the second repairs them.
        guard.admits(instance.current)
