"""The next hops of real FRR routers, from their dumps and from the same networks as tables."""

import csv

import pytest

from tests.readers.link_state.reading import next_hops
from tests.readers.samples import said, topology

CASES = ["ospf-one-area", "ospf-partitioned", "isis-both-levels"]


def kernel_routes(folder):
    return set(map(tuple, list(csv.reader((folder / "next_hops.csv").read_text().splitlines()))[1:]))


def routes_between_routers(network):
    names = {router.name for router in network.routers}
    return {(*pair, hop) for pair, hops in next_hops(network).items() if pair[1] in names for hop in hops}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("source", ["dumps", "topology.csv"])
def test_every_next_hop_is_the_kernels(datasets, case, source):
    folder = datasets / "cases" / "areas" / case
    network = topology(folder / source, routers=folder / "routers.csv", default_capacity_mbps=1)
    assert routes_between_routers(network) == kernel_routes(folder)
    assert (network.left_out, network.unseen_areas, network.is_approximate) == ((), (), False)


@pytest.mark.parametrize("case", CASES)
def test_the_dumps_place_the_loopbacks_without_a_router_table(datasets, case):
    folder = datasets / "cases" / "areas" / case
    network = topology(folder / "dumps", default_capacity_mbps=1)
    homes = {router.router_id: network.loopback_areas()[router.name] for router in network.routers}
    rows = csv.DictReader((folder / "routers.csv").read_text().splitlines())
    assert homes == {row["router_id"]: row["area"] for row in rows}


def test_the_part_of_an_area_that_no_dump_comes_from_is_not_trusted(datasets):
    folder, notices = datasets / "cases" / "areas" / "ospf-partitioned", []
    network = topology(
        folder / "dumps" / "alder.txt",
        routers=folder / "routers.csv",
        default_capacity_mbps=1,
        notices=notices,
    )
    assert [name.split()[0] for name in said(notices)["stale_parts"]["names"]] == ["birch", "fir", "hazel"]
    assert network.is_approximate
    assert routes_between_routers(network) == kernel_routes(folder)
