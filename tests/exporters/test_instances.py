"""An export configures the process, VRF and area that were read."""

import json

import pytest

from tests.exporters.plans import commands, first_step, plan_of, read_from, readme, triangle
from uspr_core.domain.errors import InputError
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.exporters.formats import render
from uspr_core.exporters.platforms.table import PLATFORMS
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.topology import read_topology

OSPF, OSPF3, ISIS, _ = Protocol

IN_A_VRF = {
    ("frr", OSPF): "interface eth1 vrf red\n ip ospf cost 25",
    ("frr", ISIS): "interface eth1 vrf red\n isis metric level-2 25",
    ("iosxr", OSPF): "router ospf 20\n vrf red\n  area 0\n   interface eth1\n    cost 25",
    ("iosxr", OSPF3): "router ospfv3 20\n vrf red\n  area 0\n   interface eth1\n    cost 25",
    ("iosxr", ISIS): "router isis 20\n interface eth1\n  address-family ipv4 unicast\n   metric 25 level 2",
    ("junos", OSPF): "set routing-instances red protocols ospf area 0 interface eth1.0 metric 25",
    ("junos", ISIS): "set routing-instances red protocols isis interface eth1.0 level 2 metric 25",
    ("sros", OSPF): '/configure service vprn "red" ospf 0 area 0.0.0.0 interface "eth1" metric 25',
    ("sros", ISIS): '/configure service vprn "red" isis 20 interface "eth1" level 2 metric 25',
    # On these platforms the interface itself belongs to a VRF and a process.
    ("ios", OSPF): "interface eth1\n ip ospf cost 25",
    ("nxos", ISIS): "interface eth1\n isis metric 25 level-2",
    ("eos", ISIS): "interface eth1\n isis metric 25",
    ("vrp", OSPF): "interface eth1\n ospf cost 25",
}


def dumped(protocol=OSPF, instance="20", vrf=None, **fields):
    return read_from(triangle(protocol, **{"process": None} | fields), instance, vrf)


@pytest.mark.parametrize(("platform", "protocol"), IN_A_VRF)
def test_a_step_goes_into_the_vrf_and_process_that_were_read(platform, protocol):
    text = first_step(dumped(protocol, vrf="red"), platform)
    assert commands(text) == IN_A_VRF[platform, protocol].splitlines()


def test_bird_and_openconfig_name_the_vrf():
    assert '  vrf "red";' in commands(first_step(dumped(vrf="red"), "bird"))
    (root,) = json.loads(first_step(dumped(vrf="red"), "openconfig")).values()
    (instance,) = root["network-instance"]
    assert (instance["name"], instance["protocols"]["protocol"][0]["name"]) == ("red", "20")


@pytest.mark.parametrize("platform", PLATFORMS)
def test_the_instructions_say_what_was_read(platform):
    assert "The topology was read from process 20 VRF red." in readme(dumped(vrf="red"), platform)
    assert "was read from" not in readme(triangle(), platform)


def test_a_routers_own_process_overrides_that_of_the_dump_and_the_instructions_say_so():
    network = dumped(process="7")
    assert "router ospf 7" in commands(first_step(network, "iosxr"))
    assert "read from process 20. The files name process 7 on a, b." in readme(network, "iosxr")


@pytest.mark.parametrize(
    ("protocol", "instance", "written"),
    [(ISIS, "3", "isis 3"), (ISIS, "CORE", "isis 0"), (OSPF, "100", "ospf 0"), (OSPF, None, "ospf 0")],
)
def test_sros_takes_no_process_name_that_another_vendor_must_have_printed(protocol, instance, written):
    assert f'"Base" {written} ' in first_step(dumped(protocol, instance), "sros")


@pytest.mark.parametrize(("platform", "written"), [("sros", '"Base" isis 7 '), ("iosxr", "router isis 7")])
@pytest.mark.parametrize("instance", ["0", "3", "CORE"])
def test_with_several_platforms_a_router_needs_its_own_process(platform, written, instance):
    platforms = (platform, "ios", "ios")
    with pytest.raises(InputError, match="no process for router 'a'"):
        first_step(dumped(ISIS, instance, platforms=platforms), "auto")
    assert written in first_step(dumped(ISIS, instance, platforms=platforms, process="7"), "auto")


@pytest.mark.parametrize(("platform", "words"), [("junos", "load-balance per-packet"), ("sros", "`ecmp`")])
def test_the_instructions_name_ecmp_even_if_the_plan_did_not_know_the_platform(platform, words):
    assert words in readme(dumped(instance=None), platform)


def test_a_named_isis_instance_of_junos_is_refused_but_another_vendors_name_is_not_taken_for_one():
    with pytest.raises(InputError, match="cannot address the IS-IS instance 'metro' of router 'a'"):
        render(plan_of(dumped(ISIS, "metro", platforms=["juniper_junos"] * 3)), "auto")
    mixed = dumped(ISIS, "metro", platforms=("junos", "iosxr", "iosxr"))
    assert commands(first_step(mixed, "auto")) == ["set protocols isis interface eth1.0 level 2 metric 25"]


@pytest.mark.parametrize(("spelling", "written"), [("0", "0"), (None, "0.0.0.0"), ("5", "0.0.0.0")])
def test_iosxr_and_ansible_spell_an_area_as_the_router_does(spelling, written):
    network = triangle(area="0.0.0.0")
    routers = tuple(router.model_copy(update={"area_spelling": spelling}) for router in network.routers)
    network = network.model_copy(update={"routers": routers})
    assert f" area {written}" in commands(first_step(network, "iosxr"))
    assert f"area: {written}\n" in render(plan_of(network), "ansible")["host_vars/a.yml"].replace("'", "")


LSA = """
  LS age: 12
  LS Type: Router Links
  Link State ID: 192.0.2.{0}
  Advertising Router: 192.0.2.{0}
  LS Seq Number: 80000004
   Number of Links: 1

    Link connected to: another Router (point-to-point)
     (Link ID) Neighboring Router ID: 192.0.2.{1}
     (Link Data) Router Interface address: 10.0.0.{0}
       TOS 0 Metrics: 10
"""


@pytest.mark.parametrize("area", ["0", "0.0.0.0", "51"])
def test_a_dump_of_an_iosxr_vrf_comes_back_as_that_routers_configuration(area, tmp_path):
    heading = (
        f"OSPF Router with ID (192.0.2.1) (Process ID CUST, VRF blue)\n\nRouter Link States (Area {area})\n"
    )
    (tmp_path / "dump.txt").write_text(heading + LSA.format(1, 2) + LSA.format(2, 1))
    network = read_topology([tmp_path / "dump.txt"], options=ReadOptions(default_capacity_mbps=1000))
    links = tuple(link.model_copy(update={"interface": "Te0/0/0/1"}) for link in network.links)
    plan = plan_of(network.model_copy(update={"links": links}), [(links[0].id, 25)])
    lines = commands(render(plan, "iosxr")["routers/192.0.2.1.cfg"])
    assert lines[:3] == ["router ospf CUST", " vrf blue", f"  area {area}"]
