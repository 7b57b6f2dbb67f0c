"""Dumps of several areas or levels. The summaries are worked out by hand, as routers would advertise them."""

import io
import json
from ipaddress import IPv4Address

import pytest

from tests.readers.link_state import printers
from tests.readers.link_state.printers import ISIS, Box, Interface, Route
from tests.readers.link_state.reading import next_hops, read, table
from tests.readers.samples import flaw, said
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.areas import UNSEEN, RangeCost
from uspr_core.domain.topology.network import AnycastKind
from uspr_core.readers.native import beyond_tables, write_routers, write_topology
from uspr_core.readers.published import read_published
from uspr_core.readers.traffic import read_traffic

NAMES = ["c", "x", "y", "p", "q", "z"]
ID = {name: Box(number, name).router_id for number, name in enumerate(NAMES, 1)}
NAMED = "router,router_id\n" + "".join(f"{name},{address}\n" for name, address in ID.items())
DEFAULT, AREA_1 = "0.0.0.0/0", "0.0.0.1"
OSPF = [printers.cisco_ospf, printers.junos_ospf]

# x and y join the core, in which c lies between them, to the area x - p - q - y.
CORE = [("c", "x", 10), ("c", "y", 20)]
OTHER = [("x", "p", 50), ("p", "q", 5), ("q", "y", 7)]


def area(circuits, loopbacks):
    """Its routers by name. A circuit's subnet is 172.16.N.0/30, with the numbers of its routers as N."""
    boxes = {name: Box(NAMES.index(name) + 1, name) for one in circuits for name in one[:2]}
    for one, other, metric in circuits:
        subnet = IPv4Address(f"172.16.{boxes[one].number}{boxes[other].number}.0")
        for near, far, end in ((one, other, 1), (other, one, 2)):
            boxes[near].interfaces.append(Interface(boxes[far], metric, subnet + end, subnet + 3 - end, 1000))
            boxes[near].prefixes.append((f"{subnet}/30", metric))
    for name in loopbacks:
        boxes[name].prefixes.append((f"{ID[name]}/32", 0))
    return dict(sorted(boxes.items(), key=lambda item: item[1].number))


def summaries(router, **costs):
    return [Route("summary", ID[router], f"{ID[name]}/32", cost) for name, cost in costs.items()]


UP = summaries("x", p=50, q=55) + summaries("y", p=12, q=7)
DOWN = summaries("x", c=10, x=0, y=30) + summaries("y", c=20, x=30, y=0)


def ospf(up=UP, down=DOWN, printer=printers.cisco_ospf, routers=NAMED, **options):
    core = printer(list(area(CORE, "cxy").values()), up, area="0.0.0.0")
    other = printer(list(area(OTHER, "pq").values()), down, area=AREA_1)
    return read(core, other, routers=table(routers), **options)


def borders(network):
    return {(border.router, border.area): border for border in network.borders}


@pytest.mark.parametrize("printer", OSPF)
def test_summaries_that_follow_the_routes_need_no_record(printer):
    network = ospf(printer=printer)
    assert (network.borders, network.anycast, network.unseen_areas, network.left_out) == ((), (), (), ())
    hops = next_hops(network)
    assert (hops["c", "p"], hops["x", "p"], hops["p", "c"]) == ({"y"}, {"p"}, {"q"})


@pytest.mark.parametrize("printer", OSPF)
def test_a_totally_stubby_area_follows_the_cheapest_default_route(printer):
    defaults = [Route("summary", ID["x"], DEFAULT, 1), Route("summary", ID["y"], DEFAULT, 100)]
    network = ospf(down=defaults, printer=printer)
    stubs = [border for border in network.borders if border.area == AREA_1]
    assert [(b.passes_routes, b.passes_externals, b.default_cost) for b in stubs] == [
        (False, False, 1),
        (False, False, 100),
    ]
    assert next_hops(network)["q", "y"] == next_hops(network)["q", DEFAULT] == {"p"}


