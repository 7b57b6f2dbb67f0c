"""The shortest-path graph (DAG) of every destination, with the traffic on it, repaired as weights change.

A router divides its traffic for a destination evenly among its tight arcs: those whose weight, added to the
distance beyond them, gives the router's own. A change of weight (changes.py) is repaired in two steps, each
of which visits only what moves: first the distances (distances.py), and then the traffic (flows.py).

Traffic is counted in whole units, and a share is rounded up. So the state is a function of the weights alone,
and never drifts. Every write goes to a log, from which a refused move is undone.

Layers are as in kernels/forest.py, and each has its own matrix. DAG `layer * destinations + row` is that
destination's in that layer. In layer 0, each next hop that carries traffic beyond its node's limit is a
violation. Where paths must be unique, every limit is 1.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from uspr_core.arrays.areas import Areas
from uspr_core.arrays.borders import COST_MASK
from uspr_core.arrays.compiling import kernel
from uspr_core.arrays.graph import FAR
from uspr_core.arrays.instance import Instance
from uspr_core.arrays.neighbours import Neighbours
from uspr_core.arrays.routes import Scratch, empty_standing
from uspr_core.arrays.types import Flags, Floats, Indices, Ints
from uspr_core.solvers.search.kernels.forest import units_per_mbps

LOG_ENTRIES = 1 << 20
"""A move that writes more is undone by repairing back to the old weights."""

_ENTRY = np.dtype([("dag", "u4"), ("place", "i4"), ("old", "i8")])
"""`place` is an arc whose flow was written, or the complement of a point whose distance was."""
_EXIT = np.dtype([("row", "i8"), ("cost", "i8"), ("keeps_traffic", "i8")])
_CHANGE = np.dtype([("link", "i8"), ("weight", "i8"), ("old", "i8")])
_SIZES = np.dtype(
    [(name, "i8") for name in ("log", "changes", "kept", "marked", "stamp", "round", "rerouted")]
)


MARKED, AFFECTED, QUEUED = range(3)
"""The rows of `stamps`. Their members have the current `stamp`, the current `round`, and 1."""


class ArcsByLink(NamedTuple):
    """Those of link e are `arcs[first[e]:first[e + 1]]`."""

    first: Ints
    arcs: Indices

    @classmethod
    def of(cls, by_arc: Ints, links: int) -> Self:
        """From a row for each arc, with its two links. The second may be -1."""
        taken = by_arc.T.ravel()
        order = np.argsort(taken, kind="stable")
        first = np.searchsorted(taken[order], np.arange(links + 1))
        return cls(first, (order % max(1, len(by_arc))).astype(np.uint32))


class Externals(NamedTuple):
    """The OSPF externals of a network with areas. The first DAGs of a layer lead to their exits."""

    exit_rows: int
    first_exit: Ints
    exits: NDArray[Any]
    """Those of a row are `exits[first_exit[row]:first_exit[row + 1]]`. Only an external has any."""
    is_by_cost: bool
    is_preferred: Flags
    """By arc, as in `Areas.preferred`."""
    share: Ints
    """Scratch space by arc, as the next is by node."""
    carried: Ints

    @classmethod
    def of(cls, neighbours: Neighbours, areas: Areas | None) -> Self:
        nodes, destinations = neighbours.graph.nodes, neighbours.destinations.tolist()
        by_row = [areas.externals.get(one, []) if areas else [] for one in destinations]
        preferred = areas.preferred if areas else None
        return cls(
            sum(one >= nodes for one in destinations),
            np.cumsum([0, *map(len, by_row)]),
            np.array(
                [(destinations.index(one.destination), *one[1:]) for own in by_row for one in own], _EXIT
            ),
            preferred is None,
            np.isin(neighbours.area, preferred or ()),
            np.zeros(len(neighbours.link), np.int64),
            np.zeros(nodes, np.int64),
        )


class Dags(NamedTuple):
    neighbours: Neighbours
    externals: Externals
    weighted: ArcsByLink
    """The arcs whose weight a link is part of."""
    loading: ArcsByLink
    """The arcs whose traffic counts on a link. For an interface in both levels, that is its first link."""
    demand: Ints
    """By DAG and source."""
    weight: Ints
    load: Ints
    """By layer and link."""
    arc_weight: Ints
    """By layer and arc."""
    standing: Ints
    """By layer, as in arrays/routes.py."""
    distance: Ints
    """By DAG and point. A last column counts the violations that paths.py finds in the DAG."""
    flow: Ints
    """By DAG and arc."""

    limits_splits: bool
    """Whether some node has more arcs than it may use."""
    max_next_hops: Ints
    """By node."""
    ties: Ints
    """By destination, how many of the violations are its next hops beyond a limit."""
    limits_paths: bool
    checks_paths: Flags
    """By destination, whether paths.py may find a violation."""
    max_length: Ints
    """By destination and source."""
    delay_ms: Floats
    """By arc."""
    delay_limit_ms: Floats
    """By destination and source."""

    changes: NDArray[Any]
    """The links and weights that `apply_changes` is to set. It notes the old weights."""
    kept: NDArray[Any]
    """The changes that would undo an earlier move."""
    log: NDArray[Any]
    sizes: NDArray[Any]
    marked: Indices
    """The points whose tight arcs may have changed. This and the rest are scratch space."""
    seeds: Indices
    """The points from which distances are to be repaired."""
    stamps: Ints
    old_standing: Ints
    scratch: Scratch
    elapsed_ms: Floats

    @classmethod
    def empty(cls, instance: Instance, layers: int) -> Self:
        nodes, links, max_length = instance.router_count, instance.link_count, instance.max_path_length or FAR
        limits_length = bool(np.sort(instance.high)[-nodes:].sum() > max_length)
        targets = _destinations(instance, limits_length)
        neighbours = Neighbours.of(
            nodes, instance.lan_count, instance.tail, instance.head, targets, instance.areas
        )
        arcs, points, standing = len(neighbours.link), neighbours.seats.nodes, empty_standing(neighbours)
        delay_ms, limits = np.append(instance.delay_ms, 0.0), instance.delay_limit_ms
        lengths = np.where(instance.is_phantom, FAR, max_length + _least_exit_costs(instance))
        dags = cls(
            neighbours,
            Externals.of(neighbours, instance.areas),
            weighted=ArcsByLink.of(np.column_stack([neighbours.link, neighbours.exit]), links),
            loading=ArcsByLink.of(neighbours.loaded, links),
            demand=np.zeros((layers * len(targets), nodes), np.int64),
            weight=np.zeros((layers, links), np.int64),
            load=np.zeros((layers, links), np.int64),
            arc_weight=np.zeros((layers, len(neighbours.seats.tail)), np.int64),
            standing=np.tile(standing, (layers, 1)),
            distance=np.zeros((layers * len(targets), points + 1), np.int64),
            flow=np.zeros((layers * len(targets), arcs), np.int64),
            limits_splits=bool((np.diff(neighbours.graph.first_out) > instance.max_next_hops).any()),
            max_next_hops=instance.max_next_hops,
            ties=np.zeros(len(targets), np.int64),
            limits_paths=limits_length or limits is not None,
            checks_paths=np.zeros(len(targets), np.bool_),
            max_length=by_row(lengths, targets, FAR),
            delay_ms=delay_ms[neighbours.link] + delay_ms[neighbours.exit],
            delay_limit_ms=np.zeros((0, 0)) if limits is None else by_row(limits, targets, np.inf),
            changes=np.zeros(4 * links, _CHANGE),
            kept=np.zeros(4 * links, _CHANGE),
            log=np.empty(LOG_ENTRIES, _ENTRY),
            sizes=np.zeros(1, _SIZES),
            marked=np.zeros(points, np.uint32),
            seeds=np.zeros(len(neighbours.seats.tail) + points + 1, np.uint32),
            stamps=np.zeros((3, points), np.int64),
            old_standing=standing,
            scratch=Scratch.of(neighbours),
            elapsed_ms=np.zeros(nodes),
        )
        for layer in range(layers):
            dags.set_demand(layer, instance.demand * units_per_mbps(instance))
        return dags

    def set_demand(self, layer: int, units: Floats) -> None:
        """Give a layer its matrix, by origin and destination. The DAGs must then be built afresh."""
        targets = self.neighbours.destinations
        self.demand[layer * len(targets) : (layer + 1) * len(targets)] = np.ceil(by_row(units, targets, 0))


def by_row(square: NDArray[Any], destinations: Ints, at_exits: float) -> NDArray[Any]:
    """From figures by origin and destination node to figures by DAG and origin."""
    rows = np.full((len(destinations), len(square)), at_exits, square.dtype)
    is_node = destinations < len(square)
    rows[is_node] = square.T[destinations[is_node]]
    return rows


def _destinations(instance: Instance, wants_all: bool) -> Ints:
    """The exits of externals, and then the heaviest nodes first, which say most about a move."""
    is_wanted = instance.all_demand.sum(axis=0) > 0
    is_wanted[instance.lan_count :] |= wants_all
    order = np.argsort(-instance.demand.sum(axis=0), kind="stable")
    nodes = order[is_wanted[order]].tolist()
    externals = instance.areas.externals if instance.areas else {}
    exits = {one.destination for node in nodes for one in externals.get(node, ())}
    return np.array([*sorted(exits), *nodes], np.int64)


def _least_exit_costs(instance: Instance) -> Ints:
    """By destination, the part of each route's cost that the limit on the length of paths leaves out."""
    least = np.zeros(instance.router_count, np.int64)
    if instance.areas:
        least[instance.head[~instance.is_real]] = instance.areas.surcharge[~instance.is_real] & COST_MASK
    return least


@kernel
def slack(dags: Dags, weight: Ints, distance: Ints, arc: Any) -> int:
    """By how much the route over an arc is worse than its router's own. That is 0 for a next hop."""
    return int(
        weight[arc] + distance[dags.neighbours.seats.head[arc]] - distance[dags.neighbours.graph.tail[arc]]
    )


@kernel
def log(dags: Dags, dag: int, place: Any, old: Any) -> None:
    sizes = dags.sizes[0]
    if sizes.log < len(dags.log):
        written = dags.log[sizes.log]
        written.dag, written.place, written.old = dag, place, old
        sizes.log += 1


@kernel
def set_distance(dags: Dags, dag: int, point: Any, length: Any) -> None:
    log(dags, dag, ~np.int64(point), dags.distance[dag, point])
    dags.distance[dag, point] = length
