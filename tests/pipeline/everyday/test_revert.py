"""Reverts, and the warning that a deployed plan has turned harmful."""

from dataclasses import replace

import pytest

from tests.pipeline import square
from tests.pipeline.everyday.test_maintenance import deploy, drain, said, set_policy
from tests.recorder import recording
from uspr_core.domain.catalogue import maintenance as wordings
from uspr_core.domain.errors import RefusedError
from uspr_core.pipeline.everyday.overview import network_overview
from uspr_core.pipeline.everyday.revert import revert
from uspr_core.pipeline.plans.listing import load_plan
from uspr_core.pipeline.plans.turned_harmful import judge_deployed_plans
from uspr_core.report.checklist import checklist

OLD = {"a-d": 10, "d-a": 10}


def with_chord(capacity):
    """The deployed square, and a circuit from d to b that only the plan's metrics prefer to the ring."""
    chord = "".join(f"{a}-{b},{a},{b},{capacity},22,to-{b},0\n" for a, b in ("db", "bd"))
    return square.topology(square.BETTER) + chord


def harmful_plans(settings):
    return [one.plan for one in network_overview(settings, "net").attention if one.kind == "harm"]


def test_a_plan_that_a_repair_makes_harmful_is_announced_once_and_reverted(local):
    plan = square.deployed(local)
    square.ingest_topology(local, with_chord(50))
    with recording() as hook:
        for _ in range(2):
            judge_deployed_plans(replace(local, webhook_url=hook.url), "net")
    assert [(body["event"], body["plan"]) for body in hook.bodies] == [("plan_did_harm", plan.id)]
    [warning] = said(load_plan(local, plan.id), wordings.turned_harmful)
    intact = {one["link"]: one["utilization"] for one in warning["harms"] if one["rule"] == "intact"}
    assert intact == {"d-b": 60 / 50, "b-d": 60 / 50}
    assert harmful_plans(local) == [plan.id]
    assert [answer.tone for answer in checklist(load_plan(local, plan.id))] == ["bad"]

    back = revert(local, plan.id)
    assert (back.state, square.new_weights(back), back.maintenance.plan) == ("proposed", OLD, plan.id)
    assert (back.deployed_peak_utilization, back.peak_utilization) == (60 / 50, 120 / 200)
    deploy(local, back)
    assert harmful_plans(local) == judge_deployed_plans(local, "net") == []
    assert revert(local, plan.id).state == "no_change"
    assert square.new_weights(revert(local, back.id)) == square.BETTER


def test_a_change_that_leaves_the_plan_harmless_ends_the_warning(local):
    plan = square.deployed(local)
    for capacity, harmful in ((50, [plan.id]), (200, [])):
        square.ingest_topology(local, with_chord(capacity))
        judge_deployed_plans(local, "net")
        assert harmful_plans(local) == harmful


def test_a_plan_is_not_called_harmful_if_the_way_back_is_worse(local):
    square.deployed(local)
    square.ingest_topology(local, square.topology(square.BETTER, capacity=70))
    assert judge_deployed_plans(local, "net") == []


def test_a_revert_is_judged_by_the_rules_of_any_plan(local):
    plan = square.deployed(local)
    back = revert(local, plan.id, overrides={"safe_utilization": 0.5})
    assert {one.link for one in back.harms if one.rule == "intact"} == {"a-b", "b-a"}


def test_a_revert_undoes_a_later_change_with_a_warning_and_never_a_drain(local):
    plan = square.deployed(local)
    square.ingest_topology(local, square.topology({"a-d": 65535, "d-a": 25}))
    back = revert(local, plan.id)
    assert square.new_weights(back) == {"d-a": 10}
    assert said(back, wordings.not_reverted_drained) == [{"plan": plan.id, "links": ["a-d"]}]
    assert said(back, wordings.later_change_reverted) == [{"plan": plan.id, "links": ["d-a"]}]


def test_links_that_are_gone_are_named(local):
    plan = square.deployed(local)
    rows = square.topology().splitlines(keepends=True)
    square.ingest_topology(local, "".join(row for row in rows if row[:3] not in OLD))
    assert said(revert(local, plan.id), wordings.not_reverted_gone) == [{"plan": plan.id, "links": [*OLD]}]


def test_a_drain_is_reverted_by_its_restore_and_that_by_a_drain(local):
    square.ingest_square(local)
    out = deploy(local, drain(local, "a-b"))
    back = deploy(local, revert(local, out.id))
    assert (back.maintenance.action, square.stored_weights(local)) == ("restore", square.WEIGHTS)
    assert revert(local, back.id).changes == out.changes


def test_a_drain_supersedes_a_waiting_revert_and_says_so(local):
    back = revert(local, square.deployed(local).id)
    assert said(drain(local, "a-b"), wordings.revert_waited)[0]["plan"] == back.id
    assert load_plan(local, back.id).state == "superseded"


@pytest.mark.parametrize("make", [square.proposed, square.published])
def test_a_plan_of_which_no_step_is_applied_is_not_reverted(local, make):
    with pytest.raises(RefusedError):
        revert(local, make(local).id)


def test_a_locked_link_is_not_reverted(local):
    plan = square.deployed(local)
    set_policy(local, "[links.a-d]\nlocked = true")
    with pytest.raises(RefusedError, match="a-d"):
        revert(local, plan.id)
