"""Joining the tallies of all tables into one series of matrices."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import datetime
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from uspr_core.domain.traffic import Pair, Traffic
from uspr_core.readers.reading import Place, Reading, listed, quoted
from uspr_core.readers.table import parsed
from uspr_core.readers.tally import DROPPED, Tally, check_rate_count
from uspr_core.readers.times import Calendar

NO_TRAFFIC = Traffic((), (), np.zeros((0, 0)))


class Matrix(NamedTuple):
    """What one table says of one time."""

    tally: Tally
    moment: datetime | None
    rows: list[int]
    """Several, if the table writes that time in several ways."""
    place: Place


def join_tallies(tallies: Sequence[Tally], reading: Reading) -> Traffic:
    calendar = Calendar({text for tally in tallies for text in tally.time_lines}, reading.options)
    matrices = [matrix for tally in tallies for matrix in _matrices(tally, calendar, reading)]
    interval_s = _interval_s([matrix for matrix in matrices if matrix.tally.counts_bytes], reading)
    if reading.has_flaws:
        return NO_TRAFFIC
    _report_dropped(tallies, interval_s, reading)
    return _series(_with_traffic(matrices, reading), interval_s, reading)


def _matrices(tally: Tally, calendar: Calendar, reading: Reading) -> list[Matrix]:
    if list(tally.time_lines) == [""]:
        return [Matrix(tally, None, [0], Place(tally.table.place.file))]
    parse, matrices = partial(calendar.moment, zone_name=tally.zone_name), dict[datetime, Matrix]()
    repeated = []
    for row, (text, line) in enumerate(tally.time_lines.items()):
        place = tally.table.at(line)
        moment = parsed(
            lambda text: parse(text) or repeated.append(text), text, "timestamp", text, place, reading
        )
        if moment:
            matrices.setdefault(moment, Matrix(tally, moment, [], place)).rows.append(row)
    if repeated:
        notice = f"local times that occur twice as the clocks go back are left out: {listed(repeated, 3)}"
        reading.notice(notice, Place(tally.table.place.file))
    return list(matrices.values())


def _interval_s(of_bytes: Sequence[Matrix], reading: Reading) -> float:
    """The time over which bytes were counted: as given, or else the step of evenly spaced timestamps."""
    if reading.options.interval_s or not of_bytes:
        return reading.options.interval_s or 1.0
    moments = sorted({matrix.moment for matrix in of_bytes if matrix.moment})
    gaps = {(later - earlier).total_seconds() for earlier, later in pairwise(moments)}
    if gaps and all(gap % min(gaps) == 0 for gap in gaps) and all(matrix.moment for matrix in of_bytes):
        step = f"{min(gaps):g} s, the step between timestamps"
        reading.notice(f"Bytes are taken as counted over {step}. If they were not, give --interval")
        return min(gaps)
    cause = "bytes become a rate only with the interval over which they were counted"
    reading.flaw(of_bytes[0].tally.table.place, cause, "Give --interval SECONDS, such as --interval 300")
    return 1.0


def _report_dropped(tallies: Sequence[Tally], interval_s: float, reading: Reading) -> None:
    unknown = sum((tally.unknown for tally in tallies), Counter[str]())
    if not unknown:
        return
    dropped = total = 0.0
    for tally in tallies:
        sums = tally.amounts.sum(axis=0) / (interval_s if tally.counts_bytes else 1)
        dropped += sums[tally.pairs[DROPPED]] if DROPPED in tally.pairs else 0
        total += sums.sum()
    names = listed([quoted(name) for name, _ in unknown.most_common()])
    share = 100 * dropped / total if total else 0
    reading.notice(f"Dropped {share:.3g}% of the traffic, which is from or to unknown routers: {names}")


def _with_traffic(matrices: Sequence[Matrix], reading: Reading) -> list[Matrix]:
    """A matrix of zeros is a collector that failed. Left out, it shows as a gap and lowers no percentile."""
    kept, empty = [], []
    for matrix in matrices:
        is_used = matrix.tally.amounts[matrix.rows].any(axis=0)
        if DROPPED in matrix.tally.pairs:
            is_used[matrix.tally.pairs[DROPPED]] = False
        (kept if is_used.any() else empty).append(matrix)
    if empty:
        reading.notice(
            f"matrices with no traffic are left out: {len(empty)}, of which this is the first", empty[0].place
        )
    return kept


def _series(matrices: Sequence[Matrix], interval_s: float, reading: Reading) -> Traffic:
    tallies = list(dict.fromkeys(matrix.tally for matrix in matrices))
    pairs = sorted({pair for tally in tallies for pair in tally.pairs} - {DROPPED})
    position = {pair: column for column, pair in enumerate(pairs)}
    kept = {tally: np.array([pair != DROPPED for pair in tally.pairs]) for tally in tallies}
    columns = {
        tally: np.array([position[pair] for pair in tally.pairs if pair != DROPPED]) for tally in tallies
    }
    at_once: dict[datetime, list[Matrix]] = defaultdict(list)
    for matrix in matrices:
        if matrix.moment:
            at_once[matrix.moment].append(matrix)
    groups = [[matrix] for matrix in matrices if not matrix.moment] + [at_once[at] for at in sorted(at_once)]
    check_rate_count(len(groups), len(pairs))
    mbps = np.zeros((len(groups), len(pairs)))
    for rates, group in zip(mbps, groups, strict=True):
        for matrix in group:
            tally = matrix.tally
            new = tally.amounts[matrix.rows].sum(axis=0)[kept[tally]] / (
                interval_s if tally.counts_bytes else 1
            )
            if matrix is not group[0]:
                old = rates[columns[tally]]
                for clash in columns[tally][(old > 0) & (new > 0) & ~np.isclose(old, new, rtol=1e-9, atol=0)][
                    :1
                ]:
                    _note_clash(matrix, group[0], pairs[clash], reading)
                new = np.maximum(old, new)
            rates[columns[tally]] = new
    return Traffic(tuple(pairs), tuple(group[0].moment for group in groups), mbps)


def _note_clash(matrix: Matrix, first: Matrix, pair: Pair, reading: Reading) -> None:
    """Files that overlap must agree: to add them would double the traffic, and to pick one would be a guess."""
    demand = f"from {quoted(pair[0])} to {quoted(pair[1])} at {matrix.moment:%Y-%m-%d %H:%M:%S} UTC"
    cause = f"the traffic {demand} differs from that in an earlier file, such as {first.place.file}"
    reading.flaw(
        matrix.place, cause, "Leave one file out, or join them into one if their rates should add up"
    )
