import re

import pytest

from tests.readers.link_state import printers
from tests.readers.link_state.printers import ISIS, OSPF, backbone, ring
from tests.readers.link_state.reading import dump, interfaces_in, interfaces_of, read, table
from tests.readers.samples import flaw, flaws, said
from uspr_core.domain.path_limits import path_limits
from uspr_core.domain.policy import Policy
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.readers.inputs import read_inputs
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.recognise import kind_of

WITH_BANDWIDTHS = [*(printer for printer in ISIS if printer is not printers.nxos_isis), printers.junos_ospf]

ANY_CAPACITY = ReadOptions(default_capacity_mbps=1)


@pytest.mark.parametrize("printer", ISIS + OSPF)
def test_a_dump_gives_the_network_that_printed_it_and_leaves_nothing_out(printer):
    boxes = backbone(9)
    network = read(printer(boxes))
    assert interfaces_in(network) == interfaces_of(boxes)
    assert network.protocol is (Protocol.ISIS if printer in ISIS else Protocol.OSPF)
    assert network.has_wide_metrics == (printer in ISIS)
    assert (network.left_out, network.anycast, len(network.lans())) == ((), (), 1)
    assert kind_of(dump(printer(boxes))) == "topology"


@pytest.mark.parametrize(
    ("printed_by", "next_hops"),
    [
        ([printers.junos_isis], {1}),
        ([printers.junos_ospf], {1}),
        ([printers.sros_isis], {1}),
        ([printers.ios_isis], {4}),
        ([printers.ios_isis, printers.junos_isis], {1}),
        ([printers.nxos_isis], set()),
    ],
)
def test_routers_without_a_platform_get_the_limit_of_the_one_that_printed_the_dump(printed_by, next_hops):
    network = read([line for printer in printed_by for line in printer(backbone(9))])
    assert {limit.next_hops for limit in path_limits(network, Policy()).values()} == next_hops


@pytest.mark.parametrize("printer", WITH_BANDWIDTHS)
def test_addresses_and_bandwidths_make_an_inventory_needless(printer):
    boxes = backbone(9)
    network = read(printer(boxes), default_capacity_mbps=None)
    assert {link.id.partition("@")[2]: link.capacity_mbps for link in network.links if link.weight} == {
        str(interface.address): interface.mbps for box in boxes for interface in box.interfaces
    }


def test_an_inventory_overrides_an_advertised_bandwidth():
    boxes = ring("a", "b", "c")
    inventory = table(f"router,interface,address,capacity\na,Te0/1,{boxes[0].interfaces[0].address},2G\n")
    links = read(printers.iosxr_isis(boxes), inventory=inventory).links
    assert [(link.interface, link.capacity_mbps) for link in links[:2]] == [("Te0/1", 2000), (None, 10_000)]


@pytest.mark.parametrize("printer", ISIS)
def test_the_overload_bit_takes_transit_away_and_the_attached_bit_gives_a_default_route(printer):
    a, b, c, _ = boxes = ring("a", "b", "c", "d")
    a.attached = c.attached = b.overload = True
    network = read(printer(boxes, level=1))
    assert [router.name for router in network.routers if not router.transit] == ["b"]
    assert [(one.name, one.exits) for one in network.anycast] == [("0.0.0.0/0", {"a": 0, "c": 0})]
    assert read(printer(boxes, level=2)).anycast == ()


def test_junos_detail_is_shown_and_not_planned_on():
    boxes, notices = ring("a", "b", "c"), []
    brief = list(printers.junos_isis(boxes, is_extensive=False))
    assert len(read(brief, notices=notices, only_to_show=True).links) == 6
    assert said(notices)["hidden_bits"] == {"names": ["a", "b", "c"]}
    assert "show isis database extensive" in flaw(read, brief).remedy
    for both in ([brief, printers.junos_isis(boxes)], [printers.junos_isis(boxes), brief]):
        assert len(read_inputs(dump(*both))[0].links) == 6


