"""What an operator should know before signing a plan."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from uspr_core.domain.plan import MARKED_DELAY_MS, Evidence, ExitLoad, Proposal, Replay, WorstFailure
from uspr_core.domain.policy import Paths, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.tolerances import LOAD_TOLERANCE
from uspr_core.domain.topology.failures import INTACT
from uspr_core.domain.topology.network import Weights
from uspr_core.domain.topology.protocol import ISIS_DRAINED, ISIS_REMOVED
from uspr_core.domain.traffic import Traffic
from uspr_core.domain.wording import FAILURE_NOUNS, counted, listed, moment, rate, splitting_hint
from uspr_core.planning.evidence.router_defaults import default_warnings
from uspr_core.planning.rollout.steps import rollout_warnings
from uspr_core.planning.window import window_flaws
from uspr_core.routing.routes import Hops, Routes
from uspr_core.routing.ties import splits

NOTICEABLE = 1.01
"""A peak or an exit's traffic counts as higher once it is this many times what it was."""

LIKE_A_PERCENTAGE = 10
"""Nobody means a level of so many times the capacity."""


def plan_warnings(proposal: Proposal, traffic: Traffic, now: datetime) -> tuple[str, ...]:
    """The proposal's warnings, the gravest first."""
    evidence, policy = proposal.evidence, proposal.evidence.policy
    problem = Problem(evidence.topology, traffic.planning_matrix(policy.percentile, policy.growth), policy)
    return (
        *_percentages_for_shares(policy),
        *_worse_failures(evidence.failures),
        *_stranding_failures(evidence.failures),
        *_hot_links(proposal),
        *_slower_demands(evidence),
        *default_warnings(problem, proposal.metrics, proposal.rollout.steps),
        *_reliance_on_ecmp(problem, proposal),
        *_half_removed_circuits(problem, proposal.metrics),
        *_moved_exits(evidence.exits),
        *_forwarding_exits(problem, proposal.metrics),
        *rollout_warnings(proposal.rollout),
        *_worse_matrices(evidence.replay),
        *window_flaws(evidence.topology, traffic, now),
        *_drained_links(proposal),
        *_assumptions(evidence),
        *_ties(proposal),
    )


def _is_worse(before: float, after: float) -> bool:
    return after > before * (1 + LOAD_TOLERANCE)


def _percentages_for_shares(policy: Policy) -> Iterator[str]:
    for field in ("safe_utilization", "target_utilization", "max_utilization"):
        if LIKE_A_PERCENTAGE < (level := getattr(policy, field) or 0) <= 100:
            yield (
                f"{field} = {level:g} allows {level:g} times a link's capacity. "
                f"For {level:g}%, write {level / 100:g}."
            )


def _worse_failures(failures: tuple[WorstFailure, ...]) -> Iterator[str]:
    for worst in sorted(failures, key=lambda worst: -worst.after.peak_utilization):
        before, after = worst.before, worst.after
        # Where the intact network is the worst, the peak has a warning of its own.
        if _is_worse(before.peak_utilization, after.peak_utilization) and after.name != INTACT:
            then = "with nothing failed" if before.name == INTACT else f"losing {before.name}"
            yield (
                f"The worst {FAILURE_NOUNS[worst.kind]} failure gets worse: its peak rises from "
                f"{before.peak_utilization:.2%} ({then}) to {after.peak_utilization:.2%} "
                f"(losing {after.name})."
                + f" That overloads {after.hottest_link}."
                * bool(after.overloaded_links)
            )


def _stranding_failures(failures: tuple[WorstFailure, ...]) -> Iterator[str]:
    for worst in failures:
        if outcome := worst.most_stranded:
            yield (
                f"Losing {outcome.name} sends {outcome.stranded_mbps:g} Mbit/s over links without capacity. "
                f"That traffic is lost, which the peak of the worst {FAILURE_NOUNS[worst.kind]} failure "
                "does not show."
            )


def _hot_links(proposal: Proposal) -> Iterator[str]:
    before, after = proposal.deployed_peak_utilization, proposal.peak_utilization or 0.0
    if _is_worse(1.0, after):
        yield f"The hottest link is overloaded: it is offered {after:.2%} of its capacity."
    if _is_worse(before, after):
        yield f"With nothing failed, the peak utilisation rises from {before:.2%} to {after:.2%}."


def _slower_demands(evidence: Evidence) -> Iterator[str]:
    if evidence.delays and evidence.markedly_slower:
        most = evidence.delays[0]
        yield (
            f"The delay of {counted(evidence.markedly_slower, 'demand')} grows by more than half and by "
            f"{MARKED_DELAY_MS:g} ms, most from {most.source} to {most.target}: from "
            f"{most.before_ms:.1f} ms to {most.after_ms:.1f} ms. The policy's max_stretch can limit that."
        )


