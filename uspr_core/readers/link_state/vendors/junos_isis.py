"""IS-IS as Junos prints it.

`detail` lists an LSP's neighbours and prefixes. `extensive` adds its header and its TLVs, which alone show
the overload and attached bits, the style of the metrics, addresses and bandwidths.
"""

import re
from collections.abc import Iterable, Iterator

from uspr_core.domain.catalogue import readers as says
from uspr_core.readers.link_state.lsdb import DOTTED, Advertisement
from uspr_core.readers.link_state.parsing.dialect import DamageError, Dialect, LogEntry, facts_of, patterns
from uspr_core.readers.link_state.parsing.isis import HEX, LSP_ID, METRIC, NEIGHBOR, PREFIX, lsp_of
from uspr_core.readers.text.terminal import TerminalLine

_COMMAND = "`show isis database extensive`"

_LISTED = patterns(
    rf"(?:IPV4 Unicast )?IS neighbor: {NEIGHBOR} Metric: {METRIC}",
    rf"IP (?:IPV4 Unicast )?prefix: {PREFIX} Metric: {METRIC}(?: \w+)?? ?(?:Up|(?P<down>Down))?",
    r"(?P<other>(?:V6|IPV6|(?:IP )?IPV4 Multicast) .*)",
    r"Checksum: .* Attributes: \S+ "
    r"<(?=.*(?P<overload>Overload)|)(?=.*(?P<attached>Attached)|)(?P<bits>.*)>.*",
)
_TLVS = patterns(
    r"(?P<other>.*(?i:\bIPV6 (?:uni|multi)cast|IPV4 multicast).*)",
    rf"IS extended neighbor: {NEIGHBOR}, Metric: default {METRIC}\b.*",
    rf"IS neighbor: {NEIGHBOR}, (?P<narrow>Internal|External), Metric: default {METRIC}\b.*",
    rf"> IP address: (?P<address>{DOTTED})",
    rf"> Neighbor's IP address: (?P<far_address>{DOTTED})",
    r"> Maximum bandwidth: (?P<bandwidth>[\d.]+)(?P<unit>\S+)",
    r"Hostname: (?P<hostname>.+)",
    rf"IP router id: (?P<router_id>{DOTTED})",
    r"(?P<other>[^>].*)",
)


def _parse(entry: LogEntry) -> Advertisement:
    file, lines = entry.place.file, entry.lines
    split = next((at for at, line in enumerate(lines) if line.text == "TLVs:"), len(lines))
    facts = list(facts_of(file, lines[:split], _LISTED))
    lsp = lsp_of(entry, facts)
    is_whole = split < len(lines) and any("bits" in fact.values for fact in facts)
    if not (is_whole or lsp.part or lsp.is_lan):
        lsp.remarks.append(says.hidden_bits)
    if tlvs := lines[split + 1 :]:
        detailed = lsp_of(entry, facts_of(file, _with_sub_tlvs_marked(tlvs), _TLVS))
        lsp.hostname, lsp.router_id = detailed.hostname, detailed.router_id
        lsp.area_addresses = detailed.area_addresses
        listed = {adjacency.neighbor for adjacency in lsp.adjacencies}
        if listed != {adjacency.neighbor for adjacency in detailed.adjacencies}:
            raise DamageError("lists other neighbours than its TLVs do")
        lsp.adjacencies = detailed.adjacencies
    return lsp


def _with_sub_tlvs_marked(lines: Iterable[TerminalLine]) -> Iterator[TerminalLine]:
    """Put `>` before sub-TLVs, since only its indent tells a link's `IP address` from the router's."""
    neighbor_indent = None
    for line in lines:
        if line.text.startswith("IS extended neighbor"):
            neighbor_indent = line.indent
        elif neighbor_indent is not None and line.indent > neighbor_indent:
            line = line._replace(text=f"> {line.text}")
        else:
            neighbor_indent = None
        yield line


DIALECT = Dialect(
    "Junos IS-IS",
    _COMMAND,
    patterns(
        r"IS-IS level (?P<level>[12]) link-state database:",
        r"ISIS instance: (?P<process>\S+), Routing Instance: (?P<vrf>\S+)",
    ),
    re.compile(rf"{LSP_ID},? Sequence: (?P<sequence>{HEX}), Checksum: \w+, Lifetime: (?P<lifetime>\d+) secs"),
    _parse,
    platform="junos",
)
