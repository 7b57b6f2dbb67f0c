"""Which drains stand, and which metrics their links had before, from the stored plans and topologies."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from functools import cache
from typing import NamedTuple

from sqlalchemy import Connection

from uspr_core.domain.plan import Action, PlanState
from uspr_core.domain.policy import LinkRule, Policy
from uspr_core.domain.problem import NO_RULE
from uspr_core.domain.topology.elements import Element, ElementKind, link_ids
from uspr_core.domain.topology.network import Link, Network
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.domain.wording import listed
from uspr_core.store import networks, plans
from uspr_core.store.networks import Snapshot
from uspr_core.store.plan_listings import PlanRecord

IN_FORCE = (PlanState.DEPLOYED, PlanState.NO_CHANGE)
PERHAPS_BEGUN = (PlanState.PUBLISHED, PlanState.WITHDRAWN)

OWN = (ElementKind.LINK, "")
"""The key of a link's own circuit, by whichever direction it was named."""


class Hold(NamedTuple):
    """One reason for a link to stay drained."""

    plan: str
    element: Element | None
    """None if the plan found the link drained already, as by hand."""


class LastInService(NamedTuple):
    """A link as it was last seen in service."""

    weight: int
    at: datetime


Holds = dict[str, dict[tuple[ElementKind, str], Hold]]
"""By link id, and then by `hold_key`."""


def hold_key(element: Element) -> tuple[ElementKind, str]:
    return OWN if element.kind is ElementKind.LINK else (element.kind, element.name)


def protocol_of(topology: Network, policy: Policy) -> Protocol:
    return policy.protocol or topology.protocol or Protocol.OSPF


def holds(records: Sequence[PlanRecord], in_service_at: Mapping[str, datetime]) -> Holds:
    """Replay the plans, oldest first. A hold counts only while the routers still have its link drained.

    A link that was seen in service after a drain was deployed or withdrawn was since drained by other means.
    """
    found: Holds = defaultdict(dict)
    ended = {record.id: record.since for record in records}
    for record in records:
        work, changed = record.maintenance, record.changes.keys()
        is_drain = work is not None and work.action is Action.DRAIN
        if record.state not in IN_FORCE and not (is_drain and record.state in PERHAPS_BEGUN):
            continue
        for link in changed:  # It was in service before this plan, or is so after it.
            found.pop(link, None)
        for element in work.elements if work else ():
            for link in element.links:
                if not is_drain:
                    found[link].pop(hold_key(element), None)
                elif link in changed or record.state in IN_FORCE:
                    if at := in_service_at.get(link):
                        found[link] = {key: one for key, one in found[link].items() if ended[one.plan] >= at}
                    if link not in changed and not found[link]:
                        found[link][OWN] = Hold(record.id, None)
                    if not (first := found[link].get(hold_key(element))) or not first.element:
                        found[link][hold_key(element)] = Hold(record.id, element)
    return found


def drained_links(records: Sequence[PlanRecord], topology: Network, policy: Policy) -> list[str]:
    """The links that are out of service in the routers. A narrow 63 shows that only where a drain stands."""
    protocol, held = protocol_of(topology, policy), _held(records)
    return [
        link.id
        for link in topology.links
        if (link.weight or 0) >= protocol.drain_weight
        and (
            protocol is not Protocol.ISIS_NARROW
            or link.id in held
            or policy.links.get(link.id, NO_RULE).drained
        )
    ]


def keeping_drains(
    records: Sequence[PlanRecord], topology: Network, policy: Policy
) -> tuple[Policy, list[str]]:
    """The policy under which a run undoes no drain, and a warning if the stored one asks it to."""
    is_narrow, held = protocol_of(topology, policy) is Protocol.ISIS_NARROW, _held(records)
    standing = [link for link in drained_links(records, topology, policy) if link in held]
    wanted_back = [link for link in standing if policy.links.get(link, NO_RULE).drained is False]
    rules: dict[str, LinkRule] = {
        link: policy.links.get(link, NO_RULE).model_copy(update={"drained": True})
        for link in (standing if is_narrow else wanted_back)
    }
    warning = (
        f"The policy has drained = false for {listed(wanted_back)}, but `uspr drain` took that out of "
        "service. Only `uspr restore` brings it back."
    )
    return policy.model_copy(update={"links": policy.links | rules}), [warning] if wanted_back else []


def earlier_metrics(
    connection: Connection,
    network_id: int,
    records: Sequence[PlanRecord],
    topology: Network,
    links: Collection[Link],
    protocol: Protocol,
) -> dict[str, LastInService]:
    """For each link, the last metric that it was seen to have in service, which may be its present one.

    A metric that was only a step on the way to the drain mark, or back, is passed over. A link is absent if
    no stored topology has it in service.
    """
    mark, load = protocol.drain_weight, cache(lambda id: plans.get(connection, id))

    def is_passing(link: str, weight: int, snapshot: Snapshot) -> bool:
        for record in reversed(records):
            change = record.changes.get(link)
            if not change or record.snapshot >= snapshot.id or not (plan := load(record.id)).was_published:
                continue
            if protocol is Protocol.ISIS_NARROW:  # Only the plan tells that its 63 is a drain.
                is_marked = record.maintenance is not None and link in link_ids(record.maintenance.elements)
            else:
                is_marked = max(change.old, change.new) >= mark
            steps = {step.weight for step in plan.rollout.steps if step.link == link}
            ended = (one.at < snapshot.taken_at for one in plan.history if one.state is PlanState.DEPLOYED)
            # Once a link is back in service, a metric of its way back is somebody's choice.
            is_back = change.new < mark and (weight == change.new or any(ended))
            if is_marked and weight in steps and not is_back:
                return True
            if record.state is PlanState.DEPLOYED:
                break
        return False

    found: dict[str, LastInService] = {}
    for snapshot, at in networks.snapshots_backwards(connection, network_id):
        for link in (link for link in links if link.id not in found):
            if not ((seen := _counterpart(link, topology, snapshot.topology)) and seen.weight):
                continue
            if seen.weight <= protocol.max_weight and not is_passing(seen.id, seen.weight, snapshot):
                found[link.id] = LastInService(seen.weight, at)
        if len(found) == len(links):
            break
    return found


def _held(records: Sequence[PlanRecord]) -> set[str]:
    return {link for link, own in holds(records, {}).items() if any(hold.element for hold in own.values())}


def _counterpart(link: Link, now: Network, then: Network) -> Link | None:
    """The link in an earlier topology. Parallel links can get other ids when one of them comes or goes."""
    new, old = now.parallel_to(link), then.parallel_to(link)
    if len(same_port := [one for one in old if link.interface and one.interface == link.interface]) == 1:
        return same_port[0]
    if len(old) != len(new) and any("#" in one.id for one in (*old, *new)):  # They go by their order.
        return None
    same_id = (one for one in old if one.id == link.id)
    return next((one for one in same_id if len({link.interface, one.interface} - {None}) < 2), None)
