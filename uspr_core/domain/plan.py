"""A change plan: what to change, in which order, and the evidence for it."""

from datetime import datetime
from enum import StrEnum
from typing import Any, NamedTuple

from pydantic import Field, computed_field

from uspr_core.domain.base import Frozen
from uspr_core.domain.decision import Decision, Harm, WorstCase
from uspr_core.domain.notice import Notice
from uspr_core.domain.policy import Effort, Policy
from uspr_core.domain.solution import Solution
from uspr_core.domain.topology.elements import Element, in_words
from uspr_core.domain.topology.failures import FailureKind
from uspr_core.domain.topology.network import Network
from uspr_core.domain.topology.protocol import Protocol

TRIAL = "trial"
"""The id of a plan that is not stored."""

MARKED_STRETCH, MARKED_DELAY_MS = 1.5, 5.0
"""A demand is markedly slower if its delay grows by both this factor and this much."""


class PlanState(StrEnum):
    PROPOSED = "proposed"
    NO_CHANGE = "no_change"
    REJECTED = "rejected"
    SUPERSEDED = "superseded"
    APPROVED = "approved"
    PUBLISHED = "published"
    WITHDRAWN = "withdrawn"
    DEPLOYED = "deployed"
    ROLLED_BACK = "rolled_back"


class Change(Frozen):
    link: str
    source: str
    target: str
    area: str | None = None
    old: int
    new: int


class LoadWithout(Frozen):
    """What a link would carry if a plan left out one of its changes."""

    link: str
    mbps: float
    utilization: float | None
    planned_utilization: float | None
    """Under the whole plan, in the same state. These two are None for a link without capacity."""
    failure: Element | None = None
    at: datetime | None = None
    """The start of the hour. None for the planning matrix."""


class ChangeReason(Frozen):
    """Why a plan changes the metric of this link and area."""

    link: str
    area: str | None = None
    without: LoadWithout | None
    """None if no link was found to be hotter without the change."""
    is_required: bool = False
    """Whether the policy rules the old metric out."""


class Step(Frozen):
    """One directed link takes one metric. The peak is that after the step, with ties split."""

    link: str
    area: str | None = None
    weight: int
    peak_utilization: float


class Rollout(Frozen):
    """An order of weight changes in which no step can cause a microloop."""

    steps: tuple[Step, ...] = ()
    overshoot: float = 0.0
    """How far the peak on the way rises above the higher of the starting and final peaks."""
    stranded_mbps: float = 0.0
    """The most traffic that a step puts on links without capacity, beyond what either end does."""

    def by_position(self, network: Network) -> tuple[tuple[int, int], ...]:
        """Each step as its link's position in the network, and its weight."""
        position = network.positions()
        return tuple((position[step.link, step.area], step.weight) for step in self.steps)


class RolloutPosition(NamedTuple):
    """How far along a plan's rollout the routers are known to be."""

    steps_applied: int = 0
    may_continue: bool = True
    """False once the plan is withdrawn, stale or on its way back."""


class LinkLoad(Frozen):
    link: str
    before_mbps: float
    after_mbps: float
    moved_mbps: float | None = None
    """For a changed link, the traffic that joins or leaves it."""
    worst_before: WorstCase | None = None
    worst_after: WorstCase | None = None
    """Over the window's hours and every single failure. None in a plan without a `decision`."""


class CurvePoint(Frozen):
    """The best verified weights found with this many changes."""

    changes: int
    value: float
    """In the objective's terms."""
    peak_utilization: float


class FailureOutcome(Frozen):
    name: str
    peak_utilization: float
    cut_off_mbps: float
    """Traffic that has no path left."""
    stranded_mbps: float = 0.0
    """Traffic whose path crosses a link without capacity."""
    hottest_link: str | None = None
    """The link with the peak. None if no traffic is left, and in a plan of release 1.0.0."""
    overloaded_links: int = 0
    """How many links are offered more than their capacity."""

    @property
    def lost_mbps(self) -> float:
        return self.cut_off_mbps + self.stranded_mbps


class Overloads(Frozen):
    """How many failures of one kind leave a link overloaded."""

    failures: int
    """How many were tried."""
    before: int
    after: int
    new: int
    """Those that do so only under the new weights."""
    gravest: tuple[tuple[FailureOutcome, FailureOutcome], ...]
    """The first of those that do under the new weights, before and after: the new ones, and then by peak."""


