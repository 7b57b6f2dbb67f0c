"""Turns each link's worst case into the members that its circuit needs each month. It imports no solver."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from uspr_core.domain.capacity import Circuit, MonthTotal, Outlook, Stage, Upgrade
from uspr_core.domain.decision import LinkWorstCase
from uspr_core.domain.tariff import Tariff
from uspr_core.domain.topology.network import Network


class Purchases(NamedTuple):
    upgrades: tuple[Upgrade, ...]
    """The earliest first, and of those the largest."""
    price: float
    """The sum of their costs, or of their Mbit/s if the topology has no prices."""

    @property
    def add_mbps(self) -> float:
        return sum((one.add_mbps for one in self.upgrades), 0.0)


class Buyer:
    """Finds the fewest members that keep each circuit within the target."""

    def __init__(self, network: Network, target: float, outlook: Outlook) -> None:
        self._network, self._outlook = network, outlook
        self._circuits = Circuit.all_of(network, outlook.member_mbps)
        priced = [one for one in self._circuits if one.member_cost is not None]
        self.has_prices, per_mbps = bool(priced), 1.0
        if priced:
            per_mbps = sum(one.member_cost or 0 for one in priced) / sum(one.member_mbps for one in priced)
        self._member_mbps, self._member_cost = np.ones((2, len(network.links)))
        for rows, member_mbps, cost in self._circuits:
            self._member_mbps[list(rows)] = member_mbps
            self._member_cost[list(rows)] = per_mbps * member_mbps if cost is None else cost
        self.tariff = Tariff.of_members(
            network, target, self._member_mbps.tolist(), self._member_cost.tolist()
        )

    def purchases(self, worst_cases: Sequence[LinkWorstCase]) -> Purchases:
        """The worst cases are those of now. Loads grow with the traffic, so they serve for every month."""
        links, tariff, outlook = self._network.links, self.tariff, self._outlook
        cases = {one.link: one for one in worst_cases}
        growth = [outlook.growth_until(month) for month in range(outlook.last_month + 1)]
        worst_mbps = np.outer(growth, [cases[link.id].worst_mbps for link in links])
        members = np.rint([tariff.paid_mbps(mbps) / tariff.step_mbps for mbps in worst_mbps]).astype(int)
        lacking_mbps = worst_mbps[-1] - tariff.level_mbps
        rows = [max(circuit.rows, key=lambda row: lacking_mbps[row]) for circuit in self._circuits]
        upgrades = [
            self._upgrade(row, cases, members[:, row].tolist(), worst_mbps[-1, row])
            for row in rows
            if members[-1, row]
        ]
        return Purchases(
            tuple(sorted(upgrades, key=lambda one: (one.month, -one.add_mbps))),
            float(members[-1, rows] @ self._member_cost[rows]),
        )

    def _upgrade(
        self, row: int, cases: Mapping[str, LinkWorstCase], members: list[int], worst_mbps: float
    ) -> Upgrade:
        link = self._network.links[row]
        stages = [
            Stage(month=members.index(count), members=count) for count in dict.fromkeys(members) if count
        ]
        return Upgrade(
            link=link.id,
            source=link.source,
            target=link.target,
            capacity_mbps=link.capacity_mbps,
            member_mbps=self._member_mbps[row],
            members=members[-1],
            add_mbps=members[-1] * self._member_mbps[row],
            month=stages[0].month,
            cost=members[-1] * self._member_cost[row] if self.has_prices else None,
            worst_mbps=worst_mbps,
            failure=cases[link.id].failure,
            at=cases[link.id].at,
            stages=tuple(stages),
        )


def month_totals(outlook: Outlook, planned: Purchases, today: Purchases) -> tuple[MonthTotal, ...]:
    return tuple(
        MonthTotal(
            month=month,
            add_mbps=sum(one.add_mbps_by(month) for one in planned.upgrades),
            add_mbps_without_changes=sum(one.add_mbps_by(month) for one in today.upgrades),
        )
        for month in range(outlook.last_month + 1)
    )
