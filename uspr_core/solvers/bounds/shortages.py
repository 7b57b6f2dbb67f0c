"""Finds shortages: states in which some links cannot carry what must cross them, under any routing.

A state is one hour with one failure or none. For any link lengths, the traffic of a state travels at least

    Σ demand · distance,

and links with some room offer Σ length · room (routing/certificate.py). If the first is the greater, no
weights keep every link within its room. Any lengths will do, so what follows only has to guess well:

- Length 1 on a cut. Each link that exceeds its room today is tried with the least cuts between its ends. A
  cut is cheap to judge, so it is tried in its busiest hour with every failure that takes one of its links.
- The lengths of the flow bound (lagrangian.py), for the hottest states in which no cut is short. They are
  rounded to small whole numbers, so that few links keep a length.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from uspr_core.arrays.encoding import encode
from uspr_core.arrays.instance import Instance
from uspr_core.arrays.types import Flags, Floats, Ints
from uspr_core.domain.problem import Problem
from uspr_core.domain.tolerances import PROVEN_OVERLOAD
from uspr_core.domain.topology.failures import Failure
from uspr_core.domain.traffic import Traffic
from uspr_core.routing.failures import NO_FAILURE, Sweep
from uspr_core.solvers.bounds.lagrangian import peak_bounds
from uspr_core.solvers.bounds.pricing import Pricing

FLOW_UNITS = 2**29
"""SciPy's maximum flow counts in 32 bits, so all links share this many units."""

MAX_HOT_LINKS = 400
"""One search for cuts tries this many links: those that were tried least often, the hottest first."""

FLOW_WORK, MAX_FLOW_STATES = 1_000_000, 40
"""The flow bound is tried in this many states divided by routers times links, and always in one."""

FLOW_STEPS, SECONDS_PER_STEP = 80, 1.0
"""It ends after this many steps in each."""

LONGEST_LENGTHS = (1, 2, 3, 4, 12, 60, 1000)
"""Its lengths are scaled to end at each of these, and rounded."""

NEARLY = 0.999
"""The coarsest lengths are kept that prove this share of what the best ones do."""


class Shortage(NamedTuple):
    failure: int
    """Its position among the failures, or NO_FAILURE."""
    hour: int
    lengths: Ints
    """By position in the network. A link that is down has 0, and so has the second row of an id."""
    travelled_mbps: float
    """Σ demand · distance."""

    def ratio(self, room_mbps: Floats) -> float:
        """Under any weights, one of the links with a length carries at least this multiple of its room."""
        offered_mbps = float(self.lengths @ room_mbps)
        return self.travelled_mbps / offered_mbps if offered_mbps else np.inf


