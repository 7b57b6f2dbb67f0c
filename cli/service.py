"""The commands that keep the flows running unattended."""

from typing import Annotated

from typer import Option

from uspr_cli.terminal import notify, say

Pool = Annotated[str, Option(metavar="NAME", help="The Prefect work pool.")]


def serve(
    host: Annotated[str, Option(metavar="ADDRESS", help="Any but loopback needs a password.")] = "127.0.0.1",
    port: Annotated[int, Option(metavar="N", min=1, max=65535, help="The port to listen on.")] = 4200,
    no_worker: Annotated[
        bool, Option("--no-worker", help="Start only the server; run `uspr worker` elsewhere.")
    ] = False,
) -> None:
    """Start the Prefect UI, with the deployments and the nightly schedule."""
    from uspr_flows import service

    service.serve(host, port, worker=not no_worker, announce=say, notify=notify)


def worker(pool: Pool = "uspr") -> None:
    """Run the flows for the Prefect server at PREFECT_API_URL, and keep the schedules current."""
    from uspr_flows import service

    service.work(pool, announce=say, notify=notify)


def deploy(pool: Pool = "uspr") -> None:
    """Register the flows and schedules with the Prefect server at PREFECT_API_URL, for its own workers."""
    from uspr_flows import service

    service.deploy(pool, announce=say)
