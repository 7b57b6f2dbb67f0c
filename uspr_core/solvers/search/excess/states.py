"""Each link's worst case over the states, and the energy that follows from it.

A state is one failure, or none, under some lanes. State 0 is the intact network under all hours. A link has
two figures: its highest load in the states that count towards the cost, and the most by which any state takes
it above its ceiling.

Most moves are bad, so the states are tried one at a time, and the move is given up as soon as a hopeful
estimate of its energy is too high. The next state is always the one that sets a figure of the link whose load
has moved most. A run watches only the states that have set a figure that matters. A survey tries them all.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from uspr_core.arrays.compiling import entry, kernel
from uspr_core.arrays.types import Flags, Floats, Ints
from uspr_core.domain.tariff import Tariff
from uspr_core.domain.tolerances import CHECK_OVERLOAD
from uspr_core.solvers.search.ecmp.dags import Dags
from uspr_core.solvers.search.excess.lanes import Lanes, highest, try_failure
from uspr_core.solvers.search.excess.tuning import ExcessTuning

LOAD, OVER = range(2)
"""The two figures."""

NOTHING = -1e300

HARM_STEP = 0.01
"""Any harm counts as this much more, or the last sliver would never be worth removing."""


class States(NamedTuple):
    failed: Ints
    """By state, its links, filled up with -1."""
    lanes: Ints
    """By state, its first lane and the one after its last."""
    is_scored: Flags
    ceiling: Ints
    """By state, its row of `ceiling_mbps`."""
    ceiling_mbps: Floats
    tariff: Tariff
    """Its prices are scaled so that the energy counts in utilisation."""
    per_mbps: Floats
    """By link, what a Mbit/s above a ceiling counts as."""


class Worst(NamedTuple):
    """The figures of some weights."""

    peak_mbps: Floats
    """By state and link. Only the rows of the states that were tried are filled in."""
    figure: Floats
    state: Ints
    """These two are by figure and link."""

    @classmethod
    def empty(cls, states: int, links: int) -> Self:
        return cls(np.zeros((states, links)), np.zeros((2, links)), np.zeros((2, links), np.int64))


class Watch(NamedTuple):
    now: Worst
    trial: Worst
    order: Ints
    """The states. The watched ones come first, and of those the latest to refuse a move."""
    watched: Ints
    """Its one entry is their number."""
    is_tried: Flags
    fall_mbps: Floats
    rise_mbps: Floats
    """By link, the most that the move has lowered and raised its load in a state that was tried."""
    need_mbps: Floats
    """Scratch space."""

    @classmethod
    def empty(cls, states: int, links: int) -> Self:
        return cls(
            Worst.empty(states, links),
            Worst.empty(states, links),
            np.arange(states),
            np.ones(1, np.int64),
            np.zeros(states, np.bool_),
            *np.zeros((3, links)),
        )


@entry
def survey(dags: Dags, lanes: Lanes, states: States, watch: Watch, first: int, near: float) -> None:
    """Try the states from this place in the order on, and watch each that sets a figure which matters.

    `watch.now` is then exact for every link that is within this share of its level or its ceiling.
    """
    now, order = watch.now, watch.order
    now.figure[:] = NOTHING
    for place, state in enumerate(order):
        if place >= first:
            _find_peaks(dags, lanes, states, now.peak_mbps, state)
        _include(states, now, state)
    watch.is_tried[:] = False
    for link in range(len(states.per_mbps)):
        room_mbps = near * states.tariff.level_mbps[link]
        if now.figure[LOAD, link] + room_mbps > states.tariff.level_mbps[link]:
            watch.is_tried[now.state[LOAD, link]] = True
        if now.figure[OVER, link] + room_mbps >= 0:
            watch.is_tried[now.state[OVER, link]] = True
    for place in range(watch.watched[0], len(order)):
        if watch.is_tried[order[place]]:
            order[place], order[watch.watched[0]] = order[watch.watched[0]], order[place]
            watch.watched[0] += 1
    now.figure[:] = NOTHING
    for state in order[: watch.watched[0]]:
        _include(states, now, state)


@entry
def judge(
    dags: Dags,
    lanes: Lanes,
    states: States,
    watch: Watch,
    tuning: ExcessTuning,
    harm_cost: float,
    suspects: tuple[int, int],
    limits: tuple[float, float],
) -> int:
    """Try the move that the lanes hold. Returns the state that refuses it, or -1, and then takes it as made.

    The two suspects are tried first, after the intact network. Up to the first of them the first limit on
    the energy holds, and from then on the second.
    """
    now, trial, order = watch.now, watch.trial, watch.order
    watch.is_tried[:], watch.fall_mbps[:], watch.rise_mbps[:], trial.figure[:] = False, 0, 0, NOTHING
    state = place = 0
    while True:
        _find_peaks(dags, lanes, states, trial.peak_mbps, state)
        if state == 0 and _intact_harm(states, trial) > _intact_harm(states, now) + tuning.intact_harm:
            return 0
        _include(states, trial, state)
        watch.is_tried[state] = True
        for link in range(len(states.per_mbps)):
            more = trial.peak_mbps[state, link] - now.peak_mbps[state, link]
            watch.fall_mbps[link] = max(watch.fall_mbps[link], -more)
            watch.rise_mbps[link] = max(watch.rise_mbps[link], more)
        cost, harm, pending = _hope(states, watch, tuning)
        is_hopeless = cost + harm_cost * harm > limits[int(state != suspects[0])]
        if is_hopeless and watch.is_tried[suspects[0]]:
            _suspect(order, state)
            return state
        while place < watch.watched[0] and watch.is_tried[order[place]]:
            place += 1
        if place == watch.watched[0]:
            break
        state = pending if pending >= 0 else order[place]
        for suspect in suspects[::-1]:
            state = state if watch.is_tried[suspect] else suspect
    for link in range(len(states.per_mbps)):
        for kind in (LOAD, OVER):
            now.figure[kind, link], now.state[kind, link] = trial.figure[kind, link], trial.state[kind, link]
    for state in order[: watch.watched[0]]:
        for link in range(len(states.per_mbps)):
            now.peak_mbps[state, link] = trial.peak_mbps[state, link]
    return -1


@kernel
def cost_and_harm(states: States, watch: Watch, tuning: ExcessTuning) -> tuple[float, float]:
    """The two parts of the energy of `watch.now`."""
    harm = 0.0
    for link in range(len(states.per_mbps)):
        watch.need_mbps[link] = watch.now.figure[LOAD, link] - states.tariff.level_mbps[link]
        harm += _harm(states, link, watch.now.figure[OVER, link])
    return _smooth_cost(states.tariff, watch.need_mbps, tuning), harm


@kernel
def true_cost(states: States, watch: Watch) -> float:
    """As `Tariff.cost`, of `watch.now`."""
    tariff, load, cost = states.tariff, watch.now.figure[LOAD], 0.0
    for link, partner in enumerate(tariff.partner):
        need = max(load[link] / CHECK_OVERLOAD - tariff.level_mbps[link], 0)
        need = max(load[partner] / CHECK_OVERLOAD - tariff.level_mbps[partner], need)
        step = tariff.step_mbps[link]
        cost += tariff.price[link] * (step * np.ceil(need / step) if step else need)
    return cost


@kernel
def _find_peaks(dags: Dags, lanes: Lanes, states: States, peak_mbps: Floats, state: int) -> None:
    """Fill in the state's row. That of state 0 must be there, since most links are as loaded as there."""
    first, end = states.lanes[state, 0], states.lanes[state, 1]
    try_failure(dags, lanes, states.failed[state])
    is_as_intact = state > 0 and first == 0
    for link in range(len(states.per_mbps)):
        if is_as_intact and not lanes.is_shifted[link]:
            peak_mbps[state, link] = peak_mbps[0, link]
        else:
            peak_mbps[state, link] = highest(lanes.load[link, first:end], lanes.shift[link, first:end])


