import re

import pytest

from tests.readers.link_state import printers
from tests.readers.link_state.printers import ISIS, OSPF, Route, backbone, ring
from tests.readers.link_state.reading import read, table
from tests.readers.samples import said
from uspr_core.domain.notice import Severity
from uspr_core.pipeline.plans.freshness import has_other_exits

DEFAULT = "0.0.0.0/0"
A, B, C, D = (box.router_id for box in ring("a", "b", "c", "d"))
ELSEWHERE = "172.31.0.1"


def destinations(network):
    return {(one.name, *one.aliases): one.exits for one in network.anycast}


@pytest.mark.parametrize("printer", ISIS + OSPF)
def test_prefixes_with_the_same_advertisers_and_costs_are_one_destination(printer):
    a, b, c, _ = boxes = ring("a", "b", "c", "d")
    many = [f"100.64.{n}.0/24" for n in range(200)]
    a.prefixes += [*((prefix, n + 5) for n, prefix in enumerate(many)), ("198.51.100.53/32", 1)]
    c.prefixes += [*((prefix, n) for n, prefix in enumerate(many)), ("203.0.113.0/24", 1)]
    b.prefixes.append(("198.51.100.53/32", 1))
    network = read(printer(boxes))
    one, two, three = (r.name for r in network.routers[:3])
    assert destinations(network) == {tuple(many): {one: 5, three: 0}, ("198.51.100.53/32",): {one: 0, two: 0}}


@pytest.mark.parametrize("printer", [printers.nxos_isis, printers.eos_isis, printers.cisco_ospf])
def test_a_prefix_that_two_neighbours_share_is_told_from_their_links_subnet(printer):
    a, b, _ = boxes = ring("a", "b", "c")
    for box in (a, b):
        box.prefixes.append(("203.0.113.0/24", 10))
    assert list(destinations(read(printer(boxes)))) == [("203.0.113.0/24",)]


def test_the_subnets_of_parallel_links_and_lans_are_no_destinations_without_addresses():
    assert read(printers.nxos_isis(backbone(12))).anycast == ()


def test_a_default_route_beats_the_attached_bit_and_a_prefix_beats_a_leaked_one():
    a, b, c, d = boxes = ring("a", "b", "c", "d")
    a.attached = b.attached = True
    c.prefixes += [(DEFAULT, 3), ("203.0.113.0/24", 50)]
    d.prefixes += [(DEFAULT, 1), ("203.0.113.0/24", 1)]
    lines = [
        line.replace("1          IP 203", "1          IP-Interarea 203")
        for line in printers.ios_isis(boxes, 1)
    ]
    assert destinations(read(lines)) == {(DEFAULT,): {"c": 2, "d": 0}}


@pytest.mark.parametrize("printer", OSPF)
@pytest.mark.parametrize(
    ("routes", "exits"),
    [
        ([("E1", A, 5), ("E1", C, 9)], {A: 0, C: 4}),
        ([("E2", A, 20), ("E2", B, 21), ("E2", C, 20)], {A: 0, C: 0}),
        ([("E2", A, 1), ("E2", B, 2)], {A: 0}),
        ([("E2", A, 1), ("E1", B, 900), ("E1", C, 907)], {B: 0, C: 7}),
        ([("E1", A, 1), ("summary", B, 30), ("summary", D, 20)], {B: 10, D: 0}),
        ([("summary", A, 16777215), ("summary", B, 1), ("summary", D, 1)], {B: 0, D: 0}),
        ([("E1", ELSEWHERE, 1), ("E1", C, 20)], {A: 0, B: 5, C: 9}),
        ([("E2", ELSEWHERE, 1)], {A: 0, B: 5}),
        ([("E1", "172.31.9.9", 1), ("E1", C, 20)], None),
    ],
)
def test_ospf_routes_are_ranked_as_routers_rank_them(printer, routes, exits):
    lsas = [Route(kind, router, DEFAULT, metric) for kind, router, metric in routes]
    lsas += [Route("asbr", A, ELSEWHERE, 10), Route("asbr", B, ELSEWHERE, 15)]
    network = read(printer(ring("a", "b", "c", "d"), lsas))
    assert destinations(network) == ({(DEFAULT,): exits} if exits else {})


@pytest.mark.parametrize("printer", OSPF)
def test_an_external_route_leads_to_its_forwarding_address(printer):
    lsas = [Route("E1", A, DEFAULT, 3, forward=B), Route("E1", C, DEFAULT, 1)]
    assert destinations(read(printer(ring("a", "b", "c", "d"), lsas))) == {(DEFAULT,): {B: 2, C: 0}}


def test_frr_labels_the_forwarding_address_of_an_nssa_in_its_own_way():
    lsas = [Route("E1", A, DEFAULT, 3, forward=B), Route("E1", C, DEFAULT, 1)]
    lines = [line.replace("Forward", "NSSA: Forward") for line in printers.cisco_ospf(ring(*"abcd"), lsas)]
    assert destinations(read(lines)) == {(DEFAULT,): {B: 2, C: 0}}


def test_a_dump_without_the_external_lsas_of_its_asbrs_says_so():
    lines = list(printers.cisco_ospf(ring("a", "b", "c"), [Route("E2", at, DEFAULT, 1) for at in (A, B)]))
    assert read(lines).left_out == ()
    (sentence,) = read(lines[: lines.index("       Type-5 AS External Link States")]).left_out
    assert sentence.startswith("The dump has no external LSAs")


