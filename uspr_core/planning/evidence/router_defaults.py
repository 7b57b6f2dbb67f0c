"""Finds where a plan counts on something that its routers may not do."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from operator import attrgetter

from uspr_core.domain.catalogue import plans
from uspr_core.domain.notice import Notice
from uspr_core.domain.path_limits import PathLimit, max_paths_allowing, path_limits, unused_names
from uspr_core.domain.plan import Rollout, Step
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.failures import FailureKind, single_failures
from uspr_core.domain.topology.platform import likely_platform
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.domain.traffic import Traffic
from uspr_core.routing.areas import routes_of
from uspr_core.routing.hops import Hops
from uspr_core.routing.rerouting import after_failures, after_steps
from uspr_core.routing.routes import Routes
from uspr_core.routing.ties import Split, excess_splits


def default_warnings(
    problem: Problem, window: Traffic, weights: Sequence[int], steps: Sequence[Step] = ()
) -> Iterator[Notice]:
    """Warn of what the routers need for these weights, and for the steps that lead there from today's."""
    yield from _wide_metrics(problem, weights, steps)
    yield from _ecmp(problem, window, weights, steps)
    yield from _parallel_links(problem, steps)


def _parallel_links(problem: Problem, steps: Sequence[Step]) -> Iterator[Notice]:
    """FRR's isisd pairs a neighbour's metrics with its adjacencies in the order in which those came up.

    That matters where parallel links differ today, and after any step on one of them.
    """
    if not problem.protocol.is_isis:
        return
    network, stepped = problem.network, {step.link for step in steps}
    bundles = defaultdict[tuple[str | None, ...], dict[str, int]](dict)
    frr = {one.name for one in network.routers if not one.is_lan and likely_platform(one, network) == "frr"}
    for link, weight in zip(network.links, problem.current_weights, strict=True):
        if link.source in frr:
            bundles[link.source, link.target, link.area][link.id] = weight
    parallel = (metrics for metrics in bundles.values() if len(metrics) > 1)
    if uneven := [one for one in parallel if len(set(one.values())) > 1 or stepped & one.keys()]:
        yield plans.confused_parallel_links(list(dict.fromkeys(chain.from_iterable(uneven))))


def _wide_metrics(problem: Problem, weights: Sequence[int], steps: Sequence[Step]) -> Iterator[Notice]:
    network, narrow = problem.network, Protocol.ISIS_NARROW.max_weight
    is_known = network.has_wide_metrics or any((link.weight or 0) > narrow for link in network.links)
    if problem.protocol is not Protocol.ISIS or is_known:
        return
    ids = (link.id for link in network.links)
    settings = (*zip(ids, weights, strict=True), *((step.link, step.weight) for step in steps))
    if wide := list(dict.fromkeys(link for link, weight in settings if weight > narrow)):
        yield plans.needs_wide_metrics(wide)


def _ecmp(
    problem: Problem, window: Traffic, weights: Sequence[int], steps: Sequence[Step]
) -> Iterator[Notice]:
    network, policy = problem.network, problem.policy
    if names := unused_names(network, policy):
        yield plans.unused_max_paths(names)
    if not (limits := path_limits(network, policy)):
        return
    # Harm is judged on the whole window, which has demands that are too rare for the planning matrix.
    start, hops = problem.current_weights, Hops(network, {**window.planning_matrix(100), **problem.demands})
    old, new = routes_of(hops, start), routes_of(hops, weights)
    today = excess_splits(old, old.all_cells(), limits)
    planned = excess_splits(new, new.all_cells(), limits) if tuple(weights) != start else []
    # Today's failures count too: they set the loads that the plan may not exceed.
    by_failure = _by_failure(problem, (old, new) if tuple(weights) != start else (old,), limits)
    by_step = _by_step(problem, old, steps, limits)  # This comes last, since it changes `old`.
    if found := sorted(chain(today, planned, *by_step.values(), *by_failure.values())):
        needed = {split.router: split.ways for split in found}  # Each router's widest split comes last.
        yield plans.beyond_max_paths(
            today=_routers(today),
            step=next(((number, _routers(splits)) for number, splits in by_step.items()), None),
            planned=_routers(planned),
            failure=next(((name, _routers(splits)) for name, splits in by_failure.items()), None),
            max_paths=max_paths_allowing(network, policy, needed),
        )


def _routers(splits: Iterable[Split]) -> list[str]:
    return sorted({split.router for split in splits})


def _by_step(
    problem: Problem, today: Routes, steps: Sequence[Step], limits: Mapping[str, PathLimit]
) -> dict[int, list[Split]]:
    """Return the splits beyond a limit of the traffic that each step but the last reroutes."""
    on_the_way = Rollout(steps=tuple(steps[:-1])).by_position(problem.network)
    changes = enumerate(after_steps(today, problem.current_weights, on_the_way), 1)
    return {number: found for number, one in changes if (found := excess_splits(one.new, one.stale, limits))}


def _by_failure(
    problem: Problem, routings: Iterable[Routes], limits: Mapping[str, PathLimit]
) -> dict[str, list[Split]]:
    """Return the splits beyond a limit of the traffic that each single failure reroutes, in any routing."""
    failures, found = single_failures(problem.network, FailureKind), defaultdict(list)
    for routes in routings:
        for batch, change in after_failures(routes, failures, routes.hops.demand_mbps.sum(axis=1) > 0):
            of_batch = failures[batch]
            for split in sorted(excess_splits(change.new, change.stale, limits), key=attrgetter("failure")):
                found[of_batch[split.failure].name].append(split)
    return found
