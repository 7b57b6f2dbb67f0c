"""What a person would want to know before signing reaches the plan."""

import html
import json
import os
import time
from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import update

from tests.pipeline import square
from tests.pipeline.ingestion.test_inbox import LONG_AGO, MARCH_2, drop
from tests.pipeline.square import ingest_square, ingest_topology, run, save
from tests.readers.link_state import printers
from tests.store.stores import rows
from uspr_core.domain.catalogue.inputs import (
    old_topology,
    on_reading,
    rules_without_link,
    traffic_overtaken_by_hand,
)
from uspr_core.domain.catalogue.plans import impossible_traffic
from uspr_core.domain.catalogue.readers import overload_bit
from uspr_core.domain.errors import InputError, RefusedError
from uspr_core.domain.plan import Action
from uspr_core.pipeline import optimise
from uspr_core.pipeline.everyday.maintenance import maintain
from uspr_core.pipeline.ingestion import inbox
from uspr_core.pipeline.ingestion.inbox import ingest_inbox
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.networks import prune
from uspr_core.pipeline.plans.approval import approve_and_publish, withdraw
from uspr_core.pipeline.plans.export import export
from uspr_core.pipeline.plans.listing import list_plans_json, load_plan, report_file
from uspr_core.report.markdown import escape, render_markdown
from uspr_core.store import networks, remarks
from uspr_core.store.remarks import RemarkKind
from uspr_core.store.schema import set_aside_files

BAD_TOPOLOGY = square.topology().replace("a,b,200", "a,b,lots")


def night(settings, files):
    drop(settings, files)
    ingest_inbox(settings, "net")


def warned(settings, words):
    return [warning for warning in run(settings).warnings if words in warning]


def refusal(settings, unattended=False):
    with optimise.running(settings, "net") as started:
        try:
            optimise.planning_matrix(settings, started, unattended=unattended)
        except RefusedError as error:
            return str(error)
    return ""


def a_month_passes(settings):
    with settings.database().writing() as connection:
        connection.execute(update(set_aside_files).values(at=datetime.now(UTC) - timedelta(days=30)))


def assert_shown_everywhere(settings, plan, text):
    assert text in html.unescape(settings.report("net", plan.id).read_text())
    assert escape(text) in render_markdown(plan)


@pytest.mark.parametrize(
    ("name", "bad", "good", "words"),
    [
        ("links.csv", "", square.topology(), "outdated inputs"),
        ("policy.toml", "growth = -1\n", "growth = 1\n", "older policy"),
        ("policy.toml", "", "growth = 1\n", "older policy"),
    ],
    ids=["empty topology", "bad policy", "empty policy"],
)
def test_a_file_set_aside_is_named_by_every_plan_until_a_newer_one_goes_in(local, name, bad, good, words):
    ingest_square(local, at=LONG_AGO)
    night(local, {f"earlier-{name}": good, name: bad})
    plan = run(local)
    assert f"set aside {name}" in plan.warnings[0]
    assert words in plan.warnings[0]
    assert_shown_everywhere(local, plan, plan.warnings[0])
    a_month_passes(local)
    night(local, {"traffic.csv": MARCH_2})
    assert warned(local, name)
    night(local, {f"later-{name}": good})
    assert not warned(local, name)


@pytest.mark.parametrize("bad", [BAD_TOPOLOGY, square.topology()[:-1]], ids=["bad", "cut"])
def test_a_topology_set_aside_stops_runs_but_no_drain_until_a_newer_one_goes_in(local, bad):
    ingest_square(local, at=LONG_AGO)
    night(local, {"earlier-links.csv": square.topology(), "links.csv": bad})
    a_month_passes(local)
    assert "set aside links.csv" in refusal(local)
    drain = maintain(local, "net", Action.DRAIN, ["b-c"])
    assert drain.changes
    assert drain.notices[0].data["files"] == ["links.csv"]
    night(local, {"later-links.csv": square.topology()})
    assert not warned(local, "links.csv")


def test_the_store_carries_the_warning_and_an_ingest_by_hand_ends_it(settings):
    ingest_square(settings, at=LONG_AGO)
    night(settings, {"links.csv": BAD_TOPOLOGY, "policy.toml": "growth = -1\n"})
    settings.inbox("net").rename(settings.home / "on-another-machine")
    assert refusal(settings).count("set aside") == 2
    ingest_square(settings, policy=save(settings, "p.toml", "growth = 1\n", at=LONG_AGO))
    assert not warned(settings, "set aside")


