"""Tables with several areas or levels."""

import io
import json

import pytest

from tests.readers.samples import flaw, flaws, topology
from uspr_core.domain.solution import link_weights
from uspr_core.readers.native import write_routers, write_topology
from uspr_core.readers.result import read_result

AREAS = "source,target,capacity,weight,area\na,b,1,5,0\nb,c,1,5,0.0.0.0\nc,d,1,5,7\n"
LEVELS = "link,source,target,capacity,weight,area\nx,a,b,10,5,L1\nx,a,b,10,7,L2\ny,b,c,10,5,level-2\n"


def rows(network):
    return [(link.id, link.area, link.weight) for link in network.links]


def test_every_area_is_read_and_the_option_only_names_the_one_to_plan(write):
    network = topology(write(AREAS))
    assert network.border_routers() == {"c": ["0.0.0.0", "0.0.0.7"]}
    assert (network.planned_area, network.left_out) == (None, ())
    assert [router.area_spelling for router in network.routers] == ["0", "0", "7", "7"]
    assert topology(write(AREAS), area="7") == network.model_copy(update={"planned_area": "0.0.0.7"})
    assert flaw(topology, write(AREAS), area="8").remedy.endswith("0.0.0.0, 0.0.0.7")


def test_a_link_without_an_area_is_in_the_only_one(write):
    assert topology(write(AREAS.replace(",7", ","))).areas() == ["0.0.0.0"]


@pytest.mark.parametrize("area", ["", "west", "999.1"])
def test_among_several_areas_each_link_needs_a_real_one(write, area):
    assert {found.line for found in flaws(topology, write(f"{AREAS}d,e,1,5,{area}\n"))} == {5}


def test_areas_and_levels_do_not_mix(write):
    assert {found.line for found in flaws(topology, write(f"{LEVELS}z,c,d,10,5,0\n"))} == {5}


def test_a_circuit_in_both_levels_is_two_rows_with_one_id(write):
    network = topology(write(LEVELS), area="2")
    assert rows(network)[:4] == [
        ("x", "level-1", 5),
        ("x-reverse", "level-1", 5),
        ("x", "level-2", 7),
        ("x-reverse", "level-2", 7),
    ]
    assert (network.planned_area, len(network.circuits())) == ("level-2", 2)


def test_without_ids_the_rows_of_one_interface_are_one_link(write):
    text = "source,target,capacity,interface,area\na,b,1,e0,1\na,b,1,e1,2\na,b,1,e0,2\n"
    network = topology(write(text), directed=True, protocol="isis")
    assert [link.id for link in network.links] == ["a-b@e0", "a-b@e1", "a-b@e0"]


@pytest.mark.parametrize("row", ["x,a,b,20,7,L2", "x,a,c,10,7,L2", "x,a,b,10,7,L1", "x,a,b,10,7,L1L2"])
def test_only_the_two_levels_of_one_interface_share_an_id(write, row):
    assert flaw(topology, write(LEVELS.replace("x,a,b,10,7,L2", row)), directed=True).line == 3


def test_where_one_command_sets_both_levels_they_have_one_metric(write):
    routers = write("router,platform\na,arista_eos\nb,frr\n", "routers")
    network = topology(write(LEVELS.replace(",7,", ",5,")), routers=routers)
    assert rows(network)[:3] == [
        ("x", "level-1-2", 5),
        ("x-reverse", "level-1", 5),
        ("x-reverse", "level-2", 5),
    ]
    assert len(topology(write(LEVELS), routers=routers).links) == 6


def test_a_border_router_outside_the_backbone_needs_the_area_of_its_loopback(write):
    path = write(f"{AREAS}d,e,1,5,8\n")
    assert "'d'" in flaw(topology, path).cause
    assert flaw(topology, path, routers=write("router,area\nc,0\nd,North\n", "routers")).line == 3
    network = topology(path, routers=write("router,area\nc,7\nd,8.0\n", "routers"))
    assert [network.loopback_areas()[name] for name in "bcd"] == ["0.0.0.0", "0.0.0.7", "0.0.0.8"]


@pytest.mark.parametrize(
    ("links", "routers"), [(AREAS, "router,area\nc,7\n"), (LEVELS, "router,area,platform\nb,L2,eos\n")]
)
def test_what_is_written_reads_back(write, links, routers):
    network = topology(write(links.replace("7,L2", "5,L2")), routers=write(routers, "routers"))
    write_topology(network, written := io.StringIO())
    write_routers(network, table := io.StringIO())
    assert topology(write(written.getvalue()), routers=write(table.getvalue(), "routers")) == network


def test_weights_are_matched_by_link_and_area(write):
    network = topology(write(LEVELS))
    entries = [entry.model_dump() for entry in link_weights(network, (1, 2, 3, 4, 5, 6))][::-1]
    del entries[0]["area"]
    assert read_result(write(json.dumps({"weights": entries})), network) == (1, 2, 3, 4, 5, 6)
    del entries[-1]["area"]
    found = flaws(read_result, write(json.dumps({"weights": entries})), network)
    assert any("`area`" in one.remedy for one in found)
