"""What the links carry once routers have converged after a failure."""

from collections.abc import Iterable, Sequence

from uspr_core.domain.failures import Failure
from uspr_core.domain.network import Network
from uspr_core.domain.plan import FailureOutcome
from uspr_core.domain.traffic import Demands
from uspr_core.routing.forwarding import forwarding_tables
from uspr_core.routing.loads import link_loads, peak_utilization


def failure_outcomes(
    network: Network, weights: Sequence[int], demands: Demands, failures: Iterable[Failure]
) -> list[FailureOutcome]:
    """One outcome per failure. Ties are split, and traffic that is cut off is dropped."""
    outcomes = []
    for failure in failures:
        loads = link_loads(network, forwarding_tables(network, weights, failure.links), demands)
        peak = peak_utilization(network, loads.mbps)
        outcomes.append(
            FailureOutcome(name=failure.name, peak_utilization=peak, cut_off_mbps=loads.cut_off_mbps)
        )
    return outcomes
