from concurrent.futures import Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from datetime import timedelta
from multiprocessing import get_context

import numpy as np
import pytest

from tests.networks import random_demands, random_network
from tests.planning.cases import MIDNIGHT, hourly, triangle, worst_failures_of
from tests.routing.oracle import Oracle, awkward_network, referee_links
from tests.routing.plain import forwarding_tables, link_loads
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.elements import failed_element, link_ids, named_elements
from uspr_core.domain.topology.failures import FailureKind, single_failures
from uspr_core.domain.traffic import Traffic
from uspr_core.routing import failures, rerouting
from uspr_core.routing.check import check
from uspr_core.routing.failures import failure_outcomes, sweep
from uspr_core.routing.worst_cases import worst_cases


def awkward_case(seed):
    network = awkward_network(seed)
    demands = random_demands(seed, network, count=5 + 3 * seed)
    return network, network.deployed_weights(), demands, single_failures(network, FailureKind)


@pytest.mark.parametrize("seed", range(15))
def test_repairing_the_tables_gives_what_routing_afresh_gives(seed):
    network, weights, demands, scenarios = case = awkward_case(seed)
    for failure, outcome in zip(scenarios, failure_outcomes(*case), strict=True):
        oracle = Oracle(network, weights, failure.links)
        assert outcome.name == failure.name
        assert outcome.peak_utilization == pytest.approx(oracle.peak(demands))
        assert outcome.cut_off_mbps == pytest.approx(oracle.cut_off(demands))
        assert outcome.stranded_mbps == pytest.approx(oracle.stranded(demands))


@pytest.mark.parametrize("seed", range(8))
def test_a_links_worst_case_is_its_highest_over_the_hours_and_failures_routed_afresh(seed, monkeypatch):
    monkeypatch.setattr(failures, "MAX_RATES", 100 if seed % 2 else 10**6)
    monkeypatch.setattr(rerouting, "CELLS_AT_ONCE", 200 if seed % 4 > 1 else 10**6)
    network, weights, demands, scenarios = awkward_case(seed)
    window = hourly(demands, np.random.default_rng(seed).integers(1, 50, (4, len(demands))))
    elements = [None, *(failed_element(network, failure).full_name for failure in scenarios)]
    loads = {}
    for name in elements:
        down = link_ids(named_elements(network, [name] if name else []))
        cut = [index for index, link in enumerate(network.links) if link.id in down]
        tables = list(forwarding_tables(network, weights, cut))
        for at, row in zip(window.timestamps, window.mbps, strict=True):
            loads[name, at] = link_loads(network, tables, dict(zip(demands, row, strict=True))).mbps
    for link, case in enumerate(worst_cases(network, weights, window, FailureKind)):
        assert case.worst_mbps == pytest.approx(max(mbps[link] for mbps in loads.values()))
        assert case.worst_mbps == pytest.approx(loads[case.failure, case.at][link])
        assert case.intact_mbps == pytest.approx(max(loads[None, at][link] for at in window.timestamps))
        assert (case.failure is None) == (case.worst_mbps == pytest.approx(case.intact_mbps))


def test_a_worst_case_is_for_the_mean_of_a_clock_hour():
    times = [MIDNIGHT + timedelta(minutes=minute) for minute in (10, 50, 55, 60, 200)]
    window = Traffic((("a", "b"),), tuple(times), np.array([[10.0], [90], [0], [45], [20]]))
    case = worst_cases(triangle(), triangle().deployed_weights(), window, [])[0]
    assert (case.worst_mbps, case.at) == (50, MIDNIGHT)


def swept(executor=None):
    network, weights, demands, scenarios = awkward_case(3)
    found = sweep(network, weights, Traffic.of(demands), scenarios, executor)
    return found.worst_mbps.tolist(), found.failure.tolist(), found.outcomes


@pytest.mark.parametrize("seed", range(60))
def test_the_referee_confirms_the_worst_circuit_failure(referee, seed):
    network = random_network(seed, routers=3 + seed % 10, chords=seed % 7, max_weight=4)
    weights, demands = network.deployed_weights(), random_demands(seed, network, 1 + seed)
    links, problem = referee_links(referee, network), Problem(network, demands, Policy(survive=["links"]))
    expected = max(
        referee.worst_failure(links, weights, [demands], members=True),
        referee.score(links, weights, [demands])["peak_utilization"],
    )
    assert check(problem, weights).worst_failure_peak == pytest.approx(expected)
    assert worst_failures_of(problem, weights)[0].after.peak_utilization == pytest.approx(expected)


def test_other_processes_give_the_same_outcomes_in_the_same_order(monkeypatch):
    monkeypatch.setattr(failures, "FAILURES_PER_TASK", 4)
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        assert swept(executor) == swept()


class FailingCluster(Executor):
    """It does one task, loses one, cancels one, never answers one, and then refuses more."""

    def __init__(self):
        self.futures = []

    def submit(self, task):
        future = Future()
        match len(self.futures):
            case 0:
                future.set_result(task())
            case 1:
                future.set_exception(BrokenProcessPool())
            case 2:
                future.cancel()
            case 4:
                raise BrokenProcessPool
        self.futures.append(future)
        return future


def test_a_task_that_is_lost_in_any_way_is_redone_locally(monkeypatch):
    monkeypatch.setattr(failures, "FAILURES_PER_TASK", 3)
    monkeypatch.setattr(failures, "WAIT_SECONDS", 0.01)
    cluster = FailingCluster()
    assert swept(cluster) == swept()
    assert [future.cancelled() for future in cluster.futures] == [False, False, True, True]
