"""What the search for a target is asked to do, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from uspr_core.arrays.instance import Instance
from uspr_core.arrays.types import Flags, Floats, Ints
from uspr_core.domain.tariff import Tariff


@dataclass(frozen=True, eq=False)
class Goal:
    """Lower the tariff's cost, and keep every link within its ceilings. Arrays by link are the instance's."""

    mbps: Floats
    """By hour and demand."""
    column: Ints
    """By origin and destination, the demand, or -1."""
    failures: Sequence[Ints]
    is_scored: Flags
    """By failure, whether its loads count in the cost. All count for the ceilings."""
    tariff: Tariff
    intact_ceiling_mbps: Floats
    failure_ceiling_mbps: Floats
    step_ceiling_mbps: Floats
    """Under the instance's own matrix, while a move is half made."""

    def in_hours(self, hours: Ints | list[int]) -> Self:
        return replace(self, mbps=self.mbps[hours])

    @property
    def highest_demand(self) -> Floats:
        """By origin and destination."""
        rates: Floats = np.append(self.mbps.max(axis=0), 0.0)[self.column]
        return rates


def counterparts(instance: Instance) -> tuple[Ints, Ints]:
    """By link, its reverse and its like in another plane, or -1. Both have its weight today.

    Two links are alike if rungs of another weight join their tails, and their heads.
    """
    between = {ends: link for link, ends in enumerate(instance.ends)}
    weight, head = instance.current.tolist(), instance.head.tolist()
    reverse, alike = np.full((2, instance.link_count), -1)
    for link, (source, target) in enumerate(instance.ends):
        if weight[back := between.get((target, source), link)] == weight[link] and back != link:
            reverse[link] = back
        near, far = (
            [head[rung] for rung in instance.links_out[end] if weight[rung] != weight[link]]
            for end in (source, target)
        )
        for other in (between.get((a, b)) for a in near for b in far):
            if other is not None and weight[other] == weight[link]:
                alike[link] = other
    return reverse, alike
