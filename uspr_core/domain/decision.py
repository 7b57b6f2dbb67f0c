"""What planning decided, and why. The verdict, the checklist and the waiting rule all read this."""

from datetime import datetime
from enum import StrEnum

from uspr_core.domain.base import Frozen
from uspr_core.domain.notice import Notice
from uspr_core.domain.topology.elements import Element


class WorstCase(Frozen):
    """One link's highest loads in any hour of the window."""

    intact_mbps: float
    """With nothing failed."""
    worst_mbps: float
    """With one failure or none."""
    failure: str | None
    """The `full_name` of the element whose failure causes it. None if no failure adds to the load."""
    at: datetime | None
    """The start of that hour. None for traffic without times."""


class LinkWorstCase(Frozen):
    """The same, as `uspr failures` lists it."""

    link: str
    source: str
    target: str
    capacity_mbps: float
    intact_utilization: float | None
    worst_utilization: float | None
    """These two are None for a link without capacity."""
    intact_mbps: float
    worst_mbps: float
    failure: Element | None
    at: datetime | None
    short_mbps: float | None
    """The capacity that it lacks to meet the target. None without a target."""


class Rule(StrEnum):
    """The rules that a harmless plan keeps. planning/rules.py defines them."""

    INTACT = "intact"
    FAILURE = "failure"
    ROLLOUT = "rollout"
    DRAIN = "drain"
    IPV6 = "ipv6"
    """IPv6 stays on a link that is to be drained. Its share of the link's figures is not known."""


class Reading(StrEnum):
    """Another way in which routers may treat the traffic. planning/readings.py explains them."""

    NEAREST_EXIT = "nearest_exit"
    RFC_1583 = "rfc_1583"


class Harm(Frozen):
    """A link that pays for a plan, under one rule."""

    link: str
    rule: Rule
    mbps: float
    deployed_mbps: float
    """The link's own figure today, under the same rule."""
    utilization: float | None
    deployed_utilization: float | None
    """These two are None for a link without capacity."""
    failure: Element | None = None
    at: datetime | None = None
    step: int | None = None
    """Of the rollout, counted from 1."""
    on_other_estimate: bool = False
    """Whether only another matrix that fits the counters shows it."""
    reading: Reading | None = None
    """Given if only that reading shows it."""


class Proof(StrEnum):
    """Why no weights bring some links below a floor. planning/floors.py has the arguments."""

    CUT = "cut"
    """Only more capacity relieves them."""
    WHOLE_DEMAND = "whole_demand"
    LOCKS = "locks"


class Floor(Frozen):
    """No weights within the policy bring all of these links below this utilisation."""

    links: tuple[str, ...]
    utilization: float
    proof: Proof
    demand: tuple[str, str] | None = None
    """With WHOLE_DEMAND. The floor is then for the links of whichever path this demand takes."""
    failure: Element | None = None
    """The failure in which the floor holds, if the policy has failures to survive."""
    at: datetime | None = None
    """For a target, the start of the hour in which it holds. None for traffic without times."""


class Reason(StrEnum):
    """Why the plan is what it is. Only the first three come with changes."""

    GAIN = "gain"
    MUST_CHANGE = "must_change"
    """The deployed weights break the policy."""
    MAINTENANCE = "maintenance"
    """A drain or a restore was asked for. It may need no change."""
    NOTHING_TO_GAIN = "nothing_to_gain"
    """Every link meets the target, or is at its floor."""
    LITTLE_GAIN = "little_gain"
    """The best weights found gain less than `least_gain`."""
    REFUSED = "refused"
    """Weights that gain enough were found, and `refused` says why they are not proposed."""
    NOTHING_FOUND = "nothing_found"


class TargetStatus(StrEnum):
    MET = "met"
    STUCK = "stuck"
    """Every link above the target is at a proven floor."""
    MISSED = "missed"


class LinkUtilization(Frozen):
    link: str
    utilization: float


class Excess(Frozen):
    """How the links stand to the target, today and under the plan, over the hours and `survive`."""

    deployed_sum: float
    sum: float
    """Of the utilisations above the target."""
    deployed_links: int
    links: int
    """How many are above it."""
    deployed_peak: float
    peak: float
    relieves_overload: bool = False
    """Whether the plan lowers an overload with nothing failed, which is worth a change by itself."""
    proofs: tuple[Floor, ...] = ()
    """The highest floors above the target. Each shows that no metrics meet it."""


class Refusal(Frozen):
    """Better weights that are not proposed. Without any of the reasons below, they have too many changes."""

    changes: int
    score: float
    harms: tuple[Harm, ...] = ()
    """The gravest few."""
    loss_on_other_estimate: float | None = None
    """The share by which they raise the score on another matrix that fits the counters."""
    lacks_rollout: bool = False
    """Whether no safe steps to them were found."""


class Decision(Frozen):
    reason: Reason
    changes: int
    deployed_score: float
    score: float
    """As planning/score.py defines it, for the weights that the network will have."""
    lowered: tuple[float, float] | None = None
    """The figure that the gain is measured on, before and after. It may end at a link's floor."""
    deployed_hottest_link: str | None = None
    """The link that sets today's score, if one does."""
    hottest_link: str | None = None
    deployed_value: float
    value: float
    """The policy's objective over all links, also those that are left out of the score."""
    best_score: float | None = None
    best_gain: float | None = None
    """Of the best acceptable weights that were found within `max_changes`, harmless or not."""
    lower_bound: float | None = None
    """No weights within the policy have a lower value."""
    must_change: Notice | None = None
    """Why the deployed weights cannot stay."""
    stuck: tuple[Floor, ...] = ()
    """The floors of the links that are hotter than the score, and so are left out of it."""
    excess: Excess | None = None
    """Given if the plan has a target. The score is then the excess."""
    target: TargetStatus | None = None
    above_target: tuple[LinkUtilization, ...] = ()
    """The links that miss the target and are not stuck, the hottest first."""
    refused: Refusal | None = None
    ran_out_of_time: bool = False
    """Whether the time limit, or Ctrl-C, ended the search before it had settled."""
