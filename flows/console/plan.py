"""A plan's page: its report, under the decisions that it still allows."""

from collections.abc import Callable, Sequence

from starlette.responses import Response

from uspr_core.domain.errors import UsprError
from uspr_core.domain.plan import RolloutPosition
from uspr_core.exporters.instructions import position_sentence
from uspr_core.pipeline.addresses import plan_path
from uspr_core.pipeline.plans import approval
from uspr_core.pipeline.plans.export import archive, offer
from uspr_core.pipeline.plans.freshness import unsafe_steps
from uspr_core.pipeline.plans.listing import load_plan
from uspr_core.report.page import report_values
from uspr_flows.console.visit import Visit, see_other


def show(visit: Visit, error: UsprError | None = None, notices: Sequence[str] = ()) -> Response:
    plan = load_plan(visit.settings, _plan_id(visit))
    offered = offer(visit.settings, plan)
    position = offered.position or RolloutPosition()
    obstacles = [str(one) for one in (offered.stale, unsafe_steps(plan)) if one]
    return visit.page(
        "plan.html.j2",
        error,
        notices=notices or [text for text in obstacles if text != str(error)],
        can_be_approved=not (obstacles or offered.rivals),
        offer=offered,
        has_steps_ahead=position.may_continue and position.steps_applied < len(plan.rollout.steps),
        whereabouts=position != RolloutPosition() and position_sentence(plan, position),
        **report_values(plan),
    )


def download(visit: Visit) -> Response:
    try:
        name, content = archive(
            visit.settings, _plan_id(visit), visit.request.query_params.get("format", "auto")
        )
    except UsprError as error:
        return show(visit, error)
    disposition = f'attachment; filename="{name}"'
    return Response(content, media_type="application/zip", headers={"Content-Disposition": disposition})


def approve(visit: Visit) -> Response:
    return _decided(visit, approval.approve_and_publish, **_grounds(visit))


def reject(visit: Visit) -> Response:
    return _decided(visit, approval.reject, **_grounds(visit))


def withdraw(visit: Visit) -> Response:
    notices: list[str] = []
    return _decided(visit, approval.withdraw, notices, notify=notices.append, **_grounds(visit))


def mark_deployed(visit: Visit) -> Response:
    return _decided(visit, approval.mark_deployed, **_grounds(visit))


def _decided(
    visit: Visit, decide: Callable[..., object], notices: Sequence[str] = (), **arguments: object
) -> Response:
    try:
        decide(visit.settings, _plan_id(visit), by=visit.person(), **arguments)
    except UsprError as error:
        return show(visit, error)
    return show(visit, notices=notices) if notices else see_other(plan_path(_plan_id(visit)))


def _grounds(visit: Visit) -> dict[str, str]:
    return {name: visit.form.get(name, "") for name in ("reason", "ticket")}


def _plan_id(visit: Visit) -> str:
    return str(visit.request.path_params["plan"])
