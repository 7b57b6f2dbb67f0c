"""The weights that annealing starts from."""

import time
from collections.abc import Callable

import numpy as np

from uspr_core.domain.policy import Objective
from uspr_core.models.instance import Floats, Instance, Ints
from uspr_core.solvers.search.landscape import Landscape

ROOMY_WEIGHT = 2000
"""Large enough that ties are rare, and small enough that a link can still become 30 times as heavy."""

BALANCING_ROUNDS = 60


def typical_weight(instance: Instance) -> float:
    """The median weight that leaves most room on both sides."""
    free = instance.low < instance.high
    low, high = (
        float(np.median(ends[free])) if free.any() else 1.0 for ends in (instance.low, instance.high)
    )
    return min(max(ROOMY_WEIGHT, 8 * low), low + (high - low) / 3)


def magnified(landscape: Landscape, weights: Ints, rng: np.random.Generator) -> Ints:
    """Weights with the same strictly shortest paths, spread out if the ranges allow so that ties break."""
    instance = landscape.instance
    real = weights > 0
    room = (instance.high[real] // (weights[real] + 1)).min(initial=ROOMY_WEIGHT)
    factor = max(1, min(room, int(typical_weight(instance) / np.median(weights[real]))))
    jitter = rng.integers(0, 1 + factor // instance.router_count, len(weights))
    return landscape.allowed(weights * factor + jitter)


def fresh(landscape: Landscape, rng: np.random.Generator, seconds: float) -> Ints:
    """Random weights, lighter on faster links, with the hot links then priced up."""
    instance = landscape.instance
    scale = typical_weight(instance)
    locked = (instance.low == instance.high) & (instance.low > 0) & ~instance.closed
    if locked.any():
        scale = min(scale, float(np.median(instance.low[locked])) * np.exp(rng.uniform(0, 2)))
    if instance.objective is Objective.RESIDUAL:
        base = rng.uniform(0.9, 1.1, instance.link_count)
    else:
        speed = np.maximum(instance.capacity / (instance.capacity.max() or 1), 1e-6)
        base = speed ** -rng.uniform(0.3, 0.9) * rng.uniform(0.8, 1.2, instance.link_count)
    if instance.delay_limit_ms is not None and rng.random() < 0.5:
        base = instance.delay_ms + 0.01 * (instance.delay_ms.mean() or 1) * base / np.median(base)

    def weights_for(lengths: Floats) -> Ints:
        scaled = lengths * (scale / np.median(lengths)) + rng.uniform(-0.5, 0.5 + scale / 100, len(lengths))
        ceiling = instance.high - rng.uniform(0, scale / 10, len(lengths))
        return landscape.allowed(np.where(instance.closed, instance.high, np.minimum(scaled, ceiling)))

    return _balanced(landscape, base, weights_for, seconds)


def _balanced(
    landscape: Landscape, base: Floats, weights_for: Callable[[Floats], Ints], seconds: float
) -> Ints:
    """Subgradient steps on link prices, as for the Lagrangian bound. They move all weights at once."""
    instance = landscape.instance
    deadline = time.monotonic() + seconds
    enough = instance.utilization_limit if instance.objective is Objective.RESIDUAL else landscape.floor
    price, best, best_peak = np.zeros(instance.link_count), weights_for(base), np.inf
    for done in range(BALANCING_ROUNDS):
        if best_peak <= (enough or 0) or time.monotonic() > deadline:
            break
        weights = weights_for(base * np.exp(price))
        utilization = landscape.loads(weights) * landscape.per_unit * ~landscape.is_bridge
        if utilization.max() < best_peak:
            best, best_peak = weights, utilization.max()
        excess = np.clip(utilization / (best_peak or 1) - 0.9, -0.5, 0.5)
        price = np.maximum(0, price + 0.5 * (1 - done / BALANCING_ROUNDS) * excess)
    return best
