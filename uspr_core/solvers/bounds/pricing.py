"""The Lagrangian subproblem: with capacities priced into lengths, each origin takes its shortest paths."""

from typing import NamedTuple

import numpy as np

from uspr_core.models.instance import Flags, Floats, Instance
from uspr_core.solvers.kernels.forest import DOWN, FAR, NO_LINK, Forest, Graph, plant

LONGEST = 2.0**29
"""Lengths are rounded to whole numbers up to this, so that distances are exact."""

MOST_GROUPS = 40


class Priced(NamedTuple):
    lengths: Floats
    """As rounded. The bound holds for these, whatever a solver meant them to be."""
    cost: float
    """The sum of demand times distance."""
    loads_mbps: Floats
    """By group of origins and link."""


class Pricing:
    """Shortest paths over the links that are not `down`. Demands without a path are dropped."""

    def __init__(self, instance: Instance, down: Flags) -> None:
        self.instance, self.down = instance, down
        self._graph = Graph.of(instance)
        self._forest = Forest.empty(self._graph)
        self.groups = min(MOST_GROUPS, instance.router_count)
        self._offset = (np.arange(instance.router_count) % self.groups)[:, None] * instance.link_count

    def price(self, lengths: Floats) -> Priced:
        forest, links = self._forest, self.instance.link_count
        unit = (lengths.max() or 1) / LONGEST
        whole = np.rint(lengths / unit)
        forest.weight[0] = np.where(self.down, DOWN, whole)
        plant(self._graph, forest)
        reached = forest.parent != NO_LINK
        cost = float(self.instance.demand[reached] @ forest.distance[reached]) * unit
        loads = np.bincount(
            (self._offset + forest.parent)[reached], forest.flow[reached], self.groups * links
        )
        return Priced(whole * unit, cost, loads.reshape(self.groups, links) / self._graph.units_per_mbps)

    def distances(self) -> Floats:
        """Those of the last pricing, by origin and router, in an arbitrary unit."""
        return np.where(self._forest.distance < FAR, self._forest.distance, np.inf)
