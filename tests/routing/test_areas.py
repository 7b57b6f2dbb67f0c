import os
import random

import networkx as nx
import numpy as np
import pytest

from tests.areas import network_with_areas, random_areas, referee_loads, referee_may_loop
from tests.networks import random_demands
from tests.routing.plain_areas import PlainAreas, configured_areas
from uspr_core.domain.topology.areas import BACKBONE, BOTH_LEVELS
from uspr_core.domain.topology.failures import FailureKind, single_failures
from uspr_core.domain.topology.network import Anycast, AnycastKind, Network
from uspr_core.domain.traffic import Traffic
from uspr_core.routing.failures import sweep
from uspr_core.routing.scenario import Scenario
from uspr_core.routing.transition import stages

SEEDS = range(int(os.environ.get("USPR_SEEDS", 16)))
AREA_1 = "0.0.0.1"


def all_demands(seed, network):
    anycast = {(router.name, one.name): 7.0 for router in network.routers for one in network.anycast}
    return random_demands(seed, network) | anycast


def random_steps(seed, network, count=6):
    rng = random.Random(seed)
    return [(rng.randrange(len(network.links)), rng.choice([1, 2, 3, 5, 8, 12, 40])) for _ in range(count)]


def assert_every_state_is_as_expected(network, demands, expected):
    """Each failure is routed twice: by repairing the intact routes, and from scratch."""
    weights, traffic = network.deployed_weights(), Traffic.of(demands)
    failures, worst = single_failures(network, FailureKind), np.array(expected(weights, ())[0])
    found = sweep(network, weights, traffic, failures)
    assert found.intact_mbps[0] == pytest.approx(worst)
    for failure, outcome in zip(failures, found.outcomes, strict=True):
        mbps, lost = expected(weights, failure.links)
        afresh = Scenario(network, demands, weights, {network.links[row].id for row in failure.links})
        assert (afresh.loads_mbps, afresh.cut_off_mbps) == (pytest.approx(mbps), pytest.approx(lost))
        own = sum(demands[failure.name, one.name] for one in network.anycast if failure.name in one.exits)
        peak = max(load / one.capacity_mbps for load, one in zip(mbps, network.links, strict=True))
        assert (outcome.peak_utilization, outcome.cut_off_mbps) == pytest.approx((peak, lost + own))
        worst = np.maximum(worst, mbps)
    assert found.worst_mbps[0] == pytest.approx(worst)


