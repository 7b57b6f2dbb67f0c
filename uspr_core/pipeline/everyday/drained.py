"""Which links are drained, and which metrics they had before."""

from collections.abc import Collection, Iterator
from functools import cache
from typing import cast

from sqlalchemy import Connection

from uspr_core.domain.catalogue import maintenance
from uspr_core.domain.catalogue.plans import drained_in_seen_level
from uspr_core.domain.notice import Notice
from uspr_core.domain.plan import Change, PlanState, Step
from uspr_core.domain.policy import LinkRule, Policy
from uspr_core.domain.problem import NO_RULE
from uspr_core.domain.topology.areas import overlap
from uspr_core.domain.topology.elements import link_ids
from uspr_core.domain.topology.network import Link, Network
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.domain.topology.unseen import perhaps_in_both_levels
from uspr_core.store import drains, networks, plan_listings, plans
from uspr_core.store.networks import Snapshot

PERHAPS_APPLIED = (PlanState.PUBLISHED, PlanState.WITHDRAWN, PlanState.DEPLOYED, PlanState.ROLLED_BACK)


def protocol_of(topology: Network, policy: Policy) -> Protocol:
    return policy.protocol or topology.protocol or Protocol.OSPF


def note_links_in_service(connection: Connection, network_id: int, policy: Policy) -> None:
    """Tell the drains which of their links the newest topology has in service, outside any rollout."""
    if not (held := drains.holds(connection, network_id)):
        return
    topology = networks.get_snapshot(connection, network_id).topology
    mark = protocol_of(topology, policy).drain_weight
    in_service = {link.id for link in topology.links if link.id in held and 0 < (link.weight or 0) < mark}
    in_service -= {link.id for link in topology.links if (link.weight or 0) >= mark}  # In its other level
    for record in plan_listings.records(connection, network_id, PlanState.PUBLISHED):
        in_service -= record.changed_links
    seen_at = networks.observed(connection, network_id).weights_at
    drains.note_in_service(connection, network_id, in_service, seen_at)


def _renamed_drains(connection: Connection, network_id: int, topology: Network, mark: int) -> set[str]:
    """The links at the drain mark that have taken the place of one that a standing drain names.

    Generated ids change when a parallel link comes or goes, so the link's two ends tell.
    """
    at_mark, held = (
        [one for one in topology.links if one.weight == mark],
        drains.held_links(connection, network_id),
    )
    displaced, ends = held - {link.id for link in at_mark}, set[tuple[str, str]]()
    snapshots = networks.snapshots_backwards(connection, network_id)
    while at_mark and displaced and (then := next(snapshots, None)):
        ends |= {(link.source, link.target) for link in then.topology.links if link.id in displaced}
        displaced -= {link.id for link in then.topology.links}
    return {link.id for link in at_mark if link.id not in held and (link.source, link.target) in ends}


def _held_links(connection: Connection, network_id: int, topology: Network, protocol: Protocol) -> set[str]:
    renamed = _renamed_drains(connection, network_id, topology, protocol.drain_weight)
    return drains.held_links(connection, network_id) | renamed


def drained_links(connection: Connection, network_id: int, topology: Network, policy: Policy) -> list[str]:
    """The links that have the drain mark, in any level. A narrow 63 is that only where a drain stands."""
    protocol = protocol_of(topology, policy)
    held = _held_links(connection, network_id, topology, protocol)
    marked = (
        link.id
        for link in topology.links
        if (link.weight or 0) >= protocol.drain_weight
        and (
            protocol is not Protocol.ISIS_NARROW
            or link.id in held
            or policy.links.get(link.id, NO_RULE).drained
        )
    )
    return list(dict.fromkeys(marked))


def unfinished_drains(
    connection: Connection, network_id: int, topology: Network, policy: Policy
) -> Iterator[tuple[list[str], Notice]]:
    """Yield the links that have the drain mark and are not emptied by it, with the reason."""
    marked = set(drained_links(connection, network_id, topology, policy))
    mark = protocol_of(topology, policy).drain_weight
    if in_service := [link.id for link in topology.links if link.id in marked and (link.weight or 0) < mark]:
        yield in_service, maintenance.drained_in_one_level(in_service)
    if doubtful := sorted(marked & perhaps_in_both_levels(topology)):
        yield doubtful, drained_in_seen_level(doubtful)
    holds = drains.holds(connection, network_id)
    newest = {
        link: max((hold.plan for hold in holds[link].values()), key=int) for link in marked & set(holds)
    }
    for plan in plans.without_evidence(connection, list(newest.values())):
        for notice in (one for one in plan.notices if one.is_a(maintenance.kept_by_area)):
            named = cast(list[str], notice.data["links"])
            if kept := [link for link in named if newest.get(link) == plan.id]:
                yield kept, maintenance.kept_by_area(kept).about("plan", plan.id)


