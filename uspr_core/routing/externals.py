"""How an OSPF router chooses among the exits of an external route, in a network with several areas.

It first finds its route to each exit, and then chooses among those. By RFC 2328, 16.4.1, it both times
prefers a route within an area other than the backbone, and only among equals the least cost. By RFC 1583,
which many routers follow by default, the cost alone decides. A router in a stub area knows no exits, and
takes its default route.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uspr_core.routing.hops import NO_PATH, Hops, Mask, Numbers
from uspr_core.routing.seats import DEFAULT_RANK, RANK, Exit

_KEPT, _PREFERRED, _ANY, _BY_DEFAULT = range(4)


class ExitRoutes(NamedTuple):
    """A row for each exit of each external."""

    route: Numbers
    """By router, with its rank."""
    is_within_other_area: Mask
    """By router, whether that route lies within an area other than the backbone."""
    is_used: Mask
    """By hop."""


class Choice(NamedTuple):
    """A row for each external."""

    cost: Numbers
    is_delivering: Mask
    is_used: Mask


def choose_exits(
    hops: Hops, exits: Sequence[Sequence[Exit]], low: ExitRoutes, high: ExitRoutes, is_rfc_1583: bool
) -> Choice:
    """The next hops of `low` to every exit that can win while each route's cost lies between the two."""
    counts = list(map(len, exits))
    first, external = np.cumsum([0, *counts[:-1]]), np.repeat(np.arange(len(exits)), counts)
    listed = [one for each in exits for one in each]
    least, most = (_preferences(hops, listed, routes, is_rfc_1583) for routes in (low, high))
    best = np.minimum.reduceat(most, first)
    may_win = (least <= best[external]) & (least < NO_PATH)
    is_exit = np.array([one.router for one in listed])[:, None] == np.arange(len(hops.routers))
    return Choice(
        np.where(best < NO_PATH, best % RANK, NO_PATH),
        np.logical_or.reduceat(may_win & is_exit, first),
        np.logical_or.reduceat(may_win[:, hops.tail] & low.is_used, first),
    )


def _preferences(hops: Hops, exits: Sequence[Exit], routes: ExitRoutes, is_rfc_1583: bool) -> Numbers:
    """By exit and router, a figure of which the least wins."""
    router, exit_cost, _, is_unseen = np.array(exits).T
    rank, cost = np.divmod(routes.route, RANK)
    kind = np.where(routes.is_within_other_area | is_rfc_1583, _PREFERRED, _ANY)
    kind[np.arange(len(exits)), router] = np.where(is_unseen | hops.is_barred[router], _KEPT, _PREFERRED)
    figure = np.where(
        rank == DEFAULT_RANK, _BY_DEFAULT * RANK + cost, kind * RANK + cost + exit_cost[:, None]
    )
    return np.where(routes.route < NO_PATH, figure, NO_PATH)
