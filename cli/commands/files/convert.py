"""`uspr convert`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument

from uspr_cli.options import ReadingOptions, RoutersFile, option
from uspr_cli.terminal import native_output, notify
from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.errors import InputError
from uspr_core.readers.diagnostics import as_text
from uspr_core.readers.options import ReadOptions


class NativeTable(StrEnum):
    TOPOLOGY = "topology"
    TRAFFIC = "traffic"
    ROUTER_TABLE = "router-table"


def convert(
    file: Annotated[Path, Argument(metavar="FILE", help="A topology or traffic file, or a folder of them.")],
    *,
    to: Annotated[
        NativeTable | None,
        option("What to print. Default: by its content. A topology also has a router table."),
    ] = None,
    routers: RoutersFile = None,
    reading: ReadingOptions,
) -> None:
    """Print a file as clean CSV, to show how it was read."""
    from uspr_cli import progress
    from uspr_core.readers.native import fits_tables, write_routers, write_topology, write_traffic
    from uspr_core.readers.recognise import kind_of
    from uspr_core.readers.topology import read_topology
    from uspr_core.readers.traffic import read_traffic

    options, on_notice = reading.over(ReadOptions()), as_text(notify)
    kind = to or kind_of(file, options, on_guess=on_notice)
    if kind in (NativeTable.TOPOLOGY, NativeTable.ROUTER_TABLE):
        network = read_topology([file], routers, options, on_notice, only_to_show=True)
        if not (fits_tables(network) or str(says.areas_not_in_tables()) in network.left_out):
            on_notice(says.areas_not_in_tables())
        with native_output() as stream:
            (write_routers if kind == NativeTable.ROUTER_TABLE else write_topology)(network, stream)
    elif kind == NativeTable.TRAFFIC:
        with progress.reading(logged=False) as advance:
            traffic = read_traffic([file], None, options, on_notice, advance, routers=routers)
        with native_output() as stream:
            write_traffic(traffic, stream)
    else:
        remedy = f"Give it to a command as --{kind}, or say what it is with --to"
        raise InputError.of(f"this looks like a {kind} file, not a topology or traffic", remedy, str(file))
