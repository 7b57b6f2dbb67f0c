"""Splits the suggested steps that the exact loop test refuses.

With border routers the compiled kernels approximate some routes, such as those to OSPF externals. A step of
theirs may therefore loop, and is then made through intermediate weights, each found by bisection.
"""

from collections.abc import Iterator

from uspr_core.domain.errors import NoRolloutError
from uspr_core.domain.topology.network import Link, Network, Weights
from uspr_core.planning.clock import Clock
from uspr_core.planning.rollout.link_changes import MAX_STEPS_WITH_AREAS
from uspr_core.planning.rollout.ordering import Steps
from uspr_core.routing.areas import routes_of
from uspr_core.routing.hops import Hops
from uspr_core.routing.rerouting import after_steps
from uspr_core.routing.routes import Routes
from uspr_core.routing.transition import may_loop


def split_until_safe(
    network: Network, start: Weights, steps: Steps, clock: Clock
) -> Iterator[tuple[int, int]]:
    """Yield loop-free steps through the same weights. Raises NoRolloutError if a step cannot be split so."""
    routes, weights = routes_of(Hops(network), start), list(start)
    for number, (link, goal) in enumerate(steps, 1):
        clock.report(f"Testing step {number:,} of the rollout's {len(steps):,} for loops.")
        parts = 0
        while weights[link] != goal:
            weight, routes = _longest_step(routes, weights, link, goal)
            if weight == weights[link] or parts == MAX_STEPS_WITH_AREAS:
                raise no_safe_steps(network.links[link])
            weights[link], parts = weight, parts + 1
            yield link, weight


def no_safe_steps(link: Link) -> NoRolloutError:
    return NoRolloutError(
        f"No loop-free rollout was found. The metric of {link.id} in {link.area} changes what border routers "
        f"advertise, and routers learn of that in any order. Even in {MAX_STEPS_WITH_AREAS} steps, packets "
        "could loop. Raise the lowest metrics of the other areas first, or advertise a range at a fixed cost."
    )


def _longest_step(routes: Routes, weights: list[int], link: int, goal: int) -> tuple[int, Routes]:
    """The weight nearest to the goal that one loop-free step reaches, with its routes."""
    safe, reached, unsafe, trial = weights[link], routes, goal, goal
    while trial != safe:
        moved = routes.copied(routes.destination)
        [change] = after_steps(moved, weights, [(link, trial)])
        if may_loop(change):
            unsafe = trial
        else:
            safe, reached = trial, moved.under(change.new.lengths)
        trial = (safe + unsafe) // 2 if abs(unsafe - safe) > 1 else safe
    return safe, reached
