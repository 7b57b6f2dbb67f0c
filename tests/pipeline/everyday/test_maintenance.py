"""The whole life of drains and restores. The square's traffic goes between b and each of a and d."""

import re
from dataclasses import replace

import pytest

from tests.networks import circuit, link, network_of, random_demands, random_network
from tests.pipeline import square
from tests.planning.cases import found_at
from tests.planning.plan_trial import harmed_links
from tests.polling import as_csv
from uspr_cli.main import run as command_line
from uspr_core.domain.catalogue import maintenance as wordings
from uspr_core.domain.errors import InputError, RefusedError
from uspr_core.domain.plan import Action, CounterCheck
from uspr_core.domain.policy import Effort, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.traffic import Traffic
from uspr_core.pipeline import optimise
from uspr_core.pipeline.everyday import maintenance
from uspr_core.pipeline.everyday.maintenance import maintain
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.plans.approval import approve_and_publish, mark_deployed, withdraw
from uspr_core.pipeline.plans.listing import list_plans, load_plan
from uspr_core.pipeline.waiting import keep_waiting_plan
from uspr_core.readers.published import read_published
from uspr_core.report.markdown import render_markdown
from uspr_core.routing.check import check
from uspr_core.store import drains, networks

MARKS = {"ospf": 65535, "isis": 16777214, "isis-narrow": 63}
OUT = {"a-b": 65535, "b-a": 65535}


def drain(settings, *names, **options):
    return maintain(settings, "net", Action.DRAIN, names, **options)


def restore(settings, *names, **options):
    return maintain(settings, "net", Action.RESTORE, names, **options)


def deploy(settings, plan):
    """It also holds the published folder against its own policy, as `uspr verify` does."""
    if plan.changes:
        approve_and_publish(settings, plan.id, by="noc-lead")
        assert check(read_published(settings.published("net", plan.id)), plan.metrics).acceptable
        mark_deployed(settings, plan.id)
    return plan


def set_policy(settings, text):
    ingest(settings, "net", policy=square.save(settings, "policy.toml", text))


def store(settings, network, demands, policy="growth = 1"):
    texts = as_csv(network), as_csv(Traffic.of(demands)), policy
    topology, traffic, policy = map(square.save, [settings] * 3, ("net.csv", "traffic.csv", "p.toml"), texts)
    ingest(settings, "net", topology=[topology], traffic=[traffic], policy=policy)


def states(settings):
    return [plan.state for plan in reversed(list_plans(settings))]


def said(plan, wording):
    """The data of the plan's notices of one kind."""
    return [notice.data for notice in (*plan.alerts, *plan.notices) if notice.is_a(wording)]


def links_in_use(plan):
    return {harm.link: harm.mbps for harm in plan.harms if harm.rule == "drain"}


def kept_tonight(settings):
    with optimise.running(settings, "net") as run:
        inputs = optimise.planning_matrix(settings, run)
        return keep_waiting_plan(settings, run, inputs, optimise.verify(inputs, found_at(inputs.problem)))


@pytest.mark.parametrize("protocol", MARKS)
@pytest.mark.parametrize("name", ["r1-r2.1", pytest.param("r3", marks=pytest.mark.slow)])
def test_a_drain_and_its_restore_on_tied_weights_are_as_the_referee_finds(local, referee, protocol, name):
    network = random_network(1, 7, chords=5, max_weight=3)
    store(
        local,
        network,
        demands := random_demands(1, network),
        f'protocol = "{protocol}"\nrequire_unique_paths = true',
    )
    named = {one.id for one in network.links if name in (one.source, one.target)}
    named = named or {"r1-r2.1", "r2-r1.1"}
    start, links = (
        network.deployed_weights(),
        [referee.Link(one.source, one.target, one.capacity_mbps, 0, one.id) for one in network.links],
    )
    assert referee.score(links, list(start), [demands])["tied_demands"]
    drained = tuple(MARKS[protocol] if one.id in named else one.weight for one in network.links)
    for ask, old, new in ((drain, start, drained), (restore, drained, start)):
        plan = deploy(local, ask(local, name))
        links = [one._replace(weight=weight) for one, weight in zip(links, old, strict=True)]
        replayed = referee.replay(links, plan.public_json()["rollout"]["steps"], list(new), [demands])
        assert (plan.metrics, replayed["reaches_result"], replayed["steps_that_may_loop"]) == (new, True, 0)
        assert plan.peak_utilization == pytest.approx(
            referee.score(links, list(new), [demands])["peak_utilization"]
        )
        problem = Problem(network.with_weights(old), demands, plan.evidence.policy)
        harmed = harmed_links(problem, plan)
        assert {(harm.link, harm.rule) for harm in plan.harms if harm.rule != "drain"} == harmed
        assert plan.harmless == (not harmed)
        assert (plan.status, plan.lower_bound, plan.method) == ("feasible", None, "dictated")
        assert "optimal" not in local.report("net", plan.id).read_text().lower()