def test_a_filtered_summary_is_an_exception_and_one_with_another_cost_is_used_as_advertised():
    network = ospf(summaries("x", p=50, q=55) + summaries("y", q=90), notices=(notices := []))
    border = borders(network)["y", "0.0.0.0"]
    assert (border.exceptions, border.fixed_costs) == (("p",), {"q": 90})
    assert said(notices)["summaries_withheld"] == {"names": ["y into area 0.0.0.0"]}
    assert said(notices)["summaries_as_advertised"] == {"names": ["q by y into area 0.0.0.0"]}
    assert next_hops(network)["c", "p"] == next_hops(network)["c", "q"] == {"x"}


@pytest.mark.parametrize(
    ("advertised", "costs", "way"),
    [
        ((62, 62), [RangeCost.HIGHEST] * 2, "x"),
        ((50, 7), [RangeCost.LOWEST] * 2, "y"),
        ((3, 4), [3, 4], "x"),
    ],
)
def test_a_ranges_rule_is_told_from_its_advertised_cost(advertised, costs, way):
    network = ospf(
        [Route("summary", ID[at], "172.16.0.0/16", n) for at, n in zip("xy", advertised, strict=True)]
    )
    assert [border.ranges[0].cost for border in network.borders] == costs
    assert (network.anycast, network.unseen_areas, next_hops(network)["c", "q"]) == ((), (), {way})


def test_a_ranges_cost_follows_the_metric_of_the_link_whose_subnet_is_farthest():
    """From y the farthest prefix is the subnet of x - p, at 7 + 5 and p's metric. From x it stays at 62."""
    network = ospf([Route("summary", ID[at], "172.16.0.0/16", 62) for at in "xy"])
    for metric, ways in ((41, {"x"}), (40, {"x", "y"}), (39, {"y"})):
        weights = [metric if (k.source, k.target) == ("p", "x") else k.weight for k in network.links]
        assert next_hops(network.with_weights(weights))["c", "q"] == ways


def with_third_area(up, down, into_third):
    """z has a short link to x and a long one to y, in area 2."""
    parts = (CORE, "cxy", up), (OTHER, "pq", down), ([("x", "z", 1), ("y", "z", 500)], "z", into_third)
    dumps = (
        printers.cisco_ospf(area(links, loopbacks).values(), routes, area=number)
        for number, (links, loopbacks, routes) in enumerate(parts)
    )
    return read(*dumps, routers=table(NAMED))


def test_a_router_that_loses_the_area_of_its_range_passes_on_that_of_another():
    ranges = [Route("summary", ID[at], "172.16.0.4/31", cost) for at, cost in (("x", 55), ("y", 12))]
    # FRR also advertises the other's range back into the area that it sums up.
    network = with_third_area(ranges, [*DOWN, ranges[0]._replace(metric=42)], DOWN + ranges)
    hops = next_hops(network, {link.id for link in network.links if {link.source, link.target} == {"x", "p"}})
    assert (network.anycast, hops["z", "q"], hops["x", "q"]) == ((), {"x"}, {"c"})


def test_each_stub_area_has_its_own_costs_for_the_default_route():
    defaults = [
        [Route("summary", ID[at], DEFAULT, cost) for at, cost in zip("xy", costs, strict=True)]
        for costs in ((1, 100), (900, 1))
    ]
    hops = next_hops(with_third_area(UP, *defaults))
    assert (hops["q", DEFAULT], hops["z", DEFAULT], ("c", DEFAULT) in hops) == ({"p"}, {"y"}, False)


def test_a_destination_of_the_router_table_is_summed_up_as_its_exit_is():
    ranges = [Route("summary", ID[at], "172.16.0.0/16", 62) for at in "xy"]
    routers = (
        NAMED.replace("\n", ",\n").replace("_id,", "_id,anycast").replace(f"{ID['q']},", f"{ID['q']},peer")
    )
    assert next_hops(ospf(ranges, routers=routers))["c", "peer"] == {"x"}


