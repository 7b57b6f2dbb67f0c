"""Registers the flows with a Prefect server, to be run by the workers of a pool."""

from importlib.metadata import version
from typing import Any
from uuid import UUID

from prefect import Flow, get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import DeploymentUpdate, WorkPoolCreate
from prefect.exceptions import ObjectAlreadyExists, ObjectNotFound
from pydantic import ValidationError

from uspr_core.domain.errors import InputError
from uspr_flows.approval import approve, export, mark_deployed, reject, withdraw
from uspr_flows.capacity import capacity
from uspr_flows.ingest import ingest
from uspr_flows.maintenance import drain, restore, revert
from uspr_flows.nightly import nightly
from uspr_flows.optimise import optimise

FLOWS: tuple[Flow[..., Any], ...] = (
    ingest,
    optimise,
    capacity,
    drain,
    restore,
    revert,
    approve,
    reject,
    withdraw,
    export,
    mark_deployed,
    nightly,
)

# Without variables, the run form does not offer a command or an environment.
JOB_TEMPLATE = {
    "job_configuration": {"stream_output": True},
    "variables": {"type": "object", "properties": {}},
}


def register(pool: str) -> UUID:
    """Create or update a deployment for each flow, under the flow's name. Returns the nightly one's id."""
    with get_client(sync_client=True) as client:
        _ensure_pool(client, pool)
        ids = {flow.name: _register(client, flow, pool) for flow in FLOWS}
    return ids[nightly.name]


def _ensure_pool(client: SyncPrefectClient, pool: str) -> None:
    try:
        client.create_work_pool(WorkPoolCreate(name=pool, type="process", base_job_template=JOB_TEMPLATE))
    except ObjectAlreadyExists:
        pass
    except ValidationError:
        raise InputError.of(f"{pool!r} cannot name a work pool", "Use letters, digits and dashes") from None


def _register(client: SyncPrefectClient, flow: Flow[..., Any], pool: str) -> UUID:
    """Create or update one deployment, keeping the parameters, schedules and pauses set in the UI."""
    ours: dict[str, Any] = {
        "entrypoint": f"{flow.fn.__module__}.{flow.fn.__name__}",
        "description": flow.description,
        "parameter_openapi_schema": _form(flow),
        "enforce_parameter_schema": True,
        "version": version("uspr"),
        "work_pool_name": pool,
    }
    try:
        deployment = client.read_deployment_by_name(f"{flow.name}/{flow.name}")
    except ObjectNotFound:
        return client.create_deployment(client.create_flow(flow), flow.name, tags=["uspr"], **ours)
    client.update_deployment(deployment.id, DeploymentUpdate(**ours))
    return deployment.id


def _form(flow: Flow[..., Any]) -> dict[str, Any]:
    """The run form's schema, with each optional parameter as a plain field and not as a pair of tabs."""
    schema: dict[str, Any] = flow.parameters.model_dump(exclude_unset=True)
    for field in schema["properties"].values():
        if "anyOf" in field:
            given, _none = field.pop("anyOf")
            field.update(given)
            del field["default"]
    return schema
