"""What the links carry once routers have converged after a failure."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, wait
from contextlib import suppress
from functools import partial, reduce
from itertools import chain, islice
from typing import NamedTuple, Self

import numpy as np

from uspr_core.domain.plan import FailureOutcome
from uspr_core.domain.tolerances import CHECK_OVERLOAD, LOAD_TOLERANCE
from uspr_core.domain.topology.failures import Failure, FailureKind
from uspr_core.domain.topology.network import Network
from uspr_core.domain.traffic import Demands, Traffic
from uspr_core.routing.areas import routes_of
from uspr_core.routing.forwarding import Forwarding, sum_by
from uspr_core.routing.hops import NO_PATH, Hops, Mask, Numbers, Rates
from uspr_core.routing.loads import Loads, utilizations
from uspr_core.routing.rerouting import Rerouting, after_failures

NO_FAILURE = -1

FAILURES_PER_TASK = 500

MAX_RATES = 30_000_000
"""Matrices are routed in groups of about this many rates, which bounds the memory."""

WAIT_SECONDS = 600
"""A cluster that has lost all its workers never answers, so the wait for it must end."""


class Sweep(NamedTuple):
    """Some matrices, routed with nothing failed and after each failure. Arrays are by matrix and link."""

    intact_mbps: Rates
    worst_mbps: Rates
    """The highest load, with one failure or none."""
    failure: Numbers
    """The position of the first failure that causes it, or NO_FAILURE."""
    outcomes: list[FailureOutcome]
    """By failure, for the first matrix."""

    def of_matrices(self, rows: slice | list[bool]) -> Self:
        return self._replace(
            intact_mbps=self.intact_mbps[rows], worst_mbps=self.worst_mbps[rows], failure=self.failure[rows]
        )


def sweep(
    network: Network,
    weights: Sequence[int],
    traffic: Traffic,
    failures: Sequence[Failure],
    executor: Executor | None = None,
) -> Sweep:
    """Route every matrix in every failure. Ties are split, and traffic that is cut off is dropped."""
    if executor is None or not failures:
        return _sweep(network, weights, traffic, failures)
    tasks: list[Callable[[], Sweep]] = [
        partial(_sweep, network, weights, traffic, failures[first : first + FAILURES_PER_TASK])
        for first in range(0, len(failures), FAILURES_PER_TASK)
    ]
    return reduce(_with_more_failures, _results(tasks, executor))


def failure_outcomes(
    network: Network, weights: Sequence[int], demands: Demands, failures: Sequence[Failure]
) -> list[FailureOutcome]:
    """One outcome per failure, for one matrix."""
    return sweep(network, weights, Traffic.of(demands), failures).outcomes


def first_highest(mbps: Rates) -> Numbers:
    """By column, the first row that has its highest figure, rounding apart."""
    rows: Numbers = np.argmax(mbps * CHECK_OVERLOAD >= mbps.max(axis=0), axis=0)
    return rows


def worst_by(
    loss: Callable[[FailureOutcome], float], outcomes: Iterable[FailureOutcome]
) -> FailureOutcome | None:
    """The outcome with the greatest loss, unless none has any."""
    return max(filter(loss, outcomes), key=loss, default=None)


def own_exit_mbps(network: Network, demands: Demands, failed: Iterable[str]) -> float:
    """What failed routers send to the anycast destinations that they are exits of.

    That traffic needs no link, and is lost all the same.
    """
    pairs = (
        (router, one.name) for router in sorted(failed) for one in network.anycast if router in one.exits
    )
    return sum(demands.get(pair, 0.0) for pair in pairs)


def _results(tasks: list[Callable[[], Sweep]], executor: Executor) -> Iterator[Sweep]:
    """A task that the executor refuses or loses is done here, where a fault of its own shows again."""
    futures: dict[Callable[[], Sweep], Future[Sweep]] = {}
    with suppress(RuntimeError, OSError):
        for task in tasks:
            futures[task] = executor.submit(task)
    done, late = wait(futures.values(), WAIT_SECONDS)
    for overdue in late:
        overdue.cancel()
    for task in tasks:
        future = futures.get(task)
        if future is not None and future in done and not future.cancelled() and not future.exception():
            yield future.result()
        else:
            yield task()


def _with_more_failures(first: Sweep, more: Sweep) -> Sweep:
    is_worse = more.worst_mbps > first.worst_mbps * CHECK_OVERLOAD
    return Sweep(
        first.intact_mbps,
        np.maximum(first.worst_mbps, more.worst_mbps),
        np.where(is_worse, len(first.outcomes) + more.failure, first.failure),
        first.outcomes + more.outcomes,
    )


def _sweep(network: Network, weights: Sequence[int], traffic: Traffic, failures: Sequence[Failure]) -> Sweep:
    hops = Hops(network)
    routes, matrices, parts = routes_of(hops, weights), hops.by_cell(traffic), []
    at_once = max(1, MAX_RATES // hops.exit_cost.size)
    has_traffic = np.zeros(len(hops.destinations), np.bool_)
    has_traffic[hops.cells_of(traffic.pairs)[traffic.mbps.any(axis=0)] // routes.width] = True
    for first in matrices:
        loads = Loads(routes, chain([first], islice(matrices, at_once - 1)))
        parts.append(_sweep_of(network, loads, first, has_traffic, failures))
        del loads
    intact, worst, failure, outcomes = zip(*parts, strict=True)
    return Sweep(np.vstack(intact), np.vstack(worst), np.vstack(failure), outcomes[0])


def _sweep_of(
    network: Network, loads: Loads, first_mbps: Rates, has_traffic: Mask, failures: Sequence[Failure]
) -> Sweep:
    found = Sweep(loads.mbps, loads.mbps.copy(), np.full(loads.mbps.shape, NO_FAILURE), [])
    losses = _Losses(network, loads, first_mbps)
    for batch, change in after_failures(loads.routes, failures, has_traffic):
        for matrix, mbps in enumerate(loads.after(change, len(failures[batch]))):
            highest, worst = mbps.max(axis=0), found.worst_mbps[matrix]
            worse = np.flatnonzero(highest > worst * CHECK_OVERLOAD)
            found.failure[matrix, worse] = batch.start + first_highest(mbps[:, worse])
            np.maximum(worst, highest, out=worst)
            if matrix == 0:
                rows = zip(
                    failures[batch],
                    utilizations(network, mbps),
                    *losses.after(change, failures[batch]),
                    strict=True,
                )
                found.outcomes.extend(_outcome(network, failure.name, *rest) for failure, *rest in rows)
    return found


def _outcome(
    network: Network, name: str, utilization: Rates, cut_off_mbps: float, stranded_mbps: float
) -> FailureOutcome:
    """The hottest link is the first of equals."""
    peak = float(utilization.max())
    hottest = network.links[int(np.argmax(utilization * CHECK_OVERLOAD >= peak))]
    return FailureOutcome(
        name=name,
        peak_utilization=peak,
        cut_off_mbps=cut_off_mbps,
        stranded_mbps=stranded_mbps,
        hottest_link=hottest.id if peak > LOAD_TOLERANCE else None,
        overloaded_links=len(
            {network.links[link].id for link in np.flatnonzero(utilization > CHECK_OVERLOAD).tolist()}
        ),
    )


class _Losses:
    """The traffic of the first matrix that has no path, or that meets a link without capacity."""

    def __init__(self, network: Network, loads: Loads, entering_mbps: Rates) -> None:
        self._mbps, hops = entering_mbps, loads.routes.hops
        self._rounding_mbps = loads.rounding_mbps[0]
        self._lost_share = loads.forwarding.lost_share()
        self._cut_off_mbps = self._mbps @ self._lost_share
        self._stranded_share = loads.forwarding.share_meeting(hops.lacks_capacity)
        self._stranded_mbps = self._mbps @ self._stranded_share
        exits = [(router, one.name) for one in network.anycast for router in one.exits]
        own = dict(zip(exits, self._mbps[hops.cells_of(exits)].tolist(), strict=True))
        self._own_exit_mbps = partial(own_exit_mbps, network, own)

    def after(self, change: Rerouting, failures: Sequence[Failure]) -> tuple[Rates, Rates]:
        """By failure, what is cut off and what is stranded. Only the traffic of stale routers moves."""
        _, new, stale = change
        cells, failure = new.intact_cells(stale), new.failure_of(stale // new.width)
        mbps, lost = self._mbps[cells], (new.distance[stale] == NO_PATH).astype(float)
        if new.may_drop():
            lost = Forwarding.of(new, stale).lost_share()[: len(stale)]
        cut_off = self._cut_off_mbps + sum_by(failure, mbps * (lost - self._lost_share[cells]), len(failures))
        cut_off += [
            self._own_exit_mbps([one.name] if one.kind is FailureKind.ROUTERS else []) for one in failures
        ]
        stranded = np.full(len(failures), self._stranded_mbps)
        if (lacks_capacity := new.hops.lacks_capacity).any():
            share = Forwarding.of(new, stale).share_meeting(lacks_capacity)[: len(stale)]
            stranded += sum_by(failure, mbps * (share - self._stranded_share[cells]), len(failures))
        return np.where(cut_off < self._rounding_mbps, 0, cut_off), np.where(
            stranded < self._rounding_mbps, 0, stranded
        )
