import re

import pytest

from tests.report.decisions import decided, of_an_earlier_release, plan_behind_a_stub
from tests.report.plans import triangle_plan
from uspr_core.domain.decision import Excess, Floor
from uspr_core.domain.solution import Certificate, Solution
from uspr_core.report.drawing.charts import curve_chart
from uspr_core.report.proof import bound_grounds, plan_proof, standings
from uspr_core.report.summary import key_figures


def figures(text):
    return re.findall(r"[\d.]+%", text)


def by_kind(plan):
    return {standing.kind: standing.value for standing in standings(plan)}


def test_the_gap_is_between_the_decisions_value_and_its_bound():
    plan = decided(triangle_plan(), lower_bound=0.19)
    assert figures(plan_proof(plan)) == ["5.00%", "19.00%"]
    assert by_kind(plan) == {"before": 0.8, "after": 0.2, "found": 0.2, "limit": 0.19}
    assert figures(plan_proof(of_an_earlier_release(plan))) == ["20.00%", "16.00%"]


@pytest.mark.parametrize("bound", [0.3, 0.9])
def test_behind_a_floor_there_are_scores_and_no_gap(bound):
    plan = plan_behind_a_stub(lower_bound=bound, best_score=0.15)
    assert figures(plan_proof(plan)) == ["90.00%", "20.00%", "80.00%", "15.00%"]
    assert "optimal" not in plan_proof(plan)
    assert by_kind(plan) == {"before": 0.8, "after": 0.2, "found": 0.15}
    chart = curve_chart(plan)
    assert "limit" not in chart.lines
    assert chart.dots["chosen"] == [pytest.approx(complex(chart.x.place(1), chart.y.place(0.2)))]


def test_with_a_target_no_figure_is_the_planning_matrixs():
    proof = Floor(links=("a-b",), utilization=0.55, proof="cut")
    excess = Excess(
        deployed_sum=0.7, sum=0.1, deployed_links=2, links=1, deployed_peak=1, peak=0.6, proofs=[proof]
    )
    scores = {"deployed_score": 0.7, "score": 0.1, "best_score": 0.05}
    plan = decided(triangle_plan(), lower_bound=0.19, excess=excess, **scores)
    assert figures(plan_proof(plan)) == ["55.00%"]
    assert by_kind(plan) == {"before": 0.7, "after": 0.1, "found": 0.05}
    assert [(one.before, one.after) for one in key_figures(plan)[:2]] == [
        ("2", "1"),
        ("70.0 points", "10.0 points"),
    ]


@pytest.mark.parametrize(
    ("method", "certified", "parts"),
    [("lagrangian", 0.4, ["flow bound"]), ("benders", 0.3, ["benders", "30.00%"]), ("obm", None, ["obm"])],
)
def test_a_bound_is_said_to_be_certified_or_to_be_a_solvers(method, certified, parts):
    certificate = certified and Certificate(lengths=(1,), lower_bound=certified)
    fields = {"lower_bound": 0.4, "gap": 0.2, "bound_method": method, "certificate": certificate}
    text = bound_grounds(Solution(status="feasible", objective="peak", seconds=1, **fields))
    assert all(part in text for part in parts)
