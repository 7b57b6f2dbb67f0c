"""Stores a network's files, all of them or none."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from uspr_core.domain.catalogue import inputs
from uspr_core.domain.errors import InputError
from uspr_core.domain.notice import Notice
from uspr_core.domain.people import Person
from uspr_core.domain.plan import PlanState
from uspr_core.domain.policy import APPROVAL_RULES, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.network import Network
from uspr_core.domain.traffic import Counters, Traffic
from uspr_core.domain.wording import counted, listed, moment
from uspr_core.estimation.rates import as_time
from uspr_core.estimation.wiring import routers_named
from uspr_core.pipeline.everyday.drained import note_links_in_service
from uspr_core.pipeline.ingestion.files import IngestFiles, IngestRequest, StoredInputs, read_files
from uspr_core.pipeline.ingestion.observations import CLOCK_SKEW
from uspr_core.pipeline.ingestion.plan_updates import PlanUpdates, update_plans
from uspr_core.pipeline.ingestion.set_aside import forget_replaced
from uspr_core.pipeline.ingestion.topology import as_remark, store_topology
from uspr_core.pipeline.input_warnings import links_down
from uspr_core.pipeline.names import identified, network_name
from uspr_core.pipeline.settings import Notify, Settings, silently
from uspr_core.readers.demands.matrices import check_intervals_apart, interval_doubt, overlap_error
from uspr_core.readers.files import files_in
from uspr_core.readers.traffic import OnBytesRead
from uspr_core.report.policy_changes import policy_changes, written
from uspr_core.store import counters as stored_counters
from uspr_core.store import matrices, matrix_merging, misplaced, networks, plans, remarks
from uspr_core.store.files import written_at
from uspr_core.store.locks import exclusive
from uspr_core.store.matrix_merging import Added
from uspr_core.store.matrix_rows import newest_batch
from uspr_core.store.networks import ManualIngest
from uspr_core.store.remarks import RemarkKind


class Ingested(NamedTuple):
    network: str
    changed: bool
    lines: tuple[str, ...]
    """What was stored, and how the topology stands to the published plan."""
    new_matrices: int
    deployed: tuple[str, ...]
    """The plans that the topology shows to be applied."""


def ingest(
    settings: Settings,
    network: str,
    *,
    topology: Sequence[Path] = (),
    routers: Path | None = None,
    traffic: Sequence[Path] = (),
    counters: Sequence[Path] = (),
    policy: Path | None = None,
    options: Mapping[str, Any] | None = None,
    by: Person | str | None = None,
    unattended: bool = False,
    arrived_at: datetime | None = None,
    read_again: bool = False,
    notify: Notify = silently,
    progress: OnBytesRead | None = None,
) -> Ingested:
    """Store the given files. Whatever is not given stays as stored.

    `options` are fields of `ReadOptions`, where None keeps the stored value. `arrived_at` is when traffic
    reached the inbox. Corrections that were ingested by hand since then win over it, and if there are any,
    traffic without timestamps is passed over.
    """
    network, by, database = network_name(network), identified(by), settings.database()
    given = {name: value for name, value in (options or {}).items() if value is not None}
    tables = {"routers": routers, "inventory": given.pop("inventory", None)}
    sources = {kind: [Path(path)] for kind, path in tables.items() if path}
    request = IngestRequest(
        sources | ({"topology": list(topology)} if topology else {}),
        traffic,
        policy,
        given,
        unattended,
        arrived_at,
        counters,
        read_again,
    )
    if not (request.sources or traffic or counters or policy or given or read_again):
        raise InputError.of(
            "there is nothing to ingest", "Give a topology, routers, traffic, counters or a policy"
        )
    # Reading may take minutes. This lock, not a transaction, keeps what it builds on from changing.
    with exclusive(
        database, f"ingest {network}", lambda: notify(f"Waiting for another ingest of {network}.")
    ):
        with database.reading() as connection:
            stored = _stored_inputs(connection, network, must_exist=not topology)
        files = read_files(request, stored, notify, progress)
        if unattended and policy:
            _require_approval_rules_kept(stored.policy, files.policy, policy)
        if files.traffic:
            _check_times(files.traffic, notify, unattended=unattended)
        if files.counters:
            _check_counters(files.counters, files.topology or stored.topology, request, notify)
        if (seen := files.observation) and seen.file_time > seen.at:
            notify(
                f"The topology's file was dated in the future, {moment(seen.file_time)}, and counts as "
                f"written on {moment(seen.at)}. Check the clock of the machine that wrote it."
            )
        with database.writing() as connection:
            networks.create(connection, network)
            network_id = networks.lock(connection, network).id
            outcome = _store(connection, network_id, network, request, files, stored, by, notify)
            _check_policy(connection, network, policy, notify)
            forget_replaced(connection, network_id, request)
            if not unattended:
                _record_manual_ingest(connection, network_id, request)
    return outcome


def _stored_inputs(connection: Connection, network: str, *, must_exist: bool) -> StoredInputs:
    stored = networks.get(connection, network) if must_exist else networks.find(connection, network)
    if stored is None:
        return StoredInputs()
    return StoredInputs(
        networks.get_snapshot(connection, stored.id).topology,
        networks.observed(connection, stored.id),
        networks.sources(connection, stored.id),
        stored.policy,
        stored.read_options,
    )


def _require_approval_rules_kept(old: Policy, new: Policy, file: Path) -> None:
    """Refuse a policy that switches off a rule for approval. Collectors write to the inbox, and must not."""
    if dropped := sorted(rule for rule in APPROVAL_RULES if getattr(old, rule) and not getattr(new, rule)):
        cause = f"a policy in the inbox cannot switch off {listed(dropped)}"
        raise InputError.of(cause, "Keep that rule in it, or give the file to `uspr ingest`", str(file))


def _check_times(traffic: Traffic, notify: Notify, *, unattended: bool) -> None:
    times = [time for time in traffic.timestamps if time]
    if 0 < len(times) < len(traffic):
        raise InputError.of(
            "some of the traffic has timestamps and some has none, and the two cannot share a window",
            "Add the timestamps, or leave those files out",
        )
    if times:
        _check_newest(max(times), notify, unattended=unattended)


def _check_counters(
    counters: Counters, topology: Network | None, request: IngestRequest, notify: Notify
) -> None:
    """Names are stored as they come, since a later topology or inventory may explain them."""
    assert topology is not None
    _check_newest(as_time(counters.readings["seconds"].max()), notify, unattended=request.unattended)
    names = sorted({meter.router for meter in counters.meters})
    known = routers_named(topology, names)
    if not known:
        cause = f"the counters are of no router of the topology, but of {listed(names, 3)}"
        remedy = "Name routers as the topology does, or give these as router_id in the router table"
        raise InputError.of(cause, remedy, str(request.counters[0]))
    if unknown := [name for name in names if name not in known]:
        notify(f"The topology has no router {listed(unknown)}, so those counters are not used.")


def _check_newest(newest: datetime, notify: Notify, *, unattended: bool) -> None:
    """The window ends at the newest traffic, so one wrong date would hide all that is real."""
    if newest > datetime.now(UTC) + CLOCK_SKEW:
        cause = f"the traffic runs into the future, up to {moment(newest)}"
        if unattended:
            raise InputError.of(cause, "Check the collector's clock and the order of day and month")
        notify(f"Warning: {cause}. The planning window will end there.")


def _store(
    connection: Connection,
    network_id: int,
    network: str,
    request: IngestRequest,
    files: IngestFiles,
    before: StoredInputs,
    by: Person,
    notify: Notify,
) -> Ingested:
    moved = _forget_misplaced(connection, network_id, files, before)
    added = _store_traffic(connection, network_id, request, files, notify)
    topology = store_topology(connection, network_id, files, unattended=request.unattended)
    networks.date_snapshot(connection, network_id)
    readings = stored_counters.add(connection, network_id, files.counters) if files.counters else 0
    stored = [
        *topology.stored,
        *_store_settings(connection, network_id, files, before, by.name),
        *moved,
        *_traffic_lines(added),
        *([f"Stored {counted(readings, 'reading')} of interface counters."] if readings else []),
    ]
    if stored:
        networks.add_event(connection, network_id, by.name, " ".join(stored))
    updates = (
        update_plans(connection, network_id, by) if files.topology or files.observation else PlanUpdates()
    )
    note_links_in_service(connection, network_id, files.policy)
    lines = [*stored, *topology.passed_over] or [f"Nothing new: {network} has all of this already."]
    changed = bool(stored or updates.deployed or updates.rolled_back)
    return Ingested(network, changed, (*lines, *updates.lines), added.new, updates.deployed)


def _forget_misplaced(
    connection: Connection, network_id: int, files: IngestFiles, before: StoredInputs
) -> list[str]:
    """Delete what the same traffic gave under another time zone, and say so."""
    if not files.traffic:
        return []
    deleted = misplaced.forget_flows(connection, network_id, files.traffic)
    old, new = (ZoneInfo(options.get("timezone", "UTC")) for options in (before.options, files.options))
    if old != new:
        deleted += misplaced.forget_rates(connection, network_id, files.traffic, old, new)
    what = counted(deleted, "traffic matrix", "traffic matrices")
    return [f"Deleted {what} of another time zone."] if deleted else []


def _store_traffic(
    connection: Connection, network_id: int, request: IngestRequest, files: IngestFiles, notify: Notify
) -> Added:
    added = Added()
    if files.traffic and request.arrived_at and not any(files.traffic.timestamps):
        # Matrices without a time replace the window, so they cannot lie under anything.
        late = [inputs.traffic_overtaken_by_hand().about("file", path.name) for path in request.traffic]
        remarks.add(connection, network_id, RemarkKind.TRAFFIC, late, newest_batch(connection, network_id))
        return added
    notices = list(files.traffic_notices)
    file = str(request.traffic[0]) if request.traffic else ""
    if files.traffic and files.traffic.flow_parts and not any(files.traffic.timestamps):
        if matrices.has_flows(connection, network_id, files.traffic):
            return Added(known=len(files.traffic))
        if request.unattended:
            remedy = "Put the time in the file's name, as in flows-%Y%m%d-%H%M.csv"
            if matrices.has_flows(connection, network_id):
                raise InputError.of("the flows have no time, unlike those that are stored", remedy, file)
            notices.append(inputs.flows_without_time().about("file", file))
    if files.traffic:
        # Collectors deliver a file again unasked. A person who writes it afresh means it.
        meant_at = (
            None if request.unattended else min(map(written_at, files_in(request.traffic)), default=None)
        )
        added = matrix_merging.add(
            connection, network_id, files.traffic, meant_at=meant_at, arrived_at=request.arrived_at
        )
        if added.new and (doubt := _interval_doubt(connection, network_id, files.traffic, notices)):
            notices.append(doubt)
            notify(str(doubt))
    if added.overlapping:
        raise overlap_error(file)
    # A file that brought no matrix at all is a gap in the newest batch.
    if files.traffic is not None and (added.changed or not added.known):
        batch = newest_batch(connection, network_id)
        known = remarks.find(connection, network_id, RemarkKind.TRAFFIC, batches=[batch])
        new = [remark for remark in dict.fromkeys(map(as_remark, notices)) if remark not in known]
        remarks.add(connection, network_id, RemarkKind.TRAFFIC, new, batch)
    return added


def _interval_doubt(
    connection: Connection, network_id: int, traffic: Traffic, said: Sequence[Notice]
) -> Notice | None:
    """Files that come one by one show their step only beside the stored ones."""
    if not traffic.flow_parts or not (newest := traffic.timestamps[traffic.flow_parts[-1].row]):
        return None
    times = matrices.flow_times(connection, network_id, newest, most=12)
    interval_s = traffic.flow_parts[-1].interval_s
    check_intervals_apart(times[:2], interval_s)  # Earlier flows may have had another interval.
    doubt = None if traffic.flow_parts[-1].has_durations else interval_doubt(times, interval_s)
    return doubt if doubt not in said else None


def _store_settings(
    connection: Connection, network_id: int, files: IngestFiles, before: StoredInputs, by: str
) -> list[str]:
    """Keep the source files, the policy and the reading options, which later ingests and runs build on."""
    for kind, sources in files.sources.items():
        if sources != before.sources.get(kind):
            networks.replace_sources(connection, network_id, kind, sources)
    if (files.policy, files.options) != (before.policy, before.options):
        networks.configure(connection, network_id, files.policy, files.options)
    if (before.policy.schedule, before.policy.timezone) != (files.policy.schedule, files.policy.timezone):
        networks.note_new_schedule(connection, network_id)
    lines = []
    if changes := _described_changes(before.policy, files.policy):
        lines.append(f"Stored the policy, which changes {', '.join(changes)}.")
        if before.policy != Policy() or plans.ids(connection, network_id, *PlanState):
            remark = inputs.policy_changed(by, datetime.now(UTC), changes, shown=len(Policy.model_fields))
            remarks.add(connection, network_id, RemarkKind.POLICY, [remark])
    if files.options != before.options:
        lines.append("Stored the options for reading its files.")
    return lines


def _described_changes(old: Policy, new: Policy) -> list[str]:
    """Each change in words. The rules for approval come first, so that a shortened list shows them."""
    changes = sorted(policy_changes(old, new), key=lambda change: change.field not in APPROVAL_RULES)
    return [f"{field} from {written(was)} to {written(now)}" for field, was, now in changes]


def _record_manual_ingest(connection: Connection, network_id: int, request: IngestRequest) -> None:
    last, now = networks.last_manual_ingests(connection, network_id), datetime.now(UTC)
    for kind, paths in request.paths_by_kind().items():
        if kind != "topology" and paths:
            file_time = max(map(written_at, files_in(paths)))
            if kind not in last or last[kind].written_at != file_time:
                networks.set_manual_ingest(connection, network_id, kind, ManualIngest(file_time, now))


def _traffic_lines(added: Added) -> list[str]:
    if not added.changed:
        return []
    parts = [f"Stored {counted(added.new, 'new traffic matrix', 'new traffic matrices')}"]
    if added.corrected:
        parts.append(f"corrected {added.corrected:,} for times that had other rates")
    if added.supplemented:
        parts.append(f"added flows to {added.supplemented:,}")
    if added.known:
        parts.append(f"skipped {added.known:,} already stored")
    return [f"{'; '.join(parts)}."]


def _check_policy(connection: Connection, network: str, given: Path | None, notify: Notify) -> None:
    """Refuse a new policy that does not fit the topology. If a stored one no longer fits, only warn."""
    stored = networks.get(connection, network)
    topology = networks.get_snapshot(connection, stored.id).topology
    if down := links_down(connection, stored.id, stored.policy):
        notify(f"Warning: {inputs.rules_without_link(down)}")
    try:
        Problem(topology, {}, stored.policy.without_rules_for(down))
    except InputError as misfit:
        if given:
            raise InputError(flaw._replace(file=str(given)) for flaw in misfit.flaws) from None
        for flaw in misfit.flaws:
            notify(f"Warning: runs will fail, because {flaw}")
