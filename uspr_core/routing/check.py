"""The exact check. Weights leave the product only if it finds no fault with them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from uspr_core.domain.catalogue import violations
from uspr_core.domain.notice import Notice
from uspr_core.domain.path_limits import path_limits
from uspr_core.domain.plan import FailureOutcome
from uspr_core.domain.policy import Objective, Paths
from uspr_core.domain.problem import Problem
from uspr_core.domain.tolerances import CHECK_OVERLOAD
from uspr_core.domain.topology.failures import single_failures
from uspr_core.domain.topology.network import Weights
from uspr_core.domain.topology.protocol import ISIS_REMOVED
from uspr_core.domain.traffic import Pair, Traffic
from uspr_core.routing.drains import closed_links, needlessly_drained_cells
from uspr_core.routing.failures import sweep, worst_by
from uspr_core.routing.latency import delay_limits_ms, demand_delays_ms
from uspr_core.routing.loads import utilizations
from uspr_core.routing.scenario import Scenario
from uspr_core.routing.ties import Split, Tie, describe_tie, excess_splits, tied_cells

EXAMPLES = 5


@dataclass(frozen=True)
class Findings:
    """What routers would do with some weights."""

    weights: Weights
    loads_mbps: tuple[float, ...]
    worst_mbps: tuple[float, ...]
    """By link, its highest load with nothing failed or after a failure that the policy wants to survive."""
    exit_mbps: dict[Pair, float]
    """By exit and anycast destination, the traffic that leaves the network there."""
    peak_utilization: float
    total_load: float
    worst_failure_peak: float | None
    """Over the intact network and the failures that the policy wants to survive, if it names any."""
    outcomes: tuple[FailureOutcome, ...]
    """One for each of those failures."""
    value: float
    """The figure that the policy minimises."""
    changes: int
    tied_pairs: int
    unwanted_ties: int
    """The tied pairs that are worth a change of weight. Those to an idle anycast destination are not."""
    tied_demands: int
    ties: tuple[Tie, ...]
    """A few examples, those with traffic first."""
    faults: tuple[Notice, ...]
    """Each way in which the weights break the policy, ties apart."""
    may_split: bool
    """Whether the policy lets demands tie."""
    excess_splits: tuple[Split, ...]
    """Where traffic is divided over more next hops than the router uses, while nothing has failed."""

    @property
    def violations(self) -> tuple[str, ...]:
        """The faults in words."""
        return tuple(map(str, self.faults))

    @property
    def splits_too_much(self) -> bool:
        """Whether traffic is divided where the policy, or a router's limit on next hops, rules that out."""
        return bool(self.excess_splits if self.may_split else self.tied_demands)

    @property
    def acceptable(self) -> bool:
        """Whether the weights may be proposed. Only a fault makes deployed weights go."""
        return not self.faults and not self.splits_too_much

    @property
    def worst_loss(self) -> FailureOutcome | None:
        """The failure to survive that loses most traffic, if one loses any."""
        return worst_by(attrgetter("lost_mbps"), self.outcomes)

    @property
    def stranded_mbps(self) -> float:
        """The most that such a failure sends over links without capacity, which no peak shows."""
        return max((outcome.stranded_mbps for outcome in self.outcomes), default=0.0)

    @property
    def worst_failure_lost_mbps(self) -> float | None:
        if self.worst_failure_peak is None:
            return None
        return self.worst_loss.lost_mbps if self.worst_loss else 0.0


