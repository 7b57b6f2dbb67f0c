"""The nightly flow: for each network, take in its inbox and its counters, and then optimise."""

from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime
from functools import partial
from typing import Annotated, Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import FlowRun, State
from prefect.logging.loggers import flow_run_logger
from prefect.states import Cancelled, Completed, Failed
from pydantic import Field

from uspr_core.domain.errors import RefusedError, UsprError
from uspr_core.domain.people import Person
from uspr_core.domain.policy import Effort
from uspr_core.domain.wording import moment
from uspr_core.pipeline import webhook
from uspr_core.pipeline.counters.fetch import fetch_if_wanted
from uspr_core.pipeline.counters.outcomes import record_outcome
from uspr_core.pipeline.ingestion.inbox import ingest_inbox
from uspr_core.pipeline.names import NIGHTLY
from uspr_core.pipeline.networks import network_names
from uspr_core.pipeline.nights import record_unfinished, recorded_night
from uspr_core.pipeline.plans.turned_harmful import judge_deployed_plans
from uspr_core.pipeline.settings import Notify, Settings
from uspr_core.pipeline.webhook_delivery import resend
from uspr_flows import cluster
from uspr_flows.artifacts import show_outcome
from uspr_flows.optimise import plan_network
from uspr_flows.parameters import TimeLimit
from uspr_flows.service.schedules import later_night_due
from uspr_flows.stages import holding, notify, stage
from uspr_flows.states import refresh_states

Finish = Callable[[], object]
"""Runs a network's night, or waits for it."""


def _notice_of_crash(flow: Any, flow_run: FlowRun, state: State[Any]) -> None:
    """Announce and record a crash. If the run's process was killed, the worker calls this in its place."""
    settings, networks = Settings.from_environment(), flow_run.parameters.get("networks")
    error = UsprError(f"The run crashed. {state.message}")
    started_at = flow_run.start_time or flow_run.expected_start_time or datetime.now(UTC)
    _report(settings, networks, error, started_at, flow_run_logger(flow_run).warning)


def _report(
    settings: Settings, networks: list[str] | None, error: Exception, started_at: datetime, notify: Notify
) -> None:
    """The notice goes first, since the store may be what is down."""
    webhook.run_failed(settings, networks, error, notify=notify)
    record_unfinished(settings, networks, error, started_at)


@flow(on_crashed=[_notice_of_crash])
def nightly(
    networks: Annotated[list[str] | None, Field(description="Without a list, every network.")] = None,
    time_limit: TimeLimit = 60,
) -> State[Any]:
    """Ingest each network's inbox, then plan its weights. One network's failure does not stop the others."""
    if later := later_night_due():
        return Cancelled(
            name="Skipped", message=f"The run of {moment(later)} is due too, and replaces this one."
        )
    settings, started_at = Settings.from_environment(), datetime.now(UTC)
    try:
        effort = Effort().overridden(time_limit=time_limit)
        names = stage(network_names)(settings) if networks is None else networks
        if settings.webhook_url:
            stage(resend, "send notices again")(settings, notify=notify)
        with holding("find workers", cluster.task_runner) as dask:
            nights: dict[str, Finish]
            if dask:
                nights = {
                    name: dask.submit(_on_dask, {"network": name, "effort": effort}).result for name in names
                }
            else:
                nights = {name: partial(nightly_network, name, effort) for name in names}
            return _outcome(dict(_failures(settings, nights, started_at)))
    except Exception as error:
        _report(settings, networks, error, started_at, notify)
        raise


@task(task_run_name="{network}", cache_policy=NO_CACHE, persist_result=False)
def _on_dask(network: str, effort: Effort) -> None:
    nightly_network(network, effort)


@flow(flow_run_name="nightly {network}")
def nightly_network(network: str, effort: Effort) -> None:
    """Ingest one network's inbox and plan it. On a Dask worker, the settings are that machine's."""
    settings, by = Settings.from_environment(), Person(NIGHTLY, proven=True)
    with recorded_night(settings, network):
        intake = stage(ingest_inbox)(settings, network, by=by, notify=notify)
        lines = [line for ingested in intake.ingested for line in ingested.lines]
        lines += [f"Set aside as {bad.file}: {bad.reason}" for bad in intake.set_aside]
        lines += stage(fetch_if_wanted, "fetch counters")(settings, network, by=NIGHTLY)
        lines += stage(record_outcome)(settings, network, notify=notify)
        lines += stage(judge_deployed_plans)(settings, network, notify=notify)
        if lines:
            show_outcome("ingest", network, lines)
            refresh_states(settings, network)
        plan_network(settings, network, effort, overrides={}, by=by, unattended=True)


def _failures(
    settings: Settings, nights: Mapping[str, Finish], started_at: datetime
) -> Iterator[tuple[str, Exception]]:
    for network, finish in nights.items():
        try:
            finish()
        except Exception as error:
            _report(settings, [network], error, started_at, notify)
            yield network, error


def _outcome(errors: dict[str, Exception]) -> State[Any]:
    """The night's final state. A refusal to plan, as on stale traffic, does not count as a failure."""
    if not errors:
        return Completed()
    message = "\n".join(f"No plan for {network}: {error}" for network, error in errors.items())
    if all(isinstance(error, RefusedError) for error in errors.values()):
        return Completed(name="Withheld", message=message)
    return Failed(message=message)
