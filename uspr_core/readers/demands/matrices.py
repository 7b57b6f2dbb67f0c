"""Joining the sums of all tables into one series of matrices."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import chain, combinations, groupby, pairwise
from typing import NamedTuple

import numpy as np

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.catalogue.readers import MAX_DROPPED_SHARE, Names
from uspr_core.domain.errors import InputError
from uspr_core.domain.flow_origin import MAX_COPIED_SHARE
from uspr_core.domain.flow_records import FlowPart, FlowRecords, overlap
from uspr_core.domain.notice import Notice, Severity
from uspr_core.domain.traffic import Pair, Traffic
from uspr_core.domain.wording import quoted
from uspr_core.readers.demands.accumulator import Accumulator, check_rate_count
from uspr_core.readers.demands.copied_flows import copied_share
from uspr_core.readers.demands.flow_accumulator import FlowAccumulator
from uspr_core.readers.diagnostics import Diagnostics, Place
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.tables.times import Calendar

NO_TRAFFIC = Traffic((), (), np.zeros((0, 0)))


class MatrixPart(NamedTuple):
    """The rates that one table gives for one time."""

    accumulator: Accumulator
    moment: datetime | None
    rows: list[int]
    """The accumulator's rows for that time: several, if the table spells it in several ways."""
    place: Place


def join_matrices(
    accumulators: Sequence[Accumulator], options: ReadOptions, diagnostics: Diagnostics
) -> Traffic:
    calendar = Calendar({text for accumulator in accumulators for text in accumulator.time_lines}, options)
    matrices = [
        matrix for accumulator in accumulators for matrix in _matrices(accumulator, calendar, diagnostics)
    ]
    _check_repeats(matrices, diagnostics)
    of_bytes = [m for m in matrices if m.accumulator.counts_bytes and not m.accumulator.interval_s]
    interval_s = _interval_s(of_bytes, options, diagnostics)
    flows = [accumulator for accumulator in accumulators if isinstance(accumulator, FlowAccumulator)]
    _apply_sampling(accumulators, diagnostics)
    _check_copies(flows, diagnostics)
    if diagnostics.has_flaws:
        return NO_TRAFFIC
    _report_dropped(accumulators, interval_s, diagnostics)
    traffic = _series(_with_rates(matrices, diagnostics), interval_s, diagnostics)
    if parts := traffic.flow_parts:
        times, flow_interval_s = [traffic.timestamps[part.row] for part in parts], parts[0].interval_s
        check_intervals_apart(times, flow_interval_s)
        if not all(one.has_durations for one in flows) and (doubt := interval_doubt(times, flow_interval_s)):
            if not options.interval_s:
                raise _wrong_interval(_steps_s(times), flow_interval_s)
            diagnostics.notice(doubt)
        _check_untimed_exporters(traffic)
    elif doubt := interval_doubt([matrix.moment for matrix in of_bytes], interval_s):
        diagnostics.notice(doubt)
    return traffic


def _check_repeats(matrices: Sequence[MatrixPart], diagnostics: Diagnostics) -> None:
    """Note a flaw at the first matrix that each table gives twice."""
    for accumulator, own in groupby(matrices, lambda matrix: matrix.accumulator):
        rows = set(accumulator.repeated_rows())
        if twice := next((matrix for matrix in own if not rows.isdisjoint(matrix.rows)), None):
            when = f" for {twice.moment:%Y-%m-%d %H:%M:%S} UTC" if twice.moment else ""
            remedy = "Give exports that overlap as separate files. If the rows do add up, write their sum"
            diagnostics.flaw(twice.place, f"the file has the same rows twice{when}", remedy)


def _apply_sampling(accumulators: Sequence[Accumulator], diagnostics: Diagnostics) -> None:
    """Give flows without a sampling rate that of their exporter, from whichever file states it."""
    seen = defaultdict(set)
    for source, rate in chain.from_iterable(one.sampling_rates for one in accumulators):
        seen[source].add(rate)
    exporters = {source for one in accumulators for source in one.apply_sampling(seen)}
    if exporters and not diagnostics.has_flaws:
        diagnostics.notice(says.sampling_rate_assumed(Names.of(sorted(exporters))))


def _check_copies(flows: Sequence[FlowAccumulator], diagnostics: Diagnostics) -> None:
    if (share := copied_share([one.sample for one in flows])) > MAX_COPIED_SHARE:
        cause = f"several routers exported the same flows, so that {share:.0%} of the bytes are copies"
        remedy = "Export flows only from the interfaces at which they enter the network"
        diagnostics.flaw(Place(flows[0].table.place.file), cause, remedy)


def check_intervals_apart(times: Iterable[datetime | None], interval_s: float) -> None:
    """Refuse matrices of flows whose intervals would overlap. A collector's timer may be a bit off."""
    if (steps_s := _steps_s(times)) and min(steps_s) < 0.9 * interval_s:
        raise _wrong_interval(steps_s, interval_s)


