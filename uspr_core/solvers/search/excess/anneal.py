"""The annealing loop for a target.

The DAGs carry the planning matrix, on which the policy's rules are counted, and which guides the moves. The
lanes carry the hours. A move of several links is made one link at a time, as its rollout will be, and is
refused if a link is too full on the way.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from uspr_core.arrays.compiling import entry, kernel
from uspr_core.arrays.graph import FAR
from uspr_core.arrays.types import Floats, Ints
from uspr_core.solvers.search.ecmp.changes import make_changes, take_down
from uspr_core.solvers.search.ecmp.dags import Dags
from uspr_core.solvers.search.ecmp.proposals import divert, propose, restore, set_weight
from uspr_core.solvers.search.excess.lanes import Lanes, follow_move
from uspr_core.solvers.search.excess.states import (
    LOAD,
    OVER,
    States,
    Watch,
    cost_and_harm,
    judge,
    survey,
    true_cost,
)
from uspr_core.solvers.search.excess.tuning import ExcessTuning
from uspr_core.solvers.search.kernels.objective import (
    Costs,
    ObjectiveTerms,
    energy,
    recompute_objective,
    update_objective,
)
from uspr_core.solvers.search.kernels.state import Rules

MAX_MOVED = 32
"""The most links in one move."""

LEAST_GAIN = 1e-9

_MOVE = np.dtype(
    [
        ("size", "i8"),
        ("state", "i8"),
        ("hot", "i8"),
        ("links", "i8", MAX_MOVED),
        ("weights", "i8", MAX_MOVED),
    ],
    align=True,
)


class Walk(NamedTuple):
    """What a run holds besides its routes."""

    rules: Rules
    counterparts: Ints
    """By link, its like in the other plane, and its reverse."""
    step_limit: Floats
    """By link, in the DAGs' units."""
    best_cost: Floats
    """By number of changes, that of the best weights that keep every rule and ceiling."""
    last_refusal: Ints
    """By link, the state that last refused a move of it, or that it was last changed for."""
    draws: Floats
    """By link, how often moves were drawn for it since one of them was last made."""
    drawn: NDArray[Any]
    """The moves that are waiting."""
    on_the_way: Ints
    """By link, its highest load while a move is made."""

    @classmethod
    def of(cls, rules: Rules, counterparts: Ints, step_limit: Floats, max_changes: int, batch: int) -> Self:
        links = len(step_limit)
        return cls(
            rules,
            counterparts,
            step_limit,
            np.full(max_changes + 1, np.inf),
            np.zeros(links, np.int64),
            np.zeros(links),
            np.zeros(batch, _MOVE),
            np.zeros(links, np.int64),
        )


@entry
def anneal(
    dags: Dags,
    terms: ObjectiveTerms,
    lanes: Lanes,
    states: States,
    watch: Watch,
    walk: Walk,
    tuning: ExcessTuning,
    costs: Costs,
    temperature: float,
    moves: int,
    seed: int,
) -> int:
    """Try moves at one temperature, until so many are made or one sets a record. Returns how many were.

    `costs.overload` is also the cost of harm.
    """
    np.random.seed(seed)
    totals, waiting = terms.totals[0], 0
    recompute_objective(dags.load, terms, costs)
    cost, harm = cost_and_harm(states, watch, tuning)
    for count in range(moves):
        waiting = waiting or _draw(dags, terms, states, watch, walk, tuning, costs, harm > 0)
        move, waiting = walk.drawn[waiting - 1], waiting - 1
        if not move.size:
            continue
        before, changes = cost + costs.overload * harm, totals.changes
        limit = before + _rules_energy(terms, costs, tuning) + temperature * np.random.exponential()
        lanes.is_touched[:] = False
        is_safe = _make(dags, terms, lanes, walk, costs, move)
        limit -= _rules_energy(terms, costs, tuning)
        refusal, is_followed = 0, False
        if limit > 0 and (is_safe or totals.changes <= changes):
            follow_move(dags, lanes)
            # A further change must do what it was drawn for.
            aimed = min(limit, before - LEAST_GAIN) if move.state >= 0 and totals.changes > changes else limit
            suspects = max(0, move.state), walk.last_refusal[move.links[0]]
            refusal, is_followed = (
                judge(dags, lanes, states, watch, tuning, costs.overload, suspects, (aimed, limit)),
                True,
            )
        if refusal >= 0:
            _make(dags, terms, lanes, walk, costs, move)
            if is_followed:
                follow_move(dags, lanes)
            if refusal not in (0, move.state):
                walk.last_refusal[move.links[0]] = refusal
            continue
        for link in move.links[: move.size if move.state > 0 else 0]:
            walk.last_refusal[link] = move.state
        if move.state >= 0:
            walk.draws[move.hot] = 0
        (cost, harm), waiting = cost_and_harm(states, watch, tuning), 0
        if _is_record(terms, states, watch, walk, harm):
            survey(dags, lanes, states, watch, watch.watched[0], tuning.near)
            cost, harm = cost_and_harm(states, watch, tuning)
            if _is_record(terms, states, watch, walk, harm):
                walk.best_cost[totals.changes] = true_cost(states, watch)
            return count + 1
    return moves


