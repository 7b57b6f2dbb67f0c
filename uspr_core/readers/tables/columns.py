"""The kinds of table, their columns, and the titles that those go by."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from uspr_core.readers.tables import cells
from uspr_core.readers.tables.counter_titles import counter_title
from uspr_core.readers.tables.quantities import DELAY, PLAIN, RATE, Measure, is_unit, volume_in_mbit


class TableKind(StrEnum):
    LINKS = "topology"
    CABLES = "cable list"
    """NetBox's. It serves as a topology or as an inventory."""
    NODES = "node list"
    """The routers of a format that declares them. Its links may name no others."""
    ROUTERS = "router table"
    INVENTORY = "inventory"
    DEMANDS = "traffic"
    COUNTERS = "counters"


class ColumnSpec(NamedTuple):
    titles: str
    """In lower case without punctuation, the best first. `unit` stands for a title such as Gbit/s."""
    parse: Callable[[cells.Cell], object] = cells.name
    measure: Measure | None = None
    """Set for numbers."""
    is_required: bool = False


class Column(NamedTuple):
    position: int
    title: str
    unit: str


def _of_router(words: str) -> str:
    """The words, and compounds such as `source router` and `node a`."""
    nouns = ("", "router", "node", "name", "id", "pop", "site", "device", "host", "end", "side")
    return " ".join(f"{word}{noun} {noun}{word}" for word in words.split() for noun in nouns)


_SOURCE = _of_router("source src from origin ingress local a 1")
_TARGET = _of_router("target dst dest destination to egress remote neighbor neighbour peer b z 2")
_ROUTER = "router routername hostname node nodename device name host"
_INTERFACE = "interface interfacename ifname intf iface port"
_SAMPLING = "samplingrate samplerate samplingratio sampleratio samplingfactor samplinginterval sampling"
_TIME = "timestamp datetime stampinserted timestamputc timeutc timereceived epoch unixtime ts starttime start"

