"""Every matrix of the window, routed on given weights."""

from uspr_core.domain.problem import Problem
from uspr_core.domain.solution import WindowPeaks
from uspr_core.domain.topology.network import Weights
from uspr_core.domain.traffic import Traffic
from uspr_core.routing.loads import utilizations, window_loads_mbps


def replayed_peaks(problem: Problem, traffic: Traffic, weights: Weights) -> tuple[float, ...]:
    """The peak utilisation of each matrix, grown like the planning matrix."""
    utilization = utilizations(problem.network, window_loads_mbps(problem.network, traffic, weights))
    return tuple((problem.policy.growth * utilization.max(axis=1)).tolist())


def window_peaks(problem: Problem, traffic: Traffic, weights: Weights | None) -> WindowPeaks:
    """The worst matrix under the weights, if there are any, and under the deployed ones."""

    def worst(metrics: Weights) -> float:
        return max(replayed_peaks(problem, traffic, metrics), default=0.0)

    return WindowPeaks(
        peak_utilization=worst(weights) if weights else None,
        deployed_peak_utilization=worst(problem.current_weights),
    )
