"""Doubts about the answer to a what-if, or about the worst cases."""

from uspr_core.domain.notice import warning
from uspr_core.domain.plan import Basis
from uspr_core.domain.wording import counted, listed, rate


@warning
def traffic_from_counters(basis: Basis) -> str:
    return (
        f"The traffic is {basis} by interface counters. Other matrices fit them too, and would move "
        "differently."
    )


@warning
def assumed_metrics(links: int) -> str:
    return f"No metric is known for {counted(links, 'link')}: inverse-capacity ones are assumed."


@warning
def path_too_long(length: int, limit: int) -> str:
    return (
        f"A path has length {length}, and narrow metrics allow {limit}. Routers may drop its traffic, which "
        "these figures still carry."
    )


@warning
def links_without_capacity(links: list[str]) -> str:
    return f"Traffic is lost on links without capacity, which no peak shows: {listed(links)}."


@warning
def no_path(mbps: float) -> str:
    return f"Even with nothing failed, {rate(mbps)} on average have no path. That traffic loads no link."


@warning
def drained_as_last_resort(links: list[str]) -> str:
    return (
        f"Some failures send traffic over drained links, as the last resort: {listed(links)}. While those "
        "are unplugged, that traffic is cut off or loads other links."
    )


@warning
def no_groups() -> str:
    return "The topology names no shared-risk group, so no failure of one was tried."


@warning
def network_changed_since(plan: str) -> str:
    return (
        f"The topology or other metrics have changed since plan {plan} was made. These figures are for its "
        "changes on today's network."
    )


@warning
def cut_off_by_what_if(mbps: float) -> str:
    return f"In this what-if, {rate(mbps)} on average have no path. That traffic loads no link."
