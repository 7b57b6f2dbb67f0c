"""Every release's database must open in every later release. A file in `releases/` is never edited.

Each is a dump of SQLite. In those named after a release or a schema alone, the network `net` has a deployed
plan, and `other` a rejected and a proposed one. A `.json` beside one is what that release showed of it.
"""

import json
import sqlite3
from contextlib import closing, nullcontext
from datetime import timedelta
from pathlib import Path

import pytest
from alembic import command
from sqlalchemy import MetaData, create_engine, func, insert, select

from tests.collectors import SPREAD_FLOW, purge
from tests.pipeline import square
from tests.pipeline.ingestion.test_flows_add_up import give, rates
from tests.store.stores import rows
from uspr_cli.main import run as command_line
from uspr_core.domain.catalogue import inputs, stored
from uspr_core.domain.errors import InputError, RefusedError
from uspr_core.domain.plan import Action
from uspr_core.pipeline import optimise
from uspr_core.pipeline.accounts import authenticate
from uspr_core.pipeline.counters.outcomes import estimate_window
from uspr_core.pipeline.everyday.maintenance import maintain
from uspr_core.pipeline.everyday.overview import overview
from uspr_core.pipeline.everyday.worst_cases import failures
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.networks import stored_policy
from uspr_core.pipeline.plans.approval import approve_and_publish, mark_deployed, withdraw
from uspr_core.pipeline.plans.export import export
from uspr_core.pipeline.plans.listing import list_plans, list_plans_json, load_plan, report_file
from uspr_core.pipeline.run_requests import find_request
from uspr_core.pipeline.settings import Settings
from uspr_core.store import networks
from uspr_core.store.migrate import alembic_config

RELEASES = Path(__file__).with_name("releases")


def copy_to_postgresql(file, settings):
    """The same rows, in the schema that the release's migrations make there."""
    with create_engine(f"sqlite:///{file}").connect() as old, settings.database().connect() as new:
        (tables := MetaData()).reflect(old)
        tables.remove(version := tables.tables["alembic_version"])
        (config := alembic_config()).attributes["connection"] = new
        with new.begin():
            command.upgrade(config, old.scalar(select(version)))
            for table in tables.sorted_tables:
                for row in old.execute(select(table)).mappings():
                    new.execute(insert(table).values(dict(row)))
                if "id" in table.c:
                    sequence = func.pg_get_serial_sequence(table.name, "id")
                    new.execute(select(func.setval(sequence, func.max(table.c.id))))


def restore(release, settings, then=""):
    """`then` is SQL that gives the store something else that the release could have stored."""
    settings.home.mkdir()
    with closing(sqlite3.connect(file := settings.home / "uspr.db")) as connection:
        connection.executescript(release.read_text(encoding="utf-8") + then)
    if settings.database_url:
        copy_to_postgresql(file, settings)


@pytest.fixture
def two_published(settings):
    """`net` has the published plans 1 and 2, and `marked` the plan 3, which was marked deployed.

    `drained` has plan 4. Its link c-d is at the drain mark, and has a rule that says nothing of draining.
    """
    restore(RELEASES / "1.0.0-two-published.sql", settings)
    return settings


@pytest.fixture
def everyday(settings):
    """`overlap` has narrow metrics, and has drained router a and then circuit a-b. `relief` has drained a-b
    with one other change. In `asked` a drain waits, which the traffic has outgrown. `net` has a rejected and
    a waiting plan, a night of each outcome, and remarks.
    """
    restore(RELEASES / "1.1.0-everyday.sql", settings)
    return settings


@pytest.mark.parametrize("release", sorted(RELEASES.glob("*[0-9].sql")), ids=lambda path: path.stem)
def test_the_database_of_a_release_opens_whole(settings, release, tmp_path, monkeypatch):
    monkeypatch.setattr("uspr_core.pipeline.plans.listing.PLANS_PER_PAGE", 2)
    restore(release, settings)
    proposed, rejected, deployed = plans = [load_plan(settings, plan.id) for plan in list_plans(settings)]
    assert [plan.state for plan in plans] == ["proposed", "rejected", "deployed"]
    assert rejected.history[-1].reason
    assert list(list_plans_json(settings)) == [plan.public_json() for plan in plans]
    for plan in plans:
        assert (len(plan.changes), plan.deployed_peak_utilization, plan.peak_utilization) == (2, 0.6, 0.3)
        assert report_file(settings, plan).is_file()
    assert export(settings, deployed.id, "frr", tmp_path / "out")
    assert approve_and_publish(settings, proposed.id, by="noc-lead").state == "published"

    with optimise.running(settings, "net") as run:  # Some have a topology set aside, which stops only runs.
        problem = optimise.planning_matrix(settings, run, for_maintenance=True).problem
    assert (problem.current_weights, problem.demands["a", "b"]) == (deployed.metrics, 60)
    assert square.ingest_square(settings, "other").new_matrices == 0
    assert ingest(settings, "net", routers=square.save(settings, "routers.csv", "router\na\n")).changed


