"""Keeps a search from using drained links that have no way round, such as all those of a drained router.

The exact check lets such links carry traffic, since some must. So a search can gain by raising other metrics
until the way through a drained router is the shorter again. A cap on the metrics makes that rare, and the
test of the loads rules it out.
"""

from collections.abc import Sequence
from dataclasses import replace

from uspr_core.domain.problem import Problem
from uspr_core.domain.tolerances import CHECK_OVERLOAD
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.routing.check import Findings

HOPS_PER_MARK = 32
"""So many links at the cap are still shorter than one that is drained."""


def capped(problem: Problem) -> Problem:
    """With a `max_weight` while a router is drained, unless it has one. No deployed metric is above it."""
    links, protocol = problem.network.links, problem.protocol
    in_service = [index for index in range(len(links)) if index not in problem.drained]
    routers = {links[index].source for index in problem.drained} - {
        links[index].source for index in in_service
    }
    if not routers or problem.policy.max_weight or protocol is Protocol.ISIS_NARROW:
        return problem
    needed = (max(problem.current_weights[index], problem.ranges[index].low) for index in in_service)
    cap = max([protocol.drain_weight // HOPS_PER_MARK, problem.policy.min_weight, *needed])
    return replace(problem, policy=problem.policy.overridden(max_weight=min(cap, protocol.max_weight)))


def undoes_a_drain(problem: Problem, deployed: Findings, loads_mbps: Sequence[float]) -> bool:
    """Whether the drained links carry more than today. A drain that is still to come may force that."""
    if any(deployed.weights[index] < problem.protocol.drain_weight for index in problem.drained):
        return False
    old, new = (sum(loads[index] for index in problem.drained) for loads in (deployed.loads_mbps, loads_mbps))
    return new > old * CHECK_OVERLOAD
