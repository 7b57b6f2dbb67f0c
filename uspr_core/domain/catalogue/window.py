"""What is wrong with a window of traffic."""

from datetime import datetime

from uspr_core.domain.notice import warning
from uspr_core.domain.wording import counted, listed, moment


@warning
def no_traffic() -> str:
    return "The window holds no traffic. Ingest matrices, flows or interface counters."


@warning
def stale(days: int, newest: datetime) -> str:
    return f"The traffic is stale: its newest matrix is {counted(days, 'day')} old ({moment(newest)})."


@warning
def gaps(missing: int, expected: int, longest_from: datetime, longest_until: datetime) -> str:
    return (
        f"The window has gaps: it lacks {missing} of {expected} matrices, "
        f"and the longest gap runs from {moment(longest_from)} to {moment(longest_until)}."
    )


@warning
def collapse(below_share: float, collapsed: int, matrices: int, includes_newest: bool) -> str:
    return (
        f"Traffic collapses to under {below_share:.0%} of its usual total in {collapsed} of "
        f"{matrices} matrices{', the newest among them' if includes_newest else ''}."
    )


@warning
def routers_send_nothing(routers: list[str], received_share: float) -> str:
    return (
        f"The window is missing traffic from {counted(len(routers), 'router')} ({listed(routers)}), "
        f"to which {received_share:.1%} of all traffic goes. Check that flows are exported there."
    )


@warning
def routers_fell_silent(routers: list[str], usual_share: float) -> str:
    return (
        f"Part of the window is missing traffic from {counted(len(routers), 'router')} "
        f"({listed(routers)}), usually {usual_share:.1%} of all traffic."
    )


@warning
def impossible(matrices: int, of: int, peak: float) -> str:
    return (
        f"{matrices:,} of {counted(of, 'matrix', 'matrices')} would put a link at over twice its capacity, "
        f"and up to {peak:.0%}, so they are not used. Check the units, the sampling rates and the capacities."
    )


@warning
def mostly_overfull(matrices: int, of: int) -> str:
    return (
        f"The links could not have carried {matrices:,} of {counted(of, 'matrix', 'matrices')}. "
        "Check for flows that are counted twice, and the sampling rates, capacities and metrics. "
        "To plan on a forecast, ingest it without timestamps."
    )


@warning
def too_little_left(lost: int, expected: int) -> str:
    return (
        f"Only {expected - lost:,} of {counted(expected, 'matrix', 'matrices')} can be used, and a plan "
        "needs half. Ingest the right traffic, or shorten window_days to the part that is sound."
    )


@warning
def traffic_left_out(share: float, gone: list[str]) -> str:
    return (
        f"{share:.1%} of the window's traffic is left out: it is to or from {listed(gone)}, "
        "which the topology no longer has."
    )