@pytest.mark.parametrize("drains", [("a-b", "a"), ("a", "b-a")])
@pytest.mark.parametrize("restores", [("b-a", "a"), ("a", "a-b")])
def test_overlapping_drains_are_restored_in_either_order(local, drains, restores):
    square.ingest_square(local)
    for name in drains:
        deploy(local, drain(local, name))
    first = deploy(local, restore(local, restores[0]))
    still = OUT if restores[0] == "a" else OUT | {"a-d": 65535, "d-a": 65535}
    assert square.stored_weights(local) == square.WEIGHTS | still
    assert any(warning.startswith("Staying drained, with") for warning in first.warnings)
    deploy(local, restore(local, restores[1]))
    assert square.stored_weights(local) == square.WEIGHTS


def test_a_routers_restore_leaves_what_was_drained_by_hand_and_the_links_own_name_does_not(settings):
    square.ingest_square(settings)
    square.ingest_topology(settings, square.topology(OUT))
    plan = deploy(settings, drain(settings, "a"))
    assert not plan.harmless
    assert "a-b" in links_in_use(plan)
    assert square.new_weights(deploy(settings, restore(settings, "a"))) == {"a-d": 10, "d-a": 10}
    assert square.new_weights(restore(settings, "a-b")) == {"a-b": 10, "b-a": 10}


def test_dumps_deploy_a_drain_and_its_restore_and_no_step_passes_for_the_earlier_metric(settings):
    def dump(weights=(), **options):
        square.ingest_topology(settings, square.topology(uneven | dict(weights), **options))

    square.ingest_square(settings)
    uneven = {"c-d": 30, "d-c": 30, "b-c": 30, "c-b": 30}
    dump()
    first = approve_and_publish(settings, drain(settings, "a-b").id, by="noc-lead")
    step = next(step for step in first.rollout.steps if step.weight < 65535)
    dump({step.link: step.weight})
    withdraw(settings, first.id, by="noc-lead", reason="Postponed.")
    assert square.new_weights(restore(settings, "a-b")) == {step.link: 10}
    approve_and_publish(settings, drain(settings, "a-b").id, by="noc-lead")
    dump(OUT)
    unplugged = [line for line in square.topology(uneven).splitlines(keepends=True) if line[:3] not in OUT]
    square.ingest_topology(settings, "".join(unplugged))
    dump(OUT)
    back = approve_and_publish(settings, restore(settings, "a-b").id, by="noc-lead")
    assert square.new_weights(back) == {"a-b": 10, "b-a": 10}
    for capacity in (200, 300):
        dump(capacity=capacity)
    assert states(settings) == ["withdrawn", "superseded", "deployed", "deployed"]


@pytest.mark.parametrize("was_begun", [False, True])
def test_a_withdrawn_drain_accounts_only_for_links_that_were_not_seen_in_service_since(local, was_begun):
    square.ingest_square(local)
    postponed = approve_and_publish(local, drain(local, "a").id, by="noc-lead")
    withdraw(local, postponed.id, by="noc-lead", reason="Postponed.")
    for weights in (OUT,) if was_begun else (None, OUT):
        square.ingest_topology(local, square.topology(weights))
    deploy(local, drain(local, "a"))
    assert square.new_weights(restore(local, "a")).keys() == {"a-d", "d-a", *(OUT if was_begun else ())}