_LINK_FACTS = {
    "capacity_mbps": ColumnSpec(
        "capacity cap linkcapacity bandwidth bw speed linkspeed rate unit", cells.amount, RATE
    ),
    "weight": ColumnSpec(
        "weight linkweight igpweight igpmetric ospfcost ospfmetric ospfweight isismetric metric igpcost cost",
        cells.whole_number,
        PLAIN,
    ),
    "delay_ms": ColumnSpec("delay latency", cells.amount, DELAY),
    "locked": ColumnSpec("locked lock fixed", cells.flag),
    "min_weight": ColumnSpec("minweight minmetric mincost", cells.whole_number, PLAIN),
    "max_weight": ColumnSpec("maxweight maxmetric maxcost", cells.whole_number, PLAIN),
    "srlg": ColumnSpec("srlg srlgs sharedriskgroup riskgroup", cells.groups),
    "member_mbps": ColumnSpec("member", cells.positive_amount, RATE),
    "member_cost": ColumnSpec("membercost", cells.amount, PLAIN),
}
_ROUTER_FIELDS = {
    "name": ColumnSpec(_ROUTER, is_required=True),
    "platform": ColumnSpec("platform os nos"),
    "process": ColumnSpec("process processid instance"),
    "router_id": ColumnSpec("routerid rid loopback loopbackip address ipaddress ip", cells.names),
    "latitude": ColumnSpec("latitude lat", cells.degrees(90), PLAIN),
    "longitude": ColumnSpec("longitude lon lng long", cells.degrees(180), PLAIN),
}
FIELDS: dict[TableKind, dict[str, ColumnSpec]] = {
    TableKind.LINKS: {
        "id": ColumnSpec("link linkid linkname id"),
        "source": ColumnSpec(f"{_SOURCE} router", is_required=True),
        "target": ColumnSpec(_TARGET, is_required=True),
        "interface": ColumnSpec(
            f"{_INTERFACE} sourceinterface srcinterface localinterface interfacea ainterface"
        ),
        "target_interface": ColumnSpec(
            "targetinterface dstinterface remoteinterface interfaceb binterface zinterface"
        ),
        "area": ColumnSpec("area areaid ospfarea"),
        "instance": ColumnSpec("instance"),
        "vrf": ColumnSpec("vrf"),
        "is_approximate": ColumnSpec("approximaterouting", cells.flag),
        "unseen_areas": ColumnSpec("unseenareas", cells.groups),
        "state": ColumnSpec("active operstatus status linkstatus inservice enabled adminstatus"),
        **_LINK_FACTS,
    },
    TableKind.CABLES: {
        "id": ColumnSpec("link linkid id"),
        "source": ColumnSpec("sideadevice devicea", is_required=True),
        "target": ColumnSpec("sidebdevice deviceb", is_required=True),
        "interface": ColumnSpec("sideaname terminationa aterminations"),
        "target_interface": ColumnSpec("sidebname terminationb bterminations"),
        "source_type": ColumnSpec("sideatype"),
        "target_type": ColumnSpec("sidebtype"),
        "status": ColumnSpec("status"),
        **_LINK_FACTS,
    },
    TableKind.NODES: _ROUTER_FIELDS,
    TableKind.ROUTERS: {
        **_ROUTER_FIELDS,
        "transit": ColumnSpec("transit", cells.flag),
        "anycast": ColumnSpec("anycast", cells.exit_costs),
        "alias_of": ColumnSpec("aliasof"),
        "area": ColumnSpec("area loopbackarea"),
        "area_spelling": ColumnSpec("areaspelling"),
        "sampling_rate": ColumnSpec(_SAMPLING, cells.sampling_rate, PLAIN),
        "edge_flows": ColumnSpec("edgeflows", cells.flag),
    },
    TableKind.INVENTORY: {
        "router": ColumnSpec(_ROUTER),
        "router_id": ColumnSpec("routerid rid systemid"),
        "interface": ColumnSpec(f"{_INTERFACE} name"),
        "address": ColumnSpec(
            "address ipaddress ipaddresses ip interfaceaddress interfaceip localaddress", cells.addresses
        ),
        "ifindex": ColumnSpec("ifindex snmpindex", cells.whole_number, PLAIN),
        "neighbor": ColumnSpec(_of_router("neighbor neighbour peer remote")),
        "port_type": ColumnSpec("type"),
        "bundle": ColumnSpec("lag parentlag bundle"),
        "parent": ColumnSpec("parent parentinterface"),
        "enabled": ColumnSpec("enabled", cells.flag),
        **_LINK_FACTS,
    },
    TableKind.DEMANDS: {
        "timestamp": ColumnSpec(f"{_TIME} time"),
        "date": ColumnSpec("date day"),
        "source": ColumnSpec(f"peersrcip peeripsrc {_SOURCE} srcip ipsrc", is_required=True),
        "target": ColumnSpec(f"peerdstip peeripdst {_TARGET} dstip ipdst", is_required=True),
        "mbps": ColumnSpec(
            "unit traffic demand rate bitrate throughput volume load value bandwidth bw bytes", measure=RATE
        ),
        "sampling": ColumnSpec(_SAMPLING, measure=PLAIN),
    },
    # The columns `in` and `out` are found by counter_titles.py.
    TableKind.COUNTERS: {
        "timestamp": ColumnSpec(f"{_TIME} time polltime clock"),
        "date": ColumnSpec("date day"),
        "router": ColumnSpec(
            "router routername sysname hostname device devicename node nodename agenthost source producer "
            "nodeidstr instance target host"
        ),
        # InfluxDB calls a tag `name_1` where its own column has the title `name`.
        "interface": ColumnSpec(f"{_INTERFACE} portname ifdescr link linkid name1 name"),
        "field": ColumnSpec("field"),
        "value": ColumnSpec("value"),
    },
}
_FLOW_FIELDS = {
    "source": "peersrcip peeripsrc sampleraddress exporteraddress ra routerip",
    "target": "peerdstip peeripdst bgpnexthop nhb bgpnextip",
    "mbps": "bytes ibyt inbytes",
    "sampling": _SAMPLING,
    "boundary": "inifboundary label",
    "start": "timestampstart timeflowstartns timeflowstartms timeflowstart firstseen first tfirst",
    "end": "timestampend timeflowendns timeflowendms timeflowend lastseen last tlast te",
    "duration": "duration td",
    "received": "timereceivedns timereceived timestamparrival received tr",
    # The rest only tell one record from another.
    "written": "stampupdated",
    "sequence": "sequencenum exportprotoseqno",
    "packets": "packets ipkt inpackets",
    "source_host": "srcip ipsrc srcaddr sa",
    "target_host": "dstip ipdst dstaddr da",
    "source_port": "srcport portsrc sp",
    "target_port": "dstport portdst dp",
}
"""The titles of pmacct, goflow2, nfdump and Akvorado, as `plain_title` gives them, the best first."""

