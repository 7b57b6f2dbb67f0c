"""In which order to change the links, so that the peak stays low on the way."""

import math
import random
from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import islice

from uspr_core.domain.network import Weights
from uspr_core.domain.problem import Problem
from uspr_core.planning.moves import Aim, Move, Mover

Steps = tuple[tuple[int, int], ...]
"""Each a link's position and the weight that it takes."""

MOST_MOVES = 3000
"""Tried per search. A count, unlike a clock, gives the same order on every machine."""

MOST_WORK = 1_000_000_000
"""Moves times routers times links, which limits a search on a large network."""

PARTS = (1, 3, 8)
"""Into how many parts a change may be cut, to let others come between. Each is tried if the last fails."""

STEP_COST = 0.3
"""Against a link that is still to change. Below 1, the search finishes an order before it tries others."""

MOST_CHOICES = 12
"""For the next link of a greedy order. More were measured to give no lower peak."""

MEAN_SHIFT = 5
"""By how many places a change is carried to either side of the hottest move."""

SPLIT_SHARE = 0.75
"""How often only part of the change is carried."""


def order_steps(problem: Problem, start: Weights, goal: Weights) -> Steps | None:
    """Loop-free steps from the start to the goal, if any are found."""
    mover, orders = Mover(problem, start, goal), []
    allowance = min(MOST_MOVES, MOST_WORK // (len(problem.network.routers) * len(start)))
    for moves in filter(None, _orders(mover, allowance)):
        orders.append(moves)
        if _peak(moves) <= mover.ceiling:
            break
    if not orders:
        return None
    best = min(orders, key=lambda moves: (_peak(moves), _step_count(moves)))
    return tuple((move.link, weight) for move in best for weight in move.weights)


def _orders(mover: Mover, allowance: int) -> Iterator[list[Move]]:
    """A search that cannot reach the goal gives no moves at all."""
    for parts in PARTS:
        if parts * len(mover.changes) ** 2 <= allowance:
            yield _best_first(mover, parts, allowance)
    yield _improved(mover, _greedy(mover, allowance), allowance)


def _best_first(mover: Mover, parts: int, allowance: int) -> list[Move]:
    """Always go on from the stage reached with the lowest peak, so that no order of these parts is lower."""
    start, goal = mover.start, mover.goal
    aims = dict.fromkeys(
        Aim(link, start[link] + (weight - start[link]) * part // parts)
        for link, weight in mover.changes
        for part in range(1, parts + 1)
    )
    queue: list[tuple[float, float, list[Move]]] = [(0.0, 0.0, [])]
    seen = set()
    while queue and allowance > 0:
        _, _, moves = heappop(queue)
        if (weights := mover.weights_after(moves)) == goal:
            return moves
        if weights not in seen:
            seen.add(weights)
            to_go = {link: abs(weight - weights[link]) for link, weight in mover.changes}
            ahead = [aim for aim in aims if abs(goal[aim.link] - aim.weight) < to_go[aim.link]]
            waiting = len({aim.link for aim in ahead})
            for move, _ in mover.options(mover.routed(weights), ahead):
                longer, left = [*moves, move], waiting - (move.weights[-1] == goal[move.link])
                heappush(queue, (_peak(longer), left + STEP_COST * _step_count(longer), longer))
            allowance -= len(ahead)
    return []


def _greedy(mover: Mover, allowance: int) -> list[Move]:
    """Of the changes next in a queue, always the one that leaves the network coolest."""
    choices = min(MOST_CHOICES, max(1, allowance // len(mover.changes)))
    moves, routing, queue = [], mover.routed(mover.start), mover.changes
    while queue:
        if not (options := list(islice(mover.options(routing, queue), choices))):
            return []
        move, routing = min(options, key=lambda option: (option[0].peak, mover.congestion(option[1])))
        moves.append(move)
        queue = [aim for aim in queue[choices:] + queue[:choices] if aim.link != move.link]
    return moves


def _improved(mover: Mover, moves: list[Move], allowance: int) -> list[Move]:
    """Carry a change, or part of one, across the hottest move, and keep it there if that does no harm."""
    rng = random.Random(0)
    while moves and allowance > 0 and (peak := _peak(moves)) > mover.ceiling:
        hottest = rng.choice([place for place, move in enumerate(moves) if move.peak == peak])
        first = max(0, hottest - int(rng.expovariate(1 / MEAN_SHIFT)))
        end = hottest + 1 + int(rng.expovariate(1 / MEAN_SHIFT))
        old, weights = moves[first:end], mover.weights_after(moves[:first])
        if aims := _rearranged(old, weights, rng):
            new = list(mover.in_turn(mover.routed(weights), aims, peak))
            allowance -= len(new)
            if len(new) == len(aims) and _heat(new, peak) <= _heat(old, peak):
                moves = moves[:first] + new + moves[end:]
        allowance -= 1
    return moves


def _rearranged(moves: list[Move], weights: Weights, rng: random.Random) -> list[Aim]:
    """The first move put last, or the last first, or either cut in two around the rest. May be empty."""
    aims, later = [Aim(move.link, move.weights[-1]) for move in moves], rng.random() < 0.5
    aim, others = (aims[0], aims[1:]) if later else (aims[-1], aims[:-1])
    if not others or any(other.link == aim.link for other in others):
        return []
    low, high = sorted((weights[aim.link], aim.weight))
    between = round(math.exp(rng.uniform(math.log(low), math.log(high))))
    if rng.random() < SPLIT_SHARE and low < between < high:
        return [Aim(aim.link, between), *others, aim]
    return [*others, aim] if later else [aim, *others]


def _peak(moves: list[Move]) -> float:
    return max(move.peak for move in moves)


def _step_count(moves: list[Move]) -> int:
    return sum(len(move.weights) for move in moves)


def _heat(moves: list[Move], peak: float) -> float:
    """Falls with the peak, and also with the number of moves that come near it."""
    return sum((move.peak / peak) ** 8 for move in moves)