@pytest.mark.parametrize("content", [MARCH_2[:-2], "src,dst,bandwidth\na,b,5\n"], ids=["traffic", "doubtful"])
@pytest.mark.parametrize("end", ["time", "removal"])
def test_other_files_are_named_for_a_window_or_until_they_are_removed(local, content, end):
    ingest_square(local, at=LONG_AGO)
    night(local, {"bad.csv": content, "links.csv": square.topology()})
    assert warned(local, "set aside bad.csv")
    if end == "time":
        a_month_passes(local)
    else:
        (local.inbox("net") / "set-aside" / "bad.csv").unlink()
    night(local, {})
    assert not warned(local, "set aside")


def test_a_bad_topology_is_named_whatever_its_age_until_it_is_ingested_by_hand(local):
    ingest_square(local)
    night(local, {"links.csv": square.topology(capacity="")})
    assert "set aside links.csv" in refusal(local)
    kept = local.inbox("net") / "set-aside" / "links.csv"
    ingest(local, "net", topology=[kept], options={"default_capacity_mbps": 200})
    assert not warned(local, "set aside")


def test_a_refused_run_and_a_later_approval_name_what_was_set_aside(local):
    ingest_topology(local, square.topology())
    night(local, {"cut.csv": MARCH_2[:-2]})
    with pytest.raises(RefusedError, match=r"no traffic.*set aside cut\.csv"):
        run(local)
    plan, notices = square.proposed(local), []
    night(local, {"policy.toml": ""})
    approve_and_publish(local, plan.id, by="noc-lead", notify=notices.append)
    assert "set aside policy.toml" in notices[0]


def test_a_topology_that_the_inbox_passes_over_as_older_is_named(local):
    ingest_square(local)
    night(local, {"links.csv": square.topology({"a-b": 1})})
    assert warned(local, "links.csv: it is older than the stored topology")


def test_notices_from_reading_last_as_long_as_what_was_read(settings):
    options = {"default_capacity_mbps": 200, "drop_unknown_routers": True}
    traffic = [save(settings, "march.csv", square.TRAFFIC + "2004-03-01T00:00Z,a,x,20\n")]
    ingest_topology(settings, square.topology(capacity=""), traffic=traffic, options=options)
    plan = run(settings)
    of_topology, of_traffic = plan.warnings[-2:]
    assert of_topology.startswith("On reading later.csv: 8 of 8 links take the default capacity")
    assert of_traffic.startswith("On reading the traffic: Dropped 4% of the traffic")
    assert_shown_everywhere(settings, plan, of_traffic)
    ingest_topology(settings, square.topology())
    assert warned(settings, "On reading") == [of_traffic]
    ingest(settings, "net", traffic=[save(settings, "may.csv", square.traffic("2004-05-01T00:00Z"))])
    assert not warned(settings, "On reading")
    prune(settings, "net", 7)
    assert rows(settings)["remarks"] == []


def test_one_notice_on_many_files_is_one_warning(local):
    ingest_square(local)
    text = "timestamp,source,target,mbps\n2004-03-01T00:{}Z,a,b,0\n"
    night(local, {f"{minute}.csv": text.format(minute) for minute in (10, 15, 20, 25)})
    [warning] = warned(local, "has no traffic")
    assert "25.csv, 20.csv, 15.csv and 1 more" in warning


def test_overrides_are_named_in_the_verdict(local):
    ingest_square(local)
    assert (run(local).overrides, "overrides" in run(local).verdict) == ({}, False)
    plan = run(local, overrides={"growth": 1.3, "percentile": 95, "max_changes": None})
    assert plan.public_json()["overrides"] == {"growth": 1.3}
    assert "growth = 1.3 (the policy has 1), so its figures are not those of today's" in plan.verdict
    assert_shown_everywhere(local, plan, plan.verdict)


def test_a_change_of_policy_is_named_until_a_plan_is_approved_under_it(local):
    square.proposed(local, policy=save(local, "policy.toml", "require_second_person = true\n"))
    assert not warned(local, "policy")
    ingest(local, "net", policy=save(local, "policy.toml", "least_gain = 0.01\n"))
    assert warned(local, "require_second_person from true to false")
    approve_and_publish(local, run(local).id, by="noc-lead")
    assert not warned(local, "policy")


def test_approving_a_plan_names_the_changes_of_policy_since_it_was_made(local):
    plan, notices = square.proposed(local), []
    night(local, {"policy.toml": '[links."a-d"]\nlocked = true\n'})
    approve_and_publish(local, plan.id, by="noc-lead", notify=notices.append)
    assert 'links."a-d".locked from false to true' in notices[0]


def test_after_a_withdrawal_the_night_is_withheld_until_the_routers_are_seen_again(local):
    plan = withdraw(local, square.published(local).id, by="operator", reason="Alarms")
    assert warned(local, f"Plan {plan.id} was withdrawn")
    assert "was withdrawn" in refusal(local, unattended=True)
    ingest_topology(local, square.topology())
    assert not refusal(local, unattended=True)
    assert not warned(local, "withdrawn")


