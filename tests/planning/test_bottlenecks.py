import random
from itertools import product

import pytest

from tests.brute_force import best_weights
from tests.networks import circuit, network_of, with_roles
from tests.small_problems import network_with_roles, small_problem, with_splitting
from uspr_core.domain.policy import LinkRule, Policy
from uspr_core.domain.problem import Problem
from uspr_core.planning.bottlenecks import cuts_of_hot_links
from uspr_core.routing.check import check
from uspr_core.routing.scenario import Scenario

SPLIT_UP_TO_6 = Policy(paths="split", max_weight=6)


def test_no_weights_bring_all_links_of_a_cut_below_its_floor():
    tight = 0
    for seed in range(20):
        found = with_splitting(seed)
        policy = found.policy.overridden(survive=(), objective="peak")
        problem = Problem(found.network, found.demands, policy)
        if best := best_weights(problem):
            cuts = cuts_of_hot_links(problem, check(problem, problem.current_weights), 0)
            floor = max((cut.floor for cut in cuts), default=0)
            assert floor <= best.value * (1 + 1e-9), seed
            tight += floor == pytest.approx(best.value)
    assert tight


def test_no_allowed_weights_bring_links_below_their_floor_under_locks_and_without_transit():
    tight = 0
    for seed in range(15):
        network, demands = network_with_roles(seed, 6, costs=3, has_lan=seed % 2)
        fixed = random.Random(seed).sample(network.links, len(network.links) - 2)
        rules = {link.id: LinkRule(locked=True) for link in fixed}
        problem = Problem(network, demands, Policy(paths="split", max_weight=6, links=rules))
        cuts = cuts_of_hot_links(problem, check(problem, problem.current_weights), 0)
        if Scenario(network, demands, problem.current_weights).cut_off_mbps:
            continue  # No weights are acceptable.
        choices = product(*(range(low, high + 1) for low, high in problem.ranges))
        loads = [Scenario(network, demands, weights).loads_mbps for weights in choices]
        for cut in cuts:
            least = min(max(one[i] / network.links[i].capacity_mbps for i in cut.links) for one in loads)
            assert cut.floor <= least * (1 + 1e-9), seed
            tight += cut.is_locked and cut.floor == pytest.approx(least)
    assert tight > 20


def test_no_weights_that_spare_links_without_capacity_bring_links_below_their_floor():
    raised = 0
    for seed in range(15):
        rng = random.Random(seed)
        network, demands = network_with_roles(seed, 6, costs=3, has_lan=seed % 2)
        demands = dict(rng.sample(sorted(demands.items()), 4))
        today = Scenario(network, demands, [link.weight for link in network.links])
        if today.cut_off_mbps:
            continue  # No weights are acceptable.
        dark = rng.sample([index for index, mbps in enumerate(today.loads_mbps) if not mbps], 4)
        free = [dark[0], rng.randrange(len(network.links))]
        links = [link.model_copy(update={"locked": i not in free}) for i, link in enumerate(network.links)]
        lit = Problem(network.model_copy(update={"links": tuple(links)}), demands, SPLIT_UP_TO_6)
        for index in dark:
            links[index] = links[index].model_copy(update={"capacity_mbps": 0.0})
        problem = Problem(network.model_copy(update={"links": tuple(links)}), demands, SPLIT_UP_TO_6)
        choices = product(*(range(low, high + 1) for low, high in problem.ranges))
        loads = [Scenario(problem.network, demands, weights).loads_mbps for weights in choices]
        loads = [one for one in loads if not any(one[index] for index in dark)]
        both = (cuts_of_hot_links(one, check(one, one.current_weights), 0) for one in (problem, lit))
        for cut, when_lit in zip(*both, strict=True):
            least = min(max(one[i] / links[i].capacity_mbps for i in cut.links) for one in loads)
            assert cut.floor <= least * (1 + 1e-9), seed
            raised += not cut.is_cut and cut.floor > when_lit.floor
    assert raised


def test_no_unique_paths_bring_the_peak_below_a_whole_demands_floor():
    tight = 0
    for seed in range(12):
        found = small_problem(seed)
        problem = Problem(found.network, found.demands, found.policy.overridden(objective="peak"))
        cuts = cuts_of_hot_links(problem, check(problem, problem.current_weights), 0)
        if (floors := [cut.floor for cut in cuts if cut.whole]) and (best := best_weights(problem)):
            assert max(floors) <= best.value * (1 + 1e-9), seed
            tight += max(floors) == pytest.approx(best.value)
    assert tight


def site(seed):
    """Two routers with an uplink each and a thin link between them, and a stub on the core."""
    rng = random.Random(seed)
    inner = circuit("s", "t", rng.choice([10, 40]), 1)
    uplinks = [*circuit("s", "u", 100, 1, locked=True), *circuit("t", "v", rng.choice([80, 100]), 1)]
    core = [*circuit("u", "v", 1000, 1, locked=True), *circuit("u", "w", 200, 1, locked=True)]
    exits = {"net": {"w": 0, "v": 0}} if seed % 2 else {}
    network = with_roles(network_of(*inner, *uplinks, *core), **exits)
    pairs = ["su", "tv", "sw", "ws", *[("s", "net")] * len(exits)]
    demands = {tuple(pair): float(rng.randint(30, 50)) for pair in pairs}
    problem = Problem(network, demands, Policy(paths="split", max_weight=4))
    choices = product(*(range(low, high + 1) for low, high in problem.ranges))
    cuts = list(cuts_of_hot_links(problem, check(problem, problem.current_weights), 0))
    return network.links, cuts, [Scenario(network, demands, weights).loads_mbps for weights in choices]


@pytest.mark.parametrize("seed", range(4))
def test_the_floor_of_the_cut_with_the_least_room_holds_and_a_bridge_carries_the_same_under_any_weights(seed):
    links, cuts, loads = site(seed)
    for cut in cuts:
        least = min(max(one[i] / links[i].capacity_mbps for i in cut.links) for one in loads)
        assert cut.floor <= least * (1 + 1e-9)
        totals = [sum(one[i] for i in cut.links) for one in loads]
        assert not cut.is_bridge or min(totals) == pytest.approx(max(totals))
    is_bridge = {tuple(links[i].id for i in cut.links): cut.is_bridge for cut in cuts}
    assert not is_bridge["s-u", "t-v"]
    assert is_bridge.get(("u-w",), False) == (seed % 2 == 0)
