"""From a problem to arrays, and from an array of weights back to the network's links."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uspr_core.arrays.areas import areas_of
from uspr_core.arrays.confinement import Confinement
from uspr_core.arrays.instance import UNLIMITED, Instance
from uspr_core.arrays.topology import Topology
from uspr_core.arrays.types import Flags, Floats, Ints
from uspr_core.domain.path_limits import path_limits
from uspr_core.domain.policy import Paths
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.failures import Failure, single_failures
from uspr_core.domain.topology.network import Weights
from uspr_core.domain.topology.protocol import ISIS_REMOVED
from uspr_core.domain.traffic import Pair
from uspr_core.routing.drains import closed_links, unavoidable_drained_mbps
from uspr_core.routing.latency import delay_limits_ms


@dataclass(frozen=True)
class Encoding:
    instance: Instance
    kept: Ints
    """The network's position of each link of the instance but the virtual ones, which come last.

    The network's other links take no part in IS-IS routing.
    """
    link_count: int
    topology: Topology

    def to_network(self, by_link: Ints | Flags, absent: int = ISIS_REMOVED) -> Weights:
        full = np.full(self.link_count, absent)
        full[self.kept] = by_link[: len(self.kept)]
        return tuple(full.tolist())

    def to_network_loads(self, mbps: Floats) -> list[float]:
        """Both levels of an interface get the load that compiled code counts on the first."""
        full = np.zeros(self.link_count)
        full[self.kept] = mbps[self.instance.first_row[: len(self.kept)]]
        return list(map(float, full))

    def positions(self, failure: Failure) -> Ints:
        """The failure's links in the instance."""
        return np.flatnonzero(np.isin(self.kept, list(failure.links)))

    def by_link(self, figures: Floats, virtual: float) -> Floats:
        """Figures whose last axis is the network's links, for the links of the instance."""
        extra = np.full((*figures.shape[:-1], self.instance.link_count - len(self.kept)), virtual)
        return np.concatenate([figures[..., self.kept], extra], axis=-1)

    def columns(self, pairs: Sequence[Pair]) -> Ints:
        """By origin and destination, the pair's place in the list, or -1 if it has none or takes no link."""
        known = {pair: place for place, pair in enumerate(pairs) if pair[1] in self.topology.receiver}
        return self.topology.matrix(known, -1).astype(np.int64)

    def to_instance(self, weights: Weights) -> Ints:
        return np.append(np.array(weights, np.int64)[self.kept], self.instance.low[len(self.kept) :])


def encode(problem: Problem) -> Encoding:
    network, policy = problem.network, problem.policy
    # A dump can have hundreds of anycast destinations without traffic. Only the rollout needs those.
    wanted = tuple(one for one in network.anycast if one.name not in problem.idle_anycast)
    topology = Topology.of(network.model_copy(update={"anycast": wanted}))
    is_lan = np.arange(len(topology.names)) < topology.lan_count
    links, extended, costs = network.links, topology.extended, topology.exit_costs
    low, high = (extended(ends, costs) for ends in np.array(problem.ranges, dtype=np.int64).T)
    kept = np.flatnonzero(extended(low[: len(links)] < ISIS_REMOVED, True))
    position = {index: place for place, index in enumerate(kept.tolist())}
    twin = np.full(len(kept), -1, dtype=np.int64)
    for a, b in problem.symmetric_circuits():
        twin[position[a]], twin[position[b]] = position[b], position[a]
        low[[a, b]], high[[a, b]] = low[[a, b]].max(), high[[a, b]].min()
    limits = delay_limits_ms(problem)
    exits = (f"the exit at {topology.names[node]}" for node in topology.tail[len(links) :])
    names = [*(link.id for link in links), *exits]
    instance = Instance(
        routers=topology.names,
        lan_count=topology.lan_count,
        links=tuple(names[index] for index in position),
        tail=topology.tail[kept],
        head=topology.head[kept],
        capacity=extended([link.capacity_mbps for link in links], np.inf)[kept],
        closed=np.isin(kept, list(closed_links(problem))),
        demand=topology.matrix(problem.demands, 0.0),
        low=low[kept],
        high=high[kept],
        twin=twin,
        current=extended(problem.current_weights, costs)[kept],
        max_changes=policy.max_changes,
        may_split=policy.paths is Paths.SPLIT,
        max_paths=_max_paths(problem, topology),
        objective=policy.objective,
        utilization_limit=policy.utilization_limit,
        failures=tuple(
            np.array(sorted(position[index] for index in failure.links if index in position), dtype=np.int64)
            for failure in single_failures(network, policy.survive)
        ),
        delay_ms=extended(network.delays_ms() or np.zeros(len(links)), 0.0)[kept],
        delay_limit_ms=topology.matrix(limits, np.inf) if limits else None,
        max_path_length=problem.protocol.max_path_length,
        is_drained=np.isin(kept, list(problem.drained)),
        drained_mbps=unavoidable_drained_mbps(problem),
        is_phantom=~(topology.routed_pairs() | is_lan | is_lan[:, None]),
        confinement=Confinement.of(problem, topology, kept) if network.border_routers() else None,
        areas=areas_of(network, topology, kept),
    )
    return Encoding(instance, kept[kept < len(links)], len(links), topology)


def _max_paths(problem: Problem, topology: Topology) -> Ints:
    limits, by_node = path_limits(problem.network, problem.policy), np.ones(len(topology.names), np.int64)
    for router, node in topology.sender.items():
        if node >= topology.lan_count:
            by_node[node] = limits[router].next_hops if router in limits else UNLIMITED
    return by_node