def keeping_drains(
    connection: Connection, network_id: int, topology: Network, policy: Policy
) -> tuple[Policy, list[Notice]]:
    """The policy under which a run undoes no drain, and a warning if the stored one asks it to."""
    protocol = protocol_of(topology, policy)
    is_narrow, held = (
        protocol is Protocol.ISIS_NARROW,
        _held_links(connection, network_id, topology, protocol),
    )
    standing = [link for link in drained_links(connection, network_id, topology, policy) if link in held]
    wanted_back = [link for link in standing if policy.links.get(link, NO_RULE).drained is False]
    rules: dict[str, LinkRule] = {
        link: policy.links.get(link, NO_RULE).model_copy(update={"drained": True})
        for link in (standing if is_narrow else wanted_back)
    }
    warnings = [maintenance.policy_overruled(wanted_back)] if wanted_back else []
    return policy.model_copy(update={"links": policy.links | rules}), warnings


def earlier_metrics(
    connection: Connection,
    network_id: int,
    topology: Network,
    links: Collection[Link],
    protocol: Protocol,
) -> dict[Link, int]:
    """For each link and level, the last metric that was seen in service, which may be the present one.

    A metric that was only a step on the way to the drain mark, or back, is passed over. A link is absent if
    no stored topology has it in service.
    """
    mark, load = protocol.drain_weight, cache(lambda id: plans.get(connection, id))
    records = plan_listings.records(connection, network_id, *PERHAPS_APPLIED)

    def is_passing(link: Link, weight: int, snapshot: Snapshot) -> bool:
        for record in reversed(records):
            change = next((one for one in record.changes if _is_for(one, link)), None)
            if not change or record.snapshot >= snapshot.id or not (plan := load(record.id)).was_published:
                continue
            if protocol is Protocol.ISIS_NARROW:  # Only the plan tells that its 63 is a drain.
                is_marked = record.maintenance is not None and link.id in link_ids(
                    record.maintenance.elements
                )
            else:
                is_marked = max(change.old, change.new) >= mark
            steps = {step.weight for step in plan.rollout.steps if _is_for(step, link)}
            ended = (one.at < snapshot.taken_at for one in plan.history if one.state is PlanState.DEPLOYED)
            # Once a link is back in service, a metric of its way back is somebody's choice.
            is_back = change.new < mark and (weight == change.new or any(ended))
            if is_marked and weight in steps and not is_back:
                return True
            if record.state is PlanState.DEPLOYED:
                break
        return False

    renamed = _renamed_drains(connection, network_id, topology, mark)
    found: dict[Link, int] = {}
    for snapshot in networks.snapshots_backwards(connection, network_id):
        for link in (link for link in links if link not in found):
            if not ((seen := _counterpart(link, topology, snapshot.topology)) and seen.weight):
                continue
            highest = mark - 1 if link.id in renamed else protocol.max_weight
            if seen.weight <= highest and not is_passing(seen, seen.weight, snapshot):
                found[link] = seen.weight
        if len(found) == len(links):
            break
    return found


def _is_for(setting: Change | Step, link: Link) -> bool:
    return setting.link == link.id and overlap(setting.area, link.area)


def _counterpart(link: Link, now: Network, then: Network) -> Link | None:
    """The link in an earlier topology. Parallel links can get other ids when one of them comes or goes."""
    ends = link.source, link.target
    new, old = (
        [one for one in network.links if (one.source, one.target) == ends and overlap(one.area, link.area)]
        for network in (now, then)
    )
    if len(same_port := [one for one in old if link.interface and one.interface == link.interface]) == 1:
        return same_port[0]
    if len(old) != len(new) and any("#" in one.id for one in (*old, *new)):  # They go by their order.
        return None
    same_id = (one for one in old if one.id == link.id)
    return next((one for one in same_id if len({link.interface, one.interface} - {None}) < 2), None)
