"""What standard error shows during long work: a live line on a terminal, and plain lines elsewhere."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import filesize
from rich import progress as bars

from uspr_cli.terminal import err, notify, output_reserved
from uspr_core.domain.policy import Objective
from uspr_core.domain.solution import Progress, relative_gap
from uspr_core.domain.wording import objective_figure, percent

LOG_EVERY_SECONDS = 1.0
LOG_EVERY_MOVE = 0.01
"""A log gets a line when the figures move, but small moves in quick succession share one."""


@contextmanager
def reading(*, logged: bool) -> Iterator[Callable[[int, int], None]]:
    """A callback for the bytes read and the bytes in all. If `logged`, a log gets a line per tenth."""
    columns = bars.TextColumn("Reading"), bars.BarColumn(), bars.DownloadColumn(), bars.TimeRemainingColumn()
    with _live(*columns) as bar:
        task, logged_tenths = bar.add_task("", total=None), 0

        def advance(done: int, total: int) -> None:
            nonlocal logged_tenths
            bar.update(task, completed=done, total=total)
            if logged and not err.is_terminal and total and (tenths := 10 * done // total) > logged_tenths:
                logged_tenths = tenths
                notify(f"Read {done / total:.0%} of {filesize.decimal(total)}")

        yield advance


@contextmanager
def solving(objective: Objective) -> Iterator[Callable[[Progress], None]]:
    """A callback for a solve's incumbent, bound and notes."""
    columns = (
        bars.SpinnerColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.description}", markup=False),
    )
    with output_reserved(), _live(*columns) as bar:
        task, logged = bar.add_task("Working", total=None), Progress(-math.inf, None, None, "")

        def show(now: Progress) -> None:
            nonlocal logged
            if now.note:
                notify(f"{now.seconds:6.1f} s  {now.note}")
            elif err.is_terminal:
                bar.update(task, description=_standing(objective, now))
            elif _is_news(logged, now):
                logged = now
                notify(f"{now.seconds:6.1f} s  {_standing(objective, now)}")

        yield show


def _live(*columns: bars.ProgressColumn) -> bars.Progress:
    return bars.Progress(*columns, console=err, transient=True, disable=not err.is_terminal)


def _standing(objective: Objective, now: Progress) -> str:
    best, bound = (
        "none" if figure is None else objective_figure(objective, figure)
        for figure in (now.value, now.lower_bound)
    )
    gap = None if now.value is None or now.lower_bound is None else relative_gap(now.value, now.lower_bound)
    return f"best {best}  bound {bound}  gap {percent(gap)}  ({now.source})"


def _is_news(logged: Progress, now: Progress) -> bool:
    return now.seconds - logged.seconds >= LOG_EVERY_SECONDS or not all(
        math.isclose(old or 0, new or 0, rel_tol=LOG_EVERY_MOVE)
        for old, new in ((logged.value, now.value), (logged.lower_bound, now.lower_bound))
    )
