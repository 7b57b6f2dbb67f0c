"""A network, its planning matrix and its policy, with the policy worked out link by link."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from uspr_core.domain.catalogue import violations
from uspr_core.domain.errors import Flaw, InputError
from uspr_core.domain.limits import check_network_size, check_traffic_size
from uspr_core.domain.notice import Notice
from uspr_core.domain.policy import LinkRule, Policy
from uspr_core.domain.topology.network import Link, Network, Weights
from uspr_core.domain.topology.protocol import ISIS_DRAINED, NARROW_LARGEST, Protocol
from uspr_core.domain.topology.unseen import Hold, holds, unseen_borders
from uspr_core.domain.traffic import Demands

REFERENCE_MBPS = 100_000
"""The bandwidth of inverse-capacity weight 1, unless the network has faster links."""

NO_RULE = LinkRule()


class WeightRange(NamedTuple):
    low: int
    high: int


@dataclass(frozen=True, eq=False)
class Problem:
    """Raises InputError if the policy or the demands do not fit the network, or if it is too large."""

    network: Network
    demands: Demands
    policy: Policy = field(default_factory=Policy)

    def __post_init__(self) -> None:
        check_network_size(self.network)
        check_traffic_size(1, len(self.demands), "Give traffic between fewer routers")
        if flaws := self._policy_flaws() or self._link_flaws() or self._demand_flaws():
            raise InputError(flaws)

    @property
    def protocol(self) -> Protocol:
        return self.policy.protocol or self.network.protocol or Protocol.OSPF

    @property
    def max_weight(self) -> int:
        return min(self.policy.max_weight or self.protocol.max_weight, self.protocol.max_weight)

    @cached_property
    def ranges(self) -> tuple[WeightRange, ...]:
        """The weights that each link may take."""
        return tuple(
            self._range(link, self.holds.get(index)) for index, link in enumerate(self.network.links)
        )

    @cached_property
    def holds(self) -> dict[int, Hold]:
        """By position, what leaves the unseen areas undisturbed, unless the policy waives that."""
        if self.policy.disturb_unseen_areas or not self.network.unseen_areas:
            return {}
        return holds(self.network, {target for _, target in self.demands})

    def disturbances(self, weights: Sequence[int]) -> Iterator[Notice]:
        """Yield a fault for each of these weights that its hold does not allow."""
        for index, hold in self.holds.items():
            if not hold.allows(weight := weights[index]):
                link, borders = self.network.links[index].id, unseen_borders(self.network)
                yield violations.disturbs_unseen_area(link, weight, borders).about("link", link)

    @cached_property
    def drained(self) -> frozenset[int]:
        """The links that are out of service, in the routers already or by the policy."""
        return frozenset(index for index, link in enumerate(self.network.links) if self._is_drained(link))

    @cached_property
    def idle_anycast(self) -> frozenset[str]:
        """The anycast destinations that none of the traffic is for. No weight is changed for their ties."""
        addressed = {target for _, target in self.demands}
        return frozenset(one.name for one in self.network.anycast if addressed and one.name not in addressed)

    @cached_property
    def current_weights(self) -> Weights:
        """What changes are counted from: the deployed weights, or else inverse-capacity ones."""
        assumed = zip(self.network.links, self.inverse_capacity_weights(), strict=True)
        return tuple(weight if link.weight is None else link.weight for link, weight in assumed)

    def nearest_weights(self) -> Weights:
        """The current weights, with only the changes that the ranges force."""
        pairs = zip(self.current_weights, self.ranges, strict=True)
        return tuple(min(max(weight, low), high) for weight, (low, high) in pairs)

    def hop_count_weights(self) -> Weights:
        return tuple(allowed.low for allowed in self.ranges)

    def inverse_capacity_weights(self) -> Weights:
        capacities = [link.capacity_mbps for link in self.network.links]
        slowest = min((capacity for capacity in capacities if capacity), default=1.0)
        reference = min(max(REFERENCE_MBPS, *capacities), slowest * self.max_weight)
        return tuple(
            max(low, min(high, round(reference / capacity) if capacity else high))
            for capacity, (low, high) in zip(capacities, self.ranges, strict=True)
        )

    def _rule(self, link: Link) -> LinkRule:
        return self.policy.links.get(link.id, NO_RULE)

    def _is_drained(self, link: Link) -> bool:
        rule = self._rule(link)
        if (link.weight or 0) > self.protocol.max_weight:
            return rule.drained is not False or link.locked or rule.locked
        # A range that starts at IS-IS's drain mark holds nothing else.
        starts_at_mark = self.protocol is Protocol.ISIS and ISIS_DRAINED in (link.min_weight, rule.min_weight)
        return link.weight != 0 and bool(rule.drained or starts_at_mark)

    def _range(self, link: Link, hold: Hold | None) -> WeightRange:
        rule = self._rule(link)
        if self._is_drained(link):
            mark = max(link.weight or 0, self.protocol.drain_weight)
            return WeightRange(mark, mark)
        low = max(filter(None, (self.policy.min_weight, link.min_weight, rule.min_weight)))
        high = min(filter(None, (self.max_weight, link.max_weight, rule.max_weight)))
        is_held = hold is not None and (hold.is_fixed or hold.low > high)
        is_locked = link.locked or rule.locked or self.network.planned_area not in (None, link.area)
        if link.weight is not None and (is_locked or is_held or link.weight == 0):
            return WeightRange(link.weight, link.weight)
        return WeightRange(max(low, hold.low) if hold else low, high)

    def _policy_flaws(self) -> list[Flaw]:
        policy, protocol, flaws = self.policy, self.protocol, []
        # A range that ends at IS-IS's drain mark is taken to end below it.
        ceiling = (
            self.max_weight
            if policy.max_weight == ISIS_DRAINED == protocol.drain_weight
            else policy.max_weight
        )
        if (largest := max(policy.min_weight, ceiling or 0)) > protocol.max_weight:
            cause = f"weight {largest} is above {protocol.max_weight}, the largest metric of {protocol}"
            flaws.append(Flaw(cause, "Lower the range, or set the protocol"))
        if self.network.protocol and self.network.protocol.is_isis != protocol.is_isis:
            cause = f"the policy is for {protocol}, but the topology was read from {self.network.protocol}"
            flaws.append(Flaw(cause, "Correct the protocol, or leave it out"))
        for name in sorted(policy.links.keys() - {link.id for link in self.network.links}):
            flaws.append(Flaw(f"the policy names link {name!r}, which the topology lacks", "Correct the id"))
        if (policy.max_stretch or policy.max_delay_ms) and self.network.delays_ms() is None:
            cause = "the policy limits latency, but some links have no delay"
            flaws.append(Flaw(cause, "Give each link a delay_ms, or each router its coordinates"))
        return flaws

    def _link_flaws(self) -> list[Flaw]:
        flaws = []
        for link, (low, high) in zip(self.network.links, self.ranges, strict=True):
            if link.weight is None and (link.locked or self._rule(link).locked):
                flaws.append(
                    Flaw(f"link {link.id!r} is locked, but has no weight", "Give its deployed weight")
                )
            if link.weight is not None and link.weight > self.protocol.largest_metric:
                cause = f"link {link.id!r} has weight {link.weight}, which {self.protocol} does not allow"
                flaws.append(Flaw(cause, "Correct the weight, or set the protocol"))
            if link.source in self.network.narrow_routers and self._is_drained(link) and low > NARROW_LARGEST:
                cause = f"link {link.id!r} cannot be drained, as {link.source} advertises only narrow metrics"
                flaws.append(Flaw(cause, "Give that router wide metrics first, and ingest a fresh dump"))
            if low > high:
                cause = f"link {link.id!r} must weigh at least {low} and at most {high}"
                flaws.append(Flaw(cause, "Widen its range, or the policy's"))
        if self.holds:
            flaws += [
                Flaw(str(fault), "Until then, this link cannot be drained")
                for fault in self.disturbances(self.nearest_weights())
            ][:1]
        return flaws

    def _demand_flaws(self) -> list[Flaw]:
        """The readers let none of these through, but a program may build its own matrix."""
        routers = {router.name for router in self.network.routers if not router.is_lan}
        targets = routers | {destination.name for destination in self.network.anycast}
        return [
            Flaw(
                f"the demand from {source!r} to {target!r} is {rate}",
                "Give positive rates from a router to another router or an anycast destination",
            )
            for (source, target), rate in self.demands.items()
            if source == target or source not in routers or target not in targets or not 0 < rate < math.inf
        ]

    def symmetric_circuits(self) -> list[tuple[int, int]]:
        """The pairs of links that must keep one weight. LANs and drained links are exempt."""
        if not self.policy.symmetric:
            return []
        exempt = self.drained | {index for index, allowed in enumerate(self.ranges) if allowed.high == 0}
        links, rows = self.network.links, self.network.rows_by_id()
        return [
            (a, b)
            for one, other in self.network.circuits()
            for a in rows[links[one].id]
            for b in rows[links[other].id]
            if links[a].area == links[b].area and exempt.isdisjoint((a, b))
        ]
