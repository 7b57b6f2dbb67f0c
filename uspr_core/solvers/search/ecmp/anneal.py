"""The annealing loop of kernels/anneal.py, on DAGs in place of trees.

Once a run has all the changes that it aims at, it gets further only by trading one for another, and a pair
drawn at random is seldom a good one. So a move that is not worth the cost of a change, but does little or no
harm, is made on trial. The other changes are then put back in turn, until one of those swaps is accepted or
the move is taken back.
"""

import numpy as np

from uspr_core.arrays.compiling import entry, kernel
from uspr_core.solvers.search.ecmp.changes import Cutoff, apply_changes
from uspr_core.solvers.search.ecmp.dags import Dags
from uspr_core.solvers.search.ecmp.proposals import keep_move, propose, propose_swap
from uspr_core.solvers.search.kernels.anneal import MOVES_PER_RECOMPUTATION, record
from uspr_core.solvers.search.kernels.objective import (
    Costs,
    ObjectiveTerms,
    energy,
    recompute_objective,
    update_objective,
)
from uspr_core.solvers.search.kernels.proposals import below
from uspr_core.solvers.search.kernels.state import Records, Rules
from uspr_core.solvers.search.tuning import SplitMix


@entry
def anneal(
    dags: Dags,
    terms: ObjectiveTerms,
    rules: Rules,
    records: Records,
    costs: Costs,
    mix: SplitMix,
    temperature: float,
    moves: int,
    seed: int,
) -> None:
    """Record the weights as they are, if they are acceptable, and then try some moves at one temperature."""
    np.random.seed(seed)
    totals, sizes, is_new, move = terms.totals[0], dags.sizes[0], True, 0
    # While a move is on trial, `swaps_left` counts down to 0, where it is taken back.
    swaps_left, turn, highest, next_recomputation = -1, 0, 0.0, 0
    while True:
        if swaps_left < 0:
            if move >= next_recomputation:
                recompute_objective(dags.load, terms, costs)
                next_recomputation = move + MOVES_PER_RECOMPUTATION
            if is_new:
                record(terms, records, dags.weight[0])
            if move >= moves:
                return
            propose(dags, terms, rules, costs, mix)
            before, changes = energy(terms, costs), totals.changes
            highest = limit = before + temperature * np.random.exponential()
            price = costs.change * max(
                0, changes + _added_changes(dags, rules) - max(changes, costs.free_changes)
            )
            if price:
                limit = max(limit, before + price + mix.swap_loss * temperature)
        else:
            propose_swap(dags, rules, totals.changes, turn + swaps_left if swaps_left else -1)
            limit = highest if swaps_left else np.inf
        move += 1
        is_taken, is_new = _try(dags, terms, rules, costs, mix, limit) if sizes.changes else (False, False)
        if swaps_left >= 0:
            swaps_left = -1 if is_taken else swaps_left - 1
        elif is_taken and energy(terms, costs) > highest:
            swaps_left, turn = min(totals.changes, mix.most_swaps), below(totals.changes)
            keep_move(dags)


@kernel
def _try(
    dags: Dags, terms: ObjectiveTerms, rules: Rules, costs: Costs, mix: SplitMix, highest: float
) -> tuple[bool, bool]:
    """Make the changes unless the energy gets too high. Returns whether it did, and may have set a record."""
    totals, sizes = terms.totals[0], dags.sizes[0]
    changes, violations = totals.changes, totals.violations
    totals.changes += _added_changes(dags, rules)
    first, end, is_undoing = 0, 1 if costs.are_failures_limits else len(dags.weight), False
    # Forwards, and back if refused. As a loop, because each call of a kernel is compiled in place.
    while True:
        relief = costs.overload * totals.overload + costs.violation * totals.violations
        cutoff = Cutoff(
            costs, np.inf if is_undoing else highest + mix.hopeless + relief, mix.repairs_per_look
        )
        if not apply_changes(dags, terms, first, end, is_undoing, cutoff):
            first, is_undoing = 0, True
            continue
        update_objective(dags.load, terms, costs)
        if is_undoing:
            totals.changes, totals.violations = changes, violations
            return False, False
        has_effect = sizes.rerouted > 0 or totals.violations != violations
        is_wasted = costs.change > 0 and totals.changes > changes and not has_effect and highest < np.inf
        if end == len(dags.weight):
            if energy(terms, costs) <= highest and not is_wasted:
                return True, bool(has_effect or totals.changes < changes)
            first, is_undoing = 0, True
        # The other layers can at best end every overload, and most moves are refused even so.
        elif energy(terms, costs) - costs.overload * totals.overload <= highest and (
            totals.overloaded or not is_wasted
        ):
            first, end = end, len(dags.weight)
        else:
            first, is_undoing = 0, True


@kernel
def _added_changes(dags: Dags, rules: Rules) -> int:
    """How many more changes the proposed move makes. A link that is listed twice counts at its last place."""
    added, changes = 0, dags.changes[: dags.sizes[0].changes]
    for place, change in enumerate(changes):
        is_last, current = True, rules.current[change.link]
        for later in changes[place + 1 :]:
            is_last &= later.link != change.link
        added += is_last * (int(change.weight != current) - int(dags.weight[0, change.link] != current))
    return added
