"""What comes second to the objective: no ties between any routers, and then the least total load."""

import numpy as np

from uspr_core.models.instance import Instance, Ints
from uspr_core.solvers.board import Incumbent
from uspr_core.solvers.search import starts
from uspr_core.solvers.search.chain import Chain, Schedule
from uspr_core.solvers.search.landscape import Landscape

MOVES_PER_LINK = 200


def polish(instance: Instance, incumbent: Incumbent, seconds: float, rng: np.random.Generator) -> Ints:
    """Weights of the same value. When failures are the objective, the everyday peak comes before the load."""
    landscape, budget = Landscape(instance), instance.max_changes
    best = start = incumbent.weights
    if budget is None:
        start = starts.magnified(landscape, start, rng)
    chain = Chain(landscape, counts_changes=budget is not None, hold=incumbent.value)
    heat = 0.003 / instance.link_count
    schedule = Schedule(MOVES_PER_LINK * instance.link_count, seconds, (heat, heat / 30), (30, 80), budget)
    for finds in chain.run(start, schedule, rng):
        for find in finds:
            if budget is not None and find.changes > budget:
                continue
            if not chain.is_estimate() or landscape.value(find.weights) <= incumbent.value * (1 + 1e-9):
                best = find.weights
    return best
