"""Leaves out the rates that are known to be wrong. Each rule is one function from rates to rates."""

from collections import defaultdict

import numpy as np

from uspr_core.arrays.types import Floats
from uspr_core.estimation.devices import strangers
from uspr_core.estimation.doubts import Doubt
from uspr_core.estimation.measurements import ENDS_APART, NEGLIGIBLE, SIGMAS, link_ends, reading_noise
from uspr_core.estimation.rates import IntervalRates, mean
from uspr_core.estimation.wiring import Wiring

SPIKE = 10
"""Times its median rate. A port's reading above both this and its capacity is false."""
CONTRADICTION = 0.05
"""Of a link's traffic in one interval, beyond what noise explains."""
BESIDE = 2
"""The intervals on either side of a contradiction that show what the traffic was."""


def screened(rates: IntervalRates, wiring: Wiring) -> IntervalRates:
    for rule in (_without_wrapping, _without_strangers, _without_spikes, _without_contradicted):
        rates = rule(rates, wiring)
    return rates


def _without_wrapping(rates: IntervalRates, wiring: Wiring) -> IntervalRates:
    """A 32-bit counter that wraps twice between polls shows a rate that looks as good as any other.

    Its totals need not have fallen yet. It shows too where the link's far end counts more than it could.
    One such counter discredits all of its router's that have never passed 2^32.
    """
    capacity, limits = _capacity_mbps(wiring), rates.unambiguous_mbps
    sent, received = map(mean, link_ends(rates, wiring))
    narrow = set(rates.narrow)
    for link, ports in wiring.of_link.items():
        if (back := wiring.reverse.get(link)) is not None:
            own, far = np.array([sent[link], received[back]]), np.array([received[link], sent[back]])
            is_short = own < (1 - ENDS_APART) * far
            narrow.update(port for port in ports if (is_short & (far > limits.get(port, np.inf))).any())
    routers = {rates.ports[port].router for port in narrow}
    suspects = [port for port in limits if rates.ports[port].router in routers]
    return rates.without_ports([port for port in suspects if capacity[port] > limits[port]], Doubt.WRAPPING)


def _without_strangers(rates: IntervalRates, wiring: Wiring) -> IntervalRates:
    beaten, undecided = strangers(rates, wiring)
    is_beaten = np.array([port.device in beaten for port in rates.ports], np.bool_)
    rates = rates.without(is_beaten[:, None], Doubt.STRANGERS)
    ports = [at for at, port in enumerate(rates.ports) if port.device in undecided]
    return rates.without_ports(ports, Doubt.NAMESAKES)


def _without_spikes(rates: IntervalRates, wiring: Wiring) -> IntervalRates:
    """A counter that is reset or replaced may seem to send a year's octets at once."""
    is_spike = rates.mbps > (1 + ENDS_APART) * np.nan_to_num(_capacity_mbps(wiring), nan=np.inf)[:, None]
    for port, direction in np.argwhere(is_spike.any(axis=0)):
        mbps = rates.mbps[:, port, direction]
        is_spike[:, port, direction] &= mbps > SPIKE * np.nanpercentile(mbps, 50, method="lower")
    return rates.without(is_spike, Doubt.SPIKES)


def _without_contradicted(rates: IntervalRates, wiring: Wiring) -> IntervalRates:
    """Where a link's two ends differ for a moment, the one that leaves the course of the traffic is wrong.

    A router that is wrong about most of its links answered from a cache, and is wrong about its edges too.
    """
    ends = link_ends(rates, wiring)
    apart, least = ends[0] - ends[1], NEGLIGIBLE * mean(ends.ravel())
    leeway = CONTRADICTION + SIGMAS * np.sqrt(2) * reading_noise(ends)
    is_apart, is_compared = np.abs(apart) > leeway * ends.min(axis=0) + least, ~np.isnan(apart)
    # One end that mostly counts more than the other is a matter for `link_loads`.
    is_apart &= 2 * np.abs(np.where(is_apart, np.sign(apart), 0).sum(axis=0)) <= is_compared.sum(axis=0)
    if not is_apart.any():
        return rates
    rows, links = np.nonzero(is_apart)
    padded = np.pad(ends, ((0, 0), (BESIDE, BESIDE), (0, 0)), constant_values=np.nan)
    course = np.nanmedian(padded[:, rows[:, None] + np.arange(2 * BESIDE + 1), links[:, None]], axis=(0, 2))
    is_sender_wrong = np.zeros(is_apart.shape, np.bool_)
    is_sender_wrong[rows, links] = np.abs(ends[0, rows, links] - course) > np.abs(
        ends[1, rows, links] - course
    )
    is_wrong, votes = np.zeros((len(rates), len(rates.ports)), np.bool_), defaultdict(list)
    for link, ports in wiring.of_link.items():
        if (back := wiring.reverse.get(link)) is not None:
            is_blamed = is_sender_wrong[:, link] | (is_apart[:, back] & ~is_sender_wrong[:, back])
            is_wrong[:, ports] = is_blamed[:, None]
            is_busy = is_compared[:, link] & (ends[:, :, [link, back]].max(axis=(0, 2)) > least)
            votes[wiring.network.links[link].source].append(np.where(is_blamed, 1, np.where(is_busy, -1, 0)))
    for router, own in votes.items():
        is_wrong[np.ix_(np.sum(own, axis=0) > 0, wiring.ports_of[router])] = True
    return rates.without(is_wrong[..., None], Doubt.CONTRADICTED)


def _capacity_mbps(wiring: Wiring) -> Floats:
    """By port. All of its router's links stand for an edge. NaN for a port that is neither link nor edge."""
    links, capacity = wiring.network.links, np.full(len(wiring.ports), np.nan)
    of_router = defaultdict[str, float](float)
    for link in links:
        of_router[link.source] += link.capacity_mbps
    for router, edges in wiring.edges.items():
        capacity[[port for ports in edges for port in ports]] = of_router[router] or np.inf
    for index, ports in wiring.of_link.items():
        capacity[ports] = links[index].capacity_mbps or np.inf
    return capacity
