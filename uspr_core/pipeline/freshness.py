"""Whether a plan still describes the network as it is."""

from collections.abc import Iterator

from uspr_core.domain.errors import RefusedError
from uspr_core.domain.network import Network
from uspr_core.domain.plan import Plan
from uspr_core.domain.wording import listed


def require_unchanged(plan: Plan, network: Network) -> None:
    """Refuse unless the topology and the deployed weights are those that the plan was made from.

    Content counts, not the snapshot: the order of the links, or a completed router table, voids no plan.
    """
    _require_same(plan, plan.evidence.topology, network)


def require_on_course(plan: Plan, network: Network) -> None:
    """Likewise, but the weights may also be those after any step of the plan's rollout or rollback."""
    deployed = {link.id: link.weight for link in network.links}
    expected = plan.evidence.topology
    if reached := next((weights for weights in _course(plan) if weights == deployed), None):
        expected = expected.with_weights([reached[link.id] for link in expected.links])
    _require_same(plan, expected, network)


def with_current_routers(plan: Plan, network: Network) -> Plan:
    """A fresh plan with today's router table, so that a missing platform can be supplied after the run."""
    topology = plan.evidence.topology.model_copy(update={"routers": network.routers})
    return plan.model_copy(update={"evidence": plan.evidence.model_copy(update={"topology": topology})})


def _require_same(plan: Plan, expected: Network, network: Network) -> None:
    if differences := list(_differences(expected, network)):
        raise RefusedError(
            f"Plan {plan.id} is stale: the topology or the deployed weights have changed since it was made "
            f"({listed(differences, shown=5)}). Make a new plan with `uspr run`."
        )


def _course(plan: Plan) -> Iterator[dict[str, int]]:
    """The weights at the start, after each step out, and after each step back."""
    weights = {entry.link: entry.weight for entry in plan.weights}
    weights |= {change.link: change.old for change in plan.changes}
    yield weights
    for step in (*plan.rollout.steps, *plan.rollback.steps):
        yield (weights := weights | {step.link: step.weight})


def _differences(then: Network, now: Network) -> Iterator[str]:
    if then.protocol and now.protocol and then.protocol != now.protocol:
        yield f"the protocol is {now.protocol}"
    for name in sorted({router.name for router in then.routers} ^ {router.name for router in now.routers}):
        yield f"router {name} came or went"
    old, new = {link.id: link for link in then.links}, {link.id: link for link in now.links}
    for link in sorted(old.keys() | new.keys()):
        if link not in new or link not in old:
            yield f"link {link} is {'gone' if link in old else 'new'}"
        elif fields := [name for name, value in old[link] if value != getattr(new[link], name)]:
            yield f"link {link} has another {' and '.join(fields)}"
