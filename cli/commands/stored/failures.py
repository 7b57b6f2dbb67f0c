"""`uspr failures`."""

import csv
from typing import TYPE_CHECKING, Annotated

import typer

from uspr_cli.commands.stored.simulate import print_supposed
from uspr_cli.main import ANSWER_IS_NO
from uspr_cli.options import AsJson, NetworkArgument, PlanOption, WhatIfOptions, WorstCaseOptions, option
from uspr_cli.terminal import heading, native_output, notify, print_json, say, table
from uspr_core.domain.errors import InputError
from uspr_core.domain.policy import Policy
from uspr_core.domain.topology.failures import FailureKind
from uspr_core.domain.wording import any_failure_of, counted, level, load_on, moment, percent, rate

if TYPE_CHECKING:
    from uspr_core.domain.decision import LinkWorstCase
    from uspr_core.pipeline.everyday.worst_cases import WorstCases

LINKS_SHOWN = 10
MAX_LINKS_SHOWN = 50
"""Every link above the target is shown, up to this many."""
FAILURES_SHOWN = 10


def failures(
    network: NetworkArgument,
    *,
    plan: PlanOption = None,
    as_json: AsJson = False,
    as_csv: Annotated[bool, option("Print every link as CSV.", None, "--csv")] = False,
    overrides: WorstCaseOptions,
    supposed: WhatIfOptions,
) -> None:
    """Show each link's highest load in any hour and any single failure.

    With a target, from the option or the policy, it exits with 1 if a link is above it.
    """
    from uspr_core.pipeline.everyday import worst_cases
    from uspr_core.pipeline.settings import Settings

    if as_json and as_csv:
        raise InputError.of("--json and --csv are both given", "Keep one")
    overrides.over(Policy())
    what_if, settings = supposed.what_if(), Settings.from_environment()
    found = worst_cases.failures(settings, network, plan=plan, **overrides.given(), **dict(what_if))
    if as_json:
        print_json(found.model_dump(mode="json"))
    elif as_csv:
        _print_csv(found)
    else:
        print_supposed(what_if, found.failed)
        _print(found)
    if found.above_target:
        raise typer.Exit(ANSWER_IS_NO)


def _print_csv(found: "WorstCases") -> None:
    from uspr_core.exporters.tables import spreadsheet_text

    rows = [
        link.model_dump(mode="json") | {"failure": link.failure and link.failure.full_name}
        for link in found.links
    ]
    with native_output() as stream:
        writer = csv.writer(stream)
        writer.writerow(rows[0])
        for row in rows:
            writer.writerow(
                spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row.values()
            )
    for warning in found.warnings:
        notify(f"Warning: {warning}", "yellow")
    if found.cut_off:
        notify(f"{_cutting_off(found)}. Without --csv they are listed.", "yellow")


def _print(found: "WorstCases") -> None:
    hottest, above = found.links[0], found.above_target
    metrics = f"the changes of plan {found.plan}" if found.plan else "today's metrics"
    hour = "any of those hours" if found.hours else "any hour"
    say(f"With {metrics}, in {hour} and {any_failure_of(found.survive)}:", "dim")
    say(f"The hottest link is {hottest.link}, at {_worst(hottest)}{_cause(hottest)}.", "bold")
    if target := found.target_utilization:
        subject = counted(len(above), "link is", "links are") if above else "No link is"
        say(f"{subject} above the target of {level(target)}.", "bold red" if above else "green")
    if found.growth != 1:
        say(f"The traffic is multiplied by {found.growth:g}.")
    for warning in found.warnings:
        say(f"Warning: {warning}", "yellow")
    _print_links(found, found.links[: min(max(LINKS_SHOWN, len(above)), MAX_LINKS_SHOWN)])
    if not found.cut_off:
        own = ", apart from a failed router's own" if FailureKind.ROUTERS in found.survive else ""
        say(f"None of these failures cuts traffic off{own}.")
        return
    heading(_cutting_off(found))
    rows = ((one.failure, rate(one.mbps)) for one in found.cut_off[:FAILURES_SHOWN])
    table(["Failure", "Mean traffic without a path"], rows, figures=1)
    if more := found.cut_off[FAILURES_SHOWN:]:
        say(f"--json lists the other {len(more):,}.")


def _print_links(found: "WorstCases", links: "tuple[LinkWorstCase, ...]") -> None:
    columns = {
        "Link": [link.link for link in links],
        "Failure": [str(link.failure or "none") for link in links],
        "Hour": [moment(link.at) if link.at else "" for link in links],
        "Capacity": [rate(link.capacity_mbps) for link in links],
        "Nothing failed": [percent(link.intact_utilization) for link in links],
        "Worst": [_worst(link) for link in links],
        "Short by": [rate(link.short_mbps) if link.short_mbps else "" for link in links],
    }
    shown = {header: cells for header, cells in columns.items() if any(cells)}
    heading("Hottest links")
    table(list(shown), zip(*shown.values(), strict=True), figures=4 if found.above_target else 3)
    if more := len(found.links) - len(links):
        say(f"--csv and --json list the other {more:,}.")
    say()


def _worst(link: "LinkWorstCase") -> str:
    return load_on(link.worst_mbps, link.capacity_mbps)


def _cause(link: "LinkWorstCase") -> str:
    failure = f" when {link.failure} fails" if link.failure else " with nothing failed"
    return f"{failure}, in the hour from {moment(link.at)}" if link.at else failure


def _cutting_off(found: "WorstCases") -> str:
    return (
        f"{counted(len(found.cut_off), 'failure cuts', 'failures cut')} traffic off, which then loads no link"
    )
