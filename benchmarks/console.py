"""The console's pages for rf1239 after a year: `python -m benchmarks.console`. It needs the datasets.

The store has a matrix for each day of the year and each hour of its last week, and 365 plans.
"""

import argparse
import os
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import httpx
import numpy as np

from benchmarks.solvers import cases, table
from uspr_core.domain.plan import PlanState
from uspr_core.domain.policy import Effort, Method
from uspr_core.domain.traffic import Traffic
from uspr_core.pipeline import optimise
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.settings import Settings
from uspr_core.store import matrix_merging, plans

NETWORK, PLANS, PORT = "rf1239", 365, 4391
USPR = Path(sys.executable).with_name("uspr")
PAGES = {
    "The first page": "/",
    "The network": f"/networks/{NETWORK}",
    "A link with its history": f"/networks/{NETWORK}?at=Link_100",
    "A failure": f"/networks/{NETWORK}?fail=Link_200",
    "All links, and old plans": f"/networks/{NETWORK}?all&before=20",
    "The newest plan": f"/plans/{PLANS}",
    "The oldest plan": "/plans/1",
    "Metrics": "/metrics",
}


def fill(settings: Settings) -> None:
    [case] = [case for case in cases("repetita") if case.name == NETWORK]
    ingest(settings, NETWORK, topology=[case.topology], traffic=[case.traffic])
    with optimise.running(settings, NETWORK) as run:
        inputs = optimise.planning_matrix(settings, run, {"paths": "split", "max_changes": 10})
        found = optimise.solve(inputs, Effort(method=Method.SEARCH, moves=50_000, threads=1, time_limit=600))
        proposal = optimise.diff(inputs, found, optimise.verify(inputs, found))
    now, pairs, random = datetime.now(UTC), inputs.aim.window.pairs, np.random.default_rng(0)
    times = tuple(now - timedelta(hours=age) for age in (*range(24 * 365, 167, -24), *range(167, -1, -1)))
    mbps = inputs.aim.window.mbps * random.uniform(0.5, 1, (len(times), len(pairs)))
    with settings.database().writing() as connection:
        matrix_merging.add(connection, run.network_id, Traffic(pairs, times, mbps))
        for night in range(1, PLANS + 1):
            run = run._replace(follows=plans.last_finished_run(connection, run.network_id))
            plan = plans.add(connection, run, inputs.snapshot, inputs.problem.demands, proposal)
            if night < PLANS:
                plans.advance(connection, plan, PlanState.SUPERSEDED, run.by)


def measured(home: Path) -> str:
    env = os.environ | {"USPR_HOME": str(home), "USPR_DATABASE_URL": ""}
    start = time.perf_counter()
    subprocess.run(
        [USPR, "simulate", NETWORK, "--fail", "Link_200"], env=env, check=True, capture_output=True
    )
    command_s = time.perf_counter() - start
    with subprocess.Popen([USPR, "console", "--port", str(PORT)], env=env, stdout=subprocess.PIPE) as console:
        try:
            assert console.stdout is not None
            url = console.stdout.readline().split()[-1].decode()
            client = httpx.Client(base_url=url, trust_env=False, timeout=600)
            client.get("/statics/page.css")
            cold_s = client.get(PAGES["The network"]).elapsed.total_seconds()
            seconds = {
                name: [client.get(path).raise_for_status().elapsed.total_seconds() for _ in range(6)]
                for name, path in PAGES.items()
            }
        finally:
            console.terminate()
    rows = (
        (name, first, median(later), median(later) / command_s) for name, (first, *later) in seconds.items()
    )
    header = ["Page", "Seconds, the first time", "Seconds after that", "As a share of the command's"]
    waits = f"`uspr simulate --fail` takes {command_s:.2f} s, and a page just after the start {cold_s:.2f} s."
    return f"{table(header, rows)}\n{waits}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--home", type=Path, help="keeps the store, of 3 GB, for the next time")
    with TemporaryDirectory() as folder:
        settings = Settings(parser.parse_args().home or Path(folder))
        if settings.database().is_absent:
            fill(settings)
        print(measured(settings.home))


if __name__ == "__main__":
    main()
