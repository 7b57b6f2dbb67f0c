"""In which order to change the links, so that the peak stays low on the way: a beam search."""

from collections.abc import Iterator
from heapq import nsmallest
from typing import NamedTuple

import numpy as np

from uspr_core.domain.network import Weights
from uspr_core.domain.problem import Problem
from uspr_core.planning.moves import FAR, Routing, graph_of, route, step_towards
from uspr_core.routing.check import LOAD_TOLERANCE

Steps = tuple[tuple[int, int], ...]
"""Each a link's position and the weight that it takes."""

WORK = 100_000_000
"""What one pass may spend, in moves tried times their cost. Unlike a clock, it always gives the same order."""

MOVE_OVERHEAD = 5_000
"""A move costs this much, and the number of routers times the number of links."""

WIDTHS = (1, 8, 64, 512)
"""Beams, tried in turn until an order does not overshoot. The last holds every subset of 11 links."""

FEWEST_CHOICES = 8


class Order(NamedTuple):
    """A rollout so far."""

    highest_peak: float
    """Counted from the higher of the starting and final peaks, since staying lower gains nothing."""
    congestion: float
    steps: Steps
    waiting: tuple[int, ...]
    routing: Routing


def order_steps(problem: Problem, start: Weights, goal: Weights) -> Steps | None:
    """Loop-free steps from the start to the goal, with the lowest peak found and then the fewest steps."""
    search = _Search(problem, start, goal)
    best: tuple[float, int, Steps] | None = None
    for width in WIDTHS:
        if width > 1 and width * search.changes**2 > 2 * search.moves_allowed:
            break
        for peak, steps in search.both_ways(width):
            found = (peak, len(steps), steps)
            best = min(best or found, found)
        if best and best[0] <= search.ceiling and (width > 1 or best[1] == search.changes):
            break
    return best[2] if best else None


def undone(start: Weights, steps: Steps) -> Steps:
    """The same stages in reverse. Whether a step may loop does not depend on its direction."""
    weights, back = list(start), []
    for link, weight in steps:
        back.append((link, weights[link]))
        weights[link] = weight
    return tuple(reversed(back))


class _Search:
    def __init__(self, problem: Problem, start: Weights, goal: Weights) -> None:
        network = problem.network
        self._graph, self._weights = graph_of(problem), (start, goal)
        self._ends = [route(self._graph, np.array(weights, dtype=np.int64)) for weights in (start, goal)]
        self._changed = tuple(link for link, weight in enumerate(start) if weight != goal[link])
        capacity = np.array([link.capacity_mbps for link in network.links])
        # A link without capacity counts as a very thin one, so that traffic is kept off it if it can be.
        self._capacity = np.where(capacity > 0, capacity, 1e-3)
        self._longest_path = problem.protocol.max_path_length and max(
            problem.protocol.max_path_length, *map(_longest_path, self._ends)
        )
        self.changes = len(self._changed)
        self.moves_allowed = WORK * 3 // (MOVE_OVERHEAD + len(network.routers) * len(network.links))
        self.ceiling = (1 + LOAD_TOLERANCE) * max(
            float((end.mbps / self._capacity)[capacity > 0].max(initial=0.0)) for end in self._ends
        )

    def both_ways(self, width: int) -> Iterator[tuple[float, Steps]]:
        """A search leaves the hard moves for last, so one from the goal often finds what the other misses."""
        start, goal = self._weights
        if forwards := self._beam(self._ends[0], goal, width):
            yield forwards.highest_peak, forwards.steps
        if backwards := self._beam(self._ends[1], start, width):
            yield backwards.highest_peak, undone(goal, backwards.steps)

    def _beam(self, routing: Routing, goal: Weights, width: int) -> Order | None:
        choices = max(FEWEST_CHOICES, 2 * self.moves_allowed // (width * self.changes))
        beam = [Order(self.ceiling, 0.0, (), self._changed, routing)]
        for _ in self._changed:
            best: dict[frozenset[int], Order] = {}
            for order in beam:
                for longer in self._continuations(order, goal, choices):
                    key = frozenset(longer.waiting)
                    best[key] = min(best.get(key, longer), longer, key=_merit)
            beam = nsmallest(width, best.values(), key=lambda order: (order.highest_peak, order.congestion))
        return beam[0] if beam else None

    def _continuations(self, order: Order, goal: Weights, choices: int) -> Iterator[Order]:
        """The links that are tried go to the back of the queue, so that all get their turn."""
        queue, found = order.waiting[choices:] + order.waiting[:choices], 0
        for link in order.waiting:
            if found < choices and (moved := self._moved(order, link, goal[link])):
                found += 1
                yield moved._replace(waiting=tuple(other for other in queue if other != link))

    def _moved(self, order: Order, link: int, goal: int) -> Order | None:
        """The order with one more link taken all the way, unless that cannot be done now."""
        highest_peak, congestion, steps, waiting, routing = order
        while (weight := routing.weights[link]) != goal:
            routing = step_towards(self._graph, routing, link, goal)
            if routing.weights[link] == weight:
                return None
            if self._longest_path and _longest_path(routing) > self._longest_path:
                return None
            utilization = routing.mbps / self._capacity
            highest_peak = max(highest_peak, round(float(utilization.max()), 12))
            congestion = float((utilization**4).sum())
            steps += ((link, int(routing.weights[link])),)
        return Order(highest_peak, congestion, steps, waiting, routing)


def _merit(order: Order) -> tuple[float, int]:
    return order.highest_peak, len(order.steps)


def _longest_path(routing: Routing) -> int:
    return int(routing.distance[routing.distance < FAR].max())
