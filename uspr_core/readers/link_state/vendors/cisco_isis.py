"""IS-IS as IOS, IOS XE and IOS XR print it."""

import re

from uspr_core.readers.link_state.lsdb import DOTTED
from uspr_core.readers.link_state.parsing.dialect import Dialect, patterns
from uspr_core.readers.link_state.parsing.isis import BITS, HEX, LSP_ID, METRIC, NEIGHBOR, OWN, lsp_parser

# `Admin. Weight` is the metric for traffic engineering, not the IGP's.
_TLVS = patterns(
    rf"Metric: {METRIC} (?:IS-Extended|(?P<narrow>IS)) {NEIGHBOR}",
    rf"Metric: {METRIC} IP(?:-Ext\w*)*(?P<down>-Inter[Aa]rea|-InAr)? "
    rf"(?P<prefix>[\d./]+)(?: (?P<mask>{DOTTED}))?",
    r"(?P<other>Metric: \d+ (?:MT |I[SP] \(MT|IPv6|ES ).*|(?:MPLS |TE )?SRLG.*|L2 Bundle.*)",
    rf"Interface IP Address: (?P<address>{DOTTED})",
    rf"Neighbor IP Address: (?P<far_address>{DOTTED})",
    r"Physical (?:LINK )?BW: (?P<bandwidth>\d+) (?P<unit>\S+)",
    r"Hostname: (?P<hostname>.+)",
    rf"Router (?:ID|C[Aa][Pp]): (?P<router_id>{DOTTED})\b.*",
    rf"IP Address: (?P<own_address>{DOTTED})",
)

DIALECT = Dialect(
    "IOS, IOS XE and IOS XR",
    "`show isis database verbose`",
    patterns(
        r"(?:Tag|Area) (?![Aa]ddress(?:es)?:)(?P<process>\S+):",
        r"IS-IS Level-(?P<level>[12]) (?:Link State Database:?|LSP \S+)",
        r"IS-IS (?P<process>\S+)(?: VRF (?P<vrf>\S+))? \(Level-(?P<level>[12])\) Link State Database",
    ),
    re.compile(
        rf"{LSP_ID}{OWN} (?P<sequence>{HEX}) {HEX} (?P<lifetime>\d+|\(\d+\))(?: ?\(\d+\))?"
        rf"(?: ?/ ?(?:\d+|\*))? {BITS}(?: \(\d+\))?"
    ),
    lsp_parser(_TLVS),
    platform="ios",
)
