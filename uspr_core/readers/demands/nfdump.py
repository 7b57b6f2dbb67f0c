"""What is particular to nfdump's exports."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from uspr_core.readers.tables.columns import Column, plain_title
from uspr_core.readers.tables.table import Batch


def is_nfdump(columns: Mapping[str, Column]) -> bool:
    return plain_title(columns["source"].title) in ("ra", "routerip")


def unscaled_flows(
    packets: NDArray[np.float64],
    exporters: Sequence[str],
    codes: NDArray[np.intp],
    rates: Mapping[str, float],
) -> dict[str, int]:
    """The first flow of each exporter that has fewer packets than nfcapd makes of one sample.

    nfdump's exports have no sampling rate, since nfcapd multiplies by it, if it understood the announcement.
    `codes` gives each flow's exporter, or is below 1. One without a rate is taken to have at least 2.
    """
    least = np.array([rates.get(exporter, 2) for exporter in exporters])
    unscaled = np.flatnonzero((codes > 0) & (packets > 0) & (packets < least[codes]))
    return {exporters[codes[flow]]: flow for flow in unscaled[::-1].tolist()}


def without_summaries(batches: Iterable[Batch]) -> Iterator[Batch]:
    """Drop what nfdump writes after its flows: `Summary`, a header and a row of totals."""
    skipped: set[int] = set()
    for batch in batches:
        first = pc.utf8_trim_whitespace(batch.columns[0])
        for mark, length in (("Summary", 3), ("No matching flows", 1), ("No matched flows", 1)):
            marked = batch.lines[np.asarray(pc.equal(first, mark))].tolist()
            skipped.update(line + after for line in marked for after in range(length))
        overfull = tuple(line for line in batch.overfull_lines if line not in skipped)
        yield batch.keeping(~np.isin(batch.lines, list(skipped)))._replace(overfull_lines=overfull)