@kernel
def _include(states: States, worst: Worst, state: int) -> None:
    peaks, ceilings = worst.peak_mbps[state], states.ceiling_mbps[states.ceiling[state]]
    for link in range(len(peaks)):
        if states.is_scored[state] and peaks[link] > worst.figure[LOAD, link]:
            worst.figure[LOAD, link], worst.state[LOAD, link] = peaks[link], state
        if peaks[link] - ceilings[link] > worst.figure[OVER, link]:
            worst.figure[OVER, link], worst.state[OVER, link] = peaks[link] - ceilings[link], state


@kernel
def _hope(states: States, watch: Watch, tuning: ExcessTuning) -> tuple[float, float, int]:
    """The cost and the harm if each figure that is not yet known falls by as much as its link has anywhere.

    Also returns the state to try next, or -1.
    """
    now, trial, level = watch.now, watch.trial, states.tariff.level_mbps
    harm, pending, most = 0.0, -1, 0.0
    for link in range(len(level)):
        load, over = trial.figure[LOAD, link], trial.figure[OVER, link]
        fall, rise = watch.fall_mbps[link], watch.rise_mbps[link]
        if not watch.is_tried[now.state[LOAD, link]]:
            load = max(load, now.figure[LOAD, link] - fall)
            doubt = min(fall + rise, now.figure[LOAD, link] + rise - level[link]) * states.per_mbps[link]
            if doubt > most:
                pending, most = now.state[LOAD, link], doubt
        if not watch.is_tried[now.state[OVER, link]]:
            over = max(over, now.figure[OVER, link] - fall)
            doubt = min(fall + rise, now.figure[OVER, link] + rise) * states.per_mbps[link]
            if doubt > most:
                pending, most = now.state[OVER, link], doubt
        watch.need_mbps[link] = load - level[link]
        harm += _harm(states, link, over)
    return _smooth_cost(states.tariff, watch.need_mbps, tuning), harm, pending


@kernel
def _intact_harm(states: States, worst: Worst) -> float:
    harm = 0.0
    for link, ceiling_mbps in enumerate(states.ceiling_mbps[0]):
        harm += _harm(states, link, worst.peak_mbps[0, link] - ceiling_mbps)
    return harm


@kernel
def _harm(states: States, link: int, over_mbps: float) -> float:
    return float(HARM_STEP + over_mbps * states.per_mbps[link]) if over_mbps > 0 else 0.0


@kernel
def _smooth_cost(tariff: Tariff, need_mbps: Floats, tuning: ExcessTuning) -> float:
    """The cost, with a slope that leads down to the level, and from one member to the one below."""
    cost = 0.0
    for link, partner in enumerate(tariff.partner):
        need, step = max(need_mbps[link], need_mbps[partner]), tariff.step_mbps[link]
        width = tuning.softness * tariff.level_mbps[link]
        if need > -width:
            paid = need if need >= width else (need + width) ** 2 / (4 * width)
            if need > 0:
                paid += tuning.member_step * (step * np.ceil(need / step) - need) if step else 0.0
            cost += tariff.price[link] * paid
    return cost


@kernel
def _suspect(order: Ints, state: Any) -> None:
    """Move a watched state to the front, behind the intact network."""
    carried = state
    for place in range(1, len(order) if state else 0):
        order[place], carried = carried, order[place]
        if carried == state:
            return
