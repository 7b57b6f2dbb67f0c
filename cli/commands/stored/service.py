"""The commands that serve the console, and keep the flows running unattended."""

from typing import Annotated

from typer import Option

from uspr_cli.terminal import notify, say

Host = Annotated[str, Option(metavar="ADDRESS", help="Any but loopback needs accounts or a password.")]
PortNumber = Annotated[int, Option(metavar="N", min=1, max=65535, help="The port to listen on.")]
Pool = Annotated[str, Option(metavar="NAME", help="The Prefect work pool.")]


def serve(
    host: Host = "127.0.0.1",
    port: PortNumber = 4200,
    no_worker: Annotated[
        bool, Option("--no-worker", help="Start only the server; run `uspr worker` elsewhere.")
    ] = False,
    generate_password: Annotated[
        bool,
        Option("--generate-password", help="Unless there is a password, write one to USPR_HOME/password."),
    ] = False,
) -> None:
    """Start the console, the Prefect UI and the nightly schedule."""
    from uspr_flows.service import commands

    commands.serve(host, port, worker=not no_worker, generate=generate_password, announce=say, notify=notify)


def console(host: Host = "127.0.0.1", port: PortNumber = 4300) -> None:
    """Start only the console, beside your own Prefect server.

    It starts its runs at PREFECT_API_URL.
    """
    from uspr_flows.service import commands

    commands.console(host, port, announce=say, notify=notify)


def worker(pool: Pool = "uspr") -> None:
    """Run the flows for the server at PREFECT_API_URL.

    It also keeps the nightly schedules current.
    """
    from uspr_flows.service import commands

    commands.work(pool, announce=say, notify=notify)


def deploy(pool: Pool = "uspr") -> None:
    """Register the flows with the server at PREFECT_API_URL.

    This is for a work pool that has workers of its own.
    """
    from uspr_flows.service import commands

    commands.deploy(pool, announce=say, notify=notify)
