"""Chooses the inequalities and multipliers of a certificate, for the highest bound on the capacity to add.

A linear program buys the least capacity that meets the inequalities found so far, and its duals are the
multipliers. The next round looks for shortages that this purchase leaves. This module proves nothing itself:
routing/capacity_certificate.py has the argument, and works the bound out in exact arithmetic.
"""

import time
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from uspr_core.arrays.types import Floats, Ints
from uspr_core.domain.capacity import CapacityCertificate, Circuit, Inequality
from uspr_core.domain.problem import Problem
from uspr_core.domain.tolerances import HIGHS_TOLERANCE, PROVEN_OVERLOAD
from uspr_core.domain.topology.failures import Failure
from uspr_core.domain.traffic import Traffic
from uspr_core.routing.failures import NO_FAILURE, Sweep
from uspr_core.solvers.bounds.shortages import Shortage, ShortageFinder
from uspr_core.solvers.highs import Program
from uspr_core.solvers.outcome import Outcome

MAX_ROUNDS, MAX_SECONDS_PER_PROGRAM = 30, 10.0

MAX_DIVISORS = 4
"""An inequality is rounded once for each of its largest few factors."""


class _Row(NamedTuple):
    """Σ factor · members ≥ least, over some circuits."""

    shortage: Shortage
    divisor_mbps: float
    circuits: Ints
    factors: Floats
    least: float


def find_certificate(
    problem: Problem,
    rule: CapacityCertificate,
    hours: Traffic,
    today: Sweep,
    failures: Sequence[Failure],
    seconds: float,
) -> CapacityCertificate:
    """The rule with its inequalities. The hours include its growth, and `today` is their sweep.

    No round but the first starts after the given seconds.
    """
    deadline, network = time.monotonic() + seconds, problem.network
    master = _Master(problem, rule)
    finder = ShortageFinder(problem, hours, today, failures, master.room_mbps())
    for _ in range(MAX_ROUNDS):
        room_mbps = master.room_mbps()
        may_rise = master.add(finder.of_cuts(room_mbps)) or finder.has_untried_links(room_mbps)
        if not may_rise and time.monotonic() < deadline:
            may_rise = master.add(finder.of_flows(room_mbps))
        if not may_rise or time.monotonic() > deadline:
            break

    def inequality(row: _Row, multiplier: float) -> Inequality:
        failure, hour, lengths, _ = row.shortage
        down = () if failure == NO_FAILURE else sorted(failures[failure].links)
        return Inequality(
            failed_links=tuple(dict.fromkeys(network.links[link].id for link in down)),
            at=hours.timestamps[hour],
            hour=hour,
            lengths={network.links[link].id: int(lengths[link]) for link in np.flatnonzero(lengths)},
            divisor_mbps=row.divisor_mbps,
            multiplier=multiplier,
        )

    return rule.model_copy(update={"inequalities": tuple(inequality(*one) for one in master.binding)})


class _Master:
    """The linear program. Its variables are the members added to each circuit, which need not be whole."""

    def __init__(self, problem: Problem, rule: CapacityCertificate) -> None:
        circuits, links = Circuit.all_of(problem.network, rule.member_mbps), problem.network.links
        number = {links[row].id: place for place, one in enumerate(circuits) for row in one.rows}
        self._circuit = np.array([number[link.id] for link in links])
        self._member_mbps = np.array([one.member_mbps for one in circuits])
        self._capacity_mbps = np.array([link.capacity_mbps for link in links])
        self._target, self._members = rule.target_utilization, np.zeros(len(circuits))
        self._rows: dict[bytes, _Row] = {}
        self.binding: list[tuple[_Row, float]] = []
        """Each with its multiplier."""

    def room_mbps(self) -> Floats:
        """By link, what it may carry after the last solution's purchase."""
        capacity_mbps: Floats = self._capacity_mbps + (self._members * self._member_mbps)[self._circuit]
        return self._target * capacity_mbps

    def add(self, shortages: Iterable[Shortage]) -> bool:
        """Add their rows, and solve again if the last solution breaks one. Returns whether it did."""
        is_broken = False
        for row in (row for shortage in shortages for row in self._rows_of(shortage)):
            known = self._rows.setdefault(key := row.circuits.tobytes() + row.factors.tobytes(), row)
            self._rows[key] = max(known, row, key=lambda one: one.least)
            is_broken |= bool(row.factors @ self._members[row.circuits] < row.least * (1 - HIGHS_TOLERANCE))
        return is_broken and self._solve()

    def _rows_of(self, shortage: Shortage) -> Iterator[_Row]:
        offered_mbps = np.bincount(self._circuit, shortage.lengths) * self._member_mbps
        needed_mbps = shortage.travelled_mbps / (self._target * PROVEN_OVERLOAD)
        lacking_mbps, circuits = (
            needed_mbps - shortage.lengths @ self._capacity_mbps,
            np.flatnonzero(offered_mbps),
        )
        for divisor_mbps in np.unique(offered_mbps[circuits])[-MAX_DIVISORS:].tolist():
            least, (floors, rests) = (
                lacking_mbps / divisor_mbps,
                np.divmod(offered_mbps[circuits] / divisor_mbps, 1),
            )
            factors = floors + np.minimum(1, rests / (least % 1 or 1))
            yield _Row(shortage, divisor_mbps, circuits, factors, np.ceil(least))

    def _solve(self) -> bool:
        rows, program = list(self._rows.values()), Program()
        costs = self._member_mbps / self._member_mbps.max()
        members = program.add_columns(np.ones(len(costs)), high=np.inf, cost=costs)
        terms = ((number, members[row.circuits], row.factors) for number, row in enumerate(rows))
        program.add_rows(*terms, low=[row.least for row in rows])
        if program.solve(MAX_SECONDS_PER_PROGRAM) is not Outcome.SOLVED:
            return False
        self._members, duals = program.values()[members], program.highs.getSolution().row_dual
        self.binding = [(row, dual) for row, dual in zip(rows, duals, strict=True) if dual > 0]
        return True