def test_the_router_table_adds_to_a_dump_and_can_neither_clear_nor_set_an_overload_bit():
    a, b, _ = boxes = ring("a", "b", "c")
    a.overload = True
    for box in (a, b):
        box.prefixes += [(DEFAULT, 1), ("100.64.0.0/10", 1)]
    routers = table(f"router,transit,anycast,alias_of\na,true,,\nc,false,{DEFAULT},\ncgn,,,100.64.0.0/10\n")
    network = read(printers.eos_isis(boxes), routers=routers, notices=(notices := []))
    assert [router.transit for router in network.routers] == [False, True, True]
    [stop] = [notice for notice in notices if notice.severity is Severity.STOPS_ALL_RUNS]
    assert said([stop]) == {"transit_contradicted": {"routers": ["c"]}}
    assert destinations(network) == {(DEFAULT,): {"c": 0}, ("100.64.0.0/10", "cgn"): {"a": 0, "b": 0}}


def test_an_ospf_router_whose_links_are_all_costed_out_may_be_listed_without_transit():
    *_, c = boxes = ring("a", "b", "c")
    c.interfaces[:] = [interface._replace(metric=65535) for interface in c.interfaces]
    routers = table(f"router,router_id,transit\nc,{c.router_id},false\n")
    assert read(printers.cisco_ospf(boxes), routers=routers).without_transit() == {"c"}


def test_a_router_with_one_neighbour_may_be_listed_without_transit():
    routers = table("router,transit\nb,false\n")
    network = read(printers.eos_isis(ring("a", "b")), routers=routers, notices=(notices := []))
    assert network.without_transit() == {"b"}
    assert not [notice for notice in notices if notice.severity is Severity.STOPS_ALL_RUNS]


def test_an_asbr_summary_is_no_default_route_though_frr_calls_it_a_summary():
    lsas = [Route("asbr", A, f"{ELSEWHERE}/32", 10), Route("asbr", B, f"{ELSEWHERE}/32", 15)]
    lsas.append(Route("E2", ELSEWHERE, "203.0.113.0/24", 1))
    lines = [
        line.replace("Summary Links(AS Boundary Router)", "summary-LSA").replace("Mask: /32", "Mask: /0")
        for line in printers.cisco_ospf(ring("a", "b", "c", "d"), lsas)
    ]
    assert destinations(read(lines)) == {("203.0.113.0/24",): {A: 0, B: 5}}


@pytest.mark.parametrize("printer", OSPF)
def test_a_forwarding_address_on_a_lan_is_reached_through_each_of_its_routers(printer):
    boxes = backbone(6)
    costs = {box.router_id: i.metric for box in boxes for i in box.interfaces if i.is_on_lan}
    lsas = [Route("E2", B, DEFAULT, 1, forward="192.168.0.99"), Route("summary", A, "192.168.0.0/16", 1)]
    exits = {router: cost - min(costs.values()) for router, cost in costs.items()}
    assert destinations(read(printer(boxes, lsas))) == {(DEFAULT,): exits}


def test_the_external_lsas_of_a_border_routers_dump_do_not_reach_into_an_nssa():
    boxes = ring("a", "b", "c", "d")
    inside = [
        line.replace("AS External Link States", "AS External Link States (Area 0.0.0.5)").replace(
            "LS Type: AS External Link", "LS Type: NSSA-LSA"
        )
        for line in printers.cisco_ospf(boxes, [Route("E2", at, DEFAULT, 1) for at in (A, B)], area="5")
    ]
    outside = printers.cisco_ospf([], [Route("E1", A, DEFAULT, 1)])
    assert destinations(read(inside, outside)) == {(DEFAULT,): {A: 0, B: 0}}


def test_ios_tells_the_lsas_of_an_nssa_by_their_heading_alone():
    def externals(area, *routers):
        lines = printers.cisco_ospf([], [Route("E2", at, DEFAULT, 1) for at in routers], area=area)
        return [re.sub(r"Type-5 (.*)", rf"Type-7 \1 (Area {area})", line) for line in lines]

    links = printers.cisco_ospf(ring("a", "b", "c", "d"), area="5")
    network = read(links, externals("5", A, B), externals("6", C))
    assert destinations(network) == {(DEFAULT,): {A: 0, B: 0}}


@pytest.mark.parametrize("printer", [printers.iosxr_isis, printers.nxos_isis])
def test_a_summary_of_two_neighbours_is_not_their_links_subnet_where_that_is_not_advertised(printer):
    a, b, _ = boxes = ring("a", "b", "c")
    for box in boxes:
        box.prefixes = box.prefixes[:1] + [("10.0.0.0/16", 10)] * (box in (a, b))
    assert destinations(read(printer(boxes))) == {("10.0.0.0/16",): {"a": 0, "b": 0}}


def test_a_prefix_that_only_its_metric_makes_a_links_subnet_is_a_destination_whose_costs_may_change():
    networks = []
    for metric in (10, 25):
        a, b, _ = boxes = ring("a", "b", "c")
        a.interfaces[0] = a.interfaces[0]._replace(metric=metric)
        for box in boxes:
            box.prefixes = box.prefixes[:1] + [("203.0.113.0/24", box.interfaces[0].metric)] * (box in (a, b))
        networks.append(read(printers.nxos_isis(boxes)))
    assert destinations(networks[1]) == {("203.0.113.0/24",): {"a": 15, "b": 0}}
    assert not has_other_exits(*networks)


def test_the_down_bit_means_nothing_at_level_2_and_nobody_routes_to_localhost():
    a, b, _ = boxes = ring("a", "b", "c")
    a.prefixes += [("198.51.100.1/32", 1), ("127.0.0.1/32", 0)]
    b.prefixes += [("198.51.100.1/32", 4), ("127.0.0.1/32", 0)]
    lines = [
        line.replace("32 Metric: 1 Type: 1 Up", "32 Metric: 1 Down") for line in printers.eos_isis(boxes)
    ]
    assert destinations(read(lines)) == {("198.51.100.1/32",): {"a": 0, "b": 3}}