def test_without_summary_lsas_the_usual_ones_are_assumed_and_no_plan_is_harmless():
    network = ospf([], [], notices=(notices := []))
    assert (network.is_approximate, next_hops(network)) == (True, next_hops(ospf()))
    assert said(notices)["unknown_summaries"] == {"names": ["0.0.0.0", AREA_1]}


def test_an_anycast_prefix_has_the_area_of_each_exit():
    core, other = area(CORE, "cxy"), area(OTHER, "pq")
    for box in (core["c"], other["x"]):
        box.prefixes.append(("192.0.2.53/32", 1))
    up = [*UP, Route("summary", ID["x"], "192.0.2.53/32", 1), Route("summary", ID["y"], "192.0.2.53/32", 63)]
    dumps = printers.cisco_ospf(core.values(), up), printers.cisco_ospf(other.values(), DOWN, area="1")
    (anycast,) = read(*dumps, routers=table(NAMED)).anycast
    assert (anycast.exits, anycast.areas) == ({"c": 0, "x": 0}, {"x": AREA_1})


def test_an_external_has_its_asbrs_as_exits_and_the_border_routers_of_an_unseen_one():
    externals = [Route("E1", ID["p"], DEFAULT, 1), Route("E1", ID["z"], DEFAULT, 2)]
    asbrs = [Route("asbr", ID["x"], ID["p"], 50), Route("asbr", ID["c"], ID["z"], 9)]
    (anycast,) = ospf(UP + asbrs + externals).anycast
    assert (anycast.kind, anycast.exits, anycast.areas) == (
        AnycastKind.EXTERNAL,
        {"c": 10, "p": 0},
        {"c": UNSEEN},
    )


def test_a_border_router_keeps_the_traffic_for_its_unseen_area():
    network = read(printers.cisco_ospf(area(CORE, "cxy").values(), UP), routers=table(NAMED))
    hops, behind = next_hops(network), f"{ID['p']}/32"
    assert (hops["c", behind], ("x", behind) in hops) == ({"y"}, False)
    assert [one.borders for one in network.unseen_areas] == [("x", "y")]


def test_border_routers_of_different_unseen_areas_are_no_group():
    network = read(printers.cisco_ospf(area(CORE, "cxy").values(), summaries("x", p=1) + summaries("y", q=1)))
    assert (network.unseen_areas, network.border_routers()) == ((), {})


def test_an_area_without_the_backbone_has_it_as_its_unseen_side():
    network = read(printers.cisco_ospf(area(OTHER, "pq").values(), DOWN, area="1"), routers=table(NAMED))
    assert [one.borders for one in network.unseen_areas] == [("x", "y")]
    assert next_hops(network)["p", f"{ID['c']}/32"] == {"q"}


def test_areas_without_their_backbone_are_read_one_at_a_time():
    dumps = [
        list(printers.cisco_ospf(area(links, "").values(), area=n)) for links, n in ((CORE, 1), (OTHER, 2))
    ]
    assert "backbone" in flaw(read, *dumps).cause
    assert read(*dumps, area="2").areas() == ["0.0.0.2"]


@pytest.mark.parametrize("metric", [29, 30, 31])
def test_a_virtual_link_is_refused_if_it_carries_traffic(metric):
    lines = list(printers.cisco_ospf(area([*CORE, ("x", "y", metric)], "cxy").values()))
    for at, line in enumerate(lines):
        if "Router Interface address: 172.16.23." in line:
            lines[at - 2] = "    Link connected to: a Virtual Link"
    if metric > 30:
        assert read(lines).is_approximate
    else:
        assert "virtual link" in flaw(read, lines).cause


def isis(printer, lower, upper, **options):
    levels = [(level, list(boxes.values())) for level, boxes in ((1, lower), (2, upper)) if boxes]
    return read(*(printer(boxes, level=level) for level, boxes in levels), **options)


