import gzip
import io
import json
import random
from collections import Counter

import pyarrow.csv
import pyarrow.parquet
import pytest

from tests.collectors import BYTES_PER_MBPS, HEADER, pmacct_row, purge
from tests.readers.samples import flaw, said, topology, traffic
from uspr_core.domain import flow_records
from uspr_core.readers.native import write_routers
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.text import input_file
from uspr_core.readers.traffic import read_traffic

AB, AC = ("192.0.2.1", "192.0.2.2"), ("192.0.2.1", "192.0.2.3")
TEN, FIVE_PAST = "2025-03-04 10:00", "2025-03-04 10:05"
TEN_S = 1_741_082_400
SPANS = "PEER_SRC_IP,PEER_DST_IP,TIMESTAMP_START,TIMESTAMP_END,PACKETS,BYTES\n"


def span(start, end, mbps):
    return f"192.0.2.1,192.0.2.2,{start},{end},9,{mbps * BYTES_PER_MBPS}\n"


def test_each_of_pmaccts_csv_files_is_the_matrix_of_the_time_in_its_name(write):
    text = f"--START (7)--\n{HEADER}{pmacct_row(9)}--END (7)--\n--START (8)--\n{pmacct_row(1)}--END (8)--\n"
    paths = [write(text, f"flows-20250304-{clock}.csv") for clock in ("1105", "1100")]
    assert traffic(*paths, timezone="Europe/Paris") == [(TEN, {AB: 10}), (FIVE_PAST, {AB: 10})]


def test_a_name_that_is_coarser_than_the_interval_is_pointed_out(write):
    traffic(write(HEADER + pmacct_row(1), "2025-03-04.csv"), interval_s=300, notices=(notices := []))
    assert "name_has_no_minutes" in said(notices)


def test_a_bare_header_with_a_time_in_its_name_is_refused(write):
    assert "no rows" in flaw(traffic, write(HEADER, "20250304-1000.csv"), interval_s=300).cause


@pytest.mark.parametrize("sketch_size", [8, 4096])
def test_purges_add_up_and_no_copy_or_earlier_state_of_a_file_counts(write, monkeypatch, sketch_size):
    monkeypatch.setattr(flow_records, "SKETCH_SIZE", sketch_size)
    lines = [purge(mbps) for mbps in range(1, 41)]
    texts = ["".join(lines[:20]), "".join(lines), "".join(reversed(lines)), purge(1, "10:10:01")]
    paths = [write(text, str(name)) for name, text in enumerate(texts)]
    paths.append(write(gzip.compress(texts[3].encode())))
    assert traffic(*paths, interval_s=300, notices=(notices := [])) == [(TEN, {AB: 821})]
    assert notices == []


def test_files_that_overlap_in_part_are_refused(write):
    paths = write(purge(1) + purge(2), "1"), write(purge(2) + purge(3), "2")
    assert "count twice" in flaw(traffic, *paths, interval_s=300).cause


def test_flows_and_a_table_that_disagree_are_refused(write):
    table = write(f"timestamp,source,target,mbps\n{TEN},192.0.2.1,192.0.2.2,5\n", "table")
    assert flaw(traffic, table, write(purge(4)), interval_s=300).file == str(table)


@pytest.mark.parametrize(
    ("text", "missing"),
    [
        ("PEER_SRC_IP,DST_IP,PACKETS,BYTES\n192.0.2.1,192.0.2.2,1,9\n", "(peer_dst_ip)"),
        ("PEER_SRC_IP,PACKETS,BYTES\n192.0.2.1,1,9\n", "(peer_dst_ip)"),
        ("SRC_IP,DST_IP,PACKETS,BYTES\n192.0.2.1,192.0.2.2,1,9\n", "(peer_src_ip and peer_dst_ip)"),
        ('{"ip_src": "192.0.2.1", "peer_ip_dst": "192.0.2.2", "bytes": 9}\n', "(peer_src_ip)"),
        ('{"sampler_address": "192.0.2.1", "next_hop": "192.0.2.2", "bytes": 9}\n', "bgp_next_hop"),
        (f"firstSeen,duration,srcAddr,dstAddr,bytes\n{TEN},1,192.0.2.1,192.0.2.2,9\n", "%ra and %nhb"),
        ("PEER_SRC_IP,PEER_DST_IP,PACKETS\n192.0.2.1,192.0.2.2,1\n", "count of bytes"),
        (b"\x0c\xa5\x02\x00\x00\x01\x07\xf1", "-o csv"),
        ("PEER_SRC_IP     PEER_DST_IP     PACKETS     BYTES\n", "print_output"),
    ],
)
def test_an_export_that_cannot_name_routers_is_refused_with_what_it_lacks(write, text, missing):
    assert missing in str(flaw(traffic, write(text), interval_s=300, drop_unknown_routers=True))


