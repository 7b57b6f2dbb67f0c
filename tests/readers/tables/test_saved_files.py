"""Every way of saving a table gives what the clean file gives."""

import gzip
import re

import pytest

from tests.readers.samples import TOPOLOGY, TRAFFIC, flaw, flaws, rows, said, topology, traffic, workbook
from uspr_core.readers.text import input_file


def cells(change):
    return lambda text: "".join(",".join(change(row)) + "\n" for row in rows(text))


def header(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


def with_decimal_commas(text, separator=";"):
    return text.replace(",", separator).replace(".", ",")


WAYS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: f"\ufeff{text}".encode("utf-16-be"),
    "separate accents": lambda text: text.replace("ü", "u\u0308", 1),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "windows line ends": lambda text: text.replace("\n", "\r\n"),
    "old mac line ends": lambda text: text.replace("\n", "\r"),
    "no last line end": str.strip,
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", "|"),
    "separator line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "decimal commas": with_decimal_commas,
    "decimal commas and tabs": lambda text: with_decimal_commas(text, "\t"),
    "decimal commas in quotes": cells(lambda row: [f'"{cell.replace(".", ",")}"' for cell in row]),
    "thousands commas": lambda text: re.sub(r",(\d+)(\d{3}(\.5)?)(?=[,\n])", r',"\1,\2"', text),
    "thousands points": lambda text: re.sub(r";(\d+)(\d{3})(?=[;,\n])", r";\1.\2", with_decimal_commas(text)),
    "thousands spaces": lambda text: re.sub(r",(\d+)(\d{3})(?=[.,\n])", ",\\1\xa0\\2", text),
    "spaces and quotes": cells(lambda row: [f' "{cell}"' for cell in row]),
    "padding": cells(lambda row: [f" {cell} " for cell in row]),
    "titles": lambda text: "Backbone; March\nRouter\nFrom,1 March,To,7 March\n,,,\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n\n,,,\n  \n"),
    "remarks": lambda text: text.replace("\n", "\n# checked, and fine\n"),
    "a row of totals": lambda text: text + "Total,,,123\n",
    "header again": lambda text: text + text.partition("\n")[0] + "\n",
    "header in capitals": header(str.upper),
    "header in words": header(lambda line: line.title().replace("_", " ")),
    "columns reversed": cells(lambda row: row[::-1]),
    "extra and empty columns": cells(lambda row: ["", *row, "note", ""]),
    "src and dst": header(lambda line: line.replace("source,target", "src,dst")),
    "from and to": header(lambda line: line.replace("source,target", "From Router,To Router")),
    "workbook": lambda text: workbook(Notes=[["Read me"]], Data=[["Title"], [], *rows(text)]),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("read", "clean"), [(topology, TOPOLOGY), (traffic, TRAFFIC)], ids=["topology", "traffic"]
)
def test_a_saved_file_reads_as_the_clean_one(write, way, read, clean):
    saved = WAYS[way](clean)
    assert saved != clean
    assert read(write(saved, "saved")) == read(write(clean))


@pytest.mark.parametrize(
    "titles", ["bandwidth,cost", "Speed,Metric", "bw,IGP metric", "capacity_mbps,ospfCost"]
)
def test_columns_go_by_their_other_names(write, titles):
    assert topology(write(TOPOLOGY.replace("capacity,weight", titles), "other")) == topology(write(TOPOLOGY))


def test_the_native_name_wins_and_the_other_column_is_reported(write):
    notices = []
    network = topology(write("source,target,cost,capacity,weight\na,b,900,1,5\n"), notices=notices)
    assert network.deployed_weights() == (5, 5)
    assert said(notices)["unused_columns"] == {"titles": ["cost"]}


