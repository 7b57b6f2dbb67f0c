"""Which topology and weights were deployed in each interval.

A dump or a mark shows weights at one moment. They came at some time after the old ones were last seen, often
hours before. The counters tell when: the model says which links gain traffic by the change and which lose,
and the split of the intervals that best shows that step is found by its cumulative sum (CUSUM). It counts
only if both the gains and the losses show. Without such a step, the whole stretch had the weights under which
its counters are clearly nearer to a gravity model, or else those of the one side that has counters beyond it.
Failing that, it is left out, unless the change hardly moves traffic.
"""

from collections.abc import Hashable, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from uspr_core.arrays.types import Floats
from uspr_core.domain.catalogue.counters import routing_unknown
from uspr_core.domain.notice import Notice
from uspr_core.domain.topology.metrics import MetricIndex, in_new_areas
from uspr_core.domain.topology.network import Link, Network
from uspr_core.estimation.fit import Fitter
from uspr_core.estimation.incidence import Incidence, likely_destinations
from uspr_core.estimation.measurements import Measurements, link_loads
from uspr_core.estimation.rates import IntervalRates, as_time, mean
from uspr_core.estimation.screening import screened
from uspr_core.estimation.wiring import Wiring

DAY_S = 86_400
SHOWN = 0.4
"""A step counts if this share of the predicted gains shows, and of the predicted losses."""
SETTLED = 0.3
"""Intervals beside the step that are further than this share of it from their own side are of the rollout."""
CLEARLY = 0.5
"""One routing fits clearly better if its distance from gravity is below this share of the other's."""
ALIKE = 0.02
"""Of all load. Either of two routings will do if their loads differ by less."""


class Sighting(NamedTuple):
    """A topology with all of its weights, and when the routers were first and last seen to have them."""

    network: Network
    first: datetime
    last: datetime


class Stretch(NamedTuple):
    network: Network
    rates: IntervalRates
    doubt: Notice | None = None
    """Why it is not known that the stretch had this routing. It is then not used."""


def with_later_areas(history: Sequence[Sighting]) -> list[Sighting]:
    """The sightings, each with the areas that only later ones show. Those areas were there all the time."""
    completed = list(history[-1:])
    for seen in reversed(history[:-1]):
        completed.append(seen._replace(network=_with_areas_of(seen.network, completed[-1].network)))
    return completed[::-1]


def _with_areas_of(then: Network, later: Network) -> Network:
    """The later network, but with the earlier one's links and metrics in the areas that this showed."""
    if not (added := in_new_areas(then, later)):
        return then
    index, links = MetricIndex(then), list[Link]()
    for row, link in enumerate(later.links):
        if row in added:
            links.append(link)
        else:
            links += (
                link.model_copy(update={"weight": old.weight}) for old in index.links(link.id, link.area)[:1]
            )
    # Links that have gone since, or that have other ids, would be missing.
    if len(links) - len(added) < len(then.links):
        return then
    return later.model_copy(update={"links": tuple(links)})


def stretches(rates: IntervalRates, history: Sequence[Sighting]) -> list[Stretch]:
    """Divide the intervals among the routings. Those before the first sighting go to the first."""
    changes, found, start = _routings(history), [], 0
    for at, old in enumerate(changes):
        end, following, doubt = len(rates), len(rates), None
        if later := changes[at + 1 :]:
            limit = max(start, rates.row_at(later[1].first)) if later[1:] else len(rates)
            end, following, doubt = _changeover(rates[start:limit], old, later[0])
            end, following = start + end, start + following
        if end > start:
            found.append(Stretch(old.network, rates[start:end]))
        if doubt:
            found.append(Stretch(old.network, rates[end:following], doubt))
        start = following
    return found


def _routings(history: Sequence[Sighting]) -> list[Sighting]:
    """One sighting for each routing. A topology that was read again, as with an inventory, is no change."""
    merged: list[Sighting] = []
    for seen in history:
        if merged and seen.first <= merged[-1].last:
            seen = seen._replace(first=merged.pop().first)
        if merged and _routing(seen.network) == _routing(merged[-1].network):
            seen = seen._replace(first=merged.pop().first)
        merged.append(seen)
    return merged


def _routing(network: Network) -> Hashable:
    # Without border routers, the name of the area moves no route.
    homes = network.loopback_areas() if network.border_routers() else {}
    links = sorted(
        (link.source, link.target, link.interface or "", link.areas if homes else (), link.weight)
        for link in network.links
    )
    exits = frozenset(
        frozenset(one.exits.items()) for one in network.anycast if one.name in likely_destinations(network)
    )
    return (
        tuple(links),
        network.without_transit(),
        exits,
        frozenset(homes.items()),
        frozenset(network.borders),
    )


