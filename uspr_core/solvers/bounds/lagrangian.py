"""The Lagrangian bound. For any link lengths λ ≥ 0, and any routing at all,

    peak       ≥ Σ demand · distance(λ) / Σ λ · capacity
    total load ≥ Σ demand · distance(1 + λ) - Σ λ · limit · capacity

because each demand travels at least the distance between its ends, and no load exceeds peak · capacity, or
limit · capacity. This is the Lagrangian relaxation of the capacity rows (Ahuja, Magnanti and Orlin 1993). It
costs one Dijkstra per origin, and the best λ gives the optimum of freely split traffic.

Exponentiated subgradient steps and then column generation (`flow_master`) choose λ. This module proves
nothing itself: it posts λ, and routing/certificate.py works the bound out again in exact arithmetic.
"""

from collections.abc import Callable, Iterator

import numpy as np

from uspr_core.arrays.instance import Instance
from uspr_core.arrays.types import Floats
from uspr_core.domain.policy import Objective
from uspr_core.domain.solution import FLOW_BOUND_METHOD
from uspr_core.solvers.bounds.flow_master import FlowMaster
from uspr_core.solvers.bounds.pricing import LONGEST, Pricing
from uspr_core.solvers.interface import FlowBound, Supervisor
from uspr_core.solvers.search.evaluator import TreeEvaluator

SUBGRADIENT_STEPS = 40
"""They need no LP, and give column generation good first prices and columns."""
STEP_SIZE, LARGEST_SUBGRADIENT = 2, 2.0
"""Step n multiplies a price by exp(STEP_SIZE · g / √n), where g is the link's utilisation over the mean
routing's peak. g is capped, so that one bad routing cannot put all the price on one link."""
CONVERGED = 2e-6
"""The relative gap to the LP at which to stop. It is far below OPTIMAL_GAP, and near the LP's precision."""
SMOOTHING = 0.7
"""The share of the best prices so far in the next ones tried. The LP's own prices swing widely."""


def lagrangian(instance: Instance, supervisor: Supervisor) -> None:
    """Post ever better link lengths to the supervisor, for each scenario that could lift the bound."""
    if instance.objective is Objective.RESIDUAL:
        for bound in _load_bounds(Pricing(instance, instance.closed), supervisor.seconds_left):
            supervisor.certify(bound, FLOW_BOUND_METHOD)
        return
    for rank, pricing in enumerate(_scenarios(instance, supervisor)):
        # The first is taken to its end even below another prover's bound, for the sake of its certificate.
        for bound in peak_bounds(pricing, supervisor.seconds_left, supervisor.lower_bound() if rank else 0):
            supervisor.certify(bound, FLOW_BOUND_METHOD)


def _scenarios(instance: Instance, supervisor: Supervisor) -> Iterator[Pricing]:
    """The worst of the intact network and its failures, and then each other that could lift the bound.

    With border routers the intact network comes first, since only there does all the traffic count.
    """
    if not instance.failures:
        yield Pricing(instance, instance.closed)
        return
    incumbent, evaluator = supervisor.incumbent(), TreeEvaluator(instance)
    weights = incumbent.weights if incumbent else instance.low
    peaks = np.append(
        evaluator.failure_peaks(weights), evaluator.peak(evaluator.loads(weights) * evaluator.per_unit)
    )
    if instance.confinement:
        peaks[-1] = np.inf
    scenarios = [*instance.failures, np.flatnonzero(instance.closed)]
    for rank, scenario in enumerate(np.argsort(-peaks)):
        if not rank or (peaks[scenario] > supervisor.lower_bound() and supervisor.seconds_left()):
            yield Pricing(instance, np.isin(np.arange(instance.link_count), scenarios[scenario]))


def _per_mbps(pricing: Pricing) -> Floats:
    capacity = pricing.capacity_mbps
    return np.divide(1, capacity, out=np.zeros(len(capacity)), where=(capacity > 0) & ~pricing.down)


def peak_bounds(pricing: Pricing, seconds_left: Callable[[], float], cutoff: float) -> Iterator[FlowBound]:
    """Yield ever higher bounds on the peak. It stops early once no bound can exceed `cutoff`."""
    capacity, per_mbps = pricing.capacity_mbps, _per_mbps(pricing)
    best, centre = 0.0, np.ones(len(capacity)) / len(capacity)
    master = FlowMaster(pricing.groups, len(capacity), None)
    mean = np.zeros((pricing.groups, len(capacity)))
    prices, scale, step = centre, 0.0, 0
    while True:
        priced = pricing.price(prices * per_mbps)
        if not priced.cost:
            return
        value, utilization = priced.cost / float(priced.lengths @ capacity), priced.loads_mbps * per_mbps
        if value > best:
            best, centre = value, prices
            yield FlowBound(value, priced.lengths, pricing.down)
        if not seconds_left():
            return
        step += 1
        if step <= SUBGRADIENT_STEPS:
            mean += (utilization - mean) * 2 / (step + 1)
            scale = float(mean.sum(axis=0).max())
            subgradient = np.minimum(utilization.sum(axis=0) / scale, LARGEST_SUBGRADIENT)
            prices = prices * np.exp(subgradient * STEP_SIZE / np.sqrt(step))
            prices /= prices.sum()
            if step < SUBGRADIENT_STEPS:
                continue
            master.add(mean / scale, np.zeros(pricing.groups))
        master.add(utilization / scale, np.zeros(pricing.groups))
        mixture = master.solve(seconds_left())
        if mixture is None or mixture.value * scale <= max(cutoff, best * (1 + CONVERGED)):
            return
        prices = SMOOTHING * centre + (1 - SMOOTHING) * mixture.prices


def _load_bounds(pricing: Pricing, seconds_left: Callable[[], float]) -> Iterator[FlowBound]:
    """Yield ever higher bounds on the total load."""
    instance, per_mbps = pricing.instance, _per_mbps(pricing)
    limit = instance.utilization_limit or 1.0
    master = FlowMaster(pricing.groups, instance.link_count, limit)
    best = scale = 0.0
    centre = tolls = np.zeros(instance.link_count)
    while True:
        priced = pricing.price(np.minimum(instance.is_real + tolls, LONGEST))
        value = (
            priced.cost - limit * float((priced.lengths - priced.scale) @ pricing.capacity_mbps)
        ) / priced.scale
        if value > best:
            best, centre = value, tolls
            yield FlowBound(value, priced.lengths, pricing.down, round(priced.scale))
        scale = scale or value
        if not (scale and seconds_left()):
            return
        master.add(priced.loads_mbps * per_mbps, priced.loads_mbps @ instance.is_real / scale)
        mixture = master.solve(seconds_left())
        if mixture is None or mixture.value * scale <= best * (1 + CONVERGED):
            return
        tolls = SMOOTHING * centre + (1 - SMOOTHING) * mixture.prices * per_mbps * scale
