"""Lists and loads stored plans. It imports nothing heavy, so that `uspr plans` starts at once."""

import hashlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import Connection

from uspr_core.domain.plan import Plan, PlanState
from uspr_core.pipeline.names import network_name
from uspr_core.pipeline.plans.alerts import read_plan, with_alerts
from uspr_core.pipeline.settings import Settings
from uspr_core.store import networks, plan_listings, plans
from uspr_core.store.files import disk_faults, replace_file
from uspr_core.store.plan_listings import DeployedChange, PlanSummary

REPORT = "report.html"
PLANS_PER_PAGE = 20

Entry = TypeVar("Entry")


def list_plans(
    settings: Settings, network: str | None = None, *, before: str | None = None, most: int | None = None
) -> list[PlanSummary]:
    """A summary of each plan, of one network or of all, newest first."""
    return _listed(settings, network, partial(plan_listings.summaries, before=before, most=most))


def metric_history(settings: Settings, network: str, link: str) -> list[DeployedChange]:
    with settings.database().reading() as connection:
        return plan_listings.metric_history(connection, networks.get(connection, network).id, link)


def list_plans_json(settings: Settings, network: str | None = None) -> Iterator[dict[str, Any]]:
    """The public JSON of each plan, newest first. It reads a page at a time, and holds no lock in between."""
    found = _listed(settings, network, lambda connection, number: plans.ids(connection, number, *PlanState))
    for start in range(0, len(found), PLANS_PER_PAGE):
        with settings.database().reading() as connection:
            page = plans.without_evidence(connection, found[start : start + PLANS_PER_PAGE])
            page = [with_alerts(connection, plan) for plan in page]
        yield from (plan.public_json() for plan in page)


def load_plan(settings: Settings, plan_id: str) -> Plan:
    with settings.database().reading() as connection:
        return read_plan(connection, plan_id)


def report_file(settings: Settings, plan: Plan) -> Path:
    """The plan's HTML report, in its present state.

    It is written again if it is missing, as when another machine made the plan, or if the plan has had a new
    state, outcome or warnings since.
    """
    published = settings.published(plan.network, plan.id) / REPORT
    if plan.state is PlanState.PUBLISHED and not plan.alerts and published.is_file():
        return published
    report = settings.report(plan.network, plan.id)
    with disk_faults(report):
        is_current = report.is_file() and report.read_bytes().endswith(_stamp(plan))
    if not is_current:
        write_report(settings, plan)
    return report


def write_report(settings: Settings, plan: Plan) -> None:
    from uspr_core.report.page import render_html

    replace_file(settings.report(plan.network, plan.id), render_html(plan).encode() + _stamp(plan))


def _stamp(plan: Plan) -> bytes:
    """The report's last line, which differs whenever anything about the plan that can change does."""
    shown = plan.model_dump_json(include={"history", "outcome", "warnings"})
    return f"<!-- {hashlib.sha256(shown.encode()).hexdigest()} -->\n".encode()


def _listed(
    settings: Settings, network: str | None, query: Callable[[Connection, int | None], list[Entry]]
) -> list[Entry]:
    database = settings.database()
    if database.is_absent:
        if network is not None:
            raise networks.unknown_network(network, known=())
        return []
    with database.reading() as connection:
        return query(
            connection, None if network is None else networks.get(connection, network_name(network)).id
        )
