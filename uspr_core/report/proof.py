"""What is proven about some weights: a bound on the objective, or the floors of links that are stuck."""

from typing import NamedTuple

from uspr_core.domain.decision import Decision, Excess, Proof
from uspr_core.domain.plan import Plan
from uspr_core.domain.policy import Objective, Paths
from uspr_core.domain.solution import Solution, Status, relative_gap, status_of
from uspr_core.domain.tolerances import CHECK_OVERLOAD
from uspr_core.domain.wording import ROUTING_NOUNS, WEIGHTS_NOUNS, objective_figure, percent, points
from uspr_core.report.target_verdict import floor_in_words

FLOOR_GROUNDS = {
    Proof.CUT: "The traffic has no other way than these links.",
    Proof.WHOLE_DEMAND: "One demand takes a link of any path to this level.",
    Proof.LOCKS: "Metrics that may not change keep the traffic here.",
}


class Standing(NamedTuple):
    name: str
    kind: str
    """Of its bar."""
    value: float


def plan_proof(plan: Plan) -> str:
    decision = plan.evidence.decision
    if decision and decision.excess:
        text = _about_the_target(plan, decision.excess)
    elif decision and decision.stuck:
        text = _behind_floors(plan, decision)
    else:
        text = _against_the_bound(plan)
    return f"{text} The proof is for the estimate, not the true traffic." if plan.is_estimated else text


def standings(plan: Plan) -> list[Standing]:
    """Where the plan stands between today's weights and the best. Scores, with a floor or a target."""
    evidence, best = plan.evidence, plan.evidence.best_found
    if (decision := evidence.decision) and (decision.stuck or decision.excess):
        figures = [decision.deployed_score, decision.score, decision.best_score, None]
    elif decision:
        figures = [decision.deployed_value, decision.value, best.value, decision.lower_bound]
    else:
        figures = [evidence.deployed_value, plan.value, best.value, best.lower_bound]
    names = {
        "before": "Deployed, ties split",
        "after": "This plan",
        "found": f"Best {ROUTING_NOUNS[best.paths]} found",
        "limit": "Proven lower bound",
    }
    return [
        Standing(name, kind, value)
        for (kind, name), value in zip(names.items(), figures, strict=True)
        if value is not None and (plan.changes or kind != "after")
    ]


def objective_name(solution: Solution) -> str:
    if solution.objective is Objective.RESIDUAL:
        return "total load"
    return "peak" if solution.worst_failure_peak is None else "worst failure peak"


def proof(solution: Solution) -> str:
    """What is proven about the solution's weights, in a sentence."""
    return _bound_sentence(solution, solution.lower_bound, solution.gap)


def bound_grounds(solution: Solution) -> str:
    """Whether the solver's bound can be checked without trusting it, or how much of it can."""
    if solution.is_certified:
        return "The flow bound, certified in exact arithmetic."
    grounds = f"The bound is from the method {solution.bound_method}"
    if solution.certificate is None:
        return f"{grounds}, and has no certificate."
    certified = objective_figure(solution.objective, solution.certificate.lower_bound)
    return f"{grounds}. A certificate proves {certified}."


def _about_the_target(plan: Plan, excess: Excess) -> str:
    """No gap is given: the bound is about the planning matrix, and says nothing of the hours."""
    if not excess.links:
        fewest = " It is not proven that no fewer changes would do." if plan.changes[1:] else ""
        return f"The exact check finds no link above the target.{fewest}"
    proven = "It is not proven that no metrics meet the target."
    if excess.proofs:
        proven = f"Proven: under any metrics, {floor_in_words(excess.proofs[0])}."
    return f"{proven} No lower bound is proven for the excess, which is {points(excess.sum)}."


def _behind_floors(plan: Plan, decision: Decision) -> str:
    """No gap is given: the bound is about the stuck links, and says nothing of the others."""
    highest = max(floor.utilization for floor in decision.stuck)
    floors = f"The {objective_name(plan)} is at a proven floor of {percent(highest)}."
    if not decision.hottest_link:
        return f"{floors} Every link that carries traffic is at a floor."
    today, score = percent(decision.deployed_score), percent(decision.score)
    text = f"{floors} The hottest link that is not at a floor has {score}"
    text += f" with this plan, against {today} today." if plan.changes else "."
    if decision.best_score and (best := percent(decision.best_score)) != score:
        text += f" Regardless of changes and harm, the best found reaches {best}."
    return f"{text} Nothing is proven about how low that figure could go."


def _against_the_bound(plan: Plan) -> str:
    """The plan's own gap, and the solver's where the plan gave up gain for fewer changes or for safety."""
    best, decision = plan.evidence.best_found, plan.evidence.decision
    if best.value is None:
        return best.reason or f"No {WEIGHTS_NOUNS[best.paths]} were found."
    best_value = objective_figure(best.objective, best.value)
    bound = decision.lower_bound if decision else best.lower_bound
    if not plan.changes:
        sentence = _bound_sentence(best, bound, _gap(best.value, bound))
        return f"The best {ROUTING_NOUNS[best.paths]} found reaches {best_value}. {sentence}"
    value = decision.value if decision else plan.value
    sentence = _bound_sentence(plan, bound, _gap(value, bound))
    if value is None or objective_figure(plan.objective, value) == best_value:
        return sentence
    return f"{sentence} Regardless of changes and harm, the best found reaches {best_value}."


def _gap(value: float | None, bound: float | None) -> float | None:
    """None also for weights that the bound does not cover, such as tied ones where paths must be unique."""
    if value is None or bound is None or bound > value * CHECK_OVERLOAD:
        return None
    return relative_gap(value, min(bound, value))


def _bound_sentence(solution: Solution, bound: float | None, gap: float | None) -> str:
    if bound is None:
        return "No lower bound was proven."
    subject = "unique paths" if solution.paths is Paths.UNIQUE else "metrics"
    floor = (
        f"{subject} within the policy cannot bring the {objective_name(solution)} below "
        f"{objective_figure(solution.objective, bound)}"
    )
    if status_of(gap) is Status.OPTIMAL:
        return f"Proven optimal: {floor}."
    return f"Proven: {floor}." if gap is None else f"The proven gap is {percent(gap)}: {floor}."
