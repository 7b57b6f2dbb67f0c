"""Reading a topology and its traffic together, so that one pass names the flaws of both."""

from collections.abc import Callable, Sequence

from uspr_core.domain.topology.network import Network
from uspr_core.domain.traffic import Traffic
from uspr_core.readers.demands.router_index import RouterIndex
from uspr_core.readers.diagnostics import Diagnostics, OnNotice, ignore
from uspr_core.readers.files import Readable
from uspr_core.readers.options import DEFAULT_OPTIONS, ReadOptions
from uspr_core.readers.topology import gather_topology
from uspr_core.readers.traffic import OnBytesRead, accumulate, gather_traffic, joined


def read_inputs(
    topology: Readable | Sequence[Readable],
    traffic: Sequence[Readable] = (),
    routers: Readable | None = None,
    options: ReadOptions = DEFAULT_OPTIONS,
    on_notice: OnNotice = ignore,
    progress: OnBytesRead | None = None,
    *,
    on_topology_read: Callable[[], None] = lambda: None,
) -> tuple[Network, Traffic]:
    """Read a network and its traffic. Without traffic files, that inside the topology's file is used.

    The notices before `on_topology_read` are the topology's, and the later ones the traffic's.
    """
    diagnostics = Diagnostics(on_notice)
    unchecked = gather_topology(
        topology if isinstance(topology, Sequence) else [topology], routers, options, diagnostics
    )
    on_topology_read()
    router_index = (
        RouterIndex(
            unchecked.routers,
            [link.values for link in unchecked.links],
            unchecked.anycast,
            unchecked.unseen_areas,
        )
        if unchecked and unchecked.links
        else RouterIndex({})
    )
    if traffic or not unchecked:
        matrices = gather_traffic(traffic, router_index, options, diagnostics, progress)
    else:
        matrices = joined(
            accumulate(unchecked.demands, router_index, options, diagnostics), options, diagnostics
        )
    diagnostics.finish()
    assert unchecked is not None
    return unchecked.network(), matrices
