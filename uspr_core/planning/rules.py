"""The rules that a harmless plan keeps. Every figure here is the exact check's.

They all have one form: no link may go above both a level and its own figure today. Each rule says which
figure and which level. A link without capacity is above any level as soon as it carries traffic.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from uspr_core.domain.decision import Harm, Reading, Rule
from uspr_core.domain.problem import Problem
from uspr_core.domain.tolerances import CHECK_OVERLOAD
from uspr_core.domain.topology.elements import Element, failed_element
from uspr_core.domain.topology.failures import Failure
from uspr_core.domain.topology.network import Link
from uspr_core.planning.forecast import Forecast
from uspr_core.routing.failures import NO_FAILURE, first_highest
from uspr_core.routing.hops import Rates


class Comparison(NamedTuple):
    """Today and the plan, for one account of the traffic."""

    problem: Problem
    failures: Sequence[Failure]
    today: Forecast
    planned: Forecast
    steps_mbps: Rates
    """By step of the rollout and link, under the planning matrix."""
    on_other_estimate: bool = False
    reading: Reading | None = None


def intact_ceilings_mbps(problem: Problem, today: Forecast) -> Rates:
    return _ceilings_mbps(problem, problem.policy.intact_level, today.matrices_mbps)


def failure_ceilings_mbps(problem: Problem, today: Forecast) -> Rates:
    return _ceilings_mbps(problem, problem.policy.safe_utilization, today.hours.worst_mbps)


def step_ceilings_mbps(problem: Problem, today_mbps: Rates, planned_mbps: Rates) -> Rates:
    return _ceilings_mbps(problem, problem.policy.intact_level, np.array([today_mbps, planned_mbps]))


def with_nothing_failed(case: Comparison) -> Iterator[Harm]:
    """On every matrix of the window. With a target, the level is at most the target."""
    problem, today, planned = case.problem, case.today, case.planned
    for link, row in _above(planned.matrices_mbps, intact_ceilings_mbps(problem, today)):
        new, old = planned.matrices_mbps[row, link], today.matrices_mbps[:, link].max()
        yield harm(problem.network.links[link], Rule.INTACT, new, old, at=planned.times[row])


def after_any_failure(case: Comparison) -> Iterator[Harm]:
    """In every hour, after every single failure of a circuit, a router or a group, and with none."""
    problem, failures, today, planned = case.problem, case.failures, case.today, case.planned
    for index, row in _above(planned.hours.worst_mbps, failure_ceilings_mbps(problem, today)):
        link, at = problem.network.links[index], planned.hour_starts[row]
        new, old = planned.hours.worst_mbps[row, index], today.hours.worst_mbps[:, index].max()
        if (failure := planned.hours.failure[row, index]) == NO_FAILURE:
            yield harm(link, Rule.INTACT, new, old, at=at)
        else:
            yield harm(link, Rule.FAILURE, new, old, failed_element(problem.network, failures[failure]), at)


def during_the_rollout(case: Comparison) -> Iterator[Harm]:
    """After every step, on the planning matrix. A link may also reach its final figure."""
    problem, today, planned, steps_mbps = case.problem, case.today, case.planned, case.steps_mbps
    if len(steps_mbps):
        for link, row in _above(
            steps_mbps, step_ceilings_mbps(problem, today.planning_mbps, planned.planning_mbps)
        ):
            new, old = steps_mbps[row, link], today.planning_mbps[link]
            yield harm(problem.network.links[link], Rule.ROLLOUT, new, old, step=row + 1)


RULES: tuple[Callable[[Comparison], Iterator[Harm]], ...] = (
    with_nothing_failed,
    after_any_failure,
    during_the_rollout,
)


def find_harms(cases: Iterable[Comparison]) -> tuple[Harm, ...]:
    """One entry for each link and each rule that it breaks. The window's come first, the fullest first."""
    found = [
        one.model_copy(update={"on_other_estimate": case.on_other_estimate, "reading": case.reading})
        for case in cases
        for rule in RULES
        for one in rule(case)
    ]
    gravest: dict[tuple[str, Rule], Harm] = {}
    for one in sorted(
        found, key=lambda one: (one.on_other_estimate or bool(one.reading), -(one.utilization or np.inf))
    ):
        gravest.setdefault((one.link, one.rule), one)
    return tuple(gravest.values())


def harm(
    link: Link,
    rule: Rule,
    mbps: float,
    deployed_mbps: float,
    failure: Element | None = None,
    at: datetime | None = None,
    step: int | None = None,
) -> Harm:
    capacity = link.capacity_mbps
    return Harm(
        link=link.id,
        rule=rule,
        mbps=mbps,
        deployed_mbps=deployed_mbps,
        utilization=mbps / capacity if capacity else None,
        deployed_utilization=deployed_mbps / capacity if capacity else None,
        failure=failure,
        at=at,
        step=step,
    )


def _ceilings_mbps(problem: Problem, level: float, today_mbps: Rates) -> Rates:
    """By link, the higher of the level and its highest load in any row."""
    capacity_mbps = np.array([link.capacity_mbps for link in problem.network.links])
    ceilings: Rates = np.maximum(level * capacity_mbps, today_mbps.max(axis=0))
    return ceilings


def _above(mbps: Rates, ceilings_mbps: Rates) -> Iterator[tuple[int, int]]:
    """Yield each link that is above its ceiling in some row, with the row in which it is highest."""
    links = np.flatnonzero(mbps.max(axis=0) > ceilings_mbps * CHECK_OVERLOAD)
    return zip(links.tolist(), first_highest(mbps[:, links]).tolist(), strict=True)
