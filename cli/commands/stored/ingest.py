"""`uspr ingest` and `uspr prune`: what goes into the store, and what leaves it."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from typer import Argument

from uspr_cli.options import NetworkArgument, PolicyFile, ReadingOptions, RoutersFile, option
from uspr_cli.terminal import notify, say
from uspr_core.domain.errors import InputError
from uspr_core.domain.wording import counted
from uspr_core.readers.options import ReadOptions


def ingest(
    network: NetworkArgument,
    more: Annotated[list[Path] | None, Argument(metavar="[FILE]...", hidden=True)] = None,
    *,
    topology: Annotated[
        list[Path] | None, option("The topology. Repeat it for several link-state dumps.", "FILE")
    ] = None,
    routers: RoutersFile = None,
    traffic: Annotated[list[Path] | None, option("A traffic file or folder. Repeatable.", "FILE")] = None,
    counters: Annotated[
        list[Path] | None, option("Files or folders of interface counters.", "FILE...")
    ] = None,
    prometheus: Annotated[
        bool, option("Fetch new counters from Prometheus now.", None, "--prometheus")
    ] = False,
    policy: PolicyFile = None,
    reading: ReadingOptions,
) -> None:
    """Store a network's topology, traffic, counters or policy.

    It stores all the files or none, and remembers the options for reading them.
    """
    from uspr_cli import progress
    from uspr_core.pipeline.counters.fetch import fetch
    from uspr_core.pipeline.counters.outcomes import estimate_window, record_outcome
    from uspr_core.pipeline.ingestion.ingest import ingest as store_files
    from uspr_core.pipeline.plans.turned_harmful import judge_deployed_plans
    from uspr_core.pipeline.settings import Settings

    reading.over(ReadOptions())
    if more and not counters:
        raise InputError.of(f"{more[0]} belongs to no option", "Repeat the option before each file")
    settings, files = Settings.from_environment(), [*(counters or ()), *(more or ())]
    if not prometheus or topology or routers or traffic or counters or policy or reading.given():
        with progress.reading(logged=True) as advance:
            ingested = store_files(
                settings,
                network,
                topology=topology or (),
                routers=routers,
                traffic=traffic or (),
                counters=files,
                policy=policy,
                options=reading.given(),
                notify=notify,
                progress=advance,
            )
        _say_all(ingested.lines)
    if prometheus:
        _say_all(fetch(settings, network))
    if counters or prometheus:
        with progress.estimating() as advance:
            lines = estimate_window(settings, network, progress=advance)
        _say_all(lines)
    _say_all(record_outcome(settings, network, notify=notify))
    if topology:
        _say_all(judge_deployed_plans(settings, network, notify=notify))


def _say_all(lines: Iterable[str]) -> None:
    for line in lines:
        say(line)


def prune(
    network: NetworkArgument,
    *,
    keep_days: Annotated[float, option("Keep this many days, up to the newest matrix.", "DAYS")],
) -> None:
    """Delete old traffic and counters. Plans are not harmed."""
    from uspr_core.pipeline import networks
    from uspr_core.pipeline.settings import Settings

    deleted = networks.prune(Settings.from_environment(), network, keep_days, notify=say)
    say(f"Deleted {counted(deleted, 'matrix', 'matrices')} of {network}.")
