"""What the links carry once routers have converged after a failure."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, wait
from contextlib import suppress
from functools import partial

import numpy as np

from uspr_core.domain.plan import FailureOutcome
from uspr_core.domain.tolerances import CHECK_OVERLOAD, LOAD_TOLERANCE
from uspr_core.domain.topology.failures import Failure, FailureKind
from uspr_core.domain.topology.network import Network
from uspr_core.domain.traffic import Demands
from uspr_core.routing.rerouting import after_failures
from uspr_core.routing.routes import NO_PATH, Hops, Rates, Routes

FAILURES_PER_TASK = 500

WAIT_SECONDS = 600
"""A cluster that has lost all its workers never answers, so the wait for it must end."""

Task = Callable[[], list[FailureOutcome]]


def failure_outcomes(
    network: Network,
    weights: Sequence[int],
    demands: Demands,
    failures: Iterable[Failure],
    executor: Executor | None = None,
) -> list[FailureOutcome]:
    """One outcome per failure. Ties are split, and traffic that is cut off is dropped."""
    failures = list(failures)
    if executor is None:
        return _outcomes(network, weights, demands, failures)
    tasks: list[Task] = [
        partial(_outcomes, network, weights, demands, failures[first : first + FAILURES_PER_TASK])
        for first in range(0, len(failures), FAILURES_PER_TASK)
    ]
    return [outcome for outcomes in _results(tasks, executor) for outcome in outcomes]


def highest_loads_mbps(
    network: Network, weights: Sequence[int], demands: Demands, failures: Sequence[Failure]
) -> list[float]:
    """By link, the most that it carries, intact or after one of the failures."""
    intact, intact_mbps = Routes.of(Hops(network, demands), weights), np.zeros(len(network.links))
    intact.add_loads(intact.all_cells(), intact_mbps)
    mbps = np.tile(intact_mbps, (len(failures) + 1, 1))
    for change in after_failures(intact, failures):
        change.move_traffic(mbps)
    return list(map(float, mbps.max(axis=0)))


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


def _results(tasks: list[Task], executor: Executor) -> Iterator[list[FailureOutcome]]:
    """A task that the executor refuses or loses is done here, where a fault of its own shows again."""
    futures: dict[Task, Future[list[FailureOutcome]]] = {}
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


def _outcomes(
    network: Network, weights: Sequence[int], demands: Demands, failures: list[Failure]
) -> list[FailureOutcome]:
    hops = Hops(network, demands)
    intact, intact_mbps = Routes.of(hops, weights), np.zeros(hops.link_count)
    intact.add_loads(intact.all_cells(), intact_mbps)
    mbps = np.tile(intact_mbps, (len(failures), 1))
    cut_off = np.full(len(failures), hops.demand_mbps[intact.table == NO_PATH].sum())
    stranded = np.tile(_stranded_mbps(intact), (len(failures), 1))
    for change in after_failures(intact, failures):
        old, new, stale = change
        assert new.failure is not None
        change.move_traffic(mbps)
        row, router = np.divmod(
            stale[(new.distance[stale] == NO_PATH) & (old.distance[stale] < NO_PATH)], old.width
        )
        np.add.at(cut_off, new.failure[row], hops.demand_mbps[new.destination[row], router])
        stranded[new.failure, new.destination] = _stranded_mbps(new)
    for number, failure in enumerate(failures):
        if failure.kind is FailureKind.ROUTERS and failure.links:
            cut_off[number] += own_exit_mbps(network, demands, [failure.name])
    capacity = np.array([link.capacity_mbps or np.inf for link in network.links])
    utilization = mbps / capacity
    return [
        FailureOutcome(
            name=failure.name,
            peak_utilization=utilization[number].max(initial=0),
            cut_off_mbps=cut_off[number],
            stranded_mbps=stranded[number].sum(),
            hottest_link=_hottest_link(network, utilization[number]),
            overloaded_links=np.count_nonzero(utilization[number] > CHECK_OVERLOAD),
        )
        for number, failure in enumerate(failures)
    ]


def _hottest_link(network: Network, utilization: Rates) -> str | None:
    """The first of equals. Traffic that was lifted off a link leaves a rounding error, which is no load."""
    peak = utilization.max(initial=0)
    if peak <= LOAD_TOLERANCE:
        return None
    return network.links[int(np.argmax(utilization * CHECK_OVERLOAD >= peak))].id


def _stranded_mbps(routes: Routes) -> Rates:
    """By row, the traffic that meets a link without capacity, where it is lost."""
    hops, stranded = routes.hops, np.zeros(len(routes.destination))
    row, hop = (each.ravel() for each in np.indices((len(stranded), hops.lacks_capacity.sum())))
    hop = np.flatnonzero(hops.lacks_capacity)[hop]
    is_used = routes.length(row, hop) + routes.table[row, hops.head[hop]] == routes.table[row, hops.tail[hop]]
    sources = routes.upstream((row * routes.width + hops.tail[hop])[is_used])
    for wave in routes.waves(sources, lost_on=hops.lacks_capacity):
        np.add.at(stranded, wave.row, wave.mbps * hops.lacks_capacity[wave.hop])
    return stranded
