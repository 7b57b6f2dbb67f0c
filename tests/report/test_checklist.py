from dataclasses import replace

import pytest

from tests.networks import circuit, network_of
from tests.report.decisions import (
    decided,
    harmful_plan,
    of_an_earlier_release,
    plan_behind_a_stub,
    with_evidence,
)
from tests.report.plans import NOW, hourly, plan_for, trap_plan, triangle, triangle_plan
from uspr_core.domain.decision import LinkUtilization
from uspr_core.domain.policy import Policy
from uspr_core.report.checklist import checklist


def tones(plan):
    return {answer.label: answer.tone for answer in checklist(plan)}


def grounds(plan, label):
    return next(answer.grounds for answer in checklist(plan) if answer.label == label)


def test_harm_is_that_which_the_plan_stores():
    assert tones(decided(triangle_plan())) == {"Harmless": "good", "No overload": "good"}
    assert tones(harmful_plan())["Not harmless"] == "bad"
    assert "3 links" in grounds(harmful_plan(), "Not harmless")


def test_a_plan_that_only_does_no_worse_than_an_overload_is_not_green():
    plan = decided(plan_for(triangle(), hourly({("a", "b"): 120}), {"a-b": 30}))
    assert tones(plan) == {"Harmless": "plain", "Overload on failure": "bad"}


@pytest.mark.parametrize(
    ("status", "label"),
    [("met", "Target met"), ("stuck", "Needs capacity"), ("missed", "Target missed")],
)
def test_the_target_is_as_the_decision_has_it_whatever_the_peak(status, label):
    plan = plan_behind_a_stub(0.5)
    above = [LinkUtilization(link="a-c", utilization=0.6)] if status == "missed" else []
    plan = decided(plan, target=status, above_target=above, stuck=plan.evidence.decision.stuck)
    assert [name for name in tones(plan) if name not in ("Harmless", "No overload")] == [label]
    assert (tones(plan)[label] == "bad") == (status != "met")


@pytest.mark.parametrize(
    ("policy", "tone"),
    [
        ({"target_utilization": 0.2}, "good"),
        ({"target_utilization": 0.18}, "plain"),
        ({"target_utilization": 0.5, "survive": ["links"]}, "plain"),
        ({"target_utilization": 0.5, "survive": ["groups"]}, "good"),
    ],
)
def test_a_target_that_the_planning_matrix_meets_and_some_hour_misses_is_not_green(policy, tone):
    plan = with_evidence(triangle_plan(), policy=Policy(**policy))
    assert tones(decided(plan, target="met"))["Target met"] == tone


def test_an_overload_is_judged_on_the_hours_and_not_on_the_planning_matrix():
    burst = decided(plan_for(triangle(), hourly({("a", "b"): 80}, (1, 1, 2)), {}, Policy(percentile=50)))
    assert tones(burst) == {"Overloaded": "bad"}
    assert "160.00%" in grounds(burst, "Overloaded")

    in_turn = hourly({("a", "b"): 60, ("c", "b"): 60}, (1, 1))
    in_turn.mbps[[0, 1], [0, 1]] = 0
    line = network_of(*circuit("c", "a"), *circuit("a", "b"))
    apart = decided(plan_for(line, in_turn, {}))
    assert (apart.peak_utilization > 1, tones(apart)) == (True, {"No overload": "plain"})


def test_a_burst_within_an_hour_is_told_apart():
    window = replace(hourly({("a", "b"): 60}, (0.5, 2)), timestamps=(NOW, NOW.replace(minute=5)))
    assert tones(decided(plan_for(triangle(), window, {}))) == {"Overload at times": "bad"}


@pytest.mark.parametrize(("harmless", "red"), [(True, []), (None, []), (False, ["Not harmless"])])
def test_a_plan_of_an_earlier_release_gets_nothing_green(harmless, red):
    plan = of_an_earlier_release(plan_behind_a_stub(0.95), harmless)
    assert tones(plan) == dict.fromkeys(red, "bad") | {"Not judged link by link": "plain"}


def test_an_earlier_releases_overload_stays_red():
    assert tones(of_an_earlier_release(trap_plan(safe_utilization=0.5)))["Overload on failure"] == "bad"


def test_a_plan_that_counts_on_ecmp_says_for_how_many_demands():
    plan = plan_for(triangle(), hourly({("a", "b"): 80}), {"a-b": 21}, Policy(paths="split"))
    assert "dividing 1 demand evenly" in grounds(plan, "Split paths")
