"""OSPF as IOS, IOS XE, IOS XR and NX-OS print it. EOS and FRR differ only in a few words."""

import re

from uspr_core.readers.link_state.lsdb import DOTTED
from uspr_core.readers.link_state.parsing.dialect import Dialect, patterns
from uspr_core.readers.link_state.parsing.ospf import lsa_parser

_LINES = patterns(
    r"Link connected to: (?P<link_type>.+)",
    rf"\(Link ID\)(?: [^:]*:)? (?P<link_id>{DOTTED})",
    rf"\(Link Data\)(?: [^:]*:)? (?P<link_data>{DOTTED})",
    r"(?:(?:TOS|MTID):? 0 )?Metrics?: (?P<metric>\d+)",
    r"LS Type: (?P<type>.+)",
    rf"Link State ID: (?P<id>{DOTTED})\b.*",
    rf"Advertising Router: (?P<router>{DOTTED})",
    r"LS Seq Number: (?P<sequence>\w+)",
    r"Number of [Ll]inks: (?P<count>\d+)",
    r"(?P<abr>Area [Bb]order [Rr]outer)|(?P<asbr>AS [Bb]o(?:undary|rder) [Rr]outer)",
    r"Flags: 0x\w+ :(?P<abr> ABR)?(?P<asbr> ASBR)?.*",
    r"Attached Router: (?P<member>\S+)",
    r"Network Mask: (?P<mask>\S+)",
    r"Metric Type: (?P<metric_type>[12]).*",
    r"(?:NSSA: )?Forward(?:ing)? Address: (?P<forward>\S+)",
    rf"(?:Interface Address ?|#0): (?P<address>{DOTTED})",
    r"Maximum [Bb]andwidth ?: (?P<bandwidth>[\d.e+]+)(?: \(Bytes/sec\))?",
)

DIALECT = Dialect(
    "Cisco, EOS and FRR OSPF",
    "`show ip ospf database router` (NX-OS: `show ip ospf database router detail`)",
    patterns(
        r"OSPF Router with ID ?\((?P<printer>[\d.]+)\)"
        r"(?: \((?:Process|Instance) ID (?P<process>[^\s,)]+)(?:(?:,? |\) \()VRF (?P<vrf>[^\s)]+))?\))?",
        r"VRF Name: (?P<vrf>\S+)",
        r"OSPF Instance: (?P<process>\d+)",
    ),
    re.compile(r"LS [Aa]ge: (?P<age>\d+(?!.*MAXAGE)|.*MAXAGE).*"),
    lsa_parser(_LINES),
    sections=patterns(
        r"(?P<nssa>Type-7 )?(?:[\w-]+ ){1,5}(?:Link States|Opaque[ -]LSA)(?: \(Area (?P<area>[\d.]+)\b.*)?"
    ),
    platform="ios",
)
