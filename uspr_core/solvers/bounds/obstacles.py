"""Simple reasons why no weights can exist, and the bound that a single large demand gives."""

from collections.abc import Iterator

import numpy as np

from uspr_core.domain.policy import Objective
from uspr_core.models.instance import Flags, Floats, Instance
from uspr_core.solvers.board import Board
from uspr_core.solvers.bounds.lagrangian import METHOD, PeakBound, peak_bounds
from uspr_core.solvers.bounds.pricing import Pricing

INSPECTION = "inspection"
MARGIN = 1 + 1e-8
"""Wider than the exact check's own tolerance, so that nothing it would accept is called infeasible."""
MOST_NAMED = 6
MOST_STEPS = 10**8


def inspect(instance: Instance, board: Board) -> None:
    """Look at each rule, and at each demand, on its own."""
    widest = _best_paths(instance, np.where(instance.closed, 0, instance.capacity), np.minimum, 0)
    reasons = (*_rule_conflicts(instance), *_oversized_demands(instance, widest), *_distant_demands(instance))
    if reasons:
        board.prove_infeasible(reasons[0], INSPECTION)
    elif instance.objective is Objective.PEAK:
        for room in _widest_after_failures(instance) if instance.failures else [widest]:
            carried = room > 0
            board.prove(float((instance.demand[carried] / room[carried]).max(initial=0)), INSPECTION)


def find_thin_cut(instance: Instance, board: Board) -> None:
    """Prove, where it is so, that the traffic would not fit even if it could be split at will."""
    limit = instance.utilization_limit
    if limit is None or board.incumbent():
        return
    pricing = Pricing(instance, instance.closed)
    bounds = list(peak_bounds(pricing, board.seconds_left, limit))
    if bounds and bounds[-1].value > limit * MARGIN:
        board.prove_infeasible(_explain(pricing, bounds[-1], limit), METHOD)


def _rule_conflicts(instance: Instance) -> Iterator[str]:
    for link in np.flatnonzero(instance.low > instance.high)[:1]:
        ends = f"{instance.routers[instance.tail[link]]} and {instance.routers[instance.head[link]]}"
        yield f"The two directions between {ends} must be symmetric, but their ranges share no weight."
    outside = instance.must_change
    lopsided = (instance.twin >= 0) & (instance.current != instance.current[instance.twin])
    forced = int(outside.sum() + (lopsided & ~outside & ~outside[instance.twin]).sum() // 2)
    if instance.max_changes is not None and forced > instance.max_changes:
        yield (
            "The policy's ranges, drains and symmetry alone need "
            f"{forced - instance.max_changes} more changes than max_changes allows."
        )


def _best_paths(instance: Instance, by_link: Floats, join: np.ufunc, none: float) -> Floats:
    """The highest figure of any path between every two routers, by the Floyd-Warshall recurrence."""
    best = np.full_like(instance.demand, none)
    np.maximum.at(best, (instance.tail, instance.head), by_link)
    for router in range(instance.router_count):
        np.maximum(best, join(best[:, router, None], best[router]), out=best)
    return best


def _widest_after_failures(instance: Instance) -> Iterator[Floats]:
    """For as many failures as take a moment. Links without capacity do not count towards the peak."""
    for failed in instance.failures[: MOST_STEPS // instance.router_count**3]:
        capacity = np.where(instance.capacity, instance.capacity, np.inf)
        capacity[failed] = 0
        yield _best_paths(instance, capacity, np.minimum, 0)


def _oversized_demands(instance: Instance, widest: Floats) -> Iterator[str]:
    limit = instance.utilization_limit
    room = widest * limit * MARGIN if limit else np.where(widest, np.inf, 0)
    for origin, destination in np.argwhere(instance.demand > room)[:1]:
        demand = f"The demand from {instance.routers[origin]} to {instance.routers[destination]}"
        if limit and widest[origin, destination]:
            yield (
                f"{demand} is {instance.demand[origin, destination]:g} Mbit/s, and its widest path "
                f"may carry {limit * widest[origin, destination]:g}."
            )
        else:
            yield f"{demand} has no path over links that may carry traffic."


def _distant_demands(instance: Instance) -> Iterator[str]:
    if instance.delay_limit_ms is None:
        return
    fastest = -_best_paths(instance, -np.where(instance.closed, np.inf, instance.delay_ms), np.add, -np.inf)
    for origin, destination in np.argwhere(fastest > instance.delay_limit_ms * MARGIN)[:1]:
        yield (
            f"The fastest path from {instance.routers[origin]} to {instance.routers[destination]} takes "
            f"{fastest[origin, destination]:.2f} ms, and the latency limit is "
            f"{instance.delay_limit_ms[origin, destination]:.2f} ms."
        )


def _explain(pricing: Pricing, bound: PeakBound, limit: float) -> str:
    """Under the bound's lengths, a thin cut shows as the routers within some distance of an origin."""
    instance = pricing.instance
    pricing.price(bound.lengths)
    distances = pricing.distances()
    cuts = (
        distance <= radius
        for distance in distances[np.argsort(-distances.clip(max=1e18).sum(axis=1))[:50]]
        for radius in _radii(distance)
    )
    for inside in cuts:
        traffic = float(instance.demand[inside][:, ~inside].sum())
        room = limit * float(
            instance.capacity[inside[instance.tail] & ~inside[instance.head] & ~instance.closed].sum()
        )
        if traffic > room * MARGIN:
            side = (
                f"out of {_names(instance, inside)}"
                if inside.mean() <= 0.5
                else f"into {_names(instance, ~inside)}"
            )
            return f"The cut {side} is too thin: {traffic:g} Mbit/s must cross it, and it may carry {room:g}."
    return f"Even with traffic split at will the peak is {bound.value:.4g}, above the limit of {limit:g}."


def _radii(distance: Floats) -> Floats:
    """The distances after which the widest gaps come."""
    levels = np.unique(distance[np.isfinite(distance)])
    return levels[np.argsort(-np.diff(levels))[:3]]


def _names(instance: Instance, chosen: Flags) -> str:
    names = [instance.routers[router] for router in np.flatnonzero(chosen)]
    more = f" and {len(names) - MOST_NAMED} more routers" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more
