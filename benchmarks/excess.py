"""The excess that ten changes remove, beside the plain annealer: `python -m benchmarks.excess`.

It needs the datasets. The rule is 80% in every hour and circuit failure. The annealer's own router, which
shares no code with uspr, scores the weights of both and finds any link that they harm.
"""

import argparse
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.contestants import DATASETS, outside
from benchmarks.solvers import table
from uspr_core.domain.policy import Effort, Paths, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.failures import FailureKind
from uspr_core.planning.aim import Aim
from uspr_core.planning.decide import decide
from uspr_core.planning.front import compile_planning, find_front
from uspr_core.readers.inputs import read_inputs

TUNED_ON = ("b15-1", "b15-2", "b15-3", "b25-4", "AttMpls", "Geant2012", "Nsfnet", "Surfnet", "Dfn", "rf1755")
OTHERS = ("b15-11", "b20-12", "b20-13", "b25-14", "Bics", "Geant2001", "Tinet", "Uunet", "Uninet", "rf3967")
"""A name such as b15-1 is a backbone with its PoPs and seed. The others are REPETITA's, at half traffic."""

TARGET, MAX_CHANGES = 0.8, 10


def files_of(name: str, folder: Path) -> tuple[Path, Path, float]:
    """The topology, the traffic and the growth."""
    if "-" not in name:
        stem = DATASETS / "data" / "repetita" / name
        return stem.with_suffix(".graph"), stem.with_suffix(".demands"), 0.5
    if not (folder / name).exists():
        outside("tools", "backbone").write(folder / name, *map(int, name[1:].split("-")))
    return folder / name / "topology.csv", folder / name / "traffic.csv", 1.0


def planned(
    files: tuple[Path, Path, float], seconds: float, max_changes: int | None
) -> tuple[list[int], float]:
    """The weights of a whole decision, and the seconds that it took with its checks."""
    topology, traffic, growth = files
    network, window = read_inputs(topology, [traffic])
    rule = {"target_utilization": TARGET, "survive": (FailureKind.LINKS,), "growth": growth}
    policy = Policy(paths=Paths.SPLIT).overridden(max_changes=max_changes, **rule)
    aim, began = Aim(Problem(network, window.planning_matrix(95, growth), policy), window), time.monotonic()
    _, plan = decide(aim, find_front(aim, Effort(threads=1, time_limit=seconds)))
    return list(plan.findings.weights), time.monotonic() - began


def measure(name: str, folder: Path, seconds: float) -> tuple[str, float, list[float], int, int, float]:
    """Today's excess, the shares removed, the changes without a budget, the harmful plans and the overrun."""
    baseline, files = outside("bench", "baseline_states"), files_of(name, folder)
    net = baseline.Net(files[0], [files[1]])
    states = baseline.States(net, True, baseline.referee.read_matrices(files[1]), files[2], TARGET)
    planned(files, 0.1, MAX_CHANGES)  # Loads the kernels.
    runs = ((seconds / 10, MAX_CHANGES), (seconds, MAX_CHANGES), (seconds, None))
    ours = [planned(files, *run) for run in runs]
    found = [net.deployed, baseline.search(states, seconds, MAX_CHANGES, TARGET), *(one for one, _ in ours)]
    utilizations = [states.utilizations(weights) for weights in found]
    today, *left = (np.maximum(one.max(axis=0) - TARGET, 0).sum() for one in utilizations)
    harmful = sum(bool((one > states.ceilings).any()) for one in utilizations[2:])
    overrun = max(took - limit for (_, took), (limit, _) in zip(ours, runs, strict=True))
    changes = int(np.count_nonzero(found[-1] != net.deployed))
    return name, today, [1 - one / today for one in left], changes, harmful, overrun


def rows_of(names: list[str], folder: Path, seconds: float, jobs: int) -> Iterator[tuple[object, ...]]:
    with ProcessPoolExecutor(jobs) as pool:
        results = list(pool.map(partial(measure, folder=folder, seconds=seconds), names))
    for name, today, shares, changes, harmful, overrun in results:
        yield name, f"{today:.2f}", *(f"{share:.1%}" for share in shares), changes, harmful, f"{overrun:.1f}"
    yield "Mean", "", *(f"{share:.1%}" for share in np.mean([one[2] for one in results], axis=0)), "", "", ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", default=[*TUNED_ON, *OTHERS])
    parser.add_argument("--folder", type=Path, help="keeps the backbones")
    parser.add_argument("--seconds", type=float, default=30, help="the annealer's time")
    parser.add_argument("--jobs", type=int, default=1, help="networks at once")
    arguments = parser.parse_args()
    compile_planning()
    header = ("Network", "Excess", "Annealer", "uspr, a tenth of the time", "uspr", "uspr, any changes")
    with TemporaryDirectory() as scratch:
        rows = rows_of(
            arguments.networks, arguments.folder or Path(scratch), arguments.seconds, arguments.jobs
        )
        print(table((*header, "Its changes", "Harmful plans", "Overrun, s"), list(rows)))


if __name__ == "__main__":
    main()
