"""Plans from interface counters, scored on the true traffic.

python -m benchmarks.counters [abilene] [repetita] [scale]

It needs the datasets, whose `counters.py` writes the counters and whose referee scores the weights.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import fmean

import numpy as np

from benchmarks.contestants import DATASETS, outside
from uspr_core.domain.plan import Proposal
from uspr_core.domain.policy import Effort, Method
from uspr_core.estimation.incidence import Incidence
from uspr_core.pipeline import optimise
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.settings import Settings
from uspr_core.readers.inputs import read_inputs

EFFORT = Effort(method=Method.SEARCH, threads=1, moves=60_000)
NOISY = ("--noise", "0.03", "--missing", "0.02")
NETWORKS = (
    "Ans",
    "AttMpls",
    "Bics",
    "Dfn",
    "Geant2001",
    "Geant2012",
    "Goodnet",
    "Nsfnet",
    "Rediris",
    "Uunet",
)
POLLS_PER_DAY = 288


def write_counters(path: Path, topology: Path, traffic: Sequence[Path], *options: str) -> list[Path]:
    with path.open("w") as file:
        tool = DATASETS / "tools/counters.py"
        subprocess.run([sys.executable, tool, topology, *traffic, *options], stdout=file, check=True)
    return [path]


def planned(
    topology: Path, paths: str, traffic: Sequence[Path] = (), counters: Sequence[Path] = ()
) -> Proposal:
    """What `uspr run --max-changes 5` proposes."""
    with tempfile.TemporaryDirectory() as home:
        settings = Settings(Path(home))
        ingest(settings, "net", topology=[topology], traffic=traffic, counters=counters)
        with optimise.running(settings, "net") as run:
            inputs = optimise.planning_matrix(settings, run, {"max_changes": 5, "paths": paths})
        found = optimise.solve(inputs, EFFORT)
        return optimise.diff(inputs, found, optimise.verify(inputs, found))


def true_peaks(topology: Path, traffic: Sequence[Path], plans: Sequence[Proposal]) -> list[float]:
    """Under the deployed weights, and then under each plan's."""
    referee = outside("tools", "referee")
    links = referee.read_topology(topology)
    matrix = referee.planning_matrix([one for path in traffic for one in referee.read_matrices(path)])
    weights = [[link.weight for link in links], *(list(plan.metrics) for plan in plans)]
    return [referee.score(links, each, [matrix])["peak_utilization"] for each in weights]


def shown_range(plan: Proposal) -> str:
    gains = plan.counters.gains if plan.counters else ()
    return f"{min(gains):.1%} to {max(gains):.1%}" if gains else ""


def abilene(folder: Path) -> None:
    topology, traffic = (
        DATASETS / "data/abilene/topology.csv",
        sorted(DATASETS.glob("data/abilene/traffic/*")),
    )
    plans = {"The matrices": planned(topology, "unique", traffic)}
    for name, options in {
        "Link and edge counters": NOISY,
        "Link counters alone": (*NOISY, "--no-edges"),
    }.items():
        plans[name] = planned(
            topology, "unique", counters=write_counters(folder / "counters.csv", topology, traffic, *options)
        )
    today, *peaks = true_peaks(topology, traffic, list(plans.values()))
    print(
        f"| Known | True peak, from {today:.4f} | True gain | Range that the plan shows |\n|---|---|---|---|"
    )
    for (name, plan), peak in zip(plans.items(), peaks, strict=True):
        print(f"| {name} | {peak:.4f} | {1 - peak / today:.1%} | {shown_range(plan)} |", flush=True)


def write_native(folder: Path, name: str, most: float) -> tuple[Path, list[Path]]:
    """A REPETITA network, with each demand times a factor between 1 / `most` and `most`, keeping the mean."""
    referee, rng = outside("tools", "referee"), random.Random(name)
    links = referee.read_topology(DATASETS / f"data/repetita/{name}.graph")
    [matrix] = referee.read_matrices(DATASETS / f"data/repetita/{name}.demands")
    topology, traffic = folder / "topology.csv", folder / "traffic.csv"
    rows = (f"{link.name},{link.source},{link.target},{link.capacity},{link.weight}\n" for link in links)
    topology.write_text("link,source,target,capacity,weight\n" + "".join(rows))
    factors = {pair: most ** rng.uniform(-1, 1) for pair in matrix}
    mean = fmean(factors.values())
    rows = (f"{a},{b},{mbps * factors[a, b] / mean}\n" for (a, b), mbps in matrix.items())
    traffic.write_text("source,target,mbps\n" + "".join(rows))
    return topology, [traffic]


