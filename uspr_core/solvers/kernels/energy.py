"""The figure that annealing lowers, kept up to date link by link as traffic moves."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from uspr_core.models.instance import Floats, Ints
from uspr_core.solvers.kernels.compiling import kernel
from uspr_core.solvers.kernels.forest import NO_LINK, Forest, Graph, Indices

_TOTALS = np.dtype(
    [("heat", "f8"), ("overload", "f8"), ("reference", "f8")]
    + [(name, "i8") for name in ("load", "overloaded", "stale", "faults", "idle_ties", "changes")]
)

STEEPEST = 12.0
"""Above this exponent heat grows linearly, so that adding and removing it loses no precision."""


class Costs(NamedTuple):
    """What each ill adds to the energy, which is on the scale of a relative change in the objective."""

    sharpness: float
    """The smooth peak is log(sum of exp(sharpness * utilisation / peak)) / sharpness."""
    peak: float
    load: float
    """Per unit of load on a link."""
    overload: float
    fault: float
    idle_tie: float
    change: float
    free_changes: int
    """Only changes beyond this many have a cost."""


class Ledger(NamedTuple):
    """Arrays are flat, by layer and then link."""

    per_unit: Floats
    """Utilisation per unit of load. 0 where the link does not count towards the peak."""
    limit: Floats
    """The most load that is acceptable."""
    overload_per_unit: Floats
    booked: Ints
    """The loads that the totals stand for."""
    heat: Floats
    """Each link's term of the smooth peak."""
    stale: Indices
    is_stale: NDArray[np.bool_]
    totals: NDArray[Any]

    @classmethod
    def of(cls, per_unit: Floats, limit: Floats, overload_per_unit: Floats) -> Self:
        size = per_unit.size
        return cls(
            per_unit.ravel(),
            limit.ravel(),
            overload_per_unit.ravel(),
            booked=np.zeros(size, np.int64),
            heat=np.zeros(size),
            stale=np.zeros(size + 1, np.uint32),
            is_stale=np.zeros(size, np.bool_),
            totals=np.zeros(1, _TOTALS),
        )


@kernel
def energy(ledger: Ledger, costs: Costs) -> float:
    totals = ledger.totals[0]
    return float(
        costs.peak * math.log(max(totals.heat, 1e-300)) / costs.sharpness
        + costs.load * totals.load
        + costs.overload * totals.overload
        + costs.fault * totals.faults
        + costs.idle_tie * totals.idle_ties
        + costs.change * max(0, totals.changes - costs.free_changes)
    )


@kernel
def peak(ledger: Ledger) -> float:
    highest = 0.0
    for cell in range(len(ledger.booked)):
        highest = max(highest, ledger.booked[cell] * ledger.per_unit[cell])
    return highest


@kernel
def _book(ledger: Ledger, costs: Costs, cell: Any, load: Any, is_intact: bool) -> None:
    totals, before, limit = ledger.totals[0], ledger.booked[cell], ledger.limit[cell]
    exponent = costs.sharpness * (load * ledger.per_unit[cell] / totals.reference - 1)
    heat = 0.0
    if exponent > -2 * STEEPEST:
        heat = math.exp(min(exponent, STEEPEST)) * (1 + max(0.0, exponent - STEEPEST))
    totals.heat += heat - ledger.heat[cell]
    if max(load, before) > limit:
        # Any overload costs a little, or the last sliver would never be worth removing.
        crossed = int(load > limit) - int(before > limit)
        totals.overloaded += crossed
        totals.overload += (
            0.01 * crossed + (max(load, limit) - max(before, limit)) * ledger.overload_per_unit[cell]
        )
    if is_intact:
        totals.load += load - before
    ledger.booked[cell], ledger.heat[cell] = load, heat


@kernel
def book_all(forest: Forest, ledger: Ledger, costs: Costs) -> None:
    """Start the totals afresh, with heat measured against the present peak."""
    totals, links = ledger.totals[0], forest.load.shape[1]
    totals.reference = 1e-300
    for cell, load in enumerate(forest.load.flat):
        totals.reference = max(totals.reference, load * ledger.per_unit[cell])
    totals.heat = totals.overload = totals.load = totals.overloaded = 0
    for cell, load in enumerate(forest.load.flat):
        ledger.booked[cell] = ledger.heat[cell] = 0
        _book(ledger, costs, cell, load, cell < links)


@kernel
def book_moved(forest: Forest, ledger: Ledger, costs: Costs) -> None:
    """Bring the totals up to date with the traffic that `reroute` has moved."""
    totals, links = ledger.totals[0], forest.load.shape[1]
    for cell in ledger.stale[: totals.stale]:
        ledger.is_stale[cell] = False
        if forest.load.flat[cell] != ledger.booked[cell]:
            _book(ledger, costs, cell, forest.load.flat[cell], cell < links)
    totals.stale = 0


@kernel
def reroute(graph: Graph, forest: Forest, ledger: Ledger, tree: int, old: Any, new: Any, amount: int) -> None:
    """Move traffic from the path that ends in one link to that which ends in another, back to the fork."""
    totals, parent, distance = ledger.totals[0], forest.parent[tree], forest.distance[tree]
    layer = np.uint32(tree) // np.uint32(len(parent))
    load, first_cell = forest.load[layer], layer * np.uint32(forest.load.shape[1])
    link, rival = old, new
    while True:
        load[link] -= amount
        forest.flow[tree, graph.tail[link]] -= amount
        ledger.stale[totals.stale] = first_cell + link
        totals.stale += not ledger.is_stale[first_cell + link]
        ledger.is_stale[first_cell + link] = True
        link = parent[graph.tail[link]]
        if link == rival:
            return
        # Go on along the path that is further from the origin. If distances are out of date the walk
        # overshoots the fork, which does no harm: the two amounts cancel from there to the root.
        if link == NO_LINK or (
            rival != NO_LINK and distance[graph.head[rival]] >= distance[graph.head[link]]
        ):
            link, rival, amount = rival, link, -amount
