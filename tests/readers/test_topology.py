import io

import pytest

from tests.readers.samples import TOPOLOGY, TRAFFIC, ends, flaw, flaws, said, topology, traffic
from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.catalogue.readers import Names
from uspr_core.domain.topology.network import Link
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.readers.inputs import read_inputs
from uspr_core.readers.native import write_topology


def test_every_native_column_is_read(write):
    text = "link,source,target,capacity,weight,interface,area,delay_ms,locked,min_weight,max_weight,srlg\n"
    network = topology(write(text + "L,a,b,0,7,eth0,0,1.5,yes,2,9,duct 1;bridge\n"), directed=True)
    facts = {"interface": "eth0", "area": "0", "delay_ms": 1.5, "locked": True, "srlg": ("duct 1", "bridge")}
    limits = {"min_weight": 2, "max_weight": 9}
    assert network.links == (
        Link(id="L", source="a", target="b", capacity_mbps=0, weight=7, **facts, **limits),
    )


def test_a_list_without_reverse_rows_is_read_as_circuits_with_a_notice(write):
    notices = []
    path = write(
        "link,source,target,capacity,interface,remote interface\nL,a,b,1,e0,e1\n,a,b,2,,\n,b,c,3,,\n"
    )
    network = topology(path, notices=notices)
    assert [link.id for link in network.links] == ["L", "L-reverse", "a-b", "b-a", "b-c", "c-b"]
    assert [link.interface for link in network.links[:2]] == ["e0", "e1"]
    assert network.circuits() == [(0, 1), (2, 3), (4, 5)]
    assert network.deployed_weights() is None
    assert "read_as_circuits" in said(notices)
    assert ends(topology(path, directed=True)) == [("a", "b"), ("a", "b"), ("b", "c")]


def test_one_reverse_row_makes_the_list_directed(write):
    notices = []
    assert len(topology(write("source,target,capacity\na,b,1\nb,a,1\nb,c,1\n"), notices=notices).links) == 3
    assert said(notices)["one_way_links"] == {"links": ["b-c"]}


def test_derived_ids_are_distinct_whatever_the_names(write):
    network = topology(write("link,source,target,capacity\n,a-b,c,1\n,a,b-c,1\n,a,b,1\na-b,b,a,1\n"))
    assert [link.id for link in network.links] == ["a-b-c", "a-b-c#2", "a-b#2", "a-b"]


def test_parallel_links_keep_their_ids_when_rows_and_metrics_change(write):
    head = "source,target,capacity,weight,interface\n"
    one = topology(write(head + "a,b,1,5,e0\na,b,2,6,e1\n"), directed=True)
    other = topology(write(head + "a,b,2,1,e1\na,b,1,9,e0\n"), directed=True)
    assert {(k.id, k.capacity_mbps) for k in one.links} == {(k.id, k.capacity_mbps) for k in other.links}


def test_one_pass_names_every_flaw_of_every_file(write):
    links = """\
link,source,target,capacity,weight
1,a,b,-5,1
1,b,a,nan,1

3,b,c,inf,0
4,c,a,1,65536
5,c,b,1,1.5
6,d,a,1,
7,,a,1,1
"""
    demands = "source,target,mbps\na,x,1\na,d,1\n\na,b,-1\nb,a,inf\nd,c,1\n"
    routers = "router,latitude\na,91\na,0\n"
    found = flaws(read_inputs, write(links, "links"), [write(demands, "demands")], write(routers, "routers"))
    expected = [
        ("routers", 2, "out of range"),
        ("routers", 3, "duplicate of line 2"),
        ("links", 2, "negative"),
        ("links", 3, "not a finite number"),
        ("links", 3, "duplicate of line 2"),
        ("links", 5, "not a finite number"),
        ("links", 5, "weight 0 is out of range"),
        ("links", 6, "weight 65536 is out of range"),
        ("links", 7, "not a whole number"),
        ("links", 8, "weight is empty"),
        ("links", 9, "source is empty"),
        ("demands", 2, "unknown router 'x'"),
        ("demands", 3, "unreachable"),
        ("demands", 5, "negative"),
        ("demands", 6, "not a finite number"),
    ]
    for one, (name, line, words) in zip(found, expected, strict=True):
        assert (one.file.endswith(name), one.line, words in one.cause) == (True, line, True), one


def test_traffic_is_checked_even_when_the_topology_is_missing(write, tmp_path):
    found = flaws(read_inputs, tmp_path / "absent", [write("source,target,mbps\na,b,-1\n")])
    assert [f.line for f in found] == [None, 2]


