"""Each driver against its platform's command syntax, and against parsers that others wrote."""

import re
import shutil
import subprocess

import hier_config
import pytest

from tests.exporters.plans import commands, first_step, plan_of, read_from, triangle, under
from tests.prerequisites import require
from uspr_core.domain.topology.protocol import ISIS_REMOVED, Protocol
from uspr_core.exporters.formats import render
from uspr_core.exporters.platforms.table import PLATFORMS

OSPF, OSPF3, ISIS, NARROW = Protocol

SYNTAX = {
    ("frr", OSPF): "interface eth1\n ip ospf cost 25",
    ("frr", OSPF3): "interface eth1\n ipv6 ospf6 cost 25",
    ("frr", ISIS): "interface eth1\n isis metric level-2 25",
    ("ios", OSPF): "interface eth1\n ip ospf cost 25",
    ("ios", OSPF3): "interface eth1\n ospfv3 cost 25",
    ("ios", ISIS): "interface eth1\n isis metric 25 level-2",
    ("iosxe", NARROW): "interface eth1\n isis metric 25 level-2",
    ("nxos", OSPF): "interface eth1\n ip ospf cost 25",
    ("nxos", ISIS): "interface eth1\n isis metric 25 level-2",
    ("eos", OSPF): "interface eth1\n ip ospf cost 25",
    ("eos", OSPF3): "interface eth1\n ospfv3 cost 25",
    ("eos", ISIS): "interface eth1\n isis metric 25",
    ("iosxr", OSPF): "router ospf 1\n area 0\n  interface eth1\n   cost 25",
    ("iosxr", OSPF3): "router ospfv3 1\n area 0\n  interface eth1\n   cost 25",
    ("iosxr", ISIS): "router isis 1\n interface eth1\n  address-family ipv4 unicast\n   metric 25 level 2",
    ("junos", OSPF): "set protocols ospf area 0 interface eth1.0 metric 25",
    ("junos", OSPF3): "set protocols ospf3 area 0 interface eth1.0 metric 25",
    ("junos", ISIS): "set protocols isis interface eth1.0 level 2 metric 25",
    ("sros", OSPF): '/configure router "Base" ospf 1 area 0.0.0.0 interface "eth1" metric 25',
    ("sros", OSPF3): '/configure router "Base" ospf3 1 area 0.0.0.0 interface "eth1" metric 25',
    ("sros", ISIS): '/configure router "Base" isis 1 interface "eth1" level 2 metric 25',
    ("vrp", OSPF): "interface eth1\n ospf cost 25",
    ("vrp", OSPF3): "interface eth1\n ospfv3 cost 25",
    ("vrp", ISIS): "interface eth1\n isis cost 25 level-2",
}


@pytest.mark.parametrize(("platform", "protocol"), SYNTAX)
def test_a_step_is_the_platforms_command(platform, protocol):
    assert commands(first_step(triangle(protocol), platform)) == SYNTAX[platform, protocol].splitlines()


@pytest.mark.parametrize("level", ["level-1", "L1", "1"])
def test_the_level_is_that_of_the_link(level):
    assert " isis metric level-1 25" in commands(first_step(triangle(ISIS, area=level), "frr"))


def test_junos_keeps_a_unit_that_is_given():
    assert " interface ae1.300 " in first_step(triangle(interface="ae{}.300".format), "junos")


def test_sros_takes_spaces_in_names_and_instance_0_by_default():
    text = first_step(triangle(interface="to core {}".format, process=None), "sros")
    assert ' ospf 0 area 0.0.0.0 interface "to core 1" ' in text


@pytest.mark.parametrize("platform", ["ios", "iosxr", "eos", "vrp"])
def test_the_metric_that_removes_a_link_is_written_as_its_keyword(platform):
    command = commands(first_step(triangle(ISIS), platform, ISIS_REMOVED))[-1]
    assert re.search("(metric|cost) maximum", command)


@pytest.mark.parametrize("platform", sorted(PLATFORMS.keys() - {"bird"}))
def test_the_metric_that_drains_a_link_is_written_as_a_number(platform):
    assert "16777214" in "".join(commands(first_step(triangle(ISIS), platform, 16777214)))


def test_a_wide_metric_on_junos_names_what_it_needs_and_does_not_set_it():
    assert "wide-metrics-only" not in first_step(triangle(ISIS), "junos", 63)
    text = first_step(triangle(ISIS), "junos", 64)
    assert "wide-metrics-only" in text
    assert len(commands(text)) == 1


