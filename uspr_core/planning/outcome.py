"""What a deployed plan did: the peak as it was measured since, and as the old weights would have had it.

With counters, each link's load under the old weights is its counted load plus the traffic that the model
moves. So noise, and whatever the model does not know, are in both figures alike. The prior is the matrix that
the plan was made on, which agrees with what was seen under the old weights.
"""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from uspr_core.arrays.types import Floats
from uspr_core.domain.plan import Plan, PlanOutcome
from uspr_core.domain.topology.network import Network, Weights
from uspr_core.domain.traffic import Demands, Traffic
from uspr_core.estimation.days import counted_days
from uspr_core.estimation.history import Stretch
from uspr_core.estimation.matrices import nearest_matrices, with_unseen
from uspr_core.estimation.rates import as_time
from uspr_core.planning.drift import old_weights
from uspr_core.routing.loads import window_loads_mbps

MAX_INTERVALS = 288
"""Of more, an even sample is taken."""
HARM = 1.05
"""A plan did harm if the peak is this many times that of the old weights, beyond any rise it foretold."""


def counted_outcome(
    plan: Plan, demands: Demands, stretch: Stretch, measured: Traffic | None
) -> PlanOutcome | None:
    """From counters under the plan's weights. None if no link has any."""
    prior = measured or Traffic.of(demands)
    if not (days := counted_days([stretch], prior)):
        return None
    new, network = days[0].fitter.incidence, stretch.network
    stride = 1 + (len(stretch.rates) - 1) // MAX_INTERVALS
    found, counted = list[Floats](), []
    for day in days:
        priors, counters = (
            with_unseen(nearest_matrices(prior, day)[0][::stride], day),
            day.counted.mbps[::stride],
        )
        found.extend(day.fitter.fit(priors, counters, day.counted.noise))
        counted.append(day.loads[::stride])
    traffic, loads = Traffic(new.pairs, (None,) * len(found), np.array(found)), np.vstack(counted)
    modelled = new.loads(traffic.mbps)
    loads = np.where(np.isnan(loads), modelled, loads)
    before = window_loads_mbps(network, traffic, _old_weights(plan, network))[:, network.first_rows()]
    before += loads - modelled
    span = as_time(days[0].counted.seconds[0]), as_time(days[-1].counted.seconds[-1])
    return _outcome(plan, days[0].network, span, loads, before, is_counted=True)


def routed_outcome(plan: Plan, network: Network, measured: Traffic) -> PlanOutcome:
    """From matrices that were measured while the network had the plan's weights."""
    loads = window_loads_mbps(network, measured, network.deployed_weights() or ())
    before = window_loads_mbps(network, measured, _old_weights(plan, network))
    times = [time for time in measured.timestamps if time]
    return _outcome(plan, network, times, loads, before, is_counted=False)


def _old_weights(plan: Plan, network: Network) -> Weights:
    return old_weights(plan, network, network.deployed_weights() or ())


def _outcome(
    plan: Plan, network: Network, times: Sequence[datetime], loads: Floats, before: Floats, is_counted: bool
) -> PlanOutcome:
    capacity = np.array([link.capacity_mbps or np.inf for link in network.links])
    policy, replay = plan.evidence.policy, plan.evidence.replay
    measured, old, predicted, predicted_old = (
        float(np.percentile(peaks, policy.percentile))
        for peaks in (
            (loads / capacity).max(axis=1),
            (before / capacity).max(axis=1),
            replay.after,
            replay.before,
        )
    )
    return PlanOutcome(
        since=times[0],
        until=times[-1],
        is_counted=is_counted,
        predicted_peak_utilization=predicted / policy.growth,
        measured_peak_utilization=measured,
        old_weights_peak_utilization=old,
        hottest_link=network.links[np.argmax(np.percentile(loads / capacity, policy.percentile, axis=0))].id,
        did_harm=measured > HARM * old * max(1, predicted / (predicted_old or 1)),
    )
