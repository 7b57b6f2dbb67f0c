"""Chooses the order in which to change the links, so that the peak stays low on the way.

An order is a path from the start to the goal through sets of weights, and costs the highest peak on it. None
can cost less than the higher of its two ends, so the first order that reaches that is taken. An order that
takes a link above its ceiling costs more than any that does not.

With few changes, a best-first search finds the minimax path: first with each change whole, then cut into
parts. With many, or where that is not enough, changes are made first-fit from either end, and then a greedy
order is improved by local search around its hottest change. No order is proven best. Every step in it passes
the loop test. Once the clock is late, only the first-fit order is still made.
"""

import math
import random
from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import islice

from uspr_core.domain.topology.network import Weights
from uspr_core.planning.rollout.link_changes import HARMFUL, LinkChange, RolloutSimulator, Target

Steps = tuple[tuple[int, int], ...]
"""Each a link's position and the weight that it takes."""

MAX_TRIALS = 3000
"""Tried per search. A count, unlike a clock, gives the same order on every machine."""

MAX_WORK = 300_000_000
"""Steps times routers times links, which limits a search on a large network."""

PARTS = (1, 3, 8)
"""Into how many parts a change may be cut, to let others come between. Each is tried if the last fails."""

TRIALS_PER_CHANGE = 20
"""After which a first-fit order is given up."""

STEP_COST = 0.3
"""Against a link that is still to change. Below 1, the search finishes an order before it tries others."""

MAX_CHOICES = 12
"""For the next link of a greedy order. More were measured to give no lower peak."""

MEAN_SHIFT = 5
"""By how many places a change is carried to either side of the hottest change."""

SPLIT_SHARE = 0.75
"""How often only part of the change is carried."""


def order_steps(simulator: RolloutSimulator, start: Weights, goal: Weights) -> Steps | None:
    """Loop-free steps from the start to the goal, if any are found."""
    simulator.aim(start, goal)
    orders = []
    if simulator.has_areas:
        # Some changes have no safe steps, and the searches would spend all their trials on them.
        if not (found := _any_order(simulator)):
            return None
        orders.append(found)
    for changes in filter(None, _orders(simulator)):
        orders.append(changes)
        if _peak(changes) <= simulator.ceiling:
            break
    if not orders:
        return None
    best = min(orders, key=lambda changes: (_peak(changes), _step_count(changes)))
    return tuple((change.link, weight) for change in best for weight in change.weights)


def _any_order(simulator: RolloutSimulator) -> list[LinkChange]:
    """An order of whole changes, found from either end without regard to the loads, or none."""
    changes, blocked = unblocked(simulator, simulator.start, simulator.goal)
    if not blocked:
        return changes
    back, blocked = unblocked(simulator, simulator.goal, simulator.start)
    return [] if blocked else _turned_round(back, simulator.goal)


def unblocked(
    simulator: RolloutSimulator, start: Weights, goal: Weights
) -> tuple[list[LinkChange], list[int]]:
    """Make every change that has safe steps, now or after others. Returns those, and the links left."""
    changes, routing = list[LinkChange](), simulator.routed(start)
    waiting, tried = [link for link, _ in simulator.targets], list[int]()
    while waiting != tried:
        tried, waiting = waiting, []
        for link in tried:
            if changed := simulator.changed(routing, Target(link, goal[link])):
                change, routing = changed
                changes.append(change)
            else:
                waiting.append(link)
    return changes, waiting


def first_fit(simulator: RolloutSimulator) -> tuple[list[LinkChange], list[Target]]:
    """Changes that keep every link within its ceiling, and the targets that they do not reach.

    An order that gets stuck on the way there often gets through on the way back, since the goal leaves more
    room. The loop test is the same in both directions, so that order serves when it is turned round.
    """
    start, goal = simulator.start, simulator.goal
    changes, waiting = _fitted(simulator, start, simulator.targets)
    if waiting:
        targets = [Target(link, start[link]) for link, _ in simulator.targets]
        back, stuck = _fitted(simulator, goal, targets)
        if not stuck:
            return _turned_round(back, goal), []
    return changes, waiting


def _fitted(
    simulator: RolloutSimulator, start: Weights, waiting: list[Target]
) -> tuple[list[LinkChange], list[Target]]:
    """Make each change that keeps to the ceilings, and put off the others.

    Where none fits, the links go part of the way, which often makes room for the others.
    """
    changes, routing, parts = list[LinkChange](), simulator.routed(start), 1
    trials_left = len(waiting) + min(_allowance(simulator), TRIALS_PER_CHANGE * len(waiting))
    while waiting and parts <= PARTS[-1] and trials_left >= len(waiting):
        made, trials_left = len(changes), trials_left - len(waiting)
        for link, goal in waiting:
            now = int(routing.weights[link])
            weight = goal if parts == 1 else round(now * (goal / now) ** (1 / parts))
            if weight != now and (changed := simulator.changed(routing, Target(link, weight), HARMFUL)):
                change, routing = changed
                changes.append(change)
        waiting = [target for target in waiting if routing.weights[target.link] != target.weight]
        parts = 1 if len(changes) > made else 2 * parts
    return changes, waiting


def _turned_round(changes: list[LinkChange], start: Weights) -> list[LinkChange]:
    """The way back through the same weights, and so with the same highest peak."""
    weights, back = list(start), []
    for change in changes:
        back.append(change._replace(weights=(*change.weights[-2::-1], weights[change.link])))
        weights[change.link] = change.weights[-1]
    return back[::-1]


