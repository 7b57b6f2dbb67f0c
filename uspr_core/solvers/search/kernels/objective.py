"""The energy that annealing lowers, kept up to date link by link as traffic moves.

    energy = smooth peak + total load + penalties for overloads, violations, idle ties and changes

each times its factor in `Costs`. The peak itself is flat under every move that misses the hottest link, so it
is replaced by the log-sum-exp over all links and layers

    log(Σ exp(sharpness · (utilisation / reference - 1))) / sharpness

where the reference is a recent peak. That also rewards relief of the links just below the peak, and tends to
the peak's relative change as the sharpness grows. A link at or below its floor counts as empty.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from uspr_core.arrays.compiling import kernel
from uspr_core.arrays.graph import NO_LINK, Graph
from uspr_core.arrays.types import Floats, Indices, Ints
from uspr_core.solvers.search.kernels.forest import Forest

_TOTALS = np.dtype(
    [("exp_sum", "f8"), ("overload", "f8"), ("reference", "f8"), ("drained_limit", "f8")]
    + [
        (name, "i8")
        for name in ("load", "drained", "overloaded", "stale", "violations", "idle_ties", "changes")
    ]
)

LARGEST_EXPONENT = 12.0
"""Above this exponent a term grows linearly, so that adding and removing it loses no precision."""
LEAST_EXPONENT = -24.0
"""Below this a term is too small to matter, and counts as 0 to save the exponential."""
OVERLOAD_STEP = 0.01
"""Any overload counts as this much more, or the last sliver would never be worth removing."""
TINY = 1e-300
"""Stands for 0 in a logarithm or a divisor."""


class Costs(NamedTuple):
    """The factor of each term of the energy, which is on the scale of a relative change in the objective."""

    sharpness: float
    """Of the smooth peak."""
    peak: float
    load: float
    """Per unit of load on a link."""
    overload: float
    violation: float
    idle_tie: float
    change: float
    free_changes: int
    """Only changes beyond this many have a cost."""
    are_failures_limits: bool = False
    """Whether the layers after the first count only by their overloads."""


class ObjectiveTerms(NamedTuple):
    """Each link's part in the energy, and the totals. Arrays are flat, by layer and then link."""

    per_unit: Floats
    """Utilisation per unit of load. 0 where the link does not count towards the peak."""
    floor: Floats
    """The load up to which it does not count either."""
    limit: Floats
    """The most load that is acceptable."""
    overload_per_unit: Floats
    is_drained: NDArray[np.bool_]
    """These share `drained_limit`, which is among the totals."""
    counted: Ints
    """The loads that the totals stand for."""
    exp_term: Floats
    """Each link's term of the smooth peak."""
    stale: Indices
    is_stale: NDArray[np.bool_]
    totals: NDArray[Any]

    @classmethod
    def of(cls, per_unit: Floats) -> Self:
        """Without floors or limits."""
        size = per_unit.size
        return cls(
            per_unit.flatten(),
            floor=np.zeros(size),
            limit=np.full(size, np.inf),
            overload_per_unit=per_unit.flatten(),
            is_drained=np.zeros(size, np.bool_),
            counted=np.zeros(size, np.int64),
            exp_term=np.zeros(size),
            stale=np.zeros(size + 1, np.uint32),
            is_stale=np.zeros(size, np.bool_),
            totals=np.zeros(1, _TOTALS),
        )


@kernel
def energy(terms: ObjectiveTerms, costs: Costs) -> float:
    totals = terms.totals[0]
    return float(
        costs.peak * math.log(max(totals.exp_sum, TINY)) / costs.sharpness
        + costs.load * totals.load
        + costs.overload * totals.overload
        + costs.violation * totals.violations
        + costs.idle_tie * totals.idle_ties
        + costs.change * max(0, totals.changes - costs.free_changes)
    )


@kernel
def _utilization(terms: ObjectiveTerms, cell: Any, load: Any) -> float:
    return float(load * terms.per_unit[cell]) if load > terms.floor[cell] else 0.0


