import csv
import json
import re

import pytest

from tests.readers.samples import FRR_DUMPS, ends, flaw, topology
from uspr_core.domain.errors import InputError
from uspr_core.domain.topology.protocol import Protocol

LAB = FRR_DUMPS / "interfaces.csv"
ISIS = (FRR_DUMPS / "isis.txt").read_text()


def read(*paths, **options):
    return topology(*paths, **{"default_capacity_mbps": 100} | options)


@pytest.fixture
def inventory(write):
    """The lab's interfaces, without their metrics and each with a capacity of its own."""
    lines = [line.rpartition(",")[0] for line in LAB.read_text().splitlines()]
    rows = [f"{line},{number or 'capacity'}{'G' * bool(number)}\n" for number, line in enumerate(lines)]
    return write("".join(rows), "inventory")


def p2p(neighbor, address, metric=10):
    link = {"linkType": "another Router (point-to-point)", "neighborRouterId": f"1.1.1.{neighbor}"}
    return link | {"routerInterfaceAddress": address, "tos0Metric": metric}


def transit(designated, address, metric=10):
    link = {"linkType": "a Transit Network", "designatedRouterAddress": designated}
    return link | {"routerInterfaceAddress": address, "tos0Metric": metric}


def lsa(router, *links, sequence="80000001", age=1):
    header = {"lsaAge": age, "linkStateId": f"1.1.1.{router}", "lsaSeqNumber": sequence}
    return header | {"routerLinks": {f"link{n}": link for n, link in enumerate(links)}}


def lan(designated, *routers):
    header = {"lsaAge": 1, "linkStateId": designated, "lsaSeqNumber": "80000001", "networkMask": 24}
    return header | {"advertisingRouter": "1.1.1.1", "attachedRouters": {f"1.1.1.{r}": {} for r in routers}}


def dump(*lsas, area="0.0.0.0", kind="router"):
    return json.dumps({f"{kind}LinkStates": {"areas": {area: lsas}}}, indent=1) + "\n"


PAIR = (lsa(1, p2p(2, "10.0.0.1")), lsa(2, p2p(1, "10.0.0.2")))


@pytest.mark.parametrize(
    ("files", "protocol", "area"),
    [
        ("ospf-router.json ospf-network.json", Protocol.OSPF, "0.0.0.0"),
        ("ospf-router.json", Protocol.OSPF, "0.0.0.0"),
        ("ospf.txt", Protocol.OSPF, "0.0.0.0"),
        ("isis.txt isis-hostname.txt", Protocol.ISIS, "level-2"),
        ("isis.txt", Protocol.ISIS, "level-2"),
        ("isis-narrow.txt", Protocol.ISIS_NARROW, "level-2"),
    ],
)
def test_real_frr_dumps_give_the_lab_that_printed_them(inventory, files, protocol, area):
    network = topology(*(FRR_DUMPS / name for name in files.split()), inventory=inventory)
    truth = list(csv.DictReader(LAB.read_text().splitlines()))
    (shared_lan,) = network.lans()
    real = [link for link in network.links if link.source != shared_lan]
    assert {(k.source, k.interface, k.weight, k.capacity_mbps) for k in real} == {
        (row["router"], row["interface"], int(row["metric"]), 1000 * n) for n, row in enumerate(truth, 1)
    }
    assert [(k.target, k.weight) for k in network.links if k not in real] == [("r3", 0), ("r4", 0), ("r5", 0)]
    wires = [[network.links[index] for index in circuit] for circuit in network.circuits()]
    assert [a.interface == b.interface for a, b in wires if b in real] == [True] * 6
    assert (network.protocol, {link.area for link in network.links}, network.left_out) == (
        protocol,
        {area},
        (),
    )
    assert {r.name: r.router_id for r in network.routers if not r.is_lan} == {
        row["router"]: row["router_id"] for row in truth
    }


def test_ids_and_order_survive_new_metrics_and_a_new_designated_router(write, inventory):
    before = topology(FRR_DUMPS / "isis.txt", inventory=inventory)
    changed = (
        ISIS.replace("(Metric: 10)", "(Metric: 99)").replace("0003.03", "0003.07").replace("r3.03", "r3.07")
    )
    after = topology(write(changed), inventory=inventory)
    assert after != before
    assert after.with_weights(before.deployed_weights()) == before


