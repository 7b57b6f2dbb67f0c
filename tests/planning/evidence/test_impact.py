import pytest

from tests.networks import circuit, link, network_of, random_demands, random_network
from tests.planning.cases import aim_of, changed, triangle, worst_failures_of
from tests.routing.oracle import Oracle
from uspr_core.domain.problem import Problem
from uspr_core.planning.assessment import assess
from uspr_core.planning.clock import Clock
from uspr_core.planning.evidence import impact
from uspr_core.routing.check import check


@pytest.mark.parametrize("seed", range(10))
def test_moved_traffic_is_what_each_demand_adds_to_or_takes_from_the_link(seed):
    network = random_network(seed, routers=6, chords=4, max_weight=4)
    problem = Problem(network, random_demands(seed, network))
    old = problem.current_weights
    new = tuple(5 - weight if index % 3 == 0 else weight for index, weight in enumerate(old))
    before, after = Oracle(network, old), Oracle(network, new)
    aim = aim_of(problem)
    for index, load in enumerate(impact.link_loads(aim, assess(aim, check(problem, new), Clock()))):
        alone = ({pair: rate} for pair, rate in problem.demands.items())
        moved = sum(abs(after.loads(demand)[index] - before.loads(demand)[index]) for demand in alone)
        assert load.moved_mbps == (None if index % 3 else pytest.approx(moved))
        assert load.after_mbps == pytest.approx(after.loads(problem.demands)[index])


def test_only_demands_that_get_slower_are_listed_and_the_most_delayed_first():
    network = network_of(
        *circuit("a", "b", delay_ms=1),
        link("a", "c", delay_ms=2),
        link("c", "a", delay_ms=9),
        *circuit("c", "b", delay_ms=3),
    )
    problem = Problem(network, {("a", "b"): 1, ("b", "a"): 1, ("a", "c"): 1})
    delays = impact.delay_changes(problem, changed(problem, {"a-b": 30, "b-a": 30}))
    assert [tuple(dict(delay).values()) for delay in delays] == [("b", "a", 1, 12), ("a", "b", 1, 5)]


def test_delays_are_unknown_without_figures_or_coordinates():
    problem = Problem(triangle(), {("a", "b"): 1})
    assert impact.delay_changes(problem, problem.current_weights) is None


def test_each_kind_of_failure_has_its_hottest_and_the_one_that_cuts_off_most():
    network = network_of(*triangle(30).links, *circuit("b", "stub", 1000, srlg=["duct"]))
    problem = Problem(network, {("a", "b"): 80.0, ("a", "stub"): 10.0})
    circuits, routers, groups = worst_failures_of(problem, changed(problem, {"a-b": 10}))
    assert (circuits.before.name, circuits.before.peak_utilization) == ("a - c", 0.9)
    assert (circuits.most_cut_off.name, circuits.most_cut_off.cut_off_mbps) == ("b - stub", 10)
    assert (routers.after.name, routers.most_cut_off.cut_off_mbps) == ("c", 90)
    assert (groups.before.peak_utilization, groups.after.peak_utilization) == (0.225, 0.9)
    assert (groups.after.name, groups.most_cut_off.name) == ("no failure", "duct")


def test_a_network_without_groups_or_bridges_reports_neither():
    problem = Problem(triangle(), {("a", "b"): 1.0})
    circuits, _ = worst_failures_of(problem, problem.current_weights)
    assert circuits.most_cut_off is None