_RANKS = {
    kind: {name: list(dict.fromkeys(field.titles.split())) for name, field in fields.items()}
    for kind, fields in FIELDS.items()
}
_BRACKETED = re.compile(r"([^(\[]*)[(\[]\s*(?:in )?([^)\]]*?)\s*[)\]]")
_WORD_START = re.compile(r"^|[\s_,.:/-]+(?:in[\s_])?|(?<=[a-z])(?=[A-Z])")


@lru_cache(maxsize=4096)
def key_and_unit(title: str) -> tuple[str, str]:
    """`Capacity (Gbit/s)` and `capacity_gbps` both have the key `capacity`."""
    name, unit = unicodedata.normalize("NFKC", title[:100]).strip(), ""
    if bracketed := _BRACKETED.fullmatch(name):
        name, unit = bracketed.groups()
    if not unit:
        for gap in _WORD_START.finditer(name):
            if len(rest := name[gap.end() :]) > 1 and is_unit(rest):
                name, unit = name[: gap.start()], rest
                break
    key = re.sub(r"[\W_]", "", name).casefold()
    if unit and not key:
        key = "bytes" if volume_in_mbit(unit) else "unit"
    # `_start` is where the range of an InfluxDB query begins, and the same on every row.
    return ("" if key in ("1", "2") or name == "_start" or (key == "unit" and not unit) else key), unit


def columns_of(titles: Sequence[str], kind: TableKind) -> dict[str, Column]:
    """For each field that the table has, the column with its best title."""
    positions: dict[str, int] = {}
    for position, title in enumerate(titles):
        positions.setdefault(key_and_unit(title)[0], position)
    columns = {}
    for name, keys in _RANKS[kind].items():
        best = next((positions[key] for key in keys if key in positions), None)
        if best is not None:
            columns[name] = Column(best, titles[best].strip(), key_and_unit(titles[best])[1])
    if kind is TableKind.INVENTORY and "interface" in columns and _key(columns["interface"]) == "name":
        _read_as_netbox(columns, positions.keys())
    if "sampling" in columns and not ("mbps" in columns and volume_in_mbit(columns["mbps"].unit)):
        del columns["sampling"]  # Whoever worked out a rate has allowed for the sampling.
    if kind is TableKind.COUNTERS:
        _complete_counters(columns, titles)
    return columns


