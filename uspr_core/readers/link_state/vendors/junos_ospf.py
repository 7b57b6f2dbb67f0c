"""OSPF as Junos prints it."""

import re

from uspr_core.readers.link_state.lsdb import DOTTED, Advertisement
from uspr_core.readers.link_state.parsing.dialect import Dialect, Fact, LogEntry, facts_of, patterns
from uspr_core.readers.link_state.parsing.ospf import lsa_of

_LINES = patterns(
    rf"id (?P<link_id>{DOTTED}), data (?P<link_data>{DOTTED}), [Tt]ype (?P<link_type>\w+).*",
    r"(?:.*(?:Default|TOS 0) metric:?|Topology default \(ID 0\) -> Metric:|TOS 0x0, metric) (?P<metric>\d+)",
    r"(?:bits 0x\w*?(?=(?P<abr>[13579bdf]),|)(?=(?P<asbr>[2367abef]),|)\w, )?link count (?P<count>\d+)",
    r"attached router (?P<member>\S+)",
    r"mask (?P<mask>\S+)",
    r"Type:? (?P<metric_type>[12]), (?:Metric:|TOS 0x0, metric) (?P<metric>\d+), "
    rf"[Ff]wd addr:? (?P<forward>{DOTTED}).*",
)
_TE_VALUES = {
    "LocIfAdr": re.compile(rf"(?P<address>{DOTTED})"),
    "MaxBW": re.compile(r"(?P<bandwidth>[\d.]+)(?P<unit>\w+)"),
}


def _parse(entry: LogEntry) -> Advertisement | None:
    facts = list(facts_of(entry.place.file, entry.lines, _LINES))
    # In an opaque LSA, each value stands on the line below its name.
    for above, line in zip(entry.lines, entry.lines[1:], strict=False):
        if (value := _TE_VALUES.get(above.text.partition(" ")[0])) and (found := value.fullmatch(line.text)):
            facts.append(Fact(entry.place, found.groupdict()))
    return lsa_of(entry, facts, may_be_short=True) if any(fact.values for fact in facts) else None


DIALECT = Dialect(
    "Junos OSPF",
    "`show ospf database extensive`",
    patterns(
        rf"OSPF (?:link state )?database, [Aa]rea (?P<area>{DOTTED})",
        r"OSPF (?:AS SCOPE|external|Link-Local) link state database.*",
    ),
    re.compile(
        rf"(?P<type>[A-Za-z]+) ?(?P<own>\*)?(?P<id>{DOTTED}) (?P<router>{DOTTED}) "
        r"(?P<sequence>0x\w+) (?P<age>\d+)\b.*"
    ),
    _parse,
    platform="junos",
)
