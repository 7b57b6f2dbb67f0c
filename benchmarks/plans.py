"""What an operator gets: `python -m benchmarks.plans [defaults] [scale]`. It needs the datasets."""

import argparse
import json
import os
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median
from tempfile import TemporaryDirectory

import psutil

from benchmarks.contestants import Case, planned, referee_score
from benchmarks.solvers import Job, cases, run, table, thousand_routers
from uspr_core.domain.policy import Effort, Paths, Policy
from uspr_core.solvers.compilation import compile_kernels

USPR = Path(sys.executable).with_name("uspr")


def defaults() -> str:
    """The default policy with splitting, at half and at full traffic, on one thread. Two run at a time."""
    networks = [*cases("repetita", "split"), cases("repetita")[-1]]
    with TemporaryDirectory() as folder:
        jobs: dict[tuple[str, str], Job] = {
            (case.name, load): partial(
                planned, loaded, Effort(threads=1, time_limit=case.seconds), Policy(paths=Paths.SPLIT)
            )
            for case in networks
            for load, loaded in (("half", _halved(case, Path(folder))), ("full", case))
        }
        results = run(jobs, at_once=2)
    columns = {load: [results[case.name, load] for case in networks] for load in ("half", "full")}
    rows = (
        [case.name, *(cell for one in plans for cell in (one.changes, one.peak, one.paying_links))]
        for case, *plans in zip(networks, *columns.values(), strict=True)
    )
    lines = [table(["Network", *["Changes", "Peak", "Links that pay"] * 2], rows)]
    for load, plans in columns.items():
        kinds, changes = dict(Counter(one.status for one in plans)), median(one.changes for one in plans)
        peak = geometric_mean(one.peak or 1e9 for one in plans)
        lines.append(f"At {load} traffic: {kinds}, a median of {changes} changes, a mean peak of {peak:.4f}.")
    return "\n".join(lines)


def _halved(case: Case, folder: Path) -> Case:
    lines = case.traffic.read_text().splitlines()
    demands = (line.rsplit(maxsplit=1) for line in lines[2:] if line.strip())
    halved = folder / case.traffic.name
    halved.write_text("\n".join([*lines[:2], *(f"{ends} {float(rate) / 2}" for ends, rate in demands), ""]))
    return case._replace(traffic=halved)


def scale() -> str:
    """Whole runs of the installed command, on every core."""
    largest, thousand = cases("repetita")[-1], thousand_routers()
    runs = [
        (largest, "--paths split --time-limit 60"),
        (largest, "--paths unique --time-limit 60"),
        (thousand, "--paths split --max-changes 20 --time-limit 300"),
    ]
    header = ["Network", "Options", "Seconds", "GiB", "Changes", "Harmless", "Deployed", "Planned"]
    return table(header, (_whole_run(*each) for each in runs))


def _whole_run(case: Case, options: str) -> list[object]:
    """Memory is the most that the command and its Prefect server held together."""
    with TemporaryDirectory() as home, (Path(home) / "plan.json").open("w+") as printed:
        environment = os.environ | {"USPR_HOME": home}
        ingest = [
            str(USPR),
            "ingest",
            "net",
            "--topology",
            str(case.topology),
            "--traffic",
            str(case.traffic),
        ]
        subprocess.run(ingest, env=environment, check=True, capture_output=True)
        began, most = time.monotonic(), 0
        command = psutil.Popen(
            [USPR, "run", "net", "--json", *options.split()], env=environment, stdout=printed
        )
        while command.poll() is None:
            with suppress(psutil.Error):
                most = max(
                    most, sum(one.memory_info().rss for one in (command, *command.children(recursive=True)))
                )
            time.sleep(0.2)
        seconds, plan = time.monotonic() - began, json.loads(Path(printed.name).read_text())
    peak = referee_score(case, [entry["weight"] for entry in plan["weights"]])["peak_utilization"]
    if abs(peak - plan["peak_utilization"]) > 1e-9:
        raise AssertionError(f"{case.name}: the referee finds the peak {peak}")
    row = [case.name, options, round(seconds), f"{most / 2**30:.2f}", len(plan["changes"]), plan["harmless"]]
    print(*row, plan["verdict"], flush=True)
    return [*row, plan["deployed_peak_utilization"], peak]


def main() -> None:
    parts = {part.__name__: part for part in (defaults, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    names = parser.parse_args().parts
    compile_kernels()
    for name in names:
        print(parts[name](), flush=True)


if __name__ == "__main__":
    main()
