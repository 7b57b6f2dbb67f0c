"""Logs that hold more than one dump, and dumps that are damaged."""

import random
import sys

import pytest

from tests.readers.link_state import printers
from tests.readers.link_state.printers import ISIS, OSPF, backbone, ring
from tests.readers.link_state.reading import dump, interfaces_in, interfaces_of, read
from tests.readers.samples import flaw, flaws, said, topology
from uspr_core.domain.errors import InputError
from uspr_core.readers.recognise import kind_of
from uspr_core.readers.text.input_file import HEAD_CHARS

ROUNDS = 120


@pytest.mark.parametrize("printer", [printers.eos_isis, printers.junos_ospf, printers.frr_isis_json])
@pytest.mark.parametrize(
    "opening", ["r#show running-config", "Device,Port,Speed", "System ID Level Interface"]
)
def test_a_dump_is_found_wherever_it_starts_in_a_long_log(printer, opening):
    chatter = [opening, *[" description one of very many lines that come first"] * (HEAD_CHARS // 40)]
    boxes = ring("a", "b", "c")
    assert read(chatter, printer(boxes), ["r#show clock", "12:00:00"]) == read(printer(boxes))
    assert kind_of(dump(chatter, printer(boxes))) == "topology"


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (printers.cisco_ospf, printers.junos_ospf),
        (printers.frr_ospf_json, printers.huawei_ospf),
        (printers.nxos_isis, printers.eos_isis),
        (printers.junos_isis, printers.frr_isis),
    ],
)
def test_of_two_vendors_in_one_file_the_newer_copies_win(first, second):
    old, new = backbone(6, seed=1), backbone(6, seed=2)
    for box in new:
        box.sequence += 1
    for outputs in ([first(old), second(new)], [first(new), second(old)]):
        assert interfaces_in(read(*outputs)) == interfaces_of(new)


def test_two_copies_that_differ_under_one_sequence_number_are_refused():
    found = flaws(read, printers.cisco_ospf(backbone(6, seed=1)), printers.junos_ospf(backbone(6, seed=2)))
    assert all("under the same sequence number" in one.cause for one in found)


def test_summaries_and_ospfv3_beside_a_dump_are_passed_over_and_said():
    boxes, notices = ring("a", "b", "c"), []
    v3 = ["OSPFv3 Router with ID (1.1.1.1) (Process ID 6)", "Router Link States (Area 0)", "LS age: 5"]
    assert read(v3, printers.cisco_ospf(boxes), notices=notices) == read(printers.cisco_ospf(boxes))
    assert "OSPFv3" in said(notices)["output_passed_over"]["cause"]
    brief = ["Tag core:", "IS-IS Level-2 Link State Database:", "a.00-00 0x00000099 0x5A5A 900/1199 0/0/0"]
    assert read(printers.ios_isis(boxes), brief) == read(printers.ios_isis(boxes))


def test_two_protocols_are_refused_until_one_is_picked():
    outputs = (
        list(printers.cisco_ospf(ring("a", "b", "c"))),
        list(printers.ios_isis(ring("a", "b", "c", "d"))),
    )
    assert "both OSPF and IS-IS" in flaw(read, *outputs).cause
    assert [len(read(*outputs, **pick).routers) for pick in ({"area": "0"}, {"instance": "core"})] == [3, 4]


@pytest.mark.parametrize("printer", ISIS[:-1] + OSPF[:-1])
def test_pagers_and_time_stamps_change_nothing(printer):
    boxes = backbone(5)
    marks = [" --More-- \b\b\b   \b\b\b", "---(more 12%)---\r     \r", "  ---- More ----\x1b[42D    \x1b[42D"]
    lines = [f"[2024-03-01 12:00:01]{line}" for line in printer(boxes)]
    assert read(lines) == read(printer(boxes))
    paged = [marks[at % 3] + line if at % 7 == 6 else line for at, line in enumerate(printer(boxes))]
    assert interfaces_in(read(paged)) == interfaces_of(boxes)


def test_a_log_with_stray_bytes_is_read_in_the_encoding_that_is_given(write):
    lines = list(printers.eos_isis(ring("a", "b", "c")))
    path = write("欢迎\n".encode("gbk") + b"\0\0\xff\n" + dump(lines).content)
    assert "--encoding" in flaw(topology, path).remedy
    assert topology(path, encoding="latin-1") == read(lines)


def damaged(lines, rng):
    """The lines with one of them, or a run of them, deleted or repeated, or with one garbled."""
    at, run = rng.randrange(len(lines)), rng.choice([1, 1, 1, 2, 5, 20])
    line, cut = lines[at], rng.randrange(len(lines[at]) + 1)
    garbled = [
        line[:cut],
        line[:cut] + rng.choice("x9.# \n") + line[cut + 1 :],
        line[:cut] + line[cut + 1 :],
        line[:cut] + "%SYS-5-CONFIG_I: Configured from console" + line[cut:],
    ]
    return rng.choice(
        [
            lines[:at] + lines[at + run :],
            lines[: at + run] + lines[at:],
            [*lines[:at], rng.choice(garbled), *lines[at + 1 :]],
            [*lines[:at], "".join(lines[at : at + 2]), *lines[at + 2 :]],
        ]
    )


