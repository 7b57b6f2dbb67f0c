"""Warns where a plan counts on something that routers may not do: more ECMP, or wide IS-IS metrics."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from operator import attrgetter

from uspr_core.domain.catalogue import plans
from uspr_core.domain.notice import Notice
from uspr_core.domain.path_limits import PathLimit, max_paths_allowing, path_limits, unused_names
from uspr_core.domain.plan import Step
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.failures import FailureKind, single_failures
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.routing.rerouting import after_failures, after_steps
from uspr_core.routing.routes import Hops, Routes
from uspr_core.routing.ties import Split, excess_splits


def default_warnings(
    problem: Problem, weights: Sequence[int], steps: Sequence[Step] = ()
) -> Iterator[Notice]:
    """Warn of what the routers need for these weights, and for the steps that lead there from today's."""
    yield from _wide_metrics(problem, weights, steps)
    yield from _ecmp(problem, weights, steps)


def _wide_metrics(problem: Problem, weights: Sequence[int], steps: Sequence[Step]) -> Iterator[Notice]:
    network, narrow = problem.network, Protocol.ISIS_NARROW.max_weight
    is_known = network.has_wide_metrics or any((link.weight or 0) > narrow for link in network.links)
    if problem.protocol is not Protocol.ISIS or is_known:
        return
    ids = (link.id for link in network.links)
    settings = (*zip(ids, weights, strict=True), *((step.link, step.weight) for step in steps))
    if wide := list(dict.fromkeys(link for link, weight in settings if weight > narrow)):
        yield plans.needs_wide_metrics(wide)


def _ecmp(problem: Problem, weights: Sequence[int], steps: Sequence[Step]) -> Iterator[Notice]:
    network, policy = problem.network, problem.policy
    if names := unused_names(network, policy):
        yield plans.unused_max_paths(names)
    if not (limits := path_limits(network, policy)):
        return
    start, hops = problem.current_weights, Hops(network, problem.demands)
    old, new = Routes.of(hops, start), Routes.of(hops, weights)
    today = excess_splits(old, old.all_cells(), limits)
    planned = excess_splits(new, new.all_cells(), limits) if tuple(weights) != start else []
    by_step, by_failure = _by_step(problem, old, steps, limits), _by_failure(problem, new, limits)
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
    position = {link.id: index for index, link in enumerate(problem.network.links)}
    on_the_way = ((position[step.link], step.weight) for step in steps[:-1])
    changes = enumerate(after_steps(today, problem.current_weights, on_the_way), 1)
    return {number: found for number, one in changes if (found := excess_splits(one.new, one.stale, limits))}


def _by_failure(problem: Problem, planned: Routes, limits: Mapping[str, PathLimit]) -> dict[str, list[Split]]:
    """Return the splits beyond a limit of the traffic that each single failure reroutes."""
    failures, found = single_failures(problem.network, FailureKind), defaultdict(list)
    for batch, change in after_failures(planned, failures, planned.hops.demand_mbps.sum(axis=1) > 0):
        of_batch = failures[batch]
        for split in sorted(excess_splits(change.new, change.stale, limits), key=attrgetter("failure")):
            found[of_batch[split.failure].name].append(split)
    return found