@pytest.mark.parametrize("port", ["", "eth"])
def test_a_parallel_link_that_took_over_an_id_does_not_give_the_earlier_metric(local, port):
    def dump(metrics):
        rows = (
            f"{ends},100,{metric},{port and port + str(number)}\n"
            for number, metric in metrics.items()
            for ends in ("a,b", "b,a")
        )
        square.ingest_topology(local, "source,target,capacity,weight,interface\n" + "".join(rows))
        return square.stored_topology(local).links[0].id

    first = dump({1: 10, 2: 20})
    ingest(local, "net", traffic=[square.save(local, "traffic.csv", "source,target,mbps\na,b,10\n")])
    assert f"paired by their order: {first} with b-a" in " ".join(deploy(local, drain(local, first)).warnings)
    dump({2: 20})
    assert {change.new for change in restore(local, dump({1: 65535, 2: 20})).changes} == {10}
    if port:
        assert {change.new for change in restore(local, dump({1: 65535})).changes} == {10}


def test_a_drain_of_no_change_is_refused_while_a_runs_plan_would_undo_it(local):
    def returning(inputs):
        return found_at(inputs.problem, square.WEIGHTS | square.BETTER)

    square.ingest_square(local)
    square.ingest_topology(local, square.topology(OUT))
    set_policy(local, "links.a-b.drained = false\nlinks.b-a.drained = false")
    waiting = square.run(local, solve=returning)
    with pytest.raises(RefusedError, match=f"plan {waiting.id} .proposed. changes links"):
        drain(local, "a-b")


def test_an_unknown_earlier_metric_is_asked_for(local):
    square.ingest_topology(local, square.topology(OUT))
    ingest(local, "net", traffic=[square.save(local, "traffic.csv", square.TRAFFIC)])
    with pytest.raises(RefusedError, match=r"earlier metric is not known.*--weight b-a=N"):
        restore(local, "a-b", weights={"a-b": 7})
    with pytest.raises(InputError, match="c-d is no link of circuit a-b"):
        restore(local, "a-b", weights={"c-d": 7})
    assert square.new_weights(restore(local, "a-b", weights={"a-b": 7, "b-a": 8})) == {"a-b": 7, "b-a": 8}


@pytest.mark.parametrize("policy", ['protocol = "isis-narrow"', "links.a-b.drained = false"])
def test_no_run_may_undo_a_drain_until_it_is_restored(local, policy):
    def allowed():
        with optimise.running(local, "net") as run:
            return optimise.planning_matrix(local, run).problem.ranges[0]

    square.ingest_square(local)
    set_policy(local, policy)
    free, mark = allowed(), deploy(local, drain(local, "a-b")).changes[0].new
    assert allowed() == (mark, mark)
    deploy(local, restore(local, "a-b"))
    assert allowed() == free


def test_no_run_sends_traffic_through_a_drained_router(local):
    way_round = [*circuit("a", "c", 50), *circuit("c", "d", 50), *circuit("d", "b", 50)]
    store(local, network_of(*circuit("a", "x"), *circuit("x", "b"), *way_round), {("a", "b"): 40.0})
    deploy(local, drain(local, "x"))

    def searched(inputs):
        through_x = check(inputs.problem, [max(weight, 60000) for weight in inputs.problem.current_weights])
        assert (through_x.acceptable, through_x.peak_utilization) == (False, 0.4)
        return square.search(inputs)

    plan = square.run(local, solve=searched, overrides={"max_weight": 65534})
    assert (plan.state, plan.peak_utilization, plan.evidence.policy.max_weight) == ("no_change", 0.8, 65534)


def test_only_another_request_supersedes_a_waiting_drain_and_says_so(settings):
    square.proposed(settings)
    waiting = drain(settings, "c-d")
    assert kept_tonight(settings).id == waiting.id
    assert f"Plan {waiting.id}, which drains circuit c-d, waits too" in square.run(settings).warnings[0]
    with pytest.raises(RefusedError, match=f"plan {waiting.id} .proposed. changes links"):
        restore(settings, "c-d")
    assert f"supersedes plan {waiting.id}" in drain(settings, "b-c").warnings[0]
    assert states(settings) == ["superseded", "superseded", "superseded", "proposed"]