XR_ISIS = "router isis 1\n interface Gi0/{}\n  address-family ipv4 unicast\n   metric {} level 2\n"
STANZAS = {
    ("ios", "CISCO_IOS", OSPF): "interface Gi0/{}\n ip ospf cost {}\n",
    ("ios", "CISCO_IOS", ISIS): "interface Gi0/{}\n isis metric {} level-2\n",
    ("nxos", "CISCO_NXOS", OSPF): "interface Gi0/{}\n  ip ospf cost {}\n",
    ("nxos", "CISCO_NXOS", ISIS): "interface Gi0/{}\n  isis metric {} level-2\n",
    ("eos", "ARISTA_EOS", OSPF): "interface Gi0/{}\n   ip ospf cost {}\n",
    ("eos", "ARISTA_EOS", ISIS): "interface Gi0/{}\n   isis metric {}\n",
    ("iosxr", "CISCO_XR", OSPF): "router ospf 1\n area 0\n  interface Gi0/{}\n   cost {}\n",
    ("iosxr", "CISCO_XR", ISIS): XR_ISIS,
    ("junos", "JUNIPER_JUNOS", OSPF): (
        "protocols {{\n    ospf {{\n        area 0 {{\n            interface Gi0/{}.0 {{\n"
        "                metric {};\n            }}\n        }}\n    }}\n}}\n"
    ),
    ("junos", "JUNIPER_JUNOS", ISIS): (
        "protocols {{\n    isis {{\n        interface Gi0/{}.0 {{\n            level 2 metric {};\n"
        "        }}\n    }}\n}}\n"
    ),
}


@pytest.mark.parametrize(("platform", "dialect", "protocol"), STANZAS)
def test_hier_config_reads_a_routers_files_as_the_intended_configuration(platform, dialect, protocol):
    def statements(text):
        tree = hier_config.get_hconfig(hier_config.Platform[dialect], text)
        leaves = {tuple(child.path()) for child in tree.all_children() if child.is_leaf}
        return {leaf for leaf in leaves if not leaf[0].removeprefix("set ").startswith("#")}

    stanza = STANZAS[platform, dialect, protocol].format
    files = render(plan_of(triangle(protocol, "Gi0/{}".format)), platform)
    for folder, metrics in (("routers/a", (40, 7)), ("routers-rollback/a", (10, 10))):
        (text,) = under(files, folder).values()
        intended = statements(stanza(1, metrics[0])) | statements(stanza(2, metrics[1]))
        assert len(intended) == 2
        assert statements(text) == intended


@pytest.mark.parametrize("protocol", Protocol)
@pytest.mark.parametrize("vrf", [None, "red"])
def test_frrs_own_parser_accepts_a_routers_file(protocol, vrf, tmp_path):
    require(shutil.which("vtysh"), "FRR is not installed")

    def is_accepted(text):
        (tmp_path / "frr.conf").write_text(text)
        command = ["vtysh", "--config_dir", tmp_path, "--dryrun", "-f", tmp_path / "frr.conf"]
        return subprocess.run(command, capture_output=True, check=False).returncode == 0

    text = render(plan_of(read_from(triangle(protocol), vrf=vrf)), "frr")["routers/a.conf"]
    assert is_accepted(text)
    assert not is_accepted(text.replace(" 40\n", " 16777216\n"))


@pytest.mark.parametrize(("protocol", "version"), [(OSPF, "v2"), (OSPF3, "v3")])
def test_birds_own_parser_accepts_every_file(protocol, version, tmp_path):
    bird = shutil.which("bird") or shutil.which("bird", path="/usr/sbin")
    require(bird, "BIRD is not installed")

    def complaint(text):
        (tmp_path / "bird.conf").write_text(text)
        done = subprocess.run([bird, "-p", "-c", tmp_path / "bird.conf"], capture_output=True, check=False)
        return done.returncode and done.stderr

    files = render(plan_of(triangle(protocol), [("a-b", 65535), ("b-a", 1)]), "bird")
    del files["README.txt"]
    assert {path: complaint(text) for path, text in files.items()} == dict.fromkeys(files, 0)
    step = files["rollout/01-a.conf"]
    assert f'protocol ospf {version} {{\n  area 0.0.0.0 {{\n    interface "eth1" {{ cost 65535; }};' in step
    assert complaint(step.replace("cost 65535", "cost 65536"))
    assert not complaint(first_step(read_from(triangle(protocol), vrf="red"), "bird"))