@pytest.mark.parametrize(("kept", "dropped"), ["12", "21"])
def test_of_two_published_plans_one_is_exported_and_either_can_be_withdrawn(
    two_published, tmp_path, kept, dropped
):
    settings, notices = two_published, []
    assert [plan.state for plan in list_plans(settings, "net")] == ["published"] * 2
    assert export(settings, "2", "frr", tmp_path / "newer", notify=notices.append)
    assert "await deployment on net (1)" in notices[-1]
    with pytest.raises(RefusedError, match="uspr withdraw 2"):
        export(settings, "1", "frr", tmp_path / "older")
    assert (settings.published("net", "1") / "rollout.csv").is_file()
    with pytest.raises(RefusedError, match="Plans 2, 1 await deployment"):
        approve_and_publish(settings, square.run(settings).id, by="noc-lead")
    withdraw(settings, dropped, by="noc-lead", reason="One is enough")
    assert export(settings, kept, "frr", tmp_path / "kept")
    assert mark_deployed(settings, kept).state == "deployed"


def test_a_mark_from_before_the_upgrade_outranks_an_older_dump(two_published):
    with two_published.database().reading() as connection:
        network_id = networks.get(connection, "marked").id
        marked_at = networks.get_snapshot(connection, network_id).taken_at
    just_before = (marked_at - timedelta(milliseconds=1)).timestamp()
    dump = square.save(two_published, "dump.csv", square.topology(capacity=400), just_before)
    ingest(two_published, "marked", topology=[dump])
    assert square.stored_weights(two_published, "marked") == square.WEIGHTS | square.BETTER
    assert square.stored_topology(two_published, "marked").links[0].capacity_mbps == 400


def test_the_upgrade_returns_no_drained_link_to_service(two_published):
    for policy in (stored_policy(two_published, "drained"), load_plan(two_published, "4").evidence.policy):
        assert policy.links["c-d"].model_dump(exclude_unset=True).keys().isdisjoint({"drained"})
        assert policy.links["c-d"].max_weight == 50
    with optimise.running(two_published, "drained") as run:
        assert len(optimise.planning_matrix(two_published, run).problem.drained) == 1


def test_the_records_that_schema_0002_added_are_read_back(settings):
    restore(RELEASES / "schema-0002.sql", settings)
    deployed, proposed = load_plan(settings, "1"), load_plan(settings, "3")
    assert [event.state for event in deployed.history[3:]] == ["deployed", "rolled_back", "deployed"]
    assert proposed.overrides == {"max_changes": 4}
    assert "require_second_person from false to true" in proposed.warnings[0]
    with pytest.raises(RefusedError, match=r"set aside links\.csv"):
        square.run(settings)


def test_flows_that_schema_0003_stored_are_still_recognised_and_added_to(settings):
    restore(RELEASES / "schema-0003.sql", settings)
    assert not give(settings, purge(900), SPREAD_FLOW, network="flows").changed
    give(settings, purge(100, "10:10:01"), network="flows")
    assert rates(settings, "flows") == [1004, 4]


def test_counters_and_an_outcome_that_schema_0004_stored_are_read_back(settings):
    restore(RELEASES / "schema-0004.sql", settings)
    assert load_plan(settings, "1").outcome.measured_peak_utilization == pytest.approx(0.3)
    assert estimate_window(settings, "counted")[0].startswith("Estimated 2 matrices")


