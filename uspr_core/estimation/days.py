"""The usable counters, divided into days of one routing, and what is doubtful about them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from uspr_core.arrays.types import Floats
from uspr_core.domain.topology.network import Network
from uspr_core.domain.traffic import Traffic
from uspr_core.estimation.doubts import Doubt
from uspr_core.estimation.fit import CORE_MASS, Fitter
from uspr_core.estimation.history import DAY_S, Stretch
from uspr_core.estimation.incidence import Incidence, likely_destinations
from uspr_core.estimation.measurements import SILENT, Measurements, busy_circuits
from uspr_core.estimation.rates import mean
from uspr_core.estimation.screening import screened
from uspr_core.estimation.wiring import Wiring

DUE = 0.25
"""Of the mean load. A circuit to which the gravity model gives more should not be idle."""
MIN_BUSY = 5
"""Circuits. Where fewer carry traffic, a few demands may be all there is, and leave the others idle."""


@dataclass(frozen=True, eq=False)
class Day:
    network: Network
    """With one row for each interface."""
    fitter: Fitter
    counted: Measurements

    @property
    def loads(self) -> Floats:
        return self.counted.mbps[:, : len(self.network.links)]

    def idle_circuits(self) -> set[str]:
        """Those that are down or drained for longer than an outage. A fit would cut their demands instead."""
        links, incidence, usual = self.network.links, self.fitter.incidence, mean(self.counted.mbps)
        loads = usual[: len(links)]
        least = SILENT * mean(loads)
        idle = [
            one
            for one in self.network.circuits()
            if 2 * np.sum(mean(self.loads[:, one], 1) < least) > len(self.loads)
        ]
        if not idle:
            return set()
        # A router without counted edges has a mass by the traffic of its links.
        routers = [router.name for router in self.network.routers if not router.is_lan]
        passing = [np.nansum(loads[[link.source == name for link in links]]) / 2 for name in routers]
        edges = usual[len(links) :].reshape(2, -1)
        entering, leaving = np.where(
            np.isnan(edges), passing * np.where(self.counted.is_core, CORE_MASS, 1), edges
        )
        leaving = np.r_[leaving, np.zeros(incidence.target.max() + 1)]
        due = incidence.loads(entering[incidence.source] * leaving[incidence.target])
        return {links[one[0]].id for one in idle if due[list(one)].mean() > DUE * due.mean()}

    def has_other_routes(self) -> bool:
        """Whether an idle circuit shows that the traffic did not take the routes of the topology."""
        usual = mean(self.loads)
        busy = sum(mean(usual[list(one)]) > SILENT * mean(usual) for one in self.network.circuits())
        return bool(busy >= MIN_BUSY and self.idle_circuits())


def counted_days(stretches: Sequence[Stretch], measured: Traffic | None = None) -> list[Day]:
    """The days, in UTC, that have usable counters."""
    days, addressed = [], {target for _, target in (measured.pairs if measured else ())}
    for network, polled, _ in (stretch for stretch in stretches if stretch.rates and not stretch.doubt):
        wiring = Wiring(network, polled.ports)
        rates = screened(polled, wiring)
        fitter = Fitter(Incidence.of(network, addressed if measured else likely_destinations(network)))
        ends = [0, *np.flatnonzero(np.diff(rates.seconds // DAY_S)) + 1, len(rates)]
        busy = busy_circuits(rates, wiring)
        counted = (Measurements.of(rates[start:end], wiring, busy) for start, end in pairwise(ends))
        days += [Day(wiring.network, fitter, one) for one in counted if len(one.seconds)]
    return days


def doubts_of(days: Sequence[Day]) -> set[tuple[Doubt, str]]:
    """The doubts of any day. A link counts as lacking counters only if it does so on every day."""
    each = [day.counted.doubts for day in days]
    return {
        (doubt, name)
        for doubt, name in frozenset.union(*each)
        if doubt is not Doubt.UNCOUNTED or all((doubt, name) in own for own in each)
    }


def left_out_share(days: Sequence[Day], traffic: Traffic) -> float:
    """The share of the links' traffic, or of the edges' if that is larger, whose counters are unusable."""
    if not any(day.counted.is_left_out.any() for day in days):
        return 0.0
    usual, shares = Traffic(traffic.pairs, (None,), traffic.mbps.mean(axis=0)[None]), []
    for day in days:
        incidence, links = day.fitter.incidence, len(day.network.links)
        mbps = incidence.shares @ incidence.columns_of(usual, np.zeros(1, np.intp))[0]
        parts = (slice(links), slice(links, None))
        shares.append(
            max(mbps[part] @ day.counted.is_left_out[part] / (mbps[part].sum() or 1) for part in parts)
        )
    return float(np.average(shares, weights=[len(day.counted.seconds) for day in days]))


def unused_share(days: Sequence[Day], stretches: Sequence[Stretch], start: float) -> float:
    """The share of the intervals that were polled after the start, and that none of the days has."""
    used = sum(np.count_nonzero(day.counted.seconds > start) for day in days)
    return float(1 - used / sum(np.count_nonzero(one.rates.seconds > start) for one in stretches))
