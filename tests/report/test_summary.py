from tests.networks import with_roles
from tests.report.decisions import decided, harmful_plan, of_an_earlier_release, plan_behind_a_stub
from tests.report.plans import hourly, plan_for, triangle, triangle_plan
from uspr_core.report.summary import key_figures, rollout_summary


def test_the_key_figures_have_the_worst_case_and_behind_a_floor_the_score():
    figures = {figure.name: (figure.before, figure.after) for figure in key_figures(plan_behind_a_stub())}
    assert figures["Planning peak"] == figures["Worst hour and failure"] == ("90.00%", "90.00%")
    assert figures["Hottest link not at a floor"] == ("80.00%", "20.00%")


def test_only_a_plan_that_was_judged_link_by_link_is_called_harmless():
    plans = decided(triangle_plan()), harmful_plan(), of_an_earlier_release(triangle_plan())
    assert ["harmless" in rollout_summary(plan) for plan in plans] == [True, False, False]


def test_the_promise_of_no_loops_says_which_destinations_it_covers():
    plain = triangle_plan()
    assert "knows of no default route" in rollout_summary(plain)
    network = with_roles(triangle(), internet={"b": 0, "c": 0})
    shared = plan_for(network, hourly({("a", "b"): 80}), {"a-b": 30})
    assert "and to the anycast destination that uspr knows of: internet." in rollout_summary(shared)