def test_a_waiting_drain_is_flagged_once_traffic_outgrows_it_and_is_refused_once_stale(local):
    square.ingest_square(local)
    plan = drain(local, "a-b")
    assert plan.harmless
    assert drain(local, "c-d", overrides={"trial": True}).id == "trial"
    assert kept_tonight(local).warnings == plan.warnings
    ingest(local, "net", traffic=[square.save(local, "more.csv", "source,target,mbps\na,b,150\nc,b,150\n")])
    [outgrown] = said(kept_tonight(local), wordings.outgrown)
    assert (outgrown["harms"][0]["link"], outgrown["harms"][0]["utilization"]) == ("c-b", 1.5)
    square.ingest_topology(local, square.topology(capacity=400))
    assert kept_tonight(local) is None
    with pytest.raises(RefusedError, match=r"stale.*`uspr drain`"):
        approve_and_publish(local, plan.id, by="noc-lead")


RING = [*circuit("a", "b", srlg=("duct",)), *circuit("b", "c"), *circuit("c", "a")]
LAN = [one for router in "abc" for one in (link(router, "lan:x", weight=1), link("lan:x", router, weight=0))]
LONG = [*circuit("a", "b"), *circuit("b", "c", weight=40), *circuit("c", "a", weight=40)]


@pytest.mark.parametrize(
    ("links", "protocol", "name", "harm"),
    [
        ([*circuit("a", "c"), *circuit("c", "b")], "ospf", "a-c", (["a-c"], wordings.no_other_path)),
        ([*circuit("a", "c"), *circuit("c", "b")], "isis", "c", (["a-c", "c-b"], wordings.no_other_path)),
        ([*RING, *LAN], "ospf", "b-lan:x", (["lan:x-b"], wordings.lan_stays_in_use)),
        (LONG, "isis-narrow", "a-b", (["a-b"], wordings.way_round_too_long)),
        ([*RING, *LAN], "ospf", "lan:x", None),
        (RING, "ospf", "duct", None),
        (RING, "ospf", "b", None),
    ],
)
def test_a_drain_that_leaves_traffic_behind_is_not_harmless(local, links, protocol, name, harm):
    store(local, network_of(*links), {("a", "b"): 10.0}, f'protocol = "{protocol}"')
    plan = deploy(local, drain(local, name))
    assert plan.harmless == (harm is None)
    in_use, why = harm or ([], None)
    assert (links_in_use(plan), plan.peak_utilization) == (dict.fromkeys(in_use, 10), 0.1)
    assert why is None or said(plan, why)
    assert ("10 Mbit/s start or end at b" in plan.warnings[0]) == (name == "b")
    assert any("cuts off 10 Mbit/s" in warning for warning in plan.warnings) == (name in ("duct", "a-b"))


def test_a_drain_does_none_of_the_policys_other_work_and_names_the_rules_that_it_breaks(local):
    square.ingest_square(local)
    set_policy(
        local,
        "max_weight = 12\nmax_utilization = 0.5\nmax_changes = 1\nsymmetric = true\n"
        "links.c-d.drained = true\nlinks.a-d.min_weight = 11",
    )
    plan = deploy(local, drain(local, "a-b"))
    assert square.new_weights(plan) == OUT
    assert plan.overrides == {"max_weight": None, "max_utilization": None, "max_changes": None}
    assert "do not keep the policy's max_utilization" in " ".join(plan.warnings)
    assert square.new_weights(deploy(local, restore(local, "a-b"))) == {"a-b": 10, "b-a": 10}


def test_locks_and_the_policys_own_drains_hold(local):
    square.ingest_square(local)
    deploy(local, drain(local, "a"))
    set_policy(local, "links.a-b.drained = true\nlinks.b-a.drained = true\nlinks.c-d.locked = true")
    with pytest.raises(RefusedError, match="locked link: c-d"):
        drain(local, "d-c")
    plan = restore(local, "a")
    assert square.new_weights(plan) == {"a-d": 10, "d-a": 10}
    assert "until the policy no longer has drained = true for them: a-b, b-a" in " ".join(plan.warnings)


def test_a_name_that_a_router_and_a_link_share_needs_its_kind(local):
    store(local, network_of(link("a", "b", id="c"), *RING[1:]), {("a", "b"): 10.0})
    with pytest.raises(InputError, match="Write link:c or router:c"):
        drain(local, "c")
    assert set(square.new_weights(drain(local, "link:c"))) == {"c", "b-a"}
    assert set(square.new_weights(drain(local, "router:c"))) == {"b-c", "c-b", "c-a", "a-c"}