def interval_doubt(times: Iterable[datetime | None], interval_s: float) -> Notice | None:
    """The notice, which stops a plan, for sums of bytes that all lie further apart than their interval."""
    steps_s = _steps_s(times)
    if len(steps_s) < 2 or min(steps_s) <= 1.1 * interval_s:
        return None
    return says.interval_in_doubt(min(steps_s), interval_s).with_severity(Severity.STOPS_ALL_RUNS)


def _steps_s(times: Iterable[datetime | None]) -> list[float]:
    return [
        (later - earlier).total_seconds() for earlier, later in pairwise(sorted(set(filter(None, times))))
    ]


def _wrong_interval(steps_s: Sequence[float], interval_s: float) -> InputError:
    cause = f"matrices of flows lie {min(steps_s):g} s apart, but are taken as counted over {interval_s:g} s"
    return InputError.of(cause, "Give --interval with the period over which the collector counts")


def _check_untimed_exporters(traffic: Traffic) -> None:
    """Refuse files without a time that share no exporter, since each would be taken for a whole matrix."""
    untimed = [part for part in traffic.flow_parts if not traffic.timestamps[part.row]]
    exporters = {frozenset(traffic.pairs[column][0] for column in part.columns) for part in untimed}
    if any(one.isdisjoint(other) for one, other in combinations(exporters, 2)):
        cause = "the flows of different exporters cannot be added up, as their files have no time"
        raise InputError.of(cause, "Put the time in the files' names, as in flows-%Y%m%d-%H%M.csv")


def _matrices(accumulator: Accumulator, calendar: Calendar, diagnostics: Diagnostics) -> list[MatrixPart]:
    if list(accumulator.time_lines) == [""]:
        return [MatrixPart(accumulator, None, [0], Place(accumulator.table.place.file))]
    matrices, repeated = dict[datetime, MatrixPart](), []
    for row, (text, line) in enumerate(accumulator.time_lines.items()):
        place = accumulator.table.at(line)
        try:
            moment = calendar.moment(text, accumulator.zone_name)
        except InputError as error:
            diagnostics.flaw_of_cell(place, "timestamp", text, error)
            continue
        if moment:
            matrices.setdefault(moment, MatrixPart(accumulator, moment, [], place)).rows.append(row)
        else:
            repeated.append(text)
    if repeated:
        notice = says.repeated_local_times(Names.of(repeated, 3))
        diagnostics.notice(notice, Place(accumulator.table.place.file))
    return list(matrices.values())


def _interval_s(of_bytes: Sequence[MatrixPart], options: ReadOptions, diagnostics: Diagnostics) -> float:
    """The time over which bytes were counted: as given, or else the step of evenly spaced timestamps."""
    if options.interval_s or not of_bytes:
        return options.interval_s or 1.0
    moments = sorted({matrix.moment for matrix in of_bytes if matrix.moment})
    gaps = {(later - earlier).total_seconds() for earlier, later in pairwise(moments)}
    if gaps and all(gap % min(gaps) == 0 for gap in gaps) and all(matrix.moment for matrix in of_bytes):
        diagnostics.notice(says.interval_from_timestamps(min(gaps)))
        return min(gaps)
    cause = "bytes become a rate only with the interval over which they were counted"
    diagnostics.flaw(
        of_bytes[0].accumulator.table.place, cause, "Give --interval SECONDS, such as --interval 300"
    )
    return 1.0


def _report_dropped(accumulators: Sequence[Accumulator], interval_s: float, diagnostics: Diagnostics) -> None:
    unknown = dict.fromkeys(name for accumulator in accumulators for name in accumulator.unknown_names)
    if not unknown and not any(accumulator.amounts[:, :1].any() for accumulator in accumulators):
        return
    dropped = total = 0.0
    for accumulator in accumulators:
        sums = accumulator.amounts.sum(axis=0) / accumulator.divisor(interval_s)
        dropped += sums[:1].sum()
        total += sums.sum()
    share = dropped / total if total else 0
    notice = says.dropped_traffic(share, Names.of(unknown), dropped)
    diagnostics.notice(notice.with_severity(Severity.STOPS_ALL_RUNS) if share > MAX_DROPPED_SHARE else notice)


def _with_rates(matrices: Sequence[MatrixPart], diagnostics: Diagnostics) -> list[MatrixPart]:
    """The matrices that state a rate. One of zeros stays, since it may correct a stored one."""
    accumulators = _accumulators_of(matrices)
    has_traffic = {
        accumulator: np.asarray(accumulator.amounts[:, 1:].any(axis=1)) for accumulator in accumulators
    }
    if empty := [matrix for matrix in matrices if not has_traffic[matrix.accumulator][matrix.rows].any()]:
        diagnostics.notice(says.empty_matrices(len(empty)), empty[0].place)
    has_rates = {
        accumulator: np.asarray(accumulator.stated[:, 1:].any(axis=1)) for accumulator in accumulators
    }
    return [matrix for matrix in matrices if has_rates[matrix.accumulator][matrix.rows].any()]


