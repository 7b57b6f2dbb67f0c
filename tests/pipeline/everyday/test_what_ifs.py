"""Capacities, new circuits and hours, in every question that takes a what-if."""

import random
from datetime import UTC, datetime
from itertools import permutations

import numpy as np
import pytest

from tests import areas
from tests.networks import random_demands, random_network
from tests.pipeline import square
from tests.pipeline.everyday.test_simulation import by_referee, store
from tests.polling import as_csv
from tests.small_problems import network_with_roles
from uspr_core.domain.errors import InputError
from uspr_core.domain.policy import Effort
from uspr_core.domain.topology.elements import link_ids
from uspr_core.domain.topology.network import Link
from uspr_core.domain.topology.supposed import suppose
from uspr_core.domain.traffic import Traffic
from uspr_core.domain.what_if import WhatIf
from uspr_core.pipeline.everyday.simulation import simulate
from uspr_core.pipeline.everyday.worst_cases import failures
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.optimise import planning_matrix, try_plan, unrecorded_run
from uspr_core.pipeline.plans.listing import list_plans
from uspr_core.routing.scenario import Scenario

QUICK = Effort(method="search", moves=20_000, threads=1)


def with_circuit(network, ids, a, b, mbps, metric):
    ends = zip(ids, permutations((a, b)), strict=True)
    new = [Link(id=name, source=x, target=y, capacity_mbps=mbps, weight=metric) for name, (x, y) in ends]
    return network.model_copy(update={"links": (*network.links, *new)})


def metrics(network):
    return {link.id: link.weight for link in network.links}


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_whole_what_if_and_the_demands_on_a_link_are_the_referees(local, referee, seed):
    rng, (network, demands) = random.Random(seed), network_with_roles(seed, 8, has_lan=seed % 2)
    store(local, network, demands)
    (a, b), metric = rng.sample(["r0", "r1", "r2", "r3", "r4"], 2), rng.randint(1, 3)
    cut, thin = ([network.links[row].id for row in one] for one in rng.sample(network.circuits(), 2))
    asked = {"fail": cut[:1], "capacities": {thin[0]: 7}, "add_circuits": [(a, b, 50, metric)], "growth": 2}
    found = simulate(local, "net", **asked)
    built = with_circuit(network, [one.link for one in found.links[-2:]], a, b, 50, metric)
    each = {
        pair: by_referee(referee, built, {pair: 2 * demands[pair]}, metrics(built), cut)[0]
        for pair in demands
    }
    assert {one.link: one.utilization for one in found.links} == pytest.approx(
        {
            one.id: sum(loads[one.id] for loads in each.values())
            / (7 if one.id in thin else one.capacity_mbps)
            for one in built.links
        }
    )
    assert found.deployed_peak_utilization == simulate(local, "net").peak_utilization
    for link in (cut[0], built.links[-1].id, *(one.id for one in rng.sample(network.links, 4))):
        listed = simulate(local, "net", link=link, **asked).demands
        expected = {pair: loads[link] for pair, loads in each.items() if loads[link]}
        assert {(one.source, one.target): one.mbps for one in listed} == pytest.approx(expected)
        assert [one.mbps for one in listed] == pytest.approx(sorted(expected.values(), reverse=True))


