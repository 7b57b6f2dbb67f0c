"""From the link-state database of real routers to a plan, into the routers, and back out."""

import re
from itertools import permutations

import pytest

from tests.exporters.plans import plan_of
from tests.lab.frr import DEFAULT_ROUTE, UPLINK, Segment, eventually, running_lab
from tests.routing.plain import forwarding_tables
from uspr_core.domain.errors import InputError
from uspr_core.domain.plan import PlanState
from uspr_core.domain.policy import Effort
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.exporters.formats import render
from uspr_core.pipeline import optimise
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.plans.approval import approve_and_publish
from uspr_core.pipeline.plans.export import export
from uspr_core.pipeline.plans.listing import load_plan
from uspr_core.pipeline.settings import Settings
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.topology import read_topology

SEGMENTS = [
    Segment("eth1", {"r1": 10, "r2": 10}),
    Segment("eth2", {"r1": 10, "r2": 10}),
    Segment("eth3", {"r2": 10, "r3": 10}, unnumbered=True),
    Segment("lan0", {"r3": 10, "r4": 10, "r5": 10}),
    Segment("eth5", {"r5": 10, "r6": 10}),
    Segment("eth6", {"r6": 10, "r1": 10}),
    Segment("eth7", {"r2": 20, "r5": 20}),
]
"""Parallel circuits, an unnumbered one and a LAN, with metrics that leave ties.

IS-IS goes without the first, since no step on parallel links is exported for FRR's IS-IS.
"""

SHORTCUT = [Segment("eth8", {"r1": 10, "r7": 10}), Segment("eth9", {"r7": 10, "r4": 10})]
"""The shortest way from r1 to r4, unless r7 is overloaded."""

EXITS = {"r3": 5, "r6": 15}
"""The costs of two default routes, which are tied at r1."""

MIN_WEIGHT = 6
"""Keeps the exits further apart than their costs differ. These exits always use their own default route."""

DATABASE = {
    Protocol.OSPF: [f"ip ospf{{}} database {kind} json" for kind in ("router", "network", "external")],
    Protocol.ISIS: ["isis{} database detail", "isis{} hostname"],
}


def first_metrics(lab):
    return {(router, s.interface): metric for s in lab.segments for router, metric in s.metrics.items()}


def predicted_routes(lab, network):
    """The next hops that the product expects of a network, in the form of `Lab.kernel_routes`."""
    links, segments = network.links, {segment.interface: segment for segment in lab.segments}

    def next_hops(table, router):
        if table.delivers(router):
            yield UPLINK, None
        for out in (links[index] for index in table.next_hops[router]):
            segment = segments[out.interface]
            beyond = [links[index] for index in table.next_hops[out.target]] if segment.is_lan else [out]
            yield from ((out.interface, lab.address(segment, last.target)) for last in beyond)

    return {
        (router, table.destination): set(next_hops(table, router))
        for table in forwarding_tables(network, network.deployed_weights())
        for router in lab.routers
        if router != table.destination and router in table.next_hops
    }


class Operator:
    """Does what a person would between the routers and the product."""

    def __init__(self, lab, folder):
        self.lab, self.folder, self.settings = lab, folder, Settings(home=folder / "home")
        self.dumps = [folder / f"dump{number}.txt" for number in range(len(DATABASE[lab.protocol]))]
        self.options = {"inventory": self._write("inventory.csv", lab.inventory())}

    def await_convergence(self, metrics):
        """Wait until the database has these metrics and all exits, and every kernel routes as predicted.

        Returns the network that was read from the database, which is saved on the way.
        """
        eventually(self._advertised, (metrics, set(self.lab.exits), set(self.lab.overloaded)))
        network = self._read()
        eventually(self.lab.kernel_routes, predicted_routes(self.lab, network))
        return network

    def ingest_database(self, **files):
        return ingest(self.settings, "lab", topology=self.dumps, options=self.options, **files)

    def plan(self, heavy=("r1", "r4"), **rules):
        pairs = permutations(self.lab.routers, 2)
        demands = [f"{a},{b},{400 if (a, b) == heavy else 20}" for a, b in pairs]
        demands += [f"{router},{DEFAULT_ROUTE},50" for router in self.lab.routers if router not in EXITS]
        self.ingest_database(traffic=[self._write("traffic.csv", ["source,target,mbps", *demands])])
        with optimise.running(self.settings, "lab") as run:
            inputs = optimise.planning_matrix(
                self.settings, run, overrides=rules | {"min_weight": MIN_WEIGHT}
            )
            solved = optimise.solve(inputs, Effort(method="search", moves=300_000, threads=1))
            proposal = optimise.diff(inputs, solved, optimise.verify(inputs, solved))
            return optimise.propose(self.settings, run, inputs, proposal)

    def apply(self, files, steps, plan, metrics):
        """Load each step's file into the router that it names, and check every route before the next."""
        links = {link.id: link for link in plan.evidence.topology.links}
        for file, step in zip(files, steps, strict=True):
            router = file.stem.partition("-")[2]
            self.lab.vtysh(router, "-f", file)
            metrics = metrics | {(links[step.link].source, links[step.link].interface): step.weight}
            self.await_convergence(metrics)
            shown, advertised = self.check(router, file)
            assert shown == {step.weight}
            assert step.weight in advertised
        return metrics

    def check(self, router, file):
        """The metrics in the output of each show command that the file names."""
        outputs = (self.lab.vtysh(router, "-c", show) for show in re.findall("`(show .*)`", file.read_text()))
        return [set(map(int, re.findall(r"(?:Cost|Metric): (\d+)", output))) for output in outputs]

    def _read(self):
        return read_topology(self.dumps, options=ReadOptions(**self.options))

    def _advertised(self):
        for dump, command in zip(self.dumps, DATABASE[self.lab.protocol], strict=True):
            what = command.format(self.lab.in_vrf)
            # FRR's IS-IS database does not name its VRF, so the command is kept, as in a terminal's log.
            dump.write_text((f"r1# show {what}\n" if self.lab.vrf else "") + self.lab.show("r1", what))
        try:
            network = self._read()
        except InputError as error:  # Adjacencies are still forming.
            return str(error)
        exits = {router for destination in network.anycast for router in destination.exits}
        return metrics_of(network), exits, {router.name for router in network.routers if not router.transit}

    def _write(self, name, lines):
        (self.folder / name).write_text("\n".join(lines))
        return self.folder / name


