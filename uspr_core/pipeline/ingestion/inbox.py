"""Ingests what collectors have dropped into a network's inbox folder."""

import re
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import combinations, count
from pathlib import Path
from typing import NamedTuple

from uspr_core.domain.catalogue import inputs
from uspr_core.domain.errors import InputError
from uspr_core.domain.notice import Notice
from uspr_core.domain.people import Person
from uspr_core.pipeline.ingestion.ingest import Ingested, ingest
from uspr_core.pipeline.ingestion.set_aside import SET_ASIDE, described, removed
from uspr_core.pipeline.names import storable
from uspr_core.pipeline.settings import Notify, Settings, silently
from uspr_core.readers.diagnostics import Diagnostics, Place
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.recognise import kind_of, read_tables
from uspr_core.readers.tables.columns import TableKind
from uspr_core.store import networks, remarks
from uspr_core.store.files import as_time, disk_faults, replace_file
from uspr_core.store.locks import exclusive
from uspr_core.store.networks import ManualIngest
from uspr_core.store.remarks import MEASUREMENTS, RemarkKind

DONE = "done"
REASON_SUFFIX = ".reason.txt"

IN_TRANSIT = (".part", ".partial", ".tmp", ".filepart")
LINE_BASED = (".csv", ".tsv", ".graph", ".demands")

DIGITS = re.compile(r"\d+")

SETTLE_SECONDS = 2.0
"""A file that changes within this time is still being written."""

SIDE_TABLES = {"inventory": TableKind.INVENTORY, "routers": TableKind.ROUTERS}
SETTINGS = (*SIDE_TABLES, "policy")
"""The kinds of file that a topology is read with, and of which the newest replaces the rest."""


class SetAside(NamedTuple):
    file: Path
    reason: str


class InboxResult(NamedTuple):
    ingested: tuple[Ingested, ...]
    set_aside: tuple[SetAside, ...]


def ingest_inbox(
    settings: Settings, network: str, *, by: Person | str | None = None, notify: Notify = silently
) -> InboxResult:
    """Ingest each entry, and move it to `done` or, with its reason, to `set-aside`.

    A bad entry does not stop the others. An entry is moved after it is stored, so a kill in between only has
    it ingested again, to no effect. Raises InputError if a new network's entries hold no usable topology.
    """
    folder, database = settings.inbox(network), settings.database()
    with exclusive(database, f"inbox {network}"):
        with database.reading() as connection:
            stored = networks.find(connection, network)
            by_hand = networks.last_manual_ingests(connection, stored.id) if stored else {}
        with disk_faults(folder):
            if stored:  # A folder for a mistyped name would count as a network from then on.
                folder.mkdir(parents=True, exist_ok=True)
            _require_no_links(folder)
            entries, busy = _settled(folder) if folder.is_dir() else ({}, [])
        run = _InboxRun(settings, network, by, notify, entries, by_hand, is_stored=stored is not None)
        for entry in busy:
            run.pass_over(inputs.still_being_written(entry.name))
        run.take_all(ReadOptions(**stored.read_options if stored else {}))
        if run.is_stored:
            run.record()
    return InboxResult(tuple(run.ingested), tuple(run.rejected))