BY_ADDRESS = "src_ip,dst_ip,bytes\n192.0.2.1,192.0.2.2,75000000\n192.0.2.2,192.0.2.1,37500000\n"
HOSTS = "198.51.100.7,192.0.2.1,37500000\n"


def addressed(write):
    routers = write("router,router_id\na,192.0.2.1\nb,192.0.2.2\n", "routers")
    return topology(write("source,target,capacity\na,b,10\n", "topology"), routers=routers)


@pytest.mark.parametrize(("more", "may_drop"), [("", False), (HOSTS, True)])
def test_routers_ids_under_the_titles_of_hosts_are_read_as_release_1_0_0_read_them(write, more, may_drop):
    path, network = write(BY_ADDRESS + more), addressed(write)
    found = traffic(path, network=network, interval_s=300, drop_unknown_routers=may_drop)
    assert found == [(None, {("a", "b"): 2, ("b", "a"): 1})]


@pytest.mark.parametrize(("more", "may_drop"), [(HOSTS, False), (3 * HOSTS, True)])
def test_hosts_are_refused_also_beside_a_few_flows_between_routers(write, more, may_drop):
    path, network = write(BY_ADDRESS + more), addressed(write)
    refusal = flaw(traffic, path, network=network, interval_s=300, drop_unknown_routers=may_drop)
    assert "(peer_src_ip and peer_dst_ip)" in refusal.cause


@pytest.mark.parametrize("next_hop", ["", "0.0.0.0", "::", "::ffff:0.0.0.0"])
def test_a_flow_without_a_next_hop_is_refused_or_dropped(write, next_hop):
    path = write(HEADER + pmacct_row(3) + pmacct_row(1).replace("192.0.2.2", next_hop))
    assert flaw(traffic, path, interval_s=300).line == 3
    found = traffic(path, interval_s=300, drop_unknown_routers=True, notices=(notices := []))
    assert (found, said(notices)["dropped_traffic"]["share"]) == ([(None, {AB: 3})], 0.25)


