"""Clean counters are spoilt as real ones are. The traffic to plan on stays within 5%, or no plan is made."""

import random
from dataclasses import dataclass, replace

import numpy as np
import pytest

from tests.networks import network_of, random_network
from tests.polling import START, matrices, polled
from uspr_core.domain.catalogue import counters as wordings
from uspr_core.domain.traffic import READING, Counters, Meter
from uspr_core.estimation.devices import rates_for
from uspr_core.estimation.history import Stretch
from uspr_core.estimation.matrices import estimate, why_no_estimate
from uspr_core.planning.gate import estimate_faults

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

INTERVALS, OCTETS_PER_MBPS = 12, 37.5e6
SECONDS = START.timestamp() + 300 * np.arange(INTERVALS + 1)


@dataclass(frozen=True, eq=False)
class Polls:
    router: str
    interface: str
    totals: np.ndarray
    """By poll, in and out."""
    seconds: np.ndarray
    series: str = ""

    def part(self, rows, **changes):
        return replace(self, totals=self.totals[rows], seconds=self.seconds[rows], **changes)


def clean(seed, is_symmetric=False):
    """A network with names of its own, and the totals of its links and edges. Every third has noise."""
    rng = random.Random(seed)
    network = random_network(seed, routers=rng.randint(4, 9), chords=rng.randint(0, 4), max_weight=30)
    word, kind = rng.choice(["pe", "core", "Hub-"]), rng.choice(["Vlan", "to-", "irb.", "Te0/0/"])
    links = [
        link.model_copy(
            update={
                "source": word + link.source,
                "target": word + link.target,
                "interface": f"{kind}{at}",
                "capacity_mbps": 100_000,
            }
        )
        for at, link in enumerate(network.links)
    ]
    network, rates = network_of(*links), {}
    series = [{pair: 20 * mbps for pair, mbps in one.items()} for one in matrices(network, INTERVALS, seed)]
    if is_symmetric:
        series = [{(a, b): one[a, b] + one[b, a] for a, b in one} for one in series]
    for _, router, interface, *mbps in polled(network, series, noise=0.02 if seed % 3 == 2 else 0):
        rates.setdefault((router, interface), [(rng.uniform(1e5, 1e6),) * 2]).append(mbps)
    return network, [
        Polls(*port, np.cumsum(own, 0) * OCTETS_PER_MBPS, SECONDS) for port, own in rates.items()
    ]


def stretch_of(network, ports):
    parts = []
    for port in ports:
        for is_out in (False, True):
            readings = np.zeros(len(port.seconds), READING)
            readings["seconds"], readings["value"] = port.seconds, port.totals[:, int(is_out)].round()
            parts.append(Counters((Meter(port.router, port.interface, is_out, True, port.series),), readings))
    return [Stretch(network, rates_for(network, Counters.joined(parts)))]


def planned_on(network, ports):
    found = estimate(stretch_of(network, ports))
    if found and not estimate_faults(found):
        return found.traffic.planning_matrix(95)
    return None


def links_of(ports, router):
    return [port for port in ports if port.router == router and port.interface != "edge"]


def ports_under_links(ports, router, rng):
    headers = rng.uniform(1, 1.04)
    return ports + [
        replace(port, interface=f"1/1/c{at}/1", totals=headers * port.totals)
        for at, port in enumerate(links_of(ports, router))
    ]


def port_under_one_link(ports, router, rng):
    port = max(links_of(ports, router), key=lambda port: np.ptp(port.totals))
    return [*ports, replace(port, interface="swp7", totals=rng.uniform(1, 1.04) * port.totals)]


def members_and_their_bundle_under_links(ports, router, rng):
    share = rng.uniform(0.4, 0.5)
    return ports + [
        replace(port, interface=f"{name}{at}", totals=factor * port.totals)
        for at, port in enumerate(links_of(ports, router))
        for name, factor in (("trunk", 1.01), ("left", share), ("right", 1.01 - share))
    ]


def cached(ports, router, rng, share=1):
    poll, stale = rng.randint(1, INTERVALS), []
    for port in ports:
        totals = port.totals.copy()
        if port.router == router:
            totals[poll] -= share * (totals[poll] - totals[poll - 1])
        stale.append(replace(port, totals=totals))
    return stale


def cached_for_a_minute_or_two(ports, router, rng):
    return cached(ports, router, rng, share=rng.uniform(0.2, 0.5))


def respelt(ports, router, rng):
    poll, name = rng.randint(2, INTERVALS - 1), rng.choice([router.upper(), f"{router}.example.net:161"])
    parts = [(port.part(slice(poll)), port.part(slice(poll, None), router=name)) for port in ports]
    return [
        one
        for port, both in zip(ports, parts, strict=True)
        for one in (both if port.router == router else [port])
    ]


