"""Works out, in exact arithmetic, the lower bound that a certificate's link lengths prove.

Give each link a length of 0 or more. However a demand is routed or split, it travels at least the distance
between its ends, so

    Σ length · load  ≥  Σ demand · distance.

No load is above peak · capacity, and therefore

    peak  ≥  Σ demand · distance / Σ length · capacity.

For the total load, write each length as at most hop_length plus a toll of max(0, length - hop_length). No
load is above max_utilization · capacity, and therefore

    total load  ≥  (Σ demand · distance - max_utilization · Σ toll · capacity) / hop_length.

This is weak duality for the multicommodity flow problem. It assumes nothing of the weights, so it holds
with ties, and for the network that a failure leaves. A demand without a path counts as 0, as it loads
nothing. So does the length of a link without capacity, whose load the peak does not limit.

A link in both IS-IS levels has two lengths and one capacity, which counts once, with the longer length.
Traffic that stays within an area (confinement.py) travels at least the distance over that area's links. With
border routers, other traffic counts only while nothing has failed, since a failure may have it dropped.
"""

import sys
from collections import defaultdict
from collections.abc import Iterable, Mapping
from fractions import Fraction

import networkx as nx

from uspr_core.domain.policy import Objective
from uspr_core.domain.problem import Problem
from uspr_core.domain.solution import Certificate
from uspr_core.domain.tolerances import CHECK_OVERLOAD
from uspr_core.domain.topology.failures import single_failures
from uspr_core.domain.topology.network import Network
from uspr_core.domain.topology.protocol import ISIS_REMOVED
from uspr_core.domain.traffic import Demands
from uspr_core.routing.confinement import AreaTraffic, confined_traffic
from uspr_core.routing.drains import closed_links


def certified_bound(problem: Problem, certificate: Certificate) -> float | None:
    """The bound that the lengths prove for the problem, whatever the certificate states.

    None if it is about another objective, or takes links down that the problem gives no reason to.
    """
    network = problem.network
    if len(certificate.lengths) != len(network.links) or not _is_about(problem, certificate):
        return None
    failed = set(certificate.failed_links)
    live = {
        row: length if link.capacity_mbps else 0
        for row, (link, length) in enumerate(zip(network.links, certificate.lengths, strict=True))
        if link.id not in failed
    }
    has_failed = not _down(problem, certificate) <= closed_links(problem)
    travelled = travelled_mbps(problem, live, has_failed=has_failed)
    hop = certificate.hop_length or 0
    room = _sum_of_products(
        (network.links[rows[0]].capacity_mbps, max(0, *(certificate.lengths[row] - hop for row in rows)))
        for name, rows in network.rows_by_id().items()
        if name not in failed
    )
    if hop:
        limit = Fraction(certificate.max_utilization or 0) * Fraction(CHECK_OVERLOAD)
        exact = max(Fraction(0), (travelled - limit * room) / hop)
    else:
        exact = travelled / room if room else Fraction(0)
    return float(exact * (1 - Fraction(rounding_margin(network))))


def travelled_mbps(problem: Problem, lengths: Mapping[int, int], *, has_failed: bool) -> Fraction:
    """Σ demand · distance, for the traffic that counts. The lengths are by position, for the live links."""
    network = problem.network
    arcs = {row: (network.links[row].source, network.links[row].target, one) for row, one in lengths.items()}
    groups = (
        _travelled(network, demands, [arcs[row] for row in rows if row in arcs])
        for rows, demands in _counted_traffic(problem, has_failed)
    )
    return sum(groups, Fraction(0))


def rounding_margin(network: Network) -> float:
    """The share taken off an exact bound, so that it also lies below loads that were summed as floats.

    A load passes through a few roundings per router, and the total load through one more per link.
    """
    return (4 * len(network.routers) + len(network.links)) * sys.float_info.epsilon


def _is_about(problem: Problem, certificate: Certificate) -> bool:
    network, policy = problem.network, problem.policy
    if (policy.objective is Objective.RESIDUAL) != (certificate.hop_length is not None):
        return False
    if certificate.hop_length and (certificate.max_utilization or 0) < (policy.utilization_limit or 0):
        return False
    if not set(certificate.failed_links) <= network.rows_by_id().keys():
        return False
    down, removed = _down(problem, certificate), removed_links(problem)
    return down <= closed_links(problem) or any(
        down <= failure.links and failure.links - removed <= down
        for failure in single_failures(network, policy.survive)
    )


def removed_links(problem: Problem) -> set[int]:
    """The positions that take no part in routing."""
    return {index for index, allowed in enumerate(problem.ranges) if allowed.low == ISIS_REMOVED}


def _down(problem: Problem, certificate: Certificate) -> set[int]:
    """The positions that the certificate takes out of routing, in every level."""
    rows = problem.network.rows_by_id()
    return {row for name in certificate.failed_links for row in rows[name]} - removed_links(problem)


def _counted_traffic(problem: Problem, has_failed: bool) -> list[AreaTraffic]:
    """The demands that are delivered if they have a path, in groups with the links that they may take."""
    network, confined = problem.network, confined_traffic(problem)
    if network.border_routers() and has_failed:
        return confined
    staying = {pair for area in confined for pair in area.demands}
    others = {pair: mbps for pair, mbps in problem.demands.items() if pair not in staying}
    return [*confined, AreaTraffic(list(range(len(network.links))), others)]


def _travelled(network: Network, demands: Demands, arcs: list[tuple[str, str, int]]) -> Fraction:
    """Σ demand · distance, to the nearest exit. A path may only end at a router that is never passed."""
    last_hops = defaultdict(list)
    barred, destinations = network.never_passed(), network.destinations()
    for source, target, length in arcs:
        last_hops[target].append((source, length))
    onward = sorted((arc for arc in arcs if arc[1] not in barred), key=lambda arc: -arc[2])
    # Most lengths are 0, and routers that are 0 apart both ways can count as one.
    free: nx.DiGraph[str] = nx.DiGraph((source, target) for source, target, length in onward if not length)
    free.add_nodes_from(router.name for router in network.routers)
    group = nx.condensation(free).graph["mapping"]
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_nodes_from(group.values())
    # Of parallel links the shortest is added last, and so sets the distance.
    graph.add_weighted_edges_from((group[source], group[target], length) for source, target, length in onward)
    between = dict(nx.all_pairs_dijkstra_path_length(graph))

    def distance(source: str, target: str) -> int:
        reached, lengths = between[group[source]], []
        for end in destinations[target]:
            for router, rest in last_hops[end] if end in barred and end != source else [(end, 0)]:
                if group[router] in reached:
                    lengths.append(int(reached[group[router]]) + rest)
        return min(lengths, default=0)

    return _sum_of_products((mbps, distance(*pair)) for pair, mbps in demands.items())


def _sum_of_products(terms: Iterable[tuple[float, int]]) -> Fraction:
    """Floats are fractions with few different denominators, so each denominator's terms add as integers."""
    numerators: dict[int, int] = defaultdict(int)
    for figure, factor in (term for term in terms if term[1]):
        numerator, denominator = float(figure).as_integer_ratio()
        numerators[denominator] += numerator * factor
    return sum((Fraction(total, denominator) for denominator, total in numerators.items()), Fraction(0))
