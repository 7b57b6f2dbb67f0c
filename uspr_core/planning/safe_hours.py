"""The hours of the day in which a drain does no harm, each judged by itself as `--hours` would judge it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import compress

import numpy as np

from uspr_core.domain.decision import Rule
from uspr_core.domain.hours import Hours, hours_of_day
from uspr_core.domain.traffic import Traffic
from uspr_core.planning.aim import Aim
from uspr_core.planning.assessment import Assessment
from uspr_core.planning.forecast import Forecast
from uspr_core.planning.rules import Comparison, find_harms
from uspr_core.routing.hops import Rates
from uspr_core.routing.transition import stages

LAST_MINUTE = timedelta(minutes=59)


def during(aim: Aim, hours: Hours) -> Aim:
    """The aim for the traffic in these hours. The other estimates have no times, and are left out."""
    policy = aim.problem.policy
    window = hours.of(aim.window, policy.timezone)
    return Aim(replace(aim.problem, demands=window.planning_matrix(policy.percentile, policy.growth)), window)


def safe_hours(aim: Aim, plan: Assessment) -> tuple[int, ...] | None:
    """The hours, from 0 to 23, that have traffic and no harm. None if the traffic has no times."""
    measured = compress(aim.window.timestamps, np.count_nonzero(aim.window.mbps, axis=1).tolist())
    if not (hours := hours_of_day(measured, aim.problem.policy.timezone)):
        return None
    if any(one.rule in (Rule.DRAIN, Rule.IPV6) for one in plan.harms):  # No hour empties such a link.
        return ()
    accounts = zip(
        (aim, *(other for _, other in aim.readings)), (plan.forecasts.window, *plan.readings), strict=True
    )
    steps = plan.rollout.by_position(aim.problem.network)
    for account, planned in accounts:
        hours = hours and _without_harm(account, planned, steps, hours)
    return tuple(hours)


def _without_harm(
    aim: Aim, planned: Forecast, steps: Iterable[tuple[int, int]], hours: list[int]
) -> list[int]:
    problem, zone, spans = aim.problem, aim.problem.policy.timezone, [Hours(one, one + 1) for one in hours]
    matrices = Traffic.stacked([Traffic.of(during(aim, span).problem.demands) for span in spans])
    replay = stages(problem.network, matrices, problem.current_weights, steps)
    by_hour_mbps = np.stack([stage.loads_mbps for stage in replay], axis=1)
    safe = []
    for span, stages_mbps in zip(spans, by_hour_mbps, strict=True):
        before, after = (
            _part(aim.today.window, span, zone, stages_mbps[0]),
            _part(planned, span, zone, stages_mbps[-1]),
        )
        if not find_harms([Comparison(problem, aim.forecaster.failures, before, after, stages_mbps[1:])]):
            safe.append(span.start)
    return safe


def _part(forecast: Forecast, span: Hours, zone: str, planning_mbps: Rates) -> Forecast:
    """The rows of a forecast that lie in the span. In some zones an hour of UTC lies in two spans."""

    def within(times: Sequence[datetime | None], length: timedelta) -> list[bool]:
        return [bool(at and (span.includes(at, zone) or span.includes(at + length, zone))) for at in times]

    matrices, hours = within(forecast.times, timedelta()), within(forecast.hour_starts, LAST_MINUTE)
    return Forecast(
        planning_mbps,
        forecast.matrices_mbps[matrices],
        tuple(compress(forecast.times, matrices)),
        forecast.hours.of_matrices(hours),
        tuple(compress(forecast.hour_starts, hours)),
    )