def two_levels(carries=True):
    lower, upper = area(OTHER, "xypq"), area(CORE, "cxy")
    for name, costs in (("x", {"p": 50, "q": 55, "y": 62}), ("y", {"p": 12, "q": 7, "x": 62})):
        lower[name].attached = True
        upper[name].prefixes += [(f"{ID[other]}/32", cost) for other, cost in costs.items() if carries]
    return lower, upper


@pytest.mark.parametrize("printer", ISIS)
def test_level_1_wins_and_leaves_by_the_nearest_attached_router(printer):
    network = isis(printer, *two_levels())
    hops = next_hops(network)
    assert [border.exceptions for border in network.borders] == [(DEFAULT,)] * 2
    assert (network.unseen_areas, network.left_out) == ((), ())
    assert (hops["x", "y"], hops["c", "p"], hops["p", "c"]) == ({"p"}, {"y"}, {"q"})


def test_routers_that_carry_nothing_up_leave_level_2_without_a_route():
    hops = next_hops(isis(printers.frr_isis, *two_levels(carries=False)))
    assert (("c", "p") in hops, hops["c", "x"]) == (False, {"x"})


def test_a_leaked_route_beats_the_attached_bit_and_a_router_without_the_bit_attracts_nothing():
    lower, upper = two_levels()
    lower["x"].prefixes.append((f"{ID['c']}/32", 10))
    lines = [
        line.replace(f"IP {ID['c']}", f"IP-Interarea {ID['c']}")
        for line in printers.ios_isis(lower.values(), 1)
    ]
    assert next_hops(read(lines, printers.ios_isis(upper.values())))["q", "c"] == {"p"}
    lower, upper = two_levels()
    lower["y"].attached = False
    assert next_hops(isis(printers.ios_isis, lower, upper))["q", "c"] == {"p"}


def test_a_summary_address_at_level_2_is_a_range():
    lower, upper = two_levels(carries=False)
    upper["x"].prefixes.append(("172.16.0.4/30", 50))
    network = isis(printers.ios_isis, lower, upper)
    (found,) = borders(network)["x", "level-2"].ranges
    assert (found.cost, found.destinations, next_hops(network)["c", "q"]) == (
        RangeCost.LOWEST,
        ("p", "q"),
        {"x"},
    )


@pytest.mark.parametrize("printer", ISIS)
def test_one_level_alone_has_the_other_as_its_unseen_side(printer):
    lower, upper = two_levels()
    for network in (isis(printer, lower, None), isis(printer, None, upper)):
        assert [one.borders for one in network.unseen_areas] == [("x", "y")]
    assert ("x", f"{ID['p']}/32") not in next_hops(network)


def test_routers_with_different_area_addresses_share_no_level_1():
    lines = list(printers.ios_isis(two_levels()[1].values()))
    lines[lines.index("  Hostname: y") - 1] = "  Area Address: 49.0002"
    assert read(lines).unseen_areas == ()


@pytest.mark.parametrize("printer", ISIS)
def test_an_interface_in_both_levels_has_one_id_and_a_metric_in_each(printer):
    lower = printers.backbone(6)
    upper = printers.backbone(6)
    for box in upper:
        box.interfaces[:] = [interface._replace(metric=interface.metric + 1) for interface in box.interfaces]
    network = read(printer(lower, level=1), printer(upper, level=2))
    metrics = [[network.links[row].weight for row in rows] for rows in network.rows_by_id().values()]
    assert {second - first for first, second in metrics if first} == {1}
    assert list(network.rows_by_id()) == [link.id for link in read(printer(lower)).links]


def test_the_addresses_of_one_level_name_the_interfaces_of_the_other():
    boxes = printers.ring("a", "b", "c")
    bare = [line for line in printers.ios_isis(boxes, level=1) if not line.startswith("    ")]
    network = read(bare, printers.ios_isis(boxes), default_capacity_mbps=None)
    assert [len(rows) for rows in network.rows_by_id().values()] == [2] * 6


