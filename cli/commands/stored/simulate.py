"""`uspr simulate`."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

from uspr_cli.options import AsJson, GrowthOptions, NetworkArgument, given_weights, option
from uspr_cli.terminal import heading, print_json, say, table
from uspr_core.domain.policy import Policy
from uspr_core.domain.topology.elements import in_words
from uspr_core.domain.wording import counted, percent, rate

if TYPE_CHECKING:
    from uspr_core.pipeline.everyday.simulation import SimulatedLink, SimulatedPath, Simulation

LINKS_SHOWN = 10


def simulate(
    network: NetworkArgument,
    *,
    fail: Annotated[
        list[str] | None, option("A link's circuit, a router or a shared-risk group. Repeatable.", "NAME")
    ] = None,
    weight: Annotated[
        list[str] | None, option("A metric for one directed link, or for LINK:level-1. Repeatable.", "LINK=N")
    ] = None,
    path: Annotated[
        tuple[str, str] | None, option("Show the way that this traffic takes.", "SOURCE TARGET")
    ] = None,
    as_json: AsJson = False,
    overrides: GrowthOptions,
) -> None:
    """Show the loads after failures, other metrics or growth. No plan is made."""
    from uspr_core.pipeline.everyday import simulation
    from uspr_core.pipeline.settings import Settings

    overrides.over(Policy())
    found = simulation.simulate(
        Settings.from_environment(),
        network,
        fail=fail or (),
        weights=given_weights(weight),
        growth=overrides.growth,
        path=path,
    )
    if as_json:
        print_json(found.model_dump(mode="json"))
    else:
        _print(found)


def _print(found: "Simulation") -> None:
    hottest = sorted(found.links, key=lambda link: -(link.utilization or 0))
    old, new = percent(found.deployed_peak_utilization), percent(found.peak_utilization)
    start = f"Without {in_words(found.failed)}, the" if found.failed else "The"
    today = "" if old == new else f" As deployed it is {old}."
    say(f"{start} peak utilisation is {new}, on {hottest[0].link}.{today}", "bold")
    if found.cut_off_mbps:
        say(f"{rate(found.cut_off_mbps)} are cut off.", "bold red")
    if overloaded := sum((link.utilization or 0) > 1 for link in hottest):
        say(f"Overloaded: {counted(overloaded, 'link')}.", "bold red")
    if found.growth != 1:
        say(f"The traffic is multiplied by {found.growth:g}.")
    for warning in found.warnings:
        say(f"Warning: {warning}", "yellow")
    _print_links("Hottest links", hottest[:LINKS_SHOWN])
    if found.path:
        _print_path(found.path, {link.link: link for link in found.links})


def _metric(link: "SimulatedLink") -> str:
    """One number, or each level's where they differ."""
    if len(set(link.weight_by_area.values())) < 2:
        return str(link.weight)
    return ", ".join(f"{area}: {weight}" for area, weight in link.weight_by_area.items())


def _print_links(title: str, links: Iterable["SimulatedLink"]) -> None:
    heading(title)
    rows = (
        (
            one.link,
            one.source,
            one.target,
            _metric(one),
            rate(one.load_mbps),
            *map(percent, (one.deployed_utilization, one.utilization)),
        )
        for one in links
        if not one.failed
    )
    table(["Link", "From", "To", "Metric", "Load", "As deployed", "Simulated"], rows, figures=4)


def _print_path(path: "SimulatedPath", links: dict[str, "SimulatedLink"]) -> None:
    heading(
        f"{path.source} to {path.target}: {'no path' if path.length is None else f'length {path.length}'}"
    )
    if used := [(links[one.link], one.share) for one in path.links]:
        rows = (
            (one.link, one.source, one.target, _metric(one), percent(share, 1), percent(one.utilization))
            for one, share in used
        )
        table(["Link", "From", "To", "Metric", "Share", "Utilisation"], rows, figures=3)
