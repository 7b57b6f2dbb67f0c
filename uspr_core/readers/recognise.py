"""Telling a file's format by its content."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Literal

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.errors import InputError, TooLargeError
from uspr_core.domain.wording import quoted
from uspr_core.readers.diagnostics import Diagnostics, OnNotice, Place
from uspr_core.readers.files import Readable, files_in
from uspr_core.readers.formats import delimited, json_records, parquet, telemetry, unread, workbook
from uspr_core.readers.formats.graphs import (
    gml,
    graphml,
    node_link,
    pyntm,
    repetita,
    sndlib_native,
    sndlib_xml,
)
from uspr_core.readers.link_state import dumps
from uspr_core.readers.link_state.lsdb import Lsdb
from uspr_core.readers.options import DEFAULT_OPTIONS, ReadOptions
from uspr_core.readers.policy import is_policy
from uspr_core.readers.tables.columns import TableKind, columns_of
from uspr_core.readers.tables.signatures import UnknownHeaders, missing_columns, needed_columns
from uspr_core.readers.tables.table import InputTable
from uspr_core.readers.text.input_file import HEAD_CHARS, InputFile

Contents = list[InputTable] | Lsdb
FileKind = Literal["topology", "traffic", "counters", "routers", "inventory", "policy"]

FORMATS: tuple[Callable[[InputFile], Contents | UnknownHeaders | None], ...] = (
    workbook.read,
    parquet.read,
    unread.refuse_binary,
    graphml.read,
    sndlib_xml.read,
    sndlib_native.read,
    repetita.read,
    pyntm.read,
    gml.read,
    dumps.read,
    unread.refuse_text,
    node_link.read,
    telemetry.read,
    json_records.read,
    delimited.read,
)
"""Tried in this order: binary formats first, and last the one with the fewest marks."""

_FILE_KINDS: dict[TableKind, FileKind] = {
    TableKind.LINKS: "topology",
    TableKind.DEMANDS: "traffic",
    TableKind.COUNTERS: "counters",
    TableKind.INVENTORY: "inventory",
    TableKind.ROUTERS: "routers",
}
_LINK_OR_DEMAND = {"source", "target", "capacity_mbps"}
_TO_SETTLE = {
    "an inventory": "For a topology, call the ends source and target. Give an inventory with --inventory",
    "traffic": "Call the column of rates capacity for a topology, or mbps for traffic",
}


def contents_of(file: InputFile, wanted: TableKind | None = None) -> Contents:
    """What a file holds, of whatever kind. `wanted` only decides how a refusal is worded."""
    try:
        contents = _by_its_beginning(file, wanted)
    except TooLargeError:
        raise
    except InputError:
        if lsdb := _late_dump(file):
            return lsdb
        raise
    if isinstance(contents, Lsdb):
        return contents
    # One line of a long log can pass for the header of a table of routers or links.
    is_plain_table = (
        len(contents) == 1
        and contents[0].is_free_form
        and kinds_in(contents) not in ([TableKind.DEMANDS], [TableKind.COUNTERS])
    )
    if is_plain_table and (lsdb := _late_dump(file)):
        return lsdb
    return [replace(table, chosen_decimal=file.options.decimal) for table in contents]


def _late_dump(file: InputFile) -> Lsdb | None:
    return dumps.read_late(file) if _is_text(file) else None


def _by_its_beginning(file: InputFile, wanted: TableKind | None) -> Contents:
    contents = next(found for read in FORMATS if (found := read(file)) is not None)
    if not isinstance(contents, UnknownHeaders):
        return contents
    kinds = [wanted] if wanted else [TableKind.LINKS, TableKind.DEMANDS, TableKind.COUNTERS]
    if error := missing_columns(contents, kinds):
        raise error
    if not contents.rows and _is_text(file) and not file.head.strip():
        raise InputError.of("the file is empty", "Export it again")
    place, first = contents.rows[0] if contents.rows else (file.place(), [])
    begins = f": it begins {quoted(', '.join(first))}" if first else ""
    remedy = ". ".join(f"The columns for the {kind} are {needed_columns(kind)}" for kind in kinds)
    raise InputError.of(f"the file is in no known format, and has no known header{begins}", remedy, *place)


def kinds_in(contents: Contents) -> list[TableKind]:
    """The kinds of table in a file. The first decides what the file is for."""
    held = {TableKind.LINKS} if isinstance(contents, Lsdb) else {table.kinds[0] for table in contents}
    return [kind for kind in _FILE_KINDS if kind in held]


def tables_of(contents: Contents, kind: TableKind) -> list[InputTable]:
    """The tables of one kind. A file's only table will do if it can be read as that kind."""
    if isinstance(contents, Lsdb):
        return []
    return [table for table in contents if kind in table.kinds[: None if len(contents) == 1 else 1]]


