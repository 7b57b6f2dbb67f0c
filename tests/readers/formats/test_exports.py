"""What spreadsheets and collectors write."""

import io
import json
from datetime import datetime

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import pytest

from tests.readers.samples import TOPOLOGY, TRAFFIC, flaw, rows, said, topology, traffic, workbook
from uspr_core.readers.inputs import read_inputs
from uspr_core.readers.traffic import read_traffic

ROUTERS = "router,router_id\nZürich,10.0.0.1\nBern,2001:db8::2\n"
PMACCT_CSV = "SRC_IP,PEER_SRC_IP,PEER_DST_IP,PACKETS,BYTES\n192.0.2.9,10.0.0.1,2001:DB8:0::2,9,37500000\n"


def typed(text):
    def value(cell):
        if cell[0].isdigit():
            return datetime.fromisoformat(cell[:-1]) if cell.endswith("Z") else float(cell)
        return cell

    return [list(map(value, row)) for row in rows(text)]


def parquet(table):
    stream = io.BytesIO()
    pyarrow.parquet.write_table(table, stream, row_group_size=2)
    return stream.getvalue()


@pytest.fixture
def network(write):
    return topology(write(TOPOLOGY, "links"), routers=write(ROUTERS, "routers"))


def test_one_workbook_holds_links_routers_and_traffic(write, network):
    book = write(workbook(Links=typed(TOPOLOGY), Routers=rows(ROUTERS), Traffic=typed(TRAFFIC)), "book")
    assert read_inputs(book)[0] == network
    assert read_inputs(book)[1].mbps.tolist() == read_traffic([write(TRAFFIC)]).mbps.tolist()
    assert traffic(book) == traffic(write(TRAFFIC))


def test_a_stored_number_is_never_ambiguous_and_a_stored_name_stays_whole(write):
    book = write(workbook(Square=[[None, 1, 2], [1, None, 1.234], [2, "5,5", None]]))
    assert traffic(book) == [(None, {("1", "2"): 1.234, ("2", "1"): 5.5})]


def test_of_two_topologies_in_a_workbook_one_is_picked(write):
    book = write(workbook(Today=typed(TOPOLOGY), Plan=[["from", "to", "speed"], [], ["a", "b", "#REF!"]]))
    assert "--sheet" in flaw(topology, book).remedy
    assert topology(book, sheet="Today") == topology(write(TOPOLOGY, "clean"))
    found = flaw(topology, book, sheet="Plan")
    assert (found.file, found.line) == (f"{book}, sheet 'Plan'", 3)
    assert "'Today', 'Plan'" in flaw(topology, book, sheet="Other").remedy


@pytest.mark.parametrize("time_type", [pa.timestamp("ns", "Asia/Tokyo"), pa.timestamp("s"), pa.int64()])
def test_parquet_reads_as_the_csv(write, time_type):
    table = pyarrow.csv.read_csv(io.BytesIO(TRAFFIC.encode()))
    columns = [table[0].cast(time_type), table[1].dictionary_encode(), table[2], table[3].cast(pa.float32())]
    assert traffic(write(parquet(pa.table(columns, table.column_names)), "typed")) == traffic(write(TRAFFIC))


def test_a_parquet_flaw_is_named_by_its_row(write):
    table = pa.table({"src": ["a"] * 3, "dst": ["b"] * 3, "mbps": [1, 2, None]})
    assert flaw(traffic, write(parquet(table))).line == 3


def test_pmacct_csv_needs_the_interval_and_maps_addresses(write, network):
    path = write(PMACCT_CSV)
    assert "--interval" in flaw(traffic, path, network=network).remedy
    assert traffic(path, network=network, interval_s=300) == [(None, {("Zürich", "Bern"): 1})]


def test_a_router_table_maps_addresses_without_a_topology(write):
    path = write(PMACCT_CSV.replace("BYTES", "bps"))
    assert read_traffic([path], routers=write(ROUTERS, "routers")).pairs == (("Zürich", "Bern"),)


@pytest.mark.parametrize("title", ["SamplingRate", "sample_rate", "Sampling Interval"])
def test_sampled_bytes_are_scaled(write, title):
    path = write(f"src,dst,Bytes,{title}\na,b,7500,1000\na,c,7500,0\n")
    assert traffic(path, interval_s=60) == [(None, {("a", "b"): 1, ("a", "c"): 1})]


@pytest.mark.parametrize(
    "saved", [str, lambda text: parquet(pyarrow.csv.read_csv(io.BytesIO(text.encode())))]
)
def test_traffic_lists_its_unused_columns(write, saved):
    traffic(write(saved("src,dst,mbps,sample_rate,class\na,b,1,1000,gold\n")), notices=(notices := []))
    assert said(notices) == {"unused_columns": {"titles": ["sample_rate", "class"]}}


@pytest.mark.parametrize("as_array", [False, True])
def test_pmacct_json_takes_the_interval_from_its_timestamps(write, network, as_array):
    flow = {"event_type": "purge", "peer_ip_src": "10.0.0.1", "peer_ip_dst": "2001:db8::2", "bytes": 37500000}
    records = [flow | {"stamp_inserted": f"2024-03-01 00:{minute}:00"} for minute in (10, 15, 15)]
    records.append(records[0] | {"peer_ip_dst": ""})
    lines = "\n".join(
        map(json.dumps, [{"event_type": "purge_init"}, *records, {"event_type": "purge_close"}])
    )
    notices, path = [], write(json.dumps(records, indent=1) if as_array else lines)
    found = traffic(path, network=network, drop_unknown_routers=True, notices=notices)
    assert [(time[-2:], rates["Zürich", "Bern"]) for time, rates in found] == [("10", 1), ("15", 2)]
    assert said(notices)["interval_from_timestamps"] == {"interval_s": 300}
    assert said(notices)["dropped_traffic"]["share"] == 0.25


def test_a_json_line_that_is_cut_short_is_named(write):
    line = '{"src": "a", "dst": "b", "mbps": 1}\n'
    assert flaw(traffic, write(line + "\n" + line[:20])).line == 3
