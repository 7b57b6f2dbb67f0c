"""From a table of links or circuits to an unchecked topology."""

import re
from collections import defaultdict
from collections.abc import Iterable

from uspr_core.domain.catalogue import readers as says
from uspr_core.domain.catalogue.readers import Names
from uspr_core.domain.errors import InputError
from uspr_core.domain.topology.areas import UnseenArea
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.domain.wording import quoted
from uspr_core.readers.diagnostics import Diagnostics, Place, correction
from uspr_core.readers.links.areas import LEVELS, area_name, name_interfaces
from uspr_core.readers.links.cables import cable_records
from uspr_core.readers.links.router_table import read_router_table
from uspr_core.readers.links.unchecked import LAN_PREFIX, UncheckedTopology
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.tables.columns import TableKind
from uspr_core.readers.tables.table import InputTable, Record

DEFAULT_VRFS = ("default", "global", "master", "base")
"""What vendors call the routing table that is in no VRF."""

_IN_SERVICE = re.compile(r"(?i)t|true|y|yes|1|on|up|ok|full|active|enabled|connected|in.service")
_OUT_OF_SERVICE = re.compile(
    r"(?i)f|false|n|no|0|off|offline|.*down|inactive|disabled|failed|planned|decom\w*|out.of.service"
)


def topology_of_table(
    table: InputTable, nodes: Iterable[InputTable], options: ReadOptions, diagnostics: Diagnostics
) -> UncheckedTopology:
    declared = {name: row.values for name, row in read_router_table(nodes, diagnostics).routers.items()}
    is_cables = TableKind.CABLES in table.kinds
    rows = cable_records(table, diagnostics) if is_cables else table.records(TableKind.LINKS, diagnostics)
    unchecked = UncheckedTopology(
        Place(table.place.file), declared, _without_loops(_in_service(rows, diagnostics), diagnostics)
    )
    _keep_one_instance(unchecked, options, diagnostics)
    _note_what_is_not_shown(unchecked)
    unchecked.protocol = _protocol(unchecked.links, options.protocol)
    _add_routers(unchecked, diagnostics, is_closed=bool(declared))
    if is_cables or _lists_circuits(table, unchecked, options, diagnostics):
        unchecked.links = [link for circuit in unchecked.links for link in (circuit, _reverse(circuit))]
    for link in unchecked.links:
        link.values.pop("target_interface", None)
    name_interfaces(unchecked.links, unchecked.protocol is not None)
    return unchecked


def _in_service(rows: list[Record], diagnostics: Diagnostics) -> list[Record]:
    """The rows whose column of states, if there is one, does not say that they are out of service."""
    kept, others, unknown = list[Record](), list[Record](), dict[str, Place]()
    for row in rows:
        state = row.values.pop("state", None) or "up"
        is_out = _OUT_OF_SERVICE.fullmatch(state)
        (others if is_out else kept).append(row)
        if not is_out and not _IN_SERVICE.fullmatch(state):
            unknown.setdefault(state, row.place)
    if others:
        names = [f"{values['source']}-{values['target']}" for _, values in others]
        diagnostics.notice(says.inactive_links(Names.of(names)), others[0].place)
    if unknown:
        diagnostics.notice(says.unknown_states(Names.of(unknown)), next(iter(unknown.values())))
    return kept


def _without_loops(rows: list[Record], diagnostics: Diagnostics) -> list[Record]:
    for place, values in rows:
        if values["source"] == values["target"]:
            diagnostics.notice(says.loop_left_out(values["source"]), place)
    return [row for row in rows if row.values["source"] != row.values["target"]]


