"""The next hops that routers may hold while one step spreads through several areas.

A router learns of the new metric, and of each border router's new summary, at different times. So it may hold
a table that is neither the old nor the new one, and a step can loop even if those two are the same.

Every summary lies between its old and its new cost. A hop that is a next hop under some mix leads to one
summary, and is still a next hop with that summary at its lowest and all others at their highest. So it is
enough to try each summary in this way, under the old metric and under the new. The areas do not affect one
another while the summaries are given, so each try lowers one summary in every area.

An external is routed by its exits. One can win if it is the best at its lowest with the others at their
highest, under either of the rules of externals.py.
"""

from collections.abc import Iterator

import numpy as np

from uspr_core.routing.areas import AreaRoutes
from uspr_core.routing.externals import choose_exits
from uspr_core.routing.forwarding import has_cycle
from uspr_core.routing.hops import Mask, Numbers


def mixed_next_hops(old: AreaRoutes, new: AreaRoutes) -> Iterator[tuple[Numbers, Numbers]]:
    """Yield graphs, as tail and head cells, of which one has a cycle if the step can loop."""
    is_possible = np.logical_or(*(_with_any_summaries(routes, old, new) for routes in (old, new)))
    is_possible[old.external_rows()] = False
    yield _graph(old, is_possible[(is_possible != old.is_used).any(axis=1)])
    if len(old.external_rows()):
        for is_rfc_1583 in (False, True):
            yield from _to_externals(old, new, is_rfc_1583)


def _with_any_summaries(routes: AreaRoutes, old: AreaRoutes, new: AreaRoutes) -> Mask:
    """By row and hop, the next hops under the metrics of `routes`."""
    low, high = _offer_limits(old, new)
    rows, is_possible = np.flatnonzero((low < high).any(axis=1)), routes.is_used.copy()
    low, high, area = low[rows], high[rows], routes.seats.area[: low.shape[1]]
    highest = routes.with_offers(rows, high)
    is_possible[rows] |= highest.is_used
    # Within its row and area, each summary that changes has a turn of its own, counted from 1.
    turn = ((low < high) @ np.triu(area[:, None] == area).astype(int)) * (low < high)
    for number in range(1, turn.max(initial=0) + 1):
        some = np.flatnonzero((turn == number).any(axis=1))
        is_possible[rows[some]] |= highest.with_offers(
            some, np.where(turn == number, low, high)[some]
        ).is_used
    return is_possible


def _to_externals(old: AreaRoutes, new: AreaRoutes, is_rfc_1583: bool) -> Iterator[tuple[Numbers, Numbers]]:
    exits = [old.seats.externals[one] for one in old.destination[old.external_rows()].tolist()]
    versions = old.to_exits(is_rfc_1583), new.to_exits(is_rfc_1583)
    today, choices = versions[0].exit_routes(), []
    used_today = choose_exits(old.hops, exits, today, today, is_rfc_1583).is_used
    if has_cycle(*_graph(old, used_today), len(old.distance)):
        return  # Routers that carry traffic today do not follow a rule under which it would circle.
    for routes in versions:
        rows = np.arange(len(routes.destination))
        low, high = (routes.with_offers(rows, offers).exit_routes() for offers in _offer_limits(*versions))
        low = low._replace(is_used=_with_any_summaries(routes, *versions))
        choices.append(choose_exits(old.hops, exits, low, high, is_rfc_1583).is_used)
    yield _graph(old, np.logical_or(*choices))


def _offer_limits(old: AreaRoutes, new: AreaRoutes) -> tuple[Numbers, Numbers]:
    return np.minimum(old.within.offers, new.within.offers), np.maximum(old.within.offers, new.within.offers)


def _graph(routes: AreaRoutes, is_used: Mask) -> tuple[Numbers, Numbers]:
    row, hop = np.nonzero(is_used)
    return row * routes.width + routes.hops.tail[hop], row * routes.width + routes.hops.head[hop]
