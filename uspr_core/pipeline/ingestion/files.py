"""Reads the files of one ingest, together with the stored files that they build on."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from uspr_core.domain.errors import Flaw, InputError
from uspr_core.domain.notice import Notice
from uspr_core.domain.policy import Policy
from uspr_core.domain.topology.network import Network
from uspr_core.domain.traffic import Counters, Traffic
from uspr_core.pipeline.ingestion.observations import Observation, observation_time
from uspr_core.pipeline.names import storable
from uspr_core.pipeline.settings import Notify
from uspr_core.readers.counters import read_counters
from uspr_core.readers.diagnostics import OnNotice, as_text
from uspr_core.readers.files import MemoryFile, Readable, files_in
from uspr_core.readers.inputs import read_inputs
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.policy import read_policy
from uspr_core.readers.recognise import kind_of
from uspr_core.readers.topology import check_not_older
from uspr_core.readers.traffic import OnBytesRead, read_traffic
from uspr_core.store.files import disk_faults, written_at
from uspr_core.store.networks import ObservationTimes, SourceFile

Sources = Mapping[str, Sequence[SourceFile]]
"""Files by kind: topology, routers or inventory."""

STORED = "stored/"
"""What the name of a stored file starts with in messages."""

TOPOLOGY_OPTIONS = frozenset({"directed", "default_capacity_mbps", "area", "instance", "protocol"})


@dataclass(frozen=True)
class IngestRequest:
    sources: Mapping[str, Sequence[Path]]
    traffic: Sequence[Path]
    policy: Path | None
    options: Mapping[str, Any]
    unattended: bool
    arrived_at: datetime | None
    counters: Sequence[Path] = ()
    read_again: bool = False
    """Whether to read the stored topology files even if nothing about them changes."""

    def paths_by_kind(self) -> dict[str, Sequence[Path]]:
        policy = [self.policy] if self.policy else []
        return {**self.sources, "policy": policy, "traffic": self.traffic, "counters": self.counters}


@dataclass(frozen=True)
class StoredInputs:
    """What the store holds for the network, which is nothing before its first ingest."""

    topology: Network | None = None
    observed: ObservationTimes | None = None
    sources: Sources = field(default_factory=dict)
    policy: Policy = field(default_factory=Policy)
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class IngestFiles:
    """The contents of an ingest's files."""

    observation: Observation | None = None
    """The topology that was given, however old it is."""
    topology: Network | None = None
    """What the newest topology files now read as, if they were given or had to be read again."""
    sources: Sources = field(default_factory=dict)
    """The files that are to replace the stored ones of their kind."""
    traffic: Traffic | None = None
    counters: Counters | None = None
    topology_notices: Sequence[Notice] = ()
    traffic_notices: Sequence[Notice] = ()
    policy: Policy = field(default_factory=Policy)
    options: Mapping[str, Any] = field(default_factory=dict)


def read_files(
    request: IngestRequest, stored: StoredInputs, notify: Notify, progress: OnBytesRead | None
) -> IngestFiles:
    """Read everything that the request names. Raises InputError with the flaws of all the files."""
    options = ReadOptions(**stored.options).overridden(**request.options)
    flaws: list[Flaw] = []
    policy = stored.policy
    try:
        policy = read_policy(request.policy) if request.policy else policy
    except InputError as error:
        flaws += error.flaws
    try:
        in_force = options.overridden(protocol=options.protocol or policy.protocol)
        files = _Reader(stored, in_force, as_text(notify), progress).read_by_age(request)
    except InputError as error:
        flaws += map(_with_way_out, error.flaws)
    counters = None
    try:
        if request.counters:
            counters = read_counters(request.counters, options, as_text(notify), progress)
    except InputError as error:
        flaws += error.flaws
    if flaws:
        raise InputError(flaws)
    topology = files.topology
    if topology and not topology.protocol and not policy.protocol:
        topology = topology.model_copy(update={"protocol": options.protocol})
    remembered = options.model_dump(mode="json", exclude_defaults=True)
    return replace(files, topology=topology, counters=counters, policy=policy, options=remembered)


def _with_way_out(flaw: Flaw) -> Flaw:
    """Nobody can edit a stored file, such as one that only an earlier release accepted."""
    if not (flaw.file or "").startswith(STORED):
        return flaw
    return flaw._replace(remedy=f"{flaw.remedy}. This file is stored: give a new one in the same ingest")


