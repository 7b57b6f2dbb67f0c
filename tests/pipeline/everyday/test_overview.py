from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import update

from tests.pipeline import square
from tests.pipeline.everyday.test_maintenance import OUT, deploy, drain
from uspr_core.domain.errors import RefusedError, UnavailableError, UsprError
from uspr_core.pipeline import optimise
from uspr_core.pipeline.everyday.overview import overview
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.names import NIGHTLY
from uspr_core.pipeline.nights import record_unfinished, recorded_night
from uspr_core.pipeline.plans.approval import approve_and_publish
from uspr_core.pipeline.waiting import keep_waiting_plan
from uspr_core.store.schema import networks

THEN = datetime(2004, 3, 2, tzinfo=UTC)


def concerns(settings, now=THEN):
    [network] = overview(settings, now)
    return {item.kind: item.text for item in network.attention}


def test_a_plan_needs_a_person_until_it_is_deployed_and_again_once_the_routers_drift(settings):
    plan = square.proposed(settings)
    assert list(concerns(settings)) == ["waiting"]
    approve_and_publish(settings, plan.id, by="noc-lead")
    assert list(concerns(settings)) == ["published"]
    square.ingest_topology(settings, square.topology(square.BETTER))
    assert concerns(settings) == {}
    square.ingest_topology(settings, square.topology(square.BETTER | {"c-d": 99}))
    assert "outside the plan: c-d" in concerns(settings)["drift"]


def test_a_failed_night_shows_until_the_next_and_a_persons_mistake_does_not(settings):
    square.ingest_square(settings)
    with pytest.raises(RefusedError), optimise.running(settings, "net", by="operator"):
        raise RefusedError("The collector is down.")
    assert concerns(settings) == {}
    night(settings, UnavailableError("The collector is down."))
    plan = drain(settings, "c-d")
    assert concerns(settings)["night"].endswith("The collector is down.")
    with recorded_night(settings, "net"), optimise.running(settings, "net", by=NIGHTLY) as run:
        inputs = optimise.planning_matrix(settings, run)
        optimise.propose(
            settings,
            run,
            inputs,
            optimise.diff(inputs, solved := square.known_answer(inputs), optimise.verify(inputs, solved)),
        )
    assert "night" not in concerns(settings)
    assert plan.id in [item.plan for item in overview(settings)[0].attention]


def night(settings, error=None, network="net"):
    """A night that comes to plan, and that leaves the waiting plan in place unless it meets the error."""
    with (
        suppress(type(error) if error else ()),
        recorded_night(settings, network),
        optimise.running(settings, network, by=NIGHTLY) as run,
    ):
        if error:
            raise error
        inputs = optimise.planning_matrix(settings, run)
        assert keep_waiting_plan(settings, run, inputs, optimise.verify(inputs, square.known_answer(inputs)))
    return next(one for one in overview(settings, THEN) if one.network == network)


def test_a_withheld_night_differs_from_a_failed_one_and_neither_hides_the_last_success(settings):
    square.proposed(settings)
    kept = night(settings)
    assert (kept.last_night_outcome, kept.last_night_reason) == ("planned", None)
    assert kept.last_success_at == kept.last_night_at is not None
    for error, outcome, reason, kind in (
        (RefusedError("The traffic is stale."), "withheld", "The traffic is stale.", "withheld"),
        (UnavailableError("The disk\0 is full."), "failed", "The disk is full.", "night"),
        (KeyError("s3cret"), "failed", "KeyError. See the run's log.", "night"),
    ):
        seen = night(settings, error)
        assert (seen.last_night_outcome, seen.last_night_reason) == (outcome, reason)
        assert [item.kind for item in seen.attention] == ["waiting", kind]
        assert seen.last_night_at > seen.last_success_at == kept.last_success_at
    assert [item.kind for item in night(settings).attention] == ["waiting"]


def test_a_crash_counts_only_for_the_networks_that_the_run_had_not_finished(settings):
    for network in ("done", "next", "refused"):
        square.proposed(settings, network)
    night(settings, network="next")
    started_at = datetime.now(UTC)
    night(settings, network="done")
    night(settings, RefusedError("Stale."), "refused")
    record_unfinished(settings, ["unknown", "\0"], UsprError("The run crashed."), started_at)
    record_unfinished(settings, None, UsprError("The run crashed."), started_at)
    assert [one.last_night_outcome for one in overview(settings)] == ["planned", "failed", "withheld"]


def test_a_night_is_missed_by_its_own_schedule_once_there_has_been_one(local):
    def schedule(text):
        ingest(local, "net", policy=square.save(local, "policy.toml", text))
        return overview(local)[0].night_due_at

    square.ingest_square(local)
    due_at = schedule('schedule = "30 9 1 1 *"\ntimezone = "Asia/Tokyo"')
    assert (due_at.month, due_at.day, due_at.hour, due_at.minute) == (1, 1, 0, 30)
    assert "missed" not in concerns(local, due_at + timedelta(days=1))
    ended_at = night(local, RefusedError("Stale.")).last_night_at
    due_at = overview(local)[0].night_due_at
    assert ended_at < due_at <= ended_at + timedelta(days=366)
    assert "missed" not in concerns(local, due_at + timedelta(hours=5))
    assert "missed" in concerns(local, due_at + timedelta(hours=7))
    assert schedule('schedule = "never"') is None
    assert "missed" not in concerns(local, due_at + timedelta(hours=7))


@pytest.mark.parametrize(
    ("policy", "is_missed"),
    [("growth = 2", True), ('schedule = "0 3 * * *"', False), ('timezone = "Asia/Tokyo"', False)],
)
def test_only_a_new_schedule_excuses_a_missed_night(local, policy, is_missed):
    square.ingest_square(local)
    night(local, RefusedError("Stale."))
    square.run(local)
    with local.database().writing() as connection:
        for table, column in (("nights", "ended_at"), ("snapshots", "taken_at")):
            connection.exec_driver_sql(f"UPDATE {table} SET {column} = '2020-01-01 00:00:00.000000'")
    assert "missed" in concerns(local, None)
    ingest(local, "net", policy=square.save(local, "policy.toml", policy))
    assert ("missed" in concerns(local, None)) == is_missed


def test_a_policy_that_is_not_valid_here_costs_only_its_own_network(local):
    for network in ("odd", "sound"):
        square.ingest_square(local, network)
    with local.database().writing() as connection:
        connection.execute(update(networks).filter_by(name="odd").values(policy='{"growth": "much"}'))
    odd, sound = overview(local, THEN)
    assert ([item.kind for item in odd.attention], sound.routers) == (["night"], 4)


def test_old_data_drained_links_and_bare_inboxes_are_shown(local):
    assert overview(local) == []
    assert not local.home.exists()
    square.ingest_square(local)
    deploy(local, drain(local, "a-b"))
    local.inbox("next").mkdir(parents=True)
    stored, bare = overview(local, datetime.now(UTC) + timedelta(days=9, hours=1))
    assert (stored.drained, stored.traffic_at) == (tuple(OUT), datetime(2004, 3, 1, 0, 5, tzinfo=UTC))
    assert [item.kind for item in stored.attention] == ["stale", "stale"]
    assert stored.attention[1].text == "The topology is 9 days old."
    assert (bare.network, bare.routers, bare.attention[0].kind) == ("next", None, "inputs")
