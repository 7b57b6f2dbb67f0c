"""The ingest flow."""

from typing import Annotated

from prefect import flow
from pydantic import Field

from uspr_core.pipeline.counters.outcomes import estimate_window, record_outcome
from uspr_core.pipeline.ingestion import ingest as pipeline
from uspr_core.pipeline.plans.turned_harmful import judge_deployed_plans
from uspr_core.pipeline.settings import Settings
from uspr_flows.artifacts import show_outcome
from uspr_flows.parameters import NetworkName, OptionalName
from uspr_flows.stages import notify, stage
from uspr_flows.states import refresh_states


@flow(flow_run_name="ingest {network}")
def ingest(
    network: NetworkName,
    topology: Annotated[str | None, Field(description="A file, or a folder of link-state dumps.")] = None,
    traffic: Annotated[list[str] | None, Field(description="Files or folders.")] = None,
    routers: str | None = None,
    policy: str | None = None,
    inventory: str | None = None,
    by: OptionalName = None,
    counters: Annotated[
        list[str] | None, Field(description="Files or folders of interface counters.")
    ] = None,
) -> None:
    """Store a network's files. Paths start at `inputs` in uspr's home, or lie in USPR_INPUT_FOLDERS."""
    settings = Settings.from_environment()
    confined = settings.input_path
    ingested = stage(pipeline.ingest)(
        settings,
        network,
        topology=[confined(topology)] if topology else [],
        traffic=[confined(path) for path in traffic or []],
        counters=[confined(path) for path in counters or []],
        routers=confined(routers) if routers else None,
        policy=confined(policy) if policy else None,
        options={"inventory": confined(inventory) if inventory else None},
        by=by,
        notify=notify,
    )
    lines = [*ingested.lines, *(stage(estimate_window)(settings, network) if counters else ())]
    lines += stage(record_outcome)(settings, network, notify=notify)
    if topology:
        lines += stage(judge_deployed_plans)(settings, network, notify=notify)
    show_outcome("ingest", network, lines)
    refresh_states(settings, network)
