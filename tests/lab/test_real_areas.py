"""Several OSPF areas, and both IS-IS levels, from real routers' dumps to a plan and into the routers."""

from itertools import permutations

import pytest

from tests.lab.frr import DEFAULT_ROUTE, Segment, eventually, running_lab
from uspr_core.domain.catalogue import plans
from uspr_core.domain.errors import InputError
from uspr_core.domain.plan import Action, PlanState
from uspr_core.domain.policy import Effort
from uspr_core.domain.topology.areas import BACKBONE, LEVEL_1, LEVEL_2
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.pipeline import optimise
from uspr_core.pipeline.everyday.maintenance import maintain
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.plans.approval import approve_and_publish
from uspr_core.pipeline.plans.export import export
from uspr_core.pipeline.plans.listing import load_plan
from uspr_core.pipeline.settings import Settings
from uspr_core.readers.options import ReadOptions
from uspr_core.readers.topology import read_topology
from uspr_core.routing.scenario import Scenario

pytestmark = pytest.mark.slow

NORMAL, STUB = "0.0.0.1", "0.0.0.2"

THREE_AREAS = [
    Segment("eth1", {"b1": 10, "b2": 10}),
    Segment("eth2", {"b2": 10, "b3": 10}),
    Segment("eth3", {"b1": 10, "core": 10}),
    Segment("eth4", {"b3": 10, "core": 10}),
    Segment("eth5", {"b2": 15, "core": 15}),
    Segment("eth6", {"b1": 10, "n1": 10}, area=NORMAL),
    Segment("eth7", {"n1": 30, "n2": 30}, area=NORMAL),
    Segment("eth8", {"b2": 10, "n2": 10}, area=NORMAL),
    Segment("eth9", {"b2": 10, "s1": 10}, area=STUB),
    Segment("eth10", {"s1": 10, "s2": 10}, area=STUB),
    Segment("eth11", {"b3": 10, "s2": 10}, area=STUB),
]
"""Each outer area has two border routers, and b2 borders on both."""

TWO_LEVELS = [
    Segment("eth1", {"b1": 30, "b2": 30}, area=LEVEL_1),
    Segment("eth1", {"b1": 10, "b2": 10}, area=LEVEL_2),
    Segment("eth2", {"b1": 20, "mid": 20}, area=LEVEL_1),
    Segment("eth2", {"b1": 10, "mid": 10}, area=LEVEL_2),
    Segment("eth3", {"b2": 20, "mid": 20}, area=LEVEL_1),
    Segment("eth3", {"b2": 10, "mid": 10}, area=LEVEL_2),
    Segment("eth4", {"b1": 20, "leaf": 20}, area=LEVEL_1),
    Segment("eth5", {"b2": 25, "leaf": 25}, area=LEVEL_1),
    Segment("eth6", {"b1": 10, "far1": 10}, area=LEVEL_2),
    Segment("eth7", {"b2": 10, "far2": 10}, area=LEVEL_2),
    Segment("eth8", {"far1": 15, "far2": 15}, area=LEVEL_2),
]
"""Three circuits are in both levels. The router leaf has only level 1, and far1 and far2 only level 2."""

DATABASE = {
    Protocol.OSPF: [
        f"ip ospf database {kind}" for kind in ("router", "network", "summary", "asbr-summary", "external")
    ],
    Protocol.ISIS: ["isis hostname", "isis database detail"],
}

EFFORT = Effort(method="search", moves=200_000, threads=1)


def kernel_interfaces(lab, pairs):
    """For each router and destination, the interfaces of the longest prefix that matches."""
    routes = lab.kernel_routes()
    hops = {pair: routes.get(pair) or routes.get((pair[0], DEFAULT_ROUTE), ()) for pair in pairs}
    return {pair: {interface for interface, _ in own} for pair, own in hops.items()}


def predicted_interfaces(network, weights, pairs):
    scenario = Scenario(network, {}, weights)
    paths = {pair: (network.links[row] for row in scenario.path(*pair)[1]) for pair in pairs}
    return {pair: {one.interface for one in links if one.source == pair[0]} for pair, links in paths.items()}


