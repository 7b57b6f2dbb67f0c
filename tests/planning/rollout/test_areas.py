"""Rollouts in networks with areas or levels, against the referee. USPR_SEEDS sets how many networks."""

import os
import random
from collections import Counter
from functools import partial
from itertools import pairwise

import pytest

from tests.areas import network_with_areas, random_areas, referee_loads, referee_may_loop
from tests.networks import random_demands
from tests.routing.plain_areas import PlainAreas, configured_areas
from uspr_core.domain.errors import NoRolloutError
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.areas import BACKBONE
from uspr_core.domain.topology.network import AnycastKind
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.clock import Clock
from uspr_core.planning.rollout.link_changes import RolloutSimulator
from uspr_core.planning.rollout.ordering import order_steps
from uspr_core.planning.rollout.splitting import split_until_safe
from uspr_core.planning.rollout.steps import plan_rollback, plan_rollout
from uspr_core.planning.rules import step_ceilings_mbps
from uspr_core.routing.transition import stages

SEEDS = range(int(os.environ.get("USPR_SEEDS", 24)))


def random_change(seed, network, count=8):
    rng, start = random.Random(seed), network.deployed_weights()
    goal = list(start)
    for row in rng.sample(range(len(start)), count):
        goal[row] = rng.choice([1, 3, 8, 20, 60])
    return Problem(network, random_demands(seed, network)), start, tuple(goal)


def states(start, steps):
    walked = [start]
    for row, weight in steps:
        walked.append((*walked[-1][:row], weight, *walked[-1][row + 1 :]))
    return walked


def simulator_of(problem):
    return RolloutSimulator(problem, partial(step_ceilings_mbps, problem), Clock(0))


def test_no_step_there_or_back_can_loop_by_the_referee():
    counts = Counter()
    for seed in SEEDS:
        problem, start, goal = random_change(seed, network := random_areas(seed, size=3 + seed % 3))
        try:
            there = plan_rollout(problem, start, goal, Clock(0) if seed % 8 > 1 else None)
        except NoRolloutError:
            counts["refused"] += 1
            continue
        walked = states(start, there.by_position(network))
        assert walked[-1] == goal
        assert states(goal, plan_rollback(problem, start, there).by_position(network)) == walked[::-1]
        assert not any(referee_may_loop(network, *step) for step in pairwise(walked)), seed
        counts["steps"] += len(there.steps)
        counts["with intermediate metrics"] += len(there.steps) > len({one.link for one in there.steps})
    assert counts["refused"] <= len(SEEDS) / 8, counts
    assert counts["with intermediate metrics"] >= len(SEEDS) / 4


@pytest.mark.parametrize("seed", SEEDS)
def test_the_kernels_take_the_longest_safe_steps_and_know_their_loads(seed):
    problem, start, goal = random_change(seed, network := random_areas(seed, size=4))
    simulator = simulator_of(problem)
    simulator.aim(start, goal)
    for target in simulator.targets:
        if not (changed := simulator.changed(simulator.routed(start), target)):
            low, high = sorted((start[target.link], target.weight))
            by_ones = states(start, [(target.link, weight) for weight in range(low, high + 1)])[1:]
            assert any(referee_may_loop(network, *step) for step in pairwise(by_ones))
            continue
        change, reached = changed
        walked = states(start, [(change.link, weight) for weight in change.weights])
        assert not any(referee_may_loop(network, *step) for step in pairwise(walked))
        for before, weight in zip(walked, change.weights[:-1], strict=False):
            further = weight + (1 if target.weight > weight else -1)
            assert referee_may_loop(network, *states(before, [(change.link, further)]))
        rows, (mbps, _) = network.first_rows(), referee_loads(network, walked[-1], problem.demands)
        assert reached.mbps[rows] == pytest.approx([mbps[row] for row in rows], abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_kernels_follow_stubs_leaks_and_ranges(seed):
    network = configured_areas(seed)
    internal = tuple(one for one in network.anycast if one.kind is not AnycastKind.EXTERNAL)
    problem, start, goal = random_change(seed, network := network.model_copy(update={"anycast": internal}))
    simulator = simulator_of(problem)
    simulator.aim(start, goal)
    for change, reached in simulator.options(simulator.routed(start), simulator.targets):
        steps, rows = [(change.link, weight) for weight in change.weights], network.first_rows()
        assert not any(stage.may_loop for stage in stages(network, Traffic.of({}), start, steps))
        mbps, _ = PlainAreas(network, states(start, steps)[-1]).loads(problem.demands)
        assert reached.mbps[rows] == pytest.approx([mbps[row] for row in rows], abs=1e-6)


def test_with_externals_a_rollout_is_safe_or_refused():
    counts = Counter()
    for seed in SEEDS:
        problem, start, goal = random_change(2 * seed, network := configured_areas(2 * seed))
        try:
            steps = plan_rollout(problem, start, goal, Clock(0)).by_position(network)
        except NoRolloutError:
            counts["refused"] += 1
            continue
        assert states(start, steps)[-1] == goal
        assert not any(stage.may_loop for stage in stages(network, Traffic.of({}), start, steps))
        counts["split"] += len(steps) > len(order_steps(simulator_of(problem), start, goal) or ())
    assert counts["refused"] <= len(SEEDS) / 4
    assert counts["split"]


def two_summaries(inner_weight):
    """`t` hangs off `h`, so its metric moves both summaries, and `u` and `v` lie between the borders."""
    core = [(*ends, BACKBONE, 10, 100) for ends in (("h", "t"), ("h", "b1"), ("h", "b2"))]
    inside = [("b1", "u", 10), ("u", "v", inner_weight), ("v", "b2", 10)]
    network = network_with_areas([*core, *((a, b, "0.0.0.1", weight, 100) for a, b, weight in inside)])
    return Problem(network, {("u", "t"): 10.0}), network.deployed_weights()


def test_a_jump_that_may_loop_is_split_by_the_exact_test():
    problem, start = two_summaries(inner_weight=5)
    steps = list(split_until_safe(problem.network, start, ((0, 22),), Clock()))
    assert steps == [(0, 14), (0, 18), (0, 22)]
    assert not any(referee_may_loop(problem.network, *step) for step in pairwise(states(start, steps)))


@pytest.mark.parametrize(("inner_weight", "goal"), [(1, 11), (5, 65535)])
def test_a_change_without_safe_steps_or_with_thousands_is_refused_by_name(inner_weight, goal):
    problem, start = two_summaries(inner_weight)
    with pytest.raises(NoRolloutError, match="h-t"):
        plan_rollout(problem, start, (goal, *start[1:]))


def test_a_jump_that_cannot_be_split_is_refused_by_name():
    problem, start = two_summaries(inner_weight=1)
    with pytest.raises(NoRolloutError, match="h-t"):
        list(split_until_safe(problem.network, start, ((0, 20),), Clock()))
