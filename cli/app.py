"""The table of commands. Each imports what it needs when it runs, so that light ones start at once."""

from collections.abc import Callable
from typing import Annotated

import typer

from uspr_cli.commands.files import convert, estimate, rollout, sizes, solve, verify
from uspr_cli.commands.stored import (
    accounts,
    capacity,
    failures,
    ingest,
    maintenance,
    networks,
    plans,
    runs,
    service,
    simulate,
)
from uspr_cli.options import with_option_groups, with_verbose
from uspr_cli.terminal import say

COMMANDS: list[Callable[..., None]] = [
    *(solve.solve, verify.verify, rollout.rollout, sizes.sizes, convert.convert, estimate.estimate),
    *(runs.demo, ingest.ingest, runs.run),
    *(networks.networks, simulate.simulate, failures.failures, capacity.capacity),
    *(maintenance.drain, maintenance.restore, maintenance.revert),
    *(plans.plans, plans.show, plans.approve, plans.reject, plans.withdraw),
    *(plans.export, plans.mark_deployed, ingest.prune, networks.delete),
    *(service.serve, service.console, service.worker, service.deploy),
]
SOLVING = (solve.solve, runs.run, runs.demo, maintenance.drain, capacity.capacity)

# Rich's help is slow to import, and cuts long option names short on a narrow terminal.
app = typer.Typer(rich_markup_mode=None, context_settings={"max_content_width": 110})

for command in COMMANDS:
    regrouped = with_option_groups(command)
    app.command()(with_verbose(regrouped) if command in SOLVING else regrouped)
app.add_typer(accounts.app, name="accounts")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"uspr {version('uspr')}")
        raise typer.Exit


@app.callback()
def uspr(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Plan OSPF and IS-IS link weights. Start with `uspr demo`."""
