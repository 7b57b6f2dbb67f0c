"""Works out, in exact arithmetic, the lower bound on capacity that a certificate proves.

Suppose that some weights keep every link within the target, in every hour and failure, once each circuit c
has x[c] more members of m[c] Mbit/s. Take one hour, one failure or none, and any link lengths. As in
certificate.py, Σ length · load ≥ Σ demand · distance. No load is above target · (capacity + m · x), so

    Σ a[c] · x[c]  ≥  b,   where  a[c] = m[c] · (the lengths of c's two directions)
                           and    b = Σ demand · distance / target - Σ length · capacity.

Divide both sides by any positive divisor. The x[c] are whole numbers of 0 or more, so with f = b + 1 - ⌈b⌉

    Σ (⌊a[c]⌋ + min(1, (a[c] - ⌊a[c]⌋) / f)) · x[c]  ≥  ⌈b⌉.

This is mixed-integer rounding. To see it, call k the whole number Σ ⌊a[c]⌋ · x[c] plus the x[c] whose
fraction is f or more, and s the sum of fraction · x[c] over the others. Then k + s ≥ b, and the left side is
k + s / f. Either k ≥ ⌈b⌉ already, or s ≥ f + (⌈b⌉ - 1 - k) ≥ f · (⌈b⌉ - k).

Add several such inequalities up with multipliers of 0 or more, to Σ A[c] · x[c] ≥ B. With r the greatest
A[c] / m[c], the capacity added is

    Σ m[c] · x[c]  ≥  B / r,

and it is a multiple of the members' greatest common divisor, so B / r is rounded up to one. Groups of
inequalities that have no circuit in common each give such a bound, and those add up.

Nothing is assumed of the weights, of their number of changes or of ties, but that links stay in routing.
With border routers they must also drop no traffic while nothing has failed, and in a failure only the traffic
that stays within an area counts.
"""

import math
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import networkx as nx

from uspr_core.domain.capacity import CapacityCertificate, Circuit, Inequality
from uspr_core.domain.problem import Problem
from uspr_core.domain.tolerances import PROVEN_OVERLOAD
from uspr_core.domain.topology.failures import single_failures
from uspr_core.domain.traffic import Traffic
from uspr_core.routing.certificate import removed_links, travelled_mbps


class UnfitCertificateError(ValueError):
    """The certificate names a link, a failure or an hour that the inputs do not have."""


class _Row(NamedTuple):
    """Σ factor · x ≥ least, already multiplied."""

    factors: dict[Circuit, Fraction]
    least: Fraction


def certified_capacity_mbps(problem: Problem, hours: Traffic, certificate: CapacityCertificate) -> float:
    """The bound that the inequalities prove. The hours are as measured, and the problem's demands are unused.

    Raises UnfitCertificateError.
    """
    network, removed = problem.network, removed_links(problem)
    circuit_of = {
        network.links[row].id: circuit
        for circuit in Circuit.all_of(network, certificate.member_mbps)
        for row in circuit.rows
    }
    rows_by_id, failures = network.rows_by_id(), single_failures(network, certificate.survive)
    possible = {frozenset[int](), *(failure.links for failure in failures)}
    # The loads are floats, and are allowed their rounding.
    scale = Fraction(certificate.growth) / (
        Fraction(certificate.target_utilization) * Fraction(PROVEN_OVERLOAD)
    )

    @cache
    def problem_in(hour: int) -> Problem:
        rates = zip(hours.pairs, hours.mbps[hour].tolist(), strict=True)
        return replace(problem, demands={pair: mbps for pair, mbps in rates if mbps})

    def row_of(one: Inequality) -> _Row:
        if unknown := sorted({*one.lengths, *one.failed_links} - rows_by_id.keys()):
            raise UnfitCertificateError(f"the topology has no link {unknown[0]!r}")
        down = frozenset(row for link in one.failed_links for row in rows_by_id[link])
        if down not in possible:
            raise UnfitCertificateError("it takes links down that no single failure of its kinds does")
        lengths = {
            row: one.lengths.get(link.id, 0)
            for row, link in enumerate(network.links)
            if row not in down and row not in removed
        }
        lacking_mbps = scale * travelled_mbps(
            problem_in(_hour_of(one, hours)), lengths, has_failed=bool(down)
        )
        offered_mbps = defaultdict[Circuit, Fraction](Fraction)
        for link, length in one.lengths.items():
            lacking_mbps -= length * Fraction(network.links[rows_by_id[link][0]].capacity_mbps)
            offered_mbps[circuit_of[link]] += length * Fraction(circuit_of[link].member_mbps)
        return _rounded(offered_mbps, lacking_mbps, Fraction(one.divisor_mbps), Fraction(one.multiplier))

    rows = [row for row in map(row_of, certificate.inequalities) if row.least > 0]
    graph: nx.Graph[Circuit | int] = nx.Graph(
        (number, circuit) for number, row in enumerate(rows) for circuit in row.factors
    )
    groups = (
        [rows[node] for node in part if isinstance(node, int)] for part in nx.connected_components(graph)
    )
    return float(sum(map(_bound_mbps, groups)))


def _hour_of(inequality: Inequality, hours: Traffic) -> int:
    if inequality.at and inequality.at in hours.timestamps:
        return hours.timestamps.index(inequality.at)
    if not inequality.at and inequality.hour < len(hours):
        return inequality.hour
    raise UnfitCertificateError("the traffic lacks an hour that it rests on")


def _rounded(
    factors: dict[Circuit, Fraction], least: Fraction, divisor: Fraction, multiplier: Fraction
) -> _Row:
    whole = math.ceil(least / divisor)
    fraction, rounded = least / divisor + 1 - whole, {}
    for circuit, factor in factors.items():
        floor, rest = divmod(factor / divisor, 1)
        rounded[circuit] = multiplier * (floor + min(Fraction(1), rest / fraction))
    return _Row(rounded, multiplier * whole)


def _bound_mbps(rows: list[_Row]) -> Fraction:
    total = defaultdict[Circuit, Fraction](Fraction)
    for row in rows:
        for circuit, factor in row.factors.items():
            total[circuit] += factor
    members = {circuit: Fraction(circuit.member_mbps) for circuit in total}
    mbps = sum(row.least for row in rows) / max(total[circuit] / members[circuit] for circuit in total)
    denominator = math.lcm(*(member.denominator for member in members.values()))
    unit = Fraction(math.gcd(*(int(member * denominator) for member in members.values())), denominator)
    return math.ceil(mbps / unit) * unit