@kernel
def peak(terms: ObjectiveTerms) -> float:
    highest = 0.0
    for cell in range(len(terms.counted)):
        highest = max(highest, _utilization(terms, cell, terms.counted[cell]))
    return highest


@kernel
def _count_overload(terms: ObjectiveTerms, cell: Any, before: Any, load: Any, limit: float) -> None:
    if max(load, before) > limit:
        totals, crossed = terms.totals[0], int(load > limit) - int(before > limit)
        totals.overloaded += crossed
        totals.overload += (
            OVERLOAD_STEP * crossed + (max(load, limit) - max(before, limit)) * terms.overload_per_unit[cell]
        )


@kernel
def _update_link(terms: ObjectiveTerms, costs: Costs, cell: Any, load: Any, is_intact: bool) -> None:
    totals, before, limit = terms.totals[0], terms.counted[cell], terms.limit[cell]
    exponent = costs.sharpness * (_utilization(terms, cell, load) / totals.reference - 1)
    exp_term = 0.0
    if exponent > LEAST_EXPONENT:
        exp_term = math.exp(min(exponent, LARGEST_EXPONENT)) * (1 + max(0.0, exponent - LARGEST_EXPONENT))
    totals.exp_sum += exp_term - terms.exp_term[cell]
    _count_overload(terms, cell, before, load, limit)
    if terms.is_drained[cell]:
        _count_overload(terms, cell, totals.drained, totals.drained + load - before, totals.drained_limit)
        totals.drained += load - before
    if is_intact:
        totals.load += load - before
    terms.counted[cell], terms.exp_term[cell] = load, exp_term


@kernel
def recompute_objective(loads: Ints, terms: ObjectiveTerms, costs: Costs) -> None:
    """Start the totals afresh, with the present peak as the reference."""
    totals, links = terms.totals[0], loads.shape[1]
    totals.reference = TINY
    for cell, load in enumerate(loads.flat):
        totals.reference = max(totals.reference, _utilization(terms, cell, load))
    totals.exp_sum = totals.overload = totals.load = totals.drained = totals.overloaded = 0
    for cell, load in enumerate(loads.flat):
        terms.counted[cell] = terms.exp_term[cell] = 0
        _update_link(terms, costs, cell, load, cell < links)


@kernel
def update_objective(loads: Ints, terms: ObjectiveTerms, costs: Costs) -> None:
    """Bring the totals up to date with the loads that are marked stale."""
    totals, links = terms.totals[0], loads.shape[1]
    for cell in terms.stale[: totals.stale]:
        terms.is_stale[cell] = False
        if loads.flat[cell] != terms.counted[cell]:
            _update_link(terms, costs, cell, loads.flat[cell], cell < links)
    totals.stale = 0


@kernel
def mark_stale(terms: ObjectiveTerms, cell: Any) -> None:
    totals = terms.totals[0]
    terms.stale[totals.stale] = cell
    totals.stale += not terms.is_stale[cell]
    terms.is_stale[cell] = True


@kernel
def reroute(
    graph: Graph, forest: Forest, terms: ObjectiveTerms, tree: int, old: Any, new: Any, amount: int
) -> None:
    """Move traffic from the path that ends in one link to that which ends in another, back to the fork."""
    parent, distance = forest.parent[tree], forest.distance[tree]
    layer = np.uint32(tree) // np.uint32(len(parent))
    load, first_cell = forest.load[layer], layer * np.uint32(forest.load.shape[1])
    link, other = old, new
    while True:
        load[link] -= amount
        forest.flow[tree, graph.tail[link]] -= amount
        mark_stale(terms, first_cell + link)
        link = parent[graph.tail[link]]
        if link == other:
            return
        # Go on along the path that is further from the origin. If distances are out of date the walk
        # overshoots the fork, which does no harm: the two amounts cancel from there to the root.
        if link == NO_LINK or (
            other != NO_LINK and distance[graph.head[other]] >= distance[graph.head[link]]
        ):
            link, other, amount = other, link, -amount
