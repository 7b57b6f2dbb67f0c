"""`uspr run` and `uspr demo`, which go through Prefect."""

from uspr_cli.commands.stored.plans import print_plan
from uspr_cli.options import AsJson, EffortOptions, NetworkArgument, PlanOptions, WhatIfOptions
from uspr_cli.terminal import heading, notify, say
from uspr_core.domain.policy import Effort, Objective
from uspr_core.domain.what_if import require_trial
from uspr_core.domain.wording import counted


def run(
    network: NetworkArgument,
    *,
    as_json: AsJson = False,
    overrides: PlanOptions,
    supposed: WhatIfOptions,
    solving: EffortOptions,
) -> None:
    """Make a plan for a stored network.

    A trial also takes a what-if, and chooses the metric of a new circuit.
    Ctrl-C during the solve plans with the best verified weights so far.
    """
    from uspr_cli import progress
    from uspr_core.pipeline.networks import stored_policy
    from uspr_core.pipeline.settings import Settings
    from uspr_flows import launch

    # Bad options are found here, before Prefect takes its time to start.
    solving.over(Effort())
    policy = overrides.over(stored_policy(Settings.from_environment(), network))
    require_trial(what_if := supposed.what_if(), policy)
    options = (
        overrides.given()
        | solving.given()
        | {"what_if": what_if.model_dump(mode="json") if what_if else None}
    )
    with progress.solving(policy.objective) as show:
        plan = launch.run(network, options, notify=notify, on_progress=show)
    print_plan(plan, as_json)


def demo() -> None:
    """Take a synthetic backbone through the whole pipeline."""
    from uspr_cli import progress
    from uspr_flows import launch

    with progress.solving(Objective.PEAK) as show:
        made = launch.demo(notify=notify, on_progress=show)
    plan = made.plan
    say()
    say(plan.verdict, "bold")
    heading("What the demo made")
    say(f"Plan {plan.id} for a synthetic backbone: {counted(len(plan.changes), 'change')}, now {plan.state}.")
    say("The approval was the demo's own, and no router was touched. A real plan waits for a person.")
    say(f"Report:         {made.report}")
    say(f"Published plan: {made.published}")
    say(f"Configuration:  {made.exported}")
    heading("What to try next")
    suggestions = {
        f"uspr show {plan.id}": "The plan in short. The report above opens in a browser.",
        f"uspr run {plan.network}": "Plan again, from the new weights.",
        "uspr serve": "The console in a browser, and the nightly schedule.",
        "uspr solve TOPOLOGY TRAFFIC": "Weights for your own network.",
    }
    for command, purpose in suggestions.items():
        say(f"{command:30}{purpose}")