def replicas(ports, _, rng):
    """The second scrapes a little later, and its answers are a little older."""
    older = [port.totals - 0.02 * np.gradient(port.totals, axis=0) for port in ports]
    return [replace(port, series="replica=a") for port in ports] + [
        replace(port, totals=totals, seconds=SECONDS + rng.uniform(1, 5), series="replica=b")
        for port, totals in zip(ports, older, strict=True)
    ]


def namesake(ports, router, rng):
    factor = rng.choice([0.01, 0.5, 3])
    own = [port for port in ports if port.router == router]
    return [
        *(port for port in ports if port not in own),
        *(replace(port, router=f"{router}.bb.example") for port in own),
        *(replace(port, router=f"{router}.lab.example", totals=factor * port.totals) for port in own),
    ]


def namesake_with_other_interfaces(ports, router, rng):
    spoilt = namesake(ports, router, rng)
    return [
        replace(one, interface=f"x{at}") if ".lab." in one.router else one for at, one in enumerate(spoilt)
    ]


def namesake_under_another_label(ports, router, _):
    return ports + [
        replace(one, series="site=lab", totals=one.totals / 3) for one in ports if one.router == router
    ]


def narrow_links(ports, router, _):
    return [
        replace(one, totals=one.totals % 2**32) if one in links_of(ports, router) else one for one in ports
    ]


def narrow_router(ports, router, _):
    return [replace(one, totals=one.totals % 2**32) if one.router == router else one for one in ports]


def narrow_everywhere(ports, *_):
    return [replace(one, totals=one.totals % 2**32) for one in ports]


MENDED = (
    ports_under_links,
    port_under_one_link,
    members_and_their_bundle_under_links,
    cached,
    cached_for_a_minute_or_two,
    respelt,
    replicas,
    namesake,
    namesake_with_other_interfaces,
    namesake_under_another_label,
    narrow_links,
)


def errors(seed, spoils=(*MENDED, narrow_router, narrow_everywhere), polls=None, is_symmetric=False):
    """For each way of spoiling, how far the traffic is from that of clean counters. None without a plan."""
    (network, ports), rng = clean(seed, is_symmetric), random.Random(seed)
    ports = [port.part(slice(polls)) for port in ports]
    right = planned_on(network, ports)
    for spoil in spoils:
        found = planned_on(network, spoil(ports, rng.choice(ports).router, rng))
        apart = found and sum(abs(found.get(pair, 0) - right.get(pair, 0)) for pair in found.keys() | right)
        yield spoil, apart and apart / sum(right.values())


@pytest.mark.parametrize("seed", range(6))
def test_spoilt_counters_give_the_traffic_of_clean_ones_or_no_plan(seed):
    found = dict(errors(seed))
    assert {spoil.__name__: error for spoil, error in found.items() if error and error > 0.05} == {}
    assert [spoil.__name__ for spoil in MENDED if found[spoil] is None] == []


@pytest.mark.parametrize("is_symmetric", [False, True])
@pytest.mark.parametrize("seed", [0, 1, 2, 12])
def test_two_polls_give_no_wrong_traffic_either(seed, is_symmetric):
    spoils = (port_under_one_link, members_and_their_bundle_under_links, narrow_links, narrow_router)
    found = errors(seed, spoils, polls=2, is_symmetric=is_symmetric)
    assert {spoil.__name__: error for spoil, error in found if error and error > 0.05} == {}


@pytest.mark.parametrize("seed", range(12))
def test_clean_counters_lose_nothing(seed):
    assert estimate(stretch_of(*clean(seed))).notices == ()


def test_a_respelt_router_loses_no_interval():
    network, ports = clean(0)
    rates = stretch_of(network, respelt(ports, ports[0].router, random.Random(0)))[0].rates
    assert np.count_nonzero(~np.isnan(rates.mbps)) == 2 * INTERVALS * len(ports)


def test_counters_that_can_all_wrap_twice_are_named_as_the_cause():
    network, ports = clean(0)
    stretches = stretch_of(network, narrow_everywhere(ports))
    assert estimate(stretches) is None
    names = sorted(f"{port.router} {port.interface}" for port in ports if np.diff(port.totals, axis=0).any())
    assert why_no_estimate(stretches) == [wordings.wrapping(names)]


def test_namesakes_that_no_neighbour_tells_apart_are_both_left_out():
    network, ports = clean(0)
    router = ports[0].router
    stretches = stretch_of(network, namesake(links_of(ports, router), router, random.Random(0)))
    assert estimate(stretches) is None
    assert why_no_estimate(stretches) == [
        wordings.namesakes([f"{router}.bb.example", f"{router}.lab.example"])
    ]
