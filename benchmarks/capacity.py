"""What ten changes save on dual-plane backbones: `python -m benchmarks.capacity`. It needs the datasets.

The referee confirms both purchase lists, and that the changes harm no link in any circuit failure.
"""

import argparse
import math
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.contestants import outside
from benchmarks.solvers import table
from uspr_core.arrays.types import Floats
from uspr_core.domain.capacity import CapacityPlan, Outlook
from uspr_core.domain.policy import Effort
from uspr_core.pipeline.everyday.capacity import capacity
from uspr_core.pipeline.ingestion.ingest import ingest
from uspr_core.pipeline.settings import Settings

BACKBONES = ((15, 1), (15, 2), (15, 3), (15, 11), (20, 12), (25, 4))
"""PoPs and seed."""
MEMBER_MBPS, TARGET, ROUNDING = 100_000, 0.8, 1 + 1e-9


def worst_mbps(folder: Path, weights: list[int]) -> Floats:
    """By link, in any hour and circuit failure. The referee routes all hours at once, as arrays."""
    referee = outside("tools", "referee")
    links, matrices = (
        referee.read_topology(folder / "topology.csv"),
        referee.read_matrices(folder / "traffic.csv"),
    )
    rates = {pair: np.array([matrix[pair] for matrix in matrices]) for pair in matrices[0]}
    targets, worst = {target for _, target in rates}, np.zeros(len(links))
    for cut in [set[int](), *referee.cuts(links)]:
        kept = [index for index in range(len(links)) if index not in cut]
        up = [links[index] for index in kept]
        tables = referee.forwarding(up, [weights[index] for index in kept])
        # It adds to the rates in place.
        copies = {pair: mbps.copy() for pair, mbps in rates.items()}
        loads = referee.link_loads(up, {target: tables[target] for target in targets}, copies)
        worst[kept] = np.maximum(worst[kept], [np.max(mbps) for mbps in loads])
    return worst


def confirm(folder: Path, plan: CapacityPlan) -> None:
    links = outside("tools", "referee").read_topology(folder / "topology.csv")
    capacity_mbps = np.array([link.capacity for link in links])
    today, planned = (
        plan.growth * worst_mbps(folder, [one.weight for one in metrics]) for metrics in (links, plan.weights)
    )
    assert (planned <= np.maximum(today, capacity_mbps) * ROUNDING).all()
    for mbps, upgrades in ((today, plan.upgrades_without_changes), (planned, plan.upgrades)):
        needed: dict[frozenset[str], int] = {}
        for link, lacking_mbps in zip(links, mbps / TARGET / ROUNDING - capacity_mbps, strict=True):
            if lacking_mbps > 0:
                ends = frozenset((link.source, link.target))
                needed[ends] = max(needed.get(ends, 0), math.ceil(lacking_mbps / MEMBER_MBPS))
        assert needed == {frozenset((one.source, one.target)): one.members for one in upgrades}


def measure(folder: Path, growth: float, seconds: float) -> CapacityPlan:
    with TemporaryDirectory() as home:
        settings = Settings(Path(home))
        ingest(settings, "net", topology=[folder / "topology.csv"], traffic=[folder / "traffic.csv"])
        rules = {"paths": "split", "max_changes": 10, "target_utilization": TARGET, "growth": growth}
        effort = Effort(time_limit=seconds, threads=1)
        plan = capacity(settings, "net", rules, Outlook(member_mbps=MEMBER_MBPS), effort)
    confirm(folder, plan)
    return plan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="keeps the backbones")
    parser.add_argument("--seconds", type=float, default=60, help="the time limit for each")
    parser.add_argument("--growth", type=float, default=1, help="multiplies the traffic")
    arguments, rows = parser.parse_args(), []
    with TemporaryDirectory() as scratch:
        for pops, seed in BACKBONES:
            if not (folder := (arguments.folder or Path(scratch)) / f"b{pops}-{seed}").exists():
                outside("tools", "backbone").write(folder, pops, seed)
            plan = measure(folder, arguments.growth, arguments.seconds)
            totals = (plan.add_mbps_without_changes, plan.add_mbps, plan.lower_bound_mbps)
            saved = f"{1 - plan.add_mbps / plan.add_mbps_without_changes:.0%}"
            rows.append((pops, seed, len(plan.changes), *(round(one / MEMBER_MBPS) for one in totals), saved))
    header = (
        "PoPs",
        "Seed",
        "Changes",
        "Members on today's metrics",
        "After the changes",
        "Lower bound",
        "Saved",
    )
    print(table(header, rows))


if __name__ == "__main__":
    main()