def _keep_one_instance(unchecked: UncheckedTopology, options: ReadOptions, diagnostics: Diagnostics) -> None:
    """Move the columns `instance` and `vrf` from the links to the topology."""
    names = [(link.values.pop("instance", None), link.values.pop("vrf", None)) for link in unchecked.links]
    found = set(names) - {(None, None)}
    choices = Names.of(sorted({name for pair in found for name in pair if name}), 50)
    if options.instance and found:
        found = {pair for pair in found if options.instance in (pair[0], pair[1] or "default")}
        if len(found) != 1:
            cause = f"{quoted(options.instance)} is not one process, instance or VRF of the links"
            raise InputError.of(cause, f"Pick one with --instance: {choices}")
        kept = [
            link for link, pair in zip(unchecked.links, names, strict=True) if pair in (*found, (None, None))
        ]
        if len(kept) < len(names):
            unchecked.left_out.append(says.one_instance(options.instance))
        unchecked.links = kept
    vrfs = {None if not vrf or vrf.casefold() in DEFAULT_VRFS else vrf for _, vrf in found}
    unchecked.vrf = next(iter(vrfs)) if len(vrfs) == 1 else None
    if len(found) == 1:
        unchecked.instance, _ = found.pop()
    elif found:
        diagnostics.notice(says.instances_joined(choices, len(vrfs) > 1), unchecked.place)


def _note_what_is_not_shown(unchecked: UncheckedTopology) -> None:
    """Move the columns `approximate_routing` and `unseen_areas` from the links to the topology."""
    borders = defaultdict(set)
    for _, values in unchecked.links:
        unchecked.is_approximate |= bool(values.pop("is_approximate", None))
        for area in values.pop("unseen_areas", None) or ():
            borders[area].add(values["source"])
    groups = sorted(tuple(sorted(routers)) for routers in borders.values() if len(routers) > 1)
    unchecked.unseen_areas = tuple(UnseenArea(borders=routers) for routers in groups)
    if unchecked.is_approximate:
        unchecked.left_out.append(says.areas_not_in_tables())


def _protocol(links: list[Record], given: Protocol | None) -> Protocol | None:
    """IS-IS if the links' areas are its levels."""
    is_isis = bool(given and given.is_isis)
    if not any(area_name(link.values.get("area") or "", is_isis) in LEVELS for link in links):
        return None
    return given if is_isis else Protocol.ISIS


def _add_routers(unchecked: UncheckedTopology, diagnostics: Diagnostics, is_closed: bool) -> None:
    for place, values in unchecked.links:
        for name in (values["source"], values["target"]):
            if is_closed and name not in unchecked.routers and not diagnostics.is_flooded(place):
                remedy = correction(name, unchecked.routers, "Correct it, or declare the router")
                diagnostics.flaw(place, f"the link names the unknown router {quoted(name)}", remedy)
            unchecked.routers.setdefault(name, {})
        if values["source"].startswith(LAN_PREFIX) and values.get("weight") == 0:
            unchecked.routers[values["source"]]["is_lan"] = True
    spellings = defaultdict(list)
    for name in unchecked.routers:
        spellings[name.casefold()].append(name)
    for names in spellings.values():
        if len(names) > 1:
            diagnostics.notice(says.names_differ_in_case(Names.of(names)), unchecked.place)


def _lists_circuits(
    table: InputTable, unchecked: UncheckedTopology, options: ReadOptions, diagnostics: Diagnostics
) -> bool:
    if table.is_directed is not None or options.directed:
        return table.is_directed is False
    ends = dict.fromkeys((link.values["source"], link.values["target"]) for link in unchecked.links)
    one_way = [f"{source}-{target}" for source, target in ends if (target, source) not in ends]
    if one_way and len(one_way) == len(ends):
        diagnostics.notice(says.read_as_circuits(), unchecked.place)
        return True
    if one_way:
        diagnostics.notice(says.one_way_links(Names.of(one_way)), unchecked.place)
    return False


def _reverse(circuit: Record) -> Record:
    values = circuit.values
    source, target, name = values["source"], values["target"], values.get("id")
    name = f"{name}-reverse" if name and name != f"{source}-{target}" else None
    turned = {"id": name, "source": target, "target": source, "interface": values.get("target_interface")}
    return Record(circuit.place, values | turned)