@kernel
def _change_dags(dags: Dags, terms: ObjectiveTerms, is_undoing: bool) -> None:
    """Through a kernel, so that Numba does not compile `make_changes` anew for each constant."""
    make_changes(dags, terms, is_undoing)


@kernel
def _rules_energy(terms: ObjectiveTerms, costs: Costs, tuning: ExcessTuning) -> float:
    return float(energy(terms, costs) + tuning.change_cost * terms.totals[0].changes)


@kernel
def _is_record(terms: ObjectiveTerms, states: States, watch: Watch, walk: Walk, harm: float) -> bool:
    totals = terms.totals[0]
    if harm or totals.violations or totals.overloaded or totals.changes >= len(walk.best_cost):
        return False
    cost, is_best = true_cost(states, watch), True
    for known in walk.best_cost[: totals.changes + 1]:
        is_best &= cost < known - LEAST_GAIN
    return is_best


@entry
def _make(dags: Dags, terms: ObjectiveTerms, lanes: Lanes, walk: Walk, costs: Costs, move: Any) -> bool:
    """Make the move, and turn it into the one that undoes it. Returns whether it is safe on the way."""
    graph, load, current = dags.neighbours.seats, dags.load[0], walk.rules.current
    dags.sizes[0].changes = 1
    for link in range(len(load) if move.size > 1 else 0):
        walk.on_the_way[link] = 0
    for place in range(move.size):
        link, weight, old = move.links[place], move.weights[place], dags.weight[0, move.links[place]]
        for arc in dags.weighted.arcs[dags.weighted.first[link] : dags.weighted.first[link + 1]]:
            lighter = dags.arc_weight[0, arc] + min(0, weight - old)
            for row, distance in enumerate(dags.distance):
                beyond = distance[graph.head[arc]]
                lanes.is_touched[row] |= lighter + beyond <= distance[graph.tail[arc]] and beyond < FAR
        dags.changes[0].link, dags.changes[0].weight, move.weights[place] = link, weight, old
        _change_dags(dags, terms, False)
        for written in dags.log[: dags.sizes[0].log if len(dags.old_standing) else 0]:
            lanes.is_touched[written.dag] = True
        terms.totals[0].changes += int(weight != current[link]) - int(old != current[link])
        for each in range(len(load) if place < move.size - 1 else 0):
            walk.on_the_way[each] = max(walk.on_the_way[each], load[each])
    is_safe = True
    for link in range(len(load) if move.size > 1 else 0):
        # The totals still count the loads from before the move.
        is_safe &= walk.on_the_way[link] <= max(walk.step_limit[link], load[link], terms.counted[link])
    update_objective(dags.load, terms, costs)
    return is_safe


