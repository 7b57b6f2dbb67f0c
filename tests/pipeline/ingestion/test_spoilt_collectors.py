"""However a collector's files are spoilt, a run's traffic is within 5% of the truth, or no plan is made."""

import json
import random
from contextlib import suppress
from itertools import permutations
from typing import NamedTuple

import networkx as nx
import pytest

from tests.collectors import BYTES_PER_MBPS
from tests.pipeline import square
from uspr_core.domain.errors import InputError, RefusedError
from uspr_core.pipeline import optimise
from uspr_core.pipeline.ingestion.ingest import ingest

START, INTERVALS, SAMPLING_RATE = 1_750_000_200, 3, 100


class Flow(NamedTuple):
    start: int
    exporter: int
    next_hop: int
    bytes: int
    label: str = "uspr-external"


class Backbone:
    def __init__(self, seed):
        rng = self.rng = random.Random(seed)
        self.graph = nx.connected_watts_strogatz_graph(rng.randrange(7, 10), 4, 0.3, seed=rng)
        for *_, link in self.graph.edges(data=True):
            link["weight"] = rng.randrange(1, 10_000)
        sizes = {pair: rng.lognormvariate(0, 1) for pair in permutations(self.graph, 2)}
        self.flows = [
            Flow(START + 300 * at, *pair, round(size * rng.uniform(0.8, 1.2) * BYTES_PER_MBPS))
            for at in range(INTERVALS)
            for pair, size in sizes.items()
        ]
        self.flows.sort(key=lambda flow: (flow.start, rng.random()))

    def store(self, settings, edge_flows=""):
        links = "".join(f"r{a},r{b},10000,{weight}\n" for a, b, weight in self.graph.edges(data="weight"))
        ids = "".join(f"r{at},10.0.0.{at},{edge_flows}\n" for at in self.graph)
        topology = square.save(settings, "links.csv", f"source,target,capacity,weight\n{links}")
        routers = square.save(settings, "ids.csv", f"router,router_id,edge_flows\n{ids}")
        ingest(settings, "net", topology=[topology], routers=routers, options={"interval_s": 300})

    def in_transit(self):
        """The flows as the routers on their way see them again."""
        return [
            flow._replace(exporter=router, label="uspr-internal")
            for flow in self.flows
            for router in nx.dijkstra_path(self.graph, flow.exporter, flow.next_hop)[1:-1]
        ]

    def sampled_anew(self, flows):
        return [flow._replace(bytes=round(flow.bytes * self.rng.uniform(0.97, 1.03))) for flow in flows]

    def by_exporter(self, flows):
        return [[flow for flow in flows if flow.exporter == router] for router in self.graph]


def pmacct(flows, late_s=1, width_s=300, has_label=False):
    records = (
        {
            "peer_ip_src": f"10.0.0.{flow.exporter}",
            "peer_ip_dst": f"10.0.0.{flow.next_hop}",
            "stamp_inserted": START + (flow.start - START) * width_s // 300,
            "stamp_updated": flow.start + width_s + late_s,
            "bytes": flow.bytes * width_s // 300,
        }
        | ({"label": flow.label} if has_label else {})
        for flow in flows
    )
    return "".join(f"{json.dumps(record)}\n" for record in records)


def nfdump(flows, late_s=1, unscaled=(), endless=()):
    text = "ts,te,tr,ra,nhb,ipkt,ibyt\n"
    for flow in flows:
        start, end = flow.start - (2**22 if flow.exporter in endless else 0), flow.start + 300
        divisor = SAMPLING_RATE if flow.exporter in unscaled else 1
        text += f"{start},{end},{end + late_s},10.0.0.{flow.exporter},10.0.0.{flow.next_hop},"
        text += f"{SAMPLING_RATE // divisor},{flow.bytes // divisor}\n"
    return text