class WorstFailure(Frozen):
    """The single failure of one kind with the highest peak, under the old weights and under the new."""

    kind: FailureKind
    before: FailureOutcome
    after: FailureOutcome
    most_cut_off: FailureOutcome | None = None
    """The failure of this kind that loses most traffic under the new weights, if one loses any."""
    most_stranded: FailureOutcome | None = None
    """The one that strands most traffic under the new weights, if one strands any."""
    stranded_before_mbps: float = 0.0
    """The most that one strands under the old weights."""
    overloads: Overloads | None = None
    """None in a plan of release 1.0.0."""


class PathShare(Frozen):
    links: tuple[str, ...]
    """Empty if the source is itself the exit."""
    share: float
    """Of the demand."""


class PathSet(Frozen):
    """Some of a demand's paths: how many, what share of it they carry, and the few that carry most."""

    count: int = 0
    share: float = 0.0
    largest: tuple[PathShare, ...] = ()


class MovedDemand(Frozen):
    source: str
    target: str
    mbps: float
    left: PathSet
    """The paths that only the old weights have."""
    joined: PathSet
    """The paths that only the new weights have."""
    kept: PathSet
    """The paths that both have, with their shares under the new weights."""


class MovedPaths(Frozen):
    """The demands of the planning matrix whose paths change, and their whole traffic."""

    demands: int
    mbps: float
    all_demands: int
    all_mbps: float
    largest: tuple[MovedDemand, ...]


class DelayChange(Frozen):
    source: str
    target: str
    before_ms: float
    after_ms: float

    @property
    def is_marked(self) -> bool:
        return self.after_ms > max(MARKED_STRETCH * self.before_ms, self.before_ms + MARKED_DELAY_MS)


class ExitLoad(Frozen):
    """The traffic for an anycast destination that leaves the network at one of its exits."""

    destination: str
    router: str
    before_mbps: float
    after_mbps: float


class Replay(Frozen):
    """The peak utilisation of each matrix of the window."""

    timestamps: tuple[datetime | None, ...]
    before: tuple[float, ...]
    after: tuple[float, ...]


class Evidence(Frozen):
    """What the report shows and the exporters need, so that a plan stands without the store."""

    version: str
    topology: Network
    protocol: Protocol
    policy: Policy
    effort: Effort
    best_found: Solution
    """The solver's own result, before changes were traded for gain."""
    deployed_value: float | None = None
    """In the objective's terms, like the curve, of which it is the point with no changes."""
    deployed_total_load: float
    deployed_tied_demands: int
    loads: tuple[LinkLoad, ...]
    """In the order of the topology's links."""
    curve: tuple[CurvePoint, ...] = ()
    failures: tuple[WorstFailure, ...] = ()
    delays: tuple[DelayChange, ...] | None = None
    """The demands whose delay grows most, the markedly slower first. None where delays are unknown."""
    markedly_slower: int = 0
    moved_paths: MovedPaths | None = None
    """None without changes, and in a plan of release 1.0.0."""
    decision: Decision | None = None
    """None in a plan of release 1.1.0 or earlier, whose harm was not judged link by link."""
    replay: Replay
    exits: tuple[ExitLoad, ...] = ()
    """For the anycast destinations that traffic is addressed to."""
    has_traffic: bool = True
    """False for a drain or restore that left wrong traffic unused. Its loads are all 0, and mean nothing."""


class Basis(StrEnum):
    """What a plan's traffic is."""

    MEASURED = "measured"
    CORRECTED = "corrected"
    """Measured matrices, fitted to the counters."""
    ESTIMATED = "estimated"
    """From the counters alone."""


class LinkComparison(Frozen):
    """A link's mean load, by the model and by its counters."""

    link: str
    predicted_mbps: float
    measured_mbps: float
    disagrees: bool


class CounterCheck(Frozen):
    """How the model stands to the interface counters. It predicts from measured matrices, if any."""

    traffic: Basis
    misfit: float
    """The differences between predicted and measured load, as a share of all measured load."""
    links: tuple[LinkComparison, ...]
    """Those that have counters."""
    unbalanced_routers: tuple[str, ...] = ()
    gains: tuple[float, ...] = ()
    """The plan's gain on each of several other estimates that fit the counters."""


