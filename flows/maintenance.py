"""The flows that drain or restore circuits, routers and shared-risk groups, and that revert a plan."""

from collections.abc import Callable
from typing import Annotated, Any

from prefect import flow, get_run_logger
from pydantic import Field

from uspr_core.domain.hours import Hours
from uspr_core.domain.plan import TRIAL, Action, Plan
from uspr_core.domain.policy import Effort
from uspr_core.pipeline.everyday.maintenance import maintain
from uspr_core.pipeline.everyday.revert import revert as plan_way_back
from uspr_core.pipeline.settings import Settings
from uspr_flows.artifacts import show_plan
from uspr_flows.parameters import NetworkName, OptionalName, PlanId, TimeLimit
from uspr_flows.run_requests import on_behalf
from uspr_flows.stages import notify, progress_reporter, stage
from uspr_flows.states import refresh_states

Names = Annotated[
    list[str], Field(description="Links' ids, for their circuits, or routers or shared-risk groups.")
]
SafeUtilization = Annotated[
    float | None, Field(description="The fraction up to which a rollout step or a failure does no harm.")
]
Trial = Annotated[bool | None, Field(description="Only show the plan: store and announce nothing.")]


@flow(flow_run_name="drain {network}")
def drain(
    network: NetworkName,
    names: Names,
    by: OptionalName = None,
    max_changes: Annotated[
        int | None, Field(description="Also change other links to relieve the load, up to so many in all.")
    ] = None,
    time_limit: TimeLimit = 60,
    safe_utilization: SafeUtilization = None,
    trial: Trial = None,
    hours: Annotated[
        str | None, Field(description="Judge it on these hours of the day, such as 2-6.")
    ] = None,
) -> Plan:
    """Make a plan that moves traffic off circuits, routers or shared-risk groups."""
    overrides = {"max_changes": max_changes, "safe_utilization": safe_utilization, "trial": trial}
    effort = Effort().overridden(time_limit=time_limit)
    options = {"overrides": overrides, "effort": effort, "hours": Hours.parse(hours) if hours else None}
    return _planned(stage(maintain, "drain"), network, Action.DRAIN, names, by=by, **options)


@flow(flow_run_name="restore {network}")
def restore(
    network: NetworkName,
    names: Names,
    by: OptionalName = None,
    weights: Annotated[
        dict[str, int] | None, Field(description='In place of earlier metrics, such as {"a-b": 10}.')
    ] = None,
    safe_utilization: SafeUtilization = None,
    trial: Trial = None,
) -> Plan:
    """Make a plan that brings back the metrics from before a drain."""
    overrides = {"safe_utilization": safe_utilization, "trial": trial}
    make = stage(maintain, "restore")
    return _planned(make, network, Action.RESTORE, names, by=by, overrides=overrides, weights=weights)


@flow(flow_run_name="revert plan {plan}")
def revert(
    plan: PlanId, by: OptionalName = None, safe_utilization: SafeUtilization = None, trial: Trial = None
) -> Plan:
    """Make a plan back to a plan's old metrics, on today's topology."""
    overrides = {"safe_utilization": safe_utilization, "trial": trial}
    return _planned(stage(plan_way_back, "revert"), plan, by=by, overrides=overrides)


def _planned(make: Callable[..., Plan], *arguments: object, by: str | None, **options: Any) -> Plan:
    settings = Settings.from_environment()
    options |= {"notify": notify, "on_progress": progress_reporter()}
    plan = on_behalf(settings, by, lambda by: make(settings, *arguments, by=by, **options))
    show_plan(plan)
    if plan.id != TRIAL:
        get_run_logger().info("Plan %s is stored. %s", plan.id, plan.verdict)
        refresh_states(settings, plan.network)
    return plan
