"""Simulates the change of one link's weight, as a sequence of steps that cannot cause a microloop.

A change that could loop if made at once goes through intermediate weights (Francois, Shand and Bonaventure
2007), each as far on as the loop test allows. A change is refused if a step would make a path longer than the
protocol allows, or if summaries leave no safe step or only very short ones. These steps are suggestions:
routing/transition.py, which has the test's argument, confirms each one.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from uspr_core.arrays.areas import areas_of
from uspr_core.arrays.borders import COST_MASK
from uspr_core.arrays.graph import DOWN, FAR
from uspr_core.arrays.neighbours import Neighbours
from uspr_core.arrays.topology import Topology
from uspr_core.arrays.types import Floats
from uspr_core.domain.problem import Problem
from uspr_core.domain.tolerances import LOAD_TOLERANCE, SEARCH_OVERLOAD
from uspr_core.domain.topology.network import Weights
from uspr_core.domain.topology.protocol import ISIS_REMOVED
from uspr_core.domain.wording import counted
from uspr_core.planning.clock import Clock
from uspr_core.planning.rollout.kernels import Converged, Workspace, jump, route, step_towards
from uspr_core.routing.loads import ROUNDING_SHARE

THIN_MBPS = 1e-3
"""Stands in for a capacity of 0, so that traffic is kept off such a link if it can be."""

HARMFUL = 1e12
"""A state with a link above its ceiling is hotter than this, and so than any state without one."""

MAX_STEPS_WITH_AREAS = 200
"""For one change. One that raises two summaries of a destination by a drain's metric would take thousands."""

PROBE_STEPS = 8
"""After this many, a change is given up if steps as long as any so far, or as its last, would be too many."""

WORK_WITH_AREAS = 4
"""How many times longer a step takes to find with border routers than without."""

StepCeilings = Callable[[Floats, Floats], Floats]
"""From the loads at the two ends of a rollout to the most that each link may carry on the way."""


class Target(NamedTuple):
    link: int
    weight: int


class LinkChange(NamedTuple):
    """One link, taken to its goal or part of the way, in as few steps as cannot loop."""

    link: int
    weights: tuple[int, ...]
    peak: float
    """The highest of its steps, or the ceiling: staying below that gains nothing."""


