"""Does a page's slow work before anybody asks for it: at the start, and again after each ingest."""

import time
from contextlib import suppress
from typing import NoReturn

from uspr_core.domain.errors import UsprError
from uspr_core.pipeline.everyday.simulators import Simulators
from uspr_core.report.drawing.layout import lay_out
from uspr_core.report.drawing.maps import WIDE_MAP
from uspr_flows.console.visit import PAGES

PAUSE_SECONDS = 10
MOST_OF_A_CORE = 0.02


def keep_warm(simulators: Simulators) -> NoReturn:
    for name in PAGES.list_templates():
        PAGES.get_template(name)
    while True:
        start = time.thread_time()
        with suppress(UsprError, MemoryError):
            for simulator in simulators.refreshed():
                lay_out(simulator.topology, *WIDE_MAP)
            for simulator in simulators.refreshed():  # Last, since no page waits for them unasked.
                simulator.worst_cases()
        time.sleep(max(PAUSE_SECONDS, (time.thread_time() - start) / MOST_OF_A_CORE))