def test_other_changes_are_an_option_and_end_with_the_drain(local):
    thin, thick = (
        [*circuit("a", "c", 50), *circuit("c", "b", 50)],
        [*circuit("a", "d", 200, 20), *circuit("d", "b", 200, 20)],
    )
    store(local, network := network_of(*circuit("a", "b"), *thin, *thick), {("a", "b"): 80.0})
    assert drain(local, "a-b").peak_utilization == pytest.approx(1.6)
    with pytest.raises(InputError, match="itself changes 2 "):
        drain(local, "a-b", overrides={"max_changes": 1})
    effort = Effort(method="search", threads=1, moves=5000)
    plan = deploy(local, drain(local, "a-b", overrides={"max_changes": 3}, effort=effort))
    assert (len(plan.changes), plan.peak_utilization, plan.status) == (3, pytest.approx(0.4), "feasible")
    assert drain(local, "b-a").state == "no_change"
    # The link that gave relief is drained in its turn, and is the last to come back.
    [other] = square.new_weights(plan).keys() - OUT.keys()
    for ask, name in ((drain, other), (restore, "a-b"), (restore, other)):
        last = deploy(local, ask(local, name))
    assert last.metrics == network.deployed_weights()


def test_the_end_of_a_relief_does_not_undo_a_narrow_drain(local, monkeypatch):
    def relieved(inputs, work, goal, *_):
        return replace(goal, weights=(*goal.weights[:4], 63, 63, *goal.weights[6:]))

    square.ingest_square(local)
    set_policy(local, 'protocol = "isis-narrow"')
    monkeypatch.setattr(maintenance, "_relieved", relieved)
    assert "c-d" in square.new_weights(deploy(local, drain(local, "a-b", overrides={"max_changes": 4})))
    assert drain(local, "c-d").state == "no_change"
    assert square.new_weights(restore(local, "a-b")) == {"a-b": 10, "b-a": 10}


def test_a_drain_on_an_estimate_is_harmless_only_if_it_is_so_on_the_others(local, monkeypatch):
    def on_counters(*arguments, stored=optimise.planning_matrix, **options):
        found, other = stored(*arguments, **options), Traffic.of({("a", "b"): 150, ("c", "b"): 150})
        counters = CounterCheck(traffic="estimated", misfit=0, links=())
        return replace(found, counters=counters, aim=replace(found.aim, other_estimates=other))

    square.ingest_square(local)
    monkeypatch.setattr(optimise, "planning_matrix", on_counters)
    plan = load_plan(local, drain(local, "a-b").id)
    assert (plan.harmless, plan.is_estimated) == (False, True)
    assert {harm.on_other_estimate for harm in plan.harms} == {True}


@pytest.mark.parametrize(
    ("older", "newer", "included", "left_out"),
    [
        (["a-b"], ["c-d"], [], ["a-b"]),
        (["a-b"], ["b-a"], ["a-b"], []),
        (["a-b"], ["a"], ["a-b"], []),
        (["a"], ["a-b"], [], ["a"]),
        (["a-b", "c-d"], ["a"], ["a-b"], ["c-d"]),
    ],
)
def test_a_drain_that_supersedes_another_says_how_much_of_it_it_includes(
    local, older, newer, included, left_out
):
    square.ingest_square(local)
    drain(local, *older)
    [data] = said(drain(local, *newer), wordings.supersedes)
    assert [[one["name"] for one in data[key]] for key in ("included", "left_out")] == [included, left_out]


def test_drains_follow_a_rollback_and_a_second_deployment(settings):
    def held():
        with settings.database().reading() as connection:
            return drains.held_links(connection, networks.get(connection, "net").id)

    square.ingest_square(settings)
    drained = deploy(settings, drain(settings, "a-b"))
    square.ingest_topology(settings, square.topology())
    assert (states(settings), held()) == (["rolled_back"], set())
    mark_deployed(settings, drained.id)
    assert held() == OUT.keys()
    deploy(settings, restore(settings, "a-b"))
    assert held() == set()
    square.ingest_topology(settings, square.topology(OUT))
    assert (states(settings), held()) == (["deployed", "rolled_back"], OUT.keys())