@dataclass
class _InboxRun:
    settings: Settings
    network: str
    by: Person | str | None
    notify: Notify
    written_at: Mapping[Path, datetime]
    """The entries, oldest first."""
    by_hand: Mapping[str, ManualIngest]
    is_stored: bool
    passed_over: list[Notice] = field(default_factory=list)
    waiting: dict[str, list[Path]] = field(default_factory=lambda: defaultdict(list))
    ingested: list[Ingested] = field(default_factory=list)
    rejected: list[SetAside] = field(default_factory=list)
    unplaced: list[tuple[Path, str | None, InputError]] = field(default_factory=list)
    """Bad entries that wait for the network to exist, since only then can the store record them."""

    def take_all(self, options: ReadOptions) -> None:
        for entry in self.written_at:
            self.recognise(entry, options)
        if self.is_stored:
            for kind in SETTINGS:
                for entry in self.waiting[kind][:-1]:
                    self.take_or_set_aside(kind, entry)
        for entry in list(self.waiting["topology"]):
            self.take_or_set_aside("topology", entry, SETTINGS)
        if not self.is_stored:
            self.give_up()
            return
        for kind in (*SETTINGS, *MEASUREMENTS):
            # A router table may need the new inventory, and the reverse.
            companions = ["routers"] if kind == "inventory" else []
            for entry in list(self.waiting[kind]):
                self.take_or_set_aside(kind, entry, companions)

    def recognise(self, entry: Path, options: ReadOptions) -> None:
        kind = None
        try:
            _require_plain(entry)
            kind = kind_of(entry, options=options)
            _require_whole(entry)
            _require_rows(entry, kind, options)
        except InputError as error:
            self.set_aside(entry, kind or self.kind_by_name(entry), error)
            return
        if kind in SETTINGS and self.overtaken_since(kind, entry):
            self.pass_over(inputs.overtaken_by_hand(entry.name))
            with disk_faults(entry):
                entry.rename(_free_place(entry, DONE))
        else:
            self.waiting[kind].append(entry)

    def kind_by_name(self, entry: Path) -> str | None:
        """The kind of an unreadable entry, if it is named like a stored file apart from its digits."""
        if entry.suffix.lower() == ".toml":
            return "policy"
        with self.settings.database().reading() as connection:
            stored = networks.find(connection, self.network)
            sources = networks.sources(connection, stored.id) if stored else {}
        kinds = {DIGITS.sub("0", file.name): kind for kind, files in sources.items() for file in files}
        return kinds.get(DIGITS.sub("0", entry.name))

    def overtaken_since(self, kind: str, entry: Path) -> datetime | None:
        """When the entry arrived, if a person has since ingested a newer file of its kind."""
        with disk_faults(entry):
            arrived_at = as_time(entry.lstat().st_ctime_ns)
        last = self.by_hand.get(kind)
        is_overtaken = last and arrived_at < last.ingested_at and self.written_at[entry] < last.written_at
        return arrived_at if is_overtaken else None

    def pass_over(self, notice: Notice) -> None:
        self.passed_over.append(notice)
        self.notify(str(notice))

    def record(self) -> None:
        """Record what was passed over, and forget what was taken out of `set-aside`."""
        folder = self.settings.inbox(self.network) / SET_ASIDE
        with disk_faults(folder):
            present = list(folder.glob("*"))
        with self.settings.database().writing() as connection:
            stored = networks.lock(connection, self.network)
            gone = removed(remarks.set_aside(connection, stored.id), present)
            remarks.forget_set_aside(connection, stored.id, gone)
            remarks.replace(connection, stored.id, RemarkKind.INBOX, self.passed_over)

    def take_or_set_aside(self, kind: str, entry: Path, companions: Sequence[str] = ()) -> None:
        """Ingest an entry with the newest of these other kinds, or else with as many of them as will go in.

        A dump may need its inventory and the reverse, and one bad file must not take a good one with it.
        """
        newest = [(other, self.waiting[other][-1]) for other in companions if self.waiting[other]]
        errors = []
        for size in reversed(range(len(newest) + 1)):
            for chosen in combinations(newest, size):
                try:
                    self.take(kind, entry, dict(chosen))
                    return
                except InputError as error:
                    errors.append(error)
        self.waiting[kind].remove(entry)
        self.set_aside(entry, kind, errors[0])

    def take(self, kind: str, entry: Path, companions: Mapping[str, Path]) -> None:
        entries, notices = {kind: entry, **companions}, list[str]()
        outcome = ingest(
            self.settings,
            self.network,
            topology=[entry] if kind == "topology" else [],
            traffic=[entry] if kind == "traffic" else [],
            counters=[entry] if kind == "counters" else [],
            routers=entries.get("routers"),
            policy=entries.get("policy"),
            options={"inventory": entries.get("inventory")},
            by=self.by,
            unattended=True,
            arrived_at=self.overtaken_since(kind, entry),
            notify=notices.append,
        )
        self.ingested.append(outcome)
        self.is_stored = True
        for notice in notices:
            self.notify(notice)
        self.place_bad_entries()
        for own_kind, path in entries.items():
            # A companion that has older files behind it goes in again after them.
            if self.waiting[own_kind][0] == path:
                with disk_faults(path):
                    path.rename(_free_place(path, DONE))
                self.waiting[own_kind].pop(0)

    def set_aside(self, entry: Path, kind: str | None, error: InputError) -> None:
        self.unplaced.append((entry, kind, error))
        if self.is_stored:
            self.place_bad_entries()

    def place_bad_entries(self) -> None:
        while self.unplaced:
            entry, kind, error = self.unplaced.pop(0)
            with disk_faults(entry):
                place, reason = _free_place(entry, SET_ASIDE), storable(str(error))
                if self.is_stored:
                    file = described(entry, place, kind, self.written_at[entry], error.flaws)
                    with self.settings.database().writing() as connection:
                        remarks.add_set_aside(connection, networks.lock(connection, self.network).id, file)
                replace_file(place.with_name(place.name + REASON_SUFFIX), f"{reason}\n".encode())
                entry.rename(place)
            self.rejected.append(SetAside(place, reason))
            self.notify(storable(f"Set aside as {place}: {error.flaws[0]}"))

    def give_up(self) -> None:
        """Raise why a new network has no topology. Its other files stay in the inbox until it has one."""
        suspects = [error for _, kind, error in self.unplaced if kind in ("topology", None)]
        self.unplaced = [bad for bad in self.unplaced if bad[1] in ("topology", None)]
        self.place_bad_entries()
        if suspects:
            raise InputError(flaw for error in suspects for flaw in error.flaws)
        if (folder := self.settings.inbox(self.network)).is_dir():
            earlier = f". {folder / SET_ASIDE} says why earlier files were refused"
            remedy = f"Put one there{earlier if (folder / SET_ASIDE).is_dir() else ''}"
            raise InputError.of("a new network needs a topology, and its inbox has none", remedy, str(folder))


