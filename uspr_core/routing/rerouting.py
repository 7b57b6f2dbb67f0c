"""The routes after a failure or a change of one weight. Only the routers that it touches are recomputed.

A router is stale if a shortest path of it passes the tail of a changed hop, while that hop has the lower of
its two lengths. Any other router keeps its distance and its next hops, and those are not stale either. So its
own traffic stays where it is. With areas, the paths within each are repaired in this way, and the routes then
follow them.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from uspr_core.domain.topology.failures import Failure
from uspr_core.routing.hops import NO_PATH, Mask, Numbers, Rates
from uspr_core.routing.routes import Routes

CELLS_AT_ONCE = 1_000_000
"""Few enough to stay in the processor's cache."""


class Turns(NamedTuple):
    """The hops that get another share of their router's traffic."""

    tail: Numbers
    hop: Numbers
    head: Numbers
    share: Rates
    """The new share less the old one."""


class Rerouting(NamedTuple):
    """The rows that a change touches, before it and after."""

    old: Routes
    new: Routes
    stale: Numbers

    def turns(self) -> Turns:
        hops, (row, router) = self.old.hops, np.divmod(self.stale, self.old.width)
        place, hop = hops.at(router, is_outgoing=True)
        row, tail = row[place], self.stale[place]
        head, share = row * self.old.width + hops.head[hop], np.zeros(len(hop))
        for routes, sign in ((self.old, -1), (self.new, 1)):
            used = np.flatnonzero(routes.is_next_hop(row, hop))
            share[used] += sign / routes.ways(self.stale, place[used])[place[used]]
        turned = np.flatnonzero(share)
        return Turns(tail[turned], hop[turned], head[turned], share[turned])


def after_failures(
    intact: Routes, failures: Sequence[Failure], has_traffic: Mask
) -> Iterator[tuple[slice, Rerouting]]:
    """Yield the failures in batches, with a row for each failure and each destination that it reroutes.

    A row's `failure` counts from the start of its batch. `has_traffic` says which destinations matter.
    """
    hops, paths, width = intact.hops, intact.paths, intact.paths.width
    _, hop, onward = paths.next_hops(np.flatnonzero(np.repeat(has_traffic, width)))
    is_used = np.zeros((len(hops.tail), len(intact.destination)), np.bool_)
    is_used[hop, onward // width] = True
    at_once = max(1, CELLS_AT_ONCE // (width * max(1, int(has_traffic.sum()))))
    for start in range(0, len(failures), at_once):
        batch = slice(start, min(start + at_once, len(failures)))
        failed = np.zeros((batch.stop - start, hops.link_count), np.bool_)
        for number, failure in enumerate(failures[batch]):
            failed[number, list(failure.links)] = True
        after = intact.under(intact.lengths, down := hops.over(failed))
        failure_of, hop_of = np.nonzero(down)
        entry, destination = np.nonzero(is_used[hop_of])
        other_failure, other = np.nonzero(intact.also_touched(after))
        keys = destination * len(failed) + failure_of[entry]
        other_keys = (other * len(failed) + other_failure)[has_traffic[other]]
        touched, row = np.unique(np.append(keys, other_keys), return_inverse=True)
        old, new = (routes.copied(*np.divmod(touched, len(failed))) for routes in (intact, after))
        yield batch, _lengthened(old, new, row[: len(keys)] * width + paths.hops.tail[hop_of[entry]])


def after_steps(
    start: Routes, weights: Sequence[int], steps: Iterable[tuple[int, int]]
) -> Iterator[Rerouting]:
    """One for each step, which is a link's position and its new weight. `start` follows their next hops."""
    metrics, before = np.array(weights, np.int64), start
    for link, weight in steps:
        is_heavier, metrics[link] = weight > metrics[link], weight
        after = before.under(start.hops.lengths(metrics))
        row, hop = (
            each.ravel()
            for each in np.meshgrid(start.destination, np.flatnonzero(after.lengths != before.lengths))
        )
        paths = (before if is_heavier else after).paths
        total = paths.length(row, hop) + paths.table[row, paths.hops.head[hop]]
        used = np.flatnonzero((total <= paths.table[row, paths.hops.tail[hop]]) & (total < NO_PATH))
        rows, inverse = np.unique(
            np.append(row[used], np.nonzero(before.also_touched(after))[1]), return_inverse=True
        )
        tails = inverse[: len(used)] * paths.width + paths.hops.tail[hop[used]]
        change = (_lengthened if is_heavier else _shortened)(before.copied(rows), after.copied(rows), tails)
        after.take_rows(rows, change.new)
        before = after
        yield change


def _lengthened(old: Routes, new: Routes, tails: Numbers) -> Rerouting:
    stale = old.paths.upstream(tails)
    new.paths.forget(stale)
    new.paths.settle(stale)
    return Rerouting(old, new, new.follow_paths(old, stale))


def _shortened(old: Routes, new: Routes, tails: Numbers) -> Rerouting:
    new.paths.settle(tails)
    return Rerouting(old, new, new.follow_paths(old, new.paths.upstream(tails)))