def test_two_columns_of_one_name_are_refused(write):
    assert "two columns" in flaw(topology, write("source,target,capacity,Capacity\na,b,1,2\n")).cause


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        *(
            ("capacity", cell)
            for cell in ("2.5G", "2.5 Gbps", "2.5Gb/s", "2.5 GBIT/S", "2500M", "2.5GE", "2.5e3")
        ),
        ("capacity", "2500000 kbit/s"),
        ("capacity", "312.5 MB/s"),
        ("capacity (Gbit/s)", "2.5"),
        ("Capacity [Tbps]", "0.0025"),
        ("capacity_gbps", "2.5"),
        ("capacityGbps", "2.5"),
        ("Capacity in kbps", "2500000"),
        ("capacity (bit/s)", "2500000000"),
        ("capacity (Gbit/s)", "2500 Mbit/s"),
        ("capacity\n,,Gbit/s", "2.5"),
    ],
)
def test_units_are_converted(write, title, cell):
    assert topology(write(f"source,target,{title}\na,b,{cell}\n")).links[0].capacity_mbps == 2500
    rates = f"source,target,{re.sub('[Cc]apacity', 'traffic', title)}\na,b,{cell}\n"
    assert traffic(write(rates)) == [(None, {("a", "b"): 2500})]


def test_a_converted_rate_is_exactly_the_clean_one(write):
    assert traffic(write("source,target,gbps\na,b,0.000522\n")) == [(None, {("a", "b"): 0.522})]


@pytest.mark.parametrize(
    "table", ["capacity (furlongs)\na,b,1", "capacity\na,b,10 GB", "capacity\na,b,10 ms"]
)
def test_an_unknown_unit_is_refused(write, table):
    assert "unknown unit" in flaw(topology, write(f"source,target,{table}\n")).cause


@pytest.mark.parametrize(("cell", "point", "comma"), [("2.500", 2.5, 2500), ("2,500", 2500, 2.5)])
def test_a_number_that_nothing_settles_names_the_option(write, cell, point, comma):
    path = write(f"source;target;mbps\na;b;{cell}\n")
    found = flaw(traffic, path)
    assert (found.line, "--decimal" in found.remedy) == (2, True)
    assert traffic(path, decimal="point") == [(None, {("a", "b"): point})]
    assert traffic(path, decimal="comma") == [(None, {("a", "b"): comma})]


def test_an_unquoted_decimal_comma_is_not_cut_off(write):
    found = flaws(traffic, write("source,target,mbps\na,b,1\nb,a,1,5\n"))
    assert [(f.line, f.cause) for f in found] == [(3, "the row has more cells than the header")]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Москва", "cp1251"), ("Plzeň", "cp1250"), ("Genève", "cp1252"), ("東京", "cp932")]
)
def test_no_code_page_is_guessed(write, name, encoding):
    path = write(f"source,target,capacity\na,b,1\n{name},b,1\n", encoding=encoding)
    found = flaw(topology, path)
    assert (found.line, "--encoding" in found.remedy) == (3, True)
    assert topology(path, encoding=encoding).links[2].source == name


def test_a_byte_order_mark_wins_over_the_option(write):
    assert topology(write(TOPOLOGY, "marked", "utf-8-sig"), encoding="cp1251") == topology(write(TOPOLOGY))


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf_16_without_a_mark_needs_the_option(write, encoding):
    path = write("source,target,capacity\na,b,1\n", encoding=encoding)
    assert "--encoding" in flaw(topology, path).remedy
    assert len(topology(path, encoding=encoding).links) == 2


def test_a_bad_byte_far_down_is_named_by_its_line(write, monkeypatch):
    monkeypatch.setattr(input_file, "BLOCK_BYTES", 50)
    monkeypatch.setattr(input_file, "HEAD_CHARS", 50)
    assert flaw(traffic, write(b"source,target,mbps\r\n" + 40 * b"a,b,1\r\n" + b"\xe8,b,1\r\n")).line == 42


@pytest.mark.parametrize("name", ["NA", "001", "1e3", "null", "true", "1,5", "Total", "#1", "[red]", "a b"])
def test_names_stay_text(write, name):
    network = topology(write(f'source,target,capacity\n"{name}",1,5\n1,"{name}",5\n'))
    assert [router.name for router in network.routers] == [name, "1"]
    assert traffic(write(f'source,target,mbps\n"{name}",1,5\n'), network=network) == [
        (None, {(name, "1"): 5})
    ]
