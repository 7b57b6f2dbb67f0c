"""Finds the ports of a router that repeat the counts of another, and so are no edges.

The port under a logical interface repeats it, and the members of a bundle add up to it, whatever their names.
But a true edge may by chance count about as much as a link. So matching ports are only suspects, and the
router's own sums decide: what enters it must leave it, and not by the link on which it came. Traffic that is
the same in both directions balances either way, so a suspect can stay undecided.

A series has a row for each interval, with the rates in and out.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from uspr_core.arrays.types import Floats
from uspr_core.estimation.rates import mean

SAMPLED_INTERVALS = 24
MEMBER_LIKENESS = 0.25
"""How far a member's traffic may be from a fixed share of its bundle's."""
HEADERS = 0.1
"""Two layers may count the same packets this much larger or smaller."""
EXCESS_WEIGHT = 0.1
"""How much of that difference counts as distance, so that the ports that add up best are taken."""
LOOSE, TIGHT = 0.05, 0.01
"""How far the ports of a suspect may be from their parent, beyond noise and a common factor."""
CHANCE = 0.005
"""Of a router's traffic, beyond noise. A balance that is better by less proves nothing."""
EVIDENCE = 0.05
"""Other evidence against a suspect outweighs a balance that is worse by this much."""
EXACTLY, CLOSELY = 200, 3
"""How many times nearer to its link than other links a suspect must be, to match it or to follow it."""
MATERIAL = 0.05
"""Of the traffic at a router's edges. Less changes no plan. A port that has all but this is its only edge."""
MIN_FLUCTUATIONS = 5
"""Fewer intervals do not show that two ports rise and fall together."""


class _Suspect(NamedTuple):
    parent: int
    ports: list[int]
    distance: float


class Repeats(NamedTuple):
    certain: set[int]
    undecided: set[int]
    """Ports that match a link, where the router's traffic makes as much sense without them as with them."""


def repeating_ports(
    links: Mapping[int, Floats], others: Mapping[int, Floats], bundles: Collection[int], noise: float
) -> Repeats:
    """Those of the other ports that repeat a link or one another. `bundles` are named as bundles are."""
    if not links or not others:
        return Repeats(set(), set())
    series = {**links, **others}
    balance, chance = _Balance(links, others), CHANCE + 2 * noise / np.sqrt(len(series[next(iter(links))]))
    is_in_doubt = balance.error(()) > 2 * chance
    of_links = _suspects(series, list(links), set(others), noise)
    parents = [port for port in others if is_in_doubt or port in bundles]
    free = set(others).difference(*(one.ports for one in of_links))
    if not (suspects := of_links + _suspects(series, parents, free, noise)):
        return Repeats(set(), set())
    tight = [one for one in of_links if one.distance < TIGHT + 2 * noise]
    proven = [
        *(one for one in suspects if one.parent in bundles),
        *(one for one in tight if _follows_its_link(one, series, links)),
        *_under_every_link(tight, links),
    ]
    # Among many ports, some will always add up to what the balance lacks. So each port needs its own share.
    costs = [
        -EVIDENCE if one in proven else chance * len(one.ports) + max(0, one.distance - 2 * noise)
        for one in suspects
    ]
    certain = _cheapest(suspects, costs, balance)
    undecided = [
        one.ports
        for one in tight
        if certain.isdisjoint(one.ports)
        and one.distance < TIGHT + noise
        and MATERIAL < balance.share(one.ports, without=certain) < 1 - MATERIAL
        and _is_symmetric(links[one.parent], within=chance)
        and balance.error(certain.union(one.ports)) < balance.error(certain) + chance
    ]
    return Repeats(certain, set().union(*undecided))


def _is_symmetric(series: Floats, within: float) -> bool:
    into, out = mean(series)
    return bool(abs(into - out) <= within * (into + out))


class _Balance:
    def __init__(self, links: Mapping[int, Floats], others: Mapping[int, Floats]) -> None:
        rates = np.stack([*links.values(), *others.values()], axis=1)
        is_complete = ~np.isnan(rates).any(axis=(1, 2))
        means = np.nan_to_num(mean(rates[is_complete] if is_complete.any() else rates))
        self._links, self._total = means[: len(links)], means.sum(axis=0)
        self._others = dict(zip(others, means[len(links) :], strict=True))

    def error(self, without: Collection[int]) -> float:
        """The share of the router's traffic that is unaccounted for, or that would have to turn back."""
        total = self._total - sum(self._others[port] for port in without)
        turning = max(0, self._links.sum(axis=1).max() - total.max())
        return float((abs(total[0] - total[1]) + turning) / (self._total.max() or 1))

    def share(self, ports: Collection[int], without: Collection[int]) -> float:
        """The share that these ports have of the traffic at the router's edges."""
        edges = {port: mbps.sum() for port, mbps in self._others.items() if port not in without}
        return float(sum(edges[port] for port in ports) / (sum(edges.values()) or 1))