def test_drained_links_are_listed(local):
    ingest_square(local)
    ingest_topology(local, square.topology({"c-d": 65535}))
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(square.BETTER, "c-d", 65535)
        patch.setitem(square.BETTER, "d-c", 65535)
        plan = run(local, overrides={"links": {"d-c": {"drained": True}}})
    for warning in ("Drained, and staying out of service: c-d.", "Drained by this plan: d-c."):
        assert warning in plan.warnings
        assert_shown_everywhere(local, plan, warning)


def test_a_link_that_returns_to_service_is_listed(local):
    ingest_square(local, policy=save(local, "policy.toml", '[links."c-d"]\ndrained = false\n'))
    ingest_topology(local, square.topology({"c-d": 65535}))
    assert "Returned to service by this plan: c-d." in run(local).warnings


def test_what_happens_after_the_run_reaches_the_plan_before_it_is_signed_and_is_published(local, tmp_path):
    first, plan, notices = square.published(local, at=LONG_AGO), run(local), []
    withdraw(local, first.id, by="operator", reason="Half applied")
    night(local, {"links.csv": BAD_TOPOLOGY})
    plan = load_plan(local, plan.id)
    set_aside, withdrawn, *own = plan.warnings
    assert ("set aside links.csv" in set_aside, "was withdrawn" in withdrawn) == (True, True)
    assert not any("awaits deployment" in warning for warning in own)
    assert next(list_plans_json(local)) == plan.public_json()
    assert withdrawn in report_file(local, plan).read_text()
    approve_and_publish(local, plan.id, by="noc-lead", notify=notices.append)
    export(local, plan.id, "frr", tmp_path / "out", notify=notices.append)
    assert notices == [f"Warning: {set_aside}", f"Warning: {withdrawn}"] * 2
    assert json.loads((local.published("net", plan.id) / "plan.json").read_text())["warnings"] == list(
        plan.warnings
    )
    ingest_topology(local, square.topology())
    assert load_plan(local, plan.id).warnings == tuple(own)


def test_an_alert_that_has_ended_leaves_the_report(local):
    plan = square.proposed(local, at=LONG_AGO)
    before = report_file(local, plan).read_text()
    for text, is_as_before in ((BAD_TOPOLOGY, False), (square.topology(), True)):
        night(local, {"links.csv": text})
        assert (report_file(local, load_plan(local, plan.id)).read_text() == before) == is_as_before


def test_the_inbox_does_not_undo_what_a_person_has_ingested_since(local):
    rate = "timestamp,source,target,mbps\n2004-03-01T00:05Z,a,c,{}\n".format
    ingest_square(local)
    eos = square.ROUTERS.replace("frr", "eos")
    drop(
        local,
        {
            "routers.csv": eos,
            "policy.toml": "growth = 2\n",
            "t.csv": rate(9999) + "2004-03-01T00:05Z,c,a,7\n",
        },
    )
    policy = save(local, "p.toml", "percentile = 100\n")
    ingest(
        local,
        "net",
        policy=policy,
        routers=save(local, "r.csv", square.ROUTERS),
        traffic=[save(local, "t.csv", rate(5))],
    )
    night(local, {})
    with optimise.running(local, "net") as started:
        problem = optimise.planning_matrix(local, started).problem
    assert (problem.demands["a", "c"], problem.demands["c", "a"], problem.policy.growth) == (5, 7, 1)
    assert {router.platform for router in problem.network.routers} == {"frr"}
    assert len(warned(local, "ingested by hand")) == 2
    night(local, {"policy.toml": "growth = 2\n"})
    assert (run(local).evidence.policy.growth, warned(local, "ingested by hand")) == (2, [])


def test_older_traffic_without_times_in_the_inbox_does_not_replace_that_ingested_by_hand(local):
    rate = "source,target,mbps\na,c,{}\n".format
    ingest_square(local)
    drop(local, {"morning.csv": rate(9999)})
    ingest(local, "net", traffic=[save(local, "noon.csv", rate(5))])
    night(local, {})
    with optimise.running(local, "net") as started:
        inputs = optimise.planning_matrix(local, started)
    assert inputs.problem.demands == {("a", "c"): 5}
    [passed_over] = [one.data for one in inputs.warnings if one.is_a(on_reading)]
    assert passed_over["files"] == ["morning.csv"]
    assert passed_over["notice"]["code"] == traffic_overtaken_by_hand.code


def test_the_report_of_a_published_plan_has_the_warnings_that_came_later(local):
    plan = square.published(local)
    night(local, {"topology.csv": BAD_TOPOLOGY})
    assert "The inbox set aside" in report_file(local, load_plan(local, plan.id)).read_text()


