"""Numbers and units as people write them."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from uspr_core.domain.errors import InputError
from uspr_core.domain.wording import quoted
from uspr_core.readers.options import DecimalMark

LARGEST = 1e18
"""Far above any real quantity, and small enough that no sum overflows."""

MAX_BARE_MBPS = 1e8
"""100 Tbit/s. A rate this large that names no unit is in bit/s or kbit/s."""

_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_BINARY_PREFIXES = {"ki": 2**10 / 1e6, "mi": 2**20 / 1e6, "gi": 2**30 / 1e6, "ti": 2**40 / 1e6}
_PREFIX = r"(?i:(?P<prefix>[kmgt]i(?=b)|k(?:ilo)?|m(?:ega)?|g(?:iga?)?|t(?:era)?|))"
_PER_SECOND = r"(?i:ps|(?:/|per)?s(?:ec(?:ond)?)?)"
_BYTES = r"(?i:bytes?|octets?)"
# Only a capital B beside small letters means bytes: MBPS is a header in capitals.
_BYTE_RATE = re.compile(rf"{_PREFIX}(?:B(?:ps|/s|/sec)|{_BYTES}{_PER_SECOND})")
_BIT_RATE = re.compile(rf"{_PREFIX}(?:(?i:bits?){_PER_SECOND}?|b{_PER_SECOND}?|BPS|(?<=.)(?i:b?e|))")
_VOLUME = re.compile(rf"{_PREFIX}(?:(?<=.)B|{_BYTES})")
_MILLISECONDS = {"s": 1e3, "sec": 1e3, "ms": 1.0, "msec": 1.0, "us": 1e-3, "usec": 1e-3, "\u03bcs": 1e-3}

_QUANTITY = re.compile(r"([+-]?[.,]?\d[\d.,]*)([eE][+-]?\d+)?\s*(.*)", re.ASCII)
_GROUP_GAP = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_WITH_POINT = re.compile(r"[+-]?(?:\d*|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?")
_EITHER_MARK = r"^[1-9]\d{0,2}[.,]\d{3}$"
_SWAP_MARKS = str.maketrans(".,", ",.")

Amount = TypeVar("Amount", float, NDArray[np.float64])


def _prefixed(pattern: re.Pattern[str], unit: str, factor: int) -> float | None:
    match = pattern.fullmatch(re.sub(r"[\s_]", "", unit))
    if not match:
        return None
    prefix = match["prefix"].casefold()
    return factor * (_BINARY_PREFIXES.get(prefix) or _PREFIXES[prefix[:1]])


def rate_in_mbps(unit: str) -> float | None:
    return _prefixed(_BYTE_RATE, unit, 8) or _prefixed(_BIT_RATE, unit, 1)


def volume_in_mbit(unit: str) -> float | None:
    return _prefixed(_VOLUME, unit, 8)


def duration_in_ms(unit: str) -> float | None:
    return _MILLISECONDS.get(unit.lower())


def is_unit(text: str) -> bool:
    return bool(rate_in_mbps(text) or volume_in_mbit(text) or duration_in_ms(text))


class Measure(NamedTuple):
    """A kind of quantity."""

    size_of: Callable[[str], float | None]
    """Gives the size of a unit in the native unit, or None if it is unknown."""
    example: str
    largest: float = LARGEST
    bare_limit: float = np.inf
    """A number from this size on needs a unit of its own."""

    def under(self, header_unit: str) -> "Measure":
        """The measure of a column whose header has this unit, or none."""
        return self._replace(bare_limit=np.inf) if header_unit else self

    def factor(self, unit: str) -> float:
        factor = self.size_of(unit) if unit else 1.0
        if factor is None:
            raise InputError.of(f"has the unknown unit {quoted(unit)}", f"Write {self.example}")
        return factor


RATE = Measure(rate_in_mbps, "a rate such as 2500, 10G or 2.5 Gbit/s", bare_limit=MAX_BARE_MBPS)
VOLUME = Measure(volume_in_mbit, "a count of bytes")
OCTETS = Measure(lambda unit: (mbit := volume_in_mbit(unit)) and round(mbit * 125_000), "octets", 2.0**64)
DELAY = Measure(duration_in_ms, "a delay such as 4.2, 4.2 ms or 4200 us")
PLAIN = Measure(lambda _: None, "a plain number")


def scaled(amount: Amount, factor: float) -> Amount:
    """Convert to the native unit, rounded so that 0.522 Gbit/s is exactly 522 Mbit/s."""
    return amount if factor == 1 else np.round(amount * factor, 9)


def _parts(text: str) -> tuple[str, str, str] | None:
    plain = _GROUP_GAP.sub("", unicodedata.normalize("NFKC", text).replace("\u2212", "-"))
    match = _QUANTITY.fullmatch(plain)
    return (match[1], match[2] or "", match[3]) if match else None


def _readings(digits: str) -> dict[DecimalMark, str]:
    """What the digits mean under each decimal mark that they allow."""
    spellings = {DecimalMark.POINT: digits, DecimalMark.COMMA: digits.translate(_SWAP_MARKS)}
    return {mark: text.replace(",", "") for mark, text in spellings.items() if _WITH_POINT.fullmatch(text)}


def is_ambiguous(digits: str) -> bool:
    return len(set(_readings(digits).values())) > 1


class Notation:
    """How one table writes numbers. A number such as 1,234 is read as the table's other numbers show."""

    def __init__(self, chosen: DecimalMark | None, usual: DecimalMark | None) -> None:
        self._chosen, self._usual = chosen, usual
        self._seen: set[DecimalMark] = set()

    @property
    def _mark(self) -> DecimalMark | None:
        if self._chosen or not self._seen:
            return self._chosen or self._usual
        return next(iter(self._seen)) if len(self._seen) == 1 else None

    def learn(self, texts: Iterable[str]) -> None:
        for parts in filter(None, map(_parts, texts)):
            if len(marks := _readings(parts[0])) == 1:
                self._seen.update(marks)

    def number(self, text: str, measure: Measure = PLAIN, factor: float = 1.0) -> float:
        """The value in the native unit. `factor` is that of the header's unit, which a cell's overrides."""
        digits, exponent, unit = _parts(text) or ("", "", "")
        readings = _readings(digits) if digits else {}
        if not readings:
            raise InputError.of("is not a finite number", f"Write {measure.example}")
        if len(set(readings.values())) == 1:
            digits = readings.popitem()[1]
        elif self._mark:
            digits = readings[self._mark]
        else:
            cause = f"may be {readings[DecimalMark.POINT]} or {readings[DecimalMark.COMMA]}"
            raise InputError.of(cause, "Give --decimal point or --decimal comma")
        value = float(digits + exponent)
        if abs(value) > measure.largest:
            raise InputError.of("is too large", f"Write {measure.example}")
        if not unit and value >= measure.bare_limit:
            remedy = "Name the unit in the column's title, as in `(bit/s)`, or after the number"
            raise InputError.of("is faster than any link as Mbit/s, so it may be in bit/s", remedy)
        return float(scaled(value, measure.factor(unit) if unit else factor))

    def amount(self, text: str, measure: Measure, factor: float) -> float:
        value = self.number(text, measure, factor)
        if value < 0:
            raise InputError.of("is negative", "Write 0 or more")
        return abs(value)

    def amounts(self, cells: pa.Array, measure: Measure, factor: float) -> NDArray[np.float64]:
        """A whole column, with NaN where `amount` would object. Columns of bare numbers go at full speed."""
        self._learn_from_column(cells)
        values = self._bare_numbers(cells)
        if values is not None:
            is_valid = (values >= 0) & (values <= measure.largest) & (values < measure.bare_limit)
            return scaled(np.where(is_valid, values, np.nan), factor)
        coded = cells.dictionary_encode()
        distinct = [self._amount_or_nan(text, measure, factor) for text in coded.dictionary.to_pylist()]
        return np.take(np.array(distinct, dtype=np.float64), np.asarray(coded.indices))

    def _learn_from_column(self, cells: pa.Array, step: int = 20) -> None:
        if self._seen or self._chosen:
            return
        marked = cells.filter(pc.or_(pc.match_substring(cells, "."), pc.match_substring(cells, ",")))
        marked = marked.filter(pc.invert(pc.match_substring_regex(marked, _EITHER_MARK)))
        for start in range(0, len(marked), step):
            self.learn(marked[start : start + step].to_pylist())
            if self._seen:
                return

    def _bare_numbers(self, cells: pa.Array) -> NDArray[np.float64] | None:
        if self._mark is not DecimalMark.POINT and pc.any(pc.match_substring(cells, ".")).as_py():
            return None
        if self._mark is DecimalMark.COMMA:
            cells = pc.replace_substring(cells, ",", ".")
        try:
            return np.asarray(cells.cast(pa.float64()))
        except pa.ArrowInvalid:
            return None

    def _amount_or_nan(self, text: str, measure: Measure, factor: float) -> float:
        try:
            return self.amount(text, measure, factor)
        except InputError:
            return np.nan
