"""Which flow records a rate was summed from, so that files add up and no record counts twice.

A collector spreads one interval over several files, and one record may come in several: a copy, a file that
has grown, or files that were joined. So each file's records for each interval are kept as a bottom-k sketch:
the k smallest of their hashes. That is all of them for up to k records. Of more it
is a uniform sample, which lists every record whose hash lies below its largest, so that two sketches can be
compared exactly on that range.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from uspr_core.domain.flow_origin import FlowOrigin, PairRates

HASH = np.dtype("<u8")
SKETCH_SIZE = 4096
"""Stored sketches depend on it only through their length."""

CHANCE_SHARE = 0.01
"""Up to this share of records may be alike by chance, as those of one sampled packet are."""

_HEAD = struct.Struct("<I?Bh")
"""The count, whether the times were local, the flags below, and the times' offset."""
_HAS_ORIGIN, _MARKS_EDGE = 1, 2
HEAD_BYTES = _HEAD.size


class FlowHead(NamedTuple):
    """What the first bytes of stored records say. See the fields of `FlowRecords`."""

    utc_offset_min: int | None
    marks_edge: bool

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        _, is_local, flags, offset = _HEAD.unpack_from(content)
        return cls(offset if is_local else None, bool(flags & _MARKS_EDGE))


@dataclass(frozen=True, eq=False)
class FlowRecords:
    count: int = 0
    hashes: NDArray[np.uint64] = field(default_factory=lambda: np.zeros(0, HASH))
    """The smallest, in order. A record that occurs twice is there twice."""
    utc_offset_min: int | None = None
    """What --timezone made of the records' times, if they name no zone."""
    marks_edge: bool = False
    """Whether every record said if it came in from outside the network, so that copies were left out."""
    origin: FlowOrigin | None = None
    """None for records that release 1.1.0 stored."""

    @classmethod
    def of(cls, hashes: NDArray[np.uint64]) -> Self:
        return cls(len(hashes), np.sort(hashes)[:SKETCH_SIZE].copy())

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        count, _, flags, _ = _HEAD.unpack_from(content)
        hashes, origin = content[HEAD_BYTES:], None
        if flags & _HAS_ORIGIN:
            document, _, hashes = hashes.partition(b"\n")
            origin = FlowOrigin.model_validate_json(document)
        head = FlowHead.from_bytes(content)
        return cls(count, np.frombuffer(hashes, HASH), head.utc_offset_min, head.marks_edge, origin)

    def to_bytes(self) -> bytes:
        """The head, the origin as a line of JSON, and the hashes."""
        flags = (_HAS_ORIGIN if self.origin else 0) | (_MARKS_EDGE if self.marks_edge else 0)
        head = _HEAD.pack(self.count, self.utc_offset_min is not None, flags, self.utc_offset_min or 0)
        origin = f"{self.origin.model_dump_json()}\n".encode() if self.origin else b""
        return head + origin + self.hashes.astype(HASH).tobytes()

    def __add__(self, other: "FlowRecords") -> "FlowRecords":
        smallest = FlowRecords.of(np.concatenate([self.hashes, other.hashes])).hashes
        return FlowRecords(self.count + other.count, smallest)

    def includes(self, other: "FlowRecords") -> bool:
        """Whether all the other's records are among these, as far as the sketches show."""
        if other.count > self.count or other.hashes[0] not in self.hashes:
            return False
        values, counts = np.unique(other.hashes, return_counts=True)
        own = self.hashes.searchsorted(values, "right") - self.hashes.searchsorted(values, "left")
        is_beyond = (values >= self.hashes[-1]) & (self.count > len(self.hashes))
        return bool(np.all((own >= counts) | is_beyond))

    def is_in_another_zone(self, other: "FlowRecords") -> bool:
        return len({self.utc_offset_min, other.utc_offset_min} - {None}) == 2

    def may_repeat(self, other: "FlowRecords") -> bool:
        return bool(self.origin and other.origin and self.origin.may_repeat(other.origin))

    def shares_much_traffic(self, other: "FlowRecords", own: PairRates, others: PairRates) -> bool:
        origin = self.origin
        return bool(origin and other.origin and origin.shares_much_traffic(other.origin, own, others))

    @property
    def repeats(self) -> float:
        """About how many of the records are the same as an earlier one."""
        return self.count * (1 - len(np.unique(self.hashes)) / len(self.hashes)) if self.count else 0

    @property
    def are_all_repeated(self) -> bool:
        """As they are in a file that was joined to its copy. The sketch may cut off the last one's twin."""
        counts = np.unique(self.hashes, return_counts=True)[1]
        return len(counts) > 1 and bool(np.all(counts[: None if self.count == len(self.hashes) else -1] > 1))


def overlap(sketches: Sequence[FlowRecords]) -> bool:
    """Whether some sketch shares more records with the others than chance explains."""
    if len(sketches) < 2:
        return False
    distinct = [np.unique(sketch.hashes) for sketch in sketches]
    hashes, counts = np.unique(np.concatenate(distinct), return_counts=True)
    shared = max(np.isin(own, hashes[counts > 1]).sum() for own in distinct)
    return bool(shared > CHANCE_SHARE * 2 * max(map(len, distinct)))


class FlowPart(NamedTuple):
    """What one file of flows adds to one matrix of a `Traffic`."""

    row: int
    columns: NDArray[np.intp]
    mbps: NDArray[np.float64]
    records: FlowRecords
    interval_s: float
    has_durations: bool
    """If not, each record may be the sum of a longer period than the interval."""

    def rates(self, pairs: Sequence[tuple[str, str]]) -> dict[tuple[str, str], float]:
        """Mbit/s by pair, given the pairs of its `Traffic`."""
        return {pairs[column]: mbps for column, mbps in zip(self.columns, self.mbps.tolist(), strict=True)}