class PlanOutcome(Frozen):
    """The peak since a plan was deployed, at the policy's percentile of the intervals."""

    since: datetime
    until: datetime
    is_counted: bool
    """Whether it is from interface counters. Otherwise measured matrices were routed."""
    predicted_peak_utilization: float
    measured_peak_utilization: float
    old_weights_peak_utilization: float
    hottest_link: str
    did_harm: bool


class Action(StrEnum):
    DRAIN = "drain"
    RESTORE = "restore"
    REVERT = "revert"


class Maintenance(Frozen):
    """What a plan was asked to take out of service, to bring back, or to undo."""

    action: Action
    elements: tuple[Element, ...]
    """Empty for a revert."""
    plan: str | None = None
    """The plan that a revert undoes."""
    hours: str | None = None
    """The hours of the day that a drain was judged on, as in `2-6`. None for the whole window."""
    safe_hours: tuple[int, ...] | None = None
    """For a drain on the whole window, the hours from 0 to 23 that are harmless by themselves."""

    @property
    def subject(self) -> str:
        """What it drains, restores or reverts, in words."""
        return f"plan {self.plan}" if self.plan else in_words(self.elements)

    def __str__(self) -> str:
        return f"{self.action}s {self.subject}"


class Proposal(Solution):
    """The outcome of planning. The fields of `Solution` describe the network after the changes."""

    verdict: str
    notices: tuple[Notice, ...] = ()
    """The gravest first."""
    overrides: dict[str, Any] | None = None
    """The fields in which this run departed from the stored policy. None if that was not recorded."""
    deployed_peak_utilization: float
    excess: float | None = None
    deployed_excess: float | None = None
    """With a target, each link's worst utilisation above it, summed over the links."""
    harmless: bool | None = None
    """As planning/rules.py defines it. None if that is not known, as in any plan of release 1.0.0."""
    harms: tuple[Harm, ...] = ()
    """The links that pay for the plan, the gravest first."""
    changes: tuple[Change, ...] = ()
    """Empty when the answer is to change nothing."""
    reasons: tuple[ChangeReason, ...] = ()
    """One for each change that was chosen, and not dictated by a drain, restore or revert."""
    rollout: Rollout = Rollout()
    rollback: Rollout = Rollout()
    """The rollout backwards, so that it can be joined after any step: its last step undoes the first."""
    counters: CounterCheck | None = None
    """None if the window has no counters."""
    maintenance: Maintenance | None = None
    """None for the plan of a run."""
    evidence: Evidence

    @computed_field  # type: ignore[prop-decorator]
    @property
    def warnings(self) -> tuple[str, ...]:
        """The notices in words."""
        return tuple(dict.fromkeys(map(str, self._all_notices())))

    def _all_notices(self) -> tuple[Notice, ...]:
        return self.notices

    @property
    def is_estimated(self) -> bool:
        return self.counters is not None and self.counters.traffic is not Basis.MEASURED


class PlanEvent(Frozen):
    """One line of the audit trail."""

    state: PlanState
    by: str
    proven: bool = False
    """Whether the name is proven, as `Person` defines it, and not merely typed."""
    at: datetime
    reason: str | None = None
    ticket: str | None = None
    """The change ticket's reference."""


class Plan(Proposal):
    """A stored proposal."""

    id: str
    network: str
    state: PlanState
    snapshot: int
    """The stored topology that the plan was made from."""
    history: tuple[PlanEvent, ...]
    """Oldest first. The first event is the run that made the plan."""
    outcome: PlanOutcome | None = None
    alerts: tuple[Notice, ...] = Field((), exclude=True)
    """What holds now and the run did not know of. Only an open or deployed plan has any."""

    def _all_notices(self) -> tuple[Notice, ...]:
        return (*self.alerts, *self.notices)

    @property
    def was_published(self) -> bool:
        return any(event.state is PlanState.PUBLISHED for event in self.history)

    def public_json(self) -> dict[str, Any]:
        """What `--json` prints. The evidence and the notices' data are no part of the public interface."""
        fields = self.model_dump(mode="json", exclude={"evidence", "notices"})
        if self.maintenance and self.peak_utilization is None:  # It was made without traffic.
            fields["deployed_peak_utilization"] = None
            for step in (*fields["rollout"]["steps"], *fields["rollback"]["steps"]):
                step["peak_utilization"] = None
        return fields
