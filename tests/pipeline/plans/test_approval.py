import json
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from threading import Barrier

import pytest
from sqlalchemy import update

from tests.pipeline import square
from tests.pipeline.square import ingest_topology, proposed, published, save
from tests.postgres import PASSWORD
from tests.store.stores import rows
from uspr_core.domain.errors import InputError, RefusedError
from uspr_core.domain.people import Person
from uspr_core.domain.plan import PlanState
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.network import Anycast
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.plans.approval import (
    approve,
    approve_and_publish,
    mark_deployed,
    publish,
    reject,
    withdraw,
)
from uspr_core.pipeline.plans.export import export
from uspr_core.pipeline.plans.freshness import require_unchanged
from uspr_core.pipeline.plans.listing import load_plan, report_file
from uspr_core.readers.inputs import read_inputs
from uspr_core.readers.options import ReadOptions
from uspr_core.routing.check import check
from uspr_core.store import plans, schema
from uspr_core.store.files import read_folder


def test_each_step_is_refused_from_every_state_but_the_one_before(settings):
    steps = {
        "approve": lambda plan: approve_and_publish(settings, plan.id, by="noc-lead"),
        "reject": lambda plan: reject(settings, plan.id, by="noc-lead", reason="Not this week"),
        "withdraw": lambda plan: withdraw(settings, plan.id, by="noc-lead", reason="Postponed"),
        "deploy": lambda plan: mark_deployed(settings, plan.id),
    }

    def assert_refused(plan, state, *names):
        before = rows(settings)
        for name in names:
            with pytest.raises(RefusedError, match=f"is {state} "):
                steps[name](plan)
        assert rows(settings) == before

    rejected = steps["reject"](proposed(settings))
    assert rejected.history[-1].reason == "Not this week"
    assert_refused(rejected, "rejected", *steps)
    superseded, plan = proposed(settings), proposed(settings)
    assert_refused(superseded, "superseded", *steps)
    assert_refused(plan, "proposed", "deploy", "withdraw")
    assert_refused(steps["withdraw"](steps["approve"](plan)), "withdrawn", *steps)
    plan = proposed(settings)
    with pytest.raises(RefusedError):
        publish(settings, plan.id)
    assert_refused(steps["approve"](plan), "published", "approve", "reject")
    assert_refused(steps["deploy"](plan), "deployed", *steps)
    assert_refused(square.run(settings), "no_change", *steps)


@pytest.mark.parametrize(
    ("later", "words"),
    [
        (square.topology({"c-d": 12}), "link c-d has another weight"),
        (square.topology(capacity=100), "another capacity_mbps.*and 3 more"),
        (square.topology() + "a-c,a,c,1,99,x,0\n", "link a-c is new"),
    ],
    ids=["weight", "capacity", "link"],
)
def test_a_plan_made_before_the_network_changed_is_refused_at_approval(settings, later, words):
    plan = proposed(settings)
    ingest_topology(settings, later)
    with pytest.raises(RefusedError, match=f"stale.*{words}"):
        approve_and_publish(settings, plan.id, by="noc-lead")
    assert not settings.publications.exists()


@pytest.mark.parametrize("words", ["no longer carries transit", "anycast destinations"])
def test_a_change_of_transit_or_anycast_makes_a_plan_stale(local, words):
    plan = proposed(local)
    first, *others = (topology := plan.evidence.topology).routers
    change = (
        {"routers": (first.model_copy(update={"transit": False}), *others)}
        if "transit" in words
        else {"anycast": (Anycast(name="default", exits={"a": 0, "c": 0}),)}
    )
    with pytest.raises(RefusedError, match=words):
        require_unchanged(plan, topology.model_copy(update=change))


def test_deploying_one_plan_makes_the_other_stale(local):
    first, second = published(local), proposed(local)
    ingest_topology(local, square.topology({"a-d": 9}))
    with pytest.raises(RefusedError, match="stale"):
        mark_deployed(local, first.id)
    ingest_topology(local, square.topology())
    mark_deployed(local, first.id)
    with pytest.raises(RefusedError, match="stale"):
        approve_and_publish(local, second.id, by="noc-lead")


