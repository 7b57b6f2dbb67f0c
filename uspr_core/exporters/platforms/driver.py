"""The interface of a platform's driver: the settings that it writes, and the input that it needs."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import NamedTuple

from uspr_core.domain.topology.areas import BOTH_LEVELS, LEVEL_1, LEVEL_2
from uspr_core.domain.topology.network import Network, Router
from uspr_core.domain.topology.platform import platforms_of
from uspr_core.domain.topology.protocol import ISIS_REMOVED, Protocol

ANY_OSPF = (Protocol.OSPF, Protocol.OSPF3)
ANY_ISIS = (Protocol.ISIS, Protocol.ISIS_NARROW)


class Setting(NamedTuple):
    """One interface's metric. Each text has passed the driver's rule for it, or is empty if there is none."""

    protocol: Protocol
    interface: str
    area: str
    process: str
    vrf: str
    """Empty for the default VRF."""
    metric: int

    @property
    def level(self) -> int:
        """Of a setting that `by_level` has given."""
        return int(self.area[-1])

    def by_level(self) -> list["Setting"]:
        """One setting for each level, if this one is for both."""
        areas = (LEVEL_1, LEVEL_2) if self.area == BOTH_LEVELS else (self.area,)
        return [self._replace(area=area) for area in areas]


class Rule(NamedTuple):
    """Validates a name from the input before it is written into a configuration."""

    accepts: Callable[[str], object]
    form: str
    default: str | None = None
    """The value to write if the input has none. If this is None too, the export is refused."""


def dotted(area: str) -> str:
    return str(IPv4Address(int(area) if area.isascii() and area.isdigit() else area))


def is_area(text: str) -> bool:
    try:
        return bool(dotted(text))
    except ValueError:
        return False


def words(*parts: str) -> str:
    """Join the parts of a command, leaving out the empty ones."""
    return " ".join(filter(None, parts))


def clause(keyword: str, name: str) -> str:
    """An optional part of a command, such as `vrf red`. Without a name it is empty."""
    return name and f"{keyword} {name}"


def own_or_read_process(router: Router, network: Network) -> str | None:
    """The router table's process, or else the one that the topology was read from.

    A process's name is local to its router. With several platforms, the dump's says nothing of the others.
    """
    return router.process or (network.instance if len(platforms_of(network)) == 1 else None)


WORD = Rule(re.compile(r"\w[\w./:@+-]{0,63}", re.ASCII).fullmatch, "one word of letters, digits and _./:@+-")
OPTIONAL_WORD = WORD._replace(default="")
OSPF_AREA = Rule(is_area, "a number, or dotted as in 0.0.0.0")
ISIS_LEVEL = Rule(
    re.compile(rf"(?i:level[- ]?|l)?[12]|{BOTH_LEVELS}", re.ASCII).fullmatch, "level-1 or level-2"
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Needs:
    """What a format must know to address an interface. A rule of None means that it does not ask."""

    title: str
    protocols: tuple[Protocol, ...] = tuple(Protocol)
    interface: Rule = WORD
    ospf_area: Rule | None = None
    isis_level: Rule | None = ISIS_LEVEL
    process: Rule | None = None
    process_of: Callable[[Router, Network], str | None] = own_or_read_process
    reaches_isis_instance: Callable[[Network], bool] = lambda _: True
    """Whether the commands can address the IS-IS instance that the network was read from."""
    vrf: Rule = OPTIONAL_WORD
    spells_area: bool = False
    """Whether the area must be written as the router spells it, `0` or `0.0.0.0`."""
    max_metric: int = ISIS_REMOVED
    """The platform's own limit, on top of the protocol's."""
    sets_both_levels: bool = False
    """Whether an interface has one IS-IS metric, which counts in both levels."""
    confuses_parallel_isis_links: bool = False
    """Whether a link's metric may take effect on another link to the same neighbour."""


class ShowCommands(NamedTuple):
    """The commands that tell whether a setting has taken effect."""

    interface: str
    """Shows the metric that the interface has."""
    database: str | None = None
    """Shows the LSA or LSP in which the router advertises it."""


class Precondition(NamedTuple):
    """Configuration that must exist before a setting is safe to load."""

    show: str
    """Prints nothing if it is missing."""
    remedy: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Driver(Needs):
    write: Callable[[Sequence[Setting]], str]
    """Returns the configuration text for settings that are all on one router."""
    show: Callable[[Setting], ShowCommands]
    how_to_load: str
    pitfalls: Sequence[tuple[Sequence[Protocol], str]] = ()
    """Sentences on configuration that defeats an exported metric, each with the protocols it applies to."""
    ansible_tasks: str | None = "cli"
    """The playbook's tasks that reach such a router. None if it has no command that sets a metric."""
    suffix: str = ".cfg"
    comment: str | None = "!"
    wide_metrics: str | None = None
    """The statement without which the router caps or refuses an IS-IS metric above 63."""
    precondition: Callable[[Setting], Precondition] | None = None


def indented(path_of: Callable[[Setting], Sequence[str]]) -> Callable[[Sequence[Setting]], str]:
    """A writer for command lines that nest by indentation. Neighbouring settings share their parent lines."""

    def lines(settings: Sequence[Setting]) -> Iterable[str]:
        previous: Sequence[str] = ()
        for path in map(path_of, settings):
            for depth, line in enumerate(path):
                if path[: depth + 1] != previous[: depth + 1]:
                    yield f"{' ' * depth}{line}\n"
            previous = path

    return lambda settings: "".join(lines(settings))
