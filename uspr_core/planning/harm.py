"""Whether a plan is harmless. Every figure here is the exact check's.

It is if no step of its rollout goes above the higher of `safe_utilization` and today's peak, and no circuit
failure under its weights goes above the higher of that level and today's worst. Traffic on a link without
capacity is above any level, so neither may strand more of it than today.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

from uspr_core.domain.plan import Rollout, WorstFailure
from uspr_core.domain.problem import Problem
from uspr_core.domain.tolerances import CHECK_OVERLOAD
from uspr_core.domain.topology.failures import INTACT, Failure, FailureKind, single_failures
from uspr_core.domain.topology.network import Weights
from uspr_core.domain.wording import percent, rate
from uspr_core.planning.evidence.impact import worst_failures
from uspr_core.routing.check import Findings
from uspr_core.routing.failures import failure_outcomes


class Assessment(NamedTuple):
    rollout: Rollout
    failures: tuple[WorstFailure, ...]
    harms: tuple[str, ...]
    """Each way in which the plan is not harmless, as a clause."""


def assess(
    problem: Problem, before: Findings, after: Findings, rollout: Rollout, executor: Executor | None = None
) -> Assessment:
    failures = worst_failures(problem, after.weights, executor)
    return Assessment(rollout, failures, tuple(_harms(problem, before, rollout, failures)))


def most_stranded_mbps(problem: Problem, weights: Weights, kinds: Sequence[FailureKind]) -> float:
    """The most that a failure of these kinds sends over links without capacity."""
    network = problem.network
    if all(link.capacity_mbps for link in network.links):
        return 0.0
    failures = [
        *single_failures(network, kinds),
        Failure(FailureKind.LINKS, INTACT, frozenset()),
    ]
    return max(one.stranded_mbps for one in failure_outcomes(network, weights, problem.demands, failures))


def _harms(
    problem: Problem, before: Findings, rollout: Rollout, failures: tuple[WorstFailure, ...]
) -> Iterator[str]:
    level = problem.policy.safe_utilization
    highest = max((step.peak_utilization for step in rollout.steps), default=0.0)
    if highest > max(level, before.peak_utilization) * CHECK_OVERLOAD:
        yield f"the rollout reaches {percent(highest)}"
    if rollout.stranded_mbps:
        yield f"the rollout puts {rate(rollout.stranded_mbps)} on links without capacity"
    for worst in (one for one in failures if one.kind is FailureKind.LINKS):
        old, new = worst.before.peak_utilization, worst.after.peak_utilization
        if new > max(level, old) * CHECK_OVERLOAD:
            yield f"the worst circuit failure rises from {percent(old)} to {percent(new)}"
        if (most := worst.most_stranded) and most.stranded_mbps > worst.stranded_before_mbps * CHECK_OVERLOAD:
            yield f"losing {most.name} puts {rate(most.stranded_mbps)} on links without capacity"
