"""The bound on the capacity to add, against what all the weights that can be listed need."""

import random
from dataclasses import replace

import pytest

from tests.networks import circuit, network_of, random_demands, random_network
from tests.planning.capacity_trial import mbps_needed
from tests.planning.hours import all_weights, hourly_problem, hours_of
from uspr_core.domain.capacity import CapacityCertificate
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.failures import single_failures
from uspr_core.planning.capacity.bound import find_certificate
from uspr_core.routing.capacity_certificate import UnfitCertificateError, certified_capacity_mbps
from uspr_core.routing.failures import sweep
from uspr_core.routing.scenario import Scenario


def certificate_for(problem, hours, member_mbps, growth=1):
    policy, grown = problem.policy, hours.grown(growth)
    rule = CapacityCertificate(
        target_utilization=policy.target_utilization,
        survive=policy.survive,
        growth=growth,
        member_mbps=member_mbps,
    )
    failures = single_failures(problem.network, policy.survive)
    today = sweep(problem.network, problem.current_weights, grown, failures)
    return find_certificate(problem, rule, grown, today, failures, seconds=600)


def with_members(problem, rng):
    links = tuple(
        link.model_copy(update={"member_mbps": rng.choice([None, None, None, 7.5, 40])})
        for link in problem.network.links
    )
    return replace(problem, network=problem.network.model_copy(update={"links": links}))


def scrambled(certificate, network, rng):
    """Another certificate, with lengths, divisors and multipliers that no finder chose."""
    inequalities = tuple(
        one.model_copy(
            update={
                "lengths": {link: rng.randint(2, 4) for link in one.lengths}
                | {rng.choice(network.links).id: 1},
                "divisor_mbps": rng.uniform(5, 100),
                "multiplier": rng.random(),
            }
        )
        for one in certificate.inequalities
    )
    return certificate.model_copy(update={"inequalities": inequalities})


@pytest.mark.parametrize("has_areas", [False, True])
def test_no_weights_need_less_than_any_certificate_proves(has_areas):
    positive = 0
    for seed in range(12):
        rng, (problem, hours) = random.Random(seed), hourly_problem(seed, has_areas)
        problem = with_members(problem, rng) if seed % 2 else problem
        network, policy, growth = problem.network, problem.policy, rng.choice([1, 1.5])
        certificate = certificate_for(problem, hours, 25, growth)
        if not (bound_mbps := certified_capacity_mbps(problem, hours, certificate)):
            continue
        failures = single_failures(network, policy.survive)
        sweeps = (
            sweep(network, weights, hours.grown(growth), failures)
            for weights in all_weights(problem)
            if not (has_areas and Scenario(network, problem.demands, weights).cut_off_mbps)
        )
        needs = [
            mbps_needed(network, one.worst_mbps.max(axis=0), policy.target_utilization, 25) for one in sweeps
        ]
        others = [
            certified_capacity_mbps(problem, hours, scrambled(certificate, network, rng)) for _ in range(5)
        ]
        assert max(bound_mbps, *others) <= min(needs, default=float("inf")), seed
        positive += bool(needs) and any(others)
    assert positive >= 4


def test_the_bound_is_often_what_the_best_weights_need_when_all_may_change():
    tight = 0
    for seed in range(6):
        network = random_network(seed, routers=3, chords=0)
        demands = random_demands(seed, network)
        hours = hours_of(demands, [list(demands.values()), list(demands.values())[::-1]])
        problem = Problem(network, demands, Policy(target_utilization=0.3, survive=["routers"], max_weight=2))
        bound_mbps = certified_capacity_mbps(problem, hours, certificate_for(problem, hours, 20))
        failures = single_failures(network, ["routers"])
        sweeps = (sweep(network, weights, hours, failures) for weights in all_weights(problem))
        least = min(mbps_needed(network, one.worst_mbps.max(axis=0), 0.3, 20) for one in sweeps)
        assert bound_mbps <= least, seed
        tight += 0 < bound_mbps == least
    assert tight >= 3


@pytest.fixture
def stubs():
    """Two sites with two uplinks each. Either uplink must carry its whole site."""
    uplinks = [link for site in "st" for core in "ab" for link in circuit(site, core)]
    network = network_of(*uplinks, *circuit("a", "b", 10_000))
    hours = hours_of([("s", "a"), ("b", "t")], [[130, 10], [10, 90]])
    return Problem(network, {}, Policy(target_utilization=0.8, survive=["links"])), hours


def test_the_bound_adds_up_the_hours_and_failures_and_rounds_each_circuit_up(stubs):
    """s needs 162.5 Mbit/s on each uplink, and t needs 112.5."""
    assert certified_capacity_mbps(*stubs, certificate_for(*stubs, 50)) == 2 * 100 + 2 * 50


def test_a_link_that_is_exactly_at_the_target_needs_nothing(stubs):
    problem, hours = stubs[0], hours_of([("s", "a")], [[80]])
    assert certified_capacity_mbps(problem, hours, certificate_for(problem, hours.grown(2), 50)) == 0


@pytest.mark.parametrize(
    "forged",
    [
        {"failed_links": ("s-a", "a-s", "a-b", "b-a")},
        {"failed_links": ("s-a",)},
        {"lengths": {"x": 1}},
        {"at": None, "hour": 2},
    ],
)
def test_a_certificate_about_other_links_failures_or_hours_is_refused(stubs, forged):
    certificate = certificate_for(*stubs, 50)
    inequalities = (certificate.inequalities[0].model_copy(update=forged),)
    with pytest.raises(UnfitCertificateError):
        certified_capacity_mbps(*stubs, certificate.model_copy(update={"inequalities": inequalities}))
