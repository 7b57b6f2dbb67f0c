"""The report: one HTML page that runs no script and needs no network."""

import base64
import hashlib
from functools import partial
from importlib.resources import files
from typing import Any

from markupsafe import Markup

from uspr_core.domain.plan import Plan
from uspr_core.domain.wording import FAILURE_NOUNS, objective_figure, points
from uspr_core.report.checklist import checklist
from uspr_core.report.drawing import charts
from uspr_core.report.drawing.maps import Maps
from uspr_core.report.harms import harm_rows, harms_title
from uspr_core.report.links import hottest, link_views
from uspr_core.report.paths import outline, sketches
from uspr_core.report.proof import FLOOR_GROUNDS, objective_name, plan_proof, standings
from uspr_core.report.provenance import made_from
from uspr_core.report.reasons import reasons_in_words
from uspr_core.report.rendering import rendered
from uspr_core.report.summary import counters_summary, key_figures, outcome_summary, rollout_summary
from uspr_core.report.worst_cases import worst_rows

MAX_WORST_ROWS = 200


def render_html(plan: Plan) -> str:
    style = files("uspr_core.report").joinpath("statics/page.css").read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(style.encode()).digest()).decode()
    return rendered("page.html.j2", style=Markup(style), style_digest=digest, **report_values(plan))


def report_values(plan: Plan) -> dict[str, Any]:
    """What report.html.j2 shows, in the file and in the console alike."""
    views, evidence, maps = link_views(plan), plan.evidence, Maps(plan)
    worst, decision = worst_rows(plan), evidence.decision
    has_target = bool(decision and decision.excess)
    floors = sorted(decision.stuck if decision else (), key=lambda floor: -floor.utilization)
    stuck = {link: "at a floor" for floor in floors for link in floor.links}
    above_target = {one.link: "above target" for one in (decision.above_target if decision else ())}
    return {
        "plan": plan,
        "evidence": evidence,
        "figures": key_figures(plan),
        "checklist": checklist(plan),
        "maps": maps,
        "worst_maps": Maps(plan, at_worst=True) if worst else None,
        "worst": worst[:MAX_WORST_ROWS],
        "harms": harm_rows(plan),
        "reasons": reasons_in_words(plan),
        "harms_title": harms_title(plan),
        "floors": decision.excess.proofs if decision and decision.excess else floors,
        "has_target": has_target,
        "floor_grounds": FLOOR_GROUNDS,
        "stuck": stuck,
        "tags": above_target | stuck,
        "sketches": sketches(plan, maps.layout),
        "outline": outline(plan, maps.layout),
        "hottest": hottest(views),
        "views": views,
        "positions": evidence.topology.positions(),
        "has_areas": evidence.topology.has_several_areas(),
        "links": {view.link.id: view for view in (*views, *(view for view in views if view.number))},
        "window_charts": [charts.window_chart(plan, width) for width in (charts.WIDE, charts.NARROW)],
        "curve_chart": charts.curve_chart(plan),
        "rollout_chart": charts.rollout_chart(plan),
        "rollout_summary": rollout_summary(plan) if plan.changes else None,
        "frame": charts,
        "failure_nouns": FAILURE_NOUNS,
        "proof": plan_proof(plan),
        "standings": standings(plan),
        "objective": objective_name(evidence.best_found),
        "score_figure": points if has_target else partial(objective_figure, plan.objective),
        "made_from": made_from(plan),
        "outcome_summary": outcome_summary(plan),
        "counters_summary": counters_summary(plan),
    }
