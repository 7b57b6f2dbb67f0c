"""`uspr drain`, `uspr restore` and `uspr revert`. They need no Prefect server."""

from typing import Annotated

from uspr_cli.commands.stored.plans import print_plan
from uspr_cli.options import (
    AsJson,
    DrainOptions,
    EffortOptions,
    ElementNames,
    NetworkArgument,
    PlanArgument,
    RestoreOptions,
    option,
)
from uspr_cli.terminal import notify
from uspr_core.domain.plan import Action
from uspr_core.domain.policy import Effort, Objective, Policy
from uspr_core.domain.what_if import parse_metrics


def drain(
    network: NetworkArgument,
    names: ElementNames,
    *,
    hours: Annotated[
        str | None,
        option("Judge it on these hours of the day, such as 2-6, in the policy's time zone.", "H-H"),
    ] = None,
    as_json: AsJson = False,
    overrides: DrainOptions,
    solving: EffortOptions,
) -> None:
    """Make a plan that moves traffic off circuits, routers or shared-risk groups.

    It changes only their links, unless --max-changes allows more. The options of effort are for that search,
    and the time limit is also for ordering the rollout.
    """
    from uspr_cli import progress
    from uspr_core.domain.hours import Hours
    from uspr_core.pipeline.everyday.maintenance import maintain
    from uspr_core.pipeline.networks import stored_policy
    from uspr_core.pipeline.settings import Settings

    settings, effort = Settings.from_environment(), solving.over(Effort())
    policy = overrides.over(stored_policy(settings, network))
    with progress.solving(policy.objective) as show:
        plan = maintain(
            settings,
            network,
            Action.DRAIN,
            names,
            hours=None if hours is None else Hours.parse(hours),
            overrides=overrides.given(),
            effort=effort,
            notify=notify,
            on_progress=show,
        )
    print_plan(plan, as_json)


def restore(
    network: NetworkArgument,
    names: ElementNames,
    *,
    weight: Annotated[
        list[str] | None, option("In place of a link's earlier metric. Repeatable.", "LINK=N")
    ] = None,
    as_json: AsJson = False,
    overrides: RestoreOptions,
) -> None:
    """Make a plan that brings back the metrics from before a drain."""
    from uspr_cli import progress
    from uspr_core.pipeline.everyday.maintenance import maintain
    from uspr_core.pipeline.networks import stored_policy
    from uspr_core.pipeline.settings import Settings

    settings, weights = Settings.from_environment(), parse_metrics(weight or ())
    with progress.solving(overrides.over(stored_policy(settings, network)).objective) as show:
        plan = maintain(
            settings,
            network,
            Action.RESTORE,
            names,
            weights=weights,
            overrides=overrides.given(),
            notify=notify,
            on_progress=show,
        )
    print_plan(plan, as_json)


def revert(plan: PlanArgument, *, as_json: AsJson = False, overrides: RestoreOptions) -> None:
    """Make a plan back to a plan's old metrics, on today's topology."""
    from uspr_cli import progress
    from uspr_core.pipeline.everyday.revert import revert as plan_way_back
    from uspr_core.pipeline.settings import Settings

    overrides.over(Policy())
    with progress.solving(Objective.PEAK) as show:
        made = plan_way_back(
            Settings.from_environment(), plan, overrides=overrides.given(), notify=notify, on_progress=show
        )
    print_plan(made, as_json)
