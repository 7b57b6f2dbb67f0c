"""Tells one device under several names from several devices that have one router's name."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import combinations, permutations

import numpy as np

from uspr_core.arrays.types import Floats
from uspr_core.domain.topology.network import Network
from uspr_core.domain.traffic import READING, Counters
from uspr_core.estimation.rates import MAX_SPAN, IntervalRates, mean, polling_step_s
from uspr_core.estimation.wiring import Wiring, in_other_domains, routers_named, spelling

AGREEING = 0.1
"""Two counts of the same traffic have means that differ by less than this share."""

Device = tuple[str, str]
"""A router and a series, as the counters name them."""


def rates_for(network: Network, counters: Counters) -> IntervalRates:
    """The rates, with each total followed through a change of its router's or its interface's spelling."""
    routers = routers_named(network, (meter.router for meter in counters.meters))
    spellings: dict[tuple[str, str, bool], list[tuple[int, Floats, Floats]]] = defaultdict(list)
    for at, (meter, seconds, totals) in enumerate(counters.series()):
        if meter.is_total and meter.router in routers:
            spellings[routers[meter.router], spelling(meter.interface), meter.is_out].append(
                (at, seconds, totals)
            )
    if several := [own for own in spellings.values() if len(own) > 1]:
        max_span_s = MAX_SPAN * polling_step_s(counters)
        handed = [reading for own in several for reading in _handed_over(own, max_span_s)]
        counters = Counters.joined([Counters(counters.meters, np.array(handed, READING)), counters])
    return IntervalRates.of(counters)


def _handed_over(
    series: Iterable[tuple[int, Floats, Floats]], max_span_s: float
) -> Iterable[tuple[int, float, float]]:
    """For each series that begins just after another has ended, the other's last reading."""
    starts, ends = [], list[tuple[float, float]]()
    for meter, seconds, totals in series:
        is_gap = np.diff(seconds) > max_span_s
        starts += [(meter, start) for start in seconds[np.r_[True, is_gap]]]
        ends += zip(seconds[np.r_[is_gap, True]], totals[np.r_[is_gap, True]], strict=True)
    for meter, start in starts:
        if before := [(end, total) for end, total in ends if 0 < start - end <= max_span_s]:
            yield meter, *max(before)


def strangers(rates: IntervalRates, wiring: Wiring) -> tuple[set[Device], set[Device]]:
    """The devices that are shown not to be the router of their name, and those that cannot be told apart.

    Of rivals, the router is the one whose counts more of its neighbours confirm.
    """
    if not (rivals := _rivals(rates, wiring)):
        return set(), set()
    confirmed, unchecked = defaultdict[Device, int](int), defaultdict[Device, int](int)
    for link, ports in wiring.of_link.items():
        far_ports = wiring.of_link.get(wiring.reverse.get(link, -1), [])
        for port in ports:
            apart, size = np.array(
                [(0, 0), *(_apart(rates.mbps[:, port], rates.mbps[:, far, ::-1]) for far in far_ports)]
            ).T
            confirmed[rates.ports[port].device] += int((apart < AGREEING * size).any())
            unchecked[rates.ports[port].device] += int(not size.any())
    support = {one: (confirmed[one], unchecked[one] > 0) for one, _ in rivals}
    beaten = {one for one, other in rivals if support[one] < support[other]}
    return beaten, {one for one, other in rivals if support[one] == support[other]} - beaten


def _rivals(rates: IntervalRates, wiring: Wiring) -> set[tuple[Device, Device]]:
    """Devices of one router's name, in both orders, that are polled at the same time and are not the same.

    The interfaces that both have decide. If they have none in common, their domains do.
    """
    interfaces = defaultdict[str, list[list[int]]](
        list, {router: [*own] for router, own in wiring.edges.items()}
    )
    for link, ports in wiring.of_link.items():
        interfaces[wiring.network.links[link].source].append(ports)
    return {pair for own in interfaces.values() for pair in _rivals_at_router(rates, own)}


def _rivals_at_router(rates: IntervalRates, interfaces: list[list[int]]) -> Iterable[tuple[Device, Device]]:
    ports_of: dict[Device, list[int]] = defaultdict(list)
    compared: Mapping[frozenset[Device], list[tuple[float, float]]] = defaultdict(list)
    for ports in interfaces:
        for port in ports:
            ports_of[rates.ports[port].device].append(port)
        for one, other in combinations(ports, 2):
            devices = frozenset((rates.ports[one].device, rates.ports[other].device))
            compared[devices].append(_apart(rates.mbps[:, one], rates.mbps[:, other]))
    for pair in permutations(ports_of, 2):
        apart, size = map(sum, zip((0, 0), *compared.get(frozenset(pair), ()), strict=True))
        if apart > AGREEING * size:
            yield pair
        elif not size and in_other_domains(pair[0][0], pair[1][0]):
            is_polled = [~np.isnan(rates.mbps[:, ports_of[device]]).all(axis=(1, 2)) for device in pair]
            if (is_polled[0] & is_polled[1]).any():
                yield pair


def _apart(one: Floats, other: Floats) -> tuple[float, float]:
    """How far the mean rates of two ports are apart while both are polled, and how large they are."""
    return float(np.nansum(np.abs(mean(one - other)))), float(np.nansum(mean(np.maximum(one, other))))
