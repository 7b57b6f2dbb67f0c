"""From a table of links or circuits to a draft."""

from collections import defaultdict
from collections.abc import Iterable

from uspr_core.domain.protocol import Protocol
from uspr_core.readers.adverts import area_name
from uspr_core.readers.columns import Kind
from uspr_core.readers.draft import LAN_PREFIX, Draft, choose_area, name_links
from uspr_core.readers.reading import Place, Reading, correction, listed, quoted
from uspr_core.readers.router_table import router_records
from uspr_core.readers.table import Record, Table


def draft_of_table(table: Table, nodes: Iterable[Table], reading: Reading) -> Draft:
    declared = {name: row.values for name, row in router_records(nodes, reading).items()}
    draft = Draft(Place(table.place.file), declared, table.records(Kind.LINKS, reading))
    _keep_one_area(draft, reading)
    _add_routers(draft, reading, is_closed=bool(declared))
    if _lists_circuits(table, draft, reading):
        draft.links = [link for circuit in draft.links for link in (circuit, _reverse(circuit))]
    for link in draft.links:
        link.values.pop("target_interface", None)
    name_links(draft.links)
    return draft


def _keep_one_area(draft: Draft, reading: Reading) -> None:
    areas = [area_name(link.values.get("area") or "") for link in draft.links]
    if not any(areas):
        return
    with reading.at(draft.place):
        chosen, draft.left_out = choose_area(filter(None, areas), reading.options.area)
        draft.links = [link for link, area in zip(draft.links, areas, strict=True) if area in (chosen, "")]
        if chosen.startswith("level-"):
            given = reading.options.protocol
            draft.protocol = given if given and given.is_isis else Protocol.ISIS


def _add_routers(draft: Draft, reading: Reading, is_closed: bool) -> None:
    for place, values in draft.links:
        for name in (values["source"], values["target"]):
            if is_closed and name not in draft.routers and not reading.is_flooded(place):
                remedy = correction(name, draft.routers, "Correct it, or declare the router")
                reading.flaw(place, f"the link names the unknown router {quoted(name)}", remedy)
            draft.routers.setdefault(name, {})
        if values["source"].startswith(LAN_PREFIX) and values.get("weight") == 0:
            draft.routers[values["source"]]["is_lan"] = True
    spellings = defaultdict(list)
    for name in draft.routers:
        spellings[name.casefold()].append(quoted(name))
    for names in spellings.values():
        if len(names) > 1:
            reading.notice(f"{' and '.join(names)} are read as different routers", draft.place)


def _lists_circuits(table: Table, draft: Draft, reading: Reading) -> bool:
    if table.is_directed is not None or reading.options.directed:
        return table.is_directed is False
    ends = dict.fromkeys((link.values["source"], link.values["target"]) for link in draft.links)
    one_way = [f"{source}-{target}" for source, target in ends if (target, source) not in ends]
    if one_way and len(one_way) == sum(source != target for source, target in ends):
        notice = "no link has a reverse row, so each row is read as a circuit, in both directions"
        reading.notice(f"{notice}. If the links are one-way, give --directed", draft.place)
        return True
    if one_way:
        reading.notice(f"these links have no reverse row, and stay one-way: {listed(one_way)}", draft.place)
    return False


def _reverse(circuit: Record) -> Record:
    values = circuit.values
    source, target, name = values["source"], values["target"], values.get("id")
    name = f"{name}-reverse" if name and name != f"{source}-{target}" else None
    turned = {"id": name, "source": target, "target": source, "interface": values.get("target_interface")}
    return Record(circuit.place, values | turned)