class Operator:
    """Takes dumps from some routers, plans on them, and applies the steps."""

    def __init__(self, lab, folder, dumped, **options):
        folder.mkdir(exist_ok=True)
        self.lab, self.folder, self.settings = lab, folder, Settings(home=folder / "home")
        self.dumps = {router: folder / f"{router}.txt" for router in dumped}
        self.options = {"inventory": self._write("inventory.csv", lab.inventory()), **options}
        self.metrics = {
            (router, segment.interface, segment.area): metric
            for segment in lab.segments
            for router, metric in segment.metrics.items()
            if any(segment.area in lab.areas(one) for one in dumped)
        }
        """Those that the dumps should show."""

    def ingest(self, **files):
        """Wait until the dumps show every metric, and a network whose routes are the kernels'."""
        eventually(self._differences, {})
        ingest(self.settings, "lab", topology=list(self.dumps.values()), options=self.options, **files)

    def plan(self, demands, **rules):
        rows = (f"{source},{target},{mbps}" for (source, target), mbps in demands.items())
        self.ingest(traffic=[self._write("traffic.csv", ["source,target,mbps", *rows])])
        with optimise.running(self.settings, "lab") as run:
            inputs = optimise.planning_matrix(self.settings, run, overrides=rules)
            solved = optimise.solve(inputs, EFFORT)
            proposal = optimise.diff(inputs, solved, optimise.verify(inputs, solved))
            return optimise.propose(self.settings, run, inputs, proposal)

    def drain(self, source, target):
        (link,) = {one.id for one in self._read().links if (one.source, one.target) == (source, target)}
        return maintain(self.settings, "lab", Action.DRAIN, [link], effort=EFFORT)

    def roll_out(self, plan):
        """Yield the kernels' routes at the start and after each step, once they are as the plan predicts."""
        approve_and_publish(self.settings, plan.id, by="noc-lead")
        export(self.settings, plan.id, "frr", out := self.folder / plan.id)
        network, files = plan.evidence.topology, sorted((out / "rollout").iterdir())
        weights = list(network.deployed_weights())
        yield self._await_prediction(network, weights)
        for file, (row, metric) in zip(files, plan.rollout.by_position(network), strict=True):
            self.lab.vtysh(file.stem.partition("-")[2], "-f", file)
            link = network.links[row]
            weights[row] = self.metrics[link.source, link.interface, link.area] = metric
            eventually(self._differences, {})
            yield self._await_prediction(network, weights)
        assert tuple(weights) == plan.metrics
        self.ingest()
        assert load_plan(self.settings, plan.id).state is PlanState.DEPLOYED

    def _await_prediction(self, network, weights):
        eventually(lambda: self._wrong_routes(network, weights), {})
        return kernel_interfaces(self.lab, permutations(self.lab.routers, 2))

    def _wrong_routes(self, network, weights):
        routers = sorted(router.name for router in network.routers)
        pairs = list(permutations(routers, 2))
        if self.lab.exits and routers == self.lab.routers:
            pairs += [(router, DEFAULT_ROUTE) for router in routers if router not in self.lab.exits]
        real, predicted = kernel_interfaces(self.lab, pairs), predicted_interfaces(network, weights, pairs)
        return {pair: (real[pair], predicted[pair]) for pair in pairs if real[pair] != predicted[pair]}

    def _differences(self):
        for router, dump in self.dumps.items():
            shown = (
                f"{router}# show {what}\n{self.lab.show(router, what)}"
                for what in DATABASE[self.lab.protocol]
            )
            dump.write_text("".join(shown))
        try:
            network = self._read()
        except InputError as error:  # Adjacencies are still forming.
            return str(error)
        advertised = {(one.source, one.interface, one.area): one.weight for one in network.links}
        if wrong := advertised.items() ^ self.metrics.items():
            return wrong
        if self.lab.exits and DEFAULT_ROUTE not in network.destinations():
            return "no default route yet"
        return self._wrong_routes(network, network.deployed_weights())

    def _read(self):
        return read_topology(list(self.dumps.values()), options=ReadOptions(**self.options))

    def _write(self, name, lines):
        (self.folder / name).write_text("\n".join(lines))
        return self.folder / name


def interfaces_in_use(routes):
    return set().union(*routes.values())


def test_three_ospf_areas_route_as_predicted_at_every_step_of_a_plan_and_of_a_drain(tmp_path):
    with running_lab(Protocol.OSPF, THREE_AREAS, stubs=[STUB], exits={"core": 5, "n1": 5}) as lab:
        # With the backbone's dump alone, the cure for this overload would reroute the areas behind it.
        plan = Operator(lab, tmp_path / "backbone", dumped=["core"]).plan(
            {("b1", "core"): 1500}, paths="split"
        )
        [held] = [notice for notice in plan.notices if notice.is_a(plans.metrics_held)]
        assert (plan.changes, held.data["borders"]) == ((), ["b1", "b2", "b3"])

        operator = Operator(lab, tmp_path, dumped=["b1", "b2", "b3"])
        demands = dict.fromkeys(permutations(lab.routers, 2), 5)
        demands |= {("n1", "s1"): 450, ("n2", "s1"): 450, ("s2", "n2"): 450, ("s1", "n2"): 450}
        plan = operator.plan(demands, paths="split", safe_utilization=2, max_changes=6)
        first, *_, last = operator.roll_out(plan)
        # The backbone is the shorter way from b1 to n2, but a border router keeps its own area's traffic.
        assert first["b1", "n2"] == {"eth6"}
        assert first != last
        assert {change.area for change in plan.changes} - {BACKBONE}

        first, *_, last = operator.roll_out(operator.drain("b1", "b2"))
        assert "eth1" in interfaces_in_use(first) - interfaces_in_use(last)


def test_both_isis_levels_route_as_predicted_and_a_drain_empties_the_circuit_in_both(tmp_path):
    with running_lab(Protocol.ISIS, TWO_LEVELS) as lab:
        operator = Operator(lab, tmp_path, dumped=["b1", "b2"], area=None)
        # FRR carries nothing from level 1 into level 2, so the far routers have no route to leaf.
        demands = {pair: 5 for pair in permutations(lab.routers, 2) if pair[1] != "leaf"}
        demands |= {("b1", "b2"): 450, ("far1", "b2"): 450, ("leaf", "far2"): 450}
        plan = operator.plan(demands, paths="split", safe_utilization=2, max_changes=6)
        first, *_, last = operator.roll_out(plan)
        assert first != last

        operator.options["area"] = LEVEL_2
        operator.ingest()
        drain = operator.drain("b1", "b2")
        assert {change.area for change in drain.changes} == {LEVEL_1, LEVEL_2}
        first, *_, last = operator.roll_out(drain)
        assert "eth1" in interfaces_in_use(first) - interfaces_in_use(last)
