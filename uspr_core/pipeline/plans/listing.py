"""Lists and loads stored plans. It imports nothing heavy, so that `uspr plans` starts at once."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import Connection

from uspr_core.domain.plan import Plan, PlanState
from uspr_core.pipeline.names import network_name
from uspr_core.pipeline.settings import Settings
from uspr_core.store import networks, plan_listings, plans
from uspr_core.store.files import replace_file
from uspr_core.store.plan_listings import DeployedChange, PlanSummary

REPORT = "report.html"

Entry = TypeVar("Entry")


def list_plans(
    settings: Settings, network: str | None = None, *, before: str | None = None, most: int | None = None
) -> list[PlanSummary]:
    """A summary of each plan, of one network or of all, newest first."""
    return _listed(settings, network, partial(plan_listings.summaries, before=before, most=most))


def metric_history(settings: Settings, network: str, link: str) -> list[DeployedChange]:
    with settings.database().reading() as connection:
        return plan_listings.metric_history(connection, networks.get(connection, network).id, link)


def list_plans_json(settings: Settings, network: str | None = None) -> list[dict[str, Any]]:
    """The public JSON of each plan, newest first."""
    return _listed(settings, network, plan_listings.documents)


def load_plan(settings: Settings, plan_id: str) -> Plan:
    with settings.database().reading() as connection:
        return plans.get(connection, plan_id)


def report_file(settings: Settings, plan: Plan) -> Path:
    """The plan's HTML report, in its present state.

    It is written again if it is missing, as when another machine made the plan, or if the plan has
    had a new state or new warnings since.
    """
    published = settings.published(plan.network, plan.id) / REPORT
    if plan.state is PlanState.PUBLISHED and plan.alerts is None and published.is_file():
        return published
    report = settings.report(plan.network, plan.id)
    if not report.is_file() or len(plan.history) > 1 or plan.alerts is not None:
        write_report(settings, plan)
    return report


def write_report(settings: Settings, plan: Plan) -> None:
    from uspr_core.report.page import render_html

    replace_file(settings.report(plan.network, plan.id), render_html(plan).encode())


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