def store_isis(settings, **fields):
    store(settings, network_of(*RING), {("a", "b"): 10.0}, 'protocol = "isis"')
    topology = square.stored_topology(settings).model_copy(update=fields)
    with settings.database().writing() as connection:
        networks.add_snapshot(connection, networks.lock(connection, "net").id, topology)


def test_no_drain_gives_a_router_with_narrow_metrics_a_wide_one(local):
    store_isis(local, narrow_routers=("a",))
    with pytest.raises(InputError, match="'a-b' cannot be drained"):
        drain(local, "b-a")
    assert drain(local, "b-c").changes


def test_a_drain_that_leaves_ipv6_on_a_link_is_not_harmless(local):
    store_isis(local, ipv6_routers=("a",))
    plan = drain(local, "b-a")
    assert (plan.harmless, [(one.link, one.rule) for one in plan.harms]) == (False, [("a-b", "ipv6")])
    assert drain(local, "b-c").harmless


@pytest.mark.parametrize(("name", "stays"), [("a-b", []), ("a", []), ("b-e", [["b-e", "e-b"]])])
def test_a_drain_on_wrong_traffic_is_made_and_claims_no_load(local, name, stays):
    stub = "b-e,b,e,200,10,to-e,0\ne-b,e,b,200,10,to-b,0\n"
    traffic = [square.save(local, "t.csv", square.TRAFFIC + "2004-03-01T00:00Z,a,x,900\n")]
    routers, options = square.save(local, "r.csv", square.ROUTERS + "e,frr\n"), {"drop_unknown_routers": True}
    square.ingest_topology(local, square.topology() + stub, traffic=traffic, routers=routers, options=options)
    with pytest.raises(RefusedError, match="Dropped"):
        square.run(local)
    plan = deploy(local, drain(local, name, overrides={"max_changes": 6}))
    shown, [listed] = load_plan(local, plan.id).public_json(), list_plans(local)
    figures = [shown[field] for field in ("harmless", "peak_utilization", "deployed_peak_utilization")]
    figures += [
        listed.deployed_peak_utilization,
        *(one["peak_utilization"] for one in shown["rollout"]["steps"]),
    ]
    assert set(figures) == {None}
    assert command_line(["verify", str(local.published("net", plan.id))]) == 0
    assert {change.new for change in plan.changes} == {65535}
    assert [one.data["links"] for one in plan.notices if one.is_a(wordings.paths_stay)] == stays
    for file in ("report.html", "configuration/README.txt"):
        assert not re.search(r"\b0\.0+%|is harmless", (local.published("net", plan.id) / file).read_text())
    assert not re.search(r"\b0\.0+%|is harmless", render_markdown(plan))
    assert {change.new for change in restore(local, name).changes} == {10}


def test_a_level_that_was_stored_in_per_cent_stops_runs_but_no_drain(local):
    square.ingest_square(local)
    with local.database().writing() as connection:
        networks.configure(connection, 1, Policy().model_copy(update={"safe_utilization": 80}), {})
    with pytest.raises(InputError, match="corrected policy"):
        square.run(local)
    assert drain(local, "a-b").overrides["safe_utilization"] == 0.8


def test_a_narrow_drain_outlives_its_generated_id(local):
    def see(*rows):
        text = "source,target,capacity,weight,interface\n" + "".join(
            f"{a},{b},200,{weight},{port}\n" for *ends, weight, port in rows for a, b in (ends, ends[::-1])
        )
        square.ingest_topology(local, text, policy=square.save(local, "p.toml", 'protocol = "isis-narrow"'))
        return {link.id for link in square.stored_topology(local).links if link.weight == 63}

    others = ("a", "c", 10, "e1"), ("c", "b", 10, "e2")
    see(("a", "b", 7, "e0"), *others)
    ingest(local, "net", traffic=[square.save(local, "t.csv", "source,target,mbps\na,b,50\n")])
    old_ids = set(square.new_weights(deploy(local, drain(local, "a-b"))))
    new_ids = see(("a", "b", 30, "e3"), ("a", "b", 63, "e0"), *others)
    with optimise.running(local, "net") as run:
        rules = optimise.planning_matrix(local, run).problem.policy.links
    assert {link for link, rule in rules.items() if rule.drained} == new_ids != old_ids
    assert square.new_weights(restore(local, min(new_ids))) == dict.fromkeys(new_ids, 7)
