"""The flows that a person starts for a plan: approve and publish, reject, export, mark deployed."""

from typing import Annotated

from prefect import flow
from pydantic import Field

from uspr_core.domain.plan import Plan
from uspr_core.exporters.formats import FORMATS
from uspr_core.pipeline import approval as pipeline
from uspr_core.pipeline.export import export as export_plan
from uspr_core.pipeline.settings import Settings
from uspr_flows.artifacts import show_outcome
from uspr_flows.parameters import OptionalPerson, Person, PlanId
from uspr_flows.stages import holding, notify, stage


@flow(flow_run_name="approve {plan}")
def approve(plan: PlanId, by: Person, reason: str | None = None) -> Plan:
    """Approve a proposed plan and publish its folder. No router is touched."""
    settings = Settings.from_environment()
    with holding("take turn", lambda: pipeline.deciding(settings, plan)):
        stage(pipeline.approve)(settings, plan, by=by, reason=reason, notify=notify)
        published = stage(pipeline.publish)(settings, plan, notify=notify)
    _show_state(published, f"Its folder is {settings.published(published.network, published.id)}")
    return published


@flow(flow_run_name="reject {plan}")
def reject(plan: PlanId, by: Person, reason: str) -> Plan:
    """Turn a proposed plan down."""
    rejected = stage(pipeline.reject)(Settings.from_environment(), plan, by=by, reason=reason)
    _show_state(rejected)
    return rejected


@flow(flow_run_name="export {plan}")
def export(
    plan: PlanId,
    format: Annotated[
        str,
        Field(description="With auto, each router's own platform.", json_schema_extra={"enum": [*FORMATS]}),
    ] = "auto",
    out: Annotated[
        str | None,
        Field(description="A folder under `exports` in uspr's home, or in USPR_EXPORT_FOLDERS."),
    ] = None,
) -> str:
    """Write a plan as router configuration, or as CSV or JSON."""
    settings = Settings.from_environment()
    folder = settings.export_path(out or f"{plan}/{format}")
    files = stage(export_plan)(settings, plan, format, folder, notify=notify)
    show_outcome("export", plan, [f"Plan {plan} is in {folder} as {format}. Files written: {len(files)}."])
    return str(folder)


@flow(flow_run_name="mark {plan} deployed")
def mark_deployed(plan: PlanId, by: OptionalPerson = None) -> Plan:
    """Record that the routers have a published plan's weights."""
    deployed = stage(pipeline.mark_deployed)(Settings.from_environment(), plan, by=by)
    _show_state(deployed)
    return deployed


def _show_state(plan: Plan, *details: str) -> None:
    trail = (f"{event.at:%Y-%m-%d %H:%M %Z}: {event.state} by {event.by}." for event in plan.history)
    headline = f"Plan {plan.id} for {plan.network} is {plan.state}."
    show_outcome("state", plan.network, [headline, *details, *trail])
