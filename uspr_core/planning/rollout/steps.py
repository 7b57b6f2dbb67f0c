"""From one set of weights to another, one metric at a time, without a loop or a partition on the way."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from uspr_core.domain.catalogue import decision
from uspr_core.domain.errors import Flaw, InputError, NoRolloutError
from uspr_core.domain.notice import Notice
from uspr_core.domain.plan import Rollout, Step
from uspr_core.domain.problem import Problem
from uspr_core.domain.tolerances import LOAD_TOLERANCE
from uspr_core.domain.topology.network import Network, Weights
from uspr_core.domain.topology.protocol import ISIS_DRAINED, ISIS_REMOVED
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.clock import Clock
from uspr_core.planning.rollout.link_changes import RolloutSimulator, StepCeilings
from uspr_core.planning.rollout.ordering import Steps, first_fit, order_steps, unblocked
from uspr_core.planning.rollout.splitting import no_safe_steps, split_until_safe
from uspr_core.planning.rules import step_ceilings_mbps
from uspr_core.routing.hops import Rates
from uspr_core.routing.loads import utilizations
from uspr_core.routing.transition import stages


class Rehearsal(NamedTuple):
    rollout: Rollout
    """With the figures of the first matrix."""
    steps_mbps: Rates
    """By matrix, step and link."""


def plan_rollout(problem: Problem, start: Weights, goal: Weights, clock: Clock | None = None) -> Rollout:
    """Steps in the order with the least harm and the lowest peak found. Each one is checked exactly."""
    clock = clock or Clock()
    steps = find_steps(problem, start, goal, partial(step_ceilings_mbps, problem), clock)
    return rehearse(problem.network, Traffic.of(problem.demands), start, steps, clock).rollout


def find_steps(
    problem: Problem, start: Weights, goal: Weights, ceilings: StepCeilings, clock: Clock
) -> Steps:
    """Suggest steps, which `rehearse` must confirm. Raises NoRolloutError if it finds none."""
    _require_settable(problem, start, goal)
    joining, first, last, leaving = _in_service(start, goal)
    if first == last:
        return (*joining, *leaving)
    simulator = RolloutSimulator(problem, ceilings, clock)
    if (steps := order_steps(simulator, first, last)) is None:
        raise _why_no_order(problem, simulator)
    if problem.network.border_routers():
        steps = tuple(split_until_safe(problem.network, first, steps, clock))
    return (*joining, *steps, *leaving)


def _why_no_order(problem: Problem, simulator: RolloutSimulator) -> NoRolloutError:
    if not problem.network.border_routers():
        return NoRolloutError(
            "No rollout was found that keeps every path within what narrow IS-IS metrics allow. "
            "Lower some metrics first."
        )
    _, blocked = unblocked(simulator, simulator.start, simulator.goal)
    refusal = no_safe_steps(problem.network.links[blocked[0]])
    if problem.protocol.max_path_length:
        return NoRolloutError(f"{refusal} Or a step makes a path longer than narrow IS-IS metrics allow.")
    return refusal


def has_safe_rollout(simulator: RolloutSimulator, start: Weights, goal: Weights) -> bool:
    """Whether `find_steps` is going to keep every link within its ceiling."""
    simulator.aim(*_in_service(start, goal)[1:3])
    return not first_fit(simulator)[1]


def plan_rollback(problem: Problem, start: Weights, rollout: Rollout) -> Rollout:
    """The way back to the rollout's start. It retraces the rollout, so it can be joined after any step.

    It passes the same states, and the loop test is the same in both directions, so it needs no new check.
    """
    if not rollout.steps:
        return Rollout()
    position = problem.network.positions()
    at_start = next(stages(problem.network, Traffic.of(problem.demands), start, ()))
    weights, undoing, peak = list(start), [], float(utilizations(problem.network, at_start.loads_mbps).max())
    for step in rollout.steps:
        index = position[step.link, step.area]
        undoing.append(Step(link=step.link, area=step.area, weight=weights[index], peak_utilization=peak))
        weights[index], peak = step.weight, step.peak_utilization
    return rollout.model_copy(update={"steps": tuple(reversed(undoing))})


def rollout_warnings(rollout: Rollout) -> Iterator[Notice]:
    if rollout.stranded_mbps:
        yield decision.rollout_strands(rollout.stranded_mbps)
    if rollout.overshoot:
        yield decision.rollout_overshoots(
            max(step.peak_utilization for step in rollout.steps), rollout.overshoot
        )


def _in_service(start: Weights, goal: Weights) -> tuple[Steps, Weights, Weights, Steps]:
    """The steps that join links to routing, the weights after them and before the last steps, and those.

    While one direction is at ISIS_REMOVED, some routers drop the other too. So a link joins routing first,
    and leaves it last, at a metric that attracts no traffic. Then no router is cut off on the way either.
    """
    changed = [index for index, old in enumerate(start) if old != goal[index]]
    joining = tuple((index, ISIS_DRAINED) for index in changed if start[index] == ISIS_REMOVED)
    leaving = tuple((index, ISIS_REMOVED) for index in changed if goal[index] == ISIS_REMOVED)
    return (
        joining,
        _with(start, joining),
        _with(goal, [(index, ISIS_DRAINED) for index, _ in leaving]),
        leaving,
    )


def _with(weights: Weights, steps: Iterable[tuple[int, int]]) -> Weights:
    return tuple((dict(enumerate(weights)) | dict(steps)).values())


def _require_settable(problem: Problem, start: Weights, goal: Weights) -> None:
    largest = problem.protocol.largest_metric
    flaws = [
        Flaw(
            f"link {link.id!r} cannot go from weight {old} to {new}",
            f"Give it a weight from 1 to {largest}" if old else "Keep it at 0, as it leaves a LAN",
        )
        for link, old, new in zip(problem.network.links, start, goal, strict=True)
        if old != new and not (old and 1 <= new <= largest)
    ]
    if flaws:
        raise InputError(flaws)
    if fault := next(problem.disturbances(goal), None):
        raise NoRolloutError(f"No rollout is known to be free of loops, since {fault}.")


def rehearse(network: Network, traffic: Traffic, start: Weights, steps: Steps, clock: Clock) -> Rehearsal:
    """Replay the steps with the exact check."""
    loads, unreachable = [], []
    for number, stage in enumerate(stages(network, traffic, start, steps)):
        clock.report(f"Checking step {number:,} of the rollout's {len(steps):,}.")
        if stage.may_loop:
            index, weight = steps[number - 1]
            if ISIS_REMOVED in (weight, _with(start, steps[: number - 1])[index]):
                raise NoRolloutError(
                    "No loop-free rollout was found: a link cannot join or leave IS-IS routing safely, since "
                    "the way round it is longer than the largest metric. Lower the other metrics first."
                )
            if network.border_routers():
                raise no_safe_steps(network.links[index])
            raise AssertionError(f"rollout step {number} may loop")
        loads.append(stage.loads_mbps)
        unreachable.append(stage.unreachable)
    if cut_off := frozenset().union(*set(unreachable)) - unreachable[0] - unreachable[-1]:
        if network.border_routers():
            source, target = min(cut_off)
            raise NoRolloutError(
                f"No safe rollout was found: on the way, traffic from {source} to {target} would be dropped, "
                "although it arrives before and after. Check that every border router can reach it."
            )
        raise AssertionError("a rollout step cuts off routers that are connected before and after")
    mbps = np.stack(loads, axis=1)
    peaks = utilizations(network, mbps[0]).max(axis=1).tolist()
    stranded = mbps[0][:, [not link.capacity_mbps for link in network.links]].sum(axis=1).tolist()
    rollout = Rollout(
        steps=tuple(
            Step(
                link=network.links[index].id,
                area=network.links[index].area,
                weight=weight,
                peak_utilization=peak,
            )
            for (index, weight), peak in zip(steps, peaks[1:], strict=True)
        ),
        overshoot=_rise(peaks, LOAD_TOLERANCE * max(peaks)),
        stranded_mbps=_rise(stranded, LOAD_TOLERANCE * traffic.mbps[0].sum()),
    )
    return Rehearsal(rollout, mbps[:, 1:])


def _rise(figures: list[float], tolerance: float) -> float:
    """How far the figures rise above the higher of the first and the last."""
    rise = max(figures) - max(figures[0], figures[-1])
    return rise if rise > tolerance else 0.0
