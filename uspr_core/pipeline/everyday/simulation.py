"""What a stored network would carry in a what-if. It imports no solver."""

from collections.abc import Iterator, Sequence
from typing import Any

from uspr_core.domain.base import Frozen
from uspr_core.domain.catalogue import questions
from uspr_core.domain.errors import InputError
from uspr_core.domain.hours import Hours
from uspr_core.domain.notice import Notice
from uspr_core.domain.topology.elements import (
    Element,
    link_ids,
    router_names,
)
from uspr_core.domain.topology.network import Network, Weights
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.domain.topology.supposed import Supposed, require_link, suppose
from uspr_core.domain.traffic import Demands, Pair, Traffic
from uspr_core.domain.what_if import NOTHING, HoursField, WhatIf
from uspr_core.pipeline.everyday.planned import planned_weights
from uspr_core.pipeline.everyday.today import Today, read_today, store_doubts
from uspr_core.pipeline.plans.listing import load_plan
from uspr_core.pipeline.settings import Settings
from uspr_core.routing.failures import own_exit_mbps
from uspr_core.routing.loads import window_loads_mbps
from uspr_core.routing.scenario import Scenario


class SimulatedLink(Frozen):
    link: str
    source: str
    target: str
    capacity_mbps: float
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
    delay_ms: float | None
    """That of the slowest way, if the delay of each of its links is known."""
    links: tuple[PathLink, ...]


class LinkDemand(Frozen):
    source: str
    target: str
    mbps: float
    """The part of the demand that crosses the link."""


class Simulation(Frozen):
    """Its JSON is the output of `uspr simulate --json`. `deployed` is the network with nothing changed."""

    network: str
    plan: str | None = None
    failed: tuple[Element, ...]
    growth: float
    hours: HoursField | None
    peak_utilization: float
    deployed_peak_utilization: float
    cut_off_mbps: float
    warnings: tuple[str, ...]
    path: SimulatedPath | None
    demands: tuple[LinkDemand, ...] | None
    """Those on the link that was asked about, the largest first."""
    links: tuple[SimulatedLink, ...]


def simulate(
    settings: Settings,
    network: str,
    *,
    plan: str | None = None,
    path: Pair | None = None,
    link: str | None = None,
    **supposed: Any,
) -> Simulation:
    """The answer to one question. `supposed` are the fields of a `WhatIf`."""
    what_if = NOTHING.overridden(**supposed)
    return Simulator(read_today(settings, network)).answer(settings, what_if, plan=plan, path=path, link=link)


class Simulator:
    """The topology and the planning matrix that a run would plan on, kept for many questions."""

    def __init__(self, today: Today, *, with_history: bool = False) -> None:
        self.network, self.topology, self.policy = today.network, today.topology, today.policy
        self.remarks, self._today, window = today.remarks, today, today.window
        self._whole_window = self._deployed_under(window)
        self.timestamps = window.timestamps if with_history and window.timestamps[1:] else ()
        self._past_mbps = window_loads_mbps(self.topology, window, today.weights) if self.timestamps else None

    def history(self, link_id: str) -> list[float]:
        """The link's utilisation at each of `timestamps`, under today's weights and without growth."""
        rows = self.topology.rows_by_id().get(link_id)
        if self._past_mbps is None or not rows or not self.topology.links[rows[0]].capacity_mbps:
            return []
        return list(map(float, self._past_mbps[:, rows[0]] / self.topology.links[rows[0]].capacity_mbps))

    def supposed(self, what_if: WhatIf, weights: Weights | None = None) -> Supposed:
        return suppose(self.topology, weights or self._today.weights, self._today.protocol, what_if)

    def answer(
        self, settings: Settings, what_if: WhatIf, *, plan: str | None, path: Pair | None, link: str | None
    ) -> Simulation:
        """The simulation, after the changes of a plan if one is named, with all doubts about its inputs."""
        planned = None if plan is None else load_plan(settings, plan)
        weights, doubts = planned_weights(planned, self._today) if planned else (None, [])
        doubts += [*store_doubts(settings, self.network, self.policy), *self.remarks]
        found = self.simulate(what_if, weights=weights, path=path, link=link)
        warnings = (*found.warnings, *map(str, doubts))
        return found.model_copy(update={"plan": planned and planned.id, "warnings": warnings})

    def simulate(
        self,
        what_if: WhatIf,
        *,
        weights: Weights | None = None,
        path: Pair | None = None,
        link: str | None = None,
    ) -> Simulation:
        """Route the planning matrix in the what-if, which starts from these weights or the deployed ones."""
        topology, metrics, failed = self.supposed(what_if, weights)
        if link is not None:
            require_link(topology, link)
        demands, before = self._deployed_at(what_if.hours) if what_if.hours else self._whole_window
        usual, growth = self.policy.growth, what_if.growth or self.policy.growth
        down, dead = link_ids(failed), router_names(failed)
        after = Scenario(topology, demands, metrics, down) if what_if.changes_network or weights else before

        def simulated(rows: list[int]) -> SimulatedLink:
            row = rows[0]
            one, mbps = topology.links[row], growth * after.loads_mbps[row]
            is_new = row >= len(self.topology.links)
            old_mbps = 0.0 if is_new else usual * before.loads_mbps[row]
            old_capacity_mbps = 0.0 if is_new else self.topology.links[row].capacity_mbps
            by_area = dict(sorted((topology.links[level].area or "", metrics[level]) for level in rows))
            return SimulatedLink(
                link=one.id,
                source=one.source,
                target=one.target,
                capacity_mbps=one.capacity_mbps,
                weight=next(iter(by_area.values())),
                weight_by_area=by_area if one.area else {},
                failed=one.id in down,
                load_mbps=mbps,
                utilization=mbps / one.capacity_mbps if one.capacity_mbps else None,
                deployed_load_mbps=old_mbps,
                deployed_utilization=old_mbps / old_capacity_mbps if old_capacity_mbps else None,
            )

        links = tuple(map(simulated, topology.rows_by_id().values()))
        return Simulation(
            network=self.network,
            failed=failed,
            growth=growth,
            hours=what_if.hours,
            peak_utilization=max(one.utilization or 0.0 for one in links),
            deployed_peak_utilization=max(one.deployed_utilization or 0.0 for one in links),
            cut_off_mbps=growth * (after.cut_off_mbps + own_exit_mbps(topology, demands, dead)),
            warnings=tuple(map(str, _warnings(self._today.protocol, after, links))),
            path=path and _path(topology, after, *path, is_down=path[0] in dead),
            demands=None if link is None else _demands_on(after, link, growth),
            links=links,
        )

    def _deployed_at(self, hours: Hours) -> tuple[Demands, Scenario]:
        return self._deployed_under(hours.of(self._window(), self.policy.timezone))

    def _window(self) -> Traffic:
        return self._today.window

    def _deployed_under(self, window: Traffic) -> tuple[Demands, Scenario]:
        demands = window.planning_matrix(self.policy.percentile)
        return demands, Scenario(self.topology, demands, self._today.weights)


def _demands_on(scenario: Scenario, link: str, growth: float) -> tuple[LinkDemand, ...]:
    return tuple(
        LinkDemand(source=source, target=target, mbps=growth * mbps)
        for (source, target), mbps in scenario.demands_on(link).items()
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
    delay_ms = None if length is None else scenario.delay_ms(source, target)
    return SimulatedPath(source=source, target=target, length=length, delay_ms=delay_ms, links=links)
