"""The time limit of a plan, for the work that follows the search, and the progress of that work."""

import time

from uspr_core.domain.solution import OnProgress, Progress

REPORT_SECONDS, REPEAT_SECONDS = 4.0, 15.0
"""The least time from one report to the next, if it is news and if it is not."""


class Clock:
    """It starts when it is made. Work that a plan can do without is left out once it is late."""

    def __init__(self, limit_seconds: float = float("inf"), on_progress: OnProgress | None = None) -> None:
        self._began, self._limit_seconds, self._on_progress = time.monotonic(), limit_seconds, on_progress
        self._reported_at, self._reported = 0.0, ""

    def seconds(self) -> float:
        return time.monotonic() - self._began

    def is_late(self) -> bool:
        return self.seconds() > self._limit_seconds

    def stop(self) -> None:
        """Be late from now on, as after Ctrl-C."""
        self._limit_seconds = 0.0

    def report(self, sentence: str) -> None:
        """Say what is being done, unless the last report was a moment ago."""
        seconds, pause = self.seconds(), REPEAT_SECONDS if sentence == self._reported else REPORT_SECONDS
        if self._on_progress and seconds >= self._reported_at + pause:
            self._reported_at, self._reported = seconds, sentence
            self._on_progress(Progress(seconds, None, None, "note", sentence))
