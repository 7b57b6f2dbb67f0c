"""Every published sample, against a count or a reading made in another way."""

import io
import re
from collections import Counter

import networkx as nx
import pytest

from tests.readers.samples import ends, flaw, said, topology, traffic
from uspr_core.readers.inputs import read_inputs
from uspr_core.readers.native import write_topology, write_traffic
from uspr_core.readers.recognise import kind_of
from uspr_core.readers.traffic import read_traffic


@pytest.fixture
def formats(datasets):
    return datasets / "data" / "formats"


def test_every_sample_is_read(formats):
    paths = sorted(formats.glob("*/*.*"))
    for path in paths:
        if kind_of(path) == "traffic":
            assert traffic(path)
        else:
            assert topology(path, default_capacity_mbps=1, only_to_show=True).links
    assert len(paths) >= 17


@pytest.mark.parametrize("name", ["Abilene", "Geant2012", "Rediris", "Uninett2010"])
def test_the_zoo_is_read_as_networkx_reads_it(formats, name):
    graph = nx.read_graphml(formats / "zoo" / f"{name}.graphml", force_multigraph=True)
    network = topology(formats / "zoo" / f"{name}.graphml", default_capacity_mbps=7)
    names = dict(zip(graph, (router.name for router in network.routers), strict=True))
    assert [name.partition("#")[0] for name in names.values()] == [label for _, label in graph.nodes("label")]
    assert [router.latitude for router in network.routers] == [value for _, value in graph.nodes("Latitude")]
    speeds = graph.to_directed().edges(data="LinkSpeedRaw", default=7e6)
    assert Counter((k.source, k.target, k.capacity_mbps) for k in network.links) == Counter(
        (names[a], names[b], speed / 1e6) for a, b, speed in speeds
    )
    gml = topology(formats / "zoo" / f"{name}.gml", default_capacity_mbps=7)
    assert (gml.routers, set(gml.links)) == (network.routers, set(network.links))


def test_zoo_links_without_a_speed_are_named(formats):
    assert "44 of 122 links: NL-BE" in flaw(topology, formats / "zoo" / "Geant2012.gml").cause


@pytest.mark.parametrize(("name", "precision"), [("network.txt", 0.0056), ("network.xml", 0.0006)])
def test_sndlib_networks_are_abilene(datasets, formats, name, precision):
    folder = datasets / "data" / "abilene"
    abilene = topology(folder / "topology.csv", routers=folder / "routers.csv")
    network, demands = read_inputs(formats / "sndlib" / name)
    assert network.routers == tuple(sorted(abilene.routers, key=lambda router: router.name))
    assert set(network.links) == {link.model_copy(update={"weight": None}) for link in abilene.links}
    first = traffic(folder / "traffic" / "2004-03-01.csv")[0][1]
    assert demands.planning_matrix(95) == pytest.approx(first, abs=precision)


def test_sndlib_matrices_are_abilenes(datasets, formats):
    measured = traffic(datasets / "data" / "abilene" / "traffic" / "2004-03-01.csv")[:3]
    assert traffic(formats / "sndlib") == [
        (time, pytest.approx(rates, abs=0.0006)) for time, rates in measured
    ]


@pytest.mark.parametrize("name", ["sample.csv", "parallel-links.csv"])
def test_pyntm_models_have_their_rows(formats, name):
    path = formats / "pyntm" / name
    blocks = path.read_text(encoding="utf-8-sig").split("\n\n")
    links, nodes, demands = ([line.split("\t") for line in block.splitlines()[2:]] for block in blocks)
    network = topology(path)
    found = [[k.source, k.target, k.interface, str(k.weight), f"{k.capacity_mbps:g}"] for k in network.links]
    assert found == [row[:5] for row in links]
    assert [(router.name, router.latitude) for router in network.routers] == [(row[0], None) for row in nodes]
    assert sum(traffic(path)[0][1].values()) == sum(int(row[2]) for row in demands)


@pytest.mark.parametrize("area", ["0", "1", "2"])
def test_the_cisco_log_has_the_routers_and_interfaces_of_its_text(formats, area):
    path = formats / "lsdb" / "cisco-terminal-log.txt"
    section = re.search(rf"Router Link States \(Area {area}\)(.*?)(Link States|#)", path.read_text(), re.S)[1]
    interfaces = re.findall(r"Router Interface address: (\S+)\n.*\n.*Metrics: (\d+)", section)
    network = topology(path, default_capacity_mbps=1)
    links = [link for link in network.links if link.area == f"0.0.0.{area}"]
    assert {link.source for link in links} == set(re.findall(r"Advertising Router: (\S+)", section))
    assert sorted((k.id.partition("@")[2], str(k.weight)) for k in links) == sorted(interfaces)
    assert 2 * len(network.circuits()) == len(network.links)


def test_the_junos_log_is_a_star_and_is_said_to_be_incomplete(formats):
    notices = []
    network = topology(
        formats / "lsdb" / "junos.txt", only_to_show=True, default_capacity_mbps=1, notices=notices
    )
    spokes = [("10.2.2.10", f"10.1.1.{number}") for number in (147, 153, 156)]
    assert sorted(ends(network)) == sorted(spokes + [pair[::-1] for pair in spokes])
    assert "short_lsas" in said(notices)


@pytest.mark.parametrize(
    ("name", "delay_ms", "latitude"), [("Abilene", 1.913, 40.71427), ("rf1755", 1, None)]
)
def test_repetita_is_read_as_the_referee_reads_it(datasets, referee, name, delay_ms, latitude):
    graph, demands = (datasets / "data" / "repetita" / f"{name}.{end}" for end in ("graph", "demands"))
    network, found = read_inputs(graph, [demands])
    number = {router.name: str(index) for index, router in enumerate(network.routers)}
    links = [(number[k.source], number[k.target], k.capacity_mbps, k.weight, k.id) for k in network.links]
    assert links == referee.read_topology(graph)
    matrix = {(number[a], number[b]): rate for (a, b), rate in found.planning_matrix(95).items()}
    assert [matrix] == referee.read_matrices(demands)
    assert (network.links[0].delay_ms, network.routers[0].latitude) == (delay_ms, latitude)


def test_repetita_files_converted_one_by_one_still_fit_together(datasets, write):
    graph, demands = (datasets / "data" / "repetita" / f"Sprint.{end}" for end in ("graph", "demands"))
    links, rates = io.StringIO(), io.StringIO()
    write_topology(topology(graph), links)
    write_traffic(read_traffic([demands]), rates)
    converted, expected = topology(write(links.getvalue())), traffic(demands, network=topology(graph))
    assert (
        traffic(write(rates.getvalue()), network=converted) == traffic(demands, network=converted) == expected
    )
