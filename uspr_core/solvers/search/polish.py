"""What comes second to the objective: no ties between any routers, then few changes, then little load."""

import numpy as np

from uspr_core.models.instance import Instance, Ints
from uspr_core.solvers.board import Incumbent
from uspr_core.solvers.search import starts
from uspr_core.solvers.search.archive import CLOSE, Find
from uspr_core.solvers.search.chain import Chain, Schedule
from uspr_core.solvers.search.landscape import Landscape

MOVES_PER_LINK = 200


def polish(instance: Instance, incumbent: Incumbent, seconds: float, rng: np.random.Generator) -> Ints:
    """Weights of the same value. Where that is the worst failure's, the everyday peak stands for the load."""
    landscape, budget = Landscape(instance), instance.max_changes
    start = starts.magnified(landscape, incumbent.weights, rng) if budget is None else incumbent.weights
    chain = Chain(landscape, counts_changes=budget is not None, hold=incumbent.value)
    heat, target = 0.003 / instance.link_count, None if budget is None else 0
    schedule = Schedule(MOVES_PER_LINK * instance.link_count, seconds, (heat, heat / 30), (30, 80), target)

    def rank(find: Find) -> tuple[int, int]:
        return find.idle_ties, 0 if budget is None else find.changes

    best = None
    for finds in chain.run(start, schedule, rng):
        for find in finds:
            if (budget is not None and find.changes > budget) or (best and rank(find) > rank(best)):
                continue
            if not chain.is_estimate() or landscape.value(find.weights) <= incumbent.value * (1 + CLOSE):
                best = find
    return best.weights if best else incumbent.weights
