"""When a search ends, where its runs start, and how many changes they aim at."""

import numpy as np
import pytest

from tests.networks import circuit, network_of
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.routing.check import check
from uspr_core.solvers.search.allowance import Allowance
from uspr_core.solvers.search.archive import Archive, Candidate
from uspr_core.solvers.search.restarts import Searcher
from uspr_core.solvers.supervisor import CheckingSupervisor


@pytest.mark.parametrize(
    ("stub_mbps", "max_changes", "ends_early"), [(90.0, None, True), (90.0, 2, False), (1.0, None, False)]
)
def test_a_warm_start_ends_at_the_peak_of_a_bridge_unless_changes_count(
    monkeypatch, stub_mbps, max_changes, ends_early
):
    network = network_of(*(one for ends in ("sa", "ab", "bc", "ca") for one in circuit(*ends)))
    problem = Problem(network, {("s", "a"): stub_mbps, ("a", "b"): 50.0}, Policy(max_changes=max_changes))
    supervisor, allowance, offers = CheckingSupervisor(problem, None), Allowance(lambda: 1, 2000), []
    monkeypatch.setattr(supervisor, "offer", lambda weights, value, method: offers.append(value))
    searcher = Searcher(
        supervisor.encoding.instance, supervisor, Archive(), np.random.default_rng(0), allowance
    )
    searcher.warm_start(np.inf)
    assert offers[-1] == pytest.approx(max(stub_mbps, 50) / 100)
    assert (allowance.left() > 0) == ends_early
    searcher.search()
    assert not allowance.left()


@pytest.mark.parametrize(
    ("demands", "is_tried_again"), [({"ab": 90.0, "cb": 90.0}, True), ({"ab": 90.0}, False)]
)
def test_a_search_with_splitting_starts_from_unique_paths_while_they_are_about_as_good(
    monkeypatch, demands, is_tried_again
):
    """Two demands fill both ways into b, split or not. One alone can be halved."""
    network = network_of(*(one for ends in ("ab", "bc", "ca") for one in circuit(*ends)))
    problem = Problem(network, {tuple(pair): mbps for pair, mbps in demands.items()}, Policy(paths="split"))
    supervisor, archive, found = CheckingSupervisor(problem, None), Archive(), []
    annealed = Searcher._annealed_on_trees
    monkeypatch.setattr(
        Searcher, "_annealed_on_trees", lambda self: found.append(annealed(self)) or found[-1]
    )
    instance, allowance = supervisor.encoding.instance, Allowance(lambda: 1, 50_000)
    Searcher(instance, supervisor, archive, np.random.default_rng(0), allowance).search()
    assert (len(found) > 1) == is_tried_again
    assert check(problem, supervisor.encoding.to_network(found[0])).tied_demands == 0
    assert archive.best().value == pytest.approx(sum(demands.values()) / 200)


@pytest.mark.parametrize("values", [(0.9, 0.7, 0.51, 0.5), (0.9, 0.897, 0.8905, 0.89)])
def test_without_a_budget_long_runs_aim_about_the_knee_of_the_curve_however_small_the_gain(values):
    network = network_of(*(one for i in range(60) for one in circuit(f"r{i}", f"r{(i + 1) % 60}")))
    supervisor = CheckingSupervisor(Problem(network, {("r0", "r1"): 90.0}, Policy(paths="split")), None)
    instance, rng = supervisor.encoding.instance, np.random.default_rng(0)
    curve = [
        Candidate(instance.current, value, changes, idle_ties=0)
        for changes, value in zip((0, 2, 17, 80), values, strict=True)
    ]
    searcher = Searcher(instance, supervisor, Archive.of(curve), rng, Allowance(lambda: 1))
    runs = [searcher._target_changes(curve) for _ in range(200)]
    long, short = (
        [target for target, length in runs if (length == 1) == is_long] for is_long in (True, False)
    )
    assert len(long) > len(short)
    assert 2 < min(long) < 17 < max(long) < 80
    assert min(short) < 2 < max(short) <= 17


def test_the_changes_that_every_point_needs_may_shrink_the_aim_but_do_not_multiply_it():
    network = network_of(*(one for i in range(60) for one in circuit(f"r{i}", f"r{(i + 1) % 60}")))
    supervisor = CheckingSupervisor(Problem(network, {("r0", "r1"): 90.0}, Policy()), None)
    instance, rng = supervisor.encoding.instance, np.random.default_rng(0)
    curve = [Candidate(instance.current, 0.95, 50, 0), Candidate(instance.current, 0.91, 55, 0)]
    searcher = Searcher(instance, supervisor, Archive.of(curve), rng, Allowance(lambda: 1))
    targets = [searcher._target_changes(curve)[0] for _ in range(200)]
    assert min(targets) < 50
    assert 55 < max(targets) < 80
