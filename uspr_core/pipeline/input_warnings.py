"""What the store knows about a run's inputs, and a person should know before signing its plan."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, cast

from sqlalchemy import Connection

from uspr_core.domain.catalogue import inputs, readers
from uspr_core.domain.notice import Notice, Severity
from uspr_core.domain.plan import PlanState
from uspr_core.domain.policy import Policy
from uspr_core.domain.topology.network import Network
from uspr_core.pipeline.settings import Settings
from uspr_core.store import networks, plans, remarks
from uspr_core.store.remarks import MEASUREMENTS, RemarkKind, SetAsideFile

if TYPE_CHECKING:  # Listing plans must not load NumPy.
    from uspr_core.domain.traffic import Traffic

NOTICES_SHOWN = 10


def set_aside_warnings(connection: Connection, network_id: int, window_days: float) -> list[Notice]:
    """A warning for each kind of file that was set aside and is still missed."""
    links_at, since = networks.observed(connection, network_id).links_at, _window_start(window_days)
    missed = defaultdict(list)
    for file in reversed(remarks.set_aside(connection, network_id)):
        if _is_missed(file, links_at, since):
            missed[file.kind].append(file)
    return [
        inputs.set_aside(kind, [file.kept_as for file in files], files[0].at, files[0].cause)
        for kind in inputs.CONSEQUENCES
        if (files := missed[kind])
    ]


def missing_inputs(connection: Connection, network_id: int, policy: Policy) -> list[Notice]:
    """What should have reached the store and did not, from the inbox or from Prometheus."""
    unfetched = remarks.find(connection, network_id, RemarkKind.SOURCE) if policy.prometheus else []
    return [*set_aside_warnings(connection, network_id, policy.window_days), *unfetched]


def doubts(connection: Connection, network_id: int, policy: Policy) -> list[Notice]:
    """The warnings that lead any plan or simulation made now."""
    return [*missing_inputs(connection, network_id, policy), *baseline_warnings(connection, network_id)]


def was_newly_set_aside(connection: Connection, network_id: int) -> bool:
    """Whether a file that is not traffic was set aside since the run before the newest."""
    before = plans.ends_of_last_runs(connection, network_id, 2)[1:]
    files = remarks.set_aside(connection, network_id)
    return any(file.kind not in MEASUREMENTS and all(file.at > made for made in before) for file in files)


def _is_missed(file: SetAsideFile, links_at: datetime, window_start: datetime) -> bool:
    """Whether plans still lack what a recorded file held. One of no known kind may have been a topology."""
    if file.kind in (*MEASUREMENTS, None):
        return file.at > window_start or (file.kind is None and file.written_at > links_at)
    return True


def baseline_warnings(connection: Connection, network_id: int) -> Iterator[Notice]:
    """Reasons to doubt that the store has the network as it is."""
    observed = networks.observed(connection, network_id)
    seen_at = min(observed.links_at, observed.weights_at)  # Marking a plan is no look at the other links.
    rolled_back = plans.ids(connection, network_id, PlanState.ROLLED_BACK)
    for kind in (RemarkKind.AREAS, RemarkKind.INBOX, RemarkKind.WEIGHTS):
        yield from remarks.find(connection, network_id, kind)
    if (last := plans.last_to_enter(connection, network_id, PlanState.WITHDRAWN)) and last[1].at > seen_at:
        yield inputs.withdrawn_since_seen(last[0], seen_at)
    last = plans.last_to_enter(connection, network_id, PlanState.ROLLED_BACK)
    if last and last[0] in rolled_back and last[1].at >= seen_at:
        yield inputs.seen_rolled_back(last[0], seen_at)


def links_down(connection: Connection, network_id: int, policy: Policy) -> list[str]:
    """The links with a rule that an earlier topology had and the newest lacks.

    One in whose place a link with a new id has appeared is not among them, since its rule may still be meant.
    """
    topologies = (snapshot.topology for snapshot in networks.snapshots_backwards(connection, network_id))
    now, down = next(topologies).links, []
    missing = policy.links.keys() - {link.id for link in now}
    while missing and (then := next(topologies, None)):
        known = {link.id for link in then.links}
        new_ends = {(link.source, link.target) for link in now if link.id not in known}
        down += [
            one.id for one in then.links if one.id in missing and (one.source, one.target) not in new_ends
        ]
        missing -= known
    return sorted(set(down))


def carriers(settings: Settings, network_id: int, traffic: "Traffic") -> Iterator[Network]:
    """The topologies that may have been in force while the traffic was measured, the newest first."""
    with settings.database().reading() as connection:
        newest = networks.get_snapshot(connection, network_id).topology
    yield newest
    if since := min(filter(None, traffic.timestamps), default=None):
        with settings.database().reading() as connection:
            earlier = networks.sightings(connection, network_id, since)[:-1]
        yield from (topology for topology, *_ in reversed(earlier))


def recent_policy_warnings(connection: Connection, network_id: int, window_days: float) -> list[Notice]:
    """The changes of policy within the window under which nobody has approved a plan yet."""
    since = _window_start(window_days)
    if last := plans.last_to_enter(connection, network_id, PlanState.APPROVED):
        since = max(since, last[1].at)
    return remarks.find(connection, network_id, RemarkKind.POLICY, since=since)


def reading_warnings(
    connection: Connection, network_id: int, batches: Sequence[int], window: "Traffic"
) -> list[Notice]:
    """What the readers said of the stored topology, and of the batches that the window came from."""
    of_traffic = remarks.find(connection, network_id, RemarkKind.TRAFFIC, batches=batches)
    is_complete = _little_was_dropped(of_traffic, window)
    severity = Severity.WARNING if is_complete else Severity.STOPS_ALL_RUNS
    of_traffic = [
        one.with_severity(severity) if one.is_a(readers.dropped_traffic) else one for one in of_traffic
    ]
    return [
        *_grouped("topology", remarks.find(connection, network_id, RemarkKind.TOPOLOGY)),
        *_grouped("traffic", of_traffic[::-1]),
    ]


def _little_was_dropped(notices: Sequence[Notice], window: "Traffic") -> bool:
    """Whether the window as a whole is complete enough, however large a share one of its files lost."""
    drops = [
        cast(dict[str, float], notice.data) for notice in notices if notice.is_a(readers.dropped_traffic)
    ]
    if all(drop["share"] <= readers.MAX_DROPPED_SHARE for drop in drops):
        return True
    # Release 1.1.0 kept no rate of an ingest that lost all. It left a gap, which the window's checks count.
    dropped_mbps = sum(drop.get("mbps", 0) for drop in drops)
    return bool(dropped_mbps <= readers.MAX_DROPPED_SHARE * (dropped_mbps + window.mbps.sum()))


def _grouped(what: str, found: Sequence[Notice]) -> Iterator[Notice]:
    """One warning for each distinct notice, naming the files that it is about.

    Each file of flows drops another share. Only the largest stays, lest they hide all other notices.
    """
    files: dict[Notice, dict[str, None]] = defaultdict(dict)
    for notice in found:
        named = {notice.subject.name: None} if notice.subject else {}
        files[notice.model_copy(update={"subject": None})] |= named
    drops = [notice for notice in files if notice.is_a(readers.dropped_traffic)]
    largest = sorted(drops, key=lambda drop: cast(float, drop.data["share"]))[-1:]
    kept = [*largest, *(notice for notice in files if not notice.is_a(readers.dropped_traffic))]
    for notice in sorted(kept, key=lambda one: one.severity < Severity.STOPS_UNATTENDED_RUNS)[:NOTICES_SHOWN]:
        is_largest_drop = len(drops) > 1 and notice in largest
        yield inputs.on_reading(what, list(files[notice]), notice, is_largest_drop).with_severity(
            notice.severity
        )
    if (more := len(kept) - NOTICES_SHOWN) > 0:
        yield inputs.more_on_reading(what, more)


def _window_start(window_days: float) -> datetime:
    return datetime.now(UTC) - timedelta(days=window_days)
