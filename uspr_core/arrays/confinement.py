"""What the flow bound needs to know of a network with border routers."""

from typing import NamedTuple, Self

import numpy as np

from uspr_core.arrays.topology import Topology
from uspr_core.arrays.types import Ints
from uspr_core.domain.problem import Problem
from uspr_core.routing.confinement import confined_traffic

ANY_AREA = -1


class Confinement(NamedTuple):
    """Links are numbered as in the instance."""

    first_link: Ints
    """By link, the first that shares its capacity."""
    area_links: tuple[Ints, ...]
    """For each area with traffic of its own, its links and the virtual ones of its routers."""
    area_of_demand: Ints
    """By origin and destination, the place in `area_links` of the area that it stays in, or ANY_AREA."""

    @classmethod
    def of(cls, problem: Problem, topology: Topology, kept: Ints) -> Self:
        """`kept` is the topology's position of each link of the instance."""
        network, areas = problem.network, confined_traffic(problem)
        rows, is_virtual = network.rows_by_id(), kept >= len(network.links)
        interface = np.arange(len(topology.tail))
        interface[: len(network.links)] = [rows[link.id][0] for link in network.links]
        _, first, same = np.unique(interface[kept], return_index=True, return_inverse=True)
        area_links = tuple(
            np.flatnonzero(
                np.isin(kept, area.rows) | is_virtual & np.isin(topology.tail[kept], topology.head[area.rows])
            )
            for area in areas
        )
        places = {pair: place for place, area in enumerate(areas) for pair in area.demands}
        return cls(first[same], area_links, topology.matrix(places, ANY_AREA).astype(np.int64))