def test_a_junos_lsa_that_lacks_links_is_not_planned_on():
    lines = [line.replace("link count ", "link count 1") for line in printers.junos_ospf(ring("a", "b", "c"))]
    assert "show ospf database extensive" in flaw(read_inputs, dump(lines), options=ANY_CAPACITY).remedy


def test_a_router_with_narrow_metrics_keeps_its_own_limit_beside_wide_ones():
    a, b, c = ring("a", "b", "c")
    b.interfaces[0] = b.interfaces[0]._replace(metric=1000)
    narrow = [line.replace("IS-Extended", "IS") for line in printers.ios_isis([a])]
    network = read(narrow, printers.ios_isis([b, c]))
    assert network.protocol is Protocol.ISIS
    assert {(link.source, link.max_weight) for link in network.links} == {("a", 63), ("b", None), ("c", None)}
    assert network.narrow_routers == ("a",)


def test_the_routers_own_address_is_not_taken_for_a_links_in_junos():
    lines = [line for line in printers.junos_isis(ring("a", "b", "c")) if "IP address: 10." not in line]
    assert not any("@" in link.id for link in read(lines).links)


def test_narrow_metrics_and_their_prefixes_are_read():
    a, b, _ = boxes = ring("a", "b", "c")
    for box in (a, b):
        box.prefixes.append(("203.0.113.0/24", 7))
    lines = [line.replace("IS-Extended", "IS") for line in printers.ios_isis(boxes)]
    network = read(line.replace(".0/24", ".0 255.255.255.0") for line in lines)
    assert (network.protocol, network.has_wide_metrics) == (Protocol.ISIS_NARROW, False)
    assert network.anycast[0].name == "203.0.113.0/24"


def test_a_router_in_transition_has_each_link_once():
    lines = []
    for line in printers.ios_isis(boxes := ring("a", "b", "c")):
        lines += [line.replace("IS-Extended", "IS")] * ("IS-Extended" in line) + [line]
    assert interfaces_in(read(lines)) == interfaces_of(boxes)


def test_an_interface_that_is_advertised_in_two_tlvs_is_one_link():
    a, *_ = boxes = ring("a", "b", "c")
    expected = read(printers.eos_isis(boxes))
    a.interfaces.append(a.interfaces[0])
    assert read(printers.eos_isis(boxes)) == expected


def test_neighbours_in_a_later_fragment_count_only_while_the_first_one_lives():
    lines = list(printers.ios_isis(boxes := ring("a", "b", "c")))
    lines.insert(
        lines.index("  Metric: 10         IS-Extended b.00"), "a.00-01  0x01  0x5A5A  900/1199  0/0/1"
    )
    network = read(lines)
    assert (interfaces_in(network), network.routers[0].transit) == (interfaces_of(boxes), True)
    purged = read(line.replace("900/", "0 (17)/") if line.startswith("a.00-00") else line for line in lines)
    assert [router.name for router in purged.routers] == ["b", "c"]
    assert "expired are left out: a." in " ".join(purged.left_out)


def test_a_link_from_a_router_to_itself_is_left_out_and_said():
    a, *_ = boxes = ring("a", "b", "c")
    printers.wire(a, a)
    for printer in (printers.eos_isis, printers.cisco_ospf):
        network = read(printer(boxes))
        assert (len(network.links), "to itself" in network.left_out[0]) == (6, True)


@pytest.mark.parametrize("printer", [printers.iosxr_isis, printers.sros_isis, printers.frr_isis])
def test_fewer_lsps_than_the_router_counts_are_refused(printer):
    lines = list(printer(ring("a", "b", "c")))
    total = next(at for at, line in enumerate(lines) if "ount" in line or "LSPs" in line)
    lines[total] = lines[total].replace("3", "4")
    assert flaw(read, lines)[::3] == ("the router counts 4 LSPs, and 3 stand above this line", total + 1)


