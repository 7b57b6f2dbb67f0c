"""The capacity flow: what to buy, and when."""

from typing import Annotated

from prefect import flow, get_run_logger
from prefect.artifacts import create_table_artifact
from pydantic import Field

from uspr_core.domain.capacity import CapacityPlan, Outlook
from uspr_core.domain.policy import Effort, Paths
from uspr_core.domain.topology.failures import FailureKind
from uspr_core.exporters.tables import upgrade_rows
from uspr_core.pipeline.everyday.capacity import capacity as plan_capacity
from uspr_core.pipeline.settings import Settings
from uspr_core.report.capacity import findings, rule
from uspr_flows import cluster
from uspr_flows.artifacts import artifact_key, show_outcome
from uspr_flows.parameters import NetworkName, TimeLimit
from uspr_flows.stages import holding, progress_reporter, stage


@flow(flow_run_name="capacity {network}")
def capacity(
    network: NetworkName,
    target_utilization: Annotated[
        float | None, Field(description="The fraction that no link may exceed. The policy's, or 0.8.")
    ] = None,
    survive: list[FailureKind] | None = None,
    member: Annotated[
        float | None, Field(description="The Mbit/s of one upgrade, for circuits that state none.")
    ] = None,
    max_changes: Annotated[
        int | None, Field(description="The most metrics that may change. The policy's, or 10.")
    ] = None,
    paths: Annotated[Paths | None, Field(description="Split lets demands use equal-cost paths.")] = None,
    growth: Annotated[float | None, Field(description="Multiplies today's traffic.")] = None,
    growth_per_year: Annotated[float, Field(description="A fraction: 0.3 is 30% a year.")] = 0,
    months: Annotated[int | None, Field(description="How far to look ahead. 12 if traffic grows.")] = None,
    time_limit: TimeLimit = 60,
    threads: int | None = None,
    seed: int = 0,
    moves: Annotated[int | None, Field(description="Stops the search after so many moves.")] = None,
) -> CapacityPlan:
    """Say what to buy, and when, to keep every link within a target. Nothing is stored but the artifacts."""
    overrides = {
        "target_utilization": target_utilization,
        "survive": survive or None,
        "max_changes": max_changes,
        "paths": paths,
        "growth": growth,
    }
    outlook = Outlook().overridden(member_mbps=member, growth_per_year=growth_per_year, months=months)
    effort = Effort().overridden(time_limit=time_limit, threads=threads, seed=seed, moves=moves)
    with holding("find workers", cluster.executor) as executor:
        plan = stage(plan_capacity)(
            Settings.from_environment(),
            network,
            overrides,
            outlook,
            effort,
            on_progress=progress_reporter(),
            executor=executor,
        )
    sentences = [
        rule(plan.target_utilization, plan.survive, plan.growth_per_year, plan.months),
        *findings(plan),
    ]
    get_run_logger().info("%s", " ".join(sentences))
    changes = (
        f"Set {' in '.join(filter(None, (one.link, one.area)))} from {one.old} to {one.new}."
        for one in plan.changes
    )
    show_outcome("capacity", plan.network, [*sentences, *map(str, plan.warnings), *changes])
    create_table_artifact(upgrade_rows(plan.upgrades), artifact_key("upgrades", plan.network), "What to buy")
    return plan
