"""`uspr simulate`."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Annotated

from uspr_cli.options import AsJson, NetworkArgument, PlanOption, WhatIfOptions, option
from uspr_cli.terminal import heading, print_json, say, table
from uspr_core.domain.topology.elements import Element, in_words
from uspr_core.domain.what_if import WhatIf
from uspr_core.domain.wording import counted, percent, rate

if TYPE_CHECKING:
    from uspr_core.pipeline.everyday.simulation import LinkDemand, SimulatedLink, SimulatedPath, Simulation

LINKS_SHOWN = 10
DEMANDS_SHOWN = 15


def simulate(
    network: NetworkArgument,
    *,
    supposed: WhatIfOptions,
    plan: PlanOption = None,
    link: Annotated[str | None, option("List the demands that cross this link.", "LINK", "--link")] = None,
    path: Annotated[
        tuple[str, str] | None, option("Show the way that this traffic takes.", "SOURCE TARGET")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show the loads in a what-if, and the demands on a link. No plan is made."""
    from uspr_core.pipeline.everyday import simulation
    from uspr_core.pipeline.settings import Settings

    what_if, settings = supposed.what_if(), Settings.from_environment()
    found = simulation.simulate(settings, network, plan=plan, path=path, link=link, **dict(what_if))
    if as_json:
        print_json(found.model_dump(mode="json"))
        return
    if found.plan:
        say(f"With the changes of plan {found.plan}.", "dim")
    print_supposed(what_if)
    _print(found)
    if found.demands is not None:
        _print_demands(next(one for one in found.links if one.link == link), found.demands)


def print_supposed(what_if: WhatIf, failed: Sequence[Element] = ()) -> None:
    if words := what_if.in_words(failed):
        say(f"This supposes {words}.", "dim")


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
    way = "no path" if path.length is None else f"length {path.length}"
    delay = "" if path.delay_ms is None else f", delay {path.delay_ms:.2f} ms"
    heading(f"{path.source} to {path.target}: {way}{delay}")
    if used := [(links[one.link], one.share) for one in path.links]:
        rows = (
            (one.link, one.source, one.target, _metric(one), percent(share, 1), percent(one.utilization))
            for one, share in used
        )
        table(["Link", "From", "To", "Metric", "Share", "Utilisation"], rows, figures=3)


def _print_demands(link: "SimulatedLink", demands: Sequence["LinkDemand"]) -> None:
    heading(f"{link.link} carries {rate(link.load_mbps)} of {counted(len(demands), 'demand')}")
    shown, others = demands[:DEMANDS_SHOWN], demands[DEMANDS_SHOWN:]
    if shown:
        rows = (
            (one.source, one.target, rate(one.mbps), percent(one.mbps / link.load_mbps, 1)) for one in shown
        )
        table(["From", "To", "On the link", "Share of its load"], rows, figures=2)
    if others:
        say(f"--json lists the other {len(others):,}, which have {rate(sum(one.mbps for one in others))}.")
