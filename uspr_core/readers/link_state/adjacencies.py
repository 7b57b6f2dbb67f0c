"""From routers' adjacencies to the links that their own SPF would use."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from uspr_core.readers.link_state.lsdb import Advertisement
from uspr_core.readers.link_state.ports import Port
from uspr_core.readers.links.unchecked import LAN_PREFIX, UncheckedTopology
from uspr_core.readers.tables.table import Record


class TwoWayCheck(NamedTuple):
    ports: list[Port]
    """The interfaces whose far end names them too."""
    one_way: list[str]
    loops: list[str]
    """The routers with a link to themselves."""
    uneven: list[str]
    """Where more interfaces lead one way than the other."""


def check_two_way(
    area: str, routers: Mapping[str, Advertisement], lans: Iterable[Advertisement]
) -> TwoWayCheck:
    names = {advert.node: name for name, advert in routers.items()}
    # In OSPF, a LAN may go by the same address as its designated router.
    heard = Counter((name, a.neighbor, a.is_to_lan) for name in routers for a in routers[name].adjacencies)
    attached: dict[str, set[str]] = defaultdict(set)
    for lan in lans:
        attached[lan.node] |= {a.neighbor for a in lan.adjacencies if not lan.is_expired}
    members = _lan_members(routers, attached)
    found = TwoWayCheck([], [], [], [])
    for name, advert in sorted(routers.items()):
        for adjacency in advert.adjacencies:
            if adjacency.is_to_lan:
                far, back = adjacency.neighbor, 1
                peers = members[far] - {name} if name in members[far] else set()
            else:
                far = names.get(adjacency.neighbor, adjacency.neighbor)
                back = heard[far, advert.node, False] if adjacency.neighbor in names else 0
                peers = {far} if back else set()
            if far == name and not adjacency.is_to_lan:
                found.loops.append(name)
            elif not peers:
                found.one_way.append(f"{name} to {far}")
            else:
                found.ports.append(Port(name, adjacency, frozenset(peers), area))
                if (count := heard[name, adjacency.neighbor, adjacency.is_to_lan]) > back:
                    found.uneven.append(f"{name} has {count} to {far} and {back} back")
    for lan_name, nodes in sorted(attached.items()):
        listed = {names.get(node, node) for node in nodes}
        found.one_way.extend(f"{lan_name} to {name}" for name in sorted(listed - members[lan_name]))
    return found


def _lan_members(
    routers: Mapping[str, Advertisement], attached: Mapping[str, set[str]]
) -> dict[str, set[str]]:
    """The routers that name a LAN and that it names. Without OSPF's network LSA, the first must do."""
    members: dict[str, set[str]] = defaultdict(set)
    for name, advert in routers.items():
        for far in (a.neighbor for a in advert.adjacencies if a.is_to_lan):
            if advert.node in attached[far] if far in attached else not advert.is_isis:
                members[far].add(name)
    return members


def segments_of(ports: Sequence[Port]) -> list[list[Port]]:
    """The interfaces of each circuit, and of each LAN of three or more routers."""
    groups = defaultdict(list)
    for port in sorted(ports, key=lambda port: (port.router, port.label)):
        lan = port.adjacency.neighbor if port.adjacency.is_to_lan and len(port.peers) > 1 else ""
        groups[tuple(sorted({port.router, *port.peers})), lan].append(port)
    segments = []
    for (routers, _), members in sorted(groups.items(), key=lambda item: (item[0][0], item[1][0].label)):
        segments += _circuits(members) if len(routers) == 2 else [members]
    return segments


def _circuits(ports: Sequence[Port]) -> list[list[Port]]:
    """The interfaces between two routers, each with the one at the other end of its wire, if there is one."""
    near = [port for port in ports if port.router == ports[0].router]
    far = [port for port in ports if port.router != ports[0].router]
    partners: dict[Port, Port] = {}
    for one, other in sorted(((a, b) for a in near for b in far), key=lambda pair: _distance(*pair)):
        if one not in partners and other not in partners:
            partners[one], partners[other] = other, one
    paired = [[port, partners[port]] for port in near if port in partners]
    return paired + [[port] for port in ports if port not in partners]


def _distance(one: Port, other: Port) -> int:
    """Least for the two ends of one wire: they are on one LAN, or their addresses are the closest."""
    if one.adjacency.is_to_lan or other.adjacency.is_to_lan:
        return 0 if one.adjacency.neighbor == other.adjacency.neighbor else 256
    return (int(one.address) ^ int(other.address)).bit_length() if one.address and other.address else 255


def links_of(segments: Iterable[Sequence[Port]], unchecked: UncheckedTopology) -> Iterator[Record]:
    """Each link followed by its reverse. A LAN of three or more is added to the topology's routers."""
    for ports in segments:
        if len({name for port in ports for name in (port.router, *port.peers)}) == 2:
            yield from (_link(port, min(port.peers)) for port in ports)
            continue
        # Named after its first member, since the designated router can change at any time.
        first = min(ports, key=lambda port: port.router)
        name = f"{LAN_PREFIX}{first.router}{first.suffix.replace('@', ':', 1)}"
        while name in unchecked.routers:
            name += "+"
        unchecked.routers[name] = {"is_lan": True}
        for port in ports:
            yield _link(port, name)
            shared = {key: port.facts[key] for key in ("capacity_mbps", "srlg") if key in port.facts}
            ends = {"source": name, "target": port.router, "weight": 0, "area": port.area}
            yield Record(port.adjacency.place, shared | ends)


def _link(port: Port, target: str) -> Record:
    values: dict[str, Any] = {"source": port.router, "target": target, "weight": port.adjacency.metric}
    if port.suffix:
        values["id"] = f"{port.router}-{target}{port.suffix}"
    port.link = values = port.facts | values | {"area": port.area}
    return Record(port.adjacency.place, values)
