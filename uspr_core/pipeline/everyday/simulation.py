"""What a stored network would carry after failures, other metrics or growth. It imports no solver."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from uspr_core.domain.base import Frozen
from uspr_core.domain.catalogue import questions
from uspr_core.domain.errors import InputError
from uspr_core.domain.notice import Notice
from uspr_core.domain.policy import Policy
from uspr_core.domain.topology.elements import (
    Element,
    given_metrics,
    link_ids,
    named_elements,
    reweighted,
    router_names,
)
from uspr_core.domain.topology.network import Network
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.domain.traffic import Pair
from uspr_core.pipeline.everyday.today import Today, read_today, store_doubts
from uspr_core.pipeline.settings import Settings
from uspr_core.routing.failures import own_exit_mbps
from uspr_core.routing.loads import window_loads_mbps
from uspr_core.routing.scenario import Scenario


class SimulatedLink(Frozen):
    link: str
    source: str
    target: str
    weight: int
    """Of a link that has a metric for each IS-IS level, that of level 1."""
    weight_by_area: dict[str, int]
    """Empty if the topology names no areas."""
    failed: bool
    load_mbps: float
    utilization: float | None
    """None for a link without capacity."""
    deployed_load_mbps: float
    deployed_utilization: float | None


class PathLink(Frozen):
    link: str
    share: float


class SimulatedPath(Frozen):
    source: str
    target: str
    length: int | None
    """None if there is no path."""
    links: tuple[PathLink, ...]


class Simulation(Frozen):
    """Its JSON is the output of `uspr simulate --json`. `deployed` is the network with nothing changed."""

    network: str
    failed: tuple[Element, ...]
    growth: float
    peak_utilization: float
    deployed_peak_utilization: float
    cut_off_mbps: float
    warnings: tuple[str, ...]
    path: SimulatedPath | None
    links: tuple[SimulatedLink, ...]


def simulate(settings: Settings, network: str, **question: Any) -> Simulation:
    """The answer to one question of `Simulator.simulate`, with all that is doubtful about its inputs."""
    simulator = Simulator(today := read_today(settings, network))
    found = simulator.simulate(**question)
    doubts = [*store_doubts(settings, today.network, today.policy), *today.remarks]
    return found.model_copy(update={"warnings": (*found.warnings, *map(str, doubts))})


class Simulator:
    """The topology and the planning matrix that a run would plan on, kept for many questions."""

    def __init__(self, today: Today, *, with_history: bool = False) -> None:
        self.network, self.topology, self.policy = today.network, today.topology, today.policy
        self.remarks, self._protocol, self._weights = today.remarks, today.protocol, today.weights
        self._demands = (window := today.window).planning_matrix(self.policy.percentile)
        self._deployed = Scenario(self.topology, self._demands, self._weights)
        self.timestamps = window.timestamps if with_history and window.timestamps[1:] else ()
        self._past_mbps = window_loads_mbps(self.topology, window, self._weights) if self.timestamps else None

    def history(self, link_id: str) -> list[float]:
        """The link's utilisation at each of `timestamps`, under today's weights and without growth."""
        index, link = next(one for one in enumerate(self.topology.links) if one[1].id == link_id)
        if self._past_mbps is None or not link.capacity_mbps:
            return []
        return list(map(float, self._past_mbps[:, index] / link.capacity_mbps))

    def simulate(
        self,
        *,
        fail: Sequence[str] = (),
        weights: Mapping[str, int] | None = None,
        growth: float | None = None,
        path: Pair | None = None,
    ) -> Simulation:
        """Route the planning matrix on the deployed weights, so changed. `growth` replaces the policy's."""
        topology, demands, before = self.topology, self._demands, self._deployed
        usual = self.policy.growth
        growth = Policy(growth=usual).overridden(growth=growth).growth  # A flawed schedule is no matter here.
        failed = named_elements(topology, fail)
        metrics = reweighted(topology, self._weights, given_metrics(topology, self._protocol, weights or {}))
        down, dead = link_ids(failed), router_names(failed)
        after = Scenario(topology, demands, metrics, down) if down or weights else before

        def simulated(rows: list[int]) -> SimulatedLink:
            link, old, new = topology.links[rows[0]], before.loads_mbps[rows[0]], after.loads_mbps[rows[0]]
            by_area = dict(sorted((topology.links[row].area or "", metrics[row]) for row in rows))
            return SimulatedLink(
                link=link.id,
                source=link.source,
                target=link.target,
                weight=next(iter(by_area.values())),
                weight_by_area=by_area if link.area else {},
                failed=link.id in down,
                load_mbps=growth * new,
                utilization=growth * new / link.capacity_mbps if link.capacity_mbps else None,
                deployed_load_mbps=usual * old,
                deployed_utilization=usual * old / link.capacity_mbps if link.capacity_mbps else None,
            )

        links = tuple(map(simulated, topology.rows_by_id().values()))
        return Simulation(
            network=self.network,
            failed=failed,
            growth=growth,
            peak_utilization=max(link.utilization or 0.0 for link in links),
            deployed_peak_utilization=max(link.deployed_utilization or 0.0 for link in links),
            cut_off_mbps=growth * (after.cut_off_mbps + own_exit_mbps(topology, demands, dead)),
            warnings=tuple(map(str, _warnings(self._protocol, after, links))),
            path=path and _path(topology, after, *path, is_down=path[0] in dead),
            links=links,
        )


def _warnings(protocol: Protocol, scenario: Scenario, links: Sequence[SimulatedLink]) -> Iterator[Notice]:
    if (limit := protocol.max_path_length) and scenario.longest_path > limit:
        yield questions.path_too_long(scenario.longest_path, limit)
    if stranding := [link.link for link in links if link.load_mbps and link.utilization is None]:
        yield questions.links_without_capacity(stranding)


def _path(topology: Network, scenario: Scenario, source: str, target: str, is_down: bool) -> SimulatedPath:
    routers = {router.name for router in topology.routers} - topology.lans()
    target = next((one.name for one in topology.anycast if target in one.aliases), target)
    if source not in routers:
        raise InputError.of(f"no router is called {source!r}", "Start the path at a router")
    if target not in topology.destinations():
        raise InputError.of(f"no router or anycast destination is called {target!r}", "Correct the name")
    length, shares = (None, {}) if is_down else scenario.path(source, target)
    links = tuple(PathLink(link=topology.links[index].id, share=share) for index, share in shares.items())
    return SimulatedPath(source=source, target=target, length=length, links=links)
