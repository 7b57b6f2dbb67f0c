"""Decides whether a run's inputs are fit to plan on. `CHECKS` lists every reason why they may not be.

What is wrong stops every run. What is only in doubt, as old inputs are, stops the nightly run: a person who
starts a run has chosen its inputs. A drain or a restore is never stopped, but leaves wrong traffic unused.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import Enum, auto
from typing import TYPE_CHECKING

from uspr_core.domain.catalogue import counters, inputs, window
from uspr_core.domain.errors import RefusedError
from uspr_core.domain.notice import Notice, Severity
from uspr_core.domain.plan import Basis
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.window import MATERIAL_SHARE, OUTAGE_MATRICES, Survey

if TYPE_CHECKING:  # Estimating needs SciPy, which is slow to import.
    from uspr_core.estimation.matrices import Estimate

STALE_AFTER = timedelta(days=2)
MAX_TOPOLOGY_AGE = timedelta(days=30)

MAX_MISFIT = 0.15
"""Counters that no matrix fits better than this show another network than the model's."""


class Fault(Enum):
    WRONG_TRAFFIC = auto()
    WRONG_TOPOLOGY = auto()
    IN_DOUBT = auto()


@dataclass(frozen=True)
class Inputs:
    survey: Survey
    estimate: "Estimate | None" = None
    notices: Sequence[Notice] = ()
    """What the readers and the store said of the inputs."""
    now: datetime | None = None
    topology_seen_at: datetime | None = None
    """Age is judged only where these times are given."""


Faults = dict[Notice, Fault]


def find_faults(given: Inputs) -> Faults:
    """The notices of the checks that fail, the gravest first."""
    faults: Faults = {}
    for check, fault in CHECKS:
        for notice in check(given):
            faults.setdefault(notice, fault)
    return faults


def require_fit(faults: Faults, *, unattended: bool = False, causes: Sequence[Notice] = ()) -> None:
    """Raise RefusedError if the faults stop a run. It also names `causes`, which may explain them."""
    wrong = [notice for notice, fault in faults.items() if fault is not Fault.IN_DOUBT]
    if wrong or (unattended and faults):
        way_out = [] if wrong else ["Ingest fresh inputs, or start a run by hand to plan on these."]
        reasons = dict.fromkeys(map(str, [*(wrong or faults), *causes]))
        raise RefusedError(" ".join(["No plan was made.", *reasons, *way_out]))


def estimate_faults(estimate: "Estimate") -> list[Notice]:
    """Why the estimate is wrong, followed by its own notices, which have the causes. Empty if it is not."""
    found = [counters.misfit(estimate.misfit)] if estimate.misfit > MAX_MISFIT else []
    if estimate.check.traffic is Basis.ESTIMATED:
        if estimate.guessed_share > MATERIAL_SHARE:
            found.append(counters.too_much_left_out(estimate.guessed_share))
        if 2 * estimate.unused_share > 1:
            found.append(counters.too_few_intervals(estimate.unused_share))
    return [*found, *(one for one in estimate.notices if one.severity > Severity.NOTE)] if found else []


def staleness(traffic: Traffic, now: datetime) -> Iterator[Notice]:
    newest = max(filter(None, traffic.timestamps), default=None)
    if newest and now - newest > STALE_AFTER:
        yield window.stale((now - newest).days, newest)


def _no_traffic(given: Inputs) -> Iterator[Notice]:
    if not given.survey.traffic.mbps.any():
        yield window.no_traffic()


def _wrong_estimate(given: Inputs) -> Iterator[Notice]:
    if given.estimate:
        yield from estimate_faults(given.estimate)


def _traffic_misread(given: Inputs) -> Iterator[Notice]:
    stopping = (one for one in given.notices if one.severity is Severity.STOPS_ALL_RUNS)
    return (one for one in stopping if one.data.get("what") != "topology")


def _window_mostly_lost(given: Inputs) -> Iterator[Notice]:
    survey = given.survey
    if 2 * (lost := int(survey.is_left_out.sum())) > len(survey.traffic):
        yield from (*survey.losses, window.too_little_left(lost, len(survey.traffic)))


