"""A table as JSON records: one to a line as pmacct and goflow2 write them, or in arrays as nfdump does."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice, pairwise

from uspr_core.domain.errors import InputError
from uspr_core.readers.formats.pmacct_markers import JSON_EVENTS, whole_purges
from uspr_core.readers.tables.columns import flow_columns
from uspr_core.readers.tables.signatures import UnknownHeaders, kinds_of
from uspr_core.readers.tables.table import Batch, InputTable, KeyedRow, cell_text, in_batches
from uspr_core.readers.text.input_file import HEAD_CHARS, InputFile
from uspr_core.readers.text.json_text import json_records

_SAMPLING = re.compile(r'"([Ss]ampl(?:ing|e)_?[Rr]ate)"\s*:')

_EITHER_FAMILY = {
    key.format(family): title
    for key, title in {
        "ip{}_router": "router_ip",
        "bgp{}_next_hop": "bgp_next_hop",
        "src{}_addr": "src_addr",
        "dst{}_addr": "dst_addr",
    }.items()
    for family in "46"
}
"""nfdump has one key for an IPv4 address and another for IPv6."""


def read(file: InputFile) -> list[InputTable] | UnknownHeaders | None:
    if not re.match(r"\s*(?:\[\s*)?\{", file.head):
        return None
    sample = _first_records(file)
    titles = list(dict.fromkeys(key for _, record in sample for key in record))
    if len(file.head) == HEAD_CHARS and (flows := flow_columns(titles)) and "sampling" not in flows:
        titles += _late_sampling_title(file)

    def batches() -> Iterator[Batch]:
        records = _entries(whole_purges(file, file.chunks()))
        rows = ((line, [cell_text(record.get(title)) for title in titles]) for line, record in records)
        return in_batches(rows, len(titles), lambda: file.share_read)

    if kinds := kinds_of(titles):
        return [InputTable(file.place(), titles, kinds, batches)]
    return UnknownHeaders([(file.place(line), titles) for line, _ in sample[:1]])


def _first_records(file: InputFile) -> list[KeyedRow]:
    """The records of the head, which may end in the middle of one. If even the first is longer, that one."""
    sample: list[KeyedRow] = []
    with suppress(InputError):
        sample.extend(_entries([file.head]))
    return sample or list(islice(_entries(file.chunks()), 1))


def _late_sampling_title(file: InputFile) -> list[str]:
    """A collector may leave out the sampling rate until the router has announced it."""
    for earlier, chunk in pairwise(chain([""], file.chunks())):
        if found := _SAMPLING.search(earlier[-100:] + chunk):
            return [found[1]]
    return []


def _entries(chunks: Iterable[str]) -> Iterator[KeyedRow]:
    for line, record in json_records(chunks):
        if "in_bytes" in record:
            yield line, {_EITHER_FAMILY.get(key, key): value for key, value in record.items()}
        elif record.get("event_type") not in JSON_EVENTS:
            yield line, record
