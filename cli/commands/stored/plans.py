"""The commands that read a stored plan, or move it along its life."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from uspr_cli.options import AsJson, PlanArgument, option
from uspr_cli.terminal import heading, notify, print_json, print_json_list, say, table
from uspr_core.domain.plan import TRIAL, Plan, PlanState
from uspr_core.domain.wording import counted, moment, percent
from uspr_core.report.harms import HARM_HEADERS, harm_rows, harms_title
from uspr_core.report.policy_changes import written
from uspr_core.report.proof import plan_proof
from uspr_core.report.reasons import reasons_in_words
from uspr_core.report.summary import (
    change_table,
    counters_summary,
    key_figures,
    listed_changes,
    outcome_summary,
    rollout_summary,
)

if TYPE_CHECKING:
    from uspr_core.pipeline.settings import Settings

By = Annotated[str, option("Who decides, for the audit trail.", "NAME")]

CHANGES_SHOWN = 25
HARMS_SHOWN = 10

NEXT_COMMANDS = {
    PlanState.PROPOSED: [
        "Next:   uspr approve {} --by NAME",
        "Or:     uspr reject {} --by NAME --reason TEXT",
    ],
    PlanState.APPROVED: ["Publishing did not finish: uspr approve {} --by NAME"],
    PlanState.PUBLISHED: [
        "Next:   uspr export {} --format auto --out DIR",
        "Then:   apply its steps, and ingest a fresh topology or run uspr mark-deployed {}",
        "Or:     uspr withdraw {} --by NAME --reason TEXT",
    ],
}


def plans(
    network: Annotated[str | None, Argument(metavar="NETWORK", help="Only this network's.")] = None,
    as_json: AsJson = False,
) -> None:
    """List plans, newest first."""
    from uspr_core.pipeline.plans.listing import list_plans, list_plans_json

    if as_json:
        print_json_list(list_plans_json(_settings(), network))
    elif summaries := list_plans(_settings(), network):
        rows = (
            (
                *(plan.id, plan.network, plan.state, moment(plan.created_at), plan.changes),
                *map(percent, (plan.deployed_peak_utilization, plan.peak_utilization)),
                ", ".join(f"{field} = {written(value)}" for field, value in plan.overrides.items()),
            )
            for plan in summaries
        )
        headers = ["Plan", "Network", "State", "Made", "Changes", "Before", "After"]
        headers += ["Overrides"] * any(plan.overrides for plan in summaries)
        table(headers, (row[: len(headers)] for row in rows), figures=len(headers) - 4)
    else:
        say("No plans yet. `uspr run NETWORK` makes one, and so does `uspr demo`.")


def show(plan: PlanArgument, as_json: AsJson = False) -> None:
    """Print a plan in short, and where its report is."""
    from uspr_core.pipeline.plans.listing import load_plan

    print_plan(load_plan(_settings(), plan), as_json)


def approve(
    plan: PlanArgument,
    *,
    by: By,
    reason: Annotated[str | None, option("Why.", "TEXT")] = None,
    ticket: Annotated[str | None, option("The change ticket's reference.", "TEXT")] = None,
) -> None:
    """Approve a plan, then publish it."""
    from uspr_core.pipeline.plans.approval import approve_and_publish

    settings = _settings()
    published = approve_and_publish(settings, plan, by=by, reason=reason, ticket=ticket, notify=notify)
    folder = settings.published(published.network, published.id)
    say(f"{_named(published)} is approved, and published in {folder}")
    _print_next(published)


def reject(plan: PlanArgument, *, by: By, reason: Annotated[str, option("Why.", "TEXT")]) -> None:
    """Reject a plan."""
    from uspr_core.pipeline.plans import approval

    say(f"{_named(approval.reject(_settings(), plan, by=by, reason=reason))} is rejected.")


def withdraw(plan: PlanArgument, *, by: By, reason: Annotated[str, option("Why.", "TEXT")]) -> None:
    """Take back a published plan, so that another can be approved."""
    from uspr_core.pipeline.plans import approval

    withdrawn = approval.withdraw(_settings(), plan, by=by, reason=reason, notify=notify)
    say(f"{_named(withdrawn)} is withdrawn. No router was touched.")


def export(
    plan: PlanArgument,
    *,
    format: Annotated[
        str, option("csv, json, ansible, auto, or a platform such as frr or junos.", "FORMAT", "--format")
    ],
    out: Annotated[Path, option("The folder to write to.", "DIR")],
) -> None:
    """Write a plan as data, or as router configuration."""
    from uspr_core.pipeline.plans.export import export as write_files
    from uspr_core.pipeline.plans.listing import load_plan

    files = write_files(_settings(), plan, format, out, notify=notify)
    say(f"{_named(load_plan(_settings(), plan))} is exported as {format}.")
    if (guide := out / "README.txt") in files:
        say(f"Wrote {counted(len(files), 'file')}. Start with {guide}")
    else:
        for file in files:
            say(f"Wrote {file}")


def mark_deployed(plan: PlanArgument) -> None:
    """Record that a plan's weights are in the routers."""
    from uspr_core.pipeline.plans import approval

    deployed = approval.mark_deployed(_settings(), plan)
    say(f"{_named(deployed)} is deployed. The next run starts from its weights.")


