"""Writing clean native CSV, which reads back as what was written."""

import csv
from collections import defaultdict
from typing import Any, TextIO

from uspr_core.domain.errors import InputError
from uspr_core.domain.topology.network import AnycastKind, Network
from uspr_core.domain.traffic import Traffic
from uspr_core.readers.tables.cells import FORMULA, MAX_CELL_CHARS
from uspr_core.readers.tables.quantities import MAX_BARE_MBPS

_REQUIRED = {"link": "id", "source": "source", "target": "target", "capacity": "capacity_mbps"}
_OPTIONAL = (
    *("weight", "interface", "area", "delay_ms", "locked", "min_weight", "max_weight", "srlg"),
    *("member_mbps", "member_cost"),
)
_ROUTER_COLUMNS = (
    *("router", "platform", "process", "router_id", "latitude", "longitude"),
    *("transit", "anycast", "alias_of", "area", "area_spelling", "sampling_rate", "edge_flows"),
)


def write_topology(network: Network, stream: TextIO) -> None:
    """One row per link and area. Optional columns appear where a link uses them."""
    used = [name for name in _OPTIONAL if any(_text(getattr(link, name)) for link in network.links)]
    shared = {name: value for name in ("instance", "vrf") if (value := getattr(network, name))}
    if not fits_tables(network):
        shared["approximate_routing"] = True
    unseen: dict[str, tuple[str, ...]] = defaultdict(tuple)
    for number, area in enumerate(network.unseen_areas, 1):
        for router in area.borders:
            unseen[router] += (str(number),)
    last = ["unseen_areas"] if unseen else []
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow([*_REQUIRED, *(name.removesuffix("_mbps") for name in used), *shared, *last])
    for link in network.links:
        own = {name: getattr(link, name) for name in (*_REQUIRED.values(), *used)}
        for name in ("capacity_mbps", "member_mbps"):
            if (own.get(name) or 0) >= MAX_BARE_MBPS:
                own[name] = f"{_text(own[name])} Mbit/s"
        beside = [unseen[link.source]] if last else []
        writer.writerow(map(_text, (*own.values(), *shared.values(), *beside)))


def write_routers(network: Network, stream: TextIO) -> None:
    """The router table: a row for each router and each alias, and more for long lists under `anycast`."""
    listed = defaultdict(list)
    for destination in network.anycast:
        for name, cost in destination.exits.items():
            has_cost = cost or "=" in destination.name
            listed[name].append(f"{destination.name}={cost}" if has_cost else destination.name)
    rows: list[dict[str, object]] = []
    for router in network.routers:
        if not router.is_lan:
            first, *more = _cells(listed[router.name])
            transit = None if router.transit else "false"
            ids = (router.router_id, *router.addresses) if router.addresses else router.router_id
            own = {"router": router.name, "router_id": ids, "transit": transit, "anycast": first}
            rows.append(dict(router) | own)
            rows += [{"router": router.name, "anycast": cell} for cell in more]
    rows += [{"router": alias, "alias_of": one.name} for one in network.anycast for alias in one.aliases]
    used = [name for name in _ROUTER_COLUMNS if any(_text(row.get(name)) for row in rows)]
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(used)
    writer.writerows([_text(row.get(name)) for name in used] for row in rows)


def beyond_tables(network: Network) -> dict[str, Any]:
    """The fields that bear on routing through areas and that the two tables cannot hold, ready for JSON."""
    fields = {"borders", "unseen_areas", "is_approximate", "reached_unseen", "is_rfc_1583"}
    if any(one.areas or one.kind is AnycastKind.EXTERNAL for one in network.anycast):
        fields.add("anycast")
    return network.model_dump(mode="json", include=fields, exclude_defaults=True)


def fits_tables(network: Network) -> bool:
    """Whether the two tables are routed as the network is."""
    if network.is_approximate or network.reached_unseen:
        return False
    if network.has_several_areas():
        return beyond_tables(network).keys() <= {"unseen_areas"}
    # Within one area, all that they lack is that an exit keeps the traffic for its own other area.
    return not any(one.areas and len(one.exits) > 1 for one in network.anycast)


def _cells(names: list[str]) -> list[str]:
    """The names joined by `;`, in cells that are short enough to be read."""
    cells = [""]
    for name in names:
        if len(cells[-1]) + len(name) + 2 >= MAX_CELL_CHARS:
            cells.append("")
        cells[-1] += f";{name}" if cells[-1] else name
    return cells


def write_traffic(traffic: Traffic, stream: TextIO) -> None:
    if len(traffic) > 1 and None in traffic.timestamps:
        cause = "one CSV file cannot keep matrices apart that have no timestamp"
        raise InputError.of(cause, "Convert one file or sheet at a time")
    ends = [(_text(source), _text(target)) for source, target in traffic.pairs]
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(["timestamp"] * any(traffic.timestamps) + ["source", "target", "mbps"])
    for moment, rates in zip(traffic.timestamps, traffic.mbps, strict=True):
        time = [moment.isoformat().replace("+00:00", "Z")] if moment else []
        writer.writerows(
            (*time, *pair, _text(rate)) for pair, rate in zip(ends, rates.tolist(), strict=True) if rate
        )


def _text(value: object) -> str:
    match value:
        case None | False:
            return ""
        case True:
            return "true"
        case float():
            return repr(value).removesuffix(".0")
        case tuple():
            return _text(";".join(value))
    return f"'{value}" if FORMULA.match(str(value)) else str(value)