def repetita(folder: Path) -> None:
    for most, options in ((1, ()), (4, ()), (4, ("--no-edges",))):
        print(f"\nFactors up to {most} {' '.join(options)}\n")
        print("| Network | Deployed | From the matrix | From counters | Kept | Range shown |")
        print("|---|---|---|---|---|---|")
        kept, raised = [], 0
        for name in NETWORKS:
            topology, traffic = write_native(folder, name, most)
            counters = write_counters(folder / "counters.csv", topology, traffic, *NOISY, *options)
            plans = [planned(topology, "split", traffic), planned(topology, "split", counters=counters)]
            today, best, found = true_peaks(topology, traffic, plans)
            kept += [(today - found) / (today - best)] if best < today else []
            raised += found > today * (1 + 1e-9)
            share = f"{kept[-1]:.0%}" if best < today else ""
            print(
                f"| {name} | {today:.3f} | {best:.3f} | {found:.3f} | {share} | {shown_range(plans[1])} |",
                flush=True,
            )
        print(f"\n{fmean(kept):.0%} of the gain is kept on average, and {raised} plans raise the true peak.")


def write_days(path: Path, topology: Path, days: range) -> None:
    """Synthetic five-minute counters with 3% noise, of demands that are uneven and vary by the hour."""
    network, _ = read_inputs(topology)
    incidence, rng = Incidence.of(network, ()), np.random.default_rng(days.start)
    usual = np.random.default_rng(0).lognormal(0, 1, len(incidence.pairs)) * (
        incidence.source != incidence.target
    )
    reverse = {a: b for pair in network.circuits() for a, b in (pair, pair[::-1])}
    links, routers = len(network.links), len(network.routers)
    ports = [(f"{link.source},{link.id}", reverse[at], at) for at, link in enumerate(network.links)]
    ports += [
        (f"{one.name},edge", links + at, links + routers + at) for at, one in enumerate(network.routers)
    ]
    with path.open("w") as file:
        file.write("timestamp,router,interface,in_mbps,out_mbps\n")
        for poll in range(days.start * POLLS_PER_DAY, days.stop * POLLS_PER_DAY):
            level = 1 + 0.5 * np.sin(2 * np.pi * poll / POLLS_PER_DAY)
            true = incidence.shares @ (usual * level * rng.uniform(0.5, 1.5, len(usual)))
            into, out = (true * rng.normal(1, 0.03, (2, len(true)))).tolist()
            stamp = (datetime(2025, 1, 6, tzinfo=UTC) + timedelta(minutes=5 * poll)).isoformat()
            file.writelines(f"{stamp},{port},{into[a]:.3f},{out[b]:.3f}\n" for port, a, b in ports)


def scale(folder: Path) -> None:
    subprocess.run(
        [sys.executable, DATASETS / "tools/random_network.py", folder, "100", "400", "100", "1"], check=True
    )
    topology, counters = folder / "topology.csv", folder / "counters.csv"
    print("| `uspr ingest` of | Seconds | GiB |\n|---|---|---|")
    for name, days in {"A week": range(7), "The next day": range(7, 8)}.items():
        write_days(counters, topology, days)
        command: list[Path | str] = [
            Path(sys.executable).with_name("uspr"),
            "ingest",
            "net",
            "--topology",
            topology,
            "--counters",
            counters,
        ]
        began, environment = (
            time.perf_counter(),
            os.environ | {"USPR_HOME": str(folder), "USPR_DATABASE_URL": ""},
        )
        with subprocess.Popen(command, env=environment, stdout=sys.stderr) as process:
            _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        print(f"| {name} | {time.perf_counter() - began:.0f} | {usage.ru_maxrss / 2**20:.2f} |", flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (abilene, repetita, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    for name in parser.parse_args().parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
