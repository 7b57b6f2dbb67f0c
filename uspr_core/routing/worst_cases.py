"""Each link's highest load, with the failure and the hour that cause it."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import cache

from uspr_core.domain.decision import WorstCase
from uspr_core.domain.topology.elements import failed_element
from uspr_core.domain.topology.failures import Failure, FailureKind, single_failures
from uspr_core.domain.topology.network import Network
from uspr_core.domain.traffic import Traffic
from uspr_core.routing.failures import NO_FAILURE, Sweep, first_highest, sweep


def worst_cases(
    network: Network, weights: Sequence[int], window: Traffic, kinds: Iterable[FailureKind]
) -> tuple[WorstCase, ...]:
    """By link, over the window's hours and every single failure of these kinds."""
    hours, failures = window.hourly() or Traffic.of({}), single_failures(network, kinds)
    return worst_cases_of(network, sweep(network, weights, hours, failures), failures, hours.timestamps)


def worst_cases_of(
    network: Network, hours: Sweep, failures: Sequence[Failure], starts: Sequence[datetime | None]
) -> tuple[WorstCase, ...]:
    """By link, from a sweep of these failures that has a matrix for each hour."""

    @cache
    def name(failure: int) -> str | None:
        return None if failure == NO_FAILURE else failed_element(network, failures[failure]).full_name

    intact, worst = hours.intact_mbps.max(axis=0).tolist(), hours.worst_mbps.max(axis=0).tolist()
    return tuple(
        WorstCase(
            intact_mbps=intact[link],
            worst_mbps=worst[link],
            failure=name(int(hours.failure[hour, link])),
            at=starts[hour],
        )
        for link, hour in enumerate(first_highest(hours.worst_mbps).tolist())
    )