def _accumulators_of(matrices: Sequence[MatrixPart]) -> list[Accumulator]:
    return list(dict.fromkeys(matrix.accumulator for matrix in matrices))


def _by_time(matrices: Sequence[MatrixPart]) -> list[list[MatrixPart]]:
    """Group the parts by time. Those without a time come first, each as a group of its own."""
    at_once: dict[datetime, list[MatrixPart]] = defaultdict(list)
    for matrix in matrices:
        if matrix.moment:
            at_once[matrix.moment].append(matrix)
    return [[matrix] for matrix in matrices if not matrix.moment] + [at_once[at] for at in sorted(at_once)]


def _series(matrices: Sequence[MatrixPart], interval_s: float, diagnostics: Diagnostics) -> Traffic:
    own_pairs = {accumulator: list(accumulator.pairs)[1:] for accumulator in _accumulators_of(matrices)}
    pairs = sorted(dict.fromkeys(chain.from_iterable(own_pairs.values())))
    position = {pair: column for column, pair in enumerate(pairs)}
    columns = {
        accumulator: np.array([position[pair] for pair in own]) for accumulator, own in own_pairs.items()
    }
    groups = _by_time(matrices)
    check_rate_count(len(groups), len(pairs))
    mbps = np.zeros((len(groups), len(pairs)))
    stated = np.zeros(mbps.shape, np.bool_)
    flow_parts = []
    for row, (rates, is_stated, group) in enumerate(zip(mbps, stated, groups, strict=True)):
        flows = _distinct_flows(group)
        for matrix in [
            *flows,
            *(other for other in group if not isinstance(other.accumulator, FlowAccumulator)),
        ]:
            accumulator = matrix.accumulator
            new = accumulator.amounts[matrix.rows, 1:].sum(axis=0) / accumulator.divisor(interval_s)
            given = accumulator.stated[matrix.rows, 1:].any(axis=0)
            at, new = columns[accumulator][given], new[given]
            if isinstance(accumulator, FlowAccumulator):
                records = accumulator.records(matrix.rows, matrix.moment)
                width_s = accumulator.divisor(interval_s)
                flow_parts.append(FlowPart(row, at, new, records, width_s, accumulator.has_durations))
                new = rates[at] + new
            elif len(group) > 1:
                clashes = at[is_stated[at] & ~np.isclose(rates[at], new, rtol=1e-9, atol=0)]
                if clashes.size:
                    _note_clash(matrix, (flows or group)[0], pairs[clashes[0]], diagnostics)
            rates[at], is_stated[at] = new, True
    return Traffic(tuple(pairs), tuple(group[0].moment for group in groups), mbps, stated, tuple(flow_parts))


def _distinct_flows(group: Sequence[MatrixPart]) -> list[MatrixPart]:
    """The parts that hold flows, without those whose records are all in another."""
    flows = [
        (matrix, matrix.accumulator.records(matrix.rows, matrix.moment))
        for matrix in group
        if isinstance(matrix.accumulator, FlowAccumulator)
    ]
    kept: list[tuple[MatrixPart, FlowRecords]] = []
    for matrix, records in sorted(flows, key=lambda flow: -flow[1].count):
        if not any(larger.includes(records) for _, larger in kept):
            kept.append((matrix, records))
    if overlap(sketches := [records for _, records in kept]):
        sharing = (
            matrix for matrix, own in kept if any(overlap([own, one]) for one in sketches if one is not own)
        )
        raise overlap_error(next(sharing, kept[-1][0]).place.file)
    for (one, own), (other, others) in combinations(kept, 2):
        if own.may_repeat(others) and own.shares_much_traffic(others, _rates(one), _rates(other)):
            raise overlap_error(other.place.file)
    return [matrix for matrix, _ in kept]


def _rates(matrix: MatrixPart) -> dict[Pair, float]:
    """The part's amounts by pair, without what is dropped."""
    amounts = matrix.accumulator.amounts[matrix.rows].sum(axis=0)
    return {pair: amounts[at] for pair, at in matrix.accumulator.pairs.items() if at and amounts[at]}


def overlap_error(file: str) -> InputError:
    cause = (
        "the file's flows may count twice: another file has the same routers and interval, and shares "
        "records with it, has another format, or does not show that it was collected before or after it"
    )
    remedy = (
        "Give each router's flows from one collector, in periods that do not overlap. "
        "If the files do hold different flows, join them into one"
    )
    return InputError.of(cause, remedy, file)


def _note_clash(matrix: MatrixPart, first: MatrixPart, pair: Pair, diagnostics: Diagnostics) -> None:
    """Note that two files disagree. Adding them would double the traffic, and picking one is a guess."""
    demand = f"from {quoted(pair[0])} to {quoted(pair[1])} at {matrix.moment:%Y-%m-%d %H:%M:%S} UTC"
    cause = f"the traffic {demand} differs from that in an earlier file, such as {first.place.file}"
    diagnostics.flaw(
        matrix.place, cause, "Leave one file out, or join them into one if their rates should add up"
    )