def _settled(folder: Path) -> tuple[dict[Path, datetime], list[Path]]:
    """The entries that nobody is writing to, oldest first and with their times, and the other entries."""
    before = dict(_entries(folder))
    if any(time.time_ns() - written < SETTLE_SECONDS * 1e9 for written in before.values()):
        time.sleep(SETTLE_SECONDS)
    now = dict(_entries(folder))
    busy = sorted(entry for entry, written in now.items() if written != before.get(entry))
    in_order = sorted(now.keys() - busy, key=lambda entry: (now[entry], entry))
    return {entry: as_time(now[entry]) for entry in in_order}, busy


def _entries(folder: Path) -> Iterator[tuple[Path, int]]:
    """The inbox's entries, each with the time in nanoseconds at which it was last written to."""
    for entry in folder.iterdir():
        if entry.name not in (DONE, SET_ASIDE) and entry.name[0] != "." and entry.suffix not in IN_TRANSIT:
            with suppress(FileNotFoundError):  # Its writer has just renamed it.
                yield entry, max(path.lstat().st_mtime_ns for path in _with_contents(entry))


def _with_contents(entry: Path) -> list[Path]:
    return [entry] if entry.is_symlink() else [entry, *entry.rglob("*")]


def _require_no_links(inbox: Path) -> None:
    """Refuse a `done` or `set-aside` that is a link, which could lead a collector's files into the home."""
    for folder in (inbox / DONE, inbox / SET_ASIDE):
        if folder.is_symlink():
            raise InputError.of("the inbox's own folder is a symbolic link", "Remove it", str(folder))


def _require_plain(entry: Path) -> None:
    for path in _with_contents(entry):
        if path.is_symlink() or not (path.is_file() or path.is_dir()):
            raise InputError.of("the inbox takes only plain files and folders", "Copy it in", str(path))


def _require_whole(entry: Path) -> None:
    """Refuse a table whose last line is not ended. Cut off inside a number, it would read as valid."""
    for path in _with_contents(entry):
        if path.is_file() and path.suffix.lower() in LINE_BASED and not _ends_a_line(path):
            cause = "it does not end with a line break, so it may be half written"
            raise InputError.of(cause, "Deliver it again, or end its last line", str(path))


def _require_rows(entry: Path, kind: str, options: ReadOptions) -> None:
    """Refuse a router table or inventory that is a bare header, which would empty the stored one."""
    if kind in SIDE_TABLES:
        # The ingest names any other flaw.
        tables = read_tables(entry, SIDE_TABLES[kind], options, unheard := Diagnostics())
        with unheard.at(Place(str(entry))):
            rows = [row for table in tables for row in table.records(SIDE_TABLES[kind], unheard)]
        if not unheard.has_flaws and not rows:
            raise InputError.of("the table has no rows", "Export it again", str(entry))


def _ends_a_line(path: Path) -> bool:
    with disk_faults(path), path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 4))
        return file.read().rstrip(b"\0").endswith((b"\n", b"\r"))  # UTF-16 pads it.


def _free_place(entry: Path, subfolder: str) -> Path:
    """An unused path for the entry in a subfolder. Collectors reuse names, so it may get a number."""
    _require_no_links(entry.parent)  # A collector may have made one during the ingest.
    (folder := entry.parent / subfolder).mkdir(exist_ok=True)
    name = entry.name if len(bytes(Path(entry.name))) <= 200 else entry.name[-50:]  # Room for the additions.
    places = (folder / (f"{number}-{name}" if number > 1 else name) for number in count(1))
    return next(place for place in places if not place.exists() and not place.is_symlink())
