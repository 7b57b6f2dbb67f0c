"""A network as numbered nodes and links: the one graph that the solvers and the planner work on.

On it every destination is a node and every node forwards, so they need know of nothing else:

- A router without transit is two nodes. Its links leave the first, which only sends, and enter the second,
  which only receives. No path can then pass through it. A border router stays one node, since it still
  carries traffic from one area into another (areas.py).
- An anycast destination is a node with a virtual link from each exit. That link's weight is the exit's cost
  less the cheapest exit's, and its capacity is unlimited. Shortest paths to the node are those to the exit
  with the least distance plus cost, and they tie just when the routers' do.

The exact check models both in another way (routing/forwarding.py), so that a mistake here shows.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uspr_core.arrays.types import Flags, Floats, Ints
from uspr_core.domain.topology.network import Network
from uspr_core.domain.traffic import Demands, Pair


@dataclass(frozen=True, eq=False)
class Topology:
    """LANs are numbered first. The network's links keep their positions, and the virtual ones follow."""

    names: tuple[str, ...]
    lan_count: int
    tail: Ints
    head: Ints
    exit_costs: Ints
    """The weights of the virtual links."""
    sender: dict[str, int]
    receiver: dict[str, int]
    """The node at which traffic from a name starts, and the one at which traffic to it ends."""
    kept_at_source: frozenset[Pair]
    """The pairs that never take a link: a destination, with its cheapest exits and those without transit.

    With areas, even the cheapest exit may prefer a route to another.
    """

    @classmethod
    def of(cls, network: Network) -> Self:
        routers = [router.name for router in sorted(network.routers, key=lambda router: not router.is_lan)]
        barred, destinations = network.without_transit(), network.destinations()
        borders = network.border_routers()
        names = (*routers, *sorted(network.never_passed()), *(one.name for one in network.anycast))
        sender = {name: node for node, name in enumerate(routers)}
        receiver = {name: node for node, name in enumerate(names)}
        ends = [(sender[link.source], receiver[link.target]) for link in network.links]
        least = {name: min(costs.values()) for name, costs in destinations.items()}
        exits = [
            (router, one.name, cost - least[one.name])
            for one in network.anycast
            for router, cost in one.exits.items()
        ]
        tail, head = np.array(ends + [(receiver[router], receiver[name]) for router, name, _ in exits]).T
        costs = np.array([cost for *_, cost in exits], np.int64)
        kept = frozenset(
            (router, name)
            for name, its_exits in destinations.items()
            for router, cost in its_exits.items()
            if router in barred or router == name or (cost == least[name] and not borders)
        )
        return cls(names, len(network.lans()), tail, head, costs, sender, receiver, kept)

    @property
    def destinations(self) -> Ints:
        """The nodes that traffic can be addressed to."""
        return np.array(sorted(node for node in self.receiver.values() if node >= self.lan_count))

    def extended(self, by_link: ArrayLike, virtual: ArrayLike) -> NDArray[Any]:
        """A figure for each of the network's links, and then this for the virtual ones."""
        return np.append(by_link, np.broadcast_to(virtual, self.exit_costs.shape))

    def routed_pairs(self) -> Flags:
        """By source node and target node: whether a router looks for such a path."""
        pairs = np.zeros((len(self.names), len(self.names)), bool)
        pairs[self.lan_count : len(self.sender), self.destinations] = True
        for source, target in self.kept_at_source:
            pairs[self.sender[source], self.receiver[target]] = False
        return pairs

    def matrix(self, by_pair: Demands, absent: float) -> Floats:
        """The figures by source node and target node."""
        square = np.full((len(self.names), len(self.names)), absent)
        for (source, target), figure in by_pair.items():
            square[self.sender[source], self.receiver[target]] = figure
        return np.where(self.routed_pairs(), square, absent)