def _changeover(rates: IntervalRates, old: Sighting, new: Sighting) -> tuple[int, int, Notice | None]:
    """Where the old routing ends, where the new one begins, and a warning if what lies between is unknown."""
    earliest, latest = rates.row_at(old.last), rates.row_at(new.first)
    # Counters from before every sighting are an archive, about which the sightings' times say nothing.
    is_archive = earliest == len(rates)
    if (earliest := 0 if is_archive else earliest) >= latest:
        return latest, latest, None
    day = DAY_S // rates.step_s + 1
    first = max(0, earliest - day)
    around, between = rates[first : latest + day], slice(earliest - first, latest - first)
    sides = [_Side(seen.network, around, between) for seen in (old, new)]
    if not all(side.is_counted for side in sides):
        return latest, latest, None
    if step := _step(sides[0], sides[1], between, day):
        return first + step[0], first + step[1], None
    if sides[1].distance < CLEARLY * sides[0].distance:
        return earliest, earliest, None
    if is_archive or sides[0].distance <= CLEARLY * sides[1].distance:
        return latest, latest, None
    has_before, has_after = earliest > 0, latest < len(rates)
    if has_after and not has_before:
        return earliest, earliest, None
    if (has_before and not has_after) or _moved_share(*sides) < ALIKE:
        return latest, latest, None
    return earliest, latest, routing_unknown(as_time(rates.seconds[earliest]), new.first)


def _moved_share(old: "_Side", new: "_Side") -> float:
    """The share of all load that the change takes off some links or puts on others."""
    before, after = (
        dict(zip(side.link_ids, side.loads_of(old, side.link_ids), strict=True)) for side in (old, new)
    )
    moved = sum(abs(before.get(link, 0) - after.get(link, 0)) for link in before | after)
    return float(moved / sum(before.values()))


class _Side:
    """What the counters of the doubtful stretch look like under one of the two routings."""

    def __init__(self, network: Network, around: IntervalRates, between: slice) -> None:
        wiring = Wiring(network, around.ports)
        around = screened(around, wiring)
        self.link_ids = [link.id for link in wiring.network.links]
        self.loads, _ = link_loads(around, wiring, set())
        measured = Measurements.of(around[between], wiring, busy={})
        self.is_counted = len(measured.seconds) > 0
        if self.is_counted:
            self.incidence, counters = (
                Incidence.of(network, likely_destinations(network)),
                mean(measured.mbps),
            )
            prior, self.fit = Fitter(self.incidence).gravity_fit(counters, measured.noise, measured.is_core)
            misfit = np.nansum(np.abs(self.incidence.shares @ self.fit - counters))
            entropy = (np.sqrt(self.fit) - np.sqrt(prior)) ** 2
            self.distance = float(entropy.sum() + misfit)

    def loads_of(self, other: "_Side", links: Sequence[str]) -> Floats:
        """The loads on those links if the other's matrix is routed here."""
        rates = dict(zip(other.incidence.pairs, other.fit, strict=True))
        loads = self.incidence.loads(np.array([rates.get(pair, 0.0) for pair in self.incidence.pairs]))
        return loads[self.positions(links)]

    def positions(self, links: Sequence[str]) -> list[int]:
        position = {link: at for at, link in enumerate(self.link_ids)}
        return [position[link] for link in links]


def _step(old: _Side, new: _Side, between: slice, day: int) -> tuple[int, int] | None:
    """The intervals of the rollout, which may be none, if the counters show the change."""
    is_counted = dict(zip(new.link_ids, ~np.isnan(mean(new.loads)), strict=True))
    links = [link for link in old.link_ids if is_counted.get(link)]
    loads, count = new.loads[:, new.positions(links)], len(new.loads)
    splits = np.arange(max(1, between.start), min(count - 1, between.stop) + 1)
    if not links or not len(splits):
        return None
    usual = mean(loads)
    size = np.sqrt(usual + 0.1 * usual.mean())
    change = sum(new.loads_of(side, links) - old.loads_of(side, links) for side in (old, new)) / (2 * size)
    # The level of all traffic is that of the links which the change leaves alone.
    steady = np.where(np.isnan(loads), 0, 1 / (1 + (10 * change / size) ** 2))
    level = np.nansum(loads * steady, axis=1) / np.maximum(steady @ usual, 1e-300)
    shapes = np.nan_to_num(loads / np.where(level > 0, level, np.nan)[:, None] - usual) / size
    along = shapes @ change
    before = np.cumsum(along - along.mean())[splits - 1]
    split = int(splits[np.argmax(-before / np.sqrt(splits * (count - splits)))])
    earlier, later = slice(max(0, split - day), split), slice(split, split + day)
    jump = shapes[later].mean(axis=0) - shapes[earlier].mean(axis=0)
    parts = [
        part for part in (change.clip(min=0), change.clip(max=0)) if part @ part > 0.02 * change @ change
    ]
    if not parts or any(jump @ part < SHOWN * part @ part for part in parts):
        return None
    low, high = np.median(along[earlier]), np.median(along[later])
    end = begin = split
    while end > between.start and along[end - 1] - low > SETTLED * (high - low):
        end -= 1
    while begin < between.stop and high - along[begin] > SETTLED * (high - low):
        begin += 1
    return end, begin
