"""Short ways to read a printed dump, and to hold the result against what was printed."""

from tests.readers.samples import topology
from uspr_core.readers.files import MemoryFile
from uspr_core.routing.scenario import Scenario


def dump(*outputs, name="dump"):
    return MemoryFile(name, "".join(f"{line}\n" for lines in outputs for line in lines).encode())


def read(*outputs, **options):
    return topology(dump(*outputs), **{"default_capacity_mbps": 1} | options)


def table(text, name="table"):
    return MemoryFile(name, text.encode())


def interfaces_in(network):
    """Each link that leaves a router, as the router ids of its ends and its metric."""
    ids = {router.name: "LAN" if router.is_lan else router.router_id for router in network.routers}
    return sorted((ids[k.source], ids[k.target], k.weight) for k in network.links if k.weight)


def interfaces_of(boxes):
    return sorted(
        (box.router_id, "LAN" if interface.is_on_lan else interface.peer.router_id, interface.metric)
        for box in boxes
        for interface in box.interfaces
    )


def next_hops(network, down=()):
    """By router and destination, the routers that the exact check sends the traffic to."""
    scenario = Scenario(network, {}, network.deployed_weights(), down)
    hops, cells, found = scenario.hops, scenario.routes.all_cells(), {}
    place, hop, _ = scenario.routes.next_hops(cells)
    for cell, head in zip(cells[place].tolist(), hops.head[hop].tolist(), strict=True):
        found.setdefault(hops.pair_of(cell), set()).add(hops.routers[head])
    return found
