"""Each link's worst case before a plan and after it, as the tables show it."""

from collections.abc import Collection
from typing import NamedTuple

from uspr_core.domain.decision import WorstCase
from uspr_core.domain.plan import Plan
from uspr_core.domain.tolerances import CHECK_OVERLOAD
from uspr_core.domain.topology.elements import Element, ElementKind
from uspr_core.domain.topology.failures import FailureKind
from uspr_core.domain.topology.network import Link, heat
from uspr_core.domain.wording import load_on

FAILURE_KINDS = {
    ElementKind.LINK: FailureKind.LINKS,
    ElementKind.ROUTER: FailureKind.ROUTERS,
    ElementKind.GROUP: FailureKind.GROUPS,
}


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

    def heat_in(self, kinds: Collection[FailureKind]) -> float:
        """The highest that is known in the failures of these kinds. Only the very worst failure is stored."""
        element = self._element
        return self.heat if element and FAILURE_KINDS[element.kind] in kinds else self.intact_heat

    @property
    def failure(self) -> str:
        """In words. Empty if no failure adds to the load."""
        return str(self._element or "")

    @property
    def _element(self) -> Element | None:
        kind, _, name = (self.case.failure or "").partition(":")
        return Element(kind=kind, name=name, links=()) if name else None


class WorstRow(NamedTuple):
    link: Link
    before: Worst
    after: Worst


def worst_rows(plan: Plan) -> list[WorstRow]:
    """A row for each link, the hottest before or after first. A plan of an earlier release has none."""
    pairs = zip(plan.evidence.topology.links, plan.evidence.loads, strict=True)
    rows = [
        WorstRow(
            link, Worst(load.worst_before, link.capacity_mbps), Worst(load.worst_after, link.capacity_mbps)
        )
        for link, load in {link.id: (link, load) for link, load in pairs}.values()
        if load.worst_before and load.worst_after
    ]
    return sorted(rows, key=lambda row: -max(row.before.heat, row.after.heat))
