"""Registers the flows with a Prefect server, to be run by the workers of a pool."""

from importlib.metadata import version
from typing import Any, cast
from uuid import UUID

from prefect import Flow, get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.client.schemas.objects import VersionInfo
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectAlreadyExists
from prefect.types.entrypoint import EntrypointType
from pydantic import ValidationError

from uspr_core.domain.errors import InputError
from uspr_flows.approval import approve, export, mark_deployed, reject
from uspr_flows.ingest import ingest
from uspr_flows.nightly import nightly
from uspr_flows.optimise import optimise

FLOWS: tuple[Flow[..., Any], ...] = (ingest, optimise, approve, reject, export, mark_deployed, nightly)

RUN_COMMAND = "USPR__RUN_COMMAND"
RUN_FOLDER = "USPR__RUN_FOLDER"

# Without variables, a run cannot choose its own command, folder or environment: the worker does.
JOB_TEMPLATE = {
    "job_configuration": {"command": f"{{{{ ${RUN_COMMAND} }}}}", "working_dir": f"{{{{ ${RUN_FOLDER} }}}}"},
    "variables": {"type": "object", "properties": {}},
}


def register(pool: str) -> UUID:
    """Create or update a deployment for each flow, under the flow's name. Returns the nightly one's id."""
    with get_client(sync_client=True) as client:
        _ensure_pool(client, pool)
        ids = {flow.name: _register(flow, pool) for flow in FLOWS}
    return ids[nightly.name]


def _ensure_pool(client: SyncPrefectClient, pool: str) -> None:
    try:
        client.create_work_pool(WorkPoolCreate(name=pool, type="process", base_job_template=JOB_TEMPLATE))
    except ObjectAlreadyExists:
        pass
    except ValidationError:
        raise InputError.of(f"{pool!r} cannot name a work pool", "Use letters, digits and dashes") from None


def _register(flow: Flow[..., Any], pool: str) -> UUID:
    deployment = RunnerDeployment.from_flow(
        flow,
        flow.name,
        version=version("uspr"),
        tags=["uspr"],
        work_pool_name=pool,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    # Left to itself, Prefect takes the version from whatever git repository we were started in.
    return cast(
        UUID, deployment.apply(version_info=VersionInfo(type="prefect:simple", version=version("uspr")))
    )
