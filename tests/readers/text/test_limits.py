import gzip
import io
import os
import tomllib
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

from tests.readers.link_state.printers import ISIS, OSPF, backbone
from tests.readers.link_state.reading import read
from tests.readers.samples import TOPOLOGY, flaw, rows, topology, traffic, workbook
from uspr_core.domain import limits
from uspr_core.readers.demands import accumulator
from uspr_core.readers.formats.graphs import entries
from uspr_core.readers.link_state import size
from uspr_core.readers.policy import read_policy
from uspr_core.readers.recognise import kind_of
from uspr_core.readers.text import input_file, xml_text

GRAPH = '<graphml><graph><node id="&x;"/></graph></graphml>'


def rezipped(book, change):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet1" in name else old.read(name))
    return stream.getvalue()


def test_xml_entities_are_never_expanded(write):
    secret = write("hidden", "secret")
    for declaration in ('"text"', f'SYSTEM "{secret.as_uri()}"'):
        found = flaw(topology, write(f"<!DOCTYPE graphml [<!ENTITY x {declaration}>]>{GRAPH}"))
        assert "entities are never expanded" in found.cause


def test_entities_in_a_workbook_are_never_expanded(write):
    def with_entity(xml):
        assert b"<v>10000</v>" in xml
        return b'<!DOCTYPE w [<!ENTITY x "5">]>' + xml.replace(b"<v>10000</v>", b"<v>&x;</v>")

    book = workbook(Links=[["source", "target", "capacity"], ["a", "b", 10000]])
    assert topology(write(rezipped(book, lambda xml: xml)))
    assert "damaged" in flaw(topology, write(rezipped(book, with_entity))).cause


@pytest.mark.parametrize(
    "text",
    ["<graphml>" + "<a>" * 10**5, '{"nodes": [' + "[" * 10**5, "graph [" + " a [" * 10**5],
    ids=["xml", "json", "gml"],
)
def test_deep_nesting_is_refused(write, text):
    assert "nest" in flaw(topology, write(text)).cause


def test_files_that_unpack_beyond_reason_are_refused(write):
    padding = b" " * (33 * input_file.MIB)
    book = rezipped(workbook(Links=rows(TOPOLOGY)), lambda xml: xml + padding)
    for content in (gzip.compress(TOPOLOGY.encode() + padding), book):
        assert "unpacks to more than 300 times" in flaw(topology, write(content)).cause


def test_a_huge_file_is_refused_by_its_size(write):
    path = write("graph [")
    os.truncate(path, input_file.MAX_STREAMED_BYTES + 1)
    assert "larger than 65,536 MiB" in flaw(topology, path).cause


def test_an_endless_line_is_refused(write):
    assert "line is longer" in flaw(traffic, write("source,target,mbps\n" + "a" * 19 * input_file.MIB)).cause


def test_more_rates_than_memory_holds_are_refused(write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_RATES", 99)
    text = "time,source,target,mbps\n" + "".join(f"{n},a,r{n},1\n" for n in range(10))
    assert "limit of 99 rates" in flaw(traffic, write(text)).cause


def test_a_pipe_is_refused_and_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    assert "pipe" in flaw(topology, tmp_path / "pipe").cause


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.binary(), pa.binary(10**6)])
def test_a_huge_parquet_cell_is_refused_before_it_is_repeated_on_every_row(write, kind):
    cells = pa.DictionaryArray.from_arrays(np.zeros(50_000, np.int32), pa.array([b"a" * 10**6]).cast(kind))
    rows = 2 if pa.types.is_fixed_size_binary(kind) else len(cells)
    table = pa.table({"source": cells, "target": cells, "mbps": np.ones(len(cells))})[:rows]
    pyarrow.parquet.write_table(table, stream := io.BytesIO(), store_schema=False, write_statistics=False)
    assert "longer than 1,000" in flaw(traffic, write(stream.getvalue())).cause


@pytest.mark.parametrize("part", ["a", ' "a.b" '])
def test_a_policy_key_of_countless_parts_never_reaches_the_parser(write, monkeypatch, part):
    monkeypatch.delattr(tomllib, "loads")
    path = write(f"growth = 1\n{'.'.join([part] * 30_000)} = 1\n")
    assert kind_of(path) == "policy"
    assert flaw(read_policy, path).line == 2


def test_an_endless_row_of_a_workbook_is_refused(write):
    book = rezipped(
        workbook(Links=rows(TOPOLOGY)), lambda xml: xml.replace(b"</row>", b"<c/>" * 10**6 + b"</row>", 1)
    )
    assert "16,384 cells" in flaw(topology, write(book)).cause


def test_a_row_of_csv_with_countless_cells_is_refused(write):
    assert flaw(traffic, write("source,target,mbps\na,b,1\n" + "," * 10**6)).line == 3


GRAPHS = {
    "gml": "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]",
    "graphml": '<graphml><graph><node id="1"/><node id="2"/><edge source="1" target="2"/></graph></graphml>',
    "json": '{"nodes": [{"id": 1}, {"id": 2}], "links": [{"source": 1, "target": 2}]}',
}


@pytest.mark.parametrize("kind", GRAPHS)
def test_a_graph_is_refused_by_its_bytes_or_by_its_entries(write, monkeypatch, kind):
    assert topology(write(GRAPHS[kind]), default_capacity_mbps=1)
    assert "8 MiB" in flaw(topology, write(GRAPHS[kind] + "\n" * input_file.MAX_GRAPH_BYTES)).cause
    monkeypatch.setattr(entries, "MAX_ENTRIES", 2)
    assert "nodes and edges" in flaw(topology, write(GRAPHS[kind])).cause


def test_xml_of_countless_elements_is_refused(write, monkeypatch):
    monkeypatch.setattr(xml_text, "MAX_ELEMENTS", 4)
    assert "elements" in flaw(topology, write(GRAPHS["graphml"])).cause


@pytest.mark.parametrize("printer", [*ISIS, *OSPF])
def test_every_vendors_routers_are_counted_before_the_dump_is_parsed(monkeypatch, printer):
    monkeypatch.setattr(size, "MAX_DUMPED_ROUTERS", 12)
    assert read(printer(backbone(12)))
    assert "more than 12 routers" in flaw(read, printer(backbone(13))).cause


def test_a_table_that_is_too_long_is_refused_by_its_beginning(write, monkeypatch):
    monkeypatch.setattr(input_file, "BLOCK_BYTES", 1000)
    monkeypatch.setattr(accumulator, "ROWS_TO_JUDGE_BY", 100)
    monkeypatch.setattr(accumulator, "MAX_RATES", 1000)
    rows = ["source,target,mbps\n", *(f"a,r{at:04},1\n" for at in range(2000))]
    assert traffic(write("".join(rows[:1001])))
    assert "rows" in flaw(traffic, write("".join(rows) + "a,b,never read\n")).cause
