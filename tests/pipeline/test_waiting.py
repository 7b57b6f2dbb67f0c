"""The nightly run leaves a waiting plan in place while it is fresh and about as good as tonight's."""

from itertools import chain

import pytest

from tests.networks import circuit, link, network_of
from tests.pipeline import square
from tests.pipeline.plans.test_approval import drain_as_the_first_release_did
from tests.planning.cases import found_at, ladder
from tests.polling import as_csv
from uspr_core.domain.people import Person
from uspr_core.pipeline import optimise
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.plans.listing import list_plans
from uspr_core.pipeline.waiting import keep_waiting_plan
from uspr_core.store import plans

LATER = "2004-03-20T00:00Z"


def kept_tonight(settings, solve=square.search):
    with optimise.running(settings, "net") as run:
        inputs = optimise.planning_matrix(settings, run)
        return keep_waiting_plan(settings, run, inputs, optimise.verify(inputs, solve(inputs)))


def ingest_traffic(settings, text):
    ingest(settings, "net", traffic=[square.save(settings, "new.csv", text)])


def test_new_traffic_of_the_same_shape_leaves_the_plan_waiting(settings):
    plan = square.proposed(settings)
    ingest_traffic(settings, square.traffic(LATER, mbps=70))
    assert kept_tonight(settings).id == plan.id
    assert [one.state for one in list_plans(settings)] == ["proposed"]


@pytest.mark.parametrize("proven", [False, True])
def test_a_plan_that_nobody_can_be_the_second_person_for_makes_way(local, proven):
    strict = square.save(local, "p.toml", "require_second_person = true\nrequire_proven_names = true\n")
    square.ingest_square(local, policy=strict)
    square.run(local, by=Person("ada", proven))
    assert bool(kept_tonight(local, solve=square.known_answer)) == proven


def test_a_plan_made_by_hand_with_other_rules_waits_too(local):
    square.ingest_square(local)
    plan = square.run(local, overrides={"paths": "split", "max_changes": 2})
    assert kept_tonight(local).id == plan.id


@pytest.mark.parametrize(("stored", "waits"), [("max_changes = 0", False), ("max_changes = 2", True)])
def test_an_override_does_not_outlast_a_new_policy_for_that_field(local, stored, waits):
    square.proposed(local, policy=square.save(local, "p.toml", "max_changes = 5\n"))
    square.run(local, overrides={"max_changes": 2})
    ingest(local, "net", policy=square.save(local, "p.toml", f"{stored}\n"))
    assert bool(kept_tonight(local)) == waits


@pytest.mark.parametrize(("rule", "level"), [("target_utilization", 0.4), ("safe_utilization", 0.5)])
def test_it_makes_way_once_for_a_plan_that_says_that_the_level_is_now_exceeded(local, rule, level):
    square.proposed(local, policy=square.save(local, "p.toml", f"{rule} = {level}\n"))
    kept = []
    for month, share in (("04", 0.99), ("05", 1.01), ("06", 1.02)):
        ingest_traffic(local, square.traffic(f"2004-{month}-01T00:00Z", mbps=200 * level * share))
        kept.append(bool(kept_tonight(local, solve=square.known_answer)))
        if not kept[-1]:
            square.run(local)
    # A harmless plan takes no link above the target, so none is left to wait once that is out of reach.
    assert kept == [True, False, rule == "safe_utilization"]


def test_it_makes_way_once_a_link_that_it_shows_as_safe_is_overloaded(local):
    links = [link("a", "b"), link("x", "a", 1000, 1), link("x", "b", 50, 30), link("b", "x")]
    ingest(local, "net", topology=[square.save(local, "t.csv", as_csv(network_of(*links)))])
    kept = []
    for month, mbps in (("03", 70), ("04", 99), ("05", 120)):
        time = f"2004-{month}-01T00:00Z"
        ingest_traffic(local, f"timestamp,source,target,mbps\n{time},a,b,{mbps}\n{time},x,b,25\n")
        kept.append(bool(kept_tonight(local, solve=square.search)))
        if not kept[-1]:
            square.run(local, solve=square.search)
    assert kept == [False, True, False]


def ingest_with_access(settings, circuits, target):
    ends = [pair for one, other in circuits for pair in ((one, other), (other, one))]
    text = square.topology() + "".join(f"{u}-{v},{u},{v},200,50,to-{v},0\n" for u, v in ends)
    policy = square.save(settings, "p.toml", f"target_utilization = {target}\n")
    ingest(settings, "net", topology=[square.save(settings, "t.csv", text)], policy=policy)


def traffic_with(time, mbps=60, **more):
    rows = (f"{time},{source},{target},{rate}\n" for (source, target), rate in more.items())
    return square.traffic(time, mbps=mbps) + "".join(rows)


@pytest.mark.parametrize("other_mbps", [10, 90])
@pytest.mark.parametrize(("stub_mbps", "waits"), [(75, True), (180, False)])
def test_it_makes_way_when_a_stub_outgrows_the_target_that_it_met(local, stub_mbps, waits, other_mbps):
    ingest_with_access(local, ["sa", "ra"], target=0.4)
    ingest_traffic(local, traffic_with(LATER, sa=70, ra=other_mbps))
    target = square.run(local, solve=square.search).evidence.decision.target
    assert target == ("met" if other_mbps < 80 else "stuck")
    ingest_traffic(local, traffic_with("2004-05-01T00:00Z", sa=stub_mbps, ra=other_mbps))
    assert bool(kept_tonight(local)) == waits