def _moved_exits(exits: tuple[ExitLoad, ...]) -> Iterator[str]:
    """The links beyond an exit are outside the topology, so no figure of the plan covers them."""
    if grown := [one for one in exits if one.after_mbps > NOTICEABLE * one.before_mbps]:
        most = max(grown, key=lambda one: one.after_mbps - one.before_mbps)
        yield (
            f"Traffic moves between exits: at {most.router}, that for {most.destination} grows from "
            f"{rate(most.before_mbps)} to {rate(most.after_mbps)}. Check that the links beyond it have room."
        )


def _forwarding_exits(problem: Problem, weights: Weights) -> Iterator[str]:
    addressed = {target for _, target in problem.demands}
    uneven = {one.name for one in problem.network.anycast if len(set(one.exits.values())) > 1} & addressed
    exits = [
        (router, one.name) for one in problem.network.anycast if one.name in uneven for router in one.exits
    ]
    hops, found = Hops(problem.network), set[str]()
    for metrics in {problem.current_weights, weights} if exits else ():
        forwarding, _, _ = Routes.of(hops, metrics).next_hops(hops.cells_of(exits))
        found |= {" for ".join(exits[place]) for place in forwarding.tolist()}
    if found:
        yield (
            f"The loads assume that an exit sends traffic on to a cheaper exit: {listed(sorted(found))}. "
            "If it prefers a static or BGP route of its own, that traffic leaves there, and the loads differ."
        )


def _half_removed_circuits(problem: Problem, weights: Weights) -> Iterator[str]:
    found = {
        problem.network.links[one].id
        for metrics in (problem.current_weights, weights)
        for circuit in problem.network.circuits()
        for one, other in (circuit, circuit[::-1])
        if metrics[one] == ISIS_REMOVED and metrics[other] < ISIS_DRAINED
    }
    if found:
        yield (
            f"Only one direction of a circuit is at {ISIS_REMOVED}: {listed(sorted(found))}. Some "
            "routers then drop the other too, and on those the loads differ and a step may loop."
        )


def _worse_matrices(replay: Replay) -> Iterator[str]:
    before, after = np.array(replay.before), np.array(replay.after)
    if len(before) < 2:
        return
    if _is_worse(before.max(), after.max()):
        yield f"The highest peak of the window gets worse, from {before.max():.2%} to {after.max():.2%}."
    if worse := np.count_nonzero(after > NOTICEABLE * before):
        most = int(np.argmax(after - before))
        time = replay.timestamps[most]
        yield (
            f"In replay the new weights do worse in {worse:,} of {len(before):,} matrices, most of all "
            f"{f'at {moment(time)}' if time else f'in matrix {most + 1}'}: "
            f"{after[most]:.2%} against {before[most]:.2%}."
        )


def _drained_links(proposal: Proposal) -> Iterator[str]:
    topology, policy = proposal.evidence.topology, proposal.evidence.policy
    # The policy's rules for links say what is to be. Without them, the routers say what is.
    today = Problem(topology, {}, Policy(protocol=proposal.evidence.protocol)).drained
    planned = Problem(topology, {}, policy).drained
    changed = {change.link for change in proposal.changes}
    groups = defaultdict(list)
    for index in sorted(today | planned):
        link = topology.links[index].id
        if link not in changed:
            groups["Drained, and staying out of service"].append(link)
        else:
            groups["Drained by this plan" if index in planned else "Returned to service by this plan"].append(
                link
            )
    for label, links in groups.items():
        yield f"{label}: {listed(links, shown=50)}."


def _assumptions(evidence: Evidence) -> Iterator[str]:
    if unknown := sum(link.weight is None for link in evidence.topology.links):
        yield (
            f"No deployed weight is known for {counted(unknown, 'link')}, so the comparison, the rollout "
            "and the rollback assume inverse-capacity weights."
        )
    yield from evidence.topology.left_out


def _reliance_on_ecmp(problem: Problem, proposal: Proposal) -> Iterator[str]:
    if not (problem.policy.paths is Paths.SPLIT and proposal.tied_demands):
        return
    routes = Routes.of(Hops(problem.network, problem.demands), proposal.metrics)
    ways, router, _ = max(splits(routes, routes.all_cells()))
    yield (
        f"The loads count on ECMP for {counted(proposal.tied_demands, 'demand')}, with up to {ways} next "
        f"hops (at {router}). A router whose maximum-paths is lower runs its links hotter."
    )


def _ties(proposal: Proposal) -> Iterator[str]:
    if proposal.paths is Paths.SPLIT:
        return
    if hint := splitting_hint(proposal.evidence.policy, proposal.evidence.deployed_tied_demands):
        yield hint
    if proposal.changes and proposal.tied_pairs:
        yield (
            f"The new weights leave {counted(proposal.tied_pairs, 'router pair')} tied. None has traffic in "
            "the planning matrix, but traffic that appears there will be split."
        )