def _suspects(
    series: Mapping[int, Floats], parents: Sequence[int], free: set[int], noise: float
) -> list[_Suspect]:
    """No port is in two of them. The closest matches choose first, and a parent may have several layers."""
    sampled = {port: own[:: 1 + (len(own) - 1) // SAMPLED_INTERVALS].ravel() for port, own in series.items()}

    def match(parent: int) -> _Suspect | None:
        return _match(
            parent, sampled[parent], {port: sampled[port] for port in sorted(free - {parent})}, noise
        )

    suspects, taken = list[_Suspect](), set[int]()
    while found := sorted(filter(None, map(match, parents)), key=lambda one: one.distance):
        for parent, *_ in found:
            if parent not in taken and (suspect := match(parent)):
                suspects.append(suspect)
                taken.update(suspect.ports)
                free = free - taken - {parent}
        parents = [one.parent for one in found if one.parent not in taken]
    return suspects


def _match(parent: int, whole: Floats, candidates: Mapping[int, Floats], noise: float) -> _Suspect | None:
    """The ports whose traffic follows the parent's, both ways, and adds up to it most closely."""
    is_known = ~np.isnan(whole)
    if not candidates or not whole[is_known].any():
        return None
    whole, rates = whole[is_known], np.array(list(candidates.values()))[:, is_known]
    shares = np.nansum(rates, axis=1) / np.maximum(~np.isnan(rates) @ whole, 1e-300)
    rates = np.where(np.isnan(rates), shares[:, None] * whole, rates)
    unlike = np.abs(rates - shares[:, None] * whole).sum(axis=1) / np.maximum(shares * whole.sum(), 1e-300)
    names, leeway, found = list(candidates), HEADERS + 2 * noise, []
    alike = np.flatnonzero((unlike < MEMBER_LIKENESS) & (shares > 0) & (shares < 1 + leeway))
    # Members carry even shares as a rule, or else are the likest ports. The last one makes up the whole.
    for count in range(1, len(alike) + 1):
        for order in (unlike + np.abs(count * shares - 1), unlike):
            first, rest = np.split(alike[np.argsort(order[alike])], [count - 1])
            totals = shares[first].sum() + shares[rest]
            last = np.argmin(unlike[rest] + np.abs(totals - 1))
            if (excess := abs(totals[last] - 1)) < leeway:
                chosen = [*first, rest[last]]
                distance = np.abs(rates[chosen].sum(axis=0) / totals[last] - whole).sum() / whole.sum()
                found.append((distance + EXCESS_WEIGHT * excess, [names[at] for at in chosen]))
    distance, ports = min(found, default=(np.inf, []))
    return _Suspect(parent, ports, float(distance)) if distance < LOOSE + 2 * noise else None


def _follows_its_link(suspect: _Suspect, series: Mapping[int, Floats], links: Collection[int]) -> bool:
    """Whether the ports follow their link far more closely than the router's other links do.

    They may match it all but exactly, or over several intervals rise and fall with it.
    """
    link = series[suspect.parent]
    others = np.sum([0 * link, *(series[port] for port in links if port != suspect.parent)], axis=0)
    if np.nansum(others) < TIGHT * np.nansum(link):  # The edges of a stub count its link's traffic crosswise.
        others = link[:, ::-1]
    sums = np.array([link, np.sum([series[port] for port in suspect.ports], axis=0), others])
    sums = sums[:, ~np.isnan(sums).any(axis=(0, 2))]

    def is_closer(factor: float, levels: Floats) -> bool:
        shapes = sums / np.where(levels > 0, levels, np.nan)
        near, far = np.abs(shapes[1:] - shapes[0]).sum(axis=(1, 2))
        return bool(factor * near + 1e-3 < far)

    return is_closer(EXACTLY, sums.sum(axis=(1, 2), keepdims=True)) or (
        sums.shape[1] >= MIN_FLUCTUATIONS and is_closer(CLOSELY, sums.sum(axis=1, keepdims=True))
    )


def _under_every_link(suspects: Sequence[_Suspect], links: Mapping[int, Floats]) -> list[_Suspect]:
    """The layers of suspects that all busy links have. Chance does not match them all.

    Sums are easier to match, so several ports count only against a link whose two directions clearly differ.
    """
    usual = {port: np.nan_to_num(mean(own)) for port, own in links.items()}
    least = TIGHT * max(mbps.sum() for mbps in usual.values())

    def is_telling(suspect: _Suspect) -> bool:
        lower, higher = sorted(usual[suspect.parent])
        return len(suspect.ports) == 1 or 1 - lower / higher > LOOSE + CLOSELY * suspect.distance

    under = [
        [one for one in suspects if one.parent == port and is_telling(one)]
        for port, mbps in usual.items()
        if mbps.sum() > least
    ]
    return [one for layer in zip(*under, strict=False) for one in layer]


def _cheapest(suspects: Sequence[_Suspect], costs: Sequence[float], balance: _Balance) -> set[int]:
    """The ports of those suspects whose costs, with the error of the balance without them, are lowest."""

    def ports(chosen: frozenset[int]) -> set[int]:
        return {port for at in chosen for port in suspects[at].ports}

    def cost(chosen: frozenset[int]) -> float:
        return balance.error(ports(chosen)) + sum(costs[at] for at in chosen)

    def improved(chosen: frozenset[int]) -> frozenset[int]:
        best = min((chosen ^ {at} for at in range(len(suspects))), key=cost)
        return improved(best) if cost(best) < cost(chosen) else chosen

    return ports(min(improved(frozenset()), improved(frozenset(range(len(suspects)))), key=cost))
