import json

import pyarrow as pa
import pytest

from tests.readers.formats.test_exports import parquet
from tests.readers.samples import flaw, traffic
from uspr_core.readers.counters import read_counters
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.recognise import kind_of

TEN = "2025-03-04T10:00:00Z"


def readings(*paths, **options):
    found = read_counters(paths, ReadOptions(**options))
    return [(*meter[:4], values.tolist()) for meter, _, values in found.series()]


@pytest.mark.parametrize(
    ("titles", "is_total", "factor"),
    [
        ("timestamp,router,interface,in_mbps,out_mbps", False, 1),
        ("Time,Device,Port,Traffic In (Gbit/s),Traffic Out (Gbit/s)", False, 1000),
        ("time,hostname,ifName,rx_bps,tx_bps", False, 1e-6),
        ("poll_time,sysName,ifDescr,ifInOctets_rate,ifOutOctets_rate", False, 8e-6),
        ("time,node,link,input-data-rate (kbps),output-data-rate (kbps)", False, 1e-3),
        ("time,Producer,interface-name,input-data-rate,output-data-rate", False, 1e-3),
        ("DateTime,Node,Interface,In_Averagebps,Out_Averagebps", False, 1e-6),
        ("time,host,port,In (KiB/s),Out (KiB/s)", False, 8 * 1024e-6),
        ("time,instance,device,receive_bytes_total,transmit_bytes_total", True, 1),
        (",Producer,interface-name,bytes-received,bytes-sent", True, 1),
        ("time,agent_host,ifName,ifHCInOctets,ifHCOutOctets", True, 1),
        ("time,source,name,state/counters/in-octets,state/counters/out-octets", True, 1),
        ("TIME,HOST,INTERFACE,INOCTETS,OUTOCTETS", True, 1),
        ("time,host,interface,bytes_recv,bytes_sent", True, 1),
        ("time,instance,ifName,receive_bytes_total,transmit_bytes_total", True, 1),
    ],
)
def test_the_usual_titles_give_direction_and_unit(write, titles, is_total, factor):
    path = write(f"{titles}\n{TEN},r1,eth0,2000,3000\n")
    assert kind_of(path) == "counters"
    assert readings(path) == [
        ("r1", "eth0", is_out, is_total, [pytest.approx(value * factor)])
        for is_out, value in ((False, 2000), (True, 3000))
    ]


def test_wide_octets_are_preferred_to_narrow_ones_and_packets_and_errors_are_not_traffic(write):
    row = {"time": TEN, "host": "r1", "ifName": "e0", "ifInErrors": 1, "ifInOctets": 2, "ifHCInUcastPkts": 3}
    assert readings(write(json.dumps(row | {"ifHCInOctets": 2**63}))) == [
        ("r1", "e0", False, True, [2.0**63])
    ]


def test_a_value_that_was_not_polled_is_no_zero_and_a_bad_one_is_named_by_its_line(write):
    text = f"timestamp,router,interface,in_mbps,out_mbps\n{TEN},a,x,,5\n{TEN},a,y,NaN,U\n"
    assert readings(write(text)) == [("a", "x", True, False, [5])]
    assert flaw(readings, write(f"{text}{TEN},a,z,-3,1\n")).line == 4


def test_counters_without_a_time_take_that_of_the_name_or_are_refused(write):
    text = "router,interface,in_octets,out_octets\na,x,1,2\n"
    assert len(readings(write(text, "poll-20250304-1000.csv"))) == 2
    assert "no time" in flaw(readings, write(text)).cause


def test_octets_of_each_interval_are_not_taken_for_totals(write):
    rows = (f"{1741082400 + 300 * poll},a,x,{37_500_000 * (1 + poll % 2)}\n" for poll in range(10))
    path = write("time,router,interface,in_octets\n" + "".join(rows))
    assert "--interval" in flaw(readings, path).remedy
    assert readings(path, interval_s=300) == [("a", "x", False, False, pytest.approx([1, 2] * 5))]


