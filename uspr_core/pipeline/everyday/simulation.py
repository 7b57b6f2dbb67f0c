"""What a stored network would carry after failures, other metrics or growth. It imports no solver."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from uspr_core.arrays.types import Floats
from uspr_core.domain.base import Frozen
from uspr_core.domain.catalogue.counters import no_links
from uspr_core.domain.errors import InputError
from uspr_core.domain.plan import Basis
from uspr_core.domain.policy import Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.elements import Element, link_ids, named_elements, reweighted, router_names
from uspr_core.domain.topology.network import Network
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.domain.traffic import Pair, Traffic
from uspr_core.domain.wording import counted, listed
from uspr_core.pipeline import input_warnings
from uspr_core.pipeline.names import network_name
from uspr_core.pipeline.settings import Settings
from uspr_core.planning.window import fitted_to_topology, window_flaws
from uspr_core.routing.failures import own_exit_mbps
from uspr_core.routing.scenario import Scenario
from uspr_core.store import counters, matrices, networks

RATES_AT_A_TIME = 10**7
"""Replaying copies the rates, so this bounds its memory."""


class SimulatedLink(Frozen):
    link: str
    source: str
    target: str
    weight: int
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
    simulator = Simulator(settings, network)
    found = simulator.simulate(**question)
    with settings.database().reading() as connection:
        doubts = input_warnings.doubts(connection, networks.get(connection, network).id, simulator.policy)
    return found.model_copy(update={"warnings": (*found.warnings, *map(str, doubts), *simulator.remarks)})


class Simulator:
    """The topology and the planning matrix that a run would plan on, read once for many questions."""

    def __init__(self, settings: Settings, network: str, *, with_history: bool = False) -> None:
        self.network = network
        self.topology, self.policy, traffic, self.remarks = _inputs(settings, network)
        # A rule for a link that is gone stops a run, and need not stop a question.
        rules = Policy(**self.policy.model_dump(include={"protocol", "min_weight", "max_weight"}))
        self._problem = Problem(self.topology, {}, rules)
        self._demands = traffic.planning_matrix(self.policy.percentile)
        self._deployed = Scenario(self.topology, self._demands, self._problem.current_weights)
        self.timestamps = traffic.timestamps if with_history and traffic.timestamps[1:] else ()
        self._replayed_mbps = self._replayed(traffic) if self.timestamps else None

    def _replayed(self, traffic: Traffic) -> Floats:
        """By link and matrix."""
        from uspr_core.estimation.incidence import Incidence  # SciPy is slow to import.

        deployed = self.topology.with_weights(self._problem.current_weights)
        incidence = Incidence.of(deployed, {target for _, target in traffic.pairs})
        parts = np.array_split(np.arange(len(traffic)), 1 + traffic.mbps.size // RATES_AT_A_TIME)
        return np.concatenate([incidence.loads(incidence.columns_of(traffic, rows)) for rows in parts]).T

    def history(self, link_id: str) -> list[float]:
        """The link's utilisation at each of `timestamps`, under today's weights and without growth."""
        index, link = next(one for one in enumerate(self.topology.links) if one[1].id == link_id)
        if self._replayed_mbps is None or not link.capacity_mbps:
            return []
        return list(map(float, self._replayed_mbps[index] / link.capacity_mbps))

    def simulate(
        self,
        *,
        fail: Sequence[str] = (),
        weights: Mapping[str, int] | None = None,
        growth: float | None = None,
        path: Pair | None = None,
    ) -> Simulation:
        """Route the planning matrix on the deployed weights, so changed. `growth` replaces the policy's."""
        topology, problem, demands, before = self.topology, self._problem, self._demands, self._deployed
        usual = self.policy.growth
        growth = Policy(growth=usual).overridden(growth=growth).growth  # A flawed schedule is no matter here.
        failed = named_elements(topology, fail)
        metrics = reweighted(topology, problem.protocol, problem.current_weights, weights or {})
        down, dead = link_ids(failed), router_names(failed)
        after = Scenario(topology, demands, metrics, down) if down or weights else before
        links = tuple(
            SimulatedLink(
                link=link.id,
                source=link.source,
                target=link.target,
                weight=weight,
                failed=link.id in down,
                load_mbps=growth * new,
                utilization=growth * new / link.capacity_mbps if link.capacity_mbps else None,
                deployed_load_mbps=usual * old,
                deployed_utilization=usual * old / link.capacity_mbps if link.capacity_mbps else None,
            )
            for link, weight, old, new in zip(
                topology.links, metrics, before.loads_mbps, after.loads_mbps, strict=True
            )
        )
        return Simulation(
            network=self.network,
            failed=failed,
            growth=growth,
            peak_utilization=max(link.utilization or 0.0 for link in links),
            deployed_peak_utilization=max(link.deployed_utilization or 0.0 for link in links),
            cut_off_mbps=growth * (after.cut_off_mbps + own_exit_mbps(topology, demands, dead)),
            warnings=tuple(_warnings(problem.protocol, after, links)),
            path=path and _path(topology, after, *path, is_down=path[0] in dead),
            links=links,
        )


def _warnings(protocol: Protocol, scenario: Scenario, links: Sequence[SimulatedLink]) -> Iterator[str]:
    if (limit := protocol.max_path_length) and scenario.longest_path > limit:
        yield (
            f"A path has length {scenario.longest_path}, and narrow metrics allow {limit}. Routers may drop "
            "its traffic, which these figures still carry."
        )
    if stranding := [link.link for link in links if link.load_mbps and link.utilization is None]:
        yield f"Traffic is lost on links without capacity, which no peak shows: {listed(stranding)}."


class _Inputs(NamedTuple):
    topology: Network
    policy: Policy
    traffic: Traffic
    remarks: list[str]


def _inputs(settings: Settings, network: str) -> _Inputs:
    """The topology and the window that a run would plan on."""
    if (database := settings.database()).is_absent:
        raise networks.unknown_network(network, known=())
    with database.reading() as connection:
        stored = networks.get(connection, network_name(network))
        policy, topology = stored.policy, networks.get_snapshot(connection, stored.id).topology
        window, polled = matrices.window(connection, stored.id, policy.window_days), None
        if counters.newest(connection, stored.id):
            # Estimating needs SciPy, which is slow to import.
            from uspr_core.pipeline.counters.window import counted_window, estimated

            polled = counted_window(connection, stored.id, policy, window)
    warnings: list[str] = []
    if polled and (estimate := estimated(settings, network, polled)):
        window, warnings = estimate.traffic, [*warnings, *map(str, estimate.notices)]
        if estimate.check.traffic is not Basis.MEASURED:
            warnings.append(
                f"The traffic is {estimate.check.traffic} by interface counters. Other matrices fit them "
                "too, and would move differently."
            )
    elif polled:
        warnings.append(str(no_links()))
    if unknown := sum(link.weight is None for link in topology.links):
        warnings.append(
            f"No weight is known for {counted(unknown, 'link')}: inverse-capacity ones are assumed."
        )
    traffic, left_out = fitted_to_topology(window, topology)
    return _Inputs(
        topology, policy, traffic, [*warnings, *map(str, (*left_out, *window_flaws(topology, traffic)))]
    )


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
