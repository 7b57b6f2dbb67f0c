"""However clean flows are spoilt, the traffic is within 5% of the truth, or no plan can be made on it."""

import random
from collections import Counter

import pytest

from tests.collectors import BYTES_PER_MBPS
from tests.readers.samples import topology, traffic
from uspr_core.domain.errors import InputError
from uspr_core.domain.notice import Severity

TITLES = (
    "TimeReceived,ExporterAddress,NextHop,SrcAddr,DstAddr,SrcPort,DstPort,InIfBoundary,SamplingRate,Bytes"
)
ROUTERS = 6


def clean_flows(rng):
    rates = [rng.choice([100, 1000, 4000]) for _ in range(ROUTERS)]
    for port in range(200):
        source, target = rng.sample(range(ROUTERS), 2)
        sampled_bytes = rng.randrange(1, 50) * BYTES_PER_MBPS // rates[source]
        cells = [
            1_750_000_000,
            f"10.0.0.{source}",
            f"10.0.0.{target}",
            "198.51.100.1",
            "203.0.113.1",
            port,
            443,
        ]
        yield dict(zip(TITLES.split(","), [*cells, "external", rates[source], sampled_bytes], strict=True))


def seen_again(flow, **changes):
    others = {f"10.0.0.{number}" for number in range(ROUTERS)} - {flow["ExporterAddress"], flow["NextHop"]}
    return flow | {"ExporterAddress": min(others), **changes}


def at(flow, later_s):
    return flow | {"TimeReceived": flow["TimeReceived"] + later_s}


WAYS = {
    "no sampling rate": lambda some, rest: [[at(flow, -60) | {"SamplingRate": 0} for flow in some], rest],
    "marked copies": lambda some, rest: [some + rest, [seen_again(f, InIfBoundary="internal") for f in some]],
    "unmarked copies": lambda some, rest: [some + rest, [*map(seen_again, some)]],
    "overlapping files": lambda some, rest: [
        [at(flow, -60) for flow in rest[::2]] + some,
        some + [at(flow, 60) for flow in rest[1::2]],
    ],
    "IPv6 next hops": lambda some, rest: [
        [flow | {"NextHop": flow["NextHop"].replace("10.0.0.", "2001:db8::a")} for flow in some] + rest
    ],
    "unknown next hops": lambda some, rest: [[flow | {"NextHop": "2001:db8::ffff"} for flow in some] + rest],
}
ALWAYS_RIGHT = ("no sampling rate", "marked copies", "IPv6 next hops")


@pytest.mark.parametrize("spoilt", [1, 8, 30, 120])
@pytest.mark.parametrize("way", WAYS)
def test_spoilt_flows_give_the_true_traffic_or_no_plan(write, way, spoilt):
    flows, truth = list(clean_flows(random.Random(f"{way}{spoilt}"))), Counter()
    for flow in flows:
        pair = tuple(f"r{flow[end][-1]}" for end in ("ExporterAddress", "NextHop"))
        truth[pair] += flow["Bytes"] * flow["SamplingRate"] / BYTES_PER_MBPS
    links = "source,target,capacity\n" + "".join(f"r{at},r{at + 1},1\n" for at in range(ROUTERS - 1))
    ids = "router,router_id\n" + "".join(f"r{at},10.0.0.{at};2001:db8::a{at}\n" for at in range(ROUTERS))
    network, notices = topology(write(links, "links"), routers=write(ids, "routers")), []
    paths = [
        write(TITLES + "".join(f"\n{','.join(map(str, flow.values()))}" for flow in part) + "\n", f"part{at}")
        for at, part in enumerate(WAYS[way](flows[:spoilt], flows[spoilt:]))
    ]
    try:
        [(_, found)] = traffic(*paths, network=network, drop_unknown_routers=True, notices=notices)
    except InputError:
        found = None
    if found is None or any(notice.severity is Severity.STOPS_ALL_RUNS for notice in notices):
        assert way not in ALWAYS_RIGHT
        assert spoilt > 1
    else:
        error_mbps = sum(abs(found.get(pair, 0) - truth[pair]) for pair in found.keys() | truth.keys())
        assert error_mbps <= (1e-9 if way in ALWAYS_RIGHT else 0.05) * truth.total()
