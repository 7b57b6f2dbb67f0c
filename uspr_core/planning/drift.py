"""How a newly read topology stands to a published plan."""

from collections import defaultdict
from enum import StrEnum
from typing import NamedTuple

from uspr_core.domain.network import Network
from uspr_core.domain.plan import Plan
from uspr_core.domain.wording import listed


class Uptake(StrEnum):
    APPLIED = "applied"
    PARTLY_APPLIED = "partly applied"
    NOT_APPLIED = "not applied"
    DRIFTED = "drifted"


class Drift(NamedTuple):
    """Links are named by their ids."""

    uptake: Uptake
    applied: tuple[str, ...]
    """Changed links that have their new weight."""
    pending: tuple[str, ...]
    """Changed links that have their old weight, one of the rollout's, or none that is known."""
    drifted: tuple[str, ...]
    """Links that have come, gone or moved, or have a weight that the plan never gives them."""

    def __str__(self) -> str:
        groups = {"outside the plan": self.drifted, "still to change": self.pending, "changed": self.applied}
        details = "; ".join(f"{label}: {listed(links)}" for label, links in groups.items() if links)
        return f"{self.uptake} ({details})" if details else str(self.uptake)


def compare(plan: Plan, network: Network) -> Drift:
    """Capacities and interface names do not count: they leave the routes as the plan made them."""
    found = {link.id: link for link in network.links}
    old = {change.link: change.old for change in plan.changes}
    on_the_way = defaultdict(set)
    for step in plan.rollout.steps:
        on_the_way[step.link].add(step.weight)
    applied, pending, drifted, begun = [], [], [], False
    for planned in plan.weights:
        link = found.pop(planned.link, None)
        if link is None or (link.source, link.target) != (planned.source, planned.target):
            drifted.append(planned.link)
        elif link.id not in old:
            if link.weight not in (planned.weight, None):
                drifted.append(link.id)
        elif link.weight == planned.weight:
            applied.append(link.id)
        elif link.weight in (old[link.id], None, *on_the_way[link.id]):
            pending.append(link.id)
            begun |= link.weight in on_the_way[link.id]
        else:
            drifted.append(link.id)
    drifted += found
    if drifted:
        uptake = Uptake.DRIFTED
    elif pending:
        uptake = Uptake.PARTLY_APPLIED if applied or begun else Uptake.NOT_APPLIED
    else:
        uptake = Uptake.APPLIED
    return Drift(uptake, tuple(applied), tuple(pending), tuple(drifted))
