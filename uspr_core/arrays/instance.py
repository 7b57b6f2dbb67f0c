"""A problem as arrays: the form that models and solvers work on."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from uspr_core.arrays.areas import Areas
from uspr_core.arrays.types import Flags, Floats, Ints
from uspr_core.domain.policy import Objective

if TYPE_CHECKING:
    from uspr_core.arrays.confinement import Confinement
    from uspr_core.arrays.graph import Graph

UNLIMITED = np.iinfo(np.int64).max


@dataclass(frozen=True, eq=False)
class Instance:
    """Routers and links are numbered from 0, LANs before real routers. Parallel links are separate links."""

    routers: tuple[str, ...]
    lan_count: int
    links: tuple[str, ...]
    """Their ids, for messages."""
    tail: Ints
    head: Ints
    capacity: Floats
    """Infinite for a virtual link, from an exit to its anycast destination (topology.py)."""
    closed: Flags
    """Links that may carry nothing while nothing has failed. They still have weights, and can tie."""
    demand: Floats
    """Mbit/s, by origin and destination."""

    low: Ints
    high: Ints
    """Each link's range of weights. Only virtual links and those that leave a LAN have 0."""
    twin: Ints
    """The link that must have the same weight, or -1. Twins have the same range."""
    current: Ints
    """The weights that changes are counted from. They may be out of range, and may tie."""
    max_changes: int | None

    may_split: bool
    max_paths: Ints
    """By node, how many equal-cost next hops it uses: UNLIMITED if unknown, and 1 if it is no router."""
    objective: Objective
    utilization_limit: float | None
    failures: tuple[Ints, ...]
    """The links that each failure takes down. The peak is the worst of theirs and the intact network's."""
    delay_ms: Floats
    delay_limit_ms: Floats | None
    """By origin and destination, infinite where there is no demand."""
    max_path_length: int | None
    is_phantom: Flags
    """By origin and node: the pairs for which no router looks for a path, such as a router and itself."""

    is_drained: Flags
    drained_mbps: float
    """The most that the drained links may carry together while nothing has failed."""

    confinement: "Confinement | None" = None
    """Given for a network with border routers."""

    areas: Areas | None = None
    enough: float = 0.0
    """A plan gains nothing by a value below this."""
    floors: Floats | None = None
    """The utilisation up to which each link does not count in the peak: a row intact, and one in failures."""
    highest_demand: Floats | None = None
    """As `demand`, the highest rates of all the matrices that a search may have to route."""

    @property
    def router_count(self) -> int:
        return len(self.routers)

    @property
    def link_count(self) -> int:
        return len(self.tail)

    @property
    def is_flat(self) -> bool:
        """Whether all routes are plain shortest paths, as they are without border routers."""
        return self.areas is None

    @cached_property
    def first_row(self) -> Ints:
        """By link, the first with its id. An interface in both IS-IS levels is two links of one capacity."""
        return self.areas.first_row if self.areas else np.arange(self.link_count)

    @property
    def all_demand(self) -> Floats:
        return self.demand if self.highest_demand is None else self.highest_demand

    @property
    def max_next_hops(self) -> Ints:
        """By node, over how many next hops it may divide traffic while nothing has failed."""
        return self.max_paths if self.may_split else np.ones_like(self.max_paths)

    def changes(self, weights: Ints) -> int:
        return int(np.count_nonzero(weights != self.current))

    @cached_property
    def graph(self) -> "Graph":
        from uspr_core.arrays.graph import Graph  # Counting a model's size must not wait for Numba.

        return Graph.of(self.router_count, self.tail, self.head)

    @cached_property
    def is_real(self) -> Flags:
        """The links that are not virtual. Only they count towards the total load."""
        return np.isfinite(self.capacity)

    @cached_property
    def real_capacity(self) -> Floats:
        """With 0 for the virtual links."""
        return np.where(self.is_real, self.capacity, 0)

    @cached_property
    def is_anycast(self) -> Flags:
        """By node. A path to such a node ends in one virtual link, and any other path has none."""
        return np.isin(np.arange(self.router_count), self.head[~self.is_real])

    @cached_property
    def origins(self) -> list[int]:
        """The paper's S: the routers that send traffic."""
        return [int(router) for router in np.flatnonzero(self.demand.any(axis=1))]

    @cached_property
    def demands(self) -> list[tuple[int, int]]:
        """The paper's D, as origin and destination."""
        return [(origin, destination) for origin, destination in np.argwhere(self.demand).tolist()]

    @cached_property
    def links_out(self) -> list[list[int]]:
        return [np.flatnonzero(self.tail == router).tolist() for router in range(self.router_count)]

    @cached_property
    def links_in(self) -> list[list[int]]:
        return [np.flatnonzero(self.head == router).tolist() for router in range(self.router_count)]

    @cached_property
    def ends(self) -> list[tuple[int, int]]:
        return list(zip(self.tail.tolist(), self.head.tolist(), strict=True))

    @cached_property
    def must_change(self) -> Flags:
        """The links whose current weight is out of range."""
        return (self.current < self.low) | (self.current > self.high)

    @cached_property
    def value_unit(self) -> float:
        """No routing has a value between 0 and this. Models count in it, so that tolerances are relative."""
        if not self.demands:
            return 1.0
        least, travelling = float(self.demand[self.demand > 0].min()), self.demand.copy()
        travelling[self.tail[~self.is_real], self.head[~self.is_real]] = 0  # It may leave where it starts.
        if self.objective is Objective.RESIDUAL:
            return max(least, float(travelling.sum()))
        leaving = np.bincount(self.tail, self.real_capacity, self.router_count)
        entering = np.bincount(self.head, self.real_capacity, self.router_count)
        rate = np.concatenate([travelling.sum(axis=1), travelling.sum(axis=0)])
        capacity = np.concatenate([leaving, entering])
        floor = least / (float(self.real_capacity.max()) or 1)
        return float((rate[capacity > 0] / capacity[capacity > 0]).max(initial=floor))