def test_a_link_keeps_its_id_when_its_parallel_link_goes_down(write):
    both = lsa(1, p2p(2, "10.0.0.1"), p2p(2, "10.0.0.5")), lsa(2, p2p(1, "10.0.0.2"), p2p(1, "10.0.0.6"))
    one = lsa(1, p2p(2, "10.0.0.5")), lsa(2, p2p(1, "10.0.0.6"))
    assert read(write(dump(*one))).links == read(write(dump(*both))).links[2:]


def test_parallel_links_are_paired_by_subnet_whatever_their_order(write):
    near = lsa(1, p2p(2, "10.0.0.9", 1), p2p(2, "10.0.0.101", 2))
    network = read(write(dump(near, lsa(2, p2p(1, "10.0.0.102", 2), p2p(1, "10.0.0.10", 1)))))
    assert [network.links[a].weight - network.links[b].weight for a, b in network.circuits()] == [0, 0]


def test_a_lan_of_two_is_a_plain_circuit(write):
    members = lsa(1, transit("10.0.0.1", "10.0.0.1", 3)), lsa(2, transit("10.0.0.1", "10.0.0.2", 4))
    network = read(write(dump(*members)))
    assert (network.deployed_weights(), network.lans()) == ((3, 4), frozenset())


def test_a_router_that_the_network_lsa_omits_is_not_on_the_lan(write):
    members = [lsa(n, transit("10.0.0.1", f"10.0.0.{n}")) for n in (1, 2, 3)]
    log = f"r1# show\n{dump(*members)}r1# show\n{dump(lan('10.0.0.1', 1, 2), kind='network')}r1#"
    network = read(write(log))
    assert ends(network) == [("1.1.1.1", "1.1.1.2"), ("1.1.1.2", "1.1.1.1")]
    assert "1.1.1.3 to 10.0.0.1" in network.left_out[0]


def test_one_way_adjacencies_and_flushed_lsas_are_left_out_and_said(write):
    hub = lsa(1, p2p(2, "10.0.0.1"), p2p(3, "10.0.1.1"), p2p(4, "10.0.2.1"))
    network = read(write(dump(hub, PAIR[1], lsa(3), lsa(4, p2p(1, "10.0.2.2"), age=3600))))
    assert len(network.links) == len(network.routers) == 2
    assert [sentence.partition(": ")[2] for sentence in network.left_out] == [
        "1.1.1.1 to 1.1.1.3, 1.1.1.1 to 1.1.1.4.",
        "1.1.1.3.",
        "1.1.1.4.",
    ]


@pytest.mark.parametrize("newer", ["80000002", "00000001"])
def test_of_several_dumps_the_highest_sequence_number_wins(write, newer):
    old, new = (
        write(dump(*PAIR), "in/old"),
        write(dump(lsa(1, p2p(2, "10.0.0.1", 65535), sequence=newer)), "in/new"),
    )
    assert read(old, new).deployed_weights() == read(new, old).deployed_weights() == (65535, 10)
    assert read(old.parent) == read(old, new)


def test_several_areas_are_one_network_of_which_one_may_be_planned(write):
    path = write(
        dump(*PAIR) + dump(lsa(2, p2p(3, "10.1.0.1")), lsa(3, p2p(2, "10.1.0.2")), area="0.0.0.7 [Stub]")
    )
    assert "no area '9'" in flaw(read, path, area="9").cause
    network = read(path, area="7")
    assert network.border_routers() == {"1.1.1.2": ["0.0.0.0", "0.0.0.7"]}
    assert (network.planned_area, network.is_approximate) == ("0.0.0.7", True)


def test_links_without_an_inventory_row_are_named(write):
    table = write("router_id,address,interface,capacity\n1.1.1.1,10.0.0.1/30,eth0,10G\n", "inventory")
    found = flaw(topology, write(dump(*PAIR)), inventory=table)
    assert re.search(r"1 of 2 links: 1.1.1.2-1.1.1.1@10.0.0.2 \(line \d+\)", found.cause)


def test_the_router_table_gives_names_to_router_ids(write):
    table = write("router,router_id,platform\nparis,1.1.1.1,junos\n", "routers")
    network = read(write(dump(*PAIR)), routers=table)
    assert [(router.name, router.platform) for router in network.routers] == [
        ("1.1.1.2", None),
        ("paris", "junos"),
    ]


