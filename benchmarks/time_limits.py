"""Whole commands on a mesh of 300 routers, against their time limits: `python -m benchmarks.time_limits`.

Each is the installed command with default options, so a run includes the start of its Prefect server.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.contestants import DATASETS
from benchmarks.solvers import table

USPR = Path(sys.executable).with_name("uspr")
POLLS = 12


def prepare(home: Path, routers: int, seed: int) -> None:
    """Store the mesh twice: with its matrix, and with only an hour of noisy counters."""
    tools, files = DATASETS / "tools", [home / "topology.csv", *[home / "traffic.csv"] * POLLS]
    subprocess.run([sys.executable, tools / "mesh.py", home, str(routers), str(seed)], check=True)
    with (home / "counters.csv").open("w") as counters:
        subprocess.run(
            [sys.executable, tools / "counters.py", *files, "--noise", "0.03"], stdout=counters, check=True
        )
    for network, option, file in (
        ("matrix", "--traffic", "traffic.csv"),
        ("counters", "--counters", "counters.csv"),
    ):
        uspr(home, f"ingest {network} --topology topology.csv {option} {file}")


def uspr(home: Path, command: str) -> str:
    environment = os.environ | {"USPR_HOME": str(home / "home"), "USPR_DATABASE_URL": ""}
    return subprocess.run(
        [USPR, *command.split()], cwd=home, env=environment, check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def timed(home: Path, command: str, limit_seconds: int) -> list[object]:
    began = time.monotonic()
    plan = json.loads(uspr(home, f"{command} --time-limit {limit_seconds} --trial --json"))
    seconds, peaks = time.monotonic() - began, (plan["deployed_peak_utilization"], plan["peak_utilization"])
    print(f"{command}: {seconds:.0f} s of {limit_seconds}. {plan['verdict']}", flush=True)
    return [f"`{command}`", limit_seconds, round(seconds), len(plan["changes"]), plan["harmless"], *peaks]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--routers", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--limits", type=int, nargs="+", default=[10, 60])
    arguments = parser.parse_args()
    runs = [
        f"run {network} --paths {paths}"
        for network in ("matrix", "counters")
        for paths in ("unique", "split")
    ]
    with TemporaryDirectory() as folder:
        prepare(home := Path(folder), arguments.routers, arguments.seed)
        rows = [
            timed(home, command, limit)
            for limit in arguments.limits
            for command in (*runs, "drain matrix r0")
        ]
    print(table(["Command", "Limit", "Seconds", "Changes", "Harmless", "Deployed", "Planned"], rows))


if __name__ == "__main__":
    main()
