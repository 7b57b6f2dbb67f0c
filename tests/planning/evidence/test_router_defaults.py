import random
import re
import tomllib
from dataclasses import replace
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from tests.exporters.plans import in_both_levels
from tests.networks import circuit, link, network_of, random_demands, random_network
from tests.planning.cases import aim_of, changed, decided_on, found_at, proposal_of, states, triangle
from tests.report.plans import hourly, plan_for
from uspr_core.domain.plan import Step
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.failures import FailureKind, single_failures
from uspr_core.domain.topology.network import Anycast
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.evidence.router_defaults import default_warnings
from uspr_core.planning.proposal import propose
from uspr_core.report.checklist import checklist
from uspr_core.report.summary import rollout_summary

A_TO_B = {("a", "b"): 80.0}


def running(network, **platforms):
    routers = tuple(one.model_copy(update={"platform": platforms.get(one.name)}) for one in network.routers)
    return network.model_copy(update={"routers": routers})


def notices_of(problem, *plan):
    return list(default_warnings(problem, Traffic.of(problem.demands), *plan))


def warning(problem, *steps):
    """The one warning about a rollout of these steps, or nothing."""
    rollout = [Step(link=link, weight=weight, peak_utilization=0) for link, weight in steps]
    return "".join(map(str, notices_of(problem, changed(problem, dict(steps)), rollout)))


def parallel(count, platform=None, dump_platform=None):
    network = network_of(*(link("a", "b", id=f"e{number}") for number in range(count)))
    return running(network, a=platform).model_copy(update={"dump_platform": dump_platform})


@pytest.mark.parametrize(
    ("network", "stated", "needed"),
    [
        (parallel(2, "juniper_junos"), None, {"junos": 2}),
        (parallel(2, "nokia.sros.md"), {"b": 1}, {"b": 1, "sros": 2}),
        (parallel(4, "ios"), None, None),
        (parallel(5, "cisco_xe"), None, {"iosxe": 5}),
        (parallel(2, dump_platform="junos"), None, {"junos": 2}),
        (parallel(2, "frr", dump_platform="junos"), None, None),
        (parallel(9), None, None),
        (parallel(9, "cisco_xr"), None, {"iosxr": 9}),
        (parallel(3), 2, 3),
        (parallel(3, "junos"), 3, None),
        (parallel(3, "junos"), {"junos": 8, "a": 2}, {"junos": 8, "a": 3}),
    ],
)
def test_a_split_beyond_a_limit_is_warned_of_with_the_line_of_policy_that_ends_it(network, stated, needed):
    problem = Problem(network, A_TO_B, Policy(max_paths=stated))
    notices = notices_of(problem, problem.current_weights)
    assert [one.data["max_paths"] for one in notices] == ([needed] if needed else [])
    for notice in notices:
        assert not warning(Problem(network, A_TO_B, policy_asked_for(str(notice))))


def policy_asked_for(text):
    return Policy(**tomllib.loads(text[text.index("max_paths =") :]))


def test_a_name_in_max_paths_that_limits_nothing_is_warned_of():
    policy = Policy(max_paths={"a": 2, "junos": 2, "sros": 2, "paris": 2})
    problem = Problem(parallel(2, "sros"), A_TO_B, policy)
    assert [one.data for one in notices_of(problem, (1, 2))] == [{"names": ["junos", "paris"]}]


@pytest.mark.parametrize(
    ("platforms", "demands"),
    [({"a": "iosxr"}, A_TO_B), ({"c": "junos"}, A_TO_B), ({"a": "junos"}, {("c", "b"): 1.0})],
)
def test_a_split_on_another_platform_or_a_tie_without_traffic_needs_no_warning(platforms, demands):
    assert not warning(Problem(running(triangle(20), **platforms), demands), ("a-b", 30))


def test_a_step_and_the_new_weights_can_count_on_a_split():
    problem = Problem(running(triangle(), a="junos"), A_TO_B)
    assert "for instance at a after rollout step 1." in warning(problem, ("a-b", 20), ("a-b", 30))
    assert "for instance at a with the new metrics." in warning(problem, ("a-b", 20))
    assert not warning(problem, ("a-b", 30))


