"""Noticing that several routers exported the same flows, in one file or in several."""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

SAMPLE_SIZE = 4096

MIN_SAMPLED_COPIES = 10
"""Where only a sample of the flows is known, fewer say too little about the rest."""

_IDENTITY = ("source_host", "target_host", "source_port", "target_port", "target")
_SIGHTING = np.dtype([("flow", "<u4"), ("exporter", "<u4"), ("mbit", "<f8")])
_ALL_FLOWS = 2**32


class FlowSample(NamedTuple):
    """The bytes that each exporter saw of every flow whose hash is below a bound.

    A flow has one hash whoever exported it, so a sample has either all its copies or none.
    """

    sightings: NDArray[np.void] = np.zeros(0, _SIGHTING)
    bound: int = _ALL_FLOWS

    @classmethod
    def of(cls, cells: Mapping[str, pa.Array], times: pa.Array, mbit: NDArray[np.float64]) -> Self:
        """Flows are the same if they have the same hosts, ports, next hop and interval."""
        if not cells.keys() >= set(_IDENTITY):
            return cls()
        flows = pc.binary_join_element_wise(*(cells[name] for name in _IDENTITY), times, "\t")
        exporters = cells["source"].dictionary_encode()
        sightings = np.zeros(len(mbit), _SIGHTING)
        sightings["flow"], sightings["mbit"] = _hashes(flows), mbit
        sightings["exporter"] = _hashes(exporters.dictionary)[np.asarray(exporters.indices)]
        return cls(sightings[np.asarray(pc.not_equal(cells["source_host"], "")) & (mbit > 0)])

    @classmethod
    def joined(cls, samples: Iterable["FlowSample"], size: int | None = SAMPLE_SIZE) -> Self:
        """One sample of at most `size` sightings, with one for each flow and exporter, in that order."""
        samples = [cls(), *samples]
        bound = min(sample.bound for sample in samples)
        found = np.concatenate([sample.sightings[sample.sightings["flow"] < bound] for sample in samples])
        keys, positions = np.unique(
            found["flow"].astype("<u8") << 32 | found["exporter"], return_inverse=True
        )
        sightings = np.zeros(len(keys), _SIGHTING)
        sightings["flow"], sightings["exporter"] = np.divmod(keys, _ALL_FLOWS)
        sightings["mbit"] = np.bincount(positions, found["mbit"], len(keys))
        if size and len(sightings) > size:
            bound = int(sightings["flow"][size])
        return cls(sightings[sightings["flow"] < bound], bound)


def copied_share(samples: Sequence[FlowSample]) -> float:
    """The share of the bytes that repeat what another exporter saw, or 0 if the samples cannot tell."""
    sightings, bound = FlowSample.joined(samples, None)
    starts = np.unique(sightings["flow"], return_index=True)[1]
    if len(sightings) - len(starts) < (1 if bound == _ALL_FLOWS else MIN_SAMPLED_COPIES):
        return 0
    return float(1 - np.maximum.reduceat(sightings["mbit"], starts).sum() / sightings["mbit"].sum())


def _hashes(texts: pa.Array) -> NDArray[np.uint32]:
    return np.fromiter(map(zlib.crc32, texts.cast(pa.binary()).to_pylist()), np.uint32, len(texts))
