"""Orders what is known of the routers by when it was observed, not by when it was ingested.

A topology is an observation of the links and, if it has any, of their weights, made when its file was
written. `mark-deployed` is an observation of the weights alone. The network has the newest links and the
newest weights, which may come from different observations.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from datetime import datetime, timedelta
from operator import attrgetter
from typing import NamedTuple

from uspr_core.domain.topology.metrics import MetricIndex
from uspr_core.domain.topology.network import Link, Network
from uspr_core.store.networks import ObservationTimes

CLOCK_SKEW = timedelta(days=1)
"""More than any time zone accounts for."""


class Observation(NamedTuple):
    name: str
    topology: Network
    at: datetime
    file_time: datetime
    is_repeat: bool = False
    """Whether these are the stored files again, with no later time."""


class Reconciled(NamedTuple):
    topology: Network
    observed: ObservationTimes
    took_links: bool
    took_weights: bool
    """Whether the observation's links, and its weights, are the newest."""
    unmatched: tuple[str, ...] = ()
    """Links with an older weight than they may have, since they could not be told among the stored ones."""


def observation_time(file_time: datetime, last: ObservationTimes | None, now: datetime) -> datetime:
    """When a file was written, by our clock.

    A time in the future counts as now, or the file would outrank every true observation until then. The last
    file keeps the time that it was given, and one from the same fast clock keeps its place before it.
    """
    if last and (file_time == last.file_time or (now < file_time < last.file_time < file_time + CLOCK_SKEW)):
        return last.links_at - (last.file_time - file_time)
    return min(file_time, now)


def reconcile(
    stored: Network, observed: ObservationTimes, links: Network | None, seen: Observation | None
) -> Reconciled:
    """The network once `seen` is known too. `links` is a new reading of the newest topology files, if any.

    Of two topologies with one time, the later to be ingested counts. A mark outranks a topology of its time.
    """
    took_links = took_weights = False
    if seen and not seen.is_repeat:
        took_links = seen.at >= observed.links_at
        is_newer = seen.at > observed.weights_at or seen.at == observed.weights_at == observed.links_at
        took_weights = has_weights(seen.topology) and (is_newer or not has_weights(stored))
        if took_links:
            observed = observed._replace(links_at=seen.at, file_time=seen.file_time)
        if took_weights:
            observed = observed._replace(weights_at=seen.at)
    topology, unmatched = links or stored, tuple[str, ...]()
    if links and not took_links and has_weights(links):
        # The stored files were read again. An id can then name another link than it did.
        if _is_another_graph(stored, links):
            return Reconciled(links, observed, False, took_weights, tuple(link.id for link in links.links))
        if observed.weights_at == observed.links_at and _weights_by_ends(stored) == _weights_by_ends(links):
            return Reconciled(links, observed, False, took_weights)
        if observed.weights_at > observed.links_at and (swapped := _swapped_interfaces(stored, links)):
            return Reconciled(links, observed, False, took_weights, swapped)
    if not (took_links and took_weights):
        topology, unmatched = _with_weights_of(stored, topology)
        if seen and took_weights:
            topology, _ = _with_weights_of(seen.topology, topology)
    return Reconciled(topology, observed, took_links, took_weights, unmatched)


def has_weights(topology: Network) -> bool:
    return any(link.weight for link in topology.links)


def _is_another_graph(stored: Network, reading: Network) -> bool:
    """Whether a reading is of another area, level, process or VRF, whose metrics are its own."""
    old_areas, new_areas = (set(one.areas()) - {""} for one in (stored, reading))
    # Release 1.0.0 stored neither a process nor a VRF.
    is_named = stored.instance or stored.vrf
    is_other_process = is_named and (stored.instance, stored.vrf) != (reading.instance, reading.vrf)
    return bool(is_other_process or (old_areas and new_areas and old_areas.isdisjoint(new_areas)))