def polls(title, values):
    rows = (f"{1741082400 + 300 * poll},a,x,{value}\n" for poll, value in enumerate(values))
    return f"time,router,interface,{title}\n" + "".join(rows)


@pytest.mark.parametrize(
    ("title", "start", "interval_s", "is_total"),
    [
        ("rx_bytes", 50, 300, False),
        ("ifInOctets_delta", 50, None, False),
        ("rx_bytes", 50, None, True),
        ("ifHCInOctets", 50, 300, True),
        ("rx_bytes", 0, 300, True),
        ("rx_bytes", 5000, 300, True),
    ],
)
def test_rising_octets_are_those_of_intervals_only_where_title_or_option_and_counts_say_so(
    write, title, start, interval_s, is_total
):
    mbps = [start + poll for poll in range(4)]
    octets = [37_500_000 * rate for rate in mbps]
    expected = ("a", "x", False, is_total, octets if is_total else pytest.approx(mbps))
    assert readings(write(polls(title, octets)), interval_s=interval_s) == [expected]


@pytest.mark.parametrize("interval_s", [None, 300])
def test_the_octets_that_rrdtool_prints_are_per_second(write, interval_s):
    path = write(polls("INOCTETS", [f"{125_000:.10e}", "-nan", f"{375_000:.10e}"]))
    assert readings(path, interval_s=interval_s) == [("a", "x", False, False, [1, 3])]


def test_an_interface_without_wide_counters_is_read_by_its_narrow_ones_and_the_two_never_mix(write):
    rows = f"{TEN},a,old,5,\n{TEN},a,new,6,{2**40}\n2025-03-04T10:05Z,a,new,7,\n"
    path = write(f"time,router,interface,ifInOctets,ifHCInOctets\n{rows}")
    assert readings(path) == [("a", "new", False, True, [2**40]), ("a", "old", False, True, [5])]


def test_units_in_the_cells_need_none_in_the_title(write):
    titles = "Traffic In (volume),Traffic In (speed),Out"
    path = write(f"time,router,interface,{titles}\n{TEN},a,x,9 KByte,5 Gbit/s,1 MiB/s\n")
    found = read_counters([path], on_notice=(notices := []).append)
    assert (found.readings["value"].tolist(), notices) == ([5000, 8.388608], [])


def test_the_folders_of_a_parquet_dataset_may_name_the_router(write):
    table = pa.table({"timestamp": [1741082400000], "ifname": ["x"], "rxBytes": [7]})
    assert readings(write(parquet(table), "hostname=r1/0.parquet")) == [("r1", "x", False, True, [7])]


def test_a_restart_does_not_make_totals_pass_for_the_octets_of_each_interval(write):
    totals = (10**14, 10**14 + 10**10, 5 * 10**9)
    rows = (f"{1741082400 + 300 * poll},a,x{port},{totals[poll]}\n" for poll in range(3) for port in range(9))
    path = write("time,router,interface,in_octets\n" + "".join(rows))
    assert readings(path, interval_s=300)[0] == ("a", "x0", False, True, list(totals))


def test_totals_that_a_spreadsheet_rounded_are_refused(write):
    exact = f"time,router,interface,in_octets\n{TEN},a,x,9.15264987728469e+14\n"
    assert readings(write(exact))[0][-1] == [915264987728469]
    assert flaw(readings, write(f"{exact}{TEN},a,y,9.15265E+14\n")).line == 3


def test_the_octets_of_one_interval_may_be_rounded(write):
    path = write(f"time,router,interface,in_octets_delta\n{TEN},a,x,3.75E+11\n")
    assert readings(path, interval_s=300)[0][-1] == [pytest.approx(10_000)]


def test_an_inventory_with_counters_beside_stays_one_and_counters_are_no_traffic(write):
    assert kind_of(write("router,interface,address,ifInOctets\na,x,10.0.0.1,5\n")) == "inventory"
    assert "--counters" in flaw(traffic, write(f"time,router,interface,in_mbps\n{TEN},a,x,1\n")).remedy