def test_accounts_and_proven_names_that_schema_0005_stored_are_read_back(settings):
    restore(RELEASES / "schema-0005.sql", settings)
    assert authenticate(settings, "noc-lead", "a password for the tests").role == "approver"
    trail = [(event.proven, event.ticket) for event in load_plan(settings, "1").history]
    assert trail == [(True, None), (True, "CHG-1"), (True, None), (False, None)]
    assert find_request(settings, "key") == ("net", "planner", "1")


def with_only_the_fields_of(old, new):
    if isinstance(old, dict):
        return {field: with_only_the_fields_of(value, new[field]) for field, value in old.items()}
    if isinstance(old, list):
        return [with_only_the_fields_of(*pair) for pair in zip(old, new, strict=True)]
    return new


def test_the_plans_nights_and_drains_of_1_1_0_read_as_that_release_showed_them(everyday):
    then = json.loads((RELEASES / "1.1.0-everyday.json").read_text())
    now = {"networks": [one.model_dump(mode="json") for one in overview(everyday)]}
    for part, entries in (now | {"plans": list_plans_json(everyday)}).items():
        for old, new in zip(then[part], entries, strict=True):
            assert with_only_the_fields_of(old, new) == old


@pytest.mark.parametrize(
    ("first", "second", "returned_first"), [("a", "a-b", {"a-d", "d-a"}), ("a-b", "a", set())]
)
def test_overlapping_drains_of_1_1_0_stand_until_both_are_restored(everyday, first, second, returned_first):
    with optimise.running(everyday, "overlap") as run:
        assert len(optimise.planning_matrix(everyday, run).problem.drained) == 4
    assert square.new_weights(restored(everyday, "overlap", first)).keys() == returned_first
    restored(everyday, "overlap", second)
    assert square.stored_weights(everyday, "overlap") == square.WEIGHTS


def test_a_restore_takes_back_the_other_change_of_a_drain_of_1_1_0(everyday):
    drain = load_plan(everyday, "3")
    assert len(drain.changes) == 3
    assert restored(everyday, "relief", "a-b").metrics == drain.evidence.topology.deployed_weights()


def restored(settings, network, name):
    if (plan := maintain(settings, network, Action.RESTORE, [name])).changes:
        mark_deployed(settings, approve_and_publish(settings, plan.id, by="noc-lead").id)
    return plan


def test_the_waiting_plan_and_the_waiting_drain_of_1_1_0_are_approved_with_their_alerts(everyday):
    for plan_id, alert in (("6", inputs.set_aside), ("4", stored.text)):
        plan = approve_and_publish(everyday, plan_id, by="noc-lead")
        assert (plan.state, [one.code for one in plan.alerts]) == ("published", [alert.code])
    mark_deployed(everyday, "4")
    assert square.new_weights(restored(everyday, "asked", "a-b")) == {"a-b": 10, "b-a": 10}


def test_a_new_plan_repeats_the_remarks_of_1_1_0_with_only_the_largest_drop(everyday):
    of_topology, of_traffic = (one for one in square.run(everyday).notices if one.is_a(inputs.on_reading))
    assert of_topology.data["files"] == ["links.csv"]
    assert of_topology.sentence in load_plan(everyday, "6").warnings
    dropped = of_traffic.data["notice"]["data"]
    assert (dropped["share"], dropped["routers"]["first"]) == (pytest.approx(0.0244), ["x", "o'y"])


def test_a_drain_of_1_1_0_in_ospf3_is_restored(settings):
    ospf3 = """UPDATE networks SET policy = '{"protocol":"ospf3"}' WHERE name = 'relief';"""
    restore(RELEASES / "1.1.0-everyday.sql", settings, ospf3)
    assert square.new_weights(restored(settings, "relief", "a-b"))["a-b"] == 10


def dropping(percent, names):
    """SQL that says so of the last of the four matrices of `net`, which each keep 240 Mbit/s."""
    text = f"Dropped {percent}% of the traffic, which is from or to unknown routers: {names}"
    return "UPDATE remarks SET text = '" + text.replace("'", "''") + "' WHERE id = 3;"


def test_a_remark_of_1_1_0_on_traffic_without_a_router_opens(settings):
    restore(
        RELEASES / "1.1.0-everyday.sql", settings, dropping(3, "'x', (left empty), '(left empty)' and 2 more")
    )
    *_, of_traffic = (one for one in square.run(settings).notices if one.is_a(inputs.on_reading))
    assert of_traffic.data["notice"]["data"]["routers"] == {"first": ["x", "", "(left empty)"], "count": 5}


