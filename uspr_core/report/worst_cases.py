"""Each link's worst case before a plan and after it, as the tables show it."""

from typing import NamedTuple

from uspr_core.domain.decision import WorstCase
from uspr_core.domain.plan import Plan
from uspr_core.domain.tolerances import CHECK_OVERLOAD
from uspr_core.domain.topology.elements import Element
from uspr_core.domain.topology.network import Link, heat
from uspr_core.domain.wording import load_on


class Worst(NamedTuple):
    """A worst case, beside the capacity of its link."""

    case: WorstCase
    capacity_mbps: float

    @property
    def heat(self) -> float:
        return heat(self.case.worst_mbps, self.capacity_mbps)

    @property
    def intact_heat(self) -> float:
        return heat(self.case.intact_mbps, self.capacity_mbps)

    @property
    def is_overloaded_intact(self) -> bool:
        return self.intact_heat > CHECK_OVERLOAD

    def is_above(self, share: float) -> bool:
        return self.heat > share * CHECK_OVERLOAD

    @property
    def worst(self) -> str:
        return load_on(self.case.worst_mbps, self.capacity_mbps)

    @property
    def intact(self) -> str:
        return load_on(self.case.intact_mbps, self.capacity_mbps)

    @property
    def failure(self) -> str:
        """In words. Empty if no failure adds to the load."""
        if self.case.failure is None:
            return ""
        kind, _, name = self.case.failure.partition(":")
        return str(Element(kind=kind, name=name, links=()))


class WorstRow(NamedTuple):
    link: Link
    before: Worst
    after: Worst


def worst_rows(plan: Plan) -> list[WorstRow]:
    """A row for each link, the hottest before or after first. A plan of an earlier release has none."""
    rows = [
        WorstRow(
            link, Worst(load.worst_before, link.capacity_mbps), Worst(load.worst_after, link.capacity_mbps)
        )
        for link, load in zip(plan.evidence.topology.links, plan.evidence.loads, strict=True)
        if load.worst_before and load.worst_after
    ]
    return sorted(rows, key=lambda row: -max(row.before.heat, row.after.heat))
