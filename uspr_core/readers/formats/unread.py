"""Formats that are known and not read. Each is refused by name, with the way to one that is read."""

import re

from uspr_core.domain.errors import InputError
from uspr_core.readers.text.input_file import InputFile

_NFCAPD = (b"\x0c\xa5\x01\x00", b"\x0c\xa5\x02\x00")
_GIVE_LINKS = "Give the links as a table with the columns source, target, capacity and weight"
_GIVE_A_DUMP = f"{_GIVE_LINKS}, or another router's `show ip ospf database router`"

_BY_MARK = {
    r"\A(?:[^\0]?\0){4}": (
        "binary data, UTF-32, or UTF-16 without a byte-order mark",
        "Save it as UTF-8 text, or give --encoding utf-16-le or utf-16-be",
    ),
    r"\A(?:--START.*\n)?[A-Z_\d ]+  PACKETS +(?:FLOWS +)?BYTES *\n": (
        "pmacct's formatted output",
        "Set print_output to json or csv",
    ),
    r"\ADate f(?:irst seen|low start)": (
        "nfdump's output for reading, which rounds",
        "Run nfdump with -o csv",
    ),
    r'"flow\.export\.ip\.addr"': (
        "ElastiFlow's export",
        "Rename flow.export.ip.addr to sampler_address, bgp.next_hop.ip.addr to bgp_next_hop, flow.bytes to "
        "bytes, and @timestamp to time_received",
    ),
    r'\A"?Title"?[,:].*\n"?Vertical Label': (
        "Cacti's export of one graph",
        "Join the graphs into one table with the columns timestamp, router, interface, in_bps and out_bps",
    ),
    r'\A(?:sep=.\n)?"?Time"?(?:[,;]"?[^,;\n]*\d[^,;\n]*[ _-](?i:in|out)"?){3}': (
        "a table with a column for each interface, as Grafana exports a graph",
        "Export a row for each time and interface, with the columns timestamp, router, interface, in and out",
    ),
    r"\A,?Interface,Remote_Interface\b": (
        "Batfish's table of edges",
        "Split Interface into the columns source and interface, and Remote_Interface into target and "
        "target_interface",
    ),
    r"\A(?=.*\bhostname\b).*\bpeerHostname\b.*\badjState\b": (
        "SuzieQ's table of neighbours",
        "Rename hostname to source, peerHostname to target, and adjState to status",
    ),
    r"<Circuits>\s*\nName\t": (
        "a whole plan file of Cisco WAE",
        f"{_GIVE_LINKS}. The capacities are in <Circuits>, and the metrics in <Interfaces>",
    ),
    r"\Anodes:\s*\n *- name:": ("Topolograph's YAML", "Give the dump that it was made from"),
    r"igpRouterId: ": ("GoBGP's table of BGP-LS", f"{_GIVE_LINKS}, or a router's own link-state database"),
    r"\n\s{1,8}router [\d.]+\n\s+distance \d": ("BIRD's `show ospf state`", _GIVE_A_DUMP),
    r" originator=[\d.]+ id=": ("MikroTik's list of LSAs", _GIVE_A_DUMP),
    r'"TABLE_ctx"\s*:': ("the JSON of NX-OS", "Give the text of `show ip ospf database router detail`"),
    r'"ietf-(?:ospf|isis):': ("the JSON of the IETF's model for OSPF or IS-IS", _GIVE_A_DUMP),
}
"""What each format is and what to do, by a pattern that only it has."""

_HEAD_CHARS = 2**14


def refuse_binary(file: InputFile) -> None:
    if file.magic.startswith(_NFCAPD):
        raise InputError.of("this is nfcapd's binary file", "Export it with nfdump -r FILE -o csv")


def refuse_text(file: InputFile) -> None:
    for mark, (what, remedy) in _BY_MARK.items():
        if re.search(mark, file.head[:_HEAD_CHARS]):
            raise InputError.of(f"this is {what}, and is not read", remedy)
