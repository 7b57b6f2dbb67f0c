"""Doubts about a purchase list."""

from uspr_core.domain.notice import note, warning
from uspr_core.domain.wording import counted


@warning
def no_harmless_changes(reason: str) -> str:
    return f"No harmless changes were found, so the list is for today's metrics. {reason}".rstrip()


@note
def ties_kept_changes_out(tied_demands: int) -> str:
    return (
        f"Today's metrics split {counted(tied_demands, 'demand')} over equal-cost paths (ECMP), and only "
        "changes to unique paths were looked for. With --paths split ties may stay, which often saves more."
    )


@note
def ran_out_of_time() -> str:
    return "The search for changes had not settled at its time limit. More time may save more."


@warning
def traffic_is_dropped() -> str:
    return "Even with nothing failed, some traffic does not arrive. So no lower bound is given."


@warning
def failures_cut_off(failures: int) -> str:
    return (
        f"{counted(failures, 'failure cuts', 'failures cut')} traffic off, which no upgrade of a circuit "
        "prevents. `uspr failures` lists them."
    )
