"""Starts a run, a drain, a restore or a revert, and follows it until there is a plan."""

from typing import Any

from starlette.responses import Response

from uspr_core.domain.errors import UnavailableError, UsprError
from uspr_core.domain.plan import TRIAL
from uspr_core.domain.policy import Effort
from uspr_core.pipeline.addresses import CONSOLE, plan_path
from uspr_core.pipeline.networks import stored_policy
from uspr_core.pipeline.plans.listing import load_plan
from uspr_core.pipeline.run_requests import find_request, request_run
from uspr_flows.console import network, plan
from uspr_flows.console.flow_runs import FlowRuns, unknown_run
from uspr_flows.console.visit import Visit, see_other

RULES = ("paths", "max_changes")


def optimise(visit: Visit) -> Response:
    given = {name: visit.form[name] for name in (*RULES, "time_limit") if name in visit.form}
    try:
        policy = stored_policy(visit.settings, visit.network).overridden(
            **{name: given.get(name) for name in RULES}
        )
        effort = Effort().overridden(time_limit=given.get("time_limit"))
    except UsprError as error:
        return network.show(visit, error)
    typed = policy.model_dump(mode="json") | effort.model_dump(mode="json")
    return _started(visit, "optimise", {name: typed[name] for name in given})


def drain(visit: Visit) -> Response:
    return _started(visit, "drain", {"names": visit.request.query_params.getlist("at")})


def restore(visit: Visit) -> Response:
    return _started(visit, "restore", {"names": visit.request.query_params.getlist("at")})


def revert(visit: Visit) -> Response:
    earlier = load_plan(visit.settings, visit.request.path_params["plan"])
    try:
        return _start(visit, earlier.network, "revert", {"plan": earlier.id})
    except UsprError as error:
        return plan.show(visit, error)


def show(visit: Visit) -> Response:
    run = _flow_runs(visit).status(visit.request.path_params["run"])
    if not (request := find_request(visit.settings, run.key)):  # A team's server has other runs too.
        raise unknown_run()
    if request.plan and request.plan != TRIAL:
        return see_other(plan_path(request.plan))
    return visit.page("run.html.j2", run=run, request=request)


def _started(visit: Visit, flow: str, parameters: dict[str, Any]) -> Response:
    try:
        return _start(visit, visit.network, flow, {"network": visit.network, **parameters})
    except UsprError as error:
        return network.show(visit, error)


def _start(visit: Visit, network_name: str, flow: str, parameters: dict[str, Any]) -> Response:
    flow_runs, by = _flow_runs(visit), visit.person()
    key = request_run(visit.settings, network_name, by)
    run = flow_runs.start(flow, {"by": by.name, **parameters}, key)
    return see_other(f"{CONSOLE}/runs/{run}")


def _flow_runs(visit: Visit) -> FlowRuns:
    if not visit.console.flow_runs:
        raise UnavailableError("This console has no Prefect server. Set PREFECT_API_URL, and start it again.")
    return visit.console.flow_runs
