import json

import networkx as nx
import pytest

from tests.readers.samples import ends, flaw, flaws, said, topology, traffic
from uspr_core.readers.inputs import read_inputs

WRITERS = {
    "graphml": lambda graph: "\n".join(nx.generate_graphml(graph)),
    "gml": lambda graph: "\n".join(nx.generate_gml(graph)),
    "node-link edges": lambda graph: json.dumps(nx.node_link_data(graph, edges="edges")),
    "node-link links": lambda graph: json.dumps(nx.node_link_data(graph, edges="links"), indent=1),
}

REPETITA = """\
NODES 2
label x y
a 0.0 0.0
b 4.5 52.0

EDGES 2
label src dest weight bw delay
edge_0 0 1 10 2500 1500
edge_1 1 0 20 2500 1500
"""

SNDLIB = """\
?SNDlib native format; type: network; version: 1.0
META (
  time = 20240301-0005
  unit = GBITPERSEC
)
NODES (
  a ( 500 300 )
  b
)
LINKS (
  L1 ( a b ) 0.00 0.00 3.00 0.00 ( 40000.00 100.00 )
)
DEMANDS (
  D1 ( a b ) 1 2.5 UNLIMITED
)
"""


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
def test_what_networkx_writes_is_read(write, writer, kind):
    graph = kind()
    graph.add_node("Zürich & co", latitude=47.4, longitude=8.5)
    graph.add_edge("Zürich & co", "001", capacity=1.234, weight=5)
    graph.add_edge("Zürich & co", "001", capacity=10.0, weight=6)
    graph.add_edge("001", "001", capacity=10.0, weight=6)
    network = topology(write(WRITERS[writer](graph)))
    there = [("Zürich & co", "001", 1.234, 5), ("Zürich & co", "001", 10, 6)]
    expected = there if graph.is_directed() else [k for a, b, *c in there for k in ((a, b, *c), (b, a, *c))]
    assert [(k.source, k.target, k.capacity_mbps, k.weight) for k in network.links] == expected
    assert network.routers[0].latitude == 47.4


@pytest.mark.parametrize("writer", ["graphml", "gml", "node-link links"])
def test_a_flaw_of_an_edge_is_named_by_the_line_where_it_begins(write, writer):
    text = WRITERS[writer](nx.DiGraph([("a", "b", {"capacity": 1}), ("b", "a", {"capacity": -7})]))
    line = flaw(topology, write(text)).line
    assert "-7" in "".join(text.splitlines()[line : line + 3])


def test_graphml_defaults_apply(write):
    text = """<?xml version="1.0" encoding="windows-1251"?><graphml>
    <key id="c" for="edge" attr.name="bandwidth"><default>10G</default></key>
    <graph edgedefault="undirected"><node id="Омск"/><node id="b"/><edge source="Омск" target="b"/>
    </graph></graphml>"""
    first = topology(write(text, encoding="cp1251"), encoding="cp1251").links[0]
    assert (first.source, first.capacity_mbps) == ("Омск", 10000)


def test_an_edge_to_an_undeclared_node_is_refused(write):
    text = "graph [\n node [ id 0 ]\n node [ id 1 ]\n edge [ source 0 target 2 capacity 1 ]\n]"
    found = flaw(topology, write(text))
    assert (found.line, "unknown router '2'" in found.cause) == (4, True)


def test_repetita_demands_number_the_routers_of_the_topology(write):
    demands = write("DEMANDS 1\nlabel src dest bw\nd 1 0 1500\n", "demands")
    network, found = read_inputs(write(REPETITA, "links"), [demands])
    assert found.planning_matrix(95) == {("b", "a"): 1.5}
    assert [router.longitude for router in network.routers] == [None, 4.5]
    assert traffic(demands) == [(None, {("1", "0"): 1.5})]


def test_repetita_flaws_are_named_by_line(write):
    links = REPETITA.replace("edge_1 1 0 20", "edge_0 1 5 0").replace("NODES 2", "NODES 3")
    demands = write("DEMANDS 3\nlabel src dest bw\nd 0 9 1\nd 0 1\nd 0 1 -1\n", "demands")
    assert [f.line for f in flaws(read_inputs, write(links), [demands])] == [1, 9, 9, 9, 3, 4, 5]


def test_sndlib_modules_for_sale_are_no_capacity_and_its_meta_section_counts(write):
    path = write(SNDLIB)
    assert "a-b (line 11)" in flaw(topology, path).cause
    network = topology(path, default_capacity_mbps=9)
    assert (ends(network), network.deployed_weights()) == ([("a", "b"), ("b", "a")], None)
    assert network.routers[0].longitude is None
    assert traffic(path) == [("2024-03-01 00:05", {("a", "b"): 2500})]


def test_an_sndlib_matrix_may_hold_no_demands(write):
    notices, text = [], "<network><meta><time>20240301-0000</time></meta><demands/></network>"
    assert traffic(write(text), notices=notices) == []
    assert "no_demands" in said(notices)


def test_pyntm_parallel_links_are_paired_by_circuit(write):
    rows = ["node_object_name remote_node_object_name name cost capacity circuit_id"]
    rows += ["A B x 1 10 1", "A B y 1 20 2", "B A y 1 20 2", "B A x 1 10 1"]
    network = topology(write("INTERFACES_TABLE\n" + "\n".join(rows).replace(" ", "\t")))
    assert [network.links[a].interface + network.links[b].interface for a, b in network.circuits()] == [
        "xx",
        "yy",
    ]