def metrics_of(network):
    return {(link.source, link.interface): link.weight for link in network.links if link.weight}


@pytest.mark.parametrize(
    ("protocol", "segments", "overloaded"),
    [(Protocol.OSPF, SEGMENTS, []), (Protocol.ISIS, SEGMENTS[1:] + SHORTCUT, ["r7"])],
    ids=["ospf", "isis"],
)
@pytest.mark.slow
def test_real_routers_follow_a_plan_step_by_step_and_its_rollback_restores_their_routes(
    protocol, segments, overloaded, tmp_path
):
    with running_lab(protocol, segments, overloaded=overloaded, exits=EXITS) as lab:
        operator, out, start = Operator(lab, tmp_path), tmp_path / "export", first_metrics(lab)
        operator.await_convergence(start)
        first_routes = lab.kernel_routes()
        tied = {"eth1", "eth2", "eth6"} & {segment.interface for segment in segments}
        assert {interface for interface, _ in first_routes["r1", DEFAULT_ROUTE]} == tied
        assert {interface for interface, _ in first_routes["r1", "r4"]} == tied

        plan = operator.plan(require_unique_paths=True)
        approve_and_publish(operator.settings, plan.id, by="noc-lead")
        export(operator.settings, plan.id, "frr", out)
        rollout, rollback = (sorted((out / folder).iterdir()) for folder in ("rollout", "rollback"))

        metrics = operator.apply(rollout[:1], plan.rollout.steps[:1], plan, start)
        operator.ingest_database()
        assert load_plan(operator.settings, plan.id).state is PlanState.PUBLISHED

        metrics = operator.apply(rollout[1:], plan.rollout.steps[1:], plan, metrics)
        planned = plan.evidence.topology.with_weights(plan.metrics)
        assert lab.kernel_routes() == predicted_routes(lab, planned)
        assert [len(hops) for hops in lab.kernel_routes().values()] == [1] * len(lab.routers) ** 2
        operator.ingest_database()
        assert load_plan(operator.settings, plan.id).state is PlanState.DEPLOYED

        assert operator.apply(rollback, plan.rollback.steps, plan, metrics) == start
        assert lab.kernel_routes() == first_routes


@pytest.mark.slow
def test_real_routers_split_a_plans_traffic_over_exactly_the_predicted_next_hops(tmp_path):
    with running_lab(Protocol.OSPF, SEGMENTS, exits=EXITS) as lab:
        operator, out, start = Operator(lab, tmp_path), tmp_path / "export", first_metrics(lab)
        operator.await_convergence(start)
        first_routes, plan = lab.kernel_routes(), operator.plan(("r3", "r2"), paths="split")
        approve_and_publish(operator.settings, plan.id, by="noc-lead")
        export(operator.settings, plan.id, "frr", out)
        operator.apply(sorted((out / "rollout").iterdir()), plan.rollout.steps, plan, start)
        routes = lab.kernel_routes()
        assert routes == predicted_routes(lab, plan.evidence.topology.with_weights(plan.metrics))
        assert len(routes["r3", "r2"]) > len(first_routes["r3", "r2"])


@pytest.mark.parametrize("protocol", DATABASE)
@pytest.mark.slow
def test_a_dump_of_a_vrf_is_exported_into_that_vrf(protocol, tmp_path):
    ends = [("r1", "r2"), ("r2", "r3"), ("r1", "r3")]
    triangle = [Segment(f"eth{number}", dict.fromkeys(pair, 10)) for number, pair in enumerate(ends, 1)]
    with running_lab(protocol, triangle, vrf="red") as lab:
        operator, start = Operator(lab, tmp_path), first_metrics(lab)
        network = operator.await_convergence(start)
        (drained,) = (link.id for link in network.links if (link.source, link.target) == ("r1", "r2"))
        plan = plan_of(network, [(drained, protocol.drain_weight)])
        file = tmp_path / "01-r1.conf"
        file.write_text(render(plan, "frr")["rollout/01-r1.conf"])
        operator.apply([file], plan.rollout.steps, plan, start)
        assert {interface for interface, _ in lab.kernel_routes()["r1", "r2"]} == {"eth3"}

        if protocol is Protocol.OSPF:
            specific = f"ip ospf cost 77 {lab.address(triangle[0], 'r1')}"
            lab.vtysh("r1", "-c", "configure", "-c", "interface eth1 vrf red", "-c", specific)
            lab.vtysh("r1", "-f", file)
            assert operator.check("r1", file)[0] == {77}
