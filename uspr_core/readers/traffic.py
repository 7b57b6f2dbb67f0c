"""Reading traffic, in any format."""

from collections.abc import Callable, Sequence
from functools import partial

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.limits import check_network_size
from uspr_core.domain.topology.network import Network
from uspr_core.domain.traffic import Traffic
from uspr_core.readers.demands.accumulator import Accumulator
from uspr_core.readers.demands.flow_accumulator import FlowAccumulator, holds_flows
from uspr_core.readers.demands.matrices import NO_TRAFFIC, join_matrices
from uspr_core.readers.demands.router_index import RouterIndex
from uspr_core.readers.diagnostics import Diagnostics, OnNotice, Place, ignore
from uspr_core.readers.files import Readable, files_to_read, size_bytes
from uspr_core.readers.links.router_table import read_router_table
from uspr_core.readers.options import DEFAULT_OPTIONS, ReadOptions
from uspr_core.readers.recognise import contents_of, kinds_in, read_tables, tables_of, wrong_kind
from uspr_core.readers.tables.columns import TableKind
from uspr_core.readers.tables.table import InputTable
from uspr_core.readers.text.input_file import InputFile

OnBytesRead = Callable[[int, int], None]
"""Called with the bytes read so far and the size of all the files."""


def read_traffic(
    paths: Sequence[Readable],
    network: Network | None = None,
    options: ReadOptions = DEFAULT_OPTIONS,
    on_notice: OnNotice = ignore,
    progress: OnBytesRead | None = None,
    *,
    routers: Readable | None = None,
) -> Traffic:
    """The matrices of files and folders. Without a network, a router table can still map addresses."""
    diagnostics = Diagnostics(on_notice)
    if network:
        check_network_size(network)
        router_index = RouterIndex(
            {router.name: dict(router) for router in network.routers},
            map(dict, network.links),
            network.anycast,
            network.unseen_areas,
        )
    else:
        tables = read_tables(routers, TableKind.ROUTERS, options, diagnostics) if routers else []
        router_index = RouterIndex(
            {name: row.values for name, row in read_router_table(tables, diagnostics).routers.items()}
        )
    traffic = gather_traffic(paths, router_index, options, diagnostics, progress)
    diagnostics.finish()
    return traffic


def gather_traffic(
    paths: Sequence[Readable],
    router_index: RouterIndex,
    options: ReadOptions,
    diagnostics: Diagnostics,
    progress: OnBytesRead | None,
) -> Traffic:
    sizes = {file: size_bytes(file) for file in files_to_read(paths, diagnostics)}
    accumulators, done_bytes, total_bytes = list[Accumulator](), 0, sum(sizes.values())

    def advance(file: Readable, share: float) -> None:
        if progress:
            progress(done_bytes + int(share * sizes[file]), total_bytes)

    for file, size in sizes.items():
        with diagnostics.at(Place(str(file))):
            tables = _traffic_tables(InputFile(file, options, diagnostics), is_named=file in paths)
            accumulators += accumulate(tables, router_index, options, diagnostics, partial(advance, file))
        advance(file, 1.0)
        done_bytes += size
    # A published matrix may state its time and no demands. A bare header is an export that failed.
    if (
        paths
        and not diagnostics.has_flaws
        and not any(accumulator.row_count or accumulator.states_its_time for accumulator in accumulators)
    ):
        diagnostics.flaw(
            Place(str(paths[0])), "there are no rows of traffic", "Check that the export is complete"
        )
    return joined(accumulators, options, diagnostics)


def accumulate(
    tables: Sequence[InputTable],
    router_index: RouterIndex,
    options: ReadOptions,
    diagnostics: Diagnostics,
    advance: Callable[[float], None] = lambda _: None,
) -> list[Accumulator]:
    accumulators = [
        (FlowAccumulator if holds_flows(table, router_index, options) else Accumulator)(
            table, router_index, options, diagnostics
        )
        for table in tables
    ]
    for accumulator in accumulators:
        with diagnostics.at(accumulator.table.place):
            accumulator.add_table(advance)
            if not accumulator.row_count:
                diagnostics.notice(says.no_demands(), Place(accumulator.table.place.file))
    return accumulators


def joined(accumulators: Sequence[Accumulator], options: ReadOptions, diagnostics: Diagnostics) -> Traffic:
    if accumulators:
        with diagnostics.at(Place(accumulators[0].table.place.file)):
            return join_matrices(accumulators, options, diagnostics)
    return NO_TRAFFIC


def _traffic_tables(file: InputFile, is_named: bool) -> list[InputTable]:
    """A file that the user named must hold traffic. One found in a folder may be the topology or the like."""
    contents = contents_of(file, TableKind.DEMANDS)
    tables, main = tables_of(contents, TableKind.DEMANDS), kinds_in(contents)[:1]
    if is_named and not tables:
        raise wrong_kind(contents, TableKind.DEMANDS)
    if not is_named and main != [TableKind.DEMANDS] and not any(table.timestamp for table in tables):
        is_doubtful = tables and main == [TableKind.LINKS] and len(tables[0].kinds) > 1
        notice = says.may_be_a_topology() if is_doubtful else says.passed_over("traffic")
        file.diagnostics.notice(notice, file.place())
        return []
    if len(tables) > 1:
        file.diagnostics.notice(says.several_sheets(len(tables)), file.place())
    return tables
