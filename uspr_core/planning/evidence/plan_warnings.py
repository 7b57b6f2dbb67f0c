"""What an operator should know before signing a plan."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from uspr_core.domain.catalogue import maintenance, plans, stored
from uspr_core.domain.decision import Rule
from uspr_core.domain.notice import Notice
from uspr_core.domain.plan import MARKED_DELAY_MS, Evidence, ExitLoad, Proposal, Replay, Rollout, WorstFailure
from uspr_core.domain.policy import Paths, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.tolerances import LOAD_TOLERANCE
from uspr_core.domain.topology.failures import INTACT
from uspr_core.domain.topology.network import Weights
from uspr_core.domain.topology.protocol import ISIS_DRAINED, ISIS_REMOVED
from uspr_core.domain.topology.unseen import disturbs, perhaps_in_both_levels, unseen_borders
from uspr_core.domain.traffic import Traffic
from uspr_core.domain.wording import splitting_hint
from uspr_core.planning.evidence.router_defaults import default_warnings
from uspr_core.planning.gate import staleness
from uspr_core.planning.rollout.steps import rollout_warnings
from uspr_core.planning.window import OVERFULL
from uspr_core.routing.areas import routes_of
from uspr_core.routing.hops import Hops

NOTICEABLE = 1.01
"""A peak or an exit's traffic counts as higher once it is this many times what it was."""


def plan_warnings(proposal: Proposal, problem: Problem, traffic: Traffic) -> tuple[Notice, ...]:
    """The proposal's warnings, the gravest first."""
    evidence = proposal.evidence
    return (
        *_impossible_traffic(evidence),
        *_worse_failures(evidence.failures),
        *_stranding_failures(evidence.failures),
        *_hot_links(proposal),
        *_slower_demands(evidence),
        *default_warnings(problem, traffic, proposal.metrics, proposal.rollout.steps),
        *area_warnings(problem, proposal.rollout),
        *_half_removed_circuits(problem, proposal.metrics),
        *_moved_exits(evidence.exits),
        *_forwarding_exits(problem, proposal.metrics),
        *rollout_warnings(proposal.rollout),
        *_worse_matrices(evidence.replay),
        *staleness(traffic, datetime.now(UTC)),  # Also of replayed traffic, which the gate lets pass.
        *_drained_links(proposal),
        *_assumptions(evidence),
        *_ties(proposal),
    )


def _is_worse(before: float, after: float) -> bool:
    return after > before * (1 + LOAD_TOLERANCE)


def _impossible_traffic(evidence: Evidence) -> Iterator[Notice]:
    """Only matrices with times are taken for measurements. Others may be forecasts."""
    replay, growth = evidence.replay, evidence.policy.growth
    peaks = [(peak / growth, at) for peak, at in zip(replay.before, replay.timestamps, strict=True) if at]
    if evidence.topology.deployed_weights() and (found := [one for one in peaks if one[0] > OVERFULL]):
        yield plans.impossible_traffic(len(found), len(peaks), *max(found))


def _worse_failures(failures: tuple[WorstFailure, ...]) -> Iterator[Notice]:
    for worst in sorted(failures, key=lambda worst: -worst.after.peak_utilization):
        before, after = worst.before, worst.after
        # Where the intact network is the worst, the peak has a warning of its own.
        if _is_worse(before.peak_utilization, after.peak_utilization) and after.name != INTACT:
            yield plans.worse_failure(
                worst.kind,
                old_peak=before.peak_utilization,
                old_failure=None if before.name == INTACT else before.name,
                new_peak=after.peak_utilization,
                new_failure=after.name,
                overloaded_link=after.hottest_link if after.overloaded_links else None,
            )


def _stranding_failures(failures: tuple[WorstFailure, ...]) -> Iterator[Notice]:
    for worst in failures:
        if outcome := worst.most_stranded:
            yield plans.stranding_failure(worst.kind, outcome.name, outcome.stranded_mbps)


def _hot_links(proposal: Proposal) -> Iterator[Notice]:
    before, after = proposal.deployed_peak_utilization, proposal.peak_utilization or 0.0
    if _is_worse(1.0, after):
        yield plans.overloaded(after)
    if _is_worse(before, after):
        yield plans.higher_peak(before, after)


def _slower_demands(evidence: Evidence) -> Iterator[Notice]:
    if evidence.delays and evidence.markedly_slower:
        most = evidence.delays[0]
        yield plans.slower_demands(
            evidence.markedly_slower, MARKED_DELAY_MS, most.source, most.target, most.before_ms, most.after_ms
        )


