from datetime import timedelta

import numpy as np
import pytest

from tests.networks import circuit, network_of
from tests.pipeline import square
from tests.pipeline.everyday.test_simulation import by_referee, store
from tests.polling import as_csv, at, backbone, matrices, polled, text_of
from tests.small_problems import network_with_roles
from uspr_core.domain.catalogue import questions
from uspr_core.domain.errors import InputError
from uspr_core.domain.topology.failures import FailureKind, single_failures
from uspr_core.domain.topology.protocol import OSPF_DRAINED
from uspr_core.domain.traffic import Traffic
from uspr_core.pipeline.everyday.worst_cases import failures
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.store import networks


def by_link(found, field="worst_utilization"):
    return {link.link: getattr(link, field) for link in found.links}


def warned(found, wording):
    return [warning.data for warning in found.warnings if warning.is_a(wording)]


@pytest.mark.parametrize("seed", range(1, 5))
def test_every_link_has_the_referees_highest_load_over_the_hours_and_failures(local, referee, seed):
    network, demands = network_with_roles(seed, 7, has_lan=seed % 2)
    store(local, network, demands)
    times = tuple(at(0).replace(minute=0) + timedelta(minutes=30 * half) for half in range(6))
    mbps = np.random.default_rng(seed).integers(1, 50, (6, len(demands))).astype(float)
    window = as_csv(Traffic(tuple(demands), times, mbps))
    ingest(local, "net", traffic=[square.save(local, "day.csv", window)])
    hours = {
        times[row]: dict(zip(demands, 1.5 * mbps[row : row + 2].mean(axis=0), strict=True))
        for row in (0, 2, 4)
    }
    cuts = [
        frozenset(network.links[index].id for index in failure.links)
        for failure in single_failures(network, FailureKind)
    ]
    weights = {link.id: link.weight for link in network.links}
    loads = {
        (cut, hour): by_referee(referee, network, matrix, weights, cut)[0]
        for cut in (frozenset(), *cuts)
        for hour, matrix in hours.items()
    }
    found = failures(local, "net", survive=list(FailureKind), growth=1.5, target_utilization=0.8)
    assert by_link(found).keys() == weights.keys()
    assert list(by_link(found).values()) == sorted(by_link(found).values(), reverse=True)
    for link in found.links:
        worst_mbps = max(one[link.link] for one in loads.values())
        intact_mbps = max(loads[frozenset(), hour][link.link] for hour in hours)
        cause = frozenset(link.failure.links if link.failure else ())
        assert link.worst_utilization == pytest.approx(worst_mbps / link.capacity_mbps)
        assert link.intact_utilization == pytest.approx(intact_mbps / link.capacity_mbps)
        assert loads[cause, link.at][link.link] == pytest.approx(worst_mbps)
        assert link.short_mbps == pytest.approx(max(0, worst_mbps / 0.8 - link.capacity_mbps))


def test_the_policy_gives_the_kinds_the_target_and_the_growth_unless_they_are_asked_for(settings):
    policy = 'survive = ["routers"]\ntarget_utilization = 0.9\ngrowth = 1.5\n'
    square.ingest_square(settings, policy=square.save(settings, "policy.toml", policy))
    found = failures(settings, "net")
    assert (found.survive, by_link(found)["a-b"], found.above_target) == (
        ("routers",),
        pytest.approx(0.9),
        [],
    )
    found = failures(settings, "net", survive=["links"], target_utilization=0.5, growth=1)
    assert by_link(found, "short_mbps")["c-b"] == pytest.approx(120 / 0.5 - 200)
    assert not warned(found, questions.no_groups)
    assert warned(failures(settings, "net", survive=["groups"]), questions.no_groups)


def test_failures_that_cut_traffic_off_are_listed_without_a_failed_routers_own(local):
    ring = [*circuit("a", "b"), *circuit("b", "c"), *circuit("c", "a")]
    demands = {("s", "b"): 7, ("s", "a"): 2, ("b", "c"): 30, ("a", "island"): 5}
    store(local, network_of(*ring, *circuit("s", "a"), *circuit("b", "island")), demands)
    split = network_of(*ring, *circuit("s", "a"), *circuit("island", "shore"))
    with local.database().writing() as connection:
        networks.add_snapshot(connection, networks.get(connection, "net").id, split)
    found = failures(local, "net", survive=["links", "routers"], growth=2)
    assert [(one.failure.full_name, one.mbps) for one in found.cut_off] == [
        ("link:s-a", 18),
        ("router:a", 14),
    ]
    assert warned(found, questions.no_path) == [{"mbps": 10}]


def test_a_link_without_capacity_that_gets_traffic_comes_first_and_misses_any_target(local):
    network = network_of(*circuit("a", "b"), *circuit("a", "c", 0), *circuit("c", "b", weight=OSPF_DRAINED))
    store(local, network, {("a", "b"): 40})
    found = failures(local, "net", target_utilization=0.8)
    assert found.above_target == [found.links[0]]
    assert (found.links[0].link, found.links[0].worst_utilization, found.links[0].short_mbps) == (
        "a-c",
        None,
        50,
    )
    assert warned(found, questions.links_without_capacity) == [{"links": ["a-c"]}]
    assert warned(found, questions.drained_as_last_resort) == [{"links": ["c-b"]}]


def test_a_plans_changes_are_laid_over_the_network_as_it_is_now(local):
    plan = square.proposed(local)
    assert by_link(failures(local, "net"), "intact_utilization")["a-b"] == 0.6
    found = failures(local, "net", plan=plan.id)
    assert (found.plan, by_link(found, "intact_utilization")["a-b"]) == (plan.id, 0.3)
    assert not warned(found, questions.network_changed_since)

    square.ingest_topology(local, square.topology(square.BETTER))
    assert not warned(failures(local, "net", plan=plan.id), questions.network_changed_since)

    square.ingest_topology(local, square.topology(capacity=100))
    found = failures(local, "net", plan=plan.id)
    assert by_link(found, "intact_utilization")["a-b"] == 0.6
    assert warned(found, questions.network_changed_since)

    kept = [row for row in square.topology().splitlines() if not row.startswith(("a-d", "d-a"))]
    square.ingest_topology(local, "\n".join(kept))
    with pytest.raises(InputError, match="a-d"):
        failures(local, "net", plan=plan.id)


def test_another_networks_plan_and_a_window_without_traffic_are_refused(local):
    plan = square.proposed(local, "other")
    square.ingest_topology(local, square.topology())
    with pytest.raises(InputError, match="'other'"):
        failures(local, "net", plan=plan.id)
    with pytest.raises(InputError, match="no traffic"):
        failures(local, "net")


def test_assumed_metrics_and_estimated_traffic_are_said(local):
    square.ingest_topology(local, "source,target,capacity\na,b,100\nb,a,100\n")
    ingest(local, "net", traffic=[square.save(local, "traffic.csv", "source,target,mbps\na,b,30\n")])
    found = failures(local, "net")
    assert (by_link(found), found.links[0].at) == ({"a-b": 0.3, "b-a": 0}, None)
    assert warned(found, questions.assumed_metrics) == [{"links": 2}]

    network = backbone()
    ingest(local, "big", topology=[square.save(local, "topology.csv", as_csv(network), at(0).timestamp())])
    counted = text_of(polled(network, matrices(network, 4)))
    ingest(local, "big", counters=[square.save(local, "counters.csv", counted)])
    assert warned(failures(local, "big"), questions.traffic_from_counters) == [{"basis": "estimated"}]
