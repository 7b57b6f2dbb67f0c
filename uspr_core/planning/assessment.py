"""Holds a plan against the rules, with the exact check. Runs, drains and waiting plans all come here."""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from uspr_core.domain.decision import Harm
from uspr_core.domain.errors import NoRolloutError
from uspr_core.domain.plan import Rollout
from uspr_core.domain.policy import Objective
from uspr_core.domain.tolerances import LOAD_TOLERANCE
from uspr_core.planning.aim import Aim
from uspr_core.planning.clock import Clock
from uspr_core.planning.excess import ExcessScore
from uspr_core.planning.forecast import Forecast, Forecasts
from uspr_core.planning.rollout.ordering import Steps
from uspr_core.planning.rollout.steps import rehearse
from uspr_core.planning.rules import Comparison, find_harms
from uspr_core.routing.check import Findings
from uspr_core.routing.hops import Rates
from uspr_core.routing.transition import stages


class Assessment(NamedTuple):
    findings: Findings
    forecasts: Forecasts
    rollout: Rollout
    harms: tuple[Harm, ...]
    other_gains: tuple[float, ...]
    """On each other estimate, the share by which the weights lower the links that count today."""
    readings: tuple[Forecast, ...] = ()
    """One for each of the aim's other readings."""
    no_rollout: NoRolloutError | None = None
    """Why no safe steps lead to the weights, if they were looked for in vain."""

    @property
    def loss_on_other_estimate(self) -> float | None:
        """The search finds what is best for one estimate, errors included. This shows if it did only that."""
        loss = -min(self.other_gains, default=0.0)
        return loss if loss > LOAD_TOLERANCE else None


def unchanged(aim: Aim) -> Assessment:
    return Assessment(aim.deployed, aim.today, Rollout(), (), ())


def assess(aim: Aim, findings: Findings, clock: Clock, executor: Executor | None = None) -> Assessment:
    """Judge where the plan ends. `with_rollout` adds the way there, which takes longer to find."""
    clock.report("Checking the plan in every hour and every single failure.")
    forecasts = aim.forecaster.forecasts(findings.weights, executor)
    readings = tuple(one.forecaster.forecasts(findings.weights, executor).window for _, one in aim.readings)
    before, after = _other_scores(aim, aim.deployed, aim.today), _other_scores(aim, findings, forecasts)
    gains = tuple(1 - new / old if old else 0.0 for old, new in zip(before, after, strict=True))
    assessment = Assessment(findings, forecasts, Rollout(), (), gains, readings)
    no_steps = np.zeros((len(forecasts.all) + len(readings), 0, len(findings.weights)))
    return assessment._replace(harms=_harms(aim, assessment, no_steps))


def with_rollout(aim: Aim, assessment: Assessment, steps: Steps, clock: Clock) -> Assessment:
    """Raises NoRolloutError if a step is not safe. The other readings are judged only by their loads."""
    start = aim.problem.current_weights
    rollout, own_mbps = rehearse(aim.problem.network, aim.forecaster.planning_matrices, start, steps, clock)
    replays = (
        stages(one.problem.network, one.forecaster.planning_matrices, start, steps) for _, one in aim.readings
    )
    others_mbps = (np.stack([stage.loads_mbps for stage in replay], axis=1)[:, 1:] for replay in replays)
    steps_mbps = np.concatenate([own_mbps, *others_mbps])
    return assessment._replace(rollout=rollout, harms=_harms(aim, assessment, steps_mbps))


def other_score(aim: Aim, estimate: Forecast) -> float:
    """The score on another estimate, without a target. With `survive`, all failures count."""
    policy = aim.problem.policy
    in_failures = policy.survive and policy.objective is Objective.PEAK
    return aim.score.on_estimate(
        estimate.hours.worst_mbps[0] if in_failures else estimate.planning_mbps, aim.deployed
    )


def _other_scores(aim: Aim, findings: Findings, forecasts: Forecasts) -> list[float]:
    if isinstance(aim.score, ExcessScore) and aim.other_estimates:
        return aim.score.on_matrices(findings.weights, aim.other_estimates)
    return [other_score(aim, estimate) for estimate in forecasts.other_estimates]


def _harms(aim: Aim, assessment: Assessment, steps_mbps: Rates) -> tuple[Harm, ...]:
    """`steps_mbps` has the window, the other estimates and the other readings, in that order."""
    failures, steps = aim.forecaster.failures, iter(steps_mbps)
    estimates = [
        Comparison(aim.problem, failures, today, planned, next(steps), on_other_estimate=place > 0)
        for place, (today, planned) in enumerate(zip(aim.today.all, assessment.forecasts.all, strict=True))
    ]
    readings = [
        Comparison(other.problem, failures, other.today.window, planned, next(steps), reading=reading)
        for (reading, other), planned in zip(aim.readings, assessment.readings, strict=True)
    ]
    return find_harms([*estimates, *readings])
