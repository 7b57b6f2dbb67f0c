import pytest

from tests.networks import circuit, network_of, random_demands
from tests.planning.cases import worst_failures_of
from tests.routing.oracle import Oracle, awkward_network
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.failures import single_failures
from uspr_core.planning.evidence.overloads import FAILURES_SHOWN

ISIS = Policy(protocol="isis")


def utilizations(problem, weights, failure):
    loads = Oracle(problem.network, weights, failure.links).loads(problem.demands)
    pairs = zip(problem.network.links, loads, strict=True)
    return {link.id: round(mbps / link.capacity_mbps, 9) for link, mbps in pairs if link.capacity_mbps}


@pytest.mark.parametrize("seed", range(8))
def test_each_failure_names_the_link_that_networkx_overloads(seed):
    network = awkward_network(seed)
    problem, old = Problem(network, random_demands(seed, network, 8 + seed), ISIS), network.deployed_weights()
    new = tuple(5 - weight if 0 < weight < 5 else weight for weight in old)
    for worst in worst_failures_of(problem, new):
        routed = {
            failure.name: [utilizations(problem, weights, failure) for weights in (old, new)]
            for failure in single_failures(network, [worst.kind])
        }
        peaks = [[max(each.values()) for each in both] for both in routed.values()]
        found, gravest = worst.overloads, sorted((was > 1, -now) for was, now in peaks if now > 1)
        assert (found.failures, found.before) == (len(peaks), sum(was > 1 for was, _ in peaks))
        assert (found.after, found.new) == (len(gravest), sum(was <= 1 < now for was, now in peaks))
        assert [after.peak_utilization for _, after in found.gravest] == pytest.approx(
            [-minus for _, minus in gravest[:FAILURES_SHOWN]]
        )
        for pair in found.gravest:
            for outcome, by_link in zip(pair, routed[pair[0].name], strict=True):
                assert outcome.hottest_link == max(by_link, key=by_link.get)
                assert outcome.overloaded_links == sum(share > 1 for share in by_link.values())


def test_a_full_link_is_not_overloaded_and_a_failure_that_leaves_no_traffic_names_none():
    problem = Problem(network_of(*circuit("a", "b")), {("a", "b"): 100.0})
    circuits, _ = worst_failures_of(problem, problem.current_weights)
    assert (circuits.after.hottest_link, circuits.after.overloaded_links) == ("a-b", 0)
    assert circuits.most_cut_off.hottest_link is None
