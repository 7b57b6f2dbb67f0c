"""What a solve returns, and what it reports on the way."""

from enum import StrEnum
from typing import NamedTuple

from uspr_core.domain.base import Frozen
from uspr_core.domain.network import Network, Weights
from uspr_core.domain.policy import Objective

OPTIMAL_GAP = 1e-4


class Status(StrEnum):
    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNKNOWN = "unknown"


class LinkWeight(Frozen):
    link: str
    source: str
    target: str
    weight: int


class WindowPeaks(Frozen):
    """The worst utilisation over all the matrices of a window."""

    peak_utilization: float | None
    deployed_peak_utilization: float


class Solution(Frozen):
    """Its JSON is the output of `uspr solve --json`. Every figure comes from the exact check."""

    status: Status
    method: str | None = None
    bound_method: str | None = None
    objective: Objective
    peak_utilization: float | None = None
    total_load: float | None = None
    worst_failure_peak: float | None = None
    """Given when the policy names failures to survive, and then it is what the bound refers to."""
    lower_bound: float | None = None
    gap: float | None = None
    seconds: float
    tied_pairs: int | None = None
    """Router pairs without traffic that the range or the change budget leaves tied."""
    reason: str | None = None
    """Why there are no weights."""
    notes: tuple[str, ...] = ()
    """Which way the solve went, and why."""
    window: WindowPeaks | None = None
    weights: tuple[LinkWeight, ...] = ()

    @property
    def value(self) -> float | None:
        """The figure that was minimised."""
        if self.objective is Objective.RESIDUAL:
            return self.total_load
        return self.peak_utilization if self.worst_failure_peak is None else self.worst_failure_peak

    @property
    def metrics(self) -> Weights:
        return tuple(entry.weight for entry in self.weights)


class Progress(NamedTuple):
    """The state of a solve when its verified value or its bound moves, or when it has a note."""

    seconds: float
    value: float | None
    lower_bound: float | None
    source: str
    note: str | None = None


def link_weights(network: Network, weights: Weights) -> tuple[LinkWeight, ...]:
    return tuple(
        LinkWeight(link=link.id, source=link.source, target=link.target, weight=weight)
        for link, weight in zip(network.links, weights, strict=True)
    )


def relative_gap(value: float, lower_bound: float) -> float:
    return max(0.0, (value - lower_bound) / value) if value else 0.0


def status_of(gap: float | None) -> Status:
    """The status of verified weights."""
    return Status.OPTIMAL if gap is not None and gap <= OPTIMAL_GAP else Status.FEASIBLE
