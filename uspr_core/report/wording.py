"""How figures and names are written, alike on the page, in Markdown and in the terminal."""

import unicodedata
from datetime import UTC, datetime

from uspr_core.domain.policy import Objective
from uspr_core.domain.solution import Solution, Status

UNPRINTABLE_CATEGORIES = {"Cc", "Cs", "Zl", "Zp"}
DIRECTION_OVERRIDES = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}
FORBIDDEN_IN_XML = "\ufffe\uffff"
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


def percent(share: float | None, decimals: int = 1) -> str:
    return "n/a" if share is None else f"{share:.{decimals}%}"


def rate(mbps: float) -> str:
    size, unit = next(((size, unit) for size, unit in RATE_UNITS if abs(mbps) >= size), RATE_UNITS[-1])
    return f"{mbps / size:.{3 if abs(mbps / size) < 999.5 else 6}g} {unit}"


def count(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def moment(at: datetime) -> str:
    return f"{at.astimezone(UTC):%Y-%m-%d %H:%M} UTC"


def objective_figure(objective: Objective, value: float) -> str:
    """A value or a bound, in the objective's terms."""
    return f"{value:,.1f} Mbit/s" if objective is Objective.RESIDUAL else percent(value, 2)


def objective_name(solution: Solution) -> str:
    if solution.objective is Objective.RESIDUAL:
        return "total load"
    return "peak" if solution.worst_failure_peak is None else "worst failure peak"


def proof(solution: Solution) -> str:
    """What is proven about the solution's weights, in a sentence."""
    if solution.lower_bound is None:
        return "No lower bound was proven."
    bound = objective_figure(solution.objective, solution.lower_bound)
    floor = (
        f"unique paths within the policy cannot bring the {objective_name(solution)} below {bound}"
        f" (bound by {solution.bound_method})"
    )
    if solution.status is Status.OPTIMAL:
        return f"Proven optimal: {floor}."
    if solution.gap is None:
        return f"Proven: {floor}."
    return f"The proven gap is {percent(solution.gap, 2)}: {floor}."
