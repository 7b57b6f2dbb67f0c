"""Keeps networks ready for questions, in a process that answers many. Reading a window can take seconds."""

import threading
from collections import defaultdict
from collections.abc import Hashable, Iterator
from contextlib import suppress

from pydantic import ValidationError

from uspr_core.domain.errors import UsprError
from uspr_core.pipeline.everyday.simulation import Simulator
from uspr_core.pipeline.everyday.today import read_today
from uspr_core.pipeline.names import network_name
from uspr_core.pipeline.settings import Settings
from uspr_core.store import networks


class Simulators:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._kept: dict[str, tuple[Hashable, Simulator]] = {}
        self._turns: dict[str, threading.Lock] = defaultdict(threading.Lock)

    def of(self, network: str) -> Simulator:
        """For the network as it is stored now."""
        # Read before the data, so that an ingest between the two makes the next caller read again.
        with self._settings.database().reading() as connection:
            edition = networks.edition(connection, networks.get(connection, network_name(network)).id)
        with self._turns[network]:
            if not (kept := self._kept.get(network)) or kept[0] != edition:
                today = read_today(self._settings, network)
                kept = self._kept[network] = edition, Simulator(today, with_history=True)
        return kept[1]

    def refreshed(self) -> Iterator[Simulator]:
        """That of each network that can be read. Deleted networks are forgotten."""
        if (database := self._settings.database()).is_absent:
            return
        with database.reading() as connection:
            names = networks.names(connection)
        for gone in set(self._kept).difference(names):
            del self._kept[gone]
        for name in names:
            with suppress(UsprError, ValidationError):  # Its page will say why.
                yield self.of(name)
