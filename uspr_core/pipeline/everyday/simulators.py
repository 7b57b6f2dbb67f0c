"""Keeps networks ready for questions, in a process that answers many. Reading a window can take seconds."""

import threading
from collections import defaultdict
from collections.abc import Hashable, Iterator
from contextlib import suppress

from pydantic import ValidationError

from uspr_core.domain.errors import UsprError
from uspr_core.domain.hours import Hours
from uspr_core.domain.traffic import Demands, Traffic
from uspr_core.pipeline.everyday.simulation import Simulator
from uspr_core.pipeline.everyday.today import read_today
from uspr_core.pipeline.everyday.worst_cases import WorstCases, worst_cases_for
from uspr_core.pipeline.names import network_name
from uspr_core.pipeline.settings import Settings
from uspr_core.routing.scenario import Scenario
from uspr_core.store import networks


class KeptSimulator(Simulator):
    """It also has each link's history, and works out the worst cases once.

    A window can take gigabytes, so it keeps none. It reads the window again for a question about other hours.
    """

    def __init__(self, settings: Settings, network: str) -> None:
        super().__init__(today := read_today(settings, network), with_history=True)
        self._settings, self._today = settings, today._replace(window=Traffic.of({}))
        self._last_hours: tuple[Hours, tuple[Demands, Scenario]] | None = None
        self._to_sweep = today._replace(window=hours) if (hours := today.window.hourly()) else None
        self.has_traffic = bool(hours)
        self.known_worst_cases: WorstCases | None = None
        self._turn = threading.Lock()

    def worst_cases(self) -> WorstCases | None:
        """Those of the deployed metrics, which can take seconds the first time. None without traffic."""
        with self._turn:
            if self._to_sweep:
                self.known_worst_cases, self._to_sweep = worst_cases_for(self._to_sweep), None
        return self.known_worst_cases

    def _deployed_at(self, hours: Hours) -> tuple[Demands, Scenario]:
        if not (last := self._last_hours) or last[0] != hours:
            last = self._last_hours = hours, super()._deployed_at(hours)
        return last[1]

    def _window(self) -> Traffic:
        return read_today(self._settings, self.network).window


class Simulators:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._kept: dict[str, tuple[Hashable, KeptSimulator]] = {}
        self._turns: dict[str, threading.Lock] = defaultdict(threading.Lock)

    def of(self, network: str) -> KeptSimulator:
        """For the network as it is stored now."""
        # Read before the data, so that an ingest between the two makes the next caller read again.
        with self._settings.database().reading() as connection:
            edition = networks.edition(connection, networks.get(connection, network_name(network)).id)
        with self._turns[network]:
            if not (kept := self._kept.get(network)) or kept[0] != edition:
                kept = self._kept[network] = edition, KeptSimulator(self._settings, network)
        return kept[1]

    def refreshed(self) -> Iterator[KeptSimulator]:
        """That of each network that can be read. Deleted networks are forgotten."""
        if (database := self._settings.database()).is_absent:
            return
        with database.reading() as connection:
            names = networks.names(connection)
        for gone in set(self._kept).difference(names):
            del self._kept[gone]
        for name in names:
            with suppress(UsprError, ValidationError, MemoryError):  # The other networks must go on.
                yield self.of(name)
