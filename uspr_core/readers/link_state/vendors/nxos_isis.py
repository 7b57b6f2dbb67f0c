"""IS-IS as NX-OS prints it."""

import re
from collections.abc import Iterable, Iterator

from uspr_core.readers.link_state.lsdb import DOTTED, Advertisement
from uspr_core.readers.link_state.parsing.dialect import Dialect, LogEntry, facts_of, patterns
from uspr_core.readers.link_state.parsing.isis import BITS, HEX, LSP_ID, METRIC, NEIGHBOR, OWN, PREFIX, lsp_of
from uspr_core.readers.text.terminal import TerminalLine

_TLVS = patterns(
    rf"Extended IS ?: {NEIGHBOR} Metric ?: {METRIC}",
    rf"Extended IP ?: {PREFIX} Metric ?: {METRIC}(?: \((?:(?P<down>D)|U)\S*\))?",
    r"(?P<other>(?:MtExtend|MT-IPv6|IPv6 Prefix).*)",
    rf"Interface IP Address ?: ?(?P<address>{DOTTED})",
    rf"(?:IP Neighbor|Neighbor IP) Address ?: ?(?P<far_address>{DOTTED})",
    r"Hostname ?: (?P<hostname>\S+)(?: Length ?: \d+)?",
    rf"Router ID ?: (?P<router_id>{DOTTED})",
    rf"IP Address ?: (?P<own_address>{DOTTED})",
)
_FURTHER_ITEM = re.compile(r"\S+ Metric ?: \d+.*")


def _parse(entry: LogEntry) -> Advertisement:
    return lsp_of(entry, facts_of(entry.place.file, _labelled(entry.lines), _TLVS))


def _labelled(lines: Iterable[TerminalLine]) -> Iterator[TerminalLine]:
    """Give each item of a TLV the label that only the first one is printed with."""
    label = ""
    for line in lines:
        if _FURTHER_ITEM.fullmatch(line.text):
            line = line._replace(text=f"{label}: {line.text}")
        elif line.text.startswith(("Extended ", "MtExtend", "MT-", "IPv6 Prefix")):
            label = line.text.partition(":")[0]
        yield line


DIALECT = Dialect(
    "NX-OS",
    "`show isis database detail`",
    patterns(
        r"IS-IS Process: (?P<process>\S+) LSP database VRF: (?P<vrf>\S+)",
        r"IS-IS Level-(?P<level>[12]) Link State Database",
    ),
    re.compile(rf"{LSP_ID}{OWN} (?P<sequence>{HEX}) {HEX} (?P<lifetime>\d+|\(\d+\))(?: ?\(\d+\))? {BITS}/\d"),
    _parse,
)