def check(problem: Problem, weights: Sequence[int]) -> Findings:
    """Route the demands on the weights, and hold the outcome against the policy."""
    network, demands, policy = problem.network, problem.demands, problem.policy
    # A weight that no router takes is a fault. The figures are for the nearest that one does.
    pairs = zip(network.links, weights, strict=True)
    metrics = [0 if link.weight == 0 else int(min(max(1, weight), ISIS_REMOVED)) for link, weight in pairs]
    scenario = Scenario(network, demands, metrics)
    tied, may_split = tied_cells(scenario), policy.paths is Paths.SPLIT
    with_traffic = tied[scenario.demand_mbps[tied] > 0]
    is_idle = np.isin(scenario.hops.destinations, list(problem.idle_anycast))[tied // scenario.routes.width]
    worst_mbps, outcomes = np.array(scenario.loads_mbps), []
    peak, total = float(utilizations(network, worst_mbps).max()), network.total_mbps(scenario.loads_mbps)
    if policy.survive:
        failed = sweep(network, metrics, Traffic.of(demands), single_failures(network, policy.survive))
        worst_mbps, outcomes = failed.worst_mbps[0], failed.outcomes
    worst = float(utilizations(network, worst_mbps).max())
    changes = sum(new != old for new, old in zip(weights, problem.current_weights, strict=True))
    examples = (with_traffic if len(with_traffic) else tied)[:EXAMPLES].tolist()
    return Findings(
        weights=tuple(weights),
        loads_mbps=tuple(scenario.loads_mbps),
        worst_mbps=tuple(worst_mbps.tolist()),
        exit_mbps=scenario.exit_mbps(),
        peak_utilization=peak,
        total_load=total,
        worst_failure_peak=worst if policy.survive else None,
        outcomes=tuple(outcomes),
        value=total if policy.objective is Objective.RESIDUAL else worst,
        changes=changes,
        tied_pairs=len(tied),
        unwanted_ties=0 if may_split else int(np.count_nonzero(~is_idle)),
        tied_demands=len(with_traffic),
        ties=tuple(describe_tie(scenario, cell) for cell in examples),
        may_split=may_split,
        excess_splits=tuple(excess_splits(scenario.routes, with_traffic, path_limits(network, policy))),
        faults=(
            *_weight_faults(problem, weights, changes),
            *_load_faults(problem, scenario),
            *_path_faults(problem, scenario),
        ),
    )


def _weight_faults(problem: Problem, weights: Sequence[int], changes: int) -> Iterator[Notice]:
    links, budget = problem.network.links, problem.policy.max_changes
    yield from problem.disturbances(weights)
    for link, weight, (low, high) in zip(links, weights, problem.ranges, strict=True):
        if type(weight) is not int or not low <= weight <= high:
            yield violations.out_of_range(link.id, str(weight), low, high).about("link", link.id)
    for a, b in problem.symmetric_circuits():
        if weights[a] != weights[b]:
            yield violations.asymmetric(links[a].id, links[b].id).about("link", links[a].id)
    if budget is not None and changes > budget:
        yield violations.too_many_changes(changes, budget)


def _load_faults(problem: Problem, scenario: Scenario) -> Iterator[Notice]:
    limit, closed, mbps = problem.policy.utilization_limit, closed_links(problem), scenario.loads_mbps
    if scenario.cut_off_mbps:
        yield violations.no_path(scenario.cut_off_mbps)
    for index, (link, load) in enumerate(zip(problem.network.links, mbps, strict=True)):
        if load and index in closed:
            wording = violations.drained_link_used if link.capacity_mbps else violations.no_capacity
            yield wording(link.id, load).about("link", link.id)
        elif limit and load > limit * link.capacity_mbps * CHECK_OVERLOAD:
            yield violations.too_full(link.id, load / link.capacity_mbps, limit).about("link", link.id)
    is_named = any(mbps[index] for index in closed & problem.drained)
    if not is_named and len(cells := needlessly_drained_cells(problem, scenario)):
        largest = scenario.hops.pair_of(int(cells[np.argmax(scenario.demand_mbps[cells])]))
        yield violations.drain_crossed(float(scenario.demand_mbps[cells].sum()), *largest)


def _path_faults(problem: Problem, scenario: Scenario) -> Iterator[Notice]:
    if longest := problem.protocol.max_path_length:
        for cell in np.flatnonzero(scenario.path_lengths > longest).tolist():
            yield violations.path_too_long(
                *scenario.hops.pair_of(cell), scenario.path_lengths[cell].item(), longest
            )
    if limits := delay_limits_ms(problem):
        delays = demand_delays_ms(problem, scenario, problem.network.delays_ms() or ()).tolist()
        for (pair, limit), delay in zip(limits.items(), delays, strict=True):
            if limit < delay < np.inf:
                yield violations.path_too_slow(*pair, delay, limit)
