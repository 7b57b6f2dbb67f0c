"""Warns where a plan counts on something that routers do not do by default: ECMP, or wide IS-IS metrics."""

from collections.abc import Iterator, Sequence

from uspr_core.domain.catalogue import plans
from uspr_core.domain.notice import Notice
from uspr_core.domain.plan import Step
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.failures import FailureKind, single_failures
from uspr_core.domain.topology.platform import platform_name
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.routing.rerouting import after_failures, after_steps
from uspr_core.routing.routes import Hops, Numbers, Routes
from uspr_core.routing.ties import splits

WITHOUT_ECMP = ("junos", "sros")
"""The platforms that use one of several equal-cost next hops by default."""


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
    network, start = problem.network, problem.current_weights
    platforms = {router.name: platform_name(router.platform) for router in network.routers}
    if not (watched := {router for router, platform in platforms.items() if platform in WITHOUT_ECMP}):
        return
    old, new = (Routes.of(Hops(network, problem.demands), metrics) for metrics in (start, weights))
    today = _splitting(old, old.all_cells(), watched)
    step = _first_splitting_step(problem, old, steps, watched)
    planned = _splitting(new, new.all_cells(), watched) if tuple(weights) != start else []
    failure = _first_splitting_failure(problem, new, watched)
    if today or step or planned or failure:
        present = [platform for platform in WITHOUT_ECMP if platform in platforms.values()]
        yield plans.ecmp_off_by_default(present, today, step, planned, failure)


def _splitting(routes: Routes, sources: Numbers, watched: set[str]) -> list[str]:
    """The watched routers that split traffic."""
    return sorted({split.router for split in splits(routes, sources)} & watched)


def _first_splitting_step(
    problem: Problem, today: Routes, steps: Sequence[Step], watched: set[str]
) -> tuple[int, list[str]] | None:
    position = {link.id: index for index, link in enumerate(problem.network.links)}
    on_the_way = ((position[step.link], step.weight) for step in steps[:-1])
    for number, change in enumerate(after_steps(today, problem.current_weights, on_the_way), 1):
        if routers := _splitting(change.new, change.stale, watched):
            return number, routers
    return None


def _first_splitting_failure(
    problem: Problem, planned: Routes, watched: set[str]
) -> tuple[str, list[str]] | None:
    failures = single_failures(problem.network, FailureKind)
    for batch, change in after_failures(planned, failures, planned.hops.demand_mbps.sum(axis=1) > 0):
        if seen := [split for split in splits(change.new, change.stale) if split.router in watched]:
            first = min(split.failure for split in seen)
            return failures[batch][first].name, sorted({one.router for one in seen if one.failure == first})
    return None