def test_a_file_still_being_written_and_one_dated_in_the_future_are_named(local, monkeypatch):
    ingest_square(local)
    future = drop(local, {"fast.csv": square.topology(), "growing.csv": ""}) / "fast.csv"
    os.utime(future, (time.time() + 3600,) * 2)
    monkeypatch.setattr(inbox.time, "sleep", lambda _: drop(local, {"growing.csv": square.topology()}))
    ingest_inbox(local, "net")
    busy, dated, *_ = run(local).warnings
    assert busy.startswith("growing.csv is still being written")
    assert dated.startswith("fast.csv was dated in the future")


def test_dropping_the_second_person_is_named_first_among_many_changes_even_before_any_plan(local):
    many = "min_weight = 2\nmax_weight = 99\nsymmetric = true\nwindow_days = 9\npercentile = 90\ngrowth = 2\n"
    many += "max_utilization = 0.9\nmax_changes = 5\nleast_gain = 0.1\nrequire_second_person = true\n"
    ingest_square(local, policy=save(local, "policy.toml", many))
    ingest(local, "net", policy=save(local, "policy.toml", ""))
    [warning] = warned(local, "UTC: require_second_person from true to false")
    assert warning.count(" from ") == 10


def test_an_empty_file_named_like_the_stored_topology_is_missed_even_once_it_is_removed(local):
    ingest_square(local, at=LONG_AGO)
    night(local, {"links-0301.csv": square.topology()})
    night(local, {"links-0302.csv": ""})
    (local.inbox("net") / "set-aside" / "links-0302.csv").unlink()
    night(local, {})
    assert "links-0302.csv, so the stored topology is outdated" in refusal(local)


def test_a_link_that_is_down_stops_no_run_and_gets_its_rule_back(local):
    def rules_and_warnings():
        with optimise.running(local, "net") as started:
            found = optimise.planning_matrix(local, started, unattended=True)
        return set(found.problem.policy.links), rules_without_link(["c-d"]) in found.warnings, found.overrides

    ingest_square(local, policy=(policy := save(local, "policy.toml", "links.c-d.locked = true\n")))
    kept = [row for row in square.topology().splitlines(keepends=True) if row[:3] not in ("c-d", "d-c")]
    ingest_topology(local, "".join(kept), policy=policy)
    assert rules_and_warnings() == (set(), True, ())
    with pytest.raises(InputError, match="'c-x', which the topology lacks"):
        ingest(local, "net", policy=save(local, "typo.toml", "links.c-x.locked = true\n"))
    ingest_topology(local, square.topology())
    assert rules_and_warnings() == ({"c-d"}, False, ())


def test_an_old_topology_withholds_the_night_and_only_warns_a_person(local):
    now = datetime.now(UTC)
    traffic = [save(local, "today.csv", square.traffic(f"{now:%Y-%m-%dT%H:%MZ}"))]
    ingest_topology(local, square.topology(), at=(now - timedelta(days=400)).timestamp(), traffic=traffic)
    assert any(one.is_a(old_topology) for one in run(local).notices)
    with optimise.running(local, "net") as started:
        with pytest.raises(RefusedError, match="days old"):
            optimise.planning_matrix(local, started, unattended=True)
        ingest_topology(local, square.topology())
        optimise.planning_matrix(local, started, unattended=True)


@pytest.mark.parametrize(("mbps", "growth", "peaks"), [(180, 1, [1.8]), (180, 2, [1.8]), (90, 2, [])])
def test_measured_traffic_that_the_links_could_not_have_carried_is_questioned(local, mbps, growth, peaks):
    ingest_square(local)
    ingest(local, "net", traffic=[save(local, "more.csv", square.traffic("2004-03-01T00:10Z", mbps=mbps))])
    found = [one for one in run(local, overrides={"growth": growth}).notices if one.is_a(impossible_traffic)]
    assert [one.data["peak"] for one in found] == pytest.approx(peaks)


def test_a_notice_of_a_dump_that_names_no_file_is_about_the_topology(local):
    boxes = printers.ring("a", "b", "c", "d")
    boxes[1].overload = True
    dump = square.save(local, "dump.txt", "\n".join(printers.ios_isis(boxes)) + "\n")
    ingest(
        local, "net", topology=[dump], traffic=[square.save(local, "t.csv", "source,target,mbps\na,c,1\n")]
    )
    with local.database().reading() as connection:
        network = networks.get(connection, "net").id
        of_topology = remarks.find(connection, network, RemarkKind.TOPOLOGY)
        assert any(notice.is_a(overload_bit) for notice in of_topology)
        assert not remarks.find(connection, network, RemarkKind.TRAFFIC)