@pytest.mark.parametrize(("percent", "plans"), [(15, True), (20, False), (100, True)])
def test_what_one_ingest_of_1_1_0_dropped_is_judged_against_the_window(settings, percent, plans):
    """15% of one matrix is 4.4% of the window, and 20% is 6.1%. A file that lost all is only a gap."""
    restore(RELEASES / "1.1.0-everyday.sql", settings, dropping(percent, "'x'"))
    with nullcontext() if plans else pytest.raises(RefusedError):
        assert square.run(settings).changes


def test_a_stored_topology_that_is_now_refused_can_be_replaced_together_with_a_router_table(settings):
    in_bits = square.topology(capacity=10**10).encode().hex()
    restore(
        RELEASES / "1.1.0-everyday.sql",
        settings,
        f"UPDATE source_files SET content = X'{in_bits}' WHERE kind = 'topology';",
    )
    routers = square.save(settings, "routers.csv", square.ROUTERS.replace("frr", "eos"))
    with pytest.raises(InputError, match="give a new one in the same ingest"):
        ingest(settings, "net", routers=routers)
    assert square.ingest_topology(settings, square.topology(), routers=routers).changed


def test_a_stored_target_in_per_cent_is_refused_by_failures_unless_it_is_overridden(settings):
    in_per_cent = """UPDATE networks SET policy = '{"target_utilization":80}' WHERE name = 'net';"""
    restore(RELEASES / "1.1.0-everyday.sql", settings, in_per_cent)
    with pytest.raises(InputError, match="corrected policy"):
        failures(settings, "net")
    assert failures(settings, "net", target_utilization=0.8).links


def test_a_folder_that_was_published_with_levels_in_per_cent_verifies(tmp_path):
    settings = Settings(tmp_path / "home")
    folder = settings.published("net", square.published(settings).id)
    policy = json.loads((folder / "policy.json").read_text())
    (folder / "policy.json").write_text(json.dumps(policy | {"safe_utilization": 80, "max_utilization": 90}))
    assert command_line(["verify", str(folder)]) == 0


@pytest.mark.parametrize("release", ["1.0.0-two-published", "1.1.0-everyday"])
def test_the_folders_that_a_release_published_verify_without_a_store(release, tmp_path, monkeypatch):
    monkeypatch.setenv("USPR_HOME", str(tmp_path / "home"))
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript((RELEASES / f"{release}.sql").read_text(encoding="utf-8"))
        for plan, name, content in connection.execute("SELECT plan_id, path, content FROM published_files"):
            (path := tmp_path / str(plan) / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    statuses = [command_line(["verify", str(folder)]) for folder in tmp_path.glob("[0-9]")]
    assert set(statuses) == {0}


def test_the_decision_night_deletion_and_outbox_that_schema_0008_stored_are_read_back(settings):
    restore(RELEASES / "schema-0008.sql", settings)
    waiting = load_plan(settings, "3")
    assert (waiting.evidence.decision.reason, waiting.harmless) == ("gain", True)
    assert [one.code for one in waiting.alerts] == [inputs.policy_changed.code]
    assert len(waiting.warnings) == len(waiting.notices) + 1
    assert overview(settings)[1].last_night_outcome == "planned"
    found = rows(settings)
    assert ([one.network for one in found["deletions"]], len(found["outbox"])) == (["gone"], 1)


def test_the_levels_that_schema_0009_stored_are_read_back(settings):
    """In `net`, plan 1 drained a-x and raised level 2 of a-b to make room. The drain of c-d waits."""
    restore(RELEASES / "schema-0009-two-levels.sql", settings)
    waiting = load_plan(settings, "2")
    assert sorted(step.area for step in waiting.rollout.steps if step.link == "c-d") == ["level-1", "level-2"]
    assert ([harm.link for harm in waiting.harms], overview(settings)[0].drained) == (["c-d"], ("a-x", "x-a"))
    back = maintain(settings, "net", Action.RESTORE, ["a-x"])
    assert {(one.link, one.area, one.new) for one in back.changes} == {
        *(("a-b", "level-2", 20), ("b-a", "level-2", 20)),
        *(("a-x", "level-1", 11), ("x-a", "level-1", 11)),
    }
