"""Noticing that overlapping exports were pasted into one file.

Two rows of one pair and time may be alike by chance, and then add up. A whole matrix of such rows, or a run
of them in the same order, is no chance.
"""

from collections import defaultdict

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from uspr_core.domain.flow_origin import MAX_COPIED_SHARE
from uspr_core.domain.flow_records import FlowRecords

RUN_ROWS = 8
_ODD = np.uint64(0x9E3779B97F4A7C15)

Hashes = NDArray[np.uint64]


def row_hashes(amounts: NDArray[np.float64], *whole_numbers: NDArray[np.integer]) -> Hashes:
    """A quick hash of each row's amount and other numbers. These are never stored."""
    hashes = amounts.view(np.uint64)
    for numbers in whole_numbers:
        hashes = _mixed(_mixed(hashes) + numbers.astype(np.uint64))
    return hashes


def _mixed(hashes: Hashes) -> Hashes:
    product = (hashes ^ (hashes >> np.uint64(32))) * _ODD
    return product ^ (product >> np.uint64(32))


class DoubledMatrices:
    """Finds the matrices in which every row has a twin. Twins cancel in the exclusive or of the hashes."""

    def __init__(self) -> None:
        self._parity = np.zeros(0, np.uint64)

    def add(self, matrices: NDArray[np.intp], hashes: Hashes) -> None:
        missing = int(matrices.max(initial=-1)) + 1 - len(self._parity)
        self._parity = np.pad(self._parity, (0, max(0, missing)))
        starts = np.flatnonzero(np.diff(matrices, prepend=-1))
        np.bitwise_xor.at(self._parity, matrices[starts], np.bitwise_xor.reduceat(hashes, starts))

    def found(self) -> NDArray[np.intp]:
        """Those matrices, and any that has no row."""
        return np.flatnonzero(self._parity == 0)


class RepeatedRuns:
    """Finds the matrices in which runs of rows come again. Rows that repeat their neighbour make no run."""

    def __init__(self) -> None:
        self._runs: dict[int, FlowRecords] = defaultdict(FlowRecords)
        self._rows: dict[int, int] = defaultdict(int)

    def add(self, matrix: int, hashes: Hashes) -> None:
        self._rows[matrix] += len(hashes)
        if len(hashes) >= RUN_ROWS:
            is_varied = sliding_window_view(hashes[1:] != hashes[:-1], RUN_ROWS - 1).all(axis=1)
            runs = sliding_window_view(hashes, RUN_ROWS) @ np.cumprod(np.full(RUN_ROWS, _ODD))
            self._runs[matrix] += FlowRecords.of(runs[is_varied].astype(np.uint64))

    def found(self) -> list[int]:
        """The matrices of whose rows a material share begins a repeated run."""
        return [at for at, runs in self._runs.items() if runs.repeats > MAX_COPIED_SHARE / 2 * self._rows[at]]
