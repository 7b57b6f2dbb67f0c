"""`uspr capacity`."""

from typing import TYPE_CHECKING

from uspr_cli.options import AsCsv, AsJson, CapacityOptions, EffortOptions, NetworkArgument, OutlookOptions
from uspr_cli.terminal import heading, native_output, notify, print_json, say, table
from uspr_core.domain.errors import InputError
from uspr_core.domain.policy import Effort, Objective, Policy
from uspr_core.domain.solution import Progress
from uspr_core.domain.wording import moment

if TYPE_CHECKING:
    from uspr_core.domain.capacity import CapacityPlan


def capacity(
    network: NetworkArgument,
    *,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
    overrides: CapacityOptions,
    ahead: OutlookOptions,
    solving: EffortOptions,
) -> None:
    """Say what to buy, and when, to keep every link within a target.

    It gives the total on today's metrics and after a few harmless changes, with a bound that no metrics beat.
    Nothing is stored.
    """
    from uspr_cli import progress
    from uspr_core.domain.capacity import Outlook
    from uspr_core.exporters.tables import upgrades_csv
    from uspr_core.pipeline.everyday.capacity import capacity as plan_capacity
    from uspr_core.pipeline.settings import Settings
    from uspr_flows.cluster import executor

    if as_json and as_csv:
        raise InputError.of("--json and --csv are both given", "Keep one")
    overrides.over(Policy())
    outlook, effort, settings = ahead.over(Outlook()), solving.over(Effort()), Settings.from_environment()
    with progress.solving(Objective.PEAK) as show, executor() as cluster:

        def on_progress(now: Progress) -> None:
            show(now._replace(value=None, lower_bound=None))  # The search's own figures are no peaks.

        plan = plan_capacity(settings, network, overrides.given(), outlook, effort, on_progress, cluster)
    if as_json:
        print_json(plan.model_dump(mode="json"))
    elif as_csv:
        with native_output() as stream:
            stream.write(upgrades_csv(plan.upgrades))
        if plan.changes:
            notify("This list counts on changes of metrics. --json has them, and --max-changes 0 makes none.")
        for warning in plan.warnings:
            notify(f"Warning: {warning}", "yellow")
    else:
        _print(plan)


def _print(plan: "CapacityPlan") -> None:
    from uspr_core.report.capacity import findings, rule

    say(rule(plan.target_utilization, plan.survive, plan.growth_per_year, plan.months), "dim")
    if plan.growth != 1:
        say(f"Today's traffic is multiplied by {plan.growth:g}.", "dim")
    for sentence in findings(plan):
        say(sentence, "bold")
    for warning in plan.warnings:
        say(f"Warning: {warning}", "yellow")
    if plan.upgrades:
        heading("What to buy after the changes" if plan.changes else "What to buy")
        _print_upgrades(plan)
    if plan.changes:
        heading("Metrics to change")
        areas = ["Area"] if len({one.area for one in plan.weights}) > 1 else []
        rows = ((one.link, *(one.area for _ in areas), one.old, one.new) for one in plan.changes)
        table(["Link", *areas, "Deployed", "New"], rows, figures=2)
        say("--json has them in an order that cannot loop.")


def _print_upgrades(plan: "CapacityPlan") -> None:
    from uspr_core.report.capacity import amount, money, stages

    upgrades = plan.upgrades
    words = {
        "Circuit": [one.link for one in upgrades],
        "Failure": [str(one.failure or "none") for one in upgrades],
        "Hour": [moment(one.at) if one.at else "" for one in upgrades],
        "Members": [stages(one) for one in upgrades],
    }
    figures = {
        "Capacity": [amount(one.capacity_mbps) for one in upgrades],
        "Add": [amount(one.add_mbps) for one in upgrades],
        "Cost": ["" if one.cost is None else money(one.cost) for one in upgrades],
    }
    shown = {header: cells for header, cells in (words | figures).items() if any(cells)}
    table(list(shown), zip(*shown.values(), strict=True), figures=len(shown.keys() & figures.keys()))
