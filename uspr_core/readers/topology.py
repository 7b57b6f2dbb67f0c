"""Reading a topology, in any format."""

from collections.abc import Sequence
from pathlib import Path

from uspr_core.domain.errors import InputError
from uspr_core.domain.network import Network, Router
from uspr_core.readers.adverts import Database
from uspr_core.readers.columns import Kind
from uspr_core.readers.draft import Draft, check
from uspr_core.readers.link_list import draft_of_table
from uspr_core.readers.link_state import draft_of_databases
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.reading import DEFAULT_OPTIONS, Notify, Place, Reading, ignore, listed
from uspr_core.readers.recognise import Contents, contents_of, read_tables, tables_of, wrong_kind
from uspr_core.readers.router_table import describe_routers, router_records
from uspr_core.readers.source import Source, files_to_read
from uspr_core.readers.table import Table


def read_topology(
    paths: Sequence[Path],
    routers: Path | None = None,
    options: ReadOptions = DEFAULT_OPTIONS,
    notify: Notify = ignore,
) -> Network:
    """The network of one file, or of several link-state dumps. Raises InputError with every flaw."""
    reading = Reading(options, notify)
    draft = draft_topology(paths, routers, reading)
    reading.finish()
    assert draft is not None
    return draft.network()


def with_router_table(
    network: Network, routers: Path, options: ReadOptions = DEFAULT_OPTIONS, notify: Notify = ignore
) -> Network:
    reading = Reading(options, notify)
    known = {router.name: router.model_dump(exclude={"name"}) for router in network.routers}
    describe_routers(known, router_records(read_tables(routers, Kind.ROUTERS, reading), reading), reading)
    reading.finish()
    described = tuple(Router(name=name, **fields) for name, fields in known.items())
    return network.model_copy(update={"routers": described})


def draft_topology(paths: Sequence[Path], routers: Path | None, reading: Reading) -> Draft | None:
    """The checked draft, or None after a flaw that leaves nothing to check."""
    files = _contents(paths, reading)
    all_were_read = bool(files) and (len(files) == 1 or not reading.has_flaws)
    rows = router_records(_side_tables(routers, Kind.ROUTERS, files, reading), reading)
    if not all_were_read:
        return None
    place = Place(str(paths[0]))
    with reading.at(place):
        databases = [contents for contents in files if isinstance(contents, Database)]
        if databases:
            inventory = _side_tables(reading.options.inventory, Kind.INVENTORY, files, reading)
            if reading.options.inventory and not inventory:
                return None
            draft = draft_of_databases(place, databases, inventory, rows, reading)
        else:
            draft = _draft_of_tables(files, reading)
        describe_routers(draft.routers, rows, reading)
        check(draft, reading)
        for sentence in draft.left_out:
            reading.notice(sentence.removesuffix("."))
        return draft
    return None


def _contents(paths: Sequence[Path], reading: Reading) -> list[Contents]:
    files = []
    for file in files_to_read(paths, reading):
        with reading.at(Place(str(file))):
            files.append(contents_of(Source(file, reading)))
    return files


def _side_tables(path: Path | None, kind: Kind, files: Sequence[Contents], reading: Reading) -> list[Table]:
    """The tables of the file given for them, or else those in the topology's workbook or folder."""
    if path:
        return read_tables(path, kind, reading)
    return [table for contents in files for table in tables_of(contents, kind)]


def _draft_of_tables(files: Sequence[Contents], reading: Reading) -> Draft:
    found = [(table, contents) for contents in files for table in tables_of(contents, Kind.LINKS)]
    if not found:
        raise wrong_kind(files[0], Kind.LINKS)
    if len(found) > 1:
        cause = f"there are several topologies: {listed([table.place.file for table, _ in found])}"
        raise InputError.of(cause, "Give one file, and for a workbook pick one with --sheet")
    if inventory := reading.options.inventory:
        reading.notice("not used, as only link-state dumps need an inventory", Place(str(inventory)))
    table, contents = found[0]
    draft = draft_of_table(table, tables_of(contents, Kind.NODES), reading)
    draft.demands = [other for other in tables_of(contents, Kind.DEMANDS) if other is not table]
    return draft