@pytest.mark.parametrize("decide", [approve, approve_and_publish])
def test_one_plan_at_a_time_awaits_deployment_until_it_is_withdrawn(settings, decide):
    first = decide(settings, proposed(settings).id, by="noc-lead")
    second = square.run(settings)
    assert second.warnings[0].startswith(f"Plan {first.id} awaits deployment.")
    assert published(settings, "other").state == "published"
    with pytest.raises(RefusedError, match=f"uspr withdraw {first.id} "):
        approve_and_publish(settings, second.id, by="noc-lead")
    assert not settings.published("net", second.id).exists()
    withdraw(settings, first.id, by="operator", reason="Postponed")
    last = load_plan(settings, first.id).history[-1]
    assert (last.state, last.by, last.reason) == ("withdrawn", "operator", "Postponed")
    assert approve_and_publish(settings, second.id, by="noc-lead").state == "published"


def test_the_store_itself_lets_one_of_several_racing_plans_be_approved(settings):
    ids, start = [proposed(settings).id for _ in range(4)], Barrier(4)
    with settings.database().writing() as connection:
        connection.execute(update(schema.plans).values(state="proposed"))

    def wins(plan_id):
        start.wait()
        with suppress(RefusedError), settings.database().writing() as connection:
            return bool(plans.advance(connection, plan_id, PlanState.APPROVED, Person("noc-lead")))
        return False

    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(wins, ids)) == 1


def test_withdrawing_a_partly_applied_plan_keeps_the_weights_that_the_routers_have(local):
    plan, notices = published(local), []
    step = plan.rollout.steps[0]
    ingest_topology(local, square.topology({step.link: step.weight}))
    withdraw(local, plan.id, by="operator", reason="Alarms", notify=notices.append)
    assert "partly applied" in notices[0]
    assert square.stored_weights(local) == square.WEIGHTS | {step.link: step.weight}


def test_the_report_shows_the_state_that_the_plan_has_now(local):
    plan = withdraw(local, published(local).id, by="operator", reason="Postponed")
    assert 'class="state withdrawn"' in report_file(local, plan).read_text()


def test_reordered_links_and_new_traffic_leave_a_plan_fresh(local):
    plan = proposed(local)
    header, *links = square.topology().splitlines(True)
    traffic = [save(local, "more.csv", square.traffic("2004-03-01T00:10Z"))]
    assert ingest_topology(local, header + "".join(reversed(links)), traffic=traffic).changed
    approve_and_publish(local, plan.id, by="noc-lead")
    mark_deployed(local, plan.id)
    assert square.stored_weights(local) == square.WEIGHTS | square.new_weights(plan)


def test_a_policy_can_require_a_second_person_even_of_a_waiting_plan(local):
    plan = proposed(local)
    ingest(local, "net", policy=save(local, "policy.toml", "require_second_person = true\n"))
    with pytest.raises(RefusedError, match="second person"):
        approve_and_publish(local, plan.id, by=" Planner ")
    assert approve_and_publish(local, plan.id, by="noc-lead").state == "published"


def test_without_that_policy_the_author_may_approve(local):
    assert approve_and_publish(local, proposed(local).id, by="planner").state == "published"


def test_a_decision_needs_a_name_and_a_refusal_a_reason(local):
    plan = proposed(local)
    with pytest.raises(InputError, match="person"):
        approve_and_publish(local, plan.id, by=" ")
    with pytest.raises(InputError, match="reason"):
        reject(local, plan.id, by="noc-lead", reason=" ")
    with pytest.raises(InputError, match="reason"):
        withdraw(local, approve(local, plan.id, by="noc-lead").id, by="noc-lead", reason="")


def test_an_approval_that_was_cut_short_keeps_its_approver_and_is_finished(local):
    plan = approve(local, proposed(local).id, by="noc-lead")
    notices = []
    finished = approve_and_publish(local, plan.id, by="operator", notify=notices.append)
    assert [event.by for event in finished.history] == ["planner", "noc-lead", "noc-lead"]
    assert "approved by noc-lead" in notices[0]


def test_a_published_folder_stands_on_its_own(settings):
    plan = published(settings)
    folder = settings.published("net", plan.id)
    checked = subprocess.check_output(["sha256sum", "--check", "SHA256SUMS"], cwd=folder, text=True)
    files = read_folder(folder)
    assert len(checked.splitlines()) == len(files) - 1
    assert report_file(settings, plan) == folder / "report.html"
    assert {"changes.csv", "configuration/README.txt"} < files.keys()
    assert any(b"ip ospf cost" in content for content in files.values())
    assert not any(PASSWORD.encode() in content for content in files.values())

    document = json.loads(files["plan.json"])
    assert (document["state"], document["history"][1]["by"]) == ("published", "noc-lead")
    network, traffic = read_inputs(
        [folder / "topology.csv"],
        [folder / "planning-matrix.csv"],
        folder / "routers.csv",
        ReadOptions(),
        print,
        None,
    )
    assert network.routers == plan.evidence.topology.routers
    found = check(Problem(network, traffic.planning_matrix(100)), [w["weight"] for w in document["weights"]])
    assert (found.acceptable, found.peak_utilization) == (True, document["peak_utilization"])


