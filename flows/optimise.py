"""The optimise flow: from stored traffic to a plan that waits for approval."""

from collections.abc import Mapping
from typing import Annotated, Any

from prefect import flow, get_run_logger
from pydantic import Field

from uspr_core.domain.errors import InputError
from uspr_core.domain.people import Person
from uspr_core.domain.plan import Plan
from uspr_core.domain.policy import NOT_FOR_ONE_RUN, Effort, Method, Objective, Paths
from uspr_core.domain.topology.failures import FailureKind
from uspr_core.domain.what_if import NOTHING, WhatIf
from uspr_core.pipeline import webhook
from uspr_core.pipeline.optimise import diff, planning_matrix, propose, running, show_trial, solve, verify
from uspr_core.pipeline.settings import Settings
from uspr_core.pipeline.waiting import keep_waiting_plan
from uspr_flows import cluster
from uspr_flows.artifacts import show_plan
from uspr_flows.parameters import NetworkName, OptionalName, TimeLimit
from uspr_flows.run_requests import on_behalf
from uspr_flows.stages import holding, notify, progress_reporter, stage
from uspr_flows.states import refresh_states


@flow(flow_run_name="optimise {network}")
def optimise(
    network: NetworkName,
    by: OptionalName = None,
    time_limit: TimeLimit = 60,
    method: Method = Method.AUTO,
    max_changes: Annotated[int | None, Field(description="The most links whose weight may change.")] = None,
    objective: Objective | None = None,
    max_utilization: Annotated[float | None, Field(description="A fraction of capacity.")] = None,
    percentile: Annotated[float | None, Field(description="Of each demand over the window.")] = None,
    min_weight: int | None = None,
    max_weight: int | None = None,
    symmetric: bool | None = None,
    survive: list[FailureKind] | None = None,
    policy: Annotated[
        dict[str, Any] | None, Field(description='Any other rules of the policy, such as {"growth": 1.2}.')
    ] = None,
    threads: int | None = None,
    seed: int = 0,
    moves: Annotated[int | None, Field(description="Stops the search after so many moves.")] = None,
    paths: Annotated[Paths | None, Field(description="Split lets demands use equal-cost paths.")] = None,
    target_utilization: Annotated[
        float | None, Field(description="Bring every link to this fraction or below, in every hour.")
    ] = None,
    safe_utilization: Annotated[
        float | None, Field(description="The fraction up to which a rollout step or a failure does no harm.")
    ] = None,
    trial: Annotated[
        bool | None, Field(description="Only show the plan: store and announce nothing.")
    ] = None,
    what_if: Annotated[
        dict[str, Any] | None, Field(description='What a trial supposes, such as {"fail": ["a-b"]}.')
    ] = None,
) -> Plan:
    """Plan a network's weights. What you leave empty comes from its policy."""
    options = {
        "max_changes": max_changes,
        "objective": objective,
        "max_utilization": max_utilization,
        "percentile": percentile,
        "min_weight": min_weight,
        "max_weight": max_weight,
        "symmetric": symmetric,
        "survive": survive,
        "paths": paths,
        "target_utilization": target_utilization,
        "safe_utilization": safe_utilization,
        "trial": trial,
    }
    overrides = (policy or {}) | {name: value for name, value in options.items() if value is not None}
    if fixed := sorted(NOT_FOR_ONE_RUN & overrides.keys()):
        raise InputError.of(f"a run cannot override {', '.join(fixed)}", "Ingest a new policy instead")
    effort = Effort().overridden(
        method=method, time_limit=time_limit, threads=threads, seed=seed, moves=moves
    )
    settings, supposed = Settings.from_environment(), NOTHING.overridden(**what_if or {})
    return on_behalf(
        settings,
        by,
        lambda by: plan_network(settings, network, effort, overrides=overrides, by=by, what_if=supposed),
    )


def plan_network(
    settings: Settings,
    network: str,
    effort: Effort,
    *,
    overrides: Mapping[str, Any],
    by: Person | str | None,
    what_if: WhatIf = NOTHING,
    unattended: bool = False,
) -> Plan:
    """Run the stages that make a plan. The nightly flow and the demo share them."""
    with (
        # First, so that a Dask task waits without its thread, which the run before it may need.
        holding("find workers", cluster.executor) as executor,
        holding("take turn", lambda: running(settings, network, by=by, notify=notify)) as run,
    ):
        inputs = stage(planning_matrix)(
            settings, run, overrides=overrides, what_if=what_if, unattended=unattended, notify=notify
        )
        found = stage(solve)(inputs, effort, on_progress=progress_reporter(), executor=executor)
        decided, is_trial = stage(verify)(inputs, found, executor=executor), inputs.problem.policy.trial
        if unattended and not is_trial and (kept := stage(keep_waiting_plan)(settings, run, inputs, decided)):
            why = kept.maintenance or "about as good as tonight's"
            notify(f"Plan {kept.id} goes on waiting: it is fresh, and {why}.")
            webhook.announce_set_aside(settings, kept, "still awaits approval", notify=notify)
            return kept
        proposal = stage(diff)(inputs, found, decided)
        if is_trial:
            show_plan(plan := stage(show_trial)(settings, run, inputs, proposal))
            return plan
        plan = stage(propose)(settings, run, inputs, proposal)
    get_run_logger().info("Plan %s is stored. %s", plan.id, plan.verdict)
    webhook.announce_plan(settings, plan, notify=notify)
    show_plan(plan)
    refresh_states(settings, network)
    return plan
