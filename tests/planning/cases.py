"""Problems, solver results and proposals that are small enough to work out by hand."""

from datetime import UTC, datetime, timedelta

import numpy as np

from tests.networks import circuit, link, network_of
from uspr_core.domain.decision import Reason
from uspr_core.domain.policy import Effort, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.solution import Solution, link_weights
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.aim import Aim
from uspr_core.planning.assessment import assess, with_rollout
from uspr_core.planning.clock import Clock
from uspr_core.planning.decide import Decided, decide, decision_for
from uspr_core.planning.evidence.impact import worst_failures
from uspr_core.planning.front_search import Found
from uspr_core.planning.proposal import propose
from uspr_core.planning.rollout.steps import plan_rollout
from uspr_core.report.verdict import verdict
from uspr_core.routing.check import check
from uspr_core.solvers.search.guard import Ceilings

MIDNIGHT = datetime(2024, 5, 1, tzinfo=UTC)


def hourly(pairs, rows):
    times = tuple(MIDNIGHT + timedelta(hours=hour) for hour in range(len(rows)))
    return Traffic(tuple(pairs), times, np.array(rows, dtype=float))


def triangle(weight=10, **fields):
    """A thin circuit from a to b, which comes first, and a thick way round by c."""
    return network_of(
        *circuit("a", "b", 100, weight, **fields),
        *circuit("a", "c", 400, **fields),
        *circuit("c", "b", 400, **fields),
    )


def changed(problem, changes):
    """The current weights, with changes by link id."""
    pairs = zip(problem.network.links, problem.current_weights, strict=True)
    return tuple(changes.get(link.id, weight) for link, weight in pairs)


def states(problem, start, steps):
    """The weights at the start and after each step."""
    weights = dict(zip((one.id for one in problem.network.links), start, strict=True))
    yield tuple(weights.values())
    for step in steps:
        weights[step.link] = step.weight
        yield tuple(weights.values())


def solution_of(problem, front, **fields):
    found = {"status": "unknown"}
    if front:
        found = {"status": "feasible", "weights": link_weights(problem.network, front[-1].weights)}
    return Solution(**{"objective": problem.policy.objective, "seconds": 1, **found, **fields})


def found_at(problem, *points, **solved):
    """In place of a search: a front of these points, each given as changes by link id."""
    front = tuple(check(problem, changed(problem, changes)) for changes in points)
    return Found(solution_of(problem, front, **solved), front, Effort(), Clock())


def proposal_from(aim, found):
    proposal = propose(aim, found.effort, found.solution, found.front, decide(aim, found))
    return proposal.model_copy(update={"verdict": verdict(proposal)})


def aim_of(problem):
    """With the planning matrix as the whole window."""
    return Aim(problem, Traffic.of(problem.demands))


def aim_at(network, traffic, policy=None):
    policy = policy or Policy()
    return Aim(Problem(network, traffic.planning_matrix(policy.percentile, policy.growth), policy), traffic)


def proposal_of(network, traffic, *points, policy=None, **solved):
    """The proposal if the search had found these points."""
    aim = aim_at(network, traffic, policy)
    return proposal_from(aim, found_at(aim.problem, *points, **solved))


def worst_failures_of(problem, weights):
    aim = aim_of(problem)
    return worst_failures(aim, aim.forecaster.forecasts(tuple(weights)))


def decided_on(aim, weights):
    """The decision for these weights, whatever they gain and whoever pays."""
    problem, findings, clock = aim.problem, check(aim.problem, weights), Clock()
    steps = plan_rollout(problem, problem.current_weights, findings.weights).by_position(problem.network)
    plan = with_rollout(aim, assess(aim, findings, clock), steps, clock)
    return Decided(decision_for(Reason.GAIN, aim.score, aim.deployed, findings), plan)


def loads(plan):
    return {load.link: load.after_mbps for load in plan.evidence.loads}


def new_weights(plan):
    return {change.link: change.new for change in plan.changes}


def trap(**fields):
    """The way by c relieves a-b. Once that is dearer than the thin way by d, losing c overloads that."""
    fixed = [link("a", "d", 10, 20, locked=True), link("d", "b", 10, 20, locked=True)]
    return [
        link("a", "b", **fields),
        link("a", "c", 400, locked=True),
        link("c", "b", 400, locked=True),
        *fixed,
    ]


def ladder():
    """Three thin links, each with its own thick way round."""
    return [one for r in "pqr" for one in (link(r, "z"), link(r, f"{r}2", 1000), link(f"{r}2", "z", 1000))]


def swap():
    """Two demands to z must swap links, and whichever moves first overloads the link that it joins."""
    access = [link(s, core, 1000, 10 if s + core in ("ax", "by") else 15) for s in "ab" for core in "xy"]
    return [*access, link("x", "z", 100), link("y", "z", 120), link("z", "s")]


def within_capacity(encoding, *failures):
    """Ceilings for 80 Mbit/s from a to b, with each failure given as the positions of its links."""
    capacity_mbps, failed = encoding.instance.capacity, [np.array(links) for links in failures]
    return Ceilings(np.array([[80.0]]), encoding.columns([("a", "b")]), failed, np.array([capacity_mbps]))
