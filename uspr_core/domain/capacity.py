"""What to buy, and when, so that no link is above the target in any hour and any single failure."""

from datetime import datetime
from typing import Annotated, NamedTuple, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, field_serializer

from uspr_core.domain.base import Frozen
from uspr_core.domain.notice import Notice
from uspr_core.domain.plan import Change, Rollout
from uspr_core.domain.policy import Overridable, Paths
from uspr_core.domain.solution import LinkWeight
from uspr_core.domain.topology.elements import Element
from uspr_core.domain.topology.failures import FailureKind
from uspr_core.domain.topology.network import Network

DEFAULT_TARGET, DEFAULT_MAX_CHANGES, DEFAULT_MONTHS = 0.8, 10, 12

USUAL_MEMBERS_MBPS = (100_000.0, 10_000.0, 1_000.0)


class Outlook(Overridable):
    """What a purchase list needs to know besides the policy."""

    member_mbps: float | None = Field(None, ge=0.001, le=1e9)
    """For the circuits that have no `member` of their own."""
    growth_per_year: float = Field(0, ge=0, le=5)
    """A share: 0.3 is 30% a year."""
    months: int | None = Field(None, ge=0, le=120)

    @property
    def last_month(self) -> int:
        if self.months is None:
            return DEFAULT_MONTHS if self.growth_per_year else 0
        return self.months

    def growth_until(self, month: int) -> float:
        """The factor by which traffic grows from now."""
        return float((1 + self.growth_per_year) ** (month / 12))


class Circuit(NamedTuple):
    """Links that are upgraded together."""

    rows: tuple[int, ...]
    """The first row of each direction."""
    member_mbps: float
    member_cost: float | None

    @classmethod
    def all_of(cls, network: Network, member_mbps: float | None) -> list[Self]:
        """Where the two directions state different members or prices, the greater counts.

        Without any size, a member is the largest usual one that the circuit is made of, or else the circuit.
        One without capacity goes by the network's thinnest.
        """
        circuits, capacities = [], [link.capacity_mbps for link in network.links if link.capacity_mbps]
        least_mbps = min(capacities, default=USUAL_MEMBERS_MBPS[-1])
        for rows in dict.fromkeys(network.circuit_rows()):
            links = {row: network.links[row] for row in sorted(rows, reverse=True)}
            first_rows = sorted({link.id: row for row, link in links.items()}.values())
            capacity_mbps = max(link.capacity_mbps for link in links.values()) or least_mbps
            usual_mbps = next((one for one in USUAL_MEMBERS_MBPS if not capacity_mbps % one), capacity_mbps)
            own_mbps = max(link.member_mbps or 0 for link in links.values())
            costs = [link.member_cost for link in links.values() if link.member_cost is not None]
            circuits.append(
                cls(tuple(first_rows), own_mbps or member_mbps or usual_mbps, max(costs, default=None))
            )
        return circuits


class Stage(Frozen):
    month: int
    members: int
    """How many more than today the circuit needs from that month on."""


class Upgrade(Frozen):
    link: str
    """The direction that lacks the most. It stands for its circuit."""
    source: str
    target: str
    capacity_mbps: float
    member_mbps: float
    members: int
    add_mbps: float
    """These two are for the last month."""
    month: int
    """From which the first member is needed. 0 is now."""
    cost: float | None
    """None if the topology has no prices."""
    worst_mbps: float
    """The link's highest load in the last month, with the failure and the window's hour that cause it."""
    failure: Element | None
    at: datetime | None
    stages: tuple[Stage, ...]

    def add_mbps_by(self, month: int) -> float:
        return self.member_mbps * max((one.members for one in self.stages if one.month <= month), default=0)


class Inequality(Frozen):
    """What the capacities must offer in one state. routing/capacity_certificate.py has the argument."""

    failed_links: tuple[str, ...]
    at: datetime | None
    hour: NonNegativeInt
    """Its position in the window, which names an hour without a time."""
    lengths: dict[str, Annotated[int, Field(gt=0, lt=2**63)]]
    """By link id. The other links have 0."""
    divisor_mbps: PositiveFloat
    multiplier: NonNegativeFloat


class CapacityCertificate(Frozen):
    """It proves a lower bound on the capacity to add, under the rule that its first four fields state."""

    target_utilization: PositiveFloat
    survive: tuple[FailureKind, ...]
    growth: float = Field(gt=0, le=1000)
    """In the last month."""
    member_mbps: PositiveFloat | None
    inequalities: tuple[Inequality, ...] = ()


class MonthTotal(Frozen):
    """All that must have been added by a month."""

    month: int
    add_mbps: float
    add_mbps_without_changes: float


class CapacityPlan(Frozen):
    """Its JSON is the output of `uspr capacity --json`."""

    network: str
    target_utilization: float
    survive: tuple[FailureKind, ...]
    paths: Paths
    max_changes: int
    growth: float
    growth_per_year: float
    months: int
    warnings: tuple[Notice, ...]
    add_mbps: float
    add_mbps_without_changes: float
    lower_bound_mbps: float
    cost: float | None
    cost_without_changes: float | None
    """These two are None if the topology has no prices."""
    upgrades: tuple[Upgrade, ...]
    upgrades_without_changes: tuple[Upgrade, ...]
    """Both have the earliest first."""
    totals: tuple[MonthTotal, ...]
    changes: tuple[Change, ...]
    harmless: bool | None
    """None if a warning says that the routers may not forward as the figures assume."""
    rollout: Rollout
    weights: tuple[LinkWeight, ...]
    certificate: CapacityCertificate

    @field_serializer("warnings")
    def _as_sentences(self, warnings: tuple[Notice, ...]) -> list[str]:
        return list(map(str, warnings))
