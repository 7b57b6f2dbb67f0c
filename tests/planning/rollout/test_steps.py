import random
from dataclasses import replace
from functools import partial
from itertools import pairwise, permutations

import pytest

from tests.networks import circuit, link, network_of, random_demands, random_network
from tests.planning.cases import changed, states, triangle
from tests.planning.plan_trial import routed
from tests.routing.oracle import Oracle, awkward_network, referee_links
from uspr_core.domain.catalogue import decision
from uspr_core.domain.errors import InputError, RefusedError
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.protocol import ISIS_REMOVED
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.clock import Clock
from uspr_core.planning.rollout import ordering
from uspr_core.planning.rollout import steps as rollout
from uspr_core.planning.rollout.link_changes import RolloutSimulator
from uspr_core.planning.rollout.steps import plan_rollback, plan_rollout, rehearse, rollout_warnings
from uspr_core.planning.rules import step_ceilings_mbps
from uspr_core.routing.check import check

ISIS = Policy(protocol="isis")


@pytest.fixture(autouse=True)
def _short_searches(monkeypatch):
    monkeypatch.setattr(ordering, "MAX_TRIALS", 300)


def random_case(seed, network, count, choices, policy=ISIS):
    rng, start = random.Random(seed), network.deployed_weights()
    chosen = rng.sample([index for index, weight in enumerate(start) if weight], count)
    goal = tuple(rng.choice(choices) if index in chosen else weight for index, weight in enumerate(start))
    return Problem(network, random_demands(seed, network), policy), start, goal


def roll(problem, changes):
    return plan_rollout(problem, problem.current_weights, changed(problem, changes))