def print_plan(plan: Plan, as_json: bool) -> None:
    from uspr_core.pipeline.plans.listing import report_file

    if as_json:
        print_json(plan.public_json())
        return
    is_trial = plan.id == TRIAL
    say(f"A trial for {plan.network}, not stored" if is_trial else f"{_named(plan)}: {plan.state}", "dim")
    say(plan.verdict, "bold")
    if plan.outcome:
        say(f"Outcome: {outcome_summary(plan)}", "bold red" if plan.outcome.did_harm else "green")
    for warning in plan.warnings:
        say(f"Warning: {warning}", "yellow")
    say()
    table(["", "Before", "After"], (figure[:3] for figure in key_figures(plan)), figures=2)
    if plan.harms:
        heading(harms_title(plan))
        table(HARM_HEADERS, harm_rows(plan)[:HARMS_SHOWN], figures=2)
        if len(plan.harms) > HARMS_SHOWN:
            say(f"The report and --json list the other {len(plan.harms) - HARMS_SHOWN:,}.")
    if plan.changes:
        heading(counted(len(plan.changes), "change"))
        headers, changes = change_table(plan)
        table(headers, changes[:CHANGES_SHOWN], figures=3)
        if len(plan.changes) > CHANGES_SHOWN:
            say(f"The report and --json list the other {len(plan.changes) - CHANGES_SHOWN:,}.")
        _print_reasons(plan)
        say()
        say(rollout_summary(plan))
    say()
    if plan.counters:
        say(counters_summary(plan))
    say(plan_proof(plan))
    say()
    for event in () if is_trial else plan.history:
        ticket, reason = (
            f", ticket {event.ticket}" * bool(event.ticket),
            f": {event.reason}" * bool(event.reason),
        )
        say(
            f"{moment(event.at)}  {event.state} by {event.by}{' (proven)' * event.proven}{ticket}{reason}",
            "dim",
        )
    say(f"Report: {report_file(_settings(), plan)}")
    if not is_trial:
        _print_next(plan)


def _print_reasons(plan: Plan) -> None:
    reasons, has_areas = reasons_in_words(plan), plan.evidence.topology.has_several_areas()
    shown = [one for one in listed_changes(plan)[:CHANGES_SHOWN] if (one.link, one.area) in reasons]
    if shown:
        heading("Why")
    for one in shown:
        say(f"{one.link}{f' ({one.area})' if has_areas else ''}: {reasons[one.link, one.area]}")


def _named(plan: Plan) -> str:
    return f"Plan {plan.id} for {plan.network}"


def _print_next(plan: Plan) -> None:
    for line in NEXT_COMMANDS.get(plan.state, ()):
        say(line.format(plan.id))


def _settings() -> "Settings":
    from uspr_core.pipeline.settings import Settings

    return Settings.from_environment()
