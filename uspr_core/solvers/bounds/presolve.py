"""Simple reasons why no weights can exist, and the bound that a single large demand gives."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from uspr_core.arrays.instance import Instance
from uspr_core.arrays.types import Flags, Floats
from uspr_core.domain.policy import Objective
from uspr_core.domain.solution import FLOW_BOUND_METHOD
from uspr_core.domain.tolerances import PROVEN_OVERLOAD
from uspr_core.domain.wording import listed
from uspr_core.solvers.bounds.lagrangian import peak_bounds
from uspr_core.solvers.bounds.pricing import Pricing
from uspr_core.solvers.interface import FlowBound, Supervisor
from uspr_core.solvers.subproblems.paths import shortest_trees

INSPECTION = "inspection"
MOST_NAMED = 6


def check_rules(instance: Instance, supervisor: Supervisor) -> None:
    """Look for rules that contradict each other, and for a demand that no path at all can serve."""
    reasons = chain(_rule_conflicts(instance), _unreachable_demands(instance), _distant_demands(instance))
    if reason := next(reasons, None):
        supervisor.prove_infeasible(reason, INSPECTION)
    elif not instance.demand.any():
        supervisor.prove(0.0, INSPECTION)


def inspect(instance: Instance, supervisor: Supervisor) -> None:
    """Look at each demand on its own, while nothing has failed.

    There a demand has one path, so the peak is at least its rate over the capacity of its widest path. After
    a failure that is false: routers then split a demand over whatever ties.
    """
    widest = _widest_paths(instance, instance.closed)
    if reason := next(_oversized_demands(instance, widest), None):
        supervisor.prove_infeasible(reason, INSPECTION)
    elif instance.objective is Objective.PEAK:
        carried = widest > 0
        supervisor.prove(float((instance.demand[carried] / widest[carried]).max(initial=0)), INSPECTION)


def find_unbreakable_tie(instance: Instance, supervisor: Supervisor) -> None:
    """Look for a demand that has several shortest paths under all allowed weights."""
    if reason := next(_unbreakable_ties(instance), None):
        supervisor.prove_infeasible(reason, INSPECTION)


def find_thin_cut(instance: Instance, supervisor: Supervisor) -> None:
    """Prove, where it is so, that the traffic would not fit even if it could be split at will."""
    limit = instance.utilization_limit
    if limit is None or supervisor.incumbent():
        return
    pricing = Pricing(instance, instance.closed)
    bounds = list(peak_bounds(pricing, supervisor.seconds_left, limit))
    if bounds and bounds[-1].claim > limit * PROVEN_OVERLOAD:
        supervisor.prove_infeasible(_explain(pricing, bounds[-1], limit), FLOW_BOUND_METHOD)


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


def _widest_paths(instance: Instance, barred: Flags) -> Floats:
    return _best_paths(instance, np.where(barred, 0, instance.capacity), np.minimum, 0)


def _unbreakable_ties(instance: Instance) -> Iterator[str]:
    """A demand that cannot avoid the links that are never the only shortest way between their ends.

    Such a link has a way round that, at its highest weights, is no longer than the link at its lowest. A path
    over the link then has a rival that is no longer, so it is no demand's only shortest path.
    """
    longest = shortest_trees(instance, instance.high).distance
    rivalled = np.zeros(instance.link_count, bool)
    for links in instance.links_out:
        # A way round that came back to take the link after all would be longer than the link.
        ways = instance.high[links, None] + longest[np.ix_(instance.head[links], instance.head[links])]
        np.fill_diagonal(ways, np.inf)
        rivalled[links] = ways.min(axis=0, initial=np.inf) <= instance.low[links]
    if not (rivalled & ~instance.closed).any():
        return
    widest = _widest_paths(instance, instance.closed)
    reached = _widest_paths(instance, instance.closed | rivalled) > 0
    for origin, destination in np.argwhere((instance.demand > 0) & (widest > 0) & ~reached)[:1]:
        near = reached[origin] | (np.arange(instance.router_count) == origin)
        onward = (_widest_paths(instance, instance.closed | near[instance.head]) > 0)[:, destination]
        onward[destination] = True
        exits = near[instance.tail] & ~near[instance.head] & onward[instance.head] & ~instance.closed
        names = listed([instance.links[link] for link in np.flatnonzero(exits)])
        yield (
            f"{_demand(instance, origin, destination)} must take one of "
            f"the links {names}, and under all allowed weights each has a way round that is as short, so the "
            "demand always ties. Return one of them to service, unlock it, or widen its range."
        )


def _unreachable_demands(instance: Instance) -> Iterator[str]:
    distance = shortest_trees(instance, np.where(instance.closed, np.inf, 1.0)).distance
    for origin, destination in np.argwhere((instance.demand > 0) & np.isinf(distance))[:1]:
        yield f"{_demand(instance, origin, destination)} has no path over links that may carry traffic."


def _oversized_demands(instance: Instance, widest: Floats) -> Iterator[str]:
    if limit := instance.utilization_limit:
        for origin, destination in np.argwhere(instance.demand > widest * limit * PROVEN_OVERLOAD)[:1]:
            yield (
                f"{_demand(instance, origin, destination)} is {instance.demand[origin, destination]:g} "
                f"Mbit/s, and its widest path may carry {limit * widest[origin, destination]:g}."
            )


def _demand(instance: Instance, origin: int, destination: int) -> str:
    return f"The demand from {instance.routers[origin]} to {instance.routers[destination]}"


def _distant_demands(instance: Instance) -> Iterator[str]:
    if instance.delay_limit_ms is None:
        return
    fastest = -_best_paths(instance, -np.where(instance.closed, np.inf, instance.delay_ms), np.add, -np.inf)
    for origin, destination in np.argwhere(fastest > instance.delay_limit_ms * PROVEN_OVERLOAD)[:1]:
        yield (
            f"The fastest path from {instance.routers[origin]} to {instance.routers[destination]} takes "
            f"{fastest[origin, destination]:.2f} ms, and the latency limit is "
            f"{instance.delay_limit_ms[origin, destination]:.2f} ms."
        )


def _explain(pricing: Pricing, bound: FlowBound, limit: float) -> str:
    """Under the bound's lengths, a thin cut shows as the routers within some distance of an origin."""
    instance = pricing.instance
    pricing.price(bound.lengths.astype(float))
    distances, capacity = pricing.distances(), np.where(instance.is_real, pricing.capacity_mbps, np.inf)
    cuts = (
        distance <= radius
        for distance in distances[np.argsort(-distances.clip(max=1e18).sum(axis=1))[:50]]
        for radius in _radii(distance)
    )
    for inside in cuts:
        traffic = float(instance.demand[inside][:, ~inside].sum())
        room = limit * float(capacity[inside[instance.tail] & ~inside[instance.head] & ~pricing.down].sum())
        if traffic > room * PROVEN_OVERLOAD:
            side = (
                f"out of {_names(instance, inside)}"
                if inside.mean() <= 0.5
                else f"into {_names(instance, ~inside)}"
            )
            return f"The cut {side} is too thin: {traffic:g} Mbit/s must cross it, and it may carry {room:g}."
    freely = "as freely as the areas allow" if instance.confinement else "at will"
    return f"Even with traffic split {freely} the peak is {bound.claim:.4g}, above the limit of {limit:g}."


def _radii(distance: Floats) -> Floats:
    """The distances after which the widest gaps come."""
    levels = np.unique(distance[np.isfinite(distance)])
    return levels[np.argsort(-np.diff(levels))[:3]]


def _names(instance: Instance, chosen: Flags) -> str:
    names = [instance.routers[router] for router in np.flatnonzero(chosen)]
    more = f" and {len(names) - MOST_NAMED} more routers" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more
