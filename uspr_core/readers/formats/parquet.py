"""Parquet. It has no lines, so flaws are named by the number of their row."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import takewhile
from pathlib import PurePath
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from uspr_core.domain.errors import InputError
from uspr_core.domain.limits import MAX_RATES
from uspr_core.domain.wording import printable, quoted
from uspr_core.readers.tables.cells import MAX_CELL_CHARS
from uspr_core.readers.tables.columns import used_positions
from uspr_core.readers.tables.signatures import UnknownHeaders, kinds_of
from uspr_core.readers.tables.table import BATCH_ROWS, Batch, InputTable
from uspr_core.readers.text.input_file import MAX_STREAMED_BYTES, InputFile, check_unpacking


def read(file: InputFile) -> list[InputTable] | UnknownHeaders | None:
    if not file.magic.startswith(b"PAR1"):
        return None
    file.check_whole(MAX_STREAMED_BYTES)
    with _opened(file) as parquet:
        schema, metadata, leaves = parquet.schema_arrow, parquet.metadata, list(parquet.schema)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        check_unpacking(file.size_bytes, sum(group.total_byte_size for group in groups))
    if metadata.num_rows > MAX_RATES:
        raise InputError.of(f"the file has more than {MAX_RATES:,} rows, which is the limit", "Split it")
    partition = {key: value for key, value in _partition(file).items() if key not in schema.names}
    titles = [*schema.names, *partition]
    if not (kinds := kinds_of(titles)):
        return UnknownHeaders([(file.place(), titles)])
    used = {titles[position] for position in used_positions(titles, kinds)}
    stored = [field for field in schema if field.name in used]
    for field in stored:
        if pa.types.is_nested(field.type):
            raise InputError.of(f"the column {quoted(field.name)} is nested", "Export one value in each cell")
    for leaf in leaves:
        if leaf.path in used:
            _check_cell_length(leaf.length, leaf.path)
    # A text that stands on many rows is stored once, and must stay so in memory.
    coded = [leaf.path for leaf in leaves if leaf.path in used and leaf.physical_type == "BYTE_ARRAY"]

    def batches() -> Iterator[Batch]:
        done = 0
        with _opened(file, coded) as parquet:
            for batch in parquet.iter_batches(
                BATCH_ROWS, columns=[f.name for f in stored], use_threads=False
            ):
                lines, done = np.arange(len(batch)) + done + 1, done + len(batch)
                cells = {title: pa.repeat(value, len(batch)) for title, value in partition.items()}
                cells |= {title: _as_text(batch[title], title) for title in batch.schema.names}
                blank = pa.repeat("", len(batch))
                columns = [cells.get(title, blank) for title in titles]
                yield Batch(columns, lines, (), done / max(1, metadata.num_rows))

    return [InputTable(file.place(), titles, kinds, batches)]


def _partition(file: InputFile) -> dict[str, str]:
    """The columns that a partitioned dataset keeps in the names of its folders, as in `hostname=r1`."""
    folders = takewhile(lambda name: "=" in name, reversed(PurePath(str(file.path)).parent.parts))
    return {key: printable(unquote(value)) for key, _, value in (name.partition("=") for name in folders)}


def _check_cell_length(length: int, title: str) -> None:
    if length > MAX_CELL_CHARS:
        cause = f"a cell of {quoted(title)} is longer than {MAX_CELL_CHARS:,} characters, which is the limit"
        raise InputError.of(cause, "Check that it is the right file")


@contextmanager
def _opened(file: InputFile, coded: list[str] | None = None) -> Iterator[Any]:
    import pyarrow.parquet

    with file.open_bytes() as stream:
        try:
            yield pyarrow.parquet.ParquetFile(stream, read_dictionary=coded, pre_buffer=False)
        except (pa.ArrowException, OSError, ValueError, KeyError):
            raise InputError.of("the Parquet data is damaged or cut short", "Export it again") from None


def _as_text(values: pa.Array, title: str) -> pa.Array:
    values.validate(full=True)
    # A name or a time stands on many rows, and is turned into text once.
    coded = values.dictionary_encode()
    texts = coded.dictionary.cast(pa.string())
    _check_cell_length(pc.max(pc.utf8_length(texts)).as_py() or 0, title)
    return texts.take(coded.indices).fill_null("")
