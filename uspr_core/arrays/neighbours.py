"""The graph of next hops, over which a router divides its traffic evenly."""

from collections import defaultdict
from typing import NamedTuple, Self

import numpy as np

from uspr_core.arrays.areas import Areas
from uspr_core.arrays.borders import Borders
from uspr_core.arrays.graph import Graph
from uspr_core.arrays.types import Ints


class Neighbours(NamedTuple):
    """An arc for each possible next hop in each area. A link into a LAN gives one to each other router on it.

    Traffic flows on `graph`, and distances are found on `seats`. In a flat network the two are one graph.
    """

    graph: Graph
    seats: Graph
    """The same arcs between points (areas.py), and after them one of weight 0 from each seat to its offer.

    The node of a border router has no arcs here. Its distance is the router's own route.
    """
    link: Ints
    """The link whose weight an arc has."""
    exit: Ints
    """The link by which an arc leaves its LAN, or -1."""
    surcharge: Ints
    area: Ints
    loaded: Ints
    """By arc, the first rows of its link and of its exit, on which its load counts."""
    attaching: Ints
    """The arcs that attach a seat to its area while they are up."""
    borders: Borders
    destinations: Ints
    """The nodes to route to. Arrays by destination have their rows in this order."""

    @classmethod
    def of(
        cls,
        nodes: int,
        lan_count: int,
        tail: Ints,
        head: Ints,
        destinations: Ints,
        areas: Areas | None = None,
    ) -> Self:
        areas = areas or Areas.none(nodes, len(tail))
        ends = [
            (link, source, target, area)
            for link, (source, target) in enumerate(zip(tail.tolist(), head.tolist(), strict=True))
            for area in areas.link_areas[link]
        ]
        exits = defaultdict(list)
        for link, source, target, area in ends:
            exits[source, area].append((target, link))
        arcs = [
            (source, onward, link, leaving, area)
            for link, source, target, area in ends
            if source >= lan_count
            for onward, leaving in (exits[target, area] if target < lan_count else [(target, -1)])
            if onward != source
        ]
        tails, heads, links, leaves, in_area = np.array(arcs, np.int64).reshape(-1, 5).T.copy()
        graph = seats = Graph.of(nodes, tails, heads)
        if count := len(areas.starts):
            own = range(nodes, nodes + count)
            starts = [areas.starts.get((source, area), source) for source, *_, area in arcs]
            stops = [areas.stops.get((onward, area), onward) for _, onward, *_, area in arcs]
            offers = [seat + count for seat in own]
            seats = Graph.of(nodes + 2 * count, np.array([*starts, *own]), np.array([*stops, *offers]))
        return cls(
            graph,
            seats,
            links,
            leaves,
            areas.surcharge[links],
            in_area,
            np.append(areas.first_row, -1)[np.column_stack([links, leaves])],
            np.flatnonzero((seats.tail[: len(links)] >= nodes) & (links < areas.real_links)),
            areas.borders,
            destinations,
        )
