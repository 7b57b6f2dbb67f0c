"""Which drains stand, and what they changed on other links to make room.

The rows follow a plan's state, in the transaction that changes it. A row that a later plan ends is kept, with
that plan's id, so that it stands again if that plan is rolled back.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, Table, delete, func, insert, select, update

from uspr_core.domain.plan import Action, Change, Maintenance, PlanState
from uspr_core.domain.topology.areas import overlap
from uspr_core.domain.topology.elements import Element, ElementKind, link_ids
from uspr_core.store.schema import drains, plan_events, reliefs

OWN = (ElementKind.LINK, "")
"""The key of a link's own circuit, by whichever direction it was named."""


class Hold(NamedTuple):
    """One reason for a link to stay drained."""

    plan: str
    element: Element | None
    """What the plan drained, without its links. None if it found the link drained already, as by hand."""


class Relief(NamedTuple):
    """A change that a drain made to a link that it did not name."""

    plan: str
    area: str | None
    old: int
    new: int


Holds = dict[str, dict[tuple[ElementKind, str], Hold]]
"""By link id, and then by `hold_key`."""


def hold_key(element: Element | None) -> tuple[ElementKind, str]:
    return OWN if element is None or element.kind is ElementKind.LINK else (element.kind, element.name)


def holds(connection: Connection, network_id: int) -> Holds:
    """The standing holds, oldest first. One counts only while the routers have its link drained."""
    found: Holds = defaultdict(dict)
    for row in connection.execute(select(drains).where(_standing(drains, network_id)).order_by(drains.c.id)):
        element = Element(kind=row.kind, name=row.name, links=()) if row.kind else None
        if not (first := found[row.link].get(hold_key(element))) or not first.element:
            found[row.link][hold_key(element)] = Hold(str(row.plan_id), element)
    return found


def held_links(connection: Connection, network_id: int) -> set[str]:
    """The links that a standing drain names."""
    named = _standing(drains, network_id) & drains.c.kind.is_not(None)
    return set(connection.scalars(select(drains.c.link).where(named)))


def standing_reliefs(connection: Connection, network_id: int) -> dict[str, list[Relief]]:
    """By link, oldest first."""
    found = defaultdict(list)
    query = select(reliefs).where(_standing(reliefs, network_id)).order_by(reliefs.c.id)
    for row in connection.execute(query):
        found[row.link].append(Relief(str(row.plan_id), row.area, row.old_weight, row.new_weight))
    return found


def note_in_service(connection: Connection, network_id: int, links: Collection[str], at: datetime) -> None:
    """Record that these links were in service then. If one is found drained later, that had another cause."""
    settled_at = select(func.max(plan_events.c.at)).where(plan_events.c.plan_id == drains.c.plan_id)
    outdated = _standing(drains, network_id) & drains.c.link.in_(links) & (settled_at.scalar_subquery() < at)
    connection.execute(update(drains).where(outdated).values(has_lapsed=True))


def follow(
    connection: Connection,
    network_id: int,
    plan: int,
    state: PlanState,
    work: Maintenance | None,
    changes: Sequence[Change],
) -> None:
    """Bring the drains into line with a plan that has entered a state.

    A drain holds the links that it changes from when it is published, and also once it is withdrawn, since
    its steps may have been applied.
    """
    is_drain = work is not None and work.action is Action.DRAIN
    is_in_force = state in (PlanState.DEPLOYED, PlanState.NO_CHANGE)
    if not (is_in_force or state is PlanState.ROLLED_BACK or (is_drain and state is PlanState.PUBLISHED)):
        return
    ledger, changed = _Ledger(connection, network_id, plan), {change.link for change in changes}
    ledger.undo()
    if state is PlanState.ROLLED_BACK:
        return
    ledger.end(drains, drains.c.link.in_(changed))  # Each was in service before this plan, or is so after it.
    if work is None:
        ledger.end_reliefs(changes)
    elif not is_drain:
        ledger.restore(work.elements, changes)
    elif is_in_force:
        ledger.hold_unchanged(link_ids(work.elements) - changed)
        ledger.hold(work.elements, link_ids(work.elements))
        ledger.relieve([change for change in changes if change.link not in link_ids(work.elements)])
    else:
        ledger.hold(work.elements, changed)


class _Ledger(NamedTuple):
    """Writes the rows of one plan."""

    connection: Connection
    network_id: int
    plan: int

    def undo(self) -> None:
        for table in (drains, reliefs):
            self.connection.execute(delete(table).filter_by(plan_id=self.plan))
            self.connection.execute(update(table).filter_by(ended_by=self.plan).values(ended_by=None))

    def add(self, table: Table, **values: str | int | None) -> None:
        self.connection.execute(insert(table).values(network_id=self.network_id, plan_id=self.plan, **values))

    def end(self, table: Table, chosen: ColumnElement[bool]) -> None:
        rows = update(table).where(_standing(table, self.network_id), chosen)
        self.connection.execute(rows.values(ended_by=self.plan))

    def hold(self, elements: Sequence[Element], links: Collection[str]) -> None:
        for element in elements:
            for link in (link for link in element.links if link in links):
                self.add(drains, link=link, kind=element.kind, name=element.name)

    def hold_unchanged(self, links: Collection[str]) -> None:
        """Give a hold of its own to each link that was drained already, and by no standing drain."""
        self.end(drains, drains.c.link.in_(links) & drains.c.has_lapsed)
        for link in sorted(set(links) - holds(self.connection, self.network_id).keys()):
            self.add(drains, link=link)

    def relieve(self, changes: Sequence[Change]) -> None:
        for change in changes:
            self.add(
                reliefs, link=change.link, area=change.area, old_weight=change.old, new_weight=change.new
            )

    def restore(self, elements: Sequence[Element], changes: Sequence[Change]) -> None:
        for element in elements:
            if hold_key(element) == OWN:
                is_its_hold = drains.c.kind.is_(None) | (drains.c.kind == ElementKind.LINK)
            else:
                is_its_hold = (drains.c.kind == element.kind) & (drains.c.name == element.name)
            self.end(drains, drains.c.link.in_(element.links) & is_its_hold)
        self.end_reliefs(changes, is_way_back=True)

    def end_reliefs(self, changes: Sequence[Change], *, is_way_back: bool = False) -> None:
        """End those of the changed metrics. On the way back, the one that a change returns to stays."""
        standing = standing_reliefs(self.connection, self.network_id)
        for change in changes:
            for relief in reversed([one for one in standing[change.link] if overlap(one.area, change.area)]):
                if is_way_back and relief.new == change.new:
                    break
                of_plan = (reliefs.c.link == change.link) & (reliefs.c.plan_id == int(relief.plan))
                self.end(reliefs, of_plan & (reliefs.c.area == relief.area))


def _standing(table: Table, network_id: int) -> ColumnElement[bool]:
    return (table.c.network_id == network_id) & table.c.ended_by.is_(None)
