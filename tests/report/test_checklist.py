from dataclasses import replace

import pytest

from tests.networks import circuit, network_of
from tests.report.decisions import (
    decided,
    harmful_plan,
    of_an_earlier_release,
    plan_behind_a_stub,
)
from tests.report.plans import NOW, hourly, plan_for, trap_plan, triangle, triangle_plan
from uspr_core.domain.decision import Excess, Floor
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
    ("links", "proofs", "label"),
    [
        (0, [], "Target met"),
        (1, ["locks", "cut"], "Needs capacity"),
        (1, ["locks"], "Target out of reach"),
        (1, [], "Target missed"),
    ],
)
def test_a_missed_target_needs_capacity_only_if_a_cut_proves_it(links, proofs, label):
    floors = [Floor(links=["s-a"], utilization=0.9, proof=proof) for proof in proofs]
    excess = Excess(
        deployed_sum=1,
        sum=0.4 * links,
        deployed_links=2,
        links=links,
        deployed_peak=1,
        peak=0.9,
        proofs=floors,
    )
    plan = decided(plan_behind_a_stub(0.5), excess=excess)
    assert [name for name in tones(plan) if name not in ("Harmless", "No overload")] == [label]
    assert (tones(plan)[label] == "bad") == bool(links)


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
