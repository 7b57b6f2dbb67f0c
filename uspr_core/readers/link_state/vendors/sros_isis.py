"""IS-IS as Nokia's SR OS prints it, with several lines for the header and for each neighbour or prefix."""

import re
from collections.abc import Iterable, Iterator

from uspr_core.readers.diagnostics import Place
from uspr_core.readers.link_state.lsdb import DOTTED, SYSTEM_ID, Advertisement
from uspr_core.readers.link_state.parsing.dialect import (
    DamageError,
    Dialect,
    Fact,
    LogEntry,
    facts_of,
    patterns,
)
from uspr_core.readers.link_state.parsing.isis import HEX, LSP_ID, METRIC, NEIGHBOR, lsp_of

_LINES = patterns(
    r"(?P<tlv>TE IS Nbrs|IS Neighbors|TE IP Reach|(?:In|Ex)ternal Reach|MT [\w ]+?|IPv6 Reach|TE SRLGs?) ?:",
    rf"(?:Nbr|Neighbor) ?: {NEIGHBOR}",
    rf"Default Metric ?: (?:\( ?[IE] ?\) )?{METRIC}(?: \(?(?P<down>D)\w*\)?)?",
    r"Control Info ?:(?: ?(?P<down>D))?[ A-Z]*, prefLen (?P<mask>\d+)",
    rf"(?:Prefix|IP Address) ?: (?P<prefix>{DOTTED})",
    rf"IP Mask ?: (?P<mask>{DOTTED})",
    rf"IF Addr ?: (?P<address>{DOTTED})",
    rf"Nbr IP ?: (?P<far_address>{DOTTED})",
    r"MaxLink BW ?: (?P<bandwidth>\d+) (?P<unit>\S+)",
    rf"Sequence ?: (?P<sequence>{HEX}) Checksum ?: \S+ Lifetime ?: (?P<lifetime>\d+|\(\d+\)).*",
    r"Attributes ?:(?=.*(?P<overload>\b(?:OV|(?i:overload)))|)(?=.*(?P<attached>\bATT\b)|).*",
    r"(?P<overload>OV)",
    rf"SYS ID ?: (?P<system_id>{SYSTEM_ID}) .*",
    r"(?:IS-)?Hostname ?: (?P<hostname>.+)",
    rf"Router (?:ID|Cap) ?: (?P<router_id>{DOTTED})\b.*",
    rf"I/F Address ?: (?P<own_address>{DOTTED})",
)
_PREFIX_PARTS = {"metric", "prefix", "mask"}
_ITEM_PARTS = {
    "TE IS Nbrs": {"metric", "neighbor"},
    "IS Neighbors": {"metric", "neighbor"},
    "TE IP Reach": _PREFIX_PARTS,
    "Internal Reach": _PREFIX_PARTS,
    "External Reach": _PREFIX_PARTS,
}


def _parse(entry: LogEntry) -> Advertisement:
    facts = list(_joined(facts_of(entry.place.file, entry.lines, _LINES)))
    header, *others = [fact.values for fact in facts if "sequence" in fact.values] or [{}]
    if any(other != header for other in others):
        raise DamageError("runs into the next one, whose first line is missing")
    return lsp_of(entry._replace(start=entry.start | header), facts)


def _joined(facts: Iterable[Fact]) -> Iterator[Fact]:
    """One fact for all the lines of a neighbour or prefix. Those of other topologies are dropped."""
    tlv, item, began = "", dict[str, str](), Place("")
    for place, values, text in facts:
        is_part = bool(values.keys() & {"neighbor", *_PREFIX_PARTS})
        if item and ("tlv" in values or (is_part and values.keys() & item.keys())):
            raise DamageError(f"has an incomplete item of {tlv}", began.line)
        if "tlv" in values:
            tlv = values["tlv"]
            yield Fact(place, {"other": tlv})
        elif not is_part:
            yield Fact(place, values, text)
        elif tlv in _ITEM_PARTS:
            began, item = began if item else place, item | values
            if _ITEM_PARTS[tlv] <= item.keys():
                yield Fact(began, item | {"narrow": tlv} if tlv == "IS Neighbors" else item)
                item = {}
    if item:
        raise DamageError(f"has an incomplete item of {tlv}", began.line)


DIALECT = Dialect(
    "SR OS",
    "`show router isis database detail`",
    patterns(
        r"(?:Rtr|Router) (?P<vrf>\S+) ISIS Instance (?P<process>\d+) Database.*",
        r"Displaying Level (?P<level>[12]) database",
    ),
    re.compile(rf"LSP ID ?: {LSP_ID} Level ?: L(?P<level>[12])"),
    _parse,
    platform="sros",
)
