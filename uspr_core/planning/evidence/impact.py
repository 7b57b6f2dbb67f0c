"""What a change of weights does to links, to delays and to the outcome of failures."""

from itertools import compress
from operator import attrgetter

import numpy as np

from uspr_core.domain.plan import Change, DelayChange, ExitLoad, FailureOutcome, LinkLoad, WorstFailure
from uspr_core.domain.problem import Problem
from uspr_core.domain.tolerances import DELAY_TOLERANCE_MS
from uspr_core.domain.topology.failures import FailureKind
from uspr_core.domain.topology.network import Weights
from uspr_core.planning.aim import Aim
from uspr_core.planning.assessment import Assessment
from uspr_core.planning.evidence.overloads import overloads
from uspr_core.planning.forecast import Forecasts
from uspr_core.routing.areas import routes_of
from uspr_core.routing.check import Findings
from uspr_core.routing.failures import worst_by
from uspr_core.routing.forwarding import path_shares, sum_by
from uspr_core.routing.hops import Hops
from uspr_core.routing.latency import demand_delays_ms
from uspr_core.routing.scenario import Scenario
from uspr_core.routing.worst_cases import worst_cases_of


def changes(problem: Problem, weights: Weights) -> tuple[Change, ...]:
    return tuple(
        Change(link=link.id, source=link.source, target=link.target, area=link.area, old=old, new=new)
        for link, old, new in zip(problem.network.links, problem.current_weights, weights, strict=True)
        if old != new
    )


def link_loads(aim: Aim, plan: Assessment) -> tuple[LinkLoad, ...]:
    network, before, after = aim.problem.network, aim.deployed, plan.findings
    moved = moved_mbps(aim.problem, before.weights, after.weights)
    old, new = (
        worst_cases_of(network, one.window.hours, aim.forecaster.failures, one.window.hour_starts)
        for one in (aim.today, plan.forecasts)
    )
    return tuple(
        LinkLoad(
            link=link.id,
            before_mbps=before.loads_mbps[index],
            after_mbps=after.loads_mbps[index],
            moved_mbps=moved.get(index),
            worst_before=old[index],
            worst_after=new[index],
        )
        for index, link in enumerate(network.links)
    )


def exit_loads(problem: Problem, before: Findings, after: Findings) -> tuple[ExitLoad, ...]:
    addressed = {target for _, target in problem.demands}
    return tuple(
        ExitLoad(
            destination=destination.name,
            router=router,
            before_mbps=before.exit_mbps[router, destination.name],
            after_mbps=after.exit_mbps[router, destination.name],
        )
        for destination in problem.network.anycast
        if destination.name in addressed
        for router in destination.exits
    )


def delay_changes(problem: Problem, weights: Weights) -> list[DelayChange] | None:
    """The demands whose delay grows: the markedly slower first, and by growth. None if delays are unknown."""
    network = problem.network
    if (link_ms := network.delays_ms()) is None:
        return None
    before, after = (
        demand_delays_ms(problem, Scenario(network, {}, metrics), link_ms)
        for metrics in (problem.current_weights, weights)
    )
    pairs, grown = (
        list(problem.demands),
        np.flatnonzero((after > before + DELAY_TOLERANCE_MS) & (after < np.inf)),
    )
    slower = (
        DelayChange(source=pairs[at][0], target=pairs[at][1], before_ms=before[at], after_ms=after[at])
        for at in grown.tolist()
    )
    return sorted(slower, key=lambda one: (not one.is_marked, one.before_ms - one.after_ms))


def worst_failures(aim: Aim, planned: Forecasts) -> tuple[WorstFailure, ...]:
    """One entry for each kind of failure that the network can suffer, never below the intact network."""
    failures = aim.forecaster.failures

    def worst(kind: FailureKind) -> WorstFailure:
        # The intact network comes last, so that a real failure is named wherever it is as bad.
        before, after = (
            [*compress(one.outcomes, (failure.kind is kind for failure in failures)), one.intact]
            for one in (aim.today, planned)
        )
        return WorstFailure(
            kind=kind,
            before=max(before, key=_severity),
            after=max(after, key=_severity),
            most_cut_off=worst_by(attrgetter("lost_mbps"), after),
            most_stranded=worst_by(attrgetter("stranded_mbps"), after),
            stranded_before_mbps=max(outcome.stranded_mbps for outcome in before),
            overloads=overloads(before[:-1], after[:-1]),
        )

    return tuple(worst(kind) for kind in FailureKind if any(one.kind is kind for one in failures))


def _severity(outcome: FailureOutcome) -> tuple[float, float]:
    """The peak is rounded, so that the order of a sum cannot decide between two equal ones."""
    return float(f"{outcome.peak_utilization:.11g}"), outcome.lost_mbps


def moved_mbps(problem: Problem, before: Weights, after: Weights) -> dict[int, float]:
    """For each changed link, the traffic that joins it plus the traffic that leaves it."""
    hops = Hops(problem.network)
    is_changed, cells = np.not_equal(before, after), hops.cells_of(problem.demands)
    if not is_changed.any():
        return {}
    old, new = (path_shares(routes_of(hops, metrics), cells) for metrics in (before, after))
    demand, link = np.append(old.demand, new.demand), np.append(old.link, new.link)
    kept = is_changed[link]
    keys, inverse = np.unique((demand * hops.link_count + link)[kept], return_inverse=True)
    shift = np.abs(sum_by(inverse, np.append(-old.share, new.share)[kept], len(keys)))
    demand, link = np.divmod(keys, hops.link_count)
    moved = sum_by(link, np.array(list(problem.demands.values()))[demand] * shift, hops.link_count)
    return {index: float(moved[index]) for index in np.flatnonzero(is_changed).tolist()}
