"""Whether a deployed plan does harm on a network that has changed since, as after a repair.

The plan is held against the usual rules as if it were proposed now, from its old metrics. The way back is
held against them too. The plan is harmful only if its own harm is clearly the graver of the two, since a
change of the network often makes a link a little hotter under a plan that is still the better choice.
"""

from collections.abc import Sequence

import numpy as np

from uspr_core.domain.decision import Harm, Rule
from uspr_core.domain.plan import Change, Plan
from uspr_core.domain.topology.network import Network
from uspr_core.planning.aim import Aim
from uspr_core.planning.drift import changed_rows
from uspr_core.planning.forecast import Forecast
from uspr_core.planning.rules import Comparison, find_harms

CLEARLY = 1.05
"""One harm is clearly graver than another if its utilisation is this many times as high."""


def standing_changes(changes: Sequence[Change], network: Network) -> dict[int, Change]:
    """By position in the network, the changes whose new metric the link still has."""
    present = changed_rows(changes, network)
    return {row: change for row, change in present.items() if network.links[row].weight == change.new}


def harms_today(aim: Aim, plan: Plan) -> list[Harm]:
    """The harms that the plan does and did not state, the gravest first. Empty if going back is no better."""
    problem, forecaster = aim.problem, aim.forecaster
    standing = standing_changes(plan.changes, problem.network)
    weights = enumerate(problem.current_weights)
    old = forecaster.forecasts(tuple(standing[row].old if row in standing else one for row, one in weights))

    def harms(start: Forecast, end: Forecast) -> tuple[Harm, ...]:
        return find_harms([Comparison(problem, forecaster.failures, start, end, np.zeros(0))])

    stated_mbps = {(one.link, one.rule): one.mbps for one in plan.harms}
    of_staying = [
        one
        for one in harms(old.window, aim.today.window)
        if one.mbps > CLEARLY * stated_mbps.get((one.link, one.rule), 0)
    ]
    of_going_back = harms(aim.today.window, old.window)
    for rule in (Rule.INTACT, Rule.FAILURE):  # An overload with nothing failed comes before any in a failure.
        staying, going_back = _highest(of_staying, rule), _highest(of_going_back, rule)
        if going_back > staying:
            break
        if staying > CLEARLY * going_back:
            return sorted(of_staying, key=lambda one: one.rule is not rule)
    return []


def _highest(harms: Sequence[Harm], rule: Rule) -> float:
    return max((one.utilization or np.inf for one in harms if one.rule is rule), default=0.0)