def pasted(flows):
    return flows[: len(flows) * 3 // 5] + flows[len(flows) // 2 :]


def marked(text):
    return f'{{"event_type": "purge_init"}}\n{text}{{"event_type": "purge_close"}}\n'


WAYS = {
    "transit in sums": lambda net: [pmacct(net.flows + net.sampled_anew(net.in_transit()))],
    "transit in each router's file": lambda net: map(nfdump, net.by_exporter(net.flows + net.in_transit())),
    "labelled transit": lambda net: [pmacct(net.flows + net.in_transit(), has_label=True)],
    "two pmaccts": lambda net: [pmacct(net.flows), pmacct(net.sampled_anew(net.flows), late_s=3)],
    "two nfcapds": lambda net: [nfdump(net.flows), nfdump(net.flows, late_s=2)],
    "two formats": lambda net: [nfdump(net.flows), pmacct(net.flows, late_s=9000)],
    "two collectors in one file": lambda net: [pmacct(net.flows) + pmacct(net.flows, late_s=3)],
    "pasted exports": lambda net: [nfdump(pasted(net.flows))],
    "missed sampling rate": lambda net: [nfdump(net.flows, unscaled=(1, 2))],
    "endless flows": lambda net: [nfdump(net.flows, endless=(1, 2))],
    "longer interval": lambda net: [pmacct(net.flows, width_s=900)],
    "cut at a line's end": lambda net: ["".join(marked(pmacct(net.flows)).splitlines(True)[:-20])],
}
ALWAYS_PLANNED = ("labelled transit", "two pmaccts", "two nfcapds", "two formats")


def planned_error(settings, net, texts):
    """Ingest the files one by one, and return the largest error of a matrix as a share of its traffic."""
    for text in texts:
        with suppress(InputError):
            ingest(settings, "net", traffic=[square.save(settings, "flows", text)])
    with optimise.running(settings, "net") as run:
        found = optimise.planning_matrix(settings, run).aim.window
    errors = []
    for at, mbps in enumerate(found.mbps):
        rates = dict(zip(found.pairs, mbps * BYTES_PER_MBPS, strict=True))
        true = {
            (f"r{f.exporter}", f"r{f.next_hop}"): f.bytes for f in net.flows if f.start == START + 300 * at
        }
        errors.append(sum(abs(rates.get(pair, 0) - true[pair]) for pair in true) / sum(true.values()))
    return max(errors)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))])
@pytest.mark.parametrize("way", WAYS)
def test_spoilt_files_give_the_true_traffic_or_no_plan(local, way, seed):
    net = Backbone(f"{way}{seed}")
    net.store(local, edge_flows="" if "transit" in way else "true")
    try:
        assert planned_error(local, net, WAYS[way](net)) <= 0.05
    except RefusedError:
        assert way not in ALWAYS_PLANNED


@pytest.mark.parametrize("seed", range(3))
def test_clean_sums_are_planned_on(local, seed):
    net = Backbone(seed)
    net.store(local)
    assert planned_error(local, net, map(pmacct, net.by_exporter(net.flows))) < 1e-9


@pytest.mark.parametrize(("first", "second"), [(0.7, 0.3), (1, 1)], ids=["late flows", "two collectors"])
def test_sums_without_stamps_add_up_unless_they_are_alike(local, first, second):
    net = Backbone(0)
    net.store(local)
    texts = [
        "peer_src_ip,peer_dst_ip,stamp_inserted,bytes\n"
        + "".join(
            f"10.0.0.{f.exporter},10.0.0.{f.next_hop},{f.start},{int(share * f.bytes)}\n" for f in flows
        )
        for share, flows in ((first, net.flows), (second, net.sampled_anew(net.flows)))
    ]
    assert planned_error(local, net, texts) < 0.02


def test_a_router_whose_own_traffic_could_hide_copies_needs_edge_flows(local):
    net = Backbone(0)
    net.flows = net.flows + [flow._replace(bytes=flow.bytes + 1) for flow in net.in_transit()]
    net.store(local)
    with pytest.raises(RefusedError, match="edge_flows"):
        planned_error(local, net, [pmacct(net.flows)])
    net.store(local, edge_flows="true")
    with optimise.running(local, "net") as run:
        assert optimise.planning_matrix(local, run).problem.demands
