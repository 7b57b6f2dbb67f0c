"""Warns where a plan counts on something that routers do not do by default: ECMP, or wide IS-IS metrics."""

from collections.abc import Iterator, Sequence

from uspr_core.domain.plan import Step
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.failures import FailureKind, single_failures
from uspr_core.domain.topology.platform import platform_name
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.domain.wording import counted, listed
from uspr_core.routing.rerouting import after_failures, after_steps
from uspr_core.routing.routes import Hops, Numbers, Routes
from uspr_core.routing.ties import splits

WITHOUT_ECMP = {
    "junos": "Junos needs a load-balance per-packet policy on its forwarding table",
    "sros": "SR OS needs ecmp set above 1",
}
"""The platforms that use one of several equal-cost next hops by default, and what makes them use all."""


def default_warnings(problem: Problem, weights: Sequence[int], steps: Sequence[Step] = ()) -> Iterator[str]:
    """Warn of what the routers need for these weights, and for the steps that lead there from today's."""
    yield from _wide_metrics(problem, weights, steps)
    yield from _ecmp(problem, weights, steps)


def _wide_metrics(problem: Problem, weights: Sequence[int], steps: Sequence[Step]) -> Iterator[str]:
    network, narrow = problem.network, Protocol.ISIS_NARROW.max_weight
    is_known = network.has_wide_metrics or any((link.weight or 0) > narrow for link in network.links)
    if problem.protocol is not Protocol.ISIS or is_known:
        return
    ids = (link.id for link in network.links)
    settings = (*zip(ids, weights, strict=True), *((step.link, step.weight) for step in steps))
    if wide := list(dict.fromkeys(link for link, weight in settings if weight > narrow)):
        yield (
            f"The plan needs wide IS-IS metrics: it takes {counted(len(wide), 'link')} above {narrow} "
            f"({listed(wide, shown=3)}), and no deployed metric shows that the routers take that. "
            "With narrow metrics they cap or refuse it. Check every router, or plan with the protocol "
            "isis-narrow."
        )


def _ecmp(problem: Problem, weights: Sequence[int], steps: Sequence[Step]) -> Iterator[str]:
    platforms = {router.name: platform_name(router.platform) for router in problem.network.routers}
    watched = {router for router, platform in platforms.items() if platform in WITHOUT_ECMP}
    if watched and (found := list(_splitting(problem, watched, weights, steps))):
        where = "; ".join(f"at {listed(sorted(routers), shown=4)} {when}" for when, routers in found)
        needs = (need for platform, need in WITHOUT_ECMP.items() if platform in platforms.values())
        yield (
            "The figures count on splitting traffic over equal-cost next hops (ECMP) at routers that by "
            f"default use only one, for instance {where}. Without it, links can run hotter than shown. "
            f"{', and '.join(needs)}."
        )


def _splitting(
    problem: Problem, watched: set[str], weights: Sequence[int], steps: Sequence[Step]
) -> Iterator[tuple[str, set[str]]]:
    """The watched routers that split traffic today and after the plan, and the first step and failure to."""
    network, start = problem.network, problem.current_weights
    today, planned = (Routes.of(Hops(network, problem.demands), metrics) for metrics in (start, weights))

    def routers(routes: Routes, sources: Numbers) -> set[str]:
        return {split.router for split in splits(routes, sources)} & watched

    if found := routers(today, today.all_cells()):
        yield "today", found
    position = {link.id: index for index, link in enumerate(network.links)}
    changes = after_steps(today, start, ((position[step.link], step.weight) for step in steps[:-1]))
    for number, change in enumerate(changes, 1):
        if found := routers(change.new, change.stale):
            yield f"after rollout step {number}", found
            break
    if tuple(weights) != start and (found := routers(planned, planned.all_cells())):
        yield "with the new weights", found
    failures = single_failures(network, FailureKind)
    for batch, change in after_failures(planned, failures, planned.hops.demand_mbps.sum(axis=1) > 0):
        if seen := [split for split in splits(change.new, change.stale) if split.router in watched]:
            first = min(split.failure for split in seen)
            yield (
                f"after losing {failures[batch][first].name}",
                {one.router for one in seen if one.failure == first},
            )
            break
