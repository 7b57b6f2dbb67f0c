"""Which of the weights found to propose, if any, and the sentence that says why."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

from uspr_core.domain.errors import RefusedError
from uspr_core.domain.plan import Rollout
from uspr_core.domain.policy import Objective
from uspr_core.domain.solution import Solution, Status
from uspr_core.domain.tolerances import CHECK_OVERLOAD, LOAD_TOLERANCE
from uspr_core.domain.wording import (
    ROUTING_NOUNS,
    WEIGHTS_NOUNS,
    counted,
    listed,
    objective_figure,
    percent,
    splitting_hint,
)
from uspr_core.planning.aim import LARGE_PLAN, Aim
from uspr_core.planning.bottlenecks import Bottleneck
from uspr_core.planning.harm import Assessment, assess
from uspr_core.planning.last_resort import undoes_a_drain
from uspr_core.planning.rollout.steps import plan_rollout
from uspr_core.routing.check import Findings, check

MOST_ASSESSED = 3
"""The search has tried its curve for harm already, all but the rollouts of the largest plans."""

TARGET_MISSED = " is not met"
"""Stored verdicts are searched for these words, so they must stay."""


class Decision(NamedTuple):
    deployed: Findings
    chosen: Findings | None
    """None when the answer is to change nothing."""
    verdict: str
    assessment: Assessment
    reached: tuple[Bottleneck, ...] = ()
    """Those of the aim that it was made for."""


def decide(
    aim: Aim, solution: Solution, curve: Sequence[Findings], executor: Executor | None = None
) -> Decision:
    """Raises RefusedError if the deployed weights cannot stay and no others were found."""
    problem, deployed = aim.problem, aim.deployed
    if aim.need and not curve:
        if solution.value is not None and _best_undoes_a_drain(aim, solution):
            raise RefusedError(
                f"{aim.need}, but the only weights found send more traffic over drained links."
            )
        hint = splitting_hint(problem.policy, deployed.tied_demands)
        raise RefusedError(f"{aim.need}, but {_nothing_found(aim, solution)} {hint}".rstrip())
    left = [one for one in curve if aim.need or one.stranded_mbps <= deployed.stranded_mbps * CHECK_OVERLOAD]
    if found := _least_harmful(aim, left, executor):
        chosen, assessment = found
        verdict = _why_change(aim, chosen), _harm(aim, assessment), *_short_of_capacity(aim, solution, chosen)
        return Decision(deployed, chosen, " ".join(filter(None, verdict)), assessment, aim.reached)
    reasons = _why_no_change(aim, solution, curve), *_short_of_capacity(aim, solution, deployed)
    as_it_is = assess(problem, deployed, deployed, Rollout(), executor)
    return Decision(deployed, None, " ".join(reasons), as_it_is, aim.reached)


def _least_harmful(
    aim: Aim, left: list[Findings], executor: Executor | None
) -> tuple[Findings, Assessment] | None:
    """The point to propose. If it does harm, others that do enough are tried, the small plans first."""
    problem, deployed, harmful = aim.problem, aim.deployed, None
    standing = aim.standing(list(map(aim.figure, left)))
    for _ in range(MOST_ASSESSED):
        figures = list(map(aim.figure, left))
        if (place := aim.choice(figures)) is None:
            break
        if harmful and aim.is_overloaded and aim.standing(figures) < standing:
            break
        chosen = left.pop(place)
        rollout = plan_rollout(problem, deployed.weights, chosen.weights)
        assessment = assess(problem, deployed, chosen, rollout, executor)
        if not assessment.harms:
            return chosen, assessment
        if aim.need or aim.is_overloaded:
            harmful = harmful or (chosen, assessment)
        small = [one for one in left if one.changes <= LARGE_PLAN]
        if harmful or aim.choice(list(map(aim.figure, small))) is not None:
            left = small
    return harmful


def _why_change(aim: Aim, chosen: Findings) -> str:
    policy, old, new = aim.problem.policy, aim.figure(aim.deployed), aim.figure(chosen)
    figure = partial(objective_figure, policy.objective)
    change, measure = counted(chosen.changes, "weight"), _measure(aim)
    span = f"from {figure(old)} to {figure(new)}"
    if not aim.need:
        why = f"a gain of {1 - new / old:.1%}"
        if aim.meets_target(new):
            why = f"which meets the target of {_level(policy.target_utilization)}"
        return f"Change {change} to lower {measure} {span}, {why}."
    if abs(new - old) <= LOAD_TOLERANCE * old:
        return f"{aim.need}, so change {change}, which leaves {measure} at {figure(new)}."
    if new < old:
        return f"{aim.need}, so change {change}, which lowers {measure} {span}."
    return f"{aim.need}, so change {change}, at the cost of raising {measure} {span}."


def _harm(aim: Aim, assessment: Assessment) -> str:
    if not assessment.harms:
        return ""
    level = _level(aim.problem.policy.safe_utilization)
    why = "the deployed weights must go" if aim.need else f"today's peak is already above {level}"
    return (
        f"This plan is not harmless: {', and '.join(assessment.harms)}. It is proposed because {why}, and no "
        "harmless plan that does enough was found."
    )


def _short_of_capacity(aim: Aim, solution: Solution, outcome: Findings) -> Iterator[str]:
    """Names the links that no weights can relieve, and any others that stay above the target."""
    network, policy = aim.problem.network, aim.problem.policy
    later = _found_by_the_next_run(aim, outcome)
    cuts = (*aim.bottlenecks, *later)
    yield from _stuck_links(aim, cuts)
    if later:
        level = percent(aim.figure(outcome))
        yield f"This plan leaves links below {level} to the next run after it is deployed."
    if not (target := policy.target_utilization) or aim.meets_target(aim.figure(outcome)):
        return
    named = {i for cut in cuts for i in cut.links}
    loads = outcome.worst_mbps
    full = sorted(
        (-mbps / link.capacity_mbps, link.id)
        for index, (link, mbps) in enumerate(zip(network.links, loads, strict=True))
        if index not in named and mbps > target * link.capacity_mbps * CHECK_OVERLOAD > 0
    )
    above = listed([f"{name} ({percent(-minus)})" for minus, name in full], shown=20)
    lack = "stay above it too" if later else "need capacity for it"
    yield (
        f"The target of {_level(target)}{TARGET_MISSED}{_within(aim)}, and under these weights these links "
        f"{lack}{' after a failure' if policy.survive else ''}: {above}."
    )
    if solution.value is not None and aim.meets_target(solution.value):
        is_drained = _best_undoes_a_drain(aim, solution)
        flaw = "over drained links" if is_drained else "none that passed the tests for harm"
        yield f"Weights that meet it were found, but {flaw}."
    elif not aim.bottlenecks and not aim.meets_target(solution.lower_bound or 0):
        yield f"It is proven that no {WEIGHTS_NOUNS[policy.paths]} within the policy{_cap(aim)} meet it."


def _found_by_the_next_run(aim: Aim, outcome: Findings) -> list[Bottleneck]:
    """The bottlenecks that a plan brings the peak down to, if they then hide other hot links."""
    if outcome is aim.deployed:
        return []
    cuts, known = aim.bottlenecks_under(outcome), {link for cut in aim.bottlenecks for link in cut.links}
    rest = aim.peak_without(outcome, (*cuts, *aim.bottlenecks))
    new = [cut for cut in cuts if cut.utilization >= rest and not known.issuperset(cut.links)]
    return [] if aim.meets_target(rest) else new


def _stuck_links(aim: Aim, cuts: Sequence[Bottleneck]) -> Iterator[str]:
    """One sentence for each reason, however many links it holds for."""
    links = aim.problem.network.links
    rules = "locks, drains and ranges" if aim.problem.drained else "locks and ranges"
    by_reason = defaultdict(list)
    for cut in cuts:
        by_reason[bool(cut.whole), cut.is_locked, bool(cut.links[1:])].append(cut)
    for cut, *more in by_reason.values():
        names, floor = listed([links[index].id for index in cut.links]), percent(cut.floor)
        if more:
            each = [(" + ".join(links[index].id for index in one.links), one.floor) for one in (cut, *more)]
            names, floor = listed([f"{name} ({percent(share)})" for name, share in each]), "those figures"
        if cut.whole and more:
            yield f"Links {names} each carry a demand whole, which fills any one path to {floor} or more."
        elif cut.whole:
            demand = f"the demand from {cut.whole[0]} to {cut.whole[1]}"
            yield f"Link {names} carries {demand} whole, which fills any one path to {floor} or more."
        elif cut.is_locked:
            subject, them = (f"Links {names} are", "them") if more else (f"Link {names} is", "it")
            yield f"{subject} held by {rules}: no weights{_cap(aim)} bring {them} below {floor}."
        elif more or cut.links[1:]:
            them = "them all" if cut.links[1:] else "them"
            yield f"Links {names} need capacity: no weights bring {them} below {floor}."
        else:
            yield f"Link {names} needs capacity: no weights bring it below {floor}."


def _why_no_change(aim: Aim, solution: Solution, curve: Sequence[Findings]) -> str:
    policy, deployed, today = aim.problem.policy, aim.deployed, f"No change: {_today(aim)}"
    if aim.meets_target(aim.figure(deployed)):
        return f"{today}, which meets the target of {_level(policy.target_utilization)}."
    if solution.value is None and not curve:
        return f"{today}, and {_nothing_found(aim, solution)}"
    within = _within(aim)
    if aim.bottlenecks and not curve:
        kept = "that do no harm and leave the other links no hotter"
        return f"{today}, and no {WEIGHTS_NOUNS[policy.paths]} were found{within} {kept}."
    old, figure = aim.figure(deployed), partial(objective_figure, policy.objective)
    values = [
        *map(aim.figure, curve),
        *([] if aim.bottlenecks or solution.value is None else [solution.value]),
    ]
    new = min(values)
    # The solver's best is for the whole peak. Behind a bottleneck, only the curve says what can be gained.
    best = "best harmless" if aim.bottlenecks and not aim.is_worth_it(new) else "best"
    found = f"the {best} {ROUTING_NOUNS[policy.paths]} found{within}"
    if curve and aim.is_worth_it(new) and (lost := curve[-1].stranded_mbps) > deployed.stranded_mbps:
        why = f"do better only by losing {lost:g} Mbit/s on links without capacity"
        return f"{today}, and the weights found {why}."
    if abs(new - old) <= LOAD_TOLERANCE * old:
        outcome = "is no better"
    elif new > old:
        outcome = f"is worse, at {figure(new)}"
    elif aim.is_worth_it(new) and new == solution.value and _best_undoes_a_drain(aim, solution):
        outcome = f"reaches {figure(new)}, but over drained links"
    elif aim.is_worth_it(new):
        outcome = (
            f"reaches {figure(new)}, but no harmless plan that gains enough was found: a rollout step or a "
            f"circuit failure goes above both {_level(policy.safe_utilization)} and today's figure"
        )
    else:
        gain = f"a gain of {1 - new / old:.1%} where the least gain is {_level(aim.least_gain)}"
        outcome = f"reaches {figure(new)}, {gain}"
    bound = solution.lower_bound
    if bound is not None and not aim.bottlenecks and not aim.is_worth_it(bound):
        limit = f"is below {figure(bound)}" if bound >= old else f"gains more than {1 - bound / old:.1%}"
        outcome += f" (it is proven that none{_cap(aim)} {limit})"
    return f"{today}, and {found} {outcome}."


def _best_undoes_a_drain(aim: Aim, solution: Solution) -> bool:
    problem = aim.problem
    return bool(problem.drained) and undoes_a_drain(
        problem, aim.deployed, check(problem, solution.metrics).loads_mbps
    )


def _level(share: float | None) -> str:
    return f"{100 * (share or 0):g}%"


def _within(aim: Aim) -> str:
    budget = aim.problem.policy.max_changes
    return "" if budget is None else f" within {counted(budget, 'change')}"


def _cap(aim: Aim) -> str:
    """Beside a drain the policy may have been given a `max_weight` that its author did not set."""
    largest = aim.problem.policy.max_weight
    return f" with metrics up to {largest}" if largest and aim.problem.drained else ""


def _nothing_found(aim: Aim, solution: Solution) -> str:
    """The end of a sentence, and then the solver's reason."""
    exist = "exist" if solution.status is Status.INFEASIBLE else "were found"
    nothing = f"no {WEIGHTS_NOUNS[solution.paths]} {exist} within the policy{_cap(aim)}."
    return f"{nothing} {solution.reason or ''}".rstrip()


def _today(aim: Aim) -> str:
    tied, value = (
        aim.deployed.tied_demands,
        objective_figure(aim.problem.policy.objective, aim.figure(aim.deployed)),
    )
    ties = f" by splitting {counted(tied, 'demand')} over ties" if tied else ""
    return f"the deployed weights hold {_measure(aim)} at {value}{ties}"


def _measure(aim: Aim) -> str:
    policy = aim.problem.policy
    if policy.objective is Objective.RESIDUAL:
        return "the total load"
    if aim.bottlenecks:
        return "the peak of the links that weights can relieve"
    return "the peak after the worst failure" if policy.survive else "the peak utilisation"
