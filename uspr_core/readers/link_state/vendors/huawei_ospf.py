"""OSPF as Huawei's VRP prints it."""

import re

from uspr_core.readers.link_state.lsdb import DOTTED
from uspr_core.readers.link_state.parsing.dialect import Dialect, patterns
from uspr_core.readers.link_state.parsing.ospf import lsa_parser

_LINES = patterns(
    rf"(?:\* )?Link ID ?: (?P<link_id>{DOTTED})",
    rf"Data ?: (?P<link_data>{DOTTED})",
    r"Link Type ?: (?P<link_type>.+)",
    r"(?i:TOS 0 )?[Mm]etric ?: (?P<metric>\d+)",
    rf"(?i:Ls id) ?: (?P<id>{DOTTED})",
    rf"(?i:Adv rtr) ?: (?P<router>{DOTTED})",
    r"(?i:Ls age) ?: (?P<age>\d+).*",
    r"[Ss]eq# ?: (?P<sequence>\w+)",
    r"(?i:Link count) ?: (?P<count>\d+)",
    r"Options ?:(?=.*(?P<abr>\bABR)|)(?=.*(?P<asbr>\bASBR)|).*",
    r"Attached Router (?P<member>\S+)",
    r"(?i:Net mask) ?: (?P<mask>\S+)",
    r"(?i:E type) ?: (?P<metric_type>[12])",
    r"Forwarding Address ?: (?P<forward>\S+)",
)

DIALECT = Dialect(
    "Huawei OSPF",
    "`display ospf lsdb router`",
    patterns(rf"OSPF Process (?P<process>\d+) with Router ID (?P<printer>{DOTTED})"),
    re.compile(r"Type : (?P<type>Router|Network|Sum-\w+|External|NSSA|Opq-\w+)"),
    lsa_parser(_LINES),
    sections=patterns(rf"Area: (?P<area>{DOTTED})"),
)
