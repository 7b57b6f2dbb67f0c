"""What areas cost the search: `python -m benchmarks.areas`.

It anneals on one seeded graph of 300 routers, as ten areas and as one, and prints the moves per second of CPU
time. With `--runs` it times whole default runs of the installed command on the ten areas instead.
"""

import argparse
import csv
import random
import time
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.solvers import table
from benchmarks.time_limits import timed, uspr
from uspr_core.arrays.encoding import encode
from uspr_core.domain.policy import Paths, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.areas import BACKBONE, LEVEL_1, LEVEL_2
from uspr_core.domain.topology.network import Link, Network, Router
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.domain.traffic import Demands
from uspr_core.planning.front import compile_planning
from uspr_core.solvers.compilation import compile_kernels
from uspr_core.solvers.search.allowance import Allowance
from uspr_core.solvers.search.chain import Chain, CoolingSchedule
from uspr_core.solvers.search.evaluator import SplitEvaluator, evaluator_of
from uspr_core.solvers.search.tuning import TUNING

AREAS, ROUTERS_PER_AREA, BORDERS_PER_AREA = 10, 30, 2
CORE_MBPS, AREA_MBPS, TOTAL_MBPS = 400_000, 100_000, 2_000_000
TEMPERATURE, CHANGES = 0.01, 20


def network_of(protocol: Protocol, seed: int, areas: int = AREAS, size: int = ROUTERS_PER_AREA) -> Network:
    """A core and other areas of `size` routers each. Every area is a ring with chords."""
    rng, links = random.Random(seed), list[Link]()
    core = [f"c{number}" for number in range(size)]
    borders = iter(rng.sample(core, (areas - 1) * BORDERS_PER_AREA))
    links += _ring(rng, core, LEVEL_2 if protocol.is_isis else BACKBONE, CORE_MBPS)
    for area in range(1, areas):
        names = [f"a{area}r{number}" for number in range(size)]
        names += [next(borders) for _ in range(BORDERS_PER_AREA)]
        links += _ring(rng, names, LEVEL_1 if protocol.is_isis else f"0.0.0.{area}", AREA_MBPS)
    routers = tuple(Router(name=name) for name in dict.fromkeys(link.source for link in links))
    return Network(routers=routers, links=tuple(links), protocol=protocol)


def _ring(rng: random.Random, names: list[str], area: str, capacity_mbps: float) -> Iterator[Link]:
    names = rng.sample(names, len(names))
    ends = [*zip(names, names[1:] + names[:1], strict=True), *(rng.sample(names, 2) for _ in names)]
    for number, (a, b) in enumerate(ends):
        weight = rng.randint(10, 100)
        for source, target in ((a, b), (b, a)):
            name = f"{source}-{target}.{area}.{number}"
            yield Link(
                id=name, source=source, target=target, capacity_mbps=capacity_mbps, weight=weight, area=area
            )


def as_one_area(network: Network) -> Network:
    return network.model_copy(
        update={"links": tuple(one.model_copy(update={"area": None}) for one in network.links)}
    )


def gravity(network: Network, seed: int) -> Demands:
    rng = random.Random(seed)
    mass = {router.name: rng.expovariate(1) for router in network.routers}
    scale = TOTAL_MBPS / sum(mass.values()) ** 2
    return {(a, b): scale * mass[a] * mass[b] for a in mass for b in mass if a != b}


def moves_per_second(problem: Problem, changes: int | None, moves: int) -> float:
    """Of one run from the deployed weights, on the kernels that a plan or a solve would use."""
    instance = encode(problem).instance
    evaluator = evaluator_of(instance) if changes is None else SplitEvaluator(instance)
    chain, kind = (
        Chain(evaluator, changes is not None),
        TUNING.sparing_split if changes else TUNING.free_split,
    )
    schedule = CoolingSchedule(kind, TEMPERATURE, moves, 1e9, changes)
    run = chain.run(instance.current, schedule, np.random.default_rng(0), Allowance(lambda: 1e9, moves))
    next(run)
    began = time.process_time()
    list(run)
    return moves / (time.process_time() - began)


def speeds(network: Network, demands: Demands, moves: int) -> Iterator[list[object]]:
    for paths, changes in product(Paths, (CHANGES, None)):
        one, ten = (
            moves_per_second(Problem(each, demands, Policy(paths=paths)), changes, moves)
            for each in (as_one_area(network), network)
        )
        yield [f"{network.protocol}, {paths}, {changes or 'any'} changes", round(one), round(ten), ten / one]


def whole_runs(network: Network, demands: Demands, limit_seconds: int) -> Iterator[list[object]]:
    links = [
        (one.id, one.source, one.target, one.capacity_mbps, one.weight, one.area) for one in network.links
    ]
    tables: dict[str, list[Sequence[object]]] = {
        "topology.csv": [("link", "source", "target", "capacity", "weight", "area"), *links],
        "traffic.csv": [("source", "target", "mbps"), *((*pair, mbps) for pair, mbps in demands.items())],
    }
    with TemporaryDirectory() as folder:
        for name, rows in tables.items():
            with Path(folder, name).open("w", newline="") as file:
                csv.writer(file).writerows(rows)
        uspr(Path(folder), f"ingest {network.protocol} --topology topology.csv --traffic traffic.csv")
        for paths in Paths:
            yield timed(Path(folder), f"run {network.protocol} --paths {paths}", limit_seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--moves", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--runs", action="store_true")
    parser.add_argument("--limit", type=int, default=60, help="of each whole run, in seconds")
    parser.add_argument("--protocols", nargs="+", type=Protocol, default=[Protocol.OSPF, Protocol.ISIS])
    options, rows = parser.parse_args(), list[list[object]]()
    compile_kernels(with_benders=False, compile_more=compile_planning)
    for protocol in options.protocols:
        network = network_of(protocol, options.seed)
        demands = gravity(network, options.seed)
        rows += (
            whole_runs(network, demands, options.limit)
            if options.runs
            else speeds(network, demands, options.moves)
        )
    of_runs = ["Command", "Limit", "Seconds", "Changes", "Harmless", "Deployed", "Planned"]
    print(table(of_runs if options.runs else ["Moves per second", "One area", "Ten areas", "Ratio"], rows))


if __name__ == "__main__":
    main()