def test_parallel_unnumbered_links_are_joined_by_index_or_metric_and_never_guessed(write):
    path = write(
        dump(lsa(1, p2p(2, "0.0.0.7", 1), p2p(2, "0.0.0.8", 2)), lsa(2, p2p(1, "0.0.0.3"), p2p(1, "0.0.0.4")))
    )
    table = "router,neighbor,interface,{}\n1.1.1.1,1.1.1.2,slow,{}\n1.1.1.1,1.1.1.2,fast,{}\n"
    for evidence in (("ifindex", 8, 7), ("metric", 2, 1)):
        network = read(path, inventory=write(table.format(*evidence), "inventory"))
        assert {k.interface: k.weight for k in network.links if k.interface} == {"fast": 1, "slow": 2}
    with pytest.raises(InputError, match="unclear which row"):
        read(path, inventory=write(table.format("capacity", 1, 2), "inventory"))


def test_a_metric_of_zero_is_named_by_line(write):
    text = dump(lsa(1, p2p(2, "10.0.0.1", 0)), PAIR[1])
    assert '"link0"' in text.splitlines()[flaw(read, write(text)).line - 1]


def test_dumps_of_two_protocols_are_refused():
    assert "both OSPF and IS-IS" in flaw(read, FRR_DUMPS / "isis.txt", FRR_DUMPS / "ospf.txt").cause


def test_a_stale_lsp_makes_the_hostname_table_necessary(write):
    lsp = "r9.00-00   91   0x00000003  0xf7e7  9  0/0/0\n"
    stale = write(
        ISIS.replace("    7 LSPs", lsp + "  Extended Reachability: 0000.0000.0001.00 (Metric: 1)\n8 LSPs")
    )
    assert "show isis hostname" in flaw(read, stale).remedy
    assert "r9 to r1" in read(stale, FRR_DUMPS / "isis-hostname.txt").left_out[0]


def test_isis_fragments_long_hostnames_and_the_overload_bit(write):
    text = re.sub(r"^r\d\.", "backbone-route.", ISIS, flags=re.M).replace(
        "Hostname: r", "Hostname: backbone-router"
    )
    last = "  Extended Reachability: 0000.0000.0006.00 (Metric: 17)\n"
    text = text.replace(last, "backbone-route.00-01  50  0x00000001  0x1111  900  0/0/0\n" + last)
    network = read(write(text.replace("1183    0/0/0", "1183    0/0/1")))
    assert (len(network.links), network.routers[5].name) == (18, "backbone-router6")
    assert [router.name for router in network.routers if not router.transit] == ["backbone-router2"]


def test_pagers_and_colours_in_a_terminal_log_change_nothing(write):
    log = (FRR_DUMPS / "ospf.txt").read_text()
    paged = log.replace(
        "     (Link ID)", " --More-- " + "\b" * 9 + " " * 8 + "\b" * 9 + "\x1b[K     (Link ID)"
    )
    assert read(write(paged)) == read(FRR_DUMPS / "ospf.txt")


def test_a_log_that_stops_inside_an_lsa_is_refused(write):
    log = (FRR_DUMPS / "ospf.txt").read_text()
    assert (
        "announces 5 links, and 4 follow" in flaw(read, write(log[: log.rindex("Link connected to")])).cause
    )


def test_junos_network_lsas_decide_who_is_on_a_lan(write):
    router = """\
Router  *1.1.1.{0}   1.1.1.{0}   0x80000002   9  0x22 0x35b  108
  bits 0x0, link count 1
  id 10.0.0.1, data 10.0.0.{0}, Type Transit (2)
---(more 50%)---    Topology count: 0, Default metric: {0}
"""
    attached = "".join(f"  attached router 1.1.1.{n}\n" for n in (1, 2, 3))
    network_lsa = f"Network  10.0.0.1  1.1.1.1  0x80000001  9  0x22 0x1  36\n  mask 255.255.255.0\n{attached}"
    log = "    OSPF database, Area 0.0.0.0\n" + "".join(map(router.format, (1, 2, 3, 4))) + network_lsa
    assert read(write(log)).deployed_weights() == (1, 0, 2, 0, 3, 0)
