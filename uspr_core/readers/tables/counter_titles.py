"""The titles under which SNMP pollers and telemetry collectors write an interface's traffic."""

import re
import unicodedata
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from uspr_core.readers.tables.quantities import rate_in_mbps, volume_in_mbit

_PATH = r"(?P<path>.*(?:counters?|stats|statistics|state)/?|interface|port|net|if)?(?P<is_wide>hc)?"
_DIRECTION = (
    r"(?:(?P<into>inbound|incoming|ingress|input|in|rx|received?|recvd?|rcvd)"
    r"|outbound|outgoing|egress|output|out|tx|transmit(?:ted)?|sent)"
)
_NOUN = r"(?:traffic|bitrate|datarate|rate|load|throughput|average|avg|mean)?"
_SUFFIX = r"(?:(?P<is_total>total|64)|(?P<is_rate>rate)|(?P<is_delta>delta|diff))?"
_TITLE = re.compile(
    rf"{_PATH}{_NOUN}(?P<before>\w*?){_DIRECTION}{_NOUN}(?P<after>[\w/]*?){_SUFFIX}", re.IGNORECASE
)
_BRACKETS = re.compile(r"[(\[]\s*(?:in )?([^)\]]*?)\s*[)\]]$")
_XR_RATE = re.compile(r"(?:in|out)put[-_]data[-_]rate$")
"""IOS XR's models have these in kbit/s."""


class Quantity(Enum):
    RATE = auto()
    TOTAL = auto()
    """Octets under a title that a standard or a collector gives to running totals."""
    OCTETS = auto()
    """Octets under a title such as `in_bytes`, which people also give to those of one interval."""
    DELTA = auto()
    """The octets of one interval."""


class CounterTitle(NamedTuple):
    is_out: bool
    unit: str
    quantity: Quantity
    rank: int
    """Of an interface's columns for one direction, that with the lowest rank and any value is read."""


WIDE_TOTALS, RATES, OTHER_OCTETS, DELTAS, NO_UNIT, UNKNOWN_UNIT = range(6)


def field_title(path: str) -> CounterTitle | None:
    """What a collector's field counts, by the last part of its path. Its octets are running totals."""
    title = counter_title(re.split("[/:]", path)[-1])
    return title._replace(quantity=Quantity.TOTAL) if title and title.quantity is Quantity.OCTETS else title


@lru_cache(maxsize=4096)
def counter_title(title: str) -> CounterTitle | None:
    """What `ifHCInOctets`, `out_mbps` or `Traffic In (Gbit/s)` counts. None for packets and the rest."""
    name, unit = unicodedata.normalize("NFKC", title[-200:]).strip(), ""
    if bracketed := _BRACKETS.search(name):
        # PRTG's `(speed)` is no unit: each cell has its own.
        name, unit = name[: bracketed.start()], bracketed[1].removeprefix("speed")
    if not (found := _TITLE.fullmatch(re.sub(r"[\s_.:-]", "", name))):
        return None
    own = found["before"] + found["after"]
    if own and not (rate_in_mbps(own) or volume_in_mbit(own)):
        return None
    unit = unit or own or ("kbit/s" if _XR_RATE.search(name) else "")
    if found["is_rate"] and volume_in_mbit(unit):
        unit += "/s"
    is_out = not found["into"]
    if not volume_in_mbit(unit):
        rank = RATES if rate_in_mbps(unit) else UNKNOWN_UNIT if unit else NO_UNIT
        return None if found["is_delta"] else CounterTitle(is_out, unit, Quantity.RATE, rank)
    if found["is_delta"]:
        return CounterTitle(is_out, unit, Quantity.DELTA, DELTAS)
    quantity = (
        Quantity.TOTAL if any(found.group("path", "is_wide", "before", "is_total")) else Quantity.OCTETS
    )
    return CounterTitle(is_out, unit, quantity, WIDE_TOTALS if found["is_wide"] else OTHER_OCTETS)
