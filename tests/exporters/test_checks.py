"""Each step comes with the command that shows whether it took effect, and with what may defeat it."""

import pytest

from tests.exporters.plans import STEPS, first_step, plan_of, read_from, readme, triangle, under
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.exporters.formats import render
from uspr_core.exporters.platforms.table import PLATFORMS

OSPF, OSPF3, ISIS, _ = Protocol

SHOWN = {
    ("frr", OSPF): ("show ip ospf interface eth1", "show ip ospf vrf red interface eth1"),
    ("frr", ISIS): ("show isis interface eth1", "show isis vrf red interface eth1"),
    ("ios", OSPF): ("show ip ospf interface eth1",) * 2,
    ("ios", OSPF3): ("show ospfv3 interface eth1", "show ospfv3 vrf red interface eth1"),
    ("ios", ISIS): ("show clns interface eth1",) * 2,
    ("nxos", OSPF): ("show ip ospf interface eth1", "show ip ospf interface vrf red"),
    ("nxos", ISIS): ("show isis interface eth1", "show isis interface vrf red"),
    ("eos", OSPF): ("show ip ospf interface eth1", "show ip ospf interface eth1 vrf red"),
    ("iosxr", OSPF): ("show ospf 1 interface eth1", "show ospf 1 vrf red interface eth1"),
    ("iosxr", ISIS): ("show isis instance 1 interface eth1",) * 2,
    ("junos", OSPF): ("show ospf interface eth1.0 detail", "show ospf interface eth1.0 detail instance red"),
    ("sros", ISIS): (
        '/show router isis 1 interface "eth1" detail',
        '/show router service-name "red" isis 1 interface "eth1" detail',
    ),
}


@pytest.mark.parametrize(("platform", "protocol"), SHOWN)
def test_a_steps_file_names_the_platforms_show_command_in_and_out_of_a_vrf(platform, protocol):
    for vrf, command in zip((None, "red"), SHOWN[platform, protocol], strict=True):
        text = first_step(read_from(triangle(protocol), vrf=vrf), platform)
        assert f"`{command}` must show metric 25." in text


@pytest.mark.parametrize(
    ("platform", "protocol"),
    [(name, protocol) for name, driver in PLATFORMS.items() for protocol in driver.protocols],
)
def test_the_instructions_give_every_step_a_command_for_its_interface(platform, protocol):
    text = render(plan_of(triangle(protocol)), platform)["README.txt"]
    rows = text.partition("TO CHECK A STEP")[2].split("\n\n")[1].splitlines()[1:]
    for row, (link, metric), interface in zip(rows, STEPS, ["eth1", "eth1", "eth2", "eth1"], strict=True):
        assert row.split()[1:3] == [link[0], str(metric)]
        assert interface in row


def test_a_rollback_step_is_checked_against_the_old_metric():
    (text,) = under(render(plan_of(triangle(), [("a-b", 25)]), "frr"), "rollback/").values()
    assert "must show metric 10." in text


@pytest.mark.parametrize(
    ("platform", "protocol", "statement", "applies"),
    [
        ("frr", OSPF, "`ip ospf cost N ADDRESS`", True),
        ("frr", ISIS, "`ip ospf cost N ADDRESS`", False),
        ("junos", OSPF, "`bandwidth-based-metrics`", True),
        ("junos", ISIS, "`bandwidth-based-metrics`", False),
        ("junos", OSPF, "copy protocols ospf area 0 interface all to interface eth2.0", True),
        ("junos", ISIS, "copy protocols isis interface all to interface eth1.0", True),
        ("ios", OSPF, "BEFORE THE FIRST STEP", False),
        ("iosxr", OSPF, "`cost-fallback`", True),
        ("sros", ISIS, "`link-group`", True),
    ],
)
def test_the_instructions_name_what_overrides_a_file(platform, protocol, statement, applies):
    assert (statement in readme(triangle(protocol), platform)) == applies