def _moved_exits(exits: tuple[ExitLoad, ...]) -> Iterator[Notice]:
    """The links beyond an exit are outside the topology, so no figure of the plan covers them."""
    if grown := [one for one in exits if one.after_mbps > NOTICEABLE * one.before_mbps]:
        most = max(grown, key=lambda one: one.after_mbps - one.before_mbps)
        yield plans.busier_exit(most.router, most.destination, most.before_mbps, most.after_mbps)


def _forwarding_exits(problem: Problem, weights: Weights) -> Iterator[Notice]:
    addressed = {target for _, target in problem.demands}
    uneven = {one.name for one in problem.network.anycast if len(set(one.exits.values())) > 1} & addressed
    exits = [
        (router, one.name) for one in problem.network.anycast if one.name in uneven for router in one.exits
    ]
    hops, found = Hops(problem.network), set[tuple[str, str]]()
    for metrics in {problem.current_weights, weights} if exits else ():
        forwarding, _, _ = routes_of(hops, metrics).next_hops(hops.cells_of(exits))
        found |= {exits[place] for place in forwarding.tolist()}
    if found:
        yield plans.forwarding_exits(sorted(found))


def area_warnings(problem: Problem, rollout: Rollout) -> Iterator[Notice]:
    """Warn of what the model lacks: areas that the dumps do not show, and routing that it only nears."""
    network, borders = problem.network, unseen_borders(problem.network)
    if held := sum(hold.is_fixed for hold in problem.holds.values()):
        yield plans.metrics_held(held, len(network.links), borders)
    if disturbs(network, rollout.by_position(network), {target for _, target in problem.demands}):
        yield plans.unseen_area_disturbed(borders)
    if network.is_approximate or any(target in network.reached_unseen for _, target in problem.demands):
        yield plans.approximate_routing()


def _half_removed_circuits(problem: Problem, weights: Weights) -> Iterator[Notice]:
    links, circuits = problem.network.links, problem.network.circuit_rows()
    found = {
        link.id
        for metrics in (problem.current_weights, weights)
        for row, link in enumerate(links)
        if metrics[row] == ISIS_REMOVED
        and any(links[other].area == link.area and metrics[other] < ISIS_DRAINED for other in circuits[row])
    }
    if found:
        yield plans.half_removed_circuits(sorted(found))


def _worse_matrices(replay: Replay) -> Iterator[Notice]:
    before, after = np.array(replay.before), np.array(replay.after)
    if len(before) < 2:
        return
    if _is_worse(before.max(), after.max()):
        yield plans.higher_window_peak(before.max(), after.max())
    if worse := int(np.count_nonzero(after > NOTICEABLE * before)):
        most = int(np.argmax(after - before))
        worst = replay.timestamps[most] or most + 1
        yield plans.worse_in_replay(worse, len(before), worst, before[most], after[most])


def _drained_links(proposal: Proposal) -> Iterator[Notice]:
    topology, policy = proposal.evidence.topology, proposal.evidence.policy
    # The policy's rules for links say what is to be. Without them, the routers say what is.
    today = Problem(topology, {}, Policy(protocol=proposal.evidence.protocol)).drained
    planned = Problem(topology, {}, policy).drained
    changed = {change.link for change in proposal.changes}
    in_use = {one.link for one in proposal.harms if one.rule is Rule.DRAIN}
    groups, circuits, doubtful = defaultdict(list), topology.circuit_rows(), perhaps_in_both_levels(topology)
    for link, rows in topology.rows_by_id().items():
        if planned.intersection(rows) and not planned.issuperset(rows):
            groups[maintenance.drained_in_one_level].append(link)
        elif today.isdisjoint(rows) and planned.isdisjoint(rows):
            continue
        elif any(topology.links[row].id in in_use for row in circuits[rows[0]]):
            continue  # Its harm says that the circuit is not drained.
        elif link in doubtful and rows[0] in planned:
            groups[plans.drained_in_seen_level].append(link)
        elif link not in changed:
            groups[plans.links_stay_drained].append(link)
        else:
            groups[plans.links_drained if rows[0] in planned else plans.links_returned].append(link)
    for wording, links in groups.items():
        yield wording(links)


def _assumptions(evidence: Evidence) -> Iterator[Notice]:
    if unknown := sum(link.weight is None for link in evidence.topology.links):
        yield plans.assumed_weights(unknown)
    yield from map(stored.text, evidence.topology.left_out)


def _ties(proposal: Proposal) -> Iterator[Notice]:
    if proposal.paths is Paths.SPLIT:
        return
    if splitting_hint(proposal.evidence.policy, proposal.evidence.deployed_tied_demands):
        yield plans.splitting_not_tried(proposal.evidence.deployed_tied_demands)
    if proposal.changes and proposal.tied_pairs:
        yield plans.tied_pairs(proposal.tied_pairs)
