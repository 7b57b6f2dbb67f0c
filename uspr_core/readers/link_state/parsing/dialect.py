"""What a vendor's module says of the text that its routers print.

A dialect is mostly regular expressions, and their named groups carry the meaning. They are matched against
whole lines, in which every run of blanks is one space.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from uspr_core.readers.diagnostics import Place
from uspr_core.readers.link_state.lsdb import Advertisement, IgpInstance, Listing
from uspr_core.readers.tables.quantities import rate_in_mbps
from uspr_core.readers.text.terminal import TerminalLine

Patterns = Sequence[re.Pattern[str]]


class DamageError(ValueError):
    """An advertisement is not as routers print it. The text is the cause."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


class LogEntry(NamedTuple):
    """The lines of one advertisement, and what the headings above it said."""

    place: Place
    instance: IgpInstance
    area: str
    start: dict[str, str]
    """The groups of its first line."""
    lines: list[TerminalLine]
    """The lines after the first."""
    is_nssa: bool = False


class Fact(NamedTuple):
    """What one line says: the named groups that matched. Where no pattern fits, there are none."""

    place: Place
    values: dict[str, str]
    text: str = ""


class Dialect(NamedTuple):
    name: str
    command: str
    """What prints a dump that can be read."""
    titles: Patterns
    """Headings that begin its output, with groups `process`, `vrf`, `printer`, and `area` or `level`."""
    start: re.Pattern[str]
    """The first line of an advertisement."""
    parse: Callable[[LogEntry], Advertisement | None]
    """Gives None for an advertisement that says nothing of links or prefixes."""
    sections: Patterns = ()
    """Headings as in `titles`, which output that cannot be read also has. `nssa` marks LSAs of type 7."""
    finish: Callable[[Listing], None] = lambda _: None
    """Adds what only a whole listing shows."""
    platform: str | None = None
    """Of the platforms that print it, the one with the lowest known limit on equal-cost next hops."""


class UnreadOutput(NamedTuple):
    """Output that is known, and passed over."""

    title: re.Pattern[str]
    cause: str
    remedy: str


def patterns(*texts: str) -> Patterns:
    return tuple(map(re.compile, texts))


def groups_of(text: str, rules: Patterns) -> dict[str, str] | None:
    """The named groups of the first pattern that matches the whole text."""
    for rule in rules:
        if found := rule.fullmatch(text):
            return {name: value for name, value in found.groupdict().items() if value is not None}
    return None


def facts_of(file: str, lines: Iterable[TerminalLine], rules: Patterns) -> Iterator[Fact]:
    for line in lines:
        yield Fact(Place(file, line.number), groups_of(line.text, rules) or {}, line.text)


def bandwidth_mbps(values: dict[str, str]) -> float | None:
    """The groups `bandwidth` and `unit` as a rate. Without a unit it is bytes a second, as on the wire."""
    factor = rate_in_mbps(values.get("unit", "bytes/s"))
    if factor is None or not 0 <= (mbps := float(values["bandwidth"]) * factor) < 1e12:
        raise DamageError("has a bandwidth that cannot be read")
    # It travels as a 32-bit float, which turns 100 Gbit/s into 99,999,997 kbit/s.
    return float(f"{mbps:.6g}") or None
