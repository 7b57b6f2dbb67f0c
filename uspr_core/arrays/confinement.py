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

    area_links: tuple[Ints, ...]
    """For each area with traffic of its own, its links and the virtual ones of its routers."""
    area_of_demand: Ints
    """By origin and destination, the place in `area_links` of the area that it stays in, or ANY_AREA."""

    @classmethod
    def of(cls, problem: Problem, topology: Topology, kept: Ints) -> Self:
        """`kept` is the topology's position of each link of the instance."""
        areas, is_virtual = confined_traffic(problem), kept >= len(problem.network.links)
        area_links = tuple(
            np.flatnonzero(
                np.isin(kept, area.rows) | is_virtual & np.isin(topology.tail[kept], topology.head[area.rows])
            )
            for area in areas
        )
        places = {pair: place for place, area in enumerate(areas) for pair in area.demands}
        return cls(area_links, topology.matrix(places, ANY_AREA).astype(np.int64))