def test_swapped_files_are_recognised(write):
    found = flaws(read_inputs, write(TRAFFIC, "traffic"), [write(TOPOLOGY, "links")])
    assert [f.cause.partition("reads as ")[2].partition(",")[0] for f in found] == ["traffic", "topology"]


def test_a_missing_column_is_named(write):
    found = flaw(topology, write("Links\nsource,goal,capacity\na,b,1\n"))
    assert (found.line, found.cause) == (2, "the header has no column target")


@pytest.mark.parametrize(
    ("protocol", "largest"), [(None, 65535), (Protocol.ISIS, 16777215), (Protocol.ISIS_NARROW, 63)]
)
def test_weights_reach_the_drain_mark_of_the_protocol_and_no_further(write, protocol, largest):
    text = "source,target,capacity,weight\na,b,1,1\nb,a,1,{}\n"
    assert topology(write(text.format(largest)), protocol=protocol).links[1].weight == largest
    assert flaw(topology, write(text.format(largest + 1)), protocol=protocol).line == 3


@pytest.mark.parametrize("row", ["a,b,1,,true,,", "a,b,1,5,,9,2", "a,b,1,5,,0,", "a,b,1,5,maybe,,"])
def test_a_rule_that_cannot_hold_is_named_by_line(write, row):
    path = write(f"source,target,capacity,weight,locked,min_weight,max_weight\n{row}\n")
    assert flaw(topology, path, directed=True).line == 2


def test_a_capacity_is_never_invented(write):
    path, notices = write("source,target,capacity\na,b,\nb,a,0\nb,c,\nc,b,5\n"), []
    found = flaw(topology, path)
    assert "a-b (line 2), b-c (line 4)" in found.cause
    assert "--default-capacity" in found.remedy
    network = topology(path, default_capacity_mbps=40, notices=notices)
    assert [link.capacity_mbps for link in network.links] == [40, 0, 40, 5]
    assert said(notices)["default_capacity"]["links"] == ["a-b", "b-c"]


def test_a_name_cannot_hold_a_line_break_and_later_lines_keep_their_numbers(write):
    path = write('source,target,capacity,interface\na,b,1,"eth0\n shutdown"\nb,a,x,eth0\n')
    assert [(f.line, f.cause.split()[0]) for f in flaws(topology, path)] == [
        (2, "interface"),
        (4, "capacity"),
    ]


def test_the_router_table_describes_routers_and_reports_strangers(write):
    table = write(
        "Router;Platform;Process;Router ID;Lat;Lon\nBern;frr;1;10.0.0.1;46,9;7,4\nBasel;ios;;;;\n", "r"
    )
    notices = []
    network = topology(write(TOPOLOGY), routers=table, notices=notices)
    bern = network.routers[1]
    assert (bern.platform, bern.process, bern.router_id, bern.latitude) == ("frr", "1", "10.0.0.1", 46.9)
    assert notices == [says.unused_routers(Names.of(["Basel"])).about("file", str(table), 3)]


def test_two_routers_cannot_share_a_router_id(write):
    table = write("router,router_id\nBern,10.0.0.1\nZürich,10.0.0.1\n", "routers")
    assert flaw(topology, write(TOPOLOGY), routers=table).line == 3


def test_a_capacity_that_can_only_be_bits_is_refused_until_its_unit_is_named(write):
    text = "source,target,speed\na,b,2500000000\n"
    assert "bit/s" in flaw(topology, write(text)).cause
    assert "bit/s" in flaw(traffic, write(text.replace("speed", "traffic"))).cause
    assert topology(write(text.replace("speed", "speed (bit/s)"))).links[0].capacity_mbps == 2500
    huge = topology(write(text.replace("speed", "speed_mbps")))
    write_topology(huge, stream := io.StringIO())
    assert topology(write(stream.getvalue())) == huge


@pytest.mark.parametrize(("title", "up", "down"), [("Active", "T", "F"), ("oper_status", "", "admin-down")])
def test_a_circuit_that_is_out_of_service_is_left_out(write, title, up, down):
    text = f"NodeA,NodeB,Capacity,{title}\na,b,1,{up}\na,c,1,{down}\nb,c,1,lit\n"
    assert ends(topology(write(text), notices=(notices := []))) == [*map(tuple, ("ab", "ba", "bc", "cb"))]
    assert said(notices)["inactive_links"] == {"links": ["a-c"]}
    assert said(notices)["unknown_states"] == {"states": ["lit"]}