class ShortageFinder:
    """`today` is the sweep of the hours and failures under some weights, and `room_mbps` is by link."""

    def __init__(
        self, problem: Problem, hours: Traffic, today: Sweep, failures: Sequence[Failure], room_mbps: Floats
    ) -> None:
        network, self._hours, self._today, self._room_mbps = problem.network, hours, today, room_mbps
        means = zip(hours.pairs, hours.mbps.mean(axis=0).tolist(), strict=True)
        self._encoding = encode(replace(problem, demands={pair: mbps for pair, mbps in means if mbps}))
        # With border routers, Pricing would take the loss of a closed link for no failure.
        instance = self._encoding.instance
        self._instance = replace(instance, closed=np.zeros_like(instance.closed))
        columns = self._encoding.columns(hours.pairs)
        self._sources, self._targets = np.nonzero(columns >= 0)
        self._columns = columns[self._sources, self._targets]
        rows, count = network.rows_by_id(), len(network.links)
        self._first_row = np.array([rows[link.id][0] for link in network.links])
        self._is_up = np.zeros((len(failures) + 1, count), np.bool_)
        """By failure and first row. The last row is for NO_FAILURE."""
        self._is_up[:, self._first_row[self._encoding.kept]] = True
        for is_up, failure in zip(self._is_up, failures, strict=False):
            is_up[list(failure.links)] = False
        self._is_counted: dict[int, Flags] = {}
        self._tried: set[bytes] = set()
        self._cuts: list[Shortage] = []
        self._tries = np.zeros(count, np.int64)

    def of_cuts(self, room_mbps: Floats) -> list[Shortage]:
        """The shortages of cuts that were not tried before. It looks where this room, or more, is scarce."""
        found = list[Shortage]()
        hot = sorted(self._hot_links(room_mbps), key=lambda one: self._tries[one[0]])
        for link, failure, hour in hot[:MAX_HOT_LINKS]:
            self._tries[link] += 1
            is_its_state = self._today.failure[hour] == failure
            mbps = np.where(is_its_state, self._today.worst_mbps[hour], self._today.intact_mbps[hour])
            as_full_mbps = room_mbps * mbps[link] / (room_mbps[link] or mbps[link])
            for sizes in (room_mbps, room_mbps - mbps, as_full_mbps - mbps):
                for is_far in self._least_cuts(link, np.maximum(sizes, 0), self._is_up[failure]):
                    if (key := is_far.tobytes()) not in self._tried:
                        self._tried.add(key)
                        found += self._shortages_of(is_far)
        self._cuts += found
        return found

    def has_untried_links(self, room_mbps: Floats) -> bool:
        return any(not self._tries[link] for link, _, _ in self._hot_links(room_mbps))

    def of_flows(self, room_mbps: Floats) -> Iterator[Shortage]:
        """Yield shortages of this room, or more, for links that are in no cut which is short of it."""
        is_explained = np.zeros(len(room_mbps), np.bool_)
        for cut in self._cuts:
            if cut.ratio(room_mbps) > PROVEN_OVERLOAD:
                is_explained |= cut.lengths > 0
        hot = self._hot_links(room_mbps)
        states = dict.fromkeys((failure, hour) for link, failure, hour in hot if not is_explained[link])
        affordable = FLOW_WORK // (self._instance.router_count * self._instance.link_count)
        for failure, hour in list(states)[: np.clip(affordable, 1, MAX_FLOW_STATES)]:
            if shortage := self._flow_shortage(failure, hour, room_mbps):
                yield shortage

    def _hot_links(self, room_mbps: Floats) -> list[tuple[int, int, int]]:
        """The links above their room, each with its worst failure and hour, the hottest first."""
        worst_mbps, hour = self._today.worst_mbps.max(axis=0), self._today.worst_mbps.argmax(axis=0)
        hot = np.flatnonzero(self._is_up[NO_FAILURE] & (worst_mbps > room_mbps * PROVEN_OVERLOAD))
        hot = hot[np.argsort(room_mbps[hot] / worst_mbps[hot], kind="stable")]
        failure = self._today.failure[hour[hot], hot]
        return list(zip(hot.tolist(), failure.tolist(), hour[hot].tolist(), strict=True))

    def _least_cuts(self, link: int, sizes: Floats, is_up: Flags) -> Iterator[Flags]:
        """Yield the far sides of the least cuts by these sizes that lie nearest to either end of the link."""
        topology, up = self._encoding.topology, np.flatnonzero(is_up)
        tail, head, count = topology.tail, topology.head, len(topology.names)
        units = 1 + (sizes[up] / (sizes[up].sum() or 1) * FLOW_UNITS).astype(np.int32)
        graph = csr_array((units, (tail[up], head[up])), shape=(count, count))
        has_room = graph - maximum_flow(graph, tail[link], head[link]).flow > 0
        by_head, by_tail = np.zeros(count, np.bool_), np.ones(count, np.bool_)
        by_head[breadth_first_order(has_room.T, head[link], return_predecessors=False)] = True
        by_tail[breadth_first_order(has_room, tail[link], return_predecessors=False)] = False
        is_end = np.bincount(tail[: len(sizes)], minlength=count) == 0
        is_anycast = self._instance.is_anycast
        for is_far in (by_head, by_tail):
            # A node that passes nothing on lies beyond the cut if all ways into it do.
            is_far |= is_end & (np.bincount(head, ~is_far[tail], count) == 0)
            is_far[is_anycast] = (np.bincount(head, ~is_far[tail], count) == 0)[is_anycast]
            yield is_far

    def _shortages_of(self, is_far: Flags) -> Iterator[Shortage]:
        """No virtual link crosses the cut, so each demand that does takes one of its links."""
        topology, count = self._encoding.topology, len(self._room_mbps)
        is_across = (is_far[topology.head] & ~is_far[topology.tail])[:count] & self._is_up[NO_FAILURE]
        must_cross = self._by_pair(is_far[self._targets] & ~is_far[self._sources]) > 0
        crossing_mbps, is_left = self._hours.mbps @ must_cross, self._is_up[:, is_across]
        is_short = crossing_mbps.max() > is_left @ self._room_mbps[is_across] * PROVEN_OVERLOAD
        failures = np.flatnonzero(is_short & is_left.any(axis=1) & ~is_left.all(axis=1)).tolist()
        for failure in [NO_FAILURE, *failures] if is_short[NO_FAILURE] else failures:
            is_counted, mbps = self._counted(failure), crossing_mbps
            if (must_cross & ~is_counted).any():
                mbps = self._hours.mbps @ (must_cross & is_counted)
            lengths = (is_across & self._is_up[failure]).astype(np.int64)
            shortage = Shortage(failure, int(mbps.argmax()), lengths, float(mbps.max()))
            if lengths.any() and shortage.ratio(self._room_mbps) > PROVEN_OVERLOAD:
                yield shortage

    def _flow_shortage(self, failure: int, hour: int, room_mbps: Floats) -> Shortage | None:
        demand = np.zeros_like(self._instance.demand)
        demand[self._sources, self._targets] = self._hours.mbps[hour, self._columns]
        state = replace(self._instance, demand=demand, capacity=self._encoding.by_link(room_mbps, np.inf))
        steps_left = chain(repeat(SECONDS_PER_STEP, 2 * FLOW_STEPS), repeat(0.0))
        bounds = list(peak_bounds(self._pricing(state, failure), steps_left.__next__, PROVEN_OVERLOAD))
        if not bounds or bounds[-1].claim <= PROVEN_OVERLOAD:
            return None
        shares = np.array(self._encoding.to_network(bounds[-1].lengths, 0), float)
        np.maximum.at(shares, self._first_row, shares.copy())
        shares = shares * self._is_up[failure] / shares.max()
        found = []
        for longest in LONGEST_LENGTHS:
            lengths = np.rint(shares * longest).astype(np.int64)
            mbps = self._hours.mbps @ self._distances(failure, lengths)
            found.append(Shortage(failure, int(mbps.argmax()), lengths, float(mbps.max())))
        enough = max(PROVEN_OVERLOAD, NEARLY * max(one.ratio(room_mbps) for one in found))
        return next((one for one in found if one.ratio(room_mbps) >= enough), None)

    def _counted(self, failure: int) -> Flags:
        """By pair, whether its traffic is sure to be carried in this failure."""
        if failure not in self._is_counted:
            self._is_counted[failure] = self._distances(failure, np.ones(len(self._room_mbps), np.int64)) > 0
        return self._is_counted[failure]

    def _distances(self, failure: int, lengths: Ints) -> Floats:
        """By pair. It is 0 for traffic that is not sure to be carried."""
        pricing = self._pricing(self._instance, failure)
        priced = pricing.price(self._encoding.by_link(lengths[self._first_row].astype(float), 0.0))
        return self._by_pair(pricing.counted_distances()[self._sources, self._targets] / priced.scale)

    def _pricing(self, instance: Instance, failure: int) -> Pricing:
        is_down = ~self._is_up[failure][self._first_row]
        return Pricing(instance, self._encoding.by_link(is_down.astype(float), 0.0) > 0)

    def _by_pair(self, figures: Floats | Flags) -> Floats:
        """Figures for `_columns`, in the order of the traffic's pairs."""
        by_pair = np.zeros(len(self._hours.pairs))
        by_pair[self._columns] = figures
        return by_pair