def wrong_kind(contents: Contents, wanted: TableKind) -> InputError:
    """The refusal of a file that holds something else. For a table, it names the columns that are missing."""
    kinds = kinds_in(contents)
    cause = f"the file holds no {wanted}" + "".join(f", but reads as {kind}" for kind in kinds[:1])
    if kinds == [TableKind.COUNTERS]:
        remedy = "Give it to `uspr ingest` as --counters, or turn it into traffic with `uspr estimate`"
        return InputError.of(cause, remedy)
    headers = [] if isinstance(contents, Lsdb) else [(table.place, table.titles) for table in contents]
    if error := missing_columns(UnknownHeaders(headers), [wanted]):
        return InputError(flaw._replace(cause=f"{cause}, since {flaw.cause}") for flaw in error.flaws)
    remedy = f"Check the order of the files, and that this one has the columns {needed_columns(wanted)}"
    return InputError.of(cause, remedy)


def read_tables(
    path: Readable, kind: TableKind, options: ReadOptions, diagnostics: Diagnostics
) -> list[InputTable]:
    """The tables of a file that must hold this kind. If it has none, that is noted as a flaw."""
    with diagnostics.at(Place(str(path))):
        contents = contents_of(InputFile(path, options, diagnostics), kind)
        if tables := tables_of(contents, kind):
            return tables
        raise wrong_kind(contents, kind)
    return []


def kind_of(
    path: Readable, options: ReadOptions = DEFAULT_OPTIONS, on_guess: OnNotice | None = None
) -> FileKind:
    """What a file is for. A folder is what its first file of topology, traffic or counters is.

    A table that could be of two kinds is refused. With `on_guess`, the likelier kind is taken.
    """
    diagnostics, kinds = Diagnostics(), list[FileKind]()
    for member in files_in([path]):
        with diagnostics.at(Place(str(member))):
            kinds.append(_kind_of(InputFile(member, options, diagnostics), on_guess))
            if kinds[-1] in ("topology", "traffic", "counters"):
                return kinds[-1]
    diagnostics.finish()
    return kinds[-1]


def _kind_of(file: InputFile, on_guess: OnNotice | None) -> FileKind:
    if _is_text(file):
        if not file.statements() and len(file.head) < HEAD_CHARS:
            cause = "the file holds only comments" if file.head.strip() else "the file is empty"
            raise InputError.of(cause, "Export it again")
        if file.statements() and is_policy(file):
            return "policy"
    contents = contents_of(file)
    if not isinstance(contents, Lsdb) and len(contents) == 1 and (other := _other_kind(contents[0])):
        place = contents[0].place
        if on_guess is None:
            raise InputError.of(f"the table could be a topology or {other}", _TO_SETTLE[other], *place)
        on_guess(place.noting(says.read_as_topology(other)))
    return _FILE_KINDS[next(iter(kinds_in(contents)), TableKind.LINKS)]


def _is_text(file: InputFile) -> bool:
    with suppress(InputError):
        return file.head is not None
    return False


def _other_kind(table: InputTable) -> str | None:
    """What else a table that passes for a topology may be."""
    links = columns_of(table.titles, TableKind.LINKS)
    if table.kinds[:2] == (TableKind.LINKS, TableKind.INVENTORY):
        return "an inventory"
    has_only_ends = links.keys() == {"source", "target"} and sum(map(bool, table.titles)) > 2
    has_only_rate = TableKind.DEMANDS in table.kinds and links.keys() - {"id"} <= _LINK_OR_DEMAND
    if table.kinds[0] is TableKind.LINKS and (has_only_ends or has_only_rate):
        return "traffic"
    return None