def test_a_failure_can_count_on_a_split():
    network = network_of(*triangle().links, *circuit("a", "d"), *circuit("d", "b"))
    assert "for instance at a after losing a - b." in warning(Problem(running(network, a="sros"), A_TO_B))


def test_a_failure_elsewhere_can_bring_traffic_to_a_tie():
    network = network_of(*triangle(20).links, *circuit("d", "a"), *circuit("d", "b"))
    problem = Problem(running(network, a="junos"), {("d", "b"): 1.0})
    assert re.search("for instance at a after losing (b - d|d - b)", warning(problem))


def test_one_interface_on_a_lan_can_split():
    lan = [one for r in "acd" for one in (link(r, "lan"), link("lan", r, weight=0))]
    network = network_of(*lan, *circuit("c", "b"), *circuit("d", "b"))
    assert "at a today." in warning(Problem(running(network, a="junos"), A_TO_B))


def test_two_exits_at_one_distance_split_and_a_way_through_an_overloaded_router_does_not():
    default = Anycast(name="default", exits={"b": 0, "c": 0})
    network = running(triangle(), a="junos").model_copy(update={"anycast": (default,)})
    assert "at a today" in warning(Problem(network, {("a", "default"): 1.0}))
    network = running(triangle(20), a="junos")
    routers = tuple(one.model_copy(update={"transit": one.name != "c"}) for one in network.routers)
    assert not warning(Problem(network.model_copy(update={"routers": routers}), A_TO_B))


def splitting(problem, weights, down=()):
    """The routers at which some demand's shortest paths part, by listing all of them."""
    graph = nx.DiGraph()
    graph.add_nodes_from(router.name for router in problem.network.routers)
    for index, (one, weight) in enumerate(zip(problem.network.links, weights, strict=True)):
        if index not in down:
            graph.add_weighted_edges_from([(one.source, index, weight), (index, one.target, 0)])
    found = set()
    for source, target in problem.demands:
        if nx.has_path(graph, source, target):
            paths = nx.all_shortest_paths(graph, source, target, weight="weight")
            used = nx.DiGraph(hop for path in paths for hop in pairwise(path))
            found |= {(router, target) for router, ways in used.out_degree if ways > 1}
    return {router for router, _ in found} & {"r0", "r3"}


def test_the_warning_comes_exactly_when_some_state_splits_and_its_examples_are_true():
    seen = set()
    for seed in range(150):
        rng, network = random.Random(seed), random_network(seed, routers=6, chords=3, max_weight=6)
        problem = Problem(running(network, r0="junos", r3="sros"), random_demands(seed, network, count=4))
        steps = [(rng.choice(network.links).id, rng.randint(1, 9)) for _ in range(4)]
        rollout = [Step(link=link, weight=weight, peak_utilization=0) for link, weight in steps]
        today, *between, planned = states(problem, problem.current_weights, rollout)
        truth = {"today": splitting(problem, today), "with the new metrics": splitting(problem, planned)}
        truth |= {f"after rollout step {n}": splitting(problem, state) for n, state in enumerate(between, 1)}
        for failure in single_failures(network, FailureKind):
            found = (splitting(problem, state, failure.links) for state in (today, planned))
            truth[f"after losing {failure.name}"] = set.union(*found)
        text = warning(problem, *steps)
        assert bool(text) == any(truth.values()), seed
        examples = re.findall(r"(?:instance|;) at (r\d(?:, r\d)?) (.*?)(?=;|\. )", text)
        assert all(set(routers.split(", ")) <= truth[when] for routers, when in examples), seed
        if text:
            assert not warning(Problem(problem.network, problem.demands, policy_asked_for(text)), *steps), (
                seed
            )
        seen.add(examples[0][1][:9] if examples else None)
    assert seen == {None, "today", "after rol", "with the ", "after los"}


@pytest.mark.parametrize(
    ("protocol", "deployed", "steps", "is_warned"),
    [
        ("isis", 63, [("a-c", 64)], True),
        ("isis", 10, [("a-c", 64), ("a-c", 30)], True),
        ("isis", 10, [("a-c", 63)], False),
        ("isis", 64, [("a-c", 500)], False),
        ("ospf", 10, [("a-c", 500)], False),
    ],
)
def test_a_metric_above_63_is_warned_of_where_no_deployed_one_is(protocol, deployed, steps, is_warned):
    text = warning(Problem(triangle(deployed), A_TO_B, Policy(protocol=protocol)), *steps)
    assert ("needs wide IS-IS metrics: it takes 1 link above 63 (a-c)" in text) == is_warned


