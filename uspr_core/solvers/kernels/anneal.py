"""The annealing loop."""

import numpy as np

from uspr_core.solvers.kernels.breakpoints import find_breakpoints
from uspr_core.solvers.kernels.compiling import entry, kernel
from uspr_core.solvers.kernels.energy import Costs, book_all, energy, peak
from uspr_core.solvers.kernels.faults import audit_tree
from uspr_core.solvers.kernels.moves import play, rewind, set_weight, slide
from uspr_core.solvers.kernels.proposals import Mix, Proposal, propose
from uspr_core.solvers.kernels.state import State

MOVES_PER_BOOKING = 256


@entry
def take_stock(state: State, costs: Costs) -> None:
    """Count the changes and faults of a freshly planted forest, and record it if it is acceptable."""
    changes = 0
    for link, weight in enumerate(state.forest.weight[0]):
        changes += weight != state.rules.current[link]
    state.ledger.totals[0].changes = changes
    for tree in range(len(state.audit.faults)):
        audit_tree(state.graph, state.forest, state.ledger, state.audit, tree)
    book_all(state.forest, state.ledger, costs)
    _record(state)


@entry
def anneal(state: State, costs: Costs, mix: Mix, temperature: float, moves: int, seed: int) -> None:
    """Try some moves at one temperature."""
    np.random.seed(seed)
    for move in range(moves):
        if move % MOVES_PER_BOOKING == 0:
            book_all(state.forest, state.ledger, costs)
        if _try(state, costs, temperature, propose(state, mix)):
            _record(state)


@kernel
def _try(state: State, costs: Costs, temperature: float, proposal: Proposal) -> bool:
    """Make the move if the Metropolis rule accepts it. Returns whether that may have set a record."""
    rules, totals, link = state.rules, state.ledger.totals[0], proposal.link
    old, rising = state.forest.weight[0, link], proposal.step > 0
    step = min(abs(proposal.step), rules.high[link] - old if rising else old - rules.low[link])
    if step <= 0:
        return False
    find_breakpoints(state.graph, state.forest, state.scan, link, rules.twin[link], rising, step)
    before, flaws = energy(state.ledger, costs), totals.faults + totals.idle_ties
    allowance = temperature * np.random.exponential()
    if proposal.is_jump:
        play(state, costs, step)
    else:
        spends = old == rules.current[link] and costs.change > 0
        price = costs.change if spends and totals.changes >= costs.free_changes else 0.0
        step = slide(state, costs, temperature, step, price)
        if not step or (spends and not state.scan.sizes[0].played):
            return False
        # The slide has judged the loads and the change. Only faults are left to judge.
        before = energy(state.ledger, costs) + price
    # Forwards, and back if refused. As a loop, because each call of a kernel is compiled in place.
    for sign in (1, -1):
        set_weight(state, link, rising, step, sign)
        if sign > 0:
            if energy(state.ledger, costs) <= before + allowance:
                return bool(proposal.is_jump or flaws or state.scan.sizes[0].played)
            rewind(state, costs, 0)
    return False


@kernel
def _record(state: State) -> None:
    totals, records = state.ledger.totals[0], state.records
    if totals.faults or totals.overloaded:
        return
    row, load = min(totals.changes, len(records.rank) - 1), float(totals.load)
    rank = (records.per_peak * peak(state.ledger) + records.per_load * load, float(totals.idle_ties), load)
    if rank < (records.rank[row, 0], records.rank[row, 1], records.rank[row, 2]):
        records.rank[row, 0], records.rank[row, 1], records.rank[row, 2] = rank
        for link, weight in enumerate(state.forest.weight[0]):
            records.weights[row, link] = weight
