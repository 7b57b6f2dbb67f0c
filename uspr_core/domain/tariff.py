"""What it costs when links go above the target: their excess, or the members that they need."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uspr_core.domain.tolerances import CHECK_OVERLOAD
from uspr_core.domain.topology.network import Network


class Tariff(NamedTuple):
    """Arrays by link. The second row of a link in both levels has no price."""

    level_mbps: NDArray[np.float64]
    """The load up to which a link costs nothing."""
    step_mbps: NDArray[np.float64]
    """The load above the level is rounded up to a multiple of this, unless it is 0."""
    price: NDArray[np.float64]
    """For each Mbit/s above the level."""
    partner: NDArray[np.int64]
    """The link that is upgraded with it, or itself. Both pay for the greater need of the two."""

    @classmethod
    def of_excess(cls, network: Network, target: float) -> Self:
        """The cost is each link's utilisation above the target, summed over the links."""
        capacity_mbps, first = _capacities_mbps(network), network.first_rows()
        price = np.zeros(len(capacity_mbps))
        price[first] = 1 / np.where(capacity_mbps > 0, capacity_mbps, np.inf)[first]
        return cls(target * capacity_mbps, np.zeros(len(price)), price, np.arange(len(price)))

    @classmethod
    def of_members(
        cls, network: Network, target: float, member_mbps: Sequence[float], member_cost: Sequence[float]
    ) -> Self:
        """The cost is that of the members which keep each circuit within the target. Both are by link."""
        capacity_mbps, first = _capacities_mbps(network), network.first_rows()
        step_mbps, partner = target * np.array(member_mbps, float), np.arange(len(capacity_mbps))
        for circuit in network.circuits():
            partner[list(circuit)] = circuit[::-1]
        share = np.zeros(len(partner))
        share[first] = np.where(partner[first] == first, 1.0, 0.5)
        return cls(target * capacity_mbps, step_mbps, share * member_cost / step_mbps, partner)

    def paid_mbps(self, worst_mbps: ArrayLike) -> NDArray[np.float64]:
        """By link, the load that is paid for, given its highest load."""
        mbps = np.asarray(worst_mbps, float)
        above = np.where(mbps > self.level_mbps * CHECK_OVERLOAD, mbps - self.level_mbps, 0.0)
        has_steps, step = self.step_mbps > 0, np.where(self.step_mbps > 0, self.step_mbps, 1.0)
        steps = np.ceil(np.maximum(mbps / CHECK_OVERLOAD - self.level_mbps, 0) / step)
        paid: NDArray[np.float64] = np.where(has_steps, steps * step, above)
        return np.maximum(paid, paid[self.partner])

    def cost(self, worst_mbps: ArrayLike) -> float:
        return float(self.price @ self.paid_mbps(worst_mbps))

    def unit_cost(self, capacity_mbps: NDArray[np.float64]) -> float:
        """What a mean link costs if it is above its level by its whole capacity. For the excess that is 1."""
        worth = self.price * capacity_mbps
        return float(worth.sum() / max(1, np.count_nonzero(worth))) or 1.0


def _capacities_mbps(network: Network) -> NDArray[np.float64]:
    return np.array([link.capacity_mbps for link in network.links])
