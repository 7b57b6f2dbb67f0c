"""Keeps the server's schedules and `state-NETWORK` artifacts in step with the store, and resends notices.

Commands such as `uspr ingest` and `uspr approve` know nothing of Prefect, so the worker watches the store.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from uuid import UUID

from uspr_core.domain.errors import UsprError
from uspr_core.pipeline import webhook
from uspr_core.pipeline.settings import Settings
from uspr_core.pipeline.webhook_delivery import resend
from uspr_flows.service import schedules
from uspr_flows.service.connection import server_faults
from uspr_flows.states import refresh_states


@dataclass
class Upkeep:
    settings: Settings
    nightly: UUID
    """The nightly deployment."""
    notify: Callable[[str], None]
    _applied: schedules.Timetable | None = None
    _unscheduled: dict[str, str] = field(default_factory=dict)

    def catch_up(self) -> None:
        resend(self.settings, notify=self.notify)
        with server_faults():
            if (wanted := schedules.timetable(self.settings)) != self._applied:
                self._report(wanted.unscheduled | schedules.apply(self.nightly, wanted.slots))
                self._applied = wanted
            refresh_states(self.settings)

    def _report(self, unscheduled: dict[str, str]) -> None:
        """Tell the log and the webhook of each network that gets no nightly run, once."""
        for network, reason in sorted(unscheduled.items() - self._unscheduled.items()):
            self.notify(f"{network} has no nightly run: {reason}")
            webhook.run_failed(self.settings, network, UsprError(reason), notify=self.notify)
        self._unscheduled = unscheduled