def _allowance(simulator: RolloutSimulator, steps_per_change: float = 1) -> int:
    """How many changes a search may try. One that needs intermediate metrics costs a step for each."""
    return max(1, min(MAX_TRIALS, int(MAX_WORK / simulator.size / steps_per_change)))


def _orders(simulator: RolloutSimulator) -> Iterator[list[LinkChange]]:
    """A search that cannot reach the goal gives no changes at all."""
    # The search for harmless plans counts on the first-fit order.
    fitted, waiting = first_fit(simulator)
    rest = list(simulator.in_turn(simulator.routed(simulator.weights_after(fitted)), waiting, math.inf))
    changes, is_complete = len(simulator.targets), len(rest) == len(waiting)
    allowance = _allowance(simulator, max(1, _step_count(fitted + rest) / changes))
    for parts in PARTS:
        if parts * changes**2 <= allowance:
            yield _best_first(simulator, parts, allowance)
    if is_complete:
        yield fitted + rest
    if changes <= allowance or not is_complete:
        yield _improved(simulator, _greedy(simulator, allowance, is_needed=not is_complete), allowance)


def _best_first(simulator: RolloutSimulator, parts: int, allowance: int) -> list[LinkChange]:
    """Always go on from the stage reached with the lowest peak, so that no order of these parts is lower."""
    start, goal = simulator.start, simulator.goal
    targets = dict.fromkeys(
        Target(link, start[link] + (weight - start[link]) * part // parts)
        for link, weight in simulator.targets
        for part in range(1, parts + 1)
    )
    queue: list[tuple[float, float, list[LinkChange]]] = [(0.0, 0.0, [])]
    seen = set()
    while queue and allowance > 0 and not simulator.clock.is_late():
        _, _, changes = heappop(queue)
        if (weights := simulator.weights_after(changes)) == goal:
            return changes
        if weights not in seen:
            seen.add(weights)
            to_go = {link: abs(weight - weights[link]) for link, weight in simulator.targets}
            ahead = [
                target for target in targets if abs(goal[target.link] - target.weight) < to_go[target.link]
            ]
            waiting = len({target.link for target in ahead})
            for change, _ in simulator.options(simulator.routed(weights), ahead):
                longer, left = [*changes, change], waiting - (change.weights[-1] == goal[change.link])
                heappush(queue, (_peak(longer), left + STEP_COST * _step_count(longer), longer))
            allowance -= len(ahead)
    return []


def _greedy(simulator: RolloutSimulator, allowance: int, is_needed: bool) -> list[LinkChange]:
    """Build an order by trying the next few changes, and taking the one with the lowest peak."""
    choices = min(MAX_CHOICES, max(1, allowance // len(simulator.targets)))
    changes, routing, queue = [], simulator.routed(simulator.start), simulator.targets
    while queue:
        if simulator.clock.is_late() and not is_needed:
            return []
        if not (options := list(islice(simulator.options(routing, queue), choices))):
            return []
        change, routing = min(options, key=lambda option: (option[0].peak, simulator.congestion(option[1])))
        changes.append(change)
        queue = [target for target in queue[choices:] + queue[:choices] if target.link != change.link]
    return changes


def _improved(simulator: RolloutSimulator, changes: list[LinkChange], allowance: int) -> list[LinkChange]:
    """Carry a change, or part of one, across the hottest change, and keep it there if that does no harm."""
    rng = random.Random(0)
    while (
        changes
        and allowance > 0
        and (peak := _peak(changes)) > simulator.ceiling
        and not simulator.clock.is_late()
    ):
        hottest = rng.choice([place for place, change in enumerate(changes) if change.peak == peak])
        first = max(0, hottest - int(rng.expovariate(1 / MEAN_SHIFT)))
        end = hottest + 1 + int(rng.expovariate(1 / MEAN_SHIFT))
        old, weights = changes[first:end], simulator.weights_after(changes[:first])
        if targets := _rearranged(old, weights, rng):
            new = list(simulator.in_turn(simulator.routed(weights), targets, peak))
            allowance -= len(new)
            if len(new) == len(targets) and _heat(new, peak) <= _heat(old, peak):
                changes = changes[:first] + new + changes[end:]
        allowance -= 1
    return changes


def _rearranged(changes: list[LinkChange], weights: Weights, rng: random.Random) -> list[Target]:
    """The first change put last, or the last first, or either cut in two around the rest. May be empty."""
    targets, later = [Target(change.link, change.weights[-1]) for change in changes], rng.random() < 0.5
    target, others = (targets[0], targets[1:]) if later else (targets[-1], targets[:-1])
    if not others or any(other.link == target.link for other in others):
        return []
    low, high = sorted((weights[target.link], target.weight))
    between = round(math.exp(rng.uniform(math.log(low), math.log(high))))
    if rng.random() < SPLIT_SHARE and low < between < high:
        return [Target(target.link, between), *others, target]
    return [*others, target] if later else [target, *others]


def _peak(changes: list[LinkChange]) -> float:
    return max(change.peak for change in changes)


def _step_count(changes: list[LinkChange]) -> int:
    return sum(len(change.weights) for change in changes)


def _heat(changes: list[LinkChange], peak: float) -> float:
    """Falls with the peak, and also with the number of changes that come near it."""
    return sum((change.peak / peak) ** 8 for change in changes)