def test_a_published_policy_names_the_protocol_that_the_topology_was_read_as(local):
    plan = published(local, options={"protocol": "isis"})
    assert json.loads((local.published("net", plan.id) / "policy.json").read_text())["protocol"] == "isis"


def test_a_plan_without_platforms_is_published_with_what_is_missing(local):
    files = read_folder(local.published("net", published(local, routers=None).id) / "configuration")
    assert list(files) == ["README.txt"]
    assert b"platform" in files["README.txt"]


def test_publishing_keeps_a_folder_that_is_in_its_way(local):
    plan = proposed(local)
    (folder := local.published("net", plan.id)).mkdir(parents=True)
    (folder / "plan.json").write_text("from before the restore")
    approve_and_publish(local, plan.id, by="noc-lead")
    [aside] = folder.parent.glob("*.replaced-*")
    assert read_folder(aside) == {"plan.json": b"from before the restore"}
    assert (folder / "SHA256SUMS").exists()


def drain_as_the_first_release_did(settings, plan):
    """Rewrite the stored plan so that its last step goes straight to the metric that removes a link."""
    document = json.loads(rows(settings)["plans"][int(plan.id) - 1].proposal)
    document["rollout"]["steps"][-1]["weight"] = 16777215
    with settings.database().writing() as connection:
        connection.execute(
            update(schema.plans).filter_by(id=int(plan.id)).values(proposal=json.dumps(document).encode())
        )


def test_an_old_plan_that_removes_an_isis_link_in_one_step_is_not_approved_and_warns_at_export(
    local, tmp_path
):
    waiting, plan, notices = published(local), proposed(local, "other"), []
    for old in (waiting, plan):
        drain_as_the_first_release_did(local, old)
    with pytest.raises(RefusedError, match="16777215 in one step"):
        approve(local, plan.id, by="noc-lead")
    export(local, waiting.id, "csv", tmp_path / "out", notify=notices.append)
    assert "16777215 in one step" in notices[0]


def test_a_new_plan_that_returns_a_removed_isis_link_is_approved(local):
    policy = save(local, "policy.toml", 'protocol = "isis"\n[links."c-d"]\ndrained = false\n')
    square.ingest_square(local, policy=policy)
    ingest_topology(local, square.topology({"c-d": 16777215}))
    plan = square.run(local)
    assert "c-d" in square.new_weights(plan)
    assert approve(local, plan.id, by="noc-lead").state == "approved"


def test_a_policy_refuses_every_decision_under_a_name_that_is_not_proven(settings):
    ada, policy = (
        Person("ada", proven=True),
        square.save(settings, "policy.toml", "require_proven_names = true"),
    )
    square.ingest_square(settings, policy=policy)
    decisions = [[reject], [approve_and_publish, withdraw], [approve_and_publish, mark_deployed]]
    for steps in decisions:
        plan = square.run(settings)
        for decide in steps:
            with pytest.raises(RefusedError, match="requires proven names"):
                decide(settings, plan.id, by="ada", reason="Typed")
            decide(settings, plan.id, by=ada, reason="Proven")
        start, *later = load_plan(settings, plan.id).history
        assert (start.proven, {event.proven for event in later}) == (False, {True})


def test_a_second_person_is_proven_only_if_the_first_is(local):
    rules = square.save(local, "policy.toml", "require_proven_names = true\nrequire_second_person = true")
    square.ingest_square(local, policy=rules)
    ada, typed = Person("ada", proven=True), square.run(local, by="bob")
    ingest(local, "net", policy=square.save(local, "policy.toml", "growth = 1"))
    with pytest.raises(RefusedError, match="nothing proves that bob"):
        approve_and_publish(local, typed.id, by=ada)
    ingest(local, "net", policy=rules)
    assert approve_and_publish(
        local, square.run(local, by=Person("bob", proven=True)).id, by=ada
    ).was_published