def test_flows_are_spread_as_counting_second_by_second_spreads_them(write, monkeypatch):
    monkeypatch.setattr(input_file, "BLOCK_BYTES", 500)
    draw, text, expected = random.Random(0).randrange, SPANS, Counter()
    for _ in range(100):
        start, length, mbps = TEN_S + draw(900), draw(3) * draw(400), draw(1, 100)
        text += span(start, start + length, mbps)
        for second in range(start, start + max(1, length)):
            expected[second // 60] += 5 * mbps / max(1, length)
    found = [rates[AB] for _, rates in traffic(write(text), interval_s=60)]
    assert found == pytest.approx([expected[minute] for minute in sorted(expected)])


def test_the_shares_of_a_pro_rated_flow_are_no_copies(write):
    paths = [write(SPANS + span(TEN_S, TEN_S + 600, 8), f"{TEN_S + late}.csv") for late in (0, 300)]
    assert traffic(*paths) == [(TEN, {AB: 8}), (FIVE_PAST, {AB: 8})]


def test_a_flow_without_an_end_is_a_moment_and_an_endless_one_is_left_out(write):
    text = SPANS + span(TEN_S + 9, "1970-01-01 00:00:00.000000", 2) + span(TEN_S - 2**32 // 1000, TEN_S, 5)
    assert traffic(write(text), notices=(notices := [])) == [(TEN, {AB: 2})]
    assert "endless_flows" in said(notices)
    assert said(notices)["dropped_traffic"]["share"] == pytest.approx(5 / 7)


@pytest.mark.parametrize("start", ["soon", "0"])
def test_a_flow_with_a_bad_time_is_named(write, start):
    assert flaw(traffic, write(SPANS + span(TEN_S, TEN_S, 1) + span(start, 0, 1))).line == 3


def test_goflow2_is_scaled_by_each_flows_sampling_rate(write):
    flow = {
        "time_received_ns": (TEN_S + 301) * 10**9,
        "time_flow_start_ns": (TEN_S + 1) * 10**9,
        "time_flow_end_ns": (TEN_S + 2) * 10**9,
        "sampler_address": "::ffff:192.0.2.1",
        "bgp_next_hop": "192.0.2.2",
        "next_hop": "198.51.100.1",
        "sampling_rate": 100,
        "bytes": BYTES_PER_MBPS,
    }
    late = flow | {"sampling_rate": 0, "time_flow_start_ns": 0, "time_flow_end_ns": 0}
    found = traffic(write(f"{json.dumps(flow)}\n{json.dumps(late)}\n"), notices=(notices := []))
    assert found == [(TEN, {AB: 100}), (FIVE_PAST, {AB: 100})]
    assert said(notices) == {"sampling_rate_assumed": {"exporters": [AB[0]]}}


@pytest.mark.parametrize(
    "text",
    [
        "ts,te,ibyt,nhb,ra\n{0}:00,{1}:00,{2},192.0.2.2,192.0.2.1\n"
        "Summary\nflows,bytes,packets,avg_bps,avg_pps,avg_bpp\n1,9,9,9,9,9\n",
        "firstSeen,duration,routerIP,bgpNextIP,bytes\n{0}:00.000,300.000,192.0.2.1,192.0.2.2,{2}\n",
        "TimeReceived,ExporterAddress,NextHop,Bytes,SamplingRate\n{0}:07,192.0.2.1,192.0.2.2,{2},1\n",
    ],
)
def test_nfdump_and_akvorado_are_read(write, text):
    assert traffic(write(text.format(TEN, FIVE_PAST, BYTES_PER_MBPS))) == [(TEN, {AB: 1})]


def test_nfdumps_json_has_both_address_families(write):
    flow = {"first": TEN, "last": FIVE_PAST, "in_bytes": BYTES_PER_MBPS, "ip4_router": "192.0.2.1"}
    flows = [flow | {"bgp4_next_hop": "192.0.2.2"}, flow | {"bgp6_next_hop": "::ffff:192.0.2.3"}]
    assert traffic(write(json.dumps(flows, indent=1))) == [(TEN, {AB: 1, AC: 1})]


def test_flows_may_be_parquet(write):
    table = pyarrow.csv.read_csv(io.BytesIO((SPANS + span(TEN_S, TEN_S + 600, 8)).encode()))
    pyarrow.parquet.write_table(table, stream := io.BytesIO())
    assert traffic(write(stream.getvalue())) == [(TEN, {AB: 4}), (FIVE_PAST, {AB: 4})]


def notices_of(*paths, **options):
    traffic(*paths, notices=(notices := []), **options)
    return said(notices)


def test_nfdumps_json_files_may_be_joined(write):
    flow = {"first": TEN, "in_bytes": BYTES_PER_MBPS, "ip4_router": AB[0], "bgp4_next_hop": AB[1]}
    text = "".join(json.dumps([flow | {"last": f"{TEN}:0{at}"}], indent=1) + "\n" for at in (1, 2))
    assert traffic(write(text)) == [(TEN, {AB: 2})]


@pytest.mark.parametrize(("minutes", "doubt"), [(5, False), (15, True)])
def test_intervals_that_differ_from_the_given_one_are_pointed_out(write, minutes, doubt):
    path = write("".join(purge(1, interval=f"10:{at * minutes:02}") for at in range(3)))
    found = notices_of(path, interval_s=300)
    assert found == ({"interval_in_doubt": {"step_s": 60 * minutes, "interval_s": 300}} if doubt else {})


def test_intervals_that_would_overlap_are_refused(write):
    path = write("".join(purge(1, interval=f"10:0{at}") for at in range(3)))
    assert "--interval" in flaw(traffic, path, interval_s=300).remedy


def test_akvorados_hourly_table_needs_its_interval(write):
    rows = "".join(f"{TEN_S + 3600 * at},192.0.2.1,192.0.2.2,{12 * BYTES_PER_MBPS}\n" for at in range(3))
    path = write(f"TimeReceived,ExporterAddress,NextHop,Bytes\n{rows}")
    assert "--interval" in flaw(traffic, path).remedy
    assert [rates for _, rates in traffic(path, interval_s=3600)] == 3 * [{AB: 1}]


def test_one_exporters_overlap_is_found_among_many_files(write):
    others = [write(purge(1).replace("192.0.2.1", f"r{at}"), f"r{at}") for at in range(120)]
    paths = write(purge(1) + purge(2), "1"), write(purge(2) + purge(3), "2")
    assert flaw(traffic, *others, *paths, interval_s=300).file == str(paths[0])


def test_a_file_that_has_every_record_twice_is_refused(write):
    assert "twice" in flaw(traffic, write(2 * (purge(1) + purge(2))), interval_s=300).cause


def exported(router, ports, time=TEN):
    return "".join(f"{time},{time},{router},c,203.0.113.1,203.0.113.2,{port},443,9\n" for port in ports)


@pytest.mark.parametrize("flows", [1, 20_000])
@pytest.mark.parametrize("files", [1, 2])
def test_flows_that_two_routers_export_are_refused(write, flows, files):
    header, first, second = (
        "ts,te,ra,nhb,sa,da,sp,dp,ibyt\n",
        exported("a", range(flows)),
        range(flows // 5 + 1),
    )

    def saved(more):
        texts = [first + more] if files == 1 else [first, more]
        return [write(header + text, f"part{at}") for at, text in enumerate(texts)]

    assert "several routers" in flaw(traffic, *saved(exported("b", second))).cause
    assert len(traffic(*saved(exported("b", (flows + port for port in second))))[0][1]) == 2
    assert len(traffic(*saved(exported("b", second, FIVE_PAST)))) == 2


def test_rows_that_came_in_on_an_internal_interface_are_copies(write):
    header = (
        "TimeReceived,ExporterAddress,NextHop,InIfBoundary,Bytes\nDateTime,IPv6,IPv6,Enum8('a' = 1),UInt64\n"
    )
    sides = {"a": "external", "b": "internal", "d": "undefined"}
    rows = "".join(f"{TEN},{router},c,{side},{BYTES_PER_MBPS}\n" for router, side in sides.items())
    assert traffic(write(header + rows), notices=(notices := [])) == [(TEN, {("a", "c"): 1, ("d", "c"): 1})]
    assert said(notices) == {"internal_flows_left_out": {"flows": 1}}


def test_a_router_may_have_several_addresses(write):
    routers = write("router,router_id\na,192.0.2.1\nb,192.0.2.2; 2001:DB8::2/128\n", "routers")
    network = topology(write("source,target,capacity\na,b,10\n", "topology"), routers=routers)
    path = write(HEADER + pmacct_row(1) + pmacct_row(2).replace("192.0.2.2", "2001:db8::2"))
    assert traffic(path, network=network, interval_s=300) == [(None, {("a", "b"): 3})]
    write_routers(network, stream := io.StringIO())
    assert topology(routers.with_name("topology"), routers=write(stream.getvalue())) == network


def test_exporters_files_without_a_time_are_refused(write):
    paths = [write(HEADER + pmacct_row(1).replace("192.0.2.1", name), name) for name in "ab"]
    assert "no time" in flaw(traffic, *paths, interval_s=300).cause


def test_a_last_line_that_may_be_cut_short_is_pointed_out(write):
    assert "half_written" in notices_of(write(HEADER + pmacct_row(1)[:-3]), interval_s=300)


def sampled(rate, mbps=1, exporter=AB[0]):
    return json.dumps(json.loads(purge(mbps)) | {"sampling_rate": rate, "peer_ip_src": exporter}) + "\n"


@pytest.mark.parametrize("others", ["", sampled(10, exporter="b"), sampled(10) + sampled(100)])
def test_flows_without_a_sampling_rate_are_refused_unless_their_exporter_has_just_one(write, others):
    assert "sampling_rate" in flaw(traffic, write(sampled(0) + others), interval_s=300).remedy


def test_an_exporters_sampling_rate_may_come_from_another_file_or_the_router_table(write):
    lacking = write(sampled(0, 2).replace("10:05:01", "10:10:01"), "lacking")
    assert traffic(lacking, write(sampled(10)), interval_s=300) == [(TEN, {AB: 30})]
    routers = write(f"router,sampling_rate\n{AB[0]},50\n", "routers")
    assert read_traffic([lacking], options=ReadOptions(interval_s=300), routers=routers).mbps.tolist() == [
        [100]
    ]


def test_a_sampling_rate_counts_however_late_in_the_file_it_first_comes(write):
    assert traffic(write(2000 * purge(1) + sampled(1000)), interval_s=300) == [(TEN, {AB: 2_001_000})]


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("TimeReceived,peer_src_ip,peer_dst_ip,bytes", "a,b,450000000"),
        ("timestamp,source,target,router_ip,bgp_next_hop,bytes", "a,b,192.0.2.1,192.0.2.2,450000000"),
        ("timestamp,peer_src_ip,peer_dst_ip,bytes,mbps", "a,b,7,1"),
        ("timestamp,peer_src_ip,peer_dst_ip,bytes,received", f"a,b,450000000,{TEN_S}"),
    ],
)
def test_hourly_tables_with_some_of_a_collectors_titles_are_read_as_release_1_0_0_read_them(
    write, titles, cells
):
    path = write(titles + "".join(f"\n{TEN_S + 3600 * at},{cells}" for at in range(2)))
    assert [rates for _, rates in traffic(path)] == 2 * [{("a", "b"): 1}]


def test_flows_with_a_start_and_no_end_are_refused(write):
    text = f"PEER_SRC_IP,PEER_DST_IP,TIMESTAMP_START,BYTES\n192.0.2.1,192.0.2.2,{TEN},9\n"
    assert "timestamp_end" in flaw(traffic, write(text)).remedy


def received(seconds, mbps=1, exporter="a", packets=1000):
    """nfdump's export of a flow of the first interval for each of these moments of arrival."""
    rows = (
        f"{TEN_S},{TEN_S + 9},{TEN_S + at},{exporter},c,{at},{packets},{mbps * BYTES_PER_MBPS}\n"
        for at in seconds
    )
    return "ts,te,tr,ra,nhb,sp,ipkt,ibyt\n" + "".join(rows)


@pytest.mark.parametrize(("first", "second"), [([10], [11]), (range(10, 600, 9), range(200, 260, 9))])
def test_one_routers_files_that_were_collected_at_once_are_refused(write, first, second):
    paths = write(received(first), "1"), write(received(second), "2")
    assert "count twice" in flaw(traffic, *paths).cause
    [(_, rates)] = traffic(paths[0], write(received(second, exporter="b")))
    assert rates == {("a", "c"): len(first), ("b", "c"): len(second)}


def test_consecutive_files_add_up_though_their_stamps_overlap_a_little(write):
    paths = write(received([10, 301]), "1"), write(received([299]), "2")
    assert traffic(*paths) == [(TEN, {("a", "c"): 3})]


def test_sums_without_a_stamp_add_up_only_if_a_copy_would_not_matter(write):
    paths = [write(HEADER + pmacct_row(mbps), f"{mbps}-20250304-1000.csv") for mbps in (100, 4, 99)]
    assert traffic(*paths[:2], interval_s=300) == [(TEN, {AB: 104})]
    assert "count twice" in flaw(traffic, *paths[::2], interval_s=300).cause


@pytest.mark.parametrize(
    ("packets", "rate", "is_read"), [(1, "", False), (1, 1, True), (99, 100, False), (100, 100, True)]
)
def test_nfdumps_flows_must_have_the_packets_of_a_whole_sample(write, packets, rate, is_read):
    path, routers = write(received([10], packets=packets)), write(f"router,sampling_rate\na,{rate}\n", "ids")
    if is_read:
        assert read_traffic([path], routers=routers).mbps.tolist() == [[1]]
    else:
        assert flaw(read_traffic, [path], routers=routers).line == 2


@pytest.mark.parametrize(
    ("opening", "body", "closing"),
    [
        ("--START (7)--\n", HEADER + pmacct_row(1), "--END (7)--\n"),
        ('{"event_type": "purge_init"}\n', purge(1), '{"event_type": "purge_close"}\n'),
    ],
    ids=["csv", "json"],
)
def test_pmaccts_markers_show_a_file_that_is_cut_at_the_end_of_a_line(write, opening, body, closing):
    assert traffic(write(opening + body + closing), interval_s=300)[0][1] == {AB: 1}
    for text in (opening + body, opening + body + closing + opening):
        assert "cut short" in flaw(traffic, write(text), interval_s=300).cause


def test_samples_that_are_alike_by_chance_add_up(write):
    draw = random.Random(0).choice
    rows = [f"{TEN},a,{draw('bcd')},{BYTES_PER_MBPS}\n" for _ in range(1500)] + [f"{TEN},a,e,0\n"]
    [(_, rates)] = traffic(write("TimeReceived,ExporterAddress,NextHop,Bytes\n" + "".join(rows)))
    assert sum(rates.values()) == pytest.approx(1500)


def test_a_table_of_rates_into_which_overlapping_exports_were_pasted_is_refused(write):
    rows = [
        f"{TEN_S + 300 * at},a,{target},{mbps}\n" for at in range(3) for target, mbps in ("b5", "b7", "c5")
    ]
    header = "timestamp,source,target,mbps\n"
    assert len(traffic(write(header + "".join([*rows, rows[0]])))) == 3
    assert flaw(traffic, write(header + "".join(rows[:6] + rows[3:]))).line == 5