def _swapped_interfaces(stored: Network, reading: Network) -> tuple[str, ...]:
    """The links whose stored weight is, by this reading, not their own but that of a parallel link."""
    same = _same_links(stored, reading)
    return tuple(
        link.id
        for parallel in _by_ends(reading, reading.links).values()
        for link in parallel
        if link in same and same[link].weight in {one.weight for one in parallel} - {link.weight}
    )


def _weights_by_ends(network: Network) -> dict[Hashable, Counter[int | None]]:
    grouped = _by_ends(network, network.links)
    return {ends: Counter(link.weight for link in parallel) for ends, parallel in grouped.items()}


def _with_weights_of(source: Network, target: Network) -> tuple[Network, tuple[str, ...]]:
    """The target with the source's weights, and its links that may be the source's under another id.

    Links can be renumbered, and an inventory can rename them. Such links are matched by the router ids of
    their ends, and parallel ones among them only if they all have one weight.
    """
    kept = _same_links(source, target)
    weights, found = {link: old.weight for link, old in kept.items()}, {old.id for old in kept.values()}
    gone = _by_ends(source, (link for link in source.links if link.id not in found and link.weight))
    new = _by_ends(target, (link for link in target.links if link not in kept and link.weight != 0))
    for ends in gone.keys() & new.keys():
        if len(gone[ends]) == len(new[ends]) and len({link.weight for link in gone[ends]}) == 1:
            weights |= {link: was.weight for link, was in zip(new.pop(ends), gone.pop(ends), strict=True)}
    links = tuple(
        link.model_copy(update={"weight": weights[link]}) if weights.get(link) and link.weight != 0 else link
        for link in target.links
    )
    unmatched = (link.id for parallel in new.values() for link in parallel if gone and link.weight)
    return target.model_copy(update={"links": links}), tuple(dict.fromkeys(unmatched))


def _same_links(source: Network, target: Network) -> dict[Link, Link]:
    """The source's link for each of the target's, if it gives that interface one metric in that area."""
    index, same = MetricIndex(source), _same_interfaces(source.by_interface(), target.by_interface())
    found = {new: index.links(same[new.id].id, new.area) for new in target.links if new.id in same}
    return {new: olds[0] for new, olds in found.items() if len({old.weight for old in olds}) == 1}


def _same_interfaces(source: Network, target: Network) -> dict[str, Link]:
    """The source's link for each of the target's ids: by its interface, or else by its id and ends."""
    old_names, new_names = ({router.name for router in network.routers} for network in (source, target))
    name_by_id = {router.router_id: router.name for router in source.routers if router.router_id}
    former = {router.name: name_by_id.get(router.router_id or "", router.name) for router in target.routers}

    def is_same(old: str, new: str) -> bool:
        is_renamed = former[new] not in old_names and old not in new_names
        return former[new] == old or is_renamed

    port_of = attrgetter("source", "interface", "target")
    users = Counter(port_of(link) for link in source.links if link.interface)
    ports = {port_of(old): old for old in source.links if users[port_of(old)] == 1}
    by_interface = {
        new.id: old
        for new in target.links
        if (old := ports.get((former[new.source], new.interface, former[new.target])))
    }
    taken = {old.id for old in by_interface.values()}
    links = {link.id: link for link in source.links if link.id not in taken}
    by_id = {
        new.id: old
        for new in target.links
        if (old := links.get(new.id)) and is_same(old.source, new.source) and is_same(old.target, new.target)
    }
    return by_id | by_interface


def _by_ends(network: Network, links: Iterable[Link]) -> dict[Hashable, list[Link]]:
    """Links by their ends and area, where a router goes by its router id and a LAN by its members."""
    identity: dict[str, Hashable] = {
        router.name: router.router_id or router.name for router in network.routers
    }
    for lan in network.lans():
        identity[lan] = frozenset(identity[link.target] for link in network.links if link.source == lan)
    grouped: dict[Hashable, list[Link]] = defaultdict(list)
    for link in links:
        grouped[identity[link.source], identity[link.target], link.area].append(link)
    return grouped
