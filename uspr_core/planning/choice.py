"""Which point of a front to propose: what the policy's fields on gains and changes mean."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

from uspr_core.domain.tolerances import LOAD_TOLERANCE
from uspr_core.planning.aim import Aim
from uspr_core.planning.excess import ExcessScore
from uspr_core.planning.score import Point

ALL_IN_ONE_PLAN = 0.9
"""Below this `gain_kept`, a plan may leave gain for later runs."""

AnyPoint = TypeVar("AnyPoint", bound=Point)


def front_of(aim: Aim, points: Iterable[AnyPoint]) -> list[AnyPoint]:
    """The points that score better than all with fewer changes, the fewest changes first."""
    front: list[AnyPoint] = []
    for point in sorted(points, key=lambda point: (point.changes, aim.score.rank(point))):
        if not front or aim.score.rank(point) < aim.score.rank(front[-1]) * (1 - LOAD_TOLERANCE):
            front.append(point)
    return front


def is_worth_a_change(aim: Aim, old: Point, new: Point) -> bool:
    """Whether the new point gains `least_gain` over the old. With a target: meets it, or pays its changes."""
    policy, score, gain = aim.problem.policy, aim.score, aim.score.gain(old, new)
    if isinstance(score, ExcessScore):
        if aim.may_harm and score.relieves_overload(new, old):
            return False
        pays = gain > 0 and (not score.of(new) or _with_changes(score, new) <= _with_changes(score, old))
        return pays or (aim.may_harm and score.relieves_overload(old, new))
    return gain > LOAD_TOLERANCE and gain >= policy.least_gain - LOAD_TOLERANCE


def choose(aim: Aim, front: Sequence[AnyPoint]) -> AnyPoint | None:
    """The point to propose, or None if the deployed weights are to stay."""
    policy, score, today = aim.problem.policy, aim.score, aim.deployed
    worthwhile = [point for point in front if is_worth_a_change(aim, today, point)]
    if not worthwhile and not (aim.must_change_reason and front):
        return None
    candidates = worthwhile or front
    best = candidates[-1]
    if policy.target_utilization and score.is_enough(best):
        return best
    if policy.max_changes is not None and not policy.target_utilization:
        return best
    best_gain = max(score.gain(today, point) for point in candidates)
    is_any_gain_worth_it = not (policy.least_gain or policy.target_utilization)
    finishes = not worthwhile or (policy.gain_kept >= ALL_IN_ONE_PLAN and not is_any_gain_worth_it)

    def will_do(point: Point) -> bool:
        if score.is_overloaded(point) and not score.is_overloaded(best):
            return False
        # What is left over must not be worth a change, or the next run would propose one.
        if finishes and any(is_worth_a_change(aim, point, other) for other in reversed(front)):
            return False
        if not worthwhile:
            return score.gain(today, point) >= 0 or best_gain < 0
        return score.gain(today, point) >= policy.gain_kept * best_gain

    return next(filter(will_do, candidates), best)


def _with_changes(score: ExcessScore, point: Point) -> float:
    return score.of(point) + score.cost_per_change * point.changes
