"""Lists and loads stored plans. It imports nothing heavy, so that `uspr plans` starts at once."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import Connection

from uspr_core.domain.plan import Plan, PlanState
from uspr_core.pipeline.names import network_name
from uspr_core.pipeline.plans.alerts import read_plan, with_alerts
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
    return _listed(settings, network, _documents)


def _documents(connection: Connection, network_id: int | None) -> list[dict[str, Any]]:
    found = plans.without_evidence(connection, plans.of_network(network_id))
    return [with_alerts(connection, plan).public_json() for plan in found]


def load_plan(settings: Settings, plan_id: str) -> Plan:
    with settings.database().reading() as connection:
        return read_plan(connection, plan_id)


def report_file(settings: Settings, plan: Plan) -> Path:
    """The plan's HTML report, in its present state.

    It is written again unless the plan is one of no change, whose state and warnings never change.
    """
    published = settings.published(plan.network, plan.id) / REPORT
    if plan.state is PlanState.PUBLISHED and not plan.alerts and published.is_file():
        return published
    report = settings.report(plan.network, plan.id)
    if plan.state is not PlanState.NO_CHANGE or not report.is_file():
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