@pytest.mark.parametrize("seed", range(3))
def test_worst_cases_come_on_top_of_a_what_if_in_the_hours_of_the_policys_zone(local, referee, seed):
    network = random_network(seed, 7, chords=5)
    pairs, times = (
        tuple(random_demands(seed, network)),
        [datetime(2026, 1, 5, h, tzinfo=UTC) for h in range(6)],
    )
    mbps = np.random.default_rng(seed).integers(1, 9, (6, len(pairs))).astype(float)
    files = {"topology": as_csv(network), "traffic": as_csv(Traffic(pairs, tuple(times), mbps))}
    policy = square.save(local, "policy.toml", 'timezone = "Europe/Paris"\npercentile = 100\n')
    ingest(
        local,
        "net",
        policy=policy,
        **{kind: [square.save(local, f"{kind}.csv", files[kind])] for kind in files},
    )
    cut = [network.links[row].id for row in network.circuits()[0]]
    asked = {"fail": cut[:1], "add_circuits": ["r0,r3,50,1"], "hours": "2-4"}
    simulated = simulate(local, "net", **asked)
    built = with_circuit(network, [one.link for one in simulated.links[-2:]], "r0", "r3", 50, 1)

    def loads(rates, down):
        return by_referee(referee, built, dict(zip(pairs, rates, strict=True)), metrics(built), down)[0]

    assert {one.link: one.load_mbps for one in simulated.links} == pytest.approx(
        loads(mbps[1:3].max(axis=0), cut)
    )
    spans = [
        [one.id for one in built.links if {one.source, one.target} == {of.source, of.target}]
        for of in built.links
    ]
    alone = [[built.links[row].id for row in circuit] for circuit in built.circuits()]
    states = [loads(rates, [*cut, *more]) for rates in mbps[1:3] for more in ([], *spans, *alone)]
    assert {one.link: one.worst_mbps for one in failures(local, "net", **asked).links} == pytest.approx(
        {one.id: max(state[one.id] for state in states) for one in built.links}
    )


def test_each_direction_keeps_a_capacity_that_is_given_for_it(local):
    square.ingest_square(local)
    links = simulate(local, "net", capacities={"a-b": 100, "b-a": 50, "c-d": 10}).links
    assert {one.link: one.capacity_mbps for one in links if one.capacity_mbps != 200} == {
        "a-b": 100,
        "b-a": 50,
        "c-d": 10,
        "d-c": 10,
    }


def test_a_path_has_the_delay_of_its_slowest_way_if_its_links_have_one(local):
    square.ingest_square(local)
    circuits = ["a,c,100,1,7.5", "a,c,100,1,9", "c,b,100,1,2"]
    assert simulate(local, "net", add_circuits=circuits, path=("a", "b")).path.delay_ms == 11
    assert simulate(local, "net", path=("a", "b")).path.delay_ms is None


def test_a_plans_changes_are_simulated(local):
    plan = square.proposed(local)
    assert simulate(local, "net", plan=plan.id).peak_utilization == plan.peak_utilization == 0.3


@pytest.mark.parametrize(
    "texts",
    [
        {"capacity": ["a-z=5"]},
        {"capacity": ["a-b=5", "a-b=6"]},
        {"capacity": ["a-b=1.2.3"]},
        {"capacity": ["a-b=1e999"]},
        *(
            {"add_circuit": [one]}
            for one in ("a,c", "a,a,5,1", "a,z,5,1", "a,c,0,1", "a,c,5", "a,c,5,99999999")
        ),
        {"hours": "5-7"},
    ],
)
def test_a_what_if_that_does_not_fit_is_refused(local, texts):
    square.ingest_square(local)
    with pytest.raises(InputError):
        simulate(local, "net", **dict(WhatIf.parse(**texts)))


def test_a_what_if_comes_back_from_its_texts():
    circuits = [('x, "y"', "z", 1e7, None, 0.25), ("a", "b", 2.5, 16777214)]
    what_if = WhatIf(
        weights={"a=b": 3}, capacities={"c": 0, "d": 1e7, "e": 0.1}, add_circuits=circuits, hours="22-4"
    )
    assert WhatIf.parse(**what_if.texts()) == what_if == WhatIf(**what_if.model_dump(mode="json"))


