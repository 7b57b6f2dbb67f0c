"""What the text of one cell means."""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from ipaddress import IPv4Interface, IPv6Interface, ip_interface
from typing import NamedTuple

from uspr_core.domain.errors import InputError
from uspr_core.readers.tables.quantities import PLAIN, Measure, Notation

MAX_NAME_CHARS = 255
MAX_CELL_CHARS = 1000
"""No valid cell is this long. Longer ones are cut, as a packed file can repeat one on every row."""

FORMULA = re.compile(r"'*[=+@-]")
"""The start of a text that a spreadsheet would run as a formula. Native CSV puts an apostrophe before it."""

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_INVISIBLE = str.maketrans({"\xa0": " ", "\u200b": None, "\ufeff": None, "\0": None})
_YES, _NO = (
    ("true", "yes", "y", "1", "1.0", "x", "on", "locked"),
    ("false", "no", "n", "0", "0.0", "-", "off"),
)


class Cell(NamedTuple):
    text: str
    notation: Notation
    measure: Measure = PLAIN
    factor: float = 1.0
    """The size of the unit in the column's header."""


def tidy_name(text: str) -> str:
    """Normalise a name, so that names which look alike are equal. Refuses control characters."""
    name = unicodedata.normalize("NFC", text).translate(_INVISIBLE).strip()
    if not name:
        raise InputError.of("is empty", "Fill it in")
    if _CONTROL.search(name):
        raise InputError.of("holds a line break or another control character", "Remove it")
    if len(name) > MAX_NAME_CHARS:
        raise InputError.of(f"is longer than {MAX_NAME_CHARS} characters", "Shorten it")
    return name.removeprefix("'") if FORMULA.match(name) else name


@lru_cache(maxsize=2**14)
def one_spelling(router_id: str) -> str:
    """An address without its length and in its usual form. Any other id stays as it is."""
    with suppress(ValueError):
        return str(ip_interface(router_id).ip)
    return router_id


def name(cell: Cell) -> str:
    return tidy_name(cell.text)


def groups(cell: Cell) -> tuple[str, ...]:
    text = tidy_name(cell.text)
    parts = text.split() if re.fullmatch(r"[\d ]+", text) else re.split("[;,|]", text)
    return tuple(dict.fromkeys(filter(None, map(str.strip, parts))))


def names(cell: Cell) -> tuple[str, ...]:
    return tuple(dict.fromkeys(tidy_name(part) for part in cell.text.split(";") if part.strip()))


def sampling_rate(cell: Cell) -> float:
    if (value := cell.notation.number(cell.text)) < 1:
        raise InputError.of(
            "is below 1", "Write N for one packet in N, and 1 for a router that does not sample"
        )
    return value


def amount(cell: Cell) -> float:
    return cell.notation.amount(cell.text, cell.measure, cell.factor)


def positive_amount(cell: Cell) -> float:
    if not (value := amount(cell)):
        raise InputError.of("is zero", "Write a positive number, or leave the cell empty")
    return value


def whole_number(cell: Cell) -> int:
    value = cell.notation.number(cell.text)
    if not value.is_integer():
        raise InputError.of("is not a whole number", "Write the metric as the router has it")
    return int(value)


def degrees(limit: int) -> Callable[[Cell], float]:
    def read(cell: Cell) -> float:
        value = cell.notation.number(cell.text.removesuffix("\xb0"))
        if abs(value) > limit:
            raise InputError.of("is out of range", f"Write degrees from -{limit} to {limit}")
        return value

    return read


def flag(cell: Cell) -> bool:
    if cell.text.lower() not in _YES + _NO:
        raise InputError.of("is neither true nor false", "Write true or false")
    return cell.text.lower() in _YES


def addresses(cell: Cell) -> tuple[IPv4Interface | IPv6Interface, ...]:
    """One or more addresses, each with or without a length or a mask."""
    text = re.sub(r"\s*/\s*|\s+(?=255\.|\d{1,3}$)", "/", cell.text)
    try:
        return tuple(map(ip_interface, filter(None, re.split(r"[\s,;|]+", text))))
    except ValueError:
        raise InputError.of("is not an IP address", "Write it like 10.0.0.1 or 10.0.0.1/30") from None


def exit_costs(cell: Cell) -> dict[str, int]:
    """Names separated by `;`. Each may end in `=` and a cost, which is otherwise 0."""
    if len(cell.text) >= MAX_CELL_CHARS:
        raise InputError.of("is too long", "Give further names on further rows of the router")
    costs = {}
    text = cell.text.removeprefix("'") if FORMULA.match(cell.text) else cell.text
    for part in filter(str.strip, text.split(";")):
        name, has_cost, cost = part.rpartition("=")
        if has_cost and not re.fullmatch(r"\d{1,10}", cost.strip(), re.ASCII):
            raise InputError.of("has a cost that is no whole number", "Write it like internet;dns=10")
        costs[tidy_name(name if has_cost else part)] = int(cost) if has_cost else 0
    return costs