def test_a_plan_that_cures_an_overload_waits_although_it_lowers_no_excess(local):
    links = [*circuit("a", "b"), *circuit("a", "c", 400), *circuit("c", "b", 400), *circuit("s", "a", 400)]
    ingest(
        local,
        "net",
        topology=[square.save(local, "t.csv", as_csv(network_of(*links)))],
        traffic=[square.save(local, "m.csv", "source,target,mbps\na,b,60\ns,b,60\n")],
        policy=square.save(local, "p.toml", 'target_utilization = 0.8\nsurvive = ["links"]\n'),
    )
    plan = square.run(local, solve=square.search)
    assert plan.excess == plan.deployed_excess
    assert kept_tonight(local).id == plan.id


@pytest.mark.parametrize(("mbps", "waits"), [(60, True), (90, False), (110, False)])
def test_a_plan_that_goes_below_full_uplinks_waits_while_it_meets_its_target(local, mbps, waits):
    ingest_with_access(local, ["sa", "sc"], target=0.4)
    ingest_traffic(local, traffic_with(LATER, sa=100, sc=100))
    decision = square.run(local, solve=square.search).evidence.decision
    assert (decision.deployed_score, decision.score, decision.target) == (
        pytest.approx(0.6),
        pytest.approx(0.2),
        "stuck",
    )
    assert {link for floor in decision.stuck for link in floor.links} == {"s-a", "s-c"}
    ingest_traffic(local, traffic_with("2004-05-01T00:00Z", mbps, sa=100, sc=100))
    assert bool(kept_tonight(local)) == waits


@pytest.mark.parametrize(
    "event",
    [
        lambda settings: square.ingest_topology(settings, square.topology(capacity=400)),
        lambda settings: ingest(settings, "net", policy=square.save(settings, "p.toml", "growth = 1.1\n")),
        lambda settings: ingest_traffic(
            settings, f"timestamp,source,target,mbps\n{LATER},a,b,60\n{LATER},a,d,5\n"
        ),
        lambda settings: drain_as_the_first_release_did(settings, list_plans(settings)[0]),
    ],
    ids=["stale", "another policy", "no gain", "cannot be approved"],
)
def test_it_makes_way_once_it_is_stale_or_no_longer_good(local, event):
    square.proposed(local)
    event(local)
    assert kept_tonight(local) is None


def test_a_harmful_plan_waits_only_while_its_figures_do_not_understate_the_harm(local):
    """The two demands must swap links, and whichever moves first overloads the link that it joins."""
    access = [(s, core, 1000, 10 if s + core in ("ax", "by") else 15) for s in "ab" for core in "xy"]
    links = (circuit(*one) for one in [*access, ("x", "z", 100), ("y", "z", 120)])
    topology = square.save(local, "swap.csv", as_csv(network_of(*chain(*links))))
    ingest(local, "net", topology=[topology], policy=square.save(local, "p.toml", "safe_utilization = 0.5\n"))
    kept = []
    for month, growth in (("03", 1), ("04", 1.02), ("05", 1.2)):
        rows = (f"2004-{month}-01T00:00Z,{s},z,{mbps * growth}\n" for s, mbps in (("a", 95), ("b", 60)))
        ingest_traffic(local, "timestamp,source,target,mbps\n" + "".join(rows))
        if growth == 1:
            assert square.run(local, solve=swapped).harmless is False
        kept.append(bool(kept_tonight(local, solve=swapped)))
    assert kept == [True, True, False]


def swapped(inputs):
    return found_at(inputs.problem, {"a-x": 20, "b-y": 20})


@pytest.mark.parametrize(("better_by", "waits"), [(0.04, True), (0.06, False)])
def test_it_makes_way_for_a_plan_that_is_markedly_better(local, better_by, waits):
    """The waiting plan leaves q-z as the hottest link, and tonight's leaves r-z."""
    ingest(local, "net", topology=[square.save(local, "ladder.csv", as_csv(network_of(*ladder())))])
    ingest_traffic(local, f"source,target,mbps\np,z,90\nq,z,70\nr,z,{70 * (1 - better_by)}\n")
    square.run(local, solve=lambda inputs: found_at(inputs.problem, {"p-z": 25}))
    kept = kept_tonight(local, solve=lambda inputs: found_at(inputs.problem, {"p-z": 25, "q-z": 25}))
    assert bool(kept) == waits


def test_a_plan_that_was_stored_without_a_decision_makes_way(local):
    square.ingest_square(local)
    with optimise.running(local, "net") as run:
        inputs = optimise.planning_matrix(local, run)
        proposal = optimise.diff(inputs, found := square.known_answer(inputs), optimise.verify(inputs, found))
        evidence = proposal.evidence.model_copy(update={"decision": None})
        with local.database().writing() as connection:
            older = proposal.model_copy(update={"evidence": evidence})
            plans.add(connection, run, inputs.snapshot, inputs.problem.demands, older)
    assert kept_tonight(local, solve=square.known_answer) is None
