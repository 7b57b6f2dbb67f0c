"""Dates and times as people and collectors write them."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from uspr_core.domain.errors import InputError
from uspr_core.readers.options import DateOrder, ReadOptions

_NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:[eE]\+?\d\d?)?", re.ASCII)
_COMPACT = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)[-_]?(\d{4}|\d{6})?", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)", re.ASCII)
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DAY_AND_MONTH = re.compile(
    rf"\d([-/.])\d\d?\1\d|\d{{8}}"
    rf"|(?<![\d:])\d\d?(?:st|nd|rd|th)?[-/. ]*{_MONTH}|{_MONTH}[-/. ]*\d\d?(?![\d:])",
    re.I,
)
_ZONE_NAME = re.compile(r"\s*[ \[]([A-Z]{3,5}|[A-Z]\w+/[\w/+-]+)\]?$")
_OFFSET_PREFIX = re.compile(r"(?:UTC|GMT)(?=[+-]\d)")

# CST, IST and BST are absent because each has several meanings.
_UTC_OFFSET_HOURS = {
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "CET": 1,
    "CEST": 2,
    "EET": 2,
    "EEST": 3,
    "JST": 9,
    "EST": -5,
    "EDT": -4,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "AEST": 10,
    "AEDT": 11,
}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_YEAR_ONE = datetime.fromisoformat("0001-01-01")
_SPREADSHEET_EPOCH = datetime.fromisoformat("1899-12-30")
_SPREADSHEET_DAYS = (20_000, 80_000)
"""The years 1954 to 2119."""


def is_zone(name: str) -> bool:
    return bool(_ZONE_NAME.fullmatch(f" {name}") or _OFFSET_PREFIX.match(name)) and name not in (
        "ISO",
        "UNIX",
        "EPOCH",
    )


def _number(text: str) -> float | None:
    is_number = _NUMBER.fullmatch(text) and not _COMPACT.fullmatch(text)
    return float(text.replace(",", ".")) if is_number else None


def _shown_order(texts: Iterable[str]) -> DateOrder | None:
    dates = [(int(date[1]), int(date[3])) for date in map(_YEAR_LAST.match, texts) if date]
    orders = {DateOrder.DAY_FIRST for first, _ in dates if first > 12}
    orders |= {DateOrder.MONTH_FIRST for _, second in dates if second > 12}
    return orders.pop() if len(orders) == 1 else None


class Calendar:
    """Parses timestamps. All of them together decide the order of day and month, and what a number counts."""

    def __init__(self, texts: Collection[str], options: ReadOptions) -> None:
        self._order = options.date_order or _shown_order(texts)
        self._zone: tzinfo = ZoneInfo(options.timezone) if options.timezone else UTC
        first, last = _SPREADSHEET_DAYS
        self._counts_days = all(first <= n <= last for n in map(_number, texts) if n is not None)

    def moment(self, text: str, zone_name: str = "") -> datetime | None:
        """The time in UTC, or None for a local time that occurs twice as the clocks go back."""
        if named := _ZONE_NAME.search(text):
            text, zone_name = text[: named.start()], named[1]
        try:
            written = self._as_written(text)
            moment = written.astimezone(UTC) if written.tzinfo else self._from_local(written, zone_name)
            if moment is None or 1900 < moment.year < 3000:
                return moment
        except (ValueError, ArithmeticError):
            pass
        raise InputError.of("is not a date and time", "Write it like 2024-03-01T14:05Z, or as epoch seconds")

    def _as_written(self, text: str) -> datetime:
        if (number := _number(text)) is not None:
            if self._counts_days:
                return _SPREADSHEET_EPOCH + timedelta(seconds=round(number * 86400))
            # Milli-, micro- and nanoseconds are told from seconds by their size.
            per_second = next((scale for scale in (1, 1e3, 1e6) if number < 1e11 * scale), 1e9)
            return _EPOCH + timedelta(seconds=number / per_second)
        if compact := _COMPACT.fullmatch(text):
            text = f"{compact[1]}T{compact[2] or '00'}"
        elif date := _YEAR_LAST.match(text):
            text = self._year_first(date) + text[date.end() :]
        with suppress(ValueError):
            return datetime.fromisoformat(text)
        return _spelt_out(text)

    def _year_first(self, date: re.Match[str]) -> str:
        first, second, year = int(date[1]), int(date[3]), int(date[4])
        # Nobody who writes dates with points puts the month first.
        order = self._order or (DateOrder.DAY_FIRST if date[2] == "." else _shown_order([date[0]]))
        if order is None and first != second:
            cause = "may have the day or the month first"
            raise InputError.of(cause, "Give --date-order day-first or --date-order month-first")
        day, month = (first, second) if order is DateOrder.DAY_FIRST else (second, first)
        return f"{year + 2000 * (year < 100)}-{month:02}-{day:02}"

    def _from_local(self, written: datetime, zone_name: str) -> datetime | None:
        zone = self._zone_named(zone_name, written) if zone_name else self._zone
        earlier, later = (written.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
        if earlier > later:
            raise InputError.of(f"does not exist in {zone}, whose clocks skip it", "Check --timezone")
        return earlier if earlier == later else None

    def _zone_named(self, name: str, written: datetime) -> tzinfo:
        for fold in (0, 1):
            local = written.replace(tzinfo=self._zone, fold=fold)
            if local.tzname() == name:
                return timezone(local.utcoffset() or timedelta())
        if _OFFSET_PREFIX.match(name):
            return _spelt_out(f"{written} {name}").tzinfo or UTC
        if name in _UTC_OFFSET_HOURS:
            return timezone(timedelta(hours=_UTC_OFFSET_HOURS[name]))
        try:
            return ZoneInfo(name)
        except (KeyError, OSError):
            cause = f"is in {name}, which names no single time zone"
            raise InputError.of(cause, "Give --timezone, such as --timezone Europe/London") from None


def _spelt_out(text: str) -> datetime:
    """Any spelling that is not ISO 8601. A date without a year gets the year 1, which is refused."""
    from dateutil import parser

    def zone(name: str | None, offset_s: int | None) -> tzinfo | None:
        if offset_s is None and name:
            if name not in _UTC_OFFSET_HOURS:
                raise ValueError(name)
            offset_s = 3600 * _UTC_OFFSET_HOURS[name]
        return None if offset_s is None else timezone(timedelta(seconds=offset_s))

    if not _DAY_AND_MONTH.search(text):
        raise ValueError("the date is incomplete")
    # The parser would read UTC+1 the POSIX way, as west of Greenwich.
    return parser.parse(_OFFSET_PREFIX.sub("", text[:100]), default=_YEAR_ONE, tzinfos=zone)