def test_a_lan_with_fewer_routers_in_one_level_is_still_one_lan():
    lower, upper = printers.backbone(6), printers.backbone(6)
    gone = upper[2].members.pop()
    gone.interfaces[:] = [interface for interface in gone.interfaces if not interface.is_on_lan]
    network = read(printers.ios_isis(lower, level=1), printers.ios_isis(upper))
    assert (len(network.lans()), len(network.rows_by_id())) == (1, len(read(printers.ios_isis(lower)).links))


def test_the_overload_bit_in_only_one_level_is_refused():
    lower, upper = two_levels()
    upper["x"].overload = True
    assert "overload bit" in flaw(isis, printers.ios_isis, lower, upper).cause


def test_a_published_folder_gives_the_same_routes_as_the_dumps(tmp_path):
    network = ospf([Route("summary", ID[at], "172.16.0.0/16", 62) for at in "xy"])
    for name, write in (("topology.csv", write_topology), ("routers.csv", write_routers)):
        with (tmp_path / name).open("w") as stream:
            write(network, stream)
    (tmp_path / "planning-matrix.csv").write_text("source,target,mbps\nc,q,1\n")
    (tmp_path / "policy.json").write_text(Policy().model_dump_json())
    (tmp_path / "plan.json").write_text("{}")
    assert next_hops(read_published(tmp_path).network) != next_hops(network)
    (tmp_path / "areas.json").write_text(json.dumps(beyond_tables(network)))
    assert next_hops(read_published(tmp_path).network) == next_hops(network)
    assert not read_published(tmp_path).network.is_approximate


def converted(network):
    write_topology(network, stream := io.StringIO())
    return read(stream.getvalue().splitlines())


def test_a_converted_table_is_approximate_if_it_lacks_what_the_border_routers_do():
    summed_up = ospf([Route("summary", ID[at], "172.16.0.0/16", 62) for at in "xy"])
    assert (converted(ospf()).is_approximate, converted(summed_up).is_approximate) == (False, True)
    assert converted(converted(summed_up)).is_approximate
    one_border = read(printers.cisco_ospf(list(area(CORE, "cxy").values()), summaries("x", p=50)))
    assert not converted(one_border).is_approximate


def test_a_converted_table_holds_the_same_metrics_for_an_unseen_area():
    network = read(printers.cisco_ospf(list(area(CORE, "cxy").values()), UP))
    assert Problem(converted(network), {}).holds == Problem(network, {}).holds != {}


def test_traffic_from_an_unseen_area_is_refused_with_the_routers_to_take_dumps_from():
    network = read(printers.cisco_ospf(list(area(CORE, "cxy").values()), UP), routers=table(NAMED))
    assert "x, y" in flaw(read_traffic, [table("source,target,mbps\np,c,1\n", "t.csv")], network).remedy


def test_a_link_in_both_levels_that_lacks_a_capacity_counts_once():
    boxes = printers.ring("a", "b", "c")
    levels = (printers.nxos_isis(boxes, level) for level in (1, 2))
    assert "6 of 6 links" in flaw(read, *levels, default_capacity_mbps=None).cause


def test_border_routers_reach_each_other_although_their_loopbacks_are_in_the_unseen_backbone():
    routers = f"router,router_id,area\nx,{ID['x']},0\ny,{ID['y']},0\np,{ID['p']},1\nq,{ID['q']},1\n"
    lines = printers.cisco_ospf(list(area(OTHER, "pq").values()), DOWN, area=AREA_1)
    network = read(lines, routers=table(routers))
    assert (next_hops(network)["x", "y"], network.reached_unseen) == ({"p"}, ("x", "y"))


@pytest.mark.parametrize(("address", "groups"), [("49.0001", [("x", "y")]), ("49.0002", [])])
def test_the_router_table_can_show_a_level_1_from_which_nothing_is_carried_up(address, groups):
    lines = list(printers.ios_isis(two_levels(carries=False)[1].values()))
    lines[lines.index("  Hostname: y") - 1] = f"  Area Address: {address}"
    network = read(lines, routers=table("router,area\nx,level-1\ny,level-1\nc,level-2\n"))
    assert [one.borders for one in network.unseen_areas] == groups
