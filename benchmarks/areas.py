"""What areas cost the search: `python -m benchmarks.areas`.

It anneals on one seeded graph of 300 routers, as ten areas and as one, and prints the moves per second of CPU
time.
"""

import argparse
import random
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.solvers import table
from uspr_core.arrays.encoding import encode
from uspr_core.domain.policy import Paths, Policy
from uspr_core.domain.problem import Problem
from uspr_core.domain.topology.areas import BACKBONE, LEVEL_1, LEVEL_2
from uspr_core.domain.topology.network import Link, Network, Router
from uspr_core.domain.topology.protocol import Protocol
from uspr_core.domain.traffic import Demands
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--moves", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    compile_kernels(with_benders=False)
    rows = []
    for protocol in (Protocol.OSPF, Protocol.ISIS):
        network = network_of(protocol, options.seed)
        demands = gravity(network, options.seed)
        for paths in Paths:
            for changes in (CHANGES, None):
                one, ten = (
                    moves_per_second(Problem(each, demands, Policy(paths=paths)), changes, options.moves)
                    for each in (as_one_area(network), network)
                )
                rows.append(
                    (f"{protocol}, {paths}, {changes or 'any'} changes", round(one), round(ten), ten / one)
                )
    print(table(["Moves per second", "One area", "Ten areas", "Ratio"], rows))


if __name__ == "__main__":
    main()
