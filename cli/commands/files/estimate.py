"""`uspr estimate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from uspr_cli.options import ReadingOptions, RoutersFile, TopologyFile
from uspr_cli.terminal import native_output, notify
from uspr_core.domain.errors import InputError
from uspr_core.domain.notice import Severity
from uspr_core.domain.policy import Policy
from uspr_core.domain.wording import listed
from uspr_core.readers.diagnostics import as_text
from uspr_core.readers.options import ReadOptions


def estimate(
    topology: TopologyFile,
    counters: Annotated[
        list[Path], Argument(metavar="COUNTERS...", help="Files or folders of interface counters.")
    ],
    *,
    routers: RoutersFile = None,
    reading: ReadingOptions,
) -> None:
    """Print the traffic matrices that interface counters suggest, as CSV.

    The topology must have the weights under which they were counted.
    """
    from uspr_cli import progress
    from uspr_core.estimation import matrices
    from uspr_core.estimation.devices import rates_for
    from uspr_core.estimation.history import Stretch
    from uspr_core.estimation.wiring import Wiring
    from uspr_core.pipeline.counters.window import with_all_weights
    from uspr_core.planning.gate import estimate_faults
    from uspr_core.readers.counters import read_counters
    from uspr_core.readers.native import write_traffic
    from uspr_core.readers.topology import read_topology

    options, on_notice = reading.over(ReadOptions()), as_text(notify)
    network = read_topology([topology], routers, options, on_notice)
    if not network.deployed_weights():
        notify("Inverse-capacity weights are assumed where the topology gives none.")
    with progress.reading(logged=False) as advance:
        rates = rates_for(network, read_counters(counters, options, on_notice, advance))
    if unknown := Wiring(network, rates.ports).unknown_routers:
        notify(f"The topology has no router {listed(unknown)}, so those counters are not used.")
    stretches = [Stretch(with_all_weights(network, Policy(protocol=options.protocol)), rates)]
    with progress.estimating() as advance:
        found = matrices.estimate(stretches, progress=advance)
    faults = estimate_faults(found) if found else matrices.why_no_estimate(stretches)
    if faults or not found:
        causes = " ".join(map(str, faults))
        raise InputError.of("there is too little to estimate from", causes.rstrip("."), str(counters[0]))
    notify(str(found.summary))
    for notice in found.notices:
        notify(f"Warning: {notice}" if notice.severity > Severity.NOTE else str(notice))
    found.traffic.mbps.round(6, out=found.traffic.mbps)
    with native_output() as stream:
        write_traffic(found.traffic, stream)
