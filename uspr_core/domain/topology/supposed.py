"""A topology as a what-if supposes it."""

from collections.abc import Collection, Mapping
from itertools import count
from typing import NamedTuple

from uspr_core.domain.errors import InputError
from uspr_core.domain.limits import check_network_size
from uspr_core.domain.topology.areas import BACKBONE, BOTH_LEVELS, LEVEL_1, LEVEL_2
from uspr_core.domain.topology.elements import (
    Element,
    given_metrics,
    link_ids,
    named_elements,
    reweighted,
    suggestion,
)
from uspr_core.domain.topology.network import Link, Network, Weights
from uspr_core.domain.topology.protocol import ISIS_REMOVED, Protocol
from uspr_core.domain.what_if import NewCircuit, WhatIf


class Supposed(NamedTuple):
    topology: Network
    """Every link keeps its position, also one that has failed. New circuits come last."""
    weights: Weights
    failed: tuple[Element, ...]

    @property
    def routed_weights(self) -> Weights:
        """Those that routers see, for which a failed link is no link."""
        down, pairs = link_ids(self.failed), zip(self.topology.links, self.weights, strict=True)
        return tuple(ISIS_REMOVED if link.id in down else weight for link, weight in pairs)

    def as_dumped(self) -> Network:
        """The topology that the routers would then show: with these metrics, and without the failed links."""
        network, down = self.topology.with_weights(self.weights), link_ids(self.failed)
        if not (links := tuple(link for link in network.links if link.id not in down)):
            raise InputError.of("with these failures no link is left", "Fail less")
        if not network.has_several_areas():
            return network.model_copy(update={"links": links})
        homes = network.loopback_areas()  # A loopback stays in its area when the links there are gone.
        routers = tuple(one.model_copy(update={"area": homes[one.name]}) for one in network.routers)
        left = network.model_copy(update={"links": links, "routers": routers})
        attached = left.attached_areas()
        borders = tuple(
            border.model_copy(
                update={
                    "ranges": tuple(one for one in border.ranges if one.inside in attached[border.router])
                }
            )
            for border in network.borders
            if border.area in attached[border.router]
        )
        return left.model_copy(update={"borders": borders})


def suppose(network: Network, weights: Weights, protocol: Protocol, what_if: WhatIf) -> Supposed:
    """Apply the what-if to a network that has these metrics. Raises InputError if it does not fit."""
    for circuit in what_if.add_circuits:
        new = _new_links(network, circuit)
        network = network.model_copy(update={"links": (*network.links, *new)})
        check_network_size(network)
        metrics = given_metrics(network, protocol, {link.id: link.weight or 0 for link in new})
        weights = (*weights, *metrics.values())
    if what_if.capacities:
        network = _with_capacities(network, what_if.capacities)
    weights = reweighted(network, weights, given_metrics(network, protocol, what_if.weights))
    return Supposed(network, weights, named_elements(network, what_if.fail) if what_if.fail else ())


def require_link(network: Network, name: str) -> None:
    if name not in (ids := network.rows_by_id()):
        raise InputError.of(f"no link is called {name!r}", suggestion(name, ids))


def _with_capacities(network: Network, capacities: Mapping[str, float]) -> Network:
    rows, circuits, by_row = network.rows_by_id(), network.circuit_rows(), dict[int, float]()
    for name, mbps in capacities.items():
        require_link(network, name)
        by_row |= dict.fromkeys(circuits[rows[name][0]], mbps)
    by_row |= {row: mbps for name, mbps in capacities.items() for row in rows[name]}
    links = tuple(
        link.model_copy(update={"capacity_mbps": by_row[row]}) if row in by_row else link
        for row, link in enumerate(network.links)
    )
    return network.model_copy(update={"links": links})


def _new_links(network: Network, circuit: NewCircuit) -> list[Link]:
    ends, attached = (circuit.source, circuit.target), network.attached_areas()
    for name in ends:
        if name not in attached:
            remedy = suggestion(name, attached, "A new circuit joins two routers of the network")
            raise InputError.of(f"no router is called {name!r}", remedy)
    if circuit.source == circuit.target:
        raise InputError.of(f"a new circuit has both ends at {circuit.source!r}", "Name two routers")
    if circuit.metric is None:
        raise InputError.of(
            f"{circuit.in_words()} has no metric", "Give one, or let `uspr run NETWORK --trial` choose it"
        )
    if not (shared := set(network.areas()).intersection(*(attached[name] for name in ends))):
        raise InputError.of(
            f"{circuit.source!r} and {circuit.target!r} are in no area or level together",
            "A circuit that makes a new border router needs a topology file that has it",
        )
    taken, links = set(network.rows_by_id()), []
    for source, target in (ends, ends[::-1]):
        ids = (f"{source}-{target}" if number == 1 else f"{source}-{target}#{number}" for number in count(1))
        link = Link(
            id=next(one for one in ids if one not in taken),
            source=source,
            target=target,
            capacity_mbps=circuit.capacity_mbps,
            area=_area_among(shared) or None,
            delay_ms=circuit.delay_ms,
        )
        taken.add(link.id)
        links.append(link.model_copy(update={"weight": circuit.metric}))  # `suppose` checks its range.
    return links


def _area_among(shared: Collection[str]) -> str:
    """The area of a new circuit whose ends are both in these."""
    if LEVEL_1 in shared and LEVEL_2 in shared:
        return BOTH_LEVELS
    return BACKBONE if BACKBONE in shared else min(shared)
