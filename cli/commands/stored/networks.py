"""`uspr networks` and `uspr delete`."""

import sys
from typing import Annotated

from uspr_cli.options import AsJson, NetworkArgument, option
from uspr_cli.terminal import heading, notify, print_json, say, table
from uspr_core.domain.errors import RefusedError
from uspr_core.domain.wording import counted, listed, moment


def networks(as_json: AsJson = False) -> None:
    """List the networks, and what needs a person."""
    from uspr_core.pipeline.everyday.overview import overview
    from uspr_core.pipeline.settings import Settings

    found = overview(Settings.from_environment())
    if as_json:
        print_json([one.model_dump(mode="json") for one in found])
        return
    if not found:
        say("No networks yet. `uspr ingest NETWORK` stores one, and so does `uspr demo`.")
        return
    rows = (
        (
            one.network,
            *(moment(at) if at else "none" for at in (one.topology_at, one.traffic_at, one.last_night_at)),
            one.last_night_outcome or "",
            *(one.routers or 0, one.links or 0, len(one.drained)),
        )
        for one in found
    )
    table(
        ["Network", "Topology", "Traffic", "Last night", "Outcome", "Routers", "Links", "Drained"],
        rows,
        figures=3,
    )
    for one in found:
        if one.attention or one.drained:
            heading(one.network)
        for item in one.attention:
            say(item.text, "yellow")
        if one.drained:
            say(f"Drained: {listed(one.drained)}.")
    if not any(one.attention for one in found):
        heading("Nothing needs a person.")


def delete(
    network: NetworkArgument, yes: Annotated[bool, option("Do not ask.", None, "--yes")] = False
) -> None:
    """Delete a network with all its data and plans. It asks first."""
    from uspr_core.pipeline.everyday.deletion import belongings, delete_network
    from uspr_core.pipeline.settings import Settings

    settings = Settings.from_environment()
    own = belongings(settings, network)
    notify(f"This deletes {network} for good: its inputs, {counted(own.plans, 'plan')} and the audit trail.")
    for folder in own.folders:
        notify(f"It also deletes {folder}")
    if own.awaiting_deployment:
        notify(
            f"Warning: plan {listed(own.awaiting_deployment)} awaits deployment, and its rollback goes too.",
            "yellow",
        )
    if own.drained:
        notify(
            f"Warning: the earlier metrics of these drained links go too: {listed(own.drained)}.", "yellow"
        )
    if not yes:
        notify("Type the network's name to delete it:", "bold")
        if not sys.stdin or sys.stdin.readline().strip() != network.strip():
            raise RefusedError("Nothing was deleted. Type the network's name when asked, or give --yes.")
    deleted = delete_network(settings, network, notify=notify)
    say(f"Deleted {network}, with {counted(deleted, 'plan')}. No router was touched.")
