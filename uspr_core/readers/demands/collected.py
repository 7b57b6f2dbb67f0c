"""What a table of flows shows of the collector that wrote it."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

import pyarrow as pa
import pyarrow.compute as pc

from uspr_core.domain.errors import InputError
from uspr_core.domain.flow_origin import ALWAYS, NEVER, FlowOrigin, Period
from uspr_core.readers.tables.columns import Column, plain_title

_LEAD_S = {"received": 5, "written": 30, "timestamp": 30}
"""How long before its stamp a record is taken to have arrived. A purge holds what came before it."""


class Collector:
    def __init__(self, columns: Mapping[str, Column]) -> None:
        self._columns = columns
        self._extremes: dict[str, set[str]] = {name: set() for name in _LEAD_S if name in columns}
        self._periods: dict[str, Period] = {}

    def add(self, cells: Mapping[str, pa.Array]) -> None:
        """Keep the stamps that may be the first and the last. To parse them all would take too long."""
        for name, texts in self._extremes.items():
            stamps = cells[name]
            texts |= {*pc.min_max(stamps).as_py().values(), stamps[0].as_py(), stamps[-1].as_py()}

    def finish(self, seconds_of: Callable[[str], float]) -> None:
        """Work out the periods. `seconds_of` gives 0 or less for a stamp that is no time."""
        for name, texts in self._extremes.items():
            times = []
            for text in texts:
                with suppress(InputError):
                    times.append(seconds_of(text))
            if times := [time for time in times if time > 0]:
                self._periods[name] = Period(min(times) - _LEAD_S[name], max(times))

    def origin(self, exporters: Iterable[str]) -> FlowOrigin:
        """Unstamped flows with times of their own are alike at any collector, so their copies show anyway."""
        titles = (self._columns[name].title for name in ("source", "start") if name in self._columns)
        unstamped = NEVER if "start" in self._columns else ALWAYS
        return FlowOrigin(
            format=" ".join(map(plain_title, titles)),
            exporters=frozenset(exporters),
            received=self._periods.get("received") or self._periods.get("written") or unstamped,
            binned=self._periods.get("timestamp", ALWAYS),
        )
