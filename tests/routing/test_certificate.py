import random
from fractions import Fraction

import networkx as nx
import pytest

from tests.brute_force import optimum
from tests.networks import circuit, network_of, random_demands, random_network
from tests.small_problems import any_problem
from uspr_core.domain.policy import LinkRule, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.solution import Certificate
from uspr_core.domain.topology.failures import single_failures
from uspr_core.routing.certificate import certified_bound
from uspr_core.routing.drains import closed_links

TRIANGLE = network_of(*circuit("a", "b", 50), *circuit("a", "c", 200), *circuit("c", "b", 200))
OUT_OF_A = (1, 0, 1, 0, 0, 0)


def bound(lengths=OUT_OF_A, policy=None, **fields):
    problem = Problem(TRIANGLE, {("a", "b"): 40.0}, Policy(**policy or {}))
    return certified_bound(problem, Certificate(lengths=lengths, lower_bound=99, **fields))


@pytest.mark.parametrize("seed", range(10))
def test_the_bound_is_the_formula_and_never_above_it(seed):
    rng, network = random.Random(seed), random_network(seed, routers=9, chords=6)
    demands = {pair: mbps / 7 for pair, mbps in random_demands(seed, network).items()}
    lengths = [rng.choice([0, 0, rng.randrange(2**29)]) for _ in network.links]
    pairs = list(zip(network.links, lengths, strict=True))
    graph = nx.MultiDiGraph((link.source, link.target, {"weight": length}) for link, length in pairs)
    exact = sum(Fraction(mbps) * nx.dijkstra_path_length(graph, *pair) for pair, mbps in demands.items())
    exact /= sum(Fraction(link.capacity_mbps) * length for link, length in pairs)
    found = certified_bound(Problem(network, demands), Certificate(lengths=lengths, lower_bound=0))
    assert exact * (1 - 1e-13) <= found <= exact


@pytest.mark.parametrize("seed", range(24))
def test_no_lengths_at_all_prove_more_than_brute_force_finds(seed):
    rng, problem = random.Random(seed), any_problem(seed)
    links, best, limit = problem.network.links, optimum(problem), problem.policy.utilization_limit
    failures = single_failures(problem.network, problem.policy.survive)
    by_load = {"hop_length": 2, "max_utilization": limit} if problem.policy.objective == "residual" else {}
    for down in [closed_links(problem), *(failure.links for failure in failures)] * 5:
        certificate = Certificate(
            lengths=[rng.choice([0, 0, 1, 2, 9]) for _ in links],
            lower_bound=0,
            failed_links=[links[index].id for index in down],
            **by_load,
        )
        assert certified_bound(problem, certificate) <= (best or float("inf"))


def test_links_are_taken_down_only_by_a_failure_to_survive_or_a_drain():
    down = {"failed_links": ("a-c", "c-a")}
    assert bound() == pytest.approx(40 / 250)
    assert bound(**down) is None
    assert bound(**down, policy={"survive": ["routers"]}) is None
    assert bound(**down, policy={"survive": ["links"]}) == pytest.approx(0.8)
    assert bound(failed_links=["a-c"], policy={"survive": ["links"]}) is None
    assert bound(failed_links=["a-c"], policy={"links": {"a-c": LinkRule(drained=True)}}) == pytest.approx(
        0.8
    )
    assert bound(failed_links=["unknown"]) is None


def test_a_bound_on_the_total_load_needs_its_objective_and_its_limit():
    tolled, tight = (2, 1, 1, 1, 1, 1), {"objective": "residual", "max_utilization": 0.5}
    assert bound(tolled, tight, hop_length=1, max_utilization=0.5) == pytest.approx(80 - 25)
    assert bound(tolled, tight, hop_length=1, max_utilization=0.4) is None
    assert bound(tolled, tight) is None
    assert bound(tolled, hop_length=1, max_utilization=0.5) is None


def test_a_link_without_capacity_is_a_free_way_after_a_failure():
    network = network_of(*circuit("a", "b", 0), *circuit("a", "c"), *circuit("c", "b"))
    certificate = Certificate(lengths=OUT_OF_A, lower_bound=0)
    assert certified_bound(Problem(network, {("a", "b"): 40.0}), certificate) == 0
