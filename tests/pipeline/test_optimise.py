import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from threading import Event

import pytest
from sqlalchemy import update

from tests.pipeline import square
from tests.pipeline.square import ingest_square, ingest_topology, run, save
from tests.store.stores import rows
from uspr_core.domain.errors import InputError, RefusedError
from uspr_core.domain.plan import Action
from uspr_core.pipeline import optimise
from uspr_core.pipeline.everyday.maintenance import maintain
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.networks import prune, stored_policy
from uspr_core.pipeline.plans.approval import approve_and_publish, mark_deployed
from uspr_core.pipeline.plans.export import export
from uspr_core.pipeline.plans.listing import list_plans, list_plans_json, load_plan, report_file
from uspr_core.store.schema import matrices


def test_a_plan_goes_from_proposed_to_deployed_and_the_next_run_changes_nothing(settings):
    ingest_square(settings)
    plan = run(settings, solve=square.search)
    assert (plan.state, plan.deployed_peak_utilization, plan.peak_utilization) == ("proposed", 0.6, 0.3)
    approve_and_publish(settings, plan.id, by="noc-lead", reason="Change window on Friday")
    history = mark_deployed(settings, plan.id, by="operator").history
    assert [(event.state, event.by, event.reason) for event in history] == [
        ("proposed", "planner", None),
        ("approved", "noc-lead", "Change window on Friday"),
        ("published", "noc-lead", None),
        ("deployed", "operator", None),
    ]
    assert all(datetime.now(UTC) - event.at < timedelta(hours=1) for event in history)
    again = run(settings, solve=square.search)
    assert (again.state, again.changes, again.deployed_peak_utilization) == ("no_change", (), 0.3)


def test_a_plan_comes_back_as_it_was_proposed(settings):
    ingest_square(settings)
    with optimise.running(settings, "net") as started:
        inputs = optimise.planning_matrix(settings, started)
        solved = square.known_answer(inputs)
        proposal = optimise.diff(inputs, solved, optimise.verify(inputs, solved))
        plan = optimise.propose(settings, started, inputs, proposal)
    assert all(getattr(load_plan(settings, plan.id), name) == value for name, value in proposal)
    assert list(list_plans_json(settings, "net")) == [plan.public_json()]


def test_a_new_plan_supersedes_the_open_proposal_of_its_own_network(settings):
    kept, old, other = (
        square.published(settings),
        square.proposed(settings),
        square.proposed(settings, "other"),
    )
    new = square.proposed(settings)
    assert [(plan.id, plan.state, plan.changes) for plan in list_plans(settings)] == [
        (new.id, "proposed", 2),
        (other.id, "proposed", 2),
        (old.id, "superseded", 2),
        (kept.id, "published", 2),
    ]
    assert [plan.id for plan in list_plans(settings, "other")] == [other.id]


def test_the_report_is_on_disk_before_approval_and_is_written_again_if_lost(local):
    plan = square.proposed(local)
    report = local.report("net", plan.id)
    page = report.read_text()
    assert "<html" in page
    inode = report.stat().st_ino
    assert report_file(local, load_plan(local, plan.id)).stat().st_ino == inode
    report.unlink()
    assert report_file(local, plan).read_text() == page


def test_a_run_overrides_the_stored_policy_for_itself_only(local):
    ingest_square(local, policy=save(local, "policy.toml", "growth = 1.5\nmax_changes = 0\n"))
    with optimise.running(local, "net") as started:
        problem = optimise.planning_matrix(local, started, {"max_changes": 4, "growth": None}).problem
    assert (problem.policy.max_changes, problem.demands["a", "b"]) == (4, 90)
    assert stored_policy(local, "net").max_changes == 0


def test_a_run_without_traffic_is_refused_and_its_failure_recorded(settings):
    ingest_topology(settings, square.topology())
    with pytest.raises(RefusedError, match="no traffic"):
        run(settings)
    assert list_plans(settings) == []
    assert "no traffic" in rows(settings)["runs"][0].failure


def test_a_dead_collector_stops_the_nightly_run_but_not_one_by_hand(local):
    def window(unattended):
        with optimise.running(local, "net") as started:
            return optimise.planning_matrix(local, started, unattended=unattended).aim.window

    ingest_square(local)
    assert len(window(unattended=True)) == 2
    with local.database().writing() as connection:
        connection.execute(update(matrices).values(ingested_at=datetime.now(UTC) - timedelta(days=3)))
    with pytest.raises(RefusedError, match="stale"):
        window(unattended=True)
    assert len(window(unattended=False)) == 2


def test_traffic_of_a_router_that_has_left_is_dropped_with_a_warning(local):
    ingest_square(local, routers=None)
    ingest_topology(local, "".join(line for line in square.topology().splitlines(True) if ",d," not in line))
    assert "50.0% of the window's traffic is left out" in run(local).warnings[-1]


def test_a_second_run_of_a_network_waits_for_the_first(settings):
    ingest_square(settings)
    waiting = Event()

    def second():
        with optimise.running(settings, "net", notify=lambda _: waiting.set()) as started:
            return started.started_at

    with ThreadPoolExecutor(1) as pool, optimise.running(settings, "net"):
        later = pool.submit(second)
        assert waiting.wait(30)
        ended = datetime.now(UTC)
    assert later.result() > ended


def test_pruning_harms_no_plan(settings, tmp_path):
    plan = square.proposed(settings)
    ingest(settings, "net", traffic=[save(settings, "may.csv", square.traffic("2004-05-01T00:00Z", mbps=1))])
    with pytest.raises(InputError, match="planning window"):
        prune(settings, "net", 6)
    old, new = (
        settings.report("net", one.id) for one in (plan, maintain(settings, "net", Action.RESTORE, ["c"]))
    )
    os.utime(old, (1, 1))
    assert prune(settings, "net", 7) == 2
    assert (load_plan(settings, plan.id), old.exists(), new.exists()) == (plan, False, True)
    approve_and_publish(settings, plan.id, by="noc-lead")
    assert "a,b,60" in (settings.published("net", plan.id) / "planning-matrix.csv").read_text()
    assert export(settings, plan.id, "frr", tmp_path / "out")


@pytest.mark.parametrize("plan_id", ["2", "0", "-1", "01", "", "1 OR 1", "9" * 30, "../1"])
def test_an_unknown_plan_is_bad_input(local, plan_id):
    square.proposed(local)
    with pytest.raises(InputError, match="there is no plan"):
        load_plan(local, plan_id)


def test_listing_plans_imports_nothing_heavy_and_creates_no_store(local, tmp_path):
    square.proposed(local)
    program = f"""
import sys
from pathlib import Path
from uspr_core.pipeline.plans import listing as plans
from uspr_core.pipeline import settings
for home in ("home", "absent"):
    print(len([*plans.list_plans_json(settings.Settings(Path({str(tmp_path)!r}, home)))]))
print({{"alembic", "jinja2", "networkx", "numpy", "psycopg"}} & sys.modules.keys())
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["1", "0", "set()"]
    assert not (tmp_path / "absent").exists()
