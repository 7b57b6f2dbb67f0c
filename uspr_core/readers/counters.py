"""Reading interface counters: rates, or running totals of octets."""

from collections.abc import Sequence
from functools import partial

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.errors import InputError
from uspr_core.domain.traffic import Counters
from uspr_core.readers.diagnostics import Diagnostics, OnNotice, Place, ignore
from uspr_core.readers.files import Readable, files_to_read, size_bytes
from uspr_core.readers.options import DEFAULT_OPTIONS, ReadOptions
from uspr_core.readers.readings.collector import Collector
from uspr_core.readers.readings.octets import as_meant
from uspr_core.readers.recognise import contents_of, tables_of, wrong_kind
from uspr_core.readers.tables.columns import TableKind
from uspr_core.readers.text.input_file import InputFile
from uspr_core.readers.traffic import OnBytesRead


def read_counters(
    paths: Sequence[Readable],
    options: ReadOptions = DEFAULT_OPTIONS,
    on_notice: OnNotice = ignore,
    progress: OnBytesRead | None = None,
) -> Counters:
    """The readings of files and folders, under the names that those give. No topology is needed."""
    diagnostics = Diagnostics(on_notice)
    sizes = {file: size_bytes(file) for file in files_to_read(paths, diagnostics)}
    collector, done_bytes = Collector(options, diagnostics), 0

    def advance(file: Readable, share: float) -> None:
        if progress:
            progress(done_bytes + int(share * sizes[file]), sum(sizes.values()))

    for file, size in sizes.items():
        with diagnostics.at(Place(str(file))):
            contents = contents_of(InputFile(file, options, diagnostics), TableKind.COUNTERS)
            if not (tables := tables_of(contents, TableKind.COUNTERS)):
                if file in paths:
                    raise wrong_kind(contents, TableKind.COUNTERS)
                diagnostics.notice(says.passed_over("counters"), Place(str(file)))
            for table in tables:
                collector.add(table, partial(advance, file))
        done_bytes += size
    diagnostics.finish()
    with diagnostics.at(place := Place(str(paths[0]))):
        found = [
            as_meant(counters, quantity, options.interval_s, diagnostics)
            for quantity, counters in collector.counters(place).items()
        ]
        if not any(found) and not diagnostics.has_flaws:
            cause = "there are no rows of counters, with a router, an interface and its traffic"
            raise InputError.of(cause, "Check that the export is complete, and has the octets in and out")
    diagnostics.finish()
    return found[0] if len(found) == 1 else Counters.joined(found)
