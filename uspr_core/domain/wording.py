"""How figures and names are written, alike in sentences, on the page and in the terminal."""

import unicodedata
from collections.abc import Collection, Iterable
from datetime import UTC, datetime
from itertools import islice

from uspr_core.domain.policy import Objective, Paths, Policy
from uspr_core.domain.topology.failures import FailureKind
from uspr_core.domain.topology.network import Network
from uspr_core.domain.topology.unseen import disturbs, unseen_borders

UNPRINTABLE_CATEGORIES = {"Cc", "Cs", "Zl", "Zp"}
DIRECTION_OVERRIDES = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}
FORBIDDEN_IN_XML = "\ufffe\uffff"
FAILURE_NOUNS = {
    FailureKind.LINKS: "circuit",
    FailureKind.ROUTERS: "router",
    FailureKind.GROUPS: "shared-risk group",
}
ROUTING_NOUNS = {Paths.UNIQUE: "unique routing", Paths.SPLIT: "routing"}
WEIGHTS_NOUNS = {Paths.UNIQUE: "weights with unique paths", Paths.SPLIT: "weights"}
METRICS_NOUNS = {Paths.UNIQUE: "metrics with unique paths", Paths.SPLIT: "metrics"}
RATE_UNITS = ((1e6, "Tbit/s"), (1e3, "Gbit/s"), (1, "Mbit/s"))


def printable(text: str) -> str:
    """The text on one line, with whatever could steer a terminal or reorder its neighbours spelt out."""
    if text.isprintable():
        return text
    return "".join(ascii(character)[1:-1] if _steers(character) else character for character in text)


def _steers(character: str) -> bool:
    return (
        unicodedata.category(character) in UNPRINTABLE_CATEGORIES
        or unicodedata.bidirectional(character) in DIRECTION_OVERRIDES
        or character in FORBIDDEN_IN_XML
    )


def quoted(text: str) -> str:
    """A user's text, short and harmless enough for a message."""
    return repr(text if len(text) <= 60 else f"{text[:60]}...")


def percent(share: float | None, decimals: int = 2) -> str:
    return "n/a" if share is None else f"{share:.{decimals}%}"


def points(excess: float) -> str:
    """A sum of utilisations, in percentage points."""
    return f"{100 * excess:,.1f} points"


def level(share: float) -> str:
    """A target or a limit, as its user wrote it."""
    return f"{100 * share:g}%"


def any_failure_of(kinds: Collection[FailureKind]) -> str:
    """Such as "any single failure of a circuit or router"."""
    *others, last = (FAILURE_NOUNS[kind] for kind in FailureKind if kind in kinds)
    return (
        f"any single failure of a {', '.join(others)} or {last}" if others else f"any single {last} failure"
    )


def rate(mbps: float) -> str:
    size, unit = next(((size, unit) for size, unit in RATE_UNITS if abs(mbps) >= size), RATE_UNITS[-1])
    return f"{mbps / size:.{3 if abs(mbps / size) < 999.5 else 6}g} {unit}"


def load_on(mbps: float, capacity_mbps: float) -> str:
    """A link's utilisation or, if it has no capacity, its load."""
    return percent(mbps / capacity_mbps) if capacity_mbps else f"{rate(mbps)} without capacity"


def counted(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def listed(names: Collection[str], shown: int = 8) -> str:
    more = len(names) - shown
    return ", ".join(islice(names, shown)) + (f" and {more:,} more" if more > 0 else "")


def moment(at: datetime) -> str:
    return f"{at.astimezone(UTC):%Y-%m-%d %H:%M} UTC"


def objective_figure(objective: Objective, value: float) -> str:
    """A value or a bound, in the objective's terms."""
    return f"{value:,.1f} Mbit/s" if objective is Objective.RESIDUAL else percent(value)


def loop_cover(network: Network, steps: Iterable[tuple[int, int]]) -> str:
    """Where these steps, each a position and a weight, are proven not to loop, and for which destinations."""
    if network.is_approximate:
        return "That holds only for the routing that uspr approximates. On the routers, packets may loop."
    if not disturbs(network, steps):
        return _covered_destinations(network)
    return (
        f"That does not hold behind {listed(unseen_borders(network))}, in the areas that the dumps do not "
        f"show: packets may loop there. In the other areas it is proven. {_covered_destinations(network)}"
    )


def _covered_destinations(network: Network) -> str:
    if not (names := [destination.name for destination in network.anycast]):
        return (
            "That holds for traffic to each router. uspr knows of no default route or other prefix that "
            "several routers advertise, and traffic to one may loop."
        )
    shared = f"{len(names):,} anycast destinations" if names[1:] else "anycast destination"
    return (
        f"That holds for traffic to each router, and to the {shared} that uspr knows of: {listed(names, 3)}."
    )


def splitting_hint(policy: Policy, deployed_tied_demands: int) -> str:
    """The sentence that names `--paths split`. Empty where that could not help, or is ruled out."""
    if not deployed_tied_demands or policy.paths is Paths.SPLIT or policy.require_unique_paths:
        return ""
    return (
        f"The deployed weights split {counted(deployed_tied_demands, 'demand')} over equal-cost paths "
        "(ECMP), and only unique paths were looked for. With --paths split ties may stay, which often takes "
        "fewer changes."
    )