@pytest.mark.parametrize("seed", SEEDS)
def test_loads_are_the_referees_with_nothing_failed_and_after_each_failure(seed):
    network = random_areas(seed, size=3 + seed % 3)
    demands = random_demands(seed, network)
    assert_every_state_is_as_expected(
        network, demands, lambda *state: referee_loads(network, state[0], demands, state[1])
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_a_step_may_loop_exactly_where_the_referee_says_so(seed):
    network = random_areas(seed, size=4, max_weight=6)
    demands, weights, steps = (
        random_demands(seed, network),
        list(network.deployed_weights()),
        random_steps(seed, network),
    )
    _, *found = stages(network, Traffic.of(demands), tuple(weights), steps)
    for (row, weight), stage in zip(steps, found, strict=True):
        before, weights[row] = list(weights), weight
        assert stage.may_loop == referee_may_loop(network, before, weights)
        assert stage.loads_mbps[0] == pytest.approx(referee_loads(network, weights, demands)[0])


@pytest.mark.parametrize("seed", SEEDS)
def test_stubs_leaks_ranges_and_externals_give_the_plain_routers_loads(seed):
    network = configured_areas(seed)
    demands, weights, steps = (
        all_demands(seed, network),
        list(network.deployed_weights()),
        random_steps(seed, network),
    )
    assert_every_state_is_as_expected(
        network, demands, lambda *state: PlainAreas(network, *state).loads(demands)
    )
    _, *found = stages(network, Traffic.of(demands), tuple(weights), steps)
    for (row, weight), stage in zip(steps, found, strict=True):
        weights[row] = weight
        assert stage.loads_mbps[0] == pytest.approx(PlainAreas(network, weights).loads(demands)[0])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_step_whose_old_and_new_tables_form_a_cycle_may_loop(seed):
    network = configured_areas(seed, max_weight=4)
    weights, steps = list(network.deployed_weights()), random_steps(seed, network, 12)
    _, *found = stages(network, Traffic.of({}), tuple(weights), steps)
    for (row, weight), stage in zip(steps, found, strict=True):
        old, weights[row] = PlainAreas(network, weights), weight
        new = PlainAreas(network, weights)
        for destination in network.destinations():
            tables = old.table(destination)[0], new.table(destination)[0]
            rows = [row for table in tables for hops in table.values() for row in hops]
            graph = nx.DiGraph((network.links[row].source, network.links[row].target) for row in rows)
            assert stage.may_loop or nx.is_directed_acyclic_graph(graph)


def test_a_border_router_keeps_the_traffic_for_its_own_area_at_any_cost():
    circuits = [
        ("s", "b1", BACKBONE, 1, 100),
        ("b1", "b2", BACKBONE, 1, 100),
        ("b1", "t", AREA_1, 50, 100),
        ("b2", "t", AREA_1, 1, 100),
    ]
    network = network_with_areas(circuits)
    length, shares = Scenario(network, {}, network.deployed_weights()).path("s", "t")
    assert (length, [network.links[row].id for row in shares]) == (3, ["s-b1", "b1-t"])


@pytest.mark.parametrize(("is_rfc_1583", "exit_router"), [(False, "inner"), (True, "outer")])
def test_the_two_rules_for_externals_choose_different_exits(is_rfc_1583, exit_router):
    outside = Anycast(name="outside", exits={"inner": 0, "outer": 0}, kind=AnycastKind.EXTERNAL)
    circuits = [("border", "inner", AREA_1, 9, 100), ("border", "outer", BACKBONE, 1, 100)]
    network = network_with_areas(circuits, anycast=[outside], is_rfc_1583=is_rfc_1583)
    exits = Scenario(network, {("border", "outside"): 5.0}, network.deployed_weights()).exit_mbps()
    assert exits[exit_router, "outside"] == 5


def exit_in_two_areas(**fields):
    """The border router x reaches the exit, which is one too, over the backbone and round by m."""
    outside = Anycast(name="outside", exits={"exit": 0}, kind=AnycastKind.EXTERNAL)
    inside = [("x", "m", AREA_1, 10, 100), ("m", "exit", AREA_1, 10, 100), ("x", "n", AREA_1, 20, 100)]
    circuits = [("x", "exit", BACKBONE, 1, 100), *inside, ("n", "exit", AREA_1, 20, 100)]
    return network_with_areas(circuits, anycast=[outside], **fields)


@pytest.mark.parametrize(("is_rfc_1583", "links"), [(False, {"x-m", "m-exit"}), (True, {"x-exit"})])
def test_the_two_rules_for_externals_choose_different_areas_to_one_exit(is_rfc_1583, links):
    network = exit_in_two_areas(is_rfc_1583=is_rfc_1583)
    loads = Scenario(network, {("x", "outside"): 5.0}, network.deployed_weights()).loads_mbps
    assert {link.id for link, mbps in zip(network.links, loads, strict=True) if mbps} == links


@pytest.mark.parametrize("is_rfc_1583", [False, True])
def test_a_step_may_loop_on_the_way_to_an_exit_that_only_one_rule_takes(is_rfc_1583):
    network = exit_in_two_areas(is_rfc_1583=is_rfc_1583)
    steps = [(network.positions()["m-exit", AREA_1], 90)]
    plain = network.model_copy(update={"anycast": ()})
    for one, may_loop in ((network, True), (plain, False)):
        assert [*stages(one, Traffic.of({}), one.deployed_weights(), steps)][-1].may_loop == may_loop


@pytest.mark.parametrize("seed", range(1, 12, 2))
def test_one_metric_for_both_levels_routes_as_two_equal_metrics_do(seed):
    network = random_areas(seed, size=4)
    links, demands, rows = network.links, random_demands(seed, network), network.rows_by_id()
    merged = [
        links[first].model_copy(update={"area": BOTH_LEVELS} if rest else {})
        for first, *rest in rows.values()
    ]
    one = Network(**dict(network) | {"links": merged})
    mbps, _ = referee_loads(network, [links[rows[link.id][0]].weight for link in links], demands)
    assert Scenario(one, demands, one.deployed_weights()).loads_mbps == pytest.approx(
        [mbps[row] for row in network.first_rows()]
    )
