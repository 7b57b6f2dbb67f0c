"""Runs `uspr capacity` in the background of a process that must go on answering, and keeps the results."""

import threading
from concurrent.futures import Future
from typing import NamedTuple

from uspr_core.domain.capacity import CapacityPlan, Outlook
from uspr_core.domain.errors import RefusedError
from uspr_core.domain.policy import Effort, Paths
from uspr_core.pipeline.settings import Settings

EFFORT = Effort(time_limit=30, threads=1)


class CapacityQuestion(NamedTuple):
    target_utilization: float
    max_changes: int
    paths: Paths
    outlook: Outlook


class _Search(NamedTuple):
    inputs: object
    question: CapacityQuestion
    outcome: Future[CapacityPlan]


class CapacitySearches:
    """It keeps the last search of each network, and runs one at a time.

    `inputs` is any object that is replaced whenever the stored network changes.
    """

    def __init__(self, settings: Settings, effort: Effort = EFFORT) -> None:
        self._settings, self.effort = settings, effort
        self._last: dict[str, _Search] = {}
        self._turn = threading.Lock()

    def outcome(
        self, network: str, inputs: object, question: CapacityQuestion
    ) -> Future[CapacityPlan] | None:
        """That of the last search, if it was for this."""
        last = self._last.get(network)
        return last.outcome if last and last.inputs is inputs and last.question == question else None

    def start(self, network: str, inputs: object, question: CapacityQuestion) -> None:
        """Raises RefusedError while another search is under way."""
        with self._turn:
            if (same := self.outcome(network, inputs, question)) and not same.done():
                return
            if not all(one.outcome.done() for one in self._last.values()):
                raise RefusedError("Another search for changes is under way. Try again in a minute.")
            self._last[network] = search = _Search(inputs, question, Future())
        threading.Thread(target=self._run, args=[network, search], daemon=True).start()

    def _run(self, network: str, search: _Search) -> None:
        overrides = search.question._asdict()
        outlook = overrides.pop("outlook")
        try:
            from uspr_core.pipeline.everyday.capacity import capacity  # The solvers are slow to import.

            search.outcome.set_result(capacity(self._settings, network, overrides, outlook, self.effort))
        except Exception as error:  # Whoever asks for the outcome is told.
            search.outcome.set_exception(error)