def test_a_dump_that_showed_wide_metrics_needs_no_warning():
    network = triangle().model_copy(update={"has_wide_metrics": True})
    assert not warning(Problem(network, A_TO_B, Policy(protocol="isis")), ("a-c", 500))


def test_both_warnings_are_on_the_proposal():
    network = running(triangle(20), a="junos")
    traffic = Traffic.of({("a", "b"): 80.0})
    proposal = proposal_of(network, traffic, {"a-b": 90}, policy=Policy(protocol="isis"))
    assert any("needs wide IS-IS metrics" in text for text in proposal.warnings)
    assert any("(ECMP)" in text for text in proposal.warnings)


def two_ways_round():
    """The circuit from a to b is thin. Once it is avoided, the ways by c and by d are tied."""
    thick = [one for ends in ("ac", "cb", "ad", "db") for one in circuit(*ends, 400, 10)]
    return network_of(*circuit("a", "b", 100, 10), *thick)


@pytest.mark.parametrize(("max_paths", "harmless"), [(1, None), (2, True)])
def test_a_plan_is_not_called_harmless_on_a_split_that_a_router_does_not_make(max_paths, harmless):
    # The new metrics have no tie. Only today's have one, and only once the circuit from a to b fails.
    policy = Policy(max_paths=max_paths)
    plan = plan_for(two_ways_round(), hourly({("a", "b"): 80}), {"a-b": 30, "a-d": 11}, policy)
    assert (plan.harmless, plan.harms, len(plan.changes)) == (harmless, (), 2)
    assert ("Harmless" in [answer.label for answer in checklist(plan)]) == bool(harmless)
    assert ("is harmless" in rollout_summary(plan)) == bool(harmless)
    assert ("not known to be harmless" in plan.verdict) != bool(harmless)


def test_a_burst_that_the_planning_matrix_lacks_can_count_on_a_split():
    problem = Problem(running(triangle(20), a="junos"), {("c", "a"): 1.0})
    window = replace(hourly({("a", "b"): 1.0}), mbps=np.array([[0.0], [0.0], [0.0], [5.0]]))
    assert not notices_of(problem, problem.current_weights)
    (notice,) = default_warnings(problem, window, problem.current_weights)
    assert notice.data["today"] == ["a"]


@pytest.mark.parametrize(
    ("network", "protocol", "new", "is_confused"),
    [
        (parallel(2, "frr"), "isis", {"e0": 30}, True),
        (parallel(2, dump_platform="frr").with_weights((10, 20)), "isis", {}, True),
        (parallel(2, "frr"), "isis", {}, False),
        (parallel(1, "frr"), "isis", {"e0": 30}, False),
        (parallel(2, "frr"), "ospf", {"e0": 30}, False),
        (parallel(2, "eos", dump_platform="frr"), "isis", {"e0": 30}, False),
    ],
)
def test_frrs_isis_is_not_trusted_to_tell_parallel_links_apart(network, protocol, new, is_confused):
    aim = aim_of(Problem(network, A_TO_B, Policy(protocol=protocol, paths="split")))
    found = found_at(aim.problem, new)
    proposal = propose(aim, found.effort, found.solution, (), decided_on(aim, changed(aim.problem, new)))
    named = [one.data["links"] for one in proposal.notices if one.code == "plans.confused_parallel_links"]
    assert named == ([["e0", "e1"]] if is_confused else [])
    assert proposal.harmless is (None if is_confused and new else True)


@pytest.mark.parametrize(("level", "splits"), [("level-1", True), ("level-2", False)])
def test_a_step_can_count_on_a_split_only_in_the_level_that_forwards(level, splits):
    links = (one.model_copy(update={"area": "level-2"}) for one in triangle().links)
    network = running(in_both_levels(network_of(*links), level_1=10), a="junos")
    problem = Problem(network, A_TO_B, Policy(protocol="isis"))
    steps = [Step(link="a-b", area=level, weight=weight, peak_utilization=0) for weight in (20, 10)]
    found = [one.data["step"] for one in notices_of(problem, problem.current_weights, steps)]
    assert found == ([[1, ["a"]]] if splits else [])