def test_json_that_lost_lsps_is_refused():
    lines = [line.replace('"count": 3', '"count": 4') for line in printers.frr_isis_json(ring("a", "b", "c"))]
    assert "counts 4 LSPs" in flaw(read, lines).cause


@pytest.mark.parametrize("printer", ISIS[:-1] + OSPF[:-1])
def test_an_advertisement_under_no_heading_is_refused(printer):
    lines = [line for line in printer(ring("a", "b", "c")) if not re.search(r"atabase|\bArea", line)]
    if printer is printers.sros_isis:
        assert len(read(lines).links) == 6, "each of its LSPs states its level"
    else:
        assert all("under no heading" in found.cause for found in flaws(read, lines))


@pytest.mark.parametrize(
    ("lines", "command"),
    [
        (
            ["OSPF Router with ID (1.1.1.1) (Process ID 1 VRF default)", "Link ID  ADV Router  Age  Seq#"],
            "show ip ospf database router detail",
        ),
        (
            [
                "OSPF Process 1 with Router ID 1.1.1.1",
                "Link State Database",
                "Type LinkState ID AdvRouter Age",
            ],
            "display ospf lsdb router",
        ),
        (
            ["OSPF database, Area 0.0.0.0", "Router *1.1.1.1 1.1.1.1 0x80000001 9 0x22 0x1 36"],
            "show ospf database extensive",
        ),
        (
            ["IS-IS level 2 link-state database:", "LSP ID Sequence Checksum Lifetime Attributes"],
            "show isis database extensive",
        ),
        (
            [
                "Rtr Base ISIS Instance 0 Database",
                "LSP ID Sequence Checksum Lifetime Attributes",
                "a.00-00 0x1",
            ],
            "show router isis database detail",
        ),
        (
            ["IS-IS Level-2 Link State Database:", "a.00-00 * 0x00000001 0x5A5A 900/* 0/0/0"],
            "show isis database verbose",
        ),
        (['{"areas": [{"levels": [{"pdu-len": 1}]}]}'], "show isis database detail"),
        (["<rpc-reply>", "<isis-database-information>"], "show isis database extensive"),
        (
            ["OSPFv3 Router with ID (1.1.1.1) (Process ID 1)", "Router Link States (Area 0)"],
            "--protocol ospf3",
        ),
    ],
)
def test_a_known_dump_that_cannot_be_used_names_the_command_to_run(lines, command):
    assert command in flaw(read, lines).remedy


@pytest.mark.parametrize("printer", [printers.frr_isis, printers.junos_isis, printers.junos_ospf])
def test_parallel_links_that_borrow_one_address_stay_apart(printer):
    a, b, _ = boxes = ring("a", "b", "c")
    printers.wire(a, b)
    for box in (a, b):
        box.prefixes.append((f"100.64.0.{box.number}/32", 0))
        box.interfaces = [one._replace(address=f"100.64.0.{box.number}") for one in box.interfaces]
    assert interfaces_in(read(printer(boxes))) == interfaces_of(boxes)


def test_a_lan_whose_address_is_a_router_id_does_not_answer_that_routers_one_way_link():
    _, dr, _, member, *_ = boxes = backbone(6)
    member.interfaces = [one for one in member.interfaces if one.peer is not dr]
    lines = [line.replace(dr.router_id, "192.168.0.2") for line in printers.cisco_ospf(boxes)]
    network = read(lines)
    assert ("192.168.0.2", member.router_id) not in {(link.source, link.target) for link in network.links}


@pytest.mark.parametrize("printer", ISIS)
def test_a_separate_topology_for_ipv6_is_reported(printer):
    lines = list(printer(ring("a", "b", "c")))
    has_one = bool(re.search(r"MT|Mt|IPV6|IPv6 Unicast", "\n".join(lines)))
    network = read(lines, notices=(notices := []))
    assert network.ipv6_routers == (("a", "b", "c") if has_one else ())
    assert said(notices).get("ipv6_topology") == ({"routers": ["a", "b", "c"]} if has_one else None)