def shape(network):
    """For each router, the number of links at each neighbour. Names and metrics do not change it."""
    targets = {
        router.name: [k.target for k in network.links if k.source == router.name]
        for router in network.routers
    }
    return sorted(sorted(len(targets[target]) for target in found) for found in targets.values())


@pytest.mark.parametrize("printer", ISIS + OSPF)
def test_no_damage_loses_or_merges_a_router_or_link_without_saying_so(printer):
    lines, rng = list(printer(backbone(6))), random.Random(printer.__name__)
    whole, outcomes = shape(read(lines)), set()
    for _ in range(ROUNDS):
        changed = damaged(lines, rng)
        try:
            network = read(changed)
        except InputError as error:
            outcomes.add("refused" if all(found.file == "dump" for found in error.flaws) else "nameless")
            continue
        assert shape(network) == whole or network.left_out, "\n".join(changed)
        outcomes.add("read")
    assert outcomes == {"read", "refused"}


def test_a_link_that_is_lost_at_both_ends_shows_by_its_subnet():
    a, b, _ = boxes = ring("a", "b", "c")
    del a.interfaces[0], b.interfaces[0]
    notices = []
    read(printers.eos_isis(boxes), notices=notices)
    assert said(notices)["subnets_without_adjacency"] == {"subnets": ["10.0.1.0/30 (a and b)"]}


def calls_to_read(file_lines):
    calls = 0

    def count(*_):
        nonlocal calls
        calls += 1

    sys.setprofile(count)
    try:
        read(file_lines)
    finally:
        sys.setprofile(None)
    return calls


@pytest.mark.parametrize("printer", [printers.iosxr_isis, printers.frr_isis, printers.cisco_ospf])
def test_ten_times_the_routers_take_ten_times_the_steps(printer):
    read(printer(backbone(5)))
    small, large = (calls_to_read(list(printer(backbone(size)))) for size in (30, 300))
    assert large < 11 * small


@pytest.mark.parametrize(
    ("command", "printer", "vrf"),
    [
        ("RP/0/RP0/CPU0:r#show isis instance core database verbose", printers.iosxr_isis, None),
        ("r#show ip route vrf red", printers.cisco_ospf, None),
        ("r#show ip ospf database router | exclude vrf red", printers.cisco_ospf, None),
        ("r# sh ip ospf vrf red da router", printers.cisco_ospf, "red"),
        ("me@r> show ospf database extensive instance red | no-more", printers.junos_ospf, "red"),
        ("me@r> show isis database instance red extensive", printers.junos_isis, "red"),
    ],
)
def test_a_vrf_is_taken_only_from_a_command_that_asks_for_its_database(command, printer, vrf):
    lines = [line for line in printer(ring("a", "b", "c")) if "#show" not in line]
    assert read([command], lines).vrf == vrf


@pytest.mark.parametrize("printer", [printers.junos_isis, printers.cisco_ospf])
@pytest.mark.parametrize(
    "stamp",
    [
        "[Fri Mar 01 12:00:01.250 2024] ",
        "[2024-03-01T12:00:01+01:00] ",
        "2024-03-01 12:00:01,250 ",
        "2024-03-01T12:00:01.250Z ",
        "01/03/2024 12:00:01: ",
        "12:00:01.250: ",
        "Mar  1 12:00:01 ",
    ],
)
def test_a_log_may_stamp_each_line_with_the_time(printer, stamp):
    boxes = backbone(5)
    assert read(stamp + line for line in printer(boxes)) == read(printer(boxes))


@pytest.mark.parametrize(
    "printer", [p for p in ISIS if p not in (printers.sros_isis, printers.frr_isis_json)]
)
def test_a_prefix_that_cannot_be_read_is_refused_as_it_may_be_an_exit(printer):
    a, b, _ = boxes = ring("a", "b", "c")
    for box in (a, b):
        box.prefixes.append(("0.0.0.0/0", 5))
    lines = list(printer(boxes))
    at = next(at for at, line in enumerate(lines) if "0.0.0.0/0" in line)
    lines[at] += " %SYS-5-CONFIG_I: Configured from console"
    assert flaw(read, lines).line == at + 1


@pytest.mark.parametrize("pipe", ["| exclude c.00", "| i Metric|00", "| except c.00 | no-more", "| head"])
def test_filtered_lsps_are_refused_as_links_may_be_lost_at_both_ends(pipe):
    lines = list(printers.junos_isis(ring("a", "b", "c")))
    assert flaw(read, [f"me@r> show isis database extensive {pipe}"], lines).line == 3
