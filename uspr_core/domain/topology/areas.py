"""OSPF areas and IS-IS levels, and what border routers advertise between them."""

from pydantic import Field, NonNegativeInt

from uspr_core.domain.base import Choice, Frozen

BACKBONE, LEVEL_1, LEVEL_2 = "0.0.0.0", "level-1", "level-2"

BOTH_LEVELS = "level-1-2"
"""The area of a link that has one metric for both levels, because one command of its router sets both."""

UNSEEN = "unseen"
"""The area of a destination that lies where the dumps show no links."""

CORES = (BACKBONE, LEVEL_2)
"""The areas that join the others."""


def area_in_words(area: str) -> str:
    """Such as `area 0.0.0.1` or `level 2`."""
    levels = {LEVEL_1: "level 1", LEVEL_2: "level 2", BOTH_LEVELS: "both levels"}
    return levels.get(area, f"area {area}")


def overlap(one: str | None, other: str | None) -> bool:
    """Whether metrics for these two count in a common area. None stands for any area."""
    if one is None or other is None or one == other:
        return True
    return {one, other} in ({BOTH_LEVELS, LEVEL_1}, {BOTH_LEVELS, LEVEL_2})


class RangeCost(Choice):
    HIGHEST = "highest"
    """That of its farthest prefix (RFC 2328)."""
    LOWEST = "lowest"
    """That of its nearest prefix (RFC 1583, and IS-IS)."""


class Range(Frozen):
    """A short prefix that a border router advertises for as long as it reaches one of the prefixes within.

    The router drops traffic for the range unless it has a more specific route.
    """

    name: str
    prefix_length: int = Field(ge=1, le=31)
    inside: str
    """The area that it sums up."""
    destinations: tuple[str, ...]
    """The routers and anycast destinations that it covers."""
    prefixes: tuple[dict[str, NonNegativeInt], ...]
    """For each prefix of that area within the range, the routers that have it, with the cost at each."""
    subnets: tuple[tuple[str, ...], ...] = ()
    """Further such prefixes, each as the ids of the links that have it. Its cost is their metric."""
    cost: RangeCost | NonNegativeInt
    """A number is a cost that does not follow the metrics."""

    def __hash__(self) -> int:
        return hash(self.name)


class Border(Frozen):
    """What a border router advertises into one of its areas."""

    router: str
    area: str
    passes_routes: bool = True
    """Whether it advertises each destination that it reaches, at the cost of its own route."""
    exceptions: tuple[str, ...] = ()
    """The destinations for which the opposite holds: those that are filtered, summed up, or leaked."""
    fixed_costs: dict[str, NonNegativeInt] = Field(default_factory=dict)
    """Of the destinations that it passes, those whose advertised cost does not follow the metrics."""
    passes_externals: bool = True
    """False for a stub area or an NSSA."""
    ranges: tuple[Range, ...] = ()
    default_cost: NonNegativeInt | None = None
    """Of the default route that it advertises while it is attached to the backbone or to level 2."""

    def __hash__(self) -> int:
        return hash((self.router, self.area))

    @classmethod
    def usual(cls, router: str, area: str) -> "Border":
        """Without configuration, OSPF passes every route, and level 1 gets only the attached bit."""
        if area == LEVEL_1:
            return cls(router=router, area=area, passes_routes=False, default_cost=0)
        return cls(router=router, area=area)


class UnseenArea(Frozen):
    """An area or level that the dumps do not show, whose routers choose between these border routers."""

    borders: tuple[str, ...] = Field(min_length=2)
