"""Stores an ingest's topology, as far as it is the newest observation, and says what was left out."""

from datetime import datetime, timedelta
from pathlib import PurePath
from typing import NamedTuple

from sqlalchemy import Connection

from uspr_core.domain.catalogue import inputs
from uspr_core.domain.errors import InputError
from uspr_core.domain.notice import Notice
from uspr_core.domain.topology.metrics import MetricIndex
from uspr_core.domain.topology.network import Link, Network
from uspr_core.domain.wording import counted, listed, moment
from uspr_core.pipeline.ingestion.files import IngestFiles
from uspr_core.pipeline.ingestion.observations import Observation, Reconciled, has_weights, reconcile
from uspr_core.store import networks, plan_listings, remarks
from uspr_core.store.networks import ObservationTimes
from uspr_core.store.remarks import RemarkKind

CLOCKS_AGREE_WITHIN = timedelta(minutes=1)

IF_CURRENT = "If it does show the routers as they are now, save it afresh and ingest it again."


class TopologyOutcome(NamedTuple):
    stored: tuple[str, ...] = ()
    passed_over: tuple[str, ...] = ()
    """Sentences on what was stored, and on what was not."""


def store_topology(
    connection: Connection, network_id: int, files: IngestFiles, *, unattended: bool
) -> TopologyOutcome:
    seen, present = files.observation, networks.current_snapshot(connection, network_id)
    if files.topology:
        notices = list(map(as_remark, files.topology_notices))
        if not files.topology.vrf and (vrf := networks.last_named_vrf(connection, network_id)):
            notices.append(inputs.vrf_no_longer_named(vrf))
        remarks.replace(connection, network_id, RemarkKind.TOPOLOGY, notices)
        remarks.replace(connection, network_id, RemarkKind.AREAS, ())
    if present is None:
        assert seen is not None
        assert files.topology is not None
        networks.set_observed(connection, network_id, ObservationTimes(seen.at, seen.at, seen.file_time))
        return TopologyOutcome(_add_snapshot(connection, network_id, files.topology))
    if not seen and not files.topology:
        return TopologyOutcome()
    before = networks.observed(connection, network_id)
    result = reconcile(present.topology, before, files.topology, seen)
    if result.unmatched and not result.took_links and before.weights_at > before.links_at:
        raise InputError.of(
            f"the weights of {moment(before.weights_at)} would be lost, because these links cannot be told "
            f"among the stored ones: {listed(result.unmatched)}",
            "Ingest this together with a fresh topology",
        )
    if result.observed != before:
        networks.set_observed(connection, network_id, result.observed)
    if seen and result.took_weights:
        remarks.replace(connection, network_id, RemarkKind.WEIGHTS, _future_dated(seen))
    elif seen and result.took_links and has_weights(seen.topology):
        doubts = _doubts(connection, network_id, seen, result)
        remarks.replace(connection, network_id, RemarkKind.WEIGHTS, doubts)
    is_outdated = seen and not (seen.is_repeat or result.took_links)
    if seen and unattended and is_outdated and seen.topology.links != result.topology.links:
        late = inputs.older_topology().about("file", seen.name)
        remarks.add(connection, network_id, RemarkKind.TOPOLOGY, [late])
    is_new = result.topology != present.topology
    stored = _add_snapshot(connection, network_id, result.topology) if is_new else ()
    return TopologyOutcome(stored, _passed_over(seen, before, result) if seen else ())


def as_remark(notice: Notice) -> Notice:
    """A reader's notice as plans repeat it, without the folders of the machine that read the file."""
    return notice.about("file", PurePath(notice.subject.name).name) if notice.subject else notice


def _add_snapshot(connection: Connection, network_id: int, topology: Network) -> tuple[str]:
    networks.add_snapshot(connection, network_id, topology)
    routers, links = len(topology.routers) - len(topology.lans()), len(topology.first_rows())
    return (f"Stored a topology of {counted(routers, 'router')} and {counted(links, 'link')}.",)


def _passed_over(seen: Observation, before: ObservationTimes, result: Reconciled) -> tuple[str, ...]:
    this = f"This topology, of {_to_the_second(seen.at)}, is older than"
    if not result.took_links and not seen.is_repeat:
        outcome = "only its weights are stored" if result.took_weights else "it is not stored"
        return (f"{this} the stored one, of {_to_the_second(before.links_at)}, so {outcome}. {IF_CURRENT}",)
    if not _overruled(seen, result):
        return ()
    if not has_weights(seen.topology):
        return ("The stored weights are kept, since the topology gives none.",)
    return (
        f"{this} the stored weights, of {_to_the_second(before.weights_at)}, which are kept. {IF_CURRENT}",
    )


def _overruled(seen: Observation, result: Reconciled) -> list[Link]:
    """The observation's links that have another weight in the result."""
    index = MetricIndex(result.topology)
    return [
        link
        for link in seen.topology.links
        if link.weight not in (index.weights(link.id, link.area) or {None})
    ]


def _future_dated(seen: Observation) -> list[Notice]:
    """A remark if the file's time is so far ahead that it may have displaced a newer topology."""
    if seen.file_time - seen.at <= CLOCKS_AGREE_WITHIN:
        return []
    return [inputs.dated_in_the_future(seen.name, seen.file_time)]


def _doubts(connection: Connection, network_id: int, seen: Observation, result: Reconciled) -> list[Notice]:
    """A remark on the weights of a dump from before the mark that no plan marked since explains.

    Whoever marked the plan may not have known of a change by hand.
    """
    index = MetricIndex(seen.topology)
    planned = {
        link
        for changes in plan_listings.deployed_changes(connection, network_id, since=seen.at).values()
        for change in changes
        for link in index.links(change.link, change.area)
        if link.weight in (change.old, change.new)
    }
    unexplained = [index.name(link) for link in _overruled(seen, result) if link not in planned]
    if doubtful := [*unexplained, *result.unmatched]:
        return [inputs.weights_in_doubt(doubtful, seen.at)]
    return []


def _to_the_second(at: datetime) -> str:
    return f"{at:%Y-%m-%d %H:%M:%S} UTC"