@pytest.mark.parametrize("seed", range(30))
def test_the_referee_finds_no_loop_on_the_way_there_or_back(referee, seed):
    network = random_network(seed, routers=8, chords=3)
    problem, start, goal = random_case(seed, network, 2 + seed % 20, range(1, 60))
    there = plan_rollout(problem, start, goal)
    for way, first, last in ((there, start, goal), (plan_rollback(problem, start, there), goal, start)):
        links = referee_links(referee, network.with_weights(first))
        replay = referee.replay(links, way.model_dump()["steps"], list(last), [problem.demands])
        peaks = [
            referee.score(links, weights, [problem.demands])["peak_utilization"]
            for weights in states(problem, first, way.steps)
        ]
        assert (replay["steps_that_may_loop"], replay["reaches_result"]) == (0, True)
        assert [step.peak_utilization for step in way.steps] == pytest.approx(peaks[1:])
        assert way.overshoot == pytest.approx(max(peaks) - max(peaks[0], peaks[-1]), abs=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_steps_are_safe_and_stay_between_the_ends_across_lans_and_removed_links(seed):
    network = awkward_network(seed)
    problem, start, goal = random_case(seed, network, 8, [1, 4, 9, 30, ISIS_REMOVED])
    walked = list(states(problem, start, plan_rollout(problem, start, goal).steps))
    assert walked[-1] == goal
    for before, after in pairwise(Oracle(network, weights) for weights in walked):
        assert not before.may_loop_with(after)
    first, *between, last = (Oracle(network, weights) for weights in walked)
    connected = [pair for pair in first.pairs if first.paths(*pair) and last.paths(*pair)]
    assert all(stage.paths(*pair) for stage in between for pair in connected)
    for weights in zip(*walked, strict=True):
        assert list(weights) == sorted(weights, reverse=weights[0] > weights[-1])


@pytest.mark.parametrize("seed", range(15))
def test_one_change_takes_as_few_steps_as_brute_force_needs(referee, seed):
    network = random_network(seed, routers=8, chords=1, max_weight=4)
    problem, start, links = Problem(network, {}), network.deployed_weights(), referee_links(referee, network)
    fewest = {start[0]: 0}
    for weight in range(start[0] + 1, 26):
        safe = (old for old in fewest if not referee.may_loop(links, (old, *start[1:]), (weight, *start[1:])))
        fewest[weight] = 1 + min(fewest[old] for old in safe)
    assert len(plan_rollout(problem, start, (25, *start[1:])).steps) == fewest[25]
    assert len(plan_rollout(problem, (25, *start[1:]), start).steps) == fewest[25]


@pytest.mark.parametrize("seed", range(15))
def test_no_order_of_whole_changes_has_a_lower_peak(seed):
    problem, start, goal = random_case(seed, random_network(seed, routers=6, chords=4), 3, range(11, 40))

    def highest(order):
        weights, steps = start, []
        for index in order:
            before, weights = weights, (*weights[:index], goal[index], *weights[index + 1 :])
            steps += plan_rollout(problem, before, weights).steps
        return max(step.peak_utilization for step in steps)

    best = min(map(highest, permutations(index for index, old in enumerate(start) if old != goal[index])))
    found = plan_rollout(problem, start, goal)
    assert not found.overshoot or max(step.peak_utilization for step in found.steps) <= best + 1e-9


def test_an_order_that_is_found_from_the_goal_keeps_the_ceilings_when_it_is_turned_round(monkeypatch):
    turned, turn = [], ordering._turned_round
    monkeypatch.setattr(ordering, "_turned_round", lambda *given: turned.append(given) or turn(*given))
    for seed in range(65):
        network = random_network(seed, routers=12, chords=10)
        problem, start, goal = random_case(seed, network, len(network.links), range(1, 60))
        level = max(check(problem, weights).peak_utilization for weights in (start, goal))
        problem = replace(problem, policy=ISIS.model_copy(update={"safe_utilization": level}))
        simulator = RolloutSimulator(problem, partial(step_ceilings_mbps, problem))
        simulator.aim(start, goal)
        changes, waiting = ordering.first_fit(simulator)
        if not waiting:
            steps = [(change.link, weight) for change in changes for weight in change.weights]
            assert simulator.weights_after(changes) == goal
            [mbps] = rehearse(network, Traffic.of(problem.demands), start, steps, Clock()).steps_mbps
            ceilings_mbps = step_ceilings_mbps(problem, routed(problem, start), routed(problem, goal))
            assert (mbps <= ceilings_mbps * (1 + 1e-6)).all()
    assert turned


@pytest.mark.parametrize("seed", range(20))
def test_distances_between_two_weights_of_a_link_are_those_of_routing_afresh(seed):
    problem, start, goal = random_case(seed, awkward_network(seed), 8, [1, 4, 9, 30, 200])
    simulator = RolloutSimulator(problem, partial(step_ceilings_mbps, problem))
    simulator.aim(start, goal)
    for change, reached in simulator.options(simulator.routed(start), simulator.targets):
        before, after = start[: change.link], start[change.link + 1 :]
        way = [simulator.routed((*before, weight, *after)) for weight in change.weights]
        assert (reached.distance == way[-1].distance).all()
        assert reached.mbps == pytest.approx(way[-1].mbps, abs=1e-6)
        assert change.peak == pytest.approx(max(simulator.ceiling, *map(simulator._peak, way)))


def crossed_demands():
    """Two demands that fill one core link each, and swap if a-x and b-y weigh over 15."""
    access = [
        link(source, core, 1000, 10 if f"{source}{core}" in ("ax", "by") else 15)
        for source in "ab"
        for core in "xy"
    ]
    network = network_of(*access, link("x", "z"), link("y", "z"))
    return Problem(network, {("a", "z"): 80.0, ("b", "z"): 80.0})


def test_a_change_waits_part_of_the_way_when_that_lowers_the_peak():
    """Either whole change puts both demands on one link, at 1.6. A tie on the way moves only half of one."""
    found = roll(crossed_demands(), {"a-x": 25, "b-y": 25})
    assert (found.steps[0].weight, found.steps[0].peak_utilization) == (15, 1.2)
    assert max(step.peak_utilization for step in found.steps) == 1.2


def test_an_overshoot_that_no_order_avoids_is_reported_with_its_size():
    [warning] = rollout_warnings(roll(crossed_demands(), {"a-x": 25, "b-y": 25}))
    assert warning.is_a(decision.rollout_overshoots)
    assert warning.data == pytest.approx({"peak": 1.2, "overshoot": 0.4})


def test_traffic_is_kept_off_a_link_without_capacity():
    paths = [link("a", "b", weight=10), link("a", "b", 0, 20, id="dark"), link("a", "b", 50, 30, id="spare")]
    found = roll(Problem(network_of(*paths), {("a", "b"): 10.0}), {"a-b": 50, "dark": 60})
    assert ([step.link for step in found.steps], found.stranded_mbps) == (["dark", "a-b"], 0)


def test_traffic_that_a_step_puts_on_a_link_without_capacity_is_reported(monkeypatch):
    problem = Problem(network_of(link("a", "b"), link("a", "b", 0, 20, id="dark")), {("a", "b"): 10.0})
    monkeypatch.setattr(rollout, "order_steps", lambda *_: ((0, 50), (1, 60)))
    assert list(rollout_warnings(roll(problem, {"a-b": 50, "dark": 60}))) == [decision.rollout_strands(10)]


def test_no_path_outgrows_narrow_metrics_on_the_way():
    chain = [link(f"r{hop}", f"r{hop + 1}", weight=63 if hop else 1) for hop in range(17)]
    problem = Problem(network_of(*chain), {("r0", "r17"): 1.0}, Policy(protocol="isis-narrow"))
    assert [step.link for step in roll(problem, {"r0-r1": 63, "r1-r2": 1}).steps] == ["r1-r2", "r0-r1"]


def test_a_link_that_cannot_leave_isis_without_a_loop_is_refused():
    far = ISIS_REMOVED - 1
    network = network_of(
        *circuit("a", "b"), link("a", "z"), link("b", "c", weight=far), link("c", "z", weight=far)
    )
    with pytest.raises(RefusedError, match="No loop-free rollout"):
        roll(Problem(network, {}, ISIS), {"a-z": ISIS_REMOVED})


def test_a_looping_step_never_leaves_the_planner(monkeypatch):
    network = network_of(*circuit("a", "b", weight=1), link("a", "z", weight=1), link("b", "z", weight=30))
    monkeypatch.setattr(rollout, "order_steps", lambda *_: ((2, 90),))
    with pytest.raises(AssertionError, match="step 1 may loop"):
        roll(Problem(network, {}), {"a-z": 90})


@pytest.mark.parametrize("weight", [0, 65536])
def test_a_goal_that_the_protocol_does_not_allow_is_bad_input(weight):
    with pytest.raises(InputError, match=f"'a-b' cannot go from weight 10 to {weight}"):
        roll(Problem(triangle(), {}), {"a-b": weight})


def test_the_same_weights_need_no_steps():
    assert roll(Problem(triangle(), {}), {}).steps == ()


def swapped_uplinks():
    """`edge` moves from its link to a, to one to b. While it has neither, every load is 0."""
    uplinks = [link("edge", "a"), link("edge", "b", weight=ISIS_REMOVED)]
    return Problem(network_of(*uplinks, *circuit("a", "b")), {("edge", "a"): 10.0}, ISIS)


def test_a_router_gets_its_new_link_before_it_loses_its_only_one():
    problem = swapped_uplinks()
    there = roll(problem, {"edge-a": ISIS_REMOVED, "edge-b": 10})
    assert (there.steps[0].link, there.steps[-1].link) == ("edge-b", "edge-a")
    assert plan_rollback(problem, problem.current_weights, there).steps[0].link == "edge-a"


def test_a_step_that_cuts_a_router_off_never_leaves_the_planner(monkeypatch):
    monkeypatch.setattr(rollout, "order_steps", lambda *_: ((1, ISIS_REMOVED), (0, ISIS_REMOVED), (1, 10)))
    with pytest.raises(AssertionError, match="cuts off routers"):
        roll(swapped_uplinks(), {"edge-a": ISIS_REMOVED, "edge-b": 10})


@pytest.mark.parametrize("seed", range(12))
def test_a_removed_circuit_returns_without_a_loop_on_routers_that_drop_both_its_directions(seed):
    network = random_network(seed, routers=7, chords=1)
    problem, in_service = Problem(network, {}, ISIS), network.deployed_weights()
    start = (ISIS_REMOVED, ISIS_REMOVED, *in_service[2:])
    there = plan_rollout(problem, start, in_service)
    walked = [
        *states(problem, start, there.steps),
        *states(problem, in_service, plan_rollback(problem, start, there).steps),
    ]
    strict = [Oracle(network, weights, down={0, 1} if ISIS_REMOVED in weights else ()) for weights in walked]
    assert not any(before.may_loop_with(after) for before, after in pairwise(strict))