@pytest.mark.parametrize("metric", [None, 1, 500])
@pytest.mark.parametrize("stored", ["", "max_changes = 30"])
def test_a_trial_gives_a_new_circuit_the_best_metric_and_changes_no_other(local, referee, metric, stored):
    square.ingest_square(local, policy=square.save(local, "policy.toml", stored))
    network, demands = (
        square.stored_topology(local),
        dict.fromkeys([("a", "b"), ("d", "b"), ("b", "a"), ("b", "d")], 60),
    )
    plan = try_plan(local, "net", {}, WhatIf(add_circuits=[("d", "b", 200, metric)]), QUICK)
    chosen = {one.link: one.weight for one in plan.weights}
    assert chosen == square.WEIGHTS | dict.fromkeys(["d-b", "b-d"], chosen["d-b"])

    def peak(metric):
        built = with_circuit(network, ["d-b", "b-d"], "d", "b", 200, metric)
        return max(by_referee(referee, built, demands, metrics(built), ())[0].values()) / 200

    assert plan.peak_utilization == peak(chosen["d-b"]) == min(map(peak, range(1, 40)))
    assert list_plans(local, "net") == []


def test_a_trial_plans_round_a_failure_and_a_thinner_bundle(local, referee):
    square.ingest_square(local)
    plan = try_plan(local, "net", {}, WhatIf(capacities={"a-b": 130}), QUICK)
    assert (plan.deployed_peak_utilization, plan.peak_utilization) == pytest.approx((120 / 130, 60 / 130))
    plan = try_plan(local, "net", {}, WhatIf(fail=["d"]), QUICK)
    assert ({one.link for one in plan.weights}, plan.peak_utilization) == ({"a-b", "b-a", "b-c", "c-b"}, 0.3)
    assert [one.data["mbps"] for one in plan.notices if one.code == "questions.cut_off_by_what_if"] == [120]


def test_a_plan_for_a_what_if_is_never_stored(local):
    square.ingest_square(local)
    with pytest.raises(InputError):
        planning_matrix(local, unrecorded_run(local, "net"), what_if=WhatIf(fail=["a-b"]))


def test_any_rule_of_the_stored_policy_is_switched_off_for_one_run(local):
    rules = "max_changes = 0\ntarget_utilization = 0.7\nlinks.a-d.locked = true\n"
    square.ingest_square(local, policy=square.save(local, "policy.toml", rules))
    plan = square.run(local, overrides={"without": ["max-changes", "target_utilization", "links"]})
    assert plan.overrides == {"max_changes": None, "target_utilization": None, 'links."a-d".locked': False}
    assert square.new_weights(plan) == square.BETTER
    assert failures(local, "net", without=["target_utilization"]).target_utilization is None
    for name in ("require_second_person", "nothing"):
        with pytest.raises(InputError):
            square.run(local, overrides={"without": [name]})


@pytest.mark.parametrize("seed", range(8))
def test_a_trials_network_with_areas_routes_as_the_referee_does_in_the_failure(seed):
    rng, network = random.Random(seed), areas.random_areas(seed)
    demands, near = random_demands(seed, network), rng.choice(network.links)
    what_if = WhatIf(
        fail=[rng.choice(network.links).id, rng.choice(network.routers).name],
        add_circuits=[(near.source, near.target, 50, 1)],
    )
    supposed = suppose(network, network.deployed_weights(), network.protocol, what_if)
    left, whole, down = supposed.as_dumped(), supposed.topology, link_ids(supposed.failed)
    assert set(near.areas) <= set(whole.links[-1].areas) or whole.links[-1].area == "0.0.0.0"
    type(left).model_validate(left.model_dump())
    by_level = [
        one.model_copy(update={"area": area}) for one in whole.links for area in one.areas
    ]  # The referee has a row for each.
    failed = {row for row, one in enumerate(by_level) if one.id in down}
    weights = [one.weight for one in by_level]
    loads, _ = areas.referee_loads(whole.model_copy(update={"links": by_level}), weights, demands, failed)
    routed = Scenario(left, demands, left.deployed_weights()).loads_mbps
    assert {one.id: mbps for one, mbps in zip(left.links, routed, strict=True)} == pytest.approx(
        {one.id: mbps for one, mbps in zip(by_level, loads, strict=True) if one.id not in down}
    )