class RolloutSimulator:
    def __init__(self, problem: Problem, step_ceilings: StepCeilings, clock: Clock | None = None) -> None:
        self.clock = clock or Clock()
        self._step_ceilings, self._real = step_ceilings, slice(len(problem.network.links))
        self._topology = topology = Topology.of(problem.network)
        areas, nodes = areas_of(problem.network, topology), len(topology.names)
        self._neighbours = Neighbours.of(
            nodes, topology.lan_count, topology.tail, topology.head, topology.destinations, areas
        )
        self._is_routed = topology.routed_pairs().T[topology.destinations]
        self._work = Workspace.of(self._neighbours, topology.matrix(problem.demands, 0.0))
        capacity = topology.extended([link.capacity_mbps for link in problem.network.links], np.inf)
        self._has_capacity, self._capacity = capacity > 0, np.where(capacity > 0, capacity, THIN_MBPS)
        self._path_limit = problem.protocol.max_path_length
        self.size = nodes * len(capacity) * (WORK_WITH_AREAS if areas else 1)
        self.has_areas = areas is not None

    def aim(self, start: Weights, goal: Weights) -> None:
        """Take on the change from these weights to those."""
        self.start, self.goal = start, goal
        self.targets = [Target(link, weight) for link, weight in enumerate(goal) if weight != start[link]]
        self._doing = f"Ordering the rollout of {counted(len(self.targets), 'change')}."
        ends = self.routed(start), self.routed(goal)
        self.ceiling = (1 + LOAD_TOLERANCE) * max(
            float((end.mbps / self._capacity)[self._has_capacity].max(initial=0.0)) for end in ends
        )
        """The higher of the starting and final peaks."""
        ceilings_mbps = self._step_ceilings(*(np.maximum(end.mbps[self._real], 0) for end in ends))
        rounding_mbps = ROUNDING_SHARE * self._work.demand_mbps.sum()
        self._ceilings_mbps = np.maximum(ceilings_mbps * SEARCH_OVERLOAD, rounding_mbps or 1)
        self._longest_path = self._path_limit and max(self._path_limit, *map(self._longest_route, ends))

    def weights_after(self, changes: Iterable[LinkChange]) -> Weights:
        weights = list(self.start)
        for change in changes:
            weights[change.link] = change.weights[-1]
        return tuple(weights)

    def routed(self, weights: Weights) -> Converged:
        live = [DOWN if weight == ISIS_REMOVED else weight for weight in weights]
        extended = self._topology.extended(live, self._topology.exit_costs)
        routing = Converged.empty(self._neighbours, extended)
        route(self._neighbours, routing, self._work)
        return routing

    def congestion(self, routing: Converged) -> float:
        return float(np.linalg.norm(routing.mbps / self._capacity, 4))

    def options(
        self, routing: Converged, targets: Iterable[Target]
    ) -> Iterator[tuple[LinkChange, Converged]]:
        """Each target by itself, with where it leads. Those that cannot be reached yet are left out."""
        return filter(None, (self.changed(routing, target) for target in targets))

    def in_turn(self, routing: Converged, targets: Iterable[Target], limit: float) -> Iterator[LinkChange]:
        """One target after another, until one cannot be reached or takes the peak over the limit."""
        for target in targets:
            if (changed := self.changed(routing, target, limit)) is None:
                return
            change, routing = changed
            yield change

    def changed(
        self, routing: Converged, target: Target, limit: float = math.inf
    ) -> tuple[LinkChange, Converged] | None:
        """The change and where it leads, unless it cannot be made yet or takes the peak over the limit."""
        self.clock.report(self._doing)
        link, end = target.link, routing.copy()
        jump(self._neighbours, routing, end, link, target.weight, self._work)
        # Nearly every change that goes over the limit is still over it at its end.
        weights, peak = [int(routing.weights[link])], max(self.ceiling, self._peak(end))
        while peak <= limit and weights[-1] != target.weight:
            before, routing = routing, routing.copy()
            step_towards(self._neighbours, before, routing, link, end, self._work)
            too_long = self._longest_path and self._longest_route(routing) > self._longest_path
            if too_long or routing.weights[link] == weights[-1]:
                return None
            weights.append(int(routing.weights[link]))
            if self.has_areas and self._takes_too_many_steps(weights, link, routing, end):
                return None
            peak = max(peak, self._peak(routing))
        return (LinkChange(link, tuple(weights[1:]), peak), routing) if peak <= limit else None

    def _takes_too_many_steps(self, weights: list[int], link: int, now: Converged, end: Converged) -> bool:
        """`weights` are the link's so far, from its first."""
        if len(weights) - 1 != PROBE_STEPS:
            return len(weights) - 1 > MAX_STEPS_WITH_AREAS
        goal, back = end.weights[link], end.copy()
        step_towards(self._neighbours, end, back, link, now, self._work)
        longest = max(abs(goal - back.weights[link]), *np.abs(np.diff(weights)))
        return bool(abs(goal - weights[-1]) > MAX_STEPS_WITH_AREAS * longest)

    def _peak(self, routing: Converged) -> float:
        """The peak utilisation or, if a link is above its ceiling, HARMFUL times the factor by which it is.

        It is rounded, so that one peak reached by two orders of sums compares as equal.
        """
        factor = (routing.mbps[self._real] / self._ceilings_mbps).max()
        peak = (routing.mbps / self._capacity)[self._has_capacity].max(initial=0)
        return float(f"{HARMFUL * factor if factor > 1 else peak:.11g}")

    def _longest_route(self, routing: Converged) -> int:
        routes = routing.distance[:, : self._neighbours.graph.nodes]
        return int((routes[self._is_routed & (routes < FAR)] & COST_MASK).max(initial=0))
