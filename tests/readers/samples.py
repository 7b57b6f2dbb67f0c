"""Small clean files, and short ways to read them."""

import csv
import io
from pathlib import Path

import openpyxl
import pytest

from uspr_core.domain.errors import InputError
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.topology import read_topology
from uspr_core.readers.traffic import read_traffic

FRR_DUMPS = Path(__file__).parent / "link_state" / "frr"
"""What FRR 8.4 printed in a lab of six routers, which interfaces.csv describes."""

TOPOLOGY = """\
source,target,capacity,weight,delay_ms
Zürich,Bern,10000,1176,1.5
Bern,Zürich,10000,10,1.5
Bern,Genève,2500,20,0.75
Genève,Bern,2500,20,0.75
"""

TRAFFIC = """\
timestamp,source,target,mbps
2024-03-01T00:00Z,Zürich,Bern,1200.5
2024-03-01T00:00Z,Bern,Genève,0.522
2024-03-14T13:05Z,Zürich,Bern,1.714
2024-03-14T13:05Z,Genève,Zürich,25000
"""


def topology(*paths, only_to_show=False, routers=None, notices=None, **options):
    on_notice = ([] if notices is None else notices).append
    return read_topology(paths, routers, ReadOptions(**options), on_notice, only_to_show=only_to_show)


def traffic(*paths, network=None, notices=None, **options):
    """Each matrix as its time and its demands."""
    found = read_traffic(paths, network, ReadOptions(**options), ([] if notices is None else notices).append)
    return [
        (
            moment and f"{moment:%Y-%m-%d %H:%M}",
            {p: rate for p, rate in zip(found.pairs, row, strict=True) if rate},
        )
        for moment, row in zip(found.timestamps, found.mbps.tolist(), strict=True)
    ]


def said(notices):
    """The data of each notice by the name of its wording, with `Names` as a list."""
    return {
        notice.code.removeprefix("readers."): {
            key: value["first"] if isinstance(value, dict) else value for key, value in notice.data.items()
        }
        for notice in notices
    }


def flaws(read, *arguments, **options):
    with pytest.raises(InputError) as caught:
        read(*arguments, **options)
    assert all(flaw.file and flaw.remedy for flaw in caught.value.flaws)
    return list(caught.value.flaws)


def flaw(read, *arguments, **options):
    (only,) = flaws(read, *arguments, **options)
    return only


def ends(network):
    return [(link.source, link.target) for link in network.links]


def rows(text):
    return list(csv.reader(io.StringIO(text)))


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, content in sheets.items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()