@dataclass(frozen=True)
class _Reader:
    stored: StoredInputs
    options: ReadOptions
    on_notice: OnNotice
    progress: OnBytesRead | None

    def read_by_age(self, request: IngestRequest) -> IngestFiles:
        """Read the files, and date the topology.

        If it is older than the stored one, the other files are applied to the stored one.
        """
        stored = self.stored
        if "topology" not in request.sources:
            return self.read(request)
        # The time is taken first, so that a file which is rewritten meanwhile does not pass for newer.
        file_time = _file_time(request.sources["topology"], self.options)
        at = observation_time(file_time, stored.observed, datetime.now(UTC))
        files = self.read(request)
        assert files.topology is not None
        observation = Observation(
            storable(request.sources["topology"][0].name), files.topology, at, file_time
        )
        if stored.observed is None or at > stored.observed.links_at:
            check_not_older(
                request.sources["topology"], self._stored_files().get("topology", ()), self.options
            )
            return replace(files, observation=observation)
        old, new = ([file.content for file in held.sources["topology"]] for held in (stored, files))
        if old == new or at == stored.observed.links_at:
            return replace(files, observation=observation._replace(is_repeat=old == new))
        tables = {kind: paths for kind, paths in request.sources.items() if kind != "topology"}
        newest = self.read(replace(request, sources=tables, traffic=()))
        # Demands without a time are as old as the topology that holds them.
        is_current = request.traffic or (files.traffic and all(files.traffic.timestamps))
        traffic = files.traffic if is_current else None
        return replace(
            newest, observation=observation, traffic=traffic, traffic_notices=files.traffic_notices
        )

    def _stored_files(self) -> dict[str, Sequence[Readable]]:
        return {
            kind: [MemoryFile(f"{STORED}{kind}/{file.name}", file.content) for file in files]
            for kind, files in self.stored.sources.items()
        }

    def read(self, request: IngestRequest) -> IngestFiles:
        stored, options, progress, notices = self.stored, self.options, self.progress, list[Notice]()

        def keep(notice: Notice) -> None:
            notices.append(notice)
            self.on_notice(notice)

        if not (request.sources or request.read_again) and TOPOLOGY_OPTIONS.isdisjoint(request.options):
            if not request.traffic:
                return IngestFiles()
            traffic = read_traffic(request.traffic, stored.topology, options, keep, progress)
            return IngestFiles(traffic=traffic, traffic_notices=notices)
        paths = {**self._stored_files(), **request.sources}
        [routers], [inventory] = paths.get("routers", [None]), paths.get("inventory", [None])
        options = options.model_copy(update={"inventory": inventory})
        own: list[Notice] = []
        topology, traffic = read_inputs(
            paths["topology"],
            request.traffic,
            routers,
            options,
            keep,
            progress,
            on_topology_read=lambda: own.extend(notices),
        )
        return IngestFiles(
            topology=topology,
            sources={
                kind: list(map(_source_file, files_in(paths))) for kind, paths in request.sources.items()
            },
            # Demands inside a stored topology file were ingested when it came.
            traffic=traffic if request.traffic or "topology" in request.sources else None,
            topology_notices=[notice for notice in own if str(notice) not in topology.left_out],
            traffic_notices=notices[len(own) :],
        )


def _source_file(path: Path) -> SourceFile:
    with disk_faults(path):
        return SourceFile(storable(path.name), path.read_bytes())


def _file_time(paths: Sequence[Path], options: ReadOptions) -> datetime:
    """When the newest of a topology's files was written. Tables that lie beside the dumps do not count."""
    try:
        times = {file: written_at(file) for file in files_in(paths)}
    except InputError:  # Reading names the flaw, together with those of the other files.
        return datetime.now(UTC)
    newest_first = sorted(times, key=times.__getitem__, reverse=True)
    dumps = (file for file in newest_first if len(times) == 1 or not _is_side_table(file, options))
    return times[next(dumps, newest_first[0])]


def _is_side_table(file: Path, options: ReadOptions) -> bool:
    with suppress(InputError):
        return kind_of(file, options) != "topology"
    return False