def _links_mostly_overfull(given: Inputs) -> Iterator[Notice]:
    survey = given.survey
    if 2 * survey.overfull > len(survey.traffic):
        yield window.mostly_overfull(survey.overfull, len(survey.traffic))


def _exporter_missing(given: Inputs) -> Iterator[Notice]:
    """Counters show what enters at a router, so an estimate may rightly have none."""
    is_measured = not given.estimate or given.estimate.check.traffic is Basis.MEASURED
    if given.survey.is_collected and is_measured:
        yield from _routers_only_receive(given)


def _topology_misread(given: Inputs) -> Iterator[Notice]:
    stopping = (one for one in given.notices if one.severity is Severity.STOPS_ALL_RUNS)
    return (one for one in stopping if one.data.get("what") == "topology")


def _topology_set_aside(given: Inputs) -> Iterator[Notice]:
    yield from _set_aside(given, "topology")


def _set_aside(given: Inputs, kind: str) -> list[Notice]:
    return [one for one in given.notices if one.is_a(inputs.set_aside) and one.data["kind"] == kind]


def _metrics_contradicted(given: Inputs) -> Iterator[Notice]:
    return (one for one in given.notices if one.is_a(inputs.weights_in_doubt))


def _traffic_stale(given: Inputs) -> Iterator[Notice]:
    if given.now:
        yield from staleness(given.survey.traffic, given.now)


def _outage_goes_on(given: Inputs) -> Iterator[Notice]:
    is_broken = given.survey.is_broken
    if len(is_broken) >= OUTAGE_MATRICES and is_broken[-OUTAGE_MATRICES:].all():
        yield from given.survey.losses


def _window_mostly_sparse(given: Inputs) -> Iterator[Notice]:
    """A gap makes no matrix wrong. A person may mean it, as with an export of each day's busy hour."""
    survey = given.survey
    if 2 * (survey.missing + survey.is_broken.sum()) > len(survey.traffic) + survey.missing:
        yield from survey.losses


def _routers_only_receive(given: Inputs) -> Iterator[Notice]:
    """One that receives little may still send much, in files that were set aside."""
    survey = given.survey
    if survey.mute_share >= MATERIAL_SHARE or _set_aside(given, "traffic"):
        yield from (one for one in survey.flaws if one.is_a(window.routers_send_nothing))


def _topology_old(given: Inputs) -> Iterator[Notice]:
    now, seen_at = given.now, given.topology_seen_at
    if now and seen_at and now - seen_at > MAX_TOPOLOGY_AGE:
        yield inputs.old_topology((now - seen_at).days, seen_at)


def _metrics_unconfirmed(given: Inputs) -> Iterator[Notice]:
    kinds = (inputs.withdrawn_since_seen, inputs.seen_rolled_back, inputs.dated_in_the_future)
    return (one for one in given.notices if one.is_a(*kinds))


def _reading_in_doubt(given: Inputs) -> Iterator[Notice]:
    return (one for one in given.notices if one.severity is Severity.STOPS_UNATTENDED_RUNS)


CHECKS: tuple[tuple[Callable[[Inputs], Iterator[Notice]], Fault], ...] = (
    (_no_traffic, Fault.WRONG_TRAFFIC),
    (_traffic_misread, Fault.WRONG_TRAFFIC),
    (_wrong_estimate, Fault.WRONG_TRAFFIC),
    (_window_mostly_lost, Fault.WRONG_TRAFFIC),
    (_exporter_missing, Fault.WRONG_TRAFFIC),
    (_links_mostly_overfull, Fault.WRONG_TRAFFIC),
    (_topology_misread, Fault.WRONG_TOPOLOGY),
    (_topology_set_aside, Fault.WRONG_TOPOLOGY),
    (_metrics_contradicted, Fault.WRONG_TOPOLOGY),
    (_traffic_stale, Fault.IN_DOUBT),
    (_outage_goes_on, Fault.IN_DOUBT),
    (_window_mostly_sparse, Fault.IN_DOUBT),
    (_routers_only_receive, Fault.IN_DOUBT),
    (_topology_old, Fault.IN_DOUBT),
    (_metrics_unconfirmed, Fault.IN_DOUBT),
    (_reading_in_doubt, Fault.IN_DOUBT),
)
