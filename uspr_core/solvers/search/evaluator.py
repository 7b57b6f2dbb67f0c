"""Scores weights from scratch, intact and under every failure, and finds the links worth moving."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import networkx as nx
import numpy as np

from uspr_core.arrays.instance import Instance
from uspr_core.arrays.types import Flags, Floats, Ints
from uspr_core.domain.policy import Objective
from uspr_core.domain.tolerances import SEARCH_OVERLOAD
from uspr_core.solvers.search.ecmp.changes import build_dags, make_changes, try_failures
from uspr_core.solvers.search.ecmp.dags import Dags
from uspr_core.solvers.search.kernels.forest import Forest, build_trees, peak_after, units_per_mbps
from uspr_core.solvers.search.kernels.objective import ObjectiveTerms
from uspr_core.solvers.search.kernels.state import Rules

REPAIRED_SHARE = 0.05
"""Where more of the weights than this have changed, routing afresh is the quicker."""


class Evaluator(ABC):
    """Not thread-safe: it routes in arrays of its own."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.graph, self.units_per_mbps = instance.graph, units_per_mbps(instance)
        self.capacity_units = instance.capacity * self.units_per_mbps
        self.per_unit: Floats = np.divide(
            1, self.capacity_units, out=np.zeros(instance.link_count), where=instance.capacity > 0
        )
        empty = np.flatnonzero(instance.capacity == 0)
        self.failures = [np.union1d(failed, empty) for failed in instance.failures]
        """Links without capacity count as down too, or losing traffic on them would look like a gain."""
        is_bridge = _bridges(instance)
        self.floors = np.zeros((2, instance.link_count)) if instance.floors is None else instance.floors
        self.is_relievable = ~is_bridge
        self.is_drained = ~np.isin(instance.first_row, instance.first_row[~instance.is_drained])
        """An interface counts only if it is drained in all its levels, since their loads are one."""
        rounding = 4 * instance.router_count**2  # Every share of every demand may be a unit too large.
        self.drained_limit = instance.drained_mbps * self.units_per_mbps * SEARCH_OVERLOAD + rounding
        free = instance.low < instance.high
        # A bridge's weight counts only towards the length of paths, and what border routers advertise.
        movable = free if instance.max_path_length or not instance.is_flat else free & ~is_bridge
        self.rules = Rules(
            instance.low, instance.high, instance.twin, instance.current, np.flatnonzero(movable)
        )
        loads = self.loads(instance.low)
        self.floor = self.peak(loads * self.per_unit * is_bridge)
        """The peak on the bridges, which no weights can change, or the value that is enough."""
        self.typical_load = float(loads.sum() or 1)
        self.virtual_mbps = float(instance.demand[:, instance.is_anycast].sum())
        """What the virtual links carry under any weights. It is no part of the total load."""

    def allowed(self, weights: Floats | Ints) -> Ints:
        """The nearest weights that are whole, in range, and equal on twins."""
        instance = self.instance
        whole = np.clip(np.rint(weights), instance.low, instance.high).astype(np.int64)
        links = np.arange(instance.link_count)
        return whole[np.where(instance.twin < 0, links, np.minimum(links, instance.twin))]

    def rule_terms(self, layers: int) -> ObjectiveTerms:
        """The terms of an energy, with the policy's limits on the loads of the first layer."""
        instance = self.instance
        terms = ObjectiveTerms.of(np.tile(self.per_unit * self.is_relievable, (layers, 1)))
        limit = terms.limit[: instance.link_count]
        if instance.utilization_limit:
            limit[:] = instance.utilization_limit * self.capacity_units * SEARCH_OVERLOAD
        limit[instance.closed] = 0
        terms.is_drained[: instance.link_count] = self.is_drained & ~instance.closed
        terms.totals["drained_limit"] = self.drained_limit
        # Load on a closed or drained link is measured against the mean load of a link.
        scale = np.where(
            instance.closed | self.is_drained, instance.link_count / self.typical_load, self.per_unit
        )
        terms.overload_per_unit[:] = np.tile(scale, layers)
        return terms

    @abstractmethod
    def loads(self, weights: Ints) -> Ints:
        """In traffic units, with every link up. That of both levels of an interface is on its first link."""

    @abstractmethod
    def failure_peaks(self, weights: Ints) -> Floats: ...

    def peak(self, utilization: Floats) -> float:
        """The highest utilisation that is above its link's floor, or else the value that is enough."""
        return float(utilization[utilization > self.floors[0]].max(initial=self.instance.enough))

    def value(self, weights: Ints) -> float:
        if self.instance.objective is Objective.RESIDUAL:
            return float(self.loads(weights)[self.instance.is_real].sum() / self.units_per_mbps)
        intact = self.peak(self.loads(weights) * self.per_unit)
        return float(self.failure_peaks(weights).max(initial=intact)) if self.instance.failures else intact


