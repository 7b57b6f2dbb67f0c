"""Reading a topology and its traffic together, so that one pass names the flaws of both."""

from collections.abc import Sequence
from pathlib import Path

from uspr_core.domain.network import Network
from uspr_core.domain.traffic import Traffic
from uspr_core.readers.directory import Directory
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.reading import DEFAULT_OPTIONS, Notify, Reading, ignore
from uspr_core.readers.topology import draft_topology
from uspr_core.readers.traffic import Progress, gather_traffic, joined, tally_tables


def read_inputs(
    topology: Path | Sequence[Path],
    traffic: Sequence[Path] = (),
    routers: Path | None = None,
    options: ReadOptions = DEFAULT_OPTIONS,
    notify: Notify = ignore,
    progress: Progress | None = None,
) -> tuple[Network, Traffic]:
    """Without traffic files, the traffic is that inside the topology's file, if any."""
    reading = Reading(options, notify)
    draft = draft_topology([topology] if isinstance(topology, Path) else topology, routers, reading)
    directory = (
        Directory(draft.routers, [link.values for link in draft.links])
        if draft and draft.links
        else Directory({})
    )
    if traffic or not draft:
        matrices = gather_traffic(traffic, directory, reading, progress)
    else:
        matrices = joined(tally_tables(draft.demands, directory, reading), reading)
    reading.finish()
    assert draft is not None
    return draft.network(), matrices
