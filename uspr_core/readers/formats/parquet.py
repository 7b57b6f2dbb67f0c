"""Parquet. It has no lines, so flaws are named by the number of their row."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from uspr_core.domain.errors import InputError
from uspr_core.readers.tables.cells import MAX_CELL_CHARS
from uspr_core.readers.tables.columns import TableKind, columns_of, flow_columns
from uspr_core.readers.tables.signatures import UnknownHeaders, kinds_of
from uspr_core.readers.tables.table import BATCH_ROWS, Batch, InputTable, cell_text
from uspr_core.readers.text.input_file import MAX_STREAMED_BYTES, InputFile, check_unpacking

MAX_ROWS = 1_000_000_000


def read(file: InputFile) -> list[InputTable] | UnknownHeaders | None:
    if not file.magic.startswith(b"PAR1"):
        return None
    file.check_whole(MAX_STREAMED_BYTES)
    with _opened(file) as parquet:
        schema, metadata = parquet.schema_arrow, parquet.metadata
        names = schema.names
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        check_unpacking(file.size_bytes, sum(group.total_byte_size for group in groups))
    if metadata.num_rows > MAX_ROWS:
        raise InputError.of(f"the file has more than {MAX_ROWS:,} rows, which is the limit", "Split it")
    if not (kinds := kinds_of(names)):
        return UnknownHeaders([(file.place(), names)])
    columns = flow_columns(names) or columns_of(names, kinds[-1] if TableKind.CABLES in kinds else kinds[0])
    titles = [column.title for column in columns.values()]

    texts = [field.name for field in schema if field.name in titles and field.type == pa.string()]

    def batches() -> Iterator[Batch]:
        done = 0
        with _opened(file, texts) as parquet:
            for batch in parquet.iter_batches(BATCH_ROWS, columns=titles, use_threads=False):
                lines, done = np.arange(len(batch)) + done + 1, done + len(batch)
                yield Batch(
                    [_as_text(batch[title]) for title in titles], lines, (), done / max(1, metadata.num_rows)
                )

    return [InputTable(file.place(), titles, kinds, batches)]


@contextmanager
def _opened(file: InputFile, coded: list[str] | None = None) -> Iterator[Any]:
    import pyarrow.parquet

    with file.open_bytes() as stream:
        try:
            yield pyarrow.parquet.ParquetFile(stream, read_dictionary=coded, pre_buffer=False)
        except (pa.ArrowException, OSError, ValueError, KeyError):
            raise InputError.of("the Parquet data is damaged or cut short", "Export it again") from None


def _as_text(values: pa.Array) -> pa.Array:
    values.validate(full=True)
    if pa.types.is_nested(values.type):
        return pa.array(map(cell_text, values.to_pylist()), pa.string())
    # A name or a time stands on many rows, and is turned into text once.
    coded = values.dictionary_encode()
    texts = pc.utf8_slice_codeunits(coded.dictionary.cast(pa.string()), 0, MAX_CELL_CHARS)
    return texts.take(coded.indices).fill_null("")
