"""What border routers advertise, as arrays. routes.py has the rules that are applied to them.

A border router has a *seat* in each of its areas. Inside an area, distances are plain shortest paths between
seats, which start from what the seats *offer*. The node of a router in one area stands for its seat.

A route is a rank and a cost in one integer, so the lesser route is the one that a router prefers. The rank
is 3 * (32 - prefix length) + stage, where the destination's own prefix counts as 32 long.

A router chooses among the exits of an OSPF external by its route to each. So each such exit is a destination
too, numbered after the nodes. The routes to the external's own node only approximate that choice.
"""

from typing import NamedTuple, Self

import numpy as np

from uspr_core.arrays.types import Flags, Ints

COST_BITS = 37
COST_MASK = (1 << COST_BITS) - 1
WITHIN, INTO_CORE, INTO_AREA = range(STAGES := 3)
"""A route lies within the destination's area, or was advertised into the core or into another area."""
DEFAULT_RANK = STAGES * 32 + INTO_AREA

NOTHING, OWN_COST = -1, -2
HIGHEST, LOWEST = -1, -2
"""These stand in the place of a cost."""


class Ranges(NamedTuple):
    """Those that seat s advertises are `first[s]:first[s + 1]`."""

    first: Ints
    rank: Ints
    cost: Ints
    """A fixed cost, HIGHEST or LOWEST."""
    area: Ints
    source: Ints
    """The area that it sums up, and the point there from which its prefixes are measured."""
    covers: Flags
    """By destination and range."""
    first_prefix: Ints
    first_member: Ints
    members: Ints
    """A range has prefixes, and a prefix has a row here for each router that has it.

    A row holds the point at which paths to that router end, and the cost there. For the subnet of a link, it
    also holds the point that the link leaves and the link, whose weight is the cost. Else those are NOTHING.
    """


class Borders(NamedTuple):
    """The seats of node n are `first_seat[n]:first_seat[n + 1]`. A flat network has none."""

    is_isis: bool
    max_cost: int
    """The highest that a router can advertise."""
    first_seat: Ints
    node: Ints
    is_core: Flags
    is_always_attached: Flags
    default_cost: Ints
    """These four are by seat. The cost may be NOTHING."""
    end: Ints
    """By destination, the node at which its traffic ends."""
    exit_route: Ints
    """By destination and seat, what it offers as an exit, or NOTHING."""
    least_stage: Ints
    passed_cost: Ints
    """By destination and seat, it passes its router's routes from this stage on, at this cost or OWN_COST."""
    ranges: Ranges

    @classmethod
    def none(cls, nodes: int) -> Self:
        ints, flags, table = np.zeros(0, np.int64), np.zeros(0, np.bool_), np.zeros((0, 0), np.int64)
        ranges = Ranges(ints, ints, ints, ints, ints, table.astype(np.bool_), ints, ints, table)
        first_seat = np.zeros(nodes + 1, np.int64)
        return cls(
            False,
            COST_MASK,
            first_seat,
            ints,
            flags,
            flags,
            ints,
            np.arange(nodes),
            table,
            table,
            table,
            ranges,
        )
