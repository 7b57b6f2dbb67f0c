"""What a trial plans on when it is given a what-if."""

from dataclasses import replace
from itertools import compress
from typing import NamedTuple

from uspr_core.domain.catalogue import questions
from uspr_core.domain.errors import InputError
from uspr_core.domain.notice import Notice
from uspr_core.domain.plan import Proposal
from uspr_core.domain.policy import Paths
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.elements import link_ids
from uspr_core.domain.topology.network import Link, Network
from uspr_core.domain.topology.supposed import suppose
from uspr_core.domain.traffic import Traffic
from uspr_core.domain.what_if import WhatIf
from uspr_core.planning.aim import Aim
from uspr_core.routing.forwarding import has_path


class Premise(NamedTuple):
    """What a trial's verdict says of its what-if."""

    words: str
    new_links: tuple[str, ...]
    keeps_other_metrics: bool

    def around(self, verdict: str, proposal: Proposal) -> str:
        metrics = [f"{one.link} = {one.weight}" for one in proposal.weights if one.link in self.new_links]
        sentences = [f"This trial supposes {self.words}."] if self.words else []
        if metrics:
            is_chosen = any(change.link in self.new_links for change in proposal.changes)
            lead = "The new links get" if is_chosen else "The new links stay where they started, at"
            sentences.append(f"{lead} the metrics {', '.join(metrics)}.")
        if self.keeps_other_metrics:
            sentences.append("No other metric may change, unless --max-changes allows it.")
        return " ".join([*sentences, verdict])


def supposing(aim: Aim, what_if: WhatIf, *, may_change_others: bool) -> tuple[Aim, Premise, list[Notice]]:
    """The aim for the supposed network, whose metrics count as deployed. Its growth is in the policy already.

    A new circuit without a metric starts at the highest, as one does that is not yet in use.
    """
    today, policy = aim.problem, aim.problem.policy
    circuits = [
        one.model_copy(update={"metric": one.metric or today.max_weight}) for one in what_if.add_circuits
    ]
    complete = what_if.model_copy(update={"add_circuits": tuple(circuits)})
    supposed = suppose(today.network, today.current_weights, today.protocol, complete)
    network, down = supposed.as_dumped(), link_ids(supposed.failed)
    new = [link.id for link in supposed.topology.links[len(today.network.links) :] if link.id not in down]
    window = what_if.hours.of(aim.window, policy.timezone) if what_if.hours else aim.window
    window, cut_off_mbps = _with_a_path(network, window)
    demands = window.planning_matrix(policy.percentile, policy.growth)
    others = aim.other_estimates and _with_a_path(network, aim.other_estimates)[0]
    if others and what_if.hours:  # They are estimates of the whole window's planning matrix.
        others = _scaled(others, today, Problem(network, demands))
    aim = Aim(Problem(network, demands, policy.without_rules_for(down)), window, others)
    if keeps_others := bool(new) and not may_change_others:
        aim = _changing_only(aim, new)
    notices = [questions.cut_off_by_what_if(policy.growth * cut_off_mbps)] if cut_off_mbps else []
    if unknown := sum(link.weight is None for link in today.network.links):
        notices.append(questions.assumed_metrics(unknown))
    return aim, Premise(what_if.in_words(supposed.failed), tuple(new), keeps_others), notices


def _with_a_path(network: Network, traffic: Traffic) -> tuple[Traffic, float]:
    """The traffic that can arrive, and the mean of the rest."""
    arrives = has_path(network, [link.weight or 0 for link in network.links], traffic.pairs)
    pairs, mbps = tuple(compress(traffic.pairs, arrives)), traffic.mbps[:, arrives]
    if not mbps.any():
        raise InputError.of("with this what-if no traffic has a path", "Fail less")
    kept = replace(traffic, pairs=pairs, mbps=mbps, stated=None)
    return kept, float(traffic.mbps[:, ~arrives].sum()) / len(traffic)


def _scaled(estimates: Traffic, old: Problem, new: Problem) -> Traffic:
    """The estimates, with each demand changed by the factor by which the planning matrix has changed."""
    factors = [
        new.demands.get(pair, 0) / old.demands[pair] if pair in old.demands else 1 for pair in estimates.pairs
    ]
    return replace(estimates, mbps=estimates.mbps * factors)


def _changing_only(aim: Aim, links: list[str]) -> Aim:
    """The aim of the best metrics for these links, however little they gain.

    Where every other circuit has one metric for both directions, so do they. Ties that the other metrics make
    cannot be removed, so where there are some, traffic may split.
    """
    network, policy = aim.problem.network, aim.problem.policy

    def locked(link: Link) -> Link:
        return link if link.id in links else link.model_copy(update={"locked": True})

    mirrored = replace(aim.problem, policy=policy.model_copy(update={"symmetric": True})).symmetric_circuits()
    must_split = aim.deployed.tied_demands and not policy.require_unique_paths
    rules = policy.overridden(
        max_changes=len(links),
        least_gain=0,
        symmetric=policy.symmetric
        or all(network.links[a].weight == network.links[b].weight for a, b in mirrored),
        paths=Paths.SPLIT if must_split else None,
    )
    fixed = network.model_copy(update={"links": tuple(map(locked, network.links)), "planned_area": None})
    return replace(aim, problem=Problem(fixed, aim.problem.demands, rules))
