"""Whether a plan still describes the network as it is."""

from collections.abc import Collection, Iterator
from pathlib import Path

from uspr_core.domain.errors import RefusedError
from uspr_core.domain.plan import Plan, PlanState, RolloutPosition
from uspr_core.domain.topology.metrics import MetricIndex
from uspr_core.domain.topology.network import AnycastKind, Link, Network
from uspr_core.domain.topology.protocol import ISIS_DRAINED, ISIS_REMOVED
from uspr_core.domain.wording import listed
from uspr_core.planning.drift import steps_applied
from uspr_core.store.plans import AWAITING_DEPLOYMENT


def require_unchanged(plan: Plan, network: Network) -> None:
    """Refuse unless the topology and the deployed weights are those that the plan was made from.

    Content counts, not the snapshot: the order of the links, or a completed router table, voids no plan.
    """
    if any(_differences(plan.evidence.topology, network)):
        raise stale_error(plan, network)


def why_stale(plan: Plan, network: Network) -> RefusedError | None:
    """The refusal that an open plan would meet, because the network has changed since it was made."""
    if plan.state is PlanState.PUBLISHED:
        position = rollout_position(plan, network)
        is_stale = not (position and position.may_continue)
    else:
        is_open = plan.state in (PlanState.PROPOSED, PlanState.APPROVED)
        is_stale = is_open and any(_differences(plan.evidence.topology, network))
    return stale_error(plan, network) if is_stale else None


def rollout_position(plan: Plan, network: Network) -> RolloutPosition | None:
    """Where the routers stand in a published plan's rollout, or None if the plan is stale.

    Steps that have been taken must stay reversible, so a change that moves no route, such as that of a
    capacity, only ends the way forwards. Before the first step it makes the plan stale.
    """
    then, applied = plan.evidence.topology, steps_applied(plan, network)
    if applied is None or any(_routing_differences(then, network)):
        return None
    if plan.state is PlanState.PUBLISHED and not applied and any(_differences(then, network)):
        return None
    # A deployed plan that lacks steps is being rolled back, and the next plan may start from there.
    is_complete = plan.state is PlanState.DEPLOYED and applied == len(plan.rollout.steps)
    is_fresh = not any(_differences(then, network, ignored={"weight"}))
    return RolloutPosition(
        applied, may_continue=is_fresh and (plan.state is PlanState.PUBLISHED or is_complete)
    )


def unsafe_steps(plan: Plan) -> str | None:
    """Why the rollout can loop, if it adds a link to IS-IS or removes one in one step, as 1.0.0 did."""
    weights, abrupt = {(change.link, change.area): change.old for change in plan.changes}, []
    for step in plan.rollout.steps:
        ends = {weights.get((step.link, step.area)), step.weight}
        if ISIS_REMOVED in ends and ISIS_DRAINED not in ends:
            abrupt.append(step.link)
        weights[step.link, step.area] = step.weight
    if not abrupt:
        return None
    return (
        f"Plan {plan.id} for {plan.network} sets {listed(abrupt)} to or from {ISIS_REMOVED} in one step, "
        "which can loop on routers that then drop both directions. Make a new plan with `uspr run`."
    )


def has_other_exits(then: Network, now: Network) -> bool:
    old, new = (
        {frozenset(one.exits.items()) for one in network.anycast if one.kind is not AnycastKind.SUBNET}
        for network in (then, now)
    )
    return old != new


def has_other_areas(then: Network, now: Network) -> bool:
    """Whether the routers that join areas, or what they advertise, are no longer the same."""

    def joints(network: Network) -> object:
        unseen = {frozenset(area.borders) for area in network.unseen_areas}
        if not (routers := network.border_routers()):
            return unseen
        exits = {(frozenset(one.exits), frozenset(one.areas.items()), one.kind) for one in network.anycast}
        rules = network.is_rfc_1583, network.is_approximate
        return unseen, routers, network.loopback_areas(), set(network.borders), exits, rules

    return joints(then) != joints(now)


def with_current_names(plan: Plan, network: Network) -> Plan:
    """The plan with the routers, interfaces, areas and instance that configuration must address today.

    If today's topology names no process or no VRF, the plan keeps its own: a capture may lack that heading.
    """
    then = plan.evidence.topology
    index = MetricIndex(network)
    links = tuple(
        link.model_copy(update={"interface": now.interface, "area": link.area or now.area})
        for link in then.links
        for now in index.links(link.id, link.area)[:1]
    )
    names = {"instance": network.instance or then.instance, "vrf": network.vrf or then.vrf}
    topology = then.model_copy(update={"routers": network.routers, "links": links, **names})
    return plan.model_copy(update={"evidence": plan.evidence.model_copy(update={"topology": topology})})


def stale_error(plan: Plan, network: Network, folder: Path | None = None) -> RefusedError:
    """The refusal of a stale plan, which points to its published folder if one is given."""
    differences = list(_differences(plan.evidence.topology, network))
    remedy = "Withdraw it, and make" if plan.state in AWAITING_DEPLOYMENT else "Make"
    command = plan.maintenance.action if plan.maintenance else "run"
    way_back = (
        f" `uspr revert {plan.id}` plans the way back to its old metrics." if plan.was_published else ""
    )
    return RefusedError(
        f"Plan {plan.id} for {plan.network} is stale: the topology or the deployed weights have changed "
        f"since it was made ({listed(differences, shown=5)}). {remedy} a new plan with `uspr {command}`."
        + way_back
        + (f" What was published can be read in {folder}" if folder else "")
    )


def _routing_differences(then: Network, now: Network) -> Iterator[str]:
    """What moves routes, apart from links and their weights."""
    if then.protocol and now.protocol and then.protocol != now.protocol:
        yield f"the protocol is {now.protocol}"
    if then.vrf and now.vrf and then.vrf != now.vrf:
        yield f"the VRF is {now.vrf}"
    transit = {router.name: router.transit for router in then.routers}
    for router in now.routers:
        if router.transit != transit.get(router.name, router.transit):
            yield f"router {router.name} {'now' if router.transit else 'no longer'} carries transit traffic"


def _metrics_by_name(network: Network) -> dict[str, Link]:
    index = MetricIndex(network)
    return {index.name(link): link for link in network.links}


def _differences(then: Network, now: Network, ignored: Collection[str] = ()) -> Iterator[str]:
    yield from _routing_differences(then, now)
    if has_other_exits(then, now):
        yield "the anycast destinations have other exits"
    if has_other_areas(then, now):
        yield "the areas have other border routers, or these advertise other routes"
    for name in sorted({router.name for router in then.routers} ^ {router.name for router in now.routers}):
        yield f"router {name} came or went"
    old, new = map(_metrics_by_name, (then, now))
    for link in sorted(old.keys() | new.keys()):
        if link not in new or link not in old:
            yield f"link {link} is {'gone' if link in old else 'new'}"
        elif old[link] != new[link] and (
            fields := [
                name for name, value in old[link] if name not in ignored and value != getattr(new[link], name)
            ]
        ):
            yield f"link {link} has another {' and '.join(fields)}"
