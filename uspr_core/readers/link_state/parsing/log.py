"""Cuts a terminal log into advertisements, whichever vendors printed them and whatever lies between."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.errors import Flaw
from uspr_core.domain.wording import quoted
from uspr_core.readers.diagnostics import Diagnostics, Place
from uspr_core.readers.link_state.lsdb import SYSTEM_ID, IgpInstance, Listing, Lsdb
from uspr_core.readers.link_state.parsing.dialect import (
    DamageError,
    Dialect,
    LogEntry,
    UnreadOutput,
    groups_of,
)
from uspr_core.readers.link_state.parsing.isis import BYTE
from uspr_core.readers.text.terminal import TerminalLine, terminal_lines

_DEFAULT_VRFS = ("default", "Base", "master", "all", "all-inclusive")

_COMMAND = re.compile(
    r"(?:(?:\S+ )?\S*[#>\]$] ?)?(?:(?:sudo )?vtysh .*?-c ['\"]?|do |run |/)?"
    r"(?:[Ss]h(?:ow?)?|dis(?:p\w*)?) \S.*"
)
_VRF_IN_COMMAND = re.compile(r" (?:ospf|isis)(?: [^|]*?)? (?:vrf|da\w* (?:[^|]* )?instance) ([^\s'\"|]+)")
"""Junos's `instance` follows `database` and is a VRF. IOS XR's stands before it, and is the process."""
_FILTER = re.compile(r"\| ?(?:i|inc\w*|e|ex\w*|[ef]?grep|match|head|tail|last|b|beg\w*|find|sec\w*) ")
_SUMMARY = re.compile(
    r"Link ID ADV Router Age .*|Type LinkState ID AdvRouter .*|LSP ID Sequence Checksum Lifetime Attributes"
)
_TOTAL = re.compile(r"(?:Total Level-\d LSP count: |Level \(\d\) LSP Count ?: ?|(?=\d+ LSPs$))(\d{1,9})\b.*")
_HOSTNAME_TITLES = re.compile(r"(?i:(?:Level )?(?:System|LSP) ID (?:Dynamic )?Hostname\b.*)")
_HOSTNAME_VRF = re.compile(r"vrf : (\S+)")
_HOSTNAME_ROW = re.compile(rf"[12,* ]*({SYSTEM_ID})(?:\.00-00)?\*? (\S+)(?: Dynamic| Static)?")
_LIKE_A_START = re.compile(rf"(?:[HU] |LSP ID ?: )*\S+\.{BYTE}-{BYTE}\*? .*\d.*")
_LIKE_A_BODY = re.compile(
    rf"(?=.*[Mm]etric).*\S\.{BYTE}(?:[ ,]|$)|Nbr ?:|LS Seq Number:|seq# ?:|bits 0x\w+, link count"
)


def read_log(
    file: str, log: str, dialects: Sequence[Dialect], unread: Sequence[UnreadOutput], diagnostics: Diagnostics
) -> Lsdb | None:
    """All the databases in a log. None if it has no line of any."""
    scanner = _LogScanner(file, dialects, unread, diagnostics)
    for line in terminal_lines(log):
        scanner.take(line)
    scanner.end_listing()
    return scanner.lsdb if scanner.has_seen_a_dump else None


@contextmanager
def damage_noted(place: Place, command: str, diagnostics: Diagnostics) -> Iterator[None]:
    """Note a flaw if the advertisement at this place cannot be parsed."""
    remedy = f"Capture it again, with paging off, by {command}"
    try:
        yield
    except DamageError as error:
        diagnostics.flaw(Place(place.file, error.line or place.line), f"the advertisement {error}", remedy)
    except (KeyError, ValueError):
        diagnostics.flaw(place, "the advertisement is damaged or cut short", remedy)


def instance_of(process: str | None, vrf: str | None) -> IgpInstance:
    return IgpInstance(process, None if vrf in _DEFAULT_VRFS else vrf)


class _LogScanner:
    """A heading opens a listing, and the next heading, total or command ends it."""

    def __init__(
        self, file: str, dialects: Sequence[Dialect], unread: Sequence[UnreadOutput], diagnostics: Diagnostics
    ) -> None:
        self._file, self._dialects, self._unread, self._diagnostics = file, dialects, unread, diagnostics
        self.lsdb, self.has_seen_a_dump = Lsdb(), False
        marks = [_COMMAND, _SUMMARY, _TOTAL, _HOSTNAME_TITLES, _LIKE_A_START, *(u.title for u in unread)]
        marks += [
            mark for dialect in dialects for mark in (*dialect.titles, *dialect.sections, dialect.start)
        ]
        # Most lines are none of these, which one match finds out.
        self._any_mark = re.compile("|".join(re.sub(r"\?P<\w+>", "?:", mark.pattern) for mark in marks))
        self._entries: list[tuple[Dialect, LogEntry]] = []
        self._previous = ""
        self._begin_command("")

    def _begin_command(self, command: str) -> None:
        self.end_listing()
        named = _VRF_IN_COMMAND.search(command)
        self._vrf = named[1] if named else None
        """Some routers do not repeat in their output which VRF was asked for."""
        self._is_filtered = bool(_FILTER.search(f"{command} "))
        self._headings: dict[str, dict[str, str]] = {}
        """For each dialect, what its headings have said since the command."""
        self._heading_of: Dialect | None = None
        self._is_skipping = self._is_in_hostnames = False

    def take(self, line: TerminalLine) -> None:
        is_mark = self._any_mark.fullmatch(line.text) and self._take_mark(line)
        self._previous = line.text
        if is_mark:
            return
        if self._is_in_hostnames and (row := _HOSTNAME_ROW.fullmatch(line.text)):
            self.lsdb.hostnames[row[1].lower()] = row[2]
        elif self._entries:
            self._entries[-1][1].lines.append(line)
        elif self._heading_of and not self._is_skipping and _LIKE_A_BODY.match(line.text):
            self._note_stray(line, self._heading_of, "belongs to no advertisement")
            self._heading_of = None

    def _take_mark(self, line: TerminalLine) -> bool:
        text, place = line.text, Place(self._file, line.number)
        if _COMMAND.fullmatch(text):
            self._begin_command(text)
        elif _HOSTNAME_TITLES.fullmatch(text):
            self.end_listing()
            self._is_in_hostnames = self.has_seen_a_dump = True
            if named := _HOSTNAME_VRF.fullmatch(self._previous):
                self.lsdb.hostname_vrfs.add(named[1])
        elif unread := next((output for output in self._unread if output.title.fullmatch(text)), None):
            self._skip(Flaw(unread.cause, unread.remedy, *place))
        elif self._take_heading(text) or self._is_skipping:
            pass
        elif self._heading_of and _SUMMARY.fullmatch(text):
            self._skip(_only_a_summary(self._heading_of, place))
        elif self._heading_of and (total := _TOTAL.fullmatch(text)):
            self._check_total(int(total[1]), place, self._heading_of)
            self.end_listing()
        elif self._take_start(line):
            pass
        elif self._heading_of and _LIKE_A_START.fullmatch(text) and not self._is_in_hostnames:
            self._note_stray(line, self._heading_of, "cannot be read as the header of an LSP")
            self.end_listing()
            self._heading_of = None
        else:
            return False
        return True

    def _take_heading(self, text: str) -> bool:
        speakers = []
        for dialect in self._dialects:
            said = groups_of(text, dialect.titles)
            if said is None and not self._is_skipping:
                said = groups_of(text, dialect.sections)
            if said is not None:
                earlier = self._headings.get(dialect.name, {})
                # Junos names the instance below the level, so a level lasts until it has had an LSP.
                ended = {"area": "", "level": ""} if self._entries else {"area": ""}
                self._headings[dialect.name] = earlier | ended | {"nssa": ""} | said
                if "process" in said and "vrf" not in said:
                    self._headings[dialect.name].pop("vrf", None)
                speakers.append((bool(earlier), dialect))
        if speakers:
            self.end_listing()
            self._heading_of = max(speakers, key=lambda speaker: speaker[0])[1]
            self.has_seen_a_dump, self._is_skipping, self._is_in_hostnames = True, False, False
        return bool(speakers)

    def _take_start(self, line: TerminalLine) -> bool:
        for dialect in self._dialects:
            if (start := groups_of(line.text, [dialect.start])) is not None:
                said = self._headings.get(dialect.name, {})
                level = start.get("level") or said.get("level")
                area = f"level-{level}" if level else said.get("area", "")
                instance = instance_of(said.get("process"), said.get("vrf") or self._vrf)
                start["printer"] = said.get("printer", "")
                entry = LogEntry(
                    Place(self._file, line.number), instance, area, start, [], bool(said.get("nssa"))
                )
                self._entries.append((dialect, entry))
                self.has_seen_a_dump = True
                return True
        return False

    def end_listing(self) -> None:
        entries, self._entries = self._entries, []
        if not entries:
            return
        listing: Listing = []
        for dialect, entry in entries:
            with damage_noted(entry.place, dialect.command, self._diagnostics):
                listing += filter(None, [dialect.parse(entry)])
        dialect, first = entries[0]
        self.lsdb.command = dialect.command
        if (
            self._vrf == "all"
            and first.area.startswith("level")
            and "vrf" not in self._headings.get(dialect.name, {})
        ):
            cause = "the output is for all VRFs, and does not name them"
            self._diagnostics.flaw(first.place, cause, "Give the log of a command for one VRF")
        if self._is_filtered and any(a.is_isis and a.adjacencies for a in listing):
            cause = "the command filters the output, and an LSP does not show whether links are missing"
            self._diagnostics.flaw(first.place, cause, f"Give the whole output of {dialect.command}")
        is_bare = not any(a.adjacencies or a.hostname for a in listing)
        if not listing or (listing[0].is_isis and is_bare):
            self.lsdb.unusable.append(_only_a_summary(dialect, first.place))
        else:
            dialect.finish(listing)
            self.lsdb.listings.append(listing)
            if dialect.platform:
                self.lsdb.platforms.add(dialect.platform)

    def _skip(self, reason: Flaw) -> None:
        self.end_listing()
        self.lsdb.unusable.append(reason)
        self._is_skipping = self.has_seen_a_dump = True

    def _check_total(self, total: int, place: Place, dialect: Dialect) -> None:
        if total > len(self._entries):
            cause = f"the router counts {total} LSPs, and {len(self._entries)} stand above this line"
            self._diagnostics.flaw(place, cause, f"Capture them again, with paging off, by {dialect.command}")
        elif total < len(self._entries):
            self._diagnostics.notice(says.more_lsps_than_counted(total, len(self._entries)), place)

    def _note_stray(self, line: TerminalLine, dialect: Dialect, what: str) -> None:
        remedy = f"Capture it again, with paging off and long lines unbroken, by {dialect.command}"
        self._diagnostics.flaw(Place(self._file, line.number), f"{quoted(line.text)} {what}", remedy)


def _only_a_summary(dialect: Dialect, place: Place) -> Flaw:
    cause = "this is the summary of a link-state database, which has no links"
    return Flaw(cause, f"Give the output of {dialect.command}", *place)
