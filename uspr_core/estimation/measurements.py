"""What the counters say of each link, and of the traffic that enters and leaves at each router."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from uspr_core.arrays.types import Floats
from uspr_core.estimation.doubts import Doubt
from uspr_core.estimation.rates import IN, OUT, IntervalRates, mean
from uspr_core.estimation.repeats import repeating_ports
from uspr_core.estimation.wiring import Wiring, is_bundle

IMBALANCE = 0.05
"""Of a router's traffic, beyond what noise explains."""
ENDS_APART = 0.2
"""Of a link's traffic, likewise."""
SIGMAS = 4
"""Noise explains this many standard errors."""
NEGLIGIBLE = 0.01
"""Of the mean load of a link."""
SILENT = 1e-3
"""Of its usual rate. A busy circuit that carries less is down or drained."""
BRIDGED_S = 1200
"""An edge's rate is interpolated between readings that are at most this far apart."""


@dataclass(frozen=True, eq=False)
class Measurements:
    seconds: Floats
    mbps: Floats
    """By interval: each link, then each router's entering traffic, then its leaving. NaN if not known."""
    noise: float
    """The relative error of one reading, as the two ends of the links show it."""
    is_core: NDArray[np.bool_]
    """By router: whether all of its counted interfaces are links, while other routers have edges."""
    is_left_out: NDArray[np.bool_]
    """By column of `mbps`: whether it is unknown because counters that were polled are unusable."""
    doubts: frozenset[tuple[Doubt, str]]

    @classmethod
    def of(cls, rates: IntervalRates, wiring: Wiring, busy: Mapping[tuple[int, int], float]) -> Self:
        """Of the intervals in which no busy circuit was down and half of the usual links were polled."""
        network, doubts = wiring.network, set(rates.doubts)
        loads, noise = link_loads(rates, wiring, doubts)
        routers = [router.name for router in network.routers if not router.is_lan]
        edges = np.full((len(rates), 2, len(routers)), np.nan)
        is_core, usual = np.zeros(len(routers), np.bool_), mean(loads)
        leeway, least = SIGMAS * noise / np.sqrt(len(rates)), NEGLIGIBLE * float(mean(usual))
        sources, targets = (
            np.array(ends) for ends in zip(*((k.source, k.target) for k in network.links), strict=True)
        )
        suspects = set()
        for at, router in enumerate(routers):
            leaving, arriving = np.flatnonzero(sources == router), np.flatnonzero(targets == router)
            # A link that found no port may be among the edges, under another name.
            if router not in wiring.edges or not wiring.of_link.keys() >= set(leaving.tolist()):
                continue
            # A router that is at odds with every neighbour is not believed about its edges either.
            if all((Doubt.ENDS_APART, network.links[k].id) in doubts for k in leaving):
                continue
            # Without one of its edges, the others would pass for all of its traffic.
            if any(_is_unusable(rates, ports) for ports in wiring.edges[router]):
                continue
            own = _edge_rates(
                rates, wiring, router, [wiring.of_link[k] for k in leaving.tolist()], noise, doubts
            )
            if (Doubt.UNDECIDED, router) in doubts:
                continue
            sums = np.c_[loads[:, arriving].sum(axis=1), loads[:, leaving].sum(axis=1)]
            sums += 0 if own is None else own
            into, out = mean(sums[~np.isnan(sums).any(axis=1)])
            is_unbalanced = abs(into - out) > (IMBALANCE + leeway) * max(into, out) + least
            if own is None:
                is_core[at] = not is_unbalanced
                suspects |= {router} if is_unbalanced else set()
            elif is_unbalanced:
                doubts.add((Doubt.UNBALANCED, router))
            else:
                edges[:, :, at] = own
        has_edges = 2 * np.count_nonzero(~np.isnan(edges).all(axis=(0, 1))) > len(suspects)
        doubts |= {(Doubt.UNBALANCED, router) for router in suspects if has_edges}
        polled = np.count_nonzero(~np.isnan(loads), axis=1)
        kept = (2 * polled >= max(1, polled.max())) & (np.nansum(loads, axis=1) > 0)
        for circuit, mbps in busy.items():
            if (is_down := kept & (mean(loads[:, circuit], axis=1) < SILENT * mbps)).any():
                doubts.add((Doubt.OUTAGE, network.links[circuit[0]].id))
                kept &= ~is_down
        counters = np.c_[loads, edges[:, IN], edges[:, OUT]][kept]
        undecided = [(Doubt.UNDECIDED, router) in doubts for router in routers]
        is_unusable = _has_unusable_ports(rates, wiring, routers)
        is_unusable[len(network.links) :] |= np.tile(undecided, 2)
        is_left_out = is_unusable & np.isnan(counters).all(axis=0)
        return cls(rates.seconds[kept], counters, noise, is_core & has_edges, is_left_out, frozenset(doubts))

    def merged(self, step_s: int) -> Self:
        """The means over longer intervals, each under the time of its first part."""
        _, firsts = np.unique(self.seconds // step_s, return_index=True)
        mbps = np.array([mean(part) for part in np.split(self.mbps, firsts[1:])])
        noise = self.noise * np.sqrt(len(firsts) / len(self.seconds))
        return replace(self, seconds=self.seconds[firsts], mbps=mbps, noise=float(noise))


def _is_unusable(rates: IntervalRates, spellings: list[int]) -> bool:
    return not rates.unusable.isdisjoint(spellings) and bool(np.isnan(rates.mbps[:, spellings]).all())


def _has_unusable_ports(rates: IntervalRates, wiring: Wiring, routers: list[str]) -> NDArray[np.bool_]:
    """By column of `Measurements.mbps`."""
    unusable = {link for link, ports in wiring.of_link.items() if _is_unusable(rates, ports)}
    links = [at in unusable or wiring.reverse.get(at) in unusable for at in range(len(wiring.network.links))]
    edges = [any(_is_unusable(rates, ports) for ports in wiring.edges.get(router, ())) for router in routers]
    return np.array([*links, *edges, *edges], np.bool_)


def link_ends(rates: IntervalRates, wiring: Wiring) -> Floats:
    """What the sender and what the receiver counted, each by interval and link."""
    ends = np.full((2, len(rates), len(wiring.network.links)), np.nan)
    for index, ports in wiring.of_link.items():
        both = _rates_of(rates, ports)
        ends[0, :, index] = both[:, OUT]
        if index in wiring.reverse:
            ends[1, :, wiring.reverse[index]] = both[:, IN]
    return ends


def _rates_of(rates: IntervalRates, spellings: list[int]) -> Floats:
    """By interval and direction, the rates of one interface."""
    return mean(rates.mbps[:, spellings], axis=1) if spellings[1:] else rates.mbps[:, spellings[0]]


def reading_noise(ends: Floats) -> float:
    """The relative error of one reading, as the two ends of the links show it."""
    loads = ends.mean(axis=0)
    if not (is_busy := loads > NEGLIGIBLE * mean(loads.ravel())).any():
        return 0.0
    # The median of |a - b| is 0.954 of the standard deviation of a.
    noise = np.median(np.abs(ends[0] - ends[1])[is_busy] / loads[is_busy]) / 0.954
    return min(float(noise), ENDS_APART / 2)


def link_loads(rates: IntervalRates, wiring: Wiring, doubts: set[tuple[Doubt, str]]) -> tuple[Floats, float]:
    """By interval and link, from both of its ends where they agree; and the relative error of a reading."""
    links, both = wiring.network.links, link_ends(rates, wiring)
    (sent, received), loads, noise = both, mean(both), reading_noise(both)
    usual = mean(loads)
    least = NEGLIGIBLE * float(mean(usual))
    leeway = ENDS_APART + SIGMAS * noise * np.sqrt(2 / len(rates))
    between = Counter((link.source, link.target) for link in links)
    disputed = np.flatnonzero(np.abs(mean(sent - received)) > leeway * usual + least).tolist()
    loads[:, disputed] = sent[:, disputed]
    # Parallel links are paired by their order, which may be wrong.
    sure = {at: link for at in disputed if between[(link := links[at]).source, link.target] == 1}
    ends = {end for link in sure.values() for end in ((link.source, link.target), (link.target, link.source))}
    # A router with a wrong unit or a stuck agent is at odds with all of its neighbours.
    at_odds = Counter(router for router, _ in ends)
    for index, link in sure.items():
        is_sender_worse = at_odds[link.source] > at_odds[link.target] and np.nansum(received[:, index])
        if is_sender_worse or not np.nansum(sent[:, index]):
            loads[:, index] = received[:, index]
        doubts.add((Doubt.ENDS_APART, link.id))
    for at, (link, mbps) in enumerate(zip(links, mean(loads), strict=True)):
        if np.isnan(mbps) and rates.unusable.isdisjoint(wiring.of_link.get(at, ())):
            doubts.add((Doubt.UNCOUNTED, link.id))
        elif mbps > (1 + leeway) * link.capacity_mbps > 0:
            doubts.add((Doubt.OVER_CAPACITY, link.id))
    return loads, noise


def _edge_rates(
    rates: IntervalRates,
    wiring: Wiring,
    router: str,
    links: list[list[int]],
    noise: float,
    doubts: set[tuple[Doubt, str]],
) -> Floats | None:
    """By interval and direction, the sum of a router's edges. None if it has none."""
    of_links, edges = (
        {ports[0]: _rates_of(rates, ports) for ports in own} for own in (links, wiring.edges[router])
    )
    edges = {port: mbps for port, mbps in edges.items() if not np.isnan(mbps).all()}
    bundles = {port for port in (*of_links, *edges) if is_bundle(rates.ports[port].interface)}
    repeats = repeating_ports(of_links, edges, bundles, noise)
    if repeats.undecided:
        doubts.add((Doubt.UNDECIDED, router))
    for port in repeats.certain:
        doubts.add((Doubt.REPEATS, rates.ports[port].named_for(Doubt.REPEATS)))
        del edges[port]
    if not edges:
        return None
    total = np.zeros((len(rates), 2))
    for direction in (IN, OUT):
        each = np.column_stack([_bridged(rates.seconds, mbps[:, direction]) for mbps in edges.values()])
        usual = np.nan_to_num(mean(each))
        is_lacking = np.isnan(each) @ usual > IMBALANCE * usual.sum()
        total[:, direction] = np.where(np.isnan(each), usual, each).sum(axis=1)
        total[is_lacking | np.isnan(each).all(axis=1), direction] = np.nan
    return total


def _bridged(seconds: Floats, mbps: Floats) -> Floats:
    """With short gaps filled. Links are not: unlike an edge's traffic, theirs jumps with the weights."""
    known = seconds[~np.isnan(mbps)]
    if len(known) in (0, len(seconds)):
        return mbps
    is_short = np.diff(np.r_[-np.inf, known, np.inf])[known.searchsorted(seconds)] <= BRIDGED_S
    return np.where(is_short, np.interp(seconds, known, mbps[~np.isnan(mbps)]), mbps)


def busy_circuits(rates: IntervalRates, wiring: Wiring) -> dict[tuple[int, int], float]:
    """The circuits that carry traffic for most of the time, with their median rate. A standby does not."""
    loads = np.nan_to_num(link_loads(rates, wiring, set())[0])
    usual = {one: float(np.median(loads[:, one].mean(axis=1))) for one in wiring.network.circuits()}
    least = 10 * NEGLIGIBLE * loads.mean()
    return {circuit: mbps for circuit, mbps in usual.items() if mbps > least}
