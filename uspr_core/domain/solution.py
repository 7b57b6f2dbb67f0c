"""What a solve returns, and what it reports on the way."""

from collections.abc import Callable
from enum import StrEnum
from typing import Annotated, NamedTuple

from pydantic import Field, PositiveFloat, PositiveInt

from uspr_core.domain.base import Frozen
from uspr_core.domain.policy import Objective, Paths
from uspr_core.domain.tolerances import OPTIMAL_GAP
from uspr_core.domain.topology.network import Network, Weights

FLOW_BOUND_METHOD = "lagrangian"
"""The `bound_method` of a bound that its certificate proves."""


class Status(StrEnum):
    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNKNOWN = "unknown"


class LinkWeight(Frozen):
    link: str
    source: str
    target: str
    area: str | None = None
    weight: int


class Certificate(Frozen):
    """Link lengths that prove the flow bound to anybody. routing/certificate.py has the argument."""

    lengths: tuple[Annotated[int, Field(ge=0, lt=2**63)], ...]
    """In the order of the network's links."""
    lower_bound: float
    failed_links: tuple[str, ...] = ()
    """The links taken as down: those of one failure, or else those that may carry nothing."""
    hop_length: PositiveInt | None = None
    max_utilization: PositiveFloat | None = None
    """These two make it a bound on the total load. Without them it is one on the peak."""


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
    paths: Paths = Paths.UNIQUE
    peak_utilization: float | None = None
    total_load: float | None = None
    worst_failure_peak: float | None = None
    """Given when the policy names failures to survive, and then it is what the bound refers to."""
    worst_failure_lost_mbps: float | None = None
    """The most traffic that one of those failures leaves without a path, or on links without capacity."""
    lower_bound: float | None = None
    certificate: Certificate | None = None
    """The flow bound and its proof. Another method's bound may be higher."""
    gap: float | None = None
    seconds: float
    tied_pairs: int | None = None
    """Router pairs with several shortest paths. With unique paths, none of them has traffic."""
    tied_demands: int | None = None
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
    def is_certified(self) -> bool:
        """Whether the certificate alone proves the lower bound."""
        return self.certificate is not None and self.certificate.lower_bound == self.lower_bound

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
    is_detail: bool = False
    """The note only says which way the solve goes, and an operator need not see it."""


OnProgress = Callable[[Progress], None]


def link_weights(network: Network, weights: Weights) -> tuple[LinkWeight, ...]:
    return tuple(
        LinkWeight(link=link.id, source=link.source, target=link.target, area=link.area, weight=weight)
        for link, weight in zip(network.links, weights, strict=True)
    )


def relative_gap(value: float, lower_bound: float) -> float:
    """Raises ValueError for a bound above the value: a refuted proof must never pass for a gap of 0."""
    if lower_bound > value:
        raise ValueError(f"the bound {lower_bound!r} is above the value {value!r}")
    return (value - lower_bound) / value if value else 0.0


def status_of(gap: float | None) -> Status:
    """The status of verified weights."""
    return Status.OPTIMAL if gap is not None and gap <= OPTIMAL_GAP else Status.FEASIBLE
