"""Telling a file's format by its content."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Literal

from uspr_core.domain.errors import InputError
from uspr_core.readers.adverts import Database
from uspr_core.readers.columns import Kind
from uspr_core.readers.formats import (
    cisco_ospf,
    delimited,
    frr_isis,
    frr_ospf,
    gml,
    graphml,
    json_records,
    junos_ospf,
    node_link,
    parquet,
    pyntm,
    repetita,
    sndlib_native,
    sndlib_xml,
    workbook,
)
from uspr_core.readers.layout import NEEDED_COLUMNS
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.policy import is_policy
from uspr_core.readers.reading import DEFAULT_OPTIONS, Place, Reading, quoted
from uspr_core.readers.source import Source, files_in
from uspr_core.readers.table import Table

Contents = list[Table] | Database
FileKind = Literal["topology", "traffic", "routers", "inventory", "policy"]

FORMATS: tuple[Callable[[Source], Contents | None], ...] = (
    workbook.read,
    parquet.read,
    graphml.read,
    sndlib_xml.read,
    sndlib_native.read,
    repetita.read,
    pyntm.read,
    gml.read,
    frr_ospf.read,
    frr_isis.read,
    cisco_ospf.read,
    junos_ospf.read,
    node_link.read,
    json_records.read,
    delimited.read,
)
"""Tried in this order: binary formats first, and last the one with the fewest marks."""

_FILE_KINDS: dict[Kind, FileKind] = {
    Kind.LINKS: "topology",
    Kind.DEMANDS: "traffic",
    Kind.INVENTORY: "inventory",
    Kind.ROUTERS: "routers",
}


def contents_of(source: Source) -> Contents:
    for read in FORMATS:
        if (contents := read(source)) is not None:
            return contents
    if not source.head.strip():
        raise InputError.of("the file is empty", "Export it again")
    blank, _, _ = source.head.partition(first := source.head.strip().partition("\n")[0])
    raise InputError.of(
        f"the file is in no known format, and has no known header: it begins {quoted(first)}",
        NEEDED_COLUMNS,
        line=blank.count("\n") + 1,
    )


def kinds_in(contents: Contents) -> list[Kind]:
    """What a file holds, its main matter first."""
    held = {Kind.LINKS} if isinstance(contents, Database) else {table.kinds[0] for table in contents}
    return [kind for kind in _FILE_KINDS if kind in held]


def tables_of(contents: Contents, kind: Kind) -> list[Table]:
    """The tables of one kind. A file's only table will do if it can be read as that kind."""
    if isinstance(contents, Database):
        return []
    return [table for table in contents if kind in table.kinds[: None if len(contents) == 1 else 1]]


def wrong_kind(contents: Contents, wanted: Kind) -> InputError:
    needs = {
        Kind.LINKS: "source, target and capacity",
        Kind.DEMANDS: "source, target and mbps",
        Kind.ROUTERS: "router, and such as platform or router_id",
        Kind.INVENTORY: "router, interface, address and capacity",
    }
    held = "".join(f", but reads as {kind}" for kind in kinds_in(contents)[:1])
    remedy = f"Check the order of the files, and that this one has the columns {needs[wanted]}"
    return InputError.of(f"the file holds no {wanted}{held}", remedy)


def read_tables(path: Path, kind: Kind, reading: Reading) -> list[Table]:
    """The tables of a file that must hold this kind. If it has none, that is noted as a flaw."""
    with reading.at(Place(str(path))):
        contents = contents_of(Source(path, reading))
        if tables := tables_of(contents, kind):
            return tables
        raise wrong_kind(contents, kind)
    return []


def kind_of(path: Path, options: ReadOptions = DEFAULT_OPTIONS) -> FileKind:
    """What a file is for. A folder is what its first file of topology or traffic is."""
    reading, kind = Reading(options), None
    for file in files_in([path]):
        with reading.at(Place(str(file))):
            kind = _kind_of(Source(file, reading))
        if kind in ("topology", "traffic"):
            break
    if kind is None:
        reading.finish()
    assert kind is not None
    return kind


def _kind_of(source: Source) -> FileKind:
    # A binary file has no text to look at.
    with suppress(InputError):
        if is_policy(source):
            return "policy"
    return _FILE_KINDS[next(iter(kinds_in(contents_of(source))), Kind.LINKS)]