@entry
def _draw(
    dags: Dags,
    terms: ObjectiveTerms,
    states: States,
    watch: Watch,
    walk: Walk,
    tuning: ExcessTuning,
    costs: Costs,
    has_harm: bool,
) -> int:
    """Fill `walk.drawn` with one move or more, some perhaps empty, and return how many."""
    totals, rules, kind = terms.totals[0], walk.rules, np.random.random()
    hot, state = _hot_link(
        states, watch, walk, tuning, OVER if has_harm and np.random.random() < tuning.divert else LOAD
    )
    is_over = totals.changes > costs.free_changes
    if is_over and np.random.random() < tuning.restore:
        dags.sizes[0].changes = 0
        restore(dags, rules, totals.changes)
    elif (
        hot < 0
        or totals.violations
        or totals.overloaded
        or kind * tuning.batch * (1 - tuning.divert) > (1 - kind) * tuning.divert
    ):
        propose(dags, terms, rules, costs, tuning.mix)
    else:
        violations = totals.violations
        take_down(dags, states.failed[state])
        _change_dags(dags, terms, False)
        failed = dags.sizes[0].changes
        _copy(dags.changes, dags.kept, failed)
        for move in walk.drawn:
            dags.sizes[0].changes = 0
            divert(dags, rules, tuning.mix, 0, hot)
            _note(dags, move, state)
            move.hot = hot
        walk.draws[hot] += 1
        dags.sizes[0].changes = failed
        _copy(dags.kept, dags.changes, failed)
        _change_dags(dags, terms, True)
        totals.violations = violations
        for move in walk.drawn:
            _widen(dags, walk, tuning, move)
        return len(walk.drawn)
    _note(dags, walk.drawn[0], -1)
    _widen(dags, walk, tuning, walk.drawn[0])
    return 1


@kernel
def _hot_link(states: States, watch: Watch, walk: Walk, tuning: ExcessTuning, kind: int) -> tuple[int, int]:
    """Draw a link that costs, or one that is harmed, with its state. Both are -1 if there is none."""
    hot, total = -1, 0.0
    for link, figure in enumerate(watch.now.figure[kind]):
        above = (figure - (states.tariff.level_mbps[link] if kind == LOAD else 0)) * states.per_mbps[link]
        if above > 0:
            chance = np.sqrt(above) / (1 + tuning.patience * walk.draws[link])
            total += chance
            hot = link if np.random.random() * total < chance else hot
    return hot, watch.now.state[kind, hot] if hot >= 0 else -1


@kernel
def _copy(changes: NDArray[Any], into: NDArray[Any], count: int) -> None:
    for place in range(count):
        into[place].link, into[place].old = changes[place].link, changes[place].old


@kernel
def _note(dags: Dags, move: Any, state: int) -> None:
    """Copy the proposed changes into the move, each link once."""
    move.size, move.state = 0, state
    for change in dags.changes[: dags.sizes[0].changes]:
        _append(move, change.link, change.weight)


@kernel
def _append(move: Any, link: Any, weight: Any) -> None:
    is_new = move.size < MAX_MOVED
    for other in move.links[: move.size]:
        is_new &= other != link
    if is_new:
        move.links[move.size], move.weights[move.size] = link, weight
        move.size += 1


@kernel
def _widen(dags: Dags, walk: Walk, tuning: ExcessTuning, move: Any) -> None:
    """Perhaps make the move on the counterparts of its links too, where they have the same weight now."""
    weight = dags.weight[0]
    for kind, chance in enumerate((tuning.planes, tuning.directions)):
        for place in range(move.size if np.random.random() < chance else 0):
            link = move.links[place]
            other, dags.sizes[0].changes = walk.counterparts[link, kind], 0
            if other >= 0 and weight[other] == weight[link]:
                set_weight(dags, walk.rules, other, move.weights[place])
            for change in dags.changes[: dags.sizes[0].changes]:
                _append(move, change.link, change.weight)
