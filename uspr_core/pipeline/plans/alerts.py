"""Adds to an open or deployed plan, as it is read, the warnings that its run did not know of."""

from sqlalchemy import Connection

from uspr_core.domain.catalogue.plans import other_awaits_deployment
from uspr_core.domain.notice import Notice, Subject
from uspr_core.domain.plan import Plan, PlanState
from uspr_core.pipeline.input_warnings import baseline_warnings, set_aside_warnings
from uspr_core.store import networks, plans, remarks
from uspr_core.store.remarks import RemarkKind


def read_plan(connection: Connection, plan_id: str) -> Plan:
    """The plan as a person must see it."""
    return with_alerts(connection, plans.get(connection, plan_id))


def with_alerts(connection: Connection, plan: Plan) -> Plan:
    if plan.state not in (*plans.OPEN, PlanState.DEPLOYED):
        return plan.model_copy(update={"alerts": ()})
    network, own = networks.get(connection, plan.network), Subject(kind="plan", name=plan.id)
    if plan.state is PlanState.DEPLOYED:
        harmful = remarks.find(connection, network.id, RemarkKind.HARM)
        return plan.model_copy(update={"alerts": tuple(one for one in harmful if one.subject == own)})
    started_at = plans.run_started_at(connection, plan.id)
    found = (
        *awaiting_warnings(connection, network.id, plan.id),
        *(one for one in remarks.find(connection, network.id, RemarkKind.PLAN) if one.subject == own),
        *set_aside_warnings(connection, network.id, network.policy.window_days),
        *baseline_warnings(connection, network.id),
        *remarks.find(connection, network.id, RemarkKind.POLICY, since=started_at),
    )
    return plan.model_copy(update={"alerts": tuple(one for one in found if one not in plan.notices)})


def awaiting_warnings(connection: Connection, network_id: int, plan_id: str | None = None) -> list[Notice]:
    """A warning for each other plan that awaits deployment."""
    others = plans.awaiting_deployment(connection, network_id)
    return [other_awaits_deployment(other) for other in others if other != plan_id]