class TreeEvaluator(Evaluator):
    """Of tied paths it takes one. After a failure routers split over them, so there it can be wrong."""

    @cached_property
    def _forest(self) -> Forest:
        return Forest.empty(self.instance, 1)

    @cached_property
    def _spare(self) -> Forest:
        return Forest.empty(self.instance, 2)

    def loads(self, weights: Ints) -> Ints:
        self._forest.weight[0] = weights
        build_trees(self.graph, self._forest)
        return np.array(self._forest.load[0])

    def failure_peaks(self, weights: Ints) -> Floats:
        self._spare.weight[:] = weights
        build_trees(self.graph, self._spare)
        return np.array([peak_after(self.graph, self._spare, down, self.per_unit) for down in self.failures])


class DagRouting:
    """The DAGs of one matrix, which are repaired when similar weights are routed."""

    def __init__(self, instance: Instance) -> None:
        self.dags, self.terms = Dags.empty(instance, 1), ObjectiveTerms.of(np.zeros(instance.link_count))
        self.dags.weight[0] = -1

    def route(self, weights: Ints) -> None:
        state, changed = self.dags, np.flatnonzero(weights != self.dags.weight[0])
        if len(changed) > REPAIRED_SHARE * len(weights):
            state.weight[0] = weights
            build_dags(state, self.terms)
        else:
            state.sizes["changes"] = len(changed)
            state.changes["link"][: len(changed)] = changed
            state.changes["weight"][: len(changed)] = weights[changed]
            make_changes(state, self.terms, False)


class SplitEvaluator(Evaluator):
    """It divides traffic evenly among equal-cost next hops."""

    @cached_property
    def _routing(self) -> DagRouting:
        return DagRouting(self.instance)

    def loads(self, weights: Ints) -> Ints:
        self._routing.route(weights)
        return np.array(self._routing.dags.load[0])

    def failure_peaks(self, weights: Ints) -> Floats:
        utilization = self._failure_loads(weights) * self.per_unit
        peaks: Floats = np.where(utilization > self.floors[1], utilization, 0).max(axis=1)
        return peaks

    def intact_and_worst_mbps(self, weights: Ints) -> tuple[Floats, Floats]:
        """By link, its load with nothing failed, and its highest with one failure or none."""
        mbps = np.vstack([self.loads(weights), self._failure_loads(weights)]) / self.units_per_mbps
        return mbps[0], mbps.max(axis=0)

    def _failure_loads(self, weights: Ints) -> Ints:
        routing, loads = self._routing, np.zeros((len(self.failures), len(weights)), np.int64)
        routing.route(weights)
        unchecked = routing.dags._replace(checks_paths=np.zeros_like(routing.dags.checks_paths))
        try_failures(unchecked, routing.terms, padded(self.failures), loads)
        return loads

    def keeps_rules(self, weights: Ints) -> bool:
        """Whether the routes of these weights break no rule of the policy."""
        instance, loads = self.instance, self.loads(weights)
        return not (
            self._routing.terms.totals[0]["violations"]
            or loads[instance.closed].any()
            or loads[self.is_drained].sum() > self.drained_limit
            or (loads * self.per_unit).max() > (instance.utilization_limit or np.inf) * SEARCH_OVERLOAD
        )


def padded(failures: Sequence[Ints]) -> Ints:
    """A row of links for each failure, filled up with -1."""
    rows = np.full((len(failures), max(map(len, failures), default=0)), -1)
    for row, links in zip(rows, failures, strict=True):
        row[: len(links)] = links
    return rows


def evaluator_of(instance: Instance) -> Evaluator:
    """Trees hold only where paths are unique and plain shortest ones."""
    return (
        TreeEvaluator(instance) if instance.is_flat and not instance.may_split else SplitEvaluator(instance)
    )


def _bridges(instance: Instance) -> Flags:
    """The links with no way round, whose load is the same under all weights."""
    ends = list(zip(instance.tail.tolist(), instance.head.tolist(), strict=True))
    directed: nx.MultiDiGraph[int] = nx.MultiDiGraph(ends)
    cuts = {frozenset(bridge) for bridge in nx.bridges(nx.Graph(ends))}
    return np.array(
        [frozenset(pair) in cuts and directed.number_of_edges(*pair) == 1 for pair in ends], np.bool_
    )
