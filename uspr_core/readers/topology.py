"""Reading a topology, in any format."""

from collections.abc import Sequence

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.catalogue.readers import Names
from uspr_core.domain.errors import InputError
from uspr_core.domain.limits import check_link_count, check_network_size, check_router_count
from uspr_core.domain.topology.network import Network
from uspr_core.domain.wording import listed
from uspr_core.readers.diagnostics import Diagnostics, OnNotice, Place, ignore
from uspr_core.readers.files import Readable, files_to_read
from uspr_core.readers.link_state.assembly import topology_of_lsdbs
from uspr_core.readers.link_state.inventory import Inventory
from uspr_core.readers.link_state.lsdb import Lsdb
from uspr_core.readers.link_state.sequence import went_back
from uspr_core.readers.links.areas import settle_areas
from uspr_core.readers.links.link_list import topology_of_table
from uspr_core.readers.links.router_table import describe_routers, read_router_table
from uspr_core.readers.links.unchecked import UncheckedTopology, check
from uspr_core.readers.options import DEFAULT_OPTIONS, ReadOptions
from uspr_core.readers.recognise import Contents, contents_of, read_tables, tables_of, wrong_kind
from uspr_core.readers.tables.columns import TableKind
from uspr_core.readers.tables.table import InputTable
from uspr_core.readers.text.input_file import InputFile

_PARTIAL_DUMPS = {
    says.hidden_bits.code: (
        "the dump hides the overload and attached bits of",
        "show isis database extensive",
    ),
    says.short_lsas.code: ("the dump lacks some of the links of", "show ospf database extensive"),
}


def read_topology(
    paths: Sequence[Readable],
    routers: Readable | None = None,
    options: ReadOptions = DEFAULT_OPTIONS,
    on_notice: OnNotice = ignore,
    *,
    only_to_show: bool = False,
) -> Network:
    """The network of one file, or of several link-state dumps. Raises InputError with every flaw.

    `only_to_show` is for a caller that routes nothing. It lifts the limits, and takes partial dumps.
    """
    diagnostics = Diagnostics(on_notice)
    unchecked = gather_topology(paths, routers, options, diagnostics, only_to_show=only_to_show)
    diagnostics.finish()
    assert unchecked is not None
    return unchecked.network()


def gather_topology(
    paths: Sequence[Readable],
    routers: Readable | None,
    options: ReadOptions,
    diagnostics: Diagnostics,
    *,
    only_to_show: bool = False,
) -> UncheckedTopology | None:
    """Read and check a topology, noting its flaws. None if a flaw leaves nothing to check."""
    files = _contents(paths, options, diagnostics)
    lsdbs = [contents for contents in files if isinstance(contents, Lsdb)]
    all_were_read = bool(files) and (not diagnostics.has_flaws or (len(files) == 1 and not lsdbs))
    router_table = read_router_table(
        _side_tables(routers, TableKind.ROUTERS, files, options, diagnostics), diagnostics
    )
    if not all_were_read:
        return None
    place = Place(str(paths[0]))
    with diagnostics.at(place):
        if lsdbs:
            tables = _side_tables(options.inventory, TableKind.INVENTORY, files, options, diagnostics)
            if options.inventory and not tables:
                return None
            inventory = Inventory(tables, router_table.routers, diagnostics)
            unchecked = topology_of_lsdbs(
                place, lsdbs, inventory, options, diagnostics, any_size=only_to_show
            )
        else:
            unchecked = _topology_of_tables(files, options, diagnostics)
        describe_routers(unchecked, router_table, diagnostics)
        settle_areas(unchecked, options.area, diagnostics)
        for notice in unchecked.left_out:
            diagnostics.notice(notice)
        if not only_to_show:
            _refuse_partial_dump(unchecked, diagnostics)
            # These two counts are known before the links are checked, which takes longer.
            check_router_count(sum(not fields.get("is_lan") for fields in unchecked.routers.values()))
            check_link_count(len(unchecked.links))
        check(unchecked, options, diagnostics)
        if not only_to_show and not diagnostics.has_flaws:
            check_network_size(unchecked.network())
        return unchecked
    return None


def _refuse_partial_dump(unchecked: UncheckedTopology, diagnostics: Diagnostics) -> None:
    """`uspr convert` shows what such a dump has, but nothing is stored or worked out from it."""
    for notice in unchecked.left_out:
        if notice.code in _PARTIAL_DUMPS:
            cause, command = _PARTIAL_DUMPS[notice.code]
            routers = Names.model_validate(notice.data["names"])
            diagnostics.flaw(unchecked.place, f"{cause} {routers}", f"Give the whole output of `{command}`")


def check_not_older(paths: Sequence[Readable], stored: Sequence[Readable], options: ReadOptions) -> None:
    """Refuse dumps that were taken before the stored ones, whatever the times of their files."""
    old, new = (
        [contents for contents in _contents(files, options, Diagnostics()) if isinstance(contents, Lsdb)]
        for files in (stored, paths)
    )
    if routers := went_back(old, new):
        raise InputError.of(
            f"the dump is older than the stored one: the sequence numbers of {listed(routers, 3)} went back",
            "Take a fresh dump. If all routers did restart, first ingest what `uspr convert` makes of it",
            str(paths[0]),
        )


def _contents(paths: Sequence[Readable], options: ReadOptions, diagnostics: Diagnostics) -> list[Contents]:
    files = []
    for file in files_to_read(paths, diagnostics):
        with diagnostics.at(Place(str(file))):
            files.append(contents_of(InputFile(file, options, diagnostics), TableKind.LINKS))
    return files


def _side_tables(
    path: Readable | None,
    kind: TableKind,
    files: Sequence[Contents],
    options: ReadOptions,
    diagnostics: Diagnostics,
) -> list[InputTable]:
    """The tables of the file given for them, or else those in the topology's workbook or folder."""
    if path:
        return read_tables(path, kind, options, diagnostics)
    return [table for contents in files for table in tables_of(contents, kind)]


def _topology_of_tables(
    files: Sequence[Contents], options: ReadOptions, diagnostics: Diagnostics
) -> UncheckedTopology:
    found = [(table, contents) for contents in files for table in tables_of(contents, TableKind.LINKS)]
    if not found:
        raise wrong_kind(files[0], TableKind.LINKS)
    if len(found) > 1:
        cause = f"there are several topologies: {listed([table.place.file for table, _ in found])}"
        raise InputError.of(cause, "Give one file, and for a workbook pick one with --sheet")
    if inventory := options.inventory:
        diagnostics.notice(says.unused_inventory(), Place(str(inventory)))
    table, contents = found[0]
    unchecked = topology_of_table(table, tables_of(contents, TableKind.NODES), options, diagnostics)
    unchecked.demands = [other for other in tables_of(contents, TableKind.DEMANDS) if other is not table]
    return unchecked