def _complete_counters(columns: dict[str, Column], titles: Sequence[str]) -> None:
    """Add the columns of counters that no list of titles finds."""
    counted = [(found, at) for at, title in enumerate(titles) if (found := counter_title(title))]
    for found, at in sorted(counted, key=lambda one: one[0].rank):
        columns.setdefault("out" if found.is_out else "in", Column(at, titles[at].strip(), found.unit))
    if counted or not {"field", "value"} <= columns.keys():
        columns.pop("field", None)
        columns.pop("value", None)
    router = columns.get("router")
    if router and _key(router) == "producer" and not titles[0].strip():  # As IOS XR's telemetry is exported
        columns.setdefault("timestamp", Column(0, "", ""))
    if router and _key(router) == "device" and "interface" not in columns:  # As node_exporter has it
        others = ["" if at == router.position else title for at, title in enumerate(titles)]
        if host := columns_of(others, TableKind.COUNTERS).get("router"):
            columns.update(router=host, interface=router)


def _key(column: Column) -> str:
    return key_and_unit(column.title)[0]


def _read_as_netbox(columns: dict[str, Column], keys: Collection[str]) -> None:
    """`Name` is the interface only in NetBox's list of interfaces, where a bare `speed` is in kbit/s."""
    has_device = "router" in columns and _key(columns["router"]) == "device"
    if not has_device or not any(key in keys for key in ("speed", "ipaddresses", "enabled", "lag")):
        del columns["interface"]
    elif (speed := columns.get("capacity_mbps")) and _key(speed) == "speed" and not speed.unit:
        columns["capacity_mbps"] = speed._replace(unit="kbit/s")


def flow_columns(titles: Sequence[str]) -> dict[str, Column]:
    """The columns of a flow collector's export, or none if the table is something else.

    Its `source` is the router that exported a flow, and its `target` the BGP next hop. Any may be missing.
    """
    found: dict[str, Column] = {}
    for position, title in enumerate(titles):
        found.setdefault(plain_title(title), Column(position, title.strip(), ""))
    if "exporteraddress" in found and "nexthop" in found:  # Akvorado's is the BGP next hop.
        found.setdefault("bgpnexthop", found["nexthop"])
    columns = {
        name: found[best]
        for name, keys in _FLOW_FIELDS.items()
        if (best := next((key for key in keys.split() if key in found), None))
    }
    routers, hosts = columns.keys() & {"source", "target"}, columns.keys() & {"source_host", "target_host"}
    if not routers and not hosts:
        return {}
    general = columns_of(titles, TableKind.DEMANDS)
    if "source" in general and _key(general["source"]).startswith("peer"):
        # Beside pmacct's titles, the times of other collectors are a person's own columns.
        for name in columns.keys() & {"start", "end", "received"}:
            if not plain_title(columns[name].title).startswith("timestamp"):
                del columns[name]
    own = {column.position for column in columns.values()}
    if {"source", "target"} <= general.keys():
        ends = {general[end].position for end in ("source", "target")}
        has_rates = "mbps" in general and not volume_in_mbit(general["mbps"].unit)
        if len(routers) == 2 and (has_rates or not ends <= own):
            return {}
        if len(routers) < 2 and ends.isdisjoint(columns[host].position for host in hosts):
            return {}
    if "mbps" in columns:
        columns["mbps"] = columns["mbps"]._replace(unit="bytes")
    elif "mbps" in general and volume_in_mbit(general["mbps"].unit):
        columns["mbps"] = general["mbps"]
    elif not (len(routers) == 1 and hosts if "mbps" in general else len(routers) == 2):
        return {}
    if "ts" in found and "ra" in found:  # In other tables, ts is the time of a matrix.
        columns["start"] = found["ts"]
    elif "received" not in columns or "stampinserted" in found:
        times = (name for name in ("timestamp", "date") if name in general)
        columns |= {name: general[name] for name in times if general[name].position not in own}
    return columns


def used_positions(titles: Sequence[str], kinds: Iterable[TableKind]) -> set[int]:
    """The columns that reading a table as any of these kinds may need."""
    found = [
        *flow_columns(titles).values(),
        *(one for kind in kinds for one in columns_of(titles, kind).values()),
    ]
    return {column.position for column in found} | {
        at for at, title in enumerate(titles) if counter_title(title)
    }


def plain_title(title: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", title[:100])).casefold()
