"""`uspr failures` beside the compiled baseline: `python -m benchmarks.failures`. It needs the datasets.

Both route a dual-plane backbone in every circuit failure and every hour of a week. Times are CPU times.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from benchmarks.contestants import outside
from benchmarks.solvers import table
from uspr_core.domain.traffic import Traffic
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.settings import Settings
from uspr_core.store import matrices, matrix_merging, networks

USPR = Path(sys.executable).with_name("uspr")
POPS, SEED = 100, 1
HOURLY, FIVE_MINUTES = "hourly", "five-minutes"


class Measured(NamedTuple):
    seconds: float
    memory_gib: float | None
    utilizations: dict[str, tuple[float, float]]
    """By link, its highest with nothing failed and its worst."""


def fill(home: Path, folder: Path) -> None:
    """Store the week twice: as it is, and with twelve matrices for each hour that have its mean."""
    settings, topology = Settings(home), [folder / "topology.csv"]
    ingest(settings, HOURLY, topology=topology, traffic=[folder / "traffic.csv"])
    ingest(settings, FIVE_MINUTES, topology=topology)
    with settings.database().writing() as connection:
        week = matrices.window(connection, networks.get(connection, HOURLY).id, 7)
        times = tuple(at + timedelta(minutes=5 * step) for at in week.timestamps if at for step in range(12))
        mbps = week.mbps.repeat(12, axis=0) * np.tile(np.linspace(0.9, 1.1, 12), len(week))[:, None]
        matrix_merging.add(
            connection, networks.get(connection, FIVE_MINUTES).id, Traffic(week.pairs, times, mbps)
        )


def command(home: Path, network: str) -> Measured:
    env = os.environ | {"USPR_HOME": str(home), "USPR_DATABASE_URL": ""}
    with subprocess.Popen([USPR, "failures", network, "--json"], env=env, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        links = json.load(process.stdout)["links"]
        usage = os.wait4(process.pid, 0)[2]
    found = {link["link"]: (link["intact_utilization"], link["worst_utilization"]) for link in links}
    return Measured(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20, found)


def baseline(folder: Path) -> Measured:
    """The sweep alone, once it is compiled and has its inputs."""
    script, referee = outside("bench", "baseline_states"), outside("tools", "referee")
    net = script.Net(folder / "topology.csv", [folder / "traffic.csv"])
    week = referee.read_matrices(folder / "traffic.csv")
    states = script.States(net, survive=True, window=week)
    start = time.process_time()
    by_state = states.utilizations(net.deployed)
    seconds = time.process_time() - start
    figures = zip(by_state[: len(week)].max(axis=0), by_state.max(axis=0), strict=True)
    return Measured(seconds, None, {link.name: both for link, both in zip(net.links, figures, strict=True)})


def compared(folder: Path, home: Path) -> str:
    # A child's peak memory counts its parent's, so this process stays small until the commands have run.
    with ProcessPoolExecutor(1, get_context("spawn")) as other:
        other.submit(fill, home, folder).result()
    runs = {
        "`uspr failures`, hourly matrices": command(home, HOURLY),
        "`uspr failures`, five-minute matrices": command(home, FIVE_MINUTES),
        "The baseline's sweep alone, hourly matrices": (reference := baseline(folder)),
    }
    for run in runs.values():
        found = [run.utilizations[link] for link in reference.utilizations]
        np.testing.assert_allclose(found, list(reference.utilizations.values()), rtol=1e-9, atol=1e-12)
    rows = (
        (name, run.seconds, run.seconds / reference.seconds, run.memory_gib or "")
        for name, run in runs.items()
    )
    text = table(["Run", "Seconds", "As a share of the baseline's", "Memory (GiB)"], rows)
    return f"{text}\nAll {len(reference.utilizations):,} links agree."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="keeps the backbone, which takes minutes to make")
    with TemporaryDirectory() as scratch:
        folder = parser.parse_args().folder or Path(scratch)
        if not (folder / "traffic.csv").exists():
            outside("tools", "backbone").write(folder, POPS, SEED)
        print(compared(folder, Path(scratch) / "home"))


if __name__ == "__main__":
    main()
