"""Ingests what collectors have dropped into a network's inbox folder."""

import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import NamedTuple

from uspr_core.domain.errors import InputError
from uspr_core.pipeline.ingest import Ingested, ingest
from uspr_core.pipeline.names import storable
from uspr_core.pipeline.settings import Notify, Settings, silently
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.recognise import kind_of
from uspr_core.store import networks
from uspr_core.store.files import disk_faults, replace_file
from uspr_core.store.locks import exclusive

DONE, SET_ASIDE = "done", "set-aside"
REASON_SUFFIX = ".reason.txt"

IN_TRANSIT = (".part", ".partial", ".tmp", ".filepart")
LINE_BASED = (".csv", ".tsv", ".graph", ".demands")

SETTLE_SECONDS = 2.0
"""A file that changes within this time is still being written."""

DESCRIPTIONS = ("topology", "inventory", "routers", "policy")
"""The kinds of file of which the newest replaces the rest."""


class SetAside(NamedTuple):
    file: Path
    reason: str


class Intake(NamedTuple):
    ingested: tuple[Ingested, ...]
    set_aside: tuple[SetAside, ...]


def ingest_inbox(
    settings: Settings, network: str, *, by: str | None = None, notify: Notify = silently
) -> Intake:
    """Each entry ends in `done` or, with its reason, in `set-aside`. A bad one does not stop the others.

    An entry is moved after it is stored, so a kill in between only has it ingested again, to no effect.
    """
    folder, database = settings.inbox(network), settings.database()
    with exclusive(database, f"inbox {network}"):
        with database.reading() as connection:
            stored = networks.find(connection, network)
        with disk_faults(folder):
            if stored:  # A folder for a mistyped name would count as a network from then on.
                folder.mkdir(parents=True, exist_ok=True)
            entries = _settled(folder, notify) if folder.is_dir() else []
        clerk = _Clerk(settings, network, by, notify)
        kinds = clerk.recognise(entries, ReadOptions(**stored.read_options if stored else {}))
        clerk.take_descriptions({kind: kinds[kind] for kind in DESCRIPTIONS if kind in kinds})
        for entry in kinds.get("traffic", ()):
            clerk.take_or_set_aside("traffic", entry)
    return Intake(tuple(clerk.ingested), tuple(clerk.rejected))


@dataclass
class _Clerk:
    settings: Settings
    network: str
    by: str | None
    notify: Notify
    ingested: list[Ingested] = field(default_factory=list)
    rejected: list[SetAside] = field(default_factory=list)

    def recognise(self, entries: list[Path], options: ReadOptions) -> dict[str, list[Path]]:
        kinds: dict[str, list[Path]] = {}
        for entry in entries:
            try:
                _require_whole(entry)
                kinds.setdefault(kind_of(entry, options=options), []).append(entry)
            except InputError as error:
                self.set_aside(entry, error)
        return kinds

    def take_descriptions(self, kinds: Mapping[str, list[Path]]) -> None:
        """The newest of each kind go in together, since a dump may need its inventory and the reverse."""
        for kind, entries in kinds.items():
            for entry in entries[:-1]:
                self.take_or_set_aside(kind, entry)
        newest = {kind: entries[-1] for kind, entries in kinds.items()}
        try:
            if newest:
                self.take(newest)
        except InputError:
            for kind, entry in newest.items():
                self.take_or_set_aside(kind, entry)

    def take_or_set_aside(self, kind: str, entry: Path) -> None:
        try:
            self.take({kind: entry})
        except InputError as error:
            self.set_aside(entry, error)

    def take(self, entries: Mapping[str, Path]) -> None:
        outcome = ingest(
            self.settings,
            self.network,
            topology=[entries["topology"]] if "topology" in entries else [],
            traffic=[entries["traffic"]] if "traffic" in entries else [],
            routers=entries.get("routers"),
            policy=entries.get("policy"),
            options={"inventory": entries.get("inventory")},
            by=self.by,
            unattended=True,
            notify=self.notify,
        )
        self.ingested.append(outcome)
        for entry in entries.values():
            with disk_faults(entry):
                entry.rename(_free_place(entry, DONE))

    def set_aside(self, entry: Path, error: InputError) -> None:
        with disk_faults(entry):
            place, reason = _free_place(entry, SET_ASIDE), storable(str(error))
            replace_file(place.with_name(place.name + REASON_SUFFIX), f"{reason}\n".encode())
            entry.rename(place)
        self.rejected.append(SetAside(place, reason))
        self.notify(storable(f"Set aside as {place}: {error.flaws[0]}"))


def _settled(folder: Path, notify: Notify) -> list[Path]:
    """The entries that nobody is writing to, oldest first."""
    before = dict(_entries(folder))
    if any(time.time_ns() - written < SETTLE_SECONDS * 1e9 for written in before.values()):
        time.sleep(SETTLE_SECONDS)
    now = dict(_entries(folder))
    for entry in (busy := {entry for entry, written in now.items() if written != before.get(entry)}):
        notify(f"{storable(str(entry))} is still being written, and is left for the next run.")
    return sorted(now.keys() - busy, key=lambda entry: (now[entry], entry))


def _entries(folder: Path) -> Iterator[tuple[Path, int]]:
    """Each with the time at which it was last written to."""
    for entry in folder.iterdir():
        if entry.name not in (DONE, SET_ASIDE) and entry.name[0] != "." and entry.suffix not in IN_TRANSIT:
            with suppress(FileNotFoundError):  # Its writer has just renamed it.
                yield entry, max(path.lstat().st_mtime_ns for path in _with_contents(entry))


def _with_contents(entry: Path) -> list[Path]:
    return [entry] if entry.is_symlink() else [entry, *entry.rglob("*")]


def _require_whole(entry: Path) -> None:
    for path in _with_contents(entry):
        if path.is_symlink() or not (path.is_file() or path.is_dir()):
            raise InputError.of("the inbox takes only plain files and folders", "Copy it in", str(path))
        # A table that is cut off inside its last number would be read without a flaw.
        if path.is_file() and path.suffix.lower() in LINE_BASED and not _ends_a_line(path):
            cause = "it does not end with a line break, so it may be half written"
            raise InputError.of(cause, "Deliver it again, or end its last line", str(path))


def _ends_a_line(path: Path) -> bool:
    with disk_faults(path), path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 4))
        return file.read().rstrip(b"\0").endswith((b"\n", b"\r"))  # UTF-16 pads it.


def _free_place(entry: Path, subfolder: str) -> Path:
    """Collectors reuse names, and no earlier file is overwritten."""
    (folder := entry.parent / subfolder).mkdir(exist_ok=True)
    name = entry.name if len(bytes(Path(entry.name))) <= 200 else entry.name[-50:]  # Room for the additions.
    places = (folder / (f"{number}-{name}" if number > 1 else name) for number in count(1))
    return next(place for place in places if not place.exists() and not place.is_symlink())
